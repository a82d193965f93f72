"""The test reference years (TRY) of the Deutscher Wetterdienst, of 2010 and of 2015 and 2045."""

import math
from datetime import timedelta, timezone

import numpy as np

from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import HOUR, NO_PERIOD, Calendar

_MEANINGS = {"mm": "month", "dd": "day", "hh": "hour", "b": "bhi", "d": "dhi"}
_MEANINGS |= {"t": "temp_air", "wg": "wind_speed"}
_MEZ = timezone(timedelta(hours=1))
# The projection EPSG:3034, Lambert's conformal conic for Europe, on the ellipsoid GRS 80.
_RADIUS, _ECCENTRICITY = 6_378_137.0, 0.081_819_191
_PARALLELS, _ORIGIN, _ORIGIN_METRES = (35.0, 65.0), (52.0, 10.0), (4e6, 2.8e6)


def recognises(page: Page) -> bool:
    return _header_row(page) is not None


def read(page: Page, options: Options) -> Source:
    page = Page(page.table, options, _header_row(page))
    stated = page.stated
    east, north = (stated.says(rf"^{name}\W+(\d{{7}})") for name in ("rechtswert", "hochwert"))
    if east and north:
        latitude, longitude = _unprojected(float(east[1]), float(north[1]))
        stated.state("the header", latitude=f"{latitude:.5f}", longitude=f"{longitude:.5f}")
    if place := stated.says(r"^lage\W+(\d+\D\d+)'N\D+(\d+\D\d+)'O\D+(\d+)"):
        stated.state(
            "the header", latitude=f"{place[1]}'", longitude=f"{place[2]}'", altitude=place[3]
        )
    if height := stated.says(r"^h(?:oe|ö)henlage[ :;,]+(-?\d+)"):
        stated.state("the header", altitude=height[1])
    # Other columns mean nothing here: E, for one, is the ground's heat and no irradiance.
    meanings = dict.fromkeys(page.names, "unused") | _MEANINGS
    source = read_named(page, options, "DWD TRY", meanings, calendar_first=True)
    calendar = Calendar(typical=True, whole_years=True, period=NO_PERIOD, step=HOUR)
    # In the years of 2010, much of the light is on true solar time, which MEZ is ahead of.
    source.clock = Clock(_MEZ, "end", slack=45 if place else 0, calendar=calendar)
    return source


def _header_row(page: Page) -> int | None:
    needed = {"mm", "dd", "hh", "b", "d"}
    named = ((k, row) for k, row in enumerate(page.rows) if not row.cells[0][:1].isdigit())
    rows = (k for k, row in named if needed.issubset(map(str.lower, row.cells)))
    return next(rows, None)


def _unprojected(east: float, north: float) -> tuple[float, float]:
    """Return the latitude and longitude of a point in metres (Snyder 1987, eqs. 15-7 to 15-11)."""
    first, second, origin = np.radians([*_PARALLELS, _ORIGIN[0]]).tolist()
    cone = math.log(_width(first) / _width(second)) / (_isometric(second) - _isometric(first))
    scale = _RADIUS * _width(first) * math.exp(cone * _isometric(first)) / cone
    across = east - _ORIGIN_METRES[0]
    down = scale * math.exp(-cone * _isometric(origin)) - (north - _ORIGIN_METRES[1])
    isometric, latitude = math.log(scale / math.hypot(across, down)) / cone, origin
    for _ in range(4):  # each round gains two digits
        flattening = _ECCENTRICITY * math.atanh(_ECCENTRICITY * math.sin(latitude))
        latitude = math.asin(math.tanh(isometric + flattening))
    return math.degrees(latitude), _ORIGIN[1] + math.degrees(math.atan2(across, down)) / cone


def _width(latitude: float) -> float:
    """Return a parallel's radius, as a share of the equator's."""
    return math.cos(latitude) / math.sqrt(1 - (_ECCENTRICITY * math.sin(latitude)) ** 2)


def _isometric(latitude: float) -> float:
    sine = math.sin(latitude)
    return math.atanh(sine) - _ECCENTRICITY * math.atanh(_ECCENTRICITY * sine)
