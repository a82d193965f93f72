"""Runs a program straight from a tuple of Python numbers and NumPy arrays of one shape.

Taking arguments apart in Python costs more than solving ten thousand points, so this reads the
objects' own fields, whose places are fixed by the C interfaces of CPython and NumPy. Anything
unusual, an alarm included, is declined and left to the driver.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from pvlambert.simd import driver
from pvlambert.simd.addresses import floats_at, halves_at, one_word, store_at, words_at
from pvlambert.simd.compiler import inline, intrinsic, kernel
from pvlambert.simd.gather import EACH, SHARED, pad
from pvlambert.simd.lanes import LANES, spread
from pvlambert.simd.stage import call_stage

SHARE, MOST_FLOATS = 2**15, 6  # the most points in one call, and the most outputs
# Any other answer is the place of an array, whose shape the results need.
SOLVED, DECLINED, WANTS_COMPILING = -1, -2, -3
_TILE = 256

# The entries of a call's description. They end in the row of each value, or -1, and of each output.
FLOAT, NUMPY_FLOAT, INT, ARRAY, FLOAT64, NONE, TUPLE = range(7)
CODE, CODE_SIZE, CONSTANTS, ROW_COUNT, VALUES, OUTPUTS, FIRST_ROW = range(7, 14)
TYPES = tuple(map(id, (float, np.float64, int, np.ndarray, np.dtype(float), type(None), tuple)))

_HEAD, _ITEMS = object.__basicsize__, tuple.__basicsize__
_DATA, _RANK, _SHAPE, _DTYPE, _FLAGS = (_HEAD + offset for offset in (0, 8, 16, 40, 48))
_CONTIGUOUS_AND_ALIGNED = 0x101


@intrinsic
def _integer(_: Any, address: Any) -> Any:
    """Return a Python int's value, and whether it overflowed. This needs no GIL."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, flag = ir.IntType(64), cgutils.alloca_once(builder, ir.IntType(32))
        kind = ir.FunctionType(word, [cgutils.voidptr_t, flag.type])
        name = "PyLong_AsLongLongAndOverflow"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        value = builder.call(function, [builder.inttoptr(values[0], cgutils.voidptr_t), flag])
        return context.make_tuple(builder, signature.return_type, [value, builder.load(flag)])

    return types.Tuple([types.int64, types.int32])(types.int64), emit


@inline
def _word(address: int) -> int:
    return int(words_at(address)[0])


@inline
def _size(array: int, like: int, dtype: int) -> int:
    """Return the size of a plain float64 array of the same shape as another, or else zero."""
    rank, size = halves_at(array + _RANK)[0], 1
    flags = halves_at(array + _FLAGS)[0] & _CONTIGUOUS_AND_ALIGNED
    if _word(array + _DTYPE) != dtype or flags != _CONTIGUOUS_AND_ALIGNED:
        return 0
    if rank == 0 or rank != halves_at(like + _RANK)[0]:
        return 0
    for axis in range(rank):
        length = words_at(_word(array + _SHAPE))[axis]
        size *= length if length == words_at(_word(like + _SHAPE))[axis] else 0
    return size


@inline
def _run_steps(code: Any, size: int, rows: Any, table: int, count: int, first_tile: bool) -> int:
    """Return SOLVED or DECLINED, or else the place of a record that is not compiled."""
    step = 0
    while step < size:
        kind, reads = code[step + driver.KIND], code[step + driver.READS]
        first, address = step + driver.FIRST_ROW, code[step + driver.ADDRESS]
        if not address:
            return step
        end, mask = first + reads + code[step + driver.WRITES], SHARED
        for k in range(end - first):
            row = code[first + k]
            if k < reads:
                mask |= rows[2 * row + 1]
            else:
                rows[2 * row + 1] = mask
            words_at(table)[2 * k] = one_word(rows, 2 * row)
            words_at(table)[2 * k + 1] = one_word(rows, 2 * row + 1)
        alarm = call_stage(address, table, count if mask else 1) if mask or first_tile else 0
        if alarm and kind != driver.GUARDED:
            return DECLINED
        step = end if alarm else code[step + driver.NEXT]
    return SOLVED


@inline
def _data(objects: int, k: int, position: int) -> int:
    """Return the address of a point in the array at place `k` of a tuple."""
    return _word(words_at(objects + _ITEMS)[k] + _DATA) + 8 * position


