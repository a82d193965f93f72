"""PVGIS's typical years and hourly series, as CSV or JSON."""

import re
from collections.abc import Sequence

from pvlambert.files.tables.dates import parse_times
from pvlambert.files.tables.json_text import parse_json
from pvlambert.files.tables.sheets import Row, Sheet
from pvlambert.files.weather import source as parts
from pvlambert.files.weather.source import HOUR, WHOLE_YEAR, Site, Source

_COLUMNS: dict[str, tuple[str, ...]] = {
    "ghi": ("g(h)",),
    "dni": ("gb(n)",),
    "dhi": ("gd(h)",),
    "poa_global": ("g(i)",),
    "poa_direct": ("gb(i)",),
    "poa_sky_diffuse": ("gd(i)",),
    "poa_ground_diffuse": ("gr(i)",),
    "temp_air": ("t2m",),
    "wind_speed": ("ws10m",),
}
_CLOCKS = ("time", "time(utc)")
_NAMES = {*_CLOCKS, *(name for names in _COLUMNS.values() for name in names)}
_POA_PARTS = ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse")


def read_pvgis_csv(sheet: Sheet) -> Source | None:
    start = next((k for k, row in enumerate(sheet.rows[:60]) if _is_header(row)), 0)
    head, header = sheet.rows[:start], sheet.rows[start]
    if not _stated(head, "latitude"):
        return None
    rows = parts.data_rows(header, sheet.rows[start + 1 :])
    place = []
    for name, limit in (("latitude", 90), ("longitude", 180), ("elevation", 9000)):
        row, cell = _stated(head, name) or (header, "")
        place.append(parts.header_number(sheet, row, cell, name, -limit, limit))
    return _source("PVGIS CSV", sheet, header, rows, Site(*place), *time_offset(sheet, head))


def read_pvgis_json(text: str) -> Source | None:
    if not text.lstrip().startswith("{") and not re.search(r'"inputs"\s*:\s*{', text[:500]):
        return None
    document = parse_json(text)
    try:
        location, outputs = document["inputs"]["location"], document["outputs"]
        records = outputs.get("tmy_hourly") or outputs["hourly"]
        header = Row(1, [name for name in records[0] if name.lower() in _NAMES][: len(_NAMES)])
        rows = [
            Row(number, [str(record.get(name)) for name in header.cells])
            for number, record in enumerate(records, 1)
        ]
        place = [str(location[name]) for name in ("latitude", "longitude", "elevation")]
        offset = location.get("irradiance_time_offset")
    except (AttributeError, LookupError, TypeError):
        raise ValueError("this JSON is not a typical year or an hourly series of PVGIS") from None
    sheet = Sheet(rows, row_word="record")
    stated = [] if offset is None else [Row(1, [f"Irradiance Time Offset: {offset}"])]
    site = parts.parse_site(sheet, header, *place)
    return _source("PVGIS JSON", sheet, header, rows, site, *time_offset(sheet, stated))


def time_offset(sheet: Sheet, head: Sequence[Row]) -> tuple[float | None, str]:
    """Return the hours from a label to its irradiance, if the header says, and a note on it."""
    if found := _stated(head, "irradiance time offset"):
        offset = parts.header_number(sheet, *found, "time offset", -1, 1)
        return offset, f"Times are UTC, and the sun is taken {offset:+g} h from each label."
    return None, "Times are UTC. The file states no irradiance time offset, so none is applied."


def _is_header(row: Row) -> bool:
    names = _names(row)
    return "t2m" in names and any(clock in names for clock in _CLOCKS)


def _names(header: Row) -> list[str]:
    return [cell.lower().replace(" ", "") for cell in header.cells]


def _stated(head: Sequence[Row], name: str) -> tuple[Row, str] | None:
    for row in head:
        # A decimal comma may have been taken for a separator.
        line = ",".join(cell for cell in row.cells if cell)
        if match := re.search(rf"{name}[^:]{{0,80}}:[\s,]*(.*)", line, re.IGNORECASE):
            return row, match[1]
    return None


def _source(
    format: str,
    sheet: Sheet,
    header: Row,
    rows: Sequence[Row],
    site: Site,
    offset: float | None,
    note: str,
) -> Source:
    parts.require_rows(sheet, header, rows)
    sheet.require_width(rows, header.width, header.width)
    names = _names(header)
    columns = parts.read_columns(sheet, rows, parts.named_columns(sheet, header, names, _COLUMNS))
    components = [columns.pop(name) for name in _POA_PARTS if name in columns]
    if len(components) == len(_POA_PARTS):
        columns["poa_global"] = components[0] + components[1] + components[2]
    clock = next((k for k, name in enumerate(names) if name in _CLOCKS), None)
    if clock is None:
        raise ValueError(f"{sheet.place(header)} gives no time")
    labels = parse_times(sheet, rows, [row.cells[clock] for row in rows])
    times = parts.clock_times([label.replace(tzinfo=None) for label in labels])
    typical = "poa_global" not in columns
    return Source(
        format=format,
        sheet=sheet,
        rows=rows,
        times=times + parts.duration(offset or 0.0),
        utc_offset=0.0,
        columns=columns,
        site=site,
        step=HOUR,
        typical=typical,
        period=WHOLE_YEAR,
        notes=[
            note if typical else "Times are UTC, and the irradiance is in the file's own plane."
        ],
    )
