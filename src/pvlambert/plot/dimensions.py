"""How a sweep's dimensions appear: along an axis, in a legend or in a title."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.plot import style
from pvlambert.quantities import printed

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axis import Axis


def quantity_label(values: "xr.DataArray") -> str:
    """Return a variable's name, with its unit or its time zone."""
    name = str(values.attrs.get("long_name", ""))
    # Field names keep their case.
    name = name.capitalize() if name.islower() else name or str(values.name or "Value")
    zone = getattr(values.dtype, "tz", None) or values.attrs.get("time_zone", "")
    unit = printed(values.attrs.get("units", "")) or zone
    return style.fitted_text(f"{name} ({unit})" if unit else name, 45)


def value_text(value: Any) -> str:
    if hasattr(value, "tz_localize"):
        return str(value.tz_localize(None)).removesuffix(":00").removesuffix(" 00:00")
    return f"{value:g}" if isinstance(value, float) else str(value)


def is_numeric(index: "pd.Index") -> bool:
    return index.dtype.kind in "fiu" and bool(np.isfinite(index).all())


def _is_ordered(index: "pd.Index") -> bool:
    return is_numeric(index) or (index.dtype.kind == "M" and not index.hasnans)


def in_order(index: "pd.Index") -> Any:
    """Return the positions that sort numbers or times, less NaN, which has no place on an axis."""
    known = np.flatnonzero(~np.ravel(index.to_series().isna()))
    if len(known) > 1 and _is_ordered(index[known]):
        return known[index[known].argsort(kind="stable")]
    return slice(None)


def is_geometric(index: "pd.Index") -> bool:
    """Tell whether values span decades in about equal ratios, and so want a logarithmic scale."""
    if not (len(index) > 2 and is_numeric(index) and 0 < 100 * index.min() <= index.max()):
        return False
    decades = np.log10(index.to_numpy(float))
    return bool(abs(np.median(decades) - (decades.min() + decades.max()) / 2) < np.ptp(decades) / 6)


def positions(axis: "Axis", values: "xr.DataArray", dim: Hashable) -> Any:
    """Scale and label an axis for a dimension, and return where its values go."""
    from matplotlib import dates

    index, label = values.get_index(dim), quantity_label(values[dim])
    axis.set_label_text(label)
    if is_geometric(index):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    if is_numeric(index):
        return index.to_numpy()
    if _is_ordered(index):
        ticks = dates.AutoDateLocator(tz=index.tz)  # type: ignore[no-untyped-call]
        axis.axis_date(index.tz)
        axis.set_major_locator(ticks)
        spelling = dates.ConciseDateFormatter(ticks, index.tz)  # type: ignore[no-untyped-call]
        axis.set_major_formatter(spelling)
        return (index.tz_convert(None) if index.tz else index).to_numpy()
    if len(index) > style.MOST_LINES:
        axis.set_label_text(f"{label}, by position")
        return np.arange(len(index))
    names = [style.fitted_text(value_text(value), 32, 1) for value in index]
    crowded = axis is axis.axes.xaxis and max(map(len, names)) * len(names) > 50
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(range(len(index)), names, fontsize="small", **(slant if crowded else {}))
    return np.arange(len(index))


def fixed_text(name: Hashable, coordinate: "xr.DataArray") -> str:
    """Return a coordinate that has one value, such as "temperature 25 °C"."""
    (value,) = coordinate.to_index() if coordinate.ndim == 1 else coordinate.values.ravel().tolist()
    return f"{name} {value_text(value)} {printed(coordinate.attrs.get('units', ''))}".rstrip()
