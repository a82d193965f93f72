"""From the light in the cells to the DC power of `series` × `strings` modules."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from pvlambert.devices.limits import Limits, limit_values
from pvlambert.engine.program import Alias, Link
from pvlambert.physics import glass, inverter, stages
from pvlambert.plant.parts import Part, checked, differs, span
from pvlambert.plant.tiers import TOLERANCE, Tiers
from pvlambert.quantities import printed_unit


def soil(soiling: Any) -> Part:
    """Return the stage that gives the effective `irradiance`."""
    values = checked({"soiling": soiling})
    if not differs(values["soiling"], 0.0):
        return Part((Alias("transmitted", "irradiance"),), {}, {"soiling": 0.0})
    return Part((glass.SOILED,), values, {}, partial(_describe_soiling, values["soiling"]))


def wire(
    series: Any,
    strings: Any,
    losses: Any,
    limits: Limits | None,
    exact: bool,
    tiers: Tiers | None = None,
) -> Part:
    """Return the stages from a device to `v_dc` and `p_dc`. `p_free` is a module's with no limits.

    Unless it must be `exact`, the voltage is only as close as an inverter's efficiency needs.
    With `tiers`, the stages start from the light in the rows.
    """
    values = checked({"series": series, "strings": strings, "losses": losses})
    solver = stages.MAX_POWER_POINT if exact or limits is not None else stages.MAX_POWER
    links: list[Link] = [solver, Alias("p_mp", "p_free")]
    if limits is not None:
        values |= limit_values(limits)
        links += [inverter.MODULE_LIMITS, stages.WITHIN_LIMITS]
    constants = {}
    if tiers is not None:
        links, constants = (
            [*tiers.links(solver, limits is not None)],
            {"tolerance": TOLERANCE[exact]},
        )
    return Part((*links, inverter.ARRAY_OUTPUT), values, constants, partial(_describe, values))


def _describe_soiling(soiling: Any) -> Iterator[str]:
    yield f"Soiling: {span(soiling, '%', 100)} of the light."


def _describe(values: Mapping[str, Any]) -> Iterator[str]:
    if differs(values["series"], 1.0) or differs(values["strings"], 1.0):
        series, strings = span(values["series"]), span(values["strings"])
        modules, lines = "module" + "s" * (series != "1"), "string" + "s" * (strings != "1")
        yield f"Array: {series} {modules} in series × {strings} {lines}."
    bounds = [
        f"{field.name} {span(values[field.name], ' ' + printed_unit(field.name))}"
        for field in fields(Limits)
        if field.name in values and differs(values[field.name], field.default)  # type: ignore[arg-type]
    ]
    limits = f"inverter limits {', '.join(bounds)}" if bounds else "no inverter limits"
    yield f"DC energy: system losses {span(values['losses'], '%', 100)}, {limits}."
