"""The choice of a model of cell temperature, and its parameters under pvlib's names."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Inputs
from pvlambert.engine.program import Alias
from pvlambert.modules.base import PREFIX
from pvlambert.physics import heat
from pvlambert.plant.options import Array, Plant
from pvlambert.plant.parts import Part, Rule, is_fractional, numbers, span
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
        {"u_c": 29.0, "u_v": 0.0, "module_efficiency": None, "alpha_absorption": 0.9},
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


_OF_THE_MODULE = ("noct", "module_efficiency")
_PVSYST_EFFICIENCY = 0.1  # pvlib's default, for a module of unknown area


_STOREYS = Rule(("array_height",), is_fractional, "array_height must be 1 or 2 storeys, not {0:g}")
_MEASURED = Part(
    (Alias("temp_cell", "temperature"),),
    columns=("temp_cell",),
    describe=lambda: ["Cell temperature: the file's."],
)


def cell_temperature(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give the cells' `temperature`."""
    choice = array.cell_temperature
    if "temp_cell" in steps.names:
        if choice is not None:
            _parse(choice)
            raise ValueError(
                f"the cell temperature {choice!r} starts from the air's, but this weather has the "
                "cells' own temperature"
            )
        return _MEASURED
    choice = next(iter(MOUNTS)) if choice is None else choice
    model, given = _parse(choice)
    parameters = {**_MODELS[model][1], **given}
    from_module = tuple(name for name in _OF_THE_MODULE if parameters.get(name, 0) is None)
    values = numbers(**{name: x for name, x in parameters.items() if name not in from_module})
    return Part(
        (heat.MODELS[model], heat.WARMED),
        planes=values,
        columns=("temp_air",) if model == "noct" else ("temp_air", "wind_speed"),
        derive=partial(_from_module, model, from_module) if from_module else None,
        rules=(_STOREYS,) if "array_height" in given else (),
        describe=partial(_describe, steps.has_wind, choice, model, values),
    )


def _from_module(model: str, names: tuple[str, ...], inputs: Inputs) -> Inputs:
    """Return the parameters that were left to the module."""
    found = {}
    if "noct" in names:
        if f"{PREFIX}noct" not in inputs:
            raise ValueError("cell temperature from NOCT needs a module with a noct; this has none")
        found["noct"] = inputs[f"{PREFIX}noct"]
    if "module_efficiency" in names:
        if model == "noct_sam" and f"{PREFIX}area" not in inputs:
            raise ValueError("noct_sam needs a module with an area, or a module_efficiency")
        area = inputs.get(f"{PREFIX}area", np.nan)
        efficiency = inputs["rating"] / (1000 * area)
        if model == "pvsyst" and np.all(np.isnan(area)):
            efficiency = _PVSYST_EFFICIENCY
        elif model == "pvsyst" and np.ndim(area):
            efficiency = np.where(np.isnan(area), _PVSYST_EFFICIENCY, efficiency)
        found["module_efficiency"] = efficiency
    return found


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


def _describe(has_wind: bool, choice: Any, model: str, values: Mapping[str, Any]) -> Iterator[str]:
    if model == "noct" and not values:
        yield "Cell temperature: from each module's NOCT (Ross), whatever the wind."
        return
    wind = "" if has_wind or model == "noct" else f", in a wind of {ASSUMED_WIND:g} m/s"
    named = isinstance(choice, str) and choice in MOUNTS
    detail = choice if named else "with " + ", ".join(f"{n} {span(v)}" for n, v in values.items())
    yield f"Cell temperature: {_MODELS[model][0]} {detail}{wind}."
