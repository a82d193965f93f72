"""Exact derivatives against differences of 60-digit solutions."""

import numpy as np
import pytest

import pvlambert as pl
from pvlambert.benchmark import oracle, regimes
from tests.support import series_oracle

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


EXTRAS = {"saturation_current_2": 1e-6, "nNsVth_2": 3.1, "d2mutau": 0.6, "NsVbi": 47.0}
EXTRAS |= {"breakdown_factor": 0.1, "breakdown_voltage": -55.0, "breakdown_exp": 3.3}


@pytest.mark.parametrize("name", ["cec", "dawn", "hot_leaky", "series_dominated", "extras"])
def test_gradients_of_current_and_voltage_in_every_quadrant(name):
    parameters = {n: float(v[0]) for n, v in regimes.draw(name.replace("extras", "cec"), 1).items()}
    parameters |= EXTRAS if name == "extras" else {}
    device = (pl.DoubleDiode if name == "extras" else pl.SingleDiode)(**parameters)
    shares, ends = np.array([-0.8, 0.3, 0.9, 1.1]), device.key_points()
    for key, held, points in (("current", "voltage", ends.v_oc), ("voltage", "current", ends.i_sc)):
        slopes = device.gradient(key, **{held: shares * points})
        assert list(slopes) == list(parameters)

        def solve(values, key=key, points=points):
            solver = getattr(series_oracle.junction(values), key)
            return {k: solver(series_oracle.mp.mpf(x)) for k, x in enumerate(shares * points)}

        for parameter, got in slopes.items():
            expected = list(series_oracle.differences(solve, parameters, parameter).values())
            np.testing.assert_allclose(got, expected, 1e-9, 1e-40, err_msg=f"{key} by {parameter}")


def test_a_term_that_is_off_in_one_device_has_no_pole_there():
    slopes = pl.SingleDiode(9, 1e-10, 0.3, 300, 1.6, breakdown_factor=[0, 0.1]).gradient(
        "current", voltage=[-20, -3]
    )
    alone = pl.SingleDiode(9, 1e-10, 0.3, 300, 1.6).gradient("current", voltage=-20)
    assert {name: slopes[name][0] for name in alone} == alone
    assert slopes["breakdown_voltage"][0] == slopes["breakdown_exp"][0] == 0


@pytest.mark.parametrize(
    ("key", "given"),
    [("current", {}), ("voltage", {"voltage": 1}), ("p_mp", {"current": 1})],
)
def test_a_point_is_given_for_current_and_voltage_alone(key, given):
    with pytest.raises(ValueError, match=f"the gradient of {key} takes"):
        pl.SingleDiode(9, 1e-10, 0.3, 300, 1.6).gradient(key, **given)


def test_an_unknown_key_is_refused():
    with pytest.raises(ValueError, match=r"one of i_sc, .* not 'power'"):
        pl.SingleDiode(9, 1e-10, 0.3, 300, 1.6).gradient("power")
