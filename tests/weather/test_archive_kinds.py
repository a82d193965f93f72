"""Each archive reads right with no option, from a file and from a Dataset."""

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pvlambert as pl
from tests.support.archives import (
    HOUR,
    cf,
    dataset,
    east_roof,
    era5,
    era5_land,
    save_nsrdb,
    saved,
    site_by_site,
    sky,
)

GHI_ALONE = ("ghi", "temp_air", "wind_speed")


@pytest.fixture(params=["file", "memory", "unread", "dask"])
def read(request, tmp_path):
    """A function from a Dataset to its weather, by each way that there is."""

    def by_way(data, **options):
        if request.param == "memory":
            return pl.Weather.from_data(data, **options)
        path = saved(data, tmp_path / "w.nc")
        if request.param == "file":
            return pl.read_weather(path, **options)
        opened = xr.open_dataset(path, engine="h5netcdf")
        request.addfinalizer(opened.close)
        if request.param == "dask":
            pytest.importorskip("dask")
            opened = opened.chunk({"valid_time" if "valid_time" in data.dims else "time": 100})
        return pl.Weather.from_data(opened, **options)

    return by_way


def test_era5(read):
    weather = read(era5(sky()))
    assert_allclose(east_roof(weather), site_by_site(sky()), rtol=1e-12)
    for name, shown in weather.data.items():
        assert_allclose(shown, sky()[name], rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize("names", [("msdwswrf", "msdrswrf"), ("avg_sdswrf", "avg_sdirswrf")])
def test_era5s_mean_fluxes_end_their_hour(read, names):
    data = era5(sky())
    for name, sums in zip(names, ("ssrd", "fdir"), strict=True):
        data[name] = (data[sums] / 3600).assign_attrs(units="W m**-2")
    weather = read(data.drop_vars(["ssrd", "fdir"]), check=False)
    assert_allclose(east_roof(weather), site_by_site(sky()), rtol=1e-12)


@pytest.mark.parametrize("options", [{}, {"label": "end"}])
def test_era5_of_every_third_hour_still_sums_one_hour(read, options):
    some = sky().isel(time=slice(2, None, 3))
    assert_allclose(east_roof(read(era5(some), **options)), site_by_site(some), rtol=1e-12)


def test_era5_of_the_daytime_alone(read):
    day = sky().sel(time=(sky().time.dt.hour > 2) & (sky().time.dt.hour < 21))
    assert_allclose(east_roof(read(era5(day))), site_by_site(sky()), rtol=1e-12)


def test_era5_whose_times_were_moved_to_the_middles(read):
    data = era5(sky()).assign_coords(valid_time=sky().time.values)
    assert_allclose(east_roof(read(data)), site_by_site(sky()), rtol=1e-12)


def older_era5():
    """Before 2024, recent days lay along a dimension of their own."""
    data = era5(sky()).drop_vars(["expver", "number"]).rename(valid_time="time")
    final = data.time < data.time[100]
    both = xr.concat([data.where(final), data.where(~final)], pd.Index([1, 5], name="expver"))
    return both.transpose("time", "expver", ...)


def test_era5s_two_versions_are_one_record(read):
    assert_allclose(east_roof(read(older_era5())), site_by_site(sky()), rtol=1e-12)


def test_era5_packed_in_netcdf_3(tmp_path):
    for k, days in enumerate((slice(90), slice(90, None))):
        data, encoding = older_era5().isel(time=days), {}
        for name, x in data.items():  # each file has scales of its own
            low, high = float(x.min()), float(x.max())
            encoding[name] = {"scale_factor": (high - low) / 65000, "add_offset": (low + high) / 2}
            encoding[name] |= {"dtype": "i2", "_FillValue": -32767}
        saved(data, tmp_path / f"{k}.nc", engine="scipy", encoding=encoding)
    assert_allclose(east_roof(pl.read_weather(tmp_path)), site_by_site(sky()), rtol=1e-4)


@pytest.mark.parametrize("longitude", [11, 140, 195, 210, 235, 250])
@pytest.mark.parametrize("latitude", [48, 58])
@pytest.mark.parametrize("step", [1, 3])
def test_era5_is_told_from_era5_land_where_midnight_cuts_a_winters_day(latitude, longitude, step):
    ends = pd.date_range("2021-11-20 01:00", periods=60 * 24, freq="h")
    zenith = pvlib.solarposition.get_solarposition(ends - HOUR / 2, latitude, longitude).zenith
    hourly = 600 * np.cos(np.radians(zenith.to_numpy())).clip(0)
    kept = slice(step - 1, None, step)
    totals, means = hourly.reshape(-1, 24).cumsum(axis=1).ravel(), hourly.reshape(-1, step).mean(1)
    for written, expected in ((hourly, hourly[kept]), (totals, means)):
        ssrd = ("time", 3600 * written[kept], {"units": "J m**-2"})
        data = xr.Dataset({"ssrd": ssrd}, {"time": ends[kept]})
        weather = pl.Weather.from_data(data, latitude, longitude, temp_air=0)
        assert_allclose(weather.data.ghi, expected, atol=1e-9)


def test_light_that_was_converted_under_its_old_unit_is_told_the_true_one():
    data = era5_land(sky()).assign(ssrd=(era5(sky()).ssrd / 3600).assign_attrs(units="J m**-2"))
    with pytest.raises(ValueError, match=r'converted it already.*"ghi \(W/m2\)": "ssrd"'):
        pl.Weather.from_data(data)
    assert_allclose(pl.Weather.from_data(data, columns={"ghi (W/m2)": "ssrd"}).data.ghi, sky().ghi)


@pytest.mark.parametrize("truth", [{}, {"start": "2021-01-01", "north": 12.0}])
def test_era5_land_runs_from_midnight(read, truth):
    weather = read(era5_land(sky(**truth)))
    assert_allclose(east_roof(weather), site_by_site(sky(**truth), GHI_ALONE), rtol=1e-12)
    assert_allclose(weather.data.ghi, sky(**truth).ghi, atol=1e-9)


def test_era5_land_that_begins_with_the_total_of_the_day_before(read):
    weather = read(era5_land(sky()).isel(valid_time=slice(23, None)))
    assert_allclose(weather.data.ghi, sky().ghi[24:], atol=1e-9)


def test_era5_land_of_every_third_hour_gives_their_means(read):
    weather = read(era5_land(sky()).isel(valid_time=slice(2, None, 3)))
    assert_allclose(weather.data.ghi, sky().ghi.coarsen(time=3).mean(), atol=1e-9)


def test_a_gap_in_era5_land_hides_the_next_step_too(read):
    weather = read(era5_land(sky()).drop_isel(valid_time=34))
    expected = sky().ghi.where(~sky().time.isin(sky().time[34:36]))
    assert_allclose(weather.data.ghi, expected, atol=1e-9)


def test_era5_land_is_found_on_an_island(read):
    data = era5_land(sky("2021-01-01", north=12.0))
    at_sea = data.reindex(latitude=np.arange(58.0, 20, -1), longitude=np.arange(7.0, 40))
    found = east_roof(read(at_sea))
    assert_allclose(found[:2, :3], site_by_site(sky("2021-01-01", north=12.0), GHI_ALONE))
    assert np.isnan(found).sum() == found.size - 6


def test_one_site_of_era5_land(read):
    weather = read(era5_land(sky()).isel(latitude=1, longitude=1))
    assert_allclose(east_roof(weather), site_by_site(sky(), GHI_ALONE)[1, 1], rtol=1e-12)


def test_stated_units_hold_where_the_sample_is_dark(read):
    truth = sky("2021-12-07", north=12.0)
    polar = era5(0 * truth).reindex(latitude=np.arange(89.0, 75, -1), method="nearest")
    found = east_roof(read(xr.concat([polar, era5(truth)], "latitude")))
    assert_allclose(found[-2:], site_by_site(truth), rtol=1e-12)


def test_a_unit_that_outlived_its_conversion_is_refused(read):
    data = era5(sky())
    with pytest.raises(ValueError, match=r"temp_air is -2\d\d.*'t2m'"):
        read(data.assign(t2m=(data.t2m - 273.15).assign_attrs(units="K")))


@pytest.mark.parametrize("height", [2, 10, 50])
def test_merra_2(read, height):
    truth = sky()
    wind = truth.wind_speed * (height / 10) ** (1 / 7)
    data = dataset(
        truth,
        SWGDN=(truth.ghi, "W m-2"),
        SWGDNCLR=(2 * truth.ghi, "W m-2"),
        ALBEDO=(xr.full_like(truth.ghi, 0.5).where(truth.ghi > 0), "1"),
        T2M=(truth.temp_air + 273.15, "K"),
        T2MDEW=(truth.temp_air + 260, "K"),
        **{f"U{height}M": (0.6 * wind, "m s-1"), f"V{height}M": (0.8 * wind, "m s-1")},
    ).rename(latitude="lat", longitude="lon")
    data.ALBEDO.encoding["_FillValue"] = 1e15
    assert_allclose(east_roof(read(data)), site_by_site(truth, GHI_ALONE, albedo=0.5), rtol=1e-12)


def test_sarah(read):
    truth = sky(step="30min")
    light = {"SIS": truth.ghi, "SID": truth.bhi, "DNI": truth.dni}
    data = dataset(truth, **{name: (x, "W m-2") for name, x in light.items()})
    data["record_status"] = ("time", np.zeros(480, "i1"))
    expected = site_by_site(truth, ("ghi", "dni", "dhi"), temp_air=15.0)
    assert_allclose(east_roof(read(data, temp_air=15)), expected, rtol=1e-12)


def test_cams_sums_each_quarter_of_an_hour(read):
    truth = sky(step="15min")
    light = {"GHI": truth.ghi, "BHI": truth.bhi, "DHI": truth.dhi, "BNI": truth.dni}
    data = dataset(truth, "450s", **{name: (x / 4, "Wh m-2") for name, x in light.items()})
    expected = site_by_site(truth, ("ghi", "dni", "dhi"), temp_air=15.0)
    assert_allclose(east_roof(read(data, temp_air=15)), expected, rtol=1e-12)


@pytest.mark.parametrize(("module", "shift"), [("era5", "30min"), (["sarah", "era5"], "-15min")])
def test_an_atlite_cutout(read, module, shift):
    truth = sky() if module == "era5" else sky("2021-06-25 23:45")
    data = dataset(
        truth,
        shift,
        influx_direct=(truth.bhi, "W m**-2"),
        influx_diffuse=(truth.dhi, "W m**-2"),
        influx_toa=(1.3 * truth.ghi, "W m**-2"),
        solar_altitude=(0 * truth.ghi, "rad"),
        temperature=(truth.temp_air + 273.15, "K"),
        wnd100m=(truth.wind_speed * 10 ** (1 / 7), "m s**-1"),
        wnd_azimuth=(0 * truth.ghi, "rad"),
        **{"soil temperature": (truth.temp_air + 260, "K")},
    ).rename(latitude="y", longitude="x")
    data = data.assign_coords(lat=data.y, lon=data.x).assign_attrs(module=module)
    assert_allclose(east_roof(read(data)), site_by_site(truth), rtol=1e-12)


@pytest.mark.parametrize("names", [["psm_scale_factor"], ["psm_scale_factor", "scale_factor"]])
def test_nsrdb(tmp_path, names):
    truth = sky(step="30min")
    path = save_nsrdb(truth, tmp_path / "nsrdb_2021.h5", names)
    expected = site_by_site(truth, ("ghi", "dni", "dhi", "temp_air", "wind_speed")).ravel()
    assert_allclose(east_roof(pl.read_weather(path)), expected, rtol=1e-4)
    with xr.open_dataset(path, engine="h5netcdf", phony_dims="sort") as data:
        assert_allclose(east_roof(pl.Weather.from_data(data)), expected, rtol=1e-4)


@pytest.mark.parametrize("place", [0, 0.5, 1])
def test_cf_bounds_place_the_step(read, place):
    weather = read(cf(sky(), place), check=False)
    assert_allclose(east_roof(weather), site_by_site(sky()), rtol=1e-12)


def test_cf_points_ignore_their_bounds(read):
    data = cf(sky(), 0).assign_coords(time=("time", sky().time.values, {"bounds": "edges"}))
    data["edges"] = data.edges + HOUR / 2
    data.A.attrs["cell_methods"], data.time.encoding["units"] = "time: point", "minutes since 2000"
    assert_allclose(east_roof(read(data)), site_by_site(sky()), rtol=1e-12)


def test_cf_sums_from_the_start_of_a_forecast(read):
    data = cf(sky(), 1).drop_vars("B")
    data["A"] = (3.6e6 * data.A).cumsum("time").assign_attrs(data.A.attrs, units="J m-2")
    data.A.attrs["cell_methods"] = "time: sum"
    data.edges.values[:, 0] = data.edges.values[0, 0]
    assert_allclose(east_roof(read(data)), site_by_site(sky(), GHI_ALONE), rtol=1e-9)


def test_a_cf_maximum_is_not_the_temperature(read):
    data = cf(sky())
    data["hottest"] = (data.C + 5).assign_attrs(data.C.attrs, cell_methods="time: maximum")
    assert_allclose(east_roof(read(data)), site_by_site(sky()), rtol=1e-12)


def test_cf_wind_is_brought_from_its_height(read):
    data = cf(sky())
    data["D"] = (data.D * 5 ** (1 / 7)).assign_attrs(data.D.attrs).expand_dims(height=[50.0])
    assert_allclose(east_roof(read(data)).squeeze(), site_by_site(sky()), rtol=1e-12)


def test_a_climate_model_with_no_leap_days_and_times_in_days(tmp_path):
    pytest.importorskip("cftime")
    data = cf(sky())
    data.time.encoding = {"units": "days since 1850-01-01", "calendar": "noleap", "dtype": "f8"}
    data = data.drop_vars("edges").convert_calendar("noleap")
    data.time.encoding = {"units": "days since 1850-01-01", "dtype": "f8"}
    weather = pl.read_weather(saved(data, tmp_path / "w.nc"))
    assert weather.data.indexes["time"].equals(sky().indexes["time"])
