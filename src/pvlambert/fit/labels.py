"""Gives a fit's results, which include flags and text, the labels of its input."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.labels import is_lazy, is_pandas, is_xarray, shared_index


def computed(value: Any) -> Any:
    """Compute a Dask array, since a fit must see its data to warn of it."""
    return value.compute() if is_lazy(value) else value


def aligned(name: str, value: Any, like: Any) -> Any:
    """Lay out a value for each curve as the curves are, and refuse labels that differ."""
    if is_xarray(value) and is_xarray(like) and value.ndim:
        import xarray as xr

        if not set(value.dims) <= set(like.dims):
            raise ValueError(f"{name} has dimensions {value.dims}, but the curves {like.dims}")
        try:
            xr.align(value, like, join="exact")
        except ValueError:
            raise ValueError(
                f"{name} and the curves have different coordinates; align them first"
            ) from None
        return value.broadcast_like(like).transpose(*like.dims)
    if is_pandas(value) and is_pandas(like):
        shared_index({name: value.index, "the curves": like.index})
    return value


def labelled(data: NDArray[Any], like: Any, name: str) -> Any:
    """Return a Python scalar for no dimensions, or else `data` with any labels of `like`."""
    if data.ndim == 0:
        return data.item()
    if np.shape(like) != data.shape:
        return data
    if is_xarray(like):
        return type(like)(data, like.coords, like.dims, name)
    if is_pandas(like) and data.ndim == 1:
        return type(like)(data, like.index, name=name)
    return type(like)(data, like.index, like.columns) if is_pandas(like) else data
