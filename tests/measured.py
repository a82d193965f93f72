"""Noisy curves of real modules, and SciPy's fit of them, for the tests and benchmarks of fits."""

import numpy as np
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

import pvlambert as pl

FIVE = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")


def parameters(device, names=FIVE):
    return np.stack(np.broadcast_arrays(*(getattr(device, name) for name in names)), axis=-1)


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
