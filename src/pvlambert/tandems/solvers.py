"""What stands in a tandem's pipeline for each stage that solves a single device.

`junctions` are the prefixes of the devices' parameters. Two devices have compiled stages. More
than two, and the several peaks that breakdown can give, are left to `Series`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from pvlambert.circuit.groups import Series
from pvlambert.devices.diodes import DoubleDiode
from pvlambert.devices.gradients import BY_PARAMETERS
from pvlambert.devices.limits import Limits
from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs, broadcast_shape
from pvlambert.engine.program import ONE, Alias, Guard, Link, PythonStage
from pvlambert.physics import derivatives, loads, stages, tandem
from pvlambert.physics.junction import Device
from pvlambert.physics.stages import MAXIMUM_NAMES
from pvlambert.simd.stage import Stage

_PAIR = {name: f"top.{name}" for name in Device._fields}
_PAIR |= {f"second_{name}": f"bottom.{name}" for name in Device._fields}
_ZERO, _LOWEST, _HIGHEST = "tandem.zero", "tandem.lowest", "tandem.highest"
_LIMITS = ("v_min", "v_max", "i_max", "p_max")


def _own(*names: str) -> dict[str, str]:
    """Keep some names clear of a study's."""
    return {name: f"tandem.{name}" for name in names}


_CONSTANTS = Stage(tandem.constants, (_ZERO, _LOWEST, _HIGHEST), (("one", ONE),))
_FINISH = Stage(tandem.finish_maximum, MAXIMUM_NAMES)
_MAXIMUM = Stage(tandem.quick_maximum, MAXIMUM_NAMES, fallback=_FINISH).wired(_PAIR)
_MEET = Stage(tandem.meet, ("current",)).wired(_PAIR)
_EDGES = _own("v_oc", "v_capped", "low", "high", "at_low", "at_high", "clipped")
_WINDOW = Stage(loads.tandem_window, ("low", "high", "at_low", "at_high")).wired(_EDGES)
_CLIPPING = Stage(loads.tandem_clipping, ("i_mp", "v_mp", *_own("power", "from", "to").values()))
_POINT = Stage(loads.tandem_point, MAXIMUM_NAMES).wired(_EDGES)


def in_series(links: Iterable[Link], junctions: Sequence[str], breakdown: bool) -> Iterator[Link]:
    """Replace the stages that solve a device. `breakdown` tells whether a law may give that."""
    yield _CONSTANTS
    for link in links:
        if link == stages.KEY_POINTS[0]:
            yield from _voltage(junctions, _ZERO, "v_oc")
            yield _current(junctions, _ZERO, "i_sc")
        elif link == stages.CURRENT:
            yield _current(junctions, "voltage", "current")
        elif link == stages.VOLTAGE:
            yield from _voltage(junctions, "current", "voltage")
        elif link in (stages.MAX_POWER, stages.MAX_POWER_POINT, stages.WITHIN_LIMITS):
            limits = _LIMITS if link == stages.WITHIN_LIMITS else ()
            if len(junctions) == 2:
                yield from _within_limits(junctions) if limits else [_MAXIMUM]
            if len(junctions) > 2 or breakdown:
                yield _global_maximum(junctions, limits)
        elif "photocurrent" in (link.stage if isinstance(link, Guard) else link).inputs:
            raise TypeError("this takes a module with one junction, not a Tandem")
        else:
            yield link


def _of(junction: str, stage: Stage, *others: str) -> Stage:
    """Wire a stage to one junction: its parameters, its outputs and some `others`."""
    return stage.wired({n: junction + n for n in (*Device._fields, *stage.outputs, *others)})


def _sum(junctions: Sequence[str], name: str, output: str) -> Iterator[Link]:
    yield Alias(junctions[0] + name, output)
    for junction in junctions[1:]:
        yield stages.total(output, junction + name, output)


def _voltage(junctions: Sequence[str], current: str, output: str) -> Iterator[Link]:
    for junction in junctions:
        yield _of(junction, stages.VOLTAGE).reading(current=current)
    yield from _sum(junctions, "voltage", output)


def _current(junctions: Sequence[str], voltage: str, output: str) -> Link:
    if len(junctions) > 2:
        solve = partial(_current_of_circuit, junctions, voltage, output)
        return PythonStage(solve, (*_parameters(junctions), voltage), (output,))
    return _MEET.reading(voltage=voltage, power=_ZERO, low=_LOWEST, high=_HIGHEST).writing(output)


