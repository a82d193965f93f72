"""EnergyPlus weather files, PVGIS's among them. Their wind is at 10 m, whatever its source."""

from datetime import UTC

import numpy as np

from pvlambert.tables.body import Body, Request
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Floats, Row
from pvlambert.tables.table import is_remark
from pvlambert.tables.times import month_and_day
from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.named import numbered_headings
from pvlambert.weather.formats.page import Page
from pvlambert.weather.formats.pvgis import light_offset
from pvlambert.weather.formats.stamps import calendar_times, places_in_the_hour
from pvlambert.weather.formats.statements import Statements, read_statements
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import HOUR, Calendar, Period
from pvlambert.weather.wording import leniency

_CALENDAR = {0: "year", 1: "month", 2: "day", 3: "hour"}
_MINUTE = 4
_COLUMNS = {6: "temp_air", 13: "ghi", 14: "dni", 15: "dhi", 21: "wind_speed", 32: "albedo"}
_LEAST_WIDTH = 22


def recognises(page: Page) -> bool:
    return not {"DATA PERIODS", "DESIGN CONDITIONS"}.isdisjoint(_keywords(page))


def read(page: Page, options: Options) -> Source:
    options.refuse_ways_to_read_times("an EPW file's times have fixed columns")
    keywords = _keywords(page)
    for keyword in ("LOCATION", "DATA PERIODS"):
        if keyword not in keywords:
            raise ValueError(f"this EPW file has no {keyword} line")
    first, last = keywords.index("LOCATION"), keywords.index("DATA PERIODS")
    location, periods, below = page.rows[first], page.rows[last], page.rows[last + 1 :]
    about = [row for row in page.rows[first:last] if "offset" in " ".join(row.cells).lower()]
    stated = read_statements(page.sheet, about)
    # Count from the end, because a place name may hold a comma.
    north, east, zone, height = ["", "", "", *location.cells[: max(location.width, 10)]][-4:]
    stated.state(
        page.sheet.place(location), latitude=north, longitude=east, zone=zone, altitude=height
    )

    # Files differ in how many fields they leave off the end, but not from row to row.
    rows = [row for row in below if not (row.is_comment or is_remark(row))] or [periods]
    width = max(int(np.median([len(row.cells) for row in rows])), _LEAST_WIDTH)
    least = max(min(width, rows[0].width), _LEAST_WIDTH)
    columns = {k: name for k, name in _COLUMNS.items() if k < least}
    request = Request(
        heading=[periods, *(row for row in below if row.line < rows[0].line)],
        widths=(least, width),
        numbers=_CALENDAR | {_MINUTE: "minute"} | columns,
        lenient=options.lenient,
        advice=leniency(),
    )
    body = Body(page.table, request)
    parts = {name: body.numbers(k) for k, name in _CALENDAR.items()}
    if (early := parts["hour"] < 1).any() and not options.lenient:
        row = int(early.argmax())
        raise ValueError(f"{body.place(row)}: EPW hours run from 1 to 24; {leniency()}")
    parts["hour"] = np.where(early, np.nan, parts["hour"])
    minutes = _ending_minutes(body, parts["hour"], periods)
    if minutes is not None:
        parts |= {"hour": parts["hour"] - 1, "minute": minutes}
    calendar = Calendar(whole_years=True, period=_period(periods), step=HOUR)
    source = Source(
        format="EPW",
        headings=numbered_headings(columns),
        column=body.numbers,
        place=body.place,
        times=calendar_times(body, parts, options.lenient),
        # Writers number the steps within an hour in many ways, so the light has the last word.
        clock=Clock(stated.zone(), "end", slack=0 if minutes is None else 90, calendar=calendar),
        site=stated.site(options),
        outdoors=True,
        notes=body.notes,
    )
    cells = [cell.upper() for cell in location.cells]
    if "light offset" in stated.found or (cells[1:2] == ["UNKNOWN"] and "ECMWF/ERA" in cells):
        _as_pvgis(source, stated, options)
    return source


def _keywords(page: Page) -> list[str]:
    return [row.cells[0].upper() for row in page.rows[:40]]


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


def _as_pvgis(source: Source, stated: Statements, options: Options) -> None:
    """Let the sun choose between rows in UTC and rows in the header's zone: PVGIS writes both."""
    local, calendar = source.clock.zone, source.clock.calendar._replace(typical=True)
    source.format, source.clock = "PVGIS EPW", Clock(UTC, calendar=calendar)
    if options.label:
        return
    offset = light_offset(stated, source.notes)
    # Until the year is folded, each row keeps to its own day by the start of its hour.
    source.times -= HOUR
    lag, slack = (0.0, 60.0) if offset is None else (60 * (1 + offset), 0.0)
    other = None
    if local and (ahead := local.utcoffset(None)) is not None:
        # With no offset, hour 1 is 00:00 in UTC, but 01:00 in a local zone.
        other = local, slack - ahead.total_seconds() / 60
    source.clock = Clock(UTC, "instant", lag=lag, slack=slack, other_zone=other, calendar=calendar)


def _period(periods: Row) -> Period | None:
    first, last = (month_and_day(periods.cell(column)) for column in (5, 6))
    return (first, last) if periods.cell(1) == "1" and first and last else None
