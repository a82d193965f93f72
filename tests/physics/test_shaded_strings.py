"""The compiled working point of a module under a row's shadow, against `circuit`."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.circuit import from_module
from pvlambert.engine.pipeline import Pipeline
from pvlambert.modules.base import module_inputs, module_pipeline
from pvlambert.physics import stages
from pvlambert.physics.tiers import LIGHT_BY_LINE
from pvlambert.plant import tiers
from tests.support import circuits
from tests.support.chain import wired

LAYOUTS = [("portrait", False), ("portrait", True), ("landscape", False), ("landscape", True)]
CEC = pl.cec_module("Canadian Solar Inc. CS5P-220M")
THIN_FILM = dataclasses.replace(circuits.THIN_FILM, cells_in_series=114)


@dataclasses.dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    """Light changes all five parameters."""

    breakdown: float = 0.0

    def at(self, irradiance, temperature):
        suns = irradiance / 1000
        five = (
            (9 + 0.003 * temperature) * suns,
            1e-10 * (1 + suns),
            0.3 / (1 + suns),
            400 / (0.1 + suns),
            1.6 + 0.02 * suns,
        )
        return pl.SingleDiode(*five, breakdown_factor=self.breakdown, breakdown_voltage=-2.5 * 60)


def catalogue(rng, count):
    every = pl.cec_modules()
    usual = (every.cells_in_series == 72) & (every.a_ref > 1.5)
    return every[rng.choice(np.flatnonzero(usual), count)]


LAWS = {
    "catalogue": catalogue,
    "mitroi": lambda *_: pl.MitroiModule.example(),
    "no shunt": lambda *_: dataclasses.replace(CEC, R_sh_ref=np.inf),
    "no series resistance": lambda *_: dataclasses.replace(CEC, R_s=0),
    "leaky": lambda *_: dataclasses.replace(CEC, R_sh_ref=25, R_s=3),
    "six cells": lambda *_: dataclasses.replace(CEC, cells_in_series=6, a_ref=0.165, R_s=0.07),
    "recombination": lambda *_: THIN_FILM,
    "two diodes": lambda *_: dataclasses.replace(pl.SutharModule.example(), gamma_2=2),
    "own": lambda *_: OwnLaw(cells_in_series=60),
    "breakdown": lambda *_: OwnLaw(cells_in_series=60, breakdown=0.1),
}


def draw(rng, count):
    """Light from dawn to noon, with shadows that end on a line's border and cells in the dark."""

    def sometimes(special, values):
        return np.where(rng.random(count) < 0.12, rng.choice(special, count), values)

    return {
        "shade": sometimes(np.arange(25) / 24, rng.random(count)),
        "dim_light": sometimes([0, 1e-3, 1000], 10 ** rng.uniform(0, 2.7, count)),
        "sun_light": sometimes([0, 1e-9, 1e-3], 10 ** rng.uniform(0, 3, count)),
        "temperature": rng.uniform(-20, 75, count),
    }


def ours(module, light, layout, half_cut, limits=None, exact=False):
    solver = stages.MAX_POWER_POINT if exact or limits else stages.MAX_POWER
    points = tiers.working_points(module_pipeline(module).stages, solver, bool(limits), False)
    wiring = {"landscape": float(layout == "landscape"), "half_cut": 1.0 * half_cut}
    wiring |= {"modules_up": 1.0, "thin_film": 0.0, "tolerance": tiers.TOLERANCE[exact]}
    inputs = {**module_inputs(module), **light, **wiring, **(vars(limits) if limits else {})}
    by_line = LIGHT_BY_LINE.reading(cells_in_series="module.cells_in_series")
    return Pipeline((by_line, *points)).evaluate(inputs, ("v_mp", "p_mp"))


def circuit(module, light, layout, half_cut):
    cells = int(np.max(module.cells_in_series))
    count = 6 if layout == "landscape" else cells // 6 * (1 + half_cut)
    sunlit = 1 - np.clip(count * light["shade"][:, None] - np.arange(count), 0, 1)
    lines = light["dim_light"][:, None] + light["sun_light"][:, None] * sunlit
    by_cell, heat = wired(lines, cells, layout, half_cut), light["temperature"][:, None]
    return from_module(module, by_cell, heat, half_cut=half_cut, shunt="own")


