"""A user's `at`, written in NumPy, as a stage that Python runs on a chunk of points at a time."""

import copy
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from pvlambert.devices.diodes import Diode
from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs, as_floats, broadcast_shape
from pvlambert.engine.program import PythonStage
from pvlambert.engine.records import Record
from pvlambert.physics.junction import Device


def own_law(module: Any, numeric: Iterable[str], prefix: str, derive: bool = False) -> PythonStage:
    """Return the stage, which reads the module's `numeric` fields under a prefix.

    With `derive`, the fields that ``__post_init__`` sets are set anew from the others.
    """
    names = {prefix + name: name for name in numeric}
    # The stage may travel to a worker, and is given each array there a chunk at a time.
    bare = _with(module, {n: _ARRAY for n in names.values() if np.ndim(getattr(module, n))})
    return PythonStage(
        partial(_call, bare, names, derive), (*names, "irradiance", "temperature"), Device._fields
    )


_ARRAY = np.empty(0)


def _with(module: Any, changes: Inputs) -> Any:
    changed = copy.copy(module)
    for name, value in changes.items():
        object.__setattr__(changed, name, value)
    return changed


def _call(module: Any, names: dict[str, str], derive: bool, chunk: Inputs) -> Inputs:
    # A field that stays whole could pair its own array with a chunk of the same length.
    whole = (getattr(module, f.name) for f in fields(module) if f.name not in names.values())
    if any(isinstance(value, Record) for value in whole) and broadcast_shape(chunk) > (1,):
        _device(module, names, derive, {n: v[:1] if np.ndim(v) else v for n, v in chunk.items()})
    return _device(module, names, derive, chunk)


def cut_to(module: Any, values: Inputs, derive: bool) -> Any:
    """Return a module with a chunk of values in place of its numeric fields."""
    changes = {
        name: value
        for name, value in values.items()
        if np.ndim(value) or np.ndim(old := getattr(module, name)) or value != old  # an int stays
    }
    given = {field.name: field.init for field in fields(module)}
    if changes and (derive or vars(module).keys() - given.keys()):  # attributes that are no fields
        return replace(module, **{name: value for name, value in changes.items() if given[name]})
    return _with(module, changes)


def _device(module: Any, names: dict[str, str], derive: bool, chunk: Inputs) -> Inputs:
    part = cut_to(module, {field: chunk[name] for name, field in names.items()}, derive)
    # NumPy scalars, so that a division by zero irradiance gives infinity as it does in an array,
    # and new arrays, since a law may change them in place.
    irradiance = np.maximum(chunk["irradiance"], 0.0) + 0.0
    with np.errstate(divide="ignore"), checks.deferred():
        device = part.at(irradiance, np.add(chunk["temperature"], 0.0))
    if not isinstance(device, Diode):
        raise TypeError(
            f"{type(module).__name__}.at must return a SingleDiode or a DoubleDiode, "
            f"not {type(device).__name__}"
        )
    shape, parameters = broadcast_shape(chunk), dict(Device._field_defaults)
    for name, value in vars(device).items():
        if np.shape(value) not in ((), shape):
            raise ValueError(
                f"{type(module).__name__}.at gave {name} of shape {np.shape(value)} "
                f"for conditions of shape {shape}; a law must work point by point"
            )
        parameters[name] = as_floats(name, value)
    return parameters
