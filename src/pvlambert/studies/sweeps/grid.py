"""From a module and the arguments of a sweep to a frame, its coordinates and its inputs."""

import dataclasses
import difflib
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine import checks
from pvlambert.engine.align import Group, align_groups, spread_over
from pvlambert.engine.arrays import as_floats, is_xarray
from pvlambert.engine.frame import Axis, Frame, Framed, framed
from pvlambert.modules.base import (
    PREFIX,
    Module,
    checked_fields,
    module_inputs,
    module_names,
    module_values,
    reference_conditions,
    settable_fields,
    with_fields,
)
from pvlambert.physics.stages import KEY_POINT_NAMES
from pvlambert.quantities import QUANTITIES, attributes, quantity_name

CONDITIONS = ("irradiance", "temperature", "voltage")
CURVE_OUTPUTS, POINT_OUTPUTS = ("current", "power"), (*KEY_POINT_NAMES, "efficiency")


class Column(NamedTuple):
    """Values along named dimensions, in the form that xarray takes a variable."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]

    def aligned(self, dims: tuple[str, ...]) -> NDArray[Any]:
        """Return the values with an axis for each of `dims`, of length 1 where they are fixed."""
        places = [dims.index(dim) for dim in self.dims]
        return np.asarray(spread_over(np.asarray(self.values), places, len(dims)))


@dataclass(frozen=True, eq=False)
class Grid:
    """The points of a sweep.

    Attributes
    ----------
    module
        With the swept fields in place.
    swept
        The names of the arguments, in call order.
    inputs
        Floats, and arrays of the frame's rank.
    coordinates
        The labels of the dimensions, the arguments, the conditions and the module's array fields.
    invalid
        With ``invalid="nan"``, the places where each argument was made NaN.
    """

    module: Module
    swept: tuple[str, ...]
    frame: Frame
    inputs: dict[str, Any]
    coordinates: dict[str, Column]
    invalid: dict[str, Any]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(map(str, self.frame.dims))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.frame.shape

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    def require_dimensions(self, names: Any, action: str) -> None:
        for name in names:
            if name not in self.dims:
                raise ValueError(
                    f"cannot {action} {name!r}: the sweep's dimensions are "
                    f"{', '.join(self.dims) or 'none'}"
                )


def sweepable(module: Module) -> list[str]:
    if not isinstance(module, Module):
        raise TypeError(f"a sweep takes a module, such as a CECModule, not {type(module).__name__}")
    return [*CONDITIONS, *settable_fields(module)]


def lay_out(module: Module, arguments: Mapping[str, Any], lenient: bool = False) -> Grid:
    """Check the arguments of a sweep, and give each dimension its place."""
    names = sweepable(module)
    for name in arguments.keys() - names:
        of_parts = [known for known in names if known.endswith(f"__{name}")]
        near = " or ".join(map(repr, of_parts or difflib.get_close_matches(name, names, 1)))
        raise ValueError(
            f"cannot sweep {name!r} of a {type(module).__name__}"
            f"{f' (did you mean {near}?)' if near else ''}; choose from {', '.join(names)}"
        )
    given = {name: value for name, value in arguments.items() if value is not None}
    fields = {
        name: value
        for name, value in module_values(module).items()
        if name in names and name not in given and name not in CONDITIONS and _varies(name, value)
    }
    frame, columns = _align(fields, given, module_names(module))
    for dim in set(frame.dims) & set(names):
        if dim not in columns or columns[dim].dims != (dim,):
            raise ValueError(f"a dimension is named {dim!r}, but {dim} is not swept along it alone")
    changed = [name for name in columns if name not in CONDITIONS]
    for name, reference in (("irradiance", "irrad_ref"), ("temperature", "temp_ref")):
        if name not in given:
            fixed = Column((), as_floats(reference, reference_conditions(module)[name]), {})
            columns[name] = columns.get(reference, fixed)._replace(attrs=attributes(name))
    dims = tuple(map(str, frame.dims))
    inputs = {n: c.aligned(dims) if c.dims else float(c.values) for n, c in columns.items()}
    invalid = _set_aside(inputs, ["temperature", *checked_fields(module)]) if lenient else {}
    checks.check_temperature(inputs if invalid else {"temperature": columns["temperature"].values})
    if changed:  # the module checks its own fields
        with checks.deferred() if lenient else nullcontext():
            module = with_fields(module, {name: inputs.pop(name) for name in changed})
    inputs |= {n: as_floats(n.removeprefix(PREFIX), v) for n, v in module_inputs(module).items()}
    bare = [name for name, value in given.items() if not is_xarray(value)]
    return Grid(
        module, tuple(given), frame, inputs, _coordinates(frame, columns, names, bare), invalid
    )


def _varies(name: str, value: Any) -> bool:
    if isinstance(value, Mapping):
        raise TypeError(f"{name} is by month, which only annual_yield takes; sweep it or set it")
    return bool(np.ndim(value))


def _align(
    fields: Mapping[str, Any], given: Mapping[str, Any], names: Any
) -> tuple[Frame, dict[str, Column]]:
    """Put the module's axes first, then a dimension for each argument that brings none."""
    plain = {name: value for name, value in fields.items() if not is_xarray(value)}
    named = {n: v for n, v in fields.items() if n not in plain}
    named |= {name: _along_itself(name, value) for name, value in given.items()}
    frame, inputs, places = align_groups(Group(plain, "module", names), Group(named), named=True)
    own = sorted({k for name in plain for k in places[name]} | _catalogue_axis(frame, names))
    if own and "module" not in frame.dims:  # the last of several is "module", as in a catalogue
        axes = [a._replace(dim="module") if k == own[-1] else a for k, a in enumerate(frame.axes)]
        frame = dataclasses.replace(frame, axes=tuple(axes))
    columns = {}
    for name, value in (plain | named).items():
        along = own if name in plain else list(places[name])
        # A copy, since a lazy result must not change when the caller's array does.
        values = np.array(as_floats(name, inputs[name]), ndmin=len(frame.axes))
        values = np.moveaxis(values, along, range(len(along))).reshape(
            [values.shape[k] for k in along]
        )
        values = np.broadcast_to(values, [frame.shape[k] for k in along]).copy()
        notes = attributes(name) or (dict(value.attrs) if is_xarray(value) else {})
        dims = tuple(str(frame.dims[k]) for k in along)
        columns[name] = Column(dims, values if along else float(values), notes)
    return frame, columns


