"""A sweep as a map or a family of lines."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.studies.sweeps.quantities import printed

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

_MOST_LINES = 10  # in a legend: Matplotlib has as many colours
_PLACE = {"voltage": 0, "irradiance": 2, "temperature": 3, "module": 4}  # any other is 1


def sweep(dataset: "xr.Dataset", *, output: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Draw one output of a sweep: lines for a few values of a dimension, or else a map.

    Two dimensions are drawn, chosen in the order voltage, swept fields, irradiance, temperature,
    module. The output is averaged over any others, and the title says so. Use ``dataset.sel``
    first to draw a slice instead.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `pvlambert.sweep`, or opened from a stored sweep.
    output : str, optional
        By default `p_mp`, or `current` in an I-V family, or else the first variable.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> family = pl.sweep(pl.MitroiModule.example(), irradiance=[500, 1000], voltage=range(38))
    >>> sweep(family, ax=Figure().add_subplot()).get_ylabel()
    'Current (A)'
    """
    values = _choose_output(dataset, output)
    drawn = drawn_dimensions(values.sizes)
    averaged = [str(dim) for dim, n in values.sizes.items() if dim not in drawn and n > 1]
    title = _title(values, averaged)
    values = values.mean([dim for dim in values.dims if dim not in drawn], keep_attrs=True)
    values = values.transpose(*drawn).compute()
    values = values.sortby([dim for dim in drawn if dim in values.coords and _ordered(values[dim])])
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    if not drawn:
        ax.bar_label(ax.bar([str(values.name)], [float(values)], width=0.3), fmt="%.6g")
        ax.set(xlim=(-1, 1), ylabel=_label(values))
    elif values.ndim == 2 and min(values.shape) > _MOST_LINES and "voltage" not in drawn:
        _draw_map(ax, values)
    else:
        _draw_lines(ax, values)
    ax.set_title(title, fontsize="medium")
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
    values = values.transpose(*sorted(values.dims, key=lambda dim: dim != "irradiance"))
    x, y = (_positions(axis, values, k) for k, axis in enumerate((ax.xaxis, ax.yaxis)))
    mesh = ax.pcolormesh(x, y, values.values.T, shading="nearest", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=_label(values))
    smooth = all(dim in values.coords and _ordered(values[dim]) for dim in values.dims)
    if smooth and np.unique(values.values[np.isfinite(values.values)]).size > 1:
        ax.clabel(ax.contour(x, y, values.values.T, colors="white", linewidths=0.6), fontsize=8)


def _draw_lines(ax: "Axes", values: "xr.DataArray") -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    family = values.dims[0] == "voltage"
    if values.ndim == 2 and not family and values.shape[0] < values.shape[1]:
        values = values.T
    x = _positions(ax.xaxis, values, 0)
    named = values[values.dims[0]].dtype.kind in "OUS"
    style = "." if named else ".-" if len(x) <= _MOST_LINES else "-"
    if values.ndim == 2 and values.shape[1] > _MOST_LINES:
        picked = np.linspace(0, values.shape[1] - 1, min(values.shape[1], 40)).round().astype(int)
        labels = values[values.dims[1]]
        levels = labels.values[picked] if _is_numeric(labels) else picked
        colours = ScalarMappable(Normalize(levels.min(), levels.max()))
        ax.set_prop_cycle(color=list(colours.to_rgba(levels)))
        ax.plot(x, values.values[:, picked], style, linewidth=1)
        ax.figure.colorbar(colours, ax=ax, label=_label(labels))
    else:
        lines = ax.plot(x, values.values, style)
        if values.ndim == 2:
            labels = values[values.dims[1]]
            ax.legend(lines, map(_text, labels.values), title=_label(labels), fontsize="small")
    if family and (values > 0).any():  # past open circuit the current plunges, and hides the rest
        ax.set_ylim(0, 1.05 * float(values.max()))
    ax.set_ylabel(_label(values))
    ax.grid(alpha=0.3)


def _positions(axis: Any, values: "xr.DataArray", k: int) -> Any:
    """Label an axis for dimension `k`, and return where its values go."""
    labels = values[values.dims[k]]
    axis.set_label_text(_label(labels))
    if _ordered(labels):
        return labels.values
    if labels.size <= _MOST_LINES:
        axis.set_ticks(range(labels.size), map(_text, labels.values), rotation=30, ha="right")
    else:
        axis.set_label_text(f"{_label(labels)}, by position")
    return np.arange(labels.size)


def _is_numeric(labels: "xr.DataArray") -> bool:
    return labels.dtype.kind in "fiu" and bool(np.isfinite(labels.values).all())


def _ordered(labels: "xr.DataArray") -> bool:
    return _is_numeric(labels) or labels.dtype.kind == "M"


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _label(values: "xr.DataArray") -> str:
    name = str(values.attrs.get("long_name", ""))
    # Field names keep their case.
    name = name.capitalize() if name.islower() else name or str(values.name)
    unit = printed(values.attrs.get("units", ""))
    return f"{name} ({unit})" if unit else name


def _title(values: "xr.DataArray", averaged: list[str]) -> str:
    fixed = (
        f"{name} {_text(c.values.item())} {printed(c.attrs.get('units', ''))}".rstrip()
        for name, c in values.coords.items()
        if c.size == 1 and (name in _PLACE or name in values.dims)
    )
    *reduced, method = values.attrs.get("cell_methods", "").split(": ")
    notes = [f"{method} over {', '.join(reduced)}"] if reduced else []
    notes += [f"mean over {', '.join(averaged)}"] if averaged else []
    return "; ".join([*fixed, *notes])
