"""A grid's results, whatever the order and the chunks in which its weather is stored."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.weather.grids import fields
from tests.support.archives import MODULE, east_roof, era5, saved, site_by_site, sky
from tests.support.cluster import cluster  # noqa: F401
from tests.support.processes import run_python

DIMS = ("valid_time", "latitude", "longitude")
INVERTER = pl.cec_inverter("SMA America: SB5000US [240V]")


@cache
def region():
    """ERA5 in single precision at 12 × 30 sites, across the end of a month, with a few gaps."""
    sites = {"latitude": np.linspace(46, 45, 12), "longitude": np.linspace(7, 9, 30)}
    data = era5(sky()).reindex(sites, method="nearest").drop_vars("expver").astype("f4")
    data["t2m"] += np.random.default_rng(0).normal(0, 2, data.t2m.shape).astype("f4")
    data.t2m[10:14, 3, 4] = data.t2m[:, 5, 6] = data.fdir[130:140, 7] = data.u10[60, 8] = np.nan
    return data


def stored_as(data, dims):
    turned = data.transpose(*dims)
    return turned.copy(data={name: np.ascontiguousarray(x) for name, x in turned.items()})


def plant(weather, **options):
    options = {"series": 7, "strings": 3, "inverter": INVERTER, "missing": "skip", **options}
    return pl.annual_yield(MODULE, weather, **options)


def totals(weather):
    result = plant(weather, tilt=[20, 40], soiling={6: 0.1, 7: 0.02})
    found = result.to_dataset().assign(waterfall=result.waterfall().cumsum("step", skipna=False))
    return found.compute(scheduler="sync").transpose(..., "latitude", "longitude")


@cache
def expected():
    return totals(pl.Weather.from_data(stored_as(region(), (*DIMS[1:], DIMS[0]))))


@pytest.fixture
def small_boxes(monkeypatch):
    monkeypatch.setattr(fields, "_BOX_POINTS", 25_000)


@settings(derandomize=True, deadline=None, max_examples=12)
@given(
    dims=st.permutations(DIMS),
    chunks=st.tuples(st.integers(50, 240), st.integers(6, 12), st.integers(15, 30)),
    cuts=st.sets(st.integers(1, 239), max_size=2),
    way=st.sampled_from(["files", "dask"]),
    points=st.integers(10_000, 100_000),
)
def test_any_order_and_chunks_give_the_same_totals(
    tmp_path_factory, dims, chunks, cuts, way, points
):
    data, lengths = stored_as(region(), dims), dict(zip(DIMS, chunks, strict=True))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fields, "_BOX_POINTS", points)
        if way == "dask":
            pytest.importorskip("dask")
            weather = pl.Weather.from_data(data.chunk(lengths))
        else:
            folder = tmp_path_factory.mktemp("files")
            for start, stop in itertools.pairwise([0, *sorted(cuts), 240]):
                part = data.isel(valid_time=slice(start, stop))
                sizes = [min(lengths[dim], part.sizes[dim]) for dim in dims]
                encoding = {name: {"chunksizes": tuple(sizes)} for name in part}
                saved(part, folder / f"{start}.nc", encoding=encoding)
            weather = pl.read_weather(folder)
        found = totals(weather)
    for name, values in expected().items():
        assert_allclose(found[name], values, rtol=1e-13, err_msg=name)


@pytest.mark.parametrize("dims", list(itertools.permutations(DIMS)), ids=" ".join)
def test_any_order_in_memory_gives_the_same_totals(dims):
    found = totals(pl.Weather.from_data(stored_as(region(), dims)))
    xr.testing.assert_allclose(found, expected(), rtol=1e-13, atol=0)


@pytest.mark.parametrize("way", ["file", "dask"])
def test_a_month_that_lacks_too_much_is_nan_in_any_chunks(tmp_path, small_boxes, way):
    if way == "file":
        weather = pl.read_weather(saved(region(), tmp_path / "w.nc"))
    else:
        pytest.importorskip("dask")
        weather = pl.Weather.from_data(region().chunk(valid_time=70))
    with pytest.warns(UserWarning, match='missing="skip"'):
        monthly = plant(weather, missing="propagate").monthly.compute(scheduler="sync")
    assert np.argwhere(monthly.isnull().values).tolist() == [[3, 4, 0], [5, 6, 0], [5, 6, 1]]


@pytest.mark.parametrize("lacking", [["ghi"], ["dni"], ["dhi"], ["dni", "dhi"]], ids=" ".join)
def test_a_missing_component_comes_from_the_others_as_at_one_site(lacking):
    data = sky().drop_vars("bhi").copy(deep=True)
    for name in lacking:
        data[name][30:90:2, 0] = np.nan
    assert_allclose(east_roof(pl.Weather.from_data(data)), site_by_site(data, data), rtol=1e-12)


def test_threads_change_no_bit(tmp_path, small_boxes):
    weather, found = pl.read_weather(saved(region(), tmp_path / "w.nc")), []
    try:
        for count in (1, 3):
            pl.set_threads(count)
            found += [totals(weather), totals(pl.Weather.from_data(region()))]
    finally:
        pl.set_threads(None)
    xr.testing.assert_equal(found[0], found[2])
    xr.testing.assert_equal(found[1], found[3])


def test_an_impossible_value_past_the_sample_is_named(tmp_path, small_boxes):
    data = region().copy(deep=True)
    data.t2m[200, 0, 1] = 400
    path = saved(data, tmp_path / "w.nc")
    with pytest.raises(ValueError, match=r"temp_air is 126.85.* at index \(0, 1, 200\)"):
        plant(path)
    assert plant(pl.read_weather(path, invalid="nan")).missing_hours[0, 1] == 1


def test_a_column_that_the_user_changes_is_the_one_that_is_solved(tmp_path):
    weather = pl.read_weather(saved(era5(sky()), tmp_path / "w.nc"))
    warmer = site_by_site(sky().assign(temp_air=sky().temp_air + 5))
    changed = weather.data.assign(temp_air=weather.data.temp_air + 5)
    assert_allclose(east_roof(replace(weather, data=changed)), warmer, rtol=1e-12)
    weather.data.load().temp_air.values += 5
    assert_allclose(east_roof(weather), warmer, rtol=1e-12)


@cache
def hourly():
    time_last = pl.Weather.from_data(stored_as(region(), (*DIMS[1:], DIMS[0])))
    return plant(time_last, tilt=[20, 40]).ac.power()


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("way", ["file", "memory", "dask"])
def test_power_streams_to_a_file_with_time_first(tmp_path, small_boxes, way, suffix):
    pytest.importorskip("zarr")
    data = region().chunk(valid_time=70) if way == "dask" else region()
    weather = saved(data, tmp_path / "w.nc") if way == "file" else pl.Weather.from_data(data)
    result = plant(weather, tilt=[20, 40])
    assert (result.ac.power().chunks is None) == (way == "memory")
    assert_array_equal(result.ac.power(), hourly())
    with result.ac.power(out=tmp_path / f"power{suffix}") as stored:
        assert (stored.dims[0], stored.units) == ("time", "W")
        xr.testing.assert_equal(stored.transpose(..., "time"), hourly())
        by_sum = stored.sum("time", min_count=1) / 1000
    assert_allclose(by_sum, result.ac.energy, rtol=1e-12)


def test_power_never_replaces_the_weather(tmp_path):
    result = plant(path := saved(region(), tmp_path / "w.nc"))
    with pytest.raises(FileExistsError, match="the weather is read from it"):
        result.power(out=path)
    with pytest.raises(ValueError, match=r"must end in \.nc or \.zarr"):
        result.power(out=tmp_path / "power.csv")


def test_one_sites_conditions_go_to_a_file_too(tmp_path):
    result = plant(pl.Weather.from_data(era5(sky()).isel(latitude=0, longitude=0)))
    with result.conditions(out=tmp_path / "c.nc") as stored:
        assert_array_equal(stored.p_ac, result.conditions().p_ac)


WITH_NO_DASK = """
import sys
sys.modules["dask"] = sys.modules["distributed"] = None
import numpy as np, pvlambert as pl
module = pl.cec_module("Canadian Solar Inc. CS5P-220M")
result = pl.annual_yield(module, {folder!r}, tilt=40, azimuth=90)
with result.power(out={out!r}) as stored:
    assert np.array_equal(stored.transpose(..., "time"), result.power())
