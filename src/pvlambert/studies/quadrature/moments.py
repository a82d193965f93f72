"""Weighted sums of products of Chebyshev polynomials over a record's steps, in vector code."""

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats
from pvlambert.engine.threads import share_out
from pvlambert.simd.compiler import inline, kernel, readonly
from pvlambert.simd.lanes import LANES, Real, lane_numbers, load, spread, store, sum_lanes, where

_RUN = 256  # steps whose polynomials stay in the first cache
_PART = 128 * _RUN


def moments(steps: Floats, edges: NDArray[np.int64], orders: tuple[int, int]) -> Floats:
    """Return the sums of w·T_j(x)·T_k(y), from each edge to the next, for j and k below `orders`.

    `steps` has the rows x, y and w, and `LANES` finite columns beyond the last edge.
    """
    # Long sums are cut into parts, which threads share and which gather little rounding error.
    cuts = np.union1d(edges, np.arange(0, edges[-1], _PART))
    sums = np.zeros((len(cuts), orders[0] + orders[0] % 2, orders[1]))  # the last stays 0
    shares = np.searchsorted(cuts, [*range(0, edges[-1], _PART), edges[-1]])

    def add(k: int) -> None:
        first, last = shares[k : k + 2]
        _add_moments(steps, cuts[first : last + 1], sums[first:last])

    share_out(add, len(shares) - 1)
    whole = np.add.reduceat(sums[:, : orders[0]], np.searchsorted(cuts, edges[:-1]))
    whole[np.diff(edges) == 0] = 0.0
    return whole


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
def _add_moments(steps: Floats, edges: NDArray[np.int64], sums: Floats) -> None:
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
