"""Sweeps as Dask arrays. Each task stays on one thread, since the scheduler owns the cores."""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks
from dask.delayed import delayed
from numpy.typing import NDArray

from pvlambert.engine.labels import Floats
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.threads import single_thread
from pvlambert.studies.sweeps.blocks import BLOCK_POINTS, Box, Shape, block_shape
from pvlambert.studies.sweeps.grid import Grid
from pvlambert.studies.sweeps.layout import Layout
from pvlambert.studies.sweeps.places import look_up
from pvlambert.studies.sweeps.reductions import Reduction, require_dimensions

Chunks: TypeAlias = tuple[tuple[int, ...], ...]


def choose_chunks(layout: Layout, chunks: Any, reduction: Reduction | None = None) -> Chunks:
    """Return the lengths of the chunks along each dimension of the result."""
    dims = reduction.kept if reduction else layout.dims
    shape = tuple(layout.sizes[dim] for dim in dims)
    if chunks is True or chunks in ("auto", {}):
        sizes = reduction.block if reduction else block_shape(shape, BLOCK_POINTS)
    elif isinstance(chunks, Mapping):
        require_dimensions(layout, chunks, "chunk")
        sizes = tuple(chunks.get(dim, -1) for dim in dims)
    elif isinstance(chunks, tuple | list):
        if len(chunks) != len(layout.dims):
            raise ValueError(f"chunks needs one length for each of {', '.join(layout.dims)}")
        sizes = tuple(chunks[layout.dims.index(dim)] for dim in dims)
    else:
        sizes = (chunks,) * len(dims)
    if not all(map(_is_chunk_size, sizes)):
        raise ValueError(
            'chunks must be "auto", a length of at least 1 or -1 for all, '
            f"or a dict of those by dimension, not {chunks!r}"
        )
    lengths: Chunks = normalize_chunks(sizes, shape, 8 * BLOCK_POINTS, np.float64) if dims else ()
    return lengths


def _is_chunk_size(size: Any) -> bool:
    if isinstance(size, int | np.integer):
        return bool(size >= 1 or size == -1)
    return size is None or isinstance(size, str | tuple)  # which Dask checks


def lazy_outputs(grid: Grid, chunks: Chunks) -> list[Any]:
    stacked = _generate("sweep", _solve_chunk, grid, ((len(grid.outputs),), *chunks))
    return [stacked[k] for k in range(len(grid.outputs))]


def lazy_state(reduction: Reduction, chunks: Chunks) -> Any:
    """Return a reduction's final state. Each segment of each chunk is a task of its own."""
    state = ((len(reduction.wanted),), (2,), *chunks)
    if not reduction.segments:
        return da.full(tuple(map(sum, state)), np.nan, chunks=state)
    each = _generate("reduce", _reduce_chunk, reduction, ((1,) * len(reduction.segments), *state))
    return each.map_blocks(
        _merge_chunk, _shared(reduction), drop_axis=0, dtype=float, meta=np.empty((0,) * len(state))
    )


def look_up_lazily(position: Any, values: NDArray[Any], over: Shape) -> Any:
    dtype = look_up(np.nan, values, over).dtype
    arguments = (_shared(values), _shared(_edges(position.chunks)), over)
    meta = np.empty((0,) * position.ndim, dtype)
    return position.map_blocks(_look_up_chunk, *arguments, dtype=dtype, meta=meta)


def _shared(value: object) -> Any:
    """Put a value in the graph once, so that it travels to each worker once."""
    return delayed(value, traverse=False, pure=False)


def _generate(name: str, function: Any, work: object, chunks: Chunks) -> Any:
    task = _shared(partial(function, work, _edges(chunks)))
    meta = np.empty((0,) * len(chunks))
    return da.map_blocks(_call, task, name=f"{name}-{task.key}", chunks=chunks, meta=meta)


def _call(task: Any, block_id: tuple[int, ...] = ()) -> Any:
    with single_thread():
        return task(block_id)


def _edges(chunks: Chunks) -> Chunks:
    return tuple((0, *itertools.accumulate(lengths)) for lengths in chunks)


def _box(edges: Chunks, block: tuple[int, ...]) -> Box:
    return tuple(slice(*edge[k : k + 2]) for edge, k in zip(edges, block, strict=True))


def _solve_chunk(grid: Grid, edges: Chunks, block: tuple[int, ...]) -> Floats:
    part = grid.part(_box(edges, block)[1:])
    require_memory(part.shape, len(grid.outputs), "Ask for smaller chunks.")
    stacked = empty((len(grid.outputs), *part.shape))
    part.solve_into([stacked[k, ...] for k in range(len(stacked))])
    return stacked


def _reduce_chunk(reduction: Reduction, edges: Chunks, block: tuple[int, ...]) -> Floats:
    part = reduction.grid.part(_box(edges, block)[3:] + reduction.segments[block[0]])
    return reduction.task()(part)[np.newaxis]


def _merge_chunk(states: Floats, reduction: Reduction) -> Floats:
    return reduction.merge(states, states.shape[3:])


def _look_up_chunk(
    position: Floats, values: Any, edges: Chunks, over: Shape, block_id: tuple[int, ...] = ()
) -> NDArray[Any]:
    everywhere: Any = np.broadcast_to(values, (*(edge[-1] for edge in edges), *over))
    return look_up(position, everywhere[*_box(edges, block_id), ...], over)
