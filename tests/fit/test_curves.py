import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pvlib.pvsystem import i_from_v

import pvlambert as pl
from pvlambert.benchmark import regimes
from tests.support.measured import (
    FIVE,
    SEVEN,
    coverage,
    noisy_curves,
    parameters,
    ratios_to_scipy,
    read_classic,
    scipy_fit,
)

DEVICE = pl.SingleDiode(9.0, 2e-10, 0.3, 400.0, 1.6)
VOLTAGE = np.linspace(0, 39.2, 80)
EXACT = i_from_v(VOLTAGE, *parameters(DEVICE))
NOISY = EXACT + 0.005 * np.random.default_rng(1).normal(size=80)


@pytest.mark.parametrize(
    ("name", "cells", "celsius", "least", "n"),
    [
        ("rtc_france", 1, 33, 7.7300627e-4, 1.4773),
        ("pwp201", 36, 45, 2.0529606e-3, 1.3222),
        ("stm6_40_36", 36, 51, 1.7219215e-3, 1.5205),
        ("stp6_120_36", 36, 55, 1.4251064e-2, 1.2445),
    ],
)
def test_classic_curves_reach_the_least_rmse(data_folder, name, cells, celsius, least, n):
    voltage, current = read_classic(data_folder, name)
    fit = pl.fit.curve(voltage, current, temperature=celsius, cells_in_series=cells)
    residuals = i_from_v(voltage, *parameters(fit.device)) - current
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(least, rel=1e-6)
    assert fit.rmse == pytest.approx(least, rel=1e-6)
    assert fit.ideality["n"] == pytest.approx(n, abs=1e-4)
    assert pl.fit.curve(voltage, current, model="double").rmse <= fit.rmse * (1 + 1e-9)


def test_double_diode_on_rtc_france(data_folder):
    voltage, current = read_classic(data_folder, "rtc_france")
    fit = pl.fit.curve(voltage, current, model="double")
    assert np.sqrt(np.mean((fit.device.current(voltage) - current) ** 2)) <= 7.4194e-4


def fit_ivcurves(folder, case, **options):
    """Return the relative error of each parameter."""
    content = json.loads((folder / "ivcurves" / f"case{case}.json").read_text())
    truth = pd.read_csv(folder / "ivcurves" / f"case{case}.csv")[[*FIVE[:4], "n"]]
    points = ([c[key] for c in content["IV Curves"]] for key in ("Voltages", "Currents"))
    arrays = (np.array(rows, float) for rows in points)
    fit = pl.fit.curve(
        *arrays, temperature=25, cells_in_series=content["cells_in_series"], **options
    )
    return abs(fit.to_frame()[truth.columns] / truth - 1).to_numpy()


def test_exact_ivcurves_give_their_parameters(data_folder):
    assert fit_ivcurves(data_folder, "1").max() < 1e-9


@pytest.mark.parametrize(("case", "score"), [("3a", 0.08), ("3b", 0.045), ("3c", 0.11)])
def test_joint_fit_of_noisy_ivcurves(data_folder, case, score):
    assert fit_ivcurves(data_folder, case, joint=True).sum() < score


def test_no_worse_than_scipy_started_from_the_truth():
    assert ratios_to_scipy(*noisy_curves(60, np.geomspace(1e-4, 2e-2, 60))).max() < 1.001


@pytest.mark.parametrize("loss", ["linear", "cauchy"])
def test_intervals_hold_the_truth_95_times_in_100(loss):
    devices, voltage, current = noisy_curves(4000, 5e-4)
    shares = coverage(devices, pl.fit.curve(voltage, current, loss=loss))
    assert_allclose(list(shares.values()), 0.95, atol=0.015)  # sampling alone gives ±0.0035


@pytest.mark.parametrize("points", [12, 100, 1000])
def test_noise_is_taken_for_neither_steps_nor_a_limit(points):
    devices, voltage, current = noisy_curves(300, np.geomspace(1e-5, 5e-3, 300), points=points)
    fit = pl.fit.curve(voltage, current)
    truth = np.sqrt(np.mean((current - devices.curve(points=points).current) ** 2, axis=1))
    assert (fit.rmse <= truth).all()
    assert (fit.points == points).all()
    assert not fit.stepped.any()


