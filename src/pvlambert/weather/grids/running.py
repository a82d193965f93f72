"""Tells ERA5-Land's totals since 00 UTC from ERA5's sums over an hour. Only their values differ."""

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.weather.sun import cos_zenith, seconds_of
from pvlambert.weather.timeline import HOUR, Times

_MOST_IN_AN_HOUR = 1500  # Wh/m²
_TWILIGHT = 1  # Wh/m²
_PARTS = (np.arange(12)[:, None] + 0.5) / 12  # of an interval, at which the sun is taken


def runs_from_midnight(watt_hours: Floats, times: Times, sites: Floats) -> bool:
    """Judge a table of light. It has a row for each site, as `sites` has."""
    order = np.argsort(times, kind="stable")
    watt_hours, times = watt_hours[:, order], times[order]
    days = day_starts(times)
    same_day = days[1:] == days[:-1]
    changes = np.where(same_day, np.diff(watt_hours), np.nan)
    falls, rises = -changes[changes < 0].sum(), changes[changes > 0].sum()
    if not falls < 0.02 * rises:  # a running total never falls within a day
        return False
    if (watt_hours > _MOST_IN_AN_HOUR).any():
        return True

    last_hour, before = _sunshine(times - HOUR, times, sites), watt_hours[:, :-1]
    sun_sinks = (last_hour[:, 1:] <= 0.5 * last_hour[:, :-1]) & (before > _TWILIGHT)
    if (telling := sun_sinks & ~np.isnan(changes)).any():
        return bool(-changes[telling].sum() < 0.1 * before[telling].sum())
    # Where 00 UTC cuts a short afternoon, sums may never fall either, so compare with the sun.
    gains, starts = watt_hours.copy(), days.copy()
    gains[:, 1:][:, same_day], starts[1:][same_day] = changes[:, same_day], times[:-1][same_day]
    known = ~np.isnan(gains)
    as_totals = _misfit(gains[known], _sunshine(starts, times, sites)[known])
    as_sums = _misfit(watt_hours[known], last_hour[known])
    return as_totals < 0.7 * as_sums  # in doubt it is ERA5, which is far more common


def day_starts(ends: Times) -> Times:
    """Return the midnight before each step, so that one that ends at 00:00 closes its day."""
    days = (ends - np.timedelta64(1, "s")).astype("datetime64[D]")
    return np.asarray(days.astype(ends.dtype))


def _sunshine(starts: Times, ends: Times, sites: Floats) -> Floats:
    """Return the sum of cos(zenith) over the hours of each interval, in a row for each site."""
    seconds = seconds_of(starts) * (1 - _PARTS) + seconds_of(ends) * _PARTS
    ups = np.array([cos_zenith(seconds, tuple(site)) for site in sites])
    return np.asarray(np.maximum(ups, 0).mean(axis=1) * ((ends - starts) / HOUR))


def _misfit(light: Floats, sunshine: Floats) -> float:
    """Return how far the light's course is from the sun's, whatever its size."""
    return float(np.abs(light / light.sum() - sunshine / max(sunshine.sum(), 1e-9)).sum())
