"""Walks a broadcast grid a tile at a time: gathers inputs, runs the stages, stores or reduces.

Arrays come as addresses and byte strides, so one compiled loop serves every layout, and no
input is ever copied whole. Rows are numbered inputs first, then the stages' results.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from pvlambert.simd.compiler import inline, intrinsic, jitable, kernel, readonly, uncounted
from pvlambert.simd.elementary import INF, NAN
from pvlambert.simd.lanes import (
    LANES,
    at_least,
    lane_numbers,
    load,
    max_lanes,
    spread,
    store,
    sum_lanes,
    where,
)
from pvlambert.simd.stage import call_stage

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

TILE = 512
BLOCK = 32 * TILE  # the points of one partial result of a reduction
SUM, MAX, MIN = 0, 1, 2

_PITCH = TILE + LANES + 8  # room for a vector to overrun, and rows that do not share cache sets
_GROUP = 8 * LANES  # a tile is summed in groups, since a long run of plain additions drifts


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(types.int64), emit


@jitable
def _seek(shape: Integers, source: Integers, position: int, axes: Integers) -> tuple[int, int]:
    """Write an input's (length, stride, index) axes, innermost first, joined where they run on.

    Return how many there are, and the address of the innermost run that holds `position`.
    """
    depth = 0
    axes[0, 0], axes[0, 1] = 1, 0
    for axis in range(shape.size - 1, -1, -1):
        length, stride = shape[axis], source[1 + axis]
        if length == 1:
            continue
        if depth and stride == axes[depth - 1, 0] * axes[depth - 1, 1]:
            axes[depth - 1, 0] *= length
        else:
            axes[depth, 0], axes[depth, 1] = length, stride
            depth += 1
    address = source[0]
    for axis in range(max(depth, 1)):
        position, axes[axis, 2] = divmod(position, axes[axis, 0])
        address += axes[axis, 2] * axes[axis, 1] if axis else 0
    return depth, address


@inline
def _next_run(axes: Integers, row: int, depth: int, address: int) -> int:
    for axis in range(1, depth):
        axes[row, axis, 2] += 1
        address += axes[row, axis, 1]
        if axes[row, axis, 2] < axes[row, axis, 0]:
            break
        axes[row, axis, 2] = 0
        address -= axes[row, axis, 0] * axes[row, axis, 1]
    return address


@inline
def _gather(runs: Integers, axes: Integers, row: int, count: int, tile: Floats) -> tuple[int, int]:
    """Return the address and offset mask of an input's next values, copying only if needed."""
    scratch, address = row * _PITCH, runs[row, 1]
    length, stride, index = axes[row, 0, 0], axes[row, 0, 1], axes[row, 0, 2]
    filled = 0
    while filled < count:
        if index == length:
            runs[row, 1] = address = _next_run(axes, row, runs[row, 0], address)
            index = 0
        run, values = min(length - index, count - filled), address + stride * index
        axes[row, 0, 2] = index = index + run
        if run == count and stride == 8 and count % LANES == 0:
            return values, -1
        target = _pointer(tile.ctypes.data + 8 * (scratch + filled))
        if stride == 0:
            for k in range(0, LANES if run == count else run, LANES):
                store(tile, scratch + filled + k, spread(_pointer(values)[0]))
            if run == count:
                return tile.ctypes.data + 8 * scratch, 0
        elif stride == 8:
            for k in range(run):
                target[k] = _pointer(values)[k]
        else:
            for k in range(run):
                target[k] = _pointer(values + stride * k)[0]
        filled += run
    # Spare lanes repeat a real point, so they raise no alarm and need no extra iteration.
    store(tile, scratch + count, spread(tile[scratch + count - 1]))
    return tile.ctypes.data + 8 * scratch, -1


@inline
def _run_stages(program: Integers, rows: Integers, table: Integers, count: int) -> int:
    """Run a program of (address, number of rows, the rows) records. Return nonzero on an alarm."""
    alarm = cursor = 0
    while cursor < program.size:
        used = program[cursor + 1]
        for k in range(used):
            row = program[cursor + 2 + k]
            table[2 * k], table[2 * k + 1] = rows[row, 0], rows[row, 1]
        alarm |= call_stage(program[cursor], table.ctypes.data, count)
        cursor += 2 + used
    return alarm


