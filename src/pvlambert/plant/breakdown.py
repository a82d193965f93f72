"""Shaded modules whose law has avalanche breakdown, which `circuit` solves.

Breakdown gives power more peaks than the compiled search allows for. Only a user's law has it.
"""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from pvlambert.devices.diodes import DoubleDiode
from pvlambert.devices.limits import Limits
from pvlambert.engine.arrays import Inputs, broadcast_shape
from pvlambert.engine.program import Guard, Link, PythonStage
from pvlambert.physics.branches import FORWARD_VOLTAGE, Wiring
from pvlambert.physics.junction import Device

_KINDS = ("dim_", "edge_", "")  # the prefixes of the three devices, by rising light
_LIMITS = tuple(field.name for field in fields(Limits))


def breakdown_links(law: Sequence[Link], limited: bool) -> tuple[Link, ...]:
    """Return the stage that follows the compiled search, if the law can have breakdown."""
    if not any("breakdown_factor" in link.outputs for link in law if not isinstance(link, Guard)):
        return ()
    devices = (kind + name for kind in _KINDS for name in Device._fields)
    inputs = ("shaded", *devices, *Wiring._fields, *_LIMITS * limited, "v_mp", "p_mp")
    return (PythonStage(partial(_amend, limited), inputs, ("v_mp", "p_mp")),)


def _amend(limited: bool, inputs: Inputs) -> Inputs:
    factor = sum(inputs[f"{kind}breakdown_factor"] for kind in _KINDS)
    if not np.any(wanted := (inputs["shaded"] > 0) & (factor > 0)):
        return inputs
    shape = broadcast_shape(inputs) or (1,)
    values = {name: np.broadcast_to(value, shape) for name, value in inputs.items()}
    found = {name: values[name].copy() for name in ("v_mp", "p_mp")}
    for twinned, has_diodes in ((False, False), (True, False), (False, True)):
        alike = ((values["twin"] != 0) == twinned) & ((values["has_diodes"] > 0) == has_diodes)
        if (chosen := wanted & alike).any():
            cases = {name: value[chosen] for name, value in values.items()}
            limits = Limits(**{name: cases[name] for name in _LIMITS}) if limited else None
            point = _module(cases, twinned).max_power_point(limits=limits)
            found["v_mp"][chosen], found["p_mp"][chosen] = point.v_mp, point.p_mp
    return found


def _module(cases: Inputs, twinned: bool) -> Any:
    """Return each case's circuit, with a part for each line of cells."""
    from pvlambert.circuit import Bypass, Parallel, Series

    lines, below = cases["lines"][:, None], cases["dim_lines"][:, None]

    def cells(kinds: Any, share: Any) -> Any:
        """Pick one of the three devices for each part, and scale it to its share."""
        tables = ([cases[kind + name] for kind in _KINDS] for name in Device._fields)
        picked = (np.stack(t, -1)[np.arange(len(lines))[:, None], kinds] for t in tables)
        whole = DoubleDiode(**dict(zip(Device._fields, picked, strict=True)))
        return whole.scaled(series=share, parallel=0.5 if twinned else 1)

    if cases["has_diodes"][0]:
        pairs = (np.sign(np.arange(k, k + 2) - below).astype(int) + 1 for k in (0, 2, 4))
        substrings = (Series(cells(kinds, 1 / lines)) for kinds in pairs)
        return Series([Bypass(part, forward_voltage=FORWARD_VOLTAGE) for part in substrings])
    # In portrait the substrings are alike, so no diode conducts. A part that would have no cells
    # takes a third of the edge's line.
    counts = np.hstack([below, 1 + 0 * below, lines - below - 1])
    empty = counts == 0
    counts = counts + empty / 3 - np.outer(empty.sum(axis=-1) / 3, [0, 1, 0])
    string = Series(cells(np.where(empty, 1, [0, 1, 2]), counts / lines))
    if not twinned:
        return string
    return Parallel([string, Series(cells(np.where(cases["twin"][:, None] < 0, 0, 2), 1.0))])
