"""EnergyPlus weather files, PVGIS's among them."""

from collections.abc import Sequence

import numpy as np

from pvlambert.files.tables.dates import month_and_day
from pvlambert.files.tables.sheets import Floats, Row, Sheet
from pvlambert.files.weather import source as parts
from pvlambert.files.weather.pvgis import time_offset
from pvlambert.files.weather.source import HOUR, MID_STEP, MonthAndDay, Source

_CALENDAR = {"year": 0, "month": 1, "day": 2, "hour": 3}
_COLUMNS = {"ghi": 13, "dni": 14, "dhi": 15, "temp_air": 6, "wind_speed": 21}
_MINUTE = 4


def read_epw(sheet: Sheet) -> Source | None:
    keywords = [row.cells[0].upper() for row in sheet.rows[:40]]
    if "DATA PERIODS" not in keywords and "DESIGN CONDITIONS" not in keywords:
        return None
    for keyword in ("LOCATION", "DATA PERIODS"):
        if keyword not in keywords:
            raise ValueError(f"this EPW file has no {keyword} line")
    first, last = keywords.index("LOCATION"), keywords.index("DATA PERIODS")
    location, periods, head = sheet.rows[first], sheet.rows[last], sheet.rows[first:last]
    rows = parts.data_rows(periods, sheet.rows[last + 1 :])
    parts.require_rows(sheet, periods, rows)
    # Files differ in how many fields they leave off the end, but not from row to row.
    width = max(int(np.median([len(row.cells) for row in rows])), max(_COLUMNS.values()) + 1)
    sheet.require_width(rows, min(width, rows[0].width), width)
    # Count from the end, because a place name may hold a comma.
    latitude, longitude, zone, altitude = ["", "", "", *location.cells[: location.width]][-4:]
    site = parts.parse_site(sheet, location, latitude, longitude, altitude)

    per_hour = parts.header_number(sheet, periods, periods.cell(2), "records per hour", 1, 60)
    step = parts.duration(1 / per_hour)
    calendar = parts.read_columns(sheet, rows, _CALENDAR)
    if (early := calendar["hour"] < 1).any():
        raise ValueError(f"{sheet.place(rows[early.argmax()])}: EPW hours run from 1 to 24")
    ends = parts.calendar_times(sheet, rows, calendar)
    if per_hour > 1:
        ends = ends - HOUR + np.rint(_minutes(sheet, rows) * 6e7).astype("timedelta64[us]")

    stated, note = time_offset(sheet, head)
    from_pvgis = stated is not None or (
        "ECMWF/ERA" in map(str.upper, location.cells) and location.cell(1).lower() == "unknown"
    )
    if from_pvgis:  # its rows are in UTC whatever the header says, and hour 1 is 00:00
        times, utc_offset = ends + parts.duration(-1.0 if stated is None else stated), 0.0
    else:
        times, utc_offset, note = (
            ends - step // 2,
            parts.parse_zone(sheet, location, zone),
            MID_STEP,
        )
    return Source(
        format="PVGIS EPW" if from_pvgis else "EPW",
        sheet=sheet,
        rows=rows,
        times=times,
        utc_offset=utc_offset,
        columns=parts.read_columns(sheet, rows, _COLUMNS),
        site=site,
        step=step,
        typical=True if from_pvgis else None,
        period=_period(periods),
        notes=[note],
    )


def _minutes(sheet: Sheet, rows: Sequence[Row]) -> Floats:
    """Return the minute of its hour at which each step ends."""
    minutes = sheet.numbers(rows, _MINUTE, "minute")
    if (bad := ~((minutes > 0) & (minutes <= 60))).any():
        raise ValueError(
            f"{sheet.place(rows[int(bad.argmax())])}: with several records an hour, "
            "the minute must be the step's end, from 1 to 60"
        )
    return minutes


def _period(periods: Row) -> tuple[MonthAndDay, MonthAndDay] | None:
    first, last = (month_and_day(periods.cell(column)) for column in (5, 6))
    return (first, last) if periods.cell(1) == "1" and first and last else None
