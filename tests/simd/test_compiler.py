"""Our route through Numba gives what Python gives, and is safe with threads and forks."""

import ctypes
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
from numba import types
from numba.core import config

import pvlambert as pl
from pvlambert.simd import compiler
from pvlambert.simd.compiler import Kernel, inline, jitable
from tests.support.compiling import FLOAT_TO_FLOAT, generated
from tests.support.processes import run_python

TABLE = types.float64[:, ::1]


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))


class Rows(NamedTuple):
    first: Any
    rest: Any


@jitable
def _split(table):
    return Rows(table[0], table[1:])


@inline
def _longer(rows, extra=0, either=True):
    first, rest = rows
    return rest[extra] if either and rows.rest[0].size >= first.size else first


@jitable
def _view_of_a_copy(table):
    copy = table.copy()
    return copy[1]


def views(table):
    """Views that are borrowed, returned, swapped in a loop, and that outlive their array."""
    pair, kept, picked = (table[0], table[-1]), _view_of_a_copy(table), table[0][np.arange(2)]
    a, b = pair
    for k in range(3):
        a, b = b, _longer(_split(table), extra=k % 2) if k else a
        np.full(table.shape, -1.0)  # would reuse the memory of anything freed too soon
        a[k] += pair[k % 2][-1] + kept[k] + picked[1]
    return a[0] + b[1]


def indices(table):
    """Negative, narrow and unsigned indices, conversions, and a value set on one path only."""
    table[-1, -2] = 7
    table[np.uint8(1), np.int8(-1)] = True
    if table[0, 1] > 0:
        late = table[np.uint64(2)][-3]
    total = 0.0
    for k in range(-3, 3):
        if table[0, 1] > 0:
            total += late * table[k, k] ** 2
    return total


@pytest.mark.parametrize("function", [views, indices])
def test_compiled_code_does_what_python_does_and_holds_on_to_nothing(function):
    expected, table = np.arange(12.0).reshape(3, 4), np.arange(12.0).reshape(3, 4)
    references = sys.getrefcount(table)
    assert Kernel(function, types.float64(TABLE))(table) == function(expected)
    assert np.array_equal(table, expected)
    assert sys.getrefcount(table) == references


def test_a_kernel_returns_arrays_and_raises_errors():
    def ramp(count):
        if count < 0:
            raise ValueError("no such ramp")
        return np.arange(count)

    kernel = Kernel(ramp, types.int64[::1](types.int64))
    assert kernel(3).tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="no such ramp"):
        kernel(-1)


def test_a_kernel_checks_its_arrays_and_its_entry_is_a_bare_builtin():
    kernel = Kernel(lambda x, k: x[k], types.float64(compiler.readonly(types.float64), types.int64))
    values = np.arange(4.0)
    assert kernel(values, 1) == kernel.entry(values, 1) == 1
    assert type(kernel.entry) is type(len)
    for wrong in (np.arange(4), values[::2], values[None]):
        with pytest.raises(TypeError):
            kernel(wrong, 0)


def test_a_fault_in_a_helper_names_its_line():
    program = generated(
        "from pvlambert.simd.compiler import inline\n"
        "helper = inline(lambda x: x.no_such_member)\n"
        "def entry(x): return helper(x)"
    )
    with pytest.raises(numba.TypingError, match=r"(?s)no_such_member.*line 2"):
        Kernel(program["entry"], FLOAT_TO_FLOAT)(1.0)


def test_a_jit_function_serves_python_and_then_a_users_loop():
    omega = compiler.for_users(pl.jit.wrightomega.py_func)
    before = omega(1.0)
    assert [before, numba.njit(lambda x: omega(x))(1.0), omega(1.0), omega(1)] == [1.0] * 4
    with pytest.raises(numba.TypingError):
        omega(None)


def test_compiled_code_may_ask_for_more_from_any_thread():
    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)
    def compile_more(x):
        return Kernel(generated(f"def entry(x): return x + {x % 2}")["entry"], FLOAT_TO_FLOAT)(x)

    kernel = Kernel(lambda x: compile_more(x), FLOAT_TO_FLOAT)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(kernel, range(6))) == [0, 2, 2, 4, 4, 6]


def test_disabling_the_jit_gets_a_clear_message():
    script = """
import pytest, pvlambert as pl
from click.testing import CliRunner
from pvlambert.cli import main

for call in (lambda: pl.lambertw([1.0]), lambda: pl.jit.lambertw(1.0)):
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT is set.*Unset it"):
        call()
done = CliRunner().invoke(main, ["curve"])
print(done.exit_code, len(done.stderr.splitlines()), *done.stderr.split()[:2])
"""
    assert run_python(script, NUMBA_DISABLE_JIT=1).split() == [
        "2",
        "1",
        "Error:",
        "NUMBA_DISABLE_JIT",
    ]
