"""Fits a diode model to each of many tidy curves, and estimates the errors."""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.fit.kernels import starts
from pvlambert.fit.kernels.descent import HIGH, LOW, Problem, descend
from pvlambert.fit.kernels.linear import MOST_UNKNOWNS, Array, clip, invert_normalised
from pvlambert.fit.kernels.points import COUNT, CURRENT, VOLTAGE, WEIGHT, despike
from pvlambert.fit.kernels.residuals import (
    LIGHT,
    LOG_DIODE,
    LOG_DIODE_2,
    PER_VOLT,
    PER_VOLT_2,
    SERIES,
    SHUNT,
    linearise,
    new_evaluator,
)
from pvlambert.simd.compiler import inline, jitable, kernel, readonly, uncounted
from pvlambert.simd.elementary import INF
from pvlambert.simd.floats import bit_midpoint

FITTED, TOO_FEW_POINTS, UNCONVERGED = 0, 1, 2
VALUE, ERROR, CORRELATION = 0, 1, 2  # rows of a result; the last is the first of a matrix

_SINGLE = 5  # unknowns
_GLANCE, _PATIENCE = 60, 3000  # steps from each start, and from the best
_LOWEST = (0.0, -690.0, 0.0, 0.0, 0.1, -690.0, 0.1)
_HIGHEST = (INF, 20.0, INF, INF, 1e4, 20.0, 1e4)
_CAUCHY_WIDTH = 2.385 / 0.6745  # median residuals; 95 % efficient for normal noise


