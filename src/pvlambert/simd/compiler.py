"""How functions are declared to the compiler: as helpers, or as entry points.

An entry point is compiled with all its helpers when it is first used, on any thread, and is then
kept on disk.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import sigutils
from numba.core.compiler import compile_result
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import Signature

from pvlambert._forks import cached_property
from pvlambert.simd import frontend, loader
from pvlambert.simd.frontend import OPTIONS as OPTIONS
from pvlambert.simd.frontend import Style

F = TypeVar("F", bound=Callable[..., Any])


def inline(function: F) -> F:
    """Make a small function callable from compiled code, and always inline it."""
    frontend.register(function, Style(inline=True))
    return function


def jitable(function: F) -> F:
    """Make a function callable from compiled code. Unless it takes vectors, it may stay a call."""
    frontend.register(function, Style())
    return function


def uncounted(function: F) -> F:
    """Like `jitable`, but with no reference counts here or below, so nothing may allocate.

    Counts are atomic, and around a call by address Numba cannot prove them needless.
    """
    frontend.register(function, Style(counted=False))
    return function


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's `intrinsic`, typed so that callers leave out the typing context."""
    return numba.extending.intrinsic(definition)


class UserFunction(CPUDispatcher):
    """A Numba function that takes its code from our cache when Python calls it with numbers."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._entries: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def _compile_for_args(self, *values: Any, **keywords: Any) -> Any:
        kinds = tuple(
            types.Omitted(each.value) if isinstance(each, OmittedArg) else self.typeof_pyval(each)
            for each in values
        )
        if not all(isinstance(kind, types.Number | types.Omitted) for kind in kinds):
            return super()._compile_for_args(*values, **keywords)  # type: ignore[misc]
        with global_compiler_lock:
            return self._offer(kinds, loader.builtin(self.py_func, kinds))

    def _offer(self, kinds: tuple[Any, ...], entry: Callable[..., Any]) -> Callable[..., Any]:
        if kinds not in self._entries:  # the dispatcher would find a second one ambiguous
            self._entries[kinds] = entry
            self._insert([kind._code for kind in kinds], entry, False)  # type: ignore[attr-defined]
        return self._entries[kinds]

    def add_overload(self, compiled: Any) -> None:
        self._offer(tuple(compiled.signature.args), compiled.entry_point)
        self.overloads[tuple(compiled.signature.args)] = compiled

    def compile(self, signature: Any) -> Any:
        loader.require_jit()
        with loader.compiling():
            return super().compile(signature)


def for_users(function: F) -> F:
    """Compile a function on first use, from Python or from a user's own compiled code."""
    return cast(
        F, UserFunction(function, targetoptions={**OPTIONS, "nopython": True, "nogil": True})
    )


def _checked(function: Callable[..., Any], signature: Any, entry: Callable[..., Any]) -> Any:
    """Put an entry point behind Numba's dispatcher, which checks the types of the arguments."""
    arguments, result = sigutils.normalize_signature(signature)
    typed = Signature(result, tuple(arguments), None)
    with global_compiler_lock:
        dispatcher: Any = numba.njit(function)
    dispatcher.add_overload(compile_result(signature=typed, entry_point=entry, objectmode=False))
    dispatcher.disable_compile()
    return dispatcher


class Routine:
    """An entry point that compiled code calls by address. It must not raise."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function, self.signature = function, signature

    def address(self) -> int:
        return loader.routine(self.function, self.signature)


class Kernel:
    """An entry point from Python, compiled for one signature on first use. It frees the GIL."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function, self.signature = function, signature
        self._checked: Callable[..., Any] | None = None

    @cached_property
    def entry(self) -> Callable[..., Any]:
        """The quickest way in. It converts numbers, but trusts an array's type, rank and layout."""
        return loader.builtin(self.function, self.signature)

    def __call__(self, *arguments: Any) -> Any:
        if self._checked is None:
            self._checked = _checked(self.function, self.signature, self.entry)
        return self._checked(*arguments)


def kernel(signature: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare a `Kernel`."""
    return lambda function: Kernel(function, signature)


def readonly(dtype: Any, dimensions: int = 1) -> Any:
    """Return the type of a C-ordered input array, which accepts writable ones too."""
    return numba.types.Array(dtype, dimensions, "C", readonly=True)
