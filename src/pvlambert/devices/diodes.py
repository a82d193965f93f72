"""The single-diode and double-diode circuits."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.gradients import differentiate
from pvlambert.devices.limits import Limits, limit_values
from pvlambert.devices.results import KeyPoints, MaxPowerPoint, Points
from pvlambert.engine import checks
from pvlambert.engine.align import check_together
from pvlambert.engine.arrays import (
    Inputs,
    Values,
    are_bare,
    are_floats,
    as_values,
    broadcast_shape,
    is_lazy,
)
from pvlambert.engine.memory import require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.engine.records import Record
from pvlambert.engine.runner import apply
from pvlambert.engine.short import ShortCall
from pvlambert.physics import stages
from pvlambert.physics.junction import Device
from pvlambert.symbolic.symbols import are_symbolic

_OPTIONAL_TERMS = (("d2mutau", "NsVbi"), ("breakdown_factor", "breakdown_voltage", "breakdown_exp"))
_SCALED_BY = {
    ("photocurrent", "saturation_current", "saturation_current_2"): ("parallel",),
    ("resistance_series", "resistance_shunt"): ("series", "parallel"),
    ("nNsVth", "nNsVth_2", "d2mutau", "NsVbi", "breakdown_voltage"): ("series",),
}
_HELD = {"current": ["voltage"], "voltage": ["current"]}  # for the gradient of each
_CHECKED, _UNCHECKED = Pipeline(()), Pipeline(checks.CHECK_DEVICE)
_NEEDS_NO_CONVERSION = frozenset([float, np.ndarray])


class _Solver(dict[type, tuple[Callable[[Any], tuple[Any, ...]], ShortCall]]):
    """The stages of one method, and for each class of device the quick way to call them."""

    def __init__(
        self, links: Sequence[Link], arguments: Sequence[str], outputs: Sequence[str]
    ) -> None:
        self.links, self.arguments, self.outputs = links, arguments, outputs

    def __missing__(self, kind: type) -> tuple[Any, ShortCall]:
        names = [field.name for field in fields(kind)]
        call = _CHECKED.then(*self.links).bind([*names, *self.arguments], self.outputs)
        return self.setdefault(kind, (operator.attrgetter(*names), call))


_CHECK = _Solver(checks.CHECK_DEVICE, (), ())
_CURRENT = _Solver([stages.CURRENT], ["voltage"], ["current"])
_VOLTAGE = _Solver([stages.VOLTAGE], ["current"], ["voltage"])
_KEY_POINTS = _Solver(stages.KEY_POINTS, (), stages.KEY_POINT_NAMES)
_MAX_POWER = _Solver([stages.MAX_POWER], (), ["p_mp"])
_MAXIMUM = _Solver([stages.MAX_POWER_POINT], (), stages.MAXIMUM_NAMES)
_LIMITED = _Solver(
    [stages.MAX_POWER_POINT, stages.WITHIN_LIMITS],
    [field.name for field in fields(Limits)],
    stages.MAXIMUM_NAMES,
)
_ON_LOAD = _Solver([stages.OPERATING_POINT], ["resistance", "emf"], stages.POINT_NAMES)
_RESISTANCE = _Solver([stages.DYNAMIC_RESISTANCE], ["voltage"], ["dynamic_resistance"])


@dataclass(frozen=True)
class Diode(Record):
    """The fields and methods that `SingleDiode` and `DoubleDiode` share."""

    photocurrent: Values
    saturation_current: Values
    resistance_series: Values
    resistance_shunt: Values
    nNsVth: Values
    _: KW_ONLY
    d2mutau: Values = 0.0
    NsVbi: Values = math.inf
    breakdown_factor: Values = 0.0
    breakdown_voltage: Values = -5.5
    breakdown_exp: Values = 3.28

    def __post_init__(self) -> None:
        parameters = vars(self)
        if (
            not _NEEDS_NO_CONVERSION.issuperset(map(type, parameters.values()))
            or not self._passes()
        ) and not are_symbolic(*parameters.values()):  # a law's stages check what it gives
            parameters.update({name: as_values(name, value) for name, value in parameters.items()})
            check_together(parameters)
            checks.check_device(parameters)

    def _passes(self) -> bool:
        """Tell whether the parameters are valid, if they are few enough to tell at once."""
        read, call = _CHECK[type(self)]
        return call(read(self)) is not None

    def _source(self) -> Pipeline:
        lazy = not are_bare(vars(self)) and any(map(is_lazy, vars(self).values()))
        return _UNCHECKED if lazy else _CHECKED

    def _solve(self, solver: _Solver, *arguments: Any) -> Sequence[Values]:
        read, call = solver[type(self)]
        return call(read(self) + arguments) or self._source().then(*solver.links)(
            {**vars(self), **dict(zip(solver.arguments, arguments, strict=True))}, solver.outputs
        )

    def current(self, voltage: ArrayLike) -> Values:
        """Return the current at a terminal voltage, in the explicit form of [1]_.

        Parameters
        ----------
        voltage : array_like
            Broadcasts with the device. [V]

        Returns
        -------
        float or array
            Positive when generating; NaN where no current gives that voltage. [A]

        References
        ----------
        .. [1] Jain and Kapoor (2004), Sol. Energy Mater. Sol. Cells 81, 269-277.

        Examples
        --------
        >>> round(SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).current(39.951), 3)
        4.0
        """
        return self._solve(_CURRENT, voltage)[0]

    def voltage(self, current: ArrayLike) -> Values:
        """Return the terminal voltage at a current: the inverse of `current`.

        Parameters
        ----------
        current : array_like
            Positive when generating. Broadcasts with the device. [A]

        Returns
        -------
        float or array
            Negative above the short-circuit current; NaN where no voltage gives it. [V]

        Examples
        --------
        >>> round(SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).voltage(4.0), 3)
        39.951
        """
        return self._solve(_VOLTAGE, current)[0]

    def key_points(self) -> KeyPoints:
        """Return the `KeyPoints`: both ends of the curve, and its maximum. Darkness gives zeros."""
        return KeyPoints(*self._solve(_KEY_POINTS))

    def max_power_point(self, *, limits: Limits | None = None) -> MaxPowerPoint:
        """Return the `MaxPowerPoint`, or with `limits` the point that an inverter takes."""
        if limits is None:
            return MaxPowerPoint(*self._solve(_MAXIMUM))
        return MaxPowerPoint(*self._solve(_LIMITED, *limit_values(limits).values()))

    def max_power(self) -> Values:
        """Return the maximum power alone, by the fastest path. [W]"""
        return self._solve(_MAX_POWER)[0]

    def curve(self, *, points: int = 200) -> Points:
        """Return `Points` evenly from 0 to v_oc, on a new last axis.

        Series give DataFrames with one column a point, and DataArrays gain the dimension "point".

        Parameters
        ----------
        points : int, optional
            At least 2.
        """
        if operator.index(points) < 2:
            raise ValueError(f"points must be at least 2, not {points}")
        trace = partial(_trace, self._source(), points)
        return Points(*apply(trace, vars(self), stages.POINT_NAMES, new_axis=("point", points)))

    def operating_point(self, *, resistance: ArrayLike = 0.0, emf: ArrayLike = 0.0) -> Points:
        """Return the `Points` on a load: V = emf + I resistance.

        Parameters
        ----------
        resistance : array_like
            A resistor, or the inner resistance of a battery or motor. Infinity is no load. [Ω]
        emf : array_like
            A battery's open-circuit voltage or a motor's back emf. [V]

        Examples
        --------
        >>> device = SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0)
        >>> round(device.operating_point(resistance=0.1, emf=24).voltage, 2)
        24.49
        """
        checks.check_load(resistance, emf)
        return Points(*self._solve(_ON_LOAD, resistance, emf))

    def dynamic_resistance(self, voltage: ArrayLike) -> Values:
        """Return -dV/dI at a terminal voltage. [Ω]

        Parameters
        ----------
        voltage : array_like
            [V]
        """
        return self._solve(_RESISTANCE, voltage)[0]

    def gradient(
        self,
        key: str = "p_mp",
        *,
        voltage: ArrayLike | None = None,
        current: ArrayLike | None = None,
    ) -> dict[str, Values]:
        """Return the exact derivative of a key point, a current or a voltage by each parameter.

        Parameters
        ----------
        key : {"i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor", "current", "voltage"}
        voltage, current : array_like, optional
            Where to take the "current", or the "voltage". It broadcasts with the device. [V], [A]

        Returns
        -------
        dict
            By parameter name, in the result's unit over the parameter's, as in [W/Ω].
            Recombination and breakdown appear unless all of the term's parameters have their
            defaults.

        Examples
        --------
        >>> round(SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).gradient("p_mp")["resistance_series"], 2)
        -21.35
        """
        if key not in (keys := (*stages.KEY_POINT_NAMES, *_HELD)):
            raise ValueError(f"key must be one of {', '.join(keys)}, not {key!r}")
        point = {n: v for n, v in (("voltage", voltage), ("current", current)) if v is not None}
        if [*point] != _HELD.get(key, []):
            takes = f"{_HELD[key][0]}=, and only that" if key in _HELD else "no voltage or current"
            raise ValueError(f"the gradient of {key} takes {takes}")
        names = self._names_in_use()
        solve = partial(differentiate, self._source(), key, names)
        slopes = apply(solve, vars(self) | point, names)
        return dict(zip(names, slopes, strict=True))

    def _names_in_use(self) -> list[str]:
        unused = [name for term in _OPTIONAL_TERMS if self._at_defaults(term) for name in term]
        return [name for name in Device._fields if name in vars(self) and name not in unused]

    def _at_defaults(self, names: Sequence[str]) -> bool:
        values = [getattr(self, name) for name in names]
        defaults = [Device._field_defaults[name] for name in names]
        return all(isinstance(value, float) for value in values) and values == defaults

    def scaled(self, *, series: ArrayLike = 1, parallel: ArrayLike = 1) -> Self:
        """Return the one device that equals an array of these (Jain, Sharma and Kapoor 2006).

        Parameters
        ----------
        series, parallel : array_like
            Devices in each string, and strings side by side. Fractions divide a device. [1]
        """
        counts = {"series": series, "parallel": parallel}
        for name, count in counts.items():
            if not are_symbolic(count):
                counts[name] = as_values(name, count)
                checks.check_range(name, counts[name])
        in_use = self._names_in_use()
        changes = {
            name: _scaled(name, {name: vars(self)[name], **{n: counts[n] for n in by}})
            for names, by in _SCALED_BY.items()
            for name in names
            if name in in_use
        }
        return replace(self, **changes)


def _scaled(name: str, values: dict[str, Values]) -> Values:
    if are_floats(values) or are_symbolic(*values.values()):
        return _scale(values)[0]
    return apply(_scale, values, [name])[0]


def _scale(inputs: Inputs) -> list[Any]:
    broadcast_shape(inputs)
    (value,) = (value for name, value in inputs.items() if name not in ("series", "parallel"))
    if "series" in inputs:
        return [value * (inputs["series"] / inputs.get("parallel", 1.0))]
    return [value * inputs["parallel"]]


def _trace(source: Pipeline, points: int, inputs: Inputs) -> Sequence[Any]:
    require_memory((*broadcast_shape(inputs), points), len(stages.POINT_NAMES))
    (v_oc,) = source.then(stages.VOLTAGE).evaluate({**inputs, "current": 0.0}, ("voltage",))
    columns = {n: v[..., None] if np.ndim(v) else v for n, v in {**inputs, "v_oc": v_oc}.items()}
    along = stages.product("v_oc", "share", "voltage")
    voltage, current, power = _CHECKED.then(along, stages.CURRENT, stages.POWER).evaluate(
        {**columns, "share": np.linspace(0, 1, points)}, stages.POINT_NAMES
    )
    current[..., -1] = power[..., -1] = 0 * v_oc  # not the rounding error of v_oc
    return voltage, current, power


@dataclass(frozen=True)
class SingleDiode(Diode):
    """A cell, module or array at one irradiance and temperature.

    With the diode voltage u = V + I Rs, the current is::

        I = IL - I0 expm1(u / nNsVth) - IL d2mutau / (NsVbi - u)
               - u / Rsh (1 + breakdown_factor (1 - u / breakdown_voltage) ** -breakdown_exp)

    Every parameter broadcasts. NaN in one gives NaN at that point alone.

    Parameters
    ----------
    photocurrent : array_like
        IL, at least 0. [A]
    saturation_current : array_like
        I0, above 0. [A]
    resistance_series : array_like
        Rs, at least 0. [Ω]
    resistance_shunt : array_like
        Rsh, above 0; it may be infinite. [Ω]
    nNsVth : array_like
        Diode factor × cells in series × thermal voltage, above 0. [V]
    d2mutau, NsVbi : array_like, optional
        Thin-film recombination, with 0 <= d2mutau < NsVbi. [V]
    breakdown_factor : array_like, optional
        The share of the shunt's current that takes part in avalanche, from 0 to 1. [1]
    breakdown_voltage : array_like, optional
        Below 0. [V]
    breakdown_exp : array_like, optional
        Above 0. [1]

    Examples
    --------
    >>> round(SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).key_points().p_mp, 2)
    172.31
    """


@dataclass(frozen=True, kw_only=True)
class DoubleDiode(Diode):
    """A `SingleDiode` that also loses ``saturation_current_2 expm1(u / nNsVth_2)``.

    Parameters
    ----------
    saturation_current_2 : array_like
        At least 0. [A]
    nNsVth_2 : array_like
        Above 0. [V]

    Examples
    --------
    >>> cell = DoubleDiode(9, 1e-10, 0.005, 20, 0.026, saturation_current_2=1e-6, nNsVth_2=0.052)
    >>> round(cell.max_power(), 3)
    4.529
    """

    saturation_current_2: Values
    nNsVth_2: Values
