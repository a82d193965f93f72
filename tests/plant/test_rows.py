"""A yield in rows, against pvlib's ANTS-2D and our own `circuit`."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.circuit import from_module
from pvlambert.engine.program import link
from pvlambert.modules.base import module_pipeline
from pvlambert.physics import laws, stages
from pvlambert.plant.tiers import working_points
from tests.physics.test_shaded_strings import LAWS, LAYOUTS, OwnLaw
from tests.support import chain

MODULE = pl.cec_module("Canadian Solar Inc. CS5P-220M")
RANGED = pl.cec_inverter("SMA America: SB5000US [240V]")
SANDIA = replace(RANGED, Mppt_low=None, Mppt_high=None, Vdcmax=None)
YEAR, SITE = chain.greensboro()
DATA = YEAR["1990-02-18":"1990-03-10"]
WEATHER = pl.Weather.from_data(DATA, *SITE)
ROWS = pl.Rows(gcr=0.55, width=2.3, half_cut=True, bifaciality=0.7)
TIERED = replace(ROWS, layout="landscape", half_cut=False, modules_up=3)
FOLLOWING = {"backtrack": False}
# pvlib moves each row's edge by 1e-4 of its width, which moves a view factor by up to 3e-5.
LIGHT, WATTS = 0.02, 0.005  # W/m², and W of one module


def plant(module=MODULE, weather=WEATHER, rows=ROWS, **options):
    options = {"tracker": FOLLOWING, "strings": rows.modules_up, "iam": False} | options
    return pl.annual_yield(module, weather, rows=rows, **options)


def light(rows, data=DATA, site=SITE, cells=96, **options):
    """Return the judge's light by line of cells, and the light that heats them."""
    lines = 6 if rows.layout == "landscape" else cells // 6 * (1 + rows.half_cut)
    return chain.row_light(
        data,
        chain.sun(data.index, site),
        gcr=rows.gcr,
        height=rows.height / rows.width,
        cells_up=lines * int(rows.modules_up),
        bifaciality=rows.bifaciality,
        **{"tracker": FOLLOWING} | options,
    )


def tiers(rows, lines, temperature, module=MODULE, limits=None):
    """Return the voltage and the power of a module in each tier, by step."""
    points = [
        from_module(
            module,
            chain.wired(part, int(module.cells_in_series), rows.layout, rows.half_cut),
            temperature[:, None],
            half_cut=rows.half_cut,
            shunt="own",
        ).max_power_point(limits=limits)
        for part in np.split(lines, rows.modules_up, axis=1)
    ]
    return np.array([p.v_mp for p in points]), np.array([p.p_mp for p in points])


def judge(rows, data=DATA, module=MODULE, limits=None, **options):
    lines, heat = light(rows, data, cells=int(module.cells_in_series), **options)
    return tiers(rows, lines, chain.cell_heat(heat, data), module, limits)


@pytest.mark.parametrize(
    ("layout", "half_cut", "up", "options"),
    [
        (*LAYOUTS[0], 1, {"tracker": False, "tilt": 25.0, "sky": "perez", "iam": "physical"}),
        (*LAYOUTS[1], 1, {}),
        (*LAYOUTS[2], 2, {"azimuth": 200.0, "sky": "isotropic", "iam": {0: 1, 60: 0.9, 90: 0}}),
        (*LAYOUTS[3], 1, {"tracker": False, "tilt": 90.0, "azimuth": 90.0, "albedo": 0.5}),
    ],
)
def test_a_year_is_that_of_ants_2d_through_the_circuit(layout, half_cut, up, options):
    rows = replace(ROWS, gcr=0.5, layout=layout, half_cut=half_cut, modules_up=up, bifaciality=0.8)
    lit = (YEAR[["ghi", "dni", "dhi"]] > 0).any(axis=1).to_numpy()
    expected = judge(rows, YEAR[lit], **options)[1].sum(axis=0)
    result = plant(weather=pl.Weather.from_data(YEAR, *SITE), rows=rows, **options)
    assert result.energy == pytest.approx(expected.sum() / 1000, rel=3e-5)
    assert_allclose(result.power()[lit], expected, atol=3 * WATTS)


