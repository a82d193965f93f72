import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import pvlambert as pl
from pvlambert.cli import main
from tests.support.measured import write_curves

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
    assert pl.load_module("m.json").max_power(800, 45) == pytest.approx(MODULE.max_power(800, 45))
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


def test_bounds_and_the_implicit_residual_pass_through():
    line = "--bounds ideality=1.1:2 --bounds resistance_shunt=:300 --residual implicit --cells 60"
    curve = pl.read_curve("flash.csv")
    bounds = {"ideality": (1.1, 2), "resistance_shunt": (None, 300)}
    options = {"bounds": bounds, "residual": "implicit", "temperature": 45, "cells_in_series": 60}
    rmse = pl.fit.curve(curve.voltage, curve.current, **options).rmse
    assert f"implicit RMSE {rmse:.6g} A" in run(f"flash.csv {line}").stdout
    rows = summary(f"flash.csv dark.csv {line} --out r.csv")["curves"]
    assert (rows[0]["rmse"], rows[0]["parameters"]["n"]) == (rmse, 1.1)
    assert "give --temperature" in rows[1]["error"]
    assert summary("stc.csv --fix ideality=1.05 --cells 60")["parameters"]["n"] == 1.05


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
        ("stc.csv --bounds ideality=2:1", "NAME=LOW:HIGH"),
        ("stc.csv --bounds ideality=1:2", "needs --cells"),
        ("matrix.csv --residual implicit", "--residual cannot be used with a matrix"),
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
    assert "give --cells" in refused.stderr
    assert "Give --cells" not in run("stc.csv --cells 1 --out m.json").stdout
    result = json.loads(CliRunner().invoke(main, string).stdout)
    assert result["p_mp"] == pytest.approx(MODULE.max_power(1000, 25))


@pytest.fixture
def folder(tmp_path):
    """Twelve curves, two scans in one file, and what else lies about in folders."""
    folder = tmp_path / "traces"
    (folder / "more").mkdir(parents=True)
    devices = write_curves(folder, 12, points=40)
    curve = MODULE.at(1000, 25).curve(points=200)
    loop = np.column_stack([[*x, *x[::-1]] for x in (curve.voltage, curve.current)])
    np.savetxt(folder / "more" / "loop.txt", loop, header="V I")
    (folder / "=cmd.csv").write_text("V (V),I (\x1b[2J)\n0,5\n1,4\n2,0\n")
    (folder / "few.csv").write_text("V,I\n0,5\n1,4\n2,0\n")
    (folder / "photo.png").write_bytes(bytes(range(256)))
    (folder / ".DS_Store").write_bytes(b"")
    return folder, devices


def test_a_folder_gives_a_row_for_each_curve_and_each_bad_file(folder):
    result = run("traces --cells 60 --out traces/results.csv --plot all.png")
    assert result.exit_code == 0, result.output
    assert "Fitted 14 curves from 16 files" in result.stdout
    assert "\x1b" not in result.output
    rows = pd.read_csv("traces/results.csv")
    scans = [f"scan {k}.csv" for k in range(12)]
    assert rows.file.tolist() == [
        "'=cmd.csv",
        "few.csv",
        *["more/loop.txt"] * 2,
        "photo.png",
        *scans,
    ]
    assert rows.curve.dropna().tolist() == ["forward", "reverse"]
    causes = ("give --current-unit", "too few", "binary")
    assert all(cause in error for cause, error in zip(causes, rows.error.dropna(), strict=True))
    assert (rows.converged == rows.error.isna()).all()
    assert_allclose(rows.resistance_series[2:4], 0.31)
    assert_allclose(rows.p_mp[5:], folder[1].max_power(), rtol=3e-3)  # the noise is 1e-3 of i_sc
    assert rows.temperature[5:].tolist() == list(range(20, 32))
    assert (rows.n.notna() == rows.temperature.notna()).all()
    # A second run does not take the first one's results for a curve.
    assert run("traces --cells 60 --out traces/results.csv").stdout == result.stdout


