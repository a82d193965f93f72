"""A sweep as CSV, one row a point, with its description in a JSON file beside it."""

import itertools
import json
from contextlib import suppress
from pathlib import Path

import xarray as xr

from pvlambert.files.atomic import whole_file
from pvlambert.files.inert import csv_cell
from pvlambert.files.results import FORMAT, Blocks, describe
from pvlambert.tables.text import read_bytes

_DESCRIPTION = {"format", "format_version", "source", "module_class", "module_parameters", "units"}


def write_csv(template: xr.Dataset, blocks: Blocks, path: Path) -> None:
    """Write a header of plain names and no comment lines, so that any CSV reader takes it."""
    dims = next(iter(template.data_vars.values())).dims
    labels = [template[dim].values for dim in dims]
    with (
        whole_file(_description_of(path)) as description,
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
        members = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in describe(template).items())
        description.write_text("{\n" + ",\n".join(members) + "\n}\n", encoding="utf-8")
        require_free_description(path)  # again, as the rows may have taken hours


def require_free_description(path: Path) -> None:
    """Refuse to write a CSV file if the JSON file beside it is not one of ours, as we left it."""
    if not (beside := _description_of(path)).exists():
        return
    with suppress(OSError, TypeError, ValueError):
        found = dict(json.loads(read_bytes(beside))) if beside.is_file() else {}
        if found.get("format") == FORMAT and found.keys() <= _DESCRIPTION:
            return
    raise FileExistsError(
        f"cannot write {path}: its description would replace {beside}, which pvlambert did not "
        "write as it stands; move that file, or choose another name"
    )


def _description_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")
