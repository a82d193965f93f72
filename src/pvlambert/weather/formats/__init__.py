"""The formats of weather files, which are told apart by their content.

They are read here and not by pvlib, whose readers take a second to import, cannot name the line
of a fault, and take a file's length and time step on trust. The tests compare the two.
"""

from typing import Protocol

from pvlambert.tables.table import read_tables
from pvlambert.tables.text import naming
from pvlambert.weather.formats import (
    cams,
    dwd,
    epw,
    nasa_power,
    open_meteo,
    plain,
    pvgis,
    pvgis_json,
    pvsyst,
    sam,
    surfrad,
    tmy2,
    tmy3,
)
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.wording import columns_option


class Format(Protocol):
    """A module with these two functions."""

    def recognises(self, page: Page) -> bool: ...

    def read(self, page: Page, options: Options) -> Source: ...


# The first that recognises a page reads it.
FORMATS: tuple[Format, ...] = (
    pvgis_json,
    tmy2,
    epw,
    surfrad,
    dwd,
    tmy3,
    pvgis,
    nasa_power,
    cams,
    open_meteo,
    pvsyst,
    sam,
    plain,
)


def read_source(content: bytes, options: Options) -> Source:
    """Return the rows of a file, or of the one sheet of a workbook that holds weather."""
    sources, refusals = {}, []
    for table in read_tables(content):
        page = Page(table, options)
        try:
            with naming(table.head.name):
                if found := next((one for one in FORMATS if one.recognises(page)), None):
                    sources[table.head.name] = found.read(page, options)
        except ValueError as error:
            refusals.append(error)
    lit = {
        name: source
        for name, source in sources.items()
        if any(heading.quantity for heading in options.applied(source.headings))
    }
    if refusals and not lit:
        raise refusals[0]
    if len(lit) > 1:
        raise ValueError(f"several sheets hold weather ({', '.join(lit)}); keep one")
    if not sources:
        raise ValueError(
            "this is not a TMY3, EPW or other weather file that is known here, nor a table with "
            "columns such as time, poa_global and temp_air; for other names, give "
            f"{columns_option({'time': 'NAME'})} and so on"
        )
    return (lit or sources).popitem()[1]
