"""PVGIS's typical years and hourly series, as CSV."""

import re
from datetime import UTC

from pvlambert.weather.clock import Clock
from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.formats.statements import Statements
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import HOUR, WHOLE_YEAR, Calendar


def recognises(page: Page) -> bool:
    packed = any(re.fullmatch(r"\d{8}:\d{4}", cell) for cell in page.data[0].cells)
    named = "t2m" in page.names and not page.names.isdisjoint(("time", "timeutc"))
    return (packed or named) and "latitude" in page.stated.found and not page.stated.titled


def read(page: Page, options: Options) -> Source:
    source = read_named(page, options, "PVGIS CSV")
    in_plane = any(one.quantity.startswith("poa") for one in source.headings)
    calendar = Calendar(typical=not in_plane, period=WHOLE_YEAR, step=HOUR)
    source.clock = Clock(UTC, "instant", calendar=calendar)
    if in_plane:
        source.notes.append("The irradiance is in the file's own plane.")
    elif options.label is None:
        offset = light_offset(page.stated, source.notes)
        lag, slack = (0.0, 60.0) if offset is None else (60 * offset, 0.0)
        source.clock = source.clock._replace(lag=lag, slack=slack)
    return source


def light_offset(stated: Statements, notes: list[str]) -> float | None:
    """Return the hours from each label to its irradiance, which files before 2025 do not state."""
    offset = stated.number("light offset", -1, 1)
    if offset is None:
        notes.append("The file states no irradiance time offset.")
    else:
        notes.append(f"The sun is taken {offset:+g} h from each label.")
    return offset
