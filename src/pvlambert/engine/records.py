"""The base of every frozen dataclass that holds arrays."""

import sys
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine.arrays import is_lazy

_FEW = 6  # values that are printed in full


class Record:
    """Compares arrays by value and prints them briefly.

    Decorate a subclass with ``@dataclass(frozen=True)``.
    """

    def __init_subclass__(cls) -> None:
        # The decorator leaves a class's own methods alone, and would override inherited ones.
        for name in ("__eq__", "__hash__", "__repr__"):
            if name not in vars(cls):
                setattr(cls, name, getattr(cls, name))

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return _same(_compared(self), _compared(other))

    def __hash__(self) -> int:
        # NaN equals NaN here, so it must not hash by identity.
        return hash(tuple(None if _is_nan(value) else value for value in _compared(self)))

    def __repr__(self) -> str:
        record: Any = self
        shown = (
            f"{field.name}={self._shown(value)}"
            for field in fields(record)
            if field.repr and not _is_default(value := getattr(self, field.name), field.default)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    @staticmethod
    def _shown(value: Any) -> str:
        return _brief(value)


class Later(partial[Any]):
    """Stands for a field's value until that is first read. See `Deferring`."""


class Deferring:
    """A record whose fields may be given as `Later`."""

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        if type(value) is Later:
            value = vars(self)[name] = value()
        return value


class Result(Record):
    """A record that prints its numbers as NumPy does, by the same print options."""

    @staticmethod
    def _shown(value: Any) -> str:
        if is_lazy(value) or not (isinstance(value, float) or hasattr(value, "shape")):
            return _brief(value)
        text = np.array2string(np.asarray(value), sys.maxsize, separator=", ", threshold=_FEW)
        return " ".join(text.split())


def _compared(record: Any) -> tuple[Any, ...]:
    return tuple(getattr(record, field.name) for field in fields(record) if field.compare)


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and value != value


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, float | int | str) and value == default)


def _same(left: Any, right: Any) -> bool:
    if left is right:
        return True
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    if isinstance(left, tuple | list) and isinstance(right, tuple | list):
        return len(left) == len(right) and all(map(_same, left, right))
    if isinstance(left, Record) or isinstance(right, Record):
        return bool(left == right)
    if type(left) is type(right) and hasattr(left, "equals"):  # pandas and xarray: labels count
        return bool(left.equals(right))
    left, right = np.asarray(left), np.asarray(right)
    return np.array_equal(left, right, equal_nan=left.dtype.kind == right.dtype.kind == "f")


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size <= _FEW:
        return repr(value.tolist())
    if getattr(value, "shape", ()):
        return f"<{type(value).__name__} of shape {value.shape}>"
    return repr(value)
