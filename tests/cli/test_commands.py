"""What all commands share, and the `curve` and `modules` commands."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from pvlib import pvsystem

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.studies import storing
from tests.support.modules import LIBRARY

CS5P = "Canadian Solar Inc. CS5P-220M"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_help_lists_every_command_without_importing_numpy():
    script = (
        "import sys; from pvlambert.cli import main; main(['--help'], standalone_mode=False); "
        "assert not {'numpy', 'numba', 'rich'} & set(sys.modules)"
    )
    text = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert all(
        f"\n  {name} " in text for name in ["sweep", "curve", "modules", "yield", "fit", "string"]
    )


def test_every_public_name_loads():
    for name in pl.__all__:
        public = getattr(pl, name)
        assert public.__doc__
        assert all(getattr(public, inner).__doc__ for inner in getattr(public, "__all__", ()))


def test_curve_prints_the_papers_table():
    result = run("curve", "--temperature", "24.85")
    assert "p_mp (W)" in result.stdout
    assert "45.4019" in result.stdout
    assert "245.321" in result.stdout


def test_curve_of_a_catalogue_module_agrees_with_pvlib():
    result = json.loads(run("curve", "--module", CS5P, "--irradiance", "0:800:2", "--json").stdout)
    fields = pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS5P_220M"]
    names = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    expected = pvsystem.singlediode(*pvsystem.calcparams_cec(800, 25, *fields[names]))["p_mp"]
    assert [curve["p_mp"] for curve in result["curves"]] == pytest.approx([0, expected], rel=1e-12)
    assert "2019" in result["note"]


def test_curve_writes_csv_netcdf_and_a_plot(tmp_path):
    grid = ["--irradiance", "500,1000", "--temperature", "0:50:3", "--points", 7]
    run("curve", *grid, "--out", tmp_path / "c.csv", "--plot", tmp_path / "c.png")
    run("curve", *grid, "--out", tmp_path / "c.nc")
    expected = pl.MitroiModule.example().at([[500], [1000]], [0, 25, 50]).curve(points=7)
    table = pd.read_csv(tmp_path / "c.csv")
    assert [*table] == ["irradiance", "temperature", "point", "voltage", "current", "power"]
    np.testing.assert_allclose(table.current, expected.current.ravel(), rtol=1e-14)
    stored = xr.load_dataset(tmp_path / "c.nc")
    np.testing.assert_array_equal(stored.voltage, expected.voltage)
    assert stored.voltage.units == "V"
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_curve_streams_a_file_in_pieces_shorter_than_a_curve(tmp_path, monkeypatch):
    run("curve", "--temperature", "0,50", "--points", 7, "--out", tmp_path / "whole.csv")
    monkeypatch.setitem(storing.ROWS_AT_ONCE, ".csv", 3)
    run("curve", "--temperature", "0,50", "--points", 7, "--out", tmp_path / "pieces.csv")
    assert (tmp_path / "pieces.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_modules_searches_by_words_and_dates_the_catalogue(tmp_path):
    result = run("modules", "cs5p", "220m", "canadian", "--plot", tmp_path / "m.svg")
    assert CS5P in result.stdout
    assert "2019" in result.stdout
    assert "--catalogue" in result.stdout
    assert "Mono-c-Si" in (tmp_path / "m.svg").read_text()
    everything = json.loads(run("modules", "--json").stdout)
    assert (everything["matches"], len(everything["modules"])) == (21_535, 20)
    assert run("modules", "no such thing").stdout.startswith("0 of 21,535")


def test_a_newer_catalogue_replaces_the_bundled_one(tmp_path):
    (path := tmp_path / "library.csv").write_text(LIBRARY)
    listing = run("modules", "--catalogue", path).stdout
    assert "2 of 2 modules" in listing
    assert "2019" not in listing
    assert run("curve", "--catalogue", path, "--module", "Sunny S-410").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--irradiance", "1:2"], "neither start:stop:count"),
        (["--irradiance", "1:2:0.5"], "whole number"),
        (["--irradiance", "0:1:1e13"], "lists 1,000,000 at most"),
        (["--irradiance", "0:1:1e4", "--temperature", "0:1:1e4"], "1,000,000 at most"),
        (["--points", 10**12], "2<=x<=10000000"),
        (["--irradiance", "0:1:1e5", "--points", 10**7], "GB is free"),
        (["--temperature", "-300"], "absolute zero"),
        (["--module", "Canadian Solar CS5P-220M"], "Did you mean"),
        (["--module", "missing.json"], "missing.json: No such file"),
        (["--module", "all"], "takes one module"),
        (["--plot", "no/such/folder/c.png"], "no folder"),
        (["--plot", "c.txt"], "must end in"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_keeps_the_old_file(tmp_path, arguments, message):
    (path := tmp_path / "c.csv").write_text("earlier")
    result = run("curve", *arguments, "--out", path)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("c.csv", "earlier")]


def test_a_warning_is_one_line():
    sheet = "--i-sc 9.3 --v-oc 38.3 --i-mp 8.7 --v-mp 31.3 --alpha-sc 0.02 --beta-voc -0.12"
    result = run("fit", *sheet.split())
    assert result.exit_code == 0
    assert "Warning: alpha_sc is 0.22%" in result.stderr
