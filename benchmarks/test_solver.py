"""The public API, with input checks and output allocation timed, on points from real modules."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.special
from pvlib import pvsystem, singlediode
from pvlib.ivtools.utils import _lambertw_pvlib

import pvlambert as pl
from benchmarks.conftest import BATCHES, CEC_FIELDS, COUNT, best_time, in_batches
from benchmarks.timing import gain_from_threads

BRACKETING = ("newton", "chandrupatla")  # brentq is a Python loop, and a hundred times as slow
ALL_METHODS = ("lambertw", *BRACKETING)


def by_pvlib(function, arguments, methods, sizes=BATCHES):
    """Return pvlib's methods at each batch size, less those that a trial shows to be far behind."""
    few = [x[:4096] if np.ndim(x) else x for x in arguments]
    trial = {method: best_time(partial(function, *few, method=method), 1) for method in methods}
    ways = {}
    for method in (method for method in methods if trial[method] < 2 * min(trial.values())):
        name = f"pvlib's `{function.__name__}`, {method}"
        ways |= in_batches(partial(function, method=method), arguments, name, sizes)
    return ways


def on_a_new_device(method, five, *arguments, sizes=BATCHES):
    def solve(*values):
        return method(pl.SingleDiode(*values[:5]), *values[5:])

    return in_batches(solve, [*five, *arguments], sizes=sizes)


def test_key_points(race, five):
    """`key_points`."""
    ours = on_a_new_device(pl.SingleDiode.key_points, five)
    peers = by_pvlib(pvsystem.singlediode, five, ALL_METHODS)
    race(ours, peers, floor=(85, 120), chart="Key points: pvlib")


@pytest.mark.parametrize(
    "size", [8760, pytest.param(COUNT, marks=pytest.mark.long)], ids=["a_year", "a_million_points"]
)
def test_key_points_in_one_call(race, five, size):
    """`key_points` in one call on both sides."""
    ours = on_a_new_device(pl.SingleDiode.key_points, five, sizes=[size])
    race(
        ours,
        by_pvlib(pvsystem.singlediode, five, ALL_METHODS, [size]),
        floor=(90, 120),
    )


def test_max_power_point(race, five):
    """`max_power_point`."""
    ours = on_a_new_device(pl.SingleDiode.max_power_point, five)
    race(ours, by_pvlib(pvsystem.max_power_point, five, BRACKETING), floor=(65, 85), publish=True)


def test_module_max_power(race, real_points):
    """`module.max_power`."""
    modules, *conditions = real_points

    def peer(*values):
        return pvsystem.max_power_point(*pvsystem.calcparams_cec(*values), method="newton")

    values = [*conditions, *(getattr(modules, name) for name in CEC_FIELDS)]
    ours = {
        f"{size:,} at a time": (
            partial(modules[:size].max_power, *(x[:size] for x in conditions)),
            size,
        )
        for size in BATCHES
    }
    peers = in_batches(peer, values, "pvlib's `calcparams_cec`, then newton")
    race(ours, peers, floor=(50, 85), publish=True)


def test_current(race, five, voltage):
    """`current`."""
    ours = on_a_new_device(pl.SingleDiode.current, five, voltage)
    peers = by_pvlib(pvsystem.i_from_v, [voltage, *five], ALL_METHODS)
    race(ours, peers, floor=(5, 4.8), chart="Current: pvlib")


def test_voltage(race, five, points):
    """`voltage`."""
    current = points.i_sc * np.random.default_rng(0).random(COUNT)
    ours = on_a_new_device(pl.SingleDiode.voltage, five, current)
    race(
        ours,
        by_pvlib(pvsystem.v_from_i, [current, *five], ALL_METHODS),
        floor=(8.5, 8),
        publish=True,
    )


@pytest.mark.parametrize("peer", ["SciPy", "pvlib"])
def test_lambertw(race, peer):
    """`lambertw`."""
    x = 10 ** np.random.default_rng(0).uniform(-10, 100, COUNT)
    function, floor = {
        "SciPy": (scipy.special.lambertw, (45, 26)),
        "pvlib": (_lambertw_pvlib, (4, 2.3)),
    }[peer]
    peers = in_batches(function, [x], f"{peer}'s `{function.__name__}`")
    race(in_batches(pl.lambertw, [x]), peers, floor=floor, chart=f"Lambert W: {peer}")


