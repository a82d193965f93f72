"""Writes a result to a file or a store, which appears whole or not at all."""

import math
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.engine.blocks import BLOCK_POINTS, Shape, block_shape, boxes, chunk_boxes
from pvlambert.engine.cluster import require_extra
from pvlambert.engine.deferred import any_deferred, stored_chunks
from pvlambert.engine.runner import stream
from pvlambert.engine.work import Work

if TYPE_CHECKING:
    import xarray as xr

    from pvlambert.files.results import Blocks

# The least that a value is expected to take: Parquet is compressed, and CSV also lists coordinates.
_BYTES_A_VALUE = {".zarr": 8, ".nc": 8, ".csv": 16, ".parquet": 6}
ROWS_AT_ONCE = {".csv": 2**16, ".parquet": 2**20}


def check_target(path: Path, values: int) -> None:
    """Refuse, before any work, a path that cannot take that many values."""
    if path.suffix.lower() == ".zarr":
        require_extra("zarr", "a Zarr store")
    if path.suffix.lower() == ".csv":
        from pvlambert.files.results.rows import require_free_description

        require_free_description(path)
    size = values * _BYTES_A_VALUE[path.suffix.lower()]
    folder = path.resolve().parent
    if folder.is_dir() and size > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"cannot write {path}: it needs {size / 1e9:,.1f} GB or more, and "
            f"{free / 1e9:,.1f} GB is free. Ask for fewer points or outputs"
        )


def in_utc(dims: Any, values: Any, attrs: Any) -> tuple[Any, Any, Any]:
    """Return a coordinate with no time zone, which neither netCDF nor Zarr can hold."""
    if not getattr(values, "tz", None):
        return dims, values, attrs
    return dims, values.tz_convert(None).to_numpy(), {**attrs, "time_zone": "UTC"}


def with_no_zone(dataset: "xr.Dataset") -> "xr.Dataset":
    zoned = {dim: index for dim, index in dataset.indexes.items() if getattr(index, "tz", None)}
    return dataset.assign_coords({dim: in_utc(dim, index, {}) for dim, index in zoned.items()})


def store_boxes(
    template: "xr.Dataset", work: Work, path: Path, client: Any, chunk: Shape | None = None
) -> None:
    """Fill a Dataset's variables a box at a time, in the format of the suffix.

    `chunk` is a shape for Zarr's chunks, which the workers write.
    """
    check_target(path, math.prod(work.shape) * len(template))
    if any_deferred(work.inputs):
        _store_as_read(template, work, path, client)
        return
    if path.suffix.lower() == ".zarr":
        _fill_store(template, work, path, client, chunk or block_shape(work.shape, BLOCK_POINTS))
        return
    block = block_shape(work.shape, ROWS_AT_ONCE.get(path.suffix.lower(), BLOCK_POINTS))
    with stream(work, boxes(work.shape, block), client) as results:
        _write_blocks(template, zip(boxes(work.shape, block), results, strict=True), path)


def _store_as_read(template: "xr.Dataset", work: Work, path: Path, client: Any) -> None:
    """Take the boxes in which the inputs are stored. They are uneven, so one process writes all."""
    chunks = stored_chunks(work.inputs, work.shape)
    # A chunk that two boxes share is written twice, so the chunks are small beside a box.
    chunk = block_shape(tuple(map(max, chunks)), BLOCK_POINTS // 4)
    if any(len(lengths) > 1 for lengths in chunks[1:]):  # else each box is one stretch of a file
        for output in template.data_vars.values():
            output.encoding["chunksizes"] = chunk
    with stream(work, chunk_boxes(chunks), client) as results:
        blocks = zip(chunk_boxes(chunks), results, strict=True)
        if path.suffix.lower() != ".zarr":
            _write_blocks(template, blocks, path)
            return
        from pvlambert.files.results.stores import filling_store, write_chunk

        with filling_store(template, chunk, path) as folder:
            for box, arrays in blocks:
                write_chunk(folder, box, dict(zip(map(str, template), arrays, strict=True)))


def opened(path: Path) -> "xr.Dataset":
    import xarray as xr

    return xr.open_dataset(path, engine="zarr" if path.suffix.lower() == ".zarr" else "h5netcdf")


def _fill_store(template: "xr.Dataset", work: Work, path: Path, client: Any, chunk: Shape) -> None:
    from pvlambert.files.results import stores

    cuts, names = boxes(work.shape, chunk), tuple(map(str, template))
    with stores.filling_store(template, chunk, path) as folder:
        if client is not None:
            writer = _Writing(work.function, work.inputs, work.box, (), folder, names)
            with stream(writer, cuts, client) as written:
                for _ in written:
                    pass
            return
        # Each chunk is written while the next is solved.
        with ThreadPoolExecutor(1) as disk, stream(work, cuts) as results:
            writing = disk.submit(lambda: None)
            for box, arrays in zip(boxes(work.shape, chunk), results, strict=True):
                writing.result()
                named = dict(zip(names, arrays, strict=True))
                writing = disk.submit(stores.write_chunk, folder, box, named)
            writing.result()


def _write_blocks(template: "xr.Dataset", blocks: "Blocks", path: Path) -> None:
    if path.suffix.lower() == ".csv":
        from pvlambert.files.results.rows import write_csv

        write_csv(template, blocks, path)
    elif path.suffix.lower() == ".parquet":
        from pvlambert.files.results.parquet import write_parquet

        write_parquet(template, blocks, path)
    else:
        from pvlambert.files.results.netcdf import write_netcdf

        write_netcdf(template, blocks, path)


@dataclass(frozen=True, eq=False)
class _Writing(Work):
    """Work that puts its arrays into a store's folder."""

    folder: Path = Path()
    names: tuple[Any, ...] = ()

    def __call__(self) -> None:
        from pvlambert.files.results import stores

        arrays = dict(zip(self.names, super().__call__(), strict=True))
        stores.write_chunk(self.folder, self.box, arrays)


def store_whole(solve: Callable[[], "xr.Dataset"], path: Path, values: int = 0) -> None:
    """Write a Dataset of about so many values, which is solved once the path is known to be free.

    Dask computes any lazy variables. In CSV and Parquet, they must all have the same dimensions.
    """
    check_target(path, values)
    if rows := ROWS_AT_ONCE.get(path.suffix.lower()):
        table = with_no_zone(solve()).compute()
        arrays = [variable.values for variable in table.data_vars.values()]
        cuts = boxes(arrays[0].shape, block_shape(arrays[0].shape, rows))
        _write_blocks(
            table, ((box, [np.asarray(array[box]) for array in arrays]) for box in cuts), path
        )
        return
    if path.suffix.lower() == ".zarr":
        from pvlambert.files.results.stores import whole_store, write_dataset

        with whole_store(path) as folder:
            dataset = with_no_zone(solve())
            even = {dim: max(lengths) for dim, lengths in dataset.chunks.items()}
            write_dataset(dataset.chunk(even) if even else dataset, folder)
        return
    from pvlambert.files.results.netcdf import write_whole

    write_whole(lambda: with_no_zone(solve()), path)
