"""`nox` lints, checks types and tests. `nox -s benchmarks` and `nox -s build` run on request."""

import json
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["lint", "types", "tests"]
nox.options.default_venv_backend = "venv"
nox.options.reuse_existing_virtualenvs = True


@nox.session
def lint(session: nox.Session) -> None:
    session.install("ruff")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")


@nox.session
def types(session: nox.Session) -> None:
    session.install("--no-compile", "-e", ".[dask]", "mypy")
    session.run("mypy")


@nox.session
def tests(session: nox.Session) -> None:
    session.install("--no-compile", "-e", ".[test]")
    session.run("pytest", *(session.posargs or ["-q", "-n", "auto", "--maxprocesses=4"]))


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual into build/docs. A warning, such as a broken link, is an error."""
    session.install("--no-compile", "-e", ".[docs]")
    session.run("sphinx-build", "-q", "-E", "-W", "--keep-going", "docs", "build/docs")


@nox.session
def benchmarks(session: nox.Session) -> None:
    session.install("-e", ".[benchmarks]")
    session.run("pytest", "--benchmark-columns=min,median", *(session.posargs or ["benchmarks"]))


@nox.session(reuse_venv=False)
def build(session: nox.Session) -> None:
    """Build the sdist and the wheel, and run the main job from the wheel, outside the checkout."""
    session.install("build")
    for old in Path("dist").glob("pvlambert-*"):
        old.unlink()
    session.run("python", "-m", "build")
    session.install(str(next(Path("dist").glob("*.whl"))))
    with tempfile.TemporaryDirectory() as elsewhere, session.chdir(elsewhere):
        printed = session.run(
            "pvlambert", "sweep", "--module", "all", "--json", silent=True, stderr=None
        )
    if json.loads(printed or "")["points"] != 21_535 * 50 * 20:
        session.error(f"the wheel's sweep is incomplete: {printed}")
