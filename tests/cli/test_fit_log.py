"""`pvlambert fit` on a plant's log."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from tests.support.logs import MODULE_NAME, WIRING, made_up_log

PLANT = ("--module", MODULE_NAME, "--series", "12", "--strings", "5")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def log():
    return made_up_log(2, {"I_L_ref": -1, "R_s": 10}).tz_localize(None).rename_axis("time")


@pytest.fixture(scope="module")
def short(log):
    return log["2019-06-01":"2019-07-12"]


def run(*arguments):
    return CliRunner().invoke(main, ["fit", *arguments], catch_exceptions=False)


def power_of(*arguments):
    result = run(*arguments, *PLANT, "--json")
    assert result.exit_code == 0, result.output
    return [row["p_mp"] for row in json.loads(result.stdout)["windows"]]


def expected_power(log):
    fit = pl.fit.operation(log, pl.cec_module(MODULE_NAME), **WIRING)
    return pytest.approx(fit.table.p_mp.tolist(), rel=1e-9)


def test_a_log_gives_its_trends_a_table_and_a_picture(log):
    log.to_csv("log.csv")
    said = run("log.csv", *PLANT, "--out", "windows.csv", "--plot", "trends.svg").stdout
    trends = {line.split()[0]: line.split()[-2] for line in said.splitlines()[3:9]}
    assert float(trends["I_L_ref"]) == pytest.approx(-1, abs=0.1)
    assert float(trends["R_s"]) == pytest.approx(10, abs=3)
    assert trends["R_sh_ref"] == "-"
    assert "held near the module's own: R_sh_ref, a_ref." in said
    assert "seasons" not in said
    assert pd.read_csv("windows.csv").p_mp.tolist() == expected_power(log)
    assert all(label in Path("trends.svg").read_text() for label in ("p_mp (W)", "I_L_ref (A)"))


def test_the_saved_module_is_the_plant_as_it_is_now(log):
    log.to_csv("log.csv")
    run("log.csv", *PLANT, "--out", "now.json")
    new, now = pl.cec_module(MODULE_NAME), pl.load_module("now.json")
    assert now.I_L_ref == pytest.approx(0.98 * new.I_L_ref, rel=0.003)


def test_a_short_log_says_that_its_trend_has_the_seasons(short):
    short.to_csv("log.csv")
    assert "effect of the seasons" in run("log.csv", *PLANT, "--window", "7D").stdout


def test_a_loggers_names_and_units_are_read(short):
    theirs = {
        "POA irradiance (kW/m2)": short.poa_global / 1000,
        "Module temperature (°C)": short.temp_cell - 0.003 * short.poa_global,
        "Ambient temperature (°C)": 20.0,
        "AC Voltage (V)": 230.0,
        "DC Voltage (V)": short.v_dc,
        "Ipv [mA]": 1000 * short.i_dc,
        "DC power (kW)": 1.0,
    }
    table = pd.DataFrame(theirs).rename_axis("Timestamp")
    table.to_csv("log.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    assert power_of("log.csv") == expected_power(short)


def test_other_names_are_given_by_columns(short):
    short.set_axis(["G 1", "T 1", "U 1", "J 1"], axis=1).to_csv("log.csv")
    pairs = ("poa_global=G 1", "temp_cell=T 1", "v_dc=U 1", "i_dc=J 1")
    flags = [word for pair in pairs for word in ("--columns", pair)]
    assert power_of("log.csv", *flags) == expected_power(short)


def test_parquet_a_workbook_and_a_folder_of_parts_give_the_same(short):
    short.to_parquet("log.parquet")
    short.to_excel("log.xlsx")
    Path("parts").mkdir()
    for month, rows in short.groupby(short.index.month):
        rows.tz_localize("Etc/GMT+5").to_csv(f"parts/{month}.csv")
    for name in ("log.parquet", "log.xlsx", "parts"):
        assert power_of(name) == expected_power(short), name


def test_text_in_place_of_a_reading_is_left_out_with_a_note(short):
    short.astype(object).mask(short == short.v_dc.max(), "ERR").to_csv("log.csv")
    assert "Texts in place of v_dc are NaN: 1." in run("log.csv", *PLANT).stdout


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (None, (), "log needs its FILE, --module"),
        (lambda log: log.rename(columns={"poa_global": "POA_GND"}), (), "log needs its FILE"),
        (None, ("--series", "12"), "log needs its FILE, --module"),
        (None, PLANT[:2], "perhaps --series 12,"),
        (None, (*PLANT, "--cells", "60"), "--cells cannot be used with a log"),
        (None, (*PLANT, "--columns", "v_dc=U"), "names 'U', which is not among"),
        (lambda log: log.assign(i_dc=0), PLANT, "no usable window"),
        (lambda log: log[:1], PLANT, "no usable window"),
        (lambda log: log.drop(columns="i_dc"), PLANT, 'DC current; give --columns "i_dc=NAME"'),
        (
            lambda log: log.rename(columns={"v_dc": "Vdc 1"}).assign(**{"Vdc 2": 1}),
            PLANT,
            "'Vdc 1' and 'Vdc 2' may each be the DC voltage",
        ),
        (lambda log: log.rename(columns={"temp_cell": "temp_air"}), PLANT, "named as temp_cell"),
        (lambda log: log.rename(columns={"poa_global": "ghi"}), PLANT, "named as poa_global"),
    ],
)
def test_bad_input_names_its_cause(short, change, arguments, message):
    (change(short) if change else short).to_csv("log.csv")
    result = run("log.csv", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr
