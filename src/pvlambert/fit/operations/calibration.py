"""Fits many windows at once: Gauss and Newton's method, on the module's exact gradients.

Each window's points are a row of an array, padded with copies that have no weight.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats
from pvlambert.engine.threads import share_out
from pvlambert.fit.kernels.operation import CURRENT, VOLTAGE, improve
from pvlambert.fit.operations.points import Points, Windows
from pvlambert.fit.operations.unknowns import Unknowns
from pvlambert.simd.lanes import LANES

Mask = NDArray[np.bool_]

_POINTS_AT_ONCE = 16_384
_MOST_STEPS = 12
_ARRIVED = 0.005  # a step's relative effect on a point; the linear model errs by about its square
_SLOPES_HOLD = 0.05  # until steps have had this much effect; they cost more than all else
_LEAST_CORE = 6  # points
_COUNTED = 0.3  # the square root of the weight of a point at three standard deviations


class Calibration(NamedTuple):
    """A row for each window."""

    unknowns: Floats
    covariance: Floats
    noise: Floats  # of the voltage, and of the current at 1000 W/m², relative to each
    points: NDArray[np.intp]  # that the fit follows


def calibrate(points: Points, windows: Windows, unknowns: Unknowns) -> Calibration:
    """Fit every window, some at a time on each thread."""
    width = max(1, _POINTS_AT_ONCE // windows.counts.max())
    groups = [slice(k, k + width) for k in range(0, len(windows.counts), width)]
    found: dict[int, Calibration] = {}

    def work(k: int) -> None:
        starts, counts = windows.starts[groups[k], None], windows.counts[groups[k], None]
        places = np.arange(-(-counts.max() // LANES) * LANES)
        rows = starts + np.minimum(places, counts - 1)
        found[k] = _fit(Points(*(column[rows] for column in points)), places < counts, unknowns)

    share_out(work, len(groups))
    in_order = (found[k] for k in range(len(groups)))
    return Calibration(*map(np.concatenate, zip(*in_order, strict=True)))


def _fit(points: Points, present: Mask, unknowns: Unknowns) -> Calibration:
    count, size = len(present), len(unknowns.names)
    x, noise = np.zeros((count, size)), np.zeros((count, 2))
    information, rows = (
        np.empty((count, size, size)),
        np.empty((count, 2, size + 1, present.shape[1])),
    )
    slopes, residuals = rows[:, :, :size], rows[:, :, size]
    # A sensor's error is about as many W/m² in dim light as in full sun, so currents count in A.
    suns, power = points.irradiance / 1000, points.voltage * points.current
    usable, moved = present, math.inf
    for step in range(_MOST_STEPS):
        module = unknowns.module_at(x)
        model = module.key_points(points.irradiance, points.temperature)
        residuals[:, VOLTAGE] = np.log(points.voltage / model.v_mp)
        residuals[:, CURRENT] = np.log(points.current / model.i_mp) * suns
        if moved > _SLOPES_HOLD:
            by_unknown, moved = unknowns.slopes(x)[:, :, None], 0.0
            for quantity, key, weight in ((VOLTAGE, "v_mp", 1.0), (CURRENT, "i_mp", suns)):
                gradient = module.gradient(key, points.irradiance, points.temperature)
                by_field = np.stack([gradient[name] for name in unknowns.names], axis=1)
                slopes[:, quantity] = (
                    by_field * by_unknown * (weight / getattr(model, key))[:, None]
                )
        if step == 0:
            roots = _core(np.log(power / model.p_mp), present).astype(float)
        elif step == 1:  # the model is now near enough to tell what the plant could have given
            usable = present & ~_clipped(power, model.p_mp, present)
            usable &= ~_clipped(points.current, model.i_mp, present)
        before = x.copy()
        improve(rows, usable.astype(float), unknowns.bounds, x, roots, noise, information)
        effect = abs(slopes.mean(axis=3) * (x - before)[:, None]).max()
        moved += effect
        if step and effect < _ARRIVED:
            break
    covariance = np.linalg.inv(information).astype(float)
    return Calibration(x, covariance, noise, np.sum(roots > _COUNTED, axis=1))


def _core(ratios: Floats, present: Mask) -> Mask:
    """Mark the points to start from: the highest sixth of the ratios that lie close together.

    Outages, clipping and shade all lower the power, and may affect most of a window.
    """
    ordered = np.sort(np.where(present, ratios, np.nan), axis=1)
    gap = np.maximum(present.sum(axis=1, keepdims=True) // 6, _LEAST_CORE)
    beyond = np.pad(ordered, ((0, 0), (0, gap.max())), constant_values=np.nan)
    tops = np.take_along_axis(beyond, np.arange(ordered.shape[1]) + gap, axis=1)
    widths = tops - ordered
    close = widths <= 3 * np.nanmin(widths, axis=1, keepdims=True) + 0.002
    low, high = (np.where(close, ends, -np.inf).max(axis=1)[:, None] for ends in (ordered, tops))
    core: Mask = present & (ratios >= low) & (ratios <= high)
    return core


def _clipped(measured: Floats, expected: Floats, present: Mask) -> Mask:
    """Mark points that are expected at or above a ceiling which the measured ones do not pass."""
    ceiling, reach = _top(measured, present), _top(expected, present)
    return (reach > 1.01 * ceiling) & (expected > 0.98 * ceiling)


def _top(values: Floats, present: Mask) -> Floats:
    """Return each window's greatest value, but for 2% that may be spikes."""
    ordered = np.sort(np.where(present, values, np.inf), axis=1)
    place = np.floor(0.98 * (present.sum(axis=1, keepdims=True) - 1)).astype(int)
    return np.take_along_axis(ordered, place, axis=1)
