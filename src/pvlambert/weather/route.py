"""The one route from a site's rows to its weather.

It names the columns, converts the units, places the times and checks against the sun. A grid
takes the same four steps, with a sample of its sites.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import cache
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.weather import sun
from pvlambert.weather.checks import check_site, in_our_units, refuse_kilowatts
from pvlambert.weather.clock import place_times, zone_advice
from pvlambert.weather.columns import choose, combine
from pvlambert.weather.names import COMPONENTS
from pvlambert.weather.options import Options, refuse_idle
from pvlambert.weather.source import Source
from pvlambert.weather.sunlight import Sample
from pvlambert.weather.timeline import (
    HOUR,
    NO_PERIOD,
    Calendar,
    Timeline,
    Times,
    arrange,
    usual_step,
)
from pvlambert.weather.wording import ask_for_zone, leniency, option
from pvlambert.weather.zones import in_utc

_USUAL_ALBEDO = 0.2


def settle(source: Source, options: Options) -> dict[str, Any]:
    """Return the fields of a `Weather`."""
    notes: list[str] = []
    site = _site(source, options)
    labels, zone = _labels(source, options)
    if source.index is None and np.isnat(labels).any():
        source, labels = _with_times_only(source, labels, notes)

    def has_values(position: int) -> bool:
        values = source.column(position)
        return bool(values[0] == values[0] or not np.isnan(values).all())

    chosen = choose(
        source.headings,
        options,
        notes,
        sited=site is not None,
        zoned=zone is not None,
        outdoors=source.outdoors,
        has_values=has_values,
    )
    hours = float(usual_step(labels, source.clock.calendar.step) / HOUR)
    given = {
        name: in_our_units(source.column(one.position), one, hours, options, source.place, notes)
        for name, one in chosen.items()
    }
    if options.temp_air is not None:
        given["temp_air"] = np.full(len(labels), options.temp_air)
    values = combine(given)

    light = {name: values[name] for name in (*COMPONENTS, "poa_global") if name in values}
    samples = [Sample(site, light, headings=chosen)] if site else []
    if "poa_global" not in light and not (site and zone):
        raise _no_sun(source, labels, zone, list(light), samples)
    if (
        options.check
        and not (site and zone)
        and "poa_global" in chosen
        and hours * len(labels) > 21
    ):
        refuse_kilowatts(light["poa_global"], chosen["poa_global"])
    clock = source.clock._replace(zone=zone)
    line = place_times(labels, clock, samples, options, source.place, notes)

    columns = _by_step(values, line, source, options, notes)
    if site and "poa_global" not in light:
        notes += _complete(columns, list(light), line, site)
        if options.site[2] is None and source.site[2] is None and source.index is None:
            notes.append("No altitude is given, so the site is taken to be at sea level.")
    notes += _cut_off(line, clock.calendar)
    latitude, longitude, altitude = site or (None, None, None)
    return {
        "format": source.format,
        "data": _frame(columns, line, source),
        "hours": line.hours,
        "latitude": latitude,
        "longitude": longitude,
        "altitude": altitude,
        "typical_year": line.typical,
        "notes": (*source.notes, *notes),
        "_given_index": source.index,
        "_given_rows": None if source.index is None else line.rows,
    }


def _site(source: Source, options: Options) -> sun.Site | None:
    """Return the user's site, or where they give none the source's, at sea level by default."""
    pairs = zip(options.site, source.site, strict=True)
    latitude, longitude, altitude = (own if given is None else given for given, own in pairs)
    if latitude is None and longitude is None:
        if options.site[2] is not None:
            refuse_idle(option("altitude"), "there is no latitude and longitude")
        return None
    site = {"latitude": latitude, "longitude": longitude}
    for name, value in (site | {"altitude": 0.0 if altitude is None else altitude}).items():
        if value is None:
            raise ValueError(f"a site needs a latitude and a longitude; give {option(name)} too")
        if type(value) is not float and (
            np.ndim(value) or np.asarray(value).dtype.kind not in "fiu"
        ):
            raise TypeError(
                f"{name} must be one number, not {value!r:.60}; for many sites, give an "
                "xarray.Dataset"
            )
    checked = float(latitude), float(longitude), float(altitude or 0)
    check_site(*checked)
    return checked


def _labels(source: Source, options: Options) -> tuple[Times, tzinfo | None]:
    """Return the rows' times in UTC and their zone; or as written, if there is no zone."""
    times, offsets, zone = source.times, source.offsets, source.clock.zone
    if source.instants and not options.zone_is_offset:
        return times, options.zone or zone
    if source.instants:  # hours override the zone, so the times are needed as they were shown
        shown = sun.in_utc(_index(times, zone).tz_localize(None))
        times, offsets = shown, (shown - times).astype("timedelta64[us]")
    return in_utc(times, offsets, zone, options, source.place)


def _with_times_only(source: Source, labels: Times, notes: list[str]) -> tuple[Source, Times]:
    kept = np.flatnonzero(~np.isnat(labels))
    if not len(kept):
        raise ValueError("no row has a valid time")
    notes.append(f"Rows with no valid time are left out: {len(labels) - len(kept)}.")
    shorter = replace(
        source,
        column=lambda position: source.column(position)[kept],
        place=lambda row: source.place(kept[row]),
    )
    return shorter, labels[kept]