@settings(max_examples=40)
@given(
    st.floats(0.02, 1),
    st.floats(0.51, 3),
    st.floats(0, 180) | st.sampled_from([True, FOLLOWING, {"max_angle": 90, **FOLLOWING}]),
    st.floats(-360, 360),
    st.sampled_from(["haydavies", "perez", "isotropic"]),
    st.floats(-90, 90),
)
def test_the_light_of_any_rows_is_that_of_ants_2d(gcr, height, motion, azimuth, sky, latitude):
    rows = pl.Rows(gcr=gcr, width=2, height=2 * height, half_cut=False, bifaciality=0.9)
    options = (
        {"tilt": motion, "tracker": False} if isinstance(motion, float) else {"tracker": motion}
    )
    options |= {"azimuth": azimuth, "sky": sky, "albedo": 0.3}
    site, data = (latitude, *SITE[1:]), DATA
    weather = replace(pl.Weather.from_data(data, *SITE), latitude=latitude)
    found = plant(weather=weather, rows=rows, **options).conditions()
    heat = light(rows, data, site, **options)[1]
    # The two suns differ by 1e-6°, and a bright one on the horizon has a halo of 57 times its sky.
    assert_allclose(found.poa_global, heat, rtol=1e-4, atol=LIGHT)
    assert_allclose(found.effective_irradiance, heat, rtol=1e-4, atol=LIGHT)


@pytest.mark.parametrize("law", ["recombination", "two diodes", "own", "breakdown", "compiled"])
def test_any_law_serves(law):
    module = CompiledLaw(cells_in_series=60) if law == "compiled" else LAWS[law]()
    for rows in (ROWS, TIERED):
        expected = judge(rows, module=module)[1].sum(axis=0)
        result = plant(module, rows=rows)
        assert_allclose(result.power(), expected, atol=3 * WATTS)
        assert result.energy == pytest.approx(result.waterfall().sum(), rel=1e-12)


@pl.compiled
@dataclass(frozen=True, kw_only=True)
class CompiledLaw(pl.Module):
    def at(self, irradiance, temperature):
        suns = irradiance / 1000
        return pl.SingleDiode(9 * suns, 1e-10 * (1 + suns), 0.3, 400 / (0.1 + suns), 1.6)


@pytest.mark.parametrize("layout", ["portrait", "landscape"])
def test_some_hours_agree_with_pvmismatch(layout):
    from pvmismatch import pvcell, pvconstants, pvmodule

    constants = pvconstants.PVconstants(1001)
    cell = pvcell.PVcell(aRBD=0.0, pvconst=constants)

    @dataclass(frozen=True, kw_only=True)
    class Theirs(pl.Module):
        def at(self, irradiance, temperature):
            five = irradiance / 1000 * cell.Isc0 * cell.Aph, cell.Isat1, cell.Rs, cell.Rsh, cell.Vt
            device = pl.DoubleDiode(*five, saturation_current_2=cell.Isat2, nNsVth_2=2 * cell.Vt)
            return device.scaled(series=60)

    rows = pl.Rows(gcr=0.6, width=2.3, layout=layout, half_cut=False, bifaciality=0.5)
    found = plant(Theirs(cells_in_series=60), rows=rows).power().to_numpy()
    lines = light(rows, cells=60)[0]
    shaded = np.flatnonzero(lines[:, -1] > 1.5 * lines[:, 0] + 50)[::9]
    assert len(shaded) > 5
    for hour in shaded:
        wiring = pvmodule.standard_cellpos_pat(10, [2, 2, 2])
        theirs = pvmodule.PVmodule(wiring, cell, constants)
        theirs.setSuns(chain.wired(lines[[hour]], 60, layout, False)[0] / 1000)
        assert found[hour] == pytest.approx(theirs.Pmod.max(), rel=1e-3)  # its grid's error


