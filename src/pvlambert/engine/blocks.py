"""Cuts a grid into boxes."""

import itertools
from collections.abc import Iterator
from typing import Any, TypeAlias

Shape: TypeAlias = tuple[int, ...]
Box: TypeAlias = tuple[slice, ...]
Chunks: TypeAlias = tuple[tuple[int, ...], ...]  # the lengths of the pieces along each axis

BLOCK_POINTS = 2**20  # 8 MB for each output


def block_shape(shape: Shape, most: int) -> Shape:
    """Return the shape of even boxes of at most `most` points that follow each other in C order."""
    lengths = []
    for length in reversed(shape):
        pieces = -(-length // max(most, 1))
        lengths.append(-(-length // pieces) if length else 1)
        most = most // lengths[-1] if pieces <= 1 else 1
    return tuple(reversed(lengths))


def boxes(shape: Shape, block: Shape) -> Iterator[Box]:
    cuts = (
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, block, strict=True)
    )
    return itertools.product(*cuts)


def chunk_boxes(chunks: Chunks) -> Iterator[Box]:
    edges = ((0, *itertools.accumulate(lengths)) for lengths in chunks)
    return itertools.product(*([slice(*ends) for ends in itertools.pairwise(e)] for e in edges))


def whole(shape: Shape) -> Box:
    return tuple(slice(0, length) for length in shape)


def box_shape(box: Box) -> Shape:
    return tuple(cut.stop - cut.start for cut in box)


def cut(array: Any, box: Box) -> Any:
    """Return a box of an array of the grid's rank, and leave the axes along which it broadcasts."""
    if not getattr(array, "ndim", 0):
        return array
    return array[
        tuple([slice(None) if n == 1 else at for n, at in zip(array.shape, box, strict=False)])
    ]
