"""The compiled chain from weather to AC, against the same chain in pvlib."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support import chain

MODULE = pl.cec_module("Canadian Solar Inc. CS5P-220M")
SANDIA = replace(
    pl.cec_inverter("SMA America: SB5000US [240V]"), Mppt_low=None, Mppt_high=None, Vdcmax=None
)
PVWATTS = pl.PVWattsInverter(pdc0=5000)
ARRAY, RATING = {"series": 7, "strings": 4}, 28 * MODULE.max_power(1000, 25)
DATA, SITE = chain.greensboro()
WEATHER = pl.Weather.from_data(DATA, *SITE)
YEAR = 1e-7  # of the annual energy


def judge(data=DATA, site=SITE, inverter=SANDIA, module=MODULE, **options):
    box = {name: value for name, value in vars(inverter).items() if value is not None}
    return chain.power(vars(module), data, site, inverter=box, **ARRAY, **options)


def plant(weather=WEATHER, module=MODULE, **options):
    return pl.annual_yield(
        module, weather, **{"inverter": SANDIA, "iam": False, **ARRAY, **options}
    )


def made_up_weather(site, year, seed, steps=1200):
    """Clouds of every kind under the site's own sun, with twilight and a sensor's offsets."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(f"{year}-01-01 00:07", periods=steps, freq="59min", tz="UTC")
    times += pd.Timedelta(days=rng.integers(365))
    up = np.cos(np.radians(chain.sun(times, site)["solar_zenith"]))
    dni = 1000 * rng.random(steps) ** 2 * (up > 0) * (rng.random(steps) < 0.8)
    dhi = 400 * rng.random(steps) * np.maximum(up + 0.1, 0)
    light = {"ghi": dhi + dni * np.maximum(up, 0), "dni": dni, "dhi": dhi}
    light = {name: x - 2 * (rng.random(steps) < 0.05) * (x < 5) for name, x in light.items()}
    air = {"temp_air": rng.uniform(-30, 45, steps), "wind_speed": rng.uniform(0, 15, steps)}
    return pd.DataFrame(light | air, times)


SITES = st.tuples(st.floats(-90, 90), st.floats(-180, 180), st.floats(-400, 5000))
HEATING = [
    None,
    "faiman",
    {"model": "pvsyst", "module_efficiency": 0.1},
    {"model": "sapm", "a": -2.98, "b": -0.0471, "deltaT": 1},
    {"model": "faiman", "u0": 20, "u1": 3},
    {"model": "pvsyst", "u_c": 15, "u_v": 2, "module_efficiency": 0.2, "alpha_absorption": 0.8},
    {"model": "noct_sam", "noct": 47, "module_efficiency": 0.2},
    {
        "model": "noct_sam",
        "noct": 44,
        "module_efficiency": 0.1,
        "array_height": 2,
        "mount_standoff": 1,
    },
]
TRACKERS = st.sampled_from(
    [False, False, True, {"backtrack": False, "max_angle": 170}]
) | st.fixed_dictionaries({"max_angle": st.floats(0, 90), "gcr": st.floats(0.05, 1)})


@settings(max_examples=60)
@given(
    site=SITES,
    year=st.integers(1970, 2060),
    inverter=st.sampled_from([SANDIA, PVWATTS]),
    options=st.fixed_dictionaries(
        {
            "tilt": st.floats(0, 90),
            "azimuth": st.floats(0, 360),
            "albedo": st.floats(0, 1),
            "tracker": TRACKERS,
            "sky": st.sampled_from(["isotropic", "haydavies", "perez"]),
            "iam": st.sampled_from(
                [False, "physical", "ashrae", "martin_ruiz", {10: 0.99, 50: 0.95, 70: 0.8, 85: 0.3}]
            ),
            "cell_temperature": st.sampled_from(HEATING),
            "soiling": st.sampled_from([0.0, 0.1]),
            "losses": st.floats(0, 0.3),
        }
    ),
)
def test_every_model_agrees_with_pvlib_from_pole_to_pole(site, year, inverter, options):
    data = made_up_weather(site, year, year)
    assume(data.dhi.max() > 0)  # pvlib cannot solve for no steps
    result = plant(pl.Weather.from_data(data, *site), inverter=inverter, **options)
    for ours, watts in zip(
        (result, result.ac), judge(data, site, inverter, **options), strict=True
    ):
        assert_allclose(ours.power(), watts, rtol=0, atol=1e-6 * RATING)
        assert ours.energy == pytest.approx(watts.sum() * 59 / 60e3, rel=YEAR)


