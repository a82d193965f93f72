"""Scores of extraction methods whose faults are known, because they were planted."""

import numpy as np
import pytest

import pvlambert as pl
from pvlambert.benchmark import devices, score_fit
from pvlambert.benchmark.regimes import NAMES

TRUTH = np.column_stack([getattr(devices("cec", 10), name) for name in NAMES])


def one_row(method, noise=0.001):
    return score_fit({"it": method}, noise, ["cec"], count=10).loc["it", "cec"]


def true_parameters(voltage):
    """Recognise a curve by its open-circuit voltage."""
    return TRUTH[np.argmin(abs(devices("cec", 10).voltage(0) - voltage[-1]))]


def test_a_planted_error_is_found_in_each_parameter():
    errors = np.array([1e-6, 0.5, 0.02, 3.0, 1e-3])
    row = one_row(lambda voltage, current: true_parameters(voltage) * (1 + errors))
    np.testing.assert_allclose(row[list(NAMES)].astype(float), errors, rtol=1e-6)
    assert row.failed == 0


@pytest.mark.parametrize("noise", [0, 0.001, 0.02])
def test_the_true_device_leaves_the_noise_as_its_residual(noise):
    row = one_row(lambda voltage, current: true_parameters(voltage), noise)
    assert row.residual == pytest.approx(noise, rel=0.1)  # 1000 draws scatter by 3%


def test_a_second_diode_counts_in_the_residual():
    def two_halves(voltage, current):
        light, dark, series, shunt, slope = true_parameters(voltage)
        return pl.DoubleDiode(
            light, dark / 2, series, shunt, slope, saturation_current_2=dark / 2, nNsVth_2=slope
        )

    assert one_row(two_halves, noise=0).residual < 1e-12


@pytest.mark.parametrize(
    "wrap", [lambda fit: fit, lambda fit: fit.device, lambda fit: vars(fit.device)]
)
def test_our_fit_recovers_clean_curves_in_any_form_of_result(wrap):
    table = score_fit({"ours": lambda v, i: wrap(pl.fit.curve(v, i))}, noise=0, count=5)
    assert table.loc["ours"].index.tolist() == ["cec", "cell", "thin_film"]
    assert table[[*NAMES, "residual", "failed"]].to_numpy().max() < 1e-6


@pytest.mark.parametrize(
    ("method", "note"),
    [
        (lambda v, i: 1 // 0, "ZeroDivisionError"),
        (lambda v, i: None, "returned NoneType"),
        (lambda v, i: (1, 2, 3), "shape (3,)"),
        (lambda v, i: (5, 1e-9, np.nan, 300, 2), "resistance_series is NaN"),
        (lambda v, i: (5, 1e-9, -0.1, 300, 2), "resistance_series must be"),
    ],
)
def test_a_method_that_raises_or_returns_rubbish_fails(method, note):
    row = one_row(method)
    assert row.failed == 1
    assert np.isnan(row.residual)
    assert note in row.note


def test_failures_are_counted_by_curve_and_no_shunt_is_not_one():
    def method(voltage, current):
        five = true_parameters(voltage)
        return None if five[0] in TRUTH[:3, 0] else [*five[:3], np.inf, five[4]]

    row = one_row(method)
    assert (row.failed, row.nNsVth, row.resistance_shunt) == (pytest.approx(0.3), 0, np.inf)


def test_noise_in_percent_is_refused():
    with pytest.raises(ValueError, match="noise must be a fraction below 1"):
        one_row(pl.fit.curve, noise=1)
