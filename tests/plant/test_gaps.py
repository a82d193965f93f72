"""A total that lacks over 1% of its daytime is NaN, unless the gaps are skipped."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from tests.support.plants import DATA, MODULE, SANDIA, SITE, SUN, WEATHER, as_grid

PLANT = {"series": 7, "strings": 3, "inverter": SANDIA}
WHOLE = pl.annual_yield(MODULE, WEATHER, **PLANT)
IS_DAY = SUN["solar_zenith"] < 90
ASKS_TO_SKIP = 'missing="skip"'


def without(gaps, data=WEATHER.data, weather=WEATHER):
    return replace(weather, data=data.mask(pd.Series(gaps, data.index), axis=0))


def first_of(marked, count):
    return marked & (np.cumsum(marked) <= count)


def test_a_month_may_lack_one_percent_of_its_daytime_and_no_more():
    june = IS_DAY & (DATA.index.month == 6)
    allowed = june.sum() // 100
    gaps = first_of(june, allowed)
    result = pl.annual_yield(MODULE, without(gaps), **PLANT)
    assert result.energy == pytest.approx(WHOLE.power()[~gaps].sum() / 1000, rel=1e-12)
    assert result.monthly.notna().all()

    gaps = first_of(june, allowed + 1)
    with pytest.warns(UserWarning, match=f"one month is NaN.*{ASKS_TO_SKIP}"):
        result = pl.annual_yield(MODULE, without(gaps), **PLANT)
    for side in (result, result.ac):
        assert list(side.monthly.index[side.monthly.isna()]) == [6]
    assert result.energy == pytest.approx(WHOLE.power()[~gaps].sum() / 1000, rel=1e-12)
    assert result.waterfall().sum() == pytest.approx(result.ac.energy, rel=1e-12)


def test_a_year_that_lacks_its_summer_has_no_total_unless_asked():
    summer = DATA.index.month.isin([6, 7])
    weather = pl.Weather.from_data(DATA[~summer], *SITE)
    with pytest.warns(UserWarning, match=f"whole record.*{ASKS_TO_SKIP}"):
        result = pl.annual_yield(MODULE, weather, **PLANT)
    totals = [result.energy, result.ac.energy, result.yearly[1990], result.insolation]
    assert np.isnan([*totals, result.performance_ratio, *result.waterfall()]).all()
    assert result.monthly[3] == WHOLE.monthly[3]
    assert_array_equal(result.power(), WHOLE.power().mask(summer))
    skipped = pl.annual_yield(MODULE, weather, missing="skip", **PLANT)
    assert skipped.ac.energy == pytest.approx(WHOLE.ac.monthly.drop([6, 7]).sum(), rel=1e-12)


def test_missing_nights_cost_nothing_with_a_site_or_without():
    assert pl.annual_yield(MODULE, without(~IS_DAY)).monthly.notna().all()
    log = pd.DataFrame({"poa_global": DATA.ghi, "temp_air": DATA.temp_air})
    sleeping = pl.Weather.from_data(log[log.poa_global > 0])
    whole = pl.annual_yield(MODULE, pl.Weather.from_data(log))
    assert_allclose(pl.annual_yield(MODULE, sleeping).monthly, whole.monthly, rtol=1e-12)
    broken = pl.Weather.from_data(log.drop(log.loc["1990-05-03":"1990-05-12"].index))
    with pytest.warns(UserWarning, match=ASKS_TO_SKIP):
        assert np.isnan(pl.annual_yield(MODULE, broken).energy)


@pytest.mark.parametrize(
    "lost",
    [
        (DATA.index.month == 6) & (DATA.index.hour >= 7) & (DATA.index.hour <= 17),
        DATA.index.month.isin(range(4, 10)) & (DATA.index.hour >= 12),
        (DATA.index.month == 6) & (DATA.ghi >= 60),
    ],
    ids=["middays", "afternoons", "bright hours"],
)
def test_with_no_site_hours_lost_on_every_day_are_not_taken_for_night(lost):
    log = pd.DataFrame({"poa_global": DATA.ghi, "temp_air": DATA.temp_air})[~lost]
    with pytest.warns(UserWarning, match=ASKS_TO_SKIP):
        result = pl.annual_yield(MODULE, pl.Weather.from_data(log))
    assert np.isnan([result.energy, result.monthly[6]]).all()


def test_a_step_with_no_wind_takes_the_usual_wind():
    wind = WEATHER.data.wind_speed.mask(DATA.index.month > 6)
    gappy, filled = (WEATHER.data.assign(wind_speed=w) for w in (wind, wind.fillna(1.0)))
    expected = pl.annual_yield(MODULE, replace(WEATHER, data=filled)).energy
    assert pl.annual_yield(MODULE, replace(WEATHER, data=gappy)).energy == expected
    grid = pl.Weather.from_data(as_grid(gappy, [SITE[0], SITE[0] + 0.1]))
    assert float(pl.annual_yield(MODULE, grid).energy[0]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("chunks", [None, {"latitude": 1}, {"time": 3000}], ids=str)
@pytest.mark.filterwarnings("ignore:the energy of")
def test_each_site_is_judged_by_its_own_gaps(chunks):
    sites = as_grid(DATA, [36.0, 36.1, 36.2])
    sites.temp_air[1, 4000:4500] = np.nan
    sites.temp_air[2] = np.nan
    weather = pl.Weather.from_data(sites.chunk(chunks) if chunks else sites)
    result = pl.annual_yield(MODULE, weather)
    assert_array_equal(result.energy.isnull(), [False, True, True])
    assert_array_equal(result.monthly.isnull().sum("month"), [0, 2, 12])


def test_a_gap_in_an_option_counts_too():
    soiling = pd.Series(0.02, DATA.index).mask(DATA.index.month == 3)
    with pytest.warns(UserWarning, match=ASKS_TO_SKIP):
        assert np.isnan(pl.annual_yield(MODULE, WEATHER, soiling=soiling).energy)
    with pytest.raises(ValueError, match="missing must be"):
        pl.annual_yield(MODULE, WEATHER, missing="drop")
