"""The sun decides what is open, refuses what it refutes, and never refuses sound weather."""

import ast
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose

import pvlambert as pl
from tests.support.skies import DENVER, days, sky

PVLIB_DATA = Path(pvlib.__file__).parent / "data"
SITE = (36.1, -79.95, 273.0)
LIGHT = ["ghi", "dni", "dhi"]
SUBSETS = [LIGHT, ["ghi"], ["ghi", "dhi"], ["ghi", "dni"], ["dni", "dhi"]]
from_data = pl.Weather.from_data


@cache
def year():
    return pl.read_weather(PVLIB_DATA / "723170TYA.CSV").data


def only(data, light):
    return data[[*light, "temp_air"]]


def refusal(data, site=SITE, **options):
    with pytest.raises(ValueError, match=r"\w") as caught:
        from_data(data, *site, **options)
    return str(caught.value)


def suggested(message):
    """Return the options that a message's last clause gives."""
    found = re.findall(r'(\w+)=(\{.*?\}|".*?"|-?[\d.]+)', message.split(";")[-1])
    assert found, message
    return {name: ast.literal_eval(value) for name, value in found}


@pytest.mark.parametrize("light", SUBSETS, ids=",".join)
@pytest.mark.parametrize("later", ["-30min", "0min", "30min"])
def test_with_no_label_the_light_decides(light, later):
    weather = from_data(only(year(), light).shift(freq=later), *SITE)
    assert weather.data.index.equals(year().index)


@pytest.mark.parametrize("minutes", [10, 15, 30, 180])
@pytest.mark.parametrize("half", [-0.5, 0, 0.5])
def test_the_light_decides_for_any_step(minutes, half):
    data = sky(days(5, f"{minutes}min"))
    weather = from_data(data.shift(freq=pd.Timedelta(minutes=half * minutes)), *DENVER)
    assert weather.data.index.tolist() == data.index.tolist()


def test_light_anywhere_inside_its_step_is_sound_if_there_is_no_label():
    for minutes in (-25, -15, 10, 15):
        late = sky(days()).shift(freq=f"{minutes}min")
        moved = from_data(late, *DENVER).data.index[0] - days()[0]
        assert abs(moved) <= pd.Timedelta("15min")


@pytest.mark.parametrize("light", SUBSETS, ids=",".join)
@pytest.mark.parametrize("minutes", [-60, 300, 330, -240])
def test_a_wrong_zone_is_refused_with_options_that_mend_it(light, minutes):
    data = only(year(), light).shift(freq=f"{minutes}min")
    mended = from_data(data, *SITE, **suggested(refusal(data)))
    assert mended.data.index.tolist() == year().index.tolist()


@pytest.mark.parametrize("label", ["start", "end"])
def test_a_wrong_label_is_refused(label):
    assert suggested(refusal(year(), label=label)) == {"label": "instant"}


def test_summer_time_must_be_that_of_the_zone():
    data = sky(days(364, start="2021-01-01", tz="America/Denver"))
    assert from_data(data, *DENVER).hours.tolist() == [1] * len(data)
    wall = data.tz_localize(None)
    assert "summer time" in refusal(wall[~wall.index.duplicated()], DENVER, tz=-7)
    assert "summer time: give its zone by name" in refusal(wall[~wall.index.duplicated()], DENVER)
    assert_allclose(from_data(wall, *DENVER, tz="America/Denver").data, data)


@pytest.mark.parametrize("light", [LIGHT, ["ghi"]], ids=",".join)
def test_a_site_with_a_wrong_sign_is_named(light):
    assert "may be longitude=-79.95" in refusal(only(year(), light), (36.1, 79.95))
    assert "may be latitude=36.1" in refusal(only(year(), light), (-36.1, -79.95))
    assert "sun" in refusal(only(year(), light)[4000:4100], (-36.1, -79.95))


@pytest.mark.parametrize("latitude", [16.1, 52.0])
def test_three_components_show_a_distant_latitude(latitude):
    assert "a latitude near 35°" in refusal(year(), (latitude, -79.95))


def test_frost_on_the_diffuse_sensor_each_morning_is_no_wrong_clock():
    data = sky(days(5, "5min", "2021-02-01"))
    frost = 0.1 * data.dni * (data.index.hour < 11) - 0.06 * data.dni * (data.index.hour > 12)
    frosty = data.assign(dhi=(data.dhi + frost).clip(lower=data.dhi / 2))
    assert from_data(frosty, *DENVER).data.index.tolist() == data.index.tolist()


@pytest.mark.parametrize("name", ["ghi", "poa_global"])
@pytest.mark.parametrize("step", ["6h", "D", "MS"])
def test_means_over_many_hours_are_refused(name, step):
    data = only(year(), ["ghi"]).rename(columns={"ghi": name}).resample(step).mean()
    assert "too long to follow the sun" in refusal(data)


@pytest.mark.parametrize("name", LIGHT)
@pytest.mark.parametrize("steps", [slice(None), slice(3000, 4000)], ids=["always", "for weeks"])
def test_a_dead_sensor_is_refused_and_can_be_left_out(name, steps):
    data = year().copy()
    data.iloc[steps, data.columns.get_loc(name)] = 0.0
    assert suggested(refusal(data)) == {"columns": {name: None}}
    mended = from_data(data, *SITE, columns={name: None}).data
    assert mended[name].sum() == pytest.approx(year()[name].sum(), rel=0.03)