def test_soiling_and_the_glass_act_on_the_front_alone():
    front = replace(ROWS, bifaciality=0)
    (lines, heat), sky_and_beam = light(ROWS), light(front, albedo=0.0, iam="martin_ruiz")[0]
    rear, ground = lines - light(front)[0], light(front)[1] - light(front, albedo=0.0)[1]
    sky = light(front, albedo=0.0, iam={0: 1, 1e-9: 0, 180: 0})[0]
    turn = chain._rotation(chain.sun(DATA.index, SITE), 0, 180, FOLLOWING)
    shares = pvlib.iam.martin_ruiz_diffuse(abs(turn), c2=None)
    shares = (shares["sky"], shares["ground"]) if isinstance(shares, dict) else shares
    passed = sky_and_beam - sky * (1 - shares[0][:, None]) + (ground * shares[1])[:, None]
    lines = 0.9 * passed + rear
    found = plant(iam=True, soiling=0.1).conditions()
    assert_allclose(found.effective_irradiance, lines.mean(axis=1), atol=LIGHT)
    assert_allclose(found.temp_cell, chain.cell_heat(heat, DATA), atol=1e-3)
    assert_allclose(found.p_dc, tiers(ROWS, lines, chain.cell_heat(heat, DATA))[1][0], atol=WATTS)


@pytest.mark.parametrize("rows", [ROWS, TIERED], ids=["one up", "three up"])
@pytest.mark.parametrize("limits", [{}, {"v_min": 250, "v_max": 330, "i_max": 22, "p_max": 5500}])
def test_each_tier_has_its_share_of_the_limits_and_an_input_of_the_inverter(rows, limits):
    shares = {"v_min": 7, "v_max": 7, "i_max": 6 * 0.97, "p_max": 42 * 0.97}
    volts, watts = judge(rows, limits=pl.Limits(**{n: x / shares[n] for n, x in limits.items()}))
    volts, watts = 7 * volts, 0.97 * 42 / len(watts) * watts
    options = {"series": 7, "strings": 6, "losses": 0.03, "rows": rows}
    options["limits"] = pl.Limits(**limits) if limits else None
    result = plant(inverter=SANDIA, **options)
    found, on = result.conditions(), watts.sum(axis=0) > 0
    expected = pvlib.inverter.sandia_multi(volts[:, on], watts[:, on], vars(SANDIA))
    assert_allclose(found.p_dc, watts.sum(axis=0), atol=42 * WATTS)
    assert_allclose(found.p_ac[on], expected, atol=42 * WATTS)
    assert_allclose(found.v_dc[on], np.average(volts[:, on], 0, watts[:, on]), rtol=1e-4)
    assert_allclose(found.p_ac[~on], -SANDIA.Pnt)
    assert result.ac.energy == pytest.approx(found.p_ac.sum() / 1000, rel=1e-8)
    simple = plant(inverter=pl.PVWattsInverter(pdc0=6000), **options).ac.power()
    assert_allclose(simple, pvlib.inverter.pvwatts_multi(watts, 6000), atol=42 * WATTS)


def test_each_tier_is_held_within_the_inverters_window():
    volts, watts = judge(TIERED, limits=pl.Limits(v_min=250 / 7))
    result = plant(rows=TIERED, series=7, strings=6, inverter=replace(SANDIA, Mppt_low=250))
    assert np.isclose(volts, 250 / 7).any()
    assert_allclose(result.power(), 14 * watts.sum(axis=0), atol=42 * WATTS)


def test_strings_need_not_divide_evenly_among_tiers():
    uneven, even = plant(rows=TIERED, strings=[4, 3]).energy
    assert uneven == pytest.approx(even * 4 / 3, rel=1e-14)


