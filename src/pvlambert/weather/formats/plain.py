"""Any other table with named columns: delimited text, a sheet of a workbook, or Parquet."""

from pvlambert.weather.conventions import with_conventions
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source


def recognises(page: Page) -> bool:
    return page.start is not None


def read(page: Page, options: Options) -> Source:
    source = read_named(page, options, "Parquet" if page.is_arrow else "plain CSV")
    return with_conventions(source, options)
