"""What every module law shares."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pvlambert import quantities
from pvlambert.devices.diodes import Diode, DoubleDiode, SingleDiode
from pvlambert.devices.results import KeyPoints, TemperatureCoefficients
from pvlambert.engine import checks
from pvlambert.engine.labels import Values, apply, as_floats, as_values, broadcast_shape, is_xarray
from pvlambert.engine.pipeline import Inputs, Pipeline
from pvlambert.engine.records import Record
from pvlambert.physics import stages
from pvlambert.physics.junction import Device
from pvlambert.simd.stage import Stage

_SHARED_RANGES = {
    "cells_in_series": quantities.POSITIVE,
    "area": quantities.POSITIVE,
    "noct": quantities.CELSIUS,
}
# A field of a built-in law that is not listed must be finite.
_LAW_RANGES = {
    **dict.fromkeys(("a_ref", "gamma_ref", "gamma_2", "I_o_ref", "irrad_ref"), quantities.POSITIVE),
    **dict.fromkeys(("I_sc_ref", "V_oc_ref", "R_sh_exp"), quantities.POSITIVE),
    **dict.fromkeys(("I_L_ref", "R_s", "d2mutau", "varshni_beta"), quantities.NOT_NEGATIVE),
    **dict.fromkeys(("EgRef", "Eg0"), quantities.NOT_NEGATIVE),
    **dict.fromkeys(("R_sh_ref", "R_sh_0", "NsVbi"), quantities.POSITIVE_OR_INFINITE),
    "optical_efficiency": quantities.FRACTION,
    "temp_ref": quantities.CELSIUS,
}


@dataclass(frozen=True, kw_only=True)
class Module(Record):
    """A law that gives a device for each irradiance and cell temperature.

    For a law of your own, subclass this as a frozen dataclass and write `at` in NumPy. It is
    called on a chunk of points at a time, with each field that is a number or an array cut to
    that chunk. Keep a value that must not be cut, such as a table, in a tuple.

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
        law = self._law()
        compiled = {name for stage in law for name in stage.inputs} | {"d2mutau", "NsVbi"}
        for field in fields(self):
            if not hasattr(self, field.name):  # a subclass is about to derive it
                continue
            name, value = field.name, getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if name in _SHARED_RANGES or (law and name in compiled):
                value = value if type(value) is int else as_values(name, value)
                checks.check_range(
                    name, value, (_SHARED_RANGES | _LAW_RANGES).get(name, quantities.FINITE)
                )
            object.__setattr__(self, name, _list_as_array(value))
        values = module_values(self)
        if not any(map(is_xarray, values.values())):
            broadcast_shape(values)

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
        values = {**module_values(self), "irradiance": irradiance, "temperature": temperature}
        parameters = dict(zip(names, _compiled(law)(values, names), strict=True))
        parameters |= {name: values[name] for name in Device._field_defaults if name in values}
        return (DoubleDiode if "nNsVth_2" in parameters else SingleDiode)(**parameters)

    def _solve(self, stage: Stage, irradiance: ArrayLike, temperature: ArrayLike) -> Sequence[Any]:
        values = {**module_values(self), "irradiance": irradiance, "temperature": temperature}
        return module_pipeline(self).then(stage)(values, stage.outputs)

    def key_points(self, irradiance: ArrayLike, temperature: ArrayLike) -> KeyPoints:
        """Return the `KeyPoints` of ``at(irradiance, temperature)``, without storing the device.

        Parameters
        ----------
        irradiance, temperature : array_like
            As for `at`. [W/m²], [°C]
        """
        return KeyPoints(*self._solve(stages.KEY_POINTS, irradiance, temperature))

    def max_power(self, irradiance: ArrayLike, temperature: ArrayLike) -> Values:
        """Return ``at(irradiance, temperature).max_power()``, without storing the device. [W]

        Parameters
        ----------
        irradiance, temperature : array_like
            As for `at`. [W/m²], [°C]
        """
        return self._solve(stages.MAX_POWER, irradiance, temperature)[0]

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
        values = {**module_values(self), **reference_conditions(self)}
        given = {"irradiance": irradiance, "temperature": temperature}
        values |= {name: value for name, value in given.items() if value is not None}
        names = [field.name for field in fields(TemperatureCoefficients)]
        slopes = partial(_temperature_slopes, module_pipeline(self))
        return TemperatureCoefficients(*apply(slopes, values, names))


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
    )


