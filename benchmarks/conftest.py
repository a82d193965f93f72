"""Every benchmark times us beside a peer, in the same run, and reports the ratio."""

import time

import numpy as np
import pytest

import pvlambert as pl

_REPORT = []


def best_time(call, rounds):
    call()
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


@pytest.fixture(autouse=True)
def one_thread():
    pl.set_threads(1)
    yield
    pl.set_threads(None)


@pytest.fixture
def report(request):
    """Add a line to the closing summary."""
    return lambda text: _REPORT.append(f"{request.node.name.removeprefix('test_'):44}{text}")


@pytest.fixture
def race(benchmark, report):
    """Time `ours` on `count` items, and report the ratio to the fastest of `peers`.

    A slow peer may be given fewer items, as `peer_count`. Each side's best round counts.
    """

    def run(ours, peers, count, *, peer_count=None, rounds=15, peer_rounds=2):
        benchmark.pedantic(ours, rounds=rounds, warmup_rounds=1)
        mine = benchmark.stats.stats.min / count
        times = {name: best_time(peer, peer_rounds) for name, peer in peers.items()}
        fastest = min(times, key=times.get)
        theirs = times[fastest] / (peer_count or count)
        benchmark.extra_info.update(peer=fastest, ratio=theirs / mine)
        report(
            f"{theirs / mine:8.2f}x  {mine * 1e9:12,.1f} ns  {theirs * 1e9:14,.1f} ns  {fastest}"
        )

    return run


@pytest.fixture(scope="session")
def real_points():
    """A million random catalogue modules, with an irradiance and a temperature for each."""
    rng, count = np.random.default_rng(0), 1_000_000
    catalogue = pl.cec_modules()
    modules = catalogue[rng.integers(len(catalogue), size=count)]
    return modules, rng.uniform(20, 1200, count), rng.uniform(-20, 80, count)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("ratio, our time an item, the peer's time, the peer")
    for line in _REPORT:
        terminalreporter.line(line)
