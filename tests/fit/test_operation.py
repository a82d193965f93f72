"""Fits to a plant's log. pvlib solves the made-up ones, whose ageing is known."""

import pickle
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import pvlambert as pl
from tests.support.figures import new_axes
from tests.support.logs import (
    MODULE_NAME,
    WIRING,
    conditions,
    made_up_log,
    nist_log,
    rated_power,
    years_at,
)

AGEING = {"I_L_ref": -0.5, "R_s": 4}


@pytest.fixture(scope="module")
def module():
    return pl.cec_module(MODULE_NAME)


@pytest.fixture(scope="module")
def log():
    return made_up_log(4, AGEING)


@pytest.fixture(scope="module")
def summer(log):
    return log["2019-06-01":"2019-08-23"]


@pytest.fixture(scope="module")
def result(log, module):
    return pl.fit.operation(log, module, **WIRING)


def power_errors(fit, rates=AGEING):
    return fit.table.p_mp / rated_power(fit.table.index, rates) - 1


def true_trend(fit, rates=AGEING):
    times = fit.table.index
    slope, start = np.polyfit(years_at(times), rated_power(times, rates), 1)
    return 100 * slope / start


@pytest.mark.parametrize("rates", [{}, {"I_L_ref": -0.8}, {"R_s": 8}, {"I_o_ref": 10}, AGEING])
def test_the_trends_tell_what_ages(module, rates):
    fit = pl.fit.operation(made_up_log(4, rates, seed=1), module, **WIRING)
    assert fit.year_on_year
    assert fit.trend.p_mp == pytest.approx(true_trend(fit, rates), abs=0.05)
    for name, tolerance in {"I_L_ref": 0.03, "R_s": 1, "I_o_ref": 3}.items():  # four errors each
        assert fit.trend[name] == pytest.approx(rates.get(name, 0), abs=tolerance)


def test_the_errors_are_of_the_right_size(result, module):
    table, years = result.table, years_at(result.table.index)
    truths = {name: getattr(module, name) * (1 + r / 100 * years) for name, r in AGEING.items()}
    for name, truth in (truths | {"p_mp": rated_power(table.index, AGEING)}).items():
        assert 0.4 < ((table[name] - truth) / table[f"{name}_stderr"]).std() < 1.3, name
    assert table.v_dc_scatter.median() == pytest.approx(0.005, rel=0.1)
    assert abs(result.trend.p_mp - true_trend(result)) < 3 * result.trend_stderr.p_mp < 0.06


def test_the_shunt_is_held_and_named(result, module):
    np.testing.assert_allclose(result.table.R_sh_ref, module.R_sh_ref, rtol=0.02)
    assert [name for name, held in result.undetermined.items() if held] == ["R_sh_ref", "a_ref"]
    assert set(result.table.undetermined) == {"R_sh_ref a_ref"}
    assert "Ω (not determined, so held near the module's own)" in repr(result)


def test_steady_light_does_not_determine_the_series_resistance(module):
    times, rng = pd.date_range("2024-06-01", periods=300, freq="h"), np.random.default_rng(0)
    point = module.key_points(700, 40)
    volts, amps = rng.normal(1, 0.005, (2, 300)) * [[point.v_mp], [point.i_mp]]
    log = pd.DataFrame({"poa_global": 700, "temp_cell": 40, "v_dc": volts, "i_dc": amps}, times)
    fit = pl.fit.operation(log, module)
    assert fit.undetermined["R_s"]
    assert fit.table.R_s.item() == pytest.approx(module.R_s, rel=0.05)
    assert fit.trend.isna().all()


def test_the_module_holds_the_fields_by_window(result):
    power = result.module.max_power(1000, 25)
    pd.testing.assert_series_equal(power, result.table.p_mp, check_names=False)
    assert pickle.loads(pickle.dumps(result)) == result


def in_the_morning(log, factors):
    return np.where(log.index.hour < 11, factors, 1)


