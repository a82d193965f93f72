"""Files and tables in memory take one route, with the same options and the same quantities."""

import numpy as np
import pandas as pd
import polars
import pvlib
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support.skies import DENVER, days, sky

SITE = dict(zip(("latitude", "longitude", "altitude"), DENVER, strict=True))
SKY = sky(days(3, tz="America/Denver")).rename_axis("time")
LOG = SKY[["ghi", "temp_air", "wind_speed"]].rename(columns={"ghi": "poa_global"})


@pytest.fixture(params=["frame", "column", "Polars", "Arrow", "CSV", "Parquet"])
def read(request, tmp_path):
    """Read a frame after putting it in each form."""

    def read(data, **options):
        if request.param in ("CSV", "Parquet"):
            getattr(data, f"to_{request.param.lower()}")(tmp_path / "weather")
            return pl.read_weather(tmp_path / "weather", **options)
        if request.param == "column":
            data = data.reset_index()
        elif request.param == "Polars":
            data = polars.from_pandas(data.reset_index())
        elif request.param == "Arrow":
            data = pa.Table.from_pandas(data)
        return pl.Weather.from_data(data, **options)

    return read


def assert_holds(weather, expected, rtol=1e-12):
    assert weather.data.index.tolist() == expected.index.tolist()
    assert list(weather.data) == list(expected)
    assert_allclose(weather.data, expected, rtol=rtol, atol=1e-12)


def test_every_form_takes_every_option(read):
    data = SKY.rename(columns={"temp_air": "sensor 4"}).shift(freq="30min").tz_localize(None)
    data["sensor 4"] += 273.15
    data.iloc[0, 4] = 500
    options = {"columns": {"temp_air (K)": "sensor 4"}, "tz": "America/Denver", "invalid": "nan"}
    expected = SKY.copy()
    expected.iloc[0, 4] = np.nan
    assert_holds(read(data, **SITE, **options), expected)
    assert_holds(read(data, **SITE, **options, label="end"), expected)


def test_stored_times_keep_their_zone_unless_hours_override_it(read):
    assert_holds(read(SKY, **SITE), SKY)
    assert_holds(read(SKY, **SITE, tz="Asia/Tokyo"), SKY)
    assert_holds(read(SKY.tz_localize(None).tz_localize("UTC"), **SITE, tz=-6), SKY)


def test_times_as_text_or_as_numbers_in_a_frame():
    log = LOG.tz_localize(None)
    written = log.set_axis(log.index.strftime("%d.%m.%Y %Hh"))
    assert_holds(pl.Weather.from_data(written, time_format="%d.%m.%Y %Hh"), log)
    parts = {name: getattr(log.index, name) for name in ("year", "month", "day", "hour")}
    mixed = [1, "a"] * 36
    assert_holds(
        pl.Weather.from_data(log.assign(**parts, remark=mixed).reset_index(drop=True)), log
    )


@pytest.mark.parametrize("options", [{}, {"label": "instant"}, {"temp_air": 5}, {"altitude": 9}])
def test_one_sites_dataset_is_read_alike_with_or_without_conventions(options):
    plain = SKY.tz_convert(None).to_xarray().assign_coords(SITE)
    plain["temp_air"] = (plain.temp_air + 273.15).assign_attrs(units="K")
    described = plain.assign(ghi=plain.ghi.assign_attrs(comment="from the roof"))
    quick, general = (pl.Weather.from_data(data, **options) for data in (plain, described))
    assert quick == general
    assert_holds(quick, SKY.assign(temp_air=options.get("temp_air", SKY.temp_air)))
    with pytest.raises(ValueError, match="the light fits the sun"):
        pl.Weather.from_data(plain, longitude=0, **options)


def test_a_column_of_times_can_replace_the_index():
    data = SKY.shift(freq="5h").rename_axis("received").assign(measured=SKY.index)
    assert_holds(pl.Weather.from_data(data, **SITE, columns={"time": "measured"}), SKY)


def test_a_period_stands_for_its_middle():
    log = LOG.tz_localize(None)
    assert_holds(pl.Weather.from_data(log.to_period("h")), log.shift(freq="30min"))


