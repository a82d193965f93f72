"""The shape and the labels of a batch of circuits."""

import math
import sys
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.labels import Values, broadcast_shape, is_pandas, is_xarray, shared_index


class Batch(NamedTuple):
    shape: tuple[int, ...] = ()
    like: Any = None  # a pandas or xarray object of this shape, if any input had labels

    @property
    def dims(self) -> tuple[Hashable, ...] | None:
        return self.like.dims if self.like is not None and is_xarray(self.like) else None

    def joined(self) -> "Batch":
        """Return what is left without the last axis."""
        if self.dims:
            return Batch(self.shape[:-1], self.like.isel({self.dims[-1]: 0}, drop=True))
        is_table = self.like is not None and self.like.ndim == 2
        return Batch(self.shape[:-1], self.like.iloc[:, 0] if is_table else None)

    def labelled(self, values: Any) -> Values:
        """Give the labels to values of this shape."""
        if self.like is None:
            return values if self.shape else float(values)
        if self.dims is not None:
            return sys.modules["xarray"].DataArray(values, self.like.coords, self.dims)
        return type(self.like)(values, *self.like.axes)

    def cases(self) -> Values:
        """Return each case's number, in the form that `labels.apply` broadcasts."""
        return self.labelled(np.arange(math.prod(self.shape), dtype=float).reshape(self.shape))

    def axes_of(self, inner: "Batch", axes: Sequence[int]) -> Sequence[int]:
        """Return where the axes of `inner` lie, given where this batch's do."""
        if (dims := inner.dims) is not None and self.dims is not None:
            return [axes[self.dims.index(dim)] for dim in dims]
        return axes[len(axes) - len(inner.shape) :]


_SINGLE = Batch()


def batch_of(value: Values) -> Batch:
    if isinstance(value, float | int):
        return _SINGLE
    has_labels = type(value) is not np.ndarray and (is_pandas(value) or is_xarray(value))
    return Batch(value.shape, value if has_labels else None)


def batch_of_all(values: Mapping[str, Values]) -> Batch:
    return broadcast({name: batch_of(v) for name, v in values.items() if type(v) is not float})


def broadcast(batches: Mapping[str, Batch]) -> Batch:
    """Broadcast DataArrays by dimension name, and everything else as NumPy does."""
    batches = {name: batch for name, batch in batches.items() if batch is not _SINGLE}
    if len(batches) <= 1:
        return next(iter(batches.values()), _SINGLE)
    labelled = {name: batch for name, batch in batches.items() if batch.like is not None}
    if not labelled:
        return Batch(broadcast_shape(batches))
    named = {name: batch for name, batch in labelled.items() if batch.dims is not None}
    if named:
        xarray = sys.modules["xarray"]
        arrays = sorted((batch.like for batch in named.values()), key=lambda array: -array.ndim)
        like = xarray.broadcast(*xarray.align(*arrays, join="exact", copy=False))[0]
        others = {name: batch for name, batch in batches.items() if name not in named}
        if broadcast_shape({"the DataArrays": like, **others}) != like.shape:
            raise ValueError(
                f"an array with no dimension names must fit those of the DataArrays, {like.dims}"
            )
        return Batch(like.shape, like)
    first, widest = max(labelled.items(), key=lambda item: len(item[1].shape))
    shared_index({name: labelled[name].like.index for name in (first, *labelled)})
    shape = broadcast_shape(batches)
    return Batch(shape, widest.like if widest.shape == shape else None)
