"""What commands write and print holds users' text as text."""

import csv
import re

import matplotlib
import pandas as pd
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from tests.support.sample_files import LIBRARY, PAN, WEATHER

NAMES = ["=1+1", "@SUM(A1)", "-A1;=2", "'+x", "_$\\bad{$ [red]\x1b[2J\u202e"]
ESCAPED = ["'=1+1", "'@SUM(A1)", "'-A1;'=2", "''+x", NAMES[-1]]
SHOWN = r"_$\bad{$ [red]\x1b[2J\u202e"
GRID = ("--irradiance", "500,1000", "--temperature", "-5,25")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header, *_, row, _ = LIBRARY.splitlines()
    rows = (row.replace("Sunny S-410,Mono-c-Si", f"{name},{name}") for name in NAMES)
    (tmp_path / "library.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    (tmp_path / "weather.csv").write_text(WEATHER["plain.csv"])
    return tmp_path


def run(*arguments, code=0):
    # With colour on, click leaves escape sequences in, as it does on a terminal.
    result = CliRunner().invoke(main, arguments, color=True, catch_exceptions=False)
    assert result.exit_code == code, result.output
    text = re.sub(r"\x1b\[[012]m", "", result.output)  # our own bold and dim
    assert all(line.isprintable() for line in text.split("\n")), text
    return text


def test_a_sweep_escapes_names_and_keeps_negative_numbers():
    run("sweep", "--module", "all", "--catalogue", "library.csv", *GRID, "--out", "sweep.csv")
    table = pd.read_csv("sweep.csv")
    assert table["module"].unique().tolist() == ESCAPED
    assert table["temperature"].unique().tolist() == [-5, 25]
    assert pl.cec_module(ESCAPED[0], path="library.csv").R_sh_ref == 1550.5


def test_a_ranking_escapes_names_and_technologies(folder):
    options = "--catalogue", "library.csv", "--weather", "weather.csv", "--out", "ranking.csv"
    assert SHOWN in run("yield", "--module", "all", *options)
    with (folder / "ranking.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for column in ("name", "technology"):
        assert sorted(row[column] for row in rows) == sorted(ESCAPED)


def test_a_curve_file_holds_only_numbers():
    run("curve", "--module", "=1+1", "--catalogue", "library.csv", *GRID, "--out", "curve.csv")
    assert {dtype.kind for dtype in pd.read_csv("curve.csv").dtypes} <= set("fi")


@pytest.mark.parametrize(
    "command", [("sweep", *GRID), ("curve",), ("yield", "--weather", "weather.csv"), ("string",)]
)
def test_a_name_is_printed_and_drawn_as_text(folder, command):
    options = "--module", NAMES[-1], "--catalogue", "library.csv", "--plot", "plot.svg"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert SHOWN in run(*command, *options)
    assert SHOWN in (folder / "plot.svg").read_text(encoding="utf-8")


def test_a_search_prints_names_as_text():
    assert SHOWN in run("modules", "--catalogue", "library.csv")


def test_errors_and_warnings_quote_text_as_text(folder):
    (folder / "other.PAN").write_text(PAN.replace("=pvModule", "=\x1b]0;title\x07"))
    assert r"holds a \x1b]0;title\x07" in run("curve", "--module", "other.PAN", code=2)
    assert r"a\x1b[2J.txt must end in" in run("curve", "--out", "a\x1b[2J.txt", code=2)
    (folder / "a\u202e.PAN").write_text(PAN.replace("PNom=300", "PNom=400"))
    assert r"Warning: a\u202e.PAN: the parameters give" in run("curve", "--module", "a\u202e.PAN")
