"""`annual_yield` with `rtol`, against the sum over every step."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.modules.catalogue import pvlib_data

MODULES = pl.cec_modules()[::70]
WEATHER = pl.read_weather(pvlib_data("723170TYA.CSV"))
RTOL = 1e-10


def both(modules=MODULES, weather=WEATHER, **options):
    return (pl.annual_yield(modules, weather, rtol=rtol, **options) for rtol in (RTOL, 0))


def assert_by_quadrature(found, exact):
    for name in ("energy", "monthly", "yearly", "specific_yield", "performance_ratio"):
        assert_allclose(getattr(found, name), getattr(exact, name), rtol=RTOL, atol=0)
    assert_allclose(found.insolation, exact.insolation, rtol=1e-14)
    assert found.assumptions[:-1] == exact.assumptions
    assert "by quadrature, each within 1e-10" in found.assumptions[-1]


SMOOTH = {
    "defaults": {},
    "planes": {"tilt": [[10], [90]], "azimuth": [0, 200]},
    "a tracker": {"tracker": True, "sky": "perez"},
    "losses": {"losses": {"ohmic": 0.015, "lid": 0.02}, "series": 9, "strings": [[1], [4]]},
    "a month under snow": {"soiling": dict.fromkeys(range(2, 13), 0.02) | {1: 1.0}},
    "a horizon": {"horizon": {0: 5, 90: 25, 180: 15, 270: 5}},
}


@pytest.mark.parametrize("case", SMOOTH)
def test_each_month_is_within_rtol(case):
    assert_by_quadrature(*both(**SMOOTH[case]))


EXACT = {
    "one module": {"modules": MODULES[0]},
    "limits": {"limits": pl.Limits(p_max=150)},
    "an inverter": {"inverter": pl.PVWattsInverter(pdc0=250)},
    "rows": {"modules": replace(MODULES[40], R_s=np.linspace(0.1, 1, 150)), "rows": pl.Rows()},
    "each module's own heat": {"cell_temperature": "noct"},
    "two arrays": {"arrays": {"east": {"azimuth": 90}, "west": {"azimuth": 270}}},
    "losses by month": {"losses": {month: month / 100 for month in range(1, 13)}},
    "draws of light": {"modules": MODULES[0], "light_factor": np.linspace(0.9, 1.1, 200)},
}


@pytest.mark.parametrize("case", EXACT)
def test_everything_else_is_summed_exactly(case):
    found, exact = both(**EXACT[case])
    assert_array_equal(found.monthly, exact.monthly)
    assert found.assumptions == exact.assumptions


def test_an_impossible_draw_is_nan_alone():
    draws = replace(MODULES[0], alpha_sc=np.append(-1.0, np.linspace(0, 0.005, 300)))
    found, exact = both(draws, invalid="nan")
    assert np.isnan(found.energy).tolist() == [True] + [False] * 300
    assert_by_quadrature(found, exact)


def sites():
    data = WEATHER.data[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].tz_convert(None)
    one = data.rename_axis("time").to_xarray()
    grid = xr.concat([one, one.assign(temp_air=one.temp_air - 15), one * np.nan], "site")
    return grid.assign_coords(latitude=("site", [36.1] * 3), longitude=("site", [-79.95] * 3))


@pytest.mark.parametrize("chunks", [None, {"site": 2}, {"time": 3000}])
def test_many_sites(chunks):
    if chunks:
        pytest.importorskip("dask")
    grid = sites().chunk(chunks) if chunks else sites()
    assert_by_quadrature(*both(weather=pl.Weather.from_data(grid, label="instant")))


def test_a_stored_result_keeps_its_tolerance():
    found = pl.annual_yield(MODULES, WEATHER, rtol=RTOL)
    assert_array_equal(pickle.loads(pickle.dumps(found)).to_dataset().energy, found.energy)
