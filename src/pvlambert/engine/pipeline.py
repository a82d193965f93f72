"""Wires stages together by name, and runs them over broadcast arrays on all threads."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.labels import Floats, Values, apply, broadcast_shape, compact
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.threads import share_out
from pvlambert.physics.junction import Device
from pvlambert.simd import driver
from pvlambert.simd.stage import Stage

Inputs: TypeAlias = Mapping[str, Any]  # floats and float64 arrays
Kind: TypeAlias = Literal["sum", "max", "min"]

_KINDS = {"sum": driver.SUM, "max": driver.MAX, "min": driver.MIN}
_CHUNK = 4 * driver.BLOCK  # about a millisecond of work
_WORTH_HOISTING, _MOST_HOISTED = 2**16, 2**18  # points of a grid; values of a hoisted array
_NO_PARTIALS = np.empty((0, 0, 0, 3))
_MOST_PARTIALS = 2**18  # held at once, for each reduction


class Reduced(NamedTuple):
    """A reduction's result, which leaves NaN points out.

    For a sum, `detail` is how many points were added. For an extreme it is the first flat
    position along the reduced axes; both are NaN if every point was.
    """

    value: Floats
    detail: Floats


class _Program(NamedTuple):
    code: NDArray[np.int64]
    inputs: tuple[str, ...]  # the first rows
    rows: dict[str, int]  # a later stage's output hides an earlier one of the same name
    row_count: int


@lru_cache(maxsize=256)
def _link(stages: tuple[Stage, ...]) -> _Program:
    inputs: dict[str, None] = {}
    made: set[str] = set()
    for stage in stages:
        inputs |= dict.fromkeys(name for name in stage.inputs if name not in made)
        made.update(stage.outputs)
    rows = {name: row for row, name in enumerate(inputs)}
    code, count = [], len(rows)
    for stage in stages:
        used = [*(rows[name] for name in stage.inputs), *range(count, count + len(stage.outputs))]
        code += [stage.address(), len(used), *used]
        rows.update(zip(stage.outputs, used[len(stage.inputs) :], strict=True))
        count += len(stage.outputs)
    return _Program(np.array(code, np.int64), tuple(inputs), rows, count)


def _refuse(point: dict[str, float], index: tuple[int, ...]) -> NoReturn:
    raise ValueError(f"invalid input at index {index}: {point}")


@dataclass(frozen=True)
class Pipeline:
    """Stages that run one after another on each tile, so that no full-size intermediate exists.

    A stage's input is an earlier stage's output, a given value, or else a default of `Device`.

    Attributes
    ----------
    check
        Sees the whole inputs first, and may raise or warn.
    prepare
        An uncompiled first step. It takes a flat chunk of the inputs and returns more of them.
    refuse
        Raises for the first point that set off an alarm, given every value there and its index.
    """

    stages: tuple[Stage, ...]
    check: Callable[[Inputs], None] | None = None
    prepare: Callable[[Inputs], Inputs] | None = None
    refuse: Callable[[dict[str, float], tuple[int, ...]], None] = _refuse

    def then(self, *stages: Stage) -> "Pipeline":
        return Pipeline(self.stages + stages, self.check, self.prepare, self.refuse)

    def __call__(self, values: Mapping[str, Any], outputs: Sequence[str]) -> Sequence[Values]:
        """Evaluate on array-likes of any type, and label the results like them."""
        return apply(partial(self.evaluate, outputs=outputs), values, outputs)

    def evaluate(
        self, inputs: Inputs, outputs: Sequence[str], into: Sequence[Floats] | None = None
    ) -> Sequence[Any]:
        """Return stage outputs by name: floats if every input is one, or else C-ordered arrays.

        `into` offers C-ordered arrays of the broadcast shape, in place of new ones.
        """
        shape = broadcast_shape(inputs)
        require_memory(shape, 0 if into else len(outputs))
        if self.check:
            self.check(inputs)
        if not shape and not into:
            program = _link(self.stages)
            prepared = {**inputs, **self.prepare(inputs)} if self.prepare else inputs
            rows = self._evaluate_point(program, prepared, ())
            return [rows[program.rows[name]] for name in outputs]
        size = math.prod(shape)
        program, inputs = self._hoist(inputs, size, outputs)
        results = into or [np.empty(shape) if size < _CHUNK else empty(shape) for _ in outputs]
        sinks = [(program.rows[n], r.ctypes.data) for n, r in zip(outputs, results, strict=True)]
        # Small, equal chunks, so that no thread idles long at the end. A bare check is quicker.
        pair = _CHUNK if outputs else 8 * _CHUNK
        chunks = 2 * -(-size // pair) if size > pair // 3 else 1
        step = -(-size // (chunks * driver.TILE)) * driver.TILE
        cuts = [*range(0, size, step or 1), size]
        _Job(self, program, inputs, shape, sinks).run(cuts)
        return results

    def reduce(
        self, inputs: Inputs, shape: tuple[int, ...], axes: int, wanted: Sequence[tuple[str, Kind]]
    ) -> list[Reduced]:
        """Reduce stage outputs over the last `axes` axes of `shape`, without storing the points.

        Sums are compensated and go in fixed blocks, in a fixed order. Their bits depend only on
        the values along the reduced axes, and zeros at the end change nothing.
        """
        kept = shape[: len(shape) - axes]
        outer, span = math.prod(kept), math.prod(shape[len(kept) :])
        require_memory(kept, 2 * len(wanted))
        if self.check:
            self.check(inputs)
        program, inputs = self._hoist(inputs, outer * span, [name for name, _ in wanted])
        sinks = [(program.rows[name], _KINDS[kind]) for name, kind in wanted]
        job = _Job(self, program, inputs, shape, sinks)
        results = np.empty((len(wanted), 2, outer))
        blocks = max(1, -(-span // driver.BLOCK))
        batch = max(1, _MOST_PARTIALS // blocks)
        for first in range(0, outer, batch):
            last = min(first + batch, outer)
            partials = np.zeros((len(wanted), last - first, blocks, 3))
            partials[[kind != "sum" for _, kind in wanted]] = np.nan
            if span:
                job.run(_reduction_cuts(first, last, span), partials, span)
            for (_, kind), blocks_done, result in zip(wanted, partials, results, strict=True):
                result[:, first:last] = _merge_blocks(kind, blocks_done)
        return [Reduced(value.reshape(kept), detail.reshape(kept)) for value, detail in results]

    def _hoist(self, inputs: Inputs, size: int, outputs: Sequence[str]) -> tuple[_Program, Inputs]:
        """Run now each stage whose inputs span few of the `size` points, and link the others.

        It is the same compiled loop either way, so the results keep their bits.
        """
        if size < _WORTH_HOISTING or self.prepare:
            return _link(self.stages), inputs
        inputs, left = dict(inputs), list[Stage]()
        for stage in self.stages[:-1]:
            made = {name for earlier in left for name in earlier.outputs}
            busy = made.union(outputs, *(earlier.inputs for earlier in left))
            if made.isdisjoint(stage.inputs) and busy.isdisjoint(stage.outputs):
                given = {name: compact(inputs[name]) for name in stage.inputs if name in inputs}
                few = broadcast_shape(given)
                if math.prod(few) <= min(size // 4, _MOST_HOISTED):
                    into = [empty(few) for _ in stage.outputs if few]  # aligned, as often read
                    with suppress(_Alarm):  # or else the whole grid finds the point's index
                        alone = Pipeline((stage,), refuse=_sound)
                        results = alone.evaluate(given, stage.outputs, into)
                        inputs.update(zip(stage.outputs, results, strict=True))
                        continue
            left.append(stage)
        return _link((*left, self.stages[-1])), inputs

    def _evaluate_point(self, program: _Program, point: Inputs, index: tuple[int, ...]) -> Any:
        given = [point[name] if name in point else _DEFAULTS[name] for name in program.inputs]
        rows = np.array(given + [0.0] * (program.row_count - len(given)), np.float64)
        if driver.run_point(program.code, rows):
            self.refuse(
                {**point, **{n: float(rows[row]) for n, row in program.rows.items()}}, index
            )
            _refuse(dict(point), index)
        return rows.tolist()


_DEFAULTS = Device._field_defaults


def _reduction_cuts(first: int, last: int, span: int) -> list[int]:
    """Cut the work only where a partial result begins."""
    if span <= _CHUNK:
        return [*range(first * span, last * span, _CHUNK // span * span), last * span]
    return [
        *(k * span + at for k in range(first, last) for at in range(0, span, _CHUNK)),
        last * span,
    ]


def _merge_blocks(kind: Kind, partials: Floats) -> tuple[Floats, Floats]:
    value, detail, rounding = np.moveaxis(partials, -1, 0)
    if kind == "sum":
        with np.errstate(invalid="ignore"):
            return np.cumsum(value + rounding, axis=-1)[:, -1], detail.sum(axis=-1)
    best = (np.fmax if kind == "max" else np.fmin).reduce(value, axis=-1)
    return best, np.fmin.reduce(np.where(value == best[:, None], detail, np.nan), axis=-1)


class _Alarm(Exception):
    pass


def _sound(point: dict[str, float], index: tuple[int, ...]) -> NoReturn:
    raise _Alarm


class _Job:
    """One pipeline over one grid. It holds every array whose address the driver is given."""

    def __init__(
        self,
        pipeline: Pipeline,
        program: _Program,
        inputs: Inputs,
        shape: tuple[int, ...],
        sinks: Sequence[tuple[int, int]],
    ) -> None:
        self.pipeline, self.program, self.inputs, self.shape = pipeline, program, inputs, shape
        self.lengths = np.array(shape, np.int64)
        self.sinks = np.array(sinks, np.int64).reshape(-1, 2)
        self.layout = None if pipeline.prepare else self._locate(inputs, {}, 0)

    def _locate(self, whole: Inputs, chunk: Inputs, start: int) -> tuple[NDArray[np.int64], Any]:
        """Return each input's address and strides, and the array that holds the scalars."""
        names, rank = self.program.inputs, len(self.shape)
        values = list(map({**_DEFAULTS, **whole, **chunk}.__getitem__, names))
        sources = np.zeros((len(names), 1 + rank), np.int64)
        scalars = np.array([0.0 if getattr(v, "shape", ()) else v for v in values], np.float64)
        first = scalars.ctypes.data
        sources[:, 0] = range(first, first + 8 * len(names), 8)
        for row, value in enumerate(values):
            if type(value) is float or not getattr(value, "shape", ()):
                continue
            if names[row] in chunk:  # as if part of a whole C-ordered array
                strides = [8 * math.prod(self.shape[axis + 1 :]) for axis in range(rank)]
                sources[row] = value.ctypes.data - 8 * start, *strides
                continue
            strides = value.strides
            if 1 in value.shape:
                strides = [s * (n > 1) for n, s in zip(value.shape, strides, strict=True)]
            sources[row] = value.ctypes.data, *[0] * (rank - value.ndim), *strides
        return sources, scalars

    def _flat(self, start: int, stop: int) -> dict[str, Any]:
        return {
            name: np.broadcast_to(value, self.shape).flat[start:stop] if np.ndim(value) else value
            for name, value in self.inputs.items()
        }

    def run(self, cuts: Sequence[int], partials: Floats = _NO_PARTIALS, span: int = 0) -> None:
        def work(k: int) -> None:
            start, stop = cuts[k], cuts[k + 1]
            chunk = self.pipeline.prepare(self._flat(start, stop)) if self.pipeline.prepare else {}
            sources, _scalars = self.layout or self._locate(self.inputs, chunk, start)
            code, row_count = self.program.code, self.program.row_count
            position = driver.run_range(
                code,
                row_count,
                self.lengths,
                sources,
                self.sinks,
                partials,
                span,
                cuts[0],
                start,
                stop,
            )
            if position >= 0:
                raise _Alarm(position, stop)

        try:
            share_out(work, len(cuts) - 1)
            return
        except _Alarm:
            pass
        try:  # threads may have skipped an earlier one
            for k in range(len(cuts) - 1):
                work(k)
        except _Alarm as alarm:
            start, stop = alarm.args
        flat = self._flat(start, stop := min(stop, start + driver.TILE))
        if self.pipeline.prepare:
            flat.update(self.pipeline.prepare(flat))
        for k in range(stop - start):
            point = {name: float(v[k] if np.ndim(v) else v) for name, v in flat.items()}
            index = tuple(map(int, np.unravel_index(start + k, self.shape)))
            self.pipeline._evaluate_point(self.program, point, index)
        raise RuntimeError("the inputs changed while they were being solved")
