"""A module's rating, from its aligned fields, of which the last axis is time."""

from typing import Any

import numpy as np

from pvlambert.engine.arrays import Inputs, varies_in_time
from pvlambert.engine.pipeline import Pipeline
from pvlambert.modules.names import LIGHT_FACTORS, PREFIX


def at_start(value: Any) -> Any:
    """Return an input at its first known step, if it varies in time."""
    if not varies_in_time(value):
        return value
    return np.take_along_axis(value, np.isnan(value).argmin(axis=-1)[..., None], -1)


def rating_of(pipeline: Pipeline, inputs: Inputs, output: str = "p_mp") -> Any:
    """Return each module's power, or another output, at 1000 W/m² and 25 °C, as it is at the start.

    A tandem's light factor that varies in time is the weather's, so here it is 1.
    """
    fields = {name: value for name, value in inputs.items() if name.startswith(PREFIX)}
    for name, value in fields.items():
        if type(value) is not float and (first := at_start(value)) is not value:
            fields[name] = np.ones_like(first) if name.endswith(LIGHT_FACTORS) else first
    return pipeline.evaluate({**fields, "irradiance": 1000.0, "temperature": 25.0}, [output])[0]
