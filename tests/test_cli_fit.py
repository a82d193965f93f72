import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main

MODULE = pl.DeSotoModule(
    alpha_sc=0.004, a_ref=1.6, I_L_ref=9.2, I_o_ref=3e-10, R_sh_ref=350, R_s=0.31
)
SHEET = "--i-sc 9.3 --v-oc 38.3 --i-mp 8.7 --v-mp 31.3 --alpha-sc 0.005 --beta-voc -0.12"


def run(line, *paths):
    return CliRunner().invoke(main, ["fit", *map(str, paths), *line.split()])


def summary(line, *paths):
    result = run(f"{line} --json", *paths)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, header, *columns):
        np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")

    for name, conditions in {"flash.csv": (800, 45), "stc.csv": (1000, 25)}.items():
        curve = MODULE.at(*conditions).curve(points=60)
        header = "Irradiance: {} W/m2\nTemperature: {} C\nV (V),I (A)".format(*conditions)
        write(name, header, curve.voltage, curve.current)
    write("bare.csv", "a,b,c", np.arange(60), -1e3 * curve.current, 1e3 * curve.voltage)
    write("dark.csv", "V (V),I (A)", curve.voltage, MODULE.at(0, 25).current(curve.voltage))
    rows = {"irradiance": [200, 600, 1000] * 2, "temperature": [25] * 3 + [60] * 3}
    table = pd.DataFrame(rows | vars(MODULE.key_points(**rows)))
    table.drop(columns="fill_factor").to_csv("matrix.csv", index=False)


def test_a_flash_test_gives_a_module_that_other_commands_accept(tmp_path):
    result = run("flash.csv --cells 60 --alpha-sc 0.004 --out m.json --plot m.png")
    assert all(word in result.stdout for word in ("standard error", "at STC", "RMSE", "Ω"))
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert pl.load_module("m.json").max_power(1000, 25) == pytest.approx(MODULE.max_power(1000, 25))
    assert CliRunner().invoke(main, ["curve", "--module", "m.json"]).exit_code == 0


def test_reader_options_pass_through_and_assumptions_are_stated():
    columns = "--voltage-column c --current-column 1 --voltage-unit mV --current-unit mA"
    found = summary(f"bare.csv {columns} --area 1.6 --out m.json")
    assert found["parameters"]["resistance_series"] == pytest.approx(0.31)
    assert sum(note.startswith("Assumed") for note in found["notes"]) == 3
    assert pl.load_module("m.json").area == 1.6


def test_fit_options_pass_through():
    found = summary("stc.csv --fix nNsVth=1.6 --loss cauchy --voltage-range 10: --cells 60")
    assert (found["points"], found["stderr"]["nNsVth"]) == (44, 0)
    assert found["parameters"]["n"] == pytest.approx(1.6 / (60 * 0.02569257912))
    assert "nNsVth_2" in summary("stc.csv --model double")["parameters"]
    assert "measured" not in summary("dark.csv")
    summary("flash.csv --beta-voc -0.11 --out m.json")
    assert pl.load_module("m.json").temperature_coefficients().beta_voc == pytest.approx(-0.11)


def test_several_curves_apart_jointly_or_one_of_them():
    assert [c["name"] for c in summary("stc.csv flash.csv")["curves"]] == ["stc.csv", "flash.csv"]
    assert summary("stc.csv stc.csv --joint --out m.json")["points"] == 120
    assert summary("stc.csv flash.csv --curve 2 --out m.json")["name"] == "flash.csv"
    assert run("stc.csv " * 4).stdout.count("0.31 ±") == 4


def test_matrix(tmp_path):
    result = run("matrix.csv --cells 60 --model desoto --out m.json --plot m.svg")
    assert "p_mp (%)" in result.stdout
    assert (tmp_path / "m.svg").exists()
    assert pl.load_module("m.json").R_s == pytest.approx(0.31)
    assert len(summary("matrix.csv --cells 60")["errors"]) == 6


def test_datasheet(tmp_path):
    assert "exact" in run(f"{SHEET} --cells 60 --out m.json --plot m.pdf").stdout
    assert (tmp_path / "m.pdf").exists()
    assert pl.load_module("m.json").max_power(1000, 25) == pytest.approx(8.7 * 31.3)
    assert summary(f"{SHEET} --gamma-pmp -0.42")["stc"]["gamma_pmp"] == pytest.approx(-0.42)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a FILE"),
        ("--isc 9", "--v-oc"),
        (f"{SHEET} --i-mp 9.5", "must be below i_sc"),
        (f"{SHEET} --i-mp nan", "not a finite number"),
        (f"{SHEET} --joint", "--joint cannot be used with a datasheet"),
        ("absent.csv", "absent.csv"),
        ("bare.csv", "give --voltage-column"),
        ("stc.csv --v-oc 38", "--v-oc cannot be used with curves"),
        ("stc.csv --model pvsyst", "'single' or 'double'"),
        ("stc.csv --model double", "one diode"),
        ("stc.csv --fix nNsVth", "NAME=NUMBER"),
        ("stc.csv --voltage-range 5", "LOW:HIGH"),
        ("stc.csv --voltage-range 50:", "no points"),
        ("stc.csv --curve 2", "last curve is number 1"),
        ("stc.csv flash.csv", "--joint"),
        ("stc.csv flash.csv --joint", "one irradiance"),
        ("dark.csv", "gives no power"),
        ("matrix.csv", "give --cells"),
        ("matrix.csv stc.csv", "by itself"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, line, message):
    result = run(f"{line} --out m.json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not (tmp_path / "m.json").exists()


def test_every_tracer_file_gives_a_close_fit_or_a_warning(data_folder):
    expected = json.loads((data_folder / "tracers.json").read_text())
    paths = sorted((data_folder / "tracers").iterdir())
    assert len(paths) == len(expected)
    for path in paths:
        result = run("--json", path)
        fits, curves = json.loads(result.stdout)["curves"], pl.read_curves(path)
        assert ("instrument's limit" in result.stderr) == any(
            n in path.name for n in ("303K", "sosim")
        )
        for fit, curve in zip(fits, curves, strict=True):
            miss = fit["fitted"]["p_mp"] / (curve.voltage * curve.current).max() - 1
            assert abs(miss) < (0.07 if "the fit misses" in result.stderr else 0.01)


def test_string_takes_a_saved_module_or_says_what_it_lacks():
    string = ["string", "--module", "m.json", "--modules", "1", "--json"]
    assert "Give --cells" in run("stc.csv --out m.json").stdout
    refused = CliRunner().invoke(main, string)
    assert refused.exit_code == 2
    assert "pvlambert fit --cells" in refused.stderr
    assert "Give --cells" not in run("stc.csv --cells 1 --out m.json").stdout
    result = json.loads(CliRunner().invoke(main, string).stdout)
    assert result["p_mp"] == pytest.approx(MODULE.max_power(1000, 25))
