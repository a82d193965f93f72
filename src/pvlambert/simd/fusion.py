"""Joins the loops of several stages into one, so that their values stay in registers.

Each stage's entry in the cache holds its optimised IR. The joint loop calls those on one vector at
a time, and LLVM inlines them, so fusing needs no typing and takes a fraction of a compilation.
It cannot change a bit of a result, since vector code gives LLVM no leave to round differently.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from llvmlite import ir

from pvlambert.simd import loader
from pvlambert.simd.lanes import LANES, VECTOR, read_shared, read_vector, write_vector
from pvlambert.simd.stage import ROW, Stage

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_TABLE = ROW.as_pointer()
_LOOP = ir.FunctionType(_INT64, [_INT64, _INT64])  # as `stage.SIGNATURE`


class Member(NamedTuple):
    """A stage between values, which are numbered."""

    stage: Stage
    reads: tuple[int, ...]
    writes: tuple[int, ...]


class Fused(NamedTuple):
    """A loop that is called as a stage's is. At any member's alarm it gives up, and returns 1.

    Attributes
    ----------
    reads, writes
        The values in the rows of its table. All others are the members' own.
    shared
        Those of `reads` that are the same at every point. What depends on them alone is found
        once, before the loop.
    """

    members: tuple[Member, ...]
    reads: tuple[int, ...]
    writes: tuple[int, ...]
    shared: frozenset[int]


@lru_cache(maxsize=1024)
def address(fused: Fused) -> int:
    """Link the loop, or load it from disk, and return its address."""
    entries = [member.stage.entry() for member in fused.members]
    return loader.linked(_write_loop(fused, [entry.symbol for entry in entries]), entries)


def _write_loop(fused: Fused, symbols: Sequence[str]) -> Any:
    module = ir.Module()
    callees = {symbol: ir.Function(module, _LOOP, symbol) for symbol in dict.fromkeys(symbols)}
    loop = ir.Function(module, _LOOP, "fused")
    start, body, done, alarm = (loop.append_basic_block() for _ in range(4))
    ir.IRBuilder(done).ret(_INT64(0))
    ir.IRBuilder(alarm).ret(_INT64(1))

    builder = ir.IRBuilder(start)
    table, count = builder.inttoptr(loop.args[0], _TABLE), loop.args[1]
    rows = {
        value: builder.load(builder.gep(table, [_INT32(k)]))
        for k, value in enumerate((*fused.reads, *fused.writes))
    }
    # Each member gets a table of its own, and each value one vector. LLVM dissolves them all.
    tables = [builder.alloca(ROW, len(each.reads + each.writes)) for each in fused.members]
    shared = [value for value in fused.reads if value in fused.shared]
    own = (*shared, *(value for each in fused.members for value in each.writes))
    vectors = {value: builder.alloca(VECTOR) for value in own}
    for value in shared:
        first = builder.extract_value(rows[value], 0)
        write_vector(builder, vectors[value], read_shared(builder, first))
    builder.branch(body)

    builder.position_at_end(body)
    offset = builder.phi(_INT64)

    def in_row(value: int) -> Any:
        first, mask = (builder.extract_value(rows[value], k) for k in (0, 1))
        return builder.gep(first, [builder.and_(offset, mask)])

    for member, symbol, its_table in zip(fused.members, symbols, tables, strict=True):
        for k, value in enumerate(member.reads + member.writes):
            at = vectors[value] if value in vectors else in_row(value)
            builder.store(builder.bitcast(at, ROW.elements[0]), _field(builder, its_table, k, 0))
            builder.store(_INT64(0), _field(builder, its_table, k, 1))
        arguments = [builder.ptrtoint(its_table, _INT64), _INT64(LANES)]
        stopped = builder.call(callees[symbol], arguments, attrs=["alwaysinline"])
        following = loop.append_basic_block()
        builder.cbranch(builder.icmp_signed("!=", stopped, _INT64(0)), alarm, following)
        builder.position_at_end(following)
        for value in member.writes:
            if value in fused.writes:
                write_vector(builder, in_row(value), read_vector(builder, vectors[value]))

    next_offset = builder.add(offset, _INT64(8 * LANES))
    offset.add_incoming(_INT64(0), start)
    offset.add_incoming(next_offset, builder.block)
    end = builder.mul(count, _INT64(8))
    builder.cbranch(builder.icmp_signed("<", next_offset, end), body, done)
    return module


def _field(builder: Any, table: Any, row: int, field: int) -> Any:
    return builder.gep(table, [_INT32(row), _INT32(field)])
