"""A result as a netCDF-4 file."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr

from pvlambert.files.atomic import whole_file
from pvlambert.files.results import Blocks, output_attributes


class _Spool(io.FileIO):
    """A file that keeps its first error for later. HDF5 crashes the process if a write fails."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        try:
            done = 0
            while done < len(view) and not self.error:
                done += super().write(view[done:])
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def _spooled(path: Path) -> Iterator[_Spool]:
    with whole_file(path) as scratch, _Spool(scratch, "w+") as spool:
        try:
            yield spool
        finally:  # whatever HDF5 made of the lost writes, this is the cause
            if spool.error:
                raise OSError(spool.error.errno, spool.error.strerror, os.fspath(path)) from None


def _write(dataset: xr.Dataset, spool: _Spool) -> None:
    # Beside a Dask client, xarray would send the open file there to name a lock.
    # Older Dask warns when its synchronous scheduler is chosen by name, so pass the function.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler=dask.get) if dask else nullcontext():
        dataset.to_netcdf(spool, engine="h5netcdf")


def write_whole(solve: Callable[[], xr.Dataset], path: Path) -> None:
    with _spooled(path) as spool:
        _write(solve().compute(), spool)


def write_netcdf(template: xr.Dataset, blocks: Blocks, path: Path) -> None:
    with _spooled(path) as spool:
        _write(template.drop_vars(template.data_vars).drop_attrs(deep=False), spool)
        with h5netcdf.File(spool, "a") as file:
            for dim, length in template.sizes.items():
                if dim not in file.dimensions:
                    file.dimensions[dim] = length
            variables = []
            for name, output in template.data_vars.items():
                # With a fill value, HDF5 would first write the whole variable in one long call.
                chunks = output.encoding.get("chunksizes")
                variables.append(file.create_variable(name, output.dims, float, chunks=chunks))
                variables[-1].attrs.update(output_attributes(template, name))
            for box, arrays in blocks:
                for variable, array in zip(variables, arrays, strict=True):
                    variable[box] = array
                if spool.error:
                    return
            file.attrs.update(template.attrs)  # last, so that only a whole file claims the format
