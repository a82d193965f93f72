"""From the light and heat in the cells to one module's working point."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from pvlambert.devices.limits import Limits, limit_values
from pvlambert.engine.arrays import Inputs
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Alias, Link
from pvlambert.modules.rating import rating_of
from pvlambert.physics import inverter, stages
from pvlambert.plant import tiers
from pvlambert.plant.conversion import has_window
from pvlambert.plant.losses import OHMIC, OHMIC_SHARE, in_words, named_losses
from pvlambert.plant.options import Array, Plant
from pvlambert.plant.parts import ONE_MODULE, Level, Part, differs, restoring, span
from pvlambert.plant.rating import solved
from pvlambert.plant.steps import Steps
from pvlambert.quantities import printed_unit
from pvlambert.simd.stage import Stage
from pvlambert.tandems.module import Tandem

_NO_LIMITS = limit_values(Limits())
_FREE = Alias("p_mp", "p_free")
_EVEN_LEVELS = (
    Level("low_light", "p_cool", ONE_MODULE),
    Level("temperature", "p_even", ONE_MODULE),
)


def working_point(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give the mean module's `v_mp` and `p_mp`, and as `p_free` its power with no limits."""
    limits = {} if array.limits is None else limit_values(array.limits)
    windowed, ohmic = has_window(plant.inverter), OHMIC in named_losses(array)
    # The quicker solver has the exact power, and the voltage to 1e-7.
    solver = stages.MAX_POWER_POINT if limits or plant.exact_voltage else stages.MAX_POWER
    bounds: tuple[Link, ...] = (inverter.WITHIN_WINDOW,) if windowed else ()
    if limits or windowed:
        bounds += (inverter.MODULE_LIMITS,)
    wires = _wires(array) if ohmic else ()
    levels = list(_EVEN_LEVELS)
    constants = {"reference": 25.0, **(_NO_LIMITS if windowed and not limits else {})}
    if array.rows is not None:
        levels.append(Level("mismatch", "p_uneven", ONE_MODULE))
        constants["tolerance"] = tiers.TOLERANCE[plant.exact_voltage]
    if ohmic:
        levels.append(Level(OHMIC, "p_free", ONE_MODULE))
    if bounds:
        levels.append(Level("limits", "p_mp", ONE_MODULE))
    rated = Pipeline(solved(array.module, plant, stages.MAX_POWER_POINT)) if ohmic else None
    return Part(
        (*bounds, *_point(array, plant, solver, wires, limited=bool(bounds))),
        designs=limits,
        constants=constants,
        derive=partial(_rated_resistance, rated) if rated else None,
        levels=tuple(levels),
        probes=partial(_probes, array, plant, solver),
        describe=partial(_describe, array, limits),
    )


def _point(
    array: Array, plant: Plant, solver: Stage, wires: tuple[Link, ...] = (), limited: bool = False
) -> tuple[Link, ...]:
    if array.rows is not None:
        law = solved(array.module, plant, *wires)
        return tiers.working_points(law, solver, limited, tiers.has_tiers(array))
    within: tuple[Link, ...] = (stages.WITHIN_LIMITS,) if limited else ()
    if limited and solver is stages.MAX_POWER and not isinstance(array.module, Tandem):
        within = stages.WITHIN_VOLTAGES  # there is only the inverter's window
    return solved(array.module, plant, *wires, solver, _FREE, *within)


def _wires(array: Array) -> tuple[Link, ...]:
    """Add the wires to the series resistance, so that the solver finds the true maximum."""
    junction = array.module._junctions()[0] if isinstance(array.module, Tandem) else ""
    series = f"{junction}resistance_series"
    return (stages.add_product(series, OHMIC_SHARE, "rated_resistance", series),)


def _rated_resistance(pipeline: Pipeline, inputs: Inputs) -> Inputs:
    voltage, current = (rating_of(pipeline, inputs, name) for name in ("v_mp", "i_mp"))
    return {"rated_resistance": voltage / (current + math.ulp(0.0))}  # 0 for a dead module


def _probes(array: Array, plant: Plant, solver: Stage) -> Iterator[Link]:
    """Solve a module under even light at 25 °C, then at its own heat, then in its own light."""
    even = solved(array.module, plant, solver)
    yield Alias("temperature", "own_temperature")
    yield Alias("reference", "temperature")
    yield from (*restoring(even, "probe"), Alias("p_mp", "p_cool"))
    yield Alias("own_temperature", "temperature")
    yield from (*restoring(even, "probe"), Alias("p_mp", "p_even"))
    if array.rows is not None:
        yield from (*restoring(_point(array, plant, solver), "probe"), Alias("p_mp", "p_uneven"))


def _describe(array: Array, limits: Mapping[str, Any]) -> Iterator[str]:
    bounds = [
        f"{field.name} {span(limits[field.name], ' ' + printed_unit(field.name))}"
        for field in fields(Limits)
        if limits and differs(limits[field.name], _NO_LIMITS[field.name])
    ]
    limited = f", inverter limits {', '.join(bounds)}" if bounds else ""
    yield f"DC energy: {in_words(array)}{limited}."
