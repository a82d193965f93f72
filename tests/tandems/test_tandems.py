"""Tandems against `Series` and the oracle, and in every study."""

import json
import pickle
from dataclasses import dataclass, make_dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.benchmark import regimes
from pvlambert.cli import main
from pvlambert.modules.catalogue import pvlib_data
from pvlambert.physics.junction import Device
from tests.support import series_oracle
from tests.support.cluster import cluster  # noqa: F401
from tests.support.laws import Compiled, Perovskite, law
from tests.support.modules import IRRADIANCE, MITROI, MODULES, TEMPERATURE

CEC = pl.cec_module("Canadian Solar Inc. CS5P-220M")
TANDEM = pl.Tandem(top=CEC, bottom=MITROI, bottom_light=0.62)
WEATHER = pvlib_data("723170TYA.CSV")


@cache
def given(count):
    """Return a class whose fields are the first parameters of a device in 1000 W/m²."""
    names = Device._fields[:count]

    def at(self, irradiance, temperature):
        parameters = {name: getattr(self, name) for name in names}
        parameters["photocurrent"] = self.photocurrent * (irradiance / 1000)
        return (pl.DoubleDiode if count > 5 else pl.SingleDiode)(**parameters)

    options = {"bases": (pl.Module,), "namespace": {"at": at}, "frozen": True, "kw_only": True}
    return pl.compiled(make_dataclass("Given", [(name, float) for name in names], **options))


def drawn(names, size, seed, count=5):
    draws = [(regimes.draw if count == 5 else regimes.draw_extended)(n, size, seed) for n in names]
    return given(count)(
        **{n: np.concatenate([d[n] for d in draws]) for n in Device._fields[:count]}
    )


def assert_close(got, expected, rtol=1e-11):
    for name, value in vars(expected).items():
        np.testing.assert_allclose(getattr(got, name), value, rtol=rtol, err_msg=name)


@pytest.mark.parametrize("count", [5, 9, 12], ids=["plain", "two diodes", "breakdown"])
@pytest.mark.parametrize("name", regimes.REGIMES)
def test_key_points_equal_those_of_series_beside_every_regime(name, count):
    top = drawn([name] * len(regimes.REGIMES), 6, 1, count)
    nearly = 1 + np.geomspace(1e-16, 0.1, 6 * len(regimes.REGIMES))
    for tandem in (
        pl.Tandem(top=top, bottom=drawn(regimes.REGIMES, 6, 2, count)),
        pl.Tandem(top=top, bottom=top, top_light=[[0], [1]], bottom_light=nearly),
    ):
        assert_close(tandem.key_points(1000, 25), tandem.at(1000, 25).key_points())


@pytest.mark.parametrize("count", [5, 9], ids=["plain", "two diodes"])
def test_key_points_equal_the_oracles(count):
    names = [name for name in regimes.REGIMES if name != "dark"]
    top, bottom = drawn(regimes.REGIMES, 1, 3, count), drawn(["everything", *names], 1, 4, count)
    points = pl.Tandem(top=top, bottom=bottom).key_points(1000, 25).to_frame()
    for k, got in points.iterrows():
        devices = [{n: vars(part)[n][k] for n in Device._fields[:count]} for part in (top, bottom)]
        expected = list(map(float, series_oracle.key_points(devices, got).values()))
        np.testing.assert_allclose(got, expected, rtol=1e-13 if count == 5 else 2e-12)


def test_a_dark_cell_that_leaks_less_than_rounding_beside_a_faint_one():
    dark, faint = [0, 2e-19, 0.3, np.inf, 1.5], [1e-13, 1e-3, 1.0, 1e6, 0.5]
    devices = [dict(zip(regimes.NAMES, five, strict=True)) for five in (dark, faint)]
    got = pl.Tandem(top=given(5)(**devices[0]), bottom=given(5)(**devices[1])).key_points(1000, 25)
    assert got.p_mp == pytest.approx(
        float(series_oracle.key_points(devices, got)["p_mp"]), 1e-13, 0
    )


def test_breakdown_gives_the_higher_of_two_peaks():
    weak = {"breakdown_factor": 1e-3, "breakdown_voltage": -3.0, "breakdown_exp": 3.0}
    weak |= {"saturation_current_2": 0, "nNsVth_2": 1, "d2mutau": 0, "NsVbi": np.inf}
    weak |= dict(zip(regimes.NAMES, (8.0, 1e-10, 0.01, 1e3, 0.5), strict=True))
    tandem = pl.Tandem(top=given(12)(**weak), bottom=MITROI, top_light=[0.4, 0.9])
    peaks = tandem.at(1000, 25).local_maxima().power
    assert peaks.argmax(axis=1).tolist() == [0, 1]
    np.testing.assert_allclose(tandem.max_power(1000, 25), peaks.max(axis=1), rtol=1e-12)


