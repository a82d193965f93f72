"""Results as Parquet, with the columns that their CSV files have. Text needs no guard here."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pvlambert.files.atomic import whole_file
from pvlambert.files.results import Blocks, describe

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def write_parquet(template: "xr.Dataset", blocks: Blocks, path: Path) -> None:
    """Write a row for each point of a sweep, and its description as the file's metadata."""
    dims = next(iter(template.data_vars.values())).dims
    labels = [_column(template[dim].values) for dim in dims]
    kinds = [label.type for label in labels]
    for output in template.data_vars.values():  # a blank one has the size of the whole grid
        kinds.append(pa.float64() if output.dtype.kind == "f" else _column(output.values).type)
    names = list(map(str, [*dims, *template.data_vars]))
    about = {"PANDAS_ATTRS": json.dumps(describe(template))}  # which pandas gives as `attrs`
    schema = pa.schema(zip(names, kinds, strict=True), about)
    with (
        whole_file(path) as scratch,
        scratch.open("wb") as file,
        pq.ParquetWriter(file, schema, use_dictionary=names[: len(dims)]) as writer,
    ):
        for box, arrays in blocks:
            places = np.meshgrid(*(np.arange(cut.start, cut.stop) for cut in box), indexing="ij")
            columns = [label.take(at.ravel()) for label, at in zip(labels, places, strict=True)]
            writer.write_table(pa.table([*columns, *map(_column, arrays)], schema=schema))


def write_frame(frame: "pd.DataFrame", path: Path) -> None:
    """Write a table, less its index."""
    columns = [
        _column(cells.to_numpy()) if cells.dtype == object else pa.array(cells)
        for _, cells in frame.items()
    ]
    table = pa.table(columns, list(map(str, frame.columns)), metadata={"format": "pvlambert table"})
    with whole_file(path) as scratch, scratch.open("wb") as file:
        pq.write_table(table, file)


def _column(values: Any) -> pa.Array:
    """Return an array's cells in C order. A column has one type, so mixed cells become text."""
    cells = np.ravel(values)
    if cells.dtype != object:
        return pa.array(cells)
    if not any(isinstance(cell, str) for cell in cells):
        return pa.array(cells, from_pandas=True)
    # The name of a file may hold bytes that are no characters.
    texts = (None if cell is None or cell != cell else str(cell) for cell in cells)
    return pa.array([text and text.encode(errors="backslashreplace").decode() for text in texts])
