"""The coordinates at which an extreme occurs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert.studies.sweeps.layout import Column, Layout
from pvlambert.studies.sweeps.reductions import Reduction


def locators(layout: Layout, reduction: Reduction) -> dict[str, Column]:
    """Return each reduced dimension's labels, and the arguments that move along those dimensions.

    A dimension with no labels is counted from zero.
    """
    found = {
        dim: layout.coordinates.get(dim) or Column((dim,), np.arange(layout.sizes[dim]), {})
        for dim in reduction.over
    }
    swept = {name: layout.coordinates[name] for name in layout.swept}
    return found | {name: c for name, c in swept.items() if set(c.dims) & set(reduction.over)}


def look_up(position: Any, values: NDArray[Any], over: tuple[int, ...]) -> NDArray[Any]:
    """Return `values`, aligned with the kept and the reduced axes, at flat positions along `over`.

    Where the position is NaN, a number is NaN, a time is NaT and a name is empty.
    """
    position = np.asarray(position)
    kind = values.dtype.kind
    dtype = values.dtype if kind in "mM" else np.dtype(float if kind in "fiub" else object)
    result = np.full(position.shape, "" if kind in "OUST" else None, dtype)
    known = ~np.isnan(position)
    if known.any():
        flat = np.where(known, position, 0).astype(np.intp)
        index = (*np.indices(position.shape, sparse=True), *np.unravel_index(flat, over))
        found = np.broadcast_to(values, position.shape + over)[index]
        np.copyto(result, found, where=known, casting="unsafe")
    return result
