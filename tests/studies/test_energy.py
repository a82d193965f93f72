import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support import yield_peer

MODULE = pl.cec_module("Canadian Solar Inc. CS5P-220M")
MODULES = pl.cec_modules()[::1000]
ROUNDING = 1e-14  # the sum and its reference come from separate solves


@dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    light: float = 8.0

    def at(self, irradiance, temperature):
        return pl.SingleDiode(
            self.light * irradiance / 1000, 1e-9, 0.3, 400, 1.5 + temperature / 200
        )


def weather(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(-900, 1100, shape), rng.uniform(-20, 70, shape)


def test_a_catalogue_at_several_sites_agrees_with_pvlib():
    light, heat = weather(3, 700)
    hours = np.linspace(0.1, 2, 700)
    expected = [yield_peer.power(MODULES[k], light, heat) @ hours for k in range(len(MODULES))]
    assert_allclose(1000 * pl.energy(MODULES, light, heat, hours=hours), expected, rtol=1e-11)


@pytest.mark.parametrize(
    "module",
    [
        MODULE,
        pl.MitroiModule.example(),
        replace(pl.SutharModule.example(), gamma_2=2.0),
        pl.PVsystModule(
            alpha_sc=1e-3,
            gamma_ref=1.5,
            mu_gamma=1e-3,
            cells_in_series=108,
            I_L_ref=1.8,
            I_o_ref=1e-9,
            R_sh_ref=3500,
            R_sh_0=12000,
            R_s=4.0,
            d2mutau=1.3,
            NsVbi=97.2,
        ),
        OwnLaw(),
    ],
    ids=lambda module: type(module).__name__,
)
def test_every_law_gives_the_sum_of_its_powers(module):
    light, heat = weather(1000)
    total = pl.energy(module, light, heat, hours=0.25)
    assert type(total) is float
    assert total == pytest.approx(math.fsum(module.max_power(light, heat)) / 4000, rel=ROUNDING)


def test_a_saturation_current_whose_growth_alone_overflows_is_still_right():
    cold = replace(MODULE, I_o_ref=1e-300, temp_ref=-255.0, a_ref=0.16)
    expected = cold.max_power(1000, 150) / 1000
    assert expected > 0
    assert pl.energy(cold, 1000, 150) == pytest.approx(expected, rel=1e-12)


def test_a_long_record_is_summed_without_drift():
    steps, light = 1_000_003, np.linspace(131.0, 1081.0, 20)[:, None]
    total = pl.energy(MODULE, np.broadcast_to(light, (20, steps)), 41.0, hours=0.1)
    assert total == pytest.approx(steps * pl.energy(MODULE, light, 41.0, hours=0.1), rel=1e-15)


def test_bits_do_not_depend_on_neighbours_threads_or_layout():
    light, heat = weather(70, 4000)
    light[3] = np.minimum(light[3], 0)
    light[4, 10:] = 0
    few = MODULES[:3]
    whole = pl.energy(few, light, heat)
    assert_array_equal(whole[:, 3], 0)
    for site in (0, 4, 69):
        assert pl.energy(few[1], light[site], heat[site]) == whole[1, site]
    assert_array_equal(pl.energy(few, np.asfortranarray(light), heat), whole)
    assert_array_equal(pl.energy(replace(few, EgRef=[1.121] * 3), light, heat), whole)
    try:
        for threads in (1, 3):
            pl.set_threads(threads)
            assert_array_equal(pl.energy(few, light, heat), whole)
    finally:
        pl.set_threads(None)


def test_darkness_is_not_solved():
    seen = []

    @dataclass(frozen=True, kw_only=True)
    class Watched(OwnLaw):
        def at(self, irradiance, temperature):
            seen.extend(irradiance)
            return super().at(irradiance, temperature)

    pl.energy(Watched(), [[0, -2, 300, 0, 500], [0, 0, 0, 100, 0]], 25)
    assert set(seen) == {100, 300, 500}


def test_the_shape_is_the_modules_then_the_other_weather_axes():
    module = replace(MODULE, R_s=[[0.1], [0.5]], I_L_ref=[4.0, 5.0, 6.0])
    light, heat = weather(4, 1, 30)[0], weather(5, 1)[1]
    total = pl.energy(module, light, heat)
    assert total.shape == (2, 3, 4, 5)
    one = replace(MODULE, R_s=0.5, I_L_ref=4.0)
    assert total[1, 0, 2, 3] == pl.energy(one, light[2, 0], heat[3, 0])
    assert pl.energy(MODULE, 800, 30, hours=[1, 2]) == pytest.approx(
        3e-3 * MODULE.max_power(800, 30)
    )


def test_empty_axes():
    assert pl.energy(MODULE, [], []) == 0
    assert pl.energy(MODULES, np.empty((0, 5)), 25).shape == (len(MODULES), 0)
    assert pl.energy(MODULES[:0], *weather(2, 5)).shape == (0, 2)


@pytest.mark.parametrize("name", ["irradiance", "temperature", "hours"])
def test_a_missing_step_is_never_silently_zero_even_at_night(name):
    given = {"irradiance": [500.0, 0, 800], "temperature": [20.0, 5, 40], "hours": [1.0, 1, 1]}
    whole = pl.energy(MODULE, **given)
    given[name] = np.ma.array([given[name]] * 2, mask=[[0, 1, 0], [0, 0, 0]])
    assert_array_equal(pl.energy(MODULE, **given), [np.nan, whole])
    with pytest.warns(UserWarning, match="1 of 6 time steps") as caught:
        assert_array_equal(pl.energy(MODULE, **given, missing="skip"), [whole, whole])
    assert [warning.filename for warning in caught] == [__file__]


def test_skipping_counts_steps_once_and_hides_no_unknown_module():
    module = replace(MODULE, R_s=[0.3, np.nan])
    with pytest.warns(UserWarning, match="2 of 3 time steps"):
        total = pl.energy(module, [np.nan, 600, 700], [np.nan, np.nan, 25], missing="skip")
    assert_array_equal(total, [pl.energy(replace(MODULE, R_s=0.3), 700, 25), np.nan])
    assert_array_equal(pl.energy(module, [0, -1], 25), [0, np.nan])
    with pytest.warns(UserWarning, match="2 of 2"):
        assert pl.energy(MODULE, [np.nan] * 2, 25, missing="skip") == 0
    assert math.isnan(pl.energy(MODULE, [np.nan] * 2, 25))


def test_limits_broadcast_with_the_module():
    light, heat = weather(500)
    caps = np.array([0, 100, 150, np.inf])
    clipped = np.minimum(yield_peer.power(MODULE, light, heat), caps[:, None]).sum(axis=1) / 1000
    assert_allclose(pl.energy(MODULE, light, heat, limits=pl.Limits(p_max=caps)), clipped, 1e-11)
    window = pl.Limits(v_min=45, v_max=50, i_max=4)
    expected = MODULE.at(light, heat).max_power_point(limits=window).p_mp.sum() / 1000
    assert pl.energy(MODULE, light, heat, limits=window) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"hours": [1, -1, 1]}, ValueError, "hours must be .* -1.0 at index 1"),
        ({"hours": np.timedelta64(1, "h")}, TypeError, "hours must be a real number"),
        ({"temperature": [-300, 0, 0]}, ValueError, "temperature must be .* at index 0"),
        ({"irradiance": [0, 0, np.inf]}, ValueError, "photocurrent .* at index 2, .* inf W/m²"),
        ({"irradiance": [1, 2]}, ValueError, r"irradiance \(2,\), temperature \(3,\)"),
        ({"missing": "zero"}, ValueError, "missing must be"),
        ({"limits": 200}, TypeError, "Limits"),
        ({"module": MODULE.at(1000, 25)}, TypeError, "not SingleDiode"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    given = {"module": MODULE, "irradiance": [0, 500, 900], "temperature": [5, 20, 40]}
    with pytest.raises(error, match=message):
        pl.energy(**given | changes)


def test_kelvin_is_refused():
    with pytest.raises(ValueError, match="kelvin"):
        pl.energy(MODULES, np.full((100, 3000), 500.0), 298.15)


def test_a_result_too_large_is_refused():
    with pytest.raises(MemoryError, match="Dask"):
        pl.energy(pl.cec_modules(), np.broadcast_to(500.0, (10**8, 24)), 25)


def test_pandas():
    light, heat = weather(2, 48)
    times, expected = (
        pd.date_range("2024-06-01", periods=48, freq="h"),
        pl.energy(MODULES, light, heat),
    )
    series = pd.Series(light[0], times)
    assert_array_equal(pl.energy(MODULES, series, pd.Series(heat[0], times)), expected[:, 0])
    with pytest.raises(ValueError, match="different indexes"):
        pl.energy(MODULE, series, pd.Series(heat[0]))
    tables = [pd.DataFrame(values.T, times, ["north", "south"]) for values in (light, heat)]
    total = pl.energy(MODULES, *tables)
    assert total.loc[MODULES.names[3], "south"] == expected[3, 1]
    assert pl.energy(MODULES[3], tables[0], pd.Series(heat[1], times))["south"] == expected[3, 1]
    variants = replace(MODULE, R_s=pd.Series({"new": MODULE.R_s, "aged": 2.0}))
    assert pl.energy(variants, series, 25)["new"] == pl.energy(MODULE, series, 25)


def test_xarray_finds_time_by_name_and_labels_the_catalogue():
    light, heat = weather(2, 48)
    coords = {"site": ["north", "south"], "time": np.arange(48), "height": ("site", [5, 900])}
    labelled = xr.DataArray(light.T, coords, ("time", "site"))
    total = pl.energy(MODULES, labelled, heat[0])
    assert (total.dims, total.name, total.units) == (("module", "site"), "energy", "kWh")
    assert set(total.coords) == {"module", "site", "height"}
    assert_array_equal(total.module, MODULES.names)
    assert_array_equal(total, pl.energy(MODULES, light, heat[0]))
    with pytest.raises(ValueError, match='named "time"'):
        pl.energy(MODULE, labelled.rename(time="hour"), 25)
    with pytest.raises(ValueError, match="align"):
        pl.energy(MODULE, labelled, labelled.assign_coords(time=np.arange(1, 49)) / 50)
    assert pl.energy(MODULE, xr.DataArray(light[0]), heat[0]) == pl.energy(
        MODULE, light[0], heat[0]
    )


def test_shared_dimensions_tie_a_module_to_its_site_or_time():
    light, heat = weather(2, 300)
    labelled = [xr.DataArray(values, dims=("site", "time")) for values in (light, heat)]
    total = pl.energy(replace(MODULE, R_s=xr.DataArray([0.2, 0.9], dims="site")), *labelled)
    assert total.dims == ("site",)
    assert total[1] == pl.energy(replace(MODULE, R_s=0.9), light[1], heat[1])
    cap = np.linspace(200, 0, 300)
    curtailed = pl.energy(MODULE, *labelled, limits=pl.Limits(p_max=xr.DataArray(cap, dims="time")))
    expected = np.minimum(yield_peer.power(MODULE, light, heat), cap).sum(axis=1) / 1000
    assert_allclose(curtailed, expected, rtol=1e-11)
    sizes = pl.Limits(p_max=xr.DataArray([100, 150, 200], dims="inverter"))
    assert pl.energy(MODULES, light[0], 25, limits=sizes).dims == ("module", "inverter")


def test_bare_axes_of_length_one_stretch_beside_labelled_ones():
    light = weather(40)[0]
    modules, heat = replace(MODULES, I_o_ref=[[1e-9], [2e-9]]), [[20.0], [30.0], [40.0]]
    limits = pl.Limits(p_max=[[100], [150]])
    total = pl.energy(modules, xr.DataArray(light, dims="time"), heat, limits=limits)
    assert total.dims == ("module_0", "module", "site")
    assert_array_equal(total, pl.energy(modules, light, heat, limits=limits))
