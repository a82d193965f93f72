"""Ishaque, Salam and Taheri (2011): two diodes from a datasheet."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.diodes import DoubleDiode
from pvlambert.papers.domain import evaluate, refuse
from pvlambert.physics.laws import VOLTS_PER_KELVIN, ZERO_CELSIUS
from pvlambert.physics.stages import FIVE_PARAMETERS

_NAMES = (*FIVE_PARAMETERS, "saturation_current_2", "nNsVth_2")


def ishaque_fit(
    i_sc: ArrayLike,
    v_oc: ArrayLike,
    i_mp: ArrayLike,
    v_mp: ArrayLike,
    cells_in_series: ArrayLike,
    *,
    temperature: ArrayLike = 25.0,
    gamma: ArrayLike = 1.0,
    gamma_2: ArrayLike = 1.2,
) -> DoubleDiode:
    """Return two diodes of equal saturation current whose maximum is at (v_mp, i_mp).

    The maximum is met exactly, and i_sc and v_oc to about 0.2 %. The steps are reconstructed from
    the outline in Ghani et al. (2014).

    Parameters
    ----------
    i_sc, v_oc, i_mp, v_mp : array_like
        [A], [V], [A], [V]
    cells_in_series : array_like
        [1]
    temperature : array_like, optional
        [°C]
    gamma, gamma_2 : array_like, optional
        The two diode factors. [1]

    Examples
    --------
    >>> round(ishaque_fit(8.21, 32.9, 7.61, 26.3, 54).resistance_series, 4)
    0.3272
    """
    return DoubleDiode(**dict(zip(_NAMES, evaluate(_extract, locals(), _NAMES), strict=True)))


def _extract(
    i_sc: Any,
    v_oc: Any,
    i_mp: Any,
    v_mp: Any,
    cells_in_series: Any,
    temperature: Any,
    gamma: Any,
    gamma_2: Any,
) -> tuple[Any, ...]:
    thermal = cells_in_series * VOLTS_PER_KELVIN * (temperature + ZERO_CELSIUS)
    saturation = i_sc / np.expm1(v_oc / (gamma * thermal))
    second = {"saturation_current_2": saturation, "nNsVth_2": gamma_2 * thermal}
    refuse(saturation == 0, v_oc / cells_in_series, "v_oc per cell must be that of a solar cell")
    junction = DoubleDiode(i_sc, saturation, 0.0, np.inf, gamma * thermal, **second)

    def shunt_and_miss(series: Any) -> tuple[Any, Any]:
        """Return the conductance that puts the point on the curve, and dP/dV there, scaled."""
        u = v_mp + i_mp * series
        conductance = (junction.current(u) - i_mp) / u
        slope = 1 / junction.dynamic_resistance(u) + conductance
        return conductance, i_mp * (1 + series * slope) - v_mp * slope

    # The error in power only touches zero, so bisect on the slope, up to an infinite shunt.
    low, high = 0 * v_mp, (junction.voltage(i_mp) - v_mp) / i_mp
    hopeless = (high < 0) | (shunt_and_miss(low)[1] < 0) | (shunt_and_miss(high)[1] > 0)
    cause = (
        "no positive resistances put the maximum there with these diode factors: the fill factor"
    )
    refuse(hopeless, i_mp * v_mp / (i_sc * v_oc), f"{cause} must be within their reach")
    for _ in range(60):
        middle = 0.5 * (low + high)
        short = shunt_and_miss(middle)[1] > 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    series = 0.5 * (low + high)
    shunt = 1 / np.maximum(shunt_and_miss(series)[0], 0.0)
    return i_sc, saturation, series, shunt, gamma * thermal, *second.values()
