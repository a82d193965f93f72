"""From a column's own unit to W/m², °C, and m/s at 10 m."""

from typing import Any

from pvlambert.weather.names import Heading, kind_of

_WIND_HEIGHT = 10.0  # m, as the models of a module's heat expect
_SHEAR = 1 / 7  # wind grows with this power of the height, over open land
NSRDB_WIND_HEIGHT = 2.0  # m: it is MERRA-2's wind at that height


def conversion(heading: Heading, hours: float) -> tuple[float, float]:
    """Return the scale and the offset that convert a column with steps of so many hours."""
    unit, scale = heading.unit, _to_ten_metres(heading)
    if unit is None:
        return scale, 0.0
    return scale * unit.scale / (hours if unit.per_step else 1), unit.offset


def convert(values: Any, heading: Heading, hours: float) -> Any:
    """Return the values in our units: the very array, if they are in them already."""
    if heading.unit and heading.unit.differs(hours):
        values = heading.unit.convert(values, hours)
    factor = _to_ten_metres(heading)
    return values if factor == 1 else values * factor


def with_nsrdb_height(heading: Heading) -> Heading:
    """Return a heading of the NSRDB, with the height of its wind."""
    if heading.quantity != "wind_speed" or heading.height:
        return heading
    return heading._replace(height=NSRDB_WIND_HEIGHT)


def _to_ten_metres(heading: Heading) -> float:
    if heading.height is None or kind_of(heading.quantity) != "speed":
        return 1.0
    return float((_WIND_HEIGHT / heading.height) ** _SHEAR)
