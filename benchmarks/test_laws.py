"""Compiled laws, tandems and gradients, each beside the built-in single junction."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import pvlambert as pl
from benchmarks.conftest import COUNT

MITROI = pl.MitroiModule.example()


@dataclass(frozen=True, kw_only=True)
class InNumPy(pl.MitroiModule):
    def at(self, irradiance, temperature):
        kelvin, reference = temperature + 273.15, self.temp_ref + 273.15
        gap = self.Eg0 - self.varshni_alpha * kelvin**2 / (kelvin + self.varshni_beta)
        per_kelvin = self.gamma_ref * 1.380649e-23 / 1.602176634e-19
        heat = (kelvin / reference) ** 3 * np.exp(gap / per_kelvin * (1 / reference - 1 / kelvin))
        return pl.SingleDiode(
            self.optical_efficiency * self.I_L_ref * irradiance / self.irrad_ref,
            self.I_o_ref * heat,
            self.R_s,
            self.R_sh_ref,
            per_kelvin * self.cells_in_series * kelvin,
        )


@pl.compiled
class Compiled(InNumPy):
    pass


JOBS = {
    "maximum_power": lambda m, g, t: m.max_power(g, t),
    "key_points": lambda m, g, t: m.key_points(g, t),
    "sweep": lambda m, g, t: pl.sweep(m, irradiance=g[:1000], temperature=t[:1000], outputs="p_mp"),
    "energy": lambda m, g, t: pl.energy(m, g, t),
}


@pytest.fixture(scope="module")
def conditions():
    rng = np.random.default_rng(0)
    return rng.uniform(20, 1200, COUNT), rng.uniform(-20, 80, COUNT)


@pytest.mark.parametrize("job", JOBS)
def test_a_compiled_law(race, conditions, job):
    module, run = Compiled(**vars(MITROI)), JOBS[job]
    np.testing.assert_allclose(module.max_power(*conditions), MITROI.max_power(*conditions), 1e-12)
    peers = {"the built-in law": lambda: run(MITROI, *conditions)}
    race(
        lambda: run(module, *conditions),
        peers,
        COUNT,
        floor=(1 / 1.5, 1 / 1.5),
        publish=job == "maximum_power",
    )


@pytest.mark.parametrize("count", [1, 8760], ids=["one_point", "8760_points"])
def test_a_small_call_of_a_compiled_law(race, conditions, count):
    """A small call of a compiled law, which pays for its trace."""
    module = Compiled(**vars(MITROI))
    few = [values[:count] if count > 1 else float(values[0]) for values in conditions]

    def calls(law):
        return lambda: [law.max_power(*few) for _ in range(20)]

    floor = 1 / 5 if count > 1 else 1 / 120
    peers = {"the built-in law": calls(MITROI)}
    race(calls(module), peers, 20 * count, floor=(floor, floor))


def test_a_compiled_law_beside_its_numpy_self(race, conditions):
    """A compiled law, beside the same law in NumPy."""
    module, peer = Compiled(**vars(MITROI)), InNumPy(**vars(MITROI))
    peers = {"the law in NumPy": lambda: peer.max_power(*conditions)}
    race(lambda: module.max_power(*conditions), peers, COUNT, floor=(1.5, 2.6), publish=True)


@pytest.mark.parametrize("spread", [0.1, 1.0], ids=["matched_within_10%", "any_mismatch"])
def test_maximum_power_of_a_tandem(race, conditions, spread):
    """A tandem's maximum power."""
    light = 1 + spread * np.random.default_rng(1).uniform(-1, 1, COUNT)
    tandem = pl.Tandem(top=replace(MITROI, gamma_ref=1.8), bottom=MITROI, top_light=light)
    peers = {"a single junction": lambda: MITROI.max_power(*conditions)}
    race(
        lambda: tandem.max_power(*conditions),
        peers,
        COUNT,
        floor=(1 / 8, 1 / 8),
        publish=spread < 1,
    )


@pytest.mark.parametrize("method", ["max_power", "key_points"])
def test_a_tandem_beside_series(race, conditions, method):
    """A tandem beside its circuit."""
    tandem = pl.Tandem(top=replace(MITROI, gamma_ref=1.8), bottom=MITROI, top_light=0.97)
    few = [values[:20_000] for values in conditions]
    peers = {"`Series`": (lambda: getattr(tandem.at(*few), method)(), 20_000)}
    floor = (30, 25) if method == "max_power" else (12, 10)
    race(lambda: getattr(tandem, method)(*conditions), peers, COUNT, floor=floor)


def test_gradient_of_a_module(race, conditions):
    """A module's gradient of maximum power, by 12 fields and both conditions."""
    g, t = conditions

    def differences():
        for sign in (-1e-6, 1e-6):
            for name, value in vars(MITROI).items():
                if value is not None:
                    replace(MITROI, **{name: value * (1 - 1e-6 + sign)}).max_power(g, t)
            MITROI.max_power(g + sign, t), MITROI.max_power(g, t + sign)

    peers = {"central differences of `max_power`": differences}
    race(lambda: MITROI.gradient("p_mp", g, t), peers, COUNT, floor=(4.5, 4.5), publish=True)


@pytest.mark.parametrize("over", ["R_s", "irradiance", None], ids=["draws", "first_axis", "all"])
def test_mean_and_std(race, conditions, over):
    """A sweep's mean and standard deviation together."""
    draws = np.random.default_rng(2).uniform(0.2, 0.3, 10_000)
    axes = {"irradiance": conditions[0][:200], "R_s": draws, "outputs": "p_mp", "over": over}
    peers = {"the mean alone": lambda: pl.sweep(MITROI, **axes, reduce="mean")}
    race(
        lambda: pl.sweep(MITROI, **axes, reduce=["mean", "std"]),
        peers,
        200 * len(draws),
        floor=(1 / 1.3, 1 / 1.3),
    )
