"""Results as xarray Datasets that say what they hold and which module gave them."""

import dataclasses
import json
import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from pvlambert._version import __version__
from pvlambert.files.results import FORMAT, FORMAT_VERSION
from pvlambert.modules.base import Module, module_values
from pvlambert.modules.catalogue import Catalogue
from pvlambert.quantities import attributes
from pvlambert.studies.sweeps.layout import Layout
from pvlambert.studies.sweeps.places import locators, look_up
from pvlambert.studies.sweeps.reductions import Reduction


def labelled(layout: Layout, outputs: Sequence[str], arrays: Sequence[Any]) -> xr.Dataset:
    """Return the Dataset of a whole grid, given NumPy or Dask arrays."""
    variables = {
        name: (layout.dims, array, attributes(name))
        for name, array in zip(outputs, arrays, strict=True)
    }
    return xr.Dataset(variables, _coordinates(layout, layout.dims), description(layout.module))


def labelled_reduction(layout: Layout, reduction: Reduction, state: Any) -> xr.Dataset:
    """Return the Dataset of a reduction, given its final state as a NumPy or Dask array."""
    kept, over = reduction.kept, reduction.over
    variables: dict[str, Any] = {}
    for k, (name, statistic) in enumerate(reduction.wanted):
        methods = {"cell_methods": f"{': '.join(over)}: {_CELL_METHODS[statistic]}"} if over else {}
        variables[name] = (kept, state[k, 0, ...], attributes(name) | methods)
        for label, column in locators(layout, reduction).items() if statistic != "mean" else ():
            found = _look_up(state[k, 1, ...], column.aligned(kept + over), reduction.over_shape)
            notes = {**column.attrs, "long_name": f"{label} at the {statistic} of {name}"}
            variables[f"{label}_at_{statistic}_{name}"] = (kept, found, notes)
    return xr.Dataset(variables, _coordinates(layout, kept), description(layout.module))


_CELL_METHODS = {"max": "maximum", "min": "minimum", "mean": "mean"}  # as CF names them


def _look_up(position: Any, values: Any, over: tuple[int, ...]) -> Any:
    if isinstance(position, np.ndarray):
        return look_up(position, values, over)
    from pvlambert.studies.sweeps.lazy import look_up_lazily

    return look_up_lazily(position, values, over)


def _coordinates(layout: Layout, dims: tuple[str, ...]) -> dict[str, Any]:
    return {name: tuple(c) for name, c in layout.coordinates.items() if set(c.dims) <= set(dims)}


def description(module: Module) -> dict[str, Any]:
    """Return the attributes of a stored result."""
    numeric = module_values(module)
    parameters = {
        field.name: _plain(value) if field.name in numeric else value
        for field in dataclasses.fields(module)
        if field.init
        and field.compare
        and not (isinstance(module, Catalogue) and field.name == "names")
        and (value := getattr(module, field.name)) is not None
        and not (field.name in numeric and np.ndim(value))
    }
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "source": f"pvlambert {__version__}",
        "module_class": "CECModule" if type(module) is Catalogue else type(module).__name__,
        "module_parameters": json.dumps(parameters, default=repr, skipkeys=True),
    }


def _plain(number: Any) -> int | float | str:
    if isinstance(number, Integral):
        return int(number)
    return float(number) if math.isfinite(number) else str(float(number))  # JSON has no "inf"