@settings(max_examples=25)
@given(site=SITES, year=st.integers(1970, 2060), delta_t=st.sampled_from([67.0, None, 0, 300]))
def test_the_sun_is_the_spas(site, year, delta_t):
    times = pd.date_range(f"{year}-01-01", periods=500, freq="1061min", tz="+05:45")
    air = {"temperature": np.linspace(-30, 45, 500), "delta_t": delta_t}
    ours = pl.compat.get_solarposition(times, *site, **air)
    theirs = pvlib.solarposition.get_solarposition(times, *site, **air)
    assert ours.index.equals(times)
    miss = (ours - theirs + 180) % 360 - 180
    miss["azimuth"] *= np.sin(np.radians(theirs.zenith))  # the angle on the sky
    assert_allclose(miss[list(theirs)], 0, atol=1e-5)
    assert list(ours) == list(theirs)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pandas, of pvlib's own calls
def test_the_sun_takes_what_pvlibs_does():
    times = pd.DatetimeIndex(["2031-03-01 09:00", None, "1969-12-31 23:59:59.5"])
    for options in ({"pressure": 8e4}, {"atmos_refract": 3}, {"method": "ephemeris"}):
        known = times if "method" not in options else times.dropna()
        with np.errstate(invalid="ignore"):
            theirs = pvlib.solarposition.get_solarposition(known, 10, 170, **options)
        pd.testing.assert_frame_equal(
            pl.compat.get_solarposition(known, 10, 170, **options), theirs, rtol=0, atol=1e-5
        )
    assert pl.compat.get_solarposition(times[0], 10, 170).shape == (1, 6)
    assert pl.compat.get_solarposition(times[:0], 10, 170).shape == (0, 6)
    with pytest.raises(ValueError, match="different indexes"):
        pl.compat.get_solarposition(DATA.index, 10, 170, temperature=DATA.temp_air[::-1])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pandas, of pvlib's own calls
def test_a_model_chain_with_our_sun_and_dc_model_gives_pvlibs_power():
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=30,
        module_parameters={name: getattr(MODULE, name) for name in chain.CEC_FIELDS},
        inverter_parameters={"pdc0": 250},
        module_type="glass_polymer",
        racking_model="open_rack",
    )

    def run(location, dc_model):
        site = location(*SITE[:2], altitude=SITE[2])
        models = {"dc_model": dc_model, "aoi_model": "physical", "spectral_model": "no_loss"}
        with np.errstate(all="ignore"):
            return pvlib.modelchain.ModelChain(system, site, **models).run_model(DATA[4000:4200])

    ours, theirs = run(pl.compat.Location, pl.compat.dc_model), run(pvlib.location.Location, "cec")
    assert_allclose(ours.results.dc.p_mp, theirs.results.dc.p_mp, atol=1e-5)


def test_noct_sam_takes_the_modules_own_noct_and_efficiency():
    own = {"noct": MODULE.noct, "module_efficiency": RATING / 28 / (1000 * MODULE.area)}
    dc, _ = judge(cell_temperature={"model": "noct_sam", **own})
    assert plant(cell_temperature="noct_sam").energy == pytest.approx(dc.sum() / 1000, rel=YEAR)


def test_a_pan_files_own_profile_is_used():
    profile = ((0.0, 1.0), (50.0, 0.98), (80.0, 0.6), (90.0, 0.0))
    five = {"I_L_ref": 9, "I_o_ref": 1e-10, "R_sh_ref": 400, "R_sh_0": 1600, "R_s": 0.3}
    module = pl.PVsystModule(alpha_sc=0, gamma_ref=1, mu_gamma=0, cells_in_series=60, **five)
    own = plant(module=replace(module, iam_profile=profile), iam="module")
    assert own.energy == plant(module=replace(module, iam_profile=profile), iam=None).energy
    assert own.energy < plant(module=module, iam=dict(profile)).energy < plant(module=module).energy
    with pytest.raises(ValueError, match="iam_profile"):
        plant(module=module, iam="module")


