"""Each weather format against reference sums, pvlib's readers and the sun itself."""

import json
import pickle
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvlambert.weather import formats
from pvlambert.weather.read import read_weather
from tests.support import paths

PVLIB_DATA = Path(pvlib.__file__).parent / "data"
CASES = json.loads((paths.CASES / "yield.json").read_text())["cases"]
COLUMNS = ["ghi", "dni", "dhi", "temp_air", "wind_speed"]
read_once = cache(read_weather)
TO_TEN_METRES = {"NSRDB": pvlib.atmosphere.windspeed_powerlaw(1, 2, 10, exponent=1 / 7)}


@pytest.fixture(params=CASES, ids=lambda case: case["format"])
def case(request):
    case = request.param
    if case["folder"] == "pvlib/data":
        return {**case, "path": PVLIB_DATA / case["file"]}
    return {**case, "path": request.getfixturevalue("data_folder") / "weather" / case["file"]}


@pytest.fixture
def read(tmp_path):
    def read(lines):
        path = tmp_path / "weather"
        path.write_text("\n".join(lines) + "\n")
        return read_weather(path)

    return read


def start_of(name, count):
    with (PVLIB_DATA / name).open() as file:
        return [next(file).rstrip("\n") for _ in range(count)]


def epw(rows, *, per_hour=1, period="6/ 1, 6/ 1", source="Town,-,NLD,Test", comment=""):
    """Each row is (year, month, day, hour, minute, ghi, temp_air, wind_speed)."""
    return [
        f"LOCATION,{source},1,52.3,4.77,1.0,-2.0",
        "DESIGN CONDITIONS,0",
        f"COMMENTS 2,{comment}",
        f"DATA PERIODS,1,{per_hour},Data,Sunday,{period}",
        *(
            f"{y},{m},{d},{h},{minute},?,{temp},1,80,1e5,0,0,0,{ghi},7,5,0,0,0,0,90,{wind},6,6"
            for y, m, d, h, minute, ghi, temp, wind in rows
        ),
    ]


def day(year=2021, month=6, date=1):
    return [(year, month, date, hour, 60, 10 * hour, 15, 2) for hour in range(1, 25)]


def sam(header, rows):
    site = ["Source,Latitude,Longitude,Time Zone,Elevation", "Test,40,-105,-7,1600"]
    return [*site, header, *rows]


def test_reference_cases(case):
    weather = read_once(case["path"])
    data = weather.data
    assert weather.format == case["format"]
    assert weather.typical_year == ("energy_kwh_own_years" in case)
    site = [case[name] for name in ("latitude", "longitude", "altitude")]
    assert [weather.latitude, weather.longitude, weather.altitude] == pytest.approx(site, rel=1e-15)
    assert list(data)[:5] == COLUMNS
    data = data.assign(wind_speed=data["wind_speed"] / TO_TEN_METRES.get(case["format"], 1))
    assert_array_equal(weather.hours, np.full(case["rows"], case["step_hours"]))
    assert data.index[0].isoformat() == case["first_sun_time"]
    assert set(data.index[1:] - data.index[:-1]) == {pd.Timedelta(hours=case["step_hours"])}
    assert data["ghi"].to_numpy() @ weather.hours / 1000 == pytest.approx(case["ghi_kwh_m2"])
    for name in ("temp_air", "wind_speed"):  # the reference has six decimals
        assert data[name].to_numpy().mean() == pytest.approx(case[f"mean_{name}"], abs=5e-7)


def test_values_are_those_that_pvlib_reads(case):
    if case["format"] == "TMY2":
        peer = pvlib.iotools.read_tmy2(case["path"])[0][["GHI", "DNI", "DHI", "DryBulb", "Wspd"]]
        peer = peer / [1, 1, 1, 10, 10]
    else:
        reader = {
            "TMY3": pvlib.iotools.read_tmy3,
            "EPW": pvlib.iotools.read_epw,
            "NSRDB": pvlib.iotools.read_nsrdb_psm4,
        }.get(case["format"], pvlib.iotools.read_pvgis_tmy)
        peer = reader(case["path"])[0][COLUMNS]
    data = read_once(case["path"]).data
    assert_array_equal(data[COLUMNS[:4]], peer.iloc[:, :4])
    wind = peer.iloc[:, 4] * TO_TEN_METRES.get(case["format"], 1)
    assert_allclose(data["wind_speed"], wind, rtol=1e-15)


