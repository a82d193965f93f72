"""One program over one grid: runs first what few points need, and then walks the rest."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from pvlambert.engine import shares
from pvlambert.engine.arrays import Floats, compact
from pvlambert.engine.blocks import Shape
from pvlambert.engine.memory import empty
from pvlambert.engine.plan import Order, Plan, Sink, layouts_of
from pvlambert.engine.program import Guard, Program, link
from pvlambert.engine.short import ShortCall
from pvlambert.engine.walk import Alarm, Walk
from pvlambert.simd import driver
from pvlambert.simd.gather import Integers
from pvlambert.simd.stage import Stage

_WORTH_REORDERING = 2**16  # points


class Job:
    """A program with its values, on a grid whose last `reduced` axes are to be folded.

    With `stepping`, the first axis changes slowest, and `add_up` sums along it.
    """

    def __init__(
        self,
        program: Program,
        values: list[Any],
        shape: Shape,
        reduced: int = 0,
        reorder: bool = True,
        stepping: bool = False,
    ) -> None:
        self.program, self.values, self._size = program, values, math.prod(shape)
        if reorder and self._size >= _WORTH_REORDERING:
            self._order = Order(shape, self._hoist(), len(shape) - max(reduced, 1), stepping)
        else:
            self._order = Order(shape, frozenset(), 0, stepping)
        self.plan = self._plan(program.is_worth_fusing(self._size))

    def _plan(self, fuse: bool) -> Plan:
        return self.program.derived(Plan, layouts_of(self.values), self._order, fuse)

    def _hoist(self) -> frozenset[int]:
        """Run now each step whose inputs span few of the points, and return their numbers.

        It is the same compiled loop either way, so the results keep their bits.
        """
        done, most = set(), max(min(self._size // 4, 2**18), min(self._size // 16, 2**21))
        for number, (stage, reads, writes, *_) in enumerate(self.program.steps):
            if not isinstance(stage, Stage) or any(self.values[row] is None for row in reads):
                continue
            given = [compact(self.values[row]) for row in reads]
            few = np.broadcast_shapes(*{getattr(value, "shape", ()) for value in given})
            if math.prod(few) * max(len(writes), 5) > 5 * most:  # many outputs take more room
                continue
            results = [empty(few) for _ in writes]
            with suppress(Alarm):  # the whole grid will find the point, if it is one that is kept
                _alone(stage, given, few, results)
                for row, result in zip(writes, results, strict=True):
                    self.values[row] = result if few else float(result)
                done.add(number)
        return frozenset(done)

    def run(self, sinks: Sequence[Sink], edges: tuple[int, ...] = ()) -> None:
        """Fill a sink for each wanted row. `edges` cut each span of a reduction into slots."""
        if not self._size:
            return
        points, tile = self.plan.points, self.plan.tile
        size = shares.share_size(self._size) if sinks else shares.LARGEST  # a bare check is quick
        self._walk(
            sinks, edges, shares.by_position(points, self._size // points, tile, edges, size)
        )

    def add_up(self, totals: Sequence[Floats], edges: Sequence[int]) -> None:
        """Add each wanted row, weighted, from each of `edges` on the first axis to the next.

        Each array of totals has an entry for each such slot, and then the grid's other axes.
        """
        plan, weights = self.plan, self.program.weights
        sinks = [Sink(a[:1], driver.ADD, w) for a, w in zip(totals, weights, strict=True)]
        in_a_step = math.prod(plan.shape[1 : len(plan.repeats)])
        repeats = [edge * in_a_step for edge in edges]
        self._walk(sinks, (), shares.by_slot(plan.points, plan.tile, repeats, totals[0].strides[0]))

    def _walk(self, sinks: Sequence[Sink], edges: tuple[int, ...], table: Integers) -> None:
        try:
            Walk(self.plan, self.values, sinks, edges).run(table)
        except Alarm as alarm:
            if self.plan.fused:  # a message may name values that a fused loop does not keep
                Walk(self._plan(False), self.values, sinks, edges).run(table[[alarm.share]])
            raise


def store(
    program: Program,
    values: list[Any],
    shape: Shape,
    results: Sequence[Floats],
    reorder: bool = True,
) -> None:
    """Write a program's outputs into C-ordered arrays of that shape."""
    if not program.has_python:
        # A result goes last among the values, so that every array must have its shape.
        like = results[0] if results and shape else None
        given = (*[values[row] for row in program.inputs.values()], like)
        if program.derived(_short_call).fill(given, tuple(results), math.prod(shape)):
            return
    Job(program, values, shape, reorder=reorder).run([*map(Sink, results)])


def _short_call(program: Program) -> ShortCall:
    return ShortCall(program, [*program.inputs, "#result"], {})


@lru_cache(maxsize=256)
def _program_of(stage: Stage) -> Program:
    outputs = tuple(f"#{k}" for k in range(len(stage.outputs)))
    return link((Guard(Stage(stage.function, outputs, (), stage.fallback), None),), outputs)


def _alone(stage: Stage, given: Sequence[Any], shape: Shape, results: Sequence[Floats]) -> None:
    """Run one stage on its inputs, in their order."""
    program = _program_of(stage)
    values = program.values(dict(zip(stage.parameters, given, strict=True)))
    store(program, values, shape, results, reorder=False)
