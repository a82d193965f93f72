"""Missing-value codes and impossible values in weather columns."""

import numpy as np

from pvlambert.files.tables.sheets import Floats
from pvlambert.files.weather.source import Source

_IRRADIANCE = (-100.0, 2500.0, "W/m²")  # a pyranometer reads a little below zero at night
_POSSIBLE = {
    "ghi": _IRRADIANCE,
    "dni": _IRRADIANCE,
    "dhi": _IRRADIANCE,
    "poa_global": _IRRADIANCE,
    "temp_air": (-90.0, 70.0, "°C"),
    "temp_cell": (-90.0, 150.0, "°C"),
    "wind_speed": (0.0, 90.0, "m/s"),
}
_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 9900, 9999, 9999.9, 99999, 999999)


def without_codes(name: str, written: Floats, converted: Floats) -> Floats:
    """Return `converted` with NaN where `written` is a code: 999 is one for wind, not for sun."""
    impossible = (written < 0) | (converted > _POSSIBLE[name][1])
    return np.where(np.isin(np.abs(written), _CODES) & impossible, np.nan, converted)


def checked_columns(source: Source) -> tuple[dict[str, Floats], list[str]]:
    """Return the columns that a yield needs, with NaN for each code, and notes on them."""
    columns = {}
    for name, (low, high, unit) in _POSSIBLE.items():
        if name not in source.columns:
            continue
        written = source.columns[name]
        values = without_codes(name, written, written + 0.0)  # PVGIS writes -0.0 at night
        if (impossible := (values < low) | (values > high)).any():
            first = int(impossible.argmax())
            kelvin = unit == "°C" and 200 < values[first] < 400
            raise ValueError(
                f"{source.sheet.place(source.rows[first])}: {name} is {values[first]:g}, outside "
                f"{low:g} to {high:g} {unit}; "
                + ("it looks like kelvin" if kelvin else "correct it, or leave the field empty")
            )
        if not np.isnan(values).all():
            columns[name] = values

    horizontal = columns.keys() & {"ghi", "dni", "dhi"}
    if len(horizontal) >= 2:
        columns.pop("poa_global", None)
    elif "poa_global" in columns:
        columns = {name: values for name, values in columns.items() if name not in horizontal}
    else:
        raise ValueError("the file has no values of poa_global, nor of two of ghi, dni and dhi")
    if not columns.keys() & {"temp_air", "temp_cell"}:
        raise ValueError("the file has no values of temperature")
    windless = "temp_air" in columns and "wind_speed" not in columns
    return columns, ["The file has no wind speed."] if windless else []
