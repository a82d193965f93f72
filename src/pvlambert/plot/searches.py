"""Yields over many designs or many sites, for the command that ranks them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.plot import style
from pvlambert.plot.dimensions import is_numeric, quantity_label
from pvlambert.plot.grids import sweep

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_SPACING = ("gcr", "pitch")
_ACROSS = (*_SPACING, "azimuth")  # which take the horizontal axis, where they vary


def designs(values: "xr.DataArray", ax: "Axes") -> None:
    """Draw the two longest dimensions through the best design, which gets a star."""
    values = values.drop_duplicates(...)
    best = np.unravel_index(values.fillna(-np.inf).values.argmax(), values.shape)
    at = dict(zip(map(str, values.dims), map(int, best), strict=True))
    longest = sorted(at, key=lambda dim: (dim not in _SPACING, -values.sizes[dim]))[:2]
    longest = [dim for dim in longest if values.sizes[dim] > 1] or longest[:1]
    x, *others = sorted(longest, key=lambda dim: dim not in _ACROSS)
    y = others[0] if others else None
    shown = values.isel({dim: [k] for dim, k in at.items() if dim not in longest})
    is_map = y is not None and ({x, y} == {"azimuth", "tilt"} or values.sizes[y] > style.MOST_LINES)
    sweep(shown, x=x, y=y, kind="map" if is_map else "lines", ax=ax)
    places = [_place(values, dim, at[dim]) for dim in (x, *others[: int(is_map)])]
    star = [*places, values.values[best]][:2]
    if x in ("series", "strings"):
        ax.locator_params("x", integer=True)
    ax.plot(*star, "*", color=style.PALETTE[2], markersize=13, clip_on=False)


def _place(values: "xr.DataArray", dim: str, position: int) -> Any:
    index = values.get_index(dim)
    return index[position] if is_numeric(index) else position


def sites(values: "xr.DataArray", ax: "Axes") -> None:
    """Draw a map by the coordinates `longitude` and `latitude`: cells for a grid, or else dots."""
    if not {"longitude", "latitude"} <= set(values.coords):
        sweep(values, ax=ax)
        return
    east, north = values.longitude, values.latitude
    if east.ndim == north.ndim == 1 and east.dims != north.dims and min(east.size, north.size) > 1:
        bare = {part.name: (part.dims, part.values) for part in (east, north)}  # so no contours
        sweep(values.assign_coords(bare), x="longitude", y="latitude", ax=ax)
    else:
        x, y = (np.ravel(part.variable.set_dims(values.sizes)) for part in (east, north))
        size = np.clip(40_000 / values.size, 1, 80)
        dots = ax.scatter(x, y, size, values.values.ravel(), linewidths=0, rasterized=True)
        ax.figure.colorbar(dots, ax=ax, label=quantity_label(values))
        style.say_if_empty(ax, values.values)
    ax.set(xlabel="Longitude (° east)", ylabel="Latitude (° north)")
