"""A sweep as a map or a family of lines."""

import re
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pvlambert.engine.arrays import is_xarray
from pvlambert.plot import dimensions, sampling, style
from pvlambert.plot.curves import best_points, mark_maxima
from pvlambert.plot.dimensions import is_geometric, is_numeric, positions, quantity_label

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_PLACE = {"voltage": 0, "irradiance": 2, "temperature": 3, "module": 4}  # any other is 1
_USUAL = re.compile(r"(p_mp|current)(_(max|min|mean|sum|std|q[\d.]+))?")


def sweep(
    dataset: "xr.Dataset | xr.DataArray",
    *,
    output: str | None = None,
    kind: Literal["map", "lines"] | None = None,
    ax: "Axes | None" = None,
    x: str | None = None,
    y: str | None = None,
) -> "Axes":
    """Draw one output of a sweep, or any DataArray, as a heat map or as lines.

    Two dimensions are drawn: by default in the order voltage, swept fields, irradiance,
    temperature, module. The output is averaged over any others, and the title says so. Use
    ``dataset.sel`` first to draw a slice instead. A large grid is thinned to about a million
    cells, and only those are read from a stored one.

    Parameters
    ----------
    dataset : xarray.Dataset or xarray.DataArray
        From `pvlambert.sweep`, opened from a stored sweep, or a labelled yield.
    output : str, optional
        By default `p_mp`, or `current` in an I-V family, or else the first variable.
    kind : {"map", "lines"}, optional
        By default a map if `y` is given, or if both dimensions have over ten values and neither
        is voltage.
    ax : matplotlib.axes.Axes, optional
    x, y : str, optional
        The dimension that runs across, and the one that runs up a map or has a line for each
        value. A coordinate stands for its dimension.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> family = pl.sweep(pl.MitroiModule.example(), irradiance=[500, 1000], voltage=range(38))
    >>> sweep(family, ax=Figure().add_subplot()).get_ylabel()
    'Current (A)'
    """
    if kind not in ("map", "lines", None):
        raise ValueError(f'kind must be "map" or "lines", not {kind!r}')
    values = _along(_choose_output(dataset, output), x, y)
    others = drawn_dimensions({dim: n for dim, n in values.sizes.items() if dim not in (x, y)})
    if x is None and y is not None and not others:
        raise ValueError(f"y={y!r} is the only dimension that varies; give it as x")
    drawn = [dim for dim in (x or _next(others), y or _next(others)) if dim is not None]
    lengths = [values.sizes[dim] for dim in drawn]
    if kind is None and len(drawn) == 2 and min(lengths) > 1:
        dense = min(lengths) > style.MOST_LINES and "voltage" not in drawn
        kind = "map" if dense or y else "lines"
    if kind == "map" and (varying := sum(length > 1 for length in lengths)) < 2:
        raise ValueError(f"a map needs two dimensions that vary, and the sweep has {varying}")
    if len(drawn) == 2 and not (x or y):
        longer = lengths[0] < lengths[1] and drawn[0] != "voltage"
        if drawn[1] == "irradiance" if kind == "map" else longer:
            drawn.reverse()
    averaged = [str(dim) for dim, n in values.sizes.items() if dim not in drawn and n > 1]
    shown = (sampling.for_map if kind == "map" else sampling.for_lines)(values, drawn)
    ax = style.axes_or_new(ax)
    if not drawn:
        bar = ax.bar([" "], [float(shown)], width=0.3, color=style.PALETTE[0])
        ax.bar_label(bar, fmt="%.6g")
        ax.set(xlim=(-1, 1), xticks=[], ymargin=0.1, ylabel=quantity_label(shown))
    elif kind == "map":
        _draw_map(ax, shown)
    else:
        _draw_lines(ax, shown, total=values.sizes[drawn[-1]])
    ax.set_title(style.fitted_text(_title(values, averaged), 60, 3), fontsize="medium")
    style.say_if_empty(ax, shown.values, "Every value is 0" if drawn else "")
    return ax


def drawn_dimensions(sizes: Mapping[Any, int]) -> list[Hashable]:
    varying = [dim for dim, length in sizes.items() if length > 1]
    return sorted(varying, key=lambda dim: _PLACE.get(dim, 1))[:2]


def _next(dims: list[Hashable]) -> Hashable:
    return dims.pop(0) if dims else None


