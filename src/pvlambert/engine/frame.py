"""The axes of a result, with the labels that its inputs gave them."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from pvlambert.engine.arrays import Values, as_floats, as_input, is_lazy, is_pandas, is_xarray

Style: TypeAlias = Literal["numpy", "pandas", "xarray"]


class Axis(NamedTuple):
    length: int
    dim: Hashable = None  # its name among DataArrays
    labels: Any = None  # a pandas index


@dataclass(frozen=True, eq=False)
class Frame:
    """Some axes, and the kind of array that results on them come back as.

    Attributes
    ----------
    coords, indexes
        Those of the DataArrays that were given.
    """

    axes: tuple[Axis, ...] = ()
    style: Style = "numpy"
    coords: Mapping[Hashable, Any] = field(default_factory=dict)
    indexes: Mapping[Hashable, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple([axis.length for axis in self.axes])

    @property
    def dims(self) -> tuple[Any, ...]:
        return tuple([axis.dim for axis in self.axes])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def taking(self, *kept: int) -> "Frame":
        """Return the frame of some of these axes."""
        axes = tuple([self.axes[k] for k in kept])
        if self.style != "xarray":
            return Frame(axes, self.style if any(a.labels is not None for a in axes) else "numpy")
        dims = {axis.dim for axis in axes}
        coords = {name: c for name, c in self.coords.items() if dims.issuperset(c.dims)}
        return Frame(axes, "xarray", coords, {n: i for n, i in self.indexes.items() if n in coords})

    def without_last(self) -> "Frame":
        return self.taking(*range(len(self.axes) - 1))

    def then(self, axis: Axis) -> "Frame":
        """Return the frame with a new last axis."""
        return Frame((*self.axes, axis), self.style, self.coords, self.indexes)

    def label(self, data: Any, name: Hashable = None, units: str | None = None) -> Values:
        """Give an array of this shape its labels. With none and no axes, it is a Python scalar."""
        if self.style == "xarray":
            import xarray

            coords = xarray.Coordinates(self.coords, dict(self.indexes))
            bare = [a for a in self.axes if a.labels is not None and a.dim not in self.coords]
            if bare:
                coords = coords.assign({a.dim: (a.dim, _storable(a.labels)) for a in bare})
            attrs = {"units": units} if units else None
            return xarray.DataArray(data, coords, self.dims, name, attrs)
        if is_lazy(data):
            return data
        if not self.axes:
            return data.item() if isinstance(data, np.ndarray | np.generic) else data
        if self.style == "numpy" or len(self.axes) > 2:
            return data
        import pandas

        labels = [
            pandas.RangeIndex(axis.length, name=axis.dim) if axis.labels is None else axis.labels
            for axis in self.axes
        ]
        if len(labels) == 1:
            return pandas.Series(data, labels[0], name=name, copy=False)
        return pandas.DataFrame(data, *labels, copy=False)


def _storable(labels: Any) -> Any:
    """Zarr has no stable type for pandas' strings, nor for NumPy's of fixed width."""
    return labels.to_numpy(object) if labels.inferred_type == "string" else labels


class Framed(NamedTuple):
    """An array whose first axes are those of a frame. `data` is None where only they matter."""

    frame: Frame
    data: Any = None


SCALAR = Frame()


def framed(name: str, value: Any) -> Framed:
    """Take any array-like apart into its axes and its numbers."""
    if isinstance(value, Framed):
        return value
    data = as_input(name, value)
    if is_xarray(value):
        return Framed(frame_of(value), data)
    if is_pandas(value):
        return Framed(Frame(tuple(Axis(len(a), None, a) for a in value.axes), "pandas"), data)
    if isinstance(data, float):
        return Framed(SCALAR, data)
    if is_lazy(data) and math.isnan(data.size):
        data = data.copy().compute_chunk_sizes()
    axes = tuple(map(Axis, data.shape))
    if (inner := _labels_inside(name, value)) is not None:
        axes = (*axes[:-1], Axis(len(inner), None, inner))
    return Framed(Frame(axes), data)


def frame_of(labelled: Any) -> Frame:
    """Return the frame of a DataArray or a Dataset, with no look at its values."""
    labels = {dim: labelled.get_index(dim) for dim in labelled.dims if dim in labelled.xindexes}
    axes = tuple(Axis(n, dim, labels.get(dim)) for dim, n in labelled.sizes.items())
    return Frame(axes, "xarray", dict(labelled.coords.variables), dict(labelled.xindexes))


def table_of(columns: Mapping[str, Values]) -> Any:
    """Return arrays of one frame as a DataFrame's columns, with an index level for each axis."""
    import pandas as pd

    axes = framed("the table", next(iter(columns.values()))).frame.axes
    levels = [pd.RangeIndex(a.length, name=a.dim) if a.labels is None else a.labels for a in axes]
    index = pd.MultiIndex.from_product(levels) if levels[1:] else next(iter(levels), None)
    return pd.DataFrame({n: np.ravel(as_floats(n, value)) for n, value in columns.items()}, index)


def _labels_inside(name: str, value: Any) -> Any:
    """Return the labels that the Series or DataArrays in a list share along their last axis."""
    if not isinstance(value, list | tuple) or not value or np.isscalar(value[0]):
        return None
    inner = [
        framed(name, item).frame.axes[-1].labels
        if (is_pandas(item) or is_xarray(item)) and item.ndim
        else _labels_inside(name, item)
        for item in value
    ]
    first, *others = [labels for labels in inner if labels is not None] or [None]
    others = [labels for labels in others if not same_labels(labels, first)]
    if any(set(labels) == set(first) for labels in others):
        raise ValueError(f"the rows of {name} have different indexes; align them first")
    return None if others else first


def same_labels(left: Any, right: Any) -> bool:
    """Compare two pandas indexes. Times with zones are equal if they are the same instants."""
    if left is right:
        return True
    if getattr(left, "tz", None) and getattr(right, "tz", None):
        right = right.tz_convert(left.tz)
    return bool(left.equals(right))


def holds_times(labels: Any) -> bool:
    return labels is not None and labels.inferred_type.startswith(("date", "period", "timedelta"))
