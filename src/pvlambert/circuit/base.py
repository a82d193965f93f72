"""What every circuit can do."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert._forks import cached_property
from pvlambert.circuit import tracing
from pvlambert.circuit.kernels import entry
from pvlambert.circuit.plan import Plan, Wiring
from pvlambert.devices.limits import Limits, limit_values
from pvlambert.devices.results import KeyPoints, MaxPowerPoint, Points
from pvlambert.engine import checks
from pvlambert.engine.arrays import Values, broadcast_shape
from pvlambert.engine.memory import require_memory
from pvlambert.engine.records import Record, Result
from pvlambert.engine.runner import apply
from pvlambert.physics.stages import POINT_NAMES

_NO_LIMITS = {field.name: field.default for field in fields(Limits)}
Inputs = dict[str, Any]


@dataclass(frozen=True)
class CellStates(Result):
    """A circuit's cells and bypass diodes at one operating point, each along the last axis.

    Both come in the order in which they were written, with the innermost axis running fastest.

    Attributes
    ----------
    voltage, current : array
        Of each cell, or of each device if those are larger. [V], [A]
    dissipated : array
        The power that the rest of the circuit puts into a cell, or 0 if it gives power. [W]
    bypass_current : array
        Through each bypass diode. [A]
    """

    voltage: Values
    current: Values
    dissipated: Values
    bypass_current: Values

    @property
    def bypass_conducts(self) -> Values:
        """Whether each bypass diode carries a forward current."""
        return self.bypass_current > 0


class Circuit(Record):
    """The methods that `Series`, `Parallel` and `Bypass` share.

    A circuit whose parts hold arrays is a batch of cases. Arguments broadcast with its `shape`.
    """

    _wiring: Wiring

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch."""
        return self._wiring.frame.shape

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self._wiring)

    def __getstate__(self) -> dict[str, Any]:
        record: Any = self
        return {field.name: getattr(self, field.name) for field in fields(record)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Wire the circuit anew from its fields, and drop anything else that a pickle holds."""
        record: Any = self
        record.__init__(**{f.name: state[f.name] for f in fields(record) if f.name in state})

    def _apply(
        self, method: Any, given: Inputs, names: Sequence[str], axis: tuple[str, int] | None = None
    ) -> Sequence[Values]:
        frame = self._wiring.frame
        cases = frame.label(np.arange(frame.size, dtype=float).reshape(frame.shape))
        given = {"the circuit": cases, **given}
        return apply(partial(_call, method), given, names, axis)

    def current(self, voltage: ArrayLike) -> Values:
        """Return the current at a terminal voltage, or NaN where none gives it. [A]

        Parameters
        ----------
        voltage : array_like
            Broadcasts with the circuit's `shape`. [V]
        """
        return self._apply(self._current, {"voltage": voltage}, ["current"])[0]

    def voltage(self, current: ArrayLike) -> Values:
        """Return the terminal voltage at a current, or NaN where none gives it. [V]

        Parameters
        ----------
        current : array_like
            Positive when generating. Broadcasts with the circuit's `shape`. [A]
        """
        return self._apply(self._voltage, {"current": current}, ["voltage"])[0]

    def key_points(self) -> KeyPoints:
        """Return the `KeyPoints`, with the global maximum. Darkness gives zeros."""
        return KeyPoints(*self._apply(self._key_points, {}, [f.name for f in fields(KeyPoints)]))

    def max_power_point(self, *, limits: Limits | None = None) -> MaxPowerPoint:
        """Return the global `MaxPowerPoint`, or the best one inside `limits`.

        Power above `p_max` is clipped at the highest voltage in the window that gives `p_max`.
        """
        given = {} if limits is None else limit_values(limits)
        return MaxPowerPoint(*self._apply(self._maximum, given, ["i_mp", "v_mp", "p_mp"]))

    def max_power(self) -> Values:
        """Return the power at the global maximum. [W]"""
        return self.max_power_point().p_mp

    def local_maxima(self) -> Points:
        """Return the `Points` at each peak, by rising voltage, on a new last axis.

        In a batch, cases with fewer peaks than the most are padded with NaN. Darkness has none.
        """
        voltage, current = tracing.peaks(self._plan, np.arange(math.prod(self.shape)))

        def look_up(cases: Any) -> list[Any]:
            rows = np.asarray(cases, int)
            return [voltage[rows], current[rows], voltage[rows] * current[rows]]

        return Points(*self._apply(look_up, {}, POINT_NAMES, ("peak", voltage.shape[-1])))

    def curve(self, *, points: int = 200) -> Points:
        """Return `Points` from 0 to v_oc, on a new last axis.

        The points include the peaks, and crowd where the curve bends.

        Parameters
        ----------
        points : int, optional
            At least 2.
        """
        if operator.index(points) < 2:
            raise ValueError(f"points must be at least 2, not {points}")
        require_memory((*self.shape, points), 8, "Ask for fewer points or cases.")
        trace = partial(self._curve, points=points)
        return Points(*self._apply(trace, {}, POINT_NAMES, ("point", points)))

    def operating_point(self, *, resistance: ArrayLike = 0.0, emf: ArrayLike = 0.0) -> Points:
        """Return the `Points` on a load: V = emf + I resistance.

        Parameters
        ----------
        resistance : array_like
            A resistor, or the inner resistance of a battery or motor. Infinity is no load. [Ω]
        emf : array_like
            A battery's open-circuit voltage or a motor's back emf. [V]
        """
        checks.check_load(resistance, emf)
        given = {"resistance": resistance, "emf": emf}
        return Points(*self._apply(self._on_load, given, POINT_NAMES))

    def cell_states(
        self, *, voltage: ArrayLike | None = None, current: ArrayLike | None = None
    ) -> CellStates:
        """Return `CellStates`: each cell's voltage, current and heat, and each diode's current.

        Parameters
        ----------
        voltage, current : array_like, optional
            One of them sets the operating point, by default the global maximum. [V], [A]

        Examples
        --------
        >>> light = np.full(60, 1000.0)
        >>> light[7] = 0.0
        >>> states = pl.circuit.from_module(pl.MitroiModule.example(), light, 25).cell_states()
        >>> int(states.dissipated.argmax()), states.bypass_conducts.tolist()
        (7, [True, False, False])
        """
        if voltage is not None and current is not None:
            raise ValueError("give voltage or current, not both: each sets the other")
        given = {n: v for n, v in (("voltage", voltage), ("current", current)) if v is not None}
        cells, bypasses, _ = self._plan.instances()
        names = [field.name for field in fields(CellStates)]
        # `apply` adds one axis, so the diodes ride along the cells' and are cut from it.
        axis = ("cell", max(cells.size, bypasses.size))
        *results, diodes = self._apply(partial(self._states, axis[1]), given, names, axis)
        results = [_cut(result, cells.size, "cell") for result in results]
        results.append(_cut(diodes, bypasses.size, "diode"))
        return CellStates(*results)

    def _loads(self, cases: Any, resistance: Any, drive: Any) -> Any:
        return np.moveaxis(self._plan.run(entry.LOADS, cases, (resistance, drive), 2), -1, 0)

    def _current(self, cases: Any, voltage: Any) -> list[Any]:
        return [self._loads(cases, 0.0, voltage)[0]]

    def _voltage(self, cases: Any, current: Any) -> list[Any]:
        return [self._loads(cases, math.inf, current)[1]]

    def _on_load(self, cases: Any, resistance: Any, emf: Any) -> list[Any]:
        drive = np.where(resistance == math.inf, 0 * emf, emf)
        current, voltage = self._loads(cases, resistance, drive)
        return [voltage, current, voltage * current]

    def _maximum(self, cases: Any, **limits: Any) -> list[Any]:
        found = self._plan.run(entry.MAXIMUM, cases, [*(_NO_LIMITS | limits).values()], 2)
        current, voltage = found[..., 0], found[..., 1]
        return [current, voltage, np.minimum(current * voltage, limits.get("p_max", math.inf))]

    def _key_points(self, cases: Any) -> list[Any]:
        i_sc, v_oc = tracing.ends(self._plan, cases)
        i_mp, v_mp, p_mp = self._maximum(cases)
        with np.errstate(invalid="ignore", divide="ignore"):
            fill_factor = np.where(i_mp == 0, 0.0, (i_mp / i_sc) * (v_mp / v_oc))
        return [i_sc, v_oc, i_mp, v_mp, p_mp, fill_factor]

    def _curve(self, cases: Any, points: int) -> list[Any]:
        voltage, current = tracing.curve(self._plan, cases, points)
        return [voltage, current, voltage * current]

    def _states(
        self, width: int, cases: Any, voltage: Any = None, current: Any = None
    ) -> list[Any]:
        if voltage is not None:
            point = self._loads(cases, 0.0, voltage)
        elif current is not None:
            point = self._loads(cases, math.inf, current)
        else:
            point = self._maximum(cases)[:2]
        states = self._plan.run(entry.STATES, cases, list(point), 2 * self._plan.size)
        cells, bypasses, spanned = (np.resize(k, width) for k in self._plan.instances())
        amps, volts = states[..., 0::2], states[..., 1::2]
        heat = np.maximum(-volts[..., cells] * amps[..., cells], 0.0) + 0.0
        return [volts[..., cells], amps[..., cells], heat, amps[..., bypasses] - amps[..., spanned]]


def _call(method: Any, inputs: Inputs) -> list[Any]:
    broadcast_shape(inputs)
    results = method(inputs.pop("the circuit"), **inputs)
    return [np.ascontiguousarray(r) if np.ndim(r) else float(r) for r in results]


def _cut(result: Values, length: int, axis: str) -> Values:
    if hasattr(result, "iloc"):
        return result.iloc[:, :length].rename_axis(columns=axis)
    result = result[..., :length]
    return result.rename({result.dims[-1]: axis}) if hasattr(result, "dims") else result
