"""`pvlambert yield --plant FILE` gives what the same names give in Python."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.modules.catalogue import pvlib_data

NAME, OTHER = "Canadian Solar Inc. CS6X-320P", "Canadian Solar Inc. CS5P-220M"
SMA = "SMA America: SB5000US [240V]"
WEATHER = pl.read_weather(pvlib_data("723170TYA.CSV"))
OND = """PVObject_=pvGInverter
  Converter=TConverter
    PNomConv=5.0
    VMppMin=200
    VMPPMax=500
    ProfilPIO=TCubicProfile
      NPtsEff=6
      Point_1=25,0
      Point_2=520,485
      Point_3=1030,985
      Point_4=2560,2480
      Point_5=3860,3745
      Point_6=5165,5000
    End of TCubicProfile
  End of TConverter
End of PVObject pvGInverter
"""
HOUSE = f"""module = "{NAME}"
inverter = "{SMA}"
tilt = 35
series = 8

[losses]
ohmic = 0.015
lid = 0.02

[arrays.east]
azimuth = 90
series = 9

[arrays.west]
azimuth = 270
"""
ROOFS = {"east": {"azimuth": 90, "series": 9}, "west": {"azimuth": 270}}
LOSSES = {"ohmic": 0.015, "lid": 0.02}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The file lies in a folder of its own, so that its paths differ from the command's."""
    monkeypatch.chdir(tmp_path)
    Path("site").mkdir()


def run(text, flags="", code=0, encoding="utf-8"):
    Path("site/plant.toml").write_bytes(text.encode(encoding))
    line = ["yield", "--plant", "site/plant.toml", *shlex.split(flags)]
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stderr if code else result.stdout


def as_json(text, flags="", **more):
    return json.loads(run(text, f"{flags} --json", **more))


def house(**changes):
    options = {"tilt": 35, "series": 8, "losses": LOSSES, "arrays": ROOFS} | changes
    return pl.annual_yield(pl.cec_module(NAME), WEATHER, inverter=pl.cec_inverter(SMA), **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HOUSE, "utf-8"),
        (HOUSE.replace(" ", "\xa0"), "cp1252"),
        (HOUSE.replace("\n", "\r\n"), "utf-16"),
        (f"# 35°\n{HOUSE}", "utf-8-sig"),
    ],
)
def test_arrays_are_tables(text, encoding):
    assert as_json(text, encoding=encoding)["ac_energy_kwh"] == house().ac.energy


def test_a_flag_overrides_the_file_in_every_array_and_an_arrays_flag_overrides_that():
    found = as_json(HOUSE, "--series 7 --array west,series=10 --losses lid=0.01")
    arrays = {"east": {"azimuth": 90, "series": 7}, "west": {"azimuth": 270, "series": 10}}
    assert found["ac_energy_kwh"] == house(arrays=arrays, losses=LOSSES | {"lid": 0.01}).ac.energy


def test_a_flag_for_rows_goes_to_the_arrays_that_have_them():
    found = as_json(f"{HOUSE}rows = {{pitch = 9, width = 2}}\nmodule = '{OTHER}'", "--gcr 0.5")
    own = {"rows": pl.Rows(gcr=0.5, width=2), "module": pl.cec_module(OTHER)}
    expected = house(arrays=ROOFS | {"west": ROOFS["west"] | own})
    assert found["ac_energy_kwh"] == expected.ac.energy


def test_lists_and_ranges_are_axes_unless_a_flag_overrides_them():
    text = f'{HOUSE}tilt = [20, 40]\nstrings = "1:2:2"'.replace("lid = 0.02", "lid = [0, 0.02]")
    run(text, "--strings 1 --out a.nc")
    stored = xr.load_dataset("a.nc")
    assert set(stored.ac_energy.dims) == {"west_tilt", "lid_loss"}
    expected = house(arrays=ROOFS | {"west": {"azimuth": 270, "tilt": 40}})
    case = stored.sel(west_tilt=40, lid_loss=0.02)
    assert case.ac_energy == pytest.approx(expected.ac.energy, rel=1e-12)
    assert case.array_energy.sel(array="west") == pytest.approx(expected.arrays["west"].energy)