print(float(result.energy.sum()))
"""


def test_an_archive_needs_no_dask(tmp_path):
    for k, days in enumerate((slice(100), slice(100, None))):
        saved(era5(sky()).isel(valid_time=days), tmp_path / f"{k}.nc")
    printed = run_python(WITH_NO_DASK.format(folder=str(tmp_path), out=str(tmp_path / "p.nc")))
    assert float(printed) == pytest.approx(site_by_site(sky()).sum(), rel=1e-12)


def test_a_clusters_workers_read_the_files(cluster, tmp_path, small_boxes):  # noqa: F811
    from distributed import get_task_stream

    weather = pl.read_weather(saved(region(), tmp_path / "w.nc"))
    with get_task_stream(cluster) as tasks:
        result = plant(weather, tilt=[20, 40], soiling={6: 0.1, 7: 0.02})
    assert len(tasks.data) > 1
    assert_allclose(result.ac.energy, expected().ac_energy, rtol=1e-13)
    with plant(weather, tilt=[20, 40]).ac.power(out=tmp_path / "p.nc") as stored:
        assert_array_equal(stored.transpose(..., "time"), hourly())


def test_power_from_boxes_of_sites_is_stored_in_chunks_that_fit_them(tmp_path, small_boxes):
    encoding = {name: {"chunksizes": (240, 6, 15)} for name in region()}
    weather = pl.read_weather(saved(region(), tmp_path / "w.nc", encoding=encoding))
    with plant(weather, tilt=[20, 40]).ac.power(out=tmp_path / "p.nc") as stored:
        assert stored.encoding["chunksizes"][2:] == (6, 15)
        assert_array_equal(stored.transpose(..., "time"), hourly())


def test_lazy_power_from_files_of_unequal_length_goes_to_zarr(tmp_path, small_boxes):
    pytest.importorskip("zarr")
    for start, stop in itertools.pairwise([0, 50, 110, 170, 240]):
        saved(region().isel(valid_time=slice(start, stop)), tmp_path / f"{start}.nc")
    plant(tmp_path, tilt=[20, 40]).ac.power().to_zarr(tmp_path / "p.zarr", consolidated=False)
    assert_array_equal(xr.open_zarr(tmp_path / "p.zarr", consolidated=False).power, hourly())
