import json
import pickle
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.modules.catalogue import pvlib_data
from tests.support import paths, yield_peer

CASES = json.loads((paths.CASES / "yield.json").read_text())
MODULE = pl.cec_module(CASES["module"])
MODULES = pl.cec_modules()[::5000]
PVLIB = 1e-11  # what pvlib's Newton iteration leaves
SUN = 1e-9  # a total under our fitted sun, which is within 1e-6° of the SPA's
STEP = {"rtol": 0, "atol": 2e-5}  # W of one step under it: 1e-7 of the rating
annual_yield = partial(pl.annual_yield, iam=False)  # the judge has no glass


@pytest.fixture(scope="module")
def weather():
    return pl.read_weather(pvlib_data("723170TYA.CSV"))


@pytest.fixture(scope="module")
def sun(weather):
    return yield_peer.sun(weather)


@pytest.fixture(scope="module")
def light(weather, sun):
    return yield_peer.plane(weather, sun)["poa_global"]


@pytest.fixture(scope="module")
def watts(weather, light):
    return pd.Series(
        yield_peer.power(MODULE, light, yield_peer.cells(weather, light)), weather.data.index
    )


def plain(tmp_path, times, **columns):
    pd.DataFrame({"time": times, **columns}).to_csv(tmp_path / "log.csv", index=False)
    return pl.read_weather(tmp_path / "log.csv")


@dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    def at(self, irradiance, temperature):
        return MODULE.at(irradiance, temperature)


@pytest.mark.parametrize("case", CASES["cases"], ids=lambda case: case["format"])
def test_reference_cases(case, request):
    if case["folder"] == "pvlib/data":
        path = pvlib_data(case["file"])
    else:
        path = request.getfixturevalue("data_folder") / "weather" / case["file"]
    # The reference takes the NSRDB's wind as it is, and not from 2 m.
    columns = {"wind_speed (10 m)": "Wind Speed"} if case["format"] == "NSRDB" else None
    weather = pl.read_weather(path, columns=columns)
    result = annual_yield(MODULE, weather, tilt=CASES["tilt"], azimuth=CASES["azimuth"], albedo=0.2)
    assert result.energy == pytest.approx(case["energy_kwh"], rel=1e-9)
    assert result.insolation == pytest.approx(case["poa_kwh_m2"], rel=1e-9)
    assert (result.hours, result.missing_hours) == (8760, 0)
    assert not any("not one year" in line for line in result.assumptions)


def test_every_figure_agrees_with_pvlib(weather, light, watts):
    result = annual_yield(MODULE, weather)
    assert_allclose(result.power(), watts, **STEP)
    assert result.power().index.equals(weather.data.index)
    assert list(result.monthly.index) == list(result.months) == list(range(1, 13))
    assert_allclose(result.monthly, watts.groupby(watts.index.month).sum() / 1000, rtol=SUN)
    specific = watts.sum() / yield_peer.power(MODULE, [1000], 25)[0]
    assert result.specific_yield == pytest.approx(specific, rel=SUN)
    assert result.performance_ratio == pytest.approx(1000 * specific / light.sum(), rel=SUN)
    for word in ("TMY3", "tilt 30°", "Hay-Davies", "albedo 0.2", "open_rack_glass_polymer"):
        assert word in " ".join(result.assumptions)


def test_a_result_pickles_and_compares(weather):
    result = annual_yield(MODULES, weather)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result != replace(result, missing_hours=1.0)
    assert_array_equal(copy.power(), result.power())


def test_modules_come_first_and_then_orientations(weather, sun):
    tilts, azimuths = np.linspace(0, 90, 10)[:, None], np.linspace(90, 270, 7)
    result = annual_yield(MODULES, weather, tilt=tilts, azimuth=azimuths, albedo=0.5)
    assert result.monthly.shape == (len(MODULES), 10, 7, 12)
    light = yield_peer.plane(weather, sun, 90, 120, 0.5)["poa_global"]
    expected = yield_peer.power(MODULES[2], light, yield_peer.cells(weather, light))
    assert result.energy[2, 9, 1] == pytest.approx(expected.sum() / 1000, rel=SUN)
    assert_allclose(result.power()[2, 9, 1], expected, **STEP)
    alone = annual_yield(MODULES[2], weather, tilt=90, azimuth=120, albedo=0.5)
    assert alone.energy == result.energy[2, 9, 1]


def test_labelled_orientations(weather):
    tilts = xr.DataArray([20.0, 40.0], {"tilt": [20, 40]})
    result = annual_yield(MODULES, weather, tilt=tilts)
    assert result.monthly.dims == ("module", "tilt", "month")
    assert result.power().dims == ("module", "tilt", "time")
    assert_array_equal(result.energy, annual_yield(MODULES, weather, tilt=[20, 40]).energy)
    roofs = annual_yield(MODULES[0], weather, tilt=pd.Series({"shed": 20, "house": 40}))
    assert roofs.energy["house"] == result.energy[0, 1]
    assert roofs.monthly.loc["shed", 6] == result.monthly.sel(month=6)[0, 0]


def test_an_unknown_module_or_plane_is_nan_and_not_missing_weather(weather):
    result = annual_yield(replace(MODULE, R_s=[0.5, np.nan]), weather, tilt=[30, np.nan])
    unknown = np.array([[False, True], [True, True]])
    assert_array_equal(np.isnan(result.energy), unknown)
    assert_array_equal(np.isnan(result.power()).mean(axis=-1), unknown)
    assert result.missing_hours == 0


@pytest.mark.parametrize("tracker", [True, {"max_angle": 45, "backtrack": False}])
def test_a_tracker_follows_pvlibs_and_loses_no_twilight(weather, sun, tracker):
    options = {"max_angle": 60, "gcr": 0.35} if tracker is True else tracker
    surface = pvlib.tracking.singleaxis(*sun, axis_azimuth=180, **options)
    angles = np.nan_to_num([surface["surface_tilt"], surface["surface_azimuth"]])
    light = yield_peer.plane(weather, sun, *angles)["poa_global"]
    expected = yield_peer.power(MODULE, light, yield_peer.cells(weather, light)).sum() / 1000
    result = annual_yield(MODULE, weather, tracker=tracker)
    assert (result.energy, result.missing_hours) == (pytest.approx(expected, rel=SUN), 0)
    tilted = annual_yield(MODULE, weather, tracker=tracker, tilt=[0, 20]).energy
    assert result.energy == tilted[0] < tilted[1]


@pytest.mark.parametrize("heating", [None, "noct"])
def test_reflection_takes_light_from_the_cells_but_not_heat(weather, sun, light, heating):
    parts, diffuse = yield_peer.plane(weather, sun), pvlib.iam.martin_ruiz_diffuse(30)
    effective = parts["poa_direct"] * pvlib.iam.martin_ruiz(pvlib.irradiance.aoi(30, 180, *sun))
    effective += sum(parts[f"poa_{name}_diffuse"] * diffuse[name] for name in ("sky", "ground"))
    heat = yield_peer.cells(weather, light)
    if heating:
        heat = pvlib.temperature.ross(light, weather.data.temp_air.to_numpy(), MODULE.noct)
    result = annual_yield(MODULE, weather, iam=True, cell_temperature=heating)
    assert_allclose(1000 * result.energy, yield_peer.power(MODULE, effective, heat).sum(), SUN)
    assert result.insolation == pytest.approx(light.sum() / 1000, rel=SUN)


def test_losses_come_before_the_inverter(weather, watts):
    result = annual_yield(MODULE, weather, losses=[0, 0.14], limits=pl.Limits(p_max=150))
    expected = np.minimum(np.outer([1, 0.86], watts), 150)
    assert_allclose(result.power(), expected, **STEP)
    assert_allclose(result.energy, expected.sum(axis=1) / 1000, rtol=SUN)
    assert "losses 0 to 14%, inverter limits p_max 150 W" in result.assumptions[-1]


def test_each_module_is_warmed_by_its_own_noct(weather, light):
    result = annual_yield(MODULES, weather, cell_temperature="noct")
    air = weather.data.temp_air.to_numpy()
    expected = [
        yield_peer.power(MODULES[k], light, pvlib.temperature.ross(light, air, noct))
        for k, noct in enumerate(MODULES.noct)
    ]
    assert_allclose(result.power(), expected, **STEP)
    assert_allclose(result.energy, np.sum(expected, axis=1) / 1000, rtol=SUN)
    nocts = {"noct": [41.0, 52.0, np.nan]}
    own, built_in = (
        annual_yield(module, weather, cell_temperature="noct").energy
        for module in (OwnLaw(**nocts), replace(MODULE, **nocts))
    )
    assert_allclose(own, built_in, rtol=1e-14)
    assert_array_equal(np.isnan(own), [False, False, True])


