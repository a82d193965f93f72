"""Wires the solver's stages to those that differentiate a key point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvlambert.engine.labels import Inputs
from pvlambert.engine.pipeline import Pipeline
from pvlambert.physics import derivatives, stages
from pvlambert.physics.junction import Device

_AT_MAXIMUM = stages.GRADIENT_WEIGHTS.reading(voltage="v_mp", current="i_mp")
_RECIPES = {
    "i_sc": ((stages.CURRENT, stages.GRADIENT_WEIGHTS), {"voltage": 0.0, "key": derivatives.I_SC}),
    "v_oc": ((stages.VOLTAGE, stages.GRADIENT_WEIGHTS), {"current": 0.0, "key": derivatives.V_OC}),
    "i_mp": ((stages.MAX_POWER_POINT, _AT_MAXIMUM), {"key": derivatives.I_MP}),
    "v_mp": ((stages.MAX_POWER_POINT, _AT_MAXIMUM), {"key": derivatives.V_MP}),
    "p_mp": ((stages.MAX_POWER_POINT, stages.POWER_WEIGHTS), {}),
}


def differentiate(
    source: Pipeline, key: str, names: Sequence[str], inputs: Inputs
) -> Sequence[Any]:
    """Return the derivatives of a key point by the named fields of `Device`."""
    if key == "fill_factor":
        return _differentiate_fill_factor(source, names, inputs)
    steps, constants = _RECIPES[key]
    pipeline = source.then(*steps, stages.GRADIENT)
    if set(names) - set(Device._fields[:5]):
        pipeline = pipeline.then(stages.EXTRA_GRADIENT)
    return pipeline.evaluate({**inputs, **constants}, [f"by_{name}" for name in names])


def _differentiate_fill_factor(source: Pipeline, names: Sequence[str], inputs: Inputs) -> list[Any]:
    keys = ("p_mp", "i_sc", "v_oc")
    *points, fill_factor = source.then(*stages.KEY_POINTS).evaluate(inputs, (*keys, "fill_factor"))
    totals: list[Any] = [0.0] * len(names)
    for key, point in zip(keys, points, strict=True):
        weight = (fill_factor if key == "p_mp" else -fill_factor) / np.where(point == 0, 1, point)
        slopes = differentiate(source, key, names, inputs)
        totals = [total + weight * slope for total, slope in zip(totals, slopes, strict=True)]
    return [total if np.ndim(total) else float(total) for total in totals]