@jitable
def _copy(source: Array, target: Array, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@jitable
def _rescale(curve: Array, count: int, smooth: Array) -> tuple[float, float]:
    """Scale the rows to order 1, and return the units of voltage and current."""
    last, amps, heaviest = curve[VOLTAGE, count - 1], 0.0, 0.0
    volts = last if last > 0 else -curve[VOLTAGE, 0]
    for k in range(count):
        amps = max(amps, abs(smooth[k]))
        heaviest = max(heaviest, curve[WEIGHT, k] * abs(smooth[k]))
    for k in range(curve.shape[1]):
        curve[VOLTAGE, k] /= volts
        curve[CURRENT, k] /= amps
        curve[WEIGHT, k] *= amps / heaviest
        smooth[k] /= amps
    return volts, amps


@inline
def _unit(j: int, volts: float, amps: float) -> float:
    if j in (LIGHT, LOG_DIODE, LOG_DIODE_2):
        return amps
    return volts / amps if j in (SERIES, SHUNT) else volts


@jitable
def _set_bounds(bounds: Array, limits: Array, volts: float, amps: float, diodes: bool) -> None:
    """Bound the unknowns by the caller's `limits`: a diode's only with `diodes`."""
    for j in range(limits.shape[1]):
        bounds[LOW, j], bounds[HIGH, j] = _LOWEST[j], _HIGHEST[j]
        if not math.isnan(limits[LOW, j]) and (diodes or j in (LIGHT, SERIES, SHUNT)):
            unit = _unit(j, volts, amps)
            low, high = limits[LOW, j] / unit, limits[HIGH, j] / unit
            if j in (LOG_DIODE, LOG_DIODE_2):
                low, high = max(math.log(low), -745.0), max(math.log(high), -745.0)
            elif j in (SHUNT, PER_VOLT, PER_VOLT_2):
                low, high = 1 / high, 1 / low
            bounds[LOW, j] = clip(_LOWEST[j], low, high)
            bounds[HIGH, j] = clip(_HIGHEST[j], low, high)


@inline
def _rests_on_bound(bounds: Array, x: Array, j: int) -> bool:
    return bool((x[j] == bounds[LOW, j]) != (x[j] == bounds[HIGH, j]))


@jitable
def _is_settled(p: Problem, count: int, x: Array) -> bool:
    """Tell whether a single diode is so plainly right that other starts are not worth trying."""
    residual, jitter = p.evaluator.columns[_SINGLE], 0.0
    for k in range(1, count):
        jitter += (residual[k] - residual[k - 1]) ** 2
    cost = p.gram[_SINGLE, _SINGLE]
    explained = jitter > cost or cost < 1e-5 * p.gram[LOG_DIODE, LOG_DIODE]
    for j in range(_SINGLE):  # a bound of the caller's explains a misfit too
        explained |= _rests_on_bound(p.bounds, x, j) and _LOWEST[j] < x[j] < _HIGHEST[j]
    return bool(explained and 5 < x[PER_VOLT] < 100 and p.gram[LOG_DIODE, LOG_DIODE] > 30 * cost)


@inline
def _is_hemmed_in(bounds: Array, x: Array) -> bool:
    """Tell whether a diode rests on a bound, and the two could do better by changing places."""
    rests = differ = False
    for one, two in ((LOG_DIODE, LOG_DIODE_2), (PER_VOLT, PER_VOLT_2)):
        differ |= bounds[LOW, one] != bounds[LOW, two] or bounds[HIGH, one] != bounds[HIGH, two]
        rests |= _rests_on_bound(bounds, x, one) or _rests_on_bound(bounds, x, two)
    return rests and differ


@jitable
def _best_descent(p: Problem, count: int, size: int, grid: Array, x: Array, best: Array) -> bool:
    """Descend from several starts to the `best`. Two diodes start from the one in `grid[0]`."""
    least, arrived = INF, False
    for way in range(3 if size == _SINGLE else 2 * len(starts.SPLITS)):
        if way == len(starts.SPLITS) and not _is_hemmed_in(p.bounds, best):
            break
        if size == _SINGLE:
            starts.take_start(p.curve, count, p.bounds, grid, x)
        else:
            starts.split_diode(p.curve, count, p.bounds, grid[0], way, x)
        arrived = descend(p, count, x, size, INF, _GLANCE)
        if way == 0 or p.gram[size, size] < least:
            least = p.gram[size, size] if p.gram[size, size] < INF else INF
            _copy(x, best, size)
        if way == 0 and arrived and size == _SINGLE and _is_settled(p, count, x):
            return True
    return descend(p, count, best, size, INF, _PATIENCE)


@jitable
def _median_size(values: Array, count: int, skipped: int) -> float:
    """Return the median of |values| within 0.1 %, less the `skipped` smallest."""
    low, high = 1e-15, 1e15
    while high > 1.001 * low:
        middle, below = bit_midpoint(low, high), 0
        for k in range(count):
            below += abs(values[k]) < middle
        low, high = (middle, high) if 2 * below < count + skipped else (low, middle)
    return high


@jitable
def _resist_outliers(p: Problem, count: int, x: Array, size: int) -> tuple[bool, float]:
    """Descend on Cauchy's loss. Return success, and the variance by Huber's (1981) formula."""
    width, arrived = INF, False
    for _ in range(3):
        linearise(p.evaluator, p.curve, count, x, size, INF, p.trial_gram)
        width = _CAUCHY_WIDTH * _median_size(p.evaluator.columns[size], count, size)
        arrived = descend(p, count, x, size, width, _PATIENCE)
    linearise(p.evaluator, p.curve, count, x, size, INF, p.trial_gram)
    pull, stiffness, trust = 0.0, 0.0, 0.0
    for k in range(count):
        share = 1 / (1 + (p.evaluator.columns[size, k] / width) ** 2)
        pull += (share * p.evaluator.columns[size, k]) ** 2
        stiffness += share * (2 * share - 1)
        trust += share
    return arrived, pull * trust * count / stiffness**2


@jitable
def _report(
    p: Problem, x: Array, size: int, variance: float, volts: float, amps: float, result: Array
) -> None:
    """Write the parameters, their standard errors and their correlations, in A, V and Ω."""
    free, inverse = p.trial, p.system
    for j in range(size):
        free[j] = p.bounds[LOW, j] < p.bounds[HIGH, j]
    invert_normalised(p.gram, size, free, inverse)
    for j in range(size):
        value, error = x[j], math.sqrt(variance * inverse[j, j] / p.gram[j, j])
        reciprocal = j in (SHUNT, PER_VOLT, PER_VOLT_2)
        if j in (LOG_DIODE, LOG_DIODE_2):
            value = math.exp(value)
            error *= value
        elif reciprocal:
            value = 1 / value
            error *= value * value
        if not (inverse[j, j] < 1e12 and error < INF):  # others can make up for it entirely
            error = INF
        result[VALUE, j] = value * _unit(j, volts, amps)
        result[ERROR, j] = error * _unit(j, volts, amps) if free[j] else 0.0
        for k in range(j + 1):
            sign = 1 if reciprocal == (k in (SHUNT, PER_VOLT, PER_VOLT_2)) else -1
            ratio = sign * inverse[j, k] / math.sqrt(inverse[j, j] * inverse[k, k])
            ratio = 1.0 if j == k else min(max(ratio, -1.0), 1.0)
            result[CORRELATION + j, k] = result[CORRELATION + k, j] = ratio


@jitable
def _exchange(left: Array, right: Array, count: int) -> None:
    for k in range(count):
        left[k], right[k] = right[k], left[k]


@uncounted
def _fit(
    p: Problem, count: int, limits: Array, robust: bool, spare: Array, grid: Array, result: Array
) -> tuple[int, float]:
    """Fit the curve in `p`. Return the outcome and the RMSE."""
    curve, size, smooth, x, best = p.curve, limits.shape[1], spare[0], spare[1], spare[2]
    free, distinct, weighted = 0, 0, False
    for j in range(size):
        free += int(limits[LOW, j] != limits[HIGH, j])
    for k in range(count):
        distinct += k == 0 or curve[VOLTAGE, k] > curve[VOLTAGE, k - 1]
        weighted |= curve[WEIGHT, k] != curve[WEIGHT, 0]
    if distinct < max(free, 2):
        return TOO_FEW_POINTS, math.nan
    if robust:
        despike(curve, count, smooth)
    else:
        _copy(curve[CURRENT], smooth, count)
    volts, amps = _rescale(curve, count, smooth)
    _exchange(curve[CURRENT], smooth, count)  # outliers must not spoil the start

    _set_bounds(p.bounds, limits, volts, amps, size == _SINGLE)
    starts.survey(curve, count, p.bounds, grid)
    arrived = _best_descent(p, count, _SINGLE, grid, x, best)
    if size > _SINGLE:
        _set_bounds(p.bounds, limits, volts, amps, size > _SINGLE)
        # Unbounded, one diode turns into a switch or a second shunt, to follow the noise.
        for j in (PER_VOLT, PER_VOLT_2):
            if math.isnan(limits[LOW, j]):
                p.bounds[LOW, j], p.bounds[HIGH, j] = best[PER_VOLT] / 5, best[PER_VOLT] * 3
        _copy(best, grid[0], _SINGLE)
        arrived = _best_descent(p, count, size, grid, x, best)
    _exchange(curve[CURRENT], smooth, count)

    scatter = float(p.gram[size, size])
    if robust:
        arrived, scatter = _resist_outliers(p, count, best, size)
    if not arrived:
        return UNCONVERGED, math.nan
    variance = max(scatter / (count - free), 1e-32) if count > free else INF
    _report(p, best, size, variance, volts, amps, result)
    if not (weighted or robust):
        return FITTED, amps * math.sqrt(scatter / count) / curve[WEIGHT, 0]
    for k in range(count):
        curve[WEIGHT, k] = 1.0
    cost = linearise(p.evaluator, curve, count, best, size, INF, p.gram)
    return FITTED, amps * math.sqrt(cost / count)


@kernel(
    types.void(
        types.int64,
        types.float64[:, :, ::1],
        readonly(types.int64, 2),
        readonly(types.float64, 3),
        types.boolean,
        types.float64[:, :, ::1],
        types.float64[::1],
        types.int64[::1],
    )
)
def fit_curves(
    address: int,
    curves: Array,
    notes: NDArray[np.int64],
    limits: Array,
    robust: bool,
    results: Array,
    rmse: Array,
    outcomes: NDArray[np.int64],
) -> None:
    """Fit five or seven parameters to each curve, which is overwritten.

    `address` is that of one of `RESIDUALS`. `limits` has each parameter's LOW and HIGH, which are
    both NaN where none is given. The result of a failed fit is left as it was.
    """
    rows, length = MOST_UNKNOWNS + 1, curves.shape[2]
    evaluator, bounds, box = (
        new_evaluator(address, length),
        np.zeros((2, rows)),
        np.zeros((5, rows)),
    )
    gram, trial_gram = np.zeros((rows, rows)), np.zeros((rows, rows))
    trial, system = np.zeros(rows), np.zeros((rows, rows))
    spare, grid = np.zeros((3, length)), np.zeros((starts.COST + 1, starts.STRIDE))
    for k in range(len(curves)):
        p = Problem(curves[k], bounds, evaluator, gram, trial_gram, trial, box, system)
        outcomes[k], rmse[k] = _fit(p, notes[k, COUNT], limits[k], robust, spare, grid, results[k])
