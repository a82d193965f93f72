from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib import pvsystem

import pvlambert as pl
from pvlambert.benchmark import oracle
from tests.support.modules import (
    DESOTO,
    IRRADIANCE,
    MITROI,
    MODULES,
    PVSYST,
    SUTHAR,
    TEMPERATURE,
    OwnLaw,
    five,
)

RNG = np.random.default_rng(0)
REFERENCE = {"irrad_ref": 800.0, "temp_ref": 45.0, "EgRef": 1.475}


def key_values(points):
    return list(asdict(points).values())[:5]


@pytest.mark.parametrize(
    ("law", "peer", "fields"),
    [
        (pl.DeSotoModule, pvsystem.calcparams_desoto, DESOTO),
        (pl.DeSotoModule, pvsystem.calcparams_desoto, DESOTO | REFERENCE | {"dEgdT": -0.0003}),
        (pl.CECModule, pvsystem.calcparams_cec, DESOTO | {"Adjust": 8.6}),
        (pl.PVsystModule, pvsystem.calcparams_pvsyst, PVSYST),
        (pl.PVsystModule, pvsystem.calcparams_pvsyst, PVSYST | REFERENCE | {"R_sh_exp": 0.5}),
    ],
)
def test_laws_equal_pvlibs(law, peer, fields):
    # pvlib subtracts two exponents near 50, which costs it the last digits.
    got = five(law(**fields).at(IRRADIANCE, TEMPERATURE))
    np.testing.assert_allclose(got, peer(IRRADIANCE, TEMPERATURE, **fields), rtol=1e-13)


@pytest.mark.parametrize("module", MODULES, ids=lambda module: type(module).__name__)
class TestEveryLaw:
    def test_fused_solutions_equal_those_of_the_device(self, module):
        conditions = IRRADIANCE[1:, None], TEMPERATURE[:300]  # several chunks
        device = module.at(*conditions)
        assert module.key_points(*conditions) == device.key_points()
        np.testing.assert_array_equal(module.max_power(*conditions), device.max_power())
        assert module.max_power(800, 40) == module.at(800, 40).max_power()

    def test_night_gives_zeros_and_nan_stays_put(self, module):
        points = module.key_points([0, -0.0, -3, np.nan, 0], [5, 5, 5, 5, np.nan])
        np.testing.assert_array_equal(key_values(points), [[0, 0, 0, np.nan, np.nan]] * 5)
        assert module.max_power(0, 5) == 0

    def test_labels_are_kept(self, module):
        irradiance = pd.Series([200.0, 900.0], pd.date_range("2020", periods=2))
        assert module.max_power(irradiance, 25).index.equals(irradiance.index)
        grid = module.max_power(xr.DataArray([1, 2], dims="g"), xr.DataArray([1, 2, 3], dims="t"))
        assert grid.sizes == {"g": 2, "t": 3}

    def test_temperatures_are_checked(self, module):
        with pytest.raises(ValueError, match=r"temperature .* absolute zero.* at index 1"):
            module.max_power(1000, [25, -273.15])
        with pytest.raises(ValueError, match=r"298\.15 looks like kelvin"):
            module.key_points(1000, 298.15)

    def test_temperature_coefficients_are_slopes_of_the_oracle(self, module):
        def exact(temperature):
            points = oracle.Device(**vars(module.at(700.0, temperature))).key_points()
            return np.array([points["i_sc"], points["v_oc"], 100 * np.log(points["p_mp"])])

        expected = (exact(40.005) - exact(39.995)) / 0.01
        got = list(asdict(module.temperature_coefficients([700, 0], 40)).values())
        np.testing.assert_allclose(got, np.c_[expected, np.zeros(3)], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("R_s", -1),
        ("a_ref", 0),
        ("I_o_ref", 0),
        ("R_sh_ref", -5),
        ("area", 0),
        ("alpha_sc", np.inf),
    ],
)
def test_a_senseless_field_is_refused_by_name(field, value):
    with pytest.raises(ValueError, match=f"{field} must be .* at index 1"):
        pl.DeSotoModule(**DESOTO | {field: [1, value]})


