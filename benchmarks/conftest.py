"""Every benchmark times us beside a peer, in the same run, and reports the ratio."""

import time

import numpy as np
import pytest

import pvlambert as pl
from benchmarks.publish import Results, publish

NAMES = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
CEC_FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
COUNT = 1_000_000
SECTIONS = ("solver", "energy", "peers", "floors", "regimes", "sweeps", "fits", "circuits", "files")
TOO_SLOW = "slower than its limit"

_RESULTS = Results()


def best_times(calls, rounds):
    """Return each call's best time. They take turns, so that a noisy spell hits them alike."""
    times = np.empty((1 + rounds, len(calls)))
    for turn in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[turn[1]]()
        times[turn] = time.perf_counter() - start
    return times.min(axis=0)


def best_time(call, rounds):
    return best_times([call], rounds)[0]


@pytest.fixture(autouse=True)
def one_thread():
    pl.set_threads(1)
    yield
    pl.set_threads(None)


def _section(node):
    return node.path.stem.removeprefix("test_").capitalize()


def _job(node):
    """Return the first line of the benchmark's docstring, or else its name, with its case."""
    name = node.originalname.removeprefix("test_").replace("_", " ").capitalize()
    title = (node.function.__doc__ or name).splitlines()[0].rstrip(".")
    case = (
        node.callspec.id.replace("_", " ").replace("-", ", ") if hasattr(node, "callspec") else ""
    )
    return f"{title}: {case}" if case else title


@pytest.fixture
def tabulate(request):
    """Add a row, given by column title, to this file's section of the results."""
    return lambda row: _RESULTS.add(_section(request.node), row)


@pytest.fixture
def report(request, tabulate):
    """Add a result in words."""
    return lambda text: tabulate({"job": _job(request.node), "result": " ".join(text.split())})


@pytest.fixture
def race(request):
    """Time `ours` on `count` items, and report the ratio to the fastest of `peers`.

    A slow peer may be given fewer items, as `peer_count`. Each side's best round counts.
    `chart` is a label, for a race that the chart shows.
    """

    def run(ours, peers, count, *, peer_count=None, rounds=15, peer_rounds=2, chart=None):
        before = best_time(ours, rounds // 2)
        times = dict(zip(peers, best_times([*peers.values()], peer_rounds), strict=True))
        mine = min(before, best_time(ours, rounds // 2)) / count
        fastest = min(times, key=times.get)
        theirs = times[fastest] / (peer_count or count)
        _RESULTS.add_race(_section(request.node), _job(request.node), mine, fastest, theirs, chart)

    return run


@pytest.fixture(scope="session")
def real_points():
    """A million random catalogue modules, with an irradiance and a temperature for each."""
    rng, catalogue = np.random.default_rng(0), pl.cec_modules()
    modules = catalogue[rng.integers(len(catalogue), size=COUNT)]
    return modules, rng.uniform(20, 1200, COUNT), rng.uniform(-20, 80, COUNT)


@pytest.fixture(scope="session")
def five(real_points):
    modules, irradiance, temperature = real_points
    device = modules.at(irradiance, temperature)
    return [getattr(device, name) for name in NAMES]


@pytest.fixture(scope="session")
def points(five):
    return pl.SingleDiode(*five).key_points()


@pytest.fixture(scope="session")
def voltage(points):
    return points.v_oc * np.random.default_rng(0).random(COUNT)


def pytest_addoption(parser):
    parser.addoption("--publish", action="store_true", help="write the results into docs/")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: SECTIONS.index(_section(item).lower()))


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    terminalreporter.line(_RESULTS.markdown())
    # A slow result fails the run, but is still a result. Any other fault leaves the tables short.
    faults = [
        report for kind in ("failed", "error") for report in terminalreporter.getreports(kind)
    ]
    finished = exitstatus == pytest.ExitCode.OK or (
        exitstatus == pytest.ExitCode.TESTS_FAILED
        and not config.getoption("maxfail")
        and all(TOO_SLOW in fault.longreprtext for fault in faults)
    )
    if config.getoption("publish") and finished:
        publish(_RESULTS, config.rootpath / "docs")
