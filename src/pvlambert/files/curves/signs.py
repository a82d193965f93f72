"""The signs and the order of a curve's two columns, from its shape."""

from collections.abc import Sequence

import numpy as np

from pvlambert.files.curves.sweeps import trend
from pvlambert.tables.sheets import Floats

Signs = tuple[float, float]  # of the voltage and the current
_LEAST_FILL = 0.3  # a straight line, as of a shorted cell, has 0.25


def of_a_file(curves: Sequence[tuple[Floats, Floats]]) -> list[Signs]:
    """Return the signs that make each curve's generated current and open circuit positive.

    One that is dark, dead or shorted follows the lit curves of its file, where those agree.
    """
    own = [_of_one(*curve) for curve in curves]
    if len(set(own)) == 1:
        return own
    lit = [_has_knee(v * sv, i * si) for (v, i), (sv, si) in zip(curves, own, strict=True)]
    agreed = {signs for signs, is_lit in zip(own, lit, strict=True) if is_lit}
    if len(agreed) != 1:
        return own
    ((sv, si),) = agreed
    # Where its slope is plain, the current must still fall as the voltage rises.
    return [(sv, -si if _plainly_rises(v * sv, i * si) else si) for v, i in curves]


def looks_lit(voltage: Floats, current: Floats) -> bool:
    """Tell whether points, in any signs and with NaN among them, have a lit curve's shape."""
    known = ~np.isnan(voltage + current)
    if known.sum() < 3:
        return False
    sv, si = _of_one(voltage := voltage[known], current := current[known])
    return is_voltage_first(voltage * sv, current * si) and _plainly_rises(
        voltage * sv, -current * si
    )


def _of_one(voltage: Floats, current: Floats) -> Signs:
    if _is_level(current) and np.abs(voltage).min() < np.ptp(voltage):
        return 1.0, 1.0 if current.mean() > 0 else -1.0
    # Lit or dark, the generated current falls as the voltage rises.
    sign = -1.0 if _rises(voltage, current) else 1.0
    lit = -sign * current[np.abs(voltage).argmin()] > 0.01 * np.abs(current).max()
    delivers = sign * voltage * current > 0
    if lit and (delivers & (voltage < 0)).sum() > 2 and not (delivers & (voltage > 0)).any():
        return -1.0, -sign  # the leads were swapped
    return 1.0, sign


def _is_level(current: Floats) -> bool:
    """Short of the knee, the slope is mostly drift."""
    return bool(np.ptp(current) < 0.1 * abs(current.mean()))


def _has_knee(voltage: Floats, current: Floats) -> bool:
    gives = (voltage > 0) & (current > 0)
    if gives.sum() < 3 or _is_level(current):
        return False
    volts, amps = voltage[gives], current[gives]
    last, i_sc = volts.max(), max(amps.max(), current[np.abs(voltage).argmin()])
    # Noise about zero gives power at some points only.
    is_steady = len(volts) > 0.8 * ((voltage > 0) & (voltage <= last)).sum()
    fallen = max(1 - amps[volts.argmax()] / i_sc, 1e-9)
    v_oc = voltage[voltage > last].min(initial=last / fallen)  # or where a line would end
    return bool(is_steady and (volts * amps).max() > _LEAST_FILL * v_oc * i_sc)


def is_lit(voltage: Floats, current: Floats) -> bool:
    """Tell whether a curve, with its signs settled, gives more than a dark one's noise."""
    return bool(current[voltage > 0].max(initial=0) > 0.05 * np.abs(current).max()) and (
        _has_knee(voltage, current) or _is_level(current)
    )


def has_photocurrent(voltage: Floats, current: Floats) -> bool:
    """Tell whether a curve gives current at 0 V, as even a shunted device does in the light."""
    order = np.argsort(voltage)
    return bool(np.interp(0.0, voltage[order], current[order]) > 0.02 * np.abs(current).max())


def _plainly_rises(voltage: Floats, current: Floats) -> bool:
    ordered = current[np.argsort(voltage, kind="stable")]
    return bool(np.ptp(current)) and not _is_level(current) and trend(ordered) > 0.5


def _rises(voltage: Floats, current: Floats) -> bool:
    """Trust running medians of three where they show a trend, lest one bad point decide."""
    ordered = current[np.argsort(voltage, kind="stable")]
    before, here, after = ordered[:-2], ordered[1:-1], ordered[2:]
    steady = np.clip(here, np.minimum(before, after), np.maximum(before, after))
    if len(steady) >= 10 and np.ptp(steady) and abs(slope := trend(steady)) > 0.5:
        return slope > 0
    return bool((voltage - voltage.mean()) @ (current - current.mean()) > 0)


def lost_signs(voltage: Floats, current: Floats, is_named_so: bool) -> Floats | None:
    """Return 1 or -1 for each point, if the currents are magnitudes that rebound from zero."""
    if current.min() < 0:
        return None
    order = np.argsort(voltage, kind="stable")
    volts, amps = voltage[order], current[order]
    dip = int(amps.argmin())
    before, after = amps[:dip], amps[dip + 1 :]
    if not (len(before) and len(after) and volts[-1] - volts[dip] > 0.005 * np.ptp(volts)):
        return None
    if not (is_named_so or _rebounds(before, amps[dip], after)):
        return None
    # The least magnitude takes the sign that puts it nearer to the line between its neighbours.
    between = np.interp(volts[dip], volts[[dip - 1, dip + 1]], [before[-1], -after[0]])
    signs = np.ones(len(current))
    signs[order[dip + (between >= 0) :]] = -1.0
    return signs


def _rebounds(before: Floats, dip: float, after: Floats) -> bool:
    falls = len(before) > 1 and before[0] > 2 * dip
    rises = (np.diff(after) >= 0).all() and after[-1] > max(after[0], 0.05 * before[0])
    return bool(falls and rises and after[-1] > 0.5 * before[-1])


def is_voltage_first(voltage: Floats, current: Floats) -> bool:
    """Tell whether two unnamed columns are voltage and current, and not the reverse.

    At a working cell's maximum power, the current is nearer to its peak than the voltage is.
    """
    inside = (voltage >= 0) & (current >= 0)
    voltage, current = voltage[inside], current[inside]
    if len(voltage) < 3:
        return False
    best = (voltage * current).argmax()
    return bool(current[best] * voltage.max() > voltage[best] * current.max())
