"""The choice of a model of cell temperature, and its parameters under pvlib's names."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import as_floats, is_lazy
from pvlambert.engine.program import Alias, Link
from pvlambert.physics import heat
from pvlambert.plant.parts import Part, checked, span
from pvlambert.plant.steps import ASSUMED_WIND, Steps

# The a, b and deltaT of King, Boyson and Kratochvil (2004). The first is the default.
MOUNTS = {
    "open_rack_glass_polymer": (-3.56, -0.075, 3.0),
    "open_rack_glass_glass": (-3.47, -0.0594, 3.0),
    "close_mount_glass_glass": (-2.98, -0.0471, 1.0),
    "insulated_back_glass_polymer": (-2.81, -0.0455, 0.0),
}
# Each model's name in words and its parameters. None stands for the module's own value.
_MODELS: dict[str, tuple[str, dict[str, float | None]]] = {
    "sapm": ("SAPM", {"a": -3.56, "b": -0.075, "deltaT": 3.0, "irrad_ref": 1000.0}),
    "faiman": ("Faiman", {"u0": 25.0, "u1": 6.84}),
    "pvsyst": (
        "PVsyst",
        {"u_c": 29.0, "u_v": 0.0, "module_efficiency": 0.1, "alpha_absorption": 0.9},
    ),
    "noct_sam": (
        "SAM's NOCT model",
        {
            "noct": None,
            "module_efficiency": None,
            "transmittance_absorptance": 0.9,
            "array_height": 1.0,
            "mount_standoff": 4.0,
        },
    ),
    "noct": ("Ross", {"noct": None}),
}


class Heating(NamedTuple):
    """The stages that give the cells' `temperature`, and the weather that they need."""

    part: Part
    column: str = "temp_air"
    windy: bool = True


def heating(steps: Steps, choice: Any, fields: Mapping[str, str]) -> Heating:
    """`fields` has the pipeline's names for the module's `noct` and `area`, if it has those."""
    if "temp_cell" in steps.names:
        if choice is not None:
            _parse(choice)
            raise ValueError(
                f"the cell temperature {choice!r} starts from the air's, but this weather has the "
                "cells' own temperature"
            )
        part = Part((Alias("temp_cell", "temperature"),), describe=_describe_measured)
        return Heating(part, "temp_cell", windy=False)
    choice = next(iter(MOUNTS)) if choice is None else choice
    model, given = _parse(choice)
    parameters = {**_MODELS[model][1], **given}
    values = checked({name: value for name, value in parameters.items() if value is not None})
    height = values.get("array_height", 1.0)
    if not is_lazy(height) and np.any(as_floats("array_height", height) % 1 > 0):
        raise ValueError("array_height must be 1 or 2 storeys")
    links: list[Link] = []
    if "noct" in parameters.keys() - values.keys():
        if "noct" not in fields:
            raise ValueError("cell temperature from NOCT needs a module with a noct; this has none")
        links.append(Alias(fields["noct"], "noct"))
    if "module_efficiency" in parameters.keys() - values.keys():
        if "area" not in fields:
            raise ValueError("noct_sam needs a module with an area, or a module_efficiency")
        links.append(heat.RATED_EFFICIENCY.reading(area=fields["area"]))
    describe = partial(_describe, steps, choice, model, values)
    part = Part((*links, heat.MODELS[model], heat.WARMED), values, {}, describe)
    return Heating(part, windy=model != "noct")


def _parse(choice: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(choice, str) and choice in MOUNTS:
        return "sapm", dict(zip(("a", "b", "deltaT"), MOUNTS[choice], strict=True))
    given = dict(choice) if isinstance(choice, Mapping) else {"model": choice}
    model = given.pop("model", None)
    if not isinstance(model, str) or model not in _MODELS:
        names = ", ".join([*reversed(_MODELS), *MOUNTS])
        raise ValueError(
            f'cell_temperature must be one of {names}, or a dict of "model" and its parameters, '
            f"not {choice!r}"
        )
    if unknown := given.keys() - _MODELS[model][1].keys():
        raise ValueError(
            f"the cell temperature {model} has no parameter {min(unknown)!r}; "
            f"it takes {', '.join(_MODELS[model][1])}"
        )
    return model, given


def _describe_measured() -> Iterator[str]:
    yield "Cell temperature: the file's."


def _describe(steps: Steps, choice: Any, model: str, values: Mapping[str, Any]) -> Iterator[str]:
    if model == "noct" and not values:
        yield "Cell temperature: from each module's NOCT (Ross), whatever the wind."
        return
    wind = "" if steps.has_wind or model == "noct" else f", in a wind of {ASSUMED_WIND:g} m/s"
    named = isinstance(choice, str) and choice in MOUNTS
    detail = choice if named else "with " + ", ".join(f"{n} {span(v)}" for n, v in values.items())
    yield f"Cell temperature: {_MODELS[model][0]} {detail}{wind}."
