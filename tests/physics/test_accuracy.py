"""The solver against the 60-digit oracle, from real modules to extremes."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import pvlambert as pl
from pvlambert.benchmark import oracle, regimes
from tests.support import paths
from tests.support.accuracy import KEYS, assert_close, check_against_oracle, device_of

CASES = json.loads((paths.CASES / "solver.json").read_text())


@pytest.mark.parametrize("name", regimes.REGIMES)
def test_five_parameters_agree_with_the_oracle(name):
    current_bound = 2e-13 if name == "cryogenic" else 1e-13
    check_against_oracle(regimes.draw(name, 20), 1e-14, current_bound, 1e-14)


@pytest.mark.parametrize("name", regimes.REGIMES)
def test_extra_terms_agree_with_the_oracle(name):
    check_against_oracle(regimes.draw_extended(name, 12), 1e-12, 2e-13, 1e-13)


@pytest.mark.parametrize("name", regimes.REGIMES)
def test_the_quick_v_oc_is_the_voltage_at_no_current(name):
    """Many more devices than the oracle has time for. Each side is within 1e-15 of the truth."""
    device = device_of(regimes.draw(name, 50_000))
    np.testing.assert_allclose(device.key_points().v_oc, device.voltage(0.0), rtol=2e-15)


@pytest.mark.parametrize("light", [0.0, 9.0])
@pytest.mark.parametrize("name", regimes.NAMES)
def test_any_missing_parameter_makes_v_oc_missing(name, light):
    five = dict(zip(regimes.NAMES, (light, 1e-10, 0.3, 300.0, 1.6), strict=True))
    assert np.isnan(device_of(five | {name: np.nan}).key_points().v_oc)


def test_power_alone_is_exact_on_the_sharp_peak_of_a_large_series_resistance():
    five = (2.372510749092084, 3.3864031988006154e-13, 25.16136115692746, 421.4728, 0.84087261848)
    assert_close(
        pl.SingleDiode(*five).max_power(), oracle.Device(*five).key_points()["p_mp"], 2e-15
    )


def test_darkness_gives_zeros_though_every_ratio_overflows():
    points = pl.SingleDiode(0.0, 1e141, 1e34, 1e-105, 1e-60).key_points()
    assert (points.i_mp, points.v_mp, points.p_mp) == (0, 0, 0)


def test_the_fallback_converges_though_its_higher_derivatives_overflow():
    five = (1.822558100470992e88, 5.746543797197209e-259, 0.0, 3.5178433892e-280, 3.75989642e-197)
    assert_close(pl.SingleDiode(*five).voltage(0), oracle.Device(*five).voltage(0), 1e-14)


@pytest.mark.parametrize("five", [(1e30, 1e-320, 0, np.inf, 1), (1e-321, 3e-30, 0.3, np.inf, 1.6)])
def test_open_circuit_voltage_with_a_subnormal_current(five):
    assert_close(pl.SingleDiode(*five).voltage(0), oracle.Device(*five).voltage(0), 1e-14)


def test_parameters_spread_over_a_hundred_decades_agree_with_the_oracle():
    values = 10 ** np.random.default_rng(0).uniform(-50, 50, (5, 60))
    check_against_oracle(dict(zip(regimes.NAMES, values, strict=True)), 1e-14, 2e-13, 1e-14)


@pytest.mark.parametrize("draw", [regimes.draw, regimes.draw_extended])
@pytest.mark.parametrize("name", regimes.REGIMES)
def test_separate_solves_agree_on_many_devices(name, draw):
    """Too many for the oracle, so independent paths through the solver check one another."""
    device = device_of(draw(name, 20_000, 1))
    points = device.key_points()
    assert np.isfinite(list(asdict(points).values())).all()
    np.testing.assert_allclose(
        device.max_power(), points.p_mp, rtol=1e-13 if "nNsVth_2" in vars(device) else 4e-15
    )
    np.testing.assert_allclose(device.current(0), points.i_sc, rtol=1e-13)
    np.testing.assert_allclose(device.current(points.v_mp), points.i_mp, rtol=1e-12)
    lit = points.p_mp > 0
    slope = device.dynamic_resistance(points.v_mp)
    np.testing.assert_allclose((slope * points.i_mp)[lit], points.v_mp[lit], rtol=1e-10)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_cases_that_break_other_solvers(case):
    device = pl.SingleDiode(**{name: float(x) for name, x in case["parameters"].items()})
    if case["ask"] == "key_points":
        got = {key: getattr(device.key_points(), key) for key in KEYS}
    else:
        got = getattr(device, case["ask"])(case["at"])
    assert got == pytest.approx(case["expected"], rel=1e-13, abs=0)


@pytest.mark.parametrize("above", [-1e-12, 0.0, 5e-11, 1e-10 * (1 - 1e-9), 2e-10, 1.0])
@pytest.mark.parametrize("shunt", [1e12, 1e17, 1e300, np.inf])
def test_voltage_at_the_reverse_limit_of_the_diode(above, shunt):
    parameters = (1e-3, 1e-10, 0.3, shunt, 1.6)
    got = pl.SingleDiode(*parameters).voltage(1e-3 + above)
    assert_close(got, oracle.Device(*parameters).voltage(1e-3 + above), 1e-14, 26.0)


@pytest.mark.parametrize("voltage", [-1e308, -1e300, -1e20, -1e4, 1e3, 1130.0, 1e4, 1e20, 1e300])
@pytest.mark.parametrize("series", [0.0, 1e-320, 1e-300, 0.3])
@pytest.mark.parametrize("second", [0.0, 1e-7])
def test_current_far_from_the_working_range(voltage, series, second):
    parameters = dict(zip(regimes.NAMES, (9.0, 1e-10, series, 300.0, 1.6), strict=True))
    parameters |= {"saturation_current_2": second, "nNsVth_2": 3.0}
    got = device_of(parameters).current(voltage)
    assert_close(got, oracle.Device(**parameters).current(voltage), 2e-13)


@pytest.mark.parametrize("saturation", [5e-324, 1e-310, 1e-300])
def test_saturation_current_so_small_that_the_exponential_overflows(saturation):
    parameters = dict(zip(regimes.NAMES, (9.0, saturation, 0.01, 300.0, 0.002), strict=True))
    check_against_oracle({n: np.full(6, x) for n, x in parameters.items()}, 1e-13, 3e-13, 1e-14)


@pytest.mark.parametrize("share", [1e-40, 1e-20, 1e-9, 0.999])
def test_recombination_from_a_trace_to_nearly_all(share):
    extras = {"d2mutau": share * 30, "NsVbi": 30.0}
    got = pl.SingleDiode(9.0, 1e-10, 0.3, 300.0, 1.6, **extras).key_points()
    expected = oracle.Device(9.0, 1e-10, 0.3, 300.0, 1.6, **extras).key_points()
    assert {key: getattr(got, key) for key in KEYS} == pytest.approx(expected, rel=1e-12, abs=0)


def test_no_series_resistance_has_no_current_past_a_pole():
    device = pl.SingleDiode(9, 1e-10, 0, 300, 1.6, d2mutau=1, NsVbi=50, breakdown_factor=0.1)
    assert np.isnan(device.current([-6, -5.5, -5, 49, 50, 51])).tolist() == [1, 1, 0, 0, 1, 1]


@pytest.mark.parametrize("series", [0.0, 0.3, 1.6, 1.7, 5.0, 500.0])
def test_recombination_that_nearly_vanishes(series):
    """Its pole, below the diode's own open circuit, ends the curve in a corner of any sharpness."""
    tiny = 10.0 ** -np.array([6, 9, 11, 13, 14, 16, 18, 22, 27, 29, 31, 40])
    five = (9, 1e-10, series, 300, 2)
    device = pl.SingleDiode(*five, d2mutau=tiny, NsVbi=30)
    points, power = device.key_points(), device.max_power()
    for k, d2mutau in enumerate(tiny):
        truth = oracle.Device(*five, d2mutau=float(d2mutau), NsVbi=30.0).key_points()
        for key in KEYS:
            assert_close(getattr(points, key)[k], truth[key], 1e-11)
        assert_close(power[k], truth["p_mp"], 1e-11)
    faintest = pl.SingleDiode(*five, d2mutau=1e-300, NsVbi=30).max_power()
    assert faintest == pytest.approx(power[-1], rel=1e-11)
