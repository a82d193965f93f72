"""What every module law shares."""

import dataclasses
import operator
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, Field, dataclass, fields, replace
from functools import cache, lru_cache, partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pvlambert._pickles import former_names
from pvlambert.devices import gradients
from pvlambert.devices.diodes import Diode, DoubleDiode, SingleDiode
from pvlambert.devices.results import KeyPoints, TemperatureCoefficients
from pvlambert.engine import checks
from pvlambert.engine.align import check_together
from pvlambert.engine.arrays import Values, as_values, is_pandas
from pvlambert.engine.frame import holds_times
from pvlambert.engine.months import ByMonth
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Alias, Guard, Link, PythonStage
from pvlambert.engine.records import Record
from pvlambert.engine.runner import apply
from pvlambert.engine.short import ShortCall
from pvlambert.modules import chain_rule, description, live_methods, traced_law
from pvlambert.modules.names import BY
from pvlambert.modules.names import CONDITIONS as CONDITIONS
from pvlambert.modules.names import PREFIX as PREFIX
from pvlambert.modules.own_law import own_law
from pvlambert.modules.slopes import gradient_of, temperature_slopes
from pvlambert.physics import stages
from pvlambert.physics.junction import Device
from pvlambert.quantities import ANY, QUANTITIES
from pvlambert.simd.stage import Stage
from pvlambert.symbolic.kinks import has_kink
from pvlambert.symbolic.symbols import Symbol, Uncompilable, are_symbolic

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
    length, width : array_like, optional
        The long side and the short one. This and the fields below describe how the module is
        built. No law reads them, and ``==`` and `vars` leave them out. [m]
    bifaciality : array_like, optional
        What light on the rear is worth, against the same on the front. [1]
    lid : array_like, optional
        The share of current that is lost to light-induced degradation. [1]
    half_cut : bool, optional
        Whether it is two strings of half cells in parallel, each of `cells_in_series`.
    thin_film : bool, optional
        Whether its cells are the strips of a monolithic film, which run along its long side.
    unknown_layout : bool, optional
        Whether its cells are wired in some other way, as shingles are. A shadow on it is then
        refused. By default that is so for a module with under 0.4 V a cell.
    """

    __slots__ = ("_description",)

    cells_in_series: Values = None
    area: Values = None
    noct: Values = None
    length: Values = dataclasses.field(default=None, compare=False)
    width: Values = dataclasses.field(default=None, compare=False)
    bifaciality: Values = dataclasses.field(default=None, compare=False)
    lid: Values = dataclasses.field(default=None, compare=False)
    half_cut: Values = dataclasses.field(default=None, compare=False)
    thin_film: Values = dataclasses.field(default=None, compare=False)
    unknown_layout: Values = dataclasses.field(default=None, compare=False)

    _stages: ClassVar[tuple[Stage, ...]] = ()
    _checked: ClassVar[frozenset[str]] = frozenset()  # fields with a range that no stage reads
    _never_numeric: ClassVar[frozenset[str]] = frozenset()  # though None, they cannot be swept

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        description.release_names(cls)
        live_methods.remember(cls)

    def __setstate__(self, state: Any) -> None:
        live_methods.restore(type(self))
        if inherited := getattr(super(), "__setstate__", None):
            inherited(state)
            return
        for part in state if isinstance(state, tuple) else (state,):  # the second is of slots
            for name, value in (part or {}).items():
                object.__setattr__(self, name, value)
        for field in law_fields(self):
            if type(value := getattr(self, field.name, None)) is dict:
                object.__setattr__(self, field.name, _by_month(self, field, value))

    def __post_init__(self) -> None:
        description.check(self)
        checked, has_axes = checked_fields(self), bool(self._parts())
        for field in law_fields(self):
            name, value = field.name, getattr(self, field.name, MISSING)
            if value is MISSING:  # a subclass is about to derive it
                continue
            if type(value) is float or type(value) is int:
                if name in checked:
                    checks.check_range(name, value)
            elif not (value is None and field.default is None) and type(value) is not Symbol:
                object.__setattr__(self, name, value := _converted(self, field, value))
                has_axes |= type(value) is not float
        if has_axes:
            check_together({n: v for n, v in module_values(self).items() if not is_by_time(v)})

    def _names(self) -> Any:
        return None

    def _law(self) -> tuple[Stage, ...]:
        return self._stages

    def _parts(self) -> dict[str, "Module"]:
        """Return the modules whose fields count as this one's, as in ``top__R_s``."""
        return {}

    def _pipeline(self, *solvers: Link) -> Pipeline:
        if _is_built_in(self):
            return _built_in(self._law(), _passed_on(self)).then(*solvers)
        if traced_law.is_compiled(type(self)):
            in_numpy = type(self).at.__wrapped__  # type: ignore[attr-defined]
            traced = traced_law.checked_trace(self, module_values(self), in_numpy)
            return traced_law.pipeline(traced).then(*solvers)
        law = own_law(self, module_values(self), PREFIX)
        return Pipeline((law, *checks.CHECK_DEVICE, *solvers), checks.check_temperature)

    def _is_smooth(self) -> bool:
        """Tell whether the law is known to have no kink in irradiance or temperature."""
        if not traced_law.is_compiled(type(self)):
            return _is_built_in(self)
        in_numpy = type(self).at.__wrapped__  # type: ignore[attr-defined]
        return not has_kink(traced_law.trace(self, module_values(self), in_numpy).nodes)

    def _by_parameters(self, key: str) -> tuple[tuple[Link, ...], dict[str, float]]:
        """Return the stages from a device to a key point's derivatives by it, and constants."""
        return gradients.by_parameters(key)

    def _chain_rule(self) -> tuple[Link, ...]:
        """Return the stages from those derivatives to the ones by fields and conditions."""
        numeric = module_values(self)
        names = (*(PREFIX + name for name in settable_fields(self) if name in numeric), *CONDITIONS)
        derive = not all(field.init for field in fields(self))
        if _is_built_in(self) or traced_law.is_compiled(type(self)):
            with suppress(Uncompilable):  # its __post_init__ has not had to run on symbols before
                traced = traced_law.trace(self, numeric, type(self).at, derive or None)
                return chain_rule.exactly(traced, names)
        return (chain_rule.by_differences(own_law(self, numeric, PREFIX, derive), names),)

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
        pipeline = module_pipeline(self, *solvers)
        # A short call passes over a tuple or None that no stage reads, as it would a field.
        plain = not isinstance(irradiance, tuple | None)
        if not bound and plain and PythonStage not in map(type, pipeline.stages):
            call = _short_call(pipeline.stages, tuple(values), outputs)
            if found := call(tuple(values.values())):
                return found
        return pipeline(values, outputs, module_names(self))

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
        values = _at(self, irradiance, temperature)
        names = [field.name for field in fields(TemperatureCoefficients)]
        slopes = partial(temperature_slopes, module_pipeline(self, *stages.KEY_POINTS))
        return TemperatureCoefficients(*apply(slopes, values, names, names=module_names(self)))

    def gradient(
        self,
        key: str = "p_mp",
        irradiance: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
    ) -> dict[str, Values]:
        """Return the derivative of a key point by each numeric field and by both conditions.

        It is exact for a built-in or `compiled` law. A law in NumPy is differenced, to about 1e-9.

        Parameters
        ----------
        key : {"i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor"}
        irradiance, temperature : array_like, optional
            As for `at`, and by default the module's reference. [W/m²], [°C]

        Returns
        -------
        dict
            By field or condition, in the key point's unit over its own, as in [W/Ω].

        Examples
        --------
        >>> slopes = pl.MitroiModule.example().gradient("p_mp", 1000, 24.85)
        >>> round(slopes["R_s"], 2), round(slopes["temperature"], 3)
        (-62.19, -1.041)
        """
        if key not in stages.KEY_POINT_NAMES:
            raise ValueError(f"key must be one of {', '.join(stages.KEY_POINT_NAMES)}, not {key!r}")
        numeric, chain = module_values(self), self._chain_rule()
        names = [*(name for name in settable_fields(self) if name in numeric), *CONDITIONS]
        outputs = [BY + PREFIX + name for name in names[:-2]] + [BY + name for name in CONDITIONS]
        ways = {}
        for each in ("p_mp", "i_sc", "v_oc") if key == "fill_factor" else (key,):
            links, constants = self._by_parameters(each)
            ways[each] = replace(self._pipeline(*links).then(*chain), check=None), constants
        solve = partial(gradient_of, self._pipeline(*stages.KEY_POINTS), ways, outputs)
        slopes = apply(solve, _at(self, irradiance, temperature), names, names=module_names(self))
        return dict(zip(names, slopes, strict=True))