@pytest.mark.parametrize(
    ("light", "change"),
    [
        (["ghi"], {"ghi": 0.0}),
        (["ghi"], {"ghi": lambda data: data.ghi.where(data.index.month != 7, 0)}),
        (["ghi", "dni"], {"dni": 0.0}),
        (["ghi", "dhi"], {"dhi": 0.0}),
        (["ghi", "dhi"], {"dhi": lambda data: data.ghi}),
        (["dni", "dhi"], {"dni": 0.0}),
        (LIGHT, {"dni": 0.0, "dhi": lambda data: data.ghi}),
    ],
)
def test_a_dead_sensor_among_fewer_is_refused(light, change):
    assert "dead" in refusal(only(year().assign(**change), light))


def test_columns_that_are_mistaken_are_refused():
    level = year().assign(dni=year().ghi - year().dhi)
    assert suggested(refusal(level)) == {"columns": {"dni": None}}
    for one, other in [("dni", "dhi"), ("ghi", "dhi")]:
        swapped = year().rename(columns={one: other, other: one})
        mended = from_data(swapped, *SITE, **suggested(refusal(swapped)))
        assert mended.data.equals(year())
    message = refusal(only(year().rename(columns={"ghi": "dhi", "dhi": "ghi"}), ["ghi", "dhi"]))
    assert "swapped" in message
    assert "=" not in message


@pytest.mark.parametrize("light", [LIGHT, ["ghi"]], ids=",".join)
@pytest.mark.parametrize(
    ("minutes", "per_watt"),
    [(60, 1e-3), (60, 0.0036), (60, 0.36), (60, 3600), (15, 1 / 4), (30, 1 / 2)],
)
def test_a_wrong_unit_is_refused_with_the_unit(light, minutes, per_watt):
    true = only(sky(days(60, f"{minutes}min")), light)
    data, columns = true.assign(**{name: true[name] * per_watt for name in light}), {}
    for _ in light if per_watt > 1 else [0]:  # a value out of range names one column at a time
        columns |= suggested(refusal(data, DENVER, columns=columns, invalid="nan"))["columns"]
    assert_allclose(from_data(data, *DENVER, columns=columns).data[light], true[light], atol=1e-9)


def test_light_in_the_plane_is_checked_if_it_has_a_site():
    data = only(year(), ["ghi"]).rename(columns={"ghi": "poa_global"})
    assert from_data(data.shift(freq="30min"), *SITE).data.index[0].minute == 0
    assert "tz=" in refusal(data.tz_localize(None).tz_localize("UTC"))
    assert "kW/m²" in refusal(data / [1000, 1])


def test_the_check_can_be_declined():
    data = year().assign(dni=0.0).shift(freq="330min")
    assert from_data(data, *SITE, check=False).data.equals(data)


@pytest.mark.parametrize("latitude", [-90, -78, 0, 67, 78, 89])
@pytest.mark.parametrize("start", ["2021-03-10", "2021-06-10", "2021-12-10"])
@pytest.mark.parametrize("light", [LIGHT, ["ghi"]], ids=",".join)
def test_polar_night_and_midnight_sun_are_sound(latitude, start, light):
    site = (latitude, 15.0, 0.0)
    data = only(sky(days(20, start=start, tz="UTC"), site), light)
    assert from_data(data, *site).data.index.equals(data.index)


def test_a_hill_that_hides_the_morning_moves_no_clock():
    data = only(year(), LIGHT).copy()
    sun = pvlib.solarposition.get_solarposition(data.index, *SITE)
    hidden = (sun.azimuth < 180) & (sun.elevation < 20)
    data.loc[hidden, "dni"], data.loc[hidden, "ghi"] = 0.0, data.dhi[hidden]
    for light in SUBSETS:
        assert from_data(only(data, light), *SITE).data.index.equals(data.index)


@pytest.mark.parametrize(
    "name",
    [
        "12839.tm2",
        "703165TY.csv",
        "723170TYA.CSV",
        "NLD_Amsterdam062400_IWEC.epw",
        "test_read_psm3.csv",
        "tmy_45.000_8.000_2005_2023.csv",
    ],
)
def test_no_part_of_a_real_year_is_refused_or_moved(request, name):
    path = PVLIB_DATA / name
    if not path.exists():
        path = request.getfixturevalue("data_folder") / "weather" / name
    weather = pl.read_weather(path)
    rng = np.random.default_rng(0)
    for light in SUBSETS:
        for length in (24, 100, 400, 1500, 5000):
            data = only(weather.data, light)[(first := rng.integers(3000)) : first + length]
            read = from_data(data, weather.latitude, weather.longitude)
            assert read.data.index.equals(data.index), (light, first, length)


def test_a_measured_year_with_no_nights_starts_its_hours(data_folder):
    path = data_folder / "plants" / "nist_weather_hourly.txt"
    weather = pl.read_weather(path, latitude=39.1319, longitude=-77.2141, tz=-5)
    assert weather.data.index[0].isoformat() == "2017-01-01T07:30:00-05:00"
