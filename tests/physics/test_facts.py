"""Facts that hold for every device."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

import pvlambert as pl

FIVE = (
    st.floats(1e-3, 20),
    st.floats(-30, -12).map(np.exp),
    st.floats(0, 5),
    st.floats(5, 1e5) | st.just(np.inf),
    st.floats(0.5, 4),
)
DEVICES = st.builds(pl.SingleDiode, *FIVE) | st.builds(
    pl.DoubleDiode,
    *FIVE,
    saturation_current_2=st.floats(0, 1e-5),
    nNsVth_2=st.floats(1, 8),
    d2mutau=st.just(0.0) | st.floats(1e-3, 2),
    NsVbi=st.floats(30, 200),
    breakdown_factor=st.floats(0, 1),
    breakdown_voltage=st.floats(-500, -5),
)


@given(DEVICES, st.floats(-3, 1))
def test_current_to_voltage_and_back(device, share):
    i_sc = device.current(0)
    assert device.current(device.voltage(share * i_sc * 0.999)) == pytest.approx(
        share * i_sc * 0.999, abs=1e-10 * i_sc
    )


@given(DEVICES, st.floats(0, 1))
def test_voltage_to_current_and_back_beyond_the_knee(device, share):
    # On the flat part of the curve, the current does not hold the voltage's digits.
    points = device.key_points()
    voltage = points.v_mp + share * (points.v_oc - points.v_mp)
    assert device.voltage(device.current(voltage)) == pytest.approx(voltage, rel=1e-13)


@given(DEVICES)
def test_current_falls_and_power_has_one_peak(device):
    curve, points = device.curve(points=101), device.key_points()
    assert np.diff(curve.current).max() <= 4e-16 * points.i_sc
    assert curve.power.max() <= points.p_mp * (1 + 1e-14)
    assert (np.diff(np.sign(np.diff(curve.power))) != 0).sum() == 1
    assert (curve.voltage[0], curve.voltage[-1], curve.current[-1]) == (0, points.v_oc, 0)
    assert 0 < points.fill_factor < 1
    if device.breakdown_factor == 0:  # avalanche can sag the curve below a straight line's 1/4
        assert points.fill_factor > 0.24


def test_avalanche_can_take_the_fill_factor_below_a_quarter():
    def current(v):
        return 1 - 1e-5 * np.expm1(v) - v / 5 * (1 + (1 + v / 5) ** -3.28)

    v_oc = brentq(current, 0, 10, xtol=1e-14)
    p_mp = -minimize_scalar(lambda v: -v * current(v), bounds=(0, v_oc)).fun
    device = pl.SingleDiode(1.0, 1e-5, 0.0, 5.0, 1.0, breakdown_factor=1.0, breakdown_voltage=-5.0)
    assert device.key_points().fill_factor == pytest.approx(p_mp / v_oc, rel=1e-9)
    assert p_mp / v_oc < 0.22


@given(DEVICES)
def test_power_is_flat_at_its_maximum(device):
    point = device.max_power_point()
    voltage = point.v_mp * (1 + np.array([-1e-7, 1e-7]))
    below, above = voltage * device.current(voltage)
    assert abs(above - below) / 2e-7 < 1e-7 * point.p_mp  # rounding alone gives 1e-9


@given(DEVICES, st.integers(1, 40), st.integers(1, 400))
def test_an_array_of_equal_devices_scales(device, series, parallel):
    one, array = device.key_points(), device.scaled(series=series, parallel=parallel)
    factors = (parallel, series, parallel, series, series * parallel, 1)
    expected = np.multiply(list(asdict(one).values()), factors)
    np.testing.assert_allclose(list(asdict(array.key_points()).values()), expected, rtol=1e-13)
    assert array.current(-6.0 * series) == pytest.approx(
        device.current(-6.0) * parallel, nan_ok=True
    )


@given(DEVICES)
def test_darkness_gives_zeros(device):
    dark = replace(device, photocurrent=0.0)
    assert list(asdict(dark.key_points()).values()) == [0] * 6
    assert dark.max_power() == 0
    assert not dark.curve().power.any()


@given(DEVICES, st.floats(0, 100), st.floats(0, 1))
def test_a_load_works_where_its_line_crosses_the_curve(device, resistance, share):
    emf = share * 0.999 * device.voltage(0)
    point = device.operating_point(resistance=resistance, emf=emf)
    assert point.voltage == pytest.approx(emf + point.current * resistance)
    assert point.current == pytest.approx(device.current(point.voltage), rel=1e-9)
    assert point.power == point.voltage * point.current


def test_no_load_is_open_circuit():
    device = pl.SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0)
    point = device.operating_point(resistance=[np.inf, 0])
    assert point.voltage.tolist() == [device.voltage(0), 0]
    assert point.current.tolist() == [0, device.current(0)]
