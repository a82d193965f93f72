"""Opens the pickles of version 0.1, which name modules that have since moved or gone.

The finder comes last on `sys.meta_path`, so it is asked only for a module that does not exist.
"""

import sys
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each old module or package, where its names are now.
_HOMES = {
    "pvlambert.arrays.records": "pvlambert.engine.records",
    "pvlambert.arrays.threads": "pvlambert.engine.threads",
    "pvlambert.files.catalogues": "pvlambert.files.modules.catalogues",
    "pvlambert.files.module_files": "pvlambert.files.modules.saved",
    "pvlambert.files.weather": "pvlambert.weather.read",
    "pvlambert.files.weather.record": "pvlambert.weather.record",
    "pvlambert.plant.weather": "pvlambert.weather.record",
}
_GONE = [
    "files.weather",
    "arrays",
    "kernels",
    "circuit.batch",
    "studies.yields.grid",
    "studies.yields.installation",
]


class Remnant:
    """Stands for a private class or function, and keeps the attributes that a pickle gives it."""

    def __new__(cls, *_: Any) -> "Remnant":
        return super().__new__(cls)


@cache
def remnant(module: str, name: str) -> type:
    if name.startswith("__"):
        raise AttributeError(name)
    return type(name, (Remnant,), {"__module__": module})


class _Finder:
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        gone = any(f"{name}.".startswith(f"pvlambert.{old}.") for old in _GONE)
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if gone or name in _HOMES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _HOMES:
            home = vars(import_module(_HOMES[module.__name__]))
            vars(module).update({n: value for n, value in home.items() if not n.startswith("__")})
        else:
            vars(module)["__getattr__"] = partial(remnant, module.__name__)


def install() -> None:
    sys.meta_path.append(_Finder())
