"""Every benchmark times us beside a peer, in the same run, and reports the ratio."""

import gc
import time
import timeit
from functools import partial

import numpy as np
import pytest

import pvlambert as pl
from benchmarks.publish import Results, publish
from pvlambert.simd.lanes import LANES

NAMES = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
CEC_FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
COUNT = 1_000_000
BATCHES = (4096, 16_384, 65_536, COUNT)
SECTIONS = [
    "plants",
    "rows",
    "sweeps",
    "energy",
    "solver",
    "peers",
    "calls",
    "laws",
    "fits",
    "circuits",
    "files",
    "start",
    "regimes",
    "bounds",
]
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
    return node.path.stem.removeprefix("test_").capitalize()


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
    """Add a row, given by column title, to this file's section of the results."""
    return lambda row: _RESULTS.add(_section(request.node), row)


@pytest.fixture
def report(request, tabulate):
    """Add a result in words."""
    return lambda text: tabulate({"job": _job(request.node), "result": " ".join(text.split())})


def _plan(call, rounds):
    """Return the rounds for a call, more if it is short, and its repeats in each."""
    seconds = best_time(call, 0)
    seconds = best_time(call, 2) if seconds < 0.02 else seconds
    repeats = max(1, int(2e-4 / seconds))  # too long for the clock's own cost to count
    return max(rounds, min(200, int(0.1 / seconds / repeats))), repeats, seconds


def _time(call, rounds):
    rounds, repeats, first = _plan(call, rounds)
    return min(first, min(timeit.repeat(call, gc.enable, number=repeats, repeat=rounds)) / repeats)


def _fastest(ways, rounds):
    """Return the name and the time an item of the quickest of some (call, items) pairs."""
    each = {name: _time(call, rounds) / items for name, (call, items) in ways.items()}
    name = min(each, key=each.get)
    return name, each[name]


def _ways(given, count):
    return {name: way if isinstance(way, tuple) else (way, count) for name, way in given.items()}


@pytest.fixture
def race(request, benchmark):
    """Time `ours` with pytest-benchmark, and hold its ratio to the fastest of `peers` to a floor.

    `peers` is a dict of calls by name. A call does `count` items, unless it is a pair of the call
    and its own count. `ours` may be such a dict too, of batch sizes, and then the best is timed.
    `floor` is the least ratio, for AVX-512 and for AVX2. `chart` labels a bar of the chart.
    """

    def run(ours, peers, count=1, *, floor, rounds=15, peer_rounds=2, chart=None):
        ways = _ways(ours if isinstance(ours, dict) else {"": ours}, count)
        # Each side is timed before and after the other, so that a noisy spell hits both or neither.
        first = _fastest(_ways(peers, count), peer_rounds)
        case, before = _fastest(ways, max(1, rounds // 2))
        peer, theirs = _fastest(_ways({first[0]: peers[first[0]]}, count), peer_rounds)
        theirs, (call, items) = min(theirs, first[1]), ways[case]
        mine = min(before, timed(benchmark, call, rounds) / items)
        benchmark.extra_info.update(items=items, peer=peer, peer_time=theirs, ratio=theirs / mine)
        job = f"{_job(request.node)}, {case}" if case else _job(request.node)
        least = floor_here(floor)
        _RESULTS.add_race(_section(request.node), job, mine, peer, theirs, least, chart)
        assert theirs / mine >= least, TOO_SLOW

    return run


def timed(benchmark, call, rounds):
    """Return a call's best time, as pytest-benchmark measures and records it."""
    rounds, repeats, _ = _plan(call, rounds)
    benchmark.pedantic(call, rounds=rounds, iterations=repeats)
    return benchmark.stats.stats.min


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
