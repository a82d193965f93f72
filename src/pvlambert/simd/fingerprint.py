"""A digest of all that a function's compiled code depends on.

It reads objects in memory, not files, so it serves generated functions too, and it is the same
in every process. Comments, line numbers and code that is never reached do not count.
"""

import dis
import functools
import hashlib
import sys
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import Signature, builtin_registry

# A name is enough for what these hold, since the cache's keys include their versions.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
_LOAD_GLOBAL, _IMPORT = dis.opmap["LOAD_GLOBAL"], dis.opmap["IMPORT_NAME"]
_BOOKKEEPING = {"__annotations__", "__dict__", "__firstlineno__", "__module__", "__weakref__"}
_MISSING = object()


class Opaque(Exception):
    """The code uses something that could change unseen."""


def _is_library(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _global_names(code: CodeType) -> list[str]:
    """Return the globals that `code` reads. `dis` would take twenty times as long."""
    operations, operands = code.co_code[::2], code.co_code[1::2]
    if _IMPORT in operations:
        raise Opaque(f"{code.co_name} imports a module")
    if len(code.co_names) > 128:  # an operand may then span instructions
        return list(code.co_names)
    pairs = zip(operations, operands, strict=True)
    return [code.co_names[operand >> 1] for each, operand in pairs if each == _LOAD_GLOBAL]


@functools.lru_cache(maxsize=1)
def _templates(count: int) -> dict[int, list[Any]]:
    """Return, by id, how Numba compiles each of the first `count` functions that it was taught."""
    found: dict[int, list[Any]] = {}
    for function, kind in builtin_registry.globals[:count]:
        found.setdefault(id(function), []).extend(getattr(kind, "templates", ()))
    return found


class Fingerprints:
    """Digests values. It remembers functions, so use a new one once they may have changed."""

    def __init__(self) -> None:
        self._digests: dict[FunctionType, str] = {}

    @property
    def files(self) -> set[str]:
        """The source files of the functions met so far."""
        return {function.__code__.co_filename for function in self._digests}

    def of(self, value: Any) -> str:
        """Return a digest, or raise `Opaque`."""
        return hashlib.sha256(self._text(value).encode()).hexdigest()[:32]

    def _text(self, value: Any) -> str:
        kind = type(value)
        if kind is float and value != value:  # `repr` hides a NaN's sign
            value, kind = np.float64(value), np.float64
        if kind in _PLAIN:
            return repr(value)
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, tuple | list):
            label = "" if kind is tuple else self._text(kind)
            return f"{label}({','.join(map(self._text, value))})"
        return f"{kind.__name__}{self._text(self._parts(value))}"

    def _parts(self, value: Any) -> Any:
        match value:
            case CodeType():
                counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
                names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
                body = value.co_code.hex(), value.co_exceptiontable, value.co_consts
                return counts, value.co_flags, names, body
            case _Intrinsic():
                return value._defn, value._prefer_literal
            case types.Omitted():  # its key holds an address
                return value.value
            case types.Type():
                return value.name, value.key
            case Signature():
                return value.return_type, value.args
            case ir.Type() | ir.Constant() | np.dtype():
                return str(value)
            case np.ndarray() | np.generic() if not value.dtype.hasobject:
                return value.dtype, value.shape, value.strides, value.tobytes()
            case dict():
                return tuple(value.items())
            case set() | frozenset():
                return sorted(map(self._text, value))
            case functools.partial():
                return value.func, value.args, value.keywords
            case Enum():
                return type(value).__name__, value.name, value.value
            case ModuleType() if _is_library(value.__name__):
                return value.__name__
            case type() if issubclass(value, tuple) and hasattr(value, "_fields"):
                return value.__name__, value._fields, getattr(value, "_field_defaults", None)
            case type() if issubclass(value, Enum):
                return tuple(value)
            case type() if issubclass(value, types.Type):
                return value.__module__, value.__qualname__
            case np.ufunc():
                return value.__name__
        if name := self._library_name(value):
            return name
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if k not in _BOOKKEEPING}
            return value.__name__, value.__bases__, members
        raise Opaque(f"an object of type {type(value).__name__} has no fingerprint")

    @staticmethod
    def _library_name(value: Any) -> str | None:
        module, name = getattr(value, "__module__", None), getattr(value, "__name__", "")
        if _is_library(module) and getattr(sys.modules.get(str(module)), name, None) is value:
            return f"{module}.{name}"
        return None

    def _function(self, function: FunctionType) -> str:
        if function not in self._digests:
            if name := self._library_name(function):
                return name
            self._digests[function] = function.__name__  # what a recursive call sees
            try:
                self._digests[function] = self.of(self._contents(function))
            except Opaque:
                del self._digests[function]
                raise
        return self._digests[function]

    def _contents(self, function: FunctionType) -> tuple[Any, ...]:
        codes, scope = list(_with_nested(function.__code__)), function.__globals__
        used = {
            name: scope[name] for code in codes for name in _global_names(code) if name in scope
        }
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        attributes = dict.fromkeys(name for code in codes for name in code.co_names)

        def opened(value: Any, within: tuple[Any, ...] = ()) -> Any:
            """Stand in for a module with those of its members that the function names."""
            if not isinstance(value, ModuleType) or _is_library(value.__name__):
                return value
            members = {name: getattr(value, name, _MISSING) for name in attributes}
            within = (*within, value)
            named = {
                name: opened(member, within)
                for name, member in members.items()
                if member is not _MISSING and not any(member is outer for outer in within)
            }
            return named or value  # a module that is only passed on is opaque

        definitions = [
            [getattr(each, name, None) for name in ("definition", "_overload_func", "_jit_options")]
            for each in _templates(len(builtin_registry.globals)).get(id(function), ())
        ]
        reached = (*used, *map(opened, (*used.values(), *cells)))
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, reached, definitions
