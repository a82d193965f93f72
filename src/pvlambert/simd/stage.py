"""Turns a function of `Real` values into a loop that the driver can call by address."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pvlambert.simd.compiler import compile_cached, intrinsic
from pvlambert.simd.lanes import LANES, emit_any_lane, masks, read_vector, reals, write_vector

# (table of rows, count) -> alarm. A row is an address and a mask for the offset into it:
# all ones for a row of values, and zero for a single vector that every point shares.
SIGNATURE = types.int64(types.int64, types.int64)

_INT64 = ir.IntType(64)
_loops: dict[Callable[..., Any], Any] = {}


@dataclass(frozen=True)
class Stage:
    """A pointwise function. Its inputs are wired by parameter name, a named tuple's by field.

    It returns one `Real` for each output. A `Mask` after those raises the stage's alarm.
    """

    function: Callable[..., Any]
    outputs: tuple[str, ...]
    renamed: tuple[tuple[str, str], ...] = ()  # (parameter, the name it reads instead)

    @cached_property
    def _layout(self) -> dict[str, Any]:
        parameters = inspect.signature(self.function).parameters
        kinds = {name: parameter.annotation for name, parameter in parameters.items()}
        return {
            name: kind(*[0.0] * len(kind._fields)) if hasattr(kind, "_fields") else 0.0
            for name, kind in kinds.items()
        }

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        names = [n for name, kind in self._layout.items() for n in getattr(kind, "_fields", [name])]
        return tuple(dict(self.renamed).get(name, name) for name in names)

    def loop(self) -> Callable[[int, int], int]:
        """Return the loop over a tile, as Python source for the compiler."""
        function, layout, first = self.function, tuple(self._layout.values()), len(self.inputs)

        def loop(table: int, count: int) -> int:
            alarm = False
            for offset in range(0, 8 * count, 8 * LANES):
                alarm |= _write(table + 16 * first, offset, function(*_read(table, offset, layout)))
            return alarm

        return loop

    def address(self) -> int:
        """Compile the loop on first use, and return its address."""
        if self.function not in _loops:
            loop = compile_cached(self.loop(), SIGNATURE, around=self.function)
            _loops.setdefault(self.function, loop)  # if two threads raced, keep the one in use
        return int(_loops[self.function].address)


def _vector_address(builder: Any, table: Any, row: int, offset: Any) -> Any:
    words = builder.inttoptr(table, _INT64.as_pointer())
    start, mask = (builder.load(builder.gep(words, [_INT64(2 * row + k)])) for k in (0, 1))
    return builder.add(start, builder.and_(offset, mask))


@intrinsic
def _read(_: Any, table: Any, offset: Any, layout: Any) -> Any:
    def widen(kind: Any) -> Any:
        if kind == types.float64:
            return reals
        return types.BaseTuple.from_types(
            [*map(widen, kind)], getattr(kind, "instance_class", None)
        )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = iter(range(1000))

        def read(kind: Any) -> Any:
            if kind == reals:
                return read_vector(
                    builder, _vector_address(builder, values[0], next(rows), values[1])
                )
            return context.make_tuple(builder, kind, [read(part) for part in kind])

        return read(signature.return_type)

    return widen(layout)(table, offset, layout), emit


@intrinsic
def _write(_: Any, table: Any, offset: Any, results: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        several = isinstance(results, types.BaseTuple)
        parts = cgutils.unpack_tuple(builder, values[2]) if several else [values[2]]
        for row, (kind, part) in enumerate(
            zip(results if several else [results], parts, strict=True)
        ):
            if kind == masks:
                return emit_any_lane(builder, part)
            write_vector(builder, _vector_address(builder, values[0], row, values[1]), part)
        return cgutils.false_bit

    return types.boolean(table, offset, results), emit


@intrinsic
def call_stage(_: Any, address: Any, table: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(_INT64, [_INT64, _INT64]).as_pointer()
        return builder.call(builder.inttoptr(values[0], kind), values[1:])

    return types.int64(types.int64, types.int64, types.int64), emit
