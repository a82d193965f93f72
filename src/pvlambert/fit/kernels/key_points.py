"""Key points of tidy curves, from polynomials through the points near each (after ASTM E1036)."""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.fit.kernels.linear import Array, clip, inner_products, solve_symmetric
from pvlambert.fit.kernels.points import COUNT, CURRENT, VOLTAGE
from pvlambert.simd.compiler import jitable, kernel, readonly
from pvlambert.simd.elementary import INF
from pvlambert.simd.lanes import LANES, lane_numbers, load, store, where

NAMES = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor", "r_sc", "r_oc")

_MOST_TERMS = 7
_REACH = 0.3  # how far an end may be from the nearest point, as a share of i_sc or v_oc
_CLEAR_FALL = 0.99  # the share of the peak to which power must fall, for a sweep to have passed it
_PEAK_WINDOW = 0.85  # the share of v_mp and of i_mp down to which the peak is fitted


@jitable
def _fit_polynomial(
    x: Array, y: Array, count: int, centre: float, radius: float, terms: int, work: Array
) -> Array:
    """Return the coefficients of y in (x - centre) / radius, from the points within the radius."""
    columns, system = work, work[_MOST_TERMS + 1 :]
    stride = work.shape[1]
    for at in range(0, count, LANES):
        t = (load(x, at) - centre) * (1 / radius)
        power = where((abs(t) <= 1 + 1e-12) & (lane_numbers() < count - at), 1.0, 0.0)
        store(columns, terms * stride + at, power * load(y, at))
        for j in range(terms):
            store(columns, j * stride + at, power)
            power *= t
    inner_products(columns, terms + 1, count, system)
    coefficients: Array = system[_MOST_TERMS + 1]
    solve_symmetric(system, terms, coefficients)
    return coefficients


@jitable
def _crossing(
    x: Array, y: Array, count: int, scale: float, share: float, most_terms: int, work: Array
) -> tuple[float, float]:
    """Return y and its slope at x = 0, from points within a share of `scale`, or the nearest."""
    nearest = INF
    for k in range(count):
        if abs(x[k]) < abs(nearest):
            nearest = x[k]
    other, low, high = INF, nearest, nearest  # the nearest that is clearly another point
    for k in range(count):
        if abs(x[k] - nearest) > 0.02 * scale:
            other = min(other, abs(x[k]))
    if not (abs(nearest) <= _REACH * scale and other < INF):
        return math.nan, math.nan
    radius = max(share * scale, other)
    for k in range(count):
        if abs(x[k]) <= radius:
            low, high = min(low, x[k]), max(high, x[k])
    terms = 2
    for k in range(count):  # a parabola needs a point well inside
        if abs(2 * x[k] - low - high) < 0.6 * (high - low):
            terms = most_terms
    coefficients = _fit_polynomial(x, y, count, 0.0, radius, terms, work)
    return coefficients[0], coefficients[1] / radius


@jitable
def _polynomial(coefficients: Array, terms: int, t: float) -> float:
    value = 0.0
    for j in range(terms - 1, -1, -1):
        value = value * t + coefficients[j]
    return value


@jitable
def _peak(
    v: Array, i: Array, power: Array, count: int, top: int, work: Array
) -> tuple[float, float]:
    """Return v_mp and p_mp, given the point of most power."""
    first = last = top
    while first > 0 and (v[first - 1] >= _PEAK_WINDOW * v[top] or v[first] == v[top]):
        first -= 1
    while last < count - 1 and (i[last + 1] >= _PEAK_WINDOW * i[top] or v[last] == v[top]):
        last += 1
    if v[first] == v[top] or v[last] == v[top]:  # the sweep stops short of the peak
        return math.nan, math.nan
    # Where the sweep ends inside the window, its best point may be noise on a rising power.
    ends_early = last == count - 1 and i[last] >= _PEAK_WINDOW * i[top]
    starts_late = first == 0 and v[first] >= _PEAK_WINDOW * v[top]
    centre, radius = (v[first] + v[last]) / 2, (v[last] - v[first]) / 2
    distinct, previous, widest = 1, v[first], 0.0
    for k in range(first + 1, last + 1):
        widest = max(widest, v[k] - v[k - 1])
        if v[k] - previous > 0.05 * radius:
            distinct, previous = distinct + 1, v[k]
    if widest > _REACH * v[top] or distinct < 3:  # too sparse to interpolate
        return v[top], power[top]
    terms = min(distinct, 5 if distinct < 12 else _MOST_TERMS)
    c = _fit_polynomial(v, power, count, centre, radius, terms, work)
    t = (v[top] - centre) / radius
    for _ in range(30):
        value, slope, curvature = 0.0, 0.0, 0.0
        for j in range(terms - 1, -1, -1):
            value, slope, curvature = value * t + c[j], slope * t + value, curvature * t + 2 * slope
        step = (
            clip(-slope / curvature, -0.25, 0.25) if curvature < 0 else math.copysign(0.25, slope)
        )
        t += step
        if abs(step) < 1e-9 and abs(t) < 1:
            high_end = ends_early and _polynomial(c, terms, 1.0) > _CLEAR_FALL * value
            high_start = starts_late and _polynomial(c, terms, -1.0) > _CLEAR_FALL * value
            if not (high_end or high_start):
                return centre + radius * t, value
            break
    if ends_early or starts_late:
        return math.nan, math.nan
    return v[top], power[top]  # noise hides the peak's shape


@kernel(types.void(readonly(types.float64, 3), readonly(types.int64, 2), types.float64[:, ::1]))
def find_key_points(curves: Array, notes: NDArray[np.int64], results: Array) -> None:
    """Write a row of `NAMES` for each curve. That of a curve of under three points is left."""
    length = curves.shape[2]
    work, power = np.zeros((2 * _MOST_TERMS + 3, length)), np.zeros(length)
    for row in range(len(curves)):
        v, i, count = curves[row, VOLTAGE], curves[row, CURRENT], notes[row, COUNT]
        if count < 3:
            continue
        top = 0
        for k in range(count):
            power[k] = v[k] * i[k] if v[k] > 0 else 0.0
            top = k if power[k] > power[top] else top
        if power[top] > 0:
            i_sc, by_voltage = _crossing(v, i, count, v[top], 0.25, 2, work)
            v_oc, by_current = _crossing(i, v, count, i[top], 0.3, 3, work)
            v_mp, p_mp = _peak(v, i, power, count, top, work)
            fill_factor, r_sc = p_mp / (i_sc * v_oc), 1 / (0.0 - by_voltage)
            found = (i_sc, v_oc, p_mp / v_mp, v_mp, p_mp, fill_factor, r_sc, -by_current)
        else:
            found = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, math.nan, math.nan)
        for j in range(len(NAMES)):
            results[row, j] = found[j]
