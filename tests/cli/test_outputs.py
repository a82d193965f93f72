"""No command writes over its input, and none crashes on a full disk or a narrow encoding."""

import os
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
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


@pytest.mark.parametrize("name", ["grid.nc", "grid.csv", "grid.parquet", "grid.zarr"])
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


def run(line):
    return CliRunner().invoke(main, line.split())


@pytest.mark.parametrize("line", ["sweep --irradiance 1,2 --temperature 25", "curve"])
def test_a_description_replaces_only_a_description(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [run(f"{line} --out a.csv").exit_code for _ in range(2)] == [0, 0]
    beside = tmp_path / "a.csv.json"
    for text in (beside.read_text().replace("{", '{"mine": 1,', 1), '{"mine": 1}', "[1]", ""):
        beside.write_text(text)
        before = contents(tmp_path)
        assert "its description would replace a.csv.json" in run(f"{line} --out a.csv").stderr
        assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "line",
    [
        "sweep --irradiance 0:900:7 --temperature 0,25 --out",
        "sweep --module all --irradiance 1,2 --temperature 5 --reduce max --over irradiance --out",
        "sweep --module all --irradiance 1,2 --temperature 5 --reduce max --out",
        "curve --points 5 --out",
        "yield --out",
        "yield --tilt 0,30 --out",
        "yield --conditions",
        "fit curves --out",
    ],
)
def test_parquet_holds_what_csv_does(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "curves").mkdir()
    curve = pl.MitroiModule.example().at(1000, 25).curve(points=40)
    pd.DataFrame({"V": curve.voltage, "I": curve.current}).to_parquet("curves/a.parquet")
    (tmp_path / "curves" / "b.txt").write_text("no curve")
    for name in ("a.csv", "a.parquet"):
        assert run(f"{line} {name}").exit_code == 0
    text, table = pd.read_csv("a.csv", engine="python"), pd.read_parquet("a.parquet")
    assert list(text) == list(table)
    for name, column in table.items():
        if column.dtype.kind in "fi":
            np.testing.assert_allclose(column, text[name], rtol=1e-15)
        else:
            known = column.notna() & (column != "")
            assert column[known].map(str).tolist() == text[name].dropna().map(str).tolist()
    assert ("units" in table.attrs) == line.startswith(("sweep", "curve"))


WITH_A_SLOW_DISK = """
import time, pandas
from pvlambert.cli import main
pandas.DataFrame.to_csv = lambda _, path, **options: (path.touch(), time.sleep(100))
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_a_table_is_written_leaves_nothing(name, tmp_path):
    line = [sys.executable, "-c", WITH_A_SLOW_DISK, "yield", "--out", "a.csv"]
    with subprocess.Popen(line, cwd=tmp_path) as child:
        while child.poll() is None and not any(tmp_path.iterdir()):
            time.sleep(0.02)
        child.send_signal(getattr(signal, name))
    assert (child.returncode, contents(tmp_path)) == (130, {})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep --irradiance 0:1000:3e7 --temperature 0:50:3e7", "points, and a sweep takes"),
        ("sweep --vary R_s=0:1:30000000", "points, and a sweep takes"),
        ("sweep --module all --irradiance=1:1000:5e7:log", "points, and a sweep takes"),
        ("curve --temperature 0:50:3e7", "curves, and this command lists"),
        ("yield --tilt 0:90:3e7 --cell-temperature faiman,u0=20:30:9e3", "GB of memory"),
    ],
)
def test_too_large_a_grid_is_refused_before_its_ranges_are_built(line, message, monkeypatch):
    monkeypatch.setattr("pvlambert.engine.memory.available_bytes", lambda: 1e11)
    pl.cec_modules()
    tracemalloc.start()
    done = run(line)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert peak < 1e8  # a range would take 2.4e8 bytes
