"""Tells when a module's voltage does not suit its `cells_in_series`, as in some catalogue rows."""

from dataclasses import replace

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats, Inputs
from pvlambert.modules.base import PREFIX, Module, module_pipeline
from pvlambert.physics import stages

# At open circuit. Silicon gives 0.6 to 0.75 V, or half if counted twice.
_LEAST_CELL_VOLTAGE, _MOST_CELL_VOLTAGE = 0.4, 0.8


def _cells(module: Module, fields: Inputs) -> tuple[Floats, Floats]:
    """Return a cell's open-circuit voltage and the count of cells. `fields` are bare inputs."""
    pipeline = replace(module_pipeline(module, stages.VOLTAGE), check=None)
    standard = {"irradiance": 1000.0, "temperature": 25.0, "current": 0.0}
    (v_oc,) = pipeline.evaluate({**fields, **standard}, ["voltage"])
    count = fields[f"{PREFIX}cells_in_series"]
    volts = np.asarray(v_oc / count)
    return volts, count + np.zeros_like(volts)


def _warn_of_halves(volts: Floats, count: Floats, remedy: str) -> None:
    if (twice := (volts > 0) & (volts < _LEAST_CELL_VOLTAGE) & (count % 2 == 0)).any():
        checks.warn(
            f"cells_in_series is {count[twice][0]:g}, at only {volts[twice][0]:.2f} V a cell, so "
            f"it seems to count half cells{remedy.format(count[twice][0] / 2)}"
        )


def warn_of_half_cells(module: Module, fields: Inputs) -> None:
    """Warn before cells that are halves already are halved again."""
    remedy = ", which half_cut halves again; use dataclasses.replace(module, cells_in_series={:g})"
    _warn_of_halves(*_cells(module, fields), remedy)


def warn_of_cells_in_rows(module: Module, fields: Inputs) -> None:
    """Warn of cells that are not the whole silicon ones which rows lay out."""
    volts, count = _cells(module, fields)
    remedy = (
        "; rows need half_cut=True and dataclasses.replace(module, cells_in_series={0:g}), or "
        "--half-cut --cells {0:g}"
    )
    _warn_of_halves(volts, count, remedy)
    if (high := volts > _MOST_CELL_VOLTAGE).any():
        checks.warn(
            f"cells_in_series is {count[high][0]:g}, at {volts[high][0]:.2f} V a cell, which is "
            "more than silicon gives. Rows lay cells in six columns, so for the long strips of a "
            "thin film the waterfall's mismatch does not apply"
        )
