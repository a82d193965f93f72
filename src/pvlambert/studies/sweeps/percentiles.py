"""Exact percentiles over the last axes of a grid, in bounded memory.

They are NumPy's: linear between the two nearest values, or with weights, "inverted_cdf". NaN is
left out. Few points are sorted, and among many `narrowing` finds the values that matter.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.blocks import Box, Shape, block_shape, boxes, whole
from pvlambert.engine.runner import each_box, stream
from pvlambert.engine.work import Work
from pvlambert.studies.sweeps.narrowing import POINTS_IN_CACHE, Rank, solved, values_at
from pvlambert.studies.sweeps.outputs import Solver

_MOST_SORTED = 2**18  # points of one result
_BOX_POINTS = 2**23


def share_of(name: object) -> float | None:
    """Return 0.999 for "q99.9", and None for what names no percentile."""
    match = re.fullmatch(r"q(\d+(?:\.\d+)?)", name, re.ASCII) if isinstance(name, str) else None
    return float(f"{match[1]}e-2") if match and float(match[1]) <= 100 else None


@dataclass(frozen=True, eq=False)
class Percentiles:
    """Some shares of each output. A result has the kept axes, then the outputs, then the shares.

    The points are weighted if there is an input named "weights".
    """

    solver: Solver
    shares: tuple[float, ...]
    axes: int

    @property
    def tail(self) -> Shape:
        return len(self.solver.outputs), len(self.shares)

    def __call__(self, inputs: Inputs, shape: Shape) -> list[Floats]:
        return [self.compute(Work.over(shape, self, inputs))]

    def compute(self, work: Work, client: Any = None) -> Floats:
        kept, over = self._split(work.shape)
        results = np.full(kept + self.tail, np.nan)
        if (points := math.prod(over)) > _MOST_SORTED:
            for cell in boxes(kept, (1,) * len(kept)):
                results[cell] = self._narrowed(work, cell, client)
        elif points:
            cells = list(boxes(kept, block_shape(kept, _BOX_POINTS // points)))
            sorting = replace(work, function=self._sorted)
            with stream(sorting, (cell + whole(over) for cell in cells), client) as parts:
                for cell, part in zip(cells, parts, strict=True):
                    results[cell] = part
        return results

    def lazily(self, work: Work, chunks: Sequence[tuple[int, ...]]) -> Any:
        """Return a Dask array with these chunks. One task finds all the percentiles of each."""
        from pvlambert.engine import lazy

        over = [(length,) for length in self._split(work.shape)[1]]
        work = replace(work, function=self)
        return lazy.compute(work, [self.tail], self.axes, (*chunks, *over))[0]

    def _split(self, shape: Shape) -> tuple[Shape, Shape]:
        return shape[: len(shape) - self.axes], shape[len(shape) - self.axes :]

    def _sorted(self, inputs: Inputs, shape: Shape) -> Floats:
        (kept, over), work = self._split(shape), Work.over(shape, self.solver, inputs)
        results, points = np.empty(kept + self.tail), math.prod(over)

        def sort(cells: Box) -> None:
            outputs, weights = solved(work.part(cells + whole(over)))
            found = results[cells]
            for k, values in enumerate(outputs):
                rows = values.reshape(-1, points)
                if weights is None:
                    picked = _of_rows(rows, self.shares)
                else:
                    picked = _of_weighted_rows(rows, weights.reshape(-1, points), self.shares)
                found[..., k, :] = picked.reshape(*found.shape[:-2], -1)

        each_box(sort, kept, max(POINTS_IN_CACHE // points, 1))
        return results

    def _narrowed(self, work: Work, cell: Box, client: Any) -> Floats:
        sides = [None] if "weights" in work.inputs else [0, 1]
        outputs = range(len(self.solver.outputs))
        ranks = [Rank(k, share, side) for k in outputs for share in self.shares for side in sides]
        found = values_at(ranks, replace(work, function=self.solver), cell, client)
        values, counts = np.reshape(found, (*self.tail, len(sides), 2)).transpose(3, 2, 0, 1)
        places = np.multiply(self.shares, counts[0] - 1)
        return _between(values[0], values[-1], places % 1)


def _between(lower: Floats, upper: Floats, fraction: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # between two infinities
        gap = upper - lower
        inside = np.where(fraction < 0.5, lower + gap * fraction, upper - gap * (1 - fraction))
    return np.where((fraction == 0) | (lower == upper), lower, inside)


def _of_rows(rows: Floats, shares: Sequence[float]) -> Floats:
    rows.sort()  # which puts NaN last
    last = np.full((len(rows), 1), rows.shape[1] - 1)
    if np.isnan(rows[:, -1]).any():
        last = np.maximum(last - np.isnan(rows).sum(1, keepdims=True), 0)
    places = last * np.array(shares)
    lower = places.astype(np.intp)
    before, after = (np.take_along_axis(rows, at, 1) for at in (lower, np.minimum(lower + 1, last)))
    return _between(before, after, places - lower)


def _of_weighted_rows(rows: Floats, weights: Floats, shares: Sequence[float]) -> Floats:
    unknown = np.isnan(rows)
    if unknown.any():  # which would make `argsort` several times as slow
        rows, weights = np.where(unknown, np.inf, rows), np.where(unknown, 0.0, weights)
    order = rows.argsort()
    reached = np.take_along_axis(weights, order, 1).cumsum(1)
    has_weight = reached[:, -1:] > 0
    reached /= np.where(has_weight, reached[:, -1:], 1.0)
    least = np.finfo(float).smallest_subnormal  # the share 0 is the first value with any weight
    places = np.stack([(reached >= max(share, least)).argmax(1) for share in shares], 1)
    found = np.take_along_axis(rows, np.take_along_axis(order, places, 1), 1)
    return np.where(has_weight, found, np.nan)
