"""Several arrays, named losses, inverters and the meter, against pvlib."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support.plants import (
    DATA,
    MODULE,
    SANDIA,
    WEATHER,
    WINDOWED,
    assert_same_power,
    axis,
    dc_by_pvlib,
)

OTHER = pl.cec_module("Canadian Solar Inc. CS6X-320P")
ROOFS = {
    "east": {"tilt": 35, "azimuth": 90, "series": 7, "strings": 2},
    "west": {"module": OTHER, "azimuth": 270, "series": 9},
}
BLOCK = {"series": 7, "strings": 8, "inverter": SANDIA, "inverters": 2}


def plant(module=MODULE, **options):
    return pl.annual_yield(module, WEATHER, **{"iam": False} | options)


@dataclass(frozen=True, kw_only=True)
class Recombining(pl.Module):
    def at(self, irradiance, temperature):
        return pl.SingleDiode(irradiance / 200, 1e-9, 0.5, 400.0, 2.5, d2mutau=1.5, NsVbi=90.0)


def test_two_roofs_on_one_inverter_are_pvlibs_multi():
    volts, watts = zip(*(dc_by_pvlib(**roof) for roof in ROOFS.values()), strict=True)
    result = plant(arrays=ROOFS, inverter=SANDIA)
    with np.errstate(invalid="ignore"):
        expected = pvlib.inverter.sandia_multi(volts, watts, vars(SANDIA))
    assert_same_power(result.ac, np.nan_to_num(expected, nan=-SANDIA.Pnt))
    assert_same_power(result, sum(watts))
    for array, each in zip(result.arrays.values(), watts, strict=True):
        assert_same_power(array, each)
    simple = plant(arrays=ROOFS, inverter=pl.PVWattsInverter(pdc0=4000))
    assert_same_power(simple.ac, pvlib.inverter.pvwatts_multi(watts, 4000))


def test_each_array_is_what_it_would_be_alone():
    arrays = {
        "own law": {"module": Recombining(), "tracker": True, "soiling": 0.05},
        "rows": {"rows": pl.Rows(modules_up=2, bifaciality=0.7), "losses": {"ohmic": 0.02}},
        "tandem": {"module": pl.Tandem(top=MODULE, bottom=MODULE), "limits": pl.Limits(p_max=300)},
        "valley": {"horizon": {0: 5, 120: 25, 240: 15}, "cell_temperature": "pvsyst", "iam": None},
        "plain": {},
    }
    result = plant(arrays=arrays, strings=2)
    alone = {name: plant(strings=2, **options) for name, options in arrays.items()}
    for name, array in result.arrays.items():
        for figure in ("monthly", "specific_yield", "performance_ratio", "insolation"):
            assert_allclose(getattr(array, figure), getattr(alone[name], figure), rtol=1e-13)
        pd.testing.assert_series_equal(array.waterfall(), alone[name].waterfall(), rtol=1e-12)
        pd.testing.assert_frame_equal(array.conditions(), alone[name].conditions(), rtol=1e-12)
    steps = pd.DataFrame({name: each.waterfall() for name, each in alone.items()}).sum(axis=1)
    assert_allclose(result.waterfall(), steps[result.waterfall().index], rtol=1e-11)
    order = (
        "nominal horizon row_shade glass soiling rear low_light temperature mismatch ohmic limits"
    )
    assert list(result.waterfall().index) == order.split()
    ratings = [each.energy / each.specific_yield for each in alone.values()]
    assert result.specific_yield == pytest.approx(result.energy / sum(ratings))
    assert result.insolation == pytest.approx(
        np.average([y.insolation for y in alone.values()], 0, ratings)
    )


def test_like_inverters_share_every_array():
    volts, watts = dc_by_pvlib(series=7, strings=4)
    assert_same_power(plant(**BLOCK).ac, 2 * pvlib.inverter.sandia(volts, watts, vars(SANDIA)))
    micro = replace(pl.cec_inverter("Enphase Energy Inc : IQ7X-96-x-US [240V]"), Mppt_low=25)
    eight, one = plant(strings=8, inverters=8, inverter=micro), plant(inverter=micro)
    assert eight.ac.energy == pytest.approx(8 * one.ac.energy, rel=1e-13)


@pytest.mark.parametrize("inverter", [SANDIA, pl.PVWattsInverter(pdc0=5000 / 0.96)])
def test_an_inverter_derates_in_the_heat(inverter):
    derate = {20: 1, 25: 0.9, 32: 0.4}
    cool = plant(**BLOCK | {"inverter": inverter}).ac.power()
    result = plant(**BLOCK | {"inverter": replace(inverter, derate=derate)})
    ceiling = 10_000 * np.interp(DATA.temp_air, [*derate], [*derate.values()])
    assert_same_power(result.ac, np.minimum(cool, ceiling))
    assert result.waterfall()["derate"] == pytest.approx(result.ac.energy - cool.sum() / 1000)


def test_the_way_to_the_meter():
    limit = pd.Series(np.where(DATA.index.hour == 12, 3000.0, 8000), DATA.index)
    losses = {"no_load_loss": 0.002, "load_loss": 0.012}
    result = plant(**BLOCK, connection=pl.Connection(wiring=0.01, export_limit=limit, **losses))
    ac = result.ac.power()
    wired = ac - 0.01 * ac**2 / 10_000
    transformed = pvlib.transformer.simple_efficiency(wired, *losses.values(), 10_000)
    assert_same_power(result.meter, np.minimum(transformed, limit))
    left = result.waterfall().cumsum()[["night", "ac_wiring", "transformer", "export_limit"]]
    expected = [x.sum() / 1000 for x in (ac, wired, transformed, result.conditions().p_meter)]
    assert_allclose(left, expected, rtol=1e-9)
    larger = plant(**BLOCK, connection=pl.Connection(transformer_rating=2e4, **losses))
    assert_same_power(larger.meter, pvlib.transformer.simple_efficiency(ac, *losses.values(), 2e4))
    assert plant(**BLOCK).meter is None


def test_the_ohmic_loss_is_solved_in_the_circuit():
    rated = MODULE.key_points(1000, 25)
    _, watts = dc_by_pvlib(added_resistance=0.015 * rated.v_mp / rated.i_mp)
    result = plant(losses={"ohmic": 0.015, "dust": 0.02, "quality": -0.004})
    assert_same_power(result, watts * 0.98 * 1.004)
    left = result.waterfall().cumsum()[["temperature", "ohmic", "dust", "quality"]]
    wired = watts.sum() / 1000
    assert_allclose(left, [plant().energy, wired, 0.98 * wired, 0.98 * 1.004 * wired], rtol=1e-7)
    stacked = plant(pl.Tandem(top=MODULE, bottom=MODULE), losses={"ohmic": 0.015})
    assert stacked.energy == pytest.approx(2 * wired, rel=1e-7)


def test_the_pvwatts_preset_and_a_modules_own_lid():
    clean, aged = plant().energy, replace(MODULE, lid=0.02)
    preset = plant(aged, losses="pvwatts")
    assert preset.energy == pytest.approx(
        clean * (1 - pvlib.pvsystem.pvwatts_losses() / 100), rel=1e-13
    )
    assert {"soiling", "shading", "lid", "availability"} < {*preset.waterfall().index}
    cases = [(None, 0.98), ({"dust": 0.1}, 0.98 * 0.9), ({"LID": 0.01}, 0.99), (0.1, 0.9), (0, 1)]
    for losses, share in cases:
        assert plant(aged, losses=losses).energy == pytest.approx(share * clean, rel=1e-13)
    assert "no system losses" in " ".join(plant().assumptions)


def test_a_loss_may_take_everything_for_a_while():
    out_in_june = pd.Series(np.arange(1, 13) == 6, pd.RangeIndex(1, 13, name="month"), float)
    by_step = pd.Series(DATA.index.month == 6, DATA.index, float)
    options = BLOCK | {"inverter": WINDOWED}
    expected = plant(**options).monthly * (1 - out_in_june)
    for outage in (out_in_june.to_dict(), by_step):
        assert_allclose(plant(losses={"outage": outage}, **options).monthly, expected, rtol=1e-12)
    assert_allclose(plant(soiling=out_in_june, **options).monthly, expected, rtol=1e-12)


def test_a_log_with_both_temperatures_can_derate():
    log = pd.DataFrame({"poa_global": DATA.ghi, "air": DATA.temp_air, "cells": DATA.temp_air + 9})
    inverter = pl.PVWattsInverter(pdc0=200, derate={10: 1, 30: 0.2})
    with pytest.raises(ValueError, match="name both"):
        pl.annual_yield(
            MODULE,
            pl.Weather.from_data(log.drop(columns="air"), columns={"temp_cell": "cells"}),
            inverter=inverter,
        )
    weather = pl.Weather.from_data(log, columns={"temp_air": "air", "temp_cell": "cells"})
    ac = pvlib.inverter.pvwatts(MODULE.max_power(log.poa_global, log.cells), 200)
    ceiling = 192 * np.interp(log.air, [10, 30], [1, 0.2])
    assert_same_power(
        pl.annual_yield(MODULE, weather, inverter=inverter).ac, np.minimum(ac, ceiling)
    )


SHARES = st.floats(0, 0.2)


@settings(max_examples=25)
@given(
    st.fixed_dictionaries(
        {},
        optional={
            "arrays": st.just({"east": {"azimuth": 90}, "west": ROOFS["west"] | {"strings": 1}}),
            "tracker": st.just(True),
            "rows": st.just(pl.Rows(bifaciality=0.6)),
            "horizon": st.just({0: 0, 100: 20, 200: 5}),
            "soiling": SHARES,
            "losses": st.dictionaries(st.sampled_from(["ohmic", "soiling", "a.b", "="]), SHARES),
            "limits": st.just(pl.Limits(p_max=2500)),
            "connection": st.builds(pl.Connection, wiring=SHARES, no_load_loss=SHARES),
        },
    )
)
def test_the_waterfall_sums_to_the_last_result(options):
    result = plant(series=7, strings=3, inverter=WINDOWED, iam=None, **options)
    assert result.waterfall().sum() == pytest.approx((result.meter or result.ac).energy, abs=1e-8)


def test_a_sensitivity_study_takes_the_whole_plant():
    module = Recombining(cells_in_series=96, lid=0.02, bifaciality=0.7)
    options = {"rows": pl.Rows(), "horizon": pd.Series([5, 20, 10], [0, 120, 240]), "iam": False}
    options |= {"inverter": pl.PVWattsInverter(pdc0=300), "connection": pl.Connection(wiring=0.1)}
    table = pl.yield_sensitivity(module, WEATHER, **options)
    assert_allclose(table.energy, plant(module, **options).meter.energy, rtol=1e-12)


def test_every_new_part_is_an_axis_of_a_search():
    def design(series, ohmic, inverters, export_limit):
        arrays = ROOFS | {"west": ROOFS["west"] | {"series": series}}
        options = {"inverter": SANDIA, "connection": pl.Connection(export_limit=export_limit)}
        return plant(arrays=arrays, losses={"ohmic": ohmic}, inverters=inverters, **options)

    axes = {"series": [7, 9], "ohmic": [0, 0.02], "inverters": [1, 2], "export_limit": [2e3, 4e3]}
    search = design(**{name: axis(name, values) for name, values in axes.items()})
    last = {name: values[-1] for name, values in axes.items()}
    one, dataset = design(**last), search.to_dataset().sel(last)
    assert_allclose(dataset.meter_monthly, one.meter.monthly, rtol=1e-13)
    assert_allclose(dataset.array_energy, [y.energy for y in one.arrays.values()], rtol=1e-13)
    assert_allclose(search.waterfall().sel(last), one.waterfall(), rtol=1e-11)


def test_an_array_that_the_window_robs_is_named():
    arrays = {"roof": {"series": 7, "strings": 3}, "porch": {"series": 2}}
    inverter = replace(WINDOWED, Mppt_low=200)
    with pytest.warns(UserWarning, match="2 in series in the array 'porch'"):
        assert plant(arrays=arrays, inverter=inverter).arrays["porch"].energy == 0


def test_a_light_factor_scales_the_weather_and_so_the_heat():
    brighter = WEATHER.data.assign(**{n: 1.05 * WEATHER.data[n] for n in ("ghi", "dni", "dhi")})
    expected = pl.annual_yield(MODULE, replace(WEATHER, data=brighter), iam=False)
    found = plant(light_factor=[1, 1.05])
    assert_allclose(found.energy, [plant().energy, expected.energy], rtol=1e-13)
    assert found.insolation[1] == pytest.approx(expected.insolation, rel=1e-13)


def test_series_on_one_index_of_samples_move_together():
    draws = pd.DataFrame({"R_s": [0.5, 1, 1.5], "tilt": [10, 30, 50], "light": [0.9, 1, 1.1]})
    found = plant(replace(MODULE, R_s=draws.R_s), tilt=draws.tilt, light_factor=draws.light)
    each = [
        plant(replace(MODULE, R_s=r), tilt=t, light_factor=f).energy for r, t, f in draws.values
    ]
    pd.testing.assert_series_equal(found.energy, pd.Series(each, name="energy"), rtol=1e-13)
    assert_allclose(found.to_dataset().energy, each, rtol=1e-13)
    assert plant(replace(MODULE, R_s=draws.R_s), tilt=draws.tilt[:2]).energy.shape == (3, 2)


@pytest.mark.parametrize(
    "options",
    [
        {"tilt": [30, -5]},
        {"light_factor": [1, -0.1]},
        {"losses": {"dust": [0, 1.5]}},
        {"module": replace(MODULE, alpha_sc=[MODULE.alpha_sc, 1.0])},
        {"rows": pl.Rows(height=[1.5, 0.1])},
    ],
    ids=lambda options: next(iter(options)),
)
def test_one_bad_draw_need_not_end_a_study(options):
    with pytest.raises(ValueError, match=r"index 1|touch the ground"):
        plant(**options)
    result = plant(**options, invalid="nan")
    assert_array_equal(np.isnan(result.monthly).mean(axis=1), [0, 1])
    assert result.energy[0] == pytest.approx(
        plant(rows=pl.Rows() if "rows" in options else None).energy
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"arrays": {"east": {"azimut": 90}}},
            "'east' has no option 'azimut'; did you mean 'azimuth'",
        ),
        ({"arrays": {"east": {"inverter": SANDIA}}}, "belongs to the whole plant"),
        ({"arrays": {"east": {"tilt": -5}, "west": {}}}, "in the array 'east', tilt must be"),
        ({"arrays": {}}, "from 1 to 64 entries"),
        ({"arrays": [{"tilt": 5}]}, "a dict of each array's options"),
        ({"inverters": 8}, "no effect without an inverter"),
        ({"inverters": 1.5, "inverter": SANDIA}, "whole number"),
        ({"connection": pl.Connection()}, "needs an inverter"),
        ({"losses": {"lid": 2}}, "the loss 'lid' must be .* 0.02 for 2%"),
        ({"losses": {"clipping": 0.1}}, "rename that loss"),
        ({"losses": {"Ohmic": 0.1}}, 'as "ohmic"'),
        ({"losses": pd.Series({"ohmic": 0.01, "lid": 0.02})}, "to_dict"),
        ({"losses": {"lid": 1}}, "0.02 for 2%"),
        ({"inverter": pl.PVWattsInverter(pdc0=250), "inverters": 8}, "strings=8"),
        (BLOCK | {"connection": pl.Connection(export_limit=7)}, "give it in W"),
        ({"losses": "sam"}, 'or "pvwatts"'),
        ({"invalid": "skip"}, "invalid must be"),
        (BLOCK | {"connection": pl.Connection(load_loss=0.01, transformer_rating=10)}, "in W"),
        (BLOCK | {"connection": pl.Connection(wiring=DATA.ghi * 0)}, "wiring cannot vary in time"),
    ],
)
def test_bad_plants_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plant(**options)
