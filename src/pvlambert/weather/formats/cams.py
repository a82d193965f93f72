"""The time series of the Copernicus Atmosphere Monitoring Service: CAMS Radiation and McClear."""

from datetime import UTC

from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.sun import from_solar_time

_LIGHT = ("ghi", "bhi", "dhi", "bni")


def recognises(page: Page) -> bool:
    return "observationperiod" in page.names


def read(page: Page, options: Options) -> Source:
    # Values are sums over each period. McClear has only those of a clear sky.
    sky = "" if "ghi" in page.names else "clear sky "
    meanings = {sky + name: f"{name} (Wh/m2)" for name in _LIGHT}
    source = read_named(page, options, "CAMS", meanings)
    source.clock = Clock(source.clock.zone or UTC, "start")
    if page.stated.says("time reference.*true solar") and not options.zone:
        longitude = page.stated.number("longitude", -180, 360)
        source.times = from_solar_time(source.times, longitude or 0.0)
        source.notes.append("The times are moved from true solar time to UTC.")
    return source
