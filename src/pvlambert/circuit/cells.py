"""A module as its cells."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pvlambert import quantities
from pvlambert.circuit.base import Circuit
from pvlambert.circuit.groups import Bypass, Parallel, Series
from pvlambert.circuit.plan import Wiring
from pvlambert.devices.diodes import Diode
from pvlambert.engine import checks
from pvlambert.engine.align import align
from pvlambert.engine.arrays import Values, as_floats, as_values, is_pandas, is_xarray
from pvlambert.engine.frame import Frame, Framed, framed, holds_times, same_labels
from pvlambert.engine.program import Guard, Link, PythonStage
from pvlambert.modules.base import (
    PREFIX,
    Module,
    described,
    module_inputs,
    module_names,
    module_pipeline,
    reference_conditions,
    require_cells,
    require_module,
)
from pvlambert.modules.layouts import has_unknown_layout, require_layout
from pvlambert.physics import laws
from pvlambert.physics.junction import Device

T = TypeVar("T")

_TYPICAL_SHUNT = 80.0  # times v_oc / i_sc: the median of the CEC catalogue
_CONDITIONS = ("irradiance", "temperature")
# For speed, this stage gives all five parameters, though light changes only two.
_LIT_OUTPUTS: dict[Any, tuple[str, ...]] = {laws.desoto: ("photocurrent", "resistance_shunt")}


@dataclass(frozen=True, kw_only=True)
class ModuleCells(Series):
    """What `from_module` returns: a `Series` that `mismatch_loss` gives a tracker of its own."""

    _labels: Values = field(default=0.0, repr=False)  # zeros with the labels of the batch

    _is_module = True

    def _wire(self, parts: Any, options: Mapping[str, Values], diode: Wiring | None = None) -> None:
        super()._wire(parts, {**options, "the conditions": self._labels}, diode)

    def _kernel_values(self, **options: Values) -> dict[str, Values]:
        del options["the conditions"]
        return super()._kernel_values(**options)


def from_module(
    module: Module,
    irradiance: ArrayLike,
    temperature: ArrayLike,
    *,
    bypass_diodes: int | None = None,
    half_cut: bool | None = None,
    forward_voltage: ArrayLike = 0.5,
    breakdown_factor: ArrayLike | None = None,
    breakdown_voltage: ArrayLike | None = None,
    breakdown_exp: ArrayLike | None = None,
    shunt: Literal["reference", "own", "brightest"] = "reference",
) -> Series:
    """Return a module as a circuit of equal cells, each with its own light and temperature.

    In uniform light the circuit equals the module.

    Parameters
    ----------
    module : Module
        With `cells_in_series`. Fields that are arrays broadcast with the leading axes.
    irradiance, temperature : array_like
        A scalar, or on the last axis one value for the module, for each substring or for each
        cell. Leading axes are a batch. [W/m²], [°C]
    bypass_diodes : int, optional
        Each spans one substring. If the cells do not divide evenly, the first have one more.
        By default there are three, or one across the whole of a `thin_film`.
    half_cut : bool, optional
        Each substring is then two strings of half cells in parallel. The last axis may also
        give each half substring or half cell, ordered by substring, then half, then cell. By
        default it is the module's own.
    forward_voltage : array_like, optional
        Of the bypass diodes. [V]
    breakdown_factor, breakdown_voltage, breakdown_exp : array_like, optional
        Of one cell, as in `SingleDiode`. By default there is no breakdown. [1], [V], [1]
    shunt : {"reference", "own", "brightest"}, optional
        The light at which the law gives a cell's shunt. By default that is the cell's own in
        forward bias, so that more light is never less power, and the module's reference in reverse
        bias, so that a dark cell still conducts and heats. The other two hold on both sides: the
        cell's own light, or that of the module's brightest cell.

    Examples
    --------
    >>> shaded = from_module(pl.MitroiModule.example(), [1000, 1000, 400], 25)
    >>> shaded.local_maxima().power.round(1)
    array([159.5, 110. ])
    """
    told = bypass_diodes is not None or half_cut is not None
    bypass_diodes, half_cut = wiring(module, bypass_diodes, half_cut)
    sizes, halves = substring_sizes(module, bypass_diodes), 2 if half_cut else 1
    if not isinstance(shunt, str) or shunt not in ("reference", "own", "brightest"):
        raise ValueError(f'shunt must be "reference", "own" or "brightest", not {shunt!r}')
    breakdown = {
        "breakdown_factor": breakdown_factor,
        "breakdown_voltage": breakdown_voltage,
        "breakdown_exp": breakdown_exp,
    }
    breakdown = {name: value for name, value in breakdown.items() if value is not None}
    given: dict[str, Values] = {"irradiance": irradiance, "temperature": temperature, **breakdown}
    given = {n: as_values(n, v) for n, v in (given | {"forward_voltage": forward_voltage}).items()}
    for name, other in (("temperature", "irradiance"), ("irradiance", "temperature")):
        given[name] = _cells_last(given[name], given[other])
        _check_length(name, given[name], sizes, halves)
    checks.check_range("forward_voltage", given["forward_voltage"], quantities.NOT_NEGATIVE)
    checks.check_device({name: given[name] for name in breakdown})
    fields = module_inputs(module)
    batch, values = _with_cell_axis(fields | given, module_names(module))
    lengths = {np.shape(values[name])[-1:] for name in _CONDITIONS} - {(), (1,)}
    if len(lengths) > 1:
        values |= {name: _by_cell(values[name], sizes, halves) for name in _CONDITIONS}
    law = _changed(module, {name.removeprefix(PREFIX): values[name] for name in fields})
    if lengths and has_unknown_layout(module, told).any() and _is_uneven(values):
        require_layout(module, told)
    inputs = {name: values[name] for name in (*fields, *_CONDITIONS)}
    cells = _cells(law, inputs, sum(sizes), halves, own_shunt=shunt != "brightest")
    parameters = vars(cells) | {name: values[name] for name in breakdown}
    reverse: Values = None
    if shunt == "reference":
        reverse = _reference_shunt(law) * halves / sum(sizes)
    if half_cut and np.ndim(reverse):
        reverse = np.expand_dims(reverse, -1)

    parts: list[Circuit] = []
    for size in sorted(set(sizes), reverse=True):
        first, repeats = sizes.index(size), sizes.count(size)
        block = {name: _block(v, sizes, halves, first, repeats) for name, v in parameters.items()}
        shape = (*batch.shape, repeats, 2, size) if half_cut else (*batch.shape, repeats, size)
        block["photocurrent"] = np.broadcast_to(block["photocurrent"], shape)
        part: Circuit = Series(_changed(cells, block), reverse_shunt=reverse)
        part = Parallel(part) if half_cut else part
        drop = values["forward_voltage"]
        parts.append(Bypass(part, forward_voltage=drop) if bypass_diodes else part)
    zero = 0.0 if batch.style == "numpy" else batch.label(np.zeros(batch.shape))
    substrings = parts[0] if len(parts) == 1 else [Series(part) for part in parts]
    return ModuleCells(substrings, _labels=zero)


def _changed(record: T, changes: dict[str, Any]) -> T:
    """Like `dataclasses.replace`, for values that are checked already."""
    changed = object.__new__(type(record))
    vars(changed).update(vars(record), **changes)
    return changed


def wiring(module: Module, bypass_diodes: int | None, half_cut: bool | None) -> tuple[int, bool]:
    """Return the count of diodes and whether cells are halved: as given, or else the module's."""
    cells = _cell_count(module)
    if bypass_diodes is None:
        bypass_diodes = 1 if _shared_flag(module, "thin_film", "bypass_diodes") else min(3, cells)
    if half_cut is None:
        half_cut = _shared_flag(module, "half_cut", "half_cut")
    return bypass_diodes, bool(half_cut)


