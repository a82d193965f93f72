"""The signs and the order of a curve's two columns, from its shape."""

import numpy as np

from pvlambert.files.curves.sweeps import trend
from pvlambert.files.tables.sheets import Floats


def generating(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """Return a curve with its generated current, and its open-circuit voltage, positive."""
    level = current.mean()
    # Short of the knee, the slope is mostly drift.
    if np.ptp(current) < 0.1 * abs(level) and np.abs(voltage).min() < np.ptp(voltage):
        return voltage, current if level > 0 else 0.0 - current
    # Lit or dark, the generated current falls as the voltage rises.
    if _rises(voltage, current):
        current = 0.0 - current
    lit = -current[np.abs(voltage).argmin()] > 0.01 * np.abs(current).max()
    delivers = voltage * current > 0
    if lit and (delivers & (voltage < 0)).sum() > 2 and not (delivers & (voltage > 0)).any():
        return 0.0 - voltage, 0.0 - current  # the leads were swapped
    return voltage, current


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


def require_voltage_first(voltage: Floats, current: Floats, request: str) -> None:
    """Check that two unnamed columns are voltage and current, and not the reverse.

    At a working cell's maximum power, the current is nearer to its peak than the voltage is.
    """
    inside = (voltage >= 0) & (current >= 0)
    voltage, current = voltage[inside], current[inside]
    if len(voltage) > 2:
        best = (voltage * current).argmax()
        if current[best] * voltage.max() > voltage[best] * current.max():
            return
    raise ValueError(
        "the columns have no names, and their shape does not show that voltage comes first; "
        f"{request} as 0 or 1"
    )
