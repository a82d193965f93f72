"""Levenberg and Marquardt's descent, inside bounds."""

import math
from typing import NamedTuple

from pvlambert.fit.kernels.linear import Array, bounded_step, clip
from pvlambert.fit.kernels.residuals import (
    LOG_DIODE,
    LOG_DIODE_2,
    PER_VOLT,
    PER_VOLT_2,
    Evaluator,
    linearise,
)
from pvlambert.simd.compiler import jitable
from pvlambert.simd.elementary import INF

LOW, HIGH = 0, 1


class Problem(NamedTuple):
    """A tidy curve, scaled to values of order 1, and room to work on it."""

    curve: Array
    bounds: Array  # LOW and HIGH for each unknown; equal for one that is fixed
    evaluator: Evaluator
    gram: Array  # the normal equations, with the cost last
    trial_gram: Array
    trial: Array
    box: Array
    system: Array


@jitable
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
    cost = milestone = linearise(p.evaluator, p.curve, count, x, size, width, p.gram)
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
        reached = linearise(p.evaluator, p.curve, count, p.trial, size, width, p.trial_gram)
        direct = reached < cost
        if not direct and reached < INF:
            # The valley curves. A stiffer step from its wall often lands further down the floor.
            _propose(p, p.trial_gram, p.trial, size, 30 * damping)
            reached = linearise(p.evaluator, p.curve, count, p.trial, size, width, p.trial_gram)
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
