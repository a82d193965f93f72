"""NREL's typical meteorological years, TMY2 and TMY3."""

import re

import numpy as np

from pvlambert.files.tables.dates import join_date_and_time, parse_times
from pvlambert.files.tables.numerals import is_number
from pvlambert.files.tables.sheets import Row, Sheet
from pvlambert.files.tables.text import unpadded
from pvlambert.files.weather import source as parts
from pvlambert.files.weather.source import HOUR, MID_STEP, WHOLE_YEAR, Source, Times
from pvlambert.files.weather.units import read_in_units

_TMY3_CLOCK: dict[str, tuple[str, ...]] = {
    "date": ("date", "datemmddyyyy"),
    "time": ("time", "timehhmm"),
}
_TMY3_COLUMNS: dict[str, tuple[str, ...]] = {
    "ghi": ("ghi",),
    "dni": ("dni",),
    "dhi": ("dhi",),
    "temp_air": ("drybulb",),
    "wind_speed": ("wspd",),
}
_TMY2_HEADER = re.compile(
    r"\d{5}\s.*\s(?P<zone>[-+]?\d+)\s+(?P<north>[NS])\s*(\d+)\s+(\d+)"
    r"\s+(?P<east>[EW])\s*(\d+)\s+(\d+)\s+(?P<altitude>-?\d+)",
    re.IGNORECASE,
)
# Character positions in a record, after its leading space.
_TMY2_FIELDS = {
    "year": slice(0, 2),
    "month": slice(2, 4),
    "day": slice(4, 6),
    "hour": slice(6, 8),
    "ghi": slice(16, 20),
    "dni": slice(22, 26),
    "dhi": slice(28, 32),
    "temp_air": slice(66, 70),
    "wind_speed": slice(94, 97),
}
_TMY2_LENGTH = 141


def read_tmy3(sheet: Sheet) -> Source | None:
    starts = (k for k, row in enumerate(sheet.rows[:20]) if _is_tmy3_header(row))
    if not (start := next(starts, 0)):
        return None
    header, *rows = sheet.rows[start:]
    labels, rows = parts.labelled_rows(header, rows)
    parts.require_rows(sheet, header, rows)
    sheet.require_width(rows, header.width, header.width)
    above = sheet.rows[start - 1 :: -1]
    station = next((row for row in above if sum(map(is_number, row.cells)) >= 4), above[0])
    # An unquoted name may hold a comma, which moves these four along.
    first = 4 if station.width > 7 and not is_number(station.cell(3)) else 3
    zone, *place = (station.cell(first + k) for k in range(4))
    names = [label.key for label in labels]
    clock = {"date": 0, "time": 1} | parts.named_columns(sheet, header, names, _TMY3_CLOCK)
    texts = [join_date_and_time(row.cell(clock["date"]), row.cell(clock["time"])) for row in rows]
    written = parse_times(sheet, rows, texts, american=True)
    times, note = _mid_hours(parts.clock_times([time.replace(tzinfo=None) for time in written]))
    columns = parts.named_columns(sheet, header, names, _TMY3_COLUMNS)
    return Source(
        format="TMY3",
        sheet=sheet,
        rows=rows,
        times=times,
        utc_offset=parts.parse_zone(sheet, station, zone),
        columns=read_in_units(sheet, rows, columns, labels, times),
        site=parts.parse_site(sheet, station, *place),
        step=HOUR,
        typical=True,
        period=WHOLE_YEAR,
        notes=[note],
    )


def _is_tmy3_header(row: Row) -> bool:
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in row.cells]
    return "datemmddyyyy" in names and any(name.startswith("drybulb") for name in names)


def _mid_hours(labels: Times) -> tuple[Times, str]:
    """Return the middle of each row's hour, and a note on how it was found."""
    # A spreadsheet may save 24:00 as 0:00 and leave the date as it was.
    wrapped = np.diff(labels, prepend=labels[0]) == -23 * HOUR
    wrapped &= labels == labels.astype("datetime64[D]")
    if labels[0] == labels[0].astype("datetime64[Y]") and not wrapped.any():  # as SAM reads it
        return labels + HOUR // 2, "The hours run from 0, so each label starts its hour."
    return labels + wrapped * 24 * HOUR - HOUR // 2, MID_STEP


def read_tmy2(text: str) -> Source | None:
    lines = text.lstrip()[:5000].split("\n")
    headers = (_TMY2_HEADER.fullmatch(unpadded(line)[:200]) for line in lines[:20])
    if not (match := next(filter(None, headers), None)):
        return None
    lines = list(map(unpadded, text.split("\n")))
    line = 1 + next(k for k, start in enumerate(lines) if start.startswith(match[0]))
    records = [
        (number, record)
        for number, record in enumerate(lines[line:], line + 1)
        if record and not record.startswith("#")
    ]
    for number, record in records:
        if len(record) != _TMY2_LENGTH:
            fault = "is cut short" if len(record) < _TMY2_LENGTH else "is too long"
            raise ValueError(
                f"line {number} {fault}: it has {len(record)} characters, not {_TMY2_LENGTH}"
            )
    rows = [
        Row(number, [record[field].strip() for field in _TMY2_FIELDS.values()])
        for number, record in records
    ]
    sheet, header = Sheet(rows), Row(line, [])
    parts.require_rows(sheet, header, rows)
    columns = parts.read_columns(sheet, rows, {name: k for k, name in enumerate(_TMY2_FIELDS)})
    calendar = {name: columns.pop(name) for name in ("year", "month", "day", "hour")}
    calendar["year"] += 1900
    for name in ("temp_air", "wind_speed"):
        columns[name] /= 10
    latitude = (int(match[3]) + int(match[4]) / 60) * (1 if match["north"] in "Nn" else -1)
    longitude = (int(match[6]) + int(match[7]) / 60) * (1 if match["east"] in "Ee" else -1)
    return Source(
        format="TMY2",
        sheet=sheet,
        rows=rows,
        times=parts.calendar_times(sheet, rows, calendar) - HOUR // 2,
        utc_offset=parts.parse_zone(sheet, header, match["zone"]),
        columns=columns,
        site=parts.parse_site(sheet, header, str(latitude), str(longitude), match["altitude"]),
        step=HOUR,
        typical=True,
        period=WHOLE_YEAR,
        notes=[MID_STEP],
    )