def test_the_waterfall_is_pvlibs_chain_step_by_step():
    options = {"sky": "perez", "iam": "physical", "soiling": 0.03, "losses": 0.02}
    result = plant(**options, limits=pl.Limits(p_max=5400))
    poa, passed = chain.plane(DATA, chain.sun(DATA.index, SITE), sky="perez", iam="physical")
    cool, _ = judge(
        DATA.assign(temp_air=25),
        **options | {"losses": 0},
        cell_temperature={"model": "faiman", "u0": 1e99},
    )
    free, _ = judge(**options | {"losses": 0})
    dc, seen = np.minimum(0.98 * free, 5400), result.conditions()
    box = vars(SANDIA)
    unclipped = np.where(dc < SANDIA.Pso, 0, pvlib.inverter._sandia_eff(seen.v_dc, dc, box))
    levels = [RATING / 1000 * light for light in (poa, passed, 0.97 * passed)]
    levels += [cool, free, dc / 0.98, dc, unclipped, np.minimum(unclipped, 5000)]
    levels.append(pvlib.inverter.sandia(seen.v_dc, dc, box))
    steps = "nominal glass soiling low_light temperature limits losses inverter clipping night"
    expected = pd.Series(np.diff(np.sum(levels, axis=1), prepend=0) / 1000, steps.split())
    assert list(result.waterfall().index) == list(expected.index)
    assert_allclose(result.waterfall(), expected, rtol=0, atol=1e-4)
    assert result.waterfall().sum() == pytest.approx(result.ac.energy, rel=1e-13)
    assert_allclose(seen.effective_irradiance, 0.97 * passed, atol=1e-4)
    assert_allclose(seen.temp_cell, chain.cell_heat(poa, DATA), atol=1e-5)
    assert_allclose(seen[["p_dc", "p_ac"]].T, [dc, levels[-1]], atol=1e-3)
    plain = pl.annual_yield(MODULE, WEATHER, iam=False)
    assert list(plain.waterfall().index) == ["nominal", "low_light", "temperature"]
    assert plain.ac is None
    assert "p_ac" not in plain.conditions()


def test_limits_are_the_whole_arrays():
    whole = plant(limits=pl.Limits(v_min=7 * 40, v_max=7 * 47, i_max=4 * 4.2, p_max=28 * 180))
    one = pl.annual_yield(
        MODULE, WEATHER, iam=False, limits=pl.Limits(v_min=40, v_max=47, i_max=4.2, p_max=180)
    )
    assert whole.energy == pytest.approx(28 * one.energy, rel=1e-12)
    assert whole.specific_yield == pytest.approx(one.specific_yield, rel=1e-12)


def test_values_may_vary_in_time_or_by_month():
    by_month = {month: month / 50 for month in range(1, 13)}
    hourly = pd.Series(DATA.index.month / 50, DATA.index)
    _, ac = judge(soiling=hourly.to_numpy(), losses=hourly.to_numpy())
    in_utc = xr.DataArray(hourly.to_numpy(), {"time": DATA.index.tz_convert(None)})
    for value in (by_month, hourly, hourly.tz_convert("UTC"), in_utc):
        result = plant(soiling=value, losses=value)
        assert float(result.ac.energy) == pytest.approx(ac.sum() / 1000, rel=YEAR)
    each = [plant(module=replace(MODULE, R_s=k / 50), albedo=k / 50).monthly[k] for k in by_month]
    for value in (by_month, hourly):
        assert_array_equal(plant(module=replace(MODULE, R_s=value), albedo=value).monthly, each)
    with pytest.raises(ValueError, match="soiling and the weather have different indexes"):
        plant(soiling=hourly[::-1])
    with pytest.raises(ValueError, match="lacks the month 2"):
        plant(soiling={1: 0.1})
    with pytest.raises(TypeError, match="by month, which only annual_yield takes"):
        replace(MODULE, R_s=by_month).max_power(800, 25)


