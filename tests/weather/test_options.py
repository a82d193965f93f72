"""Each refusal names an option, and that option settles it."""

import json
import re
import shlex
import warnings
from datetime import UTC

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.tables import body
from tests.support.skies import DENVER, days, sky

SITE = dict(zip(("latitude", "longitude", "altitude"), DENVER, strict=True))
SKY = sky(days(2, start="2021-06-01 00:30")).rename_axis("time")
LOG = SKY[["ghi", "temp_air", "wind_speed"]].rename(columns={"ghi": "poa_global"}).tz_localize(None)


@pytest.fixture
def saved(tmp_path):
    def save(table, **style):
        path = tmp_path / "site.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv(**style), "utf-8")
        return path

    return save


def complaint(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((ValueError, UserWarning)) as caught:
            pl.read_weather(path, **options)
    return str(caught.value)


def first_option(message):
    name, value = re.search(
        r'(columns|time_format|label|invalid|tz)=(\{.*?\}|".*?"|[-.\d]+)', message
    ).groups()
    return {name: json.loads(value)}


def assert_holds(weather, expected):
    assert weather.data.index.tolist() == expected.index.tolist()
    assert list(weather.data) == list(expected)
    assert_allclose(weather.data, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    "table",
    [
        LOG.rename(columns={"poa_global": "Irr 3"}),
        LOG.rename(columns={"poa_global": "POA (south roof)"}),
        LOG.rename(columns={"temp_air": "Temperature"}),
        LOG.rename(columns={"temp_air": "Lufttemperatur"}),
        LOG.rename(columns={"wind_speed": "Anemometer [m/s]"}),
        LOG.rename(columns={"wind_speed": "wind_1"}).assign(wind_2=9.0),
        LOG.rename(columns={"poa_global": "POA"}).assign(GTI=5.0),
        LOG.assign(poa_global=LOG["poa_global"] / 1000),
        LOG.assign(poa_global=LOG["poa_global"] * 3600),
        LOG.assign(temp_air=LOG["temp_air"] + 273.15),
    ],
    ids=lambda table: ",".join(table),
)
def test_the_column_that_a_message_names_settles_it(saved, table):
    path = saved(table)
    assert_holds(pl.read_weather(path, **first_option(complaint(path))), LOG)


@pytest.mark.parametrize(
    ("later", "option"), [("30min", "label"), ("-30min", "label"), ("2h", "tz"), ("-20min", "tz")]
)
@pytest.mark.parametrize("offsets", [True, False])
def test_the_option_that_a_refusal_names_applies_the_shift(saved, later, option, offsets):
    table = SKY.shift(freq=later)
    path = saved(table if offsets else table.tz_localize(None))
    options = SITE | {"label": "instant"} | ({} if offsets else {"tz": "Etc/GMT+7"})
    mend = first_option(complaint(path, **options))
    assert list(mend) == [option]
    assert_holds(pl.read_weather(path, **options | mend), SKY)


def test_a_plain_table_of_ghi_needs_a_site_and_a_zone(saved):
    path = saved(SKY[["ghi", "temp_air"]].tz_localize(None))
    assert re.search("latitude= and longitude=.*tz=", complaint(path))
    assert re.search("suggests UTC-7.*tz=", complaint(path, **SITE))
    expected = pl.Weather.from_data(SKY[["ghi", "temp_air"]], *DENVER).data
    assert_holds(pl.read_weather(path, **SITE, tz=-7), expected)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M %Z", "%m/%d/%Y %I:%M:%S %p %Z"])
@pytest.mark.parametrize("zone", ["America/Denver", "Europe/Berlin", "Europe/London"])
def test_times_that_end_in_the_letters_of_their_zone(saved, form, zone):
    times = days(14, start="2021-10-28", tz=zone).rename("time")
    table = pd.DataFrame({"poa_global": np.arange(len(times)) + 5.0, "temp_cell": 20.0}, times)
    assert_holds(pl.read_weather(saved(table, date_format=form), tz=zone), table)


def test_names_in_another_language(saved):
    names = {"poa_global": "Einstrahlung", "temp_air": "Luft", "wind_speed": "v"}
    path = saved(LOG.rename(columns=names).rename_axis("Zeit"))
    assert "columns=" in complaint(path)
    assert_holds(pl.read_weather(path, columns=names), LOG)
    assert "'Sonne', which is not among 'Zeit'" in complaint(path, columns={"ghi": "Sonne"})


def test_a_column_that_is_ruled_out_or_unused_refuses_nothing(saved):
    path = saved(LOG.assign(wind_speed="ERR", ghi=1e9, module_temp_a=5.0, remark='2" of snow'))
    weather = pl.read_weather(path, columns={"wind_speed": None, "temp_cell": None})
    assert_holds(weather, LOG[["poa_global", "temp_air"]])


def test_naming_a_component_chooses_the_horizontal_light(saved):
    path = saved(SKY.assign(poa=1.0 + SKY["ghi"], module_temp=30.0))
    assert list(pl.read_weather(path, **SITE).data) == ["poa_global", "temp_cell", "wind_speed"]
    assert_holds(pl.read_weather(path, **SITE, columns={"ghi": "ghi", "temp_cell": None}), SKY)


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("freq", ["h", "10min"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_zone_with_summer_time(saved, start, freq, direction):
    times = days(3, freq, start, "Europe/Berlin").rename("time")
    table = pd.DataFrame({"poa_global": np.arange(len(times)) + 5.0, "temp_cell": 20.0}, times)
    path = saved(table.tz_localize(None)[::direction])
    assert_holds(pl.read_weather(path, tz="Europe/Berlin"), table)
    if start == "2021-10-30":
        assert 'tz="Europe/Berlin"' in complaint(path)


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("label", [None, "end"])
def test_a_step_that_ends_as_the_clocks_change_may_bear_the_old_time(saved, start, freq, label):
    starts, step = days(3, freq, start, "Europe/Berlin"), pd.tseries.frequencies.to_offset(freq)
    columns = {"poa_global": np.arange(len(starts)) + 5.0, "temp_cell": 20.0}
    path = saved(pd.DataFrame(columns, (starts.tz_localize(None) + step).rename("time")))
    data = pl.read_weather(path, tz="Europe/Berlin", label=label).data
    assert (data.index == starts + pd.Timedelta(step) / (2 if label else 1)).all()
    assert data.poa_global.tolist() == columns["poa_global"].tolist()


def test_a_clock_with_no_summer_time_does_not_pass_for_one(saved):
    path = saved(LOG.set_axis(pd.date_range("2021-03-27", periods=48, freq="h", name="time")))
    assert "line 28: the clocks of Europe/Berlin skip" in complaint(path, tz="Europe/Berlin")


@pytest.mark.parametrize("tz", [-7, -7.0, "-7", "UTC-7", "-07:00", "GMT-0700", "Etc/GMT+7"])
def test_ways_to_give_a_zone(saved, tz):
    assert pl.read_weather(saved(LOG), tz=tz).data.index.tolist() == SKY.index.tolist()


@pytest.mark.parametrize("tz", ["UTC", UTC, "Asia/Tokyo"])
def test_a_named_zone_does_not_move_times_that_carry_their_offsets(saved, tz):
    assert_holds(pl.read_weather(saved(SKY), **SITE, tz=tz), SKY)


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_times(saved, scale):
    counts = (SKY.index - pd.Timestamp(0, tz="UTC")) // pd.Timedelta("1s") * scale
    assert_holds(pl.read_weather(saved(SKY.set_axis(counts)), **SITE), SKY)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%y-%m-%d"])
def test_one_day_needs_its_format_and_two_do_not(saved, form):
    style = {"date_format": f"{form} %H:%M"}
    assert_holds(pl.read_weather(saved(LOG, **style)), LOG)
    path = saved(LOG[:24], **style)
    assert f'time_format="{form}"' in complaint(path)
    for given in (form, style["date_format"]):
        assert_holds(pl.read_weather(path, time_format=given), LOG[:24])


def test_any_format_of_times(saved):
    path = saved(LOG, date_format="%Hh%M on day %j of %Y")
    assert "time_format=" in complaint(path)
    assert_holds(pl.read_weather(path, time_format="%Hh%M on day %j of %Y"), LOG)


DAMAGE = {
    "spike": ("2021-06-01 12:30:00,8000,20,2", ["poa_global"]),
    "text": ("2021-06-01 12:30:00,500,ERR,2", ["temp_air"]),
    "cut": ("2021-06-01 12:30:00,50", list(LOG)),
    "joined": ("2021-06-01 12:30:00,502021-06-01 12:31:00,1,2,3,4", list(LOG)),
    "time": ("2021-06-31 12:30:00,500,20,2", list(LOG)),
    "repeat": ("2021-06-01 12:30:00,500,20,2\n2021-06-01 12:30:00,501,20,2", ["poa_global"]),
}


@pytest.mark.parametrize("fault", DAMAGE)
@pytest.mark.parametrize("block", [200, 2**21])
def test_a_bad_line_is_named_or_counts_as_missing(saved, monkeypatch, fault, block):
    monkeypatch.setattr(body, "_BLOCK", block)
    lines = LOG.to_csv().split("\n")
    lines[13], missing = DAMAGE[fault]
    path = saved("\n".join([*lines[:5], "# cleaned", "", lines[0], ",,,", *lines[5:]]))
    assert re.search('line 18.*invalid="nan"', complaint(path))
    weather = pl.read_weather(path, invalid="nan")
    assert [name for name in LOG if np.isnan(weather.data[name].iloc[12])] == missing
    assert_array_equal(weather.data.drop(LOG.index[12]), LOG.drop(LOG.index[12]))
    assert weather.notes


@pytest.fixture(params=[1, 2, 4])
def many_blocks(request, monkeypatch):
    monkeypatch.setattr(body, "_BLOCK", 100)
    pl.set_threads(request.param)
    yield
    pl.set_threads(None)


@pytest.mark.usefixtures("many_blocks")
@pytest.mark.parametrize(
    ("end", "note"), [(",50", "Damaged lines are left out: 4."), (",5,ERR,2", "are NaN: 4.")]
)
def test_threads_name_the_first_bad_line_and_count_them_all(saved, end, note):
    lines, bad = LOG.to_csv().split("\n"), [11, 23, 26, 38]
    for row in bad:
        lines[1 + row] = f"{LOG.index[row]}{end}"
    path = saved("\n".join(lines))
    assert re.search(r"line 13\b", complaint(path))
    weather = pl.read_weather(path, invalid="nan")
    assert any(one.endswith(note) for one in weather.notes)
    assert_array_equal(np.flatnonzero(weather.data["temp_air"].isna()), bad)
    assert_array_equal(weather.data.drop(LOG.index[bad]), LOG.drop(LOG.index[bad]))


@pytest.mark.usefixtures("many_blocks")
def test_threads_read_times_that_grow_longer(saved):
    log = LOG.set_axis(LOG.index + pd.Timedelta(seconds=7))
    lines = log.to_csv().split("\n")
    lines[30] = " " * 20 + lines[30]
    assert_holds(pl.read_weather(saved("\n".join(lines))), log)


def test_a_wrong_unit_is_no_spike(saved):
    path = saved(LOG.assign(poa_global=LOG["poa_global"] * 3600))
    assert "looks like J/m²" in complaint(path, invalid="nan")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tz": "Europe/Atlantis"}, "tz must be a zone"),
        ({"tz": 40}, "tz must be a zone"),
        ({"label": "middle"}, "label must be"),
        ({"invalid": "drop"}, "invalid must be"),
        ({"columns": {"Irr 3": "poa_global"}}, "the keys of columns="),
        ({"latitude": -105, "longitude": 40}, "look swapped"),
        ({"latitude": 40}, "give longitude= too"),
        ({"time_format": "%Q"}, "is no format of times"),
    ],
)
def test_a_bad_option_is_refused(saved, options, message):
    assert message in complaint(saved(LOG), **options)


def test_a_command_names_flags_that_work(saved):
    def run(*flags):
        return CliRunner().invoke(main, ["yield", "--weather", str(path), "--json", *flags])

    table = SKY.shift(freq="30min").tz_localize(None).rename(columns={"temp_air": "Luft [°C]"})
    path = saved(table)
    flags = shlex.split(re.search('--columns ".*?"', run().stderr)[0])
    assert re.search(
        "--latitude and --longitude;.*--tz Europe/Berlin, or --tz 1", run(*flags).stderr
    )
    flags += ["--latitude", "39.75", "--longitude", "-105", "--altitude", "1600", "--tz", "-7"]
    assert "give --label end" in run(*flags, "--label", "start").stderr
    assert run(*flags, "--label", "start", "--no-check", "--temp-air", "5").exit_code != 0
    assert run(*flags[2:], "--label", "start", "--no-check", "--temp-air", "5").exit_code == 0
    result = run(*flags, "--label", "end", "--invalid", "nan", "--time-format", "%Y-%m-%d")
    assert "Warning" not in result.stderr
    module = pl.cec_module(name := "Canadian Solar Inc. CS5P-220M")
    named = json.loads(run(*flags, "--label", "end", "--module", name).stdout)
    expected = pl.annual_yield(module, pl.Weather.from_data(SKY, *DENVER)).energy
    assert named["energy_kwh"] == pytest.approx(expected, rel=1e-12)


def reanalysis():
    """The sky at two sites, in ERA5's names and units, with sums to the end of each hour."""
    times = SKY.index.tz_convert(None) + pd.Timedelta("30min")

    def field(values, units):
        return ("valid_time", "latitude"), np.outer(values, [1, 1]), {"units": units}

    variables = {
        "ssrd": field(SKY["ghi"] * 3600, "J m**-2"),
        "t2m": field(SKY["temp_air"] + 273.15, "K"),
    }
    variables |= {
        name: field(SKY["wind_speed"] * part, "m s**-1")
        for name, part in (("u10", -0.6), ("v10", 0.8))
    }
    return xr.Dataset(
        variables, {"valid_time": times.to_numpy(), "latitude": [39.75, 40], "longitude": 255.0}
    )


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", "zarr"])
def test_a_grid_is_opened_lazily_in_our_names_and_units(tmp_path, engine):
    pytest.importorskip("dask")
    path = tmp_path / "grid"
    if engine == "zarr":
        reanalysis().to_zarr(path, consolidated=False)
    else:
        reanalysis().to_netcdf(path, engine=engine)
    weather = pl.read_weather(path)
    assert weather.format == ("Zarr" if engine == "zarr" else "netCDF")
    assert weather.data.ghi.chunks is not None
    assert (weather.latitude.values.tolist(), weather.longitude) == ([39.75, 40], 255)
    first = weather.data.isel(latitude=0, drop=True).to_dataframe()[list(weather.data)]
    assert first.index.tolist() == SKY.index.tz_convert(None).tolist()
    assert_allclose(first, SKY[["ghi", "temp_air", "wind_speed"]], rtol=1e-13)
    module = pl.cec_module("Canadian Solar Inc. CS5P-220M")
    site = pl.Weather.from_data(SKY[["ghi", "temp_air", "wind_speed"]], *DENVER[:2])
    energy = pl.annual_yield(module, weather).energy.compute()
    assert float(energy[0]) == pytest.approx(pl.annual_yield(module, site).energy, rel=1e-9)


def test_the_options_of_a_grid(tmp_path):
    data = reanalysis().rename(t2m="air")
    data["air"][5] = 999
    data.to_netcdf(path := tmp_path / "grid.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match="no one column clearly gives the temperature"):
        pl.read_weather(path)
    options = {"columns": {"temp_air": "air"}, "label": "instant", "tz": 1, "check": False}
    weather = pl.read_weather(path, **options)
    assert np.isnan(weather.data.temp_air).sum() == 2
    assert weather.data.time[0] == data.valid_time[0] - np.timedelta64(1, "h")
    (cut := tmp_path / "cut.nc").write_bytes(path.read_bytes()[:1000])
    assert "cut.nc: this is a damaged" in complaint(cut)


def test_a_grid_of_one_site_is_that_site(tmp_path):
    reanalysis().isel(latitude=[0]).to_netcdf(path := tmp_path / "site.nc", engine="h5netcdf")
    weather = pl.read_weather(path)
    assert weather.data.index.tolist() == SKY.index.tolist()
    assert_allclose(weather.data["ghi"], SKY["ghi"], rtol=1e-13)