def test_the_waterfall_is_the_judges_step_by_step():
    options = {"iam": "ashrae", "sky": "perez"}
    front, position = replace(TIERED, bifaciality=0), chain.sun(DATA.index, SITE)
    (glazed, on_front), heat = light(front, **options), light(TIERED, **options)[1]
    rear = light(TIERED, **options)[0] - glazed
    lines, temperature = 0.95 * glazed + rear, chain.cell_heat(heat, DATA)
    mean, per_light = lines.mean(axis=1), MODULE.max_power(1000, 25) / 1000
    open_plane = chain.plane(DATA, position, 0, tracker=FOLLOWING, sky="perez")[0]
    levels = {
        "nominal": per_light * open_plane,
        "row_shade": per_light * on_front,
        "glass": per_light * glazed.mean(axis=1),
        "soiling": per_light * 0.95 * glazed.mean(axis=1),
        "rear": per_light * mean,
        "low_light": MODULE.max_power(mean, 25),
        "temperature": MODULE.max_power(mean, temperature),
        "mismatch": tiers(TIERED, lines, temperature)[1].mean(axis=0),
        "limits": tiers(TIERED, lines, temperature, limits=pl.Limits(v_min=35))[1].mean(axis=0),
    }
    result = plant(rows=TIERED, soiling=0.05, limits=pl.Limits(v_min=35), **options)
    found = result.waterfall()
    assert list(found.index) == list(levels)
    assert_allclose(found.cumsum(), [3 * x.sum() / 1000 for x in levels.values()], rtol=1e-5)
    assert found.sum() == pytest.approx(result.energy, rel=1e-12)
    assert result.insolation == pytest.approx(open_plane.sum() / 1000, rel=1e-6)
    plain = ["nominal", "row_shade", "low_light", "temperature", "mismatch"]
    assert list(plant(rows=front).waterfall().index) == plain


@pytest.mark.parametrize("sky", ["isotropic", "haydavies"])
@pytest.mark.parametrize("options", [{"tracker": False}, {"tracker": FOLLOWING}])
@pytest.mark.parametrize("iam", [False, None])
def test_distant_rows_are_no_rows(sky, options, iam):
    options = options | {"iam": iam}
    weather = pl.Weather.from_data(YEAR, *SITE)
    alone = pl.annual_yield(MODULE, weather, sky=sky, **options).energy
    apart = plant(weather=weather, rows=pl.Rows(gcr=[1e-3, 1e-6, 1e-300]), sky=sky, **options)
    assert_allclose(apart.energy, alone, rtol=1e-3)


def test_backtracking_leaves_no_shade_while_the_sun_is_up():
    rows = replace(ROWS, gcr=xr.DataArray([0.1, 0.3, 0.5, 0.8, 1.0], dims="gcr"))
    tracker = {"max_angle": xr.DataArray([20, 60, 90], dims="max_angle")}
    steps = plant(rows=rows, tracker=tracker, azimuth=170).waterfall()
    assert_array_equal(steps.sel(step="mismatch"), 0)
    assert (plant(rows=rows).waterfall().sel(step="mismatch") < 0).all()


def test_not_backtracking_is_a_loss_that_only_rows_can_count():
    weather, both = pl.Weather.from_data(YEAR, *SITE), {"backtrack": [True, False], "gcr": 0.4}
    for tracker in (both, {"backtrack": [True, False]}, {"backtrack": False, "gcr": 0.4}):
        with pytest.raises(ValueError, match="shades its neighbours"):
            pl.annual_yield(MODULE, weather, tracker=tracker)
    backtracking, following = pl.annual_yield(MODULE, weather, tracker=both, rows=pl.Rows()).energy
    assert following < 0.95 * backtracking