def test_another_mount(weather, light):
    heat = yield_peer.cells(weather, light, (-2.81, -0.0455, 0))
    result = annual_yield(MODULE, weather, cell_temperature="insulated_back_glass_polymer")
    assert_allclose(1000 * result.energy, yield_peer.power(MODULE, light, heat).sum(), SUN)


def test_missing_hours_are_left_out_and_reported(weather, light, watts):
    data = weather.data.copy()
    data.loc[data.index.month == 2] = np.nan
    for row, name in enumerate(("ghi", "dni", "dhi", "temp_air"), 4020):
        data.loc[data.index[row], name] = np.nan
    known = data.notna().all(axis=1)
    result = annual_yield(MODULE, replace(weather, data=data), missing="skip")
    assert result.missing_hours == 28 * 24 + 4
    assert "676 of 8760 hours" in " ".join(result.assumptions)
    assert result.energy == pytest.approx(watts[known].sum() / 1000, rel=SUN)
    assert result.insolation == pytest.approx(light[known].sum() / 1000, rel=SUN)
    assert list(result.monthly.index[result.monthly.isna()]) == [2]
    assert_array_equal(result.power().notna(), known)
    with pytest.raises(ValueError, match="no step of the weather"):
        annual_yield(MODULE, replace(weather, data=data.assign(dni=np.nan)))


def test_a_short_log_is_not_scaled_to_a_year(tmp_path):
    times = pd.date_range("2024-02-29 23:00", periods=8, freq="15min")
    light = np.array([0, -3, 0, 0, 200, 400, 600, 800.0])
    result = annual_yield(MODULE, plain(tmp_path, times, poa_global=light, temp_cell=30.0))
    expected = yield_peer.power(MODULE, light, 30).sum() / 4000
    assert result.monthly.to_dict() == {2: 0, 3: pytest.approx(expected, rel=PVLIB)}
    assert (result.hours, result.insolation) == (2, 0.5)
    assert "2 hours" in " ".join(result.assumptions)
    windless = annual_yield(MODULE, plain(tmp_path, times, poa_global=light, temp_air=10.0))
    heat = pvlib.temperature.sapm_cell(light, 10, 1, -3.56, -0.075, 3)
    assert_allclose(4000 * windless.energy, yield_peer.power(MODULE, light, heat).sum(), PVLIB)
    assert "1 m/s" in " ".join(windless.assumptions)


def test_a_record_with_no_light_gives_zeros(weather):
    dark = replace(weather, data=weather.data.assign(ghi=0.0, dni=0.0, dhi=0.0))
    for tracker in (False, True):
        result = annual_yield(MODULE, dark, tracker=tracker, iam=True)
        assert result.energy == result.specific_yield == result.performance_ratio == 0
        assert_array_equal(result.power(), 0)


def test_options_that_a_measured_plane_cannot_honour(tmp_path):
    times = pd.date_range("2024-06-01", periods=3, freq="h")
    log = plain(tmp_path, times, poa_global=500.0, temp_cell=30.0)
    unused = {"tracker": True, "iam": True, "tilt": 30, "azimuth": 180, "albedo": 0.2}
    unused |= {"sky": "perez", "rows": pl.Rows(), "horizon": {0: 5, 120: 5, 240: 5}}
    for name, value in unused.items():
        with pytest.raises(ValueError, match=f"{name}.* already in the plane"):
            annual_yield(MODULE, log, **{name: value})
    with pytest.raises(ValueError, match="cells' own temperature"):
        annual_yield(MODULE, log, cell_temperature="noct")


