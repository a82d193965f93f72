import os
from dataclasses import dataclass, replace
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import pvlambert as pl
from pvlambert.engine.threads import thread_count
from pvlambert.modules.catalogue import pvlib_data
from tests.support.cluster import cluster  # noqa: F401

MODULES = pl.cec_modules()[::500]


def sites():
    rng = np.random.default_rng(1)
    coords = {"time": np.arange(900), "site": np.arange(12)}
    light = xr.DataArray(rng.uniform(-900, 1100, (900, 12)), coords)
    light[100, 5] = np.nan
    return light, 20 + light / 32


@dataclass(frozen=True, kw_only=True)
class FatalLaw(pl.Module):
    """Ends the first worker that calls it, and never the process that made it."""

    marker: str
    owner: str

    def at(self, irradiance, temperature):
        if str(os.getpid()) != self.owner:
            assert thread_count() == 1
            try:
                Path(self.marker).touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return pl.SingleDiode(irradiance / 125, 1e-9, 0.3, 400, 1.5 + temperature / 200)


@pytest.mark.parametrize("chunks", [(5, -1), (1, 128)])
def test_dask_arrays_stay_lazy_and_give_the_same_bits(chunks):
    light, heat = (values.to_numpy().T for values in sites())
    lazy = pl.energy(MODULES, da.from_array(light, chunks), heat)
    assert isinstance(lazy, da.Array)
    assert_array_equal(lazy.compute(scheduler="threads"), pl.energy(MODULES, light, heat))
    one = pl.energy(MODULES[0], da.from_array(light[0], 100), 25)
    other = pl.energy(replace(MODULES[0], R_s=da.asarray(MODULES.R_s)[0]), light[0], 25)
    assert da.compute(one, other, scheduler="sync") == (pl.energy(MODULES[0], light[0], 25),) * 2


def test_a_chunked_field_divides_the_modules():
    light, heat = sites()
    chunked = replace(MODULES, R_s=da.from_array(MODULES.R_s, 10))
    lazy = pl.energy(chunked, light.chunk(site=6), heat)
    assert lazy.data.numblocks == (5, 2)
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), pl.energy(MODULES, light, heat))


def test_lazy_input_is_checked_when_it_is_computed():
    lazy = pl.energy(MODULES[0], 500, da.from_array(np.array([20.0, -400.0])))
    with pytest.raises(ValueError, match="absolute zero"):
        lazy.compute(scheduler="sync")


def test_annual_yield_stays_lazy():
    weather, tilts = pl.read_weather(pvlib_data("723170TYA.CSV")), np.array([10.0, 30.0, 50.0])
    lazy = pl.annual_yield(MODULES[:2], weather, tilt=da.from_array(tilts, 2))
    eager = pl.annual_yield(MODULES[:2], weather, tilt=tilts)
    assert_array_equal(lazy.monthly.compute(scheduler="sync"), eager.monthly)
    assert_array_equal(lazy.power().compute(scheduler="sync"), eager.power())


@pytest.mark.usefixtures("cluster")
def test_a_cluster_writes_the_same_bits_to_zarr(tmp_path):
    light, heat = sites()
    expected = pl.energy(MODULES, light, heat)
    uneven = light.chunk(site=(2, 7, 3), time=400)
    stored = pl.energy(MODULES, uneven, heat.chunk(site=5), out=tmp_path / "energy.zarr")
    xr.testing.assert_identical(stored.compute(), expected)
    assert xr.open_zarr(tmp_path / "energy.zarr").attrs["format_version"] == 1


def test_a_failed_run_leaves_the_earlier_store(tmp_path):
    path, light = tmp_path / "energy.zarr", np.array([[0, 500.0], [200, 900]])
    assert pl.energy(MODULES[0], light[0], 25, out=path) == pl.energy(MODULES[0], light[0], 25)
    assert pl.energy(MODULES, light, 25, out=path).dims == ("module", "site")
    with dask.config.set(scheduler="sync"):
        with pytest.raises(ValueError, match="absolute zero"):
            pl.energy(MODULES, light, da.from_array(np.array([[20.0], [-400]]), 1), out=path)
        assert list(tmp_path.iterdir()) == [path]
        assert_array_equal(xr.open_zarr(path).energy, pl.energy(MODULES, light, 25))
    with pytest.raises(ValueError, match=r"must end in \.zarr"):
        pl.energy(MODULES, light, 25, out=tmp_path / "energy.csv")


@pytest.mark.usefixtures("cluster")
def test_the_death_of_a_worker_changes_nothing(tmp_path):
    module = FatalLaw(marker=str(tmp_path / "died"), owner=str(os.getpid()))
    light, heat = sites()
    total = pl.energy(module, light.chunk(site=2), heat, out=tmp_path / "e.zarr").compute()
    assert (tmp_path / "died").exists()
    xr.testing.assert_identical(total, pl.energy(module, light, heat))


def test_labels_with_a_time_zone_are_stored_in_utc(tmp_path):
    pytest.importorskip("zarr")
    days = pd.date_range("2024-06-01 08:00", periods=2, tz="Europe/Oslo")
    light = xr.DataArray([[0, 500], [200, 900]], {"day": days}, ("day", "time"))
    stored = pl.energy(pl.MitroiModule.example(), light, 25, out=tmp_path / "a.zarr")
    assert stored.day.dt.hour.values.tolist() == [6, 6]
