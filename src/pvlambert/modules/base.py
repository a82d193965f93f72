"""What every module law shares."""

import operator
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pvlambert._pickles import remnant
from pvlambert.devices.diodes import Diode, DoubleDiode, SingleDiode
from pvlambert.devices.results import KeyPoints, TemperatureCoefficients
from pvlambert.engine import checks
from pvlambert.engine.align import check_together
from pvlambert.engine.labels import Inputs, Values, as_values
from pvlambert.engine.months import ByMonth
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Alias, Guard, Link, rewired
from pvlambert.engine.records import Record
from pvlambert.engine.runner import apply
from pvlambert.engine.short import ShortCall
from pvlambert.modules import traced_law
from pvlambert.modules.names import CONDITIONS as CONDITIONS
from pvlambert.modules.names import PREFIX as PREFIX
from pvlambert.modules.own_law import own_law
from pvlambert.physics import stages
from pvlambert.physics.junction import Device
from pvlambert.quantities import ANY, QUANTITIES
from pvlambert.simd.stage import Stage
from pvlambert.symbolic.symbols import Symbol, are_symbolic

_SHARED_FIELDS = ("cells_in_series", "area", "noct")
_SOLVERS = {
    "key_points": (stages.KEY_POINTS, stages.KEY_POINT_NAMES),
    "max_power": ((stages.MAX_POWER,), ("p_mp",)),
}
_short_calls: dict[tuple[type, int, str], tuple[Any, ShortCall]] = {}


@dataclass(frozen=True, kw_only=True)
class Module(Record):
    """A law that gives a device for each irradiance and cell temperature.

    For a law of your own, subclass this as a frozen dataclass and write `at` in NumPy. It is
    called on a chunk of points at a time, with each field that is a number or an array cut to
    that chunk. Keep a value that must not be cut, such as a table, in a tuple. With `compiled`, it
    runs as fast as a built-in law.

    Parameters
    ----------
    cells_in_series : array_like, optional
        [1]
    area : array_like, optional
        For efficiency. [m²]
    noct : array_like, optional
        Nominal operating cell temperature. [°C]
    """

    cells_in_series: Values = None
    area: Values = None
    noct: Values = None

    _stages: ClassVar[tuple[Stage, ...]] = ()

    def __post_init__(self) -> None:
        checked = checked_fields(self)
        for field in fields(self):
            if not hasattr(self, field.name):  # a subclass is about to derive it
                continue
            name, value = field.name, getattr(self, field.name)
            if (value is None and field.default is None) or type(value) is Symbol:
                continue
            if isinstance(value, Mapping) and (name in checked or isinstance(field.default, Real)):
                value = ByMonth(name, value, QUANTITIES[name].valid if name in checked else ANY)
            elif name in checked:
                value = value if type(value) is int else as_values(name, value)
                checks.check_range(name, value)
            object.__setattr__(self, name, _list_as_array(value))
        check_together(module_values(self))

    def _names(self) -> Any:
        return None

    def _law(self) -> tuple[Stage, ...]:
        return self._stages

    def at(self, irradiance: ArrayLike, temperature: ArrayLike) -> Diode:
        """Return the `SingleDiode` or `DoubleDiode` at an irradiance and a cell temperature.

        Parameters
        ----------
        irradiance : array_like
            Effective irradiance. Negative values count as darkness. [W/m²]
        temperature : array_like
            [°C]
        """
        law = self._law()
        if not law:
            raise NotImplementedError(
                f"{type(self).__name__} must define at(irradiance, temperature)"
            )
        names = [name for stage in law for name in stage.outputs if name in Device._fields]
        extras = {name: getattr(self, name) for name in _passed_on(self)}
        if is_traced(self, irradiance, temperature):
            values = {field.name: getattr(self, field.name, None) for field in fields(self)}
            values |= {"irradiance": irradiance, "temperature": temperature}
            found = traced_law.run_on_symbols(law, values)
            return _device({name: found[name] for name in names} | extras)
        pipeline = _built_in(law, tuple(extras))
        return device_at(self, pipeline, names, irradiance, temperature, **extras)

    def _solve(self, method: str, irradiance: ArrayLike, temperature: ArrayLike) -> Sequence[Any]:
        bound = _short_calls.get((type(self), id(self._law()), method)) or _bind(self, method)
        if bound and (found := bound[1]((*bound[0](self), irradiance, temperature))):
            return found
        solvers, outputs = _SOLVERS[method]
        values = {**module_inputs(self), "irradiance": irradiance, "temperature": temperature}
        return module_pipeline(self, *solvers)(values, outputs, module_names(self))

    def key_points(self, irradiance: ArrayLike, temperature: ArrayLike) -> KeyPoints:
        """Return the `KeyPoints` of ``at(irradiance, temperature)``, without storing the device.

        Parameters
        ----------
        irradiance, temperature : array_like
            As for `at`. [W/m²], [°C]
        """
        return KeyPoints(*self._solve("key_points", irradiance, temperature))

    def max_power(self, irradiance: ArrayLike, temperature: ArrayLike) -> Values:
        """Return ``at(irradiance, temperature).max_power()``, without storing the device. [W]

        Parameters
        ----------
        irradiance, temperature : array_like
            As for `at`. [W/m²], [°C]
        """
        return self._solve("max_power", irradiance, temperature)[0]

    def temperature_coefficients(
        self, irradiance: ArrayLike | None = None, temperature: ArrayLike | None = None
    ) -> TemperatureCoefficients:
        """Return the `TemperatureCoefficients` of `i_sc`, `v_oc` and `p_mp`.

        A condition that is left out is the module's reference. Darkness gives zeros. The slopes
        are fourth-order differences of exact solutions, so they serve a law of your own too.

        Parameters
        ----------
        irradiance, temperature : array_like, optional
            As for `at`. [W/m²], [°C]
        """
        values = {**module_inputs(self), **reference_conditions(self)}
        given = {"irradiance": irradiance, "temperature": temperature}
        values |= {name: value for name, value in given.items() if value is not None}
        names = [field.name for field in fields(TemperatureCoefficients)]
        slopes = partial(_temperature_slopes, module_pipeline(self, *stages.KEY_POINTS))
        return TemperatureCoefficients(*apply(slopes, values, names, names=module_names(self)))


