"""Holds the solver to the 60-digit oracle."""

import numpy as np

import pvlambert as pl
from pvlambert.benchmark import oracle

KEYS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")


def device_of(parameters):
    return (pl.DoubleDiode if "nNsVth_2" in parameters else pl.SingleDiode)(**parameters)


def probes(points, seed=0):
    """Voltages from -100 to 10 v_oc and currents from -1e4 to 11 i_sc, near the knees too."""
    rng, count = np.random.default_rng(seed), points.v_oc.size
    v_oc, i_sc = np.where(points.v_oc, points.v_oc, 30), np.where(points.i_sc, points.i_sc, 1)
    voltage = v_oc * rng.choice([-100, -1, 0.5, 0.9, 1.02, 10], count) * rng.uniform(0.8, 1, count)
    current = i_sc * rng.choice([-1e4, -1, 0.5, 1, 1.2, 11], count) * rng.uniform(0.8, 1, count)
    return voltage, current


def assert_close(got, expected, tolerance, scale=0.0):
    if np.isfinite(expected):
        assert abs(got - expected) <= tolerance * max(abs(expected), scale)
    else:
        np.testing.assert_equal(got, expected)


def check_against_oracle(parameters, key_bound, current_bound, voltage_bound):
    device = device_of(parameters)
    points, power = device.key_points(), device.max_power()
    voltage, current = probes(points)
    at_voltage, at_current = device.current(voltage), device.voltage(current)
    for k in range(voltage.size):
        exact = oracle.Device(**{name: float(x[k]) for name, x in parameters.items()})
        truth = exact.key_points()
        for key in KEYS:
            assert_close(getattr(points, key)[k], truth[key], key_bound)
        assert_close(power[k], truth["p_mp"], key_bound)
        assert_close(at_voltage[k], exact.current(voltage[k]), current_bound, truth["i_sc"])
        assert_close(at_current[k], exact.voltage(current[k]), voltage_bound, truth["v_oc"])
