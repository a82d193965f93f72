"""Jain, Sharma and Kapoor (2006): one diode in place of an array of unequal cells."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from pvlambert.devices.diodes import SingleDiode
from pvlambert.engine.align import align
from pvlambert.engine.arrays import Floats, as_floats
from pvlambert.engine.runner import apply
from pvlambert.physics.stages import FIVE_PARAMETERS


def jain_lumped(
    cells: SingleDiode | Sequence[SingleDiode],
    *,
    connection: Literal["series", "parallel"] = "series",
) -> SingleDiode:
    """Return the paper's lumped parameters (eqs. 10 to 20) for five-parameter cells.

    For equal cells this is exact, and equals `SingleDiode.scaled`. For unequal cells in series
    it gets v_oc right and can overstate power severalfold: solve those with `pvlambert.circuit`.

    Parameters
    ----------
    cells : SingleDiode or a sequence of them
        One device is joined along its last axis.
    connection : {"series", "parallel"}, optional

    Examples
    --------
    >>> round(jain_lumped(SingleDiode([0.8, 0.2], 5e-4, 0.05, 1e5, 0.073)).photocurrent, 6)
    0.4
    """
    if connection not in ("series", "parallel"):
        raise ValueError(f'connection must be "series" or "parallel", not {connection!r}')
    parts = [cells] if not isinstance(cells, Sequence) else cells
    for part in parts:
        if not isinstance(part, SingleDiode) or np.any(part.d2mutau + part.breakdown_factor):
            raise ValueError("cells must be SingleDiode devices with five parameters")
    if parts is cells and parts:
        given = {
            f"cells[{k}].{name}": getattr(part, name)
            for name in FIVE_PARAMETERS
            for k, part in enumerate(parts)
        }
        return SingleDiode(*apply(partial(_lump_listed, connection), given, FIVE_PARAMETERS))
    five = align({n: getattr(part, n) for n in FIVE_PARAMETERS for part in parts}).inputs
    values = np.array(np.broadcast_arrays(*(as_floats(n, x) for n, x in five.items())))
    if values.shape[1:][-1:] in ((), (0,)):
        raise ValueError("cells must be a list of devices, or one with a cell on each last index")
    return SingleDiode(*_lump(connection, values))


def _lump_listed(connection: str, inputs: dict[str, Any]) -> Sequence[Any]:
    values = np.array(np.broadcast_arrays(*inputs.values()))
    by_cell = values.reshape(5, len(inputs) // 5, *values.shape[1:])
    return _lump(connection, np.moveaxis(by_cell, 1, -1))


def _lump(connection: str, values: Floats) -> Sequence[Any]:
    """Join five rows of parameters along their last axis."""
    light, saturation, series, shunt, nNsVth = values

    def geometric_mean(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        mean: np.ndarray = np.prod(x ** (weights / weights.sum(-1, keepdims=True)), axis=-1)
        return mean

    if connection == "series":
        currents = geometric_mean(light, nNsVth), geometric_mean(saturation, nNsVth)
        return *currents, series.sum(-1), shunt.sum(-1), nNsVth.sum(-1)
    conductance = 1 / np.maximum(series, 1e-150)
    with np.errstate(divide="ignore"):
        resistances = 1 / (1 / series).sum(-1), 1 / (1 / shunt).sum(-1)
    # The paper's rule lacks the count of cells, and so fails for equal ones.
    total = light.shape[-1] * geometric_mean(saturation, nNsVth * conductance)
    mean_width = (nNsVth * conductance).sum(-1) / conductance.sum(-1)
    return light.sum(-1), total, *resistances, mean_width
