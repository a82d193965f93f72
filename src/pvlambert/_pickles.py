"""Opens released pickles, which name modules and private classes that have moved or gone.

The finder comes last on `sys.meta_path`, so it is asked only for a module that does not exist.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Where the names of each former module are now. None marks private things that are gone: a whole
# package or module, or one name in a module that remains and calls `former_names`.
_MOVED = {
    "arrays": None,
    "arrays.records": "engine.records",
    "arrays.threads": "engine.threads",
    "circuit.batch": None,
    "files.catalogues": "files.modules.catalogues",
    "files.module_files": "files.modules.saved",
    "files.weather": "weather.read",
    "files.weather.record": "weather.record",
    "kernels": None,
    "modules.base._call_own_law": None,
    "plant.weather": "weather.record",
    "studies.annual._labelled_power": None,
    "studies.yields.chain.Arguments": None,
    "studies.yields.grid": None,
    "studies.yields.installation": None,
    "studies.yields.totals._warm_first": None,
}
_PACKAGE = "pvlambert."


class Remnant:
    """Stands for a private class or function, and keeps the attributes that a pickle gives it."""

    def __new__(cls, *_: Any) -> "Remnant":
        return super().__new__(cls)


@cache
def _remnant(module: str, name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(name)
    return type(name, (Remnant,), {"__module__": module})


def former_names(module: str) -> Callable[[str], type]:
    """Return the `__getattr__` of a module that has lost a name which pickles hold."""

    def find(name: str) -> type:
        if f"{module}.{name}".removeprefix(_PACKAGE) not in _MOVED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return _remnant(module, name)

    return find


class _Finder:
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        gone = (f"{_PACKAGE}{old}." for old, home in _MOVED.items() if home is None)
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in _MOVED
        loader: Any = self
        if moved or f"{name}.".startswith(tuple(gone)):
            return ModuleSpec(name, loader, is_package=True)
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := _MOVED.get(module.__name__.removeprefix(_PACKAGE)):
            names = vars(import_module(_PACKAGE + home))
            vars(module).update({n: value for n, value in names.items() if not n.startswith("__")})
        else:
            vars(module)["__getattr__"] = partial(_remnant, module.__name__)


def install() -> None:
    sys.meta_path.append(_Finder())
