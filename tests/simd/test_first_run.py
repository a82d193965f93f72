"""A long compilation says so to a person, and `pvlambert compile` spares them the wait."""

import io
import sys
import time
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from numba.core import config

from pvlambert.cli import main
from pvlambert.simd import compiler, inventory, loader, notice
from pvlambert.simd.fingerprint import Fingerprints
from tests.support.compiling import FLOAT_TO_FLOAT, generated

LINE = f"pvlambert: {notice.MESSAGE}\n"
QUICK = ["pvlambert.physics.laws.fixed_resistances", "pvlambert.jit.wrightomega"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shell(**members):
    return SimpleNamespace(get_ipython=lambda: SimpleNamespace(**members))


@pytest.mark.parametrize(
    ("stream", "ipython", "expected"),
    [
        (Terminal, None, LINE),
        (io.StringIO, shell(kernel=object()), LINE),
        (io.StringIO, shell(), ""),
        (io.StringIO, None, ""),
    ],
    ids=["terminal", "notebook", "piped ipython", "pipe"],
)
def test_only_a_person_is_told_and_only_once(monkeypatch, tmp_path, stream, ipython, expected):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(notice, "_PATIENCE", 0.0)
    monkeypatch.setattr(loader, "NOTICE", notice.Notice())
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    for term in range(3):
        entry = generated(f"def entry(x): return x + {term}")["entry"]
        compiler.Kernel(entry, FLOAT_TO_FLOAT)(1.0)
    assert sys.stderr.getvalue() == expected


@pytest.mark.parametrize(("pause", "expected"), [(0.1, LINE), (5.0, "")])
def test_short_compilations_add_up_unless_they_are_far_apart(monkeypatch, pause, expected):
    clock, timed = SimpleNamespace(monotonic=lambda: now), notice.Notice()
    monkeypatch.setattr(notice, "time", clock)
    monkeypatch.setattr(notice, "_PATIENCE", 100.0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    now = 1000.0
    for _ in range(3):
        with timed.waiting():
            now += 60
            time.sleep(0.1)
        now += pause
    assert sys.stderr.getvalue() == expected


def test_every_kind_of_entry_point_is_found_and_can_be_stored():
    names = {name.rpartition(".")[2] for name in inventory.entry_points()}
    assert names >= {
        "quick_maximum",
        "finish_maximum",
        "desoto_heat",
        "solve",
        "invert",
        "wrightomega",
    }
    assert set(QUICK) <= set(inventory.entry_points())
    fingerprints = Fingerprints()
    assert len({fingerprints.of(each.function) for each in inventory.entry_points().values()}) > 40


def test_the_command_fills_the_cache_once(monkeypatch, tmp_path):
    some = {name: inventory.entry_points()[name] for name in QUICK}
    monkeypatch.setattr(inventory, "entry_points", lambda: some)
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    first, second = (CliRunner().invoke(main, ["compile"]).stdout for _ in range(2))
    assert first.startswith("Compiled 2 of 2 ")
    assert second.startswith("Compiled 0 of 2 ")
    assert first.endswith(f"Cache: {tmp_path / 'pvlambert'}\n")
    assert len(list(tmp_path.glob("*/*.code"))) == 2


def test_the_command_fails_if_it_cannot_store_its_work(monkeypatch, tmp_path):
    some = {QUICK[0]: inventory.entry_points()[QUICK[0]]}
    monkeypatch.setattr(inventory, "entry_points", lambda: some)
    (tmp_path / "file").touch()
    done = CliRunner().invoke(main, ["compile"], env={"NUMBA_CACHE_DIR": str(tmp_path / "file")})
    assert done.exit_code == 2
    assert "set NUMBA_CACHE_DIR to a writable folder" in done.stderr
