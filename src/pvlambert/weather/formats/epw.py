"""EnergyPlus weather files, PVGIS's among them."""

from datetime import UTC

import numpy as np

from pvlambert.tables.blocks import Request
from pvlambert.tables.dates import month_and_day
from pvlambert.tables.long import Body, Table, is_remark
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Floats, Row
from pvlambert.weather.conventions import light_offset
from pvlambert.weather.names import Heading
from pvlambert.weather.options import Options, leniency
from pvlambert.weather.site import OpenClock
from pvlambert.weather.source import Source
from pvlambert.weather.stamps import calendar_stamps, places_in_the_hour
from pvlambert.weather.statements import Statement, Statements, read_statements
from pvlambert.weather.timeline import HOUR, Calendar, Period

_CALENDAR = {0: "year", 1: "month", 2: "day", 3: "hour"}
_MINUTE = 4
_COLUMNS = {6: "temp_air", 13: "ghi", 14: "dni", 15: "dhi", 21: "wind_speed"}
_LEAST_WIDTH = max(_COLUMNS) + 1


def read_epw(table: Table, options: Options) -> Source | None:
    sheet = table.head
    keywords = [row.cells[0].upper() for row in sheet.rows[:40]]
    if "DATA PERIODS" not in keywords and "DESIGN CONDITIONS" not in keywords:
        return None
    for keyword in ("LOCATION", "DATA PERIODS"):
        if keyword not in keywords:
            raise ValueError(f"this EPW file has no {keyword} line")
    first, last = keywords.index("LOCATION"), keywords.index("DATA PERIODS")
    location, periods, below = sheet.rows[first], sheet.rows[last], sheet.rows[last + 1 :]
    about = [row for row in sheet.rows[first:last] if "offset" in " ".join(row.cells).lower()]
    comments = read_statements(sheet, about)
    stated = Statements({k: one for k, one in comments.found.items() if k == "light offset"})
    # Count from the end, because a place name may hold a comma.
    cells = ["", "", "", *location.cells[: max(location.width, 10)]][-4:]
    for name, cell in zip(("latitude", "longitude", "zone", "altitude"), cells, strict=True):
        stated.found[name] = Statement(sheet.place(location), cell)

    # Files differ in how many fields they leave off the end, but not from row to row.
    rows = [row for row in below if not (row.is_comment or is_remark(row))] or [periods]
    width = max(int(np.median([len(row.cells) for row in rows])), _LEAST_WIDTH)
    request = Request(
        heading=[periods, *(row for row in below if row.line < rows[0].line)],
        widths=(max(min(width, rows[0].width), _LEAST_WIDTH), width),
        numbers=_CALENDAR | {_MINUTE: "minute"} | _COLUMNS,
        lenient=options.lenient,
        advice=leniency(),
    )
    body = Body(table, request)
    parts = {name: body.numbers(k) for k, name in _CALENDAR.items()}
    if (early := parts["hour"] < 1).any() and not options.lenient:
        raise ValueError(
            f"{body.place(int(early.argmax()))}: EPW hours run from 1 to 24; {leniency()}"
        )
    parts["hour"] = np.where(early, np.nan, parts["hour"])
    minutes = _ending_minutes(body, parts["hour"], periods)
    if minutes is not None:
        parts |= {"hour": parts["hour"] - 1, "minute": minutes}
    names = (_COLUMNS.get(k, "") for k in range(_LEAST_WIDTH))
    source = Source(
        format="EPW",
        body=body,
        headings=options.applied([Heading(name, name) for name in names]),
        stamps=calendar_stamps(body, parts, None, options.lenient),
        stated=stated,
        zone=stated.zone(),
        label="end",
        open_clock=None if minutes is None else OpenClock(90),
        calendar=Calendar(whole_years=True, period=_period(periods), step=HOUR),
    )
    unnamed = location.cell(1).lower() == "unknown" and "ECMWF/ERA" in map(
        str.upper, location.cells
    )
    if "light offset" in stated.found or unnamed:
        _as_pvgis(source, options)
    return source


def _ending_minutes(body: Body, hours: Floats, periods: Row) -> Floats | None:
    """Return the minute of its hour at which each step ends, or None if each is an hour."""
    places, per_hour = places_in_the_hour(hours)
    promised = is_number(periods.cell(2)) and periods.cell(2).rstrip("0.,") != "1"
    if per_hour == 1 and not (promised and len(hours) < 3):
        return None
    minutes = body.numbers(_MINUTE)
    if not np.any(np.diff(minutes)[places[1:] > 0]):  # the minutes do not tell the rows apart
        stated = periods.cell(2).split(".")[0] == str(per_hour)
        return np.minimum((places + 1) * 60 / per_hour, 60) if stated and per_hour > 1 else None
    zeros = minutes == 0
    if zeros.any() and not (minutes == 60).any() and np.mean(places[zeros] == 0) > 0.5:
        return np.minimum(minutes + 60 / per_hour, 60)  # they number each step by its start
    return np.where(zeros, 60.0, minutes)


def _as_pvgis(source: Source, options: Options) -> None:
    """Let the sun choose between rows in UTC and rows in the header's zone: PVGIS writes both."""
    source.format, source.calendar = "PVGIS EPW", source.calendar._replace(typical=True)
    local, source.zone = source.zone, UTC
    if options.label:
        return
    offset, note = light_offset(source.stated)
    source.notes.append(note)
    # Until the year is folded, each row keeps to its own day by the start of its hour.
    source.stamps.times[:] -= HOUR
    source.label, source.labelled = "instant", False
    source.lag = 0.0 if offset is None else 60 * (1 + offset)
    others = []
    if local and (ahead := local.utcoffset(None)) is not None:
        # With no offset, hour 1 is 00:00 in UTC, but 01:00 in a local zone.
        others = [(local, 60.0 * (offset is None) - ahead.total_seconds() / 60)]
    source.open_clock = OpenClock(60 if offset is None else 0, stepped=False, others=others)


def _period(periods: Row) -> Period | None:
    first, last = (month_and_day(periods.cell(column)) for column in (5, 6))
    return (first, last) if periods.cell(1) == "1" and first and last else None
