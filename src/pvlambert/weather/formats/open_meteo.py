"""Open-Meteo's CSV, whose light is the mean of the step before each time."""

from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source


def recognises(page: Page) -> bool:
    return "seconds ahead" in page.stated.found


def read(page: Page, options: Options) -> Source:
    source = read_named(page, options, "Open-Meteo")
    source.clock = source.clock._replace(likely="end")  # it has instants too, under other names
    return source
