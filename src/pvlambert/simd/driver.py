"""Walks a broadcast grid a tile at a time: gathers inputs, runs stages, and stores or reduces.

Tiles run along the grid's last axes, as if those were flat. Its first axes, if any, are repeats:
each tile is solved for all of them in turn. Every value lives in a row that carries the time of
its last change, and a step runs only if one of its inputs is newer than its own last run. So the
sky above one tile of hours is found once, however many designs stand under it.

The walk can stop for Python, and goes on from the same tile when it is called again.
"""

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.simd import folds
from pvlambert.simd.addresses import floats_at, store_at
from pvlambert.simd.compiler import inline, kernel, readonly, uncounted
from pvlambert.simd.gather import (
    EACH,
    OVERRUN,
    SHARED,
    Integers,
    find_runs,
    gather,
    join_axes,
    pack,
    read,
    seek,
)
from pvlambert.simd.lanes import LANES, spread
from pvlambert.simd.stage import call_stage

# A step is a record in `code`: these fields, then the rows that it reads and those that it writes.
KIND, ADDRESS, READS, WRITES, FIRST_ROW = range(5)
STAGE = 0  # calls a loop, and stops the walk on an alarm
GUARDED = 1  # calls a loop, and on an alarm the next record's, which is otherwise skipped
PYTHON = 2  # stops the walk, so that Python can write the rows
SELECT = 3  # from here on, only the points at which a row is above zero count
PACK = 4  # copies those points of a row side by side

# The columns of `rows`. A stage writes to HOME, which is the scratch row or a place in the result.
# ORIGIN is the address that a shared input was read from.
AT, MASK, CHANGED, HOME, SCRATCH, ORIGIN, ROW_WIDTH = range(7)
# Those of `sources` and `sinks`. Both end in a byte stride for each axis.
ROW, START, SIZE, SOURCE_STRIDES = range(4)
FOLD, WEIGHT, PACKED, SINK_STRIDES = range(2, 6)
STORE = -1  # in place of a kind of fold
# The entries of `walk`: what is asked, then how far it has come.
REPEAT_AXES, TILE, STOP, FIRST_REPEAT, END_REPEAT = range(5)
POSITION, REPEAT, CLOCK, STEP, COUNT, LANE, RUNS, SELECTED_AT, WALK_WIDTH = range(5, 14)
# Why the walk stopped.
DONE, ALARM, WANTS_PYTHON, WANTS_COMPILING = range(4)


