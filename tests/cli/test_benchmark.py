"""`pvlambert benchmark`."""

import json
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from pvlambert.benchmark import peers, problems
from pvlambert.cli import main

OWN_SOLVERS = """
import pvlambert as pl

print("loading")
limit = 3

def planted(*five):
    return pl.SingleDiode(*five).max_power() * (1 + 3e-6)

def scalar(*five):
    print("solving")
    return planted(*map(float, five))

def broken(*five):
    raise RuntimeError("no \\x1b[31mluck")
"""


@pytest.fixture(autouse=True)
def own_solvers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("own_solvers.py").write_text(OWN_SOLVERS)
    yield
    sys.modules.pop("own_solvers", None)


def run(*arguments):
    quick = ["benchmark", "--count", "3", "--regime", "cell"]
    return CliRunner().invoke(main, [*quick, *arguments], catch_exceptions=False)


def test_json_scores_us_pvlib_the_papers_and_a_users_solvers():
    result = run(
        *("--solver", "own_solvers:planted", "--solver", "own_solvers.py:scalar"),
        *("--json", "--plot", "scores.svg"),
    )
    rows = {row["solver"]: row for row in json.loads(result.stdout)["scores"]}
    assert rows["pvlambert"]["error"] < 1e-14
    assert rows["pvlib newton"]["error"] < 1e-12 < rows["Sánchez 2021"]["error"] < 0.2
    assert rows["own_solvers:planted"]["error"] == pytest.approx(3e-6)
    assert rows["own_solvers.py:scalar"]["note"] == "takes only scalars"
    assert "Worst relative error" in Path("scores.svg").read_text()


def test_the_table_says_what_a_solver_raised():
    result = run("--solver", "own_solvers:broken", "--output", "v_oc")
    assert result.exit_code == 0
    assert r"own_solvers:broken, in every regime: RuntimeError: no \x1b[31mluck" in result.stdout
    assert "Singal" not in result.stdout


@pytest.mark.parametrize("output", problems.OUTPUTS)
def test_each_exact_solver_is_asked_for_the_right_output(output):
    arguments, answers = problems.problem("cell", output, 3, 0)
    for name, solver in list(peers.built_in_solvers(output).items())[:5]:
        result = solver(*arguments)
        found = result[output] if hasattr(result, "keys") else getattr(result, output, result)
        assert list(found) == pytest.approx(answers, rel=1e-6), name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--solver", "own_solvers"], "takes MODULE:FUNCTION"),
        (["--solver", "absent:f"], "No module named 'absent'"),
        (["--solver", "own_solvers:absent"], "has no attribute 'absent'"),
        (["--solver", "own_solvers:limit"], "not a function"),
        (["--regime", "dusk"], "no regime 'dusk'"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    result = run(*arguments)
    assert result.exit_code == 2
    assert message in result.stderr