def test_a_constant_temperature(read):
    light = SKY.drop(columns="temp_air")
    with pytest.raises(ValueError, match="give temp_air="):
        read(light, **SITE)
    for data in (light, SKY, light.assign(temp_cell=50.0)):
        assert_holds(read(data, **SITE, temp_air=20), SKY.assign(temp_air=20.0))


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"bhi": SKY.ghi - SKY.dhi, "dhi": SKY.dhi}, {"ghi": SKY.ghi}),
        ({"bhi": SKY.ghi - SKY.dhi, "ghi": SKY.ghi}, {"dhi": SKY.dhi}),
        ({"poa_direct": SKY.ghi, "poa_diffuse": SKY.dhi}, {"poa_global": SKY.ghi + SKY.dhi}),
        (
            {"poa_direct": SKY.ghi, "poa_sky_diffuse": SKY.dhi, "poa_ground_diffuse": 2.0},
            {"poa_global": SKY.ghi + SKY.dhi + 2},
        ),
        ({"ghi": SKY.ghi, "wind_east": -3.0, "wind_north": 4.0}, {"wind_speed": 5}),
        ({"ghi": SKY.ghi, "albedo": 0.6}, {"albedo": 0.6}),
        ({"poa_global": SKY.ghi, "temp_module": 30.0}, {"temp_cell": 30 + 0.003 * SKY.ghi}),
        ({"poa_global": SKY.ghi, "temp_cell": 30.0}, {"temp_cell": 30}),
    ],
    ids=",".join,
)
def test_columns_can_name_every_quantity(parts, expected):
    names = {quantity: f"channel {k}" for k, quantity in enumerate(parts)}
    data = pd.DataFrame(parts).rename(columns=names).assign(temp_air=10.0)
    weather = pl.Weather.from_data(data, **SITE, columns=names)
    for name, values in expected.items():
        assert_allclose(weather.data[name], values, atol=1e-10)


def test_a_modules_back_is_cooler_than_its_cells_as_in_pvlib():
    data = pl.Weather.from_data(LOG.assign(module_temperature=40.0)).data
    assert_allclose(data.temp_cell, pvlib.temperature.sapm_cell_from_module(40, LOG.poa_global, 3))


@pytest.mark.parametrize(
    ("names", "height"),
    [
        (["WS2M"], 2),
        (["Wind Speed @ 3m [m/s]"], 3),
        (["wind_speed_80m"], 80),
        (["wind speed at 2.5 meters"], 2.5),
        (["WS50M", "WS10M", "WS2M"], 10),
        (["wind_speed_100m", "wind_speed_2m"], 2),
        (["U2M", "V2M"], 2),
        (["u100", "v100"], 100),
        (["wind_speed__23"], 10),
        (["Wind_1_m_s"], 10),
    ],
    ids=str,
)
def test_wind_is_brought_to_ten_metres(names, height):
    data = LOG.drop(columns="wind_speed").assign(**dict.fromkeys(names, 4.0))
    speed = np.hypot(4, 4) if names[0][0] in "uU" else 4
    expected = pvlib.atmosphere.windspeed_powerlaw(speed, height, 10, exponent=1 / 7)
    assert_allclose(pl.Weather.from_data(data).data.wind_speed, expected)


def test_an_albedo_counts_where_it_lies_between_0_and_1(read):
    albedo = np.resize([0.7, 0, 1, -9900, np.nan, 999], len(SKY))
    found = read(SKY.assign(albedo=albedo), **SITE).data.albedo
    assert_array_equal(found, np.where(albedo == 0.7, 0.7, 0.2))
    assert_allclose(read(SKY.assign(**{"Albedo (%)": 35.0}), **SITE).data.albedo, 0.35)
    assert "albedo" not in read(SKY.assign(albedo=0.0), **SITE).data


