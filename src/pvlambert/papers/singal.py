"""Singal (1981), as Sánchez García, Kristensen and Strandberg (2021) give it in eqs. 3 and 4."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.results import MaxPowerPoint
from pvlambert.papers.domain import evaluate, refuse, require_moderate_series
from pvlambert.physics.stages import MAXIMUM_NAMES


def singal_mpp(
    i_sc: ArrayLike, v_oc: ArrayLike, resistance_series: ArrayLike, nNsVth: ArrayLike
) -> MaxPowerPoint:
    """Return Singal's approximate maximum power point of a cell with no shunt.

    With r = i_sc resistance_series / v_oc, which must be below 0.5, the power of a silicon cell
    is low by 0.002 % at r = 0.1, 0.06 % at 0.2 and 1.6 % at 0.4. It is a series for large
    v_oc / nNsVth, which must be above 1.

    Parameters
    ----------
    i_sc, v_oc, resistance_series, nNsVth : array_like
        [A], [V], [Ω], [V]

    Examples
    --------
    >>> round(singal_mpp(9.0, 0.63, 0.004, 0.02569258).p_mp, 5)
    4.43602
    """
    return MaxPowerPoint(*evaluate(_maximum, locals(), MAXIMUM_NAMES))


def _maximum(i_sc: Any, v_oc: Any, resistance_series: Any, nNsVth: Any) -> tuple[Any, ...]:
    require_moderate_series(i_sc, v_oc, resistance_series)
    v, r = v_oc / nNsVth, i_sc * resistance_series / v_oc
    refuse(v <= 1, v, "v_oc / nNsVth must be above 1")
    f = v - np.log(v)
    h = 1 + f
    shift = 2 * r * v * f / h**2
    v_mp = v_oc * (1 + (np.log1p(shift) - np.log(h)) / v + r * (shift - f) / h)
    i_mp = i_sc * (1 - (1 + shift) / h)
    return i_mp, v_mp, i_mp * v_mp
