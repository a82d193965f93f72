"""Weather files, told apart by their content.

The formats are parsed here and not by pvlib, whose readers cannot name the line of a fault and
take a file's length and time step on trust. The tests compare the two.
"""

from collections.abc import Mapping
from datetime import tzinfo
from pathlib import Path
from typing import Literal

from pvlambert.engine.checks import warn
from pvlambert.tables.long import Table
from pvlambert.tables.sheets import is_workbook, read_sheets
from pvlambert.tables.text import FilePath, as_utf8, naming, read_bytes
from pvlambert.weather.archives import grid_engine, read_grid
from pvlambert.weather.formats.epw import read_epw
from pvlambert.weather.formats.headed import read_headed
from pvlambert.weather.formats.pvgis import read_pvgis_json
from pvlambert.weather.formats.tmy2 import read_tmy2
from pvlambert.weather.options import Options, checked_options
from pvlambert.weather.record import Weather
from pvlambert.weather.source import Source, assemble
from pvlambert.weather.wording import column_option

__all__ = ["Weather", "read_weather"]


def read_weather(
    path: FilePath,
    *,
    columns: Mapping[str, str | None] | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    altitude: float | None = None,
    tz: str | float | tzinfo | None = None,
    time_format: str | None = None,
    label: Literal["instant", "start", "end"] | None = None,
    invalid: Literal["raise", "nan"] = "raise",
) -> Weather:
    """Read a weather file, whatever its name and time step.

    Most files need no option: a message names the one that a file does need. Each overrides what
    the file says. If the light disagrees with the file's clock by 15 minutes or more, a warning
    gives the shift.

    Parameters
    ----------
    path : str or path-like
        A TMY3, TMY2, EPW, PVGIS (CSV, EPW or JSON) or NSRDB/SAM CSV file; a CSV or .xlsx table
        with columns such as ``time, poa_global, temp_cell`` or ``time, ghi, temp_air``; or a
        netCDF file or Zarr store of many sites, which is opened lazily if Dask is installed.
    columns : dict, optional
        The file's name for ``time``, ``ghi``, ``temp_air`` and so on, or None to leave one out.
        A key may state a unit, as in ``{"poa_global (kW/m2)": "Irr 3"}``.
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
        What a time is to its step.
    invalid : {"raise", "nan"}, optional
        With "nan", an impossible value, a text for a number or a damaged line counts as missing.

    Returns
    -------
    Weather
        ``.data`` is by sun time, in W/m², °C and m/s under pvlib's names, and ``.hours`` is each
        step's length [h]. Missing values and gaps are NaN, never zero. ``.notes`` says what was
        assumed or repaired.

    Raises
    ------
    ValueError
        With the line and the cause, if the file is damaged or can be read in two ways.

    Examples
    --------
    >>> import pathlib, pvlib
    >>> weather = read_weather(pathlib.Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    >>> weather.format, len(weather.data), weather.data.index[0].isoformat()
    ('TMY3', 8760, '1990-01-01T00:30:00-05:00')
    """
    site = (latitude, longitude, altitude)
    options = checked_options(columns, site, tz, time_format, label, invalid)
    if engine := grid_engine(full := Path(path).expanduser()):
        with naming(path):
            return read_grid(full, engine, options)
    contents = [read_bytes(path)]
    with naming(path):
        # With no other reference to them, the bytes are freed before the weather is put together.
        weather, doubts = assemble(_recognise(contents.pop(), options), options)
    for doubt in doubts:
        warn(f"{path}: {doubt}")
    return weather


def _recognise(content: bytes, options: Options) -> Source:
    if is_workbook(content):
        tables = [Table.of_sheet(sheet) for sheet in read_sheets(content)]
    else:
        content = as_utf8(content)
        if source := read_pvgis_json(content, options) or read_tmy2(content, options):
            return source
        tables = [Table.of_text(content)]
    sources, refusals = {}, []
    for table in tables:
        try:
            with naming(table.head.name):
                if source := read_epw(table, options) or read_headed(table, options):
                    sources[table.head.name] = source
        except ValueError as error:
            refusals.append(error)
    lit = {name: one for name, one in sources.items() if any(h.quantity for h in one.headings)}
    if refusals and not lit:
        raise refusals[0]
    if len(lit) > 1:
        raise ValueError(f"several sheets hold weather ({', '.join(lit)}); keep one")
    if not sources:
        raise ValueError(
            "this is not a TMY3, TMY2, EPW, PVGIS or NSRDB/SAM file, nor a table with columns such "
            "as time, poa_global and temp_air; for other names, give "
            f"{column_option('time', 'NAME')} and so on"
        )
    return (lit or sources).popitem()[1]