def test_every_number_is_an_axis_of_a_labelled_search():
    axes = {"gcr": [0.3, 0.45, 0.6], "height": [1.2, 4], "bifaciality": [0, 0.8]}
    axes |= {"modules_up": [1, 2], "width": [2, 2.5]}
    rows = replace(ROWS, **{n: xr.DataArray(x, {n: x}) for n, x in axes.items()})
    names = ["Canadian_Solar_Inc__CS5P_220M", "Canadian_Solar_Inc__CS6P_250P"]
    modules, options = pl.cec_modules()[names], {"strings": 2, "series": 7, "inverter": SANDIA}
    result = plant(modules, rows=rows, **options)
    energy, steps = result.ac.energy, result.waterfall()
    assert set(energy.dims) == {"module", *axes}
    assert_allclose(steps.sum("step"), energy, rtol=1e-12)
    for index in np.random.default_rng(0).integers(energy.shape, size=(12, energy.ndim)):
        case = energy[tuple(index)]
        alone = replace(ROWS, **{name: float(case[name]) for name in axes})
        expected = plant(modules[int(index[0])], rows=alone, **options).ac.energy
        assert float(case) == pytest.approx(expected, rel=1e-14)


def test_a_long_search_has_the_bits_of_its_single_designs():
    coverages = np.linspace(0.1, 1, 300)
    found = plant(rows=replace(ROWS, gcr=coverages)).energy
    assert_array_equal(
        found[::23], [plant(rows=replace(ROWS, gcr=g)).energy for g in coverages[::23]]
    )


def test_albedo_soiling_and_rows_may_vary_in_time():
    winter = DATA.index.month < 3
    albedo, soiling = (
        pd.Series(np.where(winter, 0.7, 0.2), DATA.index),
        {m: 0.3 * (m < 3) for m in range(1, 13)},
    )
    rows = replace(ROWS, height=pd.Series(np.where(winter, 1.2, 1.5), DATA.index))
    found = plant(rows=rows, albedo=albedo, soiling=soiling).power()
    snowy = plant(rows=replace(ROWS, height=1.2), albedo=0.7, soiling=0.3).power()
    assert_array_equal(found, np.where(winter, snowy, plant().power()))


@pytest.mark.parametrize(
    "module",
    [MODULE, CompiledLaw(cells_in_series=60), LAWS["own"](), LAWS["breakdown"]()],
    ids=["built in", "compiled", "own", "breakdown"],
)
def test_a_grid_of_sites_in_memory_or_on_dask_is_each_site_alone(module):
    pytest.importorskip("dask")
    data, latitudes = DATA.tz_convert("UTC"), [30.0, 36.1, 42.0]
    grid = xr.Dataset.from_dataframe(data.tz_localize(None).rename_axis("time"))
    grid = grid.expand_dims(latitude=latitudes).assign_coords(longitude=SITE[1])
    gcr = xr.DataArray([0.4, 0.6], dims="gcr")
    alone = [
        plant(module, pl.Weather.from_data(data, north, SITE[1]), replace(TIERED, gcr=gcr)).energy
        for north in latitudes
    ]
    for source, coverage in [(grid, gcr), (grid.chunk(latitude=2), gcr), (grid, gcr.chunk(1))]:
        found = plant(module, pl.Weather.from_data(source), replace(TIERED, gcr=coverage))
        assert (found.energy.chunks is None) == (source is grid and coverage is gcr)
        assert_allclose(found.energy.transpose("latitude", "gcr"), alone, rtol=1e-13)
    low = plant(rows=replace(ROWS, height=xr.DataArray([1.5, 0.5], dims="height").chunk(1)))
    with pytest.raises(ValueError, match="touch the ground"):
        low.energy.compute()


@pytest.mark.parametrize("name", ["gcr", "width", "height", "modules_up", "bifaciality"])
@pytest.mark.parametrize("tracker", [False, True])
def test_an_unknown_number_gives_an_unknown_yield(name, tracker):
    rows = replace(ROWS, **{name: [getattr(ROWS, name), np.nan]})
    known, unknown = plant(rows=rows, tracker=tracker, strings=1).energy
    assert known == pytest.approx(plant(tracker=tracker).energy, rel=1e-14)
    assert np.isnan(unknown)