def reference_conditions(module: Module) -> dict[str, Values]:
    return {
        "irradiance": getattr(module, "irrad_ref", 1000.0),
        "temperature": getattr(module, "temp_ref", 25.0),
    }


def module_pipeline(module: Module) -> Pipeline:
    """Return the steps from `module_values`, irradiance and temperature to a checked device."""
    if type(module).at is Module.at and module._law():
        return _compiled(module._law())
    prepare = partial(_call_own_law, module)
    return Pipeline(stages.CHECK_DEVICE, checks.check_temperature, prepare, checks.refuse_device)


def _compiled(law: tuple[Stage, ...]) -> Pipeline:
    return Pipeline(
        (*law, *stages.CHECK_DEVICE), checks.check_temperature, None, checks.refuse_device
    )


def _cut_to(module: Module, chunk: Inputs) -> Module:
    changes = {
        name: chunk[name]
        for name, value in module_values(module).items()
        if np.ndim(chunk[name]) or np.ndim(value) or chunk[name] != value  # keep an int an int
    }
    given = {field.name: field.init for field in fields(module)}
    if changes and vars(module).keys() - given.keys():  # derive those attributes anew
        return replace(module, **{name: value for name, value in changes.items() if given[name]})
    part = copy.copy(module)
    for name, value in changes.items():
        object.__setattr__(part, name, value)
    return part


def _call_own_law(module: Module, chunk: Inputs) -> Mapping[str, Any]:
    # A field that stays whole could pair its own array with a chunk of the same length.
    whole = (getattr(module, f.name) for f in fields(module) if f.name not in chunk)
    if any(isinstance(value, Record) for value in whole) and broadcast_shape(chunk) > (1,):
        _own_device(module, {n: v[:1] if np.ndim(v) else v for n, v in chunk.items()})
    return _own_device(module, chunk)


def _own_device(module: Module, chunk: Inputs) -> Mapping[str, Any]:
    part = _cut_to(module, chunk)
    # NumPy scalars, so that a division by zero irradiance gives infinity as it does in an array.
    irradiance, temperature = (
        np.maximum(chunk["irradiance"], 0.0) + 0.0,
        np.float64(chunk["temperature"]),
    )
    with np.errstate(divide="ignore"), checks.deferred():
        device = part.at(irradiance, temperature)
    if not isinstance(device, Diode):
        raise TypeError(
            f"{type(module).__name__}.at must return a SingleDiode or a DoubleDiode, "
            f"not {type(device).__name__}"
        )
    shape = broadcast_shape(chunk)
    parameters = dict(Device._field_defaults)
    for name, value in vars(device).items():
        if np.shape(value) not in ((), shape):
            raise ValueError(
                f"{type(module).__name__}.at gave {name} of shape {np.shape(value)} "
                f"for conditions of shape {shape}; a law must work point by point"
            )
        floats = as_floats(name, value)
        parameters[name] = np.ascontiguousarray(floats) if np.ndim(floats) else floats
    return parameters


def _temperature_slopes(law: Pipeline, inputs: Inputs) -> list[Any]:
    step = 0.125  # K: truncation and rounding are then both near 1e-11 of a slope
    solve = law.then(stages.KEY_POINTS)
    (power,) = solve.evaluate(inputs, ("p_mp",))
    nearby = Pipeline(solve.stages, None, solve.prepare, solve.refuse)  # warn once, not five times

    def difference(offset: float) -> Any:
        above, below = (
            nearby.evaluate({**inputs, "temperature": at}, ("i_sc", "v_oc", "p_mp"))
            for at in (inputs["temperature"] + offset, inputs["temperature"] - offset)
        )
        return np.subtract(above, below)

    alpha, beta, slope = (8 * difference(step) - difference(2 * step)) / (12 * step)
    gamma = 100 * slope / np.where(power == 0, 1.0, power)
    return [value if np.ndim(value) else float(value) for value in (alpha, beta, gamma)]