FAULTS = {
    "shade": lambda log, rng: {
        "i_dc": log.i_dc * in_the_morning(log, rng.uniform(0.4, 1, len(log)))
    },
    "bypassed": lambda log, rng: {
        "v_dc": log.v_dc * in_the_morning(log, 1 - rng.integers(1, 8, len(log)) / 36)
    },
    "a lost string": lambda log, rng: {"i_dc": log.i_dc * np.where(log.index.day % 3, 1, 0.8)},
    "open circuit": lambda log, rng: {
        "v_dc": log.v_dc.where(log.index.day % 3 > 0, 430),
        "i_dc": log.i_dc.where(log.index.day % 3 > 0, 0.02),
    },
    "a frozen logger": lambda log, rng: {
        "v_dc": log.v_dc.where(log.index.day % 5 > 2, 360),
        "i_dc": log.i_dc.where(log.index.day % 5 > 2, 30),
    },
    "a current limit": lambda log, rng: {"i_dc": log.i_dc.clip(upper=28)},
    "error codes": lambda log, rng: {
        name: log[name].mask(rng.random(len(log)) < 0.02, code)
        for name, code in zip(log, [9999, -9999, np.inf, 65535], strict=True)
    },
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_do_not_pull_it(log, module, fault):
    faulty = log.assign(**FAULTS[fault](log, np.random.default_rng(1)))
    fit = pl.fit.operation(faulty, module, **WIRING)
    assert len(fit.table) > 100
    assert abs(power_errors(fit).mean()) < 0.001
    assert abs(power_errors(fit)).max() < 0.015
    assert fit.trend.p_mp == pytest.approx(true_trend(fit), abs=0.1)


def test_clipping_of_a_third_of_the_rows_does_not_pull_it(module):
    clipped = made_up_log(2, AGEING, clip=160)
    assert (clipped.v_dc * clipped.i_dc > 157 * 60)[clipped.poa_global > 200].mean() > 0.25
    fit = pl.fit.operation(clipped, module, **WIRING)
    assert abs(power_errors(fit).mean()) < 0.002
    assert fit.table.R_s.mean() == pytest.approx(1.04 * module.R_s, rel=0.03)


def test_neither_the_seasons_nor_months_with_a_lost_string_pull_the_trend(log, module):
    dirt = 1 + 0.02 * np.sin(2 * np.pi * years_at(log.index))
    lost = np.where(log.index > "2022-08", 0.8, 1)
    fit = pl.fit.operation(log.assign(i_dc=log.i_dc * dirt * lost), module, **WIRING)
    assert fit.trend.p_mp == pytest.approx(true_trend(fit), abs=0.1)


def test_a_long_outage_has_no_rows(log, module):
    off = (log.index >= "2020-03") & (log.index < "2020-06")
    fit = pl.fit.operation(log.assign(i_dc=log.i_dc.mask(off, 0)), module, **WIRING, window="MS")
    assert (fit.windows, len(fit.table), len(fit.table["2020-03":"2020-05"])) == (48, 45, 0)
    assert fit.table.index[0] == pd.Timestamp("2019-01-16 12:00-05:00")


def test_errors_that_last_for_hours_do_not_shrink_with_a_finer_step(summer, module):
    hourly = pl.fit.operation(summer, module, **WIRING)
    minutes = pl.fit.operation(summer.resample("2min").ffill(), module, **WIRING)
    assert 0.7 < (minutes.table.p_mp_stderr.mean() / hourly.table.p_mp_stderr.mean()) < 2


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log.sample(frac=1, random_state=0),
        lambda log: log.tz_localize(None),
        lambda log: log.set_axis(log.index.as_unit("s")),
        lambda log: log.assign(i_dc=-log.i_dc, note="text"),
        lambda log: log.astype("Float64"),
        lambda log: pd.concat([log, log[100:110].set_axis(log.index[:10] + pd.NaT)]),
    ],
)
def test_the_form_of_a_log_does_not_matter(summer, module, change):
    plain, changed = (pl.fit.operation(x, module, **WIRING).table for x in (summer, change(summer)))
    pd.testing.assert_frame_equal(changed.reset_index(drop=True), plain.reset_index(drop=True))


def test_windows_cross_a_midnight_that_daylight_saving_skips(log, module):
    autumn = log["2019-08-25":"2019-09-20"].tz_convert("America/Santiago")
    fit = pl.fit.operation(autumn, module, **WIRING, window=timedelta(days=7))
    assert (len(fit.table), str(fit.table.index.tz)) == (4, "America/Santiago")


def test_threads_do_not_change_the_result(log, module, result):
    pl.set_threads(1)
    try:
        assert pl.fit.operation(log, module, **WIRING) == result
    finally:
        pl.set_threads(None)


@dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    I_L_ref: float = 9.0
    R_s: float = 0.3

    def at(self, irradiance, temperature):
        light = self.I_L_ref * irradiance / 1000
        return pl.SingleDiode(light, 1e-10 * 1.15 ** (temperature - 25), self.R_s, 300, 1.55)


PVSYST = pl.PVsystModule(
    alpha_sc=0.004,
    gamma_ref=1.05,
    mu_gamma=-3e-4,
    I_L_ref=9.0,
    I_o_ref=1e-9,
    R_sh_ref=300,
    R_sh_0=1200,
    R_s=0.0,
    cells_in_series=60,
)


