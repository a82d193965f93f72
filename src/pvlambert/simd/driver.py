"""Walks a broadcast grid a tile at a time: gathers inputs, runs stages, and stores or reduces.

Tiles run along the grid's last axes, as if those were flat. Its first axes, if any, are repeats:
each tile is solved for all of them in turn. Every value lives in a row that carries the time of
its last change, and a step runs only if one of its inputs is newer than its own last run. So the
sky above one tile of hours is found once, however many designs stand under it.

Each thread takes shares of the grid from a queue until none is left. Its walk can stop for Python,
and goes on from the same tile when it is called again.
"""

import numpy as np
from numba import types
from numpy.typing import NDArray

from pvlambert.simd import folds
from pvlambert.simd.addresses import floats_at, one_word, prefetch, store_at, take_ticket, words_at
from pvlambert.simd.compiler import inline, kernel, readonly, uncounted
from pvlambert.simd.gather import (
    EACH,
    OVERRUN,
    SHARED,
    Integers,
    Words,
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
KIND, ADDRESS, READS, WRITES, NEXT, FIRST_ROW = range(6)
STAGE = 0  # calls a loop, and stops the walk on an alarm. With no address, it must be compiled
GUARDED = 1  # calls a loop, and on an alarm the records before NEXT, which it otherwise skips
PYTHON = 2  # stops the walk, so that Python can write the rows
SELECT = 3  # from here on, only the points at which a row is above zero count
PACK = 4  # copies those points of a row side by side

# The columns of `rows`. A stage writes to HOME, which is the scratch row or a place in the result.
# ORIGIN is the address that a shared input was read from.
AT, MASK, CHANGED, HOME, SCRATCH, ORIGIN, ROW_WIDTH = range(7)
# Those of `sources` and `sinks`. Both end in a byte stride for each axis.
ROW, START, SIZE, SOURCE_STRIDES = range(4)
FOLD, WEIGHT, PACKED, SINK_STRIDES = range(2, 6)
# In place of a kind of fold: keep each point, or add its weighted value to what is there.
STORE, ADD = -1, -2
# The entries of `walk`: what is asked, a line of `shares`, and how far it has come. The share's
# sinks lie SHIFT bytes on from their START.
REPEAT_AXES, TILE, PAUSES = range(3)
POSITION, STOP, FIRST_REPEAT, END_REPEAT, SHIFT = range(3, 8)
SHARE, REPEAT, CLOCK, STEP, COUNT, LANE, RUNS, SELECTED_AT, WALK_WIDTH = range(8, 17)
# Those of `queue`, which all threads share. No share from END on is begun.
TICKET, END, THREADS = range(3)
# Why the walk stopped.
DONE, ALARM, WANTS_PYTHON, WANTS_COMPILING, PAUSED = range(5)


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
def _words(array: Integers) -> Words:
    return words_at(np.int64(array.ctypes.data))


@inline
def _line(table: Integers, line: int) -> Words:
    return words_at(np.int64(table.ctypes.data) + line * table.strides[0])


@inline
def _offset(strides: Words, first: int, index: Integers) -> int:
    offset = 0
    for axis in range(index.size):
        offset += index[axis] * strides[first + axis]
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
    position, last = walk[POSITION], 3 * (axes.shape[1] - 1)
    for k in range(len(sources)):
        source, own = _line(sources, k), _line(axes, k)
        start = source[START] + _offset(source, SOURCE_STRIDES, index)
        if start == own[last + 1] and position == own[last + 2]:
            continue
        own[last + 1], own[last + 2] = start, position
        row, size, depth = _line(rows, source[ROW]), source[SIZE], own[last]
        address = seek(axes[k], depth, start, position)
        if own[1] == 0 and own[2] + count <= own[0]:
            if row[MASK] == SHARED and row[ORIGIN] == address:
                continue
            store_at(row[SCRATCH], spread(read(address, size)))
            row[AT], row[MASK], row[ORIGIN] = row[SCRATCH], SHARED, address
        else:
            at = gather(axes[k], depth, address, size, count, spare, row[SCRATCH])
            row[AT], row[MASK] = at, EACH
        row[CHANGED] = walk[CLOCK]


@inline
def _call(code: Words, step: int, rows: Integers, table: Integers, walk: Integers) -> bool:
    entries = _words(table)
    for k in range(code[step + READS] + code[step + WRITES]):
        row = _line(rows, code[step + FIRST_ROW + k])
        entries[2 * k], entries[2 * k + 1] = one_word(row, AT), one_word(row, MASK)
    walk[LANE] = call_stage(code[step + ADDRESS], table.ctypes.data, walk[COUNT]) - 1
    return bool(walk[LANE] >= 0)


@inline
def _select(keep: Words, slots: int, ends: Integers, runs: Words) -> int:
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
def _forget(ran: Words, start: int, stop: int) -> None:
    """Make the records between two places run when they are next reached."""
    for place in range(start, stop):
        ran[place] = 0


@inline
def _run_steps(
    program: Integers,
    slots: int,
    ends: Integers,
    rows: Integers,
    ran: Words,
    table: Integers,
    runs: Words,
    walk: Integers,
) -> int:
    code, following, count, now = _words(program), 0, ends[0, slots - 1], walk[CLOCK]
    while following < program.size and count:
        step, following = following, code[following + NEXT]
        kind, first, reads = code[step + KIND], step + FIRST_ROW, code[step + READS]
        end, leader = first + reads + code[step + WRITES], _line(rows, code[first])
        newest, mask = 0, SHARED
        for k in range(first, first + reads):
            row = _line(rows, code[k])
            newest, mask = max(newest, one_word(row, CHANGED)), mask | row[MASK]
        if kind == SELECT:
            if newest > ran[step] or walk[SELECTED_AT] != walk[POSITION]:
                walk[RUNS], walk[SELECTED_AT] = _select(leader, slots, ends, runs), walk[POSITION]
                _line(rows, code[first + 1])[CHANGED] = now
            ran[step], count = now, ends[1, slots - 1]
            continue
        if kind == PACK and mask == SHARED:  # it does not depend on the selection
            newest = leader[CHANGED]
        if newest <= ran[step]:
            continue
        for k in range(first + reads, end):
            row = _line(rows, code[k])
            row[AT], row[MASK], row[CHANGED] = row[HOME] if mask else row[SCRATCH], mask, now
        walk[STEP], walk[COUNT] = step, count if mask else 1
        if kind == PACK and mask:
            pack(leader[AT], runs, walk[RUNS], _line(rows, code[first + 2])[AT])
        elif kind == PACK:
            _line(rows, code[first + 2])[AT] = leader[AT]
        elif kind == PYTHON:
            ran[step] = now
            return WANTS_PYTHON
        elif not code[step + ADDRESS]:
            _forget(ran, 0, program.size)  # or the record that led here would be skipped
            return WANTS_COMPILING
        elif _call(code, step, rows, table, walk):
            if kind == STAGE:
                return ALARM
            _forget(ran, end, following)
            following = end
        ran[step] = now
    return DONE


@inline
def _add(sink: Words, target: int, count: int, runs: Words, found: int, rows: Integers) -> None:
    """Add a row to the points at `target`. A packed row goes back to where its runs came from."""
    row, weight = _line(rows, sink[ROW]), _line(rows, sink[WEIGHT])
    taken = 0
    for run in range(0, found if sink[PACKED] else 2, 2):
        start, stop = (runs[run], runs[run + 1]) if sink[PACKED] else (0, count)
        values = (row[AT] + (8 * taken & row[MASK]), row[MASK])
        weights = (weight[AT] + (8 * taken & weight[MASK]), weight[MASK])
        folds.add_each(values, weights, stop - start, target + 8 * start)
        taken += stop - start


@inline
def _drain(
    sink: Words, target: int, slots: int, ends: Integers, position: int, rows: Integers
) -> None:
    """Store a row at `target`, or fold it into the states from there on."""
    row, weight = _line(rows, sink[ROW]), _line(rows, sink[WEIGHT])
    at, mask = row[AT], row[MASK]
    if sink[FOLD] == STORE:
        if mask == SHARED:
            for k in range(ends[0, 0]):
                floats_at(target)[k] = floats_at(at)[0]
        elif at != target:
            for k in range(ends[0, 0]):
                floats_at(target)[k] = floats_at(at)[k]
        return
    start = 0
    for slot in range(slots):
        stop = _line(ends, sink[PACKED])[slot]
        if stop > start:
            values = (at + (8 * start & mask), mask)
            weights = (weight[AT] + (8 * start & weight[MASK]), weight[MASK])
            state = target + 8 * folds.STATE * slot
            folds.fold(sink[FOLD], values, weights, stop - start, position + start, state)
        start = stop


@inline
def _target(sink: Words, index: Integers, walk: Integers, slot: int) -> int:
    place = walk[POSITION] if sink[FOLD] <= STORE else folds.STATE * slot
    return int(sink[START] + walk[SHIFT] + _offset(sink, SINK_STRIDES, index) + 8 * place)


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
    ran, table, index = _words(notes), notes[code.size :], notes[-1 - walk[REPEAT_AXES] : -1]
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
            for k in range(len(sinks)):
                sink = _line(sinks, k)
                row, target = _line(rows, sink[ROW]), _target(sink, index, walk, first_slot)
                if sink[FOLD] == STORE:  # whole vectors go straight to the result
                    row[HOME] = row[SCRATCH] if spare else target
                elif sink[FOLD] != ADD:  # each repeat has its own states, far from the last one's
                    prefetch(target)
                    prefetch(target + 8 * folds.STATE * slots - 8)
            stopped = _run_steps(code, slots, ends, rows, ran, table, _words(runs), walk)
            if stopped:
                return stopped
            for k in range(len(sinks)):
                sink, repeated = _line(sinks, k), False
                for axis in range(index.size):  # a stride of zero: the first repeat serves all
                    repeated |= index[axis] > 0 and sink[SINK_STRIDES + axis] == 0
                target = _target(sink, index, walk, first_slot)
                if sink[FOLD] == ADD:
                    _add(sink, target, count, _words(runs), walk[RUNS], rows)
                elif not repeated:
                    _drain(sink, target, slots, ends, position, rows)
            walk[REPEAT] += 1
        walk[POSITION], walk[REPEAT] = position + count, walk[FIRST_REPEAT]
    return DONE


@inline
def _take_share(shares: Integers, queue: Words, walk: Integers) -> bool:
    """Begin the next share, if any is left.

    Threads start far apart, or they would fault in the same pages of a fresh output.
    """
    threads = queue[THREADS]
    stretch = -(-len(shares) // threads)
    ticket = take_ticket(queue)
    while ticket < stretch * threads:
        share = ticket % threads * stretch + ticket // threads
        if share < one_word(queue, END):
            for k in range(shares.shape[1]):
                walk[POSITION + k] = _line(shares, share)[k]
            walk[SHARE], walk[REPEAT] = share, walk[FIRST_REPEAT]
            return True
        ticket = take_ticket(queue)
    return False


_LIST, _TABLE = readonly(types.int64), readonly(types.int64, 2)
_NOTES, _ROWS = types.int64[::1], types.int64[:, ::1]


@kernel(
    types.int64(
        *(_LIST, _LIST, _LIST, _TABLE, readonly(types.float64), _TABLE, _TABLE, _NOTES),
        *(types.float64[:, ::1], _NOTES, _ROWS, types.int64[:, :, ::1], _ROWS, _NOTES, _NOTES),
    )
)
def run(
    code: Integers,
    shape: Integers,
    edges: Integers,
    sources: Integers,
    constants: NDArray[np.float64],
    sinks: Integers,
    shares: Integers,
    queue: Integers,
    scratch: NDArray[np.float64],
    walk: Integers,
    rows: Integers,
    axes: Integers,
    ends: Integers,
    runs: Integers,
    notes: Integers,
) -> int:
    """Walk until no share is left, or until Python is wanted.

    `constants` has each row's value, where that is the same at every point. The arrays from
    `scratch` on are the thread's own, and start as zeros but for what is asked in `walk`. A walk
    that pauses returns after each share, so that Python can see a Ctrl-C.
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
    while walk[POSITION] < walk[STOP] or _take_share(shares, _words(queue), walk):
        stopped = _walk(code, shape, edges, sources, sinks, walk, rows, axes, ends, runs, notes)
        if stopped:
            return stopped
        if walk[PAUSES] and len(shares) > 1:
            return PAUSED
    return DONE
