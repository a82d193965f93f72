"""One site's weather from a DataFrame: pvlib's readers, monitoring logs, and the clock."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pvlib import iotools

import pvlambert as pl
from pvlambert.weather.names import parse_heading
from tests.support.skies import DENVER, days, sky

PVLIB_DATA = Path(pvlib.__file__).parent / "data"
TMY3 = PVLIB_DATA / "723170TYA.CSV"
SKY = sky(days())
from_data = pl.Weather.from_data


@cache
def tmy3():
    data, site = iotools.read_tmy3(TMY3)
    return data, (site["latitude"], site["longitude"], site["altitude"])


def log(*clocks, **columns):
    index = pd.DatetimeIndex([f"2021-06-01 {clock}" for clock in clocks])
    light = 100.0 * np.arange(1, len(index) + 1)
    return pd.DataFrame({"poa_global": light, "temp_cell": 25.0} | columns, index)


def same_as_the_file(data, path, label, **options):
    expected = pl.read_weather(path)
    site = (expected.latitude, expected.longitude, expected.altitude)
    weather = from_data(data, *site, label, **options)
    assert from_data(data, *site, **options).data.equals(weather.data)  # the light shows the label
    assert_allclose(weather.data, expected.data, rtol=1e-15)  # a tenth is not exact
    assert list(weather.data) == list(expected.data)
    assert_array_equal(weather.hours, expected.hours)
    return weather, expected


@pytest.mark.parametrize("options", [{}, {"map_variables": False}, {"coerce_year": 1990}])
def test_pvlibs_tmy3_is_the_files_weather(options):
    weather, expected = same_as_the_file(iotools.read_tmy3(TMY3, **options)[0], TMY3, "end")
    assert (weather.data.index == expected.data.index).all()


def test_pvlibs_tmy2_is_in_tenths():
    path = PVLIB_DATA / "12839.tm2"
    data = iotools.read_tmy2(path)[0]
    same_as_the_file(data, path, "start")
    same_as_the_file(data.assign(DryBulb=data["DryBulb"] / 10), path, "start")


@pytest.mark.parametrize(
    ("name", "read", "label"),
    [
        ("NLD_Amsterdam062400_IWEC.epw", iotools.read_epw, "start"),
        ("test_read_psm3.csv", iotools.read_nsrdb_psm4, "instant"),
        ("test_read_psm3.csv", lambda path: iotools.read_nsrdb_psm4(path, False), "instant"),
    ],
)
def test_pvlibs_other_readers(data_folder, name, read, label):
    path = data_folder / "weather" / name
    data = read(path)[0]
    for table in (data, data.rename_axis("time").reset_index()):
        weather, expected = same_as_the_file(table, path, label)
        assert (weather.data.index == expected.data.index).all()


@pytest.mark.parametrize("mapped", [True, False])
@pytest.mark.parametrize("form", ["csv", "epw", "parquet"])
def test_pvlibs_pvgis_year_takes_the_offset_of_its_file(data_folder, tmp_path, mapped, form):
    path = data_folder / "weather" / f"tmy_45.000_8.000_2005_2023.{form.replace('parquet', 'csv')}"
    data = iotools.read_pvgis_tmy(path, map_variables=mapped)[0]
    if form == "parquet":
        data.to_parquet(tmp_path / "year")
        weather = pl.read_weather(tmp_path / "year", latitude=45, longitude=8)
    else:
        weather = from_data(data, 45, 8)
    expected = pl.read_weather(path).data
    assert weather.typical_year
    assert_array_equal(weather.data, expected)
    assert abs(weather.data.index - expected.index).max() < pd.Timedelta("1min")


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("form", ["frame", "converted", "labelled", "csv"])
def test_era5_as_a_table_sums_one_hour_in_utc(tmp_path, step, form):
    true = sky(days(5, f"{step}h", "2021-06-01 02:30", "UTC"))
    columns = {"ssrd": true.ghi * 3600, "fdir": (true.ghi - true.dhi) * 3600}
    table = pd.DataFrame(columns).assign(t2m=true.temp_air + (form != "converted") * 273.15)
    table = table.tz_localize(None).shift(30, "min").rename_axis("valid_time")
    if form == "csv":
        table.to_csv(tmp_path / "era5.csv")
        weather = pl.read_weather(tmp_path / "era5.csv", latitude=DENVER[0], longitude=DENVER[1])
    else:
        weather = from_data(table, *DENVER, label="end" if form == "labelled" else None)
    names = ["ghi", "dhi", "temp_air"]
    assert (weather.data.index == true.index).all()
    assert_allclose(weather.data[names], true[names], atol=1e-9)


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/Los_Angeles"])
def test_a_typical_year_in_another_zone_has_no_leap_day_or_gap(zone):
    data, site = tmy3()
    weather = from_data(data.tz_convert(zone), *site, label="end")
    assert weather.typical_year
    assert len(weather.data.dropna()) == len(weather.data) == 8760


def test_real_years_with_uneven_times_are_not_a_typical_one():
    times = pd.date_range("2020-01-01", "2021-01-10", freq="h")
    times += pd.to_timedelta(np.random.default_rng(0).integers(600_000, size=len(times)), "ms")
    weather = from_data(pd.DataFrame({"poa_global": 100.0, "temp_cell": 20.0}, times))
    assert not weather.typical_year
    assert weather.data.index.tolist() == times.tolist()


@pytest.mark.parametrize("absent", ["ghi", "dni", "dhi"])
def test_two_components_give_the_third(absent):
    data = from_data(SKY.drop(columns=absent), *DENVER).data
    high = SKY["dhi"] > 20  # by the horizon the beam is taken as none
    assert_allclose(data[high], SKY[high], rtol=1e-5)  # the sun is good to 1e-5 degrees


def test_ghi_alone_is_split_by_erbs():
    data = from_data(SKY[["ghi", "temp_air"]], *DENVER).data
    zenith = pvlib.solarposition.get_solarposition(SKY.index, *DENVER)["zenith"]
    split = pvlib.irradiance.erbs(SKY["ghi"], zenith, SKY.index.tz_convert(None).day_of_year)
    assert_allclose([data["dni"], data["dhi"]], [split["dni"], split["dhi"]], atol=1e-2)


def test_quantities_in_parts():
    parts = SKY.assign(bhi=SKY["ghi"] - SKY["dhi"], u10=-3.0, v10=4.0)
    data = from_data(parts.drop(columns=["dhi", "wind_speed"]), *DENVER).data
    assert_allclose(data, SKY.assign(wind_speed=5.0), atol=1e-12)
    plane = log("10:00", "11:00", poa_direct=100, poa_sky_diffuse=20, poa_ground_diffuse=3)
    assert from_data(plane.drop(columns="poa_global")).data["poa_global"].tolist() == [123, 123]


def test_a_log_with_gaps_repeats_and_rows_out_of_order():
    given = log("10:40", "10:00", "10:10", "10:50").iloc[[0, 1, 2, 3, 1]]
    weather = from_data(given)
    assert_array_equal(weather.data["poa_global"], [200, 300, np.nan, np.nan, 100, 400])
    assert weather.data.index.minute.tolist() == [0, 10, 20, 30, 40, 50]
    assert weather._given_index is given.index
    assert weather._given_rows.tolist() == [1, 2, -1, -1, 0, 3]
    assert pickle.loads(pickle.dumps(weather)) == weather


@pytest.mark.parametrize(
    ("label", "minutes", "middles"),
    [
        ("start", [60, 20, 60, 60], [30, 70, 110, 170]),
        ("end", [60, 60, 20, 60], [-30, 30, 70, 110]),
    ],
)
def test_uneven_steps_run_from_their_start_or_to_their_end(label, minutes, middles):
    weather = from_data(log("10:00", "11:00", "11:20", "12:20"), label=label)
    assert_allclose(weather.hours * 60, minutes)
    since = weather.data.index - pd.Timestamp("2021-06-01 10:00")
    assert (since / pd.Timedelta("1min")).tolist() == middles


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_any_resolution_of_the_index(unit):
    data = SKY.set_axis(SKY.index.as_unit(unit))
    assert from_data(data, *DENVER).data.index.tolist() == SKY.index.tolist()
    gappy = from_data(data.drop(data.index[5]).shift(freq="30min"), *DENVER, label="end")
    assert gappy.data.index.tolist() == SKY.index.tolist()


@pytest.mark.parametrize("dtype", ["Float32", "Int64", object, "string", "category"])
def test_any_type_of_column_that_holds_numbers(dtype):
    light = pd.array([100, None, -9999], "Int64").astype(dtype)
    data = log("10:00", "11:00", "12:00", poa_global=light, remark=["ok", "cleaned", None])
    assert_array_equal(from_data(data).data, [[100, 25], [np.nan, 25], [np.nan, 25]])


def test_offsets_that_change_with_summer_time():
    times = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Berlin")
    index = pd.Index([pd.Timestamp(time.isoformat()) for time in times], object)
    weather = from_data(pd.DataFrame({"poa_global": 0.0, "temp_air": 5.0}, index))
    assert weather.data.index.tolist() == times.tolist()


def test_the_frame_and_the_weather_share_no_values():
    given = log("10:00", "11:00")
    weather = from_data(given)
    given.iloc[0, 0] = 5.0
    assert weather.data.iloc[0, 0] == 100


def test_a_plants_own_sensors_come_before_its_weather_station():
    both = SKY.assign(poa_global=SKY["ghi"] * 1.1)
    assert "ghi" in from_data(both, *DENVER).data
    weather = from_data(both.assign(module_temperature=40.0), *DENVER)
    assert list(weather.data) == ["poa_global", "temp_cell", "wind_speed"]


@pytest.mark.parametrize(
    ("text", "quantity", "scale"),
    [
        ("Global Horizontal Irradiance (GHI) W/m2", "ghi", 1),
        ("Global PSP [W/m^2]", "ghi", 1),
        ("GlobHor (MJ/m²)", "ghi", 1e6 / 3600),
        ("Direct (beam) normal irradiance", "dni", None),
        ("Gb(n)", "dni", None),
        ("Diffuse Horiz [kW m-2]", "dhi", 1000),
        ("Irradiance (POA) [mW/cm2]", "poa_global", 10),
        ("POA2_Avg", "poa_global", None),
        ("AmbientTemperature (deg C)", "temp_air", 1),
        ("Temperature @ 2m [deg-F]", "temp_air", 5 / 9),
        ("module_temp__24", "temp_module", None),
        ("WS_ms_Avg", "wind_speed", 1),
        ("wind_speed_10m (km/h)", "wind_speed", 1 / 3.6),
        ("Clearsky GHI", "", None),
        ("ghi_extra", "", None),
        ("Wind Direction", "", None),
        ("Peak Wind Speed @ 3m [m/s]", "", None),
        ("G(n)", "", None),
    ],
)
def test_names_and_units(text, quantity, scale):
    heading = parse_heading(text)
    assert heading.quantity == quantity
    assert (heading.unit and heading.unit.scale) == pytest.approx(scale)


@pytest.mark.parametrize(
    ("data", "site", "message"),
    [
        (SKY.tz_localize(None), DENVER, r"no time zone.*suggests UTC-7.*tz="),
        (SKY[["ghi", "temp_air"]].tz_localize(None), DENVER, "no time zone"),
        (SKY, (), "without the site; give latitude="),
        (SKY, (39.75,), "give longitude= too"),
        (SKY, (-105, 39.75), "latitude must be from -90 to 90.*look swapped"),
        (SKY, (np.nan, 0), "latitude must be"),
        (SKY.assign(temp_air=SKY["temp_air"] + 273.15), DENVER, "looks like kelvin"),
        (SKY.assign(ghi=SKY["ghi"] * 3600), DENVER, "looks like J/m²"),
        (SKY[["ghi", "temp_air"]] / [1000, 1], DENVER, "kW/m²"),
        (SKY.drop(columns="temp_air"), DENVER, "no values of temperature"),
        (SKY[["dni", "temp_air"]], DENVER, "no values of irradiance"),
        (SKY[:0], DENVER, "no rows"),
        (SKY[:1], DENVER, "one time only"),
        (log("10:00", "10:00", "11:00"), (), r"row 1 \(.*\) repeats the time of row 0"),
        (log("10:00", "11:00", poa_global=[5, 8000]), (), r"row 1 .*8000, outside -100 to 2500"),
        (log("10:00", "11:00", poa_global=[5, "ERR"]), (), "'ERR' is not a number"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_cause(data, site, message):
    with pytest.raises(ValueError, match=message):
        from_data(data, *site)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((SKY, {}),), "not a tuple; pvlib's readers"),
        ((SKY["ghi"],), "not a Series"),
        ((SKY.set_index("ghi", append=True),), "the index must hold times alone"),
        ((SKY, [1, 2], [3, 4]), "for many sites"),
    ],
)
def test_the_wrong_type_is_refused(arguments, message):
    with pytest.raises(TypeError, match=message):
        from_data(*arguments)