@pytest.mark.parametrize("rows", [ROWS, TIERED], ids=["one up", "three up"])
def test_a_gap_in_the_weather_is_left_out(rows):
    data, options = DATA.copy(), {"rows": rows, "series": 7, "strings": 3, "inverter": SANDIA}
    data.iloc[[8, 200], [1, 3]] = np.nan
    result = plant(weather=pl.Weather.from_data(data, *SITE), missing="skip", **options)
    expected = plant(**options).ac.power().to_numpy(copy=True)
    expected[[8, 200]] = np.nan
    assert_array_equal(result.ac.power(), expected)
    assert result.ac.energy == pytest.approx(np.nansum(expected) / 1000, rel=1e-13)


def test_a_law_at_three_lights_runs_its_steps_of_temperature_once():
    links = working_points(module_pipeline(MODULE).stages, stages.MAX_POWER, False, False)
    functions = [step.stage.function for step in link(links, ("p_mp",)).steps]
    assert (functions.count(laws.desoto_light), functions.count(laws.desoto_heat)) == (3, 1)


def test_a_result_pickles_and_names_its_rows():
    result = pickle.loads(
        pickle.dumps(plant(OwnLaw(cells_in_series=60), rows=TIERED, tracker=True))
    )
    assert result.power().sum() / 1000 == pytest.approx(result.energy, rel=1e-13)
    words = " ".join(result.assumptions)
    assert "backtracking at a ground cover ratio of 0.55" in words
    assert "modules in landscape, 3 up; bifaciality 0.7" in words
    assert "no shade" not in words


def test_a_sensitivity_study_takes_rows():
    module = OwnLaw(cells_in_series=60)
    table = pl.yield_sensitivity(module, WEATHER, rows=ROWS, iam=False)
    assert_allclose(table.energy, plant(module, tracker=False).energy, rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"rows": pl.Rows(width=2.3, height=0.9)},
            "touch the ground: at a max_angle of 60°.* 0.9 m high",
        ),
        ({"rows": pl.Rows(width=[2, 6]), "tracker": False}, "touch.*tilt of 30°, a width of 6 m"),
        (
            {"rows": pl.Rows(width=2.3, height=1.1), "tracker": {"max_angle": 180}},
            "touch the ground",
        ),
        ({"rows": pl.Rows(height=1500)}, "give both in metres"),
        ({"module": replace(MODULE, cells_in_series=[96, 116])}, "116 cells .* multiple of 6"),
        ({"module": replace(MODULE, cells_in_series=None)}, "need the module's cells_in_series"),
        ({"module": pl.Tandem(top=MODULE, bottom=MODULE)}, "rows take no Tandem"),
        ({"tilt": 10}, "axis must be level too, but its tilt is 10°"),
        ({"tracker": {"gcr": 0.4}}, "gcr of 0.4 differs from the rows' of 0.55"),
    ],
)
def test_rows_that_cannot_be_built_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        plant(**options)


def test_rows_need_the_sun_and_their_own_class():
    measured = pl.Weather.from_data(DATA[["ghi", "temp_air"]].rename(columns={"ghi": "poa_global"}))
    with pytest.raises(ValueError, match="rows need GHI, DNI and DHI"):
        plant(weather=measured, tracker=False)
    with pytest.raises(TypeError, match=r"rows must be a pvlambert\.Rows, not dict"):
        pl.annual_yield(MODULE, WEATHER, rows={"gcr": 0.4})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"gcr": 40}, "gcr must be above 0 and at most 1"),
        ({"width": 0}, "width must be finite and above 0"),
        ({"bifaciality": 70}, "such as 0.7 for 70%"),
        ({"modules_up": 1.5}, "whole number, not 1.5"),
        ({"modules_up": 0}, "modules_up must be from 1"),
        ({"layout": "Portrait"}, '"portrait" or "landscape"'),
        ({"half_cut": "no"}, "True or False"),
        ({"gcr": [0.3, 0.4], "height": [1, 2, 3]}, "do not broadcast"),
    ],
)
def test_bad_rows_are_named(fields, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pl.Rows(**fields)
