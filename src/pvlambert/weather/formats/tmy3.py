"""NREL's third typical meteorological years, and SolarAnywhere's files, which start alike."""

import numpy as np

from pvlambert.tables.numerals import is_number
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import DAY, HOUR, Calendar, usual_step


def recognises(page: Page) -> bool:
    return bool(page.above) and (_is_tmy3(page) or _has_column(page, "observationtime(lst)"))


def read(page: Page, options: Options) -> Source:
    numbered = (row for row in reversed(page.above) if sum(map(is_number, row.cells)) >= 4)
    station = next(numbered, page.above[-1])
    # An unquoted name may hold a comma, which moves the site along.
    first = 4 if station.width > 7 and not is_number(station.cell(3)) else 3
    zone, north, east, height = map(station.cell, range(first, first + 4))
    place = page.sheet.place(station)
    page.stated.state(place, zone=zone, latitude=north, longitude=east, altitude=height)
    if not _is_tmy3(page):
        return read_named(page, options, "SolarAnywhere")

    source = read_named(page, options, "TMY3")
    times = source.times
    # A spreadsheet may save 24:00 as 0:00 and leave the date as it was.
    back = times[:-1] - times[1:]
    wrapped = 1 + np.flatnonzero((back >= 23 * HOUR) & (back < DAY))
    wrapped = wrapped[times[wrapped] == times[wrapped].astype("datetime64[D]")]
    times[wrapped] += DAY
    year = times[0].astype("datetime64[Y]")
    from_zero = times[0] == year and not len(wrapped)  # SAM takes such hours to start their step
    # A typical year that is cut off in January shows no mix of years. NREL's are all before 2006.
    cut_off = (
        times[0] - year <= HOUR
        and times[-1] - year <= 31 * DAY
        and year < np.datetime64("2006")
        and usual_step(times[~np.isnat(times)], HOUR) == HOUR
    )
    calendar = Calendar(typical=bool(cut_off), whole_years=True, step=HOUR)
    source.clock = source.clock._replace(label="start" if from_zero else "end", calendar=calendar)
    return source


def _is_tmy3(page: Page) -> bool:
    return _has_column(page, "mm/dd/yyyy") and any(key.startswith("drybulb") for key in page.names)


def _has_column(page: Page, words: str) -> bool:
    return any(words in cell.lower() for cell in page.header.cells)
