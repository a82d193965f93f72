"""One program over one grid: what to run first, the order of the loops, and the threads' shares."""

import ctypes
import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats, compact
from pvlambert.engine.blocks import Shape
from pvlambert.engine.memory import empty
from pvlambert.engine.program import Guard, Program, PythonStage, Step, joint_span, link
from pvlambert.engine.short import ShortCall
from pvlambert.engine.threads import share_out
from pvlambert.simd import driver
from pvlambert.simd.addresses import Table
from pvlambert.simd.gather import SHARED
from pvlambert.simd.lanes import LANES
from pvlambert.simd.stage import Stage

Walker = Callable[[NDArray[np.int64], range, range], None]

TILE = 512
SLOT = 32 * TILE  # the most points in one partial result of a reduction

_CHUNK = 2**16  # the least points in a thread's share: under a millisecond of work
_WORTH_PLANNING = 2**16
_ANY_LENGTH = ctypes.c_double * (2 * SLOT)
_SHORTEST_RUN = 256, 4096  # the points under one repeat, for compiled stages and for Python's


class Alarm(Exception):
    """A stage found an invalid point."""

    def __init__(self, step: Step, point: dict[str, float], index: Shape) -> None:
        self.step, self.point, self.index = step, point, index


class Sink(NamedTuple):
    """An array that takes a row: its values, or with a `fold` its states, by slot."""

    array: Floats
    fold: int = driver.STORE
    weight: int = 0  # a row


class _Workspace(NamedTuple):
    """What one thread's walk writes in. See `driver.run`."""

    scratch: Floats
    walk: NDArray[np.int64]
    rows: NDArray[np.int64]
    axes: NDArray[np.int64]
    ends: NDArray[np.int64]
    runs: NDArray[np.int64]
    notes: NDArray[np.int64]

    def view(self, row: int, count: int) -> Floats:
        """Return a row's first values, or its one if all points share that."""
        return _floats_at(self.rows[row, driver.AT], count if self.rows[row, driver.MASK] else 1)


def _floats_at(address: Any, count: int) -> Floats:
    memory: Any = _ANY_LENGTH.from_address(int(address))
    return np.frombuffer(memory, np.float64, count)


