"""Weather files, told apart by their content.

The formats are parsed here and not by pvlib, whose readers cannot name the line of a fault and
take a file's length and time step on trust. The tests compare the two.
"""

from dataclasses import replace

from pvlambert.files.tables.sheets import is_workbook, read_sheets, split_text
from pvlambert.files.tables.text import FilePath, decode, naming, read_bytes
from pvlambert.files.tables.truncation import cut_off_note
from pvlambert.files.weather.epw import read_epw
from pvlambert.files.weather.plain import read_plain
from pvlambert.files.weather.pvgis import read_pvgis_csv, read_pvgis_json
from pvlambert.files.weather.sam import read_sam
from pvlambert.files.weather.source import Source
from pvlambert.files.weather.timeline import assemble
from pvlambert.files.weather.tmy import read_tmy2, read_tmy3
from pvlambert.plant.weather import Weather

__all__ = ["Weather", "read_weather"]


def read_weather(path: FilePath) -> Weather:
    """Read a weather file, whatever its name and time step.

    Parameters
    ----------
    path : str or path-like
        A TMY3, TMY2, EPW, PVGIS (CSV, EPW or JSON) or NSRDB/SAM CSV file, or a plain CSV or
        .xlsx table with columns such as ``time, poa_global, temp_cell`` or
        ``time, poa_global, temp_air, wind_speed``.

    Returns
    -------
    Weather
        ``.data`` is a DataFrame indexed by sun time, in W/m², °C and m/s under pvlib's names,
        and ``.hours`` is each step's length [h]. Missing values and gaps are NaN, never zero.
        ``.notes`` says what was assumed or repaired.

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
    content = read_bytes(path)
    with naming(path):
        source = _recognise(content)
        if note := cut_off_note(content, source.sheet, source.rows):
            source = replace(source, notes=[*source.notes, note])
        return assemble(source)


def _recognise(content: bytes) -> Source:
    if is_workbook(content):
        sheets = read_sheets(content)
    else:
        text = decode(content)
        if source := read_pvgis_json(text) or read_tmy2(text):
            return source
        sheets = [split_text(text)]
    sources = {}
    for sheet in sheets:
        for read in (read_epw, read_tmy3, read_pvgis_csv, read_sam, read_plain):
            with naming(sheet.name):
                if sheet.rows and (source := read(sheet)):
                    sources[sheet.name] = source
                    break
    if len(sources) > 1:
        raise ValueError(f"several sheets hold weather ({', '.join(sources)}); keep one")
    if not sources:
        raise ValueError(
            "this is not a TMY3, TMY2, EPW, PVGIS or NSRDB/SAM file, nor a table with columns "
            "named time, poa_global, and temp_cell or temp_air"
        )
    return sources.popitem()[1]
