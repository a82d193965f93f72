"""What each format with named columns means by its times."""

import re

import numpy as np

from pvlambert.weather.options import Options
from pvlambert.weather.site import OpenClock
from pvlambert.weather.source import Source
from pvlambert.weather.statements import Statements
from pvlambert.weather.timeline import HOUR, WHOLE_YEAR, Calendar, Times

_DAY, _MINUTE = 24 * HOUR, HOUR // 60


def of_tmy3(source: Source) -> None:
    times = source.stamps.times
    # A spreadsheet may save 24:00 as 0:00 and leave the date as it was.
    back = times[:-1] - times[1:]
    wrapped = 1 + np.flatnonzero((back >= 23 * HOUR) & (back < _DAY))
    wrapped = wrapped[times[wrapped] == times[wrapped].astype("datetime64[D]")]
    times[wrapped] += _DAY
    year = times[0].astype("datetime64[Y]")
    source.label = "start" if times[0] == year and not len(wrapped) else "end"  # as SAM reads it
    # A typical year that is cut off in January shows no mix of years. NREL's are all before 2006.
    cut_off = (
        times[0] - year <= HOUR
        and times[-1] - year <= 31 * _DAY
        and year < np.datetime64("2006")
        and _first_step(times) == HOUR
    )
    source.calendar = Calendar(typical=bool(cut_off), whole_years=True, step=HOUR)


def of_sam(source: Source, hours_label: str | None) -> None:
    source.calendar = Calendar(whole_years=True, step=HOUR if hours_label else None)
    source.label = hours_label or "instant"


def of_pvgis(source: Source, options: Options) -> None:
    level = not any(one.quantity.startswith("poa") for one in source.headings)
    source.calendar = Calendar(typical=level, period=WHOLE_YEAR, step=HOUR)
    offset, note = light_offset(source.stated)
    if options.label is None:
        source.lag, source.labelled = 60 * (offset or 0.0), not offset
        plane = "The irradiance is in the file's own plane."
        source.notes += ["Times are UTC."] * (not options.zone) + [note if level else plane]
    if offset is None:
        source.open_clock = OpenClock(60, stepped=False)


def light_offset(stated: Statements) -> tuple[float | None, str]:
    """Return the hours from PVGIS's label to its irradiance, if it says, and a note on it."""
    offset = stated.number("light offset", -1, 1)
    if offset is None:
        return None, "The file states no irradiance time offset."
    return offset, f"The sun is taken {offset:+g} h from each label."


def of_any_table(source: Source, stated_label: str | None, hours_label: str | None) -> None:
    """Take light in the plane at the times as written, and other light as the header says."""
    stated, times = source.stated, source.stamps.times
    source.level_label = stated_label or hours_label
    step = _first_step(times)
    pvsyst = any(
        re.match(r"(?i)#\s*(?:meteo|tmy|weather data).*hourly data", line) for line in stated.lines
    )
    if (
        pvsyst
        and not source.level_label
        and not (times[0] - times[0].astype("datetime64[D]")) % step
    ):
        source.level_label = "start"
    if "latitude" in stated.found and not stated_label:
        # PVsyst's tags may give a shift, of a sign that the light shows better than they do.
        shifted = pvsyst and re.search("[1-9]", stated.text("shift"))
        source.open_clock = OpenClock(720, stepped=False) if shifted else OpenClock(step / _MINUTE)


def _first_step(times: Times) -> np.timedelta64:
    intervals = np.abs(np.diff(times[:50]))
    intervals = np.sort(intervals[intervals > 0 * HOUR])
    step: np.timedelta64 = intervals[len(intervals) // 2] if len(intervals) else HOUR
    return step
