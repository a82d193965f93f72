"""A call with no options gives the right number, or says why it cannot."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.circuit import from_module
from tests.support import chain
from tests.support.plants import DATA, MODULE, SANDIA, SITE, SUN, WEATHER, WINDOWED, as_grid

FOLLOWING = {"backtrack": False}
PROFILE = ((0, 1.0), (40, 0.99), (60, 0.94), (75, 0.75), (85, 0.35), (90, 0.0))
PAN = pl.PVsystModule(
    alpha_sc=0.007, gamma_ref=0.98, mu_gamma=0, cells_in_series=72, I_L_ref=14, I_o_ref=2e-11,
    R_sh_ref=300, R_sh_0=2000, R_s=0.2, iam_profile=PROFILE,
    length=2.278, width=1.134, half_cut=True, bifaciality=0.7,
)  # fmt: skip


def kwh(weather=WEATHER, module=MODULE, **options):
    return pl.annual_yield(module, weather, **options).energy


@pytest.mark.parametrize("options", [{}, {"tracker": True, "tilt": 20}, {"rows": pl.Rows()}])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_plane_faces_the_equator_site_by_site(options, lazy):
    sites = as_grid(DATA[:1000], [-30.0, 0.0, 30.0])
    weather = pl.Weather.from_data(sites.chunk(latitude=2) if lazy else sites, check=False)
    facing = xr.DataArray([0, 180, 180], sites.latitude.coords)
    assert_array_equal(kwh(weather, **options), kwh(weather, azimuth=facing, **options))
    south = replace(WEATHER, latitude=-36.1)
    result = pl.annual_yield(MODULE, south, **options)
    assert result.energy == kwh(south, azimuth=0, **options)
    assert "azimuth 0°" in " ".join(result.assumptions)


def own_profile(aoi):
    return np.interp(aoi, *np.transpose(PROFILE))


@pytest.mark.parametrize(("module", "glass"), [(MODULE, pvlib.iam.physical), (PAN, own_profile)])
@pytest.mark.parametrize("tilt", [0, 8, 30, 90, 140])
def test_glass_reflects_beam_sky_and_ground_light(module, glass, tilt):
    angles = tilt, 200, SUN["solar_zenith"], SUN["solar_azimuth"]
    light = pvlib.irradiance.get_total_irradiance(*angles, DATA.dni, DATA.ghi, DATA.dhi, albedo=0.5)
    passed = light.poa_direct * glass(pvlib.irradiance.aoi(*angles))
    for region in ("sky", "ground"):
        passed += light[f"poa_{region}_diffuse"] * pvlib.iam.marion_integrate(glass, tilt, region)
    options = {"tilt": tilt, "azimuth": 200, "sky": "isotropic", "albedo": 0.5}
    found = pl.annual_yield(module, WEATHER, **options).conditions().effective_irradiance
    assert_allclose(found, passed, rtol=2e-4, atol=1e-3)  # Marion's sums are over whole degrees


@pytest.mark.parametrize("horizon", [None, {0: 90, 120: 90, 240: 90}])
def test_light_from_around_the_sun_meets_the_glass_as_the_beam_does(horizon):
    angles = {"solar_zenith": SUN["solar_zenith"], "solar_azimuth": SUN["solar_azimuth"]}
    light = DATA.dhi.to_numpy(), DATA.dni.to_numpy(), SUN["dni_extra"]
    sky = pvlib.irradiance.haydavies(30, 180, *light, **angles, return_components=True)
    aoi = pvlib.irradiance.aoi(30, 180, **angles)
    beam = DATA.dni * np.cos(np.radians(aoi)).clip(0) + sky["poa_circumsolar"]
    passed = beam * pvlib.iam.physical(aoi)
    passed += sky["poa_isotropic"] * pvlib.iam.marion_diffuse("physical", 30)["sky"]
    found = pl.annual_yield(MODULE, WEATHER, albedo=0, horizon=horizon).conditions()
    if horizon:  # a wall all around leaves only the error of the hidden sky's patches
        assert (found.effective_irradiance <= 0.01 * DATA.dhi).all()
    else:
        assert_allclose(found.effective_irradiance, passed, rtol=2e-4, atol=1e-3)


def test_a_trackers_glass_follows_its_tilt():
    overcast = replace(WEATHER, data=WEATHER.data.assign(dni=0.0, ghi=DATA.dhi.to_numpy()))
    found = pl.annual_yield(MODULE, overcast, tracker=True, albedo=0).conditions()[4000:4016]
    tilts = abs(chain._rotation(SUN, 0, 180, True))[4000:4016]
    expected = found.poa_global * pvlib.iam.marion_integrate(pvlib.iam.physical, tilts, "sky")
    assert_allclose(found.effective_irradiance, expected, rtol=1e-4)


@pytest.mark.parametrize("iam", [None, False])
@pytest.mark.parametrize("layout", ["portrait", "landscape"])
def test_an_upright_bifacial_fence_is_the_same_from_either_side(iam, layout):
    rows = pl.Rows(gcr=0.6, width=2, bifaciality=1, layout=layout)
    fence = pl.annual_yield(MODULE, WEATHER, tilt=90, azimuth=[90, 270], rows=rows, iam=iam)
    east, west = fence.power()
    assert_allclose(east, west, atol=0.05)  # ANTS-2D counts one row more on one side


def test_light_in_the_plane_is_used_as_it_is():
    log = pd.DataFrame({"poa_global": DATA.ghi, "temp_cell": DATA.temp_air})
    expected = PAN.max_power(log.poa_global, log.temp_cell).sum() / 1000
    assert kwh(pl.Weather.from_data(log), PAN) == pytest.approx(expected, rel=1e-12)


def test_the_pvsyst_heat_model_takes_the_modules_efficiency_where_it_is_known():
    own = MODULE.max_power(1000, 25) / MODULE.area / 1000
    heat = {"model": "pvsyst", "module_efficiency": [own, 0.1]}
    some_known = kwh(module=replace(MODULE, area=[MODULE.area, np.nan]), cell_temperature="pvsyst")
    assert_allclose(some_known, kwh(cell_temperature=heat), rtol=1e-13)
    assert kwh(module=replace(MODULE, area=None), cell_temperature="pvsyst") == some_known[1]


def test_a_weathers_own_albedo_holds_where_it_is_between_0_and_1():
    own = np.resize([0.7, 0.0, 1.0, np.nan, 0.1], len(DATA))
    weather = replace(WEATHER, data=WEATHER.data.assign(albedo=own))
    used = pd.Series(np.resize([0.7, 0.2, 0.2, 0.2, 0.1], len(DATA)), DATA.index)
    assert kwh(weather) == pytest.approx(kwh(albedo=used), rel=1e-14)
    assert kwh(weather, albedo=0.2) == kwh()


@pytest.mark.parametrize("limits", [{}, {"v_min": 100, "v_max": 290, "p_max": 4000}])
def test_an_inverter_keeps_to_its_window_and_any_limits(limits):
    inverter = replace(WINDOWED, Mppt_low=260, Mppt_high=400, Vdcmax=300)
    both = {"v_min": 260, "v_max": min(300, limits.get("v_max", 300)), "p_max": limits.get("p_max")}
    plant = {"module": MODULE, "weather": WEATHER, "series": 6, "strings": 4}
    found = pl.annual_yield(
        **plant, inverter=inverter, limits=pl.Limits(**limits) if limits else None
    )
    right = pl.annual_yield(**plant, inverter=SANDIA, limits=pl.Limits(**both))
    assert found.ac.energy == pytest.approx(right.ac.energy, rel=1e-9)
    assert found.waterfall()["limits"] < -0.005 * found.energy
    assert found.conditions().query("p_dc > 0").v_dc.between(260 - 1e-9, 300 + 1e-9).all()


def test_a_string_far_outside_the_window_is_refused_alone_and_solved_in_a_search():
    with pytest.raises(ValueError, match=r"4 in series.* 100 to 480 V.*series.*--no-window"):
        kwh(module=replace(MODULE, a_ref=1.0), series=4, inverter=replace(WINDOWED, Mppt_low=100))
    inverter = replace(WINDOWED, Mppt_low=250)
    short, fitting = kwh(series=[2, 7], strings=3, inverter=inverter)
    assert (short, fitting) == (0, pytest.approx(kwh(series=7, strings=3, inverter=inverter)))


def test_the_window_is_not_blamed_for_what_other_limits_take():
    options = {"series": 7, "strings": 3, "limits": pl.Limits(p_max=500)}
    assert kwh(inverter=WINDOWED, **options) == pytest.approx(kwh(**options), rel=1e-3)


def test_an_array_far_too_large_is_refused_alone_and_nan_in_a_search():
    plant = {"module": MODULE, "weather": WEATHER, "series": 9, "strings": 2}
    with pytest.raises(ValueError, match="3,959 W feeds an inverter of 980 W"):
        pl.annual_yield(**plant, inverter=pl.PVWattsInverter(pdc0=980))
    with pytest.warns(UserWarning, match="in 1 of 2 cases.*NaN"):
        search = pl.annual_yield(**plant, inverter=pl.PVWattsInverter(pdc0=[980, 1000]))
    for values in (search.ac.energy, search.ac.power().max(1), search.waterfall().values.sum(1)):
        assert_array_equal(np.isnan(values), [True, False])


def test_a_result_ignores_later_changes_to_what_it_was_given():
    tracker, tilts, losses = {"max_angle": 60}, np.array([0.0, 10.0]), {"dust": pd.Series([0.1])}
    module, rating = replace(MODULE, R_s=np.array([0.5])), np.array([250.0])
    weather = replace(WEATHER, data=WEATHER.data.copy())
    options = {"tracker": tracker, "tilt": tilts, "losses": losses}
    result = pl.annual_yield(module, weather, inverter=pl.PVWattsInverter(pdc0=rating), **options)
    tracker["max_angle"], tilts[:], losses["dust"].iloc[0], module.R_s[0], rating[0] = (
        5,
        50,
        0,
        2,
        90,
    )
    weather.data.iloc[:4000, 0:3] = 0.0
    assert_allclose(result.waterfall().sum("step"), result.ac.energy, rtol=1e-12)
    assert (pl.annual_yield(MODULE, weather).monthly[:5] == 0).all()


def test_rows_take_what_the_module_says_unless_told_otherwise():
    bare = replace(PAN, length=None, width=None, half_cut=None, bifaciality=None)
    for layout, up, width in (("portrait", 1, 2.278), ("landscape", 2, 2.268)):
        rows = pl.Rows(layout=layout, modules_up=up)
        told = replace(rows, width=width, half_cut=True, bifaciality=0.7)
        expected = kwh(module=bare, tracker=FOLLOWING, rows=told)
        assert kwh(module=PAN, tracker=FOLLOWING, rows=rows) == pytest.approx(expected, rel=1e-13)
    plain = pl.Rows(width=2.3, half_cut=False, bifaciality=0)
    assert kwh(module=PAN, rows=plain) == kwh(module=bare, rows=pl.Rows())


def test_each_module_of_a_catalogue_has_its_own_layout():
    names = ["Hanwha Q Cells Q.PEAK DUO L-G5.2 380", "First Solar_ Inc. FS-6435A"]
    modules = pl.cec_modules()[[*names, "Canadian Solar Inc. CS5P-220M"]]
    options = {"tracker": FOLLOWING, "rows": pl.Rows()}
    alone = [kwh(module=modules[k], **options) for k in range(3)]
    assert_allclose(kwh(module=modules, **options), alone, rtol=1e-13)
    told = pl.Rows(half_cut=True)
    assert alone[0] == kwh(module=modules[0], tracker=FOLLOWING, rows=told)


@pytest.mark.parametrize("layout", ["portrait", "landscape"])
def test_a_thin_films_strips_run_along_its_long_side(layout):
    film, data = pl.cec_module("First Solar_ Inc. FS-4117-3"), DATA[1000:1200]
    strips, rows = int(film.cells_in_series), pl.Rows(gcr=0.6, width=2, layout=layout)
    lines, heat = chain.row_light(
        data, chain.sun(data.index, SITE), gcr=0.6, height=0.75, cells_up=strips, tracker=FOLLOWING
    )
    temperature = chain.cell_heat(heat, data)
    if layout == "portrait":
        expected = film.max_power(lines.mean(axis=1), temperature)
    else:
        cells = from_module(film, lines, temperature[:, None], shunt="own", bypass_diodes=1)
        expected = cells.max_power()
    weather = pl.Weather.from_data(data, *SITE)
    found = pl.annual_yield(film, weather, tracker=FOLLOWING, rows=rows, iam=False).power()
    assert_allclose(found, expected, atol=0.02)


def test_a_shadow_on_an_unknown_layout_is_refused():
    shingled = replace(MODULE, cells_in_series=408)
    with pytest.raises(ValueError, match=r"layout of its cells is unknown.*cells_in_series="):
        kwh(module=shingled, tracker=FOLLOWING, rows=pl.Rows())
    no_shadow = {"tracker": True, "rows": pl.Rows()}
    assert kwh(module=shingled, **no_shadow) == pytest.approx(kwh(**no_shadow), rel=1e-13)
    both = replace(MODULE, cells_in_series=[408, 96])
    assert_array_equal(np.isnan(kwh(module=both, rows=pl.Rows(), invalid="nan")), [True, False])
