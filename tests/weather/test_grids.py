"""The weather of many sites, from a Dataset."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support.skies import DENVER, days, sky

TIMES = pd.date_range("2021-06-01", periods=48, freq="h")
from_data = pl.Weather.from_data
unchecked = partial(from_data, check=False)
PLACE = {"lat": ("site", [10.0, 20, 30]), "lon": ("site", [0.0, 100, 350])}
LIGHT = np.column_stack(
    [sky(TIMES.tz_localize("UTC"), site)["ghi"] for site in [(10, 0), (20, 100), (30, -10)]]
)


def sites(**changes):
    variables = {"ghi": (("time", "site"), LIGHT.astype("f4")), "temp_air": ("time", [20.0] * 48)}
    return xr.Dataset(variables, {"time": TIMES, "site": list("abc"), **PLACE}).assign(changes)


def never(block):
    raise AssertionError("a lazy array was computed")


def test_the_arrays_are_the_users_own():
    data = sites(pressure=lambda d: d.ghi, wind_speed=2.0)
    weather = unchecked(data, label="end")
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
    weather = unchecked(data)
    assert weather.data.ghi.dims == ("time", "latitude", "longitude")
    assert (weather.latitude.dims, weather.altitude.shape) == (("latitude",), (2, 3))
    with pytest.raises(ValueError, match="give it as a DataArray"):
        from_data(data, altitude=np.ones((2, 3)))


def test_the_site_as_arguments():
    data = sites().drop_vars(["lat", "lon"])
    weather = unchecked(data, [1, 2, 3], 4, pd.Series([5, 6, 7], list("abc")))
    assert (weather.latitude.sel(site="b"), weather.longitude, weather.altitude[2]) == (2, 4, 7)
    for wrong in (pd.Series(1.0, list("cba")), xr.DataArray([1, 2, 3], {"site": list("cba")})):
        with pytest.raises(ValueError, match="other labels along 'site'"):
            from_data(data, wrong, 4)


def test_stacked_sites():
    coords = {"time": TIMES, "lat": [50.0, 40], "lon": [0.0, 5]}
    data = xr.Dataset({"ghi": xr.DataArray(np.full((48, 2, 2), 9), coords), "temp_air": 5})
    weather = unchecked(data.stack(site=["lat", "lon"]))
    assert weather.latitude.values.tolist() == [50, 50, 40, 40]
    assert weather.data.ghi.unstack().shape == (48, 2, 2)


def test_gaps_order_and_repeats():
    data = sites()
    weather = from_data(data.isel(time=[3, 0, 4, 1, 0]))
    assert weather._given_rows.tolist() == [1, 3, -1, 0, 2]
    assert_array_equal(weather.data.ghi, data.ghi[:5].where(data.time[:5] != TIMES[2]))
    assert weather.data.ghi.dtype == np.float32


def test_dask_stays_lazy_and_with_no_check_is_not_even_sampled():
    pytest.importorskip("dask")
    data = sites().chunk(site=1)
    assert from_data(data).data.ghi.data is data.ghi.data
    data["ghi"] = data.ghi.copy(data=data.ghi.data.map_blocks(never, meta=data.ghi.data._meta))
    data.ghi.attrs["units"] = "kW m-2"
    weather = unchecked(data.drop_isel(time=5))
    assert weather.data.ghi.chunks is not None
    assert weather.latitude.chunks is None


def test_a_dataset_of_one_site_is_that_site():
    frame = sky(days()).tz_convert("UTC").rename_axis("time")
    data = frame.tz_localize(None).to_xarray().assign_coords(lat=DENVER[0], lon=DENVER[1])
    assert from_data(data).data.equals(from_data(frame, *DENVER).data)


def test_stated_units_are_converted():
    data = sites(wind_speed=((), 18.0, {"units": "km/h"}))
    data["ghi"] = (3600 * data.ghi.astype(float)).assign_attrs(units="J m**-2")
    weather = from_data(data, label="instant")
    assert_allclose(weather.data.ghi, LIGHT, rtol=1e-6)
    assert (weather.data.wind_speed, weather.data.ghi.units) == (pytest.approx(5), "W/m^2")


def test_codes_and_calm_are_repaired_as_at_one_site():
    wind = np.full((48, 3), 2.0)
    wind[:4, 0] = -9999, 999, -0.5, 3
    weather = from_data(sites(wind_speed=(("time", "site"), wind)))
    assert_array_equal(weather.data.wind_speed[:4, 0], [np.nan, np.nan, 0, 3])


def test_an_impossible_value_is_refused_or_missing():
    data = sites()
    data.ghi[12, 1] = 3000
    with pytest.raises(ValueError, match=r'at 2021-06-01T12:00:00, site\[1\]: ghi is 3000.*"nan"'):
        from_data(data)
    assert np.isnan(from_data(data, invalid="nan").data.ghi).sum() == 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (sites(temp_air=293.0), "looks like kelvin"),
        (sites(ghi=lambda d: d.ghi * 3600), "looks like J/m²"),
        (sites(ghi=lambda d: d.ghi / 1000), "kW/m²"),
        (sites().assign_coords(time=TIMES + pd.Timedelta("5h")), "the light fits the sun"),
        (sites().assign_coords(time=TIMES - pd.Timedelta("5h")).chunk(), "the light fits the sun"),
        (sites().resample(time="D").mean(), "too long to follow the sun"),
        (sites().rename(lat="lon", lon="lat"), "look swapped"),
        (sites().drop_vars("lon"), "give longitude="),
        (sites().drop_vars("temp_air"), "no values of temperature"),
        (sites().rename(time="hour").drop_vars("hour"), 'dimension named "time"'),
        (sites().assign_coords(time=range(48)), "must hold dates"),
        (
            sites().assign_coords(time=TIMES[[*range(11), 10, *range(12, 48)]]),
            "repeats an earlier time",
        ),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        from_data(data)