def _catalogue_axis(frame: Frame, names: Any) -> set[int]:
    return set() if names is None else {frame.dims.index("module")}


def _along_itself(name: str, value: Any) -> Any:
    if is_xarray(value):
        return value
    values = framed(name, as_floats(name, value))
    if len(values.frame.axes) > 1:
        raise ValueError(
            f"{name} must be a number or 1-D, not of shape {values.frame.shape}. Each argument "
            "gets a dimension of its own; to tie several together, give them as DataArrays"
        )
    return Framed(Frame(tuple(Axis(n, name) for n in values.frame.shape), "xarray"), values.data)


def _set_aside(inputs: dict[str, Any], checked: list[str]) -> dict[str, Any]:
    """Put NaN for each value outside its range, and return where those were."""
    invalid = {}
    for name in inputs.keys() & checked:
        low, high, _ = QUANTITIES[quantity_name(name)].valid
        if np.any(outside := (inputs[name] < low) | (inputs[name] > high)):
            invalid[name] = outside
            inputs[name] = as_floats(name, np.where(outside, np.nan, inputs[name]))
    return invalid


def _coordinates(
    frame: Frame, columns: dict[str, Column], taken: list[str], swept: list[str]
) -> dict[str, Column]:
    """Return the dimensions' labels and the columns, then such others as each site's latitude.

    Of those others, leave out any whose name is taken or that a file could not hold.
    """
    found = {}
    for _, dim, labels in (axis for axis in frame.axes if axis.labels is not None):
        values = labels if getattr(labels, "tz", None) else np.asarray(labels)
        notes = attributes(str(dim)) or (frame.coords[dim].attrs if dim in frame.coords else {})
        found[str(dim)] = Column((str(dim),), values, notes)
        if dim in swept and not np.array_equal(
            values, columns[str(dim)].values, equal_nan=values.dtype.kind == "f"
        ):
            raise ValueError(
                f"the sweep has two different values for {dim!r}; align or rename the DataArrays"
            )
    found |= columns
    for name, labels in frame.coords.items():
        if not isinstance(name, str) or not name.isidentifier():
            continue
        if name in (*taken, *found, *frame.dims, *CURVE_OUTPUTS, *POINT_OUTPUTS):
            continue
        data = np.array(labels)
        if data.dtype.kind in "OUT" and all(isinstance(item, str) for item in data.flat):
            data = data.astype(object)
        elif data.dtype.kind not in "biufM":
            continue
        notes = {key: note for key, note in labels.attrs.items() if isinstance(note, str)}
        found[name] = Column(tuple(map(str, labels.dims)), data, notes)
    return found