@pytest.mark.filterwarnings("ignore:an array of 18 W")
def test_recombination_may_vary_by_month():
    five = {"I_L_ref": 9, "I_o_ref": 1e-9, "R_sh_ref": 400, "R_sh_0": 1600, "R_s": 0.3}
    module = pl.PVsystModule(
        alpha_sc=0, gamma_ref=1, mu_gamma=0, cells_in_series=60, NsVbi=54, **five
    )
    by_month = {month: month / 10 for month in range(1, 13)}
    each = [plant(module=replace(module, d2mutau=k / 10)).monthly[k] for k in by_month]
    assert_allclose(plant(module=replace(module, d2mutau=by_month)).monthly, each, rtol=1e-12)
    with pytest.raises(ValueError, match="NsVbi"):
        plant(module=replace(module, d2mutau=by_month, NsVbi=1))


def test_a_series_may_be_on_the_index_that_the_weather_was_given():
    given = DATA.set_axis(DATA.index + pd.Timedelta("30min")).drop(
        DATA.index[4000] + pd.Timedelta("30min")
    )[::-1]
    weather = pl.Weather.from_data(given, *SITE, label="end")
    losses = pd.Series(np.linspace(0, 0.5, len(given)), given.index)
    expected = plant(weather).power().dropna().to_numpy() @ (1 - losses[::-1]) / 1000
    result = plant(weather, losses=losses)
    assert (result.energy, result.missing_hours) == (pytest.approx(expected, rel=1e-12), 1)


def test_years_and_months_follow_the_weathers_own_clock():
    times = pd.date_range("2023-11-30", "2025-01-02", freq="3h", tz="Australia/Sydney")
    weather = pl.Weather.from_data(pd.DataFrame({"poa_global": 500, "temp_cell": 30}, times))
    ageing = pd.Series(np.linspace(1, 0.9, len(times)), times)
    result = plant(weather, replace(MODULE, I_L_ref=MODULE.I_L_ref * ageing))
    for ours in (result, result.ac):
        energy = 3 * ours.power() / 1000
        assert_allclose(ours.monthly, energy.groupby(times.month).sum(), rtol=1e-12)
        assert ours.yearly.to_dict() == pytest.approx(energy.groupby(times.year).sum().to_dict())
    assert result.specific_yield == pytest.approx(1000 * result.energy / RATING)


def test_everything_is_an_axis_of_one_labelled_search():
    def axis(name, values):
        return xr.DataArray(values, {name: values})

    names = [f"SMA America: SB{size}US [240V]" for size in (4000, 6000)]
    modules, inverters = pl.cec_modules()[[100, 9000]], pl.cec_inverters()[names]
    inverters = replace(inverters, Mppt_low=None, Mppt_high=None, Vdcmax=None)
    options = {"tilt": axis("tilt", [0, 20]), "azimuth": axis("azimuth", [170, 200, 230])}
    options |= {"series": axis("series", [6, 8]), "tracker": {"gcr": axis("gcr", [0.3, 0.5])}}
    search = plant(module=modules, inverter=inverters, **options)
    assert search.ac.energy.dims == ("module", "series", "inverter", "tilt", "azimuth", "gcr")
    place = {"series": 8, "tilt": 20, "azimuth": 200}
    one = plant(module=modules[1], inverter=inverters[0], tracker={"gcr": 0.3}, **place)
    place |= {"module": modules.names[1], "inverter": inverters.names[0], "gcr": 0.3}
    assert_array_equal(search.ac.monthly.sel(place), one.ac.monthly)
    assert_allclose(search.waterfall().sel(place), one.waterfall(), rtol=1e-12)
    assert plant(tilt=[10, 20], strings=[3, 4, 5]).waterfall().sizes["step"] == 6
    assert plant(tilt=[10, 20]).conditions().p_ac.dims == ("orientation", "time")


@pytest.fixture(scope="module")
def grid():
    """Six sites with the same weather but for a gap, and one with none at all."""
    times = DATA.index.tz_convert(None)
    data = xr.Dataset({name: ("time", DATA[name].to_numpy()) for name in DATA}, {"time": times})
    data = data.expand_dims(lat=[-20.0, 36.1], lon=[-100.0, -79.95, -60]).copy(deep=True)
    data.dhi[0, 1, 4000:4010] = np.nan
    data.temp_air[1, 2] = np.nan
    return data


