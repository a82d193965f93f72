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
    if chunks is None:
        work, chunks = in_common_chunks(work, consumed)
    boxes = tasks(work, chunks, chunks)
    stays = [axis < kept or len(lengths) > 1 for axis, lengths in enumerate(chunks)]
    results = []
    for k, (tail, dtype) in enumerate(zip(tails, dtypes or [float] * len(tails), strict=True)):
        added = dict(enumerate(tail, rank))
        ones = dict.fromkeys(range(kept, rank), 1)
        result = da.blockwise(
            *(_pick, (*range(rank), *added), boxes, tuple(range(rank))),
            new_axes=added,
            adjust_chunks=ones,
            meta=np.empty((0,) * (rank + len(tail)), dtype),
            number=k,
            consumed=tuple(ones),
        )
        results.append(result[tuple(slice(None) if stay else 0 for stay in stays)])
    return results


def in_common_chunks(work: Work, whole: int = 0) -> tuple[Work, Chunks]:
    """Chunk the lazy inputs alike, with each of the last `whole` axes in one piece."""
    shape, kept = work.shape, len(work.shape) - whole
    lazy = {name: value for name, value in work.inputs.items() if is_lazy(value)}
    joined = {axis: "auto" if axis < kept else -1 for axis in range(len(shape))}
    labelled = []
    for name, array in lazy.items():
        # An axis in one piece has a label of its own, since the inputs' lengths may differ there.
        axes = (*range(kept), *((name, axis) for axis in range(whole)))
        is_cut = max(array.numblocks[kept:], default=1) > 1
        labelled += [array.rechunk(joined) if is_cut else array, axes]
    found, arrays = unify_chunks(*labelled, warn=False)
    chunks = tuple(found[k] if sum(found.get(k, ())) == n else (n,) for k, n in enumerate(shape))
    return replace(work, inputs={**work.inputs, **dict(zip(lazy, arrays, strict=True))}), chunks


def tasks(work: Work, chunks: Chunks, declared: Chunks) -> Any:
    """Return a Dask array with the function's result on each box. It has the `declared` chunks."""
    lazy = {name: value for name, value in work.inputs.items() if is_lazy(value)}
    # The other inputs are in the graph once, so that they travel to each worker once.
    rest = replace(work, inputs={**work.inputs, **dict.fromkeys(lazy)})
    edges = [(0, *itertools.accumulate(lengths)) for lengths in chunks]
    shared = delayed(_Boxes(rest, tuple(lazy), edges), traverse=False, pure=False)
    return da.map_blocks(
        _run,
        shared,
        *lazy.values(),
        name=f"pvlambert-{shared.key}",
        chunks=declared,
        new_axis=list(range(len(chunks), len(declared))) or None,
        meta=np.empty((0,) * len(declared)),
    )


class _Boxes:
    def __init__(self, work: Work, lazy: tuple[str, ...], edges: list[tuple[int, ...]]) -> None:
        self.work, self.lazy, self.edges = work, lazy, edges


def _run(boxes: _Boxes, *blocks: Any, block_id: tuple[int, ...] = ()) -> Any:
    box = tuple(slice(*edges[k : k + 2]) for edges, k in zip(boxes.edges, block_id, strict=False))
    found = alone(boxes.work.part(box).with_blocks(dict(zip(boxes.lazy, blocks, strict=True))))
    return found if isinstance(found, np.ndarray) else tuple(found)


def _pick(results: Sequence[Any], number: int, consumed: tuple[int, ...]) -> Any:
    return np.expand_dims(results[number], consumed)
