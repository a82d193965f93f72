"""How long the first answer takes, from an empty cache and from a full one."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import pvlambert as pl
from benchmarks.conftest import TOO_SLOW, best_times

JOBS = {
    "sweep": ["sweep"],
    "yield": ["yield"],
    "fit": ["fit", "flash.csv", "--cells", "60", "--temperature", "25"],
    "string": ["string"],
}
# The most that each may take from an empty cache, in times the yardstick.
LIMITS = {"sweep": 10, "yield": 16, "fit": 16, "string": 17}
# This tells how quickly the machine starts Python and compiles, and has none of our code.
YARDSTICK = "import newton, numpy; newton.max_power(*numpy.ones((5, 1)))"
ONE_CALL = "import pvlambert as pl; pl.SingleDiode(5, 1e-9, 0.3, 300, 2).key_points()"
SOURCES = os.pathsep.join(map(str, [Path(pl.__file__).parents[1], Path(__file__).parent]))


@pytest.fixture(autouse=True)
def measured_curve(tmp_path):
    curve = pl.SingleDiode(9.0, 1e-10, 0.3, 300.0, 1.6).curve(points=100)
    table = np.column_stack([curve.voltage, curve.current])
    np.savetxt(tmp_path / "flash.csv", table, delimiter=",", header="V (V),I (A)", comments="")


@pytest.fixture
def run(tmp_path):
    """Run Python with this test's own cache. Return its time in seconds, and its stderr."""

    def timed(*arguments):
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": SOURCES}
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | environment,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        )
        return time.perf_counter() - start, done.stderr

    return timed


@pytest.mark.parametrize("job", [*list(JOBS)[:3], pytest.param("string", marks=pytest.mark.long)])
def test_first_run(run, report, job):
    """A command from an empty cache."""
    before = run("-c", YARDSTICK)[0]
    cold, said = run("-m", "pvlambert", *JOBS[job])
    ratio = cold / max(before, run("-c", YARDSTICK)[0])
    warm, said_again = run("-m", "pvlambert", *JOBS[job])
    limit = f"(limit {LIMITS[job]} yardsticks; it took {ratio:.1f})"
    report(f"{cold:.1f} s {limit}, and {warm:.1f} s after that", publish=True)
    assert (said.count("Compiling"), said_again.count("Compiling")) == (1, 0)
    assert ratio <= LIMITS[job], TOO_SLOW


@pytest.mark.long
def test_compile(run, report):
    """`pvlambert compile`, after which no command compiles."""
    seconds = run("-m", "pvlambert", "compile")[0]
    report(f"{seconds:.0f} s on {os.cpu_count()} CPUs", publish=True)
    for job in (*JOBS.values(), ["curve"], ["sweep", "--module", "all"]):
        assert "Compiling" not in run("-m", "pvlambert", *job)[1]


def test_one_call(report):
    """A new process that finds one set of key points, with a full cache."""
    commands = ([sys.executable, "-c", script] for script in (ONE_CALL, "import numba"))
    ours, least = best_times([lambda c=c: subprocess.run(c, check=True) for c in commands], 5)
    text = f"{ours:.2f} s, of which {least:.2f} s is Python importing Numba (limit twice that)"
    report(text, publish=True)
    assert ours <= 2 * least, TOO_SLOW