@inline
def _copy(target: int, source: int, mask: int, count: int) -> None:
    if mask == SHARED:
        value = floats_at(source)[0]
        for point in range(count):
            floats_at(target)[point] = value
    elif target != source:
        for point in range(count):
            floats_at(target)[point] = floats_at(source)[point]


_ANSWER = types.Tuple([types.int64, *[types.float64] * MOST_FLOATS])


@kernel(_ANSWER(types.int64, types.int64, types.int64, types.int64))
def run(description: int, values: int, results: int, start: int) -> tuple[Any, ...]:
    """Solve a share of points from `start`. Return an answer and, for numbers alone, the outputs.

    The first arguments are the addresses of a description, a tuple of values and a tuple of
    C-ordered arrays to fill, or zero for none yet.
    """
    call, items = words_at(description), words_at(values + _ITEMS)
    declined, size, leader = (DECLINED, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 1, -1
    for k in range(call[VALUES]):
        kind = _word(items[k] + _HEAD - 8)
        if kind == call[ARRAY]:
            leader = k if leader < 0 else leader
            size = _size(items[k], items[leader], call[FLOAT64])
            if not size:
                return declined
        elif call[FIRST_ROW + k] < 0 and (kind == call[NONE] or kind == call[TUPLE]):
            continue  # a module's field that does not broadcast
        elif kind != call[FLOAT] and kind != call[NUMPY_FLOAT] and kind != call[INT]:
            return declined
    if leader >= 0 and (call[OUTPUTS] or size > SHARE) and not results:
        return leader, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0

    row_count, stop = call[ROW_COUNT], min(size, start + SHARE)
    pitch = 8 * (LANES if leader < 0 else min(size, _TILE) // 8 * 8 + LANES + 8)  # in bytes
    memory = np.empty(row_count * (pitch // 8 + 2) + 2 * call[CODE_SIZE] + 16, np.int64)
    rows = words_at(np.int64(memory.ctypes.data))
    table = np.int64(memory.ctypes.data) + 16 * row_count
    scratch = (table + 16 * call[CODE_SIZE] + 127) // 64 * 64
    for row in range(row_count):
        rows[2 * row], rows[2 * row + 1] = scratch + pitch * row, SHARED
        store_at(rows[2 * row], spread(floats_at(call[CONSTANTS])[row]))
    for k in range(call[VALUES]):
        row, kind = call[FIRST_ROW + k], _word(items[k] + _HEAD - 8)
        if row < 0:
            continue
        if kind == call[ARRAY]:
            rows[2 * row + 1] = EACH
        elif kind == call[INT]:
            value, overflowed = _integer(items[k])
            if overflowed:
                return declined
            store_at(rows[2 * row], spread(value))
        else:
            store_at(rows[2 * row], spread(floats_at(items[k] + _HEAD)[0]))
    wanted, out = words_at(description + 8 * (FIRST_ROW + call[VALUES])), floats_at(table)
    for position in range(start, stop, _TILE):
        count = min(_TILE, stop - position)
        in_place = count % LANES == 0  # whole vectors cannot overrun an array
        for k in range(call[OUTPUTS] if results else 0):
            row = wanted[k]
            direct = in_place and rows[2 * row + 1] == EACH
            rows[2 * row] = _data(results, k, position) if direct else scratch + pitch * row
        for k in range(call[VALUES] if leader >= 0 else 0):
            row = call[FIRST_ROW + k]
            if row >= 0 and rows[2 * row + 1] == EACH:
                rows[2 * row] = _data(values, k, position) if in_place else scratch + pitch * row
                if not in_place:
                    _copy(rows[2 * row], _data(values, k, position), EACH, count)
                    pad(rows[2 * row], count)
        code = words_at(call[CODE])
        stopped = _run_steps(code, call[CODE_SIZE], rows, table, count, position == start)
        if stopped != SOLVED:
            why = DECLINED if stopped < 0 else WANTS_COMPILING
            return why, float(stopped), 0.0, 0.0, 0.0, 0.0, 0.0
        for k in range(call[OUTPUTS]):
            at, mask = rows[2 * wanted[k]], rows[2 * wanted[k] + 1]
            out[min(k, MOST_FLOATS)] = floats_at(at)[0]
            if results:
                _copy(_data(results, k, position), at, mask, count)
    answer = SOLVED, out[0], out[1], out[2], out[3], out[4], out[5]
    memory[0] = memory.size  # keeps the memory alive until it has been read
    return answer
