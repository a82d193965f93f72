"""Derivatives by fields and conditions, against differences of laws and solutions in 60 digits."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvlambert as pl
from pvlambert.modules.base import module_values
from tests.support import series_oracle
from tests.support.laws import (
    Caches,
    Compiled,
    Perovskite,
    SetsAField,
    SetsAnAttribute,
    law,
)
from tests.support.modules import MITROI, MODULES
from tests.support.series_oracle import KEYS, mp

K = mp.mpf("1.380649e-23") / mp.mpf("1.602176634e-19")
DESOTO, CEC, PVSYST, _, SUTHAR, _ = MODULES


def exact_device(module, f, g, t):
    """The laws as their papers write them. `f` holds the fields."""
    kelvin, reference = t + 273.15, f.get("temp_ref", 25) + mp.mpf(273.15)
    rise, suns, cube = kelvin - reference, g / f.get("irrad_ref", 1000), (kelvin / reference) ** 3

    def diode(saturation, gap, gamma):
        heated = saturation * cube * mp.exp(gap / (gamma * K) * (1 / reference - 1 / kelvin))
        return heated, gamma * f["cells_in_series"] * K * kelvin

    extras = {}
    if isinstance(module, pl.DeSotoModule):
        light = suns * (f["I_L_ref"] + f["alpha_sc"] * (1 - f.get("Adjust", 0) / 100) * rise)
        gap = f["EgRef"] * (1 + f["dEgdT"] * rise)
        dark = f["I_o_ref"] * cube * mp.exp((f["EgRef"] / reference - gap / kelvin) / K)
        shunt, width = f["R_sh_ref"] / suns if suns else mp.inf, f["a_ref"] * kelvin / reference
    elif isinstance(module, pl.PVsystModule):
        light = suns * (f["I_L_ref"] + f["alpha_sc"] * rise)
        dark, width = diode(f["I_o_ref"], f["EgRef"], f["gamma_ref"] + f["mu_gamma"] * rise)
        base = (f["R_sh_ref"] - f["R_sh_0"] * mp.exp(-f["R_sh_exp"])) / -mp.expm1(-f["R_sh_exp"])
        shunt = base + (f["R_sh_0"] - base) * mp.exp(-f["R_sh_exp"] * suns)
        extras = {name: f[name] for name in ("d2mutau", "NsVbi")}
    elif isinstance(module, pl.MitroiModule):
        light, shunt = suns * f["I_L_ref"] * f["optical_efficiency"], f["R_sh_ref"]
        gap = f["Eg0"] - f["varshni_alpha"] * kelvin**2 / (kelvin + f["varshni_beta"])
        dark, width = diode(f["I_o_ref"], gap, f["gamma_ref"])
    elif isinstance(module, pl.SutharModule):
        light, shunt = suns * (f["I_sc_ref"] + f["alpha_sc"] * rise), f["R_sh_ref"]

        def sized(gamma):
            x = f["V_oc_ref"] / (gamma * f["cells_in_series"] * K * reference)
            return diode(f["I_sc_ref"] / mp.expm1(x), f["EgRef"], gamma)

        dark, width = sized(f["gamma_ref"])
        extras = dict(zip(("saturation_current_2", "nNsVth_2"), sized(f["gamma_2"]), strict=True))
    else:
        light, width = g / 200, 1.4 * 8.617333262e-5 * kelvin
        dark, shunt = 3e8 * mp.exp(-f["gap"] / width), 40 * (1 + 3 * mp.exp(-g / 200))
    five = {"photocurrent": light, "saturation_current": dark, "resistance_series": f["R_s"]}
    return five | {"resistance_shunt": shunt, "nNsVth": width} | extras


def exact_devices(module, f, g, t):
    if not isinstance(module, pl.Tandem):
        return [exact_device(module, f, g, t)]
    devices = []
    for part in ("top", "bottom"):
        inner = {n.removeprefix(f"{part}__"): v for n, v in f.items() if n.startswith(f"{part}__")}
        devices += exact_devices(getattr(module, part), inner, g * f[f"{part}_light"], t)
    return devices


def check(module, rtol=1e-10, only=""):
    values = {**module_values(module), "irradiance": 700.0, "temperature": 40.0}
    near = module.key_points(700, 40)
    gradients = {key: module.gradient(key, 700, 40) for key in KEYS}
    assert all(gradient.keys() == values.keys() for gradient in gradients.values())

    def solve(f):
        f = {name: mp.mpf(value) for name, value in f.items()}
        devices = exact_devices(module, f, f["irradiance"], f["temperature"])
        return series_oracle.key_points(devices, near)

    for name in only.split() or values:
        finite = np.isfinite(values[name])
        expected = series_oracle.differences(solve, values, name) if finite else {}
        for key, gradient in gradients.items():
            # Terms of about this size can cancel, above all in the fill factor.
            floor = 1e-3 * rtol * getattr(near, key) / (abs(values[name]) or 1)
            wanted = pytest.approx(expected.get(key, 0), rel=rtol, abs=floor)
            assert gradient[name] == wanted, (key, name)


@pytest.mark.parametrize(
    "module", [*MODULES[:5], Compiled(area=0.02)], ids=lambda module: type(module).__name__
)
def test_gradients_of_compiled_laws_are_exact(module):
    check(module)


def in_numpy(module):
    kind = type("InNumPy", (type(module),), {"at": lambda *given: pl.Module.at(*given)})
    return kind(**vars(module))


@pytest.mark.parametrize(
    "module",
    [Perovskite(), in_numpy(SUTHAR), in_numpy(replace(PVSYST, mu_gamma=0, alpha_sc=1e-13, R_s=0))],
    ids=["perovskite", "infinite shunt", "tiny and zero fields"],
)
def test_a_law_in_numpy_is_differenced(module):
    check(module, rtol=1e-7)


@pytest.mark.parametrize(
    "tandem",
    [
        pl.Tandem(top=CEC, bottom=MITROI, top_light=1.6, area=2),
        pl.Tandem(top=SUTHAR, bottom=in_numpy(MITROI), bottom_light=0.4),
        pl.Tandem(top=CEC, bottom=MITROI, top_light=0),
        pl.Tandem(top=CEC, bottom=pl.Tandem(top=MITROI, bottom=MITROI, bottom_light=0.7)),
    ],
    ids=["matched", "no shunt", "dark top", "three junctions"],
)
def test_gradients_of_a_tandem(tandem):
    names = "top_light bottom_light irradiance temperature top__R_s top__EgRef "
    inner = "bottom__" * (1 + isinstance(tandem.bottom, pl.Tandem))
    rtol = 1e-7 if tandem.top is SUTHAR else 1e-9
    check(tandem, rtol, f"{names} {inner}R_sh_ref {inner}gamma_ref {'area' * bool(tandem.area)}")


@pytest.mark.parametrize("module", [CEC, MITROI, Perovskite()], ids=["CEC", "Mitroi", "NumPy"])
def test_darkness_is_finite_and_nan_stays_put(module):
    for key in KEYS:
        slopes = np.array(list(module.gradient(key, [-5, 0, np.nan], 25).values()))
        assert not slopes[:, 0].any()
        assert np.isfinite(slopes[:, 1]).all()
        assert np.isnan(slopes[:, 2]).all()
    rise = module.key_points(1e-9, 25).i_sc / 1e-9
    assert module.gradient("i_sc", 0, 25)["irradiance"] == pytest.approx(rise, rel=1e-8)


@pytest.mark.parametrize("kind", [SetsAnAttribute, SetsAField, Caches])
def test_the_chain_goes_through_what_a_law_derives(kind):
    expected = 2 * pl.SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).gradient()["resistance_series"]
    slopes = kind().gradient()
    assert list(slopes) == ["half", "irradiance", "temperature"]
    assert slopes["half"] == pytest.approx(expected, rel=1e-13)


def test_a_derived_field_beside_a_check_is_differenced():
    @dataclass(frozen=True)
    class Checked(SetsAnAttribute):
        whole: float = field(init=False)

        def __post_init__(self):
            assert np.all(self.half > 0)
            super().__post_init__()

    assert Checked().gradient()["half"] == pytest.approx(SetsAField().gradient()["half"], rel=1e-9)


def test_differences_stop_short_of_a_kink_and_give_nan_at_a_step():
    bent = law(lambda m, g, t: np.minimum(g, 1001.0) / 200 + (m.k == 2), lambda kind: kind)
    slopes = bent.gradient("i_sc", 1000, 25)
    assert slopes["irradiance"] == pytest.approx(1 / 200 / 1.001, rel=1e-7)
    assert np.isnan(slopes["k"])
    counted = law(lambda m, g, t: sum(g / 400 for _ in range(m.k)), lambda kind: kind)
    assert np.isnan(replace(counted, k=2).gradient()["k"])


def test_labels_laziness_and_catalogues_are_kept():
    light = pd.Series([200.0, 900.0], list("ab"))
    assert MITROI.gradient("v_oc", light)["R_sh_ref"].index.equals(light.index)
    catalogue = pl.cec_modules()[:3]
    many = catalogue.gradient("fill_factor", xr.DataArray([[200.0] * 3, [900.0] * 3]).chunk(), 25)
    assert many["a_ref"].chunks is not None
    one = catalogue[1].gradient("fill_factor", 900, 25)["a_ref"]
    assert many["a_ref"][1, 1] == pytest.approx(one, rel=1e-12)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="not 'current'"):
        MITROI.gradient("current", 1000, 25)
    with pytest.raises(ValueError, match="absolute zero"):
        MITROI.gradient("p_mp", 1000, -300)
