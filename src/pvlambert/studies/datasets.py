"""Results as xarray Datasets that say what they hold and which module gave them."""

import dataclasses
import json
import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvlambert._version import __version__
from pvlambert.files.results import FORMAT, FORMAT_VERSION
from pvlambert.modules.base import Module, module_values
from pvlambert.modules.catalogue import Catalogue


def labelled(
    module: Module, variables: Mapping[str, Any], coordinates: Mapping[str, Any]
) -> xr.Dataset:
    """Return a Dataset of (dims, values, attrs) triples, with the coordinates that fit them."""
    dims = {dim for variable in variables.values() for dim in variable[0]}
    return xr.Dataset(
        {name: tuple(variable) for name, variable in variables.items()},
        {name: _coordinate(*each) for name, each in coordinates.items() if dims >= set(each[0])},
        description(module),
    )


def _coordinate(dims: Any, values: Any, *attributes: Any) -> tuple[Any, ...]:
    """Give names as an index, or xarray would take milliseconds to look for times among them."""
    if type(values) is np.ndarray and values.dtype == object and values.ndim == 1:
        index = pd.Index(values, dtype=object)
        values = index if index.inferred_type == "string" else values
    return (dims, values, *attributes)


def description(module: Module) -> dict[str, Any]:
    """Return the attributes of a stored result."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "source": f"pvlambert {__version__}",
        "module_class": _class_name(module),
        "module_parameters": json.dumps(_parameters(module), default=repr, skipkeys=True),
    }


def _class_name(module: Module) -> str:
    return "CECModule" if type(module) is Catalogue else type(module).__name__


def _parameters(module: Module) -> dict[str, Any]:
    """Return the fields that are no arrays. A tandem's part gives its class, and its own fields."""
    numeric = {n for n, value in module_values(module).items() if not isinstance(value, dict)}
    parameters = {
        field.name: _plain(value) if field.name in numeric else value
        for field in dataclasses.fields(module)
        if field.init
        and field.compare
        and not (isinstance(module, Catalogue) and field.name == "names")
        and (value := getattr(module, field.name)) is not None
        and not (field.name in numeric and np.ndim(value))
    }
    for prefix, part in module._parts().items():
        parameters[prefix] = _class_name(part)
        parameters |= {f"{prefix}__{name}": value for name, value in _parameters(part).items()}
    return parameters


def _plain(number: Any) -> int | float | str:
    if isinstance(number, Integral):
        return int(number)
    return float(number) if math.isfinite(number) else str(float(number))  # JSON has no "inf"