def test_the_components_close_best_at_the_sun_time(case):
    weather = read_once(case["path"])
    data = weather.data.iloc[::5]

    def misfit(minutes):
        times = data.index + pd.Timedelta(minutes=minutes)
        sun = pvlib.solarposition.get_solarposition(times, weather.latitude, weather.longitude)
        height = np.maximum(np.cos(np.radians(sun["apparent_zenith"].to_numpy())), 0)
        return (data["ghi"] - data["dhi"] - data["dni"] * height).abs().mean()

    assert misfit(0) < min(misfit(-10), misfit(10))


def test_a_record_pickles_and_compares_by_value():
    weather = read_once(PVLIB_DATA / "723170TYA.CSV")
    assert pickle.loads(pickle.dumps(weather)) == weather
    assert weather != read_once(PVLIB_DATA / "12839.tm2")


@pytest.mark.parametrize(("name", "head"), [("723170TYA.CSV", 2), ("12839.tm2", 1)])
def test_a_typical_year_that_ends_early_is_missing_the_rest(read, name, head):
    weather = read(start_of(name, head + 48))
    assert weather.hours.sum() == 8760
    assert weather.data.iloc[:48].equals(read_once(PVLIB_DATA / name).data.iloc[:48])
    assert weather.data.iloc[48:].isna().all(axis=None)


@pytest.mark.parametrize("name", ["723170TYA.CSV", "12839.tm2"])
def test_a_file_cut_inside_a_line_names_it(read, name):
    lines = start_of(name, 30)
    with pytest.raises(ValueError, match="weather: line 30 is cut short"):
        read([*lines[:-1], lines[-1][:100]])


def test_missing_value_codes_of_tmy3_and_tmy2(read):
    lines = start_of("723170TYA.CSV", 20)
    cells = lines[13].split(",")
    cells[4] = cells[7] = cells[31] = "-9900"
    lines[13] = ",".join(cells)
    assert read(lines).data.iloc[11].isna().tolist() == [True, True, False, True, False]
    lines = start_of("12839.tm2", 20)
    record = lines[12]
    lines[12] = (
        f"{record[:17]}9999{record[21:23]}9999{record[27:67]}9999{record[71:95]}999{record[98:]}"
    )
    assert read(lines).data.iloc[11].isna().tolist() == [True, True, False, True, True]


def test_missing_value_codes_of_epw(read):
    rows = day()
    rows[10] = (2021, 6, 1, 11, 60, 9999, 99.9, 999)
    rows[11] = (2021, 6, 1, 12, 60, 999, 15, 2)
    data = read(epw(rows)).data
    assert data.iloc[10].isna().tolist() == [False, False, False, True, True]
    assert 5 < data["ghi"].iloc[10] < 12  # from the other two
    assert data["ghi"].iloc[11] == 999


def test_an_epw_of_one_real_year_keeps_its_dates_and_leap_day(read):
    weather = read(epw(day(2020, 2, 28) + day(2020, 2, 29), period="2/28,2/29"))
    assert not weather.typical_year
    assert weather.data.index[-1].isoformat() == "2020-02-29T23:30:00+01:00"
    assert weather.data.notna().all(axis=None)


@pytest.mark.parametrize(("last", "year", "days"), [(28, 1990, 365), (29, 1992, 366)])
def test_a_typical_year_takes_a_calendar_that_fits(read, last, year, days):
    weather = read(epw(day(1996, 2, last) + day(1987, 3, 1), period="1/1,12/31"))
    assert weather.typical_year
    assert weather.hours.sum() == 24 * days
    expected = pd.date_range(f"{year}-02-{last} 00:30+01:00", periods=48, freq="h")
    assert weather.data.dropna().index.tolist() == expected.tolist()


def test_an_epw_with_several_records_an_hour(read):
    rows = [(*row[:4], minute, *row[5:]) for row in day() for minute in (15, 30, 45, 60)]
    weather = read(epw(rows, per_hour=4))
    assert_array_equal(weather.hours, np.full(96, 0.25))
    assert weather.data.index[0].isoformat() == "2021-06-01T00:07:30+01:00"


