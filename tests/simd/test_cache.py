"""The cache of compiled code is never stale, heals itself, and stays tidy."""

import os
import shutil
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numba.core import config

import pvlambert
from pvlambert.simd import backend, cache, compiler
from pvlambert.simd.fingerprint import Fingerprints, Opaque
from tests.support.compiling import FLOAT_TO_FLOAT, generated
from tests.support.processes import run_python

DAY = 24 * 3600

# Every way in which a value can reach compiled code. `entry(1.0)` is the sum of all the numbers.
PROGRAM = """
import types
from typing import NamedTuple

import numba
import numpy as np

from pvlambert.simd.compiler import inline, intrinsic
from pvlambert.simd.lanes import constant, primitive

GLOBAL, ARRAY, UNUSED = 1.0, np.array([2.0]), 0.25
module = types.ModuleType("constants")
module.member, module.other = 4.0, 0.5

class Pair(NamedTuple):
    first: float
    second: float

def closure(cell):
    return inline(lambda x: x * cell)

scaled = closure(8.0)

@primitive("r", "r", lambda builder, x: builder.fmul(x, constant(x, 16.0)))
def primitive_term(x): ...

@intrinsic
def intrinsic_term(_, x):
    return x(x), lambda context, *_: context.get_constant(x, 32.0)

def overloaded(x): ...

numba.extending.overload(overloaded)(lambda x: lambda x: 64.0)

@inline
def helper(x, default=128.0):
    return GLOBAL + ARRAY[0] + module.member + scaled(x) + default + Pair(256.0, 0.0).first

@inline
def unreached(x):
    return x * 0.125

def entry(x):
    return helper(x) + primitive_term(x) + intrinsic_term(x) + overloaded(x) + 512.0
"""
TOTAL = 1023.0


def compiled(function):
    return compiler.Kernel(function, FLOAT_TO_FLOAT)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "pvlambert"


@pytest.fixture
def builds(monkeypatch):
    """A list that grows with each compilation."""
    calls, build = [], backend.build
    monkeypatch.setattr(backend, "build", lambda *given: calls.append(1) or build(*given))
    return calls


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ("= 1.0,", "= 0.0,", -1),
        ("[2.0]", "[0.0]", -2),
        ("= 4.0", "= 0.0", -4),
        ("(8.0)", "(0.0)", -8),
        ("16.0", "0.0", -16),
        ("32.0", "0.0", -32),
        ("64.0", "0.0", -64),
        ("128.0", "0.0", -128),
        ("first: float\n    second", "second: float\n    first", -256),
        ("+ 512.0", "- 512.0", -1024),
    ],
)
def test_a_change_to_anything_that_is_used_gives_the_new_result(folder, old, new, change):
    assert compiled(generated(PROGRAM)["entry"])(1.0) == TOTAL
    assert PROGRAM.count(old) == 1
    assert compiled(generated(PROGRAM.replace(old, new))["entry"])(1.0) == TOTAL + change


def test_comments_and_unused_code_do_not_count(folder, builds):
    edited = "# a comment\n\n" + PROGRAM
    for unused in ("0.25", "0.5", "0.125"):
        edited = edited.replace(unused, "9.0")
    results = [compiled(generated(source)["entry"])(1.0) for source in (PROGRAM, edited)]
    assert (results, len(builds)) == ([TOTAL, TOTAL], 1)


def test_a_constant_that_changes_in_a_session_does_not_poison_the_cache(folder):
    program = generated(PROGRAM)
    for value in (1.0, 3.0, 1.0):
        program["GLOBAL"] = value
        assert compiled(program["entry"])(1.0) == TOTAL - 1 + value


def test_values_that_compare_equal_have_different_fingerprints():
    values = [0, 0.0, -0.0, False, (0,), [0], np.float32(0), np.zeros(1), np.nan, -np.nan, "0"]
    assert len({Fingerprints().of(value) for value in values}) == len(values)


def test_code_with_an_unknown_object_runs_but_is_not_stored(folder):
    source = (
        "import ctypes\n"
        "double = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: 2 * x)\n"
        "def entry(x): return double(x)"
    )
    entry = generated(source)["entry"]
    with pytest.raises(Opaque):
        Fingerprints().of(entry)
    assert compiled(entry)(4.0) == 8.0
    assert not folder.exists()


def test_code_that_holds_an_address_is_not_stored(folder):
    source = "import numpy\nLARGE = numpy.ones(200_000)\ndef entry(x): return LARGE[int(x)]"
    assert compiled(generated(source)["entry"])(7.0) == 1.0
    assert not folder.exists()


