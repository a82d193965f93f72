"""netCDF files and Zarr stores, as grids of weather."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.quantities import QUANTITIES, attributes
from pvlambert.tables.dates import NO_OFFSET, Stamps
from pvlambert.weather.checks import extremes
from pvlambert.weather.names import JOULES, KELVIN, Heading
from pvlambert.weather.options import FileWording, Options
from pvlambert.weather.record import Weather
from pvlambert.weather.wording import option
from pvlambert.weather.zones import in_utc

if TYPE_CHECKING:
    import xarray as xr

_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def grid_engine(path: Path) -> str | None:
    """Return the engine with which xarray opens a path, or None if that is no grid."""
    if path.is_dir():
        return "zarr" if any((path / name).exists() for name in ("zarr.json", ".zgroup")) else None
    if not path.is_file():  # a look into a pipe would use it up
        return None
    with path.open("rb") as file:
        return _ENGINES.get(file.read(4))


def read_grid(path: Path, engine: str, options: Options) -> Weather:
    """Open a grid, lazily if Dask is there. Unlike a user's own arrays, these are converted."""
    if options.time_format:
        raise ValueError(f"{option('time_format')} is for tables of text, and this is a grid")
    with _opened(path, engine) as data:  # xarray opens it again when its values are wanted
        return Weather(format="Zarr" if engine == "zarr" else "netCDF", **_fields(data, options))


def _fields(data: "xr.Dataset", options: Options) -> dict[str, Any]:
    from pvlambert.weather import grids

    if (k := options.position([str(dim) for dim in data.dims], "time")) is not None:
        data = data.rename({list(data.dims)[k]: "time"})
    data = grids.with_time(data)
    index, headings = data.indexes["time"], options.applied(grids.variable_headings(data))
    wording = FileWording(lambda row: f"step {row} ({index[row]})")
    notes = []

    def repair(name: str, variable: "xr.Variable", heading: Heading, hours: float) -> "xr.Variable":
        unit = heading.unit
        most = extremes(grids.some_values(variable))[1] if unit in (KELVIN, JOULES) else np.nan
        if unit and grids.needs_converting(unit, hours, most):
            variable = unit.convert(variable, hours)
            notes.append(f"The unit of {heading.text} is converted.")
        if options.lenient and heading.quantity not in ("wind_east", "wind_north"):
            low, high, _ = QUANTITIES[name].valid
            variable = variable.where((variable >= low) & (variable <= high))  # type: ignore[no-untyped-call]
        variable = variable.copy(deep=False)
        variable.attrs = attributes(name)
        return variable

    # A reanalysis sums its light over the step that ends at each time.
    summed = any(one.unit == JOULES and one.quantity == "ghi" for one in headings)
    label = options.label or ("end" if summed else "instant")
    if options.zone:
        stamps = Stamps(np.array(index, "datetime64[us]"), np.full(len(index), NO_OFFSET, np.int16))
        data = data.assign_coords(time=in_utc(stamps, None, options, label, wording)[0])
    if all(size == 1 or dim == "time" for dim, size in data.sizes.items()):
        data = data.squeeze([dim for dim in data.dims if dim != "time"]).load()
    reading = grids.Reading(headings, options.insisted, wording, repair)
    try:
        fields = grids.from_dataset(data, options.site, label, reading)
    except TypeError as error:  # in a file, the wrong type is bad input
        raise ValueError(str(error)) from None
    return fields | {"notes": (*fields["notes"], *notes)}


def _opened(path: Path, engine: str) -> "xr.Dataset":
    import xarray as xr

    if engine == "zarr" and not find_spec("zarr"):
        raise ModuleNotFoundError(
            'a Zarr store needs the extra "dask": pip install "pvlambert[dask]"'
        )
    settings: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    if find_spec("dask"):  # a netCDF variable may be stored in one piece, however large
        settings["chunks"] = {} if engine == "zarr" else "auto"
    try:
        data = xr.open_dataset(path, engine=engine, decode_timedelta=False, **settings)
    except Exception as error:  # HDF5, SciPy and Zarr each raise their own
        raise ValueError(f"this is a damaged or unknown kind of grid ({error})") from None
    return data