def pitch(tile: int) -> int:
    """Return the floats in a scratch row: with room to overrun, and off its neighbours' sets."""
    return -(-tile // LANES) * LANES + OVERRUN + 8


@inline
def _cut_tile(edges: Integers, position: int, walk: Integers, ends: Integers) -> tuple[int, int]:
    """Return a tile's first slot and its number of slots, and write where in it each one ends.

    `edges` divide each span of the grid into slots, which are the parts of a reduction. A tile
    holds whole slots, or one cut at fixed places, so no sum depends on its neighbours.
    """
    slots, room = edges.size - 1, min(walk[TILE], walk[STOP] - position)
    span, inside = divmod(position, edges[slots])
    slot, above = 0, slots
    while above - slot > 1:
        middle = (slot + above) // 2
        slot, above = (middle, above) if edges[middle] <= inside else (slot, middle)
    first, taken, ends[0] = span * slots + slot, 1, min(room, edges[slot + 1] - inside)
    while True:
        slot = slot + 1 if slot + 1 < slots else 0
        ends[taken] = ends[taken - 1] + edges[slot + 1] - edges[slot]
        if ends[taken] > room:
            return first, taken
        taken += 1


@inline
def _offset(table: Integers, line: int, first: int, index: Integers) -> int:
    offset = 0
    for axis in range(index.size):
        offset += index[axis] * table[line, first + axis]
    return offset


@inline
def _gather_inputs(
    sources: Integers,
    axes: Integers,
    index: Integers,
    count: int,
    spare: int,
    rows: Integers,
    walk: Integers,
) -> None:
    """Renew each input that has moved. `axes[k, -1]` notes its depth, start and position."""
    position, last = walk[POSITION], axes.shape[1] - 1
    for k in range(len(sources)):
        start = sources[k, START] + _offset(sources, k, SOURCE_STRIDES, index)
        if start == axes[k, last, 1] and position == axes[k, last, 2]:
            continue
        axes[k, last, 1], axes[k, last, 2] = start, position
        row, size, depth = sources[k, ROW], sources[k, SIZE], axes[k, last, 0]
        address = seek(axes[k], depth, start, position)
        if axes[k, 0, 1] == 0 and axes[k, 0, 2] + count <= axes[k, 0, 0]:
            if rows[row, MASK] == SHARED and rows[row, ORIGIN] == address:
                continue
            store_at(rows[row, SCRATCH], spread(read(address, size)))
            rows[row, AT], rows[row, MASK], rows[row, ORIGIN] = rows[row, SCRATCH], SHARED, address
        else:
            at = gather(axes[k], depth, address, size, count, spare, rows[row, SCRATCH])
            rows[row, AT], rows[row, MASK] = at, EACH
        rows[row, CHANGED] = walk[CLOCK]


@inline
def _call(code: Integers, step: int, rows: Integers, table: Integers, walk: Integers) -> bool:
    for k in range(code[step + READS] + code[step + WRITES]):
        row = code[step + FIRST_ROW + k]
        table[2 * k], table[2 * k + 1] = rows[row, AT], rows[row, MASK]
    walk[LANE] = call_stage(code[step + ADDRESS], table.ctypes.data, walk[COUNT]) - 1
    return bool(walk[LANE] >= 0)


@inline
def _after(code: Integers, step: int) -> int:
    return int(step + FIRST_ROW + code[step + READS] + code[step + WRITES])


@inline
def _select(keep: Integers, slots: int, ends: Integers, runs: Integers) -> int:
    """List the runs to keep, and write where each slot ends once they are packed."""
    found = kept = 0
    for slot in range(slots):
        before, start = found, ends[0, slot - 1] if slot else 0
        found = find_runs(keep[AT], keep[MASK], start, ends[0, slot], runs, found)
        for run in range(before, found, 2):
            kept += runs[run + 1] - runs[run]
        ends[1, slot] = kept
    return found


@inline
def _run_steps(
    code: Integers,
    slots: int,
    ends: Integers,
    rows: Integers,
    ran: Integers,
    table: Integers,
    runs: Integers,
    walk: Integers,
) -> int:
    following, count, now = 0, ends[0, slots - 1], walk[CLOCK]
    while following < code.size and count:
        step, following = following, _after(code, following)
        kind, first, reads = code[step + KIND], step + FIRST_ROW, code[step + READS]
        fallback, newest, mask = following, 0, SHARED
        if kind == GUARDED:
            following = _after(code, fallback)
        for k in range(first, first + reads):
            newest, mask = max(newest, rows[code[k], CHANGED]), mask | rows[code[k], MASK]
        if kind == SELECT:
            if newest > ran[step] or walk[SELECTED_AT] != walk[POSITION]:
                walk[RUNS] = _select(rows[code[first]], slots, ends, runs)
                walk[SELECTED_AT], rows[code[first + 1], CHANGED] = walk[POSITION], now
            ran[step], count = now, ends[1, slots - 1]
            continue
        if kind == PACK and mask == SHARED:  # it does not depend on the selection
            newest = rows[code[first], CHANGED]
        if newest <= ran[step]:
            continue
        for k in range(first + reads, fallback):
            row = code[k]
            rows[row, AT] = rows[row, HOME] if mask else rows[row, SCRATCH]
            rows[row, MASK], rows[row, CHANGED] = mask, now
        walk[STEP], walk[COUNT] = step, count if mask else 1
        if kind == PACK and mask:
            pack(rows[code[first], AT], runs, walk[RUNS], rows[code[first + 2], AT])
        elif kind == PACK:
            rows[code[first + 2], AT] = rows[code[first], AT]
        elif kind == PYTHON:
            ran[step] = now
            return WANTS_PYTHON
        elif _call(code, step, rows, table, walk):
            if kind == STAGE:
                return ALARM
            if not code[fallback + ADDRESS]:
                return WANTS_COMPILING
            _call(code, fallback, rows, table, walk)
        ran[step] = now
    return DONE


@inline
def _drain(
    sink: Integers, target: int, slots: int, ends: Integers, position: int, rows: Integers
) -> None:
    """Store a row at `target`, or fold it into the states from there on."""
    at, mask = rows[sink[ROW], AT], rows[sink[ROW], MASK]
    if sink[FOLD] == STORE:
        if mask == SHARED:
            for k in range(ends[0, 0]):
                floats_at(target)[k] = floats_at(at)[0]
        elif at != target:
            for k in range(ends[0, 0]):
                floats_at(target)[k] = floats_at(at)[k]
        return
    start, weight_at, weight_mask = 0, rows[sink[WEIGHT], AT], rows[sink[WEIGHT], MASK]
    for slot in range(slots):
        stop = ends[sink[PACKED], slot]
        if stop > start:
            values = (at + (8 * start & mask), mask)
            weights = (weight_at + (8 * start & weight_mask), weight_mask)
            state = target + 8 * folds.STATE * slot
            folds.fold(sink[FOLD], values, weights, stop - start, position + start, state)
        start = stop


@uncounted
def _walk(
    code: Integers,
    shape: Integers,
    edges: Integers,
    sources: Integers,
    sinks: Integers,
    walk: Integers,
    rows: Integers,
    axes: Integers,
    ends: Integers,
    runs: Integers,
    notes: Integers,
) -> int:
    ran, table, index = notes[: code.size], notes[code.size :], notes[-1 - walk[REPEAT_AXES] : -1]
    packs = runs.size > 1
    while walk[POSITION] < walk[STOP]:
        position = walk[POSITION]
        first_slot, slots = _cut_tile(edges, position, walk, ends[0])
        count = ends[0, slots - 1]
        spare = OVERRUN if packs else -count % LANES
        while walk[REPEAT] < walk[END_REPEAT]:
            walk[CLOCK] += 1
            left = walk[REPEAT]
            for axis in range(index.size - 1, -1, -1):
                left, index[axis] = divmod(left, shape[axis])
            _gather_inputs(sources, axes, index, count, spare, rows, walk)
            for k in range(len(sinks)):  # whole vectors go straight to the result
                row = sinks[k, ROW]
                if sinks[k, FOLD] == STORE:
                    home = sinks[k, START] + _offset(sinks, k, SINK_STRIDES, index) + 8 * position
                    rows[row, HOME] = rows[row, SCRATCH] if spare else home
            stopped = _run_steps(code, slots, ends, rows, ran, table, runs, walk)
            if stopped:
                return stopped
            for k in range(len(sinks)):
                repeated = False
                for axis in range(index.size):  # a stride of zero: the first repeat serves all
                    repeated |= index[axis] > 0 and sinks[k, SINK_STRIDES + axis] == 0
                if not repeated:
                    target = sinks[k, START] + _offset(sinks, k, SINK_STRIDES, index)
                    target += 8 * (
                        position if sinks[k, FOLD] == STORE else folds.STATE * first_slot
                    )
                    _drain(sinks[k], target, slots, ends, position, rows)
            walk[REPEAT] += 1
        walk[POSITION], walk[REPEAT] = position + count, walk[FIRST_REPEAT]
    return DONE


_LIST, _TABLE = readonly(types.int64), readonly(types.int64, 2)
_NOTES, _ROWS = types.int64[::1], types.int64[:, ::1]


@kernel(
    types.int64(
        *(_LIST, _LIST, _LIST, _TABLE, readonly(types.float64), _TABLE, types.float64[:, ::1]),
        *(_NOTES, _ROWS, types.int64[:, :, ::1], _ROWS, _NOTES, _NOTES),
    )
)
def run(
    code: Integers,
    shape: Integers,
    edges: Integers,
    sources: Integers,
    constants: NDArray[np.float64],
    sinks: Integers,
    scratch: NDArray[np.float64],
    walk: Integers,
    rows: Integers,
    axes: Integers,
    ends: Integers,
    runs: Integers,
    notes: Integers,
) -> int:
    """Walk until `walk[STOP]`, or until Python is wanted. The arrays from `walk` on start as zeros.

    `constants` has each row's value, where that is the same at every point.
    """
    if walk[CLOCK] == 0:
        walk[CLOCK], walk[SELECTED_AT], flat = 1, -1, walk[REPEAT_AXES]
        for row in range(len(rows)):
            home = (np.int64(scratch[row].ctypes.data) + 63) // 64 * 64
            rows[row, AT], rows[row, HOME], rows[row, SCRATCH] = home, home, home
            rows[row, CHANGED] = 1
            store_at(home, spread(constants[row]))
        for k in range(len(sources)):
            axes[k, -1, 0] = join_axes(shape[flat:], sources[k, SOURCE_STRIDES + flat :], axes[k])
    return _walk(code, shape, edges, sources, sinks, walk, rows, axes, ends, runs, notes)