@pytest.mark.parametrize(
    "make", [lambda x: pl.DeSotoModule(**DESOTO | {"alpha_sc": x}), lambda x: OwnLaw(light=x)]
)
def test_a_laws_first_invalid_output_is_named_with_its_index(make):
    field = np.full((300, 1), 0.004)
    field[[140, 160, 299]] = -1
    with pytest.raises(ValueError, match=r"photocurrent .* index \(140, 0\).* 50 W/m² and 60 °C"):
        make(field).max_power(np.linspace(50, 1000, 1000), 60)


def test_a_subclass_may_adjust_a_built_in_law():
    @dataclass(frozen=True, kw_only=True)
    class Soiled(pl.DeSotoModule):
        clean: float = 0.9

        def at(self, irradiance, temperature):
            return super().at(self.clean * irradiance, temperature)

    expected = pl.DeSotoModule(**DESOTO).max_power([500, 250], 30)
    np.testing.assert_array_equal(Soiled(**DESOTO, clean=[1, 0.5]).max_power(500, 30), expected)


@dataclass(frozen=True)
class Doubled(pl.Module):
    half: float = 0.15

    def at(self, irradiance, temperature):
        return pl.SingleDiode(irradiance / 200, 1e-9, self.whole, 300.0, 2.0)


@dataclass(frozen=True)
class SetsAnAttribute(Doubled):
    def __post_init__(self):
        object.__setattr__(self, "whole", np.multiply(self.half, 2))


@dataclass(frozen=True)
class SetsAField(Doubled):
    whole: float = field(init=False)

    def __post_init__(self):
        super().__post_init__()
        object.__setattr__(self, "whole", 2 * self.half)


@dataclass(frozen=True)
class Caches(Doubled):
    @cached_property
    def whole(self):
        return 2 * self.half


@pytest.mark.parametrize("law", [SetsAnAttribute, SetsAField, Caches])
def test_what_a_law_derives_from_its_fields_follows_them(law):
    halves, light = [0.05, 0.2], np.array([400.0, 1000.0])
    expected = pl.SingleDiode(light / 200, 1e-9, [[0.1], [0.4]], 300.0, 2.0).max_power()
    module = law(halves)
    module.at(light, 25)  # fills the cache
    np.testing.assert_array_equal(module.max_power(light[:, None], 25), expected.T)
    np.testing.assert_allclose(pl.energy(module, light, 25), expected.sum(-1) / 1000, rtol=1e-14)
    np.testing.assert_allclose(pl.sweep(law(), half=halves, irradiance=light).p_mp, expected, 1e-14)


def test_a_wrapped_module_is_never_paired_with_the_conditions_by_chance():
    @dataclass(frozen=True)
    class Wrapper(pl.Module):
        inner: pl.Module

        def at(self, irradiance, temperature):
            return self.inner.at(irradiance, temperature)

    assert pl.energy(Wrapper(MITROI), [400, 1000], 25) == pl.energy(MITROI, [400, 1000], 25)
    with pytest.raises(ValueError, match="must work point by point"):
        pl.energy(Wrapper(replace(MITROI, R_s=[0.1, 0.4])), [400, 1000], 25)


@pytest.mark.parametrize("module", MODULES)
def test_a_subclass_may_have_slots(module):
    slotted = dataclass(frozen=True, slots=True)(type("Slotted", (type(module),), {}))
    assert slotted(**vars(module)).max_power(800, 40) == module.max_power(800, 40)


def test_a_module_with_no_law_says_what_to_write():
    with pytest.raises(NotImplementedError, match="must define at"):
        pl.Module().max_power(1000, 25)


def test_pvsyst_takes_an_infinite_shunt():
    module = pl.PVsystModule(**PVSYST | {"R_sh_ref": np.inf, "R_sh_0": np.inf})
    assert module.at([0, 500], 25).resistance_shunt.tolist() == [np.inf, np.inf]


