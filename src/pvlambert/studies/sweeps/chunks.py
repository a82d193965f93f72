"""The chunks of a lazy sweep, as a user gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pvlambert.engine.blocks import BLOCK_POINTS, block_shape
from pvlambert.engine.cluster import require_extra
from pvlambert.studies.sweeps.grid import Grid
from pvlambert.studies.sweeps.statistics import Statistics


def choose_chunks(grid: Grid, chunks: Any, statistics: Statistics | None) -> Any:
    """Return the lengths of the chunks along each dimension of the result, or None if not lazy."""
    if chunks is None or chunks is False:
        return None
    require_extra("dask", "chunks=")
    from pvlambert.engine.lazy import chunks_of

    dims, shape = (statistics.kept, statistics.shape) if statistics else (grid.dims, grid.shape)
    if chunks is True or chunks in ("auto", {}):
        sizes = block_shape(shape, BLOCK_POINTS)
        sizes = statistics.reduction.segments(statistics.work.shape)[0] if statistics else sizes
    elif isinstance(chunks, Mapping):
        grid.require_dimensions(chunks, "chunk")
        sizes = tuple(chunks.get(dim, -1) for dim in dims)
    elif isinstance(chunks, tuple | list):
        if len(chunks) != len(grid.dims):
            raise ValueError(f"chunks needs one length for each of {', '.join(grid.dims)}")
        sizes = tuple(chunks[grid.dims.index(dim)] for dim in dims)
    else:
        sizes = (chunks,) * len(dims)
    if not all(map(_is_chunk_size, sizes)):
        raise ValueError(
            'chunks must be "auto", a length of at least 1 or -1 for all, '
            f"or a dict of those by dimension, not {chunks!r}"
        )
    return chunks_of(sizes, shape)


def _is_chunk_size(size: Any) -> bool:
    if isinstance(size, int | np.integer):
        return bool(size >= 1 or size == -1)
    return size is None or isinstance(size, str | tuple)  # which Dask checks
