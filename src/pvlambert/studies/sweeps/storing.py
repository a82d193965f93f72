"""Streams a sweep to a file, a box at a time."""

import math
import shutil
from functools import partial
from pathlib import Path

import numpy as np

from pvlambert.files.atomic import whole_file
from pvlambert.studies.sweeps.blocks import BLOCK_POINTS, Shape, block_shape, boxes
from pvlambert.studies.sweeps.datasets import labelled, labelled_reduction
from pvlambert.studies.sweeps.grid import Grid
from pvlambert.studies.sweeps.layout import Layout
from pvlambert.studies.sweeps.reductions import Reduction
from pvlambert.studies.sweeps.runners import Runner, require_extra

# The least that a value is expected to take: Zarr is compressed, and CSV also lists coordinates.
_BYTES_A_VALUE = {".zarr": 3, ".nc": 8, ".csv": 16}


def check_target(path: Path, values: int) -> None:
    """Refuse, before any work, a path that cannot take that many values."""
    if path.suffix.lower() == ".zarr":
        require_extra("zarr", "a Zarr store")
    size = values * _BYTES_A_VALUE[path.suffix.lower()]
    folder = path.resolve().parent
    if folder.is_dir() and size > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"cannot write {path}: it needs {size / 1e9:,.1f} GB or more, and "
            f"{free / 1e9:,.1f} GB is free. Ask for fewer points or outputs"
        )


def store(
    layout: Layout, grid: Grid, path: Path, runner: Runner, chunk: Shape | None = None
) -> None:
    """Write a whole grid as netCDF, CSV or Zarr, by the suffix. `chunk` is a shape for Zarr's."""
    check_target(path, math.prod(grid.shape) * len(grid.outputs))
    blank = np.broadcast_to(np.nan, grid.shape)
    template = labelled(layout, grid.outputs, [blank] * len(grid.outputs))
    block = block_shape(grid.shape, BLOCK_POINTS)
    if path.suffix.lower() == ".zarr":
        from pvlambert.files.results.stores import filling_store

        parts = map(grid.part, boxes(grid.shape, chunk or block))
        with (
            filling_store(template, chunk or block, path) as folder,
            runner.results(partial(_write_part, folder), parts) as written,
        ):
            for _ in written:
                pass
        return
    from pvlambert.files.results.netcdf import write_netcdf
    from pvlambert.files.results.rows import ROWS_AT_ONCE, write_csv

    write = write_netcdf
    if path.suffix.lower() == ".csv":
        write, block = write_csv, block_shape(grid.shape, ROWS_AT_ONCE)
    with runner.results(Grid.solve, map(grid.part, boxes(grid.shape, block))) as results:
        write(template, zip(boxes(grid.shape, block), results, strict=True), path)


def store_reduction(layout: Layout, reduction: Reduction, path: Path, runner: Runner) -> None:
    check_target(path, math.prod(reduction.kept_shape) * len(reduction.wanted))
    if path.suffix.lower() == ".zarr":
        from pvlambert.files.results.stores import whole_store, write_dataset

        with whole_store(path) as folder:
            write_dataset(labelled_reduction(layout, reduction, reduction.compute(runner)), folder)
        return
    with whole_file(path) as scratch:
        result = labelled_reduction(layout, reduction, reduction.compute(runner))
        result.to_netcdf(scratch, engine="h5netcdf")


def _write_part(folder: Path, part: Grid) -> None:
    from pvlambert.files.results.stores import write_chunk

    write_chunk(folder, part.box, dict(zip(part.outputs, part.solve(), strict=True)))