def test_rows_cut_without_their_hours_are_refused(weather):
    with pytest.raises(ValueError, match="100 rows of data"):
        annual_yield(MODULE, replace(weather, data=weather.data[:100]))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"tilt": [30, -5]}, ValueError, "tilt must be from 0 to 180 .* at index 1"),
        ({"azimuth": np.inf}, ValueError, "azimuth must be"),
        ({"albedo": 20}, ValueError, "albedo must be from 0 to 1"),
        ({"losses": 14}, ValueError, "0.14 for 14%"),
        ({"tracker": {"ratio": 1}}, ValueError, "max_angle, backtrack, gcr"),
        ({"tracker": {"gcr": 0}}, ValueError, "gcr must be"),
        ({"iam": "sapm"}, ValueError, "iam must be"),
        ({"iam": 0.9}, TypeError, "iam must be"),
        ({"cell_temperature": "fuentes"}, ValueError, "one of noct"),
        ({"cell_temperature": "noct", "module": OwnLaw()}, ValueError, "with a noct"),
        (
            {"module": replace(MODULE, alpha_sc=[0.004, 1.0])},
            ValueError,
            "photocurrent .* at index 1, as the module's law",
        ),
        ({"weather": pd.DataFrame()}, TypeError, "read_weather"),
    ],
)
def test_bad_input_is_named(weather, changes, error, message):
    with pytest.raises(error, match=message):
        annual_yield(**{"module": MODULE, "weather": weather} | changes)


def test_ghanis_table(weather, tmp_path):
    data = weather.data
    light = data.ghi.to_numpy()
    log = plain(
        tmp_path, data.index, poa_global=light, temp_cell=data.temp_air.to_numpy() + light / 32
    )
    table = pl.yield_sensitivity(pl.MitroiModule.example(), log)
    expected = {
        "photocurrent": (333.5999565, 370.6022911, -5.254981, 5.253974, 1.004161088),
        "saturation_current": (353.2567694, 351.0054226, 0.3277089, -0.3116913, -0.05797438201),
        "resistance_series": (352.7410494, 351.4651192, 0.1812404, -0.1811339, -0.06236126307),
        "resistance_shunt": (351.6720437, 352.4936033, -0.1223657, 0.1109637, 0.008547968553),
        "ideality": (332.5064771, 371.6578008, -5.565538, 5.553747, 1.053813295),
    }
    assert list(table.index) == list(expected)
    values = np.array(list(expected.values()))
    assert_allclose(table.energy, 352.1028969, rtol=1e-9)
    assert_allclose(table[["energy_down", "energy_up"]], values[:, :2], rtol=1e-9)
    assert_allclose(table[["percent_down", "percent_up"]], values[:, 2:4], rtol=5e-7)
    assert_allclose(table.p_mp_elasticity, values[:, 4], rtol=1e-8)


@pytest.mark.parametrize(
    "module",
    [
        MODULE,
        OwnLaw(),
        pl.SutharModule.example(),
        pl.PVsystModule(
            alpha_sc=1e-3,
            gamma_ref=1.1,
            mu_gamma=0,
            cells_in_series=60,
            I_L_ref=9,
            I_o_ref=1e-9,
            R_sh_ref=400,
            R_sh_0=1600,
            R_s=0.3,
        ),
    ],
    ids=lambda module: type(module).__name__,
)
def test_sensitivity_under_every_law(weather, light, module):
    module = replace(module, noct=45.0)
    options = {"cell_temperature": "noct", "losses": 0.5, "iam": False}
    table = pl.yield_sensitivity(module, weather, change=0.1, **options)
    lit = light > 0
    device = module.at(light[lit], (weather.data.temp_air.to_numpy() + light / 32)[lit])
    five = [np.asarray(value) for value in vars(device).values()][:5]
    # PVsyst's law is not linear in its photocurrent, shunt and diode factor.
    rows = {pl.PVsystModule: (1, 2), pl.CECModule: (1, 2, 3, 4)}.get(type(module), range(5))
    for row in rows:
        moved = [value * 1.1 if k == row else value for k, value in enumerate(five)]
        expected = pvlib.singlediode.bishop88_mpp(*moved, method="newton")[2].sum() / 2000
        assert table.energy_up.iloc[row] == pytest.approx(expected, rel=SUN)
    assert table.percent_up.photocurrent == pytest.approx(10, abs=0.7)
    assert table.percent_up.ideality > 5


def test_sensitivity_refuses_what_it_cannot_tabulate(weather):
    with pytest.raises(ValueError, match="one module"):
        pl.yield_sensitivity(MODULES, weather)
    with pytest.raises(ValueError, match=r"tilt has shape \(2,\)"):
        pl.yield_sensitivity(MODULE, weather, tilt=[10, 20])
    for change in (0, 5, np.nan):
        with pytest.raises(ValueError, match="between 0 and 1"):
            pl.yield_sensitivity(MODULE, weather, change=change)
