"""Phang, Chan and Phillips (1984): five parameters in closed form."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.diodes import SingleDiode
from pvlambert.papers.domain import evaluate, refuse, require_physical
from pvlambert.physics.stages import FIVE_PARAMETERS


def phang_fit(
    i_sc: ArrayLike,
    v_oc: ArrayLike,
    i_mp: ArrayLike,
    v_mp: ArrayLike,
    r_oc: ArrayLike,
    r_sc: ArrayLike,
) -> SingleDiode:
    """Return an approximate device from the key points and the slopes at both ends.

    Even from perfect data, the saturation current of a module is about 1 % off.

    Parameters
    ----------
    i_sc, v_oc, i_mp, v_mp : array_like
        [A], [V], [A], [V]
    r_oc, r_sc : array_like
        -dV/dI at open circuit and at short circuit. [Ω]

    Examples
    --------
    >>> device = phang_fit(8.441, 38.215, 7.886, 31.108, r_oc=0.4633, r_sc=459.9)
    >>> round(device.resistance_series, 3)
    0.246
    """
    return SingleDiode(*evaluate(_extract, locals(), FIVE_PARAMETERS))


def _extract(i_sc: Any, v_oc: Any, i_mp: Any, v_mp: Any, r_oc: Any, r_sc: Any) -> tuple[Any, ...]:
    at_oc, at_mp = i_sc - v_oc / r_sc, i_sc - v_mp / r_sc - i_mp
    least = np.minimum(at_oc, at_mp)
    refuse(
        least <= 0, least, "r_sc is too low: the current that it leaves the diode must be above 0"
    )
    nNsVth = (v_mp + r_oc * i_mp - v_oc) / (np.log(at_mp / at_oc) + i_mp / at_oc)
    series = r_oc - nNsVth / at_oc
    require_physical("Phang's", series, nNsVth)
    saturation = at_oc * np.exp(-v_oc / nNsVth)
    light = i_sc * (1 + series / r_sc) + saturation * np.expm1(i_sc * series / nNsVth)
    return light, saturation, series, r_sc, nNsVth
