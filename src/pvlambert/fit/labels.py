"""Gives a fit's results, which include flags and text, the labels of its input."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.arrays.labels import is_lazy, is_pandas, is_xarray


def computed(value: Any) -> Any:
    """Compute a Dask array, since a fit must see its data to warn of it."""
    return value.compute() if is_lazy(value) else value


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
