"""Reads from a large array, which may be on disk, only what a figure can show."""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pvlambert.engine.blocks import BLOCK_POINTS, block_shape, boxes
from pvlambert.plot import dimensions, style

if TYPE_CHECKING:
    import xarray as xr

MOST_CELLS = 2**20  # of a map, or points on all lines: more than a figure has pixels


def for_map(values: "xr.DataArray", drawn: Sequence[Hashable]) -> "xr.DataArray":
    rows, columns = (values.sizes[dim] for dim in drawn)
    for dim, picks in zip(drawn, style.thinned((rows, columns), MOST_CELLS), strict=True):
        values = _strided(values, dim, len(picks))
    return _in_order(_mean(values, drawn))


def for_lines(values: "xr.DataArray", drawn: Sequence[Hashable]) -> "xr.DataArray":
    """The first dimension runs along the lines, and any second has an entry for each line."""
    lines = 1
    for dim in drawn[1:]:
        index = values.get_index(dim)
        order = np.arange(len(index))[dimensions.in_order(index)]
        picks = np.sort(order[style.spread(len(order), style.MOST_IN_FAMILY)])
        values, lines = _numbered(values, dim).isel({dim: picks}), len(picks)
    for dim in drawn[:1]:
        values = _strided(values, dim, MOST_CELLS // lines)
    return _in_order(_mean(values, drawn))


def _numbered(values: "xr.DataArray", dim: Hashable) -> "xr.DataArray":
    """Count a dimension that has no labels, so that a selection keeps its positions."""
    return values if dim in values.coords else values.assign_coords({dim: values.get_index(dim)})


def _strided(values: "xr.DataArray", dim: Hashable, most: int) -> "xr.DataArray":
    """Keep every so many entries. Every file format can read a slice without the rest."""
    if (length := values.sizes[dim]) <= most:
        return values
    if dim not in values.coords or values[dim].dtype.kind not in "fiuM":
        label = {"long_name": f"{dim}, by position"}
        values = values.assign_coords({dim: (dim, np.arange(length), label)})
    return values.isel({dim: slice(None, None, math.ceil(length / most))})


def _mean(values: "xr.DataArray", drawn: Sequence[Hashable]) -> "xr.DataArray":
    """Average over all other dimensions, a box at a time, and leave NaN out."""
    others = [dim for dim in values.dims if dim not in drawn]
    if values.chunks is not None:
        return values.mean(others, keep_attrs=True).compute().transpose(*drawn)
    first = values.isel(dict.fromkeys(others, 0), drop=True)
    axes, total, count = values.get_axis_num(others), np.zeros(first.shape), np.zeros(first.shape)
    with np.errstate(invalid="ignore"):
        for box in boxes(values.shape, block_shape(values.shape, BLOCK_POINTS)):
            part = values.variable[box].values
            place = tuple(cut for axis, cut in enumerate(box) if axis not in axes)
            total[place] += np.nansum(part, axes)
            count[place] += np.count_nonzero(~np.isnan(part), axes)
        return first.copy(deep=False, data=np.asarray(total / count)).transpose(*drawn)


def _in_order(values: "xr.DataArray") -> "xr.DataArray":
    return values.isel({dim: dimensions.in_order(values.get_index(dim)) for dim in values.dims})