@pytest.mark.parametrize(
    ("comment", "first"), [("Irradiance Time Offset (h):-0.75", "00:15"), ("", "00:00")]
)
def test_pvgis_epw_is_in_utc_where_its_light_cannot_tell(read, comment, first):
    weather = read(epw(day(), source="unknown,-,unknown,ECMWF/ERA", comment=comment))
    assert weather.format == "PVGIS EPW"
    assert weather.data.index[0].isoformat() == f"1990-06-01T{first}:00+00:00"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((2021, 6, 31, 3, 60, 0, 15, 2), "line 7: 2021-06 has no day 31"),
        ((2021, 13, 1, 3, 60, 0, 15, 2), "line 7: 13 is not a valid month"),
        ((2021, 6, 1, 0, 60, 0, 15, 2), "line 7: EPW hours run from 1 to 24"),
        ((2021, 6, 1, 2, 60, 0, 15, 2), "line 7 repeats the time of line 6 with other values"),
        ((2021, 6, 1, 3, 60, "x", 15, 2), "line 7: ghi 'x' is not a number"),
        ((2021, 6, 1, 3, 60, "1,5", 15, 2), "line 7 has 25 fields for 24 columns"),
        ((2021, 6, 1, 3, 60, 0, 288, 2), "line 7: temp_air is 288.*kelvin"),
    ],
)
def test_a_bad_row_is_named(read, row, message):
    rows = day()
    rows[2] = row
    with pytest.raises(ValueError, match=message):
        read(epw(rows))


@pytest.mark.parametrize("name", ["12839.tm2", "epw", "sam"])
def test_a_format_of_times_is_refused_where_they_are_no_text(tmp_path, name):
    rows = ["2019,6,1,10,500,20", "2019,6,1,11,500,20"]
    made = {"epw": epw(day()), "sam": sam("Year,Month,Day,Hour,GHI,Tdry", rows)}
    (path := tmp_path / name).write_text("\n".join(made.get(name) or start_of(name, 30)))
    with pytest.raises(ValueError, match="time_format= can have no effect"):
        read_weather(path, time_format="%d/%m/%Y")


def test_the_format_in_the_architecture_page_reads(tmp_path, monkeypatch):
    page = (paths.ROOT / "docs" / "engine.md").read_text("utf-8")
    code = page.split("## Adding a weather format")[1].split("```")[1].removeprefix("text")
    names = vars(formats.cams).copy()  # which imports all that the example needs
    exec(code, names)
    monkeypatch.setattr(formats, "FORMATS", (SimpleNamespace(**names), *formats.FORMATS))
    head = "Hilltop logger\nLatitude: 52\nLongitude: 5\ntime,Q,TL,FF\n"
    (path := tmp_path / "hill").write_text(
        f"{head}2021-06-01 11:00,180,9,0\n2021-06-01 12:00,36,9,0\n"
    )
    weather = read_weather(path)
    assert (weather.format, weather.data.index[0].isoformat()) == (
        "Hilltop",
        "2021-06-01T10:30:00+00:00",
    )
    assert_allclose(weather.data["ghi"], [500, 100])


def test_an_impossible_site_is_refused(read):
    with pytest.raises(ValueError, match=r"line 1: the latitude must be .* not '152\.3'"):
        read([line.replace("52.3", "152.3") for line in epw(day())])


def test_pvgis_json_and_csv_agree(read):
    names = ["time(UTC)", "T2m", "G(h)", "Gb(n)", "Gd(h)", "WS10m"]
    rows = [[f"20180101:{hour:02}00", 2.5, 10.0 * hour, -0.0, 4.0, 1.5] for hour in range(5)]
    location = {"latitude": 45, "longitude": 8, "elevation": 250, "irradiance_time_offset": 0.25}
    records = [dict(zip(names, row, strict=True)) for row in rows]
    document = json.dumps({"inputs": {"location": location}, "outputs": {"tmy_hourly": records}})
    from_json = read([document])
    head = ["Latitude (decimal degrees): 45.000", "Longitude (decimal degrees): 8.000"]
    head += ["Elevation (m): 250.0", "Irradiance Time Offset (h): 0.25"]
    from_csv = read([*head, *(",".join(map(str, row)) for row in [names, *rows]), "", "T2m: air"])
    assert from_json.data.equals(from_csv.data)
    assert from_json.data.loc["1990-01-01 03:15Z"].tolist() == [30, 0, 4, 2.5, 1.5]
    with pytest.raises(ValueError, match="cut-off JSON"):
        read([document[:-30]])


