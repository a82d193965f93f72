"""Writes a program's steps as the records that the driver reads."""

from collections.abc import Sequence

import numpy as np

from pvlambert.engine.fusing import Rates, fused_loop, grouped
from pvlambert.engine.program import Program, PythonStage, Step
from pvlambert.simd import driver, fusion
from pvlambert.simd.stage import Stage


class Code:
    """A program as the driver reads it, less the steps that are `done` already.

    Attributes
    ----------
    steps
        By their place in `words`.
    given, results
        The rows that the driver is given, and those that hold what is wanted.
    packed
        For a row of every point, the row that holds the points which are kept.
    """

    def __init__(self, program: Program, done: frozenset[int], rates: Rates, fuse: bool) -> None:
        self.row_count = program.row_count
        self.steps: dict[int, Step] = {}
        self.packed: dict[int, int] = {}
        self._fallbacks: dict[int, Stage] = {}
        self._words: list[int] = []
        self._read: set[int] = set()
        self._written: set[int] = set()
        self._varying = {row for row, rate in enumerate(rates) if rate}
        self._selection = -1
        early, late = program.around_selection(done)
        self._add_all(early, program, rates, fuse)
        if program.selects:
            self._selection = self._new_row()
            self._record(driver.SELECT, 0, [program.keep], [self._selection])
        self._add_all(late, program, rates, fuse)
        self.results = [self._kept(row) if program.is_late(row) else row for row in program.wanted]
        for row in program.weights:
            self._kept(row)
        self.given = sorted((self._read | {*self.results, *program.weights}) - self._written)
        self.words = np.array(self._words, np.int64)

    def compile_fallback(self, place: int) -> None:
        self.words[place + driver.ADDRESS] = self._fallbacks[place].address()

    def _new_row(self) -> int:
        self.row_count += 1
        return self.row_count - 1

    def _record(self, kind: int, address: int, reads: Sequence[int], writes: Sequence[int]) -> int:
        """Append a record, and return its place."""
        place = len(self._words)
        following = place + driver.FIRST_ROW + len(reads) + len(writes)
        self._words += [kind, address, len(reads), len(writes), following, *reads, *writes]
        self._read.update(reads)
        self._written.update(writes)
        return place

    def _end_detour(self, place: int) -> None:
        """Make the records since the one at `place` run only if that one raises its alarm."""
        self._words[place + driver.NEXT] = len(self._words)

    def _kept(self, row: int) -> int:
        if self._selection < 0 or row not in self._varying:
            return row
        if row not in self.packed:
            self.packed[row] = self._new_row()
            self._record(driver.PACK, 0, [row, self._selection], [self.packed[row]])
        return self.packed[row]

    def _add_all(self, steps: Sequence[Step], program: Program, rates: Rates, fuse: bool) -> None:
        for group in grouped(steps, rates) if fuse else [[step] for step in steps]:
            if len(group) > 1:
                self._add_fused(group, fused_loop(group, rates, program.needed_outside(group)))
            else:
                self._add(group[0])

    def _add(self, step: Step) -> None:
        reads, stage = [*map(self._kept, step.reads)], step.stage
        if self._selection >= 0:
            self._varying.difference_update(step.writes)  # they are born packed
        self.steps[len(self._words)] = step._replace(reads=tuple(reads), late=self._selection >= 0)
        if isinstance(stage, PythonStage):
            self._record(driver.PYTHON, 0, reads, step.writes)
        elif stage.fallback is None:
            self._record(driver.STAGE, stage.address(), reads, step.writes)
        else:
            quick = self._record(driver.GUARDED, stage.address(), reads, step.writes)
            fallback = self._record(driver.STAGE, 0, [*reads, *step.writes], step.writes)
            self._fallbacks[fallback] = stage.fallback
            self._end_detour(quick)

    def _add_fused(self, group: Sequence[Step], loop: fusion.Fused) -> None:
        """At any alarm of the fused loop, its steps do the tile again, one by one."""
        reads = [*map(self._kept, loop.reads)]
        place = self._record(driver.GUARDED, fusion.address(loop), reads, loop.writes)
        for step in group:
            self._add(step)
        self._end_detour(place)