def test_files_lie_beside_the_plants_and_every_kind_of_table_is_read():
    module = pl.cec_module(NAME)
    pl.save_module(module, "site/module.json")
    Path("site/maker.OND").write_text(OND)
    Path("site/hills.csv").write_text("azimuth,elevation\n0,2\n90,12\n180,5\n270,9\n")
    WEATHER.data.rename(columns={"ghi": "G"}).tz_localize(None).to_csv("site/log.csv")
    text = """
        module = "module.json"
        inverter = 'maker.OND'
        horizon = "hills.csv"
        series = 9
        strings = 4
        inverters = 2
        sky = "perez"
        light_factor = 1.02
        soiling = {12-2 = 0.1, 3-11 = 0}
        iam = {0 = 1, 77.5 = 0.6, 90 = 0}
        derate = {25 = 1, 40 = 0.5}
        losses = "pvwatts"
        tracker = {max_angle = 50, backtrack = true}
        cell_temperature = {model = "faiman", u0 = 20}
        limits.p_max = 9_000
        connection = {wiring = 0.01, export_limit = 8e3}
        [weather]
        source = "log.csv"
        latitude = 36.1
        longitude = -79.95
        altitude = 273
        tz = -5
        label = "instant"
        columns = {ghi = "G"}
    """
    expected = pl.annual_yield(
        module,
        WEATHER,
        inverter=replace(pl.load_inverter("site/maker.OND"), derate={25: 1, 40: 0.5}),
        horizon={0: 2, 90: 12, 180: 5, 270: 9},
        series=9,
        strings=4,
        inverters=2,
        sky="perez",
        light_factor=1.02,
        soiling={month: 0.1 * (month in (12, 1, 2)) for month in range(1, 13)},
        iam={0: 1, 77.5: 0.6, 90: 0},
        losses="pvwatts",
        tracker={"max_angle": 50},
        cell_temperature={"model": "faiman", "u0": 20},
        limits=pl.Limits(p_max=9000),
        connection=pl.Connection(wiring=0.01, export_limit=8000),
    )
    assert as_json(text)["meter_energy_kwh"] == pytest.approx(expected.meter.energy, rel=1e-12)
    elsewhere = as_json(text, f"--weather '{pvlib_data('723170TYA.CSV')}'")  # which has no column G
    assert elsewhere["meter_energy_kwh"] == pytest.approx(expected.meter.energy, rel=1e-12)


def test_an_inverter_is_a_table_of_its_fields():
    found = as_json(f"module = '{NAME}'\n[inverter]\npdc0 = 300\nderate = {{20 = 1, 30 = 0.5}}")
    inverter = pl.PVWattsInverter(pdc0=300, derate={20: 1, 30: 0.5})
    expected = pl.annual_yield(pl.cec_module(NAME), WEATHER, inverter=inverter)
    assert found["ac_energy_kwh"] == expected.ac.energy


def test_no_output_replaces_a_file_that_the_plant_names():
    Path("site/hills.csv").write_text(hills := "0,2\n90,12\n180,5\n270,9\n")
    assert "overwrite an input" in run('horizon = "hills.csv"', "--out site/hills.csv", code=2)
    assert Path("site/hills.csv").read_text() == hills


def test_the_names_of_arrays_and_losses_stay_text():
    text = '[losses]\n"=1+1\\u001b[2J" = 0.1\n[arrays."a/\\u001b[2J"]\n'
    printed = run(text, "--waterfall --out a.csv --plot a.svg")
    assert "\x1b" not in printed
    assert "'=1+1\x1b[2J" in list(pd.read_csv("a.csv").step)
    assert "\x1b" not in run(f"{text}tilt = [10, 20]", "--out a.nc --plot a.svg")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("azimut = 90", "plant.toml: a plant has no key 'azimut'; did you mean 'azimuth'?"),
        ("[arrays.east]\nTilt = 9", "[arrays.east] has no key 'Tilt'; did you mean 'tilt'?"),
        ("[array.east]\ntilt = 9", "did you mean 'arrays'?"),
        ("[connection]\nexport_limt = 9", "did you mean 'export_limit'?"),
        ("[weather]\nsorce = 'a'", "did you mean 'source'?"),
        ("[inverter]\npdc0 = 300\neta_inv_nomm = 1", "did you mean 'eta_inv_nom'?"),
        ("[inverter]\npdc = 300", "did you mean 'pdc0'?"),
        ("gcr = 0.4", "gcr belongs under [rows] or [tracker]"),
        ("tz = 1", "tz belongs under [weather]"),
        ("[arrays.east]\ninverters = 2", "move it above the file's first heading"),
        ("[losses]\nlid = 0.02\nalbedo = 0.3", "albedo stands below the heading [losses]"),
        ("[[arrays]]\ntilt = 9", "under the heading [arrays.east]"),
        ("[arrays]\ntilt = 9", "arrays.tilt must be a table"),
        ("tilt = 22,5", "tilt = 22,5\nIn TOML"),
        ("tilt = '22,5'", "tilt must be a number"),
        ("tilt = true", "tilt must be a number"),
        ("tilt = nan", "tilt must be a number"),
        ("tilt = []", "tilt must be a number"),
        ("tilt = 2024-01-01", "tilt must be a number"),
        ("tilt = 1" + "0" * 400, "tilt must be a number"),
        ("series = 7.5", "series: 7.5 is not whole"),
        ("soiling = '2%'", "soiling: '2%' is neither"),
        (f"soiling = {[0.01] * 12}", "may be months or designs"),
        ("soiling = {jan = 0.1}", "one number for each month"),
        ('weather = "C:\\Users\\site.epw"', "'single quotes'"),
        ("weather = 'nowhere.epw'", "nowhere.epw"),
        ("module = 5", "module must be a name"),
        ("[rows]\nhalf_cut = 1", "rows.half_cut must be true or false"),
        ("[rows]\ngcr = 0.4\npitch = 5", "choose one of gcr and pitch"),
        (f"[arrays.a]\nmodule = '{NAME}'\n[arrays.b]", "some arrays have no module"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("", "empty"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named(text, message):
    assert message in run(text, code=2)


def test_a_flag_for_an_array_that_the_file_lacks_is_refused():
    assert "did you mean 'west'?" in run(HOUSE, "--array wset,tilt=10", code=2)
