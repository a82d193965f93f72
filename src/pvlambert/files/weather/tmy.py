"""NREL's typical meteorological years, TMY2 and TMY3."""

import re

from pvlambert.files.dates import parse_times
from pvlambert.files.labels import parse_label
from pvlambert.files.tables import Row, Sheet
from pvlambert.files.weather import source as parts
from pvlambert.files.weather.source import HOUR, MID_STEP, WHOLE_YEAR, Source

_TMY3_COLUMNS: dict[str, tuple[str, ...]] = {
    "ghi": ("ghi",),
    "dni": ("dni",),
    "dhi": ("dhi",),
    "temp_air": ("drybulb",),
    "wind_speed": ("wspd",),
}
_TMY2_HEADER = re.compile(
    r"\s*\d{5}\s.*\s(?P<zone>[-+]?\d+)\s+(?P<north>[NS])\s*(\d+)\s+(\d+)"
    r"\s+(?P<east>[EW])\s*(\d+)\s+(\d+)\s+(?P<altitude>-?\d+)\s*"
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
    station, header, *rows = sheet.rows[start - 1 :]
    parts.require_rows(sheet, header, rows)
    sheet.require_width(rows, header.width, header.width)
    names = [parse_label(cell).key for cell in header.cells]
    labels = [f"{row.cells[0]} {row.cells[1]}" for row in rows]
    return Source(
        format="TMY3",
        sheet=sheet,
        rows=rows,
        times=parts.clock_times(parse_times(sheet, rows, labels, day_first=False)) - HOUR // 2,
        utc_offset=parts.parse_zone(sheet, station, station.cell(3)),
        columns=parts.read_columns(
            sheet, rows, parts.named_columns(sheet, header, names, _TMY3_COLUMNS)
        ),
        site=parts.parse_site(sheet, station, station.cell(4), station.cell(5), station.cell(6)),
        step=HOUR,
        typical=True,
        period=WHOLE_YEAR,
        notes=[MID_STEP],
    )


def _is_tmy3_header(row: Row) -> bool:
    names = [cell.lower() for cell in row.cells]
    return names[0] == "date (mm/dd/yyyy)" and any(name.startswith("dry-bulb") for name in names)


def read_tmy2(text: str) -> Source | None:
    match = _TMY2_HEADER.fullmatch(text.lstrip()[:200].partition("\n")[0])
    if not match:
        return None
    (line, _), *records = (
        (number, record.strip())
        for number, record in enumerate(text.split("\n"), 1)
        if record.strip()
    )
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
    latitude = (int(match[3]) + int(match[4]) / 60) * (1 if match["north"] == "N" else -1)
    longitude = (int(match[6]) + int(match[7]) / 60) * (1 if match["east"] == "E" else -1)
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
