"""Finds an entry point's machine code in the cache, or else compiles and stores it."""

import gc
import hashlib
import re
import sys
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from llvmlite.binding import ffi
from numba.core import config, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from pvlambert._forks import wait_at_fork
from pvlambert._version import __version__
from pvlambert.simd import backend, cache, frontend
from pvlambert.simd.fingerprint import Fingerprints, Opaque
from pvlambert.simd.notice import NOTICE

# These shape all compiled code, though none of it names them. They are read now, so that a
# later upgrade cannot lend its name to code that this process compiles.
_OWN_FILES = [Path(__file__).with_name(f"{name}.py") for name in ("frontend", "backend", "lanes")]
_OWN_DIGESTS = [
    hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else __version__
    for file in _OWN_FILES  # a zipped or frozen program has no such files
]
_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")

TALLY: Counter[str] = Counter()  # how many entry points this process has "compiled" and "stored"

wait_at_fork(global_compiler_lock._lock, ffi.lib._lock._lock)


class Entry(NamedTuple):
    """An entry point that is loaded."""

    symbol: str
    address: int
    bitcode: bytes


def _loaded(code: backend.Code, symbol: str) -> Entry:
    return Entry(symbol, backend.load(code, symbol), code.bitcode)


def require_jit(error: type[Exception] = RuntimeError) -> None:
    if getattr(config, "DISABLE_JIT", False):
        raise error(
            "NUMBA_DISABLE_JIT is set, but pvlambert's solvers exist only as compiled code. "
            "Unset it, or set it to 0."
        )


@contextmanager
def compiling() -> Iterator[None]:
    """Tell of a long wait, and hold off the garbage collector, which would add a tenth to it."""
    with global_compiler_lock, NOTICE.waiting():
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


def _toolchain() -> tuple[Any, ...]:
    versions = sys.implementation.cache_tag, *(each.__version__ for each in (numba, llvmlite, np))
    settings = [str(getattr(config, name)) for name in _SETTINGS]
    return versions, settings, cpu_target.target_context.codegen().magic_tuple(), _OWN_DIGESTS


def _load(
    function: Callable[..., Any],
    signature: Any,
    subject: Callable[..., Any],
    wrapper: str,
    contract: bool = False,
) -> Entry:
    require_jit()
    name = f"{subject.__module__}.{subject.__name__}".removeprefix("pvlambert.")
    name = re.sub(r"[^\w.]", "_", name, flags=re.ASCII)[-80:]
    (arguments, result), fingerprints = sigutils.normalize_signature(signature), Fingerprints()
    with global_compiler_lock:
        try:
            key = fingerprints.of((function, arguments, result, wrapper, contract, _toolchain()))
        except Opaque:
            key = None  # compile it in every process, rather than risk a stale result
        symbol = f"pvlambert_{key or uuid.uuid4().hex}"
        if key and (stored := cache.read(name, key)):
            return _loaded(backend.Code.from_bytes(stored), symbol)
        with compiling():
            frontend.forget_changed_helpers()
            unit = frontend.translate(function, arguments, result, frontend.Style(wrapper=wrapper))
            code = backend.build(unit, symbol, contract)
        TALLY["compiled"] += 1
        if key and code.portable:
            sources = [*fingerprints.files, *map(str, _OWN_FILES), numba.__file__]
            TALLY["stored"] += cache.write(name, key, code.to_bytes(), sources)
        return _loaded(code, symbol)


def c_entry(function: Callable[..., Any], signature: Any, subject: Callable[..., Any]) -> Entry:
    """Return `function` with a C ABI. Its file is named after `subject`."""
    return _load(function, signature, subject, "c")


def routine(function: Callable[..., Any], signature: Any) -> int:
    """Return the address of `function` with a C ABI.

    It is never inlined elsewhere, so LLVM may choose more multiply-adds than are written.
    """
    return _load(function, signature, function, "c", contract=True).address


def builtin(function: Callable[..., Any], signature: Any) -> Callable[..., Any]:
    """Return `function` as a built-in function that frees the GIL."""
    symbol, address, _ = _load(function, signature, function, "python")
    return backend.as_builtin(function.__name__, symbol, address)


def linked(caller: Any, callees: Sequence[Entry]) -> int:
    """Return the address of the one function of an LLVM module, with its callees inlined."""
    text, bitcodes = str(caller), dict.fromkeys(callee.bitcode for callee in callees)
    key = hashlib.sha256(b"".join([text.encode(), *bitcodes])).hexdigest()[:32]
    symbol = f"pvlambert_{key}"
    with global_compiler_lock:
        if stored := cache.read("fused", key):
            return backend.load(backend.Code.from_bytes(stored), symbol)
        code = backend.link(text, bitcodes, symbol)
        cache.write("fused", key, code.to_bytes(), [*map(str, _OWN_FILES), numba.__file__])
        return backend.load(code, symbol)