@pytest.mark.parametrize(
    "regime",
    [
        "cell",
        "string_1500v",
        "thin_film",
        "concentrator",
        "indoor",
        "infinite_shunt",
        "zero_series",
    ],
)
def test_exact_curves_are_met_to_rounding(regime):
    curves = pl.SingleDiode(**regimes.draw(regime, 100, 0)).curve(points=60)
    assert (pl.fit.curve(curves.voltage, curves.current).rmse < 1e-13 * curves.current[:, 0]).all()


def test_errors_and_correlations_are_those_of_scipys_jacobian():
    weights = np.linspace(3, 0.5, 80)
    fit = pl.fit.curve(VOLTAGE, NOISY, weights=weights)
    peer = scipy_fit(VOLTAGE, NOISY, parameters(DEVICE), weights=weights)
    x = peer.x
    jacobian = peer.jac / [1, np.exp(x[1]), 1, -1 / x[3] ** 2, 1]
    scale = np.linalg.norm(jacobian, axis=0)
    inverse = np.linalg.inv((jacobian / scale).T @ (jacobian / scale))
    spread = np.sqrt(np.diag(inverse))
    assert_allclose(parameters(fit.device), [x[0], np.exp(x[1]), x[2], 1 / x[3], x[4]], rtol=1e-4)
    assert_allclose(list(fit.stderr.values()), spread / scale * np.sqrt(2 * peer.cost / 75), 1e-3)
    assert_allclose(fit.correlation, inverse / np.outer(spread, spread), atol=1e-3)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean((peer.fun / weights) ** 2)), rel=1e-5)


@pytest.mark.parametrize(("volts", "amps"), [(1, -1), (-1, 1), (-1, -1), (0.02, 1e-7), (40, 1e3)])
def test_any_order_sign_and_scale(volts, amps):
    order = np.random.default_rng(0).permutation(80)
    fit = pl.fit.curve(volts * VOLTAGE[order], amps * EXACT[order])
    expected = DEVICE.scaled(series=abs(volts), parallel=abs(amps))
    assert_allclose(parameters(fit.device), parameters(expected), rtol=1e-9)


@pytest.mark.parametrize("lowest", [0, -60])
def test_dark_curve(lowest):
    voltage = np.linspace(lowest, 42, 90)
    current = -i_from_v(voltage, 0, *parameters(DEVICE)[1:])
    fit = pl.fit.curve(voltage, current, weights=1 / (abs(current) + 1e-3))
    assert_allclose(parameters(fit.device)[1:], parameters(DEVICE)[1:], rtol=1e-8)
    assert fit.device.photocurrent < 1e-13


def test_double_diode_is_recovered_with_the_steeper_first():
    one, _, _ = noisy_curves(20, 0)
    second = np.geomspace(0.01, 1, 20) * np.sqrt(one.photocurrent * one.saturation_current)
    two = pl.DoubleDiode(*parameters(one).T, saturation_current_2=second, nNsVth_2=2 * one.nNsVth)
    curves = two.curve(points=100)
    fit = pl.fit.curve(curves.voltage, curves.current, model="double")
    assert_allclose(parameters(fit.device, SEVEN), parameters(two, SEVEN), rtol=1e-7)
    assert fit.correlation.shape == (20, 7, 7)


def test_a_second_diode_that_is_not_there_is_flagged():
    fit = pl.fit.curve(VOLTAGE, NOISY, model="double")
    assert fit.undetermined["saturation_current"] or fit.undetermined["saturation_current_2"]
    assert not fit.undetermined["photocurrent"]


