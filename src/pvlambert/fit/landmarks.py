"""Key points of measured curves, with no model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.results import KeyPoints
from pvlambert.engine.arrays import Floats, Values
from pvlambert.fit.batch import Batch
from pvlambert.fit.kernels.key_points import NAMES, find_key_points
from pvlambert.fit.kernels.points import COUNT


@dataclass(frozen=True)
class MeasuredKeyPoints(KeyPoints):
    """The six `KeyPoints`, and the slopes at both ends.

    Attributes
    ----------
    r_sc, r_oc : float or array
        -dV/dI at short circuit and at open circuit. Noise can make `r_sc` negative. [Ω]
    """

    r_sc: Values
    r_oc: Values


def key_points(voltage: ArrayLike, current: ArrayLike) -> MeasuredKeyPoints:
    """Return the key points and end slopes of measured curves, from local polynomials.

    Parameters
    ----------
    voltage, current : array_like
        Points along the last axis, in any order and either sign convention. Other axes are a
        batch, and points with NaN are left out. [V], [A]

    Returns
    -------
    MeasuredKeyPoints
        `i_sc`, `v_oc`, `i_mp`, `v_mp`, `p_mp`, `fill_factor`, `r_sc` and `r_oc`. A point that the
        sweep does not come near is NaN. A curve that gives no power has zeros and NaN slopes.

    Examples
    --------
    >>> measured = pl.SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).curve(points=100)
    >>> round(key_points(measured.voltage, measured.current).p_mp, 1)
    172.3
    """
    batch = Batch(voltage, current)
    results = np.full((batch.size, len(NAMES)), np.nan)

    def work(rows: slice, curves: Floats) -> None:
        find_key_points(curves, batch.notes[rows], results[rows])

    batch.run(work, 50_000)
    if not batch.shape and (count := batch.notes[0, COUNT]) < 3:
        raise ValueError(f"key points need at least 3 measured points, but the curve has {count}")
    batch.warn_of_clamps()
    return MeasuredKeyPoints(*map(batch.result, results.T.copy(), NAMES))
