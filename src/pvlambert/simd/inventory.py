"""Finds every entry point in the package, and compiles them ahead of their first use."""

import inspect
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pvlambert.simd import loader
from pvlambert.simd.cache import folders
from pvlambert.simd.compiler import Kernel, Routine, UserFunction
from pvlambert.simd.notice import NOTICE
from pvlambert.simd.stage import Stage

_PACKAGE = Path(__file__).parents[1]
_MOST_WORKERS = 8  # each compiles the shared helpers for itself, so more gain nothing


class EntryPoint(NamedTuple):
    function: Callable[..., Any]
    load: Callable[[], object]


def _call_with_numbers(function: Any) -> None:
    """Call a function with arguments of its annotated types, with and without its defaults."""
    parameters = inspect.signature(function.py_func).parameters.values()
    function(*(each.annotation(1) for each in parameters))
    function(*(each.annotation(1) for each in parameters if each.default is each.empty))


def _within(value: Any) -> Iterator[EntryPoint]:
    if isinstance(value, Stage | Routine):
        yield EntryPoint(value.function, value.address)
        yield from _within(getattr(value, "fallback", None))
    elif isinstance(value, Kernel):
        yield EntryPoint(value.function, lambda: value.entry)
    elif isinstance(value, UserFunction):
        yield EntryPoint(value.py_func, partial(_call_with_numbers, value))
    elif isinstance(value, tuple | list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _within(part)


@cache
def entry_points() -> dict[str, EntryPoint]:
    """Return, by name, each entry point that a module holds, alone or in a collection."""
    found: dict[Callable[..., Any], Callable[[], object]] = {}
    for path in sorted(_PACKAGE.rglob("*.py")):
        if b"from pvlambert.simd" in path.read_bytes():  # the rest are slow to import, or optional
            parts = path.relative_to(_PACKAGE.parent).with_suffix("").parts
            members = vars(import_module(".".join(parts).removesuffix(".__init__")))
            found.update(_within([v for name, v in members.items() if not name.startswith("__")]))
    named: dict[str, EntryPoint] = {}
    for function, load in found.items():
        name = f"{function.__module__}.{function.__qualname__}"
        while name in named:  # closures from one factory
            name += "'"
        named[name] = EntryPoint(function, load)
    return named


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that Ctrl-C prints no traceback here
    NOTICE.silence()


def _load(name: str) -> bool:
    before = loader.TALLY.copy()
    entry_points()[name].load()
    tally = loader.TALLY - before
    if tally["compiled"] > tally["stored"]:
        places = " or ".join(map(str, folders()))
        raise OSError(f"cannot store {name} in {places}; set NUMBA_CACHE_DIR to a writable folder")
    return tally["compiled"] > 0


def fill_cache(names: Iterable[str], workers: int) -> Iterator[bool]:
    """Load entry points in other processes. Yield, as each ends, whether it had to be compiled."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, _MOST_WORKERS), context, _start_worker)
    try:
        for future in as_completed([pool.submit(_load, name) for name in names]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