def test_a_row_of_a_folder_is_the_fit_of_that_file_alone(folder):
    options = "--cells 60 --alpha-sc 0.001"
    found = summary(f"traces {options}")
    assert (found["fitted"], found["failed"]) == (14, 3)
    row, alone = found["curves"][-1], summary(options, folder[0] / "scan 11.csv")
    for part in ("parameters", "stderr", "measured", "fitted", "stc", "module"):
        assert row[part] == pytest.approx(alone[part], rel=1e-9)


def test_a_curve_that_cannot_give_a_module_spares_the_rest_of_its_batch(tmp_path):
    curve = MODULE.at(1000, 25).curve(points=60)
    np.savetxt("tiny.csv", np.c_[curve.voltage, curve.current / 1e3], header="V I")
    found = summary("stc.csv tiny.csv dark.csv absent.csv flash.csv --alpha-sc 0.004 --out r.csv")
    causes = [None, "give it in A/K", "gives no power", "No such file", None]
    for row, cause in zip(found["curves"], causes, strict=True):
        assert cause in row["error"] if cause else row["error"] is None
    assert_allclose(pd.read_csv("r.csv").p_mp_stc.dropna(), MODULE.max_power(1000, 25), rtol=0.01)


def test_scans_in_one_pair_of_columns_are_fitted_together_unless_one_is_chosen(folder):
    result = run("traces/more/loop.txt --out m.json --json")
    assert json.loads(result.stdout)["points"] == 400
    assert "--curve N fits one" in result.stderr
    assert summary("traces/more/loop.txt --curve 2")["name"] == "loop.txt, reverse"
    assert summary("traces/more --joint")["points"] == 400


def test_real_tracer_files_as_a_folder(data_folder):
    expected = json.loads((data_folder / "tracers.json").read_text())
    found = summary("", data_folder / "tracers")["curves"]
    assert [row["file"] for row in found] == [n for n in expected for _ in expected[n]["curves"]]
    notes = [note for row in found for note in row["notes"] if "current limit" in note]
    assert [note.split()[0] for note in notes] == ["20", "13"]


SHEETS = """Model,Isc,Voc,Imp,Vmp,alpha_sc,beta_voc,gamma_pmp,Cells
@one,9.3,38.3,8.7,31.3,0.005,-0.12,-0.42,60
slip,9.3,50,8.7,41,0.05,-0.15,,
wrong,9.3,38.3,9.7,31.3,0.005,-0.12,,60
damaged,9.3,38.3,8.7,3l.3,0.005,-0.12,,60
"""


def test_a_table_of_datasheets(tmp_path):
    (tmp_path / "sheets.csv").write_text(SHEETS)
    result = run("sheets.csv --cells 72 --out r.csv --plot r.svg")
    assert "2 exact, 2 impossible" in result.stdout
    assert "1 of the datasheets" in result.stderr
    rows = pd.read_csv("r.csv")
    assert rows.module.tolist() == ["'@one", "slip", "wrong", "damaged"]
    assert_allclose(rows.p_mp, [8.7 * 31.3, 8.7 * 41, np.nan, np.nan])
    assert "if it is in A/K" in rows.notes[1]
    assert rows.reason[2:].tolist() == [
        "i_mp (9.7) must be below i_sc (9.3)",
        "line 5: v_mp '3l.3' is not a number",
    ]
    assert summary("sheets.csv --cells 72 --out m.json")["failed"] == 2
    modules = pl.load_module("m.json")
    assert modules.cells_in_series.tolist() == [60, 72]
    assert modules["@one"].temperature_coefficients().gamma_pmp == pytest.approx(-0.42)
    assert modules["slip"].Adjust == 0