PAIRS = [(MODULES[k], MODULES[k - 1]) for k in range(6)]
PAIRS += [(Compiled(), Perovskite(gap=1.2)), (MITROI, TANDEM), (pl.cec_modules()[:1], MITROI)]


@pytest.mark.parametrize(
    ("top", "bottom"), PAIRS, ids=[f"{type(a).__name__} on {type(b).__name__}" for a, b in PAIRS]
)
class TestAnyTwoModules:
    def test_key_points(self, top, bottom):
        tandem = pl.Tandem(top=top, bottom=bottom, top_light=np.linspace(0, 2, 500)[::-1])
        points = tandem.key_points(IRRADIANCE, TEMPERATURE)
        assert_close(points, tandem.at(IRRADIANCE, TEMPERATURE).key_points())
        np.testing.assert_array_equal(tandem.max_power(IRRADIANCE, TEMPERATURE), points.p_mp)

    def test_night_gives_zeros_and_nan_stays_put(self, top, bottom):
        points = pl.Tandem(top=top, bottom=bottom).key_points([0, -3, np.nan, 0], [5, 5, 5, np.nan])
        np.testing.assert_array_equal(list(vars(points).values()), [[0, 0, np.nan, np.nan]] * 6)

    def test_curves(self, top, bottom):
        tandem = pl.Tandem(top=top, bottom=bottom, bottom_light=0.9)
        ends = tandem.key_points(1000, 25)
        voltage = np.r_[np.linspace(-0.5, 1.2, 60), np.nan] * np.squeeze(ends.v_oc)
        got = pl.sweep(tandem, voltage=voltage).current.squeeze()
        expected = tandem.at(1000, 25).current(voltage)
        np.testing.assert_allclose(got, expected, rtol=1e-12, atol=1e-12 * np.squeeze(ends.i_sc))


def test_bits_do_not_depend_on_neighbours():
    top, bottom = drawn(regimes.REGIMES, 4, 5), drawn(reversed(regimes.REGIMES), 4, 6)
    together = pl.Tandem(top=top, bottom=bottom).key_points(1000, 25).to_frame()
    for k, row in together.iterrows():
        a, b = (given(5)(**{n: vars(part)[n][k] for n in regimes.NAMES}) for part in (top, bottom))
        assert list(vars(pl.Tandem(top=a, bottom=b).key_points(1000, 25)).values()) == list(row)


@pytest.mark.parametrize("tandem", [TANDEM, pl.Tandem(top=MODULES[4], bottom=TANDEM)])
def test_limits_give_the_point_of_series(tandem):
    rng, size, free = np.random.default_rng(0), 3000, tandem.key_points(1000, 25)

    def sometimes(scale, otherwise):
        chosen = np.where(rng.random(size) < 0.5, otherwise, scale * rng.uniform(0, 1.2, size))
        return np.where(rng.random(size) < 0.03, 0.0, chosen)

    window = np.sort([sometimes(free.v_oc, 0), sometimes(free.v_oc, np.inf)], axis=0)
    others = {"i_max": sometimes(free.i_sc, np.inf), "p_max": sometimes(free.p_mp, np.inf)}
    others["p_max"][window[1] == 0] = np.inf  # no power at no volts could be called on or off
    limits = pl.Limits(v_min=window[0], v_max=window[1], **others)
    table = pd.DataFrame(
        {"poa_global": 1000.0, "temp_cell": 25.0},
        pd.date_range("2020", periods=2, freq="h", tz="UTC"),
    )
    with pytest.warns(UserWarning, match="never reaches"):
        got = pl.annual_yield(tandem, pl.Weather.from_data(table), limits=limits).conditions()
    expected = tandem.at(1000, 25).max_power_point(limits=limits)
    np.testing.assert_allclose(got.p_dc[:, 0], expected.p_mp, rtol=1e-11)
    np.testing.assert_allclose(got.v_dc[:, 0], expected.v_mp, rtol=1e-10)
    unknown = pl.energy(tandem, [1000], 25, limits=pl.Limits(v_max=[np.nan, 500]))
    assert np.isnan(unknown).tolist() == [True, False]


