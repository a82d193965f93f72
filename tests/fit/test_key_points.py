import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pvlib.ivtools.utils import astm_e1036

import pvlambert as pl
from tests.support.measured import noisy_curves

# ASTM's wide quartic is itself off by up to about this much, on exact curves too.
AGREEMENT = {"i_sc": 3e-3, "v_oc": 1e-3, "i_mp": 1e-2, "v_mp": 1e-2, "p_mp": 5e-3}


def assert_agrees_with_astm(voltage, current):
    ours, theirs = pl.fit.key_points(voltage, current), astm_e1036(voltage, current)
    for name, tolerance in AGREEMENT.items():
        assert getattr(ours, name) == pytest.approx(theirs[name.replace("_", "")], rel=tolerance)


def test_agrees_with_astm_e1036():
    for voltage, current in zip(*noisy_curves(40, 5e-4)[1:], strict=True):
        assert_agrees_with_astm(voltage, current)


@pytest.mark.parametrize(
    "name", ["curves/rtc_france.csv", "tracers/trina_module.csv", "tracers/minimodule.csv"]
)
def test_agrees_with_astm_e1036_on_measured_curves(data_folder, name):
    curve = pl.read_curve(data_folder / name)
    assert_agrees_with_astm(curve.voltage, curve.current)


def test_exact_curves_give_the_devices_points_and_slopes():
    devices, voltage, current = noisy_curves(500, 0, points=200)
    found, true = pl.fit.key_points(voltage, current), devices.key_points()
    for name, value in vars(true).items():
        assert_allclose(getattr(found, name), value, rtol=3e-4 if name[1:] == "_mp" else 1e-4)
    # A line's slope lies between those at the ends of its window.
    assert (found.r_sc <= devices.dynamic_resistance(0) * (1 + 1e-9)).all()
    assert (found.r_sc >= devices.dynamic_resistance(true.v_mp / 4) * (1 - 1e-9)).all()
    assert_allclose(found.r_oc, devices.dynamic_resistance(true.v_oc), rtol=0.03)


def test_order_sign_gaps_and_labels_change_nothing():
    _, voltage, current = noisy_curves(3, 1e-3)
    current[1, ::4] = current[2] = np.nan
    batch = pl.fit.key_points(voltage[:, ::-1], pd.DataFrame(-current[:, ::-1], list("abc")))
    known = np.isfinite(current[1])
    alone = pl.fit.key_points(voltage[1, known], current[1, known])
    for name, column in vars(batch).items():
        assert_array_equal(column[["b", "c"]], [getattr(alone, name), np.nan])


@pytest.mark.parametrize(
    ("part", "missing"),
    [(slice(50, None), "i_sc r_sc"), (slice(60), "v_oc i_mp v_mp p_mp r_oc")],
)
def test_what_the_sweep_does_not_come_near_is_nan(part, missing):
    _, voltage, current = noisy_curves(1, 0)
    found = vars(pl.fit.key_points(voltage[0, part], current[0, part]))
    assert {name for name in found if np.isnan(found[name])} == {"fill_factor", *missing.split()}


def test_a_gap_at_the_peak_gives_the_best_measured_point():
    found = pl.fit.key_points([0, 0.1, 4.1, 4.7, 5.0, 5.3], [15.5, 15.5, 14.5, 12, 8, 0])
    assert (found.v_mp, found.i_mp) == pytest.approx((4.1, 14.5))


def test_darkness_gives_zeros():
    voltage = np.linspace(0, 0.7, 30)
    found = pl.fit.key_points(voltage, 1e-9 * np.expm1(voltage / 0.03))
    assert_array_equal(list(vars(found).values()), [0] * 6 + [np.nan] * 2)


def test_too_few_points_are_refused():
    with pytest.raises(ValueError, match="at least 3"):
        pl.fit.key_points([0, 1], [1, 0])
