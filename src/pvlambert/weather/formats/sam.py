"""SAM's CSV files and the NSRDB's, with a row of names over a row of values for the site."""

from pvlambert.tables.times import is_date
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import MOST_NAMES, Page
from pvlambert.weather.formats.time_columns import TEXTS, time_role
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import HOUR
from pvlambert.weather.units import with_nsrdb_height


def recognises(page: Page) -> bool:
    roles = set(map(time_role, page.header.cells[:MOST_NAMES]))
    timeless = roles.isdisjoint(TEXTS) and not is_date(page.data[0].cells[0])
    return page.stated.titled and (roles >= {"month", "day", "hour"} or timeless)


def read(page: Page, options: Options) -> Source:
    format = "NSRDB" if page.stated.text("source").upper() == "NSRDB" else "SAM CSV"
    meanings = {"pa": "poa_global"}  # the plane of the array
    source = read_named(page, options, format, meanings, calendar_first=True)
    if format == "NSRDB":
        source.headings = [*map(with_nsrdb_height, source.headings)]
    # Whole hours with no minutes stand for the hour's middle, and other times are instants.
    label = source.clock.likely
    step = None if label == "instant" else HOUR
    calendar = source.clock.calendar._replace(whole_years=True, step=step)
    source.clock = source.clock._replace(label=label, calendar=calendar)
    return source