@pytest.mark.parametrize("name", FIVE)
def test_a_fixed_parameter_is_held_and_the_rest_are_best(name):
    value = 1.01 * getattr(DEVICE, name)
    fit = pl.fit.curve(VOLTAGE, NOISY, fixed={name: value})
    assert (getattr(fit.device, name), fit.stderr[name], fit.undetermined[name]) == (
        value,
        0,
        False,
    )
    for other in set(FIVE) - {name}:
        for factor in (0.999, 1.001):
            moved = replace(fit.device, **{other: factor * getattr(fit.device, other)})
            assert np.sqrt(np.mean((moved.current(VOLTAGE) - NOISY) ** 2)) > fit.rmse


def test_fixed_values_at_their_limits_and_for_each_curve():
    fixed = {"resistance_shunt": np.inf, "resistance_series": [0, 0.3]}
    currents = [i_from_v(VOLTAGE, 9, 2e-10, r, np.inf, 1.6) for r in (0, 0.3)]
    assert_allclose(pl.fit.curve(VOLTAGE, currents, fixed=fixed).device.nNsVth, 1.6, rtol=1e-10)
    fit = pl.fit.curve(VOLTAGE, EXACT, model="double", fixed={"saturation_current_2": 0})
    assert_allclose(parameters(fit.device), parameters(DEVICE), rtol=1e-8)


def test_parameters_stay_physical_where_the_data_ask_otherwise():
    fit = pl.fit.curve(VOLTAGE + 0.35 * EXACT, EXACT)  # as if Rs were -0.05
    assert fit.device.resistance_series == 0
    assert fit.undetermined["resistance_series"]
    fit = pl.fit.curve(VOLTAGE, NOISY + 0.004 * VOLTAGE)
    assert fit.device.resistance_shunt == np.inf
    assert [name for name, flag in fit.undetermined.items() if flag] == ["resistance_shunt"]


def test_half_a_curve_does_not_determine_the_diode():
    fit = pl.fit.curve(VOLTAGE[:35], NOISY[:35])
    assert all(fit.undetermined[name] for name in ("saturation_current", "nNsVth"))
    assert "nNsVth" in fit.to_frame().undetermined[0]


@pytest.mark.parametrize("size", [2, 200])
def test_cauchy_loss_resists_outliers(size):
    spoilt = NOISY.copy()
    spoilt[[0, 20, 21, 22, 61, 70]] += size * np.array([1, -1, -1, -1, 1, -1])
    fit = pl.fit.curve(VOLTAGE, spoilt, loss="cauchy")
    assert fit.device.max_power() == pytest.approx(DEVICE.max_power(), rel=1e-3)
    assert fit.device.nNsVth == pytest.approx(DEVICE.nNsVth, rel=0.02)


@pytest.mark.parametrize("light", [0.9, 0.5, 0.1])
@pytest.mark.parametrize("points", [25, 400])
def test_bypass_steps_are_warned_of(light, points):
    third, current = DEVICE.scaled(series=1 / 3), np.linspace(8.99, 0, 5000)
    shaded = np.maximum(replace(third, photocurrent=9 * light).voltage(current), -0.5)
    along = 2 * third.voltage(current) + shaded
    voltage = np.linspace(0, along[-1], points)
    noise = 0.01 * np.random.default_rng(0).normal(size=points)
    currents = [DEVICE.current(voltage) + noise, np.interp(voltage, along, current) + noise]
    with pytest.warns(UserWarning, match="at index 1 has a step.*bypass"):
        assert pl.fit.curve(voltage, currents).stepped.tolist() == [False, True]


@pytest.mark.parametrize("limit", [-12.0, 0.0])
def test_points_at_a_current_limit_are_left_out(limit):
    voltage = np.linspace(-5, 50, 111)
    current = DEVICE.current(voltage)
    with pytest.warns(UserWarning, match=f"ends in {(current < limit).sum()} points at one"):
        fit = pl.fit.curve(voltage, np.maximum(current, limit))
    assert_allclose(parameters(fit.device), parameters(DEVICE), rtol=1e-9)


