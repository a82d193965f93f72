"""A call gives the same answer whatever was called before it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvlambert as pl
from tests.support.plants import DATA, MODULE, SITE, WINDOWED

WEATHER = pl.Weather.from_data(DATA[3000:3400], *SITE)
SHARE = st.sampled_from([0, 0.0, 0.01, np.float64(0.05)])
COUNT = st.sampled_from([1, 2, 3.0])


def options(rows=False):
    fields = {"R_s": st.sampled_from([0, 0.5, 1]), "lid": st.none() | SHARE}
    choices = {
        "module": st.builds(replace, st.just(MODULE), **fields),
        "tilt": st.sampled_from([0, 1, 25.5]),
        "soiling": SHARE | st.builds(dict.fromkeys, st.just([5, 6]), SHARE),
        "losses": SHARE | st.fixed_dictionaries({"ohmic": SHARE, "tilt": SHARE}),
        "light_factor": st.sampled_from([1, 0.9]),
        "iam": st.builds(lambda share: {0: 1, 90: share}, SHARE),
        "cell_temperature": st.fixed_dictionaries({"model": st.just("faiman"), "u1": COUNT}),
        "strings": COUNT,
        "inverters": COUNT,
        "connection": st.builds(pl.Connection, wiring=SHARE, load_loss=SHARE),
        "arrays": st.fixed_dictionaries({"a": st.just({}), "b": st.builds(dict, strings=COUNT)}),
    }
    if rows:
        gcr = st.sampled_from([0.3, 1])
        choices["rows"] = st.builds(pl.Rows, gcr=gcr, modules_up=COUNT, bifaciality=SHARE)
    return choices


def numbers(weather, chosen):
    result = pl.annual_yield(
        **{"module": MODULE, "weather": weather, "series": 7, "inverter": WINDOWED} | chosen
    )
    last = result.meter or result.ac
    return result.energy, result.insolation, [*last.monthly], result.assumptions


@settings(max_examples=30)
@given(st.data(), st.booleans())
def test_a_call_that_differs_in_one_option_is_solved_as_if_it_were_the_first(data, rows):
    choices = options(rows)
    chosen = data.draw(st.fixed_dictionaries({}, optional=choices))
    for name in data.draw(st.lists(st.sampled_from(sorted(choices)), min_size=4, max_size=6)):
        numbers(WEATHER, chosen)
        chosen = chosen | {name: data.draw(choices[name])}
        assert numbers(WEATHER, chosen) == numbers(replace(WEATHER), chosen)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ({"tilt": 20}, {"tilt": -5}, "tilt must be"),
        ({"losses": {"dust": 0.1}}, {"losses": {"dust": 10}}, "'dust' must be"),
        ({"strings": 2}, {"strings": 20}, "over 4 times"),
        ({"series": 6}, {"series": 3}, "outside the inverter's window"),
        ({"rows": pl.Rows(height=2)}, {"rows": pl.Rows(height=0.2)}, "touch the ground"),
        ({"tracker": {"gcr": 0.3}}, {"tracker": {"gcr": np.nan}}, "not NaN"),
    ],
)
def test_every_check_holds_on_a_later_call(good, bad, message):
    inverter = {"inverter": replace(WINDOWED, Mppt_low=220)}
    numbers(WEATHER, inverter | good)
    with pytest.raises(ValueError, match=message):
        numbers(WEATHER, inverter | bad)


def test_a_weather_that_is_changed_in_place_is_read_again():
    weather = replace(WEATHER, data=WEATHER.data.copy(), hours=WEATHER.hours.copy())
    before = numbers(weather, {})
    weather.data.iloc[12, 0:3] *= 0.5
    assert before != numbers(weather, {}) == numbers(replace(weather), {})
    weather.hours[:] = 0.5
    assert numbers(weather, {}) == numbers(replace(weather), {})