def _shared_flag(module: Module, name: str, option: str) -> bool:
    if isinstance(flags := described(module, name, 0.0), float):
        return bool(flags)
    flags = np.asarray(flags)
    if flags.any() and not flags.all():
        raise ValueError(
            f"only some of the modules are {name}, but one circuit has one wiring; "
            f"solve each kind apart, or give {option} for all"
        )
    return bool(flags.any())


def _is_uneven(values: Mapping[str, Any]) -> bool:
    """Tell whether any case has cells in unequal light or heat."""
    light, heat = (np.atleast_1d(values[name]) for name in _CONDITIONS)
    return any(np.any(np.ptp(value, axis=-1) > 0) for value in (np.maximum(light, 0), heat))


def _cell_count(module: Module) -> int:
    require_module(module)
    require_cells(module)
    if module.cells_in_series is None:
        raise ValueError(
            "the module needs cells_in_series: use dataclasses.replace(module, cells_in_series=60)"
        )
    if type(module.cells_in_series) is int:
        return module.cells_in_series
    counts = np.unique(as_floats("cells_in_series", module.cells_in_series))
    if counts.size != 1 or not counts[0].is_integer():
        raise ValueError(f"cells_in_series must be one whole number, not {counts[:5].tolist()}")
    return int(counts[0])


