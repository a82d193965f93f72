import numpy as np
import pytest
from scipy.optimize import brentq

import pvlambert as pl
from pvlambert.benchmark import oracle, regimes

FIVE = (9.0, 1e-10, 0.3, 300.0, 1.6)
DEVICE, EXACT = pl.SingleDiode(*FIVE), oracle.Device(*FIVE)
TRUE = EXACT.key_points()


def at_power(power, low, high):
    return brentq(lambda v: v * EXACT.current(v) - power, low, high, xtol=1e-14)


@pytest.mark.parametrize(
    ("limits", "voltage"),
    [
        ({}, lambda: TRUE["v_mp"]),
        ({"v_min": 20, "v_max": 38, "i_max": 9.5, "p_max": 400}, lambda: TRUE["v_mp"]),
        ({"v_min": 36}, lambda: 36),
        ({"v_max": 25}, lambda: 25),
        ({"i_max": 6}, lambda: EXACT.voltage(6)),
        ({"p_max": 200}, lambda: at_power(200, TRUE["v_mp"], 41)),
        ({"p_max": 200, "i_max": 2}, lambda: EXACT.voltage(2)),
        ({"p_max": 200, "v_max": 35}, lambda: at_power(200, 0, TRUE["v_mp"])),
    ],
)
def test_each_limit_binds_where_it_should(limits, voltage):
    point, v = DEVICE.max_power_point(limits=pl.Limits(**limits)), voltage()
    expected = (EXACT.current(v), v, v * EXACT.current(v))
    assert (point.i_mp, point.v_mp, point.p_mp) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "limits",
    [
        {"v_min": 45},
        {"i_max": 2, "v_max": 30},
        {"p_max": 100, "v_min": 25, "v_max": 35},
        {"p_max": 0},
        {"i_max": 0},
    ],
)
def test_an_inverter_with_no_point_to_take_is_off(limits):
    point = DEVICE.max_power_point(limits=pl.Limits(**limits))
    assert (point.i_mp, point.v_mp, point.p_mp) == (0, pytest.approx(TRUE["v_oc"], rel=1e-14), 0)


@pytest.mark.parametrize("name", ["cec", "thin_film", "dawn", "series_dominated", "huge_shunt"])
def test_no_allowed_point_of_a_dense_scan_does_better(name):
    rng, count = np.random.default_rng(0), 400
    device = pl.DoubleDiode(**regimes.draw_extended(name, count))
    free, scan = device.key_points(), device.curve(points=2000)
    v_min = free.v_oc * rng.uniform(0, 1.05, count)
    v_max = v_min + free.v_oc * rng.uniform(0, 1, count)
    i_max, p_max = free.i_sc * rng.uniform(0, 2, count), free.p_mp * rng.uniform(0, 2, count)
    got = device.max_power_point(
        limits=pl.Limits(v_min=v_min, v_max=v_max, i_max=i_max, p_max=p_max)
    )
    v, i, p = scan.voltage.T, scan.current.T, scan.power.T
    best = np.where((v >= v_min) & (v <= v_max) & (i <= i_max) & (p <= p_max), p, 0).max(axis=0)
    assert (got.p_mp >= best * (1 - 1e-12)).all()
    inside = (got.v_mp >= v_min) & (got.v_mp <= v_max) & (got.i_mp <= i_max) & (got.p_mp <= p_max)
    assert (inside | (got.p_mp == 0)).all()
    assert (abs(device.current(got.v_mp) - got.i_mp) <= 1e-11 * free.i_sc).all()


def test_darkness_and_nan_stay_at_their_points():
    device = pl.SingleDiode([0, np.nan, 9, 9], *FIVE[1:])
    point = device.max_power_point(limits=pl.Limits(v_min=10, p_max=[200, 200, np.nan, 200]))
    np.testing.assert_array_equal(point.p_mp, [0, np.nan, np.nan, 200])


@pytest.mark.parametrize(
    ("limits", "message"),
    [({"p_max": -1}, "p_max must be at least 0"), ({"v_min": 9, "v_max": 8}, "v_min must be at")],
)
def test_senseless_limits_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        pl.Limits(**limits)