def _choose_output(dataset: Any, output: str | None) -> "xr.DataArray":
    if is_xarray(dataset) and not hasattr(type(dataset), "data_vars"):
        if dataset.dtype.kind not in "fiu":
            raise TypeError(f"expected a DataArray of numbers, not of {dataset.dtype}")
        outputs = {str(dataset.name): dataset}
    elif hasattr(type(dataset), "data_vars"):
        outputs = {str(name): value for name, value in dataset.items() if value.dtype.kind == "f"}
    else:
        raise TypeError(f"expected a Dataset or a DataArray, not {type(dataset).__name__}")
    if output is None:
        usual = (name for name in outputs if _USUAL.fullmatch(name))
        output = next(usual, next(iter(outputs), None))
    if output is None or output not in outputs:
        raise ValueError(
            f"the sweep has no output {output!r}; it has {', '.join(outputs) or 'none'}"
        )
    values: xr.DataArray = outputs[output]
    if not values.size:
        raise ValueError("the sweep is empty")
    return values


def _along(values: "xr.DataArray", x: str | None, y: str | None) -> "xr.DataArray":
    """Make dimensions of `x` and `y`, where they are coordinates."""
    known = {dim: dim for dim in values.dims}
    known |= {name: labels.dims[0] for name, labels in values.coords.items() if labels.ndim == 1}
    given = {axis: name for axis, name in (("x", x), ("y", y)) if name is not None}
    for axis, name in given.items():
        if name not in known:
            raise ValueError(
                f"{axis} must be a dimension, or a coordinate along one, not {name!r}; "
                f"there are {', '.join(map(str, known)) or 'none'}"
            )
    if len({known[name] for name in given.values()}) < len(given):
        raise ValueError(f"x and y both run along {known[x]!r}")
    return values.swap_dims({known[n]: n for n in given.values() if n not in values.dims})


def _draw_map(ax: "Axes", values: "xr.DataArray") -> None:
    across, up = values.dims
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


def _draw_lines(ax: "Axes", values: "xr.DataArray", total: int) -> None:
    """`total` counts the lines of which these are a sample."""
    family = values.dims[0] == "voltage"
    x = positions(ax.xaxis, values, values.dims[0])
    heights = values.values.reshape(len(x), -1)
    named = values.get_index(values.dims[0]).dtype.kind in "OUS"
    lines = ax.plot(x, heights, "." if named else ".-" if len(x) <= style.MOST_LINES else "-")
    style.recolour(lines)
    for line in lines if named and len(x) > 500 else ():
        line.set_markersize(1.5)
    if values.ndim == 2:
        _name_lines(ax, lines, values, total)
    if family and values.name in ("current", "power") and (heights > 0).any():
        voltage, rows = np.broadcast_arrays(x, heights.T)
        power = rows if values.name == "power" else voltage * rows
        mark_maxima(ax, lines, *best_points(voltage, rows, power))
        ax.set_ylim(0, 1.05 * np.nanmax(heights))  # past open circuit the current plunges
    ax.set_ylabel(quantity_label(values))
    ax.grid(alpha=0.3)


def _name_lines(ax: "Axes", lines: list[Any], values: "xr.DataArray", total: int) -> None:
    """Add a legend, or a colour bar for many lines that stand for numbers."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    index, label = values.get_index(values.dims[1]), quantity_label(values[values.dims[1]])
    if len(lines) <= style.MOST_LINES or not is_numeric(index):
        names = [dimensions.value_text(value) for value in index]
        style.legend_of_names(ax, lines, names, title=label, total=total)
        return
    scale = (LogNorm if is_geometric(index) else Normalize)(index.min(), index.max())
    colours = ScalarMappable(scale, style.ramp())
    for line, colour in zip(lines, colours.to_rgba(index.to_numpy()), strict=True):
        line.set_color(colour)
    ax.figure.colorbar(colours, ax=ax, label=label)


def _title(values: "xr.DataArray", averaged: list[str]) -> str:
    fixed = (
        dimensions.fixed_text(name, coordinate)
        for name, coordinate in values.coords.items()
        if coordinate.size == 1 and (name in _PLACE or name in values.dims)
    )
    *reduced, method = values.attrs.get("cell_methods", "").split(": ")
    notes = [f"{method.replace('_', ' ')} over {', '.join(reduced)}"] if reduced else []
    notes += [f"mean over {', '.join(averaged)}"] if averaged else []
    return "; ".join([*fixed, *notes])
