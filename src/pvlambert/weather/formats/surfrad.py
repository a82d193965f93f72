"""The daily files of NOAA's SURFRAD stations: two lines of site, and 48 columns with no names."""

import re
from datetime import UTC

import numpy as np

from pvlambert.tables.body import Body, Request
from pvlambert.tables.sheets import Floats, Row
from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.named import numbered_headings
from pvlambert.weather.formats.page import Page
from pvlambert.weather.formats.stamps import calendar_times
from pvlambert.weather.formats.statements import Statements
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.wording import leniency

_SITE = re.compile(r"(?i)(-?\d[\d.,]*) -?(\d[\d.,]*) (-?\d[\d.,]*) ?m version \d+")
_CALENDAR = {0: "year", 2: "month", 3: "day", 4: "hour", 5: "minute"}
_COLUMNS = {8: "ghi", 12: "dni", 14: "dhi", 38: "temp_air", 42: "wind_speed"}
_WIDTH = 48
_BAD = 1  # in the flag that follows each value


def recognises(page: Page) -> bool:
    return _site_row(page) is not None


def read(page: Page, options: Options) -> Source:
    options.refuse_ways_to_read_times("a SURFRAD file's times have fixed columns")
    found = _site_row(page)
    assert found is not None
    row, (north, west, height) = found
    stated = Statements()
    stated.state(page.sheet.place(row), latitude=north, longitude=f"-{west}", altitude=height)
    flags = {k + 1: f"the flag of {name}" for k, name in _COLUMNS.items()}
    request = Request(
        heading=[one for one in page.rows if one.line <= row.line][-2:],
        widths=(_WIDTH, _WIDTH),
        numbers=_CALENDAR | _COLUMNS | flags,
        lenient=options.lenient,
        advice=leniency(),
    )
    body = Body(page.table, request)

    def column(position: int) -> Floats:
        return np.where(body.numbers(position + 1) == _BAD, np.nan, body.numbers(position))

    parts = {name: body.numbers(k) for k, name in _CALENDAR.items()}
    return Source(
        format="SURFRAD",
        headings=numbered_headings(_COLUMNS),
        column=column,
        place=body.place,
        times=calendar_times(body, parts, options.lenient),
        clock=Clock(UTC, "end"),
        site=stated.site(options),
        outdoors=True,
        notes=body.notes,
    )


def _site_row(page: Page) -> tuple[Row, tuple[str, ...]] | None:
    """Return the row of the site, with its degrees north, its degrees west and its altitude."""
    for row in page.rows[:10]:
        if match := _SITE.fullmatch(" ".join(" ".join(row.cells).split())[:100]):
            return row, match.groups()
    return None