def unchecked(data):
    """That light is one site's, so the sun refutes it at the others."""
    return pl.Weather.from_data(data, check=False)


@pytest.mark.parametrize("dropped", [[], ["ghi"], ["dhi"], ["dni"], ["dni", "dhi"]], ids=str)
def test_each_site_of_a_grid_is_that_site_alone(grid, dropped):
    data = grid.drop_vars(dropped)
    result = plant(unchecked(data), sky="perez", tilt=[10, 40], missing="skip")
    assert result.ac.monthly.dims == ("orientation", "lat", "lon", "month")
    gap = 10 if dropped == ["ghi"] else 0
    assert result.missing_hours.values.tolist() == [[0, gap, 0], [0, 0, 8760]]
    assert result.ac.energy.isnull().sum() == result.energy[:, 1, 2].isnull().sum() == 2
    assert "sites, which the totals leave out" in " ".join(result.assumptions)
    site = data.isel(lat=0, lon=1)
    alone = plant(unchecked(site), sky="perez", tilt=40, missing="skip")
    assert_allclose(result.ac.monthly[1, 0, 1], alone.ac.monthly, rtol=1e-12)


def test_layout_precision_and_chunks_of_sites_change_no_bit(grid):
    single = grid.astype(np.float32)
    expected = plant(unchecked(single.astype(float)), missing="skip")
    turned = single.transpose("time", ...).copy(deep=True)
    turned = turned.map(lambda x: x.copy(data=np.ascontiguousarray(x)))
    for data in (single, turned, turned.astype(float), turned.chunk(lon=2)):
        result = plant(unchecked(data), missing="skip")
        assert (result.ac.energy.chunks is not None) == bool(data.chunks)
        for name in ("monthly", "insolation", "missing_hours"):
            ours = getattr(result, name).compute(scheduler="sync")
            xr.testing.assert_identical(ours, getattr(expected, name))
    xr.testing.assert_identical(result.waterfall().compute(scheduler="sync"), expected.waterfall())
    xr.testing.assert_identical(result.ac.power().compute(scheduler="sync"), expected.ac.power())
    assert pickle.loads(pickle.dumps(expected)).ac == expected.ac


@pytest.mark.parametrize(
    ("name", "value", "cause"), [("temp_air", 290, "kelvin"), ("ghi", 2e6, "J/m²")]
)
def test_an_impossible_value_anywhere_in_a_grid_is_named(grid, name, value, cause):
    data = grid.copy(deep=True)
    weather = unchecked(data)
    data[name][1, 1, 7001] = value
    with pytest.raises(ValueError, match=rf"{name} is .*{cause}.* at index \(1, 1, 7001\)"):
        plant(weather)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": pl.Limits(v_min=800, v_max=1500)}, "never reaches its limits"),
        ({"inverter": pl.PVWattsInverter(pdc0=5e6)}, "seldom starts"),
    ],
)
def test_a_doubtful_design_gets_a_warning(options, message):
    with pytest.warns(UserWarning, match=message) as caught:
        plant(**options)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sky": "klucher"}, "sky must be one of"),
        ({"series": 0}, "series must be finite and above 0"),
        ({"soiling": 2}, "0.02 for 2%"),
        ({"soiling": {0: 0.1}}, "months from 1 to 12"),
        ({"iam": {0: 1}}, "two angles or more"),
        (
            {"cell_temperature": {"model": "faiman", "u_c": 1}},
            "no parameter 'u_c'; it takes u0, u1",
        ),
        ({"cell_temperature": {"u0": 20}}, 'a dict of "model"'),
        ({"inverter": "SB5000US"}, "cec_inverter finds one"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plant(**options)


def test_the_list_of_inverters_is_pvlibs():
    theirs, ours = pvlib.pvsystem.retrieve_sam("CECInverter").T, pl.cec_inverters()
    for name in vars(SANDIA):
        assert_allclose(getattr(ours, name), theirs[name].astype(float), rtol=1e-14)
    assert pl.cec_inverter("SMA_America__SB5000US__240V_") == ours["SMA America: SB5000US [240V]"]
    with pytest.raises(ValueError, match=r"no inverter is named .* Did you mean 'SMA"):
        pl.cec_inverter("SMA SB5000US 240V")
