"""Keeps a law that was written in a notebook tied to that notebook's globals.

Dask pickles such a class by value, and often loads it again in the same process. Cloudpickle then
replaces the class's methods with copies whose globals are frozen, so a later edit to a helper or a
constant would go unseen.
"""

from functools import cached_property  # noqa: TID251  users' laws have it
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

# On a worker a class starts empty, so it has nothing here and takes each new copy, as it should.
_written: WeakKeyDictionary[type, dict[str, Any]] = WeakKeyDictionary()


def remember(cls: type) -> None:
    if not cls.__module__.startswith("pvlambert."):
        _written[cls] = {name: value for name, value in vars(cls).items() if _functions(value)}


def restore(cls: type) -> None:
    """Put back each method of a class and its bases that has been replaced by a copy of itself."""
    for kind in cls.__mro__:
        for name, method in _written.get(kind, {}).items():
            if (present := vars(kind).get(name)) is not method and _is_copy(present, method):
                setattr(kind, name, method)


def _is_copy(present: Any, method: Any) -> bool:
    copies, originals = _functions(present), _functions(method)
    same = [f.__code__ for f in copies] == [f.__code__ for f in originals]
    return same and copies[-1].__globals__ is not originals[-1].__globals__


def _functions(value: Any) -> list[FunctionType]:
    """Return a method's function, and then those that it wraps."""
    if isinstance(value, property | cached_property):
        value = value.fget if isinstance(value, property) else value.func
    elif isinstance(value, staticmethod | classmethod):
        value = value.__func__
    if not isinstance(value, FunctionType):
        return []
    return [value, *_functions(vars(value).get("__wrapped__"))]
