"""Which columns of a weather table give the time, and the times that they give."""

import re
from collections.abc import Mapping

import numpy as np

from pvlambert.tables import dates
from pvlambert.tables.dates import NO_OFFSET, NOT_A_TIME, Cells, Stamps
from pvlambert.tables.long import Body
from pvlambert.tables.sheets import Floats, Row, Sheet
from pvlambert.weather.options import TIME_COLUMNS, Options, leniency
from pvlambert.weather.statements import key_of, zone_within
from pvlambert.weather.wording import option

TEXTS = ("date", "time")  # the other parts of a time are numbers

_NAMES = {
    "time": r"(?:local|utc|observation)?(?:time|timestamp|datetime|dateandtime)(?:utc|local|hhmm)?"
    "|period(?:end|start)|measuredon|(?:epoch|unix)(?:time|timestamp)?",
    "date": "date(?:mmddyyyy)?",
    "year": "year|yr",
    "month": "month|mo",
    "day": "day|dy",
    "day of the year": "doy|dayofyear",
    "hour": "hour|hr",
    "minute": "minute|min",
    "second": "second|sec",
}
_ROLE = re.compile("|".join(f"({pattern})" for pattern in _NAMES.values()))
_LIMITS = {
    "year": (0, 9999),
    "month": (1, 12),
    "day": (1, 31),
    "day of the year": (1, 366),
    "hour": (0, 24),
}
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d.*|1 day, 0:00:00")
_HHMM = re.compile(r"\d{1,4}")  # as a data logger writes its clock beside the day of the year


def time_role(text: str) -> str | None:
    match = _ROLE.fullmatch(key_of(text))
    return list(_NAMES)[match.lastindex - 1] if match and match.lastindex else None


def time_columns(
    header: Row, first: Row, options: Options, calendar_first: bool, zoned: bool
) -> dict[str, int]:
    """Return the columns of the time's parts, by their names and by the cells of the first row."""
    titles = header.cells[: header.width]
    roles: list[str | None] = [time_role(title) for title in titles]
    given = {key: k for key in TIME_COLUMNS if (k := options.position(titles, key)) is not None}
    for role, k in given.items():
        roles = [None if other == role else other for other in roles]
        roles[k] = role
    numbered = {role: roles.index(role) for role in _NAMES if role in roles and role not in TEXTS}
    if numbered.keys() >= {"month", "day"}:
        numbered.pop("day of the year", None)
    elif (k := numbered.pop("day", None)) is not None and (
        "year" not in numbered or "day" in given
    ):
        numbered = numbered | {"day of the year": k}
    hours = {role: numbered.pop(role) for role in ("hour", "minute", "second") if role in numbered}
    day = numbered if numbered.keys() & {"day", "day of the year"} else {}
    whole_calendar = day | hours if day and "hour" in hours else {}
    if whole_calendar and "time" not in given and (calendar_first or given.keys() - TEXTS):
        return whole_calendar

    # The user's come first, then those named for the time, and one in UTC if no zone is known.
    def order(k: int) -> tuple[bool, bool, bool]:
        return k not in given.values(), roles[k] not in TEXTS, zoned or not zone_within(titles[k])

    columns = sorted(range(min(len(titles), 200)), key=order)
    clocks = [k for k in columns if _CLOCK_ALONE.fullmatch(first.cell(k))]
    clocks += [k for k in columns if day and roles[k] == "time" and _HHMM.fullmatch(first.cell(k))]
    dated = [
        k
        for k in columns
        if (roles[k] in TEXTS and k not in clocks)
        or (dates.is_date(first.cell(k)) and (k == 0 or not whole_calendar))
    ]
    if not (dated or day) and key_of(titles[0]) in ("", "index"):  # as pandas writes an index
        dated = [0]
    if not dated:
        return whole_calendar or (day | {"time": clocks[0]} if day and clocks else {})
    for k in dated if not (given and dated[0] == given.get("date")) else ():
        cell = first.cell(k)  # a workbook gives a date a midnight
        if ":" in cell.removesuffix(" 00:00:00") or (roles[k] == "time" and len(cell) > 8):
            return {"time": k}
    if others := clocks or [k for k in dated[1:] if "time" in (roles[k], roles[dated[0]])]:
        pair = sorted([dated[0], others[0]], key=lambda k: k in clocks or roles[k] == "time")
        return dict(zip(TEXTS, pair, strict=True))
    return {"time": dated[0]} | (hours if "hour" in hours else {})


