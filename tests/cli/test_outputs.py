"""No command writes over its input, and none crashes on a full disk or a narrow encoding."""

import os
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.modules.catalogue import pvlib_data
from tests.support.sweeps import contents


@pytest.mark.parametrize(
    "line",
    [
        "sweep --module all --catalogue in.csv --out in.csv",
        "sweep --module all --catalogue in.csv --out link.csv",
        "sweep --module grid.csv.json --out grid.csv",
        "curve --module A10J-S72-175 --catalogue in.csv --out ./in.csv",
        "curve --module in.png --plot in.png",
        "yield --weather in.csv --out in.csv",
        "yield --module in.png --plot in.png",
        "fit in.csv --out in.csv",
        "string --shade in.png --plot in.png",
        "modules --catalogue in.png --plot in.png",
        "yield --weather in.csv --conditions in.csv",
        "yield --inverter-catalogue in.csv --out in.csv",
    ],
)
def test_an_output_never_replaces_an_input(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pvlib_data("sam-library-cec-modules-2019-03-05.csv").read_bytes().splitlines(True)
    (tmp_path / "in.csv").write_bytes(b"".join(rows[:5]))
    (tmp_path / "link.csv").symlink_to("in.csv")
    pl.save_module(pl.MitroiModule.example(), "grid.csv.json")
    shutil.copy("grid.csv.json", "in.png")
    before = contents(tmp_path)
    done = CliRunner().invoke(main, line.split())
    assert (done.exit_code, "would overwrite an input" in done.stderr) == (2, True), done.output
    assert contents(tmp_path) == before


def command(*words, **options):
    line = [sys.executable, "-m", "pvlambert", *map(str, words)]
    return subprocess.run(line, capture_output=True, text=True, errors="replace", **options)


@pytest.mark.parametrize("name", ["grid.nc", "grid.csv", "grid.zarr"])
def test_a_full_disk_gets_one_message_and_leaves_nothing(name, tmp_path):
    resource = pytest.importorskip("resource")
    done = command(
        *("sweep", "--outputs", "p_mp", "--out", tmp_path / name),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000,) * 2),
    )
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert "File too large" in done.stderr
    assert not contents(tmp_path)


def test_output_is_spelled_for_a_pipe_that_lacks_its_symbols():
    line = ["sweep", "--irradiance", "800", "--temperature", "25", "--vary", "R_s=0.1:0.5:3"]
    done = command(*line, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, "0.5 ohm" in done.stdout) == (0, True), done.stderr