def test_a_gap_that_can_be_filled_drops_no_step(read):
    data = SKY.copy()
    data.iloc[10, 0] = data.iloc[11, 1] = data.iloc[12, 2] = data.iloc[13, 4] = np.nan
    data.iloc[14, 1:3] = data.iloc[15, :2] = np.nan
    found = read(data, **SITE).data
    assert_allclose(found[:13], SKY[:13], rtol=1e-6)
    assert_allclose(found.iloc[13], data.iloc[13])
    zenith = pvlib.solarposition.get_solarposition(SKY.index, *DENVER).zenith
    assert found.dhi.iloc[14] == pytest.approx(
        pvlib.irradiance.erbs(SKY.ghi, zenith, 152)["dhi"][14]
    )
    assert found.iloc[15].isna().tolist() == [True, True, False, False, False]


@pytest.mark.parametrize("name", ["irradiance", "Solar Radiation", "Irr 3 (W/m2)", "G"])
def test_light_of_unclear_kind_beside_a_site_is_refused(name):
    data = LOG.rename(columns={"poa_global": name})
    for unclear in (data, data.tz_localize(None)):
        with pytest.raises(ValueError, match=r"in the modules' plane.*horizontal"):
            pl.Weather.from_data(unclear, **SITE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wind_speed", "Wind mast B", 'columns={"wind_speed": "Wind mast B"}'),
        ("dni", "Direktstrahlung", 'faces the sun, give columns={"dni".*horizontal.*"bhi"'),
    ],
)
def test_a_column_that_may_change_the_yield_is_not_dropped(old, new, message):
    data = SKY.drop(columns="dhi").rename(columns={old: new})
    with pytest.raises(ValueError, match=message):
        pl.Weather.from_data(data, **SITE)
    assert_holds(pl.Weather.from_data(data, **SITE, columns={old: new}), SKY, rtol=1e-5)
    assert len(pl.Weather.from_data(data, **SITE, columns={old: None}).data) == len(SKY)


def test_other_columns_of_wind_refuse_nothing():
    data = LOG.drop(columns="wind_speed").assign(winddirection=90, wind_deg=90, wind_gusts_10m=9)
    assert list(pl.Weather.from_data(data).data) == ["poa_global", "temp_air"]


@pytest.mark.parametrize(("count", "refused"), [(1, False), (7, False), (8, True), (72, True)])
def test_over_a_tenth_out_of_range_is_a_wrong_unit(count, refused):
    data = LOG.assign(temp_air=LOG.temp_air.where(np.arange(72) >= count, 500.0))
    if refused:
        with pytest.raises(ValueError, match=f"{count} values are out of range.*another unit"):
            pl.Weather.from_data(data, invalid="nan")
    else:
        assert pl.Weather.from_data(data, invalid="nan").data.temp_air.isna().sum() == count


@pytest.mark.parametrize("invalid", ["raise", "nan"])
def test_fahrenheit_that_is_seldom_over_70_is_no_spike(invalid):
    data = LOG.assign(temp_air=np.linspace(20, 73, 72))
    with pytest.raises(ValueError, match=r'looks like °F: if so, give columns={"temp_air \(F\)"'):
        pl.Weather.from_data(data, invalid=invalid)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (LOG, {"time_format": "%Y"}),
        (LOG, {"columns": {"hour": "wind_speed"}}),
        (LOG, {"altitude": 100}),
        (LOG, {"columns": {"temp_air": "temp_air"}, "temp_air": 20}),
        (LOG.assign(a=0.3), {"columns": {"albedo": "a"}}),
        (LOG.assign(a=5.0), {"columns": {"wind_east": "a"}}),
        (LOG.assign(a=5.0), {"columns": {"poa_global": "poa_global", "dni": "a"}}),
        (LOG.assign(a=np.nan), {"columns": {"wind_speed": "a"}}),
        (LOG.reset_index(), {"time_format": "%Y"}),
    ],
)
def test_an_option_that_can_have_no_effect_is_refused(data, options):
    with pytest.raises(ValueError, match="can have no effect"):
        pl.Weather.from_data(data, **options)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"temp_air": 293.15}, ValueError),
        ({"temp_air": np.nan}, ValueError),
        ({"temp_air": [20, 21]}, TypeError),
        ({"check": "no"}, TypeError),
        ({"columns": {"ghi": "poa_global", "dhi": "poa_global"}}, ValueError),
    ],
)
def test_a_bad_option_is_refused(options, error):
    with pytest.raises(error, match=next(iter(options))):
        pl.Weather.from_data(LOG, **options)
