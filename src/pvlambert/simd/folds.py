"""Adds part of a tile to the state of a reduction, which is four floats.

A sum's state is its total, its weight, the rounding error of the total and, for `SPREAD`, the
weighted squares about the mean. An extreme's is its value and its first position.
"""

from pvlambert.simd.addresses import floats_at, load_at, store_at
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF, NAN
from pvlambert.simd.lanes import (
    LANES,
    Real,
    at_least,
    lane_numbers,
    max_lanes,
    spread,
    sum_lanes,
    where,
)

# All but TOTAL leave NaN out. Its weight is the number of points.
TOTAL, SUM, SPREAD, MAX, MIN = range(5)
STATE = 4

_GROUP = 8 * LANES  # a tile is summed in groups, since a long run of plain additions drifts

Row = tuple[int, int]  # the address of the first point, and the mask for offsets from it


@inline
def _at(row: Row, k: int) -> Real:
    value: Real = load_at(row[0] + (8 * k & row[1]))
    return value


@inline
def _term(values: Row, weights: Row, k: int) -> Real:
    return _at(values, k) * _at(weights, k)


@inline
def _total(values: Row, weights: Row, count: int) -> float:
    whole = count - count % LANES
    total = spread(0.0)
    for group in range(0, whole, _GROUP):
        subtotal = spread(0.0)
        for k in range(group, min(group + _GROUP, whole), LANES):
            subtotal += _term(values, weights, k)
        total += subtotal
    if whole < count:
        total += where(lane_numbers() < count - whole, _term(values, weights, whole), 0.0)
    return sum_lanes(total)


@inline
def _known_sum(values: Row, weights: Row, count: int) -> tuple[float, float]:
    """Return the sum of the terms that are not NaN, and that of their weights."""
    total, known = spread(0.0), spread(0.0)
    for group in range(0, count, _GROUP):
        subtotal = spread(0.0)
        for k in range(group, min(group + _GROUP, count), LANES):
            term = _term(values, weights, k)
            counts = (lane_numbers() < count - k) & (term == term)
            known += where(counts, _at(weights, k), 0.0)
            subtotal += where(counts, term, 0.0)
        total += subtotal
    return sum_lanes(total), sum_lanes(known)


@inline
def _squares(values: Row, weights: Row, count: int, mean: float) -> float:
    total = spread(0.0)
    for k in range(0, count, LANES):
        value, weight = _at(values, k), _at(weights, k)
        counts = (lane_numbers() < count - k) & (value * weight == value * weight)
        total += where(counts, (value - mean) * (value - mean) * weight, 0.0)
    return sum_lanes(total)


@inline
def add_each(values: Row, weights: Row, count: int, address: int) -> None:
    """Add each of `count` terms to a total of its own. No float past those is touched."""
    whole = count - count % LANES
    for k in range(0, whole, LANES):
        store_at(address + 8 * k, load_at(address + 8 * k) + _term(values, weights, k))
    for k in range(whole, count):
        value, weight = floats_at(values[0])[k & values[1]], floats_at(weights[0])[k & weights[1]]
        floats_at(address)[k] += value * weight


@inline
def fold(kind: int, values: Row, weights: Row, count: int, position: int, address: int) -> None:
    """Add `count` points, the first of which is at `position`, to the state at `address`."""
    state = floats_at(address)
    if kind < MAX:
        if kind == TOTAL:
            term, weight = _total(values, weights, count), float(count)
        else:
            term, weight = _known_sum(values, weights, count)
        if kind == SPREAD and weight > 0:  # Chan, Golub and LeVeque (1979)
            state[3] += _squares(values, weights, count, term / weight)
            if state[1] > 0:
                gap = term / weight - (state[0] + state[2]) / state[1]
                state[3] += gap * gap * (state[1] * weight / (state[1] + weight))
        new = state[0] + term
        if abs(new) < INF:
            taken = new - state[0]
            state[2] += (state[0] - (new - taken)) + (term - taken)
        state[0] = new
        state[1] += weight
        return
    sign, highest = 1.0 if kind == MAX else -1.0, spread(-INF)
    for k in range(0, count, LANES):
        highest = at_least(highest, where(lane_numbers() < count - k, sign * _at(values, k), NAN))
    best = sign * max_lanes(highest)
    if not sign * best <= sign * state[0]:
        for k in range(count):
            if floats_at(values[0])[k & values[1]] == best:
                state[0], state[1] = best, position + k
                break
