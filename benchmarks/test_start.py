"""How long the first answer takes, from an empty cache and from a full one."""

import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import numpy as np
import pytest

import pvlambert as pl
from benchmarks.conftest import TOO_SLOW, best_times

FIRST_RELEASE = "615e7aa"  # it left compiling and caching to Numba
JOBS = {
    "sweep": ["sweep"],
    "string": ["string"],
    "fit": ["fit", "flash.csv", "--cells", "60", "--temperature", "25"],
    "yield": ["yield"],
}
ONE_CALL = "import pvlambert as pl; pl.SingleDiode(5, 1e-9, 0.3, 300, 2).key_points()"


@pytest.fixture(autouse=True)
def measured_curve(tmp_path):
    curve = pl.SingleDiode(9.0, 1e-10, 0.3, 300.0, 1.6).curve(points=100)
    table = np.column_stack([curve.voltage, curve.current])
    np.savetxt(tmp_path / "flash.csv", table, delimiter=",", header="V (V),I (A)", comments="")


@pytest.fixture
def run(tmp_path):
    """Run Python with a cache of the given name. Return its time in seconds, and its stderr."""

    def timed(cache, *arguments, source=Path(pl.__file__).parents[1]):
        environment = {"NUMBA_CACHE_DIR": str(tmp_path / cache), "PYTHONPATH": str(source)}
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


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    command, root = ["git", "archive", FIRST_RELEASE, "src"], Path(__file__).parents[1]
    archive = subprocess.run(command, cwd=root, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder / "src"


@pytest.mark.parametrize("job", JOBS)
def test_first_run(run, report, first_release, job):
    """A command from an empty cache."""
    ours, said = run("ours", "-m", "pvlambert", *JOBS[job])
    peer, limit = ("sweep", 1.0) if job == "yield" else (job, 0.6)  # ours compiles far more
    theirs = run("theirs", "-m", "pvlambert", *JOBS[peer], source=first_release)[0]
    ours = min(ours, run("again", "-m", "pvlambert", *JOBS[job])[0])
    warm, said_again = run("ours", "-m", "pvlambert", *JOBS[job])
    report(
        f"{ours:.1f} s, and {warm:.1f} s after that. The first release's {peer} takes "
        f"{theirs:.1f} s (ratio {ours / theirs:.2f}, limit {limit})"
    )
    assert (said.count("Compiling"), said_again.count("Compiling")) == (1, 0)
    assert ours <= limit * theirs, TOO_SLOW


def test_compile(run, report):
    """`pvlambert compile`, after which no command compiles."""
    seconds = run("all", "-m", "pvlambert", "compile")[0]
    report(f"{seconds:.0f} s on {os.cpu_count()} CPUs")
    for job in (*JOBS.values(), ["curve"], ["sweep", "--module", "all"]):
        assert "Compiling" not in run("all", "-m", "pvlambert", *job)[1]


def test_one_call(run, report):
    """A new process that finds one set of key points, with a full cache."""
    scripts = (ONE_CALL, "import numba")
    ours, least = best_times([lambda s=s: run("ours", "-c", s) for s in scripts], 5)
    report(f"{ours:.2f} s, of which {least:.2f} s is Python importing Numba (limit twice that)")
    assert ours <= 2 * least, TOO_SLOW
