"""PVGIS's JSON, which holds the table of its CSV."""

import re

from pvlambert.tables.json_text import parse_json
from pvlambert.tables.long import Table
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.weather.formats.headed import read_headed
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.statements import Statement, Statements

_MOST_COLUMNS = 30
_LOCATION = {
    "latitude": "latitude",
    "longitude": "longitude",
    "altitude": "elevation",
    "light offset": "irradiance_time_offset",
}


class _Records(Sheet):
    def place(self, row: Row) -> str:
        return f"record {max(row.line - 1, 1)}"  # the first row holds the names


def read_pvgis_json(text: bytes, options: Options) -> Source | None:
    if not re.match(rb"\s*{", text) and not re.search(rb'"inputs"\s*:\s*{', text[:500]):
        return None
    document = parse_json(text.decode())
    refusal = ValueError("this JSON is not a typical year or an hourly series of PVGIS")
    try:
        location, outputs = document["inputs"]["location"], document["outputs"]
        records = outputs.get("tmy_hourly") or outputs["hourly"]
        names = list(records[0].keys())[:_MOST_COLUMNS]
        rows = [
            Row(number, [str(record.get(name)) for name in names])
            for number, record in enumerate(records, 2)
        ]
        found = {
            name: Statement("the location", str(location[key]))
            for name, key in _LOCATION.items()
            if location.get(key) is not None
        }
    except (AttributeError, LookupError, TypeError):
        raise refusal from None
    table = Table.of_sheet(_Records([Row(1, names or [""]), *rows]))
    source = read_headed(table, options, Statements(found))
    if not source or source.format != "PVGIS CSV":
        raise refusal
    source.format = "PVGIS JSON"
    return source
