"""Keeps a forked child from waiting for ever.

A child inherits every lock but only the thread that forked, so nothing would release a lock that
another thread held. The package therefore has no locks of its own, and a fork waits for those
that it cannot do without: the compiler's, and those of modules that are being imported.
"""

import functools
import logging  # noqa: F401  Its own hook takes a lock that imports need, so it must run after ours.
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from importlib import _bootstrap
from typing import Any, TypeVar

T = TypeVar("T")

# A child may need these. An import of the user's own code might never end, so no fork waits for it.
_NEEDED = {
    *("pvlambert", "numpy", "numba", "llvmlite", "scipy", "pandas", "pvlib", "pyarrow", "xarray"),
    *("dask", "distributed", "zarr", "h5py", "h5netcdf", "openpyxl", "matplotlib", "click", "rich"),
    *("charset_normalizer", *sys.stdlib_module_names),
}

_locks: list[Any] = []
_forking = threading.local()


class cached_property(functools.cached_property[T]):  # noqa: TID251
    """The standard one, less the lock that all instances share in Python 3.11."""

    def __init__(self, func: Callable[[Any], T]) -> None:
        super().__init__(func)
        self.lock = nullcontext()


def wait_at_fork(*locks: Any) -> None:
    """Make each fork wait for some locks. They are taken in the order given."""
    _locks.extend(locks)


def _imports_on_other_threads() -> list[str]:
    """Return the modules that a child may need, and that another thread is importing now."""
    references = _bootstrap._module_locks.copy()  # type: ignore[attr-defined]
    owners = {name: getattr(lock(), "owner", None) for name, lock in references.items()}
    busy = [name for name, owner in owners.items() if owner not in (None, threading.get_ident())]
    return [name for name in busy if name.partition(".")[0] in _NEEDED]


def _take_locks() -> None:
    while True:
        with ExitStack() as held:
            for lock in _locks:
                held.enter_context(lock)
            if not _imports_on_other_threads():
                _forking.held = held.pop_all()
                return
        time.sleep(0.01)  # with the locks free, since an import may need them


def _release_locks() -> None:
    vars(_forking).pop("held", ExitStack()).close()  # there are none if Ctrl-C ended the wait


def _start_child() -> None:
    _release_locks()
    for name in _imports_on_other_threads():  # one began at the last moment: count it as failed
        del _bootstrap._module_locks[name]  # type: ignore[attr-defined]
        sys.modules.pop(name, None)


def install() -> None:
    if hasattr(os, "register_at_fork"):  # Windows has no fork
        os.register_at_fork(
            before=_take_locks, after_in_parent=_release_locks, after_in_child=_start_child
        )
