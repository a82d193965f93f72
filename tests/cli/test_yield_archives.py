"""The yield command on an archive of several files."""

import shlex
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

from pvlambert.cli import main, running
from pvlambert.weather.grids import fields
from tests.support.archives import era5, saved, site_by_site, sky

PLANT = "--module 'Canadian Solar Inc. CS5P-220M' --tilt 40 --azimuth 90"


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("era5").mkdir()
    for name, days in {"june": slice(120), "july": slice(120, None)}.items():
        saved(era5(sky()).isel(valid_time=days), f"era5/{name}.nc")


def run(line, code=0):
    words = ["yield", *shlex.split(f"{PLANT} {line}")]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.mark.parametrize("source", ["era5", "era5/*.nc", "era5/july.nc --weather era5/june.nc"])
def test_a_folder_a_pattern_or_several_files(source):
    run(f"--weather {source} --out yield.nc --power power.nc --conditions all.nc")
    totals, power, conditions = (
        xr.load_dataset(f"{name}.nc", engine="h5netcdf") for name in ("yield", "power", "all")
    )
    assert_allclose(totals.energy, site_by_site(sky()), rtol=1e-12)
    assert_allclose(power.power.sum("time") / 1000, totals.energy, rtol=1e-12)
    assert_allclose(conditions.p_dc, power.power, rtol=1e-12)


def test_the_power_is_ac_if_there_is_an_inverter():
    run("--weather era5 --inverter pvwatts,pdc0=150 --out yield.nc --power power.nc")
    totals, power = (
        xr.load_dataset(f"{name}.nc", engine="h5netcdf") for name in ("yield", "power")
    )
    assert_allclose(power.power.sum("time") / 1000, totals.ac_energy, rtol=1e-12)


def test_progress_is_told_chunk_by_chunk(monkeypatch):
    monkeypatch.setattr(fields, "_BOX_POINTS", 500)
    told = {}

    def bar(description, total):
        return nullcontext(lambda done: told.setdefault(description, []).append(done / total))

    monkeypatch.setattr(running.output, "progress", bar)
    run("--weather era5 --power power.nc")
    for shares in (told["Summing"], told["Writing the power"]):
        assert np.count_nonzero(shares) > 2
        assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--weather era5/*.nc --out era5/june.nc", "would overwrite an input"),
        ("--weather era5 --out era5/june.nc", "the weather is read from it"),
        ("--weather era5 --power era5/june.nc", "the weather is read from it"),
        ("--weather era5 --conditions a.csv", "or end it in .nc or .zarr"),
        ("--weather era6/*.nc", "no file matches era6/*.nc"),
    ],
)
def test_what_is_refused(line, message):
    before = Path("era5/june.nc").read_bytes()
    assert message in run(line, code=2).stderr
    assert Path("era5/june.nc").read_bytes() == before


def test_station_names_stored_as_characters_are_text():
    data = era5(sky()).isel(latitude=0).rename(longitude="site")
    names = np.array([b"North", b"=1+1", "Zürich".encode()])
    saved(data.assign_coords(longitude=data.site, site=names), "sites.nc")
    run("--weather sites.nc --out sites.csv")
    assert set(pd.read_csv("sites.csv").site) == {"North", "'=1+1", "Zürich"}
