"""Where a grid's sites are: their latitude, longitude and altitude, and their coordinates."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvlambert.weather.checks import check_site
from pvlambert.weather.grids.parts import Part, refuse_other_grid
from pvlambert.weather.wording import option

SITE_NAMES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "altitude": ("altitude", "elevation"),
}
_CF_NAMES = {
    "latitude": ("latitude", "degrees_north"),
    "longitude": ("longitude", "degrees_east"),
    "altitude": ("altitude", "surface_altitude"),
}
_SAME_PLACE = 1e-4  # °; a coordinate may be in single precision in one file, and double in another

SiteValue = float | xr.DataArray | None


def site_values(part: Part, given: Sequence[Any]) -> list[SiteValue]:
    """Return the latitude, longitude and altitude: those given, or else the data's own."""
    return [_site_value(part, name, value) for name, value in zip(SITE_NAMES, given, strict=True)]


def has_latitude(part: Part) -> bool:
    return _own_name(part.data, "latitude") is not None


def _own_name(data: xr.Dataset, name: str) -> Hashable:
    for spelling in SITE_NAMES[name]:
        if spelling in data.variables:
            return spelling
    for other, variable in data.variables.items():
        stated = (str(variable.attrs.get(key)) for key in ("standard_name", "units"))
        if any(text in _CF_NAMES[name] for text in stated):
            return other
    is_cutout = "influx_direct" in data.variables and "height" in data.variables
    return "height" if name == "altitude" and is_cutout else None


def _site_value(part: Part, name: str, value: Any) -> SiteValue:
    """Return a part of the site as a float, or in memory on the grid's dimensions."""
    data = part.data
    if value is None:
        if (found := _own_name(data, name)) is None:
            return None
        variable = data.variables[found].to_base_variable()
        if name == "altitude" and part.dim in variable.dims:  # as open_mfdataset repeats it
            variable = variable[{part.dim: 0}]
    elif isinstance(value, xr.DataArray):
        variable = value.variable.to_base_variable()
        for dim, labels in value.indexes.items():
            _require_labels(data, name, dim, labels)
    else:
        variable = _on_the_site_dimension(part, name, value)
    if variable.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold numbers, not {variable.dtype}")
    if not variable.ndim:
        return float(variable.values)
    if any(dim == part.dim or data.sizes.get(dim) != n for dim, n in variable.sizes.items()):
        raise ValueError(
            f"{name} has the sizes {dict(variable.sizes)}, but must lie on the weather's "
            f"dimensions other than time: {dict(data.sizes)}"
        )
    labels = {dim: data.variables[dim] for dim in variable.dims if dim in data.xindexes}
    plain = {dim: one for dim, one in labels.items() if not data.xindexes.is_multi(dim)}
    coords = xr.Coordinates(plain, {dim: data.xindexes[dim] for dim in plain})
    return xr.DataArray(np.asarray(variable.values, np.float64), coords, variable.dims, name)


def _on_the_site_dimension(part: Part, name: str, value: Any) -> xr.Variable:
    values = np.asarray(value)
    if not values.ndim:
        return xr.Variable((), values)
    dims = [dim for dim in part.data.dims if dim != part.dim]
    dims = [dim for dim in dims if dim in SITE_NAMES[name]] or dims
    if len(dims) != 1 or values.ndim != 1:
        raise ValueError(
            f"it is not clear along which of the dimensions {tuple(part.data.dims)} the {name} "
            "runs; give it as a DataArray"
        )
    if isinstance(value, pd.Series):
        _require_labels(part.data, name, dims[0], value.index)
    return xr.Variable(dims, values)


def _require_labels(data: xr.Dataset, name: str, dim: Hashable, labels: Any) -> None:
    if dim in data.indexes and not labels.equals(data.indexes[dim]):
        raise ValueError(f"{name} has other labels along {dim!r} than the weather")


def check_place(site: Sequence[Any], needed: bool) -> None:
    absent = [name for name, value in zip(SITE_NAMES, site[:2], strict=False) if value is None]
    if len(absent) == 1 or (absent and needed):
        raise ValueError(
            f"the weather has no coordinate named {' or '.join(absent)}; "
            f"give {' and '.join(map(option, absent))}"
        )
    if not absent:
        check_site(*(getattr(value, "values", 0.0 if value is None else value) for value in site))


def with_names_as_text(part: Part) -> Part:
    """Decode the names of stations that are stored as characters, in UTF-8 or else Latin-1."""
    texts = {}
    for name, variable in part.data.coords.variables.items():
        if variable.dtype.kind in "SO" and part.dim not in variable.dims:
            values = variable.values.ravel().tolist()
            if any(isinstance(value, bytes) for value in values):
                names = np.array([*map(_decoded, values)], object).reshape(variable.shape)
                texts[name] = (variable.dims, names)
    return replace(part, data=part.data.assign_coords(texts)) if texts else part


def _decoded(text: Any) -> str:
    if not isinstance(text, bytes):  # a masked name
        return ""
    try:
        return text.decode().strip()
    except UnicodeDecodeError:
        return text.decode("latin-1").strip()


def coordinates(data: xr.Dataset, dims: Collection[Hashable]) -> xr.Coordinates:
    """Return the coordinates that lie on some dimensions, in memory."""
    kept = {name: data.variables[name] for name in data.coords if name != "time"}
    kept = {name: one.compute() for name, one in kept.items() if set(one.dims) <= set(dims)}
    return xr.Coordinates(kept, {name: one for name, one in data.xindexes.items() if name in kept})


def require_one_grid(first: Part, others: Collection[Part], dims: Collection[Hashable]) -> None:
    """Refuse parts whose sites are not those of the first, on the dimensions that are used."""
    places = (_own_name(first.data, name) for name in ("latitude", "longitude"))
    names = dict.fromkeys(name for name in (*dims, *places) if name in first.data.variables)
    wanted = {name: first.data.variables[name].values for name in names}
    for part in others:
        for name in wanted.keys() & part.data.variables.keys():
            if not _agree(wanted[name], part.data.variables[name].values):
                refuse_other_grid(first, part, f"their {name} differs")


def _agree(left: Any, right: Any) -> bool:
    if left.shape == right.shape and left.dtype.kind == right.dtype.kind == "f":
        return bool(np.allclose(left, right, rtol=0, atol=_SAME_PLACE, equal_nan=True))
    return bool(np.array_equal(left, right))
