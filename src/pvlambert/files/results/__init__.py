"""Writers of sweeps. Each takes a template, a Dataset whose outputs are blank, and then blocks."""

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pvlambert.engine.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "pvlambert sweep"
FORMAT_VERSION = 1

# A box of the grid, and the values of each output there.
Blocks: TypeAlias = Iterable[tuple[tuple[slice, ...], Sequence[Floats]]]


def output_attributes(template: "xr.Dataset", name: Any) -> dict[str, Any]:
    """Return an output's attributes, with the list of its coordinates that CF readers expect."""
    auxiliary = " ".join(str(label) for label in template.coords if label not in template.dims)
    return {**template[name].attrs, **({"coordinates": auxiliary} if auxiliary else {})}


def describe(template: "xr.Dataset") -> dict[str, Any]:
    """Return what a table of rows cannot hold, for JSON: the attributes, the module, the units."""
    parameters = json.loads(template.attrs["module_parameters"])
    for name, column in template.coords.items():
        if name not in template.dims and column.ndim:  # a field with a value for each module
            cells = column.values.astype(object)
            odd = ~np.isfinite(column.values)
            cells[odd] = column.values[odd].astype(str)
            parameters[name] = cells.tolist()
    units = {name: v.attrs["units"] for name, v in template.variables.items() if "units" in v.attrs}
    return {**template.attrs, "module_parameters": parameters, "units": units}
