"""Totals by group over a last axis whose inputs come a chunk at a time, as an archive's do.

Each chunk is summed by itself, and the sums are added in order. So the chunks along that axis may
change the last bits of a total, but threads and workers cannot.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.engine.blocks import Shape, chunk_boxes
from pvlambert.engine.deferred import stored_chunks
from pvlambert.engine.memory import require_memory
from pvlambert.engine.runner import reading_client, stream
from pvlambert.engine.work import Function, Work

# Given where each group begins, it returns a function whose arrays have a last axis of groups.
ByGroups = Callable[[Sequence[int]], Function]

_POSITION = "#position"
_WAY_OUT = "Take fewer modules, sites or years at a time."


def _touched(groups: Sequence[int], start: int, stop: int) -> slice:
    """Return the groups that have a step from `start` to `stop`."""
    return slice(bisect_right(groups, start) - 1, bisect_left(groups, stop))


@dataclass(frozen=True, eq=False)
class _OneChunk:
    by_groups: ByGroups
    groups: Sequence[int]

    def __call__(self, inputs: Inputs, shape: Shape) -> list[Floats]:
        start = int(inputs[_POSITION].flat[0])
        own = self.groups[_touched(self.groups, start, start + shape[-1])]
        return list(self.by_groups([max(at - start, 0) for at in own])(inputs, shape))


def _work(by_groups: ByGroups, groups: Sequence[int], inputs: Inputs, shape: Shape) -> Work:
    positions = np.arange(shape[-1]).reshape(*[1] * (len(shape) - 1), -1)
    return Work.over(shape, _OneChunk(by_groups, groups), {**inputs, _POSITION: positions})


def added_up(
    by_groups: ByGroups, groups: Sequence[int], inputs: Inputs, shape: Shape
) -> list[Floats]:
    """Return the totals of deferred inputs, from our threads or from the current cluster."""
    work, chunks = _work(by_groups, groups, inputs, shape), stored_chunks(inputs, shape)
    totals: list[Floats] = []
    with stream(work, chunk_boxes(chunks), reading_client(work)) as parts:
        for (*box, steps), sums in zip(chunk_boxes(chunks), parts, strict=True):
            if not totals:
                totals = _zeros(sums, chunks[:-1], len(groups))
            for total, part in zip(totals, sums, strict=True):
                total[(*box, _touched(groups, steps.start, steps.stop))] += part
    return totals


def _zeros(sums: Sequence[Floats], chunks: Sequence[Shape], groups: int) -> list[Floats]:
    """Return arrays for whole totals. An axis that is not cut is as long as in the sums."""
    shapes = [
        (*(sum(cut) if cut[1:] else n for cut, n in zip(chunks, part.shape, strict=False)), groups)
        for part in sums
    ]
    require_memory((sum(int(np.prod(shape)) for shape in shapes),), 2, _WAY_OUT)
    return [*map(np.zeros, shapes)]


def added_lazily(
    by_groups: ByGroups, groups: Sequence[int], inputs: Inputs, shape: Shape, count: int
) -> list[Any]:
    """Return `count` totals of Dask's inputs as its arrays, with a task for each of its chunks."""
    import dask.array as da

    from pvlambert.engine import lazy

    work = _work(by_groups, groups, inputs, shape)
    work, chunks = lazy.in_common_chunks(replace(work, function=_Stacked(work.function)))
    spans = [_touched(groups, *ends) for ends in pairwise([0, *accumulate(chunks[-1])])]
    lengths = tuple(span.stop - span.start for span in spans)
    parts = lazy.tasks(work, chunks, (*chunks[:-1], lengths, (count,)))
    owners = np.concatenate([np.arange(span.start, span.stop) for span in spans])
    edges = owners.searchsorted(np.arange(len(groups) + 1)).tolist()
    by_group = [parts[..., first:end, :].sum(axis=-2) for first, end in pairwise(edges)]
    totals = da.stack(by_group, axis=-1).rechunk({len(shape): -1})
    return [totals[..., k, :] for k in range(count)]


@dataclass(frozen=True, eq=False)
class _Stacked:
    function: Function

    def __call__(self, inputs: Inputs, shape: Shape) -> Floats:
        sums = self.function(inputs, shape)
        full = (*shape[:-1], sums[0].shape[-1])
        return np.stack([np.broadcast_to(each, full) for each in sums], axis=-1)
