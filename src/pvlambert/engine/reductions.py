"""Sums, means and extremes over the last axes of a grid, with no array of its points.

The reduced axes are cut into segments, and those into slots, by their lengths alone. `merge` joins
the parts in order, so threads, chunks and workers cannot change a bit of a result. Totals by group
also follow the order in which their inputs are stored, which may change their last bits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pvlambert._forks import cached_property
from pvlambert.engine import chunked
from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.blocks import Box, Shape, block_shape, boxes, cut, whole
from pvlambert.engine.deferred import any_deferred
from pvlambert.engine.job import Job
from pvlambert.engine.memory import require_memory
from pvlambert.engine.order import LEAST_IN_A_STEP, last_axis_first
from pvlambert.engine.pipeline import Pipeline, explained
from pvlambert.engine.plan import SLOT, Sink, layouts_of, spans_of
from pvlambert.engine.program import ONE, Program, link
from pvlambert.engine.runner import stream
from pvlambert.engine.threads import thread_count
from pvlambert.engine.work import Work
from pvlambert.simd.folds import MAX, MIN, SPREAD, STATE, SUM, TOTAL

_SEGMENT_POINTS = 2**23  # a change alters the last digit of long sums
_BOX_POINTS, _BOX_STATES = 2**26, 2**17  # bounds on one call's time and memory
_MOST_STEPS = 1024  # that are added one after another, since such a sum drifts
_WAY_OUT = "Take fewer modules or sites at a time, or stay lazy with Dask arrays."


def _per_weight(amount: Floats, weight: Floats) -> Any:
    return amount / np.where(weight > 0, weight, np.nan)


# For each statistic, the fold that it needs and how to read it from that fold's state.
_STATISTICS: dict[str, tuple[int, Callable[[Floats], Any]]] = {
    "total": (TOTAL, lambda s: s[..., 0]),  # NaN if any point is; the others leave NaN out
    "points": (TOTAL, lambda s: s[..., 1]),
    "sum": (SUM, lambda s: s[..., 0]),
    "weight": (SUM, lambda s: s[..., 1]),
    "mean": (SUM, lambda s: _per_weight(s[..., 0], s[..., 1])),
    "std": (SPREAD, lambda s: np.sqrt(_per_weight(s[..., 3], s[..., 1]))),
    "max": (MAX, lambda s: s[..., 0]),
    "min": (MIN, lambda s: s[..., 0]),
    "argmax": (MAX, lambda s: s[..., 1]),  # the first flat position along the reduced axes
    "argmin": (MIN, lambda s: s[..., 1]),
}


class Statistic(NamedTuple):
    """What to find of a stage's output, and the name of the points' weights."""

    name: str
    kind: str
    weight: str = ONE


def merge(fold: int, states: Floats, starts: Sequence[int] | None = (0,)) -> Floats:
    """Join the states along the last axis but one, from each of `starts` to the next.

    With no `starts` each stays by itself. Either way, a sum takes in its rounding error.
    """
    if fold < MAX:
        states[..., 0] += states[..., 2]
        states[..., 2] = 0.0
    if starts is None:
        return states
    value, detail, squares = states[..., 0], states[..., 1], states[..., 3]
    with np.errstate(invalid="ignore", over="ignore"):
        lengths = np.diff([*starts, value.shape[-1]])
        if fold >= MAX:
            best = (np.fmax if fold == MAX else np.fmin).reduceat(value, starts, -1)
            places = np.where(value == best.repeat(lengths, -1), detail, np.nan)
            return np.stack([best, np.fmin.reduceat(places, starts, -1), best, best], -1)
        merged = np.add.reduceat(states, starts, -2)
        if fold == SPREAD:
            mean = _per_weight(merged[..., 0], merged[..., 1]).repeat(lengths, -1)
            gap = np.where(detail > 0, _per_weight(value, detail) - mean, 0.0)
            merged[..., 3] = np.add.reduceat(squares + detail * gap * gap, starts, -1)
    return merged


@lru_cache(maxsize=64)
def _slots(groups: tuple[int, ...], span: int) -> tuple[tuple[int, ...], list[int] | None]:
    """Return the edges of a span's slots, and each group's first slot unless it has just one."""
    bounds = pairwise([*groups, max(span, 1)])
    edges = [edge for start, end in bounds for edge in range(start, end, SLOT)]
    return (*edges, span), [*map(edges.index, groups)] if len(edges) > len(groups) else None


@dataclass(frozen=True, eq=False)
class Reduction:
    """Statistics over the last `axes` axes of a grid.

    Attributes
    ----------
    groups
        Where each group begins along the one reduced axis, such as each month of a record. Each
        result then has a last axis of groups.
    """

    pipeline: Pipeline
    wanted: tuple[Statistic, ...]
    axes: int = 1
    groups: Sequence[int] | None = None

    def _fold_of(self, statistic: Statistic) -> tuple[str, int, str]:
        name, kind, weight = statistic
        fold = _STATISTICS[kind][0]
        if fold == SUM and Statistic(name, "std", weight) in self.wanted:  # that sums too
            fold = SPREAD
        return name, fold, weight

    @cached_property
    def _folds(self) -> list[tuple[str, int, str]]:
        return list(dict.fromkeys(map(self._fold_of, self.wanted)))

    @cached_property
    def _readers(self) -> list[tuple[int, Callable[[Floats], Any]]]:
        """For each statistic, the number of its fold, and how to read it from that fold's state."""
        return [(self._folds.index(self._fold_of(s)), _STATISTICS[s.kind][1]) for s in self.wanted]

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, since a program serves only the process that made it."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _program(self) -> Program:
        names, _, weights = zip(*self._folds, strict=True)
        return link(self.pipeline.stages, names, weights, self.pipeline.keep)

    def _shapes(
        self, program: Program, spans: Sequence[int], kept: Shape, last: int
    ) -> list[Shape]:
        """Return each fold's kept axes, with a length of 1 where it does not vary.

        `last` axes come after the kept ones.
        """
        if not kept:
            return [()] * len(program.wanted)
        shapes = []
        for row, weight in zip(program.wanted, program.weights, strict=True):
            span = spans[row] | spans[weight] | (spans[program.keep] * program.is_late(row))
            lengths, rank = enumerate(kept, 1), len(kept) + last
            shapes.append(tuple([n if span >> (rank - k) & 1 else min(n, 1) for k, n in lengths]))
        return shapes

    def states(self, inputs: Inputs, shape: Shape) -> list[Floats]:
        """Return each fold's states on one box, with the kept axes and one for the groups."""
        if order := self._step_order(inputs, shape):
            work = Work.over(shape, self._states_by_step, inputs).transposed(order)
            back = (*np.argsort(order[1:]), len(shape) - 1, len(shape))
            return [states.transpose(back) for states in work()]
        program = self._program
        kept, span = shape[: len(shape) - self.axes], math.prod(shape[len(shape) - self.axes :])
        edges, starts = _slots(tuple(self._starts), span)
        job = Job(program, program.values(inputs), shape, self.axes)
        shapes, repeats = self._shapes(program, job.plan.spans, kept, self.axes), job.plan.repeats
        sinks = []
        for (_, fold, _), weight, own in zip(self._folds, program.weights, shapes, strict=True):
            lengths = (*own[: len(repeats)], *kept[len(repeats) :], len(edges) - 1, STATE)
            states = np.zeros(lengths) if fold < MAX else np.full(lengths, np.nan)
            sinks.append(Sink(states, fold, weight))
        with explained():
            job.run(sinks, edges)
        merged = []
        for (states, fold, _), own in zip(sinks, shapes, strict=True):
            if fold >= MAX:  # the driver counts positions from the first span
                states[..., 1] %= max(span, 1)
            merged.append(merge(fold, states if own == kept else states[whole(own)], starts))
        return merged

    def _step_order(self, inputs: Inputs, shape: Shape) -> Shape:
        """Return the axes with time first, if the inputs are stored so and it pays. Else none."""
        if self.groups is None or math.prod(shape[:-1]) < LEAST_IN_A_STEP:
            return ()
        program = self._program
        if program.has_python or any(statistic.kind != "total" for statistic in self.wanted):
            return ()
        return last_axis_first(program.values(inputs), shape)

    def _states_by_step(self, inputs: Inputs, shape: Shape) -> list[Floats]:
        """Like `states`, for a grid whose first axis is the reduced one."""
        assert self.groups is not None
        program, groups = self._program, [*self.groups, shape[0]]
        edges = [k for at, end in pairwise(groups) for k in range(at, end, _MOST_STEPS)]
        job = Job(program, program.values(inputs), shape, stepping=True)
        totals = [np.zeros((len(edges), *shape[1:])) for _ in self._folds]
        with explained():
            job.add_up(totals, [*edges, shape[0]])
        starts, found = np.searchsorted(edges, groups), []
        for by_slot, own in zip(
            totals, self._shapes(program, job.plan.spans, shape[1:], 0), strict=True
        ):
            states = np.zeros((STATE, len(groups) - 1, *own))
            for group, slots in enumerate(pairwise(starts)):
                by_slot[(slice(*slots), *whole(own))].sum(axis=0, out=states[0, group])
            found.append(np.moveaxis(states, (0, 1), (-1, -2)))
        return found

    def segments(self, shape: Shape, threads: int = 1) -> tuple[Shape, Shape]:
        """Return the shape of a box of the kept axes, and of a segment of the reduced ones."""
        kept, over = shape[: len(shape) - self.axes], shape[len(shape) - self.axes :]
        segment = block_shape(over, _SEGMENT_POINTS if self.groups is None else math.prod(over))
        slots = math.prod(segment) // SLOT + (1 if self.groups is None else len(self.groups))
        most = min(threads * _BOX_POINTS // math.prod(segment), _BOX_STATES // slots)
        return block_shape(kept, most), segment

    def finish(self, states: Sequence[Floats], firsts: Sequence[int]) -> list[Floats]:
        """Return the statistics, given each fold's states by group, or else by segment.

        `firsts` are the flat positions at which the segments begin.
        """
        merged = list(states)
        for k, (_, fold, _) in enumerate(self._folds) if self.groups is None else ():
            if len(firsts) > 1:
                offsets = np.outer(firsts, [0, fold >= MAX, 0, 0])
                merged[k] = merge(fold, merged[k] + offsets)
            merged[k] = merged[k][..., 0, :]
        return [read(merged[k]) for k, read in self._readers]

    def __call__(self, inputs: Inputs, shape: Shape) -> list[Floats]:
        """Reduce a whole grid here. A result has length 1 along axes on which it does not vary."""
        if any_deferred(inputs):
            inputs = self._read(inputs)
        if any_deferred(inputs):
            return self._in_all(chunked.added_up(self._in_groups, self._starts, inputs, shape))
        if 0 < math.prod(shape) <= _BOX_STATES:  # it is surely one box, and cutting takes time
            return self.finish(self.states(inputs, shape), [0])
        return self.compute(Work.over(shape, self.states, inputs))

    def by_dask_chunk(self, inputs: Inputs, shape: Shape) -> list[Any]:
        """Return the totals of Dask's inputs as its arrays. The last axis may stay in chunks."""
        used, count = self._read(inputs), len(self.wanted)
        return self._in_all(chunked.added_lazily(self._in_groups, self._starts, used, shape, count))

    @property
    def _starts(self) -> Sequence[int]:
        return (0,) if self.groups is None else self.groups

    def _in_groups(self, groups: Sequence[int]) -> "Reduction":
        assert self.axes == 1
        assert all(statistic.kind in ("total", "points") for statistic in self.wanted)  # they add
        return replace(self, groups=groups)

    def _in_all(self, by_group: list[Any]) -> list[Any]:
        return [totals[..., 0] for totals in by_group] if self.groups is None else by_group

    def _read(self, inputs: Inputs) -> Inputs:
        """Leave out the inputs that no stage reads, so that they stay where they are stored."""
        used = self._program.inputs
        return {name: value for name, value in inputs.items() if name in used}

    def compute(self, work: Work, client: Any = None) -> list[Floats]:
        """Reduce the grid of some work, a box at a time, here or on a Dask client."""
        shape, work = work.shape, replace(work, function=self.states)
        # With more threads a box is larger, and takes as long, so less time goes between boxes.
        threads = 1 if client is not None or any_deferred(work.inputs) else thread_count()
        kept, (block, _) = shape[: len(shape) - self.axes], self.segments(shape, threads)
        segments, firsts = self._cut(shape)
        if block == kept and len(segments) == 1 and client is None:
            return self.finish(work(), firsts)
        program, tail = self._program, () if self.groups is None else (len(self.groups),)
        spans = spans_of(program, layouts_of(program.values(work.inputs)))
        shapes = self._shapes(program, spans, kept, self.axes)
        own = [shapes[k] + tail for k, _ in self._readers]
        require_memory((sum(map(math.prod, own)),), 2, _WAY_OUT)
        results = [*map(np.empty, own)]
        cuts = (box + segment for box in boxes(kept, block) for segment in segments)
        with stream(work, cuts, client) as parts:
            for box in boxes(kept, block):
                each = zip(*(next(parts) for _ in segments), strict=True)
                found = self.finish([_side_by_side(states) for states in each], firsts)
                for result, values in zip(results, found, strict=True):
                    (cut(result, box) if result.ndim else result)[...] = values
        return results

    def _cut(self, shape: Shape) -> tuple[list[Box], list[int]]:
        """Return the segments, and the flat position at which each begins."""
        over = shape[len(shape) - self.axes :]
        segments = list(boxes(over, self.segments(shape)[1])) or [whole(over)]
        steps = [math.prod(over[axis + 1 :]) for axis in range(self.axes)]
        return segments, [sum(map(lambda at, n: at.start * n, box, steps)) for box in segments]

    def lazily(self, work: Work, chunks: Sequence[tuple[int, ...]]) -> list[Any]:
        """Return Dask arrays with these chunks. Each segment of each chunk is a task of its own."""
        import dask.array as da

        from pvlambert.engine import lazy

        shape, rank = work.shape, len(chunks)
        along = lazy.chunks_of(self.segments(shape)[1], shape[rank:])
        work = replace(work, function=self._full_states)
        (states,) = lazy.compute(work, [(len(self._folds), STATE)], self.axes, (*chunks, *along))
        joined = _Joined(self, self._cut(shape)[1])
        merged = da.map_blocks(
            joined,
            states.rechunk(dict.fromkeys(range(rank, states.ndim), -1)),
            drop_axis=range(rank + 1, states.ndim),
            chunks=(*chunks, (len(self.wanted),)),
            meta=np.empty((0,) * (rank + 1)),
            rank=rank,
        )
        return [merged[..., k] for k in range(len(self.wanted))]

    def _full_states(self, inputs: Inputs, shape: Shape) -> list[Floats]:
        full = (*shape[: len(shape) - self.axes], 1, STATE)
        require_memory(full, 2 * len(self._folds), "Ask for smaller chunks.")
        return [np.concatenate([np.broadcast_to(s, full) for s in self.states(inputs, shape)], -2)]


def _side_by_side(states: Sequence[Floats]) -> Floats:
    return np.concatenate(np.broadcast_arrays(*states), -2) if states[1:] else states[0]


@dataclass(frozen=True, eq=False)
class _Joined:
    """Merges the segments of one chunk, and stacks the statistics on a last axis."""

    reduction: Reduction
    firsts: Sequence[int]

    def __call__(self, states: Floats, rank: int) -> Floats:
        states = states.reshape(*states.shape[:rank], len(self.firsts), *states.shape[-2:])
        return np.stack(self.reduction.finish(list(np.moveaxis(states, -2, 0)), self.firsts), -1)