def test_compat_singlediode(race, five):
    """`compat.singlediode`."""
    peers = by_pvlib(pvsystem.singlediode, five, ALL_METHODS, BATCHES[:-1])
    race(in_batches(pl.compat.singlediode, five), peers, floor=(45, 60))


def test_compat_singlediode_on_a_year(race, five):
    """`compat.singlediode` on Series."""
    year = [pd.Series(x[:8760]) for x in five]
    peers = by_pvlib(pvsystem.singlediode, year, ALL_METHODS, [8760])
    race(lambda: pl.compat.singlediode(*year), peers, 8760, floor=(35, 38))


@pytest.mark.parametrize("call", ["bishop88_mpp", "bishop88_i_from_v"], ids=["maximum", "current"])
@pytest.mark.parametrize("term", ["recombination", "breakdown"])
def test_extra_term(race, five, points, term, call):
    extras = {
        "recombination": {"d2mutau": 0.01 * points.v_oc, "NsVbi": 1.3 * points.v_oc},
        # With a larger factor, pvlib's search for the maximum does not converge.
        "breakdown": {"breakdown_factor": 1e-4, "breakdown_voltage": -10 * points.v_oc},
    }[term]
    voltage = [points.v_oc * np.random.default_rng(0).random(COUNT)] * call.endswith("_v")
    method = pl.SingleDiode.current if voltage else pl.SingleDiode.max_power_point

    def ours(first, second, *values):
        device = pl.SingleDiode(*values[-5:], **dict(zip(extras, (first, second), strict=True)))
        return method(device, *values[:-5])

    def peer(first, second, *values):
        given = dict(zip(extras, (first, second), strict=True))
        return getattr(singlediode, call)(*values, **given, method="newton")

    values = [*extras.values(), *voltage, *five]
    peers = in_batches(peer, values, f"pvlib's `{call}`, newton", BATCHES[:-1])
    race(in_batches(ours, values), peers, floor=(13, 15) if voltage else (24, 28))


def test_cost_of_the_second_diode(report, five, points):
    width = 2 * five[4]
    second = {
        "saturation_current_2": 0.1 * five[0] / np.expm1(points.v_oc / width),
        "nNsVth_2": width,
    }
    single = best_time(lambda: pl.SingleDiode(*five).key_points(), 15)
    double = best_time(lambda: pl.DoubleDiode(*five, **second).key_points(), 15)
    report(f"{double / single:8.2f}x  the time of single-diode key points")


def test_cost_of_a_gradient(report, five):
    solve = best_time(lambda: pl.SingleDiode(*five).max_power_point(), 15)
    power = best_time(lambda: pl.SingleDiode(*five).max_power(), 15)
    gradient = best_time(lambda: pl.SingleDiode(*five).gradient("p_mp"), 15)
    report(
        f"{gradient / solve:8.2f}x  the time of max_power_point, {gradient / power:.2f}x max_power"
    )


@pytest.mark.parametrize("call", ["module", "device", "new_device"])
def test_two_threads(report, real_points, five, call):
    solve = {
        "module": partial(pl.Module.max_power, *real_points),
        "device": pl.SingleDiode(*five).key_points,
        "new_device": lambda: pl.SingleDiode(*five).key_points(),
    }[call]
    report(f"{gain_from_threads(solve):8.2f}x  the speed of one thread")


def test_ten_times_the_points(report, five):
    many = [np.tile(x, 10) for x in five]
    small = best_time(lambda: pl.SingleDiode(*five).key_points(), 15)
    large = best_time(lambda: pl.SingleDiode(*many).key_points(), 5)
    tracemalloc.start()
    pl.SingleDiode(*many).key_points()
    extra = tracemalloc.get_traced_memory()[1] - 6 * many[0].nbytes
    tracemalloc.stop()
    report(
        f"{large / small:8.2f}x  the time of 1e6 points; {extra / 1e6:.0f} MB beyond the outputs"
    )
