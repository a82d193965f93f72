"""The sun checks the size of the light, on a clock that is right: for units and dead sensors."""

from collections.abc import Mapping, Set
from itertools import combinations

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.tables.units import parse_unit
from pvlambert.weather.names import Heading, kind_of
from pvlambert.weather.sun import SOLAR_CONSTANT
from pvlambert.weather.sunlight import FEWEST_STEPS, Daylight
from pvlambert.weather.wording import columns_option, option

_HIGH_SUN = 0.3  # cos(zenith)
_NO_LIGHT = 2.0  # W/m², which the darkest storm exceeds under a high sun
_HOURS_OF_ZEROS = 40  # under a high sun, that a sound record may have
_MOST_IMBALANCE = 0.15  # sound sensors agree to a few percent
# In so many hours with the sun this high, light reaches this clearness in any climate. Clearness
# is the share of the light above the atmosphere, and a clear sky passes 0.6 to 0.8.
_LEAST_CLEARNESS = ((6, 0.1, 0.02), (24, 0.3, 0.1), (150, 0.3, 0.25), (500, 0.3, 0.45))
_SMALL_UNITS = ("kW/m2", "Wh/m2", "kWh/m2", "MJ/m2", "J/cm2", "mW/cm2")


def light_fault(day: Daylight, headings: Mapping[str, Heading]) -> str | None:
    """Say what is wrong with the light and how to mend it, if the sun shows anything."""
    up, light = np.maximum(day.terms[0] + day.terms[1], 0.0), day.light
    total = light.get("ghi", light.get("poa_global", np.zeros_like(up)))
    if "dni" in light and "dhi" in light:
        total = np.fmax(total, light["dhi"] + light["dni"] * up)
    if fault := _too_faint(day, up, total, headings):
        return fault
    (high,) = ((up > _HIGH_SUN) & ~np.isnan(total)).nonzero()
    if "poa_global" in light or len(high) < FEWEST_STEPS:  # snow may cover a plane for weeks
        return None
    light = {name: values[high] for name, values in light.items()}
    up, total = up[high], total[high]
    # Satellite records have a day or two of zeros, where images were lost.
    enough = max(FEWEST_STEPS, 0.02 * len(up), min(_HOURS_OF_ZEROS / day.weight, 0.3 * len(up)))
    imbalance = _imbalance(light, up)
    if imbalance > _MOST_IMBALANCE / 2 and (mistake := _mistake(light, up, imbalance, headings)):
        return mistake
    if dead := _dead(light, enough):
        return _dead_advice(dead, light.keys() - dead.keys(), light.keys(), headings)
    if imbalance > _MOST_IMBALANCE:
        return (
            f"the parts of the light miss ghi by {imbalance:.0%} on average; check the latitude, "
            "each column's unit, and that no two are swapped"
        )
    if len(light) > 1 and (share := _without_beam(light, up, total, enough, day.weight)):
        return _dead_advice({"beam": share}, light.keys() & {"ghi"}, light.keys(), headings)
    return None


def _too_faint(
    day: Daylight, up: Floats, total: Floats, headings: Mapping[str, Heading]
) -> str | None:
    clearness = total / (SOLAR_CONSTANT * np.maximum(up, 0.1))
    if np.count_nonzero((clearness > _LEAST_CLEARNESS[-1][2]) & (up > _HIGH_SUN)):
        return None
    # A plane may face away from the sun, so only the mildest limit holds for it.
    for hours, height, least in _LEAST_CLEARNESS[: 1 if "poa_global" in day.light else None]:
        seen = clearness[(up > height) & ~np.isnan(clearness)]
        if len(seen) >= FEWEST_STEPS and len(seen) * day.weight >= hours and seen.max() < least:
            if not seen.max() > 0:
                return "there is no light while the sun is up, as when a sensor is dead"
            return (
                f"the light never passes {100 * seen.max():.2g}% of that above the atmosphere, as "
                f"if it were not in W/m²; {_unit_advice(seen.max(), day.step / 60, headings)}"
            )
    return None


