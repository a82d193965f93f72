"""From a module and the arguments of a sweep to named dimensions and inputs aligned with them."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.checks import check_temperature
from pvlambert.engine.labels import as_floats, is_pandas, is_xarray
from pvlambert.modules.base import Module, module_values, reference_conditions
from pvlambert.modules.catalogue import Catalogue
from pvlambert.quantities import QUANTITIES, attributes

CONDITIONS = ("irradiance", "temperature", "voltage")


class Column(NamedTuple):
    """Values along named dimensions, in the form that xarray takes a variable."""

    dims: tuple[str, ...]
    values: Any
    attrs: dict[str, Any]

    def aligned(self, dims: tuple[str, ...]) -> NDArray[Any]:
        """Return the values with an axis for each of `dims`, of length 1 where they are fixed."""
        own = np.asarray(self.values).transpose(
            [self.dims.index(d) for d in dims if d in self.dims]
        )
        return np.expand_dims(own, [k for k, dim in enumerate(dims) if dim not in self.dims])


@dataclass
class Layout:
    """The grid of a sweep.

    Attributes
    ----------
    module
        With the swept fields in place, and every array aligned with the dimensions.
    swept
        The names of the arguments, in call order.
    coordinates
        The labels of the dimensions, the arguments, the conditions and the module's array fields.
    """

    module: Module
    swept: tuple[str, ...]
    sizes: dict[str, int] = field(default_factory=dict)
    coordinates: dict[str, Column] = field(default_factory=dict)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def input(self, name: str) -> Any:
        column = self.coordinates[name]
        return column.aligned(self.dims) if column.dims else float(column.values)

    def add(self, name: str, column: Column, *, labels_only: bool = False) -> None:
        for dim, length in zip(column.dims, np.shape(column.values), strict=True):
            if self.sizes.setdefault(dim, length) != length:
                raise ValueError(
                    f"{name} has {length} values along {dim!r}, which has {self.sizes[dim]}"
                )
        known = self.coordinates.get(name)
        if known and not (known.dims == column.dims and _equal(known.values, column.values)):
            raise ValueError(
                f"the sweep has two different values for {name!r}; align or rename the DataArrays"
            )
        if not (known and labels_only):  # labels may be integers, and an input is float64
            self.coordinates[name] = column


def lay_out(module: Module, arguments: Mapping[str, Any]) -> Layout:
    """Check the arguments of a sweep, and give each dimension its place."""
    if not isinstance(module, Module):
        raise TypeError(f"a sweep takes a module, such as a CECModule, not {type(module).__name__}")
    sweepable = _sweepable(module)
    for name in arguments:
        if name not in sweepable:
            near = difflib.get_close_matches(name, sweepable, 1)
            raise ValueError(
                f"cannot sweep {name!r} of a {type(module).__name__}"
                f"{f' (did you mean {near[0]!r}?)' if near else ''}; "
                f"choose from {', '.join(sweepable)}"
            )
    given = {name: value for name, value in arguments.items() if value is not None}
    layout = Layout(module, tuple(given))
    _add_module(layout)
    for name, value in given.items():
        _add_argument(layout, name, value)
    varying = {name for name, value in module_values(module).items() if np.ndim(value)}
    for dim in set(layout.sizes) & set(sweepable):
        if dim not in {*given, *varying} or layout.coordinates[dim].dims != (dim,):
            raise ValueError(f"a dimension is named {dim!r}, but {dim} is not swept along it alone")
    for name, reference in (("irradiance", "irrad_ref"), ("temperature", "temp_ref")):
        if name not in given:
            dims, values, _ = layout.coordinates.get(reference) or Column(
                (), as_floats(reference, reference_conditions(module)[name]), {}
            )
            layout.add(name, Column(dims, values, attributes(name)))
    _add_further_labels(layout, {**module_values(module), **given}.values(), sweepable)
    check_temperature({"temperature": layout.coordinates["temperature"].values})
    changed = {*given, *varying} & set(sweepable) - set(CONDITIONS)
    if changed:  # the module checks its own fields
        layout.module = dataclasses.replace(module, **{n: layout.input(n) for n in changed})
    return layout


def _sweepable(module: Module) -> list[str]:
    numeric = module_values(module)
    return [
        *CONDITIONS,
        *(
            field.name
            for field in dataclasses.fields(module)
            if field.init and (field.name in numeric or getattr(module, field.name) is None)
        ),
    ]


def _add_module(layout: Layout) -> None:
    module = layout.module
    own = set(_sweepable(module)) - set(layout.swept)
    fields = {name: v for name, v in module_values(module).items() if np.ndim(v) and name in own}
    names = module.names if isinstance(module, Catalogue) else None
    plain = [np.shape(value) for value in fields.values() if not is_xarray(value)]
    shape = np.broadcast_shapes(*plain, () if names is None else names.shape)
    # A catalogue's own axis is the last, as in broadcasting.
    dims = (*(f"module_{k}" for k in range(len(shape) - 1)), "module")[: len(shape)]
    layout.sizes.update(zip(dims, shape, strict=True))
    if names is not None:
        layout.add("module", Column(("module",), names, {}))
    for name, value in fields.items():
        if is_xarray(value):
            _add_argument(layout, name, value)
            continue
        if is_pandas(value) and names is None and value.shape == shape == (len(value),):
            layout.add("module", Column(("module",), _labels(value.index), {}))
        values = np.array(np.broadcast_to(as_floats(name, value), shape))
        layout.add(name, Column(dims, values, attributes(name)))


def _add_argument(layout: Layout, name: str, value: Any) -> None:
    values = as_floats(name, value)
    if isinstance(values, np.ndarray):
        values = values.copy()  # a lazy result must not change when the caller's array does
    if not is_xarray(value):
        if np.ndim(values) > 1:
            raise ValueError(
                f"{name} must be a number or 1-D, not of shape {values.shape}. Each argument "
                "gets a dimension of its own; to tie several together, give them as DataArrays"
            )
        layout.add(name, Column((name,) * np.ndim(values), values, attributes(name)))
        return
    dims = tuple(map(str, value.dims))
    layout.add(name, Column(dims, values, attributes(name) or dict(value.attrs)))
    for dim in dims:
        if dim != name and dim in value.coords:
            index, notes = value.get_index(dim), attributes(dim) or value.coords[dim].attrs
            layout.add(dim, Column((dim,), _labels(index), notes), labels_only=True)


def _add_further_labels(layout: Layout, values: Iterable[Any], sweepable: list[str]) -> None:
    """Keep coordinates that are no index, such as each site's latitude.

    Leave out any whose name is taken, on which two arrays differ, or that a file could not hold.
    """
    taken = {*sweepable, *layout.sizes, *layout.coordinates, *QUANTITIES}
    found: dict[str, list[Any]] = {}
    for value in filter(is_xarray, values):
        for name, labels in value.coords.variables.items():
            if isinstance(name, str) and name.isidentifier() and name not in taken:
                found.setdefault(name, []).append(labels)
    for name, (labels, *others) in found.items():
        data = np.array(labels)
        if data.dtype.kind in "OUT" and all(isinstance(item, str) for item in data.flat):
            data = data.astype(object)
        elif data.dtype.kind not in "biufM":
            continue
        if all(map(labels.equals, others)):
            notes = {key: note for key, note in labels.attrs.items() if isinstance(note, str)}
            layout.add(name, Column(tuple(map(str, labels.dims)), data, notes))


def _labels(index: Any) -> Any:
    return index if getattr(index, "tz", None) else index.to_numpy()


def in_utc(layout: Layout) -> Layout:
    """Return a layout whose times have no zone, which neither netCDF nor Zarr can hold."""
    zoned = {
        name: without_zone(dims, values, attrs)
        for name, (dims, values, attrs) in layout.coordinates.items()
        if getattr(values, "tz", None)
    }
    return dataclasses.replace(layout, coordinates=layout.coordinates | zoned)


def without_zone(dims: tuple[str, ...], times: Any, attrs: Mapping[str, Any]) -> Column:
    return Column(dims, times.tz_convert(None).to_numpy(), {**attrs, "time_zone": "UTC"})


def _equal(left: Any, right: Any) -> bool:
    left, right = np.asarray(left), np.asarray(right)
    return np.array_equal(left, right, equal_nan=left.dtype.kind == right.dtype.kind == "f")
