"""`energy` on records with times: the length of each step, and what a gap does."""

import io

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
    assert kwh(kept) == pytest.approx(kwh(light) - lost)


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


def test_a_choice_of_rows_is_summed():
    for chosen in (
        YEAR > 0,
        YEAR > 500,
        YEAR.index.day_of_week >= 5,
        YEAR.index.month.isin([1, 7]),
    ):
        assert kwh(YEAR[chosen]) == pytest.approx(kwh(YEAR.to_numpy()[chosen]))