def test_a_batch_gives_each_curves_own_bits_on_any_threads():
    _, voltage, current = noisy_curves(600, 1e-3)
    current[5, ::3] = voltage[6, :40] = current[7] = np.nan
    fit = pl.fit.curve(voltage.reshape(2, 300, -1), current.reshape(2, 300, -1))
    frame = fit.to_frame()
    assert frame.converged.tolist() == [k != 7 for k in range(600)]
    assert np.isnan(parameters(fit.device)[0, 7]).all()
    for k in (5, 6, 599):
        known = np.isfinite(voltage[k] + current[k])
        alone = pl.fit.curve(voltage[k, known], current[k, known])
        assert_array_equal(alone.to_frame().iloc[0], frame.iloc[k])
    try:
        pl.set_threads(3)
        assert_array_equal(pl.fit.curve(voltage, current).rmse, fit.rmse.ravel())
    finally:
        pl.set_threads(None)
    assert pickle.loads(pickle.dumps(fit)) == fit


def test_lists_tables_and_empty_batches():
    alone = pl.fit.curve(pd.Series(VOLTAGE), pd.Series(NOISY))
    assert (type(alone.rmse), type(alone.converged), type(alone.points)) == (float, bool, int)
    assert pl.fit.curve([VOLTAGE, VOLTAGE[::2]], [NOISY, NOISY[::2]]).points.tolist() == [80, 40]
    table = pd.DataFrame([NOISY, EXACT], index=["a", "b"])
    assert pl.fit.curve(VOLTAGE, table).to_frame().rmse["a"] == alone.rmse
    named = xr.DataArray(table.to_numpy().T, {"sample": ["a", "b"]}, ("point", "sample"))
    fit = pl.fit.curve(xr.DataArray(VOLTAGE, dims="point"), named.chunk())
    assert fit.device.nNsVth.sel(sample="a") == alone.device.nNsVth
    assert len(pl.fit.curve(VOLTAGE, np.empty((0, 80))).to_frame()) == 0
    masked = np.ma.masked_greater(NOISY, 8.99)
    assert pl.fit.curve(VOLTAGE, masked) == pl.fit.curve(VOLTAGE, NOISY, weights=~masked.mask)


def test_a_joint_fit_is_the_fit_of_all_points_whatever_their_signs():
    fit = pl.fit.curve([VOLTAGE[::2], VOLTAGE[1::2]], [NOISY[::2], -NOISY[1::2]], joint=True)
    assert fit == pl.fit.curve(VOLTAGE, NOISY)


def test_flash_tests_are_corrected_to_stc():
    module = pl.cec_module("Canadian Solar Inc. CS5P-220M")
    conditions = {"irradiance": [300, 850], "temperature": [10, 55]}
    alpha_sc = module.alpha_sc * (1 - module.Adjust / 100)
    for true in (module, replace(module, EgRef=0.9)):
        curves = true.at(**conditions).curve()
        beta_voc = true.temperature_coefficients().beta_voc
        fit = pl.fit.curve(
            curves.voltage, curves.current, **conditions, alpha_sc=alpha_sc, beta_voc=beta_voc
        )
        assert_allclose(fit.module.max_power(1000, 25), true.max_power(1000, 25), rtol=1e-8)
        assert_allclose(fit.module.EgRef, true.EgRef, rtol=1e-8)


def test_a_failed_fit_gives_no_numbers():
    with pytest.warns(UserWarning, match="did not converge"):
        fit = pl.fit.curve(VOLTAGE, 0 * VOLTAGE)
    assert not fit.converged
    assert np.isnan([fit.rmse, *parameters(fit.device), *fit.stderr.values()]).all()