@pytest.mark.parametrize(("layout", "half_cut"), LAYOUTS)
@pytest.mark.parametrize("law", LAWS)
def test_the_peak_is_that_of_the_circuit(law, layout, half_cut):
    rng, count = np.random.default_rng(0), 300
    module, light = LAWS[law](rng, count), draw(rng, count)
    expected = circuit(module, light, layout, half_cut).max_power_point()
    assert_allclose(ours(module, light, layout, half_cut)[1], expected.p_mp, 1e-11, 1e-18)
    voltage = ours(module, light, layout, half_cut, exact=True)[0]
    lit = expected.p_mp > 1e-9
    assert_allclose(voltage[lit], expected.v_mp[lit], rtol=1e-7)


@pytest.mark.parametrize(("layout", "half_cut"), LAYOUTS)
@pytest.mark.parametrize("law", LAWS)
def test_the_point_inside_limits_is_that_of_the_circuit(law, layout, half_cut):
    rng, count = np.random.default_rng(1), 500
    module, light = LAWS[law](rng, count), draw(rng, count)
    cells = circuit(module, light, layout, half_cut)
    free = cells.key_points()

    def limit(scale, absent):
        share = np.where(rng.random(count) < 0.02, 0, rng.uniform(0, 1.1, count))
        return np.where(rng.random(count) < 0.5, scale * share, absent)

    low, high = np.sort([limit(free.v_oc, 0), limit(free.v_oc, np.inf)], axis=0)
    i_max, p_max = limit(1.5 * free.i_sc, np.inf), limit(free.p_mp, np.inf)
    limits = pl.Limits(v_min=low, v_max=high, i_max=i_max, p_max=p_max)
    expected = cells.max_power_point(limits=limits)
    voltage, power = ours(module, light, layout, half_cut, limits)
    # A limit near open circuit leaves little power, and rounding is a share of the whole.
    assert (abs(power - expected.p_mp) <= 1e-11 * free.p_mp + 1e-18).all()
    lit = (free.p_mp > 1e-9) & (high > 0)
    assert_allclose(voltage[lit], expected.v_mp[lit], rtol=1e-7)


@pytest.mark.parametrize(("layout", "half_cut"), LAYOUTS[:3])
@pytest.mark.parametrize("law", ["catalogue", "mitroi", "no shunt"])
def test_more_light_is_never_less_power(law, layout, half_cut):
    rng, count = np.random.default_rng(2), 5000
    module, light = LAWS[law](rng, count), draw(rng, count)
    before, nudge = ours(module, light, layout, half_cut)[1], 10 ** rng.uniform(-6, 0, count)
    for name, factor in {
        "shade": 1 - nudge,
        "dim_light": 1 + nudge,
        "sun_light": 1 + nudge,
    }.items():
        after = ours(module, light | {name: light[name] * factor}, layout, half_cut)[1]
        assert (after >= before * (1 - 1e-11)).all(), name


@pytest.mark.parametrize("law", ["mitroi", "recombination"])
@pytest.mark.parametrize("limits", [None, pl.Limits(v_min=20, p_max=15)])
def test_a_steps_bits_do_not_depend_on_its_neighbours(law, limits):
    rng, count = np.random.default_rng(3), 1500
    module, light = LAWS[law](rng, count), draw(rng, count)
    light["shade"] *= rng.random(count) < np.linspace(0, 1, count)  # from sparse to dense
    whole = np.array(ours(module, light, "landscape", False, limits))
    for part in (np.s_[::-1], np.s_[5:38], np.s_[::7], 1400, 1499, 3):
        some = {name: values[part] for name, values in light.items()}
        assert_array_equal(ours(module, some, "landscape", False, limits), whole[:, part])


@pytest.mark.parametrize("law", ["mitroi", "recombination", "breakdown"])
@pytest.mark.parametrize("name", ["shade", "dim_light", "sun_light", "temperature", "p_max"])
def test_a_missing_value_is_missing_power(law, name):
    values = {
        "shade": 0.3,
        "dim_light": 90.0,
        "sun_light": 500.0,
        "temperature": 30.0,
        "p_max": 9.0,
    }
    values[name] = np.array([values[name], np.nan])
    limits = pl.Limits(p_max=values.pop("p_max"))
    power = ours(LAWS[law](), values, "portrait", True, limits)[1]
    assert_array_equal(np.isnan(power), [False, True])
