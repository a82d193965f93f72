"""A costly stage that few points need. Those are packed into whole vectors, and the rest skip it.

Such a stage's first input is above zero at the points that need it. At the others, its outputs
are copies of its last inputs.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from pvlambert.simd.addresses import (
    floats_at,
    lane_bits,
    load_at,
    lowest_bit,
    on_stack,
    store_at,
    words_at,
)
from pvlambert.simd.compiler import inline
from pvlambert.simd.gather import EACH
from pvlambert.simd.lanes import LANES

F = TypeVar("F", bound=Callable[..., Any])
Loop = Callable[[int, int], int]

SPARSE: set[Callable[..., Any]] = set()

_MOST_ROWS = 64
_VECTOR = 8 * LANES  # in bytes
# The workspace: a vector for each row, a table of those, and the offsets of the points that wait.
_TABLE = _MOST_ROWS * _VECTOR
_WAITING = _TABLE + 16 * _MOST_ROWS
_workspace = on_stack(_WAITING + 2 * _VECTOR)


def sparse(function: F) -> F:
    """Mark a stage's function as one that few points need."""
    SPARSE.add(function)
    return function


@inline
def _pack(table: int, space: int, reads: int, writes: int, taken: int) -> None:
    """Copy the first points that wait side by side. The last of them fills any further lanes."""
    rows, own, waiting = words_at(table), words_at(space + _TABLE), words_at(space + _WAITING)
    for lane in range(taken, LANES):
        waiting[lane] = waiting[taken - 1]
    for row in range(reads + writes):
        start, mask, home = rows[2 * row], rows[2 * row + 1], space + _VECTOR * row
        own[2 * row], own[2 * row + 1] = home if mask or row >= reads else start, EACH
        if mask and row < reads:
            for lane in range(LANES):
                floats_at(home)[lane] = floats_at(start + waiting[lane])[0]


@inline
def _unpack(table: int, space: int, reads: int, writes: int, taken: int) -> None:
    rows, waiting = words_at(table), words_at(space + _WAITING)
    for row in range(reads, reads + writes):
        start, home = rows[2 * row], space + _VECTOR * row
        for lane in range(taken):
            floats_at(start + waiting[lane])[0] = floats_at(home)[lane]


def packing(dense: Loop, reads: int, writes: int) -> Loop:
    """Return a loop over a tile that calls a stage's usual one on the points that need it."""
    assert reads + writes <= _MOST_ROWS
    inline(dense)

    def loop(table: int, count: int) -> int:
        rows, space = words_at(table), _workspace()
        waiting, held, offset, alarm = words_at(space + _WAITING), 0, 0, 0
        end = 8 * count if rows[2 * reads + 1] else _VECTOR  # a shared row is one whole vector
        while offset < end or held:
            while offset < end and held < LANES:
                bits = lane_bits(load_at(rows[0] + (offset & rows[1])) > 0)
                bits &= (1 << min((end - offset) // 8, LANES)) - 1
                for row in range(reads - writes, reads):
                    unchanged = load_at(rows[2 * row] + (offset & rows[2 * row + 1]))
                    store_at(rows[2 * (row + writes)] + offset, unchanged)
                while bits:
                    waiting[held] = offset + 8 * lowest_bit(bits)
                    held, bits = held + 1, bits & (bits - 1)
                offset += _VECTOR
            if held:
                taken = min(held, LANES)
                _pack(table, space, reads, writes, taken)
                lane = dense(space + _TABLE, taken)
                _unpack(table, space, reads, writes, taken)
                if lane and not alarm:
                    alarm = waiting[lane - 1] // 8 + 1
                held -= taken
                for k in range(held):
                    waiting[k] = waiting[LANES + k]
        return alarm

    return loop
