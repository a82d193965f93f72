"""Lazy and distributed sweeps equal those in memory, bit for bit."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.engine import reductions
from pvlambert.engine.threads import thread_count
from tests.support.cluster import WORKERS, cluster  # noqa: F401
from tests.support.sweeps import GRID, MODULE, OwnLaw, assert_same_bits, load, wait_for

psutil = pytest.importorskip("psutil")
pytest.importorskip("dask")

CHUNKS = ["auto", 16, -1, {"irradiance": 7}, (20, -1, 2), {"R_s": (1, 4), "temperature": "auto"}]
REDUCTIONS = [
    {},
    {"reduce": "mean"},
    {"reduce": "max"},
    {"reduce": "mean", "over": ["irradiance", "temperature"]},
    {"reduce": "min", "over": "R_s"},
]


@pytest.fixture
def client(request):
    client = request.getfixturevalue("cluster")
    client.wait_for_workers(WORKERS, timeout=120)
    return client


@pytest.fixture
def short_segments(monkeypatch):
    monkeypatch.setattr(reductions, "_SEGMENT_POINTS", 500)


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize("chunks", CHUNKS, ids=str)
@pytest.mark.parametrize("reduction", REDUCTIONS, ids=str)
def test_chunks_change_no_bit(chunks, reduction):
    arguments = {**GRID, **reduction, "outputs": ["p_mp", "v_oc"]}
    lazy = pl.sweep(MODULE, **arguments, chunks=chunks)
    assert all(variable.chunks is not None for variable in lazy.data_vars.values())
    assert_same_bits(lazy.compute(scheduler="threads"), pl.sweep(MODULE, **arguments))


@pytest.mark.parametrize("reduction", [{}, {"reduce": "max"}, {"reduce": "mean"}], ids=str)
@pytest.mark.parametrize("axes", [{}, {"R_s": []}, {"voltage": [0, 30]}], ids=str)
def test_odd_shapes_may_be_lazy(axes, reduction):
    lazy = pl.sweep(MODULE, **axes, **reduction, chunks="auto")
    assert_same_bits(lazy.compute(scheduler="threads"), pl.sweep(MODULE, **axes, **reduction))


def test_a_lazy_sweep_solves_only_the_chunks_that_are_used():
    axis = np.linspace(1, 100, 200_000)
    lazy = pl.sweep(
        OwnLaw(limit=99), irradiance=axis, temperature=axis[:50], chunks={"irradiance": 1000}
    )
    assert lazy.p_mp.chunks == ((1000,) * 200, (50,))
    assert lazy.p_mp[0, 0].compute(scheduler="threads") == OwnLaw().key_points(1, 1).p_mp
    with pytest.raises(ValueError, match=r"at index \(199000, 0\)"):
        lazy.p_mp[-1, 0].compute(scheduler="synchronous")


def test_a_lazy_sweep_keeps_the_values_it_was_given():
    light = np.array([200.0, 900.0])
    expected, lazy = (pl.sweep(MODULE, irradiance=light, chunks=c) for c in (None, 1))
    light[:] = 0
    assert_same_bits(lazy.compute(scheduler="threads"), expected)
    assert list(expected.irradiance) == [200, 900]


@pytest.mark.parametrize(
    ("chunks", "message"),
    [
        ({"light": 3}, "cannot chunk 'light'"),
        (0, "a length of at least 1"),
        (2.5, "a length of at least 1"),
        ((1, 2), "one length for each of irradiance, temperature, R_s"),
    ],
)
def test_bad_chunks_are_named(chunks, message):
    with pytest.raises(ValueError, match=message):
        pl.sweep(MODULE, **GRID, chunks=chunks)


@pytest.mark.usefixtures("client", "short_segments")
@pytest.mark.parametrize(
    "reduction", [*REDUCTIONS[:3], {"reduce": "max", "over": "module"}], ids=str
)
def test_a_cluster_changes_no_bit(reduction, tmp_path):
    modules = pl.cec_modules()[::700]
    arguments = {"irradiance": GRID["irradiance"], "temperature": [0, 40], **reduction}
    expected = pl.sweep(modules, **arguments)
    assert_same_bits(pl.sweep(modules, **arguments, chunks={"irradiance": 13}), expected)
    for name in ("a.nc", "a.zarr"):
        pl.sweep(modules, **arguments, chunks={"module": 9}, out=tmp_path / name).close()
        assert_same_bits(load(tmp_path / name), expected)


@pytest.mark.usefixtures("client")
def test_xarray_can_store_a_lazy_sweep_itself(tmp_path):
    pl.sweep(MODULE, **GRID, chunks=20).to_zarr(tmp_path / "a.zarr", consolidated=False)
    assert_same_bits(
        xr.open_zarr(tmp_path / "a.zarr", consolidated=False), pl.sweep(MODULE, **GRID)
    )


@dataclass(frozen=True, kw_only=True)
class Spy(OwnLaw):
    caller: str = ""

    def at(self, irradiance, temperature):
        assert str(os.getpid()) != self.caller, "the work stayed with the caller"
        assert thread_count() == 1, "a task may start threads of its own"
        return super().at(irradiance, temperature)


def test_tasks_run_on_the_workers_with_one_thread_each(client, tmp_path):
    spy, arguments = Spy(caller=str(os.getpid())), {"irradiance": [100, 200], "chunks": 1}
    client.run(pl.set_threads, 4)
    try:
        for more in ({}, {"reduce": "max"}, {"out": tmp_path / "a.zarr"}):
            assert (pl.sweep(spy, **arguments, **more).p_mp > 0).all()
    finally:
        client.run(pl.set_threads, None)


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize("route", ["lazy", "reduction", "store"])
def test_a_worker_killed_midway_changes_no_bit(client, tmp_path, route):
    axes = {"irradiance": np.linspace(0, 1200, 120), "temperature": GRID["temperature"]}
    axes |= {"reduce": "mean"} if route == "reduction" else {}
    module = OwnLaw(gate=str(tmp_path))
    workers = set(client.run(os.getpid).values())

    def kill_a_busy_worker():
        try:
            marker = wait_for(lambda: next(tmp_path.glob("waiting-*"), None))
            victim = int(marker.name.removeprefix("waiting-"))
            assert victim in workers
            psutil.Process(victim).kill()
            return victim
        finally:
            (tmp_path / "open").touch()

    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_a_busy_worker)
        out = tmp_path / "a.zarr" if route == "store" else None
        result = pl.sweep(module, **axes, chunks={"irradiance": 10}, out=out).compute()
    client.wait_for_workers(WORKERS, timeout=120)
    assert killed.result() not in client.run(os.getpid).values()
    assert_same_bits(result, pl.sweep(module, **axes))


@pytest.mark.usefixtures("client")
def test_a_task_that_fails_on_the_cluster_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match=r"resistance_series must be .* at index 51"):
        pl.sweep(OwnLaw(limit=50), irradiance=range(100), chunks=5, out=tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.zarr", "a.nc", "a.csv"])
def test_the_command_gives_the_same_on_a_scheduler(client, tmp_path, name):
    def run(folder, *more):
        folder.mkdir()
        grid = ["--irradiance", "0:1000:40", "--temperature", "0:50:30"]
        done = CliRunner().invoke(main, ["sweep", *grid, "--json", "--out", folder / name, *more])
        assert done.exit_code == 0, done.output
        return {**json.loads(done.stdout), "seconds": None, "out": None}

    def tasks_done():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before, here, there = tasks_done(), tmp_path / "here", tmp_path / "there"
    assert run(there, "--scheduler", client.scheduler.address) == run(here)
    assert tasks_done() == before + 2  # the file, and the summary
    if name == "a.csv":
        assert (there / name).read_bytes() == (here / name).read_bytes()
    else:
        assert_same_bits(load(there / name), load(here / name))
