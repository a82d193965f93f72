"""A weather file's rows as its format gives them, and the way from there to its weather."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from pvlambert.tables.dates import Stamps
from pvlambert.tables.long import Body
from pvlambert.tables.sheets import Floats
from pvlambert.weather.columns import Chooser
from pvlambert.weather.frames import one_site
from pvlambert.weather.names import Heading
from pvlambert.weather.options import FileWording, Options
from pvlambert.weather.record import Weather
from pvlambert.weather.site import OpenClock, Readings, settle
from pvlambert.weather.statements import Statements
from pvlambert.weather.sun import Site
from pvlambert.weather.timeline import Calendar
from pvlambert.weather.zones import in_utc

_SITE = ("latitude", "longitude", "altitude")


@dataclass(kw_only=True)
class Source:
    format: str
    body: Body
    headings: Sequence[Heading]  # with the user's columns applied
    stamps: Stamps
    stated: Statements
    zone: tzinfo | None
    label: str = "instant"
    level_label: str | None = None  # in place of `label`, for light that is not yet in the plane
    labelled: bool = True  # whether the stamps are the labels as written
    lag: float = 0.0  # minutes
    open_clock: OpenClock | None = None
    calendar: Calendar = field(default_factory=Calendar)
    codes: dict[int, float] = field(default_factory=dict)  # by column, the file's own for no value
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def assemble(source: Source, options: Options) -> tuple[Weather, list[str]]:
    """Return the weather, and the doubts to warn of."""
    body, times = source.body, source.stamps.times
    notes = [*source.notes, *filter(None, [source.stamps.note])]
    kept = None

    def column(position: int) -> Floats:
        values = body.numbers(position)
        if position in source.codes:
            values = np.where(values == source.codes[position], np.nan, values)
        return values if kept is None else values[kept]

    def place(row: int) -> str:
        return body.place(row if kept is None else kept[row])

    plain = source.format == "plain CSV"
    zoned = options.zone or source.zone or source.stamps.offsets.max() >= -24 * 60
    sited = options.site[0] is not None or "latitude" in source.stated.found
    chooser = Chooser(
        source.headings,
        lambda position: not np.isnan(column(position)).all(),
        FileWording(place),
        sited=bool(sited and zoned),
        insisted=options.insisted,
        outdoors=not plain,
    )
    chosen = chooser.choose()
    level = "poa_global" not in chosen
    site = _site(source.stated, options, needed=level or not plain, notes=notes)
    if level and not zoned and (stated := source.stated.found.get("zone")):
        raise ValueError(
            f"{stated.place}: the time zone {stated.text[:40]!r} is not known; "
            + FileWording(place).zone()
        )

    label = options.label or (level and source.level_label) or source.label
    times, zone = in_utc(source.stamps, source.zone, options, label, FileWording(place))
    if np.isnat(times).any():
        kept = np.flatnonzero(~np.isnat(times))
        if not len(kept):
            raise ValueError("no row has a valid time")
        notes.append(f"Rows with no valid time are left out: {len(times) - len(kept)}.")
        times = times[kept]
    given = Readings(
        labels=times,
        zone=zone,
        label=label,
        site=site,
        headings=source.headings,
        chosen=chosen,
        column=column,
        wording=FileWording(place, zone, source.labelled),
        calendar=source.calendar,
        lag=source.lag,
        # What the user states is not open.
        open_clock=None if options.label or options.zone else source.open_clock,
        lenient=options.lenient,
        notes=[*notes, *chooser.notes, *body.notes],
        doubts=[*source.doubts, *chooser.doubts],
    )
    fields, line = settle(given)
    if source.calendar.whole_years and not (line.typical or source.calendar.period):
        last = fields["data"].index[-1]
        if (last + line.step).year == (last - line.step).year:
            end = f"{last.tz_localize(None).isoformat(timespec='minutes')}"
            fields["notes"] += (f"The file may be cut off: it ends at {end}, inside a year.",)
    return Weather(format=source.format, **fields), given.doubts


def _site(stated: Statements, options: Options, needed: bool, notes: list[str]) -> Site | None:
    """Return the user's site, and where they give none, the file's."""
    try:
        site = [
            stated.site(name) if given is None else given
            for name, given in zip(_SITE, options.site, strict=True)
        ]
        found = one_site(*site)
    except ValueError:
        if needed or options.site[0] is not None or options.site[1] is not None:
            raise
        return None
    if found and needed and site[2] is None:
        notes.append("No altitude is given, so the site is taken to be at sea level.")
    return found
