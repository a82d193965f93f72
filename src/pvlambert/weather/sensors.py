"""The sun checks the size of the light, on a clock that is right: for units and dead sensors."""

from collections.abc import Mapping, Set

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
    total = light.get("ghi", light.get("poa_global", 0.0))
    if "dni" in light and "dhi" in light:
        total = np.fmax(total, light["dhi"] + light["dni"] * up)
    if fault := _too_faint(day, up, total, headings):
        return fault
    high = np.flatnonzero((up > _HIGH_SUN) & ~np.isnan(total))
    if "poa_global" in light or len(high) < FEWEST_STEPS:  # snow may cover a plane for weeks
        return None
    light = {name: values[high] for name, values in light.items()}
    up, total = up[high], total[high]
    if dead := _dead(light, up, total, day.weight):
        return _dead_advice(dead, light.keys(), headings)
    return _imbalance(light, up)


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
    fitting: dict[float, str] = {}
    if not any(one.unit and one.unit.differs(hours) for one in lights):
        for spelling in _SMALL_UNITS:
            unit = parse_unit(spelling, "irradiance")
            if unit and 0.5 < (converted := unit.convert(clearest, hours)) < 1.4:
                fitting.setdefault(round(converted, 6), spelling)
    if len(fitting) != 1 or not lights:
        return f'state the unit in a key of {option("columns")}, as in "ghi (UNIT)"'
    spelling = fitting.popitem()[1]
    stated = columns_option({f"{one.quantity} ({spelling})": one.text for one in lights})
    return f"if it is in {spelling.replace('2', '²')}, give {stated}"


def _dead(
    light: Mapping[str, Floats], up: Floats, total: Floats, weight: float
) -> dict[str, float]:
    """Return the components that are nothing where they must be something, and how often."""
    # Satellite records have a day or two of zeros, where images were lost.
    enough = max(FEWEST_STEPS, 0.02 * len(up), min(_HOURS_OF_ZEROS / weight, 0.3 * len(up)))
    dark = {name: light[name] < _NO_LIGHT for name in ("ghi", "dhi") if name in light}
    if len(light) == 3:
        dark["dni"] = (light["dni"] < _NO_LIGHT) & (light["ghi"] - light["dhi"] > 100)
    counts = {name: np.count_nonzero(steps) for name, steps in dark.items()}
    dead = {name: count / len(up) for name, count in counts.items() if count >= enough}
    if dead or len(light) == 1:
        return dead

    # A tracker that has stopped shows no beam, and all the light as diffuse.
    no_beam = (light["dni"] if "dni" in light else light["ghi"] - light["dhi"]) < _NO_LIGHT
    clear = total > 0.65 * SOLAR_CONSTANT * up
    # Over snow an overcast hour can be as bright as a clear one, so a few prove nothing.
    under_clear_skies = np.count_nonzero(no_beam & clear) >= max(
        enough, np.count_nonzero(clear) / 2
    )
    for_weeks = no_beam.all() and len(up) * weight > 150
    return {"beam": float(no_beam.mean())} if under_clear_skies or for_weeks else {}


def _dead_advice(
    dead: Mapping[str, float], given: Set[str], headings: Mapping[str, Heading]
) -> str:
    name, share = next(iter(dead.items()))
    cause = (
        f"there is no {name} at {share:.0%} of the steps with a high sun, as when a sensor is dead "
        "or has another unit"
    )
    left = given & {"ghi"} if name == "beam" else given - dead.keys()
    if ("ghi" in left or len(left) == 2) and headings.keys() >= given:
        dropped = dict.fromkeys(sorted(given - left))
        return f"{cause}; to do without, give {columns_option(dropped)}"
    return f"{cause}; make those values NaN, or leave their rows out"


def _imbalance(light: Mapping[str, Floats], up: Floats) -> str | None:
    if "ghi" not in light or len(light) == 1:
        return None
    excess = light.get("dhi", 0) + light.get("dni", 0) * up - light["ghi"]
    # Two components can only show a part that exceeds the whole.
    misses = np.abs(excess) if len(light) == 3 else np.maximum(excess, 0)
    known = ~np.isnan(misses)
    share = misses[known].sum() / max(light["ghi"][known].sum(), 1.0)
    if share <= _MOST_IMBALANCE:
        return None
    parts = " + ".join(part for part in ("dhi", "dni cos(zenith)") if part[:3] in light)
    cause = f"{parts} misses ghi by {share:.0%} on average"
    if len(light) == 3:
        level_misses = np.abs(light["dhi"] + light["dni"] - light["ghi"])[known]
        if level_misses.sum() < 0.2 * misses[known].sum():
            return f"{cause}, as dni is horizontal; give {columns_option({'dni': None})}"
    return f"{cause}; check the latitude, each column's unit, and that no two are swapped"