def _no_sun(
    source: Source, labels: Times, zone: tzinfo | None, names: list[str], samples: list[Sample]
) -> ValueError:
    what = " and ".join(names) if len(names) < 3 else "ghi, dni and dhi"
    if not samples:
        ways = f"give {option('latitude')} and {option('longitude')}"
        if zone is None:
            ways += f"; and as the times have no time zone, {ask_for_zone()}"
        return ValueError(f"{what} cannot be used without the site; {ways}")
    label = source.clock.label or source.clock.likely
    line = arrange(labels, UTC, label, source.place, source.clock.calendar)
    return ValueError(
        f"the times have no time zone that is known, so the sun cannot be found for {what}; "
        + zone_advice(samples[0], line)
    )


def _by_step(
    values: Mapping[str, Floats], line: Timeline, source: Source, options: Options, notes: list[str]
) -> dict[str, Floats]:
    """Return new arrays with a value for each step. They are the rows of one block."""
    names = list(values) if "poa_global" in values else list(dict.fromkeys([*COMPONENTS, *values]))
    if "albedo" in names and np.isnan(values["albedo"]).all():
        names.remove("albedo")
    columns = dict(zip(names, np.empty((len(names), len(line.times))), strict=True))
    for name, steps in columns.items():
        if name not in values:
            steps[:] = np.nan
            continue
        rows = values[name]
        if name == "albedo" and (unknown := np.isnan(rows)).any():
            rows = np.where(unknown, _USUAL_ALBEDO, rows)
            notes.append(f"Rows with no albedo between 0 and 1 take 0.2: {unknown.sum()}.")
        if len(line.repeats):
            rows = _without_conflicts(name, rows, line, source, options, notes)
        if line.rows is None:
            steps[:] = rows
        else:
            np.take(rows, line.rows, out=steps, mode="clip")
            steps[line.rows < 0] = np.nan
    return columns


def _without_conflicts(
    name: str, values: Floats, line: Timeline, source: Source, options: Options, notes: list[str]
) -> Floats:
    """Refuse a time that comes twice with other values, or make it NaN."""
    first, again = values[line.repeats.T]
    differ = line.repeats[(first != again) & ~(np.isnan(first) & np.isnan(again))]
    if not len(differ):
        return values
    if not options.lenient:
        summer = "" if line.zone else f"if the clocks went back, {ask_for_zone()}; or "
        raise ValueError(
            f"{source.place(differ[0, 1])} repeats the time of {source.place(differ[0, 0])} "
            f"with other values; {summer}{leniency('both')}"
        )
    notes.append(f"Times with two values of {name} are NaN: {len(differ)}.")
    values = values.copy()
    values[differ[:, 0]] = np.nan
    return values


def _complete(
    columns: Mapping[str, Floats], given: list[str], line: Timeline, site: sun.Site
) -> list[str]:
    """Give every step that has enough light all three components, and return a note on it."""
    filled = sun.complete(line.times, site, columns)
    if len(given) == 1:
        return ["There is only ghi, so Erbs' model splits it."]
    if len(given) == 2:
        (absent,) = set(COMPONENTS).difference(given)
        return [f"There is no {absent}, so it comes from the other two components."]
    return [f"Steps that lack a component take it from the others: {filled}."] if filled else []


def _cut_off(line: Timeline, calendar: Calendar) -> list[str]:
    """Return a note if a format of whole years ends inside one, and no step of NaN shows it."""
    padded = calendar.period != NO_PERIOD and (line.typical or calendar.period)
    if not calendar.whole_years or padded:
        return []
    last = _index(line.times[-1:], line.zone).tz_localize(None)[0]
    if (last + line.step).year != (last - line.step).year:
        return []
    return [f"The file may be cut off: it ends at {last:%Y-%m-%dT%H:%M}, inside a year."]


def _frame(columns: Mapping[str, Floats], line: Timeline, source: Source) -> Any:
    import pandas as pd

    index = source.index
    if index is None or line.times is not source.times:
        index = _index(line.times, line.zone)
    elif index.tz != line.zone:
        index = (index if index.tz else index.tz_localize(UTC)).tz_convert(line.zone)
    if index.name != "time":
        index = index.rename("time")
    block = next(iter(columns.values())).base
    assert block is not None
    return pd.DataFrame(block.T, index, _column_index(tuple(columns)).view(), copy=False)


def _index(times: Times, zone: tzinfo | None) -> Any:
    import pandas as pd

    if zone is None:
        return pd.DatetimeIndex(times, name="time", copy=False)
    # pandas takes whole numbers for times in UTC, and so has nothing to convert.
    dtype = pd.DatetimeTZDtype(np.datetime_data(times.dtype)[0], zone)
    return pd.DatetimeIndex(times.view(np.int64), dtype=dtype, name="time", copy=False)


@cache  # pandas takes longer over five names than we do over a year of values
def _column_index(names: tuple[str, ...]) -> Any:
    import pandas as pd

    return pd.Index(list(names))
