"""`pvlambert sweep`."""

import dataclasses
import json
import signal
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.studies import storing
from tests.support.sweeps import MODULE, assert_same_bits, contents, load, wait_for

SMALL = ["--irradiance", "0:1000:11", "--temperature", "-5,25,60"]
AXES = {"irradiance": np.linspace(0, 1000, 11), "temperature": [-5, 25, 60]}


def run(*arguments, code=0):
    done = CliRunner().invoke(main, ["sweep", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def test_the_default_is_a_million_points_summed_up_without_xarray_or_pandas():
    script = (
        "import sys; from pvlambert.cli import main; "
        "main(['sweep', '--json'], standalone_mode=False); "
        "assert not {'xarray', 'pandas', 'dask', 'matplotlib', 'pvlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    points = MODULE.key_points(np.linspace(100, 1100, 1000)[:, None], np.linspace(-10, 75, 1000))
    assert result["points"] == 1_000_000
    assert result["p_mp_max_at"] == {"irradiance": 1100, "temperature": -10}
    for name, values in vars(points).items():
        assert (result[f"{name}_min"], result[f"{name}_max"]) == (values.min(), values.max())
        assert result[f"{name}_mean"] == pytest.approx(values.mean(), rel=1e-14)


def test_all_solves_the_whole_catalogue():
    result = json.loads(run("--module", "all", "--outputs", "p_mp", "--json").stdout)
    assert result["sizes"] == {"module": 21_535, "irradiance": 50, "temperature": 20}
    assert result["points"] == 21_535_000
    catalogue = pl.cec_modules()
    power = catalogue.key_points(1100, -10).p_mp
    assert result["p_mp_max"] == power.max()
    assert result["p_mp_max_at"]["module"] == catalogue.names[power.argmax()]
    assert "2019" in result["note"]


def test_the_table_has_units_and_the_catalogues_date():
    text = run(
        "--module", "Canadian Solar Inc. CS5P-220M", "--irradiance", 1000, "--temperature", 25
    )
    lines = [line.split() for line in text.stdout.splitlines()]
    assert [
        "p_mp",
        "W",
        "219.961",
        "219.961",
        "219.961",
    ] in lines  # the datasheet's 46.9 V × 4.69 A
    assert ["temperature:", "25", "°C"] in lines
    assert "2019" in text.stdout


def test_points_that_are_nan_are_counted(tmp_path):
    pl.save_module(dataclasses.replace(MODULE, R_s=[0.2, np.nan]), tmp_path / "m.json")
    assert "p_mp is NaN at 1,000 points" in run("--module", tmp_path / "m.json").stdout
    pl.save_module(dataclasses.replace(MODULE, R_s=np.nan), tmp_path / "m.json")
    result = json.loads(run("--module", tmp_path / "m.json", *SMALL, "--json").stdout)
    assert (result["p_mp_max"], result["p_mp_missing"]) == (None, 33)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_out_stores_what_the_function_returns(tmp_path, name):
    if name == "a.zarr":
        pytest.importorskip("zarr")
    arguments = [*SMALL, "--vary", "R_s=0.1:0.5:3", "--vary", "area=1.6", "--json"]
    result = json.loads(run(*arguments, "--out", tmp_path / name).stdout)
    expected = pl.sweep(MODULE, **AXES, R_s=np.linspace(0.1, 0.5, 3), area=[1.6])
    assert_same_bits(load(tmp_path / name), expected)
    assert (result["points"], result["efficiency_max"]) == (99, expected.efficiency.max())


def test_csv_has_a_row_for_each_point_with_every_digit(tmp_path, monkeypatch):
    monkeypatch.setitem(storing.ROWS_AT_ONCE, ".csv", 7)
    names = np.array(['Sun, "Moon" & Co', "No. #2 Ω", "plain"], dtype=object)
    modules = dataclasses.replace(pl.cec_modules()[:3], names=names, R_sh_ref=[90, np.inf, 300])
    pl.save_module(modules, tmp_path / "m.json")
    run("--module", tmp_path / "m.json", *SMALL, "--voltage", "0,30", "--out", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv", dtype=str, comment="#")
    table[table.columns[1:]] = table[table.columns[1:]].map(float)  # which rounds correctly
    expected = pl.sweep(modules, **AXES, voltage=[0, 30]).reset_coords(drop=True)
    pd.testing.assert_frame_equal(table, expected.to_dataframe().reset_index(), check_exact=True)
    description = json.loads((tmp_path / "a.csv.json").read_text())
    assert description["module_parameters"]["R_sh_ref"] == [90, "inf", 300]
    assert (description["format_version"], description["units"]["current"]) == (1, "A")


def test_a_logarithmic_range_has_equal_ratios(tmp_path):
    ranges = "--irradiance", "1000:1:4:log", "--vary", "varshni_alpha=-1e-4:-1e-2:3:log"
    run(*ranges, "--temperature", 25, "--out", tmp_path / "a.nc")
    stored = load(tmp_path / "a.nc")
    np.testing.assert_allclose(stored.irradiance, [1000, 100, 10, 1], rtol=1e-15)
    np.testing.assert_allclose(stored.varshni_alpha, [-1e-4, -1e-3, -1e-2], rtol=1e-15)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_out_stores_the_statistics(tmp_path, name):
    if name == "a.zarr":
        pytest.importorskip("zarr")
    for _ in range(2):  # the second replaces the first
        run(*SMALL, "--reduce", "std,max", "--over", "temperature", "--out", tmp_path / name)
    expected = pl.sweep(MODULE, **AXES, reduce=["std", "max"], over="temperature")
    assert_same_bits(load(tmp_path / name), expected)


def test_statistics_are_listed_in_json_csv_and_text(tmp_path):
    asked = *SMALL, "--outputs", "p_mp", "--reduce", "sum,min", "--over", "irradiance"
    result = json.loads(run(*asked, "--json", "--out", tmp_path / "a.csv").stdout)
    power = MODULE.key_points(AXES["irradiance"][:, None], AXES["temperature"]).p_mp
    expected = {"temperature": AXES["temperature"], "p_mp_sum": power.sum(axis=0), "p_mp_min": 0}
    expected = pd.DataFrame(expected | {"irradiance_at_min_p_mp": 0}, dtype=float)
    for table in (pd.DataFrame(result["reduced"]), pd.read_csv(tmp_path / "a.csv")):
        pd.testing.assert_frame_equal(table, expected, rtol=1e-14)
    assert (result["over"], result["units"]["p_mp_sum"]) == (["irradiance"], "W")
    assert result["reduce"] == ["sum", "min"]
    assert f"{power[:, 0].sum():.6g}" in run(*asked).stdout
    long = run("--temperature", "0,50", "--reduce", "mean", "--over", "temperature").stdout
    assert "The mean over temperature" in long
    assert "the first 20 of 1,000 rows" in long


def test_a_reduction_of_everything_names_the_best_module(tmp_path):
    modules = pl.cec_modules()[::8000]
    pl.save_module(modules, tmp_path / "m.json")
    asked = "--module", tmp_path / "m.json", *SMALL, "--outputs", "p_mp", "--reduce", "max"
    best = modules.names[modules.max_power(1000, -5).argmax()]
    assert best in run(*asked, "--out", tmp_path / "a.csv").stdout
    assert pd.read_csv(tmp_path / "a.csv").module_at_max_p_mp.tolist() == [best]


def test_json_refuses_more_rows_than_it_lists(tmp_path):
    asked = "--irradiance", "0:1000:100001", "--temperature", 25, "--outputs", "p_mp", "--json"
    asked += "--reduce", "mean", "--over", "temperature"
    assert "100,000 at most; give --out" in run(*asked, code=2).stderr
    assert json.loads(run(*asked, "--out", tmp_path / "a.nc").stdout)["reduced"] is None


@pytest.mark.parametrize(
    "arguments",
    [
        ["--irradiance", "0:1000:500", "--temperature", "0:50:20"],
        ["--irradiance", "500", "--temperature", "20"],
        [*SMALL, "--vary", "R_s=0.1,0.5", "--outputs", "v_oc"],
        [*SMALL, "--voltage", "0:40:30"],
        [*SMALL, "--reduce", "max,mean", "--over", "temperature"],
    ],
)
def test_plot_writes_a_figure(tmp_path, arguments):
    run(*arguments, "--plot", tmp_path / "a.svg")
    assert "Module of Mitroi" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--over", "temperature"], "--over needs --reduce"),
        (["--reduce", "median"], "reduce must be"),
        (["--reduce", "mean", "--over", "R_s"], "cannot reduce over 'R_s'"),
        (["--irradiance", "0:1000:4:log"], "cannot reach or cross 0"),
        (["--irradiance", "1,10:log"], "neither start:stop:count"),
        (["--irradiance", 1, "--temperature", "0:1:1e12"], "GB of memory is available"),
        (["--vary", "R_s=0:1:1e4", "--vary", "area=1:2:1e4"], "1e+13 at most"),
        (["--vary", "R_s"], "is not FIELD=RANGE"),
        (["--vary", "R_s=1:2"], "neither start:stop:count"),
        (["--vary", "R_s=1", "--vary", "R_s=2"], "R_s is given twice"),
        (["--vary", "temperature=1"], "--temperature"),
        (["--vary", "Rs=1"], "did you mean 'R_s'"),
        (["--vary", "R_s=-1,1"], "R_s must be finite and at least 0"),
        (["--temperature", "-300"], "absolute zero"),
        (["--irradiance", "inf"], "inf W/m²"),
        (["--outputs", "watts"], "no output 'watts'"),
        (["--out", "a.txt"], "must end in .nc or .csv or .parquet or .zarr"),
        (["--module", "absent.json"], "absent.json"),
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = run("--out", "a.nc", *arguments, code=2)
    assert message in done.stderr
    assert not done.stdout
    assert not contents(tmp_path)


def test_a_scheduler_that_does_not_answer_is_named():
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))  # our own port, on which nothing listens
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert (
            f"cannot reach the scheduler '{address}'" in run("--scheduler", address, code=2).stderr
        )
        assert "unknown address scheme" in run("--scheduler", f"x{address}", code=2).stderr
    assert "give an address" in run("--scheduler", "", code=2).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "stop"), [("a.zarr", "SIGINT"), ("a.zarr", "SIGKILL"), ("a.csv", "SIGTERM")]
)
def test_a_stopped_run_leaves_the_earlier_result(tmp_path, name, stop):
    if name == "a.zarr":
        pytest.importorskip("zarr")
    out = ["--outputs", "p_mp", "--out", str(tmp_path / name)]
    run(*SMALL, *out)
    before = contents(tmp_path)
    # A shell that runs the tests in the background passes SIGINT on as ignored.
    script = (
        "import signal; from pvlambert.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); main()"
    )
    command = [sys.executable, "-c", script, "sweep", "--irradiance", "1:1000:50000", *out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            begun = ".partial-*/p_mp/c/1" if name == "a.zarr" else ".partial-*.csv"
            wait_for(lambda: process.poll() is not None or any(tmp_path.glob(begun)))
            process.send_signal(getattr(signal, stop))
            message = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    if stop == "SIGKILL":
        (remnant,) = tmp_path.glob(".partial-*")
        with pytest.raises(FileNotFoundError):
            load(remnant)
        assert before.items() <= contents(tmp_path).items()
    else:
        assert (process.returncode, message.splitlines()[-1]) == (130, "Stopped.")
        assert contents(tmp_path) == before
