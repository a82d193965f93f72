"""A result's plant in a pickle: as dicts of the public options, whatever our own classes become."""

import copy
from dataclasses import replace
from typing import Any

from pvlambert.plant.conversion import NO_WINDOW, has_window
from pvlambert.plant.options import Array, Plant


def state_of(attributes: dict[str, Any]) -> dict[str, Any]:
    if (plant := attributes.get("_plant")) is None:
        return attributes
    arrays = {name: array._asdict() for name, array in plant.arrays.items()}
    return attributes | {"_plant": plant._asdict() | {"arrays": arrays}}


def attributes_of(state: dict[str, Any]) -> dict[str, Any]:
    attributes = {
        name: value for name, value in state.items() if name not in ("_arguments", "_power")
    }
    if (options := state.get("_plant")) is not None:
        arrays = {name: Array(**array) for name, array in options["arrays"].items()}
        attributes["_plant"] = Plant(**options | {"arrays": arrays})
    elif state.get("_arguments") is not None:
        attributes["_plant"] = _from_version_0_1(**vars(state["_arguments"]))
    return attributes


def _from_version_0_1(module: Any, weather: Any, options: dict[str, Any]) -> Plant:
    """Return the plant that gives the numbers of a result from before the defaults changed."""
    options = copy.copy(options)
    sky, inverter = options.pop("sky"), options.pop("inverter")
    if has_window(inverter):  # it only warned
        inverter = replace(inverter, **dict.fromkeys(NO_WINDOW))
    if isinstance(options["iam"], str) and options["iam"] == "module":  # on the beam alone
        options["iam"] = dict(module.iam_profile)
    heat = options["cell_temperature"]
    heat = {"model": heat} if isinstance(heat, str) else heat
    if heat and heat["model"] == "pvsyst":
        options["cell_temperature"] = {"module_efficiency": 0.1, **heat}
    if "poa_global" in weather.data:  # these had no effect
        options |= dict.fromkeys(("tilt", "azimuth", "albedo"))
        sky = Plant._field_defaults["sky"]
    array = Array(module, **options)
    return Plant(weather, {"": array}, sky, inverter=inverter, missing="skip", strict=False)
