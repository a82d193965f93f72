"""Impossible values in weather, and impossible sites."""

import math
from typing import Any, NoReturn

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.quantities import QUANTITIES, printed_unit
from pvlambert.weather.names import Heading, kind_of
from pvlambert.weather.wording import Wording

_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 9900, 9999, 9999.9, 99999, 999999)
_NEARLY_CALM = -3.0  # m/s; wind that is interpolated between the cells of a model dips below 0


def impossible(name: str, value: float) -> str:
    """Say that a value is outside its quantity's range, and what it looks like."""
    cause, guess = _outside(name, value), _looks_like(name, value)
    return f"{cause}; it looks like {guess[0]}" if guess else cause


def _outside(name: str, value: float) -> str:
    valid = QUANTITIES[name].valid
    return f"{name} is {value:g}, outside {valid.low:g} to {valid.high:g} {printed_unit(name)}"


def _looks_like(name: str, value: float) -> tuple[str, str] | None:
    """Return a guess at what a value is, and the unit that would account for it."""
    kind = kind_of(name)
    if any(math.isclose(abs(value), code, rel_tol=1e-6) for code in _CODES) or abs(value) > 1e15:
        return "a code for a missing value, which should be NaN", ""
    if kind == "heat" and 180 < value < 400:
        return "kelvin, which is 273.15 more than °C", "K"
    if name == "temp_air" and 0 < value < 135:
        return "°F, or tenths of a degree", "F"
    if kind == "light" and value > 1e4:
        return "J/m², which is W/m² times the seconds of a step", "J/m2"
    if kind == "speed" and value < 0:
        return "one component of the wind, and not its speed", ""
    return None


def extremes(values: Any) -> tuple[float, float]:
    """Return the least and the greatest value, which are NaN only if all are."""
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def in_our_units(
    name: str, written: Floats, heading: Heading, hours: float, wording: Wording, lenient: bool
) -> tuple[Floats, list[str]]:
    """Return a column in W/m², °C or m/s with NaN for each code, and notes on any repairs.

    An impossible value is refused, or if `lenient` is NaN too.
    """
    values, unit, (low, high, _) = written, heading.unit, QUANTITIES[name].valid
    if unit and unit.differs(hours):
        with np.errstate(over="ignore"):
            values = unit.convert(written, hours)
    least, most = extremes(values)
    if (
        low <= least
        and most <= high
        and (least if values is written else extremes(written)[0]) > -99
    ):
        return values, []

    # 999 is a code for wind, but not for sun.
    odd = np.flatnonzero((values < low) | (values > high) | (written <= -99))
    coded = np.isclose(np.abs(written[odd, None]), _CODES, rtol=1e-6, atol=0).any(axis=1)
    calm = (values[odd] > _NEARLY_CALM) & (values[odd] < 0) & (name == "wind_speed")
    wrong = odd[~coded & ~calm & ((values[odd] < low) | (values[odd] > high))]
    if len(wrong) and (not lenient or _is_throughout(values, wrong)):
        _refuse(name, values, wrong, heading, wording, converted=values is not written)
    values = values.copy()
    values[odd[coded]], values[wrong], values[odd[calm]] = np.nan, np.nan, 0.0
    repairs = {
        f"Codes for a missing {name} are NaN": coded.sum(),
        f"Impossible values of {name} are NaN": len(wrong),
        "Wind speeds a little below zero count as calm": calm.sum(),
    }
    return values, [f"{repair}: {count}." for repair, count in repairs.items() if count]


def _is_throughout(values: Floats, wrong: Any) -> bool:
    """Tell a wrong unit from spikes, and from a sensor that was stuck for a while."""
    count = np.count_nonzero(np.abs(values) > 0)
    stuck = 2 * np.unique(values[wrong], return_counts=True)[1].max() > len(wrong)
    return bool(len(wrong) == count > 1 or (2 * len(wrong) > count and not stuck))


def _refuse(
    name: str, values: Floats, wrong: Any, heading: Heading, wording: Wording, converted: bool
) -> NoReturn:
    throughout = _is_throughout(values, wrong)
    first = wrong[np.argsort(values[wrong])[len(wrong) // 2]] if throughout else wrong[0]
    cause, guess = impossible(name, values[first]), _looks_like(name, values[first])
    unit = guess[1] if guess else ""
    if converted:
        cause, unit = f"{_outside(name, values[first])}, by the unit of {heading.text!r}", ""
    ways = [wording.unit(name, heading.text, unit or "UNIT")] if unit or throughout else []
    ways += [] if throughout else [wording.spikes()]
    raise ValueError(f"{wording.place(first)}: {cause}; {'; or '.join(ways)}")


def refuse_kilowatts(name: str, values: Any, heading: Heading, wording: Wording) -> None:
    """Refuse light that is too faint for W/m², in values from all hours of a day with sun."""
    if not heading.unit and 0.1 < extremes(values)[1] < 2:
        raise ValueError(
            f"{heading.text!r} stays below 2 all day, as if in kW/m²; "
            + wording.unit(name, heading.text, "kW/m2")
        )


def check_site(latitude: Any, longitude: Any, altitude: Any) -> None:
    """Refuse a site that is not on Earth. Each may be an array, in which NaN is missing."""
    site = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    for name, values in site.items():
        valid, single = QUANTITIES[name].valid, isinstance(values, float)
        for value in (values,) if single else extremes(values):
            if not valid.low <= value <= valid.high:
                swapped = name == "latitude" and abs(value) <= 360 and not np.isnan(longitude).all()
                swapped = swapped and np.nanmax(np.abs(longitude)) <= 90
                raise ValueError(
                    f"{name} must be {valid.wording}, but is {value:g}"
                    + "; latitude and longitude look swapped" * bool(swapped)
                )
