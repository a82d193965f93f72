"""Robust least squares of one window's voltages and currents, linear in the unknowns.

The unknowns are scaled so that each has a standard normal prior. A point whose two residuals are
d standard deviations from zero, taken together, has Welsch's weight exp(-d² / (2 REACH²)).
"""

import math

import numpy as np
from numba import types

from pvlambert.fit.kernels.linear import Array, bounded_step, clip, inner_products
from pvlambert.simd.compiler import jitable, kernel, readonly
from pvlambert.simd.elementary import exp
from pvlambert.simd.lanes import LANES, load, spread, store, sum_lanes

VOLTAGE, CURRENT = 0, 1

_REACH = 2.0  # a point at 6 standard deviations keeps 1% of its weight
_FIRST_NOISE = 0.003  # the estimate grows from here, so it stops short of a cluster of faults
_LEAST_SHARE = 0.25  # of the points' weight; a fit that keeps less has found a chance clump
_LEAST_NOISE = 1e-5
_MOST_CORRELATION = 0.99
_SETTLED = 0.01  # the change in the noise, relative to itself
_MOST_ROUNDS = 30


@jitable
def _reweigh(
    rows: Array, usable: Array, step: Array, noise: Array, roots: Array, misses: Array
) -> bool:
    """Update what a step leaves of the residuals, their weights and the noise. Tell if settled."""
    size, length = len(step), len(usable)
    per_volt, per_amp = 0.5 / (_REACH * noise[VOLTAGE]), 0.5 / (_REACH * noise[CURRENT])
    count = total = volts_squared = amps_squared = spread(0.0)
    for at in range(0, length, LANES):
        volts = load(rows[VOLTAGE], size * length + at)
        amps = load(rows[CURRENT], size * length + at)
        for j in range(size):
            volts -= step[j] * load(rows[VOLTAGE], j * length + at)
            amps -= step[j] * load(rows[CURRENT], j * length + at)
        v, i = volts * per_volt, amps * per_amp
        root = load(usable, at) * exp(-(v * v + i * i))
        volts, amps = root * volts, root * amps
        store(roots, at, root)
        store(misses[VOLTAGE], at, volts)
        store(misses[CURRENT], at, amps)
        count += load(usable, at)
        total += root * root
        volts_squared += volts * volts
        amps_squared += amps * amps
    # The weights shrink normal noise by this factor, and the fit uses up about two points.
    factor = (1 + 1 / _REACH**2) / max(sum_lanes(total) - 2, 0.5)
    voltage = max(math.sqrt(factor * sum_lanes(volts_squared)), _LEAST_NOISE)
    current = max(math.sqrt(factor * sum_lanes(amps_squared)), _LEAST_NOISE)
    if sum_lanes(total) < _LEAST_SHARE * sum_lanes(count):
        voltage, current = max(voltage, 1.5 * noise[VOLTAGE]), max(current, 1.5 * noise[CURRENT])
    change: float = max(abs(voltage / noise[VOLTAGE] - 1), abs(current / noise[CURRENT] - 1))
    noise[VOLTAGE], noise[CURRENT] = voltage, current
    return change < _SETTLED


@jitable
def _independent_share(misses: Array, length: int) -> float:
    """Return what a point is worth, given that its error resembles that of the one before."""
    alike = squares = spread(0.0)
    for at in range(0, length, LANES):
        miss = load(misses, at)
        alike += miss * load(misses, at + 1)
        squares += miss * miss
    correlation = clip(sum_lanes(alike) / (sum_lanes(squares) + 1e-300), 0.0, _MOST_CORRELATION)
    return (1 - correlation) / (1 + correlation)


@jitable
def _add_products(rows: Array, roots: Array, scale: float, work: Array, gram: Array) -> None:
    """Add one quantity's weighted normal equations to `gram`."""
    count, length = rows.shape
    for j in range(count):
        for at in range(0, length, LANES):
            store(work, j * length + at, load(rows, j * length + at) * load(roots, at))
    products = work[count:]
    inner_products(work, count, length, products)
    for j in range(count):
        for k in range(count):
            gram[j, k] += scale * products[j, k]


_IN, _OUT = readonly(types.float64, 2), types.float64[:, ::1]


@kernel(
    types.void(readonly(types.float64, 4), _IN, _IN, _OUT, _OUT, _OUT, types.float64[:, :, ::1])
)
def improve(
    rows: Array,
    usable: Array,
    bounds: Array,
    unknowns: Array,
    roots: Array,
    noise: Array,
    information: Array,
) -> None:
    """Move each window's unknowns to the least robust cost, inside their lower and upper bounds.

    `rows` is by window, quantity, row and point, in whole vectors of finite numbers. Its rows are
    the slope by each unknown, and then the residual. `usable` is 1 or 0 for each point. `roots`
    holds the square roots of the weights to start from. They are updated, as are the `noise` of
    both quantities and the inverse of the unknowns' covariance, `information`.
    """
    size, length = unknowns.shape[1], usable.shape[1]
    work, misses = np.zeros((2 * size + 2, length)), np.zeros((2, length + 1))
    gram, system = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    box = np.zeros((5, size))
    low, high, step = box[0], box[1], box[2]
    for window in range(len(rows)):
        x = unknowns[window]
        for quantity in range(2):
            noise[window, quantity] = max(noise[window, quantity], _FIRST_NOISE)
        for turn in range(_MOST_ROUNDS):
            for j in range(size):
                low[j], high[j] = bounds[0, j] - x[j], bounds[1, j] - x[j]
                for k in range(size):
                    gram[j, k] = 1.0 if j == k else 0.0
                gram[size, j] = -x[j]
            for quantity in range(2):
                share = _independent_share(misses[quantity], length) if turn else 1.0
                scale = share / noise[window, quantity] ** 2
                _add_products(rows[window, quantity], roots[window], scale, work, gram)
            bounded_step(gram, size, 0.0, box, system)
            settled = _reweigh(
                rows[window], usable[window], step, noise[window], roots[window], misses
            )
            if settled and turn:  # the first turn has no misses to tell their correlation from
                break
        for j in range(size):
            x[j] = clip(x[j] + step[j], bounds[0, j], bounds[1, j])
            for k in range(size):
                information[window, j, k] = gram[j, k]