def is_traced(module: Module, irradiance: Any, temperature: Any) -> bool:
    """Tell whether a law is being run on symbols."""
    values = [getattr(module, field.name, None) for field in fields(module)]
    return are_symbolic(irradiance, temperature, *values)


def device_at(
    module: Module,
    law: Pipeline,
    names: Sequence[str],
    irradiance: ArrayLike,
    temperature: ArrayLike,
    **extras: Values,
) -> Diode:
    """Return the device that has some outputs of a law's stages, and the `extras` as they are."""
    values = {**module_inputs(module), "irradiance": irradiance, "temperature": temperature}
    return _device(dict(zip(names, law(values, names, module_names(module)), strict=True)) | extras)


def _device(parameters: Mapping[str, Values]) -> Diode:
    return (DoubleDiode if "nNsVth_2" in parameters else SingleDiode)(**parameters)


def checked_fields(module: Module) -> frozenset[str]:
    """Return the names of the fields that are held to the ranges of their quantities."""
    return _fields_of(module._law())


@cache
def _fields_of(law: tuple[Stage, ...]) -> frozenset[str]:
    read = {name for stage in law for name in (*stage.inputs, "d2mutau", "NsVbi")}
    return frozenset([*_SHARED_FIELDS, *read.intersection(QUANTITIES).difference(CONDITIONS)])


def _list_as_array(value: Any) -> Any:
    if isinstance(value, list):
        with suppress(ValueError):  # ragged
            if np.asarray(value).dtype.kind in "fiu":
                return np.array(value, np.float64)
    return value


def module_values(module: Module) -> dict[str, Values]:
    """Return the fields that broadcast: those that hold a number or an array of numbers."""
    # A subclass's own __post_init__ may have left a list as it came.
    values = ((f.name, _list_as_array(getattr(module, f.name, None))) for f in fields(module))
    return {
        name: value
        for name, value in values
        if type(value) is float or (value is not None and _is_numeric(value))
    }


