"""Levenberg and Marquardt's descent on the true current residual, inside bounds.

The unknowns are the photocurrent, log I0, Rs, 1/Rsh and 1/nNsVth, then the second diode's two.
The diode's exponent is linear in them, and a shunt can reach infinity.
"""

import math
from typing import NamedTuple

from pvlambert.kernels import solver
from pvlambert.kernels.compiler import inline, jitable
from pvlambert.kernels.derivatives import by_extra_parameters, by_five_parameters
from pvlambert.kernels.elementary import INF, log1p
from pvlambert.kernels.fit.linear import Array, bounded_step, clip, inner_products
from pvlambert.kernels.fit.points import CURRENT, VOLTAGE, WEIGHT
from pvlambert.kernels.junction import Device
from pvlambert.kernels.lanes import LANES, Real, load, spread, sqrt, store, sum_lanes

LIGHT, LOG_DIODE, SERIES, SHUNT, PER_VOLT, LOG_DIODE_2, PER_VOLT_2 = range(7)
LOW, HIGH = 0, 1


class Problem(NamedTuple):
    """A tidy curve, scaled to values of order 1, and room to work on it."""

    curve: Array
    bounds: Array  # LOW and HIGH for each unknown; equal for one that is fixed
    columns: Array  # the Jacobian, a row for each unknown, and then the residuals
    gram: Array  # their inner products, with the cost last
    trial_gram: Array
    trial: Array
    box: Array
    system: Array


@inline
def _device(x: Array, size: int, shunt: Real) -> Device:
    double = size > LOG_DIODE_2
    return Device(
        spread(x[LIGHT]),
        spread(math.exp(x[LOG_DIODE])),
        spread(x[SERIES]),
        spread(shunt),
        spread(1 / x[PER_VOLT]),
        spread(math.exp(x[LOG_DIODE_2]) if double else 0.0),
        spread(1 / x[PER_VOLT_2] if double else 1.0),
        spread(0.0),
        spread(INF),
        spread(0.0),
        spread(-1.0),
        spread(1.0),
    )


@jitable
def linearise(
    curve: Array, count: int, x: Array, size: int, width: float, columns: Array, gram: Array
) -> float:
    """Fill `columns` and `gram` at x. Return the cost: Cauchy's if `width` is finite."""
    d = _device(x, size, 1 / x[SHUNT])
    unit_shunt = _device(x, size, 1.0)  # whose derivative by Rsh is minus that by 1/Rsh
    stride, cost, zero = curve.shape[1], spread(0.0), spread(0.0)
    for at in range(0, count, LANES):
        voltage, weight = load(curve, VOLTAGE * stride + at), load(curve, WEIGHT * stride + at)
        current, slope = solver.current(d, voltage)
        residual = weight * (load(curve, CURRENT * stride + at) - current)
        if width < INF:
            excess = residual * residual * (1 / (width * width))
            cost += log1p(excess) * (width * width)
            trust = 1 / sqrt(1 + excess)
            weight, residual = weight * trust, residual * trust
        u = voltage + current * d.resistance_series
        weight /= 1 + d.resistance_series * slope
        by = by_five_parameters(unit_shunt, u, weight, zero, -current * slope * weight)
        store(columns, LIGHT * stride + at, by[0])
        store(columns, LOG_DIODE * stride + at, by[1] * d.saturation_current)
        store(columns, SERIES * stride + at, by[2])
        store(columns, SHUNT * stride + at, -by[3])
        store(columns, PER_VOLT * stride + at, -by[4] * d.nNsVth * d.nNsVth)
        if size > LOG_DIODE_2:
            extra = by_extra_parameters(d, u, weight, zero)
            store(columns, LOG_DIODE_2 * stride + at, extra[0] * d.saturation_current_2)
            store(columns, PER_VOLT_2 * stride + at, -extra[1] * d.nNsVth_2 * d.nNsVth_2)
        store(columns, size * stride + at, residual)
    inner_products(columns, size + 1, count, gram)
    if width < INF:
        gram[size, size] = sum_lanes(cost)
    return float(gram[size, size])


@inline
def _propose(p: Problem, gram: Array, x: Array, size: int, damping: float) -> float:
    """Set `p.trial` to one step from x, and return the saving that the step promises."""
    box, bounds = p.box, p.bounds
    for j in range(size):
        box[LOW, j], box[HIGH, j] = bounds[LOW, j] - x[j], bounds[HIGH, j] - x[j]
        # A diode that barely conducts would otherwise take an enormous step.
        if j in (LOG_DIODE, LOG_DIODE_2):
            reach = 4 + 0.5 * abs(x[j])
            box[LOW, j], box[HIGH, j] = max(box[LOW, j], -reach), min(box[HIGH, j], reach)
        elif j in (PER_VOLT, PER_VOLT_2):
            box[LOW, j], box[HIGH, j] = max(box[LOW, j], -0.5 * x[j]), min(box[HIGH, j], x[j])
    saving = bounded_step(gram, size, damping, box, p.system)
    for j in range(size):
        p.trial[j] = clip(x[j] + box[2, j], bounds[LOW, j], bounds[HIGH, j])
    return saving


@jitable
def descend(p: Problem, count: int, x: Array, size: int, width: float, steps: int) -> bool:
    """Move x toward the least cost, and leave its products in `p.gram`. Tell if it arrived."""
    cost = milestone = linearise(p.curve, count, x, size, width, p.columns, p.gram)
    if not cost < INF:
        return False
    damping = 1e-7
    for step in range(1, steps + 1):
        negligible = 1e-11 * cost + 2e-15 * math.sqrt(cost)  # the second is the cost's rounding
        if _propose(p, p.gram, x, size, damping) <= negligible:
            if _propose(p, p.gram, x, size, 1e-14) <= negligible or damping > 1:
                return True
            damping = max(damping * 1e-3, 1e-15) if step % 2 else damping
            _propose(p, p.gram, x, size, damping)
        reached = linearise(p.curve, count, p.trial, size, width, p.columns, p.trial_gram)
        direct = reached < cost
        if not direct and reached < INF:
            # The valley curves. A stiffer step from its wall often lands further down the floor.
            _propose(p, p.trial_gram, p.trial, size, 30 * damping)
            reached = linearise(p.curve, count, p.trial, size, width, p.columns, p.trial_gram)
        if reached < cost:
            cost, damping = reached, max(damping * (0.1 if direct else 0.5), 1e-15)
            for j in range(size + 1):
                x[j] = p.trial[j]
                for k in range(size + 1):
                    p.gram[j, k] = p.trial_gram[j, k]
        else:
            damping *= 10
        if step % 25 == 0:  # a valley with no lowest point flattens out
            if milestone - cost <= 1e-7 * cost + (1e-17 * count if step > 200 else 0.0):
                return True
            milestone = cost
    return False
