"""A sweep as a map or a family of lines."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pvlambert.plot import dimensions, style
from pvlambert.plot.curves import best_points, mark_maxima
from pvlambert.plot.dimensions import is_geometric, is_numeric, positions, quantity_label

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_PLACE = {"voltage": 0, "irradiance": 2, "temperature": 3, "module": 4}  # any other is 1


def sweep(
    dataset: "xr.Dataset",
    *,
    output: str | None = None,
    kind: Literal["map", "lines"] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one output of a sweep, as a heat map or as lines.

    Two dimensions are drawn, chosen in the order voltage, swept fields, irradiance, temperature,
    module. The output is averaged over any others, and the title says so. Use ``dataset.sel``
    first to draw a slice instead.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `pvlambert.sweep`, or opened from a stored sweep.
    output : str, optional
        By default `p_mp`, or `current` in an I-V family, or else the first variable.
    kind : {"map", "lines"}, optional
        By default a map if both dimensions have over ten values and neither is voltage.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> family = pl.sweep(pl.MitroiModule.example(), irradiance=[500, 1000], voltage=range(38))
    >>> sweep(family, ax=Figure().add_subplot()).get_ylabel()
    'Current (A)'
    """
    if kind not in ("map", "lines", None):
        raise ValueError(f'kind must be "map" or "lines", not {kind!r}')
    values = _choose_output(dataset, output)
    drawn = drawn_dimensions(values.sizes)
    if kind == "map" and len(drawn) < 2:
        raise ValueError(f"a map needs two dimensions that vary, and the sweep has {len(drawn)}")
    averaged = [str(dim) for dim, n in values.sizes.items() if dim not in drawn and n > 1]
    title = _title(values, averaged)
    values = values.mean([dim for dim in values.dims if dim not in drawn], keep_attrs=True)
    values = values.transpose(*drawn).compute()
    values = values.isel({dim: dimensions.in_order(values.get_index(dim)) for dim in drawn})
    dense = values.ndim == 2 and min(values.shape) > style.MOST_LINES and "voltage" not in drawn
    ax = style.axes_or_new(ax)
    if not drawn:
        bar = ax.bar([" "], [float(values)], width=0.3, color=style.PALETTE[0])
        ax.bar_label(bar, fmt="%.6g")
        ax.set(xlim=(-1, 1), xticks=[], ymargin=0.1, ylabel=quantity_label(values))
    elif kind == "map" or (kind is None and dense):
        _draw_map(ax, values)
    else:
        _draw_lines(ax, values)
    ax.set_title(style.fitted_text(title, 60, 3), fontsize="medium")
    style.say_if_empty(ax, values.values, "Every value is 0" if drawn else "")
    return ax


def drawn_dimensions(sizes: Mapping[Any, int]) -> list[Hashable]:
    varying = [dim for dim, length in sizes.items() if length > 1]
    return sorted(varying, key=lambda dim: _PLACE.get(dim, 1))[:2]


def _choose_output(dataset: "xr.Dataset", output: str | None) -> "xr.DataArray":
    if not hasattr(dataset, "data_vars"):
        raise TypeError(f"expected the Dataset of a sweep, not {type(dataset).__name__}")
    names = [str(name) for name, value in dataset.data_vars.items() if value.dtype.kind == "f"]
    if output is None:
        output = next((name for name in ("p_mp", "current", *names) if name in names), None)
    if output not in names:
        raise ValueError(f"the sweep has no output {output!r}; it has {', '.join(names) or 'none'}")
    if not dataset[output].size:
        raise ValueError("the sweep is empty")
    return dataset[output]


