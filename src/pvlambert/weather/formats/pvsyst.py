"""PVsyst's hourly export of a simulation, and its standard format for weather."""

import re

import numpy as np

from pvlambert.weather.formats.named import read_named
from pvlambert.weather.formats.page import Page
from pvlambert.weather.options import Options
from pvlambert.weather.source import Source
from pvlambert.weather.timeline import HOUR, usual_step

_EXPORT = r"^\W*pvsyst\W+v?\d"
_WEATHER = r"^#\s*(?:meteo|tmy|weather data).*hourly data"


def recognises(page: Page) -> bool:
    return bool(page.stated.says(_EXPORT) or page.stated.says(_WEATHER))


def read(page: Page, options: Options) -> Source:
    source = read_named(page, options, "PVsyst")
    clock, times = source.clock, source.times[~np.isnat(source.times)]
    # Its times start their step, unless they lie between the steps.
    since_midnight = times[0] - times[0].astype("datetime64[D]")
    if clock.likely == "instant" and not since_midnight % usual_step(times, HOUR):
        clock = clock._replace(likely="start")
    if page.stated.says(_EXPORT):
        clock = clock._replace(label=clock.likely)
    elif re.search("[1-9]", page.stated.text("shift")):
        clock = clock._replace(slack=720)  # the light shows the shift's sign better than the tags
    source.clock = clock
    return source
