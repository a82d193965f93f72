"""The one home of compiler options and of the on-disk cache."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Only "contract": the other fast-math flags delete NaN tests and exact rounding steps.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

_HELPER = {**OPTIONS, "no_cfunc_wrapper": True}


def inline(function: F) -> F:
    """Make a small function callable from compiled code, and always inline it."""
    return register_jitable(forceinline=True, **_HELPER)(function)


def inline_source(function: F) -> F:
    """Inline a short wrapper before it is typed. Alone, it would compile all it calls again."""
    wrapper: F = numba.njit(inline="always", **OPTIONS)(function)
    return wrapper


def jitable(function: F) -> F:
    """Make a function callable from compiled code, and let the optimiser decide on inlining."""
    return register_jitable(**_HELPER)(function)


def uncounted(function: F) -> F:
    """Like `jitable`, but with no reference counts here or below, so nothing may allocate.

    Counts are atomic, and around a call by address Numba cannot prove them needless.
    """
    return register_jitable(_nrt=False, **_HELPER)(function)


def for_users(function: F) -> F:
    """Compile a function on first use, from Python or from a user's own compiled code."""
    compiled: F = numba.njit(nogil=True, **OPTIONS)(function)
    return compiled


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's `intrinsic`, typed so that callers leave out the typing context."""
    return numba.extending.intrinsic(definition)


@cache
def _digest(folder: Path) -> str:
    folders = {Path(__file__).parent, Path(__file__).parents[1] / "physics", folder}
    files = sorted(file for each in folders for file in each.glob("*.py"))
    # Numba numbers a function's entries with no lock, so two kinds of CPU that share a folder
    # could each take the other's code. Each kind therefore gets names of its own.
    cpu = repr(cpu_target.target_context.codegen().magic_tuple()).encode()
    return hashlib.sha256(cpu + b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def compile_cached(
    function: Callable[..., Any], signature: Any, *, around: Callable[..., Any] | None = None
) -> Any:
    """Compile `function`, or load it from disk.

    A loop `around` another function is named after that, and gets an address and a C ABI.
    """
    # Numba watches only the function's own file. The digest also covers what it inlines.
    subject = around or function
    digest = _digest(Path(inspect.getfile(subject)).parent)
    function.__qualname__ = f"{subject.__module__.rpartition('.')[2]}_{subject.__name__}_{digest}"
    compiler: Any = numba.cfunc if around else numba.njit
    options = OPTIONS if around else {**OPTIONS, "nogil": True, "no_cfunc_wrapper": True}
    try:
        return compiler(signature, cache=True, **options)(function)
    except numba.core.errors.NumbaError:
        raise
    except Exception:  # no writable folder, or a damaged entry
        with suppress(Exception):
            FunctionCache(function).flush()  # so that the next process saves a sound one
        return compiler(signature, **options)(function)


class Kernel:
    """An entry point from Python, compiled for one signature on first use. It frees the GIL."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function, self.signature = function, signature
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            self._compiled = compile_cached(self.function, self.signature)
        return self._compiled(*arguments)


def kernel(signature: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare a `Kernel`."""
    return lambda function: Kernel(function, signature)


def readonly(dtype: Any, dimensions: int = 1) -> Any:
    """Return the type of a C-ordered input array, which accepts writable ones too."""
    return numba.types.Array(dtype, dimensions, "C", readonly=True)
