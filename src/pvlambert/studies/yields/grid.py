"""Lays modules against sites: the module's axes first, then the sites', then time.

The inputs lose their labels here, and a `Grid` gives them back to the results.
"""

import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine.labels import (
    BlockFunction,
    Values,
    as_floats,
    as_values,
    broadcast_shape,
    is_lazy,
    is_pandas,
    is_xarray,
    shared_index,
)
from pvlambert.engine.pipeline import Inputs
from pvlambert.modules.base import Module, module_values
from pvlambert.modules.catalogue import Catalogue

Group = Mapping[str, Any]


@dataclass(frozen=True)
class Grid:
    """Floats and bare arrays of one rank, whose last axis is time, and the other axes' labels."""

    inputs: dict[str, Any]
    indexes: tuple[Any, ...] = ()  # for pandas: each axis's labels, or None
    dims: tuple[Hashable, ...] | None = None  # for xarray
    coords: dict[Hashable, Any] = field(default_factory=dict)

    def compute(self, function: Callable[[Inputs], Any], new_axis: int | None = None) -> Any:
        """Call a function that drops time or puts a `new_axis` there: now, or in Dask's tasks."""
        arrays = {name: value for name, value in self.inputs.items() if _is_array(value)}
        if not any(map(is_lazy, arrays.values())):
            return function(self.inputs)
        dask = sys.modules["dask.array"]
        time = max(value.ndim for value in arrays.values()) - 1
        operands: list[Any] = []
        for value in map(dask.asarray, arrays.values()):
            if value.numblocks[time] > 1:  # one task takes a site's whole record
                value = value.rechunk({**dict.fromkeys(range(time), "auto"), time: -1})
            operands += [value, tuple(range(time + 1))]
        scalars = {name: value for name, value in self.inputs.items() if name not in arrays}
        added = {} if new_axis is None else {time + 1: new_axis}
        axes = (*range(time), *added)
        return dask.blockwise(
            BlockFunction(partial(_one_output, function), scalars, tuple(arrays), lazy=True),
            axes,
            *operands,
            new_axes=added,
            concatenate=True,
            token="energy",
            meta=np.empty((0,) * len(axes)),
        )

    def label(self, data: Any, name: str, units: str, last: Any = None) -> Values:
        """Label a result like the inputs. `last` is the named pandas index of a new last axis."""
        if self.dims is not None:
            added = {} if last is None else {last.name: last}
            return sys.modules["xarray"].DataArray(
                data, {**self.coords, **added}, (*self.dims, *added), name, {"units": units}
            )
        if is_lazy(data):
            return data
        if np.ndim(data) == 0:
            return float(data)
        if last is not None and data.ndim == 1:
            return sys.modules["pandas"].Series(data, last, name=name)
        indexes = self.indexes if last is None else (*self.indexes, last)
        if not self.indexes or data.ndim > 2:
            return data
        if data.ndim == 1:
            return sys.modules["pandas"].Series(data, indexes[0], name=name)
        return sys.modules["pandas"].DataFrame(data, *indexes)


def _one_output(function: Callable[[Inputs], Any], inputs: Inputs) -> list[Any]:
    return [function(inputs)]


def lay_out(
    source: Module, options: Group, sites: Group, *, timed: bool, named: bool = False
) -> Grid:
    """Put a module's fields, and options that broadcast with them, against values for each site.

    With `timed`, the sites' values have a time axis. They come out as arrays in any case.
    With `named`, results are DataArrays even if no input is one.
    """
    if not isinstance(source, Module):
        raise TypeError(f"module must be a pvlambert.Module, not {type(source).__name__}")
    names = source.names if isinstance(source, Catalogue) else None
    module: Group
    module, options, sites = (
        {name: as_values(name, value) for name, value in group.items()}
        for group in (module_values(source), options, sites)
    )
    sites = _time_last(sites) if timed else sites
    if named or any(is_xarray(v) for group in (module, options, sites) for v in group.values()):
        return _by_name(module, options, sites, names, timed)
    return _by_position({**module, **options}, sites, names, timed)


def _time_last(weather: Group) -> Group:
    """Turn each DataFrame whose rows are times."""

    def has_time_rows(table: Any) -> bool:
        return is_pandas(table) and table.index.inferred_type.startswith(
            ("date", "period", "timedelta")
        )

    return {name: value.T if has_time_rows(value) else value for name, value in weather.items()}


def _is_array(value: Any) -> bool:
    return is_lazy(value) or np.ndim(value) > 0


def _bare(name: str, value: Any) -> Any:
    value = value.data if is_xarray(value) else value
    return value if is_lazy(value) else as_floats(name, value)


def _pad(value: Any, rank: int, after: int) -> Any:
    """Give a value `rank` axes, of which the last `after` are new."""
    value = value if is_lazy(value) else np.asarray(value)
    return value[(None,) * (rank - after - value.ndim) + (...,) + (None,) * after]