def test_two_equal_parts_are_a_string_of_two_in_every_study():
    double, inverter = pl.Tandem(top=CEC, bottom=CEC), pl.PVWattsInverter(pdc0=1500)
    options = {"inverter": inverter, "limits": pl.Limits(v_min=330, i_max=4), "losses": 0.02}
    options["cell_temperature"] = "noct"
    got = pl.annual_yield(double, WEATHER, series=4, **options)
    expected = pl.annual_yield(CEC, WEATHER, series=8, **options)
    np.testing.assert_allclose(got.ac.monthly, expected.ac.monthly, rtol=1e-12)
    np.testing.assert_allclose(got.waterfall(), expected.waterfall(), rtol=1e-10)
    assert got.specific_yield == pytest.approx(expected.specific_yield, rel=1e-12)
    assert pl.energy(double, IRRADIANCE, 30) == pytest.approx(2 * pl.energy(CEC, IRRADIANCE, 30))
    slopes, own = double.temperature_coefficients(), CEC.temperature_coefficients()
    assert_close(slopes, replace(own, beta_voc=2 * own.beta_voc), 1e-8)
    table, own = pl.yield_sensitivity(double, WEATHER), pl.yield_sensitivity(CEC, WEATHER)
    assert list(table.index) == [f"{part}__{n}" for part in ("top", "bottom") for n in own.index]
    np.testing.assert_allclose(table.p_mp_elasticity, np.tile(own.p_mp_elasticity, 2) / 2, 1e-7)


def test_light_factors_vary_in_time_and_count_as_one_in_the_rating():
    weather = pl.read_weather(WEATHER)
    blue = pd.Series(np.random.default_rng(0).uniform(0.8, 1.2, 8760), weather.data.index)
    blue.iloc[0], months = 0.0, dict.fromkeys(range(1, 13), 0.6) | {7: 0.3}
    tops = replace(CEC, R_s=[0.5, 1.0])
    tandem = pl.Tandem(top=tops, bottom=MITROI, top_light=blue, bottom_light=months)
    result = pl.annual_yield(tandem, weather)
    seen = pl.annual_yield(CEC, weather).conditions()
    g, t = seen.effective_irradiance.to_numpy()[:, None], seen.temp_cell.to_numpy()[:, None]
    red = np.where(seen.index.month == 7, 0.3, 0.6)[:, None]
    devices = [tops.at(g * blue.to_numpy()[:, None], t), MITROI.at(g * red, t)]
    expected = pl.circuit.Series(devices).max_power().sum(axis=0) / 1000
    np.testing.assert_allclose(result.energy, expected, rtol=1e-12)
    rating = pl.Tandem(top=tops, bottom=MITROI).max_power(1000, 25)
    np.testing.assert_allclose(result.specific_yield, 1000 * expected / rating, rtol=1e-12)
    one = replace(tandem, top=tops.__class__(**{**vars(CEC), "R_s": 0.5}))
    np.testing.assert_allclose(pl.yield_sensitivity(one, weather).energy, expected[0], rtol=1e-12)
    by_hour = replace(
        one, top_light=blue.set_axis(seen.index), bottom_light=pd.Series(red[:, 0], seen.index)
    )
    assert pl.energy(by_hour, seen.effective_irradiance, seen.temp_cell, hours=1) == pytest.approx(
        expected[0], rel=1e-12
    )


def test_a_factor_for_each_step_without_times_is_warned_of():
    light, factor = np.linspace(0, 1000, 24), np.linspace(0.9, 1.1, 24)
    tandem = replace(TANDEM, top_light=factor)
    with pytest.warns(UserWarning, match="top_light has a value for each of the 24 steps"):
        assert pl.energy(tandem, light, 25).shape == (24,)
    timed = replace(TANDEM, top_light=xr.DataArray(factor, dims="time"))
    assert pl.energy(timed, light, 25) == pytest.approx(tandem.max_power(light, 25).sum() / 1000)
    weather = pl.read_weather(WEATHER)
    day = pl.Weather.from_data(weather.data[:24], weather.latitude, weather.longitude)
    with pytest.warns(UserWarning, match="each value is a tandem of its own"):
        pl.annual_yield(tandem, day)


