"""What fusing gains, and how much of a large job one thread must do alone."""

import math
import time
from functools import partial

import numpy as np
import pytest

import pvlambert as pl
from benchmarks.conftest import TOO_SLOW
from pvlambert.engine import program, walk
from pvlambert.modules.catalogue import pvlib_data

FLOORS = {"max_power": 1.08, "energy": 1.0}  # in energy, most of the law runs once for all modules
MOST_SERIAL = 0.015


@pytest.fixture(scope="module")
def weather():
    return pl.read_weather(pvlib_data("723170TYA.CSV"))


@pytest.fixture(scope="module")
def year(weather):
    light = weather.data["ghi"].to_numpy()
    return light, weather.data["temp_air"].to_numpy() + light / 35


@pytest.mark.parametrize("job", ["max_power", "energy"])
def test_fused_loops(race, monkeypatch, real_points, year, job):
    """A law, its check and the solver in one loop."""
    modules, light, heat = real_points
    call, count = {
        "max_power": (partial(modules[0].max_power, light[:65_536], heat[:65_536]), 65_536),
        "energy": (partial(pl.energy, modules[:200], *year), 200 * np.count_nonzero(year[0])),
    }[job]

    def fusing_after(points):
        monkeypatch.setattr(program, "_BEFORE_FUSING", points)
        call()

    apart = {"the same stages, each in its own loop": partial(fusing_after, math.inf)}
    race(partial(fusing_after, 0), apart, count, floor=(FLOORS[job],) * 2, rounds=50)


@pytest.mark.parametrize("job", ["sweep", "catalogue", "search"])
def test_serial_part(report, monkeypatch, weather, year, job):
    """The time outside the shares that threads take."""
    catalogue, tilts = pl.cec_modules(), np.arange(91.0)[:, None]
    conditions = {"irradiance": np.linspace(20, 1200, 50), "temperature": np.linspace(-20, 80, 20)}
    call = {
        "sweep": partial(pl.sweep, catalogue, **conditions),
        "catalogue": partial(pl.energy, catalogue, *year),
        "search": partial(
            pl.annual_yield, catalogue[0], weather, tilt=tilts, azimuth=np.arange(0, 360, 2)
        ),
    }[job]
    shared, run = [], walk.Walk.run

    def timed(self, shares):
        start = time.perf_counter()
        run(self, shares)
        if len(shares) > 1:
            shared.append(time.perf_counter() - start)

    def serial_part():
        shared.clear()
        start = time.perf_counter()
        result = call()
        seconds = time.perf_counter() - start
        del result  # only now, since freeing a gigabyte is no part of the call
        return 1 - sum(shared) / seconds

    monkeypatch.setattr(walk.Walk, "run", timed)
    part = min(serial_part() for _ in range(3))
    report(f"{part:.1%} of one thread's time (limit {MOST_SERIAL:.1%})")
    assert part <= MOST_SERIAL, TOO_SLOW
