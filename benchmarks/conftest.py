"""Every benchmark times us beside a peer, in the same run, and reports the ratio."""

from functools import partial

import numpy as np
import pytest

import pvlambert as pl
from benchmarks import timing
from benchmarks.publish import HEADINGS, Race, Results, publish
from benchmarks.timing import best_time as best_time
from benchmarks.timing import best_times as best_times
from pvlambert.simd.lanes import LANES

NAMES = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
CEC_FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
COUNT = 1_000_000
BATCHES = (4096, 16_384, 65_536, COUNT)
TOO_SLOW = "slower than its limit"

_RESULTS = Results()


def in_batches(function, arguments, name="", sizes=BATCHES):
    """Return ways for `race`: the function on the first points of its arrays, in several sizes."""
    return {
        f"{name}{', ' * bool(name)}{size:,} at a time": (
            partial(function, *(x[:size] if np.ndim(x) else x for x in arguments)),
            size,
        )
        for size in sizes
    }


@pytest.fixture(scope="session", autouse=True)
def warm_allocator():
    """Once glibc has freed a large block it keeps its memory, which can double pvlib's speed."""
    np.empty(2**22 - 2**10)


@pytest.fixture(autouse=True)
def one_thread():
    pl.set_threads(1)
    yield
    pl.set_threads(None)


def _section(node):
    return node.path.stem.removeprefix("test_")


def _case(name):
    return f"`{name}`" if "." in name else name.replace("_", " ").replace("-", ", ")


def _job(node):
    """Return the first line of the benchmark's docstring, or else its name, with its case."""
    name = node.originalname.removeprefix("test_").replace("_", " ").capitalize()
    title = (node.function.__doc__ or name).splitlines()[0].rstrip(".")
    case = _case(node.callspec.id) if hasattr(node, "callspec") else ""
    return f"{title}: {case}" if case else title


@pytest.fixture
def tabulate(request):
    """Add a row, given by column title, to the results that the run prints."""
    return lambda row: _RESULTS.add(_section(request.node), row)


@pytest.fixture
def report(request):
    """Add a result in words. With `publish` it goes into the manual, less any "(limit ...)"."""

    def add(text, *, publish=False):
        words = " ".join(text.split())
        _RESULTS.add_report(_section(request.node), _job(request.node), words, publish)

    return add


def _ways(given, count):
    return {name: way if isinstance(way, tuple) else (way, count) for name, way in given.items()}


@pytest.fixture
def race(request, benchmark):
    """Time `ours` and the fastest of `peers` by turns, and hold their ratio to a floor.

    `peers` is a dict of calls by name. A call does `count` items, unless it is a pair of the call
    and its own count. `ours` may be such a dict too, of batch sizes, and then the best is timed.
    `floor` is the least ratio, for AVX-512 and for AVX2. There are at most `rounds` rounds, and
    otherwise at least `peer_rounds`, however slow the peer. With `publish` the result goes into
    the manual, as it does with `chart`, which labels a bar of the chart.
    """

    def run(ours, peers, count=1, *, floor, rounds=15, peer_rounds=3, chart=None, publish=False):
        case, our_way = timing.fastest(_ways(ours if isinstance(ours, dict) else {"": ours}, count))
        peer, their_way = timing.fastest(_ways(peers, count))
        least = floor_here(floor)
        mine, theirs = timing.race(our_way, their_way, benchmark, (peer_rounds, rounds), least)
        benchmark.extra_info.update(
            items=our_way[1], peer=peer, peer_time=theirs, ratio=theirs / mine
        )
        result = Race(_job(request.node), case, mine, peer, theirs, least, chart)
        _RESULTS.add_race(_section(request.node), result, publish or bool(chart))
        assert theirs / mine >= least, TOO_SLOW

    return run


def floor_here(pair):
    """Choose between a figure for AVX-512 and one for AVX2."""
    return pair[LANES < 32]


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
    parser.addoption("--long", action="store_true", help="add the benchmarks that take minutes")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: a benchmark that runs only with --long")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("long", False):
        config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
    places = {section: place for place, section in enumerate(HEADINGS)}
    items.sort(key=lambda item: places.get(_section(item), len(places)))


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
    if config.getoption("publish", False) and finished:
        publish(_RESULTS, config.rootpath / "docs")
    elif config.getoption("publish", False):
        terminalreporter.line("Nothing is published, since a benchmark broke or was not run.")