def test_a_sweep_reaches_each_parts_fields(tmp_path):
    axes = {"top__R_s": [0.5, 1.5], "bottom_light": [0.5, 0.7, 0.9], "top__area": [1.0, 2.0]}
    grid = pl.sweep(TANDEM, **axes, irradiance=800, out=tmp_path / "a.nc")
    one = replace(TANDEM, top=replace(CEC, R_s=1.5), bottom_light=0.7).max_power(800, 25)
    assert grid.p_mp[1, 1, 0] == one
    np.testing.assert_allclose(grid.efficiency[1, 1], [one / 800, one / 1600], rtol=1e-15)
    assert grid.top__R_s.units == "ohm"
    stated = json.loads(grid.module_parameters)
    assert (grid.module_class, stated["top"], stated["bottom__R_s"]) == (
        "Tandem",
        "CECModule",
        0.246,
    )
    assert pl.plot.sweep(grid.isel(top__area=0)) is not None
    grid.close()
    deep = pl.sweep(pl.Tandem(top=MITROI, bottom=TANDEM), bottom__top__R_s=[1.5], reduce="max")
    assert deep.bottom__top__R_s_at_max_p_mp == 1.5


def test_catalogues_keep_their_names():
    catalogue = pl.cec_modules()
    some, others = catalogue[:3], catalogue[3:6]
    light = pd.Series([0.5, 0.7, 0.9], some.names[::-1])
    grid = pl.sweep(pl.Tandem(top=MITROI, bottom=some, top_light=light), temperature=[25, 50])
    one = pl.Tandem(top=MITROI, bottom=some[0], top_light=0.9)
    assert grid.p_mp.sel(module=some.names[0], temperature=50) == one.max_power(1000, 50)
    pairs = pl.sweep(pl.Tandem(top=some, bottom=others))
    assert pairs.module[2] == f"{some.names[2]} on {others.names[2]}"


def test_labels_pass_through_at():
    light = xr.DataArray([200.0, 900.0], dims="g")
    tandem = replace(TANDEM, top_light=xr.DataArray([0.9, 1.0, 1.1], dims="blue"))
    xr.testing.assert_allclose(
        *xr.broadcast(tandem.at(light, 25).max_power(), tandem.max_power(light, 25))
    )


@pytest.mark.parametrize("third", [False, True])
@pytest.mark.parametrize("decorate", [pl.compiled, lambda kind: kind], ids=["compiled", "NumPy"])
def test_an_invalid_part_is_named_or_screened(decorate, third):
    tandem = pl.Tandem(
        top=TANDEM if third else MITROI, bottom=law(lambda m, g, t: m.k * g / 400, decorate)
    )
    with pytest.raises(ValueError, match=r"photocurrent .* index 1, as the bottom module's law"):
        pl.sweep(tandem, bottom__k=[1, -1])
    with pytest.raises(ValueError, match=r"top_light must be .* at index 1"):
        pl.sweep(tandem, top_light=[1, -1])
    field = "top__bottom__R_s" if third else "top__R_s"
    with pytest.raises(ValueError, match=f"^{field} must be"):
        pl.sweep(tandem, **{field: [1, -1]})
    with pytest.warns(UserWarning, match="3 of 4 points are invalid"):
        grid = pl.sweep(tandem, bottom__k=[1, -1], **{field: [1, -1]}, invalid="nan")
    assert grid.p_mp.notnull().values.tolist() == [[True, False], [False, False]]


def test_what_is_no_tandem_is_refused():
    @dataclass(frozen=True, kw_only=True)
    class Own(pl.Tandem):
        def at(self, irradiance, temperature):
            return super().at(irradiance / 2, temperature)

    with pytest.raises(TypeError, match=r"bottom must be a pvlambert\.Module, not SingleDiode"):
        pl.Tandem(top=CEC, bottom=CEC.at(1000, 25))
    with pytest.raises(TypeError, match="cannot be replaced"):
        Own(top=CEC, bottom=CEC)
    with pytest.raises(ValueError, match="no cells_in_series"):
        replace(TANDEM, cells_in_series=60)
    with pytest.raises(ValueError, match=r"top__R_s \(2,\), bottom__R_s \(3,\)"):
        pl.Tandem(top=replace(CEC, R_s=[1, 2]), bottom=replace(CEC, R_s=[1, 2, 3]))
    with pytest.raises(ValueError, match="did you mean 'top__R_s'"):
        pl.sweep(TANDEM, top_R_s=[1, 2])
    with pytest.raises(ValueError, match=r"'top__R_s' or 'bottom__R_s'.*voltage, area"):
        pl.sweep(TANDEM, R_s=[1, 2])
    with pytest.raises(ValueError, match="Tandem cannot be cut into cells"):
        pl.circuit.from_module(TANDEM, 1000, 25)