def test_a_pvgis_hourly_series_is_in_its_own_plane(read):
    weather = read(
        [
            "Latitude (decimal degrees):\t45.000",
            "Longitude (decimal degrees):\t8.000",
            "Elevation (m):\t250",
            "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
            "20160101:0910,100.0,20.0,3.0,15.0,4.5,1.5,0.0",
            "20160101:1010,200.0,40.0,6.0,19.0,5.5,1.0,0.0",
        ]
    )
    assert not weather.typical_year
    assert weather.data.loc["2016-01-01 10:10Z"].to_dict() == {
        "poa_global": 246,
        "temp_air": 5.5,
        "wind_speed": 1,
    }


def test_sam_without_minutes_takes_the_middle_of_the_hour(read):
    rows = [f"2019,6,1,{hour},500,600,100,20,3" for hour in (10, 11)]
    weather = read(sam("Year,Month,Day,Hour,GHI,DNI,DHI,Tdry,Wspd", rows))
    assert weather.format == "SAM CSV"
    assert weather.data.index[0].isoformat() == "2019-06-01T10:30:00-07:00"


def test_sam_with_fractional_hours_takes_them_as_written(read):
    rows = [f"2019,6,1,{hour},500,600,100,20,3" for hour in (10.25, 10.75, 11.25)]
    weather = read(sam("Year,Month,Day,Hour,GHI,DNI,DHI,Tdry,Wspd", rows))
    assert weather.data.index[0].isoformat() == "2019-06-01T10:15:00-07:00"
    assert weather.hours.tolist() == [0.5] * 3


def test_sam_without_years_is_a_typical_year(read):
    weather = read(sam("Month,Day,Hour,GHI,DNI,DHI,Tdry", ["3,1,10,5,6,1,20", "3,1,11,5,6,1,20"]))
    assert weather.typical_year
    assert weather.hours.sum() == 8760
    assert weather.data.dropna().index[0].isoformat() == "1990-03-01T10:30:00-07:00"


@pytest.mark.parametrize(("hours", "doubted"), [((22, 23), False), ((21, 22), True)])
def test_sam_that_ends_inside_a_year_says_so(read, hours, doubted):
    rows = [f"2019,12,31,{hour},0,0,0,0,5" for hour in hours]
    weather = read(sam("Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Tdry", rows))
    assert any("may be cut off" in note for note in weather.notes) == doubted


def test_tmy3_with_hours_from_0_is_read_as_sam_reads_it(read):
    lines = start_of("723170TYA.CSV", 50)
    earlier = [f"{line[:11]}{int(line[11:13]) - 1:02}{line[13:]}" for line in lines[2:]]
    assert read([*lines[:2], *earlier]).data.equals(read(lines).data)


def test_a_real_year_without_its_leap_day_is_missing_that_day(read):
    times = ["2020,2,28,22", "2020,2,28,23", "2020,3,1,0", "2020,3,1,1"]
    header = "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature"
    weather = read(sam(header, [f"{time},30,0,0,0,5" for time in times]))
    assert weather.hours[weather.data["ghi"].isna()].sum() == 24


@pytest.mark.parametrize("absent", ["ghi", "dni", "dhi"])
def test_two_components_give_the_third(read, absent):
    times = pd.date_range("2019-06-01 08:00-07:00", periods=6, freq="h")
    site = pvlib.location.Location(40, -105, altitude=1600)
    sky = site.get_clearsky(times, linke_turbidity=3, dni_extra=1330)
    given = sky.drop(columns=absent)
    rows = [f"2019,6,1,{time.hour},0,{a},{b},20" for time, a, b in given.itertuples()]
    weather = read(sam(f"Year,Month,Day,Hour,Minute,{','.join(given)},Tdry", rows))
    assert_allclose(
        weather.data[absent], sky[absent], rtol=1e-7
    )  # our sun is within 1e-6° of the SPA
