"""Work as Dask arrays, with one task for each box."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, unify_chunks
from dask.delayed import delayed

from pvlambert.engine.arrays import is_lazy
from pvlambert.engine.blocks import BLOCK_POINTS, Chunks, Shape
from pvlambert.engine.cluster import alone
from pvlambert.engine.work import Work


def chunks_of(sizes: Sequence[Any], shape: Shape) -> Chunks:
    """Return the lengths of the chunks along each axis, given sizes as Dask takes them."""
    chunks: Chunks = normalize_chunks(tuple(sizes), shape, 8 * BLOCK_POINTS, float) if shape else ()
    return chunks


def compute(
    work: Work,
    tails: Sequence[Shape],
    consumed: int,
    chunks: Chunks | None,
    dtypes: Sequence[Any] | None = None,
) -> list[Any]:
    """See `runner.compute`. A consumed axis of several chunks stays, with an entry for each."""
    rank, kept = len(work.box), len(work.box) - consumed
    lazy = {name: value for name, value in work.inputs.items() if is_lazy(value)}
    if chunks is None:
        chunks, arrays = _common_chunks([*lazy.values()], work.shape, kept)
    else:
        arrays = [*lazy.values()]
    # The other inputs are in the graph once, so that they travel to each worker once.
    rest = replace(work, inputs={**work.inputs, **dict.fromkeys(lazy)})
    edges = [(0, *itertools.accumulate(lengths)) for lengths in chunks]
    shared = delayed(_Boxes(rest, tuple(lazy), edges), traverse=False, pure=False)
    blank = np.empty((0,) * rank)
    tasks = da.map_blocks(
        _run, shared, *arrays, name=f"pvlambert-{shared.key}", chunks=chunks, meta=blank
    )
    stays = [axis < kept or len(lengths) > 1 for axis, lengths in enumerate(chunks)]
    results = []
    for k, (tail, dtype) in enumerate(zip(tails, dtypes or [float] * len(tails), strict=True)):
        added = dict(enumerate(tail, rank))
        ones = dict.fromkeys(range(kept, rank), 1)
        result = da.blockwise(
            *(_pick, (*range(rank), *added), tasks, tuple(range(rank))),
            new_axes=added,
            adjust_chunks=ones,
            meta=np.empty((0,) * (rank + len(tail)), dtype),
            number=k,
            consumed=tuple(ones),
        )
        results.append(result[tuple(slice(None) if stay else 0 for stay in stays)])
    return results


def _common_chunks(arrays: list[Any], shape: Shape, kept: int) -> tuple[Chunks, list[Any]]:
    """Chunk arrays alike, with each consumed axis whole."""
    axes = tuple(range(len(shape)))
    whole = {axis: "auto" if axis < kept else -1 for axis in axes}
    arrays = [a.rechunk(whole) if max(a.numblocks[kept:], default=1) > 1 else a for a in arrays]
    found, arrays = unify_chunks(*(item for array in arrays for item in (array, axes)), warn=False)
    lengths = (found[axis] if sum(found[axis]) == n else (n,) for axis, n in enumerate(shape))
    return tuple(lengths), list(arrays)


class _Boxes:
    def __init__(self, work: Work, lazy: tuple[str, ...], edges: list[tuple[int, ...]]) -> None:
        self.work, self.lazy, self.edges = work, lazy, edges


def _run(boxes: _Boxes, *blocks: Any, block_id: tuple[int, ...] = ()) -> Any:
    box = tuple(slice(*edges[k : k + 2]) for edges, k in zip(boxes.edges, block_id, strict=True))
    return tuple(
        alone(boxes.work.part(box).with_blocks(dict(zip(boxes.lazy, blocks, strict=True))))
    )


def _pick(results: Sequence[Any], number: int, consumed: tuple[int, ...]) -> Any:
    return np.expand_dims(results[number], consumed)
