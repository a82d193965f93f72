"""A variable of a grid along the steps of its record, read a box at a time from its pieces."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pvlambert._forks import cached_property
from pvlambert.engine.blocks import Box, Chunks, Shape
from pvlambert.engine.deferred import Memo
from pvlambert.weather.timeline import Indices

_BOX_POINTS = 2**21  # large enough to outweigh the cost of a read and of planning its solve
_LARGE_BOX_POINTS = 2**23  # what a box may grow to, so that it has more than a few steps
_WORTHWHILE_STEPS = 64  # each box works out its sites' geometry anew


def in_memory(variable: xr.Variable) -> bool:
    return bool(variable._in_memory)


def is_in_dask(stored: "Field | xr.Variable") -> bool:
    return (stored.pieces[0] if isinstance(stored, Field) else stored).chunks is not None


def stored_lengths(variable: xr.Variable) -> dict[Hashable, int]:
    """Return the lengths of the chunks that are read only as wholes, which are 1 if it has none."""
    if variable.chunks is not None:
        return {dim: max(lengths) for dim, lengths in variable.chunksizes.items()}
    stored = {} if in_memory(variable) else variable.encoding.get("preferred_chunks", {})
    return {dim: min(int(np.max(stored.get(dim, 1))), n) for dim, n in variable.sizes.items()}


@dataclass(frozen=True, eq=False)
class Field:
    """The pieces lie end to end along time, and each step takes one of their rows.

    Attributes
    ----------
    firsts
        The number of each piece's first row, and then that of the row after the last.
    rows
        The row of each step, or -1 for a gap.
    sites
        The positions that are taken along each other dimension.
    reads_back
        Whether to read the row before a box too, since another field will ask for it.
    """

    pieces: tuple[xr.Variable, ...]
    firsts: Indices
    rows: Indices
    sites: Mapping[Hashable, range]
    dims: tuple[Hashable, ...]
    reads_back: bool = False

    @classmethod
    def of(cls, pieces: Sequence[xr.Variable]) -> "Field":
        firsts = np.cumsum([0, *(piece.sizes["time"] for piece in pieces)])
        sites = {dim: range(n) for dim, n in pieces[0].sizes.items() if dim != "time"}
        return cls(tuple(pieces), firsts, np.arange(firsts[-1]), sites, pieces[0].dims)

    @property
    def shape(self) -> Shape:
        return tuple(len(self.rows if dim == "time" else self.sites[dim]) for dim in self.dims)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Single precision where that holds each value, as it does integers of 16 bits."""
        exact = all(np.can_cast(piece.dtype, np.float32) for piece in self.pieces)
        return np.dtype(np.float32 if exact else np.float64)

    @property
    def in_files(self) -> bool:
        return not any(map(in_memory, self.pieces))

    def taking(self, steps: Indices | None) -> "Field":
        """Return the field on some of its steps, in which -1 is a gap."""
        if steps is None:
            return self
        return replace(self, rows=np.where(steps < 0, -1, self.rows[steps]))

    def part(self, box: Box) -> "Field":
        """Return a box, with only the pieces that it needs, so that it is light to send."""
        cuts = dict(zip(self.dims, box, strict=True))
        rows = self.rows[cuts["time"]]
        known = rows[rows >= 0]
        first, last = self._pieces_of([known.min(), known.max()]) if len(known) else (0, 0)
        return replace(
            self,
            pieces=self.pieces[first : last + 1],
            firsts=self.firsts[first : last + 2],
            rows=rows,
            sites={dim: taken[cuts[dim]] for dim, taken in self.sites.items()},
        )

    def _pieces_of(self, rows: Any) -> Indices:
        return np.asarray(self.firsts.searchsorted(rows, "right") - 1)

    def read(self, memo: Memo) -> Any:
        pieces, axis = self._pieces_of(self.rows), self.dims.index("time")
        used = np.unique(pieces).tolist()
        if len(used) == 1 and used[0] >= 0:
            return self._read_piece(used[0], self.rows, memo)
        values = np.empty(self.shape, self.dtype)
        for k in used:
            steps = np.flatnonzero(pieces == k)
            block = self._read_piece(k, self.rows[steps], memo) if k >= 0 else np.nan
            values[(*[slice(None)] * axis, as_slice(steps))] = block
        return values

    def _read_piece(self, number: int, rows: Indices, memo: Memo) -> Any:
        piece, wanted = self.pieces[number], as_slice(rows - self.firsts[number])
        if not isinstance(wanted, slice) or wanted.step > 1:
            return self._load(piece, wanted)
        key = (id(piece), *self.sites.values())
        if key not in memo or not memo[key][0] <= wanted.start < wanted.stop <= memo[key][1]:
            start = max(wanted.start - self.reads_back, 0)
            memo[key] = start, wanted.stop, self._load(piece, slice(start, wanted.stop))
        start, _, block = memo[key]
        before = [slice(None)] * self.dims.index("time")
        return block[(*before, slice(wanted.start - start, wanted.stop - start))]

    def _load(self, piece: xr.Variable, rows: Any) -> Any:
        cuts = {dim: slice(at.start, at.stop, at.step) for dim, at in self.sites.items()}
        values = piece[cuts | {"time": rows}].values.transpose(piece.get_axis_num(self.dims))
        return np.require(values, self.dtype, "A")

    def edges(self, length: int) -> Indices:
        """Return the steps at which a piece begins, or so many further rows of one."""
        pieces = self._pieces_of(self.rows)
        within = np.where(pieces < 0, np.arange(len(pieces)), self.rows - self.firsts[pieces])
        changes = (np.diff(pieces) != 0) | (np.diff(within // length) != 0)
        return np.append(0, 1 + np.flatnonzero(changes))

    @cached_property
    def chunks(self) -> Chunks:
        """Boxes of whole stored chunks, grown along the axes that are stored innermost."""
        sizes = dict(zip(self.dims, self.shape, strict=True))
        stored = stored_lengths(self.pieces[0])
        lengths = {dim: min(stored[dim], n) for dim, n in sizes.items()}

        def grow(dim: Hashable, wanted: int, points: int) -> None:
            room = max(1, points // math.prod(lengths.values()))
            lengths[dim] *= min(room, -(-wanted // lengths[dim]))

        grow("time", min(_WORTHWHILE_STEPS, sizes["time"]), _LARGE_BOX_POINTS)
        for dim in reversed(self.dims):
            grow(dim, sizes[dim], _BOX_POINTS)
        edges = {dim: [*range(0, n, lengths[dim]), n] for dim, n in sizes.items()}
        edges["time"] = _joined([*self.edges(lengths["time"]), sizes["time"]], lengths["time"])
        return tuple(tuple(int(b - a) for a, b in pairwise(edges[dim])) for dim in self.dims)

    def simplest(self) -> "Field | xr.Variable":
        """Return a plain variable instead, where that needs no copy and no reading."""
        piece = self.pieces[0]
        as_stored = len(self.pieces) == 1 and np.array_equal(self.rows, np.arange(self.firsts[-1]))
        if piece.chunks is not None and not as_stored:
            known = xr.Variable("time", self.rows >= 0)
            taken: xr.Variable = piece[{"time": np.maximum(self.rows, 0)}]
            return taken.where(known)  # type: ignore[no-any-return, no-untyped-call]
        is_ready = piece.chunks is not None or (in_memory(piece) and piece.dtype == self.dtype)
        return piece if as_stored and is_ready else self


def as_slice(positions: Indices) -> Any:
    """Return positions that rise evenly as a slice, and others as they are."""
    step = int(positions[1] - positions[0]) if len(positions) > 1 else 1
    if step > 0 and (np.diff(positions) == step).all():
        return slice(int(positions[0]), int(positions[-1]) + 1, step)
    return positions


def _joined(edges: Sequence[int], most: int) -> list[int]:
    """Leave out edges for as long as the spans between the rest stay within `most`."""
    kept = [edges[0]]
    for edge, following in pairwise(edges[1:]):
        if following - kept[-1] > most:
            kept.append(edge)
    return [*kept, edges[-1]]


class UnreadArray(BackendArray):
    def __init__(self, read: Callable[[Any], Any], shape: Shape, dtype: Any, lists: bool) -> None:
        self.read, self.shape, self.dtype, self.lists = read, shape, np.dtype(dtype), lists

    def __getitem__(self, key: Any) -> Any:
        kinds = indexing.IndexingSupport
        support = kinds.OUTER_1VECTOR if self.lists else kinds.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._take)

    def _take(self, key: tuple[Any, ...]) -> Any:
        single = tuple(k for k, at in enumerate(key) if isinstance(at, int | np.integer))
        box = (slice(at, at + 1) if k in single else at for k, at in enumerate(key))
        return np.squeeze(self.read(tuple(box)), single)


def unread_variable(
    read: Callable[[Any], Any], sizes: Mapping[Hashable, int], dtype: Any, lists: bool = False
) -> xr.Variable:
    """Return a variable that calls `read` with a slice for each axis when its values are wanted.

    With `lists`, one axis may get rising positions instead.
    """
    array = UnreadArray(read, tuple(sizes.values()), dtype, lists)
    return xr.Variable(tuple(sizes), indexing.LazilyIndexedArray(array))