def _is_numeric(value: Any) -> bool:
    return (
        getattr(getattr(value, "dtype", None), "kind", "O") in "fiu"
        or (isinstance(value, Real) and not isinstance(value, bool))
        or hasattr(value, "columns")
        or isinstance(value, ByMonth)
    )


def reference_conditions(module: Module) -> dict[str, Values]:
    return {
        "irradiance": getattr(module, "irrad_ref", 1000.0),
        "temperature": getattr(module, "temp_ref", 25.0),
    }


def require_module(module: Any) -> None:
    if not isinstance(module, Module):
        raise TypeError(f"module must be a pvlambert.Module, not {type(module).__name__}")


def module_inputs(module: Module) -> dict[str, Values]:
    """Return the `module_values` under their names in a pipeline."""
    require_module(module)
    return {PREFIX + name: value for name, value in module_values(module).items()}


def module_names(module: Module) -> Any:
    """Return a catalogue's names, to which labels are aligned, or None for another module."""
    return module._names()


def module_pipeline(module: Module, *solvers: Link) -> Pipeline:
    """Return the stages from `module_inputs` and conditions to a checked device, then `solvers`."""
    if _is_built_in(module):
        return _built_in(module._law(), _passed_on(module)).then(*solvers)
    if traced_law.is_compiled(type(module)):
        traced = traced_law.trace(module, module_values(module), type(module).at)
        return traced_law.pipeline(traced).then(*solvers)
    law = own_law(module, module_values(module), PREFIX)
    return Pipeline((law, *checks.CHECK_DEVICE, *solvers), checks.check_temperature)


def _is_built_in(module: Module) -> bool:
    return type(module).at is Module.at and bool(module._law())


def _passed_on(module: Module) -> tuple[str, ...]:
    """Return the fields that are a device's extra parameters as they stand."""
    return tuple([n for n in Device._field_defaults if getattr(module, n, None) is not None])


@cache
def _built_in(law: tuple[Stage, ...], passed_on: tuple[str, ...]) -> Pipeline:
    own = {name for stage in law for name in (*stage.inputs, *stage.outputs)}
    names = {name: PREFIX + name for name in own.difference(CONDITIONS, Device._fields)}
    extras = (Alias(PREFIX + name, name) for name in passed_on)
    return Pipeline((*rewired(law, names), *extras, *checks.CHECK_DEVICE), checks.check_temperature)


def _bind(module: Module, method: str) -> tuple[Any, ShortCall] | None:
    """Return how to read the fields of this kind of module, and the quick way to solve it."""
    if not _is_built_in(module):
        return None
    numeric, (solvers, outputs) = module_values(module), _SOLVERS[method]
    names = [f.name for f in fields(module) if f.name in numeric or getattr(module, f.name) is None]
    # An implausible temperature takes the general path, which refuses it or warns.
    plausible = Guard(stages.OUTSIDE_RANGE.reading(value="temperature"), None)
    low, high, _ = checks.PLAUSIBLE_CELSIUS
    call = module_pipeline(module, plausible, *solvers).bind(
        [*(PREFIX + name for name in names), *CONDITIONS], outputs, low=low, high=high
    )
    key = type(module), id(module._law()), method
    return _short_calls.setdefault(key, (operator.attrgetter(*names), call))


def _temperature_slopes(solve: Pipeline, inputs: Inputs) -> list[Any]:
    step = 0.125  # K: truncation and rounding are then both near 1e-11 of a slope
    (power,) = solve.evaluate(inputs, ("p_mp",))
    nearby = replace(solve, check=None)  # warn once, not five times

    def difference(offset: float) -> Any:
        above, below = (
            nearby.evaluate({**inputs, "temperature": at}, ("i_sc", "v_oc", "p_mp"))
            for at in (inputs["temperature"] + offset, inputs["temperature"] - offset)
        )
        return np.subtract(above, below)

    alpha, beta, slope = (8 * difference(step) - difference(2 * step)) / (12 * step)
    gamma = 100 * slope / np.where(power == 0, 1.0, power)
    return [value if np.ndim(value) else float(value) for value in (alpha, beta, gamma)]


_call_own_law = remnant(__name__, "_call_own_law")  # named by the yields that version 0.1 pickled
