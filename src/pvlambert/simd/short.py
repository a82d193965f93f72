"""Runs a program on one tile, straight from a tuple of Python numbers and NumPy arrays.

Taking arguments apart in Python costs more than solving a hundred points, so this reads the
objects' own fields, whose places are fixed by the C interfaces of CPython and NumPy. Anything
unusual, an alarm included, is declined and left to the driver.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from pvlambert.simd import driver
from pvlambert.simd.addresses import floats_at, halves_at, store_at, words_at
from pvlambert.simd.compiler import inline, intrinsic, kernel
from pvlambert.simd.gather import EACH, SHARED, pad
from pvlambert.simd.lanes import LANES, spread
from pvlambert.simd.stage import call_stage

MOST_POINTS, MOST_FLOATS = 2048, 6
SOLVED, DECLINED = -1, -2  # any other answer is the place of an array, whose shape the results need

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
def _run_steps(code: Any, size: int, rows: Any, table: Any, count: int) -> bool:
    step, skipping = 0, False
    while step < size:
        kind, reads = code[step + driver.KIND], code[step + driver.READS]
        first, address = step + driver.FIRST_ROW, code[step + driver.ADDRESS]
        step, mask = first + reads + code[step + driver.WRITES], SHARED
        if skipping:
            skipping = False
            continue
        for k in range(step - first):
            row = code[first + k]
            if k < reads:
                mask |= rows[2 * row + 1]
            else:
                rows[2 * row + 1] = mask
            table[2 * k], table[2 * k + 1] = rows[2 * row], rows[2 * row + 1]
        if not address:
            return False
        alarm = call_stage(address, table.ctypes.data, count if mask else 1)
        if alarm and kind != driver.GUARDED:
            return False
        skipping = kind == driver.GUARDED and not alarm
    return True


_ANSWER = types.Tuple([types.int64, *[types.float64] * MOST_FLOATS])


@kernel(_ANSWER(types.int64, types.int64, types.int64))
def run(description: int, values: int, results: int) -> tuple[Any, ...]:
    """Return an answer and, if all values are numbers, the outputs.

    The arguments are the addresses of a description, a tuple of values and a tuple of C-ordered
    arrays to fill, or zero for none yet.
    """
    call, items = words_at(description), words_at(values + _ITEMS)
    declined, count, leader = (DECLINED, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 1, -1
    for k in range(call[VALUES]):
        kind = _word(items[k] + _HEAD - 8)
        if kind == call[ARRAY]:
            leader = k if leader < 0 else leader
            count = _size(items[k], items[leader], call[FLOAT64])
            if not 0 < count <= MOST_POINTS:
                return declined
        elif call[FIRST_ROW + k] < 0 and (kind == call[NONE] or kind == call[TUPLE]):
            continue  # a module's field that does not broadcast
        elif kind != call[FLOAT] and kind != call[NUMPY_FLOAT] and kind != call[INT]:
            return declined
    if leader >= 0 and call[OUTPUTS] and not results:
        return leader, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0

    row_count, pitch = call[ROW_COUNT], LANES if leader < 0 else count // 8 * 8 + LANES + 8
    memory = np.empty(row_count * (pitch + 2) + 2 * call[CODE_SIZE] + 16, np.int64)
    rows, table = memory[: 2 * row_count], memory[2 * row_count :]
    scratch = (np.int64(table.ctypes.data) + 16 * call[CODE_SIZE] + 127) // 64 * 64
    for row in range(row_count):
        rows[2 * row], rows[2 * row + 1] = scratch + 8 * pitch * row, SHARED
        store_at(rows[2 * row], spread(floats_at(call[CONSTANTS])[row]))
    for k in range(call[VALUES]):
        row, kind = call[FIRST_ROW + k], _word(items[k] + _HEAD - 8)
        if row < 0:
            continue
        if kind == call[ARRAY]:
            source, target = floats_at(_word(items[k] + _DATA)), floats_at(rows[2 * row])
            for point in range(count):
                target[point] = source[point]
            pad(rows[2 * row], count)
            rows[2 * row + 1] = EACH
        elif kind == call[INT]:
            value, overflowed = _integer(items[k])
            if overflowed:
                return declined
            store_at(rows[2 * row], spread(value))
        else:
            store_at(rows[2 * row], spread(floats_at(items[k] + _HEAD)[0]))
    if not _run_steps(words_at(call[CODE]), call[CODE_SIZE], rows, table, count):
        return declined
    out = floats_at(table.ctypes.data)
    for k in range(call[OUTPUTS]):
        row = call[FIRST_ROW + call[VALUES] + k]
        source = floats_at(rows[2 * row])
        out[min(k, MOST_FLOATS)] = source[0]
        if results:
            target = floats_at(_word(words_at(results + _ITEMS)[k] + _DATA))
            if rows[2 * row + 1] == SHARED:
                for point in range(count):
                    target[point] = source[0]
            else:
                for point in range(count):
                    target[point] = source[point]
    answer = SOLVED, out[0], out[1], out[2], out[3], out[4], out[5]
    table[0] = memory.size  # keeps the memory alive until it has been read
    return answer
