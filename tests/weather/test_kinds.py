"""Weather files of many makers, and their clocks. Each holds a made-up sky at known sun times."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pvlambert as pl
from tests.support.skies import DENVER, days, sky

TOKYO, TURIN = (35.5, 139.75, 40.0), (45.0, 8.0, 250.0)
MIDDLES = sky(days(2, start="2021-06-01 00:30"))


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        path = tmp_path / "weather"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return pl.read_weather(path, **options)

    return read


def rows(data, form, later="0min"):
    """Write each row with `t` its time, so much later, and `end` its hour from 1 to 24."""
    times = data.index + pd.Timedelta(later)
    return [
        form.format(t=t, end=t.hour + 1, g=g, b=b, d=d, air=air, wind=wind)
        for t, (g, b, d, air, wind) in zip(times, data.to_numpy().tolist(), strict=True)
    ]


def assert_holds(weather, expected):
    data = weather.data.dropna()
    assert data.index.tolist() == expected.index.tolist()
    assert_allclose(data, expected, rtol=1e-12)


def epw(site, zone, records, *, per_hour=1, town="Town,-,-,Test", comment=""):
    return [
        f"LOCATION,{town},1,{site[0]},{site[1]},{zone},{site[2]}",
        "DESIGN CONDITIONS,0",
        f"COMMENTS 2,{comment}",
        f"DATA PERIODS,1,{per_hour},Data,Sunday,6/1,6/2",
        *records,
    ]


EPW_VALUES = "?,{air},1,80,1e5,0,0,0,{g},{b},{d},0,0,0,0,90,{wind},6,6"
EPW_HOUR = "{t.year},{t.month},{t.day},{end},0," + EPW_VALUES


@pytest.mark.parametrize(("site", "zone"), [(TOKYO, 9), (DENVER, -7), (TURIN, 1)])
@pytest.mark.parametrize("in_utc", [True, False])
@pytest.mark.parametrize(("stated", "minutes"), [(-0.5, 30), (-0.8, 12), (None, 60), (None, 10)])
def test_the_sun_settles_a_pvgis_epw(read, site, zone, in_utc, stated, minutes):
    start = pd.Timestamp("1990-06-01") + pd.Timedelta(minutes=minutes)
    data = sky(days(2, start=start, tz="UTC" if in_utc else f"Etc/GMT{-zone:+}"), site)
    comment = f"Irradiance Time Offset (h):{stated}" if stated else ""
    records = rows(data, EPW_HOUR, f"{-minutes}min")
    weather = read(epw(site, zone, records, town="unknown,-,unknown,ECMWF/ERA", comment=comment))
    assert_holds(weather, data)
    assert any("the light fits" in note for note in weather.notes)


@pytest.mark.parametrize(
    "minutes", [(15, 30, 45, 60), (0, 15, 30, 45), (15, 30, 45, 0), (60,) * 4, (0,) * 4]
)
def test_each_way_to_number_an_epws_quarter_hours(read, minutes):
    data = sky(days(2, "15min", "2021-06-01 00:07:30"))
    records = rows(data, "2021,6,{t.day},{end},MINUTE," + EPW_VALUES)
    records = [line.replace("MINUTE", str(minutes[k % 4])) for k, line in enumerate(records)]
    assert_holds(read(epw(DENVER, -7, records, per_hour=4)), data)


def test_the_sun_shows_an_epw_of_instants(read):
    data = sky(days(2, "30min", "2021-06-01 00:00"))
    records = rows(data, "2021,6,{t.day},{end},{t.minute}," + EPW_VALUES)
    assert_holds(read(epw(DENVER, -7, records, per_hour=2)), data)


def test_a_stated_clock_is_refused_with_the_option_that_mends_it(read):
    lines = epw(DENVER, 0, rows(MIDDLES, EPW_HOUR))
    with pytest.raises(ValueError, match=r"weather: .*420 minutes \(7 h\) after.* give tz=-7$"):
        read(lines)
    assert read(lines, check=False).data.index[0].isoformat() == "2021-06-01T00:30:00+00:00"
    assert_holds(read(lines, tz=-7), MIDDLES)


def test_wind_a_little_below_zero_is_calm(read):
    weather = read(epw(DENVER, -7, rows(MIDDLES.assign(wind_speed=-0.3), EPW_HOUR)))
    assert set(weather.data["wind_speed"]) == {0}
    assert any("calm: 48" in note for note in weather.notes)


def pvgis(data, later):
    head = ["Latitude (decimal degrees):\t45.0", "Longitude (decimal degrees):\t8.0"]
    records = rows(data, "{t:%Y%m%d:%H%M},{air},{g},{b},{d},{wind}", later)
    return [*head, "Elevation (m):\t250", "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m", *records]


@pytest.mark.parametrize("minutes", [0, 10, 30])
def test_the_sun_gives_the_offset_that_an_older_pvgis_file_lacks(read, minutes):
    data = sky(days(2, start=f"1990-06-01 00:{minutes:02}", tz="UTC"), TURIN)
    assert_holds(read(pvgis(data, f"{-minutes}min")), data)


def two_years(site=DENVER, **clock):
    years = [days(1, start=f"{year}-06-01 00:30", **clock) for year in (2019, 2020)]
    return sky(years[0].append(years[1]), site)


def test_a_pvgis_series_of_several_years_keeps_them(read):
    data = two_years(TURIN, tz="UTC")
    weather = read(pvgis(data, "0min"))
    assert_holds(weather, data)
    assert (weather.typical_year, weather.hours.sum()) == (False, 8760 + 8784)


def tmy3(data, later):
    return [
        "1, HILL, CO, -7, 39.75,-105, 1600",
        "Date (MM/DD/YYYY),Time (HH:MM),Wspd (m/s),Dry-bulb (C),DHI (W/m^2),DNI,GHI",
        *rows(data, "{t.month}/{t.day}/{t.year},{t:%H:%M},{wind},{air},{d},{b},{g}", later),
    ]


def test_a_tmy3_layout_fixes_neither_the_step_nor_the_year(read):
    quarters = sky(days(1, "15min", "2022-06-01 00:07:30"))
    weather = read(tmy3(quarters, "7.5min"))
    assert_holds(weather, quarters)
    assert weather.hours.tolist() == [0.25] * 96
    assert_holds(read(tmy3(two_years(), "30min")), two_years())


DATE, VALUES = "{t.year},{t.month},{t.day}", "{g},{b},{d},{air},{wind}"
SAM_SITE = ["Source,Latitude,Longitude,Time Zone,Elevation", "Test,39.75,-105,-7,1600"]
SAM_TABLE = [
    "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Tdry,Wspd",
    *rows(MIDDLES, DATE + ",{t.hour},30," + VALUES),
]
PVSYST = ["#Meteo hourly data", "#Site;Hill", "#Time step;Hour", "#Latitude;39.75;°"]
PVSYST += ["#Longitude;-105", "#Altitude;1600", "#Time Zone;-7"]
PVSYST_NAMES = [
    "Year;Month;Day;Hour;Minute;GHI;DNI;DHI;Tamb;WindVel",
    ";;;;;W/m2;W/m2;W/m2;deg.C;m/sec",
]
PVSYST_ROW = (DATE + ",{t.hour},{t.minute}," + VALUES).replace(",", ";")
SOLARGIS = ["#Issued: 2021-04-08 13:20 UTC", "#Latitude: 39.75", "#Longitude: -105.0"]
SOLARGIS += ["#Elevation: 1600.0 m a.s.l.", "#Columns:", "#Date - Date, format DD.MM.YYYY"]
SOLARGIS += ["#Time - Time, time reference UTC-7, center of the averaging interval"]
SOLARGIS += ["#GHI - Global irradiation [Wh/m2], no data value -9", "#SE - Sun altitude [deg.]"]
SOLARGIS += ["#TEMP - Air temperature at 2 m [deg. C]"]
KINDS = {
    "SAM, no zone but the local": [
        "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        "Test,39.75,-105,,,-7",
        *SAM_TABLE,
    ],
    "SAM, short names": [
        "lat,lng,tz,el",
        "39.75,-1.05E2,-7.0,1.6e3",
        "yr,mo,day,hr,min,gh,dn,df,Tamb,WS",
        *SAM_TABLE[1:],
    ],
    "SAM, long names": [
        *SAM_SITE,
        "Year,Month,Day,Hour,Minute,Global,Direct (beam) normal irradiance,Diffuse,Ambient,WindVel",
        *SAM_TABLE[1:],
    ],
    "SAM, hours to 24": [*SAM_SITE, SAM_TABLE[0], *rows(MIDDLES, DATE + ",{end},30," + VALUES)],
    "PVsyst, starts": [*PVSYST, *PVSYST_NAMES, *rows(MIDDLES, PVSYST_ROW, "-30min")],
    "PVsyst, middles": [*PVSYST, *PVSYST_NAMES, *rows(MIDDLES, PVSYST_ROW)],
    "PVsyst, in UT": [
        *PVSYST,
        "#Time reference;UT",
        *PVSYST_NAMES,
        *rows(MIDDLES.tz_convert("UTC"), PVSYST_ROW, "-30min"),
    ],
    "PVsyst, shifted": [
        *PVSYST,
        "#Hour Shift;2",
        *PVSYST_NAMES,
        *rows(MIDDLES, PVSYST_ROW, "90min"),
    ],
    "Solargis": [
        *SOLARGIS,
        "Date;Time;GHI;DNI;DIF;GTI;TEMP;WS;WG;WD",
        *rows(MIDDLES, "{t:%d.%m.%Y;%H:%M};{g};{b};{d};5;{air};{wind};9;180"),
    ],
    "SolarAnywhere": [
        '0,Hill,NA,-7,39.75,-105,1600,"Type: Timeseries / Averaging Method: End of Period"',
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Direct Normal Irradiance "
        "(DNI) W/m2,Diffuse Horizontal Irradiance (DIF) W/m2,AmbientTemperature (deg C),"
        "WindSpeed (m/s)",
        *rows(MIDDLES, "{t:%m/%d/%Y %H:%M}," + VALUES, "30min"),
    ],
    "NASA POWER": [
        "-BEGIN HEADER-",
        "Dates (month/day/year): 06/01/2021 through 06/03/2021 in UTC",
        "Location: Latitude  39.75   Longitude -105.0",
        "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (Wh/m^2)",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DNI,ALLSKY_SFC_SW_DIFF,T2M,WS10M",
        *rows(MIDDLES.tz_convert("UTC"), DATE + ",{t.hour}," + VALUES),
    ],
    "Open-Meteo": [
        "latitude,longitude,elevation,utc_offset_seconds,timezone",
        "39.75,-105.0,1600.0,-25200,America/Phoenix",
        "",
        "time,shortwave_radiation (W/m²),direct_normal_irradiance (W/m²),diffuse_radiation (W/m²),"
        "temperature_2m (°C),wind_speed_10m (m/s)",
        *rows(MIDDLES, "{t:%Y-%m-%dT%H:%M}," + VALUES, "30min"),
    ],
    "degrees and minutes": [
        "Latitude: 39°45'N",
        "Longitude: 105°00'W",
        "Time zone: GMT-07:00",
        "time,ghi,dni,dhi,temp_air,wind_speed",
        *rows(MIDDLES, "{t:%Y-%m-%d %H:%M}," + VALUES),
    ],
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_site_and_the_clock_are_found_above_the_table(read, kind):
    weather = read(KINDS[kind])
    assert (weather.latitude, weather.longitude) == DENVER[:2]
    assert_holds(weather, MIDDLES)


def test_days_of_the_year_are_a_typical_year_and_a_legend_gives_its_codes(read):
    data = sky(days(2, start="1990-06-01 00:30")).assign(temp_air=-9.0)
    data.iloc[12, :2] = -9, np.nan
    records = rows(data, "{t.day_of_year};{t:%H:%M};{g};{b};{d};{air};{wind}")
    weather = read([*SOLARGIS, "Day;Time;GHI;DNI;DIF;TEMP;WS", *records])
    assert_holds(weather, data.drop(data.index[12]))
    assert weather.hours.sum() == 8760


def test_sam_takes_8760_rows_with_no_times_for_a_year(read):
    data = sky(days(365, start="1990-01-01 00:30"))
    assert_holds(read([*SAM_SITE, "GHI,DNI,DHI,Tdry,Wspd", *rows(data, VALUES)]), data)


PLANE = MIDDLES.tz_localize(None)
LOGS = {
    "PVsyst's export": [
        "Simulation date;;01/02/24 10h15",
        "date;GlobHor;GlobInc;T_Amb;WindVel;TArray;E_Grid",
        ";W/m²;W/m²;°C;m/s;°C;kW",
        *rows(PLANE, "{t:%d/%m/%y %H:%M};1;{g};{air};{wind};30;2"),
    ],
    "sensors' numbers": [
        "measured_on,poa_irradiance__21,ambient_temp__22,inverter_temp__9,wind_speed__23",
        *rows(PLANE, "{t:%m/%d/%Y %H:%M},{g},{air},ERR,{wind}"),
    ],
    "a Campbell logger": [
        '"TOA5","Roof","CR1000"',
        '"TIMESTAMP","RECORD","POA_Avg","AirTC_Avg","WS_ms_Avg"',
        '"TS","RN","W/m^2","Deg C","meters/second"',
        '"","","Avg","Avg","Avg"',
        *rows(PLANE, '"{t}",7,{g},{air},{wind}'),
    ],
    "a day of the year": [
        "Year,DOY,Time,poa,temp_air,wind",
        *rows(PLANE, "{t.year},{t.day_of_year},{t.hour}30,{g},{air},{wind}"),
    ],
    "a last column of times with no name": [
        "Date of export: 2024-01-01 10:00 UTC",
        "poa,temp_air,wind,",
        *rows(PLANE, "{g},{air},{wind},{t}"),
    ],
    "spaces": [
        "date time poa temp_air wind",
        *rows(PLANE, "{t:%Y-%m-%d  %H:%M}  {g} {air} {wind}"),
    ],
    "a last column that no row has": [
        "time,poa,temp_air,wind,remark",
        *rows(PLANE, "{t},{g},{air},{wind}"),
    ],
}


@pytest.mark.parametrize("kind", LOGS)
def test_logs_of_light_in_the_plane(read, kind):
    weather = read(LOGS[kind])
    assert list(weather.data) == ["poa_global", "temp_air", "wind_speed"]
    assert_holds(weather, PLANE[["ghi", "temp_air", "wind_speed"]])


@pytest.mark.parametrize("folder", ["files", "more_files"])
def test_the_known_cases(data_folder, folder):
    folder = data_folder.parent / "cases" / folder
    if not folder.is_dir():
        pytest.skip(f"no folder of cases at {folder}")
    module = pl.cec_module("Canadian Solar Inc. CS5P-220M")
    cases = json.loads((folder / "expected.json").read_text("utf-8"))
    cases = {name: case for name, case in cases.items() if "latitude" in case}
    assert cases
    for name, case in cases.items():
        options = {"tz": 0} if case.get("must_warn") else case.get("options", {})
        for option in options:
            with pytest.raises(ValueError, match=f"give {option}="):
                pl.read_weather(folder / name)
        weather = pl.read_weather(folder / name, **options)
        assert weather.data.index[0].isoformat() == case["first_sun_time"], name
        assert (weather.latitude, weather.longitude) == (case["latitude"], case["longitude"]), name
        known = weather.data.dropna()
        assert len(known) == case.get("rows", len(known)), name
        assert np.all(weather.hours == case.get("step_hours", 1)), name
        plain = {} if "poa_global" in known else {"albedo": 0.2, "iam": False}
        energy = pl.annual_yield(module, weather, missing="skip", **plain).energy
        assert energy == pytest.approx(case["energy_kwh"], rel=case.get("tolerance", 2e-4)), name