def _draw_map(ax: "Axes", values: "xr.DataArray") -> None:
    across, up = sorted(values.dims, key=lambda dim: dim != "irradiance")
    x, y = positions(ax.xaxis, values, across), positions(ax.yaxis, values, up)
    heights = values.transpose(up, across).values
    known = heights[np.isfinite(heights)]
    edges = _edges(x, ax.get_xscale()), _edges(y, ax.get_yscale())
    mesh = ax.pcolormesh(*edges, heights, rasterized=True)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    if not known.any():
        mesh.set(cmap="Greys", clim=(0, 1))
    for axis, centres in ((ax.xaxis, x), (ax.yaxis, y)):
        if len(centres) <= 6 and centres.dtype.kind == "f":
            axis.set_ticks(centres)
    ax.figure.colorbar(mesh, ax=ax, label=quantity_label(values))
    # Contours suit swept quantities, but only clutter a series of hours or of modules.
    smooth = all(
        "units" in values[d].attrs and is_numeric(values.get_index(d)) for d in values.dims
    )
    if smooth and min(values.shape) > 3 and known.size and known.min() < known.max():
        contours = ax.contour(x, y, heights, linewidths=0.6)
        pale = known.min() + 0.6 * np.ptp(known)
        pens = ["white" if level < pale else "black" for level in contours.levels]
        contours.set_array(None)
        contours.set_edgecolor(pens)
        ax.clabel(contours, fontsize=8, colors=pens)


def _edges(centres: Any, scale: str) -> Any:
    """Return the bounds of a map's cells, halfway between their centres on this scale."""
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    centres = centres.astype("M8[us]") if centres.dtype.kind == "M" else centres
    halves = np.diff(centres) / 2
    return np.concatenate(
        [centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]]
    )


def _draw_lines(ax: "Axes", values: "xr.DataArray") -> None:
    family = values.dims[0] == "voltage"
    if values.ndim == 2 and not family and values.shape[0] < values.shape[1]:
        values = values.T
    x = positions(ax.xaxis, values, values.dims[0])
    heights = values.values.reshape(len(x), -1)
    picked = style.spread(heights.shape[1], style.MOST_IN_FAMILY)
    heights = heights[:, picked]
    named = values.get_index(values.dims[0]).dtype.kind in "OUS"
    lines = ax.plot(x, heights, "." if named else ".-" if len(x) <= style.MOST_LINES else "-")
    style.recolour(lines)
    for line in lines if named and len(x) > 500 else ():
        line.set_markersize(1.5)
    if values.ndim == 2:
        _name_lines(ax, lines, values, picked)
    if family and values.name in ("current", "power") and (heights > 0).any():
        voltage, rows = np.broadcast_arrays(x, heights.T)
        power = rows if values.name == "power" else voltage * rows
        mark_maxima(ax, lines, *best_points(voltage, rows, power))
        ax.set_ylim(0, 1.05 * np.nanmax(heights))  # past open circuit the current plunges
    ax.set_ylabel(quantity_label(values))
    ax.grid(alpha=0.3)


def _name_lines(ax: "Axes", lines: list[Any], values: "xr.DataArray", picked: Any) -> None:
    """Add a legend, or a colour bar for many lines that stand for numbers."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    index, label = values.get_index(values.dims[1]), quantity_label(values[values.dims[1]])
    if len(lines) <= style.MOST_LINES or not is_numeric(index):
        names = [dimensions.value_text(value) for value in index[picked]]
        style.legend_of_names(ax, lines, names, title=label, total=len(index))
        return
    scale = (LogNorm if is_geometric(index) else Normalize)(index.min(), index.max())
    colours = ScalarMappable(scale, style.ramp())
    for line, colour in zip(lines, colours.to_rgba(index[picked].to_numpy()), strict=True):
        line.set_color(colour)
    ax.figure.colorbar(colours, ax=ax, label=label)


def _title(values: "xr.DataArray", averaged: list[str]) -> str:
    fixed = (
        dimensions.fixed_text(name, coordinate)
        for name, coordinate in values.coords.items()
        if coordinate.size == 1 and (name in _PLACE or name in values.dims)
    )
    *reduced, method = values.attrs.get("cell_methods", "").split(": ")
    notes = [f"{method} over {', '.join(reduced)}"] if reduced else []
    notes += [f"mean over {', '.join(averaged)}"] if averaged else []
    return "; ".join([*fixed, *notes])