for _name in description.DESCRIPTION:
    setattr(Module, _name, description.KeptApart(_name))


def law_fields(module: Module) -> tuple[Field[Any], ...]:
    """Return the fields but those that only describe the module."""
    kind: Any = type(module)
    return description.law_fields(kind)


def described(module: Module, name: str, default: float) -> Values:
    """Return a field such as `length` or `half_cut` as floats, with `default` where it is unknown.

    A tandem that does not give it has its top's.
    """
    value = description.known(module).get(name)
    if value is None:
        top = next(iter(module._parts().values()), None)
        return default if top is None else described(top, name, default)
    if hasattr(value, "fillna"):
        return value.fillna(default)
    return np.where(np.isnan(value), default, value) if np.ndim(value) else float(value)


def _at(module: Module, irradiance: Any, temperature: Any) -> dict[str, Values]:
    """Return a module's inputs and the conditions, with the reference for one that is None."""
    given = {"irradiance": irradiance, "temperature": temperature}
    given = {name: value for name, value in given.items() if value is not None}
    return module_inputs(module) | reference_conditions(module) | given


def is_traced(module: Module, irradiance: Any, temperature: Any) -> bool:
    """Tell whether a law is being run on symbols."""
    values = [getattr(module, field.name, None) for field in law_fields(module)]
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
    names = _fields_of(module._law(), module._checked)
    for prefix, part in module._parts().items():
        names |= {f"{prefix}__{name}" for name in checked_fields(part)}
    return names


def settable_fields(module: Module) -> list[str]:
    """Return the names of the arguments that hold numbers, or could, with those of any parts."""
    numeric = module_values(module)
    given = (f.name for f in law_fields(module) if f.init and f.name not in module._never_numeric)
    own = [name for name in given if name in numeric or getattr(module, name) is None]
    inner = (
        f"{n}__{name}" for n, part in module._parts().items() for name in settable_fields(part)
    )
    return [*own, *inner]


def with_fields(module: Module, changes: Mapping[str, Any]) -> Module:
    """Like `dataclasses.replace`, with names such as ``top__R_s`` for a part's fields."""
    own = dict(changes)
    for name, part in module._parts().items():
        path = f"{name}__"
        if inner := {n.removeprefix(path): own.pop(n) for n in changes if n.startswith(path)}:
            try:
                own[name] = with_fields(part, inner)
            except checks.InvalidValue as error:
                raise checks.InvalidValue(
                    path + error.name, path + error.cause, error.index
                ) from None
    return replace(module, **own)


def is_by_time(value: Any) -> bool:
    return is_pandas(value) and value.ndim == 1 and holds_times(value.index)


@cache
def _fields_of(law: tuple[Stage, ...], unread: frozenset[str]) -> frozenset[str]:
    read = {name for stage in law for name in (*stage.inputs, "d2mutau", "NsVbi")}
    return unread.union(_SHARED_FIELDS, read.intersection(QUANTITIES).difference(CONDITIONS))


def _converted(module: Module, field: Field[Any], value: Any) -> Any:
    """Return a field that is not a plain number as a module keeps it, and check any range."""
    if isinstance(value, Mapping):
        return _by_month(module, field, value)
    if field.name in checked_fields(module):
        value = as_values(field.name, value)
        checks.check_range(field.name, value)
    return _list_as_array(value)


def _by_month(module: Module, field: Field[Any], values: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Take a dict in place of a number as that number by month. Any other dict stays as it is."""
    if field.name in checked_fields(module):
        return ByMonth(field.name, values, QUANTITIES[field.name].valid)
    return ByMonth(field.name, values, ANY) if isinstance(field.default, Real) else values


def _list_as_array(value: Any) -> Any:
    if isinstance(value, list):
        with suppress(ValueError):  # ragged
            if np.asarray(value).dtype.kind in "fiu":
                return np.array(value, np.float64)
    return value


def module_values(module: Module) -> dict[str, Values]:
    """Return the fields that broadcast: those that hold a number or an array of numbers."""
    found = {}
    for field in law_fields(module):
        value = getattr(module, field.name, None)
        if isinstance(value, list):  # a subclass's own __post_init__ may have left it as it came
            value = _list_as_array(value)
        if type(value) is float or type(value) is int or (value is not None and _is_numeric(value)):
            found[field.name] = value
    for prefix, part in module._parts().items():
        found |= {f"{prefix}__{name}": value for name, value in module_values(part).items()}
    return found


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


def require_cells(module: Module) -> None:
    if module._parts():
        raise ValueError(
            f"a {type(module).__name__} cannot be cut into cells, since each would have several "
            "junctions; wire the devices of its parts with circuit.Series"
        )


def module_inputs(module: Module) -> dict[str, Values]:
    """Return the `module_values` under their names in a pipeline."""
    require_module(module)
    values = module_values(module)
    for name in ("area", "noct") if module._parts() else ():  # by default, the first part's
        inherited = (value for n, value in values.items() if n.rpartition("__")[2] == name)
        if (value := next(inherited, None)) is not None:
            values[name] = value
    return {PREFIX + name: value for name, value in values.items()}


def module_names(module: Module) -> Any:
    """Return a catalogue's names, to which labels are aligned, or None for another module."""
    return module._names()


def module_pipeline(module: Module, *solvers: Link) -> Pipeline:
    """Return the stages from `module_inputs` and conditions to a checked device, then `solvers`."""
    return module._pipeline(*solvers)


def _is_built_in(module: Module) -> bool:
    return type(module).at is Module.at and bool(module._law())


def _passed_on(module: Module) -> tuple[str, ...]:
    """Return the fields that are a device's extra parameters as they stand."""
    return tuple([n for n in Device._field_defaults if getattr(module, n, None) is not None])


@cache
def _built_in(law: tuple[Stage, ...], passed_on: tuple[str, ...]) -> Pipeline:
    rows, links = {name: name for name in (*CONDITIONS, *Device._fields)}, []
    for stage in law:  # an output never hides a field, which a later stage may want as it was given
        wired = stage.reading(**{name: rows.get(name, PREFIX + name) for name in stage.inputs})
        links.append(wired.writing(*(rows.setdefault(n, f"law.{n}") for n in stage.outputs)))
    extras = (Alias(PREFIX + name, name) for name in passed_on)
    return Pipeline((*links, *extras, *checks.CHECK_DEVICE), checks.check_temperature)


def _bind(module: Module, method: str) -> tuple[Any, ShortCall] | None:
    """Return how to read the fields of this kind of module, and the quick way to solve it."""
    if not _is_built_in(module):
        return None
    numeric, (solvers, outputs) = module_values(module), _SOLVERS[method]
    names = [
        f.name for f in law_fields(module) if f.name in numeric or getattr(module, f.name) is None
    ]
    inputs = (*(PREFIX + name for name in names), *CONDITIONS)
    call = _short_call(module_pipeline(module, *solvers).stages, inputs, outputs)
    key = type(module), id(module._law()), method
    return _short_calls.setdefault(key, (operator.attrgetter(*names), call))


@lru_cache(maxsize=64)
def _short_call(
    links: tuple[Link, ...], inputs: tuple[str, ...], outputs: tuple[str, ...]
) -> ShortCall:
    # An implausible temperature takes the general path, which decides.
    plausible = Guard(stages.OUTSIDE_RANGE.reading(value="temperature"), None)
    low, high, _ = checks.PLAUSIBLE_CELSIUS
    return Pipeline((plausible, *links)).bind(inputs, outputs, low=low, high=high)


__getattr__ = former_names(__name__)
