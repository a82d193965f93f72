"""Tells whether a sweep passed its maximum power point, without which its fit is a guess."""

from typing import Any

import numpy as np

from pvlambert.devices.diodes import Diode

SHORT_OF_PEAK = "does not pass its maximum power point"


def passes_peak(device: Diode, lowest: Any, highest: Any, rmse: Any) -> Any:
    """Tell where a fitted device's peak lies well inside the measured voltages.

    Noise in the last points can imitate a knee, so the power at each end of the sweep must lie
    below the peak by more than the scatter about the fit.
    """
    peak = device.max_power_point()
    margin = np.minimum(4 * rmse * peak.v_mp, 0.1 * peak.p_mp)
    inside = (lowest < peak.v_mp) & (peak.v_mp < highest)
    at_ends = np.maximum(lowest * device.current(lowest), highest * device.current(highest))
    return inside & (at_ends < peak.p_mp - margin)