def substring_sizes(module: Module, bypass_diodes: int) -> list[int]:
    """Return how many cells each bypass diode spans. With none, the module is one substring."""
    count, substrings = _cell_count(module), max(1, operator.index(bypass_diodes))
    if not 0 <= bypass_diodes <= count:
        raise ValueError(f"bypass_diodes must be from 0 to the {count} cells, not {bypass_diodes}")
    return [count // substrings + (k < count % substrings) for k in range(substrings)]


def _cells_last(value: Values, other: Values) -> Values:
    """Give a condition an axis for the cells, if its labels show that its last is the batch's."""
    if (is_pandas(value) or is_xarray(value)) and value.ndim:
        last = framed("the conditions", value).frame.axes[-1]
        if holds_times(last.labels) and (value.ndim == 1 or is_xarray(value)):
            if is_pandas(value):
                return value.to_frame()
            if not (is_xarray(other) and last.dim in other.dims[:-1]):
                return (
                    value.expand_dims("cell", -1)
                    if "cell" not in value.dims
                    else value.transpose(..., "cell")
                )
    if is_xarray(value) and is_xarray(other) and set(value.dims[-1:]) & set(other.dims[:-1]):
        cells = other.dims[-1]
        return value.transpose(..., cells) if cells in value.dims else value.expand_dims(cells, -1)
    if is_pandas(value) and is_pandas(other) and (value.ndim, other.ndim) == (1, 2):
        by_row = value.index.equals(other.index) and not value.index.equals(other.columns)
        return value.to_frame() if by_row else value
    return value


def _check_length(name: str, value: Values, sizes: Sequence[int], halves: int) -> None:
    shape = np.shape(value)
    meanings = {1: "the module", len(sizes): "each substring", sum(sizes): "each cell"}
    if halves == 2:
        meanings |= {2 * len(sizes): "each half substring", 2 * sum(sizes): "each half cell"}
    meanings[1] = "the module"
    if shape and shape[-1] not in meanings:
        options = ", ".join(f"{length} for {what}" for length, what in sorted(meanings.items()))
        way = '.expand_dims("cell", axis=-1)' if is_xarray(value) else "[..., None]"
        if is_pandas(value):
            way = ".to_frame()" if value.ndim == 1 else ".to_numpy()[..., None]"
        raise ValueError(
            f"{name} has shape {shape}, but its last axis must have one of these lengths: "
            f"{options}. For one value to each module or hour, add an axis: {name}{way}"
        )


def _with_cell_axis(given: dict[str, Values], names: Any) -> tuple[Frame, dict[str, Any]]:
    """Return the batch, and bare values whose arrays have its axes and one for the cells."""
    conditions = {name: framed(name, given[name]) for name in _CONDITIONS}
    cells = [c.frame.axes[-1] for c in conditions.values() if c.frame.axes]
    labels = [axis.labels for axis in cells if axis.labels is not None and axis.length > 1]
    if len(labels) == 2 and len(labels[0]) == len(labels[1]) and not same_labels(*labels):
        raise ValueError(
            "irradiance and temperature have different indexes along the cells; align them first"
        )
    leading = {
        n: Framed(c.frame.without_last(), c.data) for n, c in conditions.items() if c.frame.axes
    }
    bare = {name: c.data for name, c in conditions.items()}
    batch, values, _ = align(given | bare | leading, names)
    for name, value in values.items():
        if type(value) is not float:
            value = as_floats(name, value)
            values[name] = value if name in leading or not np.ndim(value) else value[..., None]
    return batch, values


def _by_cell(value: Any, sizes: Sequence[int], halves: int) -> Any:
    """Repeat values along the last axis, until each cell or half cell has one."""
    counts, length = np.repeat(sizes, halves), value.shape[-1]
    if length == counts.sum():
        return value
    if length in (len(sizes), len(counts)):
        return np.repeat(value, counts if length == len(counts) else np.multiply(sizes, halves), -1)
    runs = np.split(np.arange(length), np.cumsum(sizes)[:-1])
    return value[..., np.concatenate([np.tile(run, halves) for run in runs])]


def _block(value: Any, sizes: Sequence[int], halves: int, first: int, count: int) -> Any:
    """Turn the last axis into those of `count` equal substrings: substring, half and cell."""
    if type(value) is float:
        return value
    length, start, size = value.shape[-1], sum(sizes[:first]), sizes[first]
    if length == 1:
        start, shape = 0, (1, 1, 1)
    elif length in (len(sizes), halves * len(sizes)):
        start, shape = first * (length // len(sizes)), (count, length // len(sizes), 1)
    else:
        start, shape = start * (length // sum(sizes)), (count, length // sum(sizes), size)
    value = value[..., start : start + shape[0] * shape[1] * shape[2]]
    return value.reshape(*value.shape[:-1], *(shape if halves == 2 else shape[::2]))


def _cells(law: Module, inputs: dict[str, Any], count: int, halves: int, own_shunt: bool) -> Diode:
    """Return the cells as one device, with each parameter in as small an array as it can be."""
    irradiance, temperature = inputs["irradiance"], inputs["temperature"]
    brightest = np.max(irradiance, axis=-1, keepdims=True) if np.ndim(irradiance) else irradiance
    pipeline = replace(module_pipeline(law), check=None)
    if in_numpy := any(isinstance(link, PythonStage) for link in pipeline.stages):
        checks.check_temperature(inputs)
    with np.errstate(divide="ignore"):
        whole = law.at(np.maximum(irradiance if in_numpy else brightest, 0.0), temperature)
        if not own_shunt:
            bright = law.at(np.maximum(brightest, 0.0), temperature) if in_numpy else whole
            shunt = _lit_shunt(law, bright.resistance_shunt, brightest, temperature)
            whole = _changed(whole, {"resistance_shunt": shunt})
    names = []
    if not in_numpy and np.shape(irradiance) != np.shape(brightest):
        names = [name for name in _changed_by_light(pipeline.stages) if name in vars(whole)]
        names = [name for name in names if own_shunt or name != "resistance_shunt"]
    with checks.deferred():  # each 1 becomes the factor that scales its parameter
        cells = _changed(whole, dict.fromkeys(names, 1.0))
        cells = cells.scaled(series=1 / count, parallel=1 / halves)
    by_cell = dict(zip(names, pipeline.evaluate(inputs, names) if names else (), strict=True))
    for name, values in by_cell.items():
        if (factor := getattr(cells, name)) != 1:
            values *= factor
    return _changed(cells, by_cell)


def _reference_shunt(law: Module) -> Values:
    """Return a module's shunt in its reference light, or a typical one if its law has none."""
    device = law.at(*reference_conditions(law).values())
    shunt = device.resistance_shunt
    if np.any(absent := shunt == np.inf):
        with np.errstate(divide="ignore", invalid="ignore"):
            typical = _TYPICAL_SHUNT * np.divide(device.voltage(0.0), device.current(0.0))
        shunt = np.where(absent & (typical > 0), typical, shunt)
    return shunt if np.ndim(shunt) else float(shunt)


def _lit_shunt(law: Module, shunt: Values, brightest: Values, temperature: Values) -> Values:
    """Give a wholly dark module the shunt of the reference light, if it would have none."""
    if not np.any(unlit := (brightest <= 0) & (shunt == np.inf)):
        return shunt
    lit = law.at(reference_conditions(law)["irradiance"], temperature).resistance_shunt
    return as_floats("resistance_shunt", np.where(unlit, lit, shunt))


def _changed_by_light(law: Sequence[Link]) -> list[str]:
    """Return the parameters of the device that a law's stages derive from the irradiance."""
    reached = {"irradiance"}
    for stage in (link for link in law if not isinstance(link, Guard)):
        reads_light = not reached.isdisjoint(stage.inputs)
        reached.difference_update(stage.outputs)
        if reads_light:
            reached.update(_LIT_OUTPUTS.get(getattr(stage, "function", None), stage.outputs))
    return [name for name in Device._fields if name in reached]
