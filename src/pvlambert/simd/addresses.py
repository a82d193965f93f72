"""Memory by raw address, with no bounds checks. The caller keeps each array alive."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from pvlambert.simd.compiler import intrinsic
from pvlambert.simd.lanes import LANES, by_register, read_vector, reals, write_vector

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def address_of(array: NDArray[Any]) -> int:
    """Return ``array.ctypes.data``, five times sooner: it is the first field of NumPy's struct."""
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


@dataclass(frozen=True, eq=False)
class Table:
    """An input that does not broadcast. A stage gets its address as a float, for `look_up`."""

    values: NDArray[np.float64]

    def __float__(self) -> float:
        return float(address_of(self.values))


def _pointer_to(kind: Any) -> Any:
    @intrinsic
    def pointer(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

        return types.CPointer(kind)(types.int64), emit

    return pointer


floats_at, singles_at = _pointer_to(types.float64), _pointer_to(types.float32)
words_at, halves_at = _pointer_to(types.int64), _pointer_to(types.int32)


@intrinsic
def one_word(_: Any, words: Any, index: Any) -> Any:
    """Return `words[index]` by a load of its own, which LLVM cannot widen.

    A wider load of words just written must wait for all earlier stores, a stage's results too.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load_atomic(builder.gep(values[0], [values[1]]), "unordered", 8)

    return types.int64(words, types.int64), emit


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Add one to `counter[0]` and return what it was. No two threads get the same number."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.atomic_rmw("add", values[0], _INT64(1), "monotonic")

    return types.int64(counter), emit


def on_stack(size: int) -> Any:
    """Return a function that gives the address of that many bytes, which are its caller's own."""

    @intrinsic
    def reserve(_: Any) -> Any:
        def emit(context: Any, builder: Any, *_: Any) -> Any:
            space = cgutils.alloca_once(builder, ir.IntType(8), size)
            space.align = 64
            return builder.ptrtoint(space, _INT64)

        return types.int64(), emit

    return reserve


@intrinsic
def load_at(_: Any, address: Any) -> Any:
    return reals(types.int64), lambda _, builder, __, values: read_vector(builder, values[0])


@intrinsic
def store_at(_: Any, address: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        write_vector(builder, *values)

    return types.void(types.int64, reals), emit


@intrinsic
def copy_sixteen(_: Any, target: Any, source: Any) -> Any:
    """Copy 16 floats, which is most of a day's light in hours."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        kind = ir.VectorType(ir.DoubleType(), 16).as_pointer()
        target, source = (builder.inttoptr(address, kind) for address in values)
        builder.store(builder.load(source, align=8), target, align=8)

    return types.void(types.int64, types.int64), emit


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start to bring a line into the cache. Any address is safe."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _INT32(0), _INT32(3), _INT32(1)])

    return types.void(types.int64), emit


@intrinsic
def look_up(_: Any, table: Any, index: Any) -> Any:
    """Return each lane's entry of a `Table`. An index must be a whole number inside the table."""

    def gather(builder: Any, table: Any, index: Any) -> Any:
        # Adding 2**52 leaves a whole number in the low bits, on any CPU.
        width = index.type.count
        address = builder.fadd(builder.fmul(index, index.type([8.0] * width)), table)
        address = builder.fadd(address, index.type([2.0**52] * width))
        words = ir.VectorType(_INT64, width)
        address = builder.and_(builder.bitcast(address, words), words([2**52 - 1] * width))
        result = index.type(ir.Undefined)
        for lane in map(_INT32, range(width)):
            word = builder.extract_element(address, lane)
            entry = builder.load(builder.inttoptr(word, ir.DoubleType().as_pointer()))
            result = builder.insert_element(result, entry, lane)
        return result

    return reals(reals, reals), lambda _, builder, __, values: by_register(gather, builder, *values)


def emit_lane_bits(builder: Any, mask: Any) -> Any:
    bits, count = _INT64(0), mask.type.count
    for k in range(count):
        part = builder.bitcast(builder.extract_value(mask, k), ir.IntType(LANES // count))
        part = builder.shl(builder.zext(part, _INT64), _INT64(k * LANES // count))
        bits = builder.or_(bits, part)
    return bits


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """Return a mask as an integer, with the first lane in the lowest bit."""
    return types.int64(mask), lambda _, builder, __, values: emit_lane_bits(builder, values[0])


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit
