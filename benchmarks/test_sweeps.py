"""The sweep: its speed beside pvlib, and the time and peak memory of the whole command."""

import json
import shutil
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pvlib
import pytest

import pvlambert as pl
from benchmarks.conftest import BATCHES, CEC_FIELDS, TOO_SLOW, best_time, in_batches

# A child's ru_maxrss starts from its parent's, so the command reports its own high-water mark.
MEASURED = """
import re, sys
from pathlib import Path
from pvlambert.cli import main
main(sys.argv[1:], standalone_mode=False)
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1], file=sys.stderr)
"""
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
in_millions = "{:,} million points".format


def command(*arguments, launch=("-m", "pvlambert")):
    return subprocess.run(
        [sys.executable, *launch, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )


def measure(*arguments):
    """Return the points, the seconds and the peak bytes of a sweep with cached code."""
    command("sweep")
    start = time.perf_counter()
    done = command("sweep", "--json", *arguments, launch=("-c", MEASURED))
    seconds = time.perf_counter() - start
    return json.loads(done.stdout)["points"], seconds, 1024 * int(done.stderr.split()[-1])


def test_sweep_of_a_million_points(race):
    module = pl.cec_module("Canadian Solar Inc. CS5P-220M")
    light, heat = np.linspace(100, 1100, 1000), np.linspace(-10, 75, 1000)
    fields = [getattr(module, name) for name in CEC_FIELDS]
    grid = np.meshgrid(light, heat, indexing="ij")
    flat = [np.random.default_rng(0).permutation(axis.ravel()) for axis in grid]

    def peer(method, light, heat):
        five = pvlib.pvsystem.calcparams_cec(light, heat, *fields)
        return pvlib.pvsystem.singlediode(*five, method=method)

    peers = {}
    for method in ("newton", "lambertw"):
        name = f"pvlib's `calcparams_cec`, then `singlediode`, {method}"
        peers |= in_batches(partial(peer, method), flat, name, BATCHES[:-1])
    race(
        lambda: pl.sweep(module, irradiance=light, temperature=heat),
        peers,
        1_000_000,
        floor=(55, 95),
        chart="A sweep of a million points: pvlib",
    )


@pytest.mark.parametrize("outputs", ["p_mp", None], ids=["p_mp", "every_output"])
def test_two_percentiles(race, outputs):
    """Two percentiles of ten million points, beside their mean."""
    light, heat = np.linspace(0, 1100, 4000), np.linspace(-10, 75, 2500)
    module = pl.MitroiModule.example()
    sweep = partial(pl.sweep, module, irradiance=light, temperature=heat, outputs=outputs)
    mean = {"our own mean": partial(sweep, reduce="mean")}
    race(partial(sweep, reduce=["q10", "q50"]), mean, 10**7, floor=(0.25, 0.33), publish=True)


def test_a_sweep_to_zarr(race, tmp_path):
    """A point of a sweep to Zarr."""
    pytest.importorskip("zarr")
    axes = {"irradiance": np.linspace(100, 1100, 2000), "temperature": np.linspace(-10, 75, 2000)}
    sweep = partial(pl.sweep, pl.MitroiModule.example(), **axes)
    options = {"mode": "w", "consolidated": False}
    peers = {"`sweep`, then xarray's `to_zarr`": lambda: sweep().to_zarr(tmp_path / "b", **options)}
    race(partial(sweep, out=tmp_path / "a.zarr"), peers, 4_000_000, floor=(1.5, 1.5), publish=True)


def test_command_help(report):
    """`pvlambert --help`."""
    seconds = max(best_time(lambda a=a: command(*a, "--help"), 5) for a in ([], ["sweep"]))
    report(f"{seconds:8.2f} s  (limit 0.3 s)")
    assert seconds < 0.3, TOO_SLOW


def test_command_sweep_cached(report):
    """`pvlambert sweep`."""
    seconds = best_time(lambda: command("sweep"), 3)
    report(f"{seconds:8.2f} s  (limit 2 s)", publish=True)
    assert seconds < 2, TOO_SLOW


def test_command_sweep_all_modules(report):
    """`pvlambert sweep --module all`."""
    report(f"{best_time(lambda: command('sweep', '--module', 'all'), 1):8.2f} s", publish=True)


@linux_only
@pytest.mark.parametrize(
    "millions", [100, pytest.param(1000, marks=pytest.mark.long)], ids=in_millions
)
def test_summary(report, millions):
    """The command's summary."""
    points, seconds, peak = measure("--vary", f"R_s=0.1:0.5:{millions}")
    report(f"{seconds:8.2f} s, and {peak / 1e6:,.0f} MB at the peak (limit 500 MB)", publish=True)
    assert points == millions * 10**6
    assert peak < 500e6


@linux_only
@pytest.mark.parametrize(
    "millions", [100, pytest.param(1000, marks=pytest.mark.long)], ids=in_millions
)
def test_percentiles(report, millions):
    """The command's two percentiles of p_mp."""
    asked = "--outputs", "p_mp", "--reduce", "q10,q50"
    _, seconds, peak = measure("--vary", f"R_s=0.1:0.5:{millions}", *asked)
    report(f"{seconds:8.2f} s, and {peak / 1e6:,.0f} MB at the peak (limit 600 MB)", publish=True)
    assert peak < 600e6


@linux_only
@pytest.mark.parametrize(
    "millions", [20, pytest.param(200, marks=pytest.mark.long)], ids=in_millions
)
def test_zarr(report, tmp_path, millions):
    """The command, writing to Zarr."""
    pytest.importorskip("zarr")
    if shutil.disk_usage(tmp_path).free < 60e6 * millions:
        pytest.skip("needs 60 bytes of free disk for each point")
    try:
        points, seconds, peak = measure(
            "--vary", f"R_s=0.1:0.5:{millions}", "--out", tmp_path / "a.zarr"
        )
        size = sum(path.stat().st_size for path in tmp_path.rglob("*"))
    finally:
        shutil.rmtree(tmp_path)
    report(
        f"{seconds:8.2f} s, {peak / 1e6:,.0f} MB at the peak (limit 800 MB), "
        f"{size / 1e9:.1f} GB on disk",
        publish=True,
    )
    assert points == millions * 10**6
    assert peak < 800e6  # the smaller sweep's outputs alone are 960 MB
