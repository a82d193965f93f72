"""A sweep as CSV, one row a point, with its description in a JSON file beside it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pvlambert.files.atomic import whole_file
from pvlambert.files.sweeps import Blocks

ROWS_AT_ONCE = 2**16

_CONDITIONS = ("irradiance", "temperature", "voltage")


def write_csv(template: xr.Dataset, blocks: Blocks, path: Path) -> None:
    """Write a header of plain names and no comment lines, so that any CSV reader takes it."""
    labels = [*next(iter(template.data_vars.values())).dims]
    labels += [name for name in _CONDITIONS if name in template.coords and name not in labels]
    dims = [dim for dim in labels if dim in template.dims]
    columns = [template[name].variable for name in labels]
    with (
        whole_file(path.with_name(f"{path.name}.json")) as description,
        whole_file(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(",".join(map(_cell, [*labels, *template.data_vars])) + "\n")
        for box, arrays in blocks:
            cuts = dict(zip(dims, box, strict=True))
            sizes = dict(zip(dims, arrays[0].shape, strict=True))
            cells: list[Any] = [
                _texts(column.isel(cuts, missing_dims="ignore"), sizes) for column in columns
            ]
            cells += [map(repr, array.ravel().tolist()) for array in arrays]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")
        description.write_text(_describe(template, labels), encoding="utf-8")


def _texts(column: Any, sizes: dict[Any, int]) -> Any:
    """Format each label once, however many rows repeat it."""
    texts = np.array([_cell(value) for value in column.values.ravel().tolist()], dtype=object)
    shape = [length if dim in column.dims else 1 for dim, length in sizes.items()]
    return np.broadcast_to(texts.reshape(shape), tuple(sizes.values())).flat


def _cell(value: object) -> str:
    text = str(value)
    plain = isinstance(value, float) or not any(mark in text for mark in ',"#\r\n')
    return text if plain else '"' + text.replace('"', '""') + '"'


def _describe(template: xr.Dataset, labels: list[Any]) -> str:
    parameters = json.loads(template.attrs["module_parameters"])
    for name, column in template.coords.items():
        if name not in labels and column.ndim:  # a field with a value for each module
            cells = column.values.astype(object)
            odd = ~np.isfinite(column.values)
            cells[odd] = column.values[odd].astype(str)
            parameters[name] = cells.tolist()
    units = {name: v.attrs["units"] for name, v in template.variables.items() if "units" in v.attrs}
    document = {**template.attrs, "module_parameters": parameters, "units": units}
    members = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(members) + "\n}\n"
