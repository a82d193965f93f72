"""Weather columns in the units that their labels name."""

from collections.abc import Sequence

import numpy as np

from pvlambert.files.tables.labels import Label
from pvlambert.files.tables.sheets import Floats, Row, Sheet
from pvlambert.files.weather.source import HOUR, Times
from pvlambert.files.weather.timeline import usual_step
from pvlambert.files.weather.values import without_codes

_KINDS = {"temp_cell": ("temperature",), "temp_air": ("temperature",), "wind_speed": ("speed",)}


def has_known_unit(name: str, label: Label) -> bool:
    return label.kind in _KINDS.get(name, ("irradiance", "irradiation"))


def read_in_units(
    sheet: Sheet,
    rows: Sequence[Row],
    columns: dict[str, int],
    labels: Sequence[Label],
    times: Times,
) -> dict[str, Floats]:
    """Return columns in W/m², °C and m/s. One with no known unit is taken to be in them."""
    converted = {}
    for name, column in columns.items():
        values, unit = sheet.numbers(rows, column, name), labels[column].unit
        if unit and has_known_unit(name, labels[column]):
            scale = unit.scale
            if unit.kind == "irradiation":
                scale /= float(usual_step(np.unique(times)) / HOUR)
            with np.errstate(over="ignore"):  # the range is checked later
                values = without_codes(name, values, values * scale + unit.offset)
        converted[name] = values
    return converted
