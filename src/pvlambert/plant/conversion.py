"""From the arrays' DC power to AC, through like inverters that share every array equally."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Inputs, varies_in_time
from pvlambert.engine.program import Link
from pvlambert.modules.rating import at_start
from pvlambert.physics import inverter as stages
from pvlambert.plant import joining
from pvlambert.plant.inverters import PVWattsInverter, SandiaInverter
from pvlambert.plant.options import Plant
from pvlambert.plant.parts import (
    ABSENT,
    Level,
    Part,
    Rule,
    differs,
    is_fractional,
    number,
    span,
)
from pvlambert.plant.steps import Steps
from pvlambert.simd.addresses import Table

NO_WINDOW = {"Mppt_low": 0.0, "Mppt_high": math.inf, "Vdcmax": math.inf}
# Of the array's rating over the inverters'. Each model's curve is a parabola, fitted up to 1.
MOST_OVERSIZE = 4

_WHOLE = Rule(("inverters",), is_fractional, "inverters must be a whole number, not {0:g}")
_DERATED_LIMITS = stages.INVERTER_LIMITS.reading(ac_rating="derated_rating")


def has_window(inverter: Any) -> bool:
    return any(getattr(inverter, name, None) is not None for name in NO_WINDOW)


def conversion(plant: Plant, steps: Steps) -> Part:
    """Give `p_ac`, and the `ac_rating` of all the inverters."""
    inverter, count = plant.inverter, number("inverters", plant.inverters)
    if inverter is None:
        if differs(count, 1.0):
            raise ValueError("inverters counts like units, so it has no effect without an inverter")
        return ABSENT
    if not isinstance(inverter, SandiaInverter | PVWattsInverter):
        raise TypeError(
            f"inverter must be a SandiaInverter or a PVWattsInverter, not "
            f"{type(inverter).__name__}; cec_inverter finds one by name, and load_inverter "
            "reads an OND file"
        )
    values, is_sandia = inverter._values(), isinstance(inverter, SandiaInverter)
    links = [*(_sandia(plant) if is_sandia else [stages.PVWATTS_CURVE]), stages.INVERTER_LIMITS]
    levels = [Level("inverter", "unclipped"), Level("clipping", "clipped")]
    constants: dict[str, Any] = {"Pso": 0.0, "Pnt": 0.0, **NO_WINDOW}
    if inverter.derate is not None:
        if "temp_air" not in steps.names:
            raise ValueError(
                "the inverter derates by the air's temperature, but this weather has only the "
                "cells'. If its table has both, name both, as temp_air and temp_module or "
                "temp_cell, in columns= or --columns. Or else leave out the derating, with "
                "dataclasses.replace(inverter, derate=None) or --derate none"
            )
        constants["derate_table"] = _bends(tuple(inverter.derate.items()))
        links += [stages.DERATED, _DERATED_LIMITS.writing("p_ac", "unclipped", "derated")]
        levels.append(Level("derate", "derated"))
    if is_sandia:
        levels.append(Level("night", "p_ac"))
    return Part(
        tuple(links),
        designs=values | {"inverters": count},
        constants={name: value for name, value in constants.items() if name not in values},
        columns=() if inverter.derate is None else ("temp_air",),
        derive=partial(_as_one_inverter, MOST_OVERSIZE if plant.strict else math.inf),
        rules=(_WHOLE,),
        levels=tuple(levels),
        describe=partial(_describe, values, count, inverter.derate),
    )


def _sandia(plant: Plant) -> list[Link]:
    """Weigh the curve at each input's voltage by its power, as pvlib's `sandia_multi` does."""
    links, points = joining.dc_inputs(plant)
    if len(points) == 1:
        return [stages.SANDIA_CURVE]
    for k, (voltage, _) in enumerate(points):
        links.append(stages.SANDIA_CURVE.reading(v_dc=voltage).writing(f"converted_{k}"))
    pairs = [(power, f"converted_{k}") for k, (_, power) in enumerate(points)]
    links += joining.weighted(pairs, "weighted")
    return [*links, stages.PER_POWER.reading(idle="p_dc").writing("converted")]


@lru_cache(maxsize=16)
def _bends(points: tuple[tuple[float, float], ...]) -> Table:
    temperatures, shares = np.transpose(points)
    slopes = np.r_[0.0, np.diff(shares) / np.diff(temperatures), 0.0]
    bends = np.column_stack([temperatures, np.diff(slopes)])
    return Table(np.r_[len(bends), shares[0], bends.ravel()])


def _as_one_inverter(most_oversize: float, inputs: Inputs) -> Inputs:
    """Scale one inverter to the size of them all. It is NaN where the array is far too large."""
    require_steady(inputs, "inverters", "Pnt")
    count, power = inputs["inverters"], "Paco" if "Paco" in inputs else "pdc0"
    inverter_power = count * at_start(inputs[power])
    oversize = inputs["array_rating"] > most_oversize * inverter_power
    if oversize is not False and np.any(oversize):
        count = np.where(oversize, np.nan, count)
    scaled = {name: count * inputs[name] for name in (power, "Pso", "Pnt")}
    if power == "Paco":
        scaled |= {"Pdco": count * inputs["Pdco"], "C0": inputs["C0"] / count}
    ac_rating = scaled[power] * inputs.get("eta_inv_nom", 1.0)
    return {**scaled, "ac_rating": ac_rating, "inverter_power": inverter_power}


def require_steady(inputs: Inputs, *names: str) -> None:
    """Refuse values in time for what sets the draw at night, which is found once."""
    for name in names:
        if varies_in_time(inputs.get(name)):
            raise ValueError(f"{name} cannot vary in time")


def _describe(values: Mapping[str, Any], count: Any, derate: Any) -> Iterator[str]:
    model, power = ("Sandia", "Paco") if "Paco" in values else ("PVWatts", "pdc0")
    words = f"the {model} inverter model, with {power} {span(values[power], ' W')}"
    if differs(count, 1.0):
        words += f" in each of {span(count)} inverters"
    window = [f"{name} {span(values[name], ' V')}" for name in NO_WINDOW if name in values]
    if window:
        words += f", and the array held within {', '.join(window)}"
    if derate is not None:
        words += ", derated by the air's temperature"
    yield f"AC energy: {words}."
