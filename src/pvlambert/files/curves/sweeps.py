"""Where one sweep ends and the next begins, in a table that holds several."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pvlambert.tables.sheets import Floats

FEWEST_POINTS = 3
OVERFLOW = 9e37  # SCPI instruments write 9.9e37 for it, and 9.91e37 for no reading

Positions = NDArray[np.intp]

_FEWEST_IN_A_SCAN = 5  # fewer could be points in no order


def is_swept(voltage: Floats) -> bool:
    """Tell a sweep from a log at one voltage."""
    voltage = voltage[abs(voltage) < OVERFLOW]
    return bool(voltage.size and np.ptp(voltage) > abs(voltage).max() / 10)


def starts_over(one: Floats, two: Floats) -> bool:
    """Tell whether a second run of voltages is a sweep of its own, and not the first one's rest."""
    one, two = one[abs(one) < OVERFLOW], two[abs(two) < OVERFLOW]
    if not _each_is_a_sweep([one, two]):
        return False
    span = max(np.ptp(one), np.ptp(two))
    return bool(min(np.ptp(one), np.ptp(two), abs(two[0] - np.median(two)) * 3) > span / 2)


def goes_on(one: Floats, two: Floats) -> bool:
    """Tell whether a second run of voltages takes up where the first stopped."""
    steps = np.diff(np.concatenate([one, two]).clip(-OVERFLOW, OVERFLOW))
    return bool((steps > 0).all() or (steps < 0).all())


def by_columns(
    voltage: Floats, identifiers: Sequence[list[str]], conditions: Sequence[list[str]]
) -> list[tuple[str, Positions]]:
    """Split a long table by the columns that tell its sweeps apart, and name each by its cells."""
    keys, edges = [], {0, len(voltage)}
    for cells in (*identifiers, *conditions):
        changes = [k for k in range(1, len(cells)) if cells[k] and cells[k] != cells[k - 1]]
        few = 0 < len(changes) < len(cells) / FEWEST_POINTS
        if few and _each_is_a_sweep(np.split(voltage, changes)):
            keys.append(cells)
            edges.update(changes)
    parts = [
        (" ".join(cells[start] for cells in keys), np.arange(start, stop))
        for start, stop in pairwise(sorted(edges))
    ]
    return parts if keys else _interleaved(voltage, identifiers, conditions) or parts


def _interleaved(
    voltage: Floats, identifiers: Sequence[list[str]], conditions: Sequence[list[str]]
) -> list[tuple[str, Positions]]:
    """Find sweeps whose rows take turns, as when channels are read at each voltage."""
    for number, cells in enumerate((*identifiers, *conditions)):
        groups: dict[str, list[int]] = {}
        for k, cell in enumerate(cells):
            groups.setdefault(cell, []).append(k)
        sizes = set(map(len, groups.values()))
        if len(groups) > 1 and "" not in groups and max(sizes) - min(sizes) <= 1 < min(sizes):
            runs = [voltage[group] for group in groups.values()]
            # A reading that flickers also sorts rows into groups, but not at equal voltages.
            alike = number < len(identifiers) or all(np.array_equal(runs[0], r) for r in runs)
            if alike and _each_is_a_sweep(runs):
                return [(name, np.array(group)) for name, group in groups.items()]
    return []


def _each_is_a_sweep(runs: list[Floats]) -> bool:
    """A drifting temperature also cuts a table into runs, but theirs do not overlap in voltage."""
    return min(map(len, runs)) >= FEWEST_POINTS and all(
        min(one.max(), two.max()) - max(one.min(), two.min()) > min(np.ptp(one), np.ptp(two)) / 2
        for one, two in pairwise(runs)
    )


def scans(voltage: Floats) -> dict[str, slice]:
    """Name the scans of a voltage that turns back or starts over. One scan alone gives none."""
    span = np.ptp(voltage)
    if not span or abs(trend(voltage)) > 0.9:
        return {}
    jumps = np.flatnonzero(abs(np.diff(voltage)) > 0.6 * span) + 1
    edges = [0]
    for start, stop in pairwise([0, *jumps.tolist(), len(voltage)]):
        edges += [start + turn for turn in _turns(voltage[start:stop].tolist(), span / 2)] + [stop]
    parts = [slice(start, stop) for start, stop in pairwise(edges)]
    if len(parts) < 2 or not all(_is_a_scan(voltage[part], span) for part in parts):
        return {}
    rising = [trend(voltage[part]) > 0 for part in parts]
    if rising in ([True, False], [False, True]):
        return {"forward" if up else "reverse": p for up, p in zip(rising, parts, strict=True)}
    return {f"scan {number}": part for number, part in enumerate(parts, 1)}


def _is_a_scan(voltage: Floats, span: float) -> bool:
    is_long = len(voltage) >= _FEWEST_IN_A_SCAN and np.ptp(voltage) > span / 2
    return bool(is_long and abs(trend(voltage)) > 0.6)


def trend(values: Floats) -> float:
    """Return the correlation of values, not all equal, with their positions."""
    rank = np.arange(len(values)) - (len(values) - 1) / 2
    offset = (values - values.mean()) / np.ptp(values)
    return float(rank @ offset / np.sqrt((rank @ rank) * (offset @ offset)))


def _turns(voltage: list[float], swing: float) -> list[int]:
    """Return the position after each extreme from which the voltage goes back by over `swing`."""
    turns, lowest, highest, heading = [], 0, 0, 0
    for k, value in enumerate(voltage):
        lowest = k if value < voltage[lowest] else lowest
        highest = k if value > voltage[highest] else highest
        if heading <= 0 and value - voltage[lowest] > swing:
            turns += [lowest + 1] if heading else []
            heading, highest = 1, k
        elif heading >= 0 and voltage[highest] - value > swing:
            turns += [highest + 1] if heading else []
            heading, lowest = -1, k
    return turns
