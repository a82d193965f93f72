"""A forked child never hangs, whatever the parent's other threads were doing."""

import os

import pytest

from tests.support.processes import run_python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")

START = """
import os, signal, sys, threading, time, warnings
import pvlambert as pl

warnings.simplefilter("ignore", DeprecationWarning)  # about forking with threads
inside = threading.Event()

def in_background(work):
    threading.Thread(target=work, daemon=True).start()

def in_child(work):
    if not (child := os.fork()):
        signal.alarm(120)
        print(work(), flush=True)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
"""


def test_a_fork_while_other_threads_find_yields():
    script = """
import pvlib
weather = pl.read_weather(os.path.join(pvlib.__path__[0], "data", "723170TYA.CSV"))

def energy():
    return pl.annual_yield(pl.MitroiModule.example(), weather).energy

def spin():
    while True:
        energy()

print(energy(), flush=True)
for _ in range(3):
    in_background(spin)
for _ in range(20):
    in_child(energy)
os._exit(0)
"""
    parent, *children = run_python(START + script).split()
    assert children == [parent] * 20


def test_a_fork_while_another_thread_is_inside_a_cached_property():
    script = """
from pvlambert._forks import cached_property

class Slow:
    @cached_property
    def value(self):
        if not inside.is_set():
            inside.set()
            time.sleep(600)
        return 7

in_background(lambda: Slow().value)
inside.wait()
in_child(lambda: Slow().value)
"""
    assert run_python(START + script).split() == ["7"]


def test_a_fork_while_another_thread_imports_what_the_child_needs():
    script = """
def pause_inside_numba(event, arguments):
    if event == "import" and arguments[0] == "numba.core.types" and not inside.is_set():
        inside.set()
        time.sleep(0.2)

sys.addaudithook(pause_inside_numba)
in_background(lambda: pl.lambertw)
inside.wait()
in_child(lambda: round(pl.lambertw(1.0), 6))
"""
    assert run_python(START + script).split() == ["0.567143"]  # the omega constant


def test_a_fork_does_not_wait_for_an_import_of_the_users_own(tmp_path):
    (tmp_path / "server.py").write_text(
        "import time, __main__\n__main__.inside.set()\ntime.sleep(900)"
    )
    script = f"""
sys.path.append({str(tmp_path)!r})
in_background(lambda: __import__("server"))
inside.wait()
in_child(lambda: 7)
"""
    assert run_python(START + script).split() == ["7"]


def test_a_fork_while_another_thread_compiles(tmp_path):
    script = """
from pvlambert.simd.compiler import Kernel, intrinsic

@intrinsic
def slowly(_, x):
    inside.set()
    time.sleep(0.5)
    return x(x), lambda context, builder, signature, values: values[0]

first, second = Kernel(lambda x: slowly(x), "f8(f8)"), Kernel(lambda x: 2 * x, "f8(f8)")
in_background(lambda: first(1.0))
inside.wait()
in_child(lambda: first(1.0) + second(3.0))
"""
    assert run_python(START + script, NUMBA_CACHE_DIR=tmp_path).split() == ["7.0"]
