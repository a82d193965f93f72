"""The files of CAMS, SURFRAD, the DWD, NASA POWER and PVsyst, as they are downloaded."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose

import pvlambert as pl
from tests.support.skies import DENVER, days, sky

LIGHT = ["ghi", "dni", "dhi"]
TURIN = (45.0, 8.0, 250.0)


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (path := tmp_path / "weather").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return save


def assert_holds(weather, expected, atol=1e-9):
    assert weather.data.index.tolist() == expected.index.tolist()
    assert_allclose(weather.data[list(expected)], expected, atol=atol)


def cams(data, times, reference="Universal time (UT)", names="GHI;BHI;DHI;BNI"):
    half = pd.Timedelta("450s")
    periods = [f"{time - half:%FT%T}.0/{time + half:%FT%T}.0" for time in times]
    sums = (data.assign(bhi=data.ghi - data.dhi)[["ghi", "bhi", "dhi", "dni"]] / 4).to_numpy()
    return [
        "# Coding: utf-8",
        "# Date begin (ISO 8601): 2021-06-01T00:00:00.0",
        "# Latitude (positive North, ISO 19115): 45.0",
        "# Longitude (positive East, ISO 19115): 8.0",
        "# Altitude (m): 250.00",
        "# Elevation of CAMS cell (m): 28.64",
        f"# Time reference: {reference}",
        "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s",
        "# 1. Observation period (ISO 8601)",
        f"# Observation period;TOA;{names};Reliability",
        *(
            f"{one};300;{';'.join(map(str, row))};1.0"
            for one, row in zip(periods, sums, strict=True)
        ),
    ]


@pytest.mark.parametrize("kind", ["", "Clear sky "])
def test_cams_is_what_pvlib_reads(saved, kind):
    data = sky(days(2, "15min", "2021-06-01 00:07:30", "UTC"), TURIN)
    path = saved(
        *cams(data, data.index, names=";".join(kind + n for n in ("GHI", "BHI", "DHI", "BNI")))
    )
    weather = pl.read_weather(path, temp_air=20)
    assert (weather.format, weather.latitude, weather.longitude, weather.altitude) == (
        "CAMS",
        *TURIN,
    )
    peer = pvlib.iotools.read_cams(path)[0].rename(columns=lambda name: name.removesuffix("_clear"))
    assert_holds(weather, peer[LIGHT].shift(freq="450s"))


def test_cams_in_true_solar_time(saved):
    solar = days(2, "15min", "2021-11-01 00:07:30", "UTC")
    ahead = 4 * 8 + pvlib.solarposition.get_solarposition(solar, 45, 8).equation_of_time
    data = sky(solar - pd.to_timedelta(ahead.to_numpy(), "min"), TURIN)
    weather = pl.read_weather(saved(*cams(data, solar, "True solar time (TST)")), temp_air=20)
    assert abs(weather.data.index - data.index).max() < pd.Timedelta("1min")
    assert_allclose(weather.data[LIGHT], data[LIGHT], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in pvlib's reader
def test_surfrad_is_what_pvlib_reads_with_west_negative(saved):
    data = sky(days(1, "3min", "2021-06-01 00:01:30", "UTC")).round(1)
    rows = []
    for time, (ghi, dni, dhi, air, wind) in zip(
        data.index.ceil("3min"), data.to_numpy(), strict=True
    ):
        values = [ghi, 9, dni, dhi, *[-9999.9] * 11, air, 40, wind, 200, 920]
        rows.append(f" {time:%Y %j %m %d %H %M} 0.0 45.0 " + " ".join(f"{x:7} 0" for x in values))
    rows[400] = rows[400].replace(f"{data.temp_air.iloc[400]:7} 0", "   55.0 1")
    path = saved(" Hill Top", "   39.75  105.00 1600 m version 1", *rows)
    weather = pl.read_weather(path)
    assert (weather.format, weather.latitude, weather.longitude, weather.altitude) == (
        "SURFRAD",
        *DENVER,
    )
    peer = pvlib.iotools.read_surfrad(path)[0].shift(freq="-90s")
    assert_holds(
        weather, peer.assign(temp_air=peer.temp_air.where(peer.temp_air_flag == 0))[list(data)]
    )
    assert weather.data.temp_air.isna().sum() == 1
    with pytest.raises(ValueError, match="line 4 is cut short"):
        pl.read_weather(saved(" Hill Top", " 39.75 105 1600 m version 1", rows[0], rows[1][:90]))


def reference_year(head, data, later="0min"):
    legend = ["MM Monat {1..12}", "t  Lufttemperatur in 2m Hoehe ueber Grund [GradC]"]
    legend += ["E  Bestrahlungsstaerke d. terr. Waermestrahlung [W/m^2]", ""]
    rows = [
        f"4000500 {t.month:2} {t.day:2} {t.hour + 1:2} {air} 990 {wind} {ghi - dhi} {dhi} -330 1"
        for t, (ghi, _, dhi, air, wind) in zip(
            data.index + pd.Timedelta(later), data.to_numpy(), strict=True
        )
    ]
    return [*head, "", *legend, "     RW MM DD HH     t    p   WG    B    D    E IL", "*** ", *rows]


@pytest.mark.parametrize(
    ("east", "north", "site"),
    [(4_000_000, 2_800_000, (52.0, 10.0)), (4_162_500, 2_733_500, (51.3564, 12.4162))],
)
def test_a_reference_year_of_2015_is_placed_by_its_projection(saved, east, north, site):
    """The second point is one that the DWD's own file names give in degrees."""
    data = sky(days(20, start="1990-01-01 00:30", tz="Etc/GMT-1"), (*site, 120))
    head = ["Koordinatensystem : Lambert konform konisch", f"Rechtswert        : {east} Meter"]
    head += [f"Hochwert          : {north} Meter", "Hoehenlage        : 120 Meter ueber NN"]
    weather = pl.read_weather(saved(*reference_year(head, data)))
    assert (weather.format, weather.typical_year, weather.altitude) == ("DWD TRY", True, 120)
    assert (weather.latitude, weather.longitude) == pytest.approx(site, abs=1e-4)
    assert_holds(weather, data.drop(columns="dni"))
    assert "may be cut off" in weather.notes[-1]


