"""Wires the solver's stages to those that differentiate a key point, a current or a voltage."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Inputs
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.physics import derivatives, stages

# From the weights of a point to "by_" and the name of each parameter.
BY_PARAMETERS = (stages.GRADIENT, stages.EXTRA_GRADIENT, derivatives.BY_CONDUCTANCE)

_AT_MAXIMUM = (
    stages.MAX_POWER_POINT,
    stages.GRADIENT_WEIGHTS.reading(voltage="v_mp", current="i_mp"),
)
_AT_VOLTAGE = (stages.CURRENT, stages.GRADIENT_WEIGHTS)
# With no series resistance the voltage is the diode's own, which could otherwise cancel.
_AT_CURRENT = tuple(
    stage.reading(resistance_series="zero") for stage in (stages.VOLTAGE, stages.GRADIENT_WEIGHTS)
)
_RECIPES: dict[str, tuple[tuple[Link, ...], dict[str, float]]] = {
    "current": (_AT_VOLTAGE, {"key": derivatives.I_SC}),
    "voltage": (_AT_CURRENT, {"key": derivatives.V_OC, "zero": 0.0}),
    "i_sc": (_AT_VOLTAGE, {"key": derivatives.I_SC, "voltage": 0.0}),
    "v_oc": (_AT_CURRENT, {"key": derivatives.V_OC, "zero": 0.0, "current": 0.0}),
    "i_mp": (_AT_MAXIMUM, {"key": derivatives.I_MP}),
    "v_mp": (_AT_MAXIMUM, {"key": derivatives.V_MP}),
    "p_mp": ((stages.MAX_POWER_POINT, stages.POWER_WEIGHTS), {}),
}


def by_parameters(key: str) -> tuple[tuple[Link, ...], dict[str, float]]:
    """Return the stages that differentiate a result by a device, and their constants."""
    steps, constants = _RECIPES[key]
    return (*steps, *BY_PARAMETERS), constants


def differentiate(
    source: Pipeline, key: str, names: Sequence[str], inputs: Inputs
) -> Sequence[Any]:
    """Return the derivatives of a result by the named fields of `Device`."""
    if key == "fill_factor":
        slopes = partial(differentiate, source, names=names, inputs=inputs)
        return of_fill_factor(source.then(*stages.KEY_POINTS), slopes, inputs)
    steps, constants = by_parameters(key)
    return source.then(*steps).evaluate({**inputs, **constants}, [f"by_{name}" for name in names])


def of_fill_factor(
    key_points: Pipeline, slopes: Callable[[str], Sequence[Any]], inputs: Inputs
) -> list[Any]:
    """Return the fill factor's derivatives, given a function for those of the other key points."""
    keys = ("p_mp", "i_sc", "v_oc")
    *points, fill_factor = key_points.evaluate(inputs, (*keys, "fill_factor"))
    totals: Any = 0.0
    for key, point in zip(keys, points, strict=True):
        weight = (fill_factor if key == "p_mp" else -fill_factor) / np.where(point == 0, 1, point)
        totals = totals + weight * np.array(slopes(key))
    return [total if np.ndim(total) else float(total) for total in totals]
