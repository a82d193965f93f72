import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.modules.catalogue import pvlib_data

NAME = "Canadian Solar Inc. CS5P-220M"
GREENSBORO = pvlib_data("723170TYA.CSV")


def run(*arguments, code=0):
    result = CliRunner().invoke(main, ["yield", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stderr if code else result.stdout


def as_json(*arguments):
    return json.loads(run(*arguments, "--json"))


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    rows = ["10:00,400,20", "11:00,600,25", "12:00,900,45"]
    path.write_text("time,poa_global,temp_cell\n" + "".join(f"2024-06-01 {r}\n" for r in rows))
    return path


def test_with_no_arguments_it_prints_the_months_and_the_assumptions():
    text = run()
    for word in ("Mitroi", "Greensboro", "DC (kWh)", "Jan", "Dec", "kWh/kWp", "Hay-Davies"):
        assert word in text


def test_one_module(tmp_path):
    files = "--out", tmp_path / "a.csv", "--plot", tmp_path / "a.png"
    result = as_json("--module", NAME, "--iam", "none", *files)
    assert result["energy_kwh"] == pytest.approx(367.575475553, rel=1e-9)
    assert "2019" in result["note"]
    assert pd.read_csv(tmp_path / "a.csv").energy_kwh.sum() == pytest.approx(result["energy_kwh"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_study():
    options = {"tilt": 10, "azimuth": 170, "albedo": 0.3, "losses": 0.1, "cell_temperature": "noct"}
    limits = {"v_min": 42, "v_max": 50, "i_max": 4, "p_max": 160}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (options | limits).items()]
    options |= {"tracker": True, "iam": True, "limits": pl.Limits(**limits)}
    expected = pl.annual_yield(pl.cec_module(NAME), GREENSBORO, **options).energy
    assert as_json("--module", NAME, "--tracker", "--iam", *flags)["energy_kwh"] == expected


def test_the_headline_has_four_digits_and_says_when_there_are_no_losses():
    energy = as_json("--series", 20)["energy_kwh"]
    assert f"\n{energy:,.0f} kWh DC in 8,760 hours, with no system losses: " in run("--series", 20)
    assert "in 8,760 hours, with no system losses." in run("--tilt", "10,20")
    assert "in 8,760 hours: " in run("--losses", "pvwatts")
    assert "no system losses but soiling and LID: " in run("--losses=lid=0.02", "--soiling=0.02")


def test_the_help_is_grouped_by_topic():
    topics = [
        part.split(":\n")[0] for part in run("--help").split("\n\n") if "  --half-cut" in part
    ]
    assert topics == ["Rows"]


@pytest.fixture
def gappy(tmp_path):
    """Two days about the end of June, of which the second lacks its noon."""
    times = pd.date_range("2024-06-30", periods=48, freq="h", name="time")
    light = np.maximum(0, 900 - 150 * abs(times.hour - 12.0))
    data = pd.DataFrame({"poa_global": light, "temp_cell": 25.0}, times)
    data.iloc[36, 0] = np.nan
    data.to_csv(tmp_path / "gappy.csv")
    return tmp_path / "gappy.csv", pl.MitroiModule.example().max_power(light[:24], 25).sum() / 1000


def test_a_total_with_gaps_is_unknown_but_the_rest_is_given(gappy, tmp_path):
    path, one_day = gappy
    line = "--weather", path, "--out", tmp_path / "a.csv", "--plot", tmp_path / "a.svg"
    printed = CliRunner().invoke(main, ["yield", *map(str, line)])
    assert "no total in 48 hours, 1 of them missing." in printed.stdout
    assert "--missing skip" in printed.stderr
    june, july = as_json(*line)["monthly"]
    assert (as_json(*line)["energy_kwh"], july["energy_kwh"]) == (None, None)
    assert june["energy_kwh"] == pd.read_csv(tmp_path / "a.csv").energy_kwh[0]
    assert june["energy_kwh"] == pytest.approx(one_day)
    rating = pl.MitroiModule.example().max_power(1000, 25)
    assert june["specific_yield_kwh_kwp"] == pytest.approx(1000 * one_day / rating)
    noon = pl.MitroiModule.example().max_power(900, 25) / 1000
    skipped = as_json(*line, "--missing", "skip")
    assert skipped["energy_kwh"] == pytest.approx(2 * one_day - noon)


@pytest.mark.parametrize("study", ["--waterfall", "--sensitivity", "--soiling=0,0.1"])
def test_every_report_survives_an_unknown_total(gappy, tmp_path, study):
    line = "--weather", gappy[0], study, "--plot", tmp_path / "a.svg"
    assert as_json(*line)["energy_kwh"] is None
    assert "nan" not in run(*line).lower().split("a total that lacks")[0]


def test_a_ranking_uses_each_noct_and_writes_every_row(tmp_path):
    files = "--out", tmp_path / "a.csv", "--plot", tmp_path / "a.svg"
    result = as_json("--module", "all", "--technology", "cdte", "--top", 3, *files)
    catalogue = pl.cec_modules()
    modules = catalogue[catalogue.table.Technology == "CdTe"]
    expected = pl.annual_yield(modules, GREENSBORO, cell_temperature="noct").specific_yield
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table.name) == list(modules.names[np.argsort(-expected, kind="stable")])
    assert list(table.specific_yield_kwh_kwp) == pytest.approx(sorted(expected)[::-1], rel=1e-14)
    assert [row["name"] for row in result["ranking"]] == list(table.name[:3])
    assert result["energy_kwh"] == result["ranking"][0]["energy_kwh"]


def test_the_whole_catalogue_and_its_filters(log):
    text = run("--module", "all", "--weather", log)
    assert "21,535 ranked" in text
    assert "2019" in text
    assert "in dim light is a prediction" in text
    filters = "--search", "solar canadian", "--min-power", 300, "--max-power", 310
    table = pl.cec_modules().table
    wanted = table.index.str.contains("Canadian Solar") & table.STC.round(2).between(300, 310)
    assert as_json("--module", "all", "--weather", log, *filters)["modules"] == wanted.sum()


def test_a_tolerance_lets_a_ranking_be_summed_by_quadrature():
    line = "--module", "all", "--min-power", 350, "--cell-temperature", "faiman"
    exact, quick = as_json(*line), as_json(*line, "--rtol", 1e-10)
    assert "by quadrature" in " ".join(quick["assumptions"])
    assert quick["energy_kwh"] == pytest.approx(exact["energy_kwh"], rel=1e-10)


def test_a_module_with_no_noct_comes_last(tmp_path):
    modules = replace(pl.cec_modules()[:3], noct=[np.nan, 45, 50])
    pl.save_module(modules, tmp_path / "three.json")
    result = as_json("--module", tmp_path / "three.json")
    assert result["ranking"][-1]["name"] == modules.names[0]
    assert result["ranking"][-1]["energy_kwh"] is None
    assert "no NOCT" in run("--module", tmp_path / "three.json")


@pytest.mark.parametrize("azimuth", ["180", "90,180,270"])
def test_a_range_finds_the_best_orientation(tmp_path, azimuth):
    result = as_json("--tilt", "0:60:3", "--azimuth", azimuth, "--plot", tmp_path / "a.svg")
    assert (result["tilt"], result["azimuth"]) == (30, 180)
    assert result["energy_kwh"] == pl.annual_yield(pl.MitroiModule.example(), GREENSBORO).energy


def test_sensitivity(log, tmp_path):
    result = as_json(
        "--weather", log, "--sensitivity", "--change", 0.1, "--plot", tmp_path / "a.svg"
    )
    expected = pl.yield_sensitivity(pl.MitroiModule.example(), log, change=0.1)
    assert {r["parameter"]: r["percent_up"] for r in result["sensitivity"]} == dict(
        expected.percent_up
    )
    assert "5% lower" in run("--weather", log, "--sensitivity")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--tilt 200", "tilt must be"),
        ("--losses 14", "0.14 for 14%"),
        ("--p-max nan", "not a number"),
        ("--cell-temperature noct", "with a noct"),
        ("--technology CdTe", "needs --module all"),
        ("--top 3", "--top needs"),
        ("--change 0.1", "needs --sensitivity"),
        ("--module all --sensitivity", "choose one"),
        ("--sensitivity --tilt 10,20", "choose one"),
        ("--module all --technology perovskite", "Mono-c-Si"),
        ("--weather nowhere.epw", "does not exist"),
    ],
)
def test_bad_input_exits_with_a_message(arguments, message):
    assert message in run(*arguments.split(), code=2)


def test_the_weather_file_is_not_overwritten(log):
    before = log.read_bytes()
    assert "overwrite" in run("--weather", log, "--out", log, code=2)
    assert log.read_bytes() == before
