"""Totals with `rtol`, against the sum over every step, which other tests hold to pvlib."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support import yield_peer

MODULES = pl.cec_modules()[::70]
COUNT = len(MODULES)


def record(*shape, seed=0):
    rng = np.random.default_rng(seed)
    light = 1100 * np.sin(rng.uniform(-1, 1.5, shape)) * rng.uniform(0.1, 1, shape)
    return light, rng.normal(12, 9, shape) + light.clip(0) / 30


LIGHT, HEAT = record(8760)


def assert_by_quadrature(found, exact, rtol):
    assert_allclose(found, exact, rtol=rtol, atol=0)
    assert np.mean(np.asarray(found) != np.asarray(exact)) > 0.2, "every step was summed"


def shaped_law(shape, compiled=True):
    """Return modules whose photocurrent has a factor `shape(irradiance, temperature)`."""

    @dataclass(frozen=True, kw_only=True)
    class Law(pl.Module):
        gap: float = 1.1

        def at(self, irradiance, temperature):
            thermal = 1.2 * 8.617e-5 * (temperature + 273.15)
            light = irradiance / 110 * shape(irradiance, temperature)
            shunt = 9e3 / np.maximum(irradiance, 1e-9)
            return pl.SingleDiode(light, 2e6 * np.exp(-self.gap / thermal), 0.005, shunt, thermal)

    return (pl.compiled(Law) if compiled else Law)(
        gap=np.linspace(1.05, 1.6, COUNT), cells_in_series=1
    )


@pl.compiled
@dataclass(frozen=True, kw_only=True)
class Wayward(pl.Module):
    """A smooth law with a step in temperature and a ripple in light, of any sharpness."""

    step: float
    spread: float
    ripple: float
    shunt: float

    def at(self, irradiance, temperature):
        thermal = 80 * 8.617e-5 * (temperature + 273.15)
        factor = 1 + self.step * np.tanh((temperature - 30) / self.spread)
        light = irradiance / 110 * factor * (1 + self.ripple * np.sin(irradiance / 70))
        second = {"saturation_current_2": 1e-6, "nNsVth_2": 2 * thermal}
        return pl.DoubleDiode(light, 1e-9, 0.3, self.shunt, thermal, **second)


def random_modules(law, rng):
    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), COUNT))

    if law == "CEC":
        some = pl.cec_modules()[rng.integers(21535, size=COUNT)]
        return replace(some, R_s=some.R_s * between(0.1, 10))
    if law == "Mitroi":
        return replace(pl.MitroiModule.example(), R_s=between(0.01, 5), R_sh_ref=between(10, 1e5))
    if law == "PVsyst":
        shunt = between(50, 5000)
        return pl.PVsystModule(
            alpha_sc=3e-3,
            gamma_ref=between(0.95, 1.6),
            mu_gamma=-3e-4,
            cells_in_series=72,
            I_L_ref=between(1, 15),
            I_o_ref=between(1e-12, 1e-8),
            R_sh_ref=shunt,
            R_sh_0=4 * shunt,
            R_s=between(0.05, 3),
        )
    size = 10 ** rng.uniform(-12, -1)
    return Wayward(
        cells_in_series=72,
        step=size * between(0.01, 1),
        spread=between(0.1, 100),
        ripple=size * between(0.01, 1),
        shunt=between(100, 1e5),
    )


def random_record(kinds, rng):
    light, heat = record(2, 6000, seed=rng.integers(2**32))
    if "dim" in kinds:
        light[0] *= 10 ** rng.uniform(-6, -1)
    if "faint nights" in kinds:
        light = np.where(light > 0, light, 10 ** rng.uniform(-14, 0, light.shape))
    if "spikes" in kinds:
        light[:, rng.integers(6000, size=5)] = rng.uniform(1500, 50_000, 5)
        heat[:, rng.integers(6000, size=5)] = rng.uniform(-120, 199, 5)
    if "few values" in kinds:
        light, heat = light.round(-2), heat.round(-1).clip(max=190)
    if "steady heat" in kinds:
        heat = 25.0
    return light, heat, rng.uniform(0, 2, 6000) if "uneven" in kinds else 0.25


KINDS = ["dim", "faint nights", "spikes", "few values", "steady heat", "uneven"]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    law=st.sampled_from(["CEC", "Mitroi", "PVsyst", "compiled"]),
    kinds=st.sets(st.sampled_from(KINDS)),
    digits=st.integers(2, 12),
    seed=st.integers(0, 2**32),
)
def test_every_result_is_within_rtol(law, kinds, digits, seed):
    rng, rtol = np.random.default_rng(seed), 10.0**-digits
    modules, (light, heat, hours) = random_modules(law, rng), random_record(kinds, rng)
    exact = pl.energy(modules, light, heat, hours=hours)
    assert_allclose(pl.energy(modules, light, heat, hours=hours, rtol=rtol), exact, rtol, atol=0)


@pytest.mark.parametrize("rtol", [1e-4, 1e-8, 1e-12])
def test_a_catalogue_agrees_with_pvlib(rtol):
    found = pl.energy(MODULES, LIGHT, HEAT, rtol=rtol)
    assert_by_quadrature(found, pl.energy(MODULES, LIGHT, HEAT), rtol)
    expected = [yield_peer.power(MODULES[k], LIGHT, HEAT).sum() / 1000 for k in range(0, COUNT, 60)]
    assert_allclose(found[::60], expected, rtol=max(rtol, 1e-11))


def test_a_compiled_law_may_guard_against_darkness():
    def shape(light, heat):
        smooth = (1 + heat / 273) ** 0.3 + np.tanh(heat / 90) ** 3 + np.log1p(light) / 50
        return np.where(light > 0, smooth, 0.0)

    modules = shaped_law(shape)
    found = pl.energy(modules, LIGHT, HEAT, rtol=1e-9)
    assert_by_quadrature(found, pl.energy(modules, LIGHT, HEAT), 1e-9)


def peak(heat):
    return np.exp(-(((heat - 31.3) / 0.02) ** 2))


EXACT = {
    "no tolerance": lambda: (MODULES, {"rtol": 0}),
    "below rounding": lambda: (MODULES, {"rtol": 1e-15}),
    "few modules": lambda: (MODULES[:5], {}),
    "limits": lambda: (MODULES, {"limits": pl.Limits(p_max=150)}),
    "a kink": lambda: (shaped_law(lambda g, t: 1 - 1e-9 * np.maximum(g - 500, 0)), {}),
    "a narrow window": lambda: (shaped_law(lambda g, t: np.where(abs(t - 31) < 0.1, 2.0, 1.0)), {}),
    "a peak between the nodes": lambda: (shaped_law(lambda g, t: 1 + peak(t)), {}),
    "a law in NumPy": lambda: (shaped_law(lambda g, t: 1.0, compiled=False), {}),
    "a field in time": lambda: (
        replace(MODULES, R_s=xr.DataArray(np.linspace(0.1, 1, 8760), dims="time")),
        {},
    ),
}


@pytest.mark.parametrize("case", EXACT)
def test_what_is_not_smooth_or_would_not_gain_is_summed_exactly(case):
    modules, options = EXACT[case]()
    found = pl.energy(modules, LIGHT, HEAT, **{"rtol": 1e-6} | options)
    assert_array_equal(found, pl.energy(modules, LIGHT, HEAT, **options | {"rtol": 0}))


def test_a_law_that_is_invalid_only_where_no_step_lies_is_summed():
    modules = shaped_law(lambda light, heat: 1.2 - (heat - 10 - light / 20) ** 2 / 1000)
    heat = 10 + LIGHT.clip(0) / 20
    assert_array_equal(pl.energy(modules, LIGHT, heat, rtol=1e-8), pl.energy(modules, LIGHT, heat))


def test_a_bad_step_is_named_as_with_no_tolerance():
    light = np.where(np.arange(8760) == 77, np.inf, LIGHT)
    with pytest.raises(ValueError, match=r"at index \(0, 77\)"):
        pl.energy(MODULES, light, HEAT, rtol=1e-8)


def test_gaps_darkness_and_unknown_modules_are_as_with_no_tolerance():
    light, heat = record(4, 3000)
    light[0], light[1, 5], heat[2, 100:900] = 0, np.nan, np.nan
    modules = replace(MODULES, R_s=np.where(np.arange(COUNT) % 50, MODULES.R_s, np.nan))
    found, exact = (pl.energy(modules, light, heat, rtol=rtol) for rtol in (1e-9, 0))
    assert_allclose(found, exact, rtol=1e-9, atol=0)
    with pytest.warns(UserWarning, match="801 of 12000"):
        found, exact = (pl.energy(modules, light, heat, missing="skip", rtol=r) for r in (1e-9, 0))
    assert_by_quadrature(found, exact, 1e-9)


def test_modules_and_sites_keep_their_axes_and_labels():
    light, heat = record(3, 1, 2000)[0], record(2, 2000, seed=1)[1].astype(np.float32)
    modules = replace(MODULES, R_s=[[0.1], [0.5]])
    found, exact = (pl.energy(modules, light, heat, rtol=rtol) for rtol in (1e-9, 0))
    assert found.shape == (2, COUNT, 3, 2)
    assert_by_quadrature(found, exact, 1e-9)
    table = pd.DataFrame(light[:, 0].T, pd.date_range("2024", periods=2000, freq="5min"), [*"abc"])
    found, exact = (pl.energy(MODULES, table, 30, rtol=rtol) for rtol in (1e-9, 0))
    pd.testing.assert_frame_equal(found, exact, rtol=1e-9, atol=0)


def test_a_module_that_is_tied_to_its_site_is_summed_exactly():
    light = xr.DataArray(record(3, 3000)[0], dims=("site", "time"))
    modules = replace(MODULES, R_s=xr.DataArray([0.1, 0.3, 0.9], dims="site"))
    assert_array_equal(pl.energy(modules, light, 30, rtol=1e-6), pl.energy(modules, light, 30))


def test_a_long_steady_record_does_not_drift():
    light = np.resize([131.0, 777.0, 1081.0], 3 * 700_001)
    exact = 700_001 * pl.energy(MODULES, light[:3], 41.0, hours=0.1)
    assert_allclose(pl.energy(MODULES, light, 41.0, hours=0.1, rtol=1e-12), exact, rtol=1e-12)


def test_sites_beyond_one_box():
    light, heat = record(4200, 40)
    found, exact = (pl.energy(MODULES, light, heat, rtol=rtol) for rtol in (1e-4, 0))
    assert_by_quadrature(found, exact, 1e-4)


def test_bits_do_not_depend_on_threads():
    modules, (light, heat) = pl.cec_modules()[::3], record(20, 8760)
    try:
        found = []
        for threads in (1, 3):
            pl.set_threads(threads)
            found.append(pl.energy(modules, light, heat, rtol=1e-8))
    finally:
        pl.set_threads(None)
    assert_array_equal(*found)


def test_lazy_weather_stays_lazy():
    da = pytest.importorskip("dask.array")
    light, heat = record(4, 4000)
    lazy = pl.energy(MODULES, da.from_array(light, (2, 1000)), heat, rtol=1e-9)
    assert_by_quadrature(lazy.compute(scheduler="sync"), pl.energy(MODULES, light, heat), 1e-9)


@pytest.mark.parametrize("rtol", [-1e-9, 1, np.nan, "1e-9", None, [1e-9], True])
def test_a_bad_tolerance_is_refused(rtol):
    with pytest.raises((TypeError, ValueError), match=r"rtol must be .* such as 1e-10"):
        pl.energy(MODULES, LIGHT, HEAT, rtol=rtol)