class Job:
    """It holds every array whose address the driver is given.

    Attributes
    ----------
    spans
        The axes along which each row varies, as in `Program.spans`.
    repeats
        The first axes, along which a costly stage is constant. Each tile is solved for all of
        them in turn, in this order, so that such a stage runs once a tile. With `stepping`, the
        first axis is the slowest of them in any case, and `add_up` sums along it.
    """

    def __init__(
        self,
        program: Program,
        values: list[Any],
        shape: Shape,
        reduced: int = 0,
        plan: bool = True,
        stepping: bool = False,
    ) -> None:
        self.program, self.values = program, values
        self.shape, self._rank = shape or (1,), len(shape)
        self.spans = program.spans(values)
        self.repeats: list[int] = []
        done: frozenset[int] = frozenset()
        if plan and math.prod(shape) >= _WORTH_PLANNING:
            done = self._hoist()
            self.repeats = self._choose_repeats(done, reduced)
        if stepping:
            self.repeats = [0, *(axis for axis in self.repeats if axis)]
        along_tiles = 2 ** (len(self.shape) - len(self.repeats)) - 1
        varying = [row for row, span in enumerate(self.spans) if span & along_tiles]
        self.code = program.code(done, frozenset(varying if program.keep >= 0 else ()))
        self._tile = SLOT if program.has_python else TILE if program.keep < 0 else 2 * TILE

    def _hoist(self) -> frozenset[int]:
        """Run now each step whose inputs span few of the points, and return their numbers.

        It is the same compiled loop either way, so the results keep their bits.
        """
        size, done = math.prod(self.shape), set()
        most = max(min(size // 4, 2**18), min(size // 16, 2**22))
        for number, (stage, reads, writes, *_) in enumerate(self.program.steps):
            given = [compact(self.values[row]) for row in reads]
            if not isinstance(stage, Stage) or any(value is None for value in given):
                continue
            few = np.broadcast_shapes(*(getattr(value, "shape", ()) for value in given))
            if math.prod(few) * max(len(writes), 5) > 5 * most:  # many outputs take more room
                continue
            results = [empty(few) for _ in writes]
            with suppress(Alarm):  # the whole grid will find the point, if it is one that is kept
                _alone(stage, given, few, results)
                for row, result in zip(writes, results, strict=True):
                    self.values[row] = result if few else float(result)
                done.add(number)
        return frozenset(done)

    def _choose_repeats(self, done: frozenset[int], reduced: int) -> list[int]:
        steps = (step for number, step in enumerate(self.program.steps) if number not in done)
        spans = [joint_span(self.spans, step.reads) for step in steps]
        spans += [self.spans[self.program.keep]] * (self.program.keep >= 0)
        rank, count = len(self.shape), 0
        bits = [2 ** (rank - 1 - axis) for axis in range(rank)]
        for axis in range(rank - max(reduced, 1)):
            long = math.prod(self.shape[axis + 1 :]) >= _SHORTEST_RUN[self.program.has_python]
            saves = any(span & (bits[axis] - 1) and not span & bits[axis] for span in spans)
            if long and saves and self.shape[axis] > 1:
                count = axis + 1
        # The axis that moves the most stages changes least often.
        return sorted(range(count), key=lambda axis: -sum(span & bits[axis] > 0 for span in spans))

    def _strides(self, array: Any, rank: int) -> list[int]:
        """Return an array's byte strides along `rank` axes, in the driver's order."""
        strides = [0] * (rank - array.ndim)
        strides += [s if n > 1 else 0 for n, s in zip(array.shape, array.strides, strict=True)]
        return [strides[axis] for axis in self.repeats] + strides[len(self.repeats) :]

    def _locate(self) -> tuple[NDArray[np.int64], Floats]:
        """Return the table of the arrays that are read, and the value of each constant row."""
        rank, sources, constants = len(self.shape), [], [0.0] * self.code.row_count
        for row in self.code.given:
            value = self.values[row]
            if type(value) is np.ndarray and value.ndim:
                sources.append(
                    [row, value.ctypes.data, value.itemsize, *self._strides(value, rank)]
                )
            else:
                constants[row] = value.values.ctypes.data if type(value) is Table else value
        table = np.array(sources, np.int64).reshape(-1, driver.SOURCE_STRIDES + rank)
        return table, np.array(constants, np.float64)

    def run(self, sinks: Sequence[Sink], edges: NDArray[np.int64] | None = None) -> None:
        """Fill a sink for each wanted row. `edges` cut each span of a reduction into slots."""
        count = len(self.repeats)
        repeats, points = math.prod(self.shape[:count]), math.prod(self.shape[count:])
        if not repeats * points:
            return
        walk, table = self._walker(points, edges), self._sink_table(sinks)
        # A long job has larger shares, so that more repeats use each tile. A bare check is quick.
        chunk = _CHUNK * (min(1 + repeats * points // (64 * _CHUNK), 8) if sinks else 8)
        cuts = _cuts(points, max(self._tile, chunk // repeats), self._tile, edges)
        together = max(1, chunk // cuts[1])
        turns = -(-repeats // together)

        def work(k: int) -> None:
            cut, first = k // turns, k % turns * together
            walk(table, range(*cuts[cut : cut + 2]), range(first, min(first + together, repeats)))

        share_out(work, (len(cuts) - 1) * turns)

    def add_up(self, totals: Sequence[Floats], edges: Sequence[int]) -> None:
        """Add each wanted row, weighted, from each of `edges` on the first axis to the next.

        Each array of totals has an entry for each such slot, and then the grid's other axes.
        """
        count = len(self.repeats)
        each_step, points = math.prod(self.shape[1:count]), math.prod(self.shape[count:])
        weights, walk = self.program.weights, self._walker(points, None)
        sinks = [Sink(a[:1], driver.ADD, w) for a, w in zip(totals, weights, strict=True)]
        first_slot = self._sink_table(sinks)
        tiles = range(0, points, self._tile)

        def work(k: int) -> None:
            slot, tile = divmod(k, len(tiles))
            table = first_slot.copy()
            table[:, driver.START] += slot * totals[0].strides[0]
            steps = range(edges[slot] * each_step, edges[slot + 1] * each_step)
            walk(table, range(tiles[tile], min(tiles[tile] + self._tile, points)), steps)

        share_out(work, (len(edges) - 1) * len(tiles))

    def _sink_table(self, sinks: Sequence[Sink]) -> NDArray[np.int64]:
        count, table = len(self.repeats), []
        for wanted, row, sink in zip(self.program.wanted, self.code.results, sinks, strict=True):
            late = self.program.is_late(wanted)
            weight = self.code.packed.get(sink.weight, sink.weight) if late else sink.weight
            strides = self._strides(sink.array, sink.array.ndim)[:count]
            table.append([row, sink.array.ctypes.data, sink.fold, weight, late, *strides])
        return np.array(table, np.int64).reshape(-1, driver.SINK_STRIDES + count)

    def _walker(self, points: int, edges: NDArray[np.int64] | None) -> Walker:
        """Return a function that solves some positions for some repeats, into a table of sinks."""
        count, tile, spare = len(self.repeats), min(self._tile, points), list[Floats]()
        tables = (
            self.code.words,
            np.array([*(self.shape[axis] for axis in self.repeats), *self.shape[count:]], np.int64),
            np.array([0, points], np.int64) if edges is None else edges,
            *self._locate(),
        )

        def walk(sinks: NDArray[np.int64], positions: range, repeats: range) -> None:
            space = self._workspace(tile, len(tables[3]), spare)
            asked = [count, tile, positions.stop, repeats.start, repeats.stop]
            space.walk[: driver.REPEAT + 1] = [*asked, positions.start, repeats.start]
            while stopped := driver.run(*tables, sinks, *space):
                self._serve(stopped, space)
            spare.append(space.scratch)

        return walk

    def _workspace(self, tile: int, sources: int, spare: list[Floats]) -> _Workspace:
        rows, rank = self.code.row_count, len(self.shape)
        try:
            scratch = spare.pop()
        except IndexError:
            scratch = np.empty((rows, driver.pitch(tile) + 8))
        return _Workspace(
            scratch,
            np.zeros(driver.WALK_WIDTH, np.int64),
            np.zeros((rows, driver.ROW_WIDTH), np.int64),
            np.zeros((sources, rank + 1, 3), np.int64),
            np.empty((2, tile + 2), np.int64),
            np.empty(1 if self.program.keep < 0 else 2 * tile + 2, np.int64),
            np.zeros(3 * len(self.code.words) + rank + 1, np.int64),
        )

    def _serve(self, stopped: int, space: _Workspace) -> None:
        place, count = int(space.walk[driver.STEP]), int(space.walk[driver.COUNT])
        step = self.code.steps[place]
        if stopped == driver.WANTS_COMPILING:
            self.code.compile_fallback(place)
        elif isinstance(step.stage, PythonStage):
            self._call_python(step.stage, step, space, count)
        else:
            raise self._alarm(step, space)

    def _call_python(self, stage: PythonStage, step: Step, space: _Workspace, count: int) -> None:
        """Give the function an array for each input that ever varies, and floats for the rest."""
        inputs: dict[str, Any] = {}
        for name, row in zip(stage.inputs, step.reads, strict=True):
            values, given = space.view(row, count), step.names[name]
            is_array = self.spans[given] or getattr(self.values[given], "ndim", 0)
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
        lane = offset = int(space.walk[driver.LANE])
        if step.late:  # undo the packing
            starts, stops = space.runs[: space.walk[driver.RUNS]].reshape(-1, 2).T
            offset = int(np.concatenate([*map(np.arange, starts, stops)])[lane])
        count = len(self.repeats)
        turn = np.unravel_index(space.walk[driver.REPEAT], [self.shape[k] for k in self.repeats])
        inner = np.unravel_index(space.walk[driver.POSITION] + offset, self.shape[count:])
        index = tuple(map(int, (*(turn[self.repeats.index(k)] for k in range(count)), *inner)))

        def value(row: int) -> float:
            if self.values[row] is None:
                return float(
                    space.view(row, 1 + (lane if self.program.is_late(row) else offset))[-1]
                )
            given = math.nan if type(self.values[row]) is Table else self.values[row]
            return float(np.broadcast_to(given, self.shape)[index])

        assert isinstance(step.stage, Stage)
        point = {name: value(row) for name, row in step.names.items()}
        point |= zip(step.stage.parameters, [point[n] for n in step.stage.inputs], strict=True)
        return Alarm(step, point, index[: self._rank])


def store(
    program: Program, values: list[Any], shape: Shape, results: Sequence[Floats], plan: bool = True
) -> None:
    """Write a program's outputs into C-ordered arrays of that shape."""
    if not program.has_python:
        # A result goes last among the values, so that every array must have its shape.
        like = results[0] if results and shape else None
        given = (*[values[row] for row in program.inputs.values()], like)
        if _short_call(program).fill(given, tuple(results), math.prod(shape)):
            return
    Job(program, values, shape, plan=plan).run([*map(Sink, results)])


@lru_cache(maxsize=256)
def _short_call(program: Program) -> ShortCall:
    return ShortCall(program, [*program.inputs, "#result"], {})


def _alone(stage: Stage, given: Sequence[Any], shape: Shape, results: Sequence[Floats]) -> None:
    """Run one stage on its inputs, in their order."""
    own = Stage(stage.function, tuple(f"#{k}" for k in range(len(results))), (), stage.fallback)
    program = link((Guard(own, None),), own.outputs)
    values = program.values(dict(zip(own.parameters, given, strict=True)))
    store(program, values, shape, results, plan=False)


def _cuts(points: int, most: int, tile: int, edges: NDArray[np.int64] | None) -> list[int]:
    """Cut the points into shares of about `most`, only where a tile or a slot would end anyway."""
    if edges is None:  # an even number of equal shares, so that no thread idles long at the end
        shares = 2 * -(-points // most) if points > most // 3 else 1
        return [*range(0, points, -(-points // (shares * tile)) * tile), points]
    span, starts = int(edges[-1]), [0]
    if span <= most:
        return [*range(0, points, most // span * span), points]
    for edge, following in itertools.pairwise(edges[1:].tolist()):
        if following - starts[-1] > most:
            starts.append(edge)
    return [*(first + start for first in range(0, points, span) for start in starts), points]