@pytest.mark.parametrize("minute", [30, 60])
def test_a_reference_year_of_2010_may_have_its_light_on_solar_time(saved, minute):
    start = pd.Timestamp("1990-04-01") + pd.Timedelta(minutes=minute)
    data = sky(days(20, start=start, tz="Etc/GMT-1"), (51.4, 7.5, 152))
    head = ["Station: Hügel", "Lage: 51°24'N <- B.   7°30'O <- L.   152 Meter über NN"]
    weather = pl.read_weather(saved(*reference_year(head, data, f"{-minute}min")))
    assert (weather.latitude, weather.longitude, weather.altitude) == (51.4, 7.5, 152)
    assert_holds(weather, data.drop(columns="dni"))


def nasa_power(table, site, clock, unit):
    return [
        "-BEGIN HEADER-",
        f"Dates (month/day/year): 06/01/2021 through 06/03/2021 in {clock}",
        f"Location: Latitude  {site[0]}   Longitude {site[1]}",
        f"Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = {site[2]} meters",
        "The value for missing source data that cannot be computed: -999",
        f"ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance ({unit})",
        "WS2M                  MERRA-2 Wind Speed at 2 Meters (m/s)",
        "-END HEADER-",
        table.to_csv(index=False),
    ]


@pytest.mark.parametrize(("unit", "per_watt"), [("Wh/m^2", 1), ("MJ/hr", 0.0036), ("W m-2", 1)])
@pytest.mark.parametrize(
    ("site", "clock", "zone"), [(TURIN, "UTC", 0), (TURIN, "LST", 1), (DENVER, "LST", -7)]
)
def test_nasa_power(saved, site, clock, zone, unit, per_watt):
    data = sky(times := days(3, start="2021-06-01 00:30", tz=f"Etc/GMT{-zone:+}"), site)
    table = pd.DataFrame({"YEAR": times.year, "MO": times.month, "DY": times.day, "HR": times.hour})
    table["ALLSKY_SFC_SW_DWN"], table["T2M"] = data.ghi.to_numpy() * per_watt, 20.0
    table["WS2M"] = np.where(table.index == 5, -999, 2.0)
    weather = pl.read_weather(saved(*nasa_power(table, site, clock, unit)))
    assert (weather.format, weather.altitude) == ("NASA POWER", site[2])
    wind = np.where(table.index == 5, np.nan, 2 * 5 ** (1 / 7))
    assert_holds(weather, data[["ghi"]].assign(wind_speed=wind))
    with pytest.raises(ValueError, match="download the hourly data"):
        pl.read_weather(saved(*nasa_power(table[::24].drop(columns="HR"), site, clock, unit)))


def test_open_meteos_direct_radiation_is_horizontal(saved):
    data = sky(days(3, start="2021-06-01 00:30", tz="UTC"), TURIN)
    table = pd.DataFrame({"shortwave_radiation (W/m²)": data.ghi, "temperature_2m (°C)": 20.0})
    table["direct_radiation (W/m²)"] = data.ghi - data.dhi
    rows = table.shift(freq="30min").rename_axis("time").to_csv(date_format="%Y-%m-%dT%H:%M")
    head = ["latitude,longitude,elevation,utc_offset_seconds,timezone", "45,8,250,0,GMT", ""]
    assert_holds(pl.read_weather(saved(*head, rows)), data[["ghi", "dhi"]])


def test_pvsysts_export_starts_its_hours(data_folder):
    path = data_folder / "plants" / "best_pvsyst_hourly.csv"
    table = pd.read_csv(path, skiprows=[*range(10), 11], encoding="cp1252")
    table.index = days(365, start="1990-01-01 00:30")
    names = {"T_Amb": "temp_air", "WindVel": "wind_speed"}
    plane = table.rename(columns=names | {"GlobInc": "poa_global"}).tz_localize(None)
    assert_holds(pl.read_weather(path), plane[["poa_global", *names.values()]])
    level = table.rename(columns=names | {"GlobHor": "ghi", "DiffHor": "dhi"})
    weather = pl.read_weather(path, latitude=39.74, longitude=-105.17, tz=-7)
    assert_holds(weather, level[["ghi", "dhi", *names.values()]])