STC = {"irradiance": 1000, "temperature": 25}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "triple"}, "model must be"),
        ({"loss": "huber"}, "loss must be"),
        ({"current": NOISY[:9]}, "same number of points"),
        ({"voltage": 1.0, "current": 2.0}, "same number of points"),
        ({"voltage": [], "current": []}, "5 different voltages"),
        ({"voltage": VOLTAGE // 10}, "5 different voltages"),
        ({"current": np.append(NOISY[1:], np.inf)}, "current must be finite.*index 79"),
        ({"weights": -1}, "weights must be"),
        ({"fixed": {"R_s": 1}}, "cannot fix 'R_s'"),
        ({"fixed": {"nNsVth": 0}}, "nNsVth must be"),
        ({"fixed": {"nNsVth": [1, 2]}}, "one for each curve"),
        (STC, "also needs alpha_sc"),
        ({**STC, "alpha_sc": 0.5}, "give it in A/K"),
        ({**STC, "alpha_sc": 0.004, "beta_voc": -120}, "give it in V/K"),
        ({**STC, "alpha_sc": 0.004, "model": "double"}, "only model='single'"),
        ({"current": [NOISY, EXACT], "joint": True, "temperature": [25, 50]}, "one temperature"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pl.fit.curve(**{"voltage": VOLTAGE, "current": NOISY} | options)


def test_labels_that_disagree_are_refused():
    table = pd.DataFrame([NOISY] * 3, ["a", "b", "c"])
    backwards = pd.Series([0.2, 0.3, 0.4], ["c", "b", "a"])
    for curves, value in [(table, backwards), (xr.DataArray(table), xr.DataArray(backwards))]:
        with pytest.raises(ValueError, match="resistance_series and the curves have different"):
            pl.fit.curve(VOLTAGE, curves, fixed={"resistance_series": value})
        with pytest.raises(ValueError, match="temperature and the curves have different"):
            pl.fit.curve(VOLTAGE, curves, temperature=value)
    with pytest.raises(ValueError, match="temperature has dimensions"):
        pl.fit.curve(VOLTAGE, xr.DataArray(table), temperature=xr.DataArray([1, 2, 3], dims="t"))
    for function in (pl.fit.curve, pl.fit.key_points):
        with pytest.raises(ValueError, match="voltage and current have different indexes"):
            function(pd.Series(VOLTAGE), pd.Series(NOISY)[::-1])


def test_a_value_for_each_curve_follows_its_dimension():
    curves = xr.DataArray(np.broadcast_to(EXACT, (2, 2, 80)), dims=("day", "unit", "point"))
    celsius = xr.DataArray([20.0, 60.0], dims="day")
    fit = pl.fit.curve(VOLTAGE, curves, temperature=celsius, cells_in_series=60)
    expected = 1.6 / (60 * 8.617333262e-5 * (celsius.to_numpy() + 273.15))
    assert_allclose(fit.ideality["n"].isel(unit=0), expected, rtol=1e-8)
    assert fit.ideality["n"].name == "n"


def test_a_listed_curve_needs_a_current_for_each_voltage():
    voltage = [VOLTAGE, VOLTAGE[:70]]
    with pytest.raises(ValueError, match="index 1 has 70 points in voltage, but 60 in current"):
        pl.fit.curve(voltage, [NOISY, NOISY[10:70]])
    fit = pl.fit.curve(voltage, [NOISY, NOISY[:70]], weights=[[1.0], [2.0]])
    assert fit.points.tolist() == [80, 70]


def test_fixed_is_any_mapping():
    assert pl.fit.curve(VOLTAGE, NOISY, fixed=pd.Series({"nNsVth": 1.5})).device.nNsVth == 1.5
    with pytest.raises(TypeError, match="fixed must be a dict"):
        pl.fit.curve(VOLTAGE, NOISY, fixed=["nNsVth"])


def test_a_fit_prints_its_errors():
    fit = pl.fit.curve(VOLTAGE, NOISY + 0.004 * VOLTAGE)
    lines = [line.strip() for line in repr(fit).splitlines()]
    series, error = fit.device.resistance_series, fit.stderr["resistance_series"]
    assert f"resistance_series={series:.6g} ± {error:.2g} Ω" in lines
    assert "resistance_shunt=inf ± inf Ω (not determined)" in lines
    assert lines[-1] == f"rmse={fit.rmse:.6g}, points=80, converged=True"
    batch = repr(pl.fit.curve(VOLTAGE, np.broadcast_to(NOISY + 0.004 * VOLTAGE, (50, 80))))
    assert "shunt=[inf inf ... inf inf] ± [inf inf ... inf inf] Ω (not determined for 50)" in batch
