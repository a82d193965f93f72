# /// script
# dependencies = ["nox[uv]>=2025.2"]
# ///
"""`nox` runs lint, types, docs and tests. `nox -s NAME` runs one of the others."""

import json
import shutil
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["lint", "types", "docs", "tests"]
nox.options.default_venv_backend = "uv"  # nox installs it if need be, by the header above
nox.options.reuse_existing_virtualenvs = True

# With no bytecode, each process that a test starts would compile SciPy and pandas anew.
KEEP_BYTECODE = {"PYTHONDONTWRITEBYTECODE": None}

# None of these starts a process, which would run outside the emulator.
ACCURACY_TESTS = (
    *("physics", "devices", "circuit", "fit", "test_special.py", "test_jit.py"),
    *("modules/test_modules.py", "studies/test_energy.py", "studies/test_sweep_reductions.py"),
    "plant/test_annual_yield.py",
)


@nox.session
def lint(session: nox.Session) -> None:
    """Check style, and that imports point one way, those inside functions too."""
    session.install("import-linter", "ruff")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("lint-imports", "--no-cache", env={"PYTHONPATH": "src"}, silent=True)


@nox.session
def types(session: nox.Session) -> None:
    session.install("-e", ".[dask]", "mypy")
    session.run("mypy")


@nox.session
def tests(session: nox.Session) -> None:
    session.install("-e", ".[test]")
    run_tests(session)


@nox.session(python="3.11", reuse_venv=False)
def oldest(session: nox.Session) -> None:
    """Run the tests on the oldest release of each dependency that pyproject.toml allows."""
    session.install("--resolution=lowest-direct", "-e", ".[dask]")
    session.install("-e", ".[test]")  # adds the newest test tools, and keeps what is there
    session.run("uv", "pip", "list")
    run_tests(
        session,
        # An old matplotlib calls today's pyparsing by names that it has deprecated.
        "-Wignore::pyparsing.warnings.PyparsingDeprecationWarning",
        # An old Dask remarks on a test that picks a local scheduler while a cluster runs.
        "-Wignore:Running on a single-machine scheduler:UserWarning",
    )


@nox.session(python="3.14", reuse_venv=False)
def newest(session: nox.Session) -> None:
    """Run the tests on the newest Python and the newest dependencies, whose warnings are errors."""
    session.install("-e", ".[test]", "numpy>=2.5")
    session.run("uv", "pip", "list")
    run_tests(session)


@nox.session
def arm(session: nox.Session) -> None:
    """Run the accuracy tests on code for Apple's M1, under emulation, in about 20 minutes."""
    if not (shutil.which("qemu-aarch64") and shutil.which("mmdebstrap")):
        session.error("this needs Debian's packages qemu-user and mmdebstrap")
    root = Path(session.virtualenv.location).resolve() / "aarch64"
    if not (root / "usr/bin/python3").exists():
        shutil.rmtree(root, ignore_errors=True)
        session.run(
            *("mmdebstrap", "--quiet", "--mode=chrootless", "--variant=extract"),
            *("--architectures=arm64", "--include=python3,libstdc++6", "bookworm", str(root)),
            external=True,
        )
    session.install(
        *("--target", str(root / "packages"), "--compile-bytecode", "--python-version=3.11"),
        *("--python-platform=aarch64-manylinux_2_28", "-r", "pyproject.toml", "--extra=test"),
    )
    session.run(
        # The M1 has no SVE, and pointer authentication is slow to emulate.
        *("qemu-aarch64", "-L", str(root), "-cpu", "max,sve=off,pauth=off"),
        *(str(root / "usr/bin/python3"), "-m", "pytest", "-q"),
        *(session.posargs or [f"tests/{name}" for name in ACCURACY_TESTS]),
        env={
            "PYTHONPATH": f"{Path('src').resolve()}:{root / 'packages'}",
            "NUMBA_CPU_NAME": "apple-m1",
            "NUMBA_CPU_FEATURES": "",
            "NUMBA_CACHE_DIR": str(root / "cache"),
            **KEEP_BYTECODE,
        },
        external=True,
    )


def run_tests(session: nox.Session, *options: str) -> None:
    chosen = session.posargs or ["-q", "-n", "auto", "--maxprocesses=4", "--dist=worksteal"]
    session.run("pytest", *options, *chosen, env=KEEP_BYTECODE)


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual into build/docs. A warning, such as a broken link, is an error."""
    session.install("-e", ".[docs]")
    session.run("sphinx-build", "-q", "-E", "-W", "--keep-going", "docs", "build/docs")


@nox.session
def benchmarks(session: nox.Session) -> None:
    """Run all the benchmarks and rewrite docs/speed.md, or run just those that are named."""
    session.install("-e", ".[benchmarks]")
    chosen = session.posargs or ["benchmarks", "--publish"]
    session.run("pytest", "-q", *chosen, env=KEEP_BYTECODE)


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
