"""Tells when a module's `cells_in_series` counts half cells, as some rows of a catalogue do."""

from dataclasses import replace

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.labels import Inputs
from pvlambert.modules.base import PREFIX, Module, module_pipeline
from pvlambert.physics import stages

_LEAST_CELL_VOLTAGE = 0.4  # at open circuit. Silicon gives 0.6 to 0.75 V, or half if counted twice


def warn_of_half_cells(module: Module, fields: Inputs) -> None:
    """Warn before cells that are halves already are halved again. `fields` are bare inputs."""
    pipeline = replace(module_pipeline(module, stages.VOLTAGE), check=None)
    standard = {"irradiance": 1000.0, "temperature": 25.0, "current": 0.0}
    (v_oc,) = pipeline.evaluate({**fields, **standard}, ["voltage"])
    count = fields[f"{PREFIX}cells_in_series"]
    volts = v_oc / count
    if np.any(twice := (volts > 0) & (volts < _LEAST_CELL_VOLTAGE) & (count % 2 == 0)):
        volts, count = (np.broadcast_to(x, np.shape(twice))[twice][0] for x in (volts, count))
        checks.warn(
            f"cells_in_series is {count:g}, at only {volts:.2f} V a cell, so it seems to count "
            "half cells, which half_cut halves again; use "
            f"dataclasses.replace(module, cells_in_series={count / 2:g})"
        )
