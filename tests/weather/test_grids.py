"""The weather of many sites, from a Dataset."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import pvlambert as pl
from tests.support.skies import DENVER, days, sky

TIMES = pd.date_range("2021-06-01", periods=48, freq="h")
from_data = pl.Weather.from_data


def sites(**changes):
    light = np.random.default_rng(0).uniform(0, 900, (48, 3)).astype(np.float32)
    variables = {"ghi": (("time", "site"), light), "temp_air": ("time", np.full(48, 20.0))}
    place = {"lat": ("site", [10.0, 20, 30]), "lon": ("site", [0.0, 100, 350])}
    return xr.Dataset(variables, {"time": TIMES, "site": list("abc"), **place}).assign(changes)


def never(block):
    raise AssertionError("a lazy array was computed")


def test_the_arrays_are_the_users_own():
    data = sites(pressure=lambda d: d.ghi, wind_speed=2.0)
    weather = from_data(data, label="end")
    assert list(weather.data) == ["ghi", "temp_air", "wind_speed"]
    assert weather.data.ghi.values is data.ghi.values
    assert weather.data.indexes["time"].equals(TIMES - pd.Timedelta("30min"))
    assert weather.longitude.sel(site="c") == 350
    assert (weather.altitude, weather.hours.tolist(), weather._given_rows) == (0, [1] * 48, None)


def test_a_grid_of_latitude_and_longitude():
    coords = {"valid_time": TIMES, "latitude": [50.0, 40], "longitude": [0.0, 5, 10]}
    ones = xr.DataArray(np.ones((48, 2, 3)), coords)
    data = xr.Dataset(
        {"ssrd": 500 * ones, "t2m": ones, "altitude": 100 * ones[0].drop_vars("valid_time")}
    )
    weather = from_data(data)
    assert weather.data.ghi.dims == ("time", "latitude", "longitude")
    assert (weather.latitude.dims, weather.altitude.shape) == (("latitude",), (2, 3))
    with pytest.raises(ValueError, match="give it as a DataArray"):
        from_data(data, altitude=np.ones((2, 3)))


def test_the_site_as_arguments():
    data = sites().drop_vars(["lat", "lon"])
    weather = from_data(data, [1, 2, 3], 4, pd.Series([5, 6, 7], list("abc")))
    assert (weather.latitude.sel(site="b"), weather.longitude, weather.altitude[2]) == (2, 4, 7)
    for wrong in (pd.Series(1.0, list("cba")), xr.DataArray([1, 2, 3], {"site": list("cba")})):
        with pytest.raises(ValueError, match="other labels along 'site'"):
            from_data(data, wrong, 4)


def test_stacked_sites():
    coords = {"time": TIMES, "lat": [50.0, 40], "lon": [0.0, 5]}
    data = xr.Dataset({"ghi": xr.DataArray(np.full((48, 2, 2), 9), coords), "temp_air": 5})
    weather = from_data(data.stack(site=["lat", "lon"]))
    assert weather.latitude.values.tolist() == [50, 50, 40, 40]
    assert weather.data.ghi.unstack().shape == (48, 2, 2)


def test_gaps_order_and_repeats():
    data = sites()
    weather = from_data(data.isel(time=[3, 0, 4, 1, 0]))
    assert weather._given_rows.tolist() == [1, 3, -1, 0, 2]
    assert_array_equal(weather.data.ghi, data.ghi[:5].where(data.time[:5] != TIMES[2]))
    assert weather.data.ghi.dtype == np.float32


def test_dask_stays_lazy():
    pytest.importorskip("dask")
    data = sites().chunk(site=1)
    data["ghi"] = data.ghi.copy(data=data.ghi.data.map_blocks(never, meta=data.ghi.data._meta))
    assert from_data(data).data.ghi.data is data.ghi.data
    weather = from_data(data.drop_isel(time=5))
    assert weather.data.ghi.chunks is not None
    assert weather.latitude.chunks is None
    data.temp_air.attrs["units"] = "K"
    with pytest.raises(ValueError, match="temp_air is in kelvin"):
        from_data(data)


def test_a_dataset_of_one_site_is_that_site():
    frame = sky(days()).tz_convert("UTC").rename_axis("time")
    data = frame.tz_localize(None).to_xarray().assign_coords(lat=DENVER[0], lon=DENVER[1])
    assert from_data(data).data.equals(from_data(frame, *DENVER).data)


def test_a_unit_that_outlived_its_conversion_is_passed_over():
    data = sites()
    data.temp_air.attrs["units"], data.ghi.attrs["units"] = "K", "J m**-2"
    assert from_data(data).data.temp_air.values is data.temp_air.values


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (sites(temp_air=293.0), "looks like kelvin"),
        (sites(ghi=lambda d: d.ghi * 3600), "looks like J/m²"),
        (sites(ghi=lambda d: (d.ghi * 3600).assign_attrs(units="J m**-2")), "ghi is in J/m²"),
        (sites(wind_speed=((), 5.0, {"units": "km/h"})), "wind_speed is in km/h"),
        (sites(ghi=lambda d: d.ghi / 1000), "kW/m²"),
        (sites(wind_speed=-9999.0), "code for a missing value"),
        (sites().rename(lat="lon", lon="lat"), "look swapped"),
        (sites().drop_vars("lon"), "give longitude="),
        (sites().drop_vars("temp_air"), "no values of temperature"),
        (sites().rename(time="hour"), 'dimension named "time"'),
        (sites().assign_coords(time=range(48)), "must hold dates"),
        (sites().assign_coords(time=TIMES[[0, *range(47)]]), "repeats an earlier time"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        from_data(data)
