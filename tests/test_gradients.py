"""Exact derivatives against differences of 60-digit solutions."""

import numpy as np
import pytest

import pvlambert as pl
from tests import oracle, regimes

KEYS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor")


def check_gradients(parameters):
    device = (pl.DoubleDiode if "nNsVth_2" in parameters else pl.SingleDiode)(**parameters)
    exact, gradients = oracle.Device(**parameters), {key: device.gradient(key) for key in KEYS}
    assert all(list(gradient) == list(parameters) for gradient in gradients.values())
    points = device.key_points()
    for name, value in parameters.items():
        for key, slope in exact.slopes(name).items():
            # The fill factor's slope is a difference of three, which cancel on a straight curve.
            floor = 1e-13 * points.fill_factor / abs(value) if key == "fill_factor" else 0
            assert gradients[key][name] == pytest.approx(slope, rel=1e-9, abs=floor), (key, name)


@pytest.mark.parametrize(
    "name", ["cec", "cell", "thin_film", "dawn", "concentrator", "hot_leaky", "series_dominated"]
)
def test_gradients_of_five_parameters(name):
    drawn = regimes.draw(name, 2)
    for k in range(2):
        check_gradients({field: float(values[k]) for field, values in drawn.items()})


@pytest.mark.parametrize("series", [0.3, 20.0])
def test_gradients_with_every_extra_term(series):
    check_gradients(
        dict(zip(regimes.NAMES, (9.0, 1e-10, series, 100.0, 1.6), strict=True))
        | {"saturation_current_2": 1e-6, "nNsVth_2": 3.1, "d2mutau": 0.6, "NsVbi": 47.0}
        | {"breakdown_factor": 0.1, "breakdown_voltage": -55.0, "breakdown_exp": 3.3}
    )


def test_ideal_resistances_and_darkness_have_finite_gradients():
    device = pl.SingleDiode([[0.0], [9.0]], 1e-10, 0.0, [300.0, np.inf], 1.6)
    for key in KEYS:
        assert np.isfinite(list(device.gradient(key).values())).all()
    slopes = device.gradient("p_mp")
    np.testing.assert_allclose(slopes["resistance_series"], -(device.key_points().i_mp ** 2))
    assert not slopes["photocurrent"][0].any()


def test_dynamic_resistance_is_the_slope_of_the_curve():
    extras = {"d2mutau": 0.6, "NsVbi": 47.0, "breakdown_factor": 0.1, "breakdown_voltage": -15.0}
    for options in ({}, extras):
        five = (9.0, 1e-10, 0.3, 100.0, 1.6)
        exact = oracle.Device(*five, **options)
        for v in (-14.0, 0.0, 30.0, 45.0):
            expected = 2e-4 / (exact.current(v - 1e-4) - exact.current(v + 1e-4))
            got = pl.SingleDiode(*five, **options).dynamic_resistance(v)
            assert got == pytest.approx(expected, rel=1e-7)  # the difference's own error


def test_an_unknown_key_is_refused():
    with pytest.raises(ValueError, match=r"one of i_sc, .* not 'power'"):
        pl.SingleDiode(9, 1e-10, 0.3, 300, 1.6).gradient("power")
