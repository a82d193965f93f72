"""Puts measured points in one order and one sign convention, and looks for faults in them.

A tidy curve has three rows, by rising voltage. Its last point repeats to the end, with no weight.
"""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.fit.kernels.linear import Array, clip
from pvlambert.simd.compiler import inline, jitable, kernel, readonly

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
    for k in range(3, count - 3):  # three outliers in a row pass the first median
        smooth[k] = _median_of_three(smooth[k - 3], smooth[k], smooth[k + 3])
    # The ends may go on from their neighbours, up to four times as steeply. In a sparse sweep,
    # they may also drop to about zero in one step.
    for k, inward in ((1, 1), (0, 1), (count - 2, -1), (count - 1, -1)):
        near, far = k + inward, k + 3 * inward
        run = v[near] - v[far]
        reach = 4 * (smooth[near] - smooth[far]) * ((v[k] - v[near]) / run if run else 1.0)
        onward, drop = smooth[near] + reach, -0.5 * smooth[near]
        smooth[k] = clip(i[k], min(smooth[near], onward, drop), max(smooth[near], onward, drop))


@jitable
def _orient(curve: Array, count: int, smooth: Array) -> None:
    """Make the current fall as the voltage rises, and undo swapped leads."""
    v = curve[VOLTAGE]
    mean, rise, scatter, area = 0.0, 0.0, 0.0, 0.0
    for k in range(count):
        mean += smooth[k]
    mean /= count
    for k in range(count):
        rise += (smooth[k] - mean) * (k - (count - 1) / 2)
        scatter += (smooth[k] - mean) ** 2
        area += (smooth[k] + smooth[k - 1]) * (v[k] - v[k - 1]) if k else 0.0
    # The slope of a curve that is flat within its noise says nothing, but its level does.
    sloped = rise * rise > 0.5 * scatter * count**3 / 12 or count * mean * mean < 100 * scatter
    sign = -1.0 if (rise > 0 if sloped else mean < 0) else 1.0
    bulge = sign * (area - (smooth[0] + smooth[count - 1]) * (v[count - 1] - v[0]))
    clear = 0.1 * (v[count - 1] - v[0]) * math.sqrt(scatter / count)
    is_convex = bulge < -clear
    rises_from_knee = bulge > clear and sign * rise > 0  # a flat curve that stops soon after it
    if -v[0] > v[count - 1] and (is_convex or rises_from_knee):
        sign = -sign if is_convex else sign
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
def _count_clamped(curve: Array, count: int, smooth: Array) -> int:
    """Count the last points that stay at one current, where the curve before them fell steeply."""
    v, i, last = curve[VOLTAGE], curve[CURRENT], count - 1
    floor, fall, span = i[last], smooth[0] - smooth[last], v[last] - v[0]
    first = last
    while first > 0 and abs(i[first - 1] - floor) <= 1e-3 * fall:
        first -= 1
    flat = v[last] - v[first]
    by_chance = count - first < 4 and abs(i[first] - floor) > 3e-5 * fall
    if fall <= 0 or floor > 0.01 * fall or flat < 0.005 * span or by_chance:
        return 0
    before = first
    while before > 0 and smooth[before] - floor < 0.1 * fall:
        before -= 1
    steep = (smooth[before] - floor) * flat > 0.02 * fall * (v[first] - v[before])
    return count - first if steep and (count - first > 3 or flat < 0.1 * span) else 0


@inline
def _sag(v: Array, i: Array, left: int, k: int, right: int) -> float:
    """Return how far the current of point k lies under the chord of two others, if it does."""
    sag: float = i[left] - i[k] + (i[right] - i[left]) * (v[k] - v[left]) / (v[right] - v[left])
    return sag if sag > 0 else 0.0


@jitable
def _has_step(curve: Array, count: int, smooth: Array, hull: NDArray[np.int64]) -> bool:
    """Tell whether the curve sags under its concave hull by more than noise. No diode does."""
    v, i = curve[VOLTAGE], smooth
    span, height = v[count - 1] - v[0], max(i[0], 0.0) - min(i[count - 1], 0.0)
    if not (span > 0 and height > 0):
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
    depth, noise = 0.0, 0.0
    for corner in range(corners - 1):
        left, right = hull[corner], hull[corner + 1]
        if right > left + 1 and v[right] > v[left]:
            # Distances are taken square to the hull, where noise in the voltage is no worse.
            scale = 1 / math.hypot(height, (i[right] - i[left]) * span / (v[right] - v[left]))
            for k in range(left + 1, right):
                depth = max(depth, scale * _sag(v, i, left, k, right))
                noise += scale * _sag(v, curve[CURRENT], k - 1, k, k + 1)
    return depth > 0.01 + clip(count / 2, 8.0, 14.0) * noise / count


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
            clamped = _count_clamped(curve, count, smooth)
            count -= clamped
            stepped = count > 0 and _has_step(curve, count, smooth, hull)
        for k in range(count, curves.shape[2]):
            curve[VOLTAGE, k] = curve[VOLTAGE, count - 1] if count else 0.0
            curve[CURRENT, k] = curve[CURRENT, count - 1] if count else 0.0
            curve[WEIGHT, k] = 0.0
        notes[row, COUNT], notes[row, CLAMPED], notes[row, STEPPED] = count, clamped, stepped