def _within_limits(junctions: Sequence[str]) -> Iterator[Link]:
    yield from _voltage(junctions, _ZERO, _EDGES["v_oc"])
    yield from _voltage(junctions, "i_max", _EDGES["v_capped"])
    yield _WINDOW
    for edge in (_EDGES["at_low"], _EDGES["at_high"]):  # each holds its voltage until now
        yield _current(junctions, edge, edge)
    yield _CLIPPING.wired(_EDGES)
    bracket = {"power": "tandem.power", "low": "tandem.from", "high": "tandem.to"}
    yield _MEET.reading(voltage=_ZERO, **bracket).writing(_EDGES["clipped"])
    yield _POINT


def _parameters(junctions: Sequence[str]) -> list[str]:
    return [junction + name for junction in junctions for name in Device._fields]


def _circuit(junctions: Sequence[str], inputs: Inputs) -> Series:
    """Return the devices in series. They are checked already, and an invalid one is all NaN."""
    devices = []
    for junction in junctions:
        unknown = 0 * inputs[f"{junction}photocurrent"]
        devices.append(DoubleDiode(**{n: inputs[junction + n] + unknown for n in Device._fields}))
    return Series(devices)


def _current_of_circuit(
    junctions: Sequence[str], voltage: str, output: str, inputs: Inputs
) -> Inputs:
    return {output: _circuit(junctions, inputs).current(inputs[voltage])}


def _global_maximum(junctions: Sequence[str], limits: Sequence[str]) -> PythonStage:
    inputs = (*_parameters(junctions), *limits, *(MAXIMUM_NAMES if len(junctions) == 2 else ()))
    return PythonStage(partial(_maximum_of_circuit, junctions), inputs, MAXIMUM_NAMES)


def _maximum_of_circuit(junctions: Sequence[str], inputs: Inputs) -> Inputs:
    """Find the maximum. If the inputs hold one already, do so only where there is breakdown."""

    def solve(given: Inputs) -> dict[str, Any]:
        with checks.deferred():
            limits = Limits(**{name: given[name] for name in _LIMITS if name in given})
        return asdict(_circuit(junctions, given).max_power_point(limits=limits))

    if "p_mp" not in inputs:
        return solve(inputs)
    doubtful = sum(inputs[f"{junction}breakdown_factor"] for junction in junctions) > 0
    if not np.any(doubtful):
        return inputs
    doubtful = np.broadcast_to(doubtful, broadcast_shape(inputs))
    found = solve({n: value[doubtful] if np.ndim(value) else value for n, value in inputs.items()})
    results = {name: np.full(doubtful.shape, inputs[name]) for name in MAXIMUM_NAMES}
    for name, result in results.items():
        result[doubtful] = found[name]
    return results


def by_parameters(junctions: Sequence[str], key: str) -> tuple[tuple[Link, ...], dict[str, float]]:
    """Return the stages that differentiate a key point by each device, and their constants."""
    current = {"i_sc": "i_sc", "v_oc": _ZERO}.get(key, "i_mp")
    slopes = [_of(j, derivatives.AT_POINT, "voltage").reading(current=current) for j in junctions]
    links: list[Link] = [*stages.KEY_POINTS, *_voltage(junctions, current, "tandem.voltage")]
    if key == "i_sc":
        links += slopes
        for junction in junctions:
            for name in ("voltage", "resistance"):
                links += _sum(
                    [j for j in junctions if j != junction], name, f"{junction}other_{name}"
                )
        others = "resistance", "other_voltage", "other_resistance"
        links += [_of(junction, derivatives.SHORTED, *others) for junction in junctions]
    links += slopes
    totals = _own("total_resistance", "total_rate")
    for name, total in zip(("resistance", "rate"), totals.values(), strict=True):
        links += _sum(junctions, name, total)
    for junction in junctions:
        weights = _of(junction, derivatives.SERIES_WEIGHTS, "r", "rate")
        links.append(weights.reading(current=current, **totals))
        links += [_of(junction, stage, *derivatives.WEIGHT_NAMES) for stage in BY_PARAMETERS]
    return tuple(links), {"key": derivatives.KEYS[key]}