SHORT_JOB = """
import sys
import pvlambert as pl
from pvlambert.simd import backend
build, built = backend.build, []
backend.build = lambda *given: built.append(1) or build(*given)
print(pl.wrightomega([1.0])[0].round(12), pl.jit.lambertw(0.0), len(built) > 0)
print("numba.np.linalg" in sys.modules)
"""
COLD, WARM = ["1.0", "0.0", "True", "True"], ["1.0", "0.0", "False", "False"]


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes filled at once, each with its own order of sets."""
    path = tmp_path_factory.mktemp("cache")
    with ThreadPoolExecutor() as pool:
        runs = pool.map(
            lambda seed: run_python(SHORT_JOB, NUMBA_CACHE_DIR=path, PYTHONHASHSEED=seed).split(),
            (1, 2),
        )
        assert all(run[:2] == COLD[:2] for run in runs)
    return path


def test_another_process_loads_the_code_without_starting_the_compiler(filled):
    assert run_python(SHORT_JOB, NUMBA_CACHE_DIR=filled, PYTHONHASHSEED=3).split() == WARM
    assert {path.suffix for path in filled.glob("*/*")} == {".code"}


def test_a_read_only_install_uses_the_cache_that_came_with_it(filled, tmp_path):
    package = tmp_path / "pvlambert"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pvlambert.__file__).parent, package, ignore=ignored)
    shutil.copytree(filled / "pvlambert", package / "__pycache__" / "compiled")
    # Root may write anywhere, so refuse in Python as well.
    refuse = "import pathlib\npathlib.Path.mkdir = pathlib.Path.write_bytes = None\n"
    check = f"assert pl.__file__.startswith({str(tmp_path)!r})"
    for path in package.rglob("compiled"):
        path.chmod(0o555)
    assert (
        run_python(refuse + SHORT_JOB + check, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR="").split()
        == WARM
    )


DAMAGES = {
    "zeroed": lambda data: data[:200] + bytes(400) + data[600:],
    "one bit": lambda data: data[:-300] + bytes([data[-300] ^ 1]) + data[-299:],
    "cut": lambda data: data[:100],
    "empty": lambda data: b"",
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_entry_is_compiled_again_and_replaced(folder, builds, damage):
    entry = generated("def entry(x): return x + 1")["entry"]
    compiled(entry)(1.0)
    [path] = folder.iterdir()
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [compiled(entry)(1.0), compiled(entry)(2.0), len(builds)] == [2.0, 3.0, 2]


def test_an_entry_under_the_name_of_another_is_not_trusted(folder):
    cache.write("f", "a" * 32, b"code", [__file__])
    shutil.copy(folder / f"f-{'a' * 32}.code", folder / f"f-{'b' * 32}.code")
    assert [cache.read("f", letter * 32) for letter in "ab"] == [b"code", None]


def test_entries_go_to_the_first_folder_that_takes_them(tmp_path, monkeypatch, builds):
    (tmp_path / "file").touch()
    blocked, free = tmp_path / "file" / "cache", tmp_path / "free"
    entry = generated("def entry(x): return x + 2")["entry"]
    for folders, count in (([blocked], 1), ([blocked, free], 2), ([blocked, free], 2)):
        monkeypatch.setattr(cache, "folders", lambda folders=folders: folders)
        assert (compiled(entry)(1.0), len(builds)) == (3.0, count)


def test_a_user_with_no_home_gets_no_cache_in_the_working_folder(monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "user_cache_dir", lambda *_: "~/.cache/pvlambert")
    assert [folder.name for folder in cache.folders()] == ["compiled"]


def test_a_zipped_package_works(tmp_path):
    package = Path(pvlambert.__file__).parent
    with zipfile.ZipFile(tmp_path / "zipped.zip", "w") as archive:
        for path in package.rglob("*.py"):
            archive.write(path, path.relative_to(package.parent))
    script = "import pvlambert as pl; print(pl.jit.wrightomega(1.0), 'zipped' in pl.__file__)"
    found = run_python(script, PYTHONPATH=archive.filename, NUMBA_CACHE_DIR=tmp_path)
    assert found.split() == ["1.0", "True"]


def age(path, days):
    os.utime(path, (time.time() - days * DAY,) * 2)


def test_old_entries_go_and_other_files_stay(folder, tmp_path):
    source = tmp_path / "source.py"
    source.touch()
    age(source, 5)
    key = "0" * 32
    going = {f"f-{key}.code": 6, f"g-{key}.code": 100, f"g-{key}.{key}.partial": 2}
    staying = {f"f-{'1' * 32}.code": 4, f"h-{key}.code": 80, f"h-{key}.{key}.partial": 0}
    staying["notes.code"] = 1000
    folder.mkdir()
    for name, days in (going | staying).items():
        (folder / name).touch()
        age(folder / name, days)
    cache.write("used", key, b"", [str(tmp_path / "missing.py")])
    age(folder / f"used-{key}.code", 100)
    assert cache.read("used", key) == b""
    cache.write("f", "2" * 32, b"", [str(source)])
    left = {path.name for path in folder.iterdir()}
    assert left == {*staying, f"used-{key}.code", f"f-{'2' * 32}.code"}


def test_editing_a_file_replaces_its_entry(folder, tmp_path):
    source = tmp_path / "edited.py"
    for term in (1, 2, 3):
        source.write_text(f"def entry(x): return x + {term}")
        assert (
            compiled(generated(compile(source.read_text(), source, "exec"))["entry"])(0.0) == term
        )
        [path] = folder.iterdir()
        age(path, 1e-4)


def test_generated_functions_of_one_name_are_all_kept(folder, builds):
    for term in (1, 2, 1, 2):
        assert compiled(generated(f"def entry(x): return x - {term}")["entry"])(0.0) == -term
    assert len(builds) == 2
