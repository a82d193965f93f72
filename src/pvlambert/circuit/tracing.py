"""Lists the peaks of a batch of circuits, and picks the points of their curves."""

from typing import Any

import numpy as np

from pvlambert.circuit.kernels import entry
from pvlambert.circuit.plan import Plan
from pvlambert.engine.arrays import Floats

_USUAL_PEAKS = 16


def peaks(plan: Plan, cases: Any) -> tuple[Floats, Floats]:
    """Return voltages and currents by rising voltage on a new last axis, padded with NaN."""
    found = plan.run(entry.PEAKS, cases, (), 1 + 2 * _USUAL_PEAKS)
    most = int(np.fmax.reduce(found[..., 0], axis=None, initial=0))
    if most > _USUAL_PEAKS:
        found = plan.run(entry.PEAKS, cases, (), 1 + 2 * most)
    current, voltage = found[..., 1::2][..., :most], found[..., 2::2][..., :most]
    order = voltage.argsort()
    return np.take_along_axis(voltage, order, -1), np.take_along_axis(current, order, -1)


def ends(plan: Plan, cases: Any) -> tuple[Floats, Floats]:
    """Return the short-circuit current and the open-circuit voltage."""
    found = plan.run(entry.LOADS, np.asarray(cases)[..., None], (np.array([0, np.inf]), 0.0), 2)
    # A dark string behind a blocking diode has no voltage to show, rather than a negative one.
    return np.maximum(found[..., 0, 0], 0.0), np.maximum(found[..., 1, 1], 0.0)


def curve(plan: Plan, cases: Any, points: int) -> tuple[Floats, Floats]:
    """Start evenly in voltage, add the peaks, and then halve the steps where the curve bends."""
    v_oc, cases = ends(plan, cases)[1][..., None], np.asarray(cases)

    def currents(voltage: Floats) -> Floats:
        return plan.run(entry.LOADS, cases[..., None], (0.0, voltage), 2)[..., 0]

    voltage = v_oc * np.linspace(0, 1, max(2, points // 3))
    current, first = currents(voltage), True
    current[..., -1:] = 0 * v_oc  # not the rounding error of v_oc
    while (count := voltage.shape[-1]) < points:
        extra = min(points - count, count - 1, points // 3 if first else -(-points // 20))
        added = _worst_midpoints(voltage, current, extra)
        if first:
            peak_voltage, peak_current = peaks(plan, cases)
            highest = (-peak_voltage * peak_current).argsort()[..., :extra]
            chosen = np.take_along_axis(peak_voltage, highest, -1)
            replaced = added[..., : chosen.shape[-1]]
            replaced[...] = np.where(np.isnan(chosen), replaced, chosen)
        voltage, first = np.concatenate([voltage, added], -1), False
        order = voltage.argsort(kind="stable")
        current = np.take_along_axis(np.concatenate([current, currents(added)], -1), order, -1)
        voltage = np.take_along_axis(voltage, order, -1)
    return voltage, current


def _worst_midpoints(voltage: Floats, current: Floats, count: int) -> Floats:
    """Return the middles of the steps that may stray farthest from the curve, the worst last."""
    with np.errstate(invalid="ignore", divide="ignore"):  # darkness
        across, down = np.diff(voltage) / voltage[..., -1:], np.diff(current) / current[..., :1]
    turns = abs(np.diff(np.arctan2(down, across)))
    error = np.full(across.shape, 0.01)  # so that a long straight step is halved in the end
    error[..., 1:] += turns
    error[..., :-1] += turns
    worst = (error * np.hypot(across, down)).argsort(kind="stable")[..., -count:]
    return np.take_along_axis(0.5 * (voltage[..., 1:] + voltage[..., :-1]), worst, -1)
