"""Extremes and means of a sweep, in constant memory.

The reduced dimensions are cut into segments that depend on their lengths alone, and segments are
merged in order. So threads, chunks and workers cannot change a bit of the result.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pvlambert.engine.labels import Floats
from pvlambert.engine.memory import require_memory
from pvlambert.engine.pipeline import Kind
from pvlambert.studies.sweeps.blocks import Box, Shape, block_shape, boxes
from pvlambert.studies.sweeps.grid import Grid
from pvlambert.studies.sweeps.layout import Layout
from pvlambert.studies.sweeps.runners import Runner

_KINDS: dict[str, Kind] = {"max": "max", "min": "min", "mean": "sum"}
_SEGMENT_POINTS = 2**23  # a change alters the last digit of long means
_MOST_KEPT = 2**18  # results of one task


@dataclass(frozen=True, eq=False)
class Reduction:
    """Statistics of a grid's outputs over its last dimensions.

    A state has the axes wanted, (value, detail) and `kept`. The detail of a mean is its count of
    points, and that of an extreme is its flat position along `over`.
    """

    grid: Grid
    kept: tuple[str, ...]
    over: tuple[str, ...]
    wanted: tuple[tuple[str, str], ...]  # (output, statistic)

    @property
    def kept_shape(self) -> Shape:
        return self.grid.shape[: len(self.kept)]

    @property
    def over_shape(self) -> Shape:
        return self.grid.shape[len(self.kept) :]

    @cached_property
    def segments(self) -> list[Box]:
        return list(boxes(self.over_shape, block_shape(self.over_shape, _SEGMENT_POINTS)))

    @property
    def block(self) -> Shape:
        """The shape of the results of one task, of about a segment's work."""
        span = max(1, math.prod(self.over_shape))
        return block_shape(self.kept_shape, min(_MOST_KEPT, _SEGMENT_POINTS // span))

    def task(self) -> "partial[Floats]":
        """Return the function from a part of the grid, on one segment, to its state."""
        kinds = [(name, _KINDS[statistic]) for name, statistic in self.wanted]
        return partial(_reduce_segment, self.over_shape, kinds)

    def merge(self, states: Iterable[Floats], shape: Shape) -> Floats:
        """Return the final state, given that of each segment in order."""
        total = np.full((len(self.wanted), 2, *shape), np.nan)
        total[[statistic == "mean" for _, statistic in self.wanted]] = 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            for state in states:
                for (_, statistic), old, new in zip(self.wanted, total, state, strict=True):
                    if statistic == "mean":
                        old += new
                    else:
                        better = new[0] > old[0] if statistic == "max" else new[0] < old[0]
                        np.copyto(old, new, where=better | np.isnan(old[0]))
            for (_, statistic), result in zip(self.wanted, total, strict=True):
                if statistic == "mean":
                    result[0] = np.where(result[1] > 0, result[0] / result[1], np.nan)
        return total

    def compute(self, runner: Runner) -> Floats:
        require_memory(self.kept_shape, len(self.wanted) * (2 + len(self.over)))
        total = np.empty((len(self.wanted), 2, *self.kept_shape))
        parts = (
            self.grid.part(box + segment)
            for box in boxes(self.kept_shape, self.block)
            for segment in self.segments
        )
        with runner.results(self.task(), parts) as states:
            for box in boxes(self.kept_shape, self.block):
                target = total[:, :, *box]
                target[...] = self.merge((next(states) for _ in self.segments), target.shape[2:])
        return total


def _reduce_segment(over: Shape, kinds: Sequence[tuple[str, Kind]], part: Grid) -> Floats:
    state = part.reduce(len(over), kinds)
    corner = [cut.start for cut in part.box[len(part.box) - len(over) :]]
    first = sum(start * math.prod(over[axis + 1 :]) for axis, start in enumerate(corner))
    state[[kind != "sum" for _, kind in kinds], 1] += first
    return state


def plan_reduction(
    layout: Layout, grid: Grid, statistics: Sequence[str], over: str | Iterable[str] | None
) -> Reduction:
    for statistic in statistics:
        if not isinstance(statistic, str) or statistic not in _KINDS:
            raise ValueError(f'reduce must be "max", "min" or "mean", not {statistic!r}')
    chosen = layout.dims if over is None else (over,) if isinstance(over, str) else tuple(over)
    require_dimensions(layout, chosen, "reduce over")
    kept = tuple(dim for dim in layout.dims if dim not in chosen)
    over = tuple(dim for dim in layout.dims if dim in chosen)
    order = tuple(map(layout.dims.index, kept + over))
    wanted = tuple((name, statistic) for name in grid.outputs for statistic in statistics)
    return Reduction(grid.transposed(order), kept, over, wanted)


def require_dimensions(layout: Layout, names: Iterable[str], action: str) -> None:
    for name in names:
        if name not in layout.sizes:
            raise ValueError(
                f"cannot {action} {name!r}: the sweep's dimensions are "
                f"{', '.join(layout.dims) or 'none'}"
            )