def _unit_advice(clearest: float, hours: float, headings: Mapping[str, Heading]) -> str:
    """Name the unit that would make the clearest step a clear sky, if just one would."""
    lights = [one for one in headings.values() if kind_of(one.quantity) == "irradiance"]
    stated = [one.unit for one in lights if one.unit and one.unit.differs(hours)]
    if stated and 0.2 < clearest / stated[0].scale < 1.4:  # xarray keeps a unit through arithmetic
        return f"if you have converted it already, give {_in_unit(lights, 'W/m2')}"
    fitting: dict[float, str] = {}
    for spelling in () if stated else _SMALL_UNITS:
        unit = parse_unit(spelling, "irradiance")
        if unit and 0.5 < (converted := unit.convert(clearest, hours)) < 1.4:
            fitting.setdefault(round(converted, 6), spelling)
    if len(fitting) != 1 or not lights:
        return f'state the unit in a key of {option("columns")}, as in "ghi (UNIT)"'
    spelling = fitting.popitem()[1]
    return f"if it is in {spelling.replace('2', '²')}, give {_in_unit(lights, spelling)}"


def _in_unit(lights: list[Heading], spelling: str) -> str:
    return columns_option({f"{one.quantity} ({spelling})": one.text for one in lights})


def _imbalance(light: Mapping[str, Floats], up: Floats) -> float:
    """Return how far dhi + dni cos(zenith) is from ghi, as a share of that."""
    if "ghi" not in light or len(light) == 1:
        return 0.0
    excess = light.get("dhi", 0) + light.get("dni", 0) * up - light["ghi"]
    # Two components can only show a part that exceeds the whole.
    misses = np.abs(excess) if len(light) == 3 else np.maximum(excess, 0)
    known = ~np.isnan(misses)
    if np.count_nonzero(known) < FEWEST_STEPS:
        return 0.0
    return float(misses[known].sum() / max(light["ghi"][known].sum(), 1.0))


def _mistake(
    light: Mapping[str, Floats], up: Floats, imbalance: float, headings: Mapping[str, Heading]
) -> str | None:
    """Find a column that is taken for another, if that would explain an imbalance."""
    if len(light) < 3 or not headings.keys() >= light.keys():
        return None
    sound = min(imbalance / 4, 0.05)
    if _imbalance({**light, "dni": light["dni"] / up}, up) < sound:
        return (
            f"dni is on a horizontal plane, and not the sun's; give {columns_option({'dni': None})}"
        )
    for one, other in combinations(light, 2):
        if _imbalance({**light, one: light[other], other: light[one]}, up) < sound:
            mended = columns_option({one: headings[other].text, other: headings[one].text})
            return f"{one} and {other} are swapped; give {mended}"
    return None


def _dead(light: Mapping[str, Floats], enough: float) -> dict[str, float]:
    """Return the components that are nothing where they must be something, and how often."""
    dark = {name: light[name] < _NO_LIGHT for name in ("ghi", "dhi") if name in light}
    if len(light) == 3:
        has_beam = (light["ghi"] - light["dhi"] > 100) & ~dark["dhi"]
        dark["dni"] = has_beam & (light["dni"] < _NO_LIGHT)
    return {name: steps.mean() for name, steps in dark.items() if np.count_nonzero(steps) >= enough}


def _without_beam(
    light: Mapping[str, Floats], up: Floats, total: Floats, enough: float, weight: float
) -> float:
    """Return the share of steps with no beam if a tracker has stopped, or else 0."""
    no_beam = (light["dni"] if "dni" in light else light["ghi"] - light["dhi"]) < _NO_LIGHT
    clear = total > 0.65 * SOLAR_CONSTANT * up
    # Over snow an overcast hour can be as bright as a clear one, so a few prove nothing.
    when_clear = np.count_nonzero(no_beam & clear) >= max(enough, np.count_nonzero(clear) / 2)
    for_weeks = len(up) * weight > 150 and no_beam.all()
    return float(no_beam.mean()) if when_clear or for_weeks else 0.0


def _dead_advice(
    dead: Mapping[str, float], sound: Set[str], given: Set[str], headings: Mapping[str, Heading]
) -> str:
    name, share = next(iter(dead.items()))
    cause = (
        f"there is no {name} at {share:.0%} of the steps with a high sun, as when a sensor is dead "
        "or has another unit"
    )
    if ("ghi" in sound or len(sound) == 2) and headings.keys() >= given:
        return (
            f"{cause}; to do without, give {columns_option(dict.fromkeys(sorted(given - sound)))}"
        )
    return f"{cause}; make those values NaN, or leave their rows out"