def test_options_give_what_a_table_of_datasheets_lacks(tmp_path):
    (tmp_path / "sheets.csv").write_text("Isc,Voc,Imp,Vmp\n9.3,38.3,8.7,31.3\n")
    assert "give --alpha-sc" in run("sheets.csv").stderr
    (row,) = summary("sheets.csv --alpha-sc 0.005 --beta-voc -0.12")["datasheets"]
    assert row["R_s"] == summary(SHEET)["module"]["R_s"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("traces --out m.json", "--out must end in .csv"),
        ("traces --fix R_s=1", "cannot fix 'R_s'"),
        ("traces --current-unit V", "--current-unit must be a unit"),
        ("traces --voltage-range 9000:", "no curve could be fitted; =cmd.csv"),
        ("traces --joint --out r.csv", "--joint cannot be used with one row a curve"),
        ("traces --out traces/few.csv", "--out would replace"),
        ("stc.csv --out stc.csv", "would replace"),
        ("traces --plot traces/photo.png", "--plot would replace"),
        ("traces --curve 1 --out traces/more/../settings.json", "--out would replace"),
        ("linked --out flash.csv", "--out would replace"),
        ("matrix.csv --cells 60 --out r.csv", "--out must end in .json"),
        ("empty", "there are no files in empty"),
    ],
)
def test_a_bad_run_over_many_files_changes_none(folder, tmp_path, line, message):
    (tmp_path / "empty").mkdir()
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked" / "today.csv").symlink_to(tmp_path / "flash.csv")
    (folder[0] / "settings.json").write_text('{"lamp": "on"}')
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize(
    "output", ["--plot {}.png", "--plot {}.svg", "--plot {}.pdf", "--out {}.json"]
)
def test_a_second_run_replaces_what_the_first_left_in_the_folder(folder, output):
    line = "traces/more --joint " + output.format("traces/more/fit")
    assert summary(line) == summary(line)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="needs a pipe with a name")
@pytest.mark.parametrize(
    "line", ["stc.csv", "stc.csv --out r.csv", "matrix.csv --cells 60", "s.csv"]
)
def test_a_file_is_read_once_so_it_may_be_a_pipe(line):
    Path("s.csv").write_text(SHEETS)
    name, _, options = line.partition(" ")
    source, sink = os.pipe()
    with os.fdopen(sink, "wb") as pipe:
        pipe.write(Path(name).read_bytes())
    with os.fdopen(source):
        piped = json.dumps(summary(options, f"/dev/fd/{source}"))
    for spelling in (f'"/dev/fd/{source}"', f'"{source}"'):
        piped = piped.replace(spelling, f'"{name}"')
    assert json.loads(piped) == summary(line)


def test_a_message_spells_its_own_options_as_flags_but_not_a_files_text():
    Path("odd.csv").write_text("a,give area now,current_unit \n0,5,1\n1,4,1\n2,0,1\n")
    assert "--voltage-column as one of 'a', 'give area now'" in run("odd.csv").stderr


@pytest.mark.parametrize(
    "change", ["alpha_sc 0.03", "beta_voc -0.02", "gamma_pmp -0.65", "v_mp 31"]
)
def test_a_table_doubts_what_one_datasheet_warns_of(change):
    name, value = change.split()
    sheet = {"i_sc": 9.3, "v_oc": 38.3, "i_mp": 8.7, "v_mp": 31.3, "alpha_sc": 0.005}
    sheet |= {"beta_voc": -0.12, "gamma_pmp": -0.4, name: float(value)}
    pd.DataFrame([sheet]).to_csv("sheets.csv", index=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pl.fit.datasheet(**sheet)
    (row,) = summary("sheets.csv")["datasheets"]
    assert bool(caught) == bool(row["notes"]) == (name != "v_mp")


def test_a_temperature_in_kelvin_is_refused_for_a_folder_too(folder):
    assert "looks like kelvin" in run("traces --temperature 298").stderr


def test_a_matrix_in_a_folder_is_called_one(tmp_path):
    grid = pl.sweep(MODULE, irradiance=[200, 600, 1000], temperature=[15, 50])
    grid.to_dataframe().to_csv(tmp_path / "matrix.csv")
    assert "Error: this holds a matrix, and no curves" in run("", tmp_path).stdout
