"""Turns a function of `Real` values into a loop that the driver can call by address."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pvlambert._forks import cached_property
from pvlambert.simd import loader
from pvlambert.simd.addresses import emit_lane_bits, lowest_bit
from pvlambert.simd.compiler import intrinsic
from pvlambert.simd.lanes import LANES, masks, read_vector, reals, write_vector
from pvlambert.simd.sparse import SPARSE, packing

# (table of rows, count) -> 0, or 1 + the first point that raised the alarm. A row is an address
# and a mask for the offset into it: all ones for a row of values, and zero for a single vector
# that every point shares.
SIGNATURE = types.int64(types.int64, types.int64)

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
ROW = ir.LiteralStructType([cgutils.voidptr_t, _INT64])

_loops: dict[Callable[..., Any], loader.Entry] = {}


@cache
def _layout(function: Callable[..., Any]) -> dict[str, Any]:
    """Return a value of each parameter's shape: a float, or a named tuple of floats."""
    kinds = {name: p.annotation for name, p in inspect.signature(function).parameters.items()}
    return {
        name: kind(*[0.0] * len(kind._fields)) if hasattr(kind, "_fields") else 0.0
        for name, kind in kinds.items()
    }


@dataclass(frozen=True)
class Stage:
    """A pointwise function. Its inputs are wired by parameter name, a named tuple's by field.

    It returns one `Real` for each output. A `Mask` after those raises the stage's alarm.

    Attributes
    ----------
    renamed
        Pairs of a parameter and the name that it reads instead.
    fallback
        Runs on a tile that raised the alarm, and is compiled only then. It takes the same inputs
        and then the outputs, and returns better ones. With no fallback, an alarm stops the run.
    """

    function: Callable[..., Any]
    outputs: tuple[str, ...]
    renamed: tuple[tuple[str, str], ...] = ()
    fallback: "Stage | None" = None

    def __hash__(self) -> int:  # each call finds its program by its stages, so this is brief
        return hash(self.function)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        layout = _layout(self.function)
        return tuple(n for name, kind in layout.items() for n in getattr(kind, "_fields", [name]))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict(self.renamed).get(name, name) for name in self.parameters)

    def wired(self, names: Mapping[str, str]) -> "Stage":
        """Return this stage with other names for some of its inputs and outputs."""
        reads = zip(self.parameters, (names.get(n, n) for n in self.inputs), strict=True)
        outputs = tuple(names.get(name, name) for name in self.outputs)
        return replace(self, outputs=outputs, renamed=tuple(r for r in reads if r[0] != r[1]))

    def reading(self, **names: str) -> "Stage":
        """Return this stage with other names for some of its inputs."""
        return _reading(self, *names.items())

    def writing(self, *outputs: str) -> "Stage":
        return replace(self, outputs=outputs)

    def loop(self) -> Callable[[int, int], int]:
        """Return the loop over a tile, as Python source for the compiler."""
        function, first = self.function, len(self.inputs)
        layout = tuple(_layout(function).values())

        def loop(table: int, count: int) -> int:
            alarm = count
            for offset in range(0, 8 * count, 8 * LANES):
                bits = _write(table, first, offset, function(*_read(table, offset, layout)))
                if bits:
                    alarm = min(alarm, offset // 8 + lowest_bit(bits))
            return alarm + 1 if alarm < count else 0

        return packing(loop, first, len(self.outputs)) if function in SPARSE else loop

    def entry(self) -> loader.Entry:
        """Return the compiled loop. It is compiled on first use."""
        if self.function not in _loops:
            loop = loader.c_entry(self.loop(), SIGNATURE, self.function)
            _loops.setdefault(self.function, loop)  # if two threads raced, keep the one in use
        return _loops[self.function]

    def address(self) -> int:
        return self.entry().address


@lru_cache(maxsize=256)
def _reading(stage: Stage, *names: tuple[str, str]) -> Stage:
    return replace(stage.wired(dict(names)), outputs=stage.outputs)


def _vector_address(builder: Any, table: Any, row: Any, offset: Any) -> Any:
    # By pointers and not integers, so that LLVM can follow a row through a fused loop.
    rows = builder.inttoptr(table, ROW.as_pointer())
    start, mask = (builder.load(builder.gep(rows, [row, _INT32(k)])) for k in (0, 1))
    return builder.gep(start, [builder.and_(offset, mask)])


@intrinsic
def _read(_: Any, table: Any, offset: Any, layout: Any) -> Any:
    def widen(kind: Any) -> Any:
        if kind == types.float64:
            return reals
        return types.BaseTuple.from_types(
            [*map(widen, kind)], getattr(kind, "instance_class", None)
        )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = map(_INT64, itertools.count())

        def read(kind: Any) -> Any:
            if kind == reals:
                return read_vector(
                    builder, _vector_address(builder, values[0], next(rows), values[1])
                )
            return context.make_tuple(builder, kind, [read(part) for part in kind])

        return read(signature.return_type)

    return widen(layout)(table, offset, layout), emit


@intrinsic
def _write(_: Any, table: Any, first: Any, offset: Any, results: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        several = isinstance(results, types.BaseTuple)
        parts = cgutils.unpack_tuple(builder, values[3]) if several else [values[3]]
        for row, (kind, part) in enumerate(
            zip(results if several else [results], parts, strict=True)
        ):
            if kind == masks:
                return emit_lane_bits(builder, part)
            place = builder.add(values[1], _INT64(row))
            write_vector(builder, _vector_address(builder, values[0], place, values[2]), part)
        return _INT64(0)

    return types.int64(table, types.int64, offset, results), emit


@intrinsic
def call_stage(_: Any, address: Any, table: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(_INT64, [_INT64, _INT64]).as_pointer()
        return builder.call(builder.inttoptr(values[0], kind), values[1:])

    return types.int64(types.int64, types.int64, types.int64), emit
