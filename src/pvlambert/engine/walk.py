"""Calls the driver on each thread, and serves it when it stops for Python."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.engine.blocks import Shape
from pvlambert.engine.plan import SLOT, Plan, Sink
from pvlambert.engine.program import PythonStage, Step
from pvlambert.engine.threads import on_threads, thread_count
from pvlambert.simd import driver
from pvlambert.simd.addresses import Table
from pvlambert.simd.gather import SHARED, Integers
from pvlambert.simd.lanes import LANES
from pvlambert.simd.stage import Stage

_ANY_LENGTH = ctypes.c_double * (2 * SLOT)


class Alarm(Exception):
    """A stage found an invalid point."""

    def __init__(self, step: Step, point: dict[str, float], index: Shape, share: int) -> None:
        self.step, self.point, self.index, self.share = step, point, index, share


class _Workspace(NamedTuple):
    """What one thread's walk writes in. See `driver.run`."""

    scratch: Floats
    walk: Integers
    rows: Integers
    axes: Integers
    ends: Integers
    runs: Integers
    notes: Integers

    def view(self, row: int, count: int) -> Floats:
        """Return a row's first values, or its one if all points share that."""
        return _floats_at(self.rows[row, driver.AT], count if self.rows[row, driver.MASK] else 1)


def _floats_at(address: Any, count: int) -> Floats:
    memory: Any = _ANY_LENGTH.from_address(int(address))
    return np.frombuffer(memory, np.float64, count)


class Walk:
    """One run of a plan. It holds every array whose address the driver is given."""

    def __init__(
        self, plan: Plan, values: Sequence[Any], sinks: Sequence[Sink], edges: Sequence[int]
    ) -> None:
        self.plan, self.values, self.sinks = plan, values, sinks
        self._sources, constants = plan.locate(values)
        self._tables = (
            *(plan.code.words, plan.lengths, np.array(edges or (0, plan.points), np.int64)),
            *(self._sources, constants, plan.sink_table(sinks)),
        )

    def run(self, shares: Integers) -> None:
        """Solve the shares. Of several errors, that of the first share is raised, as in a loop."""
        threads = min(thread_count(), len(shares)) if len(shares) > 1 else 1
        queue = np.array([0, len(shares), threads], np.int64)
        errors: dict[int, Exception] = {}

        def draw(is_caller: bool) -> None:
            space = self._workspace(pauses=is_caller)
            while stopped := driver.run.entry(*self._tables, shares, queue, *space):
                try:
                    self._serve(stopped, space)
                except Exception as error:
                    share = int(space.walk[driver.SHARE])
                    errors[share] = error
                    queue[driver.END] = min(queue[driver.END], share)
                    space = self._workspace(pauses=is_caller)  # earlier shares may be left

        def stop() -> None:
            queue[driver.END] = 0

        on_threads(draw, threads, stop)
        if errors:
            raise errors.pop(min(errors))

    def _workspace(self, pauses: bool) -> _Workspace:
        plan, rank = self.plan, len(self.plan.shape)
        rows, tile = plan.code.row_count, min(plan.tile, plan.points)
        walk = np.zeros(driver.WALK_WIDTH, np.int64)
        walk[: driver.PAUSES + 1] = len(plan.repeats), tile, pauses
        return _Workspace(
            np.empty((rows, driver.pitch(tile) + 8)),
            walk,
            np.zeros((rows, driver.ROW_WIDTH), np.int64),
            np.zeros((len(self._sources), rank + 1, 3), np.int64),
            np.empty((2, tile + 2), np.int64),
            np.empty(1 if plan.program.keep < 0 else 2 * tile + 2, np.int64),
            np.zeros(3 * len(plan.code.words) + rank + 1, np.int64),
        )

    def _serve(self, stopped: int, space: _Workspace) -> None:
        if stopped == driver.PAUSED:  # Python has now seen any Ctrl-C
            return
        code, place = self.plan.code, int(space.walk[driver.STEP])
        if stopped == driver.WANTS_COMPILING:
            code.compile_fallback(place)
        elif isinstance(stage := code.steps[place].stage, PythonStage):
            self._call_python(stage, code.steps[place], space)
        else:
            raise self._alarm(code.steps[place], space)

    def _call_python(self, stage: PythonStage, step: Step, space: _Workspace) -> None:
        """Give the function an array for each input that ever varies, and floats for the rest."""
        count = int(space.walk[driver.COUNT])
        inputs: dict[str, Any] = {}
        for name, row in zip(stage.inputs, step.reads, strict=True):
            values, given = space.view(row, count), step.names[name]
            is_array = self.plan.spans[given] or getattr(self.values[given], "ndim", 0)
            inputs[name] = np.full(count, values) if is_array else float(values[0])
        results = stage.function(inputs)
        for name, row in zip(stage.outputs, step.writes, strict=True):
            values = np.ravel(results[name])
            if values.size == 1:
                space.rows[row, :2] = space.rows[row, driver.SCRATCH], SHARED
            target = _floats_at(space.rows[row, driver.AT], values.size + -values.size % LANES)
            target[: values.size], target[values.size :] = values, values[-1]

    def _alarm(self, step: Step, space: _Workspace) -> Alarm:
        """Collect the values at the point that raised the alarm, and find its index."""
        shape, repeats, is_late = self.plan.shape, self.plan.repeats, self.plan.program.is_late
        lane = offset = int(space.walk[driver.LANE])
        if step.late:  # undo the packing
            starts, stops = space.runs[: space.walk[driver.RUNS]].reshape(-1, 2).T
            offset = int(np.concatenate([*map(np.arange, starts, stops)])[lane])
        turn = np.unravel_index(space.walk[driver.REPEAT], [shape[axis] for axis in repeats])
        inner = np.unravel_index(space.walk[driver.POSITION] + offset, shape[len(repeats) :])
        outer = (turn[repeats.index(axis)] for axis in range(len(repeats)))
        index = tuple(map(int, (*outer, *inner)))

        def value(row: int) -> float:
            if self.values[row] is None:
                return float(space.view(row, 1 + (lane if is_late(row) else offset))[-1])
            given = math.nan if type(self.values[row]) is Table else self.values[row]
            return float(np.broadcast_to(given, shape)[index])

        assert isinstance(step.stage, Stage)
        point = {name: value(row) for name, row in step.names.items()}
        point |= zip(step.stage.parameters, [point[n] for n in step.stage.inputs], strict=True)
        return Alarm(step, point, index[: self.plan.rank], int(space.walk[driver.SHARE]))
