"""Curve fits inside bounds, with a given ideality, and in the implicit residual."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pvlambert as pl
from tests.support import paths
from tests.support.measured import (
    FIVE,
    SEVEN,
    bounded_ratios_to_scipy,
    parameters,
    read_classic,
    residuals_of,
    scipy_rmse,
)

TRUTH = (9.0, 2e-10, 0.3, 400.0, 1.6)
VOLTAGE = np.linspace(0, 39.2, 80)
NOISY = residuals_of(TRUTH, VOLTAGE, np.random.default_rng(1).normal(0, 0.005, 80), "current")
AT_25 = {"temperature": 25, "cells_in_series": 60}
THERMAL = 60 * 1.380649e-23 * 298.15 / 1.602176634e-19
MICROAMPERE = dict.fromkeys(("saturation_current", "saturation_current_2"), (0, 1e-6))


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(
    ("model", "residual", "more", "least"),
    [
        ("single", "implicit", {}, 9.8602e-4),
        ("double", "current", {}, 7.3265e-4),
        ("double", "implicit", {}, 9.8248e-4),
        ("double", "current", MICROAMPERE, 7.4194e-4),
    ],
)
def test_rtc_france_reaches_the_published_optima(data_folder, model, residual, more, least):
    v, i = read_classic(data_folder, "rtc_france")
    options = {"temperature": 33, "cells_in_series": 1, "bounds": {"ideality": (1, 2)} | more}
    fit = pl.fit.curve(v, i, model=model, residual=residual, **options)
    found = parameters(fit.device, SEVEN[: len(fit.stderr)])
    assert rms(residuals_of(found, v, i, residual)) == pytest.approx(fit.rmse, rel=1e-10)
    assert fit.rmse == pytest.approx(least, abs=5e-9)  # half of the last digit
    assert all(1 <= n <= 2 for n in fit.ideality.values())


def test_the_manuals_table_of_classic_curves_is_what_we_and_scipy_reach(data_folder):
    names = iter(["rtc_france", "pwp201", "stm6_40_36", "stp6_120_36"])
    page = (paths.ROOT / "docs" / "fitting.md").read_text(encoding="utf-8")
    for row in re.findall(r"^\| [^|]+ \| (\d+) \| (\d+) \|(.*)\|$", page, re.MULTILINE):
        v, i = read_classic(data_folder, next(names))
        at = {"cells_in_series": int(row[0]), "temperature": int(row[1])}
        ideal = THERMAL * at["cells_in_series"] / 60 * (at["temperature"] + 273.15) / 298.15
        in_volts = dict.fromkeys(("nNsVth", "nNsVth_2"), (ideal, 2 * ideal))
        cases = [(m, r) for m in ("single", "double") for r in ("current", "implicit")]
        for (model, residual), cell in zip(cases, row[2].split("|"), strict=True):
            options = {"model": model, "residual": residual, "bounds": {"ideality": (1, 2)}}
            fit = pl.fit.curve(v, i, **options, **at)
            assert 1000 * fit.rmse == pytest.approx(float(cell.split()[0]), rel=4e-5)
            start = [i[0], 1e-8, 0.05 * v[-1] / i[0], 100 * v[-1] / i[0], 1.2 * ideal]
            start += [1e-7, 1.9 * ideal] * (model == "double")
            assert fit.rmse <= scipy_rmse(v, i, start, in_volts, residual) * (1 + 1e-8)
    assert next(names, None) is None


@pytest.mark.parametrize(("model", "count"), [("single", 30), ("double", 6)])
def test_no_bounded_fit_is_worse_than_scipys(model, count):
    assert bounded_ratios_to_scipy(model, count).max() < 1 + 1e-6


def test_the_steeper_diode_comes_second_if_only_that_meets_the_bounds():
    two = (9.0, 1e-5, 0.3, 400.0, 3.2, 2e-10, 1.6)
    current = residuals_of(two, VOLTAGE, 0, "current")
    bounds = {"saturation_current_2": (None, 1e-9), "nNsVth": (1.5, 3.3), "nNsVth_2": (1.5, 3.3)}
    fit = pl.fit.curve(VOLTAGE, current, model="double", bounds=bounds)
    assert_allclose(parameters(fit.device, SEVEN), two, rtol=1e-7)


@pytest.mark.parametrize("name", FIVE)
@pytest.mark.parametrize("side", [0, 1])
def test_a_bound_in_the_way_is_met_exactly_and_one_out_of_it_changes_nothing(name, side):
    free = pl.fit.curve(VOLTAGE, NOISY)
    value = getattr(free.device, name) * (1.01, 0.99)[side]
    fit = pl.fit.curve(VOLTAGE, NOISY, bounds={name: ((value, None), (None, value))[side]})
    assert getattr(fit.device, name) == value
    assert fit.rmse == pytest.approx(pl.fit.curve(VOLTAGE, NOISY, fixed={name: value}).rmse)
    fit = pl.fit.curve(VOLTAGE, NOISY, bounds={name: ((-np.inf, value), (value, np.inf))[side]})
    assert fit.rmse == pytest.approx(free.rmse, rel=1e-9)


def test_an_ideality_is_held_for_either_diode():
    fit = pl.fit.curve(VOLTAGE, NOISY, fixed={"ideality": 1.1}, **AT_25)
    assert (fit.ideality, fit.stderr["nNsVth"]) == ({"n": 1.1}, 0)
    assert fit.device.nNsVth == pytest.approx(1.1 * THERMAL, rel=1e-14)
    two = (9.0, 5e-11, 0.3, 400.0, THERMAL, 1e-5, 2 * THERMAL)
    current = residuals_of(two, VOLTAGE, 0, "current")
    for options in (
        {"fixed": {"ideality": 1, "ideality_2": 2}},
        {"fixed": {"ideality": 1}},
        {"fixed": {"ideality_2": 2}, "bounds": {"ideality": (0.9, 1.5)}},
    ):
        fit = pl.fit.curve(VOLTAGE, current, model="double", **options, **AT_25)
        assert_allclose(parameters(fit.device, SEVEN), two, rtol=1e-6)


def test_bounds_and_conditions_for_each_labelled_curve():
    table = pd.DataFrame([NOISY] * 3, list("abc"))
    lowest = pd.Series([1.2, np.nan, 1.3], table.index)
    at = {"temperature": pd.Series([25, 25, 60], table.index), "cells_in_series": 60}
    fit = pl.fit.curve(VOLTAGE, table, bounds={"ideality": (lowest, 2)}, **at)
    free = pl.fit.curve(VOLTAGE, NOISY).device.nNsVth / THERMAL
    assert fit.ideality["n"].to_dict() == {"a": 1.2, "b": pytest.approx(free), "c": 1.3}
    assert fit.device.nNsVth["c"] == pytest.approx(1.3 * THERMAL * 333.15 / 298.15)


def test_an_ideality_needs_its_temperature_but_one_cell_needs_no_count():
    options = {"bounds": {"ideality": (1.2, 2)}, "residual": "implicit"}
    with pytest.raises(ValueError, match="needs the temperature"):
        pl.fit.curve(VOLTAGE / 60, NOISY, **options, cells_in_series=1)
    with pytest.raises(ValueError, match="needs cells_in_series"):
        pl.fit.curve(VOLTAGE / 30, NOISY, **options, temperature=25)
    fit = pl.fit.curve(VOLTAGE / 60, NOISY, **options, temperature=25)
    assert fit.device.nNsVth == pytest.approx(1.2 * THERMAL / 60)


@pytest.mark.parametrize("options", [{"loss": "cauchy"}, {"weights": np.linspace(2, 1, 80)}])
def test_the_implicit_rmse_is_unweighted(options):
    fit = pl.fit.curve(VOLTAGE, NOISY, residual="implicit", **options)
    left = residuals_of(parameters(fit.device), VOLTAGE, NOISY, "implicit")
    assert fit.rmse == pytest.approx(rms(left), rel=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"residual": "voltage"}, "residual must be"),
        ({"bounds": {"n": (1, 2)}}, "cannot bound 'n'; the parameters are .*nNsVth, ideality$"),
        ({"bounds": {"nNsVth": 1.5}}, r"must be a pair \(low, high\)"),
        ({"bounds": {"nNsVth": (2, 1)}}, "lower bound of nNsVth is above its upper"),
        ({"bounds": {"nNsVth": (None, 0)}}, "upper bound of nNsVth must be above 0"),
        ({"bounds": {"nNsVth": ([1, 2], 3)}}, "one for each curve"),
        ({"bounds": {"nNsVth": (1, 2)}, "fixed": {"nNsVth": 3}}, "fixed nNsVth lies outside"),
        ({"bounds": {"ideality": (1, 2), "nNsVth": (4, 5)}, **AT_25}, "that ideality lies outside"),
        ({"bounds": {"ideality": (1, 2)}, "temperature": 25}, "needs cells_in_series"),
        ({"fixed": {"ideality": 1}, **AT_25, "temperature": np.nan}, "of every curve"),
        ({"fixed": {"ideality": 0}, **AT_25}, "ideality must be finite and above 0"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pl.fit.curve(VOLTAGE, NOISY, **options)
