"""The fields that describe how a module is built. No law reads them, and they make no axes."""

import inspect
import math
from dataclasses import MISSING, Field, field, fields
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import as_values, is_lazy
from pvlambert.quantities import QUANTITIES, Range

_SIDE = Range(1e-6, 20.0, "in metres, above 0 and at most 20")
_RANGES = {
    "length": _SIDE,
    "width": _SIDE,
    "bifaciality": QUANTITIES["bifaciality"].valid,
    "lid": Range(-0.2, 0.2, "a fraction from -0.2 to 0.2, such as 0.02 for 2%"),
}
FLAGS = ("half_cut", "thin_film", "unknown_layout")
DESCRIPTION = (*_RANGES, *FLAGS)


class KeptApart:
    """Keeps a field in the module's slot `_description`, and so out of ``vars(module)``.

    That then holds the law's parameters alone, which pvlib takes as keywords.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, module: Any, owner: type | None = None) -> Any:
        if module is None:
            return None
        return vars(module).get(self.name, known(module).get(self.name))

    def __set__(self, module: Any, value: Any) -> None:
        if module.__dataclass_fields__[self.name].compare:  # a subclass's own field of this name
            vars(module)[self.name] = value
        elif value is not None or self.name in known(module):
            # A new dict, since a shallow copy of the module shares the old one.
            object.__setattr__(module, "_description", known(module) | {self.name: value})


def known(module: Any) -> dict[str, Any]:
    """Return the part of its description that a module was given."""
    return getattr(module, "_description", {})


@lru_cache(maxsize=64)
def law_fields(law: type) -> tuple[Field[Any], ...]:
    """Return a class's other fields.

    A subclass that declares a `width` of its own means something else by it, which its law reads.
    """
    return tuple(each for each in fields(law) if each.compare or each.name not in DESCRIPTION)


def release_names(law: type) -> None:
    """Let a subclass use these names for its own ends, before `dataclass` reads its fields."""
    if "__dataclass_fields__" in vars(law):  # `slots=True` makes the class a second time
        return
    declared = inspect.get_annotations(law)
    for name in DESCRIPTION:
        if name in declared:
            given = vars(law).get(name, MISSING)  # not the inherited default, None
            own = given if isinstance(given, Field) else field(default=given)
            if name != next(iter(declared)):  # by position it would come before the law's others
                own.kw_only = True
            setattr(law, name, own)
        elif name in vars(law):  # a property or a constant
            law.__annotations__[name] = ClassVar


def check(module: Any) -> None:
    """Refuse a description that is out of range, and bring the rest to the types that are kept."""
    for name, value in known(module).items():
        if (kept := _checked(name, value)) is not value:
            object.__setattr__(module, name, kept)


def _checked(name: str, value: Any) -> Any:
    """Return a field as a module keeps it: a float, a bool or None, or an array of floats."""
    if value is None or (name in FLAGS and type(value) is bool):
        return value
    value = _flags(name, value) if name in FLAGS else as_values(name, value)
    if name in _RANGES:
        checks.check_range(name, value, _RANGES[name])
    if getattr(value, "ndim", 0) or is_lazy(value):
        return value
    if math.isnan(value):
        return None
    return bool(value) if name in FLAGS else float(value)


def _flags(name: str, value: Any) -> Any:
    """Return 1 for true and 0 for false, with NaN where an array does not know."""
    flags = value if hasattr(value, "astype") else np.asarray(value)
    if flags.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be True or False, not {value!r}")
    flags = flags if flags.dtype == float else flags.astype(float)
    if np.any(neither := (flags != 0) & (flags != 1) & ~np.isnan(flags)):
        found = np.asarray(flags)[np.asarray(neither)][0]
        raise ValueError(f"{name} must be True or False, not {found:g}")
    return flags
