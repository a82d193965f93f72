"""A sweep as a Zarr store, which many processes may fill at once.

Zarr reads a missing chunk as NaN, so half a store would pass for a whole one. The store is
therefore built in a hidden folder, gets its root metadata last, and only then gets its name.
"""

import math
import secrets
import shutil
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from pvlambert.engine.arrays import Floats
from pvlambert.engine.threads import thread_count
from pvlambert.files.results import output_attributes
from pvlambert.files.results.ownership import METADATA, list_contents, require_replaceable


@contextmanager
def whole_store(path: Path) -> Iterator[Path]:
    """Yield a scratch folder, which replaces an earlier sweep at `path` if the block succeeds."""
    target = path.resolve()  # write through a link, not over it
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    require_replaceable(path)
    token = secrets.token_hex(4)
    scratch = target.with_name(f".partial-{token}.zarr")
    earlier = target.with_name(f"{target.stem}.earlier-{token}.zarr")
    try:
        yield scratch
        with warnings.catch_warnings():  # xarray warns if it is absent, and Zarr if it is there
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(scratch)
        list_contents(scratch)
        require_replaceable(path)
        if target.exists():
            shutil.copymode(target, scratch)
            target.rename(earlier)
        scratch.rename(target)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
        elif not scratch.exists():
            _remove(earlier)
        _remove(scratch)


def _remove(folder: Path) -> None:
    if folder.exists():
        (folder / METADATA).unlink(missing_ok=True)  # first, so that a remnant does not open
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _unopenable(folder: Path) -> Iterator[None]:
    """Take a store's root metadata away, and give it back only if the block succeeds."""
    root = (folder / METADATA).read_bytes()
    (folder / METADATA).unlink()
    yield
    (folder / METADATA).write_bytes(root)


def write_dataset(dataset: xr.Dataset, folder: Path) -> None:
    """Write a dataset. Dask computes any lazy variables, whose chunks must be even."""
    # Text of fixed width is not part of the Zarr specification.
    texts = {
        n: v.astype(object) for n, v in dataset.coords.variables.items() if v.dtype.kind == "U"
    }
    options: dict[str, Any] = {"mode": "w-", "zarr_format": 3, "consolidated": False}
    if not dataset.chunks:
        dataset.assign_coords(texts).to_zarr(folder, **options)
        return
    pending = dataset.assign_coords(texts).to_zarr(
        folder, compute=False, write_empty_chunks=True, **options
    )
    with _unopenable(folder):
        pending.compute()
        for name, variable in dataset.data_vars.items():
            if variable.chunks:
                _require_chunks(folder, str(name), math.prod(map(len, variable.chunks)))


@contextmanager
def filling_store(template: xr.Dataset, chunk: tuple[int, ...], path: Path) -> Iterator[Path]:
    """Yield a folder for `write_chunk`. It becomes the store at `path` once every chunk is in."""
    with whole_store(path) as folder:
        write_dataset(template.drop_vars(template.data_vars), folder)
        for name, output in template.data_vars.items():
            zarr.create_array(
                folder / str(name),
                shape=output.shape,
                dtype="float64",
                chunks=chunk,
                compressors=None,  # LZ4 would save two fifths of the room, and double the time
                fill_value=np.nan,
                dimension_names=[str(dim) for dim in output.dims],
                attributes=output_attributes(template, name),
                zarr_format=3,
            )
        expected = math.prod(-(-n // step) for n, step in zip(output.shape, chunk, strict=True))
        with _unopenable(folder):
            yield folder
            for name in template.data_vars:
                _require_chunks(folder, str(name), expected)


def _require_chunks(store: Path, name: str, expected: int) -> None:
    folder = store / name
    for remnant in list(folder.rglob("*.partial")):  # of a worker that died while it wrote
        remnant.unlink(missing_ok=True)
    found = sum(entry.is_file() and entry.name != METADATA for entry in folder.rglob("*"))
    if found != expected:
        raise OSError(f"the store is incomplete: {found} of {expected} chunks of {name} arrived")


def write_chunk(folder: Path, box: tuple[slice, ...], arrays: Mapping[str, Floats]) -> None:
    """Write one chunk of each output. Writing it again does no harm."""
    if not folder.is_dir():
        raise FileNotFoundError(
            f"a worker cannot see {folder}; all workers must share the file system of the store"
        )

    def write(name: str) -> None:
        _opened(folder / name)[box] = arrays[name]

    # Not on the calling thread: after Ctrl-C there, Zarr would write on into a removed folder.
    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(write, arrays))


@lru_cache(64)  # a scratch folder's name is never used twice
def _opened(folder: Path) -> Any:
    # A chunk of NaN is written too, so that it differs from one that never came.
    array = zarr.open_array(folder, mode="r+", zarr_format=3)
    return array.with_config({"write_empty_chunks": True})
