"""Cells whose shunt is that of their own light in forward bias, and the reference's in reverse."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import pvlambert as pl
from pvlambert.circuit import from_module

# A poor shunt, so that its step at zero volts shapes the curve.
MODULE = pl.DeSotoModule(
    alpha_sc=0.004,
    a_ref=0.32,
    I_L_ref=9.0,
    I_o_ref=1e-10,
    R_sh_ref=6.0,
    R_s=0.06,
    cells_in_series=12,
)
BREAKDOWNS = [{}, {"breakdown_factor": 0.05, "breakdown_voltage": -2.0, "breakdown_exp": 3.0}]


def cell_voltage(suns, current, breakdown):
    """Solve one cell's equation as it is written, with no Lambert W."""
    factor, pole, power = breakdown.values() if breakdown else (0.0, -1e4, 1.0)

    def miss(u):
        shunt = u * (suns if u > 0 else 1.0) / (6.0 / 12) * (1 + factor * (1 - u / pole) ** -power)
        return 9.0 * suns - 1e-10 * np.expm1(u / (0.32 / 12)) - shunt - current

    return brentq(miss, pole * (1 - 1e-9), 1.0, xtol=1e-14) - current * 0.06 / 12


def random_light(cases):
    rng = np.random.default_rng(0)
    light = rng.uniform(0, 1400, (cases, 12))
    return np.where(rng.random(light.shape) < 0.1, 0.0, light)


@pytest.mark.parametrize("breakdown", BREAKDOWNS)
def test_each_cell_follows_its_equation_on_both_sides(breakdown):
    light, currents = random_light(1)[0], np.linspace(0.01, 13, 15)
    string = from_module(MODULE, light, 25, bypass_diodes=0, **breakdown)
    expected = [sum(cell_voltage(g / 1000, i, breakdown) for g in light) for i in currents]
    assert_allclose(string.voltage(currents), expected, rtol=1e-10)
    assert_allclose(string.current(expected), currents, rtol=1e-9)


@pytest.mark.parametrize("breakdown", BREAKDOWNS)
@pytest.mark.parametrize("wiring", [{"bypass_diodes": 0}, {}, {"half_cut": True}])
@pytest.mark.parametrize("shunt", [0.8, 6.0, 100.0])
def test_no_peak_of_a_fine_grid_is_missed(shunt, wiring, breakdown):
    light = random_light(40)
    if "half_cut" in wiring:
        light = light.reshape(20, 24)
    cases = from_module(replace(MODULE, R_sh_ref=shunt), light, 25, **wiring, **breakdown)
    current = np.linspace(0, 1, 2000)[:, None] * cases.key_points().i_sc
    power = current * cases.voltage(current)
    assert (power.max(axis=0) <= cases.max_power() * (1 + 1e-11)).all()
    peaks = cases.local_maxima().current
    for step, case in np.argwhere((power[1:-1] > power[:-2]) & (power[1:-1] > power[2:])):
        assert np.any((current[step, case] < peaks[case]) & (peaks[case] < current[step + 2, case]))


def test_a_series_gives_its_devices_the_reverse_shunt_of_each_case():
    dark = pl.SingleDiode(0.0, 1e-12, 0.0, np.inf, 0.03)
    found = pl.circuit.Series([dark, dark], reverse_shunt=[2.0, 5.0]).voltage(1.0)
    assert_allclose(found, [-4, -10], rtol=1e-10)
    with pytest.raises(ValueError, match="devices, not circuits"):
        pl.circuit.Series([pl.circuit.Bypass(dark)], reverse_shunt=2.0)


@pytest.mark.parametrize("wiring", [{}, {"half_cut": True}, {"bypass_diodes": 5}])
def test_a_pickle_keeps_the_reverse_shunt_of_each_module(wiring):
    light, shunts = random_light(1)[0], [0.8, 6.0]
    modules = from_module(replace(MODULE, R_sh_ref=shunts), light, 25, **wiring)
    apart = [from_module(replace(MODULE, R_sh_ref=r), light, 25, **wiring) for r in shunts]
    found = pickle.loads(pickle.dumps(modules)).max_power()
    assert_allclose(found, [module.max_power() for module in apart], rtol=1e-12)
