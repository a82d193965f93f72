"""A sweep as a netCDF-4 file."""

from pathlib import Path

import h5netcdf
import xarray as xr

from pvlambert.files.atomic import whole_file
from pvlambert.files.results import Blocks, output_attributes


def write_netcdf(template: xr.Dataset, blocks: Blocks, path: Path) -> None:
    with whole_file(path) as scratch:
        template.drop_vars(template.data_vars).drop_attrs(deep=False).to_netcdf(
            scratch, engine="h5netcdf"
        )
        with h5netcdf.File(scratch, "a") as file:
            for dim, length in template.sizes.items():
                if dim not in file.dimensions:
                    file.dimensions[dim] = length
            variables = []
            for name, output in template.data_vars.items():
                # With a fill value, HDF5 would first write the whole variable in one long call.
                variables.append(file.create_variable(name, output.dims, float))
                variables[-1].attrs.update(output_attributes(template, name))
            for box, arrays in blocks:
                for variable, array in zip(variables, arrays, strict=True):
                    variable[box] = array
            file.attrs.update(template.attrs)  # last, so that only a whole file claims the format
