"""A module's gradients and temperature coefficients, on bare arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pvlambert.devices import gradients
from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs
from pvlambert.engine.pipeline import Pipeline


def gradient_of(
    key_points: Pipeline,
    ways: Mapping[str, tuple[Pipeline, Inputs]],
    outputs: Sequence[str],
    inputs: Inputs,
) -> Sequence[Any]:
    """Run the stages and constants of one key point, or of the three that make the fill factor."""

    def slopes(key: str) -> Sequence[Any]:
        return ways[key][0].evaluate({**inputs, **ways[key][1]}, outputs)

    if len(ways) > 1:
        return gradients.of_fill_factor(key_points, slopes, inputs)
    checks.check_temperature(inputs)
    return slopes(*ways)


def temperature_slopes(solve: Pipeline, inputs: Inputs) -> list[Any]:
    """Return the three temperature coefficients, by differences of the fourth order."""
    step = 0.125  # K: truncation and rounding are then both near 1e-11 of a slope
    (power,) = solve.evaluate(inputs, ("p_mp",))
    nearby = replace(solve, check=None)  # a step may pass the highest temperature

    def difference(offset: float) -> Any:
        above, below = (
            nearby.evaluate({**inputs, "temperature": at}, ("i_sc", "v_oc", "p_mp"))
            for at in (inputs["temperature"] + offset, inputs["temperature"] - offset)
        )
        return np.subtract(above, below)

    alpha, beta, slope = (8 * difference(step) - difference(2 * step)) / (12 * step)
    gamma = 100 * slope / np.where(power == 0, 1.0, power)
    return [value if np.ndim(value) else float(value) for value in (alpha, beta, gamma)]