@pytest.mark.parametrize(
    "new", [PVSYST, pl.MitroiModule.example(), pl.SutharModule.example(), OwnLaw()], ids=type
)
def test_every_law_is_recovered_from_exact_points(new):
    light = "I_L_ref" if hasattr(new, "I_L_ref") else "I_sc_ref"
    worn = replace(new, R_s=new.R_s + 0.3, **{light: 0.9 * getattr(new, light)})
    log = conditions(1)["2019-06-01":"2019-06-14"]
    points = worn.key_points(log.poa_global, log.temp_cell)
    row = pl.fit.operation(log.assign(v_dc=points.v_mp, i_dc=points.i_mp), new).table.iloc[0]
    assert (row[light], row.R_s) == pytest.approx((getattr(worn, light), worn.R_s), rel=1e-3)


def test_the_series_resistance_stops_at_zero(module):
    negative = made_up_log(1, {"R_s": -300})["2019-06":"2019-07"]
    assert pl.fit.operation(negative, module, **WIRING).table.R_s.max() < 1e-12


def test_nists_array_has_pvpros_power(data_folder):
    module = pl.cec_module("Sharp NU-U235F2")
    fit = pl.fit.operation(nist_log(data_folder), module, series=12, strings=96)
    assert fit.table.p_mp.median() == pytest.approx(229.4, rel=0.01)
    np.testing.assert_allclose(fit.table.R_sh_ref, module.R_sh_ref, rtol=0.02)
    assert not fit.year_on_year


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"series": 1}, r"v_dc is 12 times .* of 1 in series: .* series=12,"),
        (None, {"strings": 1}, r"i_dc is 4.9. times .* of 1 in parallel: .* strings=5,"),
        (lambda log: log.assign(v_dc=log.v_dc / 12), {}, "perhaps series=1,"),
        (lambda log: log.assign(i_dc=log.i_dc / 1000), {}, "that i_dc is in A"),
        (lambda log: log.assign(i_dc=0), {}, "no usable window: .* outage"),
        (lambda log: log.assign(v_dc=np.nan), {}, "no usable window: no row has"),
        (lambda log: log.assign(v_dc=350, i_dc=25), {}, "no usable window: .* never change"),
        (lambda log: log[:0], {}, "no usable window: no row has"),
        (lambda log: log[:15], {}, "no usable window: one needs 12 rows"),
        (lambda log: log.assign(poa_global=log.poa_global / 1000), {}, "poa_global is never.* 1.1"),
        (lambda log: log.assign(temp_cell=log.temp_cell + 273.15), {}, "temp_cell is about 3.*°C"),
        (lambda log: log.assign(temp_cell=1.8 * log.temp_cell + 32), {}, "temp_cell is in °C"),
        (lambda log: log.drop(columns="v_dc"), {}, "no column v_dc"),
        (lambda log: log.reset_index(), {}, "index must be its times"),
        (lambda log: "log.csv", {}, "must be a DataFrame.*pvlambert fit"),
        (None, {"series": 0}, "series must be a whole number"),
        (None, {"strings": 2.5}, "strings must be a whole number"),
        (None, {"window": 14}, "window must be a day or longer"),
        (None, {"window": "1s"}, "window must be a day or longer"),
        (None, {"window": "-14D"}, "window must be a day or longer"),
        (None, {"window": None}, "window must be a day or longer"),
    ],
)
def test_a_log_that_cannot_be_fitted_names_the_cause(summer, module, change, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pl.fit.operation(change(summer) if change else summer, module, **WIRING | options)


def test_sensors_on_different_clocks_are_refused(summer, module):
    late = summer.assign(poa_global=summer.poa_global.shift(3))
    with pytest.raises(ValueError, match="one clock"):
        pl.fit.operation(late, module, **WIRING)


def test_many_modules_and_tandems_are_refused(summer, module):
    with pytest.raises(ValueError, match="must be one module"):
        pl.fit.operation(summer, pl.cec_modules()[:2])
    with pytest.raises(ValueError, match="Tandem has no field I_L_ref"):
        pl.fit.operation(summer, pl.Tandem(top=module, bottom=module))


def test_the_picture_has_the_windows_and_the_trend(result):
    ax = pl.plot.trend(result, ax=new_axes())
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.table.p_mp)
    line = ax.lines[-1].get_ydata()
    np.testing.assert_allclose(line, rated_power(result.table.index, AGEING), rtol=0.002)
    assert (ax.get_ylabel(), ax.get_title("right")[:4]) == ("p_mp (W)", "-0.8")
    held = pl.plot.trend(result, "R_sh_ref", ax=new_axes())
    assert held.get_title("right").startswith("not determined")
