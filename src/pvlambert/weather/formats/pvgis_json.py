"""PVGIS's JSON, which holds the table of its CSV."""

import re

from pvlambert.tables.json_text import parse_json
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.tables.table import Table
from pvlambert.weather.formats import pvgis
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source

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


def recognises(page: Page) -> bool:
    return bool(re.match(rb"\s*{", page.text) or re.search(rb'"inputs"\s*:\s*{', page.text[:500]))


def read(page: Page, options: Options) -> Source:
    document = parse_json(page.text.decode())
    refusal = ValueError("this JSON is not a typical year or an hourly series of PVGIS")
    try:
        location, outputs = document["inputs"]["location"], document["outputs"]
        records = outputs.get("tmy_hourly") or outputs["hourly"]
        names = list(records[0].keys())[:_MOST_COLUMNS] or [""]
        cells = [names, *([str(record.get(name)) for name in names] for record in records)]
        site = {name: location.get(key) for name, key in _LOCATION.items()}
    except (AttributeError, LookupError, TypeError):
        raise refusal from None
    page = Page(Table.of_sheet(_Records([Row(*row) for row in enumerate(cells, 1)])), options, 0)
    page.stated.state("the location", **{k: str(one) for k, one in site.items() if one is not None})
    if not pvgis.recognises(page):
        raise refusal
    source = pvgis.read(page, options)
    source.format = "PVGIS JSON"
    return source