def test_a_sweep_takes_a_factor_by_month_only_to_replace_it():
    monthly = replace(TANDEM, top_light=dict.fromkeys(range(1, 13), 0.9))
    with pytest.raises(TypeError, match="top_light is by month"):
        pl.sweep(monthly, irradiance=[200, 1000])
    assert pl.sweep(monthly, top_light=1.0).p_mp == TANDEM.max_power(1000, 25)


def test_files_and_pickles_give_it_back(tmp_path):
    tandem = pl.Tandem(top=pl.cec_modules()[:2], bottom=TANDEM, top_light=[0.9, 1.0], area=1.7)
    pl.save_module(tandem, tmp_path / "a.json")
    assert pl.load_module(tmp_path / "a.json") == tandem == pickle.loads(pickle.dumps(tandem))
    with pytest.raises(TypeError, match="cannot save a Compiled"):
        pl.save_module(replace(TANDEM, top=Compiled()), tmp_path / "b.json")
    hourly = pd.Series([0.9, 1.0], pd.date_range("2020", periods=2, freq="h"))
    with pytest.raises(TypeError, match="cannot save top_light, which varies in time"):
        pl.save_module(replace(TANDEM, top_light=hourly), tmp_path / "b.json")
    assert not (tmp_path / "b.json").exists()


def test_a_file_keeps_a_factor_by_month_for_the_yield_command(tmp_path):
    tandem = replace(TANDEM, top_light={month: 0.5 + month / 30 for month in range(1, 13)})
    pl.save_module(tandem, path := tmp_path / "a.json")
    assert pl.load_module(path) == tandem
    run = CliRunner().invoke(
        main, ["yield", "--weather", str(WEATHER), "--module", str(path), "--json"]
    )
    assert f"{pl.annual_yield(tandem, WEATHER).energy:.6f}"[:8] in run.stdout
    for command in ("curve", "sweep", "string"):
        refused = CliRunner().invoke(main, [command, "--module", str(path)])
        assert (refused.exit_code, "by month" in refused.output) == (2, True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: f.pop("top"), "Tandem needs a value for top"),
        (lambda f: f.update(top=3), "top must be an object"),
        (lambda f: f["top"].update(version=1), "in top: .* no field 'version'"),
        (lambda f: f["bottom"]["fields"].update(R_s=-1), "in bottom: R_s must be"),
        (lambda f: f.update(top_light={"1": 1, "13": 1}), "by month has the key '13'"),
        (lambda f: f.update(top_light={"1": None}), "top_light in month 1 must be a number"),
        (lambda f: f.update(top_light={"2": -1}), "top_light in month 2 must be"),
        (lambda f: f.update(top_light={"1": [1, 2]}), "must map months from 1 to 12 to numbers"),
    ],
)
def test_a_damaged_file_names_the_part(tmp_path, damage, message):
    pl.save_module(TANDEM, path := tmp_path / "a.json")
    document = json.loads(path.read_text())
    damage(document["fields"])
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=message):
        pl.load_module(path)


def test_the_commands_take_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pl.save_module(TANDEM, "tandem.json")

    def run(line, *more):
        result = CliRunner().invoke(
            main, [*line.split(), *more, "--module", "tandem.json", "--json"]
        )
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    curves = run("curve --irradiance 800 --temperature 25 --plot a.png --out a.nc")["curves"]
    assert curves[0]["p_mp"] == pytest.approx(TANDEM.max_power(800, 25), rel=1e-12)
    swept = run(
        "sweep --irradiance 200,800 --temperature 25 --vary top__R_s=1,2 --out b.csv --plot b.png"
    )
    assert swept["points"] == 4
    assert f"{pl.annual_yield(TANDEM, WEATHER).energy:.6f}"[:8] in json.dumps(
        run("yield --weather", str(WEATHER))
    )
    refused = CliRunner().invoke(main, ["string", "--module", "tandem.json"])
    assert refused.exit_code == 2
    assert "Tandem cannot be cut into cells" in refused.output


def test_it_runs_on_workers(cluster):  # noqa: F811
    parts = {"top": law(lambda m, g, t: m.k * g / 400), "bottom": Perovskite()}
    axes = {"top__k": [1.5, 2.0], "irradiance": np.linspace(0, 1000, 6), "outputs": "p_mp"}
    lazy = pl.sweep(pl.Tandem(**parts), **axes, chunks=3)
    assert lazy.compute().identical(pl.sweep(pl.Tandem(**parts), **axes))
