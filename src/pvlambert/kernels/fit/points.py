"""Puts measured points in one order and one sign convention, and looks for faults in them.

A tidy curve has three rows, by rising voltage. Its last point repeats to the end, with no weight.
"""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.kernels.compiler import inline, jitable, kernel, readonly
from pvlambert.kernels.fit.linear import Array, clip

VOLTAGE, CURRENT, WEIGHT = 0, 1, 2
COUNT, CLAMPED, STEPPED = 0, 1, 2  # what is noted of each curve


@inline
def _median_of_three(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@jitable
def despike(curve: Array, count: int, smooth: Array) -> None:
    """Write running medians of five currents, which leave a falling curve as it is."""
    v, i = curve[VOLTAGE], curve[CURRENT]
    for k in range(count):
        smooth[k] = i[k]
    if count < 7:
        return
    for k in range(2, count - 2):
        a, b, c, d = i[k - 2], i[k - 1], i[k + 1], i[k + 2]
        smooth[k] = _median_of_three(i[k], max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))
    # The ends may go on from their neighbours, up to four times as steeply.
    for k, inward in ((1, 1), (0, 1), (count - 2, -1), (count - 1, -1)):
        near, far = k + inward, k + 3 * inward
        run = v[near] - v[far]
        reach = 4 * (smooth[near] - smooth[far]) * ((v[k] - v[near]) / run if run else 1.0)
        smooth[k] = _median_of_three(i[k], smooth[near], smooth[near] + reach)


@jitable
def _orient(curve: Array, count: int, smooth: Array) -> None:
    """Make the current fall as the voltage rises, and undo swapped leads."""
    v = curve[VOLTAGE]
    mean, rise, scatter, area = 0.0, 0.0, 0.0, 0.0
    for k in range(count):
        mean += smooth[k] / count
    for k in range(count):
        rise += (smooth[k] - mean) * (k - (count - 1) / 2)
        scatter += (smooth[k] - mean) ** 2
        area += (smooth[k] + smooth[k - 1]) * (v[k] - v[k - 1]) if k else 0.0
    # The slope of a curve that is flat within its noise says nothing, but its level does.
    sloped = rise * rise > 0.5 * scatter * count**3 / 12 or count * mean * mean < 100 * scatter
    sign = -1.0 if (rise > 0 if sloped else mean < 0) else 1.0
    bulge = sign * (area - (smooth[0] + smooth[count - 1]) * (v[count - 1] - v[0]))
    if -v[0] > v[count - 1] and bulge < -0.1 * (v[count - 1] - v[0]) * math.sqrt(scatter / count):
        sign = -sign
        for k in range(count):
            v[k] = -v[k]
        for k in range(count // 2):
            mirror = count - 1 - k
            smooth[k], smooth[mirror] = smooth[mirror], smooth[k]
            for row in range(3):
                curve[row, k], curve[row, mirror] = curve[row, mirror], curve[row, k]
    for k in range(count):
        curve[CURRENT, k] *= sign
        smooth[k] *= sign


@jitable
def _count_clamped(v: Array, smooth: Array, count: int) -> int:
    """Count the last points that stay at one current, where the curve before them fell steeply."""
    last = count - 1
    floor, fall, span = smooth[last], smooth[0] - smooth[last], v[last] - v[0]
    first = last
    while first > 0 and abs(smooth[first - 1] - floor) <= 1e-3 * fall:
        first -= 1
    before = first
    while before > 0 and smooth[before] - floor < 0.1 * fall:
        before -= 1
    flat = v[last] - v[first]
    if fall <= 0 or floor > 0.01 * fall or flat < 0.01 * span:
        return 0
    steep = (smooth[before] - floor) * flat > 0.02 * fall * (v[first] - v[before])
    return count - first if steep else 0


@inline
def _sag(v: Array, i: Array, left: int, k: int, right: int, span: float, fall: float) -> float:
    """Return how far point k lies under the chord of two others, in units of the whole curve."""
    run, rise = (v[right] - v[left]) / span, (i[right] - i[left]) / fall
    cross = rise * (v[k] - v[left]) / span - run * (i[k] - i[left]) / fall
    return cross / math.sqrt(run * run + rise * rise) if cross > 0 else 0.0


@jitable
def _has_step(curve: Array, count: int, smooth: Array, hull: NDArray[np.int64]) -> bool:
    """Tell whether the curve sags under its concave hull by more than noise. No diode does."""
    v, i = curve[VOLTAGE], smooth
    span, fall = v[count - 1] - v[0], i[0] - i[count - 1]
    if not (span > 0 and fall > 0):
        return False
    corners = 0
    for k in range(count):
        while corners > 1:
            a, b = hull[corners - 2], hull[corners - 1]
            if (i[b] - i[a]) * (v[k] - v[a]) > (i[k] - i[a]) * (v[b] - v[a]):
                break
            corners -= 1
        hull[corners] = k
        corners += 1
    depth = 0.0
    for corner in range(corners - 1):
        for k in range(hull[corner] + 1, hull[corner + 1]):
            depth = max(depth, _sag(v, i, hull[corner], k, hull[corner + 1], span, fall))
    if depth < 0.01:
        return False
    noise = 0.0
    for k in range(1, count - 1):
        noise += _sag(v, curve[CURRENT], k - 1, k, k + 1, span, fall) / count
    return depth > 0.005 + clip(count / 3, 6.0, 14.0) * noise


_TABLE = readonly(types.float64, 2)


@kernel(
    types.void(
        _TABLE,
        _TABLE,
        _TABLE,
        readonly(types.int64, 2),
        types.float64[:, :, ::1],
        types.int64[:, ::1],
    )
)
def tidy_curves(
    voltage: Array,
    current: Array,
    weight: Array,
    order: NDArray[np.int64],
    curves: Array,
    notes: NDArray[np.int64],
) -> None:
    """Tidy each row, whose voltages `order` sorts. Points with NaN or no weight are left out."""
    smooth, hull = np.empty(curves.shape[2]), np.empty(curves.shape[2], np.int64)
    for row in range(len(curves)):
        curve, count, clamped, stepped = curves[row], 0, 0, False
        for k in order[row]:
            if weight[row, k] > 0 and not math.isnan(voltage[row, k] + current[row, k]):
                curve[VOLTAGE, count], curve[CURRENT, count] = voltage[row, k], current[row, k]
                curve[WEIGHT, count] = weight[row, k]
                count += 1
        if count:
            despike(curve, count, smooth)
            _orient(curve, count, smooth)
            clamped = _count_clamped(curve[VOLTAGE], smooth, count)
            count -= clamped
            stepped = count > 0 and _has_step(curve, count, smooth, hull)
        for k in range(count, curves.shape[2]):
            curve[VOLTAGE, k] = curve[VOLTAGE, count - 1] if count else 0.0
            curve[CURRENT, k] = curve[CURRENT, count - 1] if count else 0.0
            curve[WEIGHT, k] = 0.0
        notes[row, COUNT], notes[row, CLAMPED], notes[row, STEPPED] = count, clamped, stepped
