"""NASA POWER's hourly CSV, in UTC or in what it calls local solar time."""

from datetime import UTC, timedelta, timezone

from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source


def recognises(page: Page) -> bool:
    return bool(page.stated.says("-END HEADER-"))


def read(page: Page, options: Options) -> Source:
    stated = page.stated
    if page.names.isdisjoint(("hr", "hour")):
        raise ValueError("daily or monthly means give a wrong yield; download the hourly data")
    if height := stated.says(r"^elevation from.*=\s*(\S+)"):
        stated.state("the header", altitude=height[1])
    # The header for farmers gives the light in "MJ/hr", which is for each m² too.
    in_megajoules = (name for name in page.header.cells if "mj/hr" in stated.legend(name).lower())
    meanings = {name.lower(): f"{name} (MJ/m2)" for name in in_megajoules}
    source = read_named(page, options, "NASA POWER", meanings)
    # Its local solar time is the zone of the nearest multiple of 15°.
    longitude = stated.number("longitude", -180, 360)
    zone = UTC
    if stated.says(r"^dates.* in LST") and longitude is not None:
        zone = timezone(timedelta(hours=round(((longitude + 180) % 360 - 180) / 15)))
    source.clock = Clock(zone, "start")
    return source