def read_stamps(
    body: Body, sheet: Sheet, columns: Mapping[str, int], options: Options, order: str | None
) -> Stamps:
    """Return the times that the columns of text give. A clock alone is on 1 January 1970."""
    cells = [body.take_cells(columns[name]) for name in TEXTS if name in columns]
    form = options.time_format
    if "day" in columns or "day of the year" in columns:
        clocks = np.strings.zfill(cells[0], 4) if cells[0][0].isdigit() else cells[0]
        cells, form = [np.array([b"1970-01-01"]), clocks], form and f"%Y-%m-%d {form}"
    texts = _joined(cells[0], cells[1], sheet.row_word == "row") if len(cells) == 2 else cells[0]
    del cells
    try:
        if form:
            stamps = dates.parse_formatted(texts, form)
        else:
            stamps = dates.parse_times(texts, sheet.mark, order)
    except dates.OpenOrder as error:
        formats = " or ".join(option("time_format", form) for form in error.formats)
        raise ValueError(
            f"{body.place(error.row)}: no date in the file shows whether the day or the month "
            f"leads in {_shown(texts, error.row)}; give {formats}"
        ) from None
    bad = np.isnat(stamps.times) if stamps.fault else np.zeros(1, bool)
    if bad.all() or (stamps.fault and not options.lenient):
        row = int(bad.argmax())
        example = option("time_format", "%d/%m/%Y %H:%M")
        advice = f"give its format, as in {example}" if bad.mean() > 0.5 else leniency()
        raise ValueError(
            f"{body.place(row)}: {_shown(texts, row)} is not a time: {stamps.fault}; {advice}"
        )
    return stamps


def _shown(texts: Cells, row: int) -> str:
    return repr(texts[row].decode(errors="replace").strip())


def _joined(days: Cells, clocks: Cells, from_workbook: bool) -> Cells:
    if from_workbook:  # which gives a date a midnight, and holds 24:00 as one day
        days = np.strings.replace(days, b" 00:00:00", b"")
        late = np.isin(clocks, [b"1 day, 0:00:00", b"1900-01-01 00:00:00"])
        clocks = np.where(late, b"24:00", clocks)
    return np.strings.add(np.strings.add(days, b" "), clocks)


def calendar_stamps(
    body: Body, parts: Mapping[str, Floats], base: Stamps | None, lenient: bool
) -> Stamps:
    """Add columns of year, month, day, hour and so on to any times in text. Hour 24 ends a day."""
    bad = np.zeros(len(body.lines), bool)
    for name, values in parts.items():
        low, high = _LIMITS.get(name, (0, 60))
        wrong = ~((values >= low) & (values <= high))
        if name not in ("hour", "minute", "second"):
            wrong |= values != np.floor(values)
        if wrong.all() or (wrong.any() and not lenient):
            row = int(wrong.argmax())
            raise ValueError(
                f"{body.place(row)}: {values[row]:g} is not a valid {name}; {leniency()}"
            )
        bad |= wrong
    if bad.any():
        parts = {name: np.where(bad, 1.0, values) for name, values in parts.items()}

    times = np.zeros(len(bad), "datetime64[us]") if base is None else base.times
    if "year" in parts:
        ones = np.broadcast_to(1.0, len(bad))
        date = [parts.get(name, ones) for name in ("year", "month", "day")]
        changes = np.logical_or.reduce([one[1:] != one[:-1] for one in date])
        firsts = np.flatnonzero(np.append(True, changes))
        year, month, day = (one[firsts].astype(np.int64) for one in date)
        days = dates.calendar_days(year, month, day)
        if np.isnat(days).any() and not lenient:
            k = int(np.isnat(days).argmax())
            cause = f"{year[k]:04}-{month[k]:02} has no day {day[k]}"
            raise ValueError(f"{body.place(firsts[k])}: {cause}; {leniency()}")
        since = days.astype(times.dtype) - np.datetime64("1970", "us")
        times += np.repeat(since, np.diff(firsts, append=len(bad)))
    for name, micro in {
        "day of the year": 864e8,
        "hour": 36e8,
        "minute": 6e7,
        "second": 1e6,
    }.items():
        if name in parts:
            values = parts[name] - 1 if name == "day of the year" else parts[name]
            times += np.rint(values * micro).astype(np.int64).view("timedelta64[us]")
    times[bad] = NOT_A_TIME
    return base or Stamps(times, np.broadcast_to(np.int16(NO_OFFSET), len(bad)))


def places_in_the_hour(hours: Floats) -> tuple[Floats, int]:
    """Return each row's place in its run of one hour, from 0, and the usual length of a run."""
    firsts = np.flatnonzero(np.append(True, hours[1:] != hours[:-1]))
    lengths = np.diff(firsts, append=len(hours))
    places = np.arange(len(hours)) - np.repeat(firsts, lengths)
    return places.astype(float), int(np.quantile(lengths, 0.5, method="lower"))
