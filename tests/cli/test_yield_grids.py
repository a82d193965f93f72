"""A yield on a grid of weather, from the command and from Python."""

import json
import shlex
import signal
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main, running
from tests.support import chain
from tests.support.cluster import cluster  # noqa: F401
from tests.support.sweeps import assert_same_bits, contents, load

pytest.importorskip("zarr")
get_task_stream = pytest.importorskip("distributed").get_task_stream

NAME, INVERTER = "Canadian Solar Inc. CS5P-220M", {"pdc0": 1500}
PLANT = f"--module '{NAME}' --series 7 --iam none --inverter pvwatts,pdc0=1500"
DATA = chain.greensboro()[0].loc["1990-06-28":"1990-07-03"].tz_convert("UTC")
SITES = {"lat": [40.0, 35.0, 30.0], "lon": [-82.0, -78.0]}


@pytest.fixture(autouse=True)
def grid(tmp_path, monkeypatch):
    """Six sites, of which the first has no weather and the last lacks five hours."""
    monkeypatch.chdir(tmp_path)
    data = DATA.tz_localize(None).rename_axis("time").to_xarray().expand_dims(SITES).copy(deep=True)
    data.temp_air[0, 0], data.temp_air[-1, -1, :5] = np.nan, np.nan
    data.to_netcdf("weather.nc", engine="h5netcdf")
    data.chunk(lat=1).to_zarr("weather.zarr", consolidated=False)
    return data


def run(line, code=0):
    result = CliRunner().invoke(main, ["yield", *shlex.split(line)], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def peer(latitude, longitude, **options):
    panel, site = pl.cec_modules().table.loc[NAME], (latitude, longitude, 0.0)
    return chain.power(panel, DATA, site, series=7, inverter=INVERTER, **options)[1].sum() / 1000


@pytest.mark.parametrize(("weather", "out"), [("zarr", "zarr"), ("nc", "nc")])
def test_every_site_and_design_is_stored(weather, out):
    for _ in range(2):  # the second replaces the first
        text = run(f"{PLANT} --weather weather.{weather} --tilt 10,40 --out yield.{out}").stdout
    stored = load(Path(f"yield.{out}"))
    assert stored.ac_monthly.sizes == {"tilt": 2, "lat": 3, "lon": 2, "month": 2}
    found = stored.ac_energy.sel(lat=35, lon=-78, tilt=40).item()
    assert found == pytest.approx(peer(35, -78, tilt=40), rel=1e-7)
    assert stored.missing_hours.values.tolist() == [[144, 0], [0, 0], [0, 5]]
    assert stored.ac_energy[:, 0, 0].isnull().all()
    assert "PVWatts" in stored.assumptions
    assert "2 of 6 sites lack up to 144 hours" in text


def test_named_sites_are_ranked_in_csv_and_json(grid):
    sites = grid.stack(site=list(SITES)).reset_index("site").assign_coords(site=list("abcdef"))
    sites.reset_coords().to_netcdf("sites.nc", engine="h5netcdf")
    result = json.loads(run(f"{PLANT} --weather sites.nc --out a.csv --top 2 --json").stdout)
    table = pd.read_csv("a.csv")
    for row in table[table.missing_hours == 0].itertuples():
        assert row.ac_energy_kwh == pytest.approx(peer(row.latitude, row.longitude), rel=1e-7)
    assert (len(table), table.site.iloc[-1]) == (6, "a")
    assert [row["site"] for row in result["sites"]] == list(table.site[:2])
    assert (result["site"], result["missing_hours"]) == (table.site[0], 144)
    run(f"{PLANT} --weather sites.nc --out a.zarr")
    assert list(load(Path("a.zarr")).site) == list("abcdef")


def test_the_chunks_give_one_warning_between_them():
    line = "--weather weather.zarr --inverter pvwatts,pdc0=1e6"
    assert run(line).stderr.count("seldom starts") == 1


@pytest.mark.parametrize("out", ["a.zarr", "a.nc", "a.csv"])
def test_a_failed_or_stopped_run_leaves_the_earlier_result(grid, tmp_path, monkeypatch, out):
    run(f"--weather weather.zarr --out {out}")
    (grid * np.nan).to_netcdf("empty.nc", engine="h5netcdf")
    grid.dni[2, 0, 70] = 3e6
    grid.chunk(lat=1).to_zarr("bad.zarr", consolidated=False)
    before = contents(tmp_path)
    assert "dni" in run(f"--weather bad.zarr --out {out}", code=2).stderr
    assert "no site has a step" in run(f"--weather empty.nc --out {out}", code=2).stderr

    def interrupt(_):
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(running.output, "progress", lambda *_: nullcontext(interrupt))
    run(f"--weather weather.zarr --tilt 5 --out {out}", code=130)
    assert contents(tmp_path) == before


def test_no_other_store_is_replaced(grid, tmp_path):
    before = contents(tmp_path)
    assert "overwrite an input" in run("--weather weather.zarr --out weather.zarr", code=2).stderr
    assert "is not a sweep's" in run("--weather weather.nc --out weather.zarr", code=2).stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("weather", ["weather.zarr", "weather.nc"])
def test_a_cluster_gives_the_same_bits(cluster, weather):  # noqa: F811
    line = f"{PLANT} --weather {weather} --tilt 10,40"
    run(f"{line} --out here.nc")
    with get_task_stream(cluster) as tasks:
        run(f"{line} --out there.zarr --scheduler {cluster.scheduler.address}")
    assert tasks.data
    assert_same_bits(load(Path("there.zarr")), load(Path("here.nc")))


def test_sites_stay_lazy_until_a_cluster_writes_them_to_zarr(cluster, grid):  # noqa: F811
    def totals(data):
        inverter, weather = pl.PVWattsInverter(**INVERTER), pl.Weather.from_data(data, check=False)
        result = pl.annual_yield(
            pl.cec_module(NAME), weather, series=7, inverter=inverter, iam=False
        )
        found = {"energy": result.ac.energy, "monthly": result.ac.monthly}
        found |= {"missing": result.missing_hours, "waterfall": result.waterfall()}
        return xr.Dataset(found)

    def refuse(*_, **__):
        raise AssertionError("a lazy array was computed")

    with pytest.importorskip("dask").config.set(scheduler=refuse):
        lazy = totals(xr.open_zarr("weather.zarr", consolidated=False))
    assert lazy.chunks["lat"] == (1, 1, 1)
    store = Path("yield.zarr").resolve()  # the workers have their own working folder
    with get_task_stream(cluster) as tasks:
        lazy.to_zarr(store, consolidated=False)
    assert tasks.data
    stored = xr.load_dataset(store, engine="zarr", consolidated=False)
    xr.testing.assert_equal(stored, totals(grid))
    assert stored.energy.sel(lat=35, lon=-78).item() == pytest.approx(peer(35, -78), rel=1e-7)