class TestMitroi:
    """Mitroi et al. (2019), recomputed in 40 digits from their parameters."""

    def test_table_2(self):
        expected = [8.440982852, 38.21548421, 7.886013560, 31.10840353, 245.3212920, 0.7605063746]
        assert list(asdict(MITROI.key_points(1000, 24.85)).values()) == pytest.approx(
            expected, 1e-9
        )

    def test_table_3(self):
        points = MITROI.key_points([1000, 900, 500, 300, 200], 24.85)
        voltages = [1, 0.9996533832, 0.9887558018, 0.9705740848, 0.9523333618]
        currents = [1, 0.8995733863, 0.4969022913, 0.2951803659, 0.194334551]
        np.testing.assert_allclose(points.v_mp / points.v_mp[0], voltages, rtol=1e-9)
        np.testing.assert_allclose(points.i_mp / points.i_mp[0], currents, rtol=1e-9)

    @pytest.mark.parametrize(
        ("field", "values", "powers"),
        [
            ("R_s", [0.0246, 1.232, 2.46], [259.1760667, 186.4786286, 127.1553771]),
            ("R_sh_ref", [45.969, 45969], [226.5276333, 247.3981736]),
            ("gamma_ref", [1, 1.5, 1.75], [205.8341992, 315.2632484, 369.6715031]),
        ],
    )
    def test_figure_4(self, field, values, powers):
        got = replace(MITROI, **{field: values}).max_power(1000, 24.85)
        np.testing.assert_allclose(got, powers, rtol=1e-9)

    def test_figures_3_and_5(self):
        got = MITROI.max_power([200, 300, 500, 900], 24.85)
        np.testing.assert_allclose(got, [45.40192462, 70.28317968, 120.5300364, 220.6080125], 1e-9)
        got = MITROI.max_power(1000, np.array([253, 273, 283, 323, 328]) - 273.15)
        expected = [293.1388653, 271.6629754, 261.0543935, 219.6320087, 214.581237]
        np.testing.assert_allclose(got, expected, rtol=1e-9)

    def test_optical_efficiency_scales_the_photocurrent(self):
        glazed = replace(MITROI, I_L_ref=9.38388889, optical_efficiency=0.9)
        assert glazed.max_power(1000, 24.85) == pytest.approx(245.3212920, rel=1e-9)


class TestSuthar:
    """Suthar et al. (2013), recomputed in 40 digits from their parameters."""

    @pytest.mark.parametrize(
        ("changes", "expected"),
        [
            ({"R_s": 0}, [2.4, 21.8, 2.253092385, 18.44115644, 41.54962914]),
            ({}, [2.399999877, 21.8, 2.223510068, 16.90517797, 37.58883342]),
            ({"R_sh_ref": 300}, [2.393696477, 21.76309463, 2.170037775, 16.88782061, 36.64720866]),
            ({"gamma_2": 2}, [2.399967195, 20.77356052, 2.14278563, 15.54150953, 33.3021233]),
            ({"gamma_ref": 2}, [2.399967318, 21.8, 2.127096788, 16.09789779, 34.24178668]),
        ],
    )
    def test_the_four_models(self, changes, expected):
        points = replace(SUTHAR, **changes).key_points(1000, 25)
        assert key_values(points) == pytest.approx(expected, rel=1e-9)

    def test_irradiance_and_temperature(self):
        got = SUTHAR.max_power([200, 600, 1000, 1000, 800], [25, 25, 0, 75, 50])
        expected = [7.282841384, 22.67306116, 41.50780968, 29.41681385, 26.94982640]
        np.testing.assert_allclose(got, expected, rtol=1e-9)


def test_a_law_that_calls_another_may_pass_the_limit_of_temperature():
    @dataclass(frozen=True, kw_only=True)
    class Warmer(pl.MitroiModule):
        def at(self, irradiance, temperature):
            return super().at(irradiance, temperature + 3)

    module = Warmer(**vars(pl.MitroiModule.example()))
    assert module.max_power(np.full(200_000, 800.0), 199).min() > 0
    with pytest.raises(ValueError, match="looks like kelvin"):
        module.max_power(np.full(200_000, 800.0), 298.15)
