"""The public API, with input checks and output allocation timed, on points from real modules."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pvlib
import pytest
import scipy.special
from pvlib import pvsystem, singlediode
from pvlib.ivtools.utils import _lambertw_pvlib

import pvlambert as pl
from benchmarks.conftest import CEC_FIELDS, COUNT, best_time


def fastest(function, arguments, methods):
    """Return pvlib's methods as peers, less those that a trial shows to be far behind."""
    few = [x[:5000] if np.ndim(x) else x for x in arguments]
    trial = {method: best_time(partial(function, *few, method=method), 1) for method in methods}
    return {
        f"pvlib's `{function.__name__}`, {method}": partial(function, *arguments, method=method)
        for method in methods
        if trial[method] < 3 * min(trial.values())
    }


BRACKETING = ("newton", "brentq", "chandrupatla")
ALL_METHODS = ("lambertw", *BRACKETING)


def test_key_points(race, five):
    """`key_points`."""
    peers = fastest(pvsystem.singlediode, five, ALL_METHODS)
    race(
        lambda: pl.SingleDiode(*five).key_points(),
        peers,
        COUNT,
        peer_rounds=1,
        chart="Key points: pvlib",
    )


def test_key_points_of_a_year(race, five):
    """`key_points` of 8,760 points, which stay in the cache."""
    year = [x[:8760] for x in five]
    peers = fastest(pvsystem.singlediode, year, ALL_METHODS)
    race(lambda: pl.SingleDiode(*year).key_points(), peers, 8760, rounds=500, peer_rounds=10)


def test_max_power_point(race, five):
    """`max_power_point`."""
    peers = fastest(pvsystem.max_power_point, five, BRACKETING)
    race(lambda: pl.SingleDiode(*five).max_power_point(), peers, COUNT)


def test_module_max_power(race, real_points):
    """`module.max_power`."""
    modules, *conditions = real_points

    def peer():
        device = pvsystem.calcparams_cec(*conditions, *(getattr(modules, n) for n in CEC_FIELDS))
        return pvsystem.max_power_point(*device, method="newton")

    race(
        lambda: modules.max_power(*conditions),
        {"pvlib's `calcparams_cec`, then newton": peer},
        COUNT,
    )


def test_current(race, five, voltage):
    """`current`."""
    peers = fastest(pvsystem.i_from_v, [voltage, *five], ALL_METHODS)
    race(
        lambda: pl.SingleDiode(*five).current(voltage),
        peers,
        COUNT,
        peer_rounds=5,
        chart="Current: pvlib",
    )


def test_voltage(race, five, points):
    """`voltage`."""
    current = points.i_sc * np.random.default_rng(0).random(COUNT)
    peers = fastest(pvsystem.v_from_i, [current, *five], ALL_METHODS)
    race(lambda: pl.SingleDiode(*five).voltage(current), peers, COUNT, peer_rounds=5)


@pytest.mark.parametrize("peer", ["SciPy", "pvlib"])
def test_lambertw(race, peer):
    """`lambertw`."""
    x = 10 ** np.random.default_rng(0).uniform(-10, 100, COUNT)
    function = {"SciPy": scipy.special.lambertw, "pvlib": _lambertw_pvlib}[peer]
    peers = {f"{peer}'s `{function.__name__}`": lambda: function(x)}
    race(lambda: pl.lambertw(x), peers, COUNT, peer_rounds=5, chart=f"Lambert W: {peer}")


def test_scalar_key_points(race, five):
    """`key_points` of one scalar device."""
    one = [float(x[0]) for x in five]
    peers = fastest(pvsystem.singlediode, one, ALL_METHODS)
    race(lambda: pl.SingleDiode(*one).key_points(), peers, 1, rounds=2000, peer_rounds=100)


def test_compat_singlediode(race, five):
    """`compat.singlediode`."""
    peers = fastest(pvsystem.singlediode, five, ALL_METHODS)
    race(lambda: pl.compat.singlediode(*five), peers, COUNT, peer_rounds=1)


def test_compat_singlediode_on_a_year(race, five):
    """`compat.singlediode` on Series of 8,760."""
    year = [pd.Series(x[:8760]) for x in five]
    peers = fastest(pvsystem.singlediode, year, ALL_METHODS)
    race(lambda: pl.compat.singlediode(*year), peers, 8760, rounds=200, peer_rounds=10)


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
    peer = partial(getattr(singlediode, call), *voltage, *five, **extras, method="newton")
    race(
        lambda: method(pl.SingleDiode(*five, **extras), *voltage),
        {f"pvlib's `{call}`, newton": peer},
        COUNT,
        peer_rounds=1,
    )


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
    times = {1: [], 2: []}
    for count in [1, 2] * 20:
        pl.set_threads(count)
        times[count].append(best_time(solve, 3))
    report(f"{min(times[1]) / min(times[2]):8.2f}x  the speed of one thread")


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


@pytest.mark.filterwarnings("ignore")
def test_a_whole_model_chain(race):
    """A year of `ModelChain` with `compat.dc_model`."""
    site = pvlib.location.Location(36, -80)
    sky = site.get_clearsky(pd.date_range("2021", periods=8760, freq="h"), model="simplified_solis")
    system = pvsystem.PVSystem(
        surface_tilt=30,
        module_parameters=pvsystem.retrieve_sam("CECMod")["Canadian_Solar_Inc__CS5P_220M"],
        inverter_parameters=pvsystem.retrieve_sam("CECInverter").iloc[:, 0],
        module_type="glass_polymer",
        racking_model="open_rack",
    )

    def run(dc_model):
        models = {"dc_model": dc_model, "aoi_model": "physical", "spectral_model": "no_loss"}
        return pvlib.modelchain.ModelChain(system, site, **models).run_model(sky)

    race(
        lambda: run(pl.compat.dc_model),
        {"pvlib's own DC model": lambda: run("cec")},
        8760,
        peer_rounds=5,
        chart="A whole ModelChain: pvlib",
    )
