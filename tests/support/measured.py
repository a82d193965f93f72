"""Noisy curves of real modules, and SciPy's fit of them, for the tests and benchmarks of fits."""

from contextlib import suppress

import numpy as np
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

import pvlambert as pl

FIVE = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
SEVEN = (*FIVE, "saturation_current_2", "nNsVth_2")


def parameters(device, names=FIVE):
    return np.stack(np.broadcast_arrays(*(getattr(device, name) for name in names)), axis=-1)


def read_classic(folder, name):
    return np.loadtxt(folder / "curves" / f"{name}.csv", delimiter=",", skiprows=1).T


def noisy_curves(count, noise, *, points=100, seed=0):
    """Return devices, voltages and currents. The noise is a share of each i_sc."""
    rng, catalogue = np.random.default_rng(seed), pl.cec_modules()
    modules = catalogue[rng.integers(len(catalogue), size=count)]
    devices = modules.at(rng.uniform(100, 1100, count), rng.uniform(0, 70, count))
    curves = devices.curve(points=points)
    scatter = np.reshape(noise, (-1, 1)) * curves.current[:, :1]
    return devices, curves.voltage, curves.current + scatter * rng.normal(size=(count, points))


def write_curves(folder, count, *, points=100):
    """Write a tracer's file for each noisy curve, and return the devices."""
    devices, voltage, current = noisy_curves(count, 1e-3, points=points)
    for k, curve in enumerate(zip(voltage, current, strict=True)):
        head = (
            f"Module,SN{k:05}\nIrradiance (W/m2),{900 + k % 200}\nTemperature (C),{20 + k % 40}\n"
        )
        rows = "".join(f"{v:.4f},{i:.5f},{v * i:.3f}\n" for v, i in zip(*curve, strict=True))
        (folder / f"scan {k}.csv").write_text(f"{head}Voltage (V),Current (A),Power (W)\n{rows}")
    return devices


def scipy_fit(voltage, current, start, *, weights=1.0, method="trf"):
    """Fit log I0 and the shunt's conductance, which suits SciPy best. Only "trf" has bounds."""

    def residuals(x):
        return weights * (i_from_v(voltage, x[0], np.exp(x[1]), x[2], 1 / x[3], x[4]) - current)

    x = [start[0], np.log(start[1]), start[2], 1 / start[3], start[4]]
    lowest = [0, -np.inf, 0, 0, 0] if method == "trf" else -np.inf
    with np.errstate(all="ignore"):
        return least_squares(residuals, x, bounds=(lowest, np.inf), method=method, x_scale="jac")


def residuals_of(values, voltage, current, residual):
    """Return either residual of five or seven parameters, in NumPy alone."""
    light, saturation, series, shunt, width, saturation_2, width_2 = (*values, 0, 1)[:7]

    def equation(i):
        u = voltage + i * series
        one, two = saturation * np.expm1(u / width), saturation_2 * np.expm1(u / width_2)
        slope = (one + saturation) / width + (two + saturation_2) / width_2 + 1 / shunt
        return light - one - two - u / shunt - i, 1 + series * slope

    if residual == "implicit":
        return equation(current)[0]
    solved = i_from_v(voltage, *values[:5])
    if saturation_2:  # either diode alone leaves too much current, and from there Newton is safe
        solved = np.minimum(solved, i_from_v(voltage, light, saturation_2, series, shunt, width_2))
        for _ in range(8):
            solved = solved + np.divide(*equation(solved))
    return solved - current


def scipy_rmse(voltage, current, start, bounds, residual):
    """Return the RMSE that SciPy reaches inside bounds, on the logarithms of the parameters."""
    limits = [bounds.get(name, (0, np.inf)) for name in SEVEN[: len(start)]]
    low, high = np.log(np.clip(limits, 1e-60, 1e60)).T
    start = np.clip(np.log(np.clip(start, 1e-60, 1e60)), low + 1e-9, high - 1e-9)

    def residuals(x):
        return residuals_of(np.exp(x), voltage, current, residual)

    with np.errstate(all="ignore"), suppress(ValueError):  # from a poor start, it may overflow
        found = least_squares(residuals, start, bounds=(low, high), max_nfev=300)
        return np.sqrt(np.mean(found.fun**2))
    return np.inf


def random_bounds(truth, rng):
    """Bound about half of the parameters, often so that the truth lies outside."""
    bounds = {}
    for name, value, spread in zip(SEVEN, truth, (0.01, 3, 0.7, 1.5, 0.2, 3, 0.2), strict=False):
        if rng.random() < 0.5:
            low, high = value * np.exp(spread * np.sort(rng.normal(size=2)))
            bounds[name] = ((low, high), (low, high), (0, high), (low, np.inf))[rng.integers(4)]
    return bounds


def bounded_ratios_to_scipy(model, count):
    """Return our RMSE over SciPy's least, from the truth and from our own end, in random bounds."""
    rng, ratios = np.random.default_rng(0), []
    devices, voltage, current = noisy_curves(count, np.geomspace(1e-4, 1e-2, count), points=40)
    for k, (truth, v, i) in enumerate(zip(parameters(devices), voltage, current, strict=True)):
        usual, residual = {}, ("current", "implicit")[k % 2]
        if model == "double":
            two = [*truth, np.sqrt(truth[0] * truth[1]) * 10 ** rng.uniform(-2, 0), 2 * truth[4]]
            i, truth = residuals_of(two, v, residuals_of(truth, v, i, "current"), "current"), two
            usual = dict.fromkeys(("nNsVth", "nNsVth_2"), (0.8 * truth[4], 2.2 * truth[4]))
        bounds = usual | random_bounds(truth, rng)
        fit = pl.fit.curve(v, i, model=model, bounds=bounds, residual=residual)
        found = parameters(fit.device, SEVEN[: len(truth)])
        assert all(low <= getattr(fit.device, n) <= high for n, (low, high) in bounds.items())
        starts = [truth, found] + [np.take(truth, [0, 5, 2, 3, 6, 1, 4]) for _ in truth[6:]]
        ratios.append(fit.rmse / min(scipy_rmse(v, i, x, bounds, residual) for x in starts))
    assert min(ratios) > 0, "SciPy failed from every start"
    return np.array(ratios)


def ratios_to_scipy(devices, voltage, current):
    """Return our RMSE over that of SciPy started from the truth, for each curve."""
    fits = map(scipy_fit, voltage, current, parameters(devices))
    return pl.fit.curve(voltage, current).rmse / [np.sqrt(np.mean(fit.fun**2)) for fit in fits]


def coverage(devices, fit):
    """Return how often each 95 % interval holds the truth, where the error is under a tenth."""
    shares = {}
    for name, error in fit.stderr.items():
        value = getattr(fit.device, name)
        held = abs(value - getattr(devices, name)) <= 1.96 * error
        shares[name] = held[error < 0.1 * value].mean()
    return shares


def catalogue_sheets():
    """Return the arguments of `fit.datasheet` for every CEC module."""
    columns = {"i_sc": "I_sc_ref", "v_oc": "V_oc_ref", "i_mp": "I_mp_ref", "v_mp": "V_mp_ref"}
    columns |= {"alpha_sc": "alpha_sc", "beta_voc": "beta_oc", "cells_in_series": "N_s"}
    table = pl.cec_modules().table
    return {name: table[column] for name, column in columns.items()}