@inline
def _fold(kind: int, tile: Floats, first: int, count: int, position: int, state: Floats) -> None:
    """Add up to one tile of values to a partial result, skipping NaN.

    The state of a sum is its total, its count and its rounding error. That of an extreme is
    its value and its first position.
    """
    if kind == SUM:
        total, known = spread(0.0), spread(0.0)
        for group in range(0, count, _GROUP):
            subtotal = spread(0.0)
            for k in range(group, min(group + _GROUP, count), LANES):
                value = load(tile, first + k)
                counts = (lane_numbers() < count - k) & (value == value)
                subtotal += where(counts, value, 0.0)
                known += where(counts, 1.0, 0.0)
            total += subtotal
        term = sum_lanes(total)
        new = state[0] + term
        if abs(new) < INF:
            taken = new - state[0]
            state[2] += (state[0] - (new - taken)) + (term - taken)
        state[0] = new
        state[1] += sum_lanes(known)
        return
    sign = 1.0 if kind == MAX else -1.0
    highest = spread(-INF)
    for k in range(0, count, LANES):
        highest = at_least(
            highest, where(lane_numbers() < count - k, sign * load(tile, first + k), NAN)
        )
    best = sign * max_lanes(highest)
    if not sign * best <= sign * state[0]:
        for k in range(count):
            if tile[first + k] == best:
                state[0], state[1] = best, position + k
                break


@uncounted
def _walk(
    program: Integers,
    sinks: Integers,
    partials: Floats,
    span: int,
    origin: int,
    start: int,
    stop: int,
    scratch: tuple[Floats, Integers, Integers, Integers, Integers],
) -> int:
    tile, rows, table, runs, axes = scratch
    inputs, row_count = runs.shape[0], rows.shape[0]
    position = start
    while position < stop:
        count = min(TILE, stop - position)
        # A reduction's tiles begin at fixed places, so its sums do not depend on the chunking.
        if span >= TILE:
            count = min(count, span - position % span)
        elif span:
            count -= count % span
        for row in range(inputs):
            if position == start or runs[row, 0] > 1 or axes[row, 0, 1] != 0:
                rows[row, 0], rows[row, 1] = _gather(runs, axes, row, count, tile)
        for row in range(inputs, row_count):
            rows[row, 0], rows[row, 1] = tile.ctypes.data + 8 * row * _PITCH, -1
        direct = span == 0 and count % LANES == 0
        if direct:
            for sink in range(sinks.shape[0]):
                rows[sinks[sink, 0], 0] = sinks[sink, 1] + 8 * position
        if _run_stages(program, rows, table, count):
            return position
        for sink in range(0 if direct else sinks.shape[0]):
            first = sinks[sink, 0] * _PITCH
            if span == 0:
                target = _pointer(sinks[sink, 1] + 8 * position)
                for k in range(count):
                    target[k] = tile[first + k]
                continue
            outer, inner = divmod(position - origin, span)
            piece = min(span, count)
            for k in range(count // piece):
                state = partials[sink, outer + k, inner // BLOCK]
                _fold(sinks[sink, 1], tile, first + k * piece, piece, inner, state)
        position += count
    return -1


_TABLE, _PARTIALS = readonly(types.int64, 2), types.float64[:, :, :, ::1]
_LIST = readonly(types.int64)


@kernel(types.int64(_LIST, types.int64, _LIST, _TABLE, _TABLE, _PARTIALS, *[types.int64] * 4))
def run_range(
    program: Integers,
    row_count: int,
    shape: Integers,
    sources: Integers,
    sinks: Integers,
    partials: Floats,
    span: int,
    origin: int,
    start: int,
    stop: int,
) -> int:
    """Evaluate flat positions `start` to `stop`. Return -1, or where an alarm's tile began.

    `sources` holds each input's address and strides. With `span` zero, `sinks` holds each
    output's row and address. Otherwise it holds a row and a kind of reduction over every `span`
    points from `origin` on, and `partials` has the axes sink, span, block and state.
    """
    inputs = sources.shape[0]
    tile = np.empty(row_count * _PITCH + 8)
    tile = tile[(-tile.ctypes.data % 64) // 8 :]
    rows, table = np.empty((row_count, 2), np.int64), np.empty(2 * program.size, np.int64)
    axes, runs = np.empty((inputs, shape.size + 1, 3), np.int64), np.empty((inputs, 2), np.int64)
    for row in range(inputs):
        runs[row, 0], runs[row, 1] = _seek(shape, sources[row], start, axes[row])
    scratch = (tile, rows, table, runs, axes)
    return _walk(program, sinks, partials, span, origin, start, stop, scratch)


@kernel(types.int64(_LIST, types.float64[::1]))
def run_point(program: Integers, values: Floats) -> int:
    """Evaluate one point in place, with one value a row. Return nonzero on an alarm."""
    tile = np.empty(values.size * LANES)
    rows, table = np.empty((values.size, 2), np.int64), np.empty(2 * program.size, np.int64)
    for row in range(values.size):
        store(tile, row * LANES, spread(values[row]))
        rows[row, 0], rows[row, 1] = tile.ctypes.data + 8 * row * LANES, 0
    alarm = _run_stages(program, rows, table, 1)
    for row in range(values.size):
        values[row] = tile[row * LANES]
    return alarm
