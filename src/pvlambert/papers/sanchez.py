"""Sánchez García, Kristensen and Strandberg (2021): a cell with series resistance and no shunt."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.diodes import SingleDiode
from pvlambert.devices.results import MaxPowerPoint
from pvlambert.papers.domain import evaluate, require_moderate_series, require_physical
from pvlambert.physics.stages import FIVE_PARAMETERS, MAXIMUM_NAMES
from pvlambert.special import wrightomega


def sanchez_mpp(
    i_sc: ArrayLike, v_oc: ArrayLike, resistance_series: ArrayLike, nNsVth: ArrayLike
) -> MaxPowerPoint:
    """Return the approximate maximum power point of the paper's eqs. 5 to 7.

    With r = i_sc resistance_series / v_oc, which must be below 0.5, the power of a silicon cell
    is exact at r = 0, and low by 0.7 % at r = 0.1, 2.2 % at 0.2 and 16 % at 0.4.

    Parameters
    ----------
    i_sc, v_oc, resistance_series, nNsVth : array_like
        [A], [V], [Ω], [V]

    Examples
    --------
    >>> round(sanchez_mpp(9.0, 0.63, 0.004, 0.02569258).p_mp, 5)
    4.42043
    """
    return MaxPowerPoint(*evaluate(_maximum, locals(), MAXIMUM_NAMES))


def _maximum(i_sc: Any, v_oc: Any, resistance_series: Any, nNsVth: Any) -> tuple[Any, ...]:
    require_moderate_series(i_sc, v_oc, resistance_series)
    drop = i_sc * resistance_series
    w = wrightomega(1 + (v_oc - 2 * drop) / nNsVth)
    i_mp, v_mp = i_sc * (1 - 1 / w), drop + nNsVth * (w - 1)
    return i_mp, v_mp, i_mp * v_mp


def sanchez_fit(
    i_sc: ArrayLike,
    v_oc: ArrayLike,
    i_mp: ArrayLike,
    v_mp: ArrayLike,
    *,
    r_oc: ArrayLike | None = None,
    resistance_series: ArrayLike | None = None,
) -> SingleDiode:
    """Return the device with no shunt that has these key points.

    Parameters
    ----------
    i_sc, v_oc, i_mp, v_mp : array_like
        [A], [V], [A], [V]
    r_oc, resistance_series : array_like
        Give one: -dV/dI at open circuit (eqs. 11 and 12), or a known resistance (eq. 9). [Ω]

    Examples
    --------
    >>> round(sanchez_fit(9.0, 0.63, 8.547059, 0.519011, r_oc=0.00685473).resistance_series, 6)
    0.004
    """
    given = {name: value for name, value in locals().items() if value is not None}
    if (r_oc is None) == (resistance_series is None):
        raise ValueError("give either r_oc, the slope at open circuit, or resistance_series")
    return SingleDiode(*evaluate(_extract, given, FIVE_PARAMETERS))


def _extract(
    i_sc: Any, v_oc: Any, i_mp: Any, v_mp: Any, r_oc: Any = None, resistance_series: Any = None
) -> tuple[Any, ...]:
    left = np.log1p(-i_mp / i_sc)
    if r_oc is None:
        nNsVth = (v_mp + i_mp * resistance_series - v_oc) / left
    else:
        nNsVth = i_sc * (i_mp * r_oc + v_mp - v_oc) / (i_mp + i_sc * left)
        resistance_series = r_oc - nNsVth / i_sc
    require_physical("Sánchez's", resistance_series, nNsVth)
    saturation = i_sc * np.exp(-v_oc / nNsVth)
    return i_sc - saturation, saturation, resistance_series, np.inf, nNsVth
