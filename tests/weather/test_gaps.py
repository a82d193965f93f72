"""Which gaps count against a total, in a record with no site."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvlambert.modules.catalogue import pvlib_data
from pvlambert.weather import gaps

GHI = pvlib.iotools.read_tmy3(pvlib_data("723170TYA.CSV"))[0].ghi.astype(float)
YEAR = GHI.set_axis(pd.date_range("1990-01-01 00:30", periods=8760, freq="h"))
MONTH, DAY = YEAR.index.month, YEAR.index.day_of_year


def has_no_total(light):
    values = light.to_numpy().T
    day = gaps.daytime(light.index.to_numpy(), values, np.isnan(values))
    return gaps.lacks_too_much((day & np.isnan(values)).sum(axis=-1), day.sum(axis=-1))


def clear_minutes():
    times = pd.date_range("2024-03-01", "2024-05-01", freq="min", inclusive="left")
    zenith = pvlib.solarposition.spa_python(times, 52.5, 13.4).apparent_zenith
    return 1000 * np.cos(np.radians(zenith)).clip(0)


LOST = {
    "summer": MONTH.isin([6, 7]),
    "a month's days": (MONTH == 6) & (YEAR > 0),
    "all of a month but an hour": (MONTH == 6) & (YEAR.index != "1990-06-15 12:30"),
    "every noon": YEAR.index.hour == 12,
    "five days": (DAY > 100) & (DAY <= 105),
}


@pytest.mark.parametrize("brightness", [1, 1e-3])
@pytest.mark.parametrize("lost", LOST)
def test_a_year_may_not_lack_over_a_hundredth_of_its_daytime(lost, brightness):
    assert has_no_total(brightness * YEAR.mask(LOST[lost]))


def test_a_year_may_lack_three_days():
    assert not has_no_total(YEAR.mask(DAY.isin([40, 100, 300])))


@pytest.mark.parametrize("hours_ahead", [0, 11])
def test_a_logger_may_sleep_at_night_on_any_clock(hours_ahead):
    for light in (YEAR, YEAR[:48], clear_minutes()):
        assert not has_no_total(light.mask(light == 0).shift(hours_ahead, "h"))


def test_in_a_single_day_every_gap_counts():
    assert has_no_total(YEAR[10:13].mask([False, False, True]))


def test_each_record_is_judged_alone():
    light = pd.DataFrame({"whole": YEAR, "asleep": YEAR[YEAR > 0], "no July": YEAR[MONTH != 7]})
    assert has_no_total(light).tolist() == [False, False, True]
