"""`energy` on records with times: the length of each step, and what a gap does."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import pvlambert as pl
from pvlambert.modules.catalogue import pvlib_data

MODULE = pl.cec_module("Canadian Solar Inc. CS6X-320P")
KW = MODULE.max_power(800, 40) / 1000
TMY = pvlib.iotools.read_tmy3(pvlib_data("723170TYA.CSV"))[0].ghi.astype(float)
YEAR = TMY.set_axis(pd.date_range("1990-01-01 00:30", periods=8760, freq="h", tz="Etc/GMT+5"))


def kwh(light, **options):
    return pl.energy(MODULE, light, 40, **options)


def steady(*spells):
    """Return 800 W/m² for so many minutes each, from noon."""
    minutes = np.cumsum([0, *(length for count, length in spells for _ in range(count))])[:-1]
    return pd.Series(800.0, pd.Timestamp("2024-03-01 12:00") + pd.to_timedelta(minutes, "min"))


def clear_minutes(start, end):
    times = pd.date_range(start, end, freq="min", tz="Europe/Berlin", inclusive="left")
    zenith = pvlib.solarposition.spa_python(times, 52.5, 13.4).apparent_zenith
    return 1000 * np.cos(np.radians(zenith)).clip(0)


FORMS = {
    "Series": lambda s: s,
    "DataFrame": lambda s: s.to_frame(),
    "DataArray": lambda s: xr.DataArray(s.rename_axis("time")),
    "lazy": lambda s: xr.DataArray(s.rename_axis("time")).chunk(time=5),
    "zone": lambda s: s.tz_localize("Asia/Kolkata"),
    "seconds": lambda s: s.set_axis(s.index.as_unit("s")),
    "nanoseconds": lambda s: s.set_axis(s.index.as_unit("ns")),
    "periods": lambda s: s.to_period("5min"),
    "elapsed": lambda s: s.set_axis(s.index - s.index[0]),
    "objects": lambda s: s.set_axis(s.index.astype(object)),
    "text": lambda s: pd.read_csv(io.StringIO(s.to_csv()), index_col=0).iloc[:, 0],
    "backwards": lambda s: s[::-1],
    "shuffled": lambda s: s.sample(frac=1, random_state=0),
    "overlapping": lambda s: pd.concat([s[:8], s[4:]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_twelve_steps_of_five_minutes_are_an_hour(form):
    if form == "lazy":
        pytest.importorskip("dask")
    assert np.asarray(kwh(FORMS[form](steady((12, 5))))).item() == pytest.approx(KW)


def test_given_hours_win():
    assert kwh(steady((12, 5)), hours=1) == pytest.approx(12 * KW)


@pytest.mark.parametrize(
    "spells",
    [
        [(1200, 60), (4000, 15)],
        [(4000, 15), (1200, 60)],
        [(1200, 60), (100, 15)],
        [(500, 1), (48, 60), (500, 1)],
        [(300, 10), (200, 15)],
    ],
)
def test_a_lasting_change_of_step_is_followed(spells):
    assert kwh(steady(*spells)) == pytest.approx(KW * sum(n * length for n, length in spells) / 60)


@pytest.mark.parametrize("spells", [[(2000, 15)], [(1200, 60), (800, 15)], [(1000, 15), (999, 60)]])
@pytest.mark.parametrize("dropped", [1, 3, 200])
def test_a_gap_never_lengthens_a_step(spells, dropped):
    light = steady(*spells)
    kept = light.drop(light.index[1500 : 1500 + dropped])
    lost = KW * dropped * spells[-1][1] / 60
    assert kwh(kept, missing="skip") == pytest.approx(kwh(light) - lost)


def test_the_months_of_a_typical_year_may_come_from_any_years():
    assert TMY.index.year.nunique() > 5
    assert kwh(TMY) == pytest.approx(kwh(TMY.to_numpy()))
    assert kwh(TMY[2880:5832]) == pytest.approx(kwh(TMY.to_numpy()[2880:5832]))


def test_summer_time_changes_no_step():
    light = YEAR.tz_convert("America/New_York")
    assert kwh(light) == kwh(YEAR.to_numpy())
    assert kwh(light.tz_localize(None)) == pytest.approx(kwh(YEAR.to_numpy()))


def test_one_row_has_the_step_that_its_index_states():
    light = pd.Series(800.0, pd.date_range("2024", periods=1, freq="15min"))
    assert kwh(light) == pytest.approx(KW / 4)
    assert kwh(light.to_period("15min")) == pytest.approx(KW / 4)
    assert kwh(light[:0]) == 0


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2024-01-01 12:00"], "one time only"),
        (["2024-01-01 12:00", "2024-01-01 13:00", None], "index 2 is missing"),
        (["2024-01-01 12:00", "2024-01-01 13:00", "2024-01-01 13:00"], "1 and 2 have the same"),
    ],
)
def test_times_that_give_no_steps_are_refused(times, cause):
    light = pd.Series([800.0, 700, 600][: len(times)], pd.DatetimeIndex(times))
    with pytest.raises(ValueError, match=f"{cause}.*give hours"):
        kwh(light)


def dropped(light, lost):
    return light[~lost]


def blanked(light, lost):
    return light.mask(lost)


@pytest.mark.parametrize("lose", [dropped, blanked])
@pytest.mark.parametrize(
    "lost",
    [
        YEAR.index.month.isin([6, 7]),
        (YEAR.index.month == 6) & (YEAR > 0),
        (YEAR.index.month == 6) & (YEAR.index != "1990-06-15 12:30"),
        YEAR.index.hour == 12,
        (YEAR.index.day_of_year > 100) & (YEAR.index.day_of_year <= 105),
    ],
    ids=["summer", "a month's days", "all but an hour", "every noon", "five days"],
)
def test_a_year_that_lacks_over_a_hundredth_of_its_daytime_has_no_total(lose, lost):
    with pytest.warns(UserWarning, match='missing="skip"') as caught:
        assert np.isnan(kwh(lose(YEAR, lost)))
    assert [warning.filename for warning in caught] == [__file__]
    assert kwh(YEAR[~lost], missing="skip") == pytest.approx(kwh(YEAR.to_numpy()[~lost]))


@pytest.mark.parametrize("lose", [dropped, blanked])
def test_a_year_may_lack_three_days(lose):
    lost = YEAR.index.day_of_year.isin([40, 100, 300])
    assert kwh(lose(YEAR, lost)) == pytest.approx(kwh(YEAR.to_numpy()[~lost]))


@pytest.mark.parametrize("lose", [dropped, blanked])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Pacific/Auckland"])
def test_a_logger_may_sleep_at_night(lose, zone):
    for light in (YEAR, YEAR[:48], clear_minutes("2024-03-01", "2024-05-01")):
        assert kwh(lose(light, light == 0).tz_convert(zone)) == pytest.approx(kwh(light))


def test_in_a_single_day_every_gap_counts():
    light = steady((3, 60))
    light.iloc[-1] = np.nan
    with pytest.warns(UserWarning, match='missing="skip"'):
        assert np.isnan(kwh(light))


def test_each_site_is_judged_alone_whatever_it_lacks():
    summer = YEAR.index.month == 7
    light = pd.DataFrame({"whole": YEAR, "asleep": YEAR[YEAR > 0], "no July": YEAR[~summer]})
    with pytest.warns(UserWarning, match="1 of 3 sites"):
        assert kwh(light).tolist() == pytest.approx([kwh(YEAR), kwh(YEAR), np.nan], nan_ok=True)
    unknown_in_july = pd.Series(1.0, YEAR.index).mask(summer)
    with pytest.warns(UserWarning, match='missing="skip"'):
        assert np.isnan(pl.energy(MODULE, YEAR, 40 * unknown_in_july))
    with pytest.warns(UserWarning, match='missing="skip"'):
        assert np.isnan(pl.energy(replace(MODULE, R_s=0.3 * unknown_in_july), YEAR, 40))
