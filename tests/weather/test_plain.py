"""Plain weather tables: names, units, times and gaps."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvlambert.weather.read import read_weather

HEADER = "time,poa_global,temp_cell"


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        path = tmp_path / "site.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_weather(path)

    return read


def at(*clocks):
    return [f"2021-06-01 {clock},{100 * (k + 1)},25" for k, clock in enumerate(clocks)]


@pytest.mark.parametrize(
    ("header", "temperature", "assumed"),
    [
        (HEADER, "temp_cell", False),
        ("Timestamp,POA Irradiance (W/m²),Ambient Temperature [°C]", "temp_air", False),
        (",G_POA,T_amb", "temp_air", False),
        ("time,irradiance,temperature", "temp_cell", True),
        ("DateTime,GTI,CellTemp", "temp_cell", False),
    ],
)
def test_the_columns_say_which_temperature_it_is(read, header, temperature, assumed):
    weather = read(header, *at("10:00", "10:15"))
    assert weather.data.to_dict("list") == {"poa_global": [100, 200], temperature: [25, 25]}
    assert any("taken as the cell temperature" in note for note in weather.notes) == assumed
    assert weather.hours.tolist() == [0.25, 0.25]
    assert (weather.format, weather.latitude, weather.data.index.tz) == ("plain CSV", None, None)


@pytest.mark.parametrize(
    ("head", "values"),
    [
        (["time,poa (kW/m2),temp_air (K),wind (km/h)"], "0.8,308.15,18"),
        (["time,poa,temp_air,wind", ",Wh/m2,°F,m/s"], "400,95,5"),
        (["time,poa,temp_air,wind", ",-,-,-"], "800,35,5"),
        (["time,poa_w_m2,temp_air_c,wind_speed_ms"], "800,35,5"),
    ],
)
def test_units_are_converted_and_codes_are_not(read, head, values):
    data = read(*head, f"2021-06-01 10:00,{values}", "2021-06-01 10:30,-9999,-999,999").data
    assert_allclose(data, [[800, 35, 5], [np.nan] * 3], rtol=1e-14)


@pytest.mark.parametrize("light", ["870 1.050 910", "870 1.050 1.050", "870 1.050 1.120"])
def test_points_that_may_part_thousands_are_refused(read, light):
    rows = (f"2024-06-01 1{k}:00;{cell};20" for k, cell in enumerate(light.split()))
    with pytest.raises(ValueError, match=r"line 3: .* may be 1\.05 or 1050"):
        read("time;poa_global;temp_air", *rows)


def test_99_fahrenheit_is_a_temperature(read):
    data = read("time,poa,temp_air (F)", "2021-06-01 10:00,1,99", "2021-06-01 11:00,1,32").data
    assert_allclose(data["temp_air"], [67 / 1.8, 0], atol=1e-13)


@pytest.mark.parametrize(
    "times",
    [
        ("2021-06-13T23:00:00", "2021-06-13T24:00:00"),
        ("13/06/2021 23:00", "14/06/2021 00:00"),
        ("6/13/2021 11:00 PM", "6/14/2021 12:00 AM"),
        ("13.06.2021 23:00", "14.06.2021"),
        ("2021/06/13 23:00", "2021/06/14 0:00"),
        ("13 Jun 2021 23:00", '"June 14, 2021 00:00"'),
        ("44360.958333", "44361"),
        ("202106132300", "202106140000"),
        ("20210613230000", "20210614"),
        ("20210613T2300", "20210614_0000"),
        ("13/06/21 23:00", "14/06/21 0:00"),
        ("6/13/21 11 PM", "6/14/21 12 AM"),
        ("13-Jun-21 23:00:00.000", "Mon 14-Jun-21 00:00:00.000"),
    ],
)
def test_ways_to_write_a_time(read, times):
    index = read(HEADER, *(f"{time},0,15" for time in times)).data.index
    assert index.tolist() == [datetime(2021, 6, 13, 23), datetime(2021, 6, 14)]


@pytest.mark.parametrize(
    ("header", "form"),
    [("Date,Time", "2021-06-01,{}:00"), ("Year,Month,Day,Hour", "2021,6,1,{}")],
)
def test_a_time_in_several_columns(read, header, form):
    weather = read(f"{header},poa,temp_cell", *(f"{form.format(h)},5,20" for h in (9, 10)))
    assert weather.data.index.tolist() == [datetime(2021, 6, 1, 9), datetime(2021, 6, 1, 10)]


def test_summer_time_with_offsets_has_no_gap_or_repeat(read):
    times = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Berlin")
    weather = read(HEADER, *(f"{time},0,{k}" for k, time in enumerate(times)))
    assert weather.data.index.tolist() == times.tolist()
    assert weather.data["temp_cell"].tolist() == list(range(6))


def test_a_gap_becomes_rows_of_nan(read):
    weather = read(HEADER, *at("10:00", "10:10", "10:40", "10:50"))
    assert_array_equal(weather.data["poa_global"], [100, 200, np.nan, np.nan, 300, 400])
    assert weather.data.index.minute.tolist() == [0, 10, 20, 30, 40, 50]
    assert_allclose(weather.hours, np.full(6, 1 / 6), rtol=1e-15)


def test_an_uneven_row_lasts_until_the_next(read):
    weather = read(HEADER, *at("10:00", "11:00", "11:15", "12:15", "13:30"))
    assert weather.hours.tolist() == [1, 0.25, 1, 1.25, 1]


def test_unsorted_and_repeated_rows_give_the_same_data(read):
    rows = at("10:00", "11:00", "12:00")
    weather = read(HEADER, rows[2], rows[0], rows[1], rows[0])
    assert weather.data.equals(read(HEADER, *rows).data)
    assert len(weather.notes) == 2


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "-9999", "-99.9", "9999"])
def test_a_missing_value_is_nan(read, cell):
    data = read(HEADER, *at("10:00"), f"2021-06-01 11:00,{cell},25").data
    assert_array_equal(data, [[100, 25], [np.nan, 25]])


def test_real_years_are_not_folded_into_a_typical_one(read):
    times = pd.date_range("2019-01-01", "2020-12-31", freq="D")
    weather = read(HEADER, *(f"{time},100,20" for time in times))
    assert not weather.typical_year
    assert weather.data.index.tolist() == times.tolist()


def test_a_typical_year_saved_as_a_plain_table(read):
    days = pd.date_range("1990-01-01", "1990-12-31", freq="D")
    weather = read(HEADER, *(f"{day.replace(year=2015 - day.month)},100,20" for day in days))
    assert weather.typical_year
    assert weather.data.index.tolist() == days.tolist()


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Roof array"])
    book.active.append(HEADER.split(","))
    for hour in (10, 11):
        book.active.append([datetime(2021, 6, 1, hour), 812.125, None if hour == 11 else 40])
    book.save(tmp_path / "site.xlsx")
    data = read_weather(tmp_path / "site.xlsx").data
    assert_array_equal(data, [[812.125, 40], [812.125, np.nan]])
    assert data.index.hour.tolist() == [10, 11]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "the file is empty"),
        (["voltage,current", "0,1"], "not a TMY3"),
        ([HEADER], "no data after the header on line 1"),
        ([HEADER, *at("10:00")], "one time only"),
        ([HEADER, *at("10:00", "10:00", "11:00")], "line 3 repeats the time of line 2.*tz="),
        ([HEADER, *at("10:00", "25:00")], "line 3: '2021-06-01 25:00' is not a time"),
        ([HEADER, *at("10:00", "11:00Z")], "line 3: some times have a UTC offset"),
        ([HEADER, *at("10:00"), "2021-02-29 10:00,1,1"], "line 3: .*day"),
        ([HEADER, *at("10:00"), "2021-06-01 11:00,5"], "line 3 is cut short"),
        ([HEADER, *at("10:00"), "2021-06-01 11:00,inf,5"], "line 3: poa_global 'inf' is not a"),
        ([HEADER, *at("10:00"), "2021-06-01 11:00,8000,5"], "line 3: poa_global is 8000, outside"),
        ([HEADER, *at("10:00", "10:01"), "2120-06-01,1,1"], "missing between line 3 and line 4"),
        ([HEADER, "01/06/2021 10:00,1,1", "01/06/2021 11:00,1,1"], "line 2: .*day or the month"),
        ([HEADER, "2021-06-01 12:00,0.9,30", "2021-06-02 12:00,1.0,30"], "kW/m2"),
        ([HEADER, "2021-06-01 10:00,1,", "2021-06-01 11:00,1,"], "no values of temperature"),
        (["time,ghi,temp_air", *at("10:00", "11:00")], "ghi cannot be used without the site"),
        (["time,poa (lux),temp_air", *at("10:00", "11:00")], "the unit of .*lux"),
        (["time,poa,temperature,wind", "2021-06-01,1,1,1"], "may be the cells' or the air's"),
        (
            ["time,poa,gti,temp_air", "2021-06-01,1,1,1"],
            "more than one column gives poa_global",
        ),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(read, lines, message):
    with pytest.raises(ValueError, match=f"site.csv: .*{message}"):
        read(*lines)
