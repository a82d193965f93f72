"""Weather from a file."""

from collections.abc import Mapping
from datetime import tzinfo
from os import PathLike
from typing import Any, Literal

from pvlambert.tables.text import naming, read_bytes
from pvlambert.weather.archives import Files, find_members, given_paths
from pvlambert.weather.formats import read_source
from pvlambert.weather.options import checked_options
from pvlambert.weather.record import Weather
from pvlambert.weather.route import settle

__all__ = ["Weather", "read_weather"]


def read_weather(
    path: Files,
    *,
    columns: Mapping[str, str | None] | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    altitude: float | None = None,
    tz: str | float | tzinfo | None = None,
    time_format: str | None = None,
    label: Literal["instant", "start", "end"] | None = None,
    invalid: Literal["raise", "nan"] = "raise",
    temp_air: float | None = None,
    check: bool = True,
) -> Weather:
    """Read a weather file, whatever its name and time step.

    Most files need no option: a message names the one that a file does need. Each overrides what
    the file says. Weather that has a site is checked against the sun, and a wrong clock, site or
    unit, a dead sensor, or daily means are refused.

    Parameters
    ----------
    path : str, path-like or list of them
        A file of TMY3, TMY2, EPW, PVGIS, NSRDB, SAM, SolarAnywhere, PVsyst, NASA POWER, CAMS,
        SURFRAD or the DWD; a CSV, .xlsx or Parquet table with columns such as ``time, poa_global,
        temp_cell`` or ``time, ghi, temp_air``. Or an archive of many sites, such as ERA5, in
        netCDF, HDF5 or Zarr: a file, a list, a pattern, a folder or a zip, split by time, by
        variable or both. Only its coordinates and a sample are read now.
    columns : dict, optional
        The file's name for ``time``, ``ghi``, ``temp_air`` and so on, or None to leave one out.
        A key may state a unit or the wind's height, as in ``{"poa_global (kW/m2)": "Irr 3"}`` or
        ``{"wind_speed (3 m)": "Mast"}``.
    latitude, longitude : float, optional
        North and east are positive. [°]
    altitude : float, optional
        Above sea level. [m]
    tz : str or float, optional
        The clock on which the times are written: a zone such as "Europe/Berlin", with its summer
        time, or hours ahead of UTC. Only hours override an offset that each time carries. [h]
    time_format : str, optional
        As for `datetime.strptime`. That of the date alone is enough to say if days or months lead.
    label : {"instant", "start", "end"}, optional
        What a time is to its step. By default the format's convention holds, and where there is
        none, the light decides.
    invalid : {"raise", "nan"}, optional
        With "nan", an impossible value, a text for a number or a damaged line counts as missing.
    temp_air : float, optional
        A constant temperature of the air, in place of any that the file has. [°C]
    check : bool, optional
        With False the sun neither decides nor refuses anything, and the data is kept as given.

    Returns
    -------
    Weather
        ``.data`` is by sun time, in W/m², °C and m/s under pvlib's names, and ``.hours`` is each
        step's length [h]. Missing values and gaps are NaN, never zero. ``.notes`` says what was
        assumed or repaired.

    Raises
    ------
    ValueError
        With the line and the cause, if the file is damaged, can be read in two ways, or is
        refuted by the sun.

    Examples
    --------
    >>> import pathlib, pvlib
    >>> weather = read_weather(pathlib.Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    >>> weather.format, len(weather.data), weather.data.index[0].isoformat()
    ('TMY3', 8760, '1990-01-01T00:30:00-05:00')
    """
    given: dict[str, Any] = {
        "columns": columns,
        "site": (latitude, longitude, altitude),
        "tz": tz,
        "time_format": time_format,
        "label": label,
        "invalid": invalid,
        "temp_air": temp_air,
        "check": check,
    }
    options = checked_options(**given)
    paths = given_paths(path)
    name = path if isinstance(path, str | PathLike) else paths[0] if len(paths) == 1 else ""
    if members := find_members(paths):
        from pvlambert.weather.grids import from_members, pickling

        with naming(name):
            return Weather(**pickling.remember(from_members(members, options), None, given))
    contents = [read_bytes(paths[0])]
    with naming(name):
        # With no other reference to them, the bytes are freed before the weather is put together.
        return Weather(**settle(read_source(contents.pop(), options), options))
