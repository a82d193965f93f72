"""Weighted sums of products of Chebyshev polynomials, in vector code."""

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.simd.compiler import inline, kernel, readonly
from pvlambert.simd.lanes import LANES, Real, lane_numbers, load, spread, store, sum_lanes, where

Floats = NDArray[np.float64]

_RUN = 256  # steps whose polynomials stay in the first cache


@inline
def _tabulate(x: Real, factor: Real, table: Floats, at: int) -> None:
    """Write factor·T_k(x) for a vector of steps, in each row k of a table."""
    before, term = factor * x, factor  # T_-1 is T_1, so the recurrence needs no special start
    for k in range(len(table)):
        store(table, k * _RUN + at, term)
        before, term = term, 2 * x * term - before


@inline
def _add_products(by_x: Floats, by_y: Floats, count: int, sums: Floats) -> None:
    """Add the dot products of two tables' rows. Two at a time share each load of `by_y`."""
    for j in range(0, len(by_x), 2):
        for k in range(len(by_y)):
            even, odd = spread(0.0), spread(0.0)
            for at in range(0, count, LANES):
                term = load(by_y, k * _RUN + at)
                even = load(by_x, j * _RUN + at) * term + even
                odd = load(by_x, (j + 1) * _RUN + at) * term + odd
            sums[j, k] += sum_lanes(even)
            sums[j + 1, k] += sum_lanes(odd)


@kernel(types.void(readonly(types.float64, 2), readonly(types.int64), types.float64[:, :, ::1]))
def add_moments(steps: Floats, edges: NDArray[np.int64], sums: Floats) -> None:
    """Add w·T_j(x)·T_k(y), from each edge to the next, to `sums`, which has an even count of j.

    `steps` has the rows x, y and w, and `LANES` finite columns beyond the last edge.
    """
    row = steps.shape[1]
    by_x, by_y = np.empty((sums.shape[1], _RUN)), np.empty((sums.shape[2], _RUN))
    for part in range(len(sums)):
        for first in range(edges[part], edges[part + 1], _RUN):
            count = min(_RUN, edges[part + 1] - first)
            for at in range(0, count, LANES):
                weight = load(steps, 2 * row + first + at)
                weight = where(lane_numbers() < float(count - at), weight, 0.0)
                _tabulate(load(steps, first + at), weight, by_x, at)
                _tabulate(load(steps, row + first + at), spread(1.0), by_y, at)
            _add_products(by_x, by_y, count, sums[part])
