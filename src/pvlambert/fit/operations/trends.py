"""Straight lines through values by window, which neither the seasons nor odd windows pull."""

import math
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


class Line(NamedTuple):
    """A line's value at the first window, and its slope with its error, as shares of that."""

    start: float
    rate: float
    stderr: float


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


def line_through(years: Floats, values: Floats, errors: Floats, pairs: Pairs) -> Line:
    """Start from the median slope of the pairs (Sen 1968), and refit to the pairs that agree."""
    if len(years) < _LEAST_WINDOWS:
        return Line(math.nan, math.nan, math.nan)
    runs = years[pairs.later] - years[pairs.earlier]
    rises = values[pairs.later] - values[pairs.earlier]
    # No window is taken to be far surer than the usual one: errors of the model do not show.
    variances = errors**2 + np.median(errors) ** 2
    leverage = runs / (variances[pairs.later] + variances[pairs.earlier])
    slope = float(np.median(rises / runs))
    for _ in range(3):
        misses = abs(rises - slope * runs)
        deviation = _MAD_TO_DEVIATION * np.median(misses)
        agree = misses <= 3 * deviation
        slope = float(rises[agree] @ leverage[agree] / (runs[agree] @ leverage[agree]))
    # A line through a value that grows ever faster could start below zero.
    start = np.median(values - slope * years)
    start = start if start > 0 else values.min()
    if start == 0:
        return Line(0.0, math.nan, math.nan)
    stderr = deviation / math.sqrt(2 * len(years)) / years.std()
    return Line(float(start), float(slope / start), float(stderr / start))
