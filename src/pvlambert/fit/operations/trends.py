"""Straight lines through values by window, which neither the seasons nor odd windows pull."""

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

_DAYS_A_YEAR = 365.25
_SAME_SEASON = 15 / _DAYS_A_YEAR
_LEAST_WINDOWS = 3
_MAD_TO_DEVIATION = 1.4826  # for normal noise


class Pairs(NamedTuple):
    """The windows that are compared with each other, by position."""

    earlier: NDArray[np.intp]
    later: NDArray[np.intp]
    year_on_year: bool


def years_of(times: "pd.DatetimeIndex") -> Floats:
    """Return the years since the first time."""
    return np.asarray((times - times[0]) / np.timedelta64(1, "D") / _DAYS_A_YEAR)


def pairs_of(years: Floats) -> Pairs:
    """Pair windows that are whole years apart or, if too few are, each with each."""
    if years[-1] > 0.9:
        slack = min(np.median(np.diff(years)) / 2, _SAME_SEASON)
        aims = years[:, None] + np.arange(1, math.ceil(years[-1]) + 1)
        nearest = np.searchsorted((years[1:] + years[:-1]) / 2, aims)
        matched = abs(years[nearest] - aims) <= slack
        if matched.sum() >= max(len(years) / 4, _LEAST_WINDOWS):
            return Pairs(np.nonzero(matched)[0], nearest[matched], True)
    earlier, later = np.triu_indices(len(years), 1)
    return Pairs(earlier, later, False)


def rates_of(years: Floats, values: Floats, errors: Floats, pairs: Pairs) -> tuple[Floats, Floats]:
    """Return each row's slope and its standard error, as shares of the line's first value.

    The slope starts as the median over the pairs (Sen 1968), and is refitted to those that agree.
    """
    if len(years) < _LEAST_WINDOWS:
        return np.full(len(values), np.nan), np.full(len(values), np.nan)
    median = partial(np.median, axis=1, keepdims=True)
    runs = years[pairs.later] - years[pairs.earlier]
    rises = values[:, pairs.later] - values[:, pairs.earlier]
    # No window is taken to be far surer than the usual one: errors of the model do not show.
    variances = errors**2 + median(errors) ** 2
    leverage = runs / (variances[:, pairs.later] + variances[:, pairs.earlier])
    slope = median(rises / runs)
    for _ in range(3):
        misses = abs(rises - slope * runs)
        deviation = _MAD_TO_DEVIATION * median(misses)
        weights = leverage * (misses <= 3 * deviation)
        slope = ((weights * rises).sum(axis=1) / (weights * runs).sum(axis=1))[:, None]
    stderr = deviation / math.sqrt(2 * len(years)) / years.std()
    # A line through a value that grows ever faster could start below zero.
    start = median(values - slope * years)
    start = np.where(start > 0, start, values.min(axis=1, keepdims=True))
    start = np.where(start > 0, start, np.nan)
    return (slope / start)[:, 0], (stderr / start)[:, 0]
