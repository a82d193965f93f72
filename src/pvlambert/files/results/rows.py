"""A sweep as CSV, one row a point, with its description in a JSON file beside it."""

import itertools
import json
from pathlib import Path

import numpy as np
import xarray as xr

from pvlambert.engine.blocks import block_shape, boxes
from pvlambert.files.atomic import whole_file
from pvlambert.files.inert import csv_cell
from pvlambert.files.results import Blocks

ROWS_AT_ONCE = 2**16


def write_csv(template: xr.Dataset, blocks: Blocks, path: Path) -> None:
    """Write a header of plain names and no comment lines, so that any CSV reader takes it."""
    dims = next(iter(template.data_vars.values())).dims
    labels = [template[dim].values for dim in dims]
    with (
        whole_file(path.with_name(f"{path.name}.json")) as description,
        whole_file(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.write(",".join(map(csv_cell, [*dims, *template.data_vars])) + "\n")
        for box, arrays in blocks:
            # Each label is formatted once, however many rows repeat it.
            texts = (
                map(csv_cell, axis[cut].tolist()) for axis, cut in zip(labels, box, strict=True)
            )
            places = [map(",".join, itertools.product(*texts))] if dims else []
            cells = (
                map(repr if array.dtype.kind == "f" else csv_cell, array.ravel().tolist())
                for array in arrays
            )
            file.write("\n".join(map(",".join, zip(*places, *cells, strict=True))) + "\n")
        description.write_text(_describe(template), encoding="utf-8")


def write_whole_csv(dataset: xr.Dataset, path: Path) -> None:
    arrays = [variable.values for variable in dataset.data_vars.values()]
    cuts = boxes(arrays[0].shape, block_shape(arrays[0].shape, ROWS_AT_ONCE))
    write_csv(dataset, ((box, [np.asarray(array[box]) for array in arrays]) for box in cuts), path)


def _describe(template: xr.Dataset) -> str:
    parameters = json.loads(template.attrs["module_parameters"])
    for name, column in template.coords.items():
        if name not in template.dims and column.ndim:  # a field with a value for each module
            cells = column.values.astype(object)
            odd = ~np.isfinite(column.values)
            cells[odd] = column.values[odd].astype(str)
            parameters[name] = cells.tolist()
    units = {name: v.attrs["units"] for name, v in template.variables.items() if "units" in v.attrs}
    document = {**template.attrs, "module_parameters": parameters, "units": units}
    members = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(members) + "\n}\n"
