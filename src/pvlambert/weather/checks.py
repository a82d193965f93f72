"""Impossible values in weather, and impossible sites."""

from typing import Any, NoReturn

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.quantities import QUANTITIES, printed_unit
from pvlambert.tables.units import parse_unit
from pvlambert.weather.names import WIND_PARTS, Heading, family_of, kind_of
from pvlambert.weather.options import Options
from pvlambert.weather.timeline import Indices, Place
from pvlambert.weather.units import convert
from pvlambert.weather.wording import columns_option, leniency

CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 9900, 9999, 9999.9, 99999, 999999)
NEARLY_CALM = -3.0  # m/s; wind that is interpolated between the cells of a model dips below 0
_MOST_SPIKES = 0.1  # the share of a column that may be out of range without a wrong unit
# The units that take a column out of its range, if they are not stated.
_LARGE_UNITS = {
    "irradiance": {"kJ/m2": "kJ/m²", "J/m2": "J/m²"},
    "temperature": {"K": "kelvin", "F": "°F"},
    "speed": {},
}


def limits(quantity: str) -> tuple[float, float]:
    low, high, _ = QUANTITIES[_range_name(quantity)].valid
    return -high if quantity in WIND_PARTS else low, high


def _range_name(quantity: str) -> str:
    return "ghi" if quantity == "bhi" else family_of(quantity)


def impossible(name: str, value: float) -> str:
    """Say that a value is outside its quantity's range, and what it looks like."""
    if _is_code(np.array([value])).all() or abs(value) > 1e15:
        return f"{_outside(name, value)}; it looks like a code for a missing value"
    if kind_of(name) == "temperature" and 180 < value < 400:
        return f"{_outside(name, value)}; it looks like kelvin"
    if kind_of(name) == "irradiance" and value > 1e4:
        return f"{_outside(name, value)}; it looks like J/m²"
    return _outside(name, value)


def _outside(name: str, value: float) -> str:
    low, high = limits(name)
    return f"{name} is {value:g}, outside {low:g} to {high:g} {printed_unit(_range_name(name))}"


def _is_code(values: Floats) -> Any:
    """Tell which values are among the usual codes for no value."""
    return np.isclose(np.abs(values[:, None]), CODES, rtol=1e-6, atol=0).any(axis=1)


def extremes(values: Any) -> tuple[float, float]:
    """Return the least and the greatest value, which are NaN only if all are."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def in_our_units(
    written: Floats,
    heading: Heading,
    hours: float,
    options: Options,
    place: Place,
    notes: list[str],
) -> Floats:
    """Return a column with steps of so many hours in W/m², °C or m/s, with NaN for each code.

    An impossible value is refused, or with ``invalid="nan"`` is NaN too.
    """
    name, values = heading.quantity, written
    if heading.unit or heading.height:
        with np.errstate(over="ignore"):
            values = convert(written, heading, hours)
    if name == "albedo":  # files write 0, 1 and many other numbers for no value
        return np.where((values > 0) & (values < 1), values, np.nan)
    (low, high), (least, most) = limits(name), extremes(values)
    least_written = least if values is written else extremes(written)[0]
    if low <= least and most <= high and least_written > -99:
        return values

    # A code counts only where the quantity cannot take it: 999 is one for wind, but not for sun.
    outside = (values < low) | (values > high)
    odd = np.flatnonzero(outside | (written <= -99))
    coded = _is_code(written[odd])
    calm = (values[odd] > NEARLY_CALM) & (values[odd] < 0) & (name == "wind_speed")
    wrong = odd[outside[odd] & ~coded & ~calm]
    values = values.copy()
    values[odd[coded]], values[odd[calm]] = np.nan, 0.0
    if _is_wrong_unit(values, wrong, high):
        _refuse_unit(values, wrong, heading, hours, place)
    if len(wrong) and not options.lenient:
        raise ValueError(f"{place(wrong[0])}: {impossible(name, values[wrong[0]])}; {leniency()}")
    values[wrong] = np.nan
    repairs = {
        f"Codes for a missing {name} are NaN": coded.sum(),
        f"Impossible values of {name} are NaN": len(wrong),
        "Wind speeds a little below zero count as calm": calm.sum(),
    }
    notes += [f"{repair}: {count}." for repair, count in repairs.items() if count]
    return values


def _is_wrong_unit(values: Floats, wrong: Indices, high: float) -> bool:
    """Tell a wrong unit from spikes, which are few, and stand apart from the other values."""
    many = len(wrong) > _MOST_SPIKES * np.count_nonzero(~np.isnan(values))
    just_inside = np.count_nonzero((values > 0.85 * high) & (values <= high))
    return len(wrong) > 1 and bool(many or just_inside > 2 + len(wrong) / 4)


def _refuse_unit(
    values: Floats, wrong: Indices, heading: Heading, hours: float, place: Place
) -> NoReturn:
    name, (low, high) = heading.quantity, limits(heading.quantity)
    cause = f"{place(wrong[0])}: {_outside(name, values[wrong[0]])}"
    cause += f", and {len(wrong):,} values are out of range in all"
    if heading.unit and heading.unit.differs(hours):
        cause, units = f"{cause}, by the unit of {heading.text!r}", {}
    else:
        units = _LARGE_UNITS[kind_of(name)]
    for spelling, printed in units.items():
        unit = parse_unit(spelling, kind_of(name))
        assert unit is not None
        tried = unit.convert(values, hours)
        if np.count_nonzero((tried < low) | (tried > high)) <= 0.01 * len(wrong):
            stated = columns_option({f"{name} ({spelling})": heading.text})
            raise ValueError(f"{cause}; it looks like {printed}: if so, give {stated}")
    stated = columns_option({f"{name} (UNIT)": heading.text})
    raise ValueError(f"{cause}; if it has another unit, give {stated}, or else mend those values")


def refuse_kilowatts(values: Any, heading: Heading) -> None:
    """Refuse light that is too faint for W/m², in values from all hours of a day."""
    if not heading.unit and 0.1 < extremes(values)[1] < 2:
        stated = columns_option({f"{heading.quantity} (kW/m2)": heading.text})
        raise ValueError(
            f"{heading.text!r} stays below 2 all day, as if in kW/m²; if so, give {stated}"
        )


def check_site(latitude: Any, longitude: Any, altitude: Any) -> None:
    """Refuse a site that is not on Earth. Each may be an array, in which NaN is missing."""
    site = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    for name, values in site.items():
        valid = QUANTITIES[name].valid
        for value in (values,) if isinstance(values, float) else extremes(values):
            if not valid.low <= value <= valid.high:
                cause = f"{name} must be {valid.wording}, but is {value:g}"
                could_swap = extremes(np.abs(longitude))[1] <= 90
                if name == "latitude" and abs(value) <= 360 and could_swap:
                    cause += "; latitude and longitude look swapped"
                raise ValueError(cause)