def _indexes(group: Group, shape: tuple[int, ...]) -> list[Any]:
    """Return the pandas labels of each axis, on which all that have them must agree."""
    tables = {name: value for name, value in group.items() if is_pandas(value)}
    return [
        shared_index(
            {n: t.axes[k] for n, t in tables.items() if t.ndim >= -k and t.shape[k] == shape[k]}
        )
        for k in range(-len(shape), 0)
    ]


def _by_position(module: Group, sites: Group, names: Any, timed: bool) -> Grid:
    front, back = broadcast_shape(module), broadcast_shape(sites)
    after = max(len(back) + (not timed), 1)
    rank = len(front) + after
    inputs = {n: _pad(_bare(n, v), rank, after) if _is_array(v) else v for n, v in module.items()}
    inputs |= {n: _pad(_bare(n, v), rank, not timed) for n, v in sites.items()}
    indexes = [*_indexes(module, front), *_indexes(sites, back)][: rank - 1]
    if all(index is None for index in indexes):
        return Grid(inputs)
    if names is not None and front[-1:] == names.shape and indexes[len(front) - 1] is None:
        indexes[len(front) - 1] = names
    return Grid(inputs, tuple(indexes))


def _dims(*groups: Group) -> list[Hashable]:
    labelled = [value for group in groups for value in group.values() if is_xarray(value)]
    return list(dict.fromkeys(dim for value in labelled for dim in value.dims))


def _name_axes(
    group: Group, known: list[Hashable], stem: str, beside: Group
) -> tuple[Group, list[Hashable]]:
    """Make DataArrays of the other arrays. Their last axes are the `known` ones, as in NumPy.

    Also return the dimensions, in NumPy's order.
    """
    bare = {n: value for n, value in group.items() if _is_array(value) and not is_xarray(value)}
    shape = broadcast_shape(bare)
    extra = len(shape) - len(known)
    alone = extra == 1 and stem not in known
    dims = [*([stem] if alone else [f"{stem}_{k}" for k in range(extra)]), *known]
    indexes = dict(zip(dims[len(dims) - len(shape) :], _indexes(bare, shape), strict=True))
    # An axis of length 1 stretches in NumPy, but not in xarray.
    stretched = {
        *_dims(group, beside),
        *(d for d, n in zip(dims[::-1], shape[::-1], strict=False) if n != 1),
    }
    named = dict(group)
    for name, value in bare.items():
        array = sys.modules["xarray"].DataArray(
            _bare(name, value), dims=dims[len(dims) - value.ndim :]
        )
        array = array.squeeze([d for d, n in array.sizes.items() if n == 1 and d in stretched])
        labels = {d: indexes[d].rename(d) for d in array.dims if indexes[d] is not None}
        named[name] = array.assign_coords(labels)
    return named, dims


def _time_dim(weather: Group) -> Hashable:
    dims = _dims(weather)
    if "time" in dims or not dims:
        return "time"
    if len(dims) == 1 and len({np.shape(v) for v in weather.values() if np.ndim(v)}) == 1:
        return dims[0]
    raise ValueError(f'the weather needs a dimension named "time", but has {tuple(dims)}')


def _by_name(module: Group, options: Group, sites: Group, names: Any, timed: bool) -> Grid:
    import xarray

    module, front = _name_axes(module, _dims(module) if names is None else ["module"], "module", {})
    time = _time_dim(sites) if timed else "time"
    front = [dim for dim in front or _dims(options) if dim != time]
    options, front = _name_axes(options, front, "option", module)
    back = [dim for dim in _dims(sites) if dim != time]
    sites, back = _name_axes(sites, [*back, time] if timed else back, "site", {})
    given = {**module, **options, **sites}
    if not timed and time in _dims(given):
        raise ValueError('only the weather may have a dimension named "time"')
    order, present = dict.fromkeys([*front, *_dims(module, options), *back]), _dims(given)
    dims = tuple(dim for dim in order if dim in present and dim != time)
    labelled = {name: value for name, value in given.items() if is_xarray(value)}
    aligned = xarray.align(*labelled.values(), join="exact", copy=False)
    inputs = given | {n: _pad(v, len(dims) + 1, 0) for n, v in sites.items() if n not in labelled}
    coords: dict[Hashable, Any] = {}
    if names is not None and "module" in dims:
        coords["module"] = names.astype(object)  # Zarr has no stable type for fixed-width text
    for name, array in zip(labelled, aligned, strict=True):
        coords |= {k: c.variable for k, c in array.coords.items() if time not in (k, *c.dims)}
        ordered = _bare(name, array.transpose(*dims, time, missing_dims="ignore"))
        axes = tuple(slice(None) if dim in array.dims else None for dim in (*dims, time))
        inputs[name] = (ordered if is_lazy(ordered) else np.asarray(ordered))[axes]
    return Grid(inputs, dims=dims, coords=coords)
