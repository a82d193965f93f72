"""Small linear least squares, with no allocation. Points run in lanes."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pvlambert.simd.compiler import inline, jitable
from pvlambert.simd.lanes import LANES, load, spread, sum_lanes

Array: TypeAlias = NDArray[np.float64]

MOST_UNKNOWNS = 7


@inline
def clip(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@jitable
def inner_products(columns: Array, size: int, count: int, gram: Array) -> None:
    """Multiply the first `size` rows by each other. Zeros must pad `count` to whole vectors."""
    stride = columns.shape[1]
    for j in range(size):
        for k in range(j + 1):
            total = spread(0.0)
            for at in range(0, count, LANES):
                total += load(columns, j * stride + at) * load(columns, k * stride + at)
            gram[j, k] = gram[k, j] = sum_lanes(total)


@jitable
def solve_symmetric(system: Array, size: int, solution: Array) -> None:
    """Solve the equations whose right side is row `size`, destroying their lower triangle.

    An unknown that the earlier ones leave no information on is set to zero.
    """
    for j in range(size):
        inverse = 1 / system[j, j] if system[j, j] > 1e-300 else 0.0
        for i in range(size, j, -1):
            ratio = system[i, j] * inverse
            for k in range(j + 1, min(i + 1, size)):
                system[i, k] -= ratio * system[k, j]
            system[i, j] = ratio
    for j in range(size - 1, -1, -1):
        total = system[size, j]
        for k in range(j + 1, size):
            total -= system[k, j] * solution[k]
        solution[j] = total


@jitable
def bounded_step(gram: Array, size: int, damping: float, box: Array, system: Array) -> float:
    """Solve damped normal equations inside a box, by an active set. Return the cost saved.

    Rows 0 and 1 of `box` bound the step, which goes to row 2. Rows 3 and 4 are scratch.
    """
    low, high, step, move, held = 0, 1, 2, 3, 4
    for j in range(size):
        box[step, j] = 0.0
        box[held, j] = box[high if gram[size, j] > 0 else low, j] == 0
    for _ in range(3 * size):
        for j in range(size):
            pull = gram[size, j] - damping * gram[j, j] * box[step, j]
            for k in range(size):
                pull -= gram[j, k] * box[step, k]
                system[j, k] = 0.0 if box[held, j] or box[held, k] else gram[j, k]
            system[j, j] *= 1 + damping
            system[size, j] = 0.0 if box[held, j] else pull
        solve_symmetric(system, size, box[move])
        share, blocked = 1.0, -1
        for j in range(size):
            room = box[high if box[move, j] > 0 else low, j] - box[step, j]
            if abs(room) < share * abs(box[move, j]):
                share, blocked = abs(room / box[move, j]), j
        for j in range(size):
            box[step, j] += share * box[move, j]
        if blocked >= 0:
            box[step, blocked] = box[high if box[move, blocked] > 0 else low, blocked]
            box[held, blocked] = 1.0
            continue
        released = False
        for j in range(size):
            if box[held, j] and not released:
                pull = gram[size, j] - damping * gram[j, j] * box[step, j]
                for k in range(size):
                    pull -= gram[j, k] * box[step, k]
                released = pull != 0 and box[step, j] != box[high if pull > 0 else low, j]
                box[held, j] = not released
        if not released:
            break
    saved = 0.0
    for j in range(size):
        pull = 2 * gram[size, j]
        for k in range(size):
            pull -= gram[j, k] * box[step, k]
        saved += pull * box[step, j]
    return saved


@jitable
def invert_normalised(gram: Array, size: int, free: Array, inverse: Array) -> None:
    """Invert the `free` part of `gram`, scaled to a unit diagonal, by Gauss and Jordan's sweeps.

    A ridge at the level of rounding keeps a singular matrix finite. Other rows become unit rows.
    """
    for j in range(size):
        for k in range(j):
            scale = math.sqrt(gram[j, j]) * math.sqrt(gram[k, k])
            used = free[j] and free[k] and scale > 0
            inverse[j, k] = inverse[k, j] = gram[j, k] / scale if used else 0.0
        inverse[j, j] = 1 + 2e-15
    for j in range(size):
        pivot = 1 / max(inverse[j, j], 1e-15)
        inverse[j, j] = 1.0
        for k in range(size):
            inverse[j, k] *= pivot
        for i in range(size):
            if i != j:
                ratio = inverse[i, j]
                inverse[i, j] = 0.0
                for k in range(size):
                    inverse[i, k] -= ratio * inverse[j, k]
