"""A far horizon, against a numerical integral over the sky."""

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pvlambert as pl
from tests.support import chain
from tests.support.plants import DATA, MODULE, SUN, WEATHER, as_grid

VALLEY = pd.Series([4, 28, 31, 9, 14, 38, 12.0], [0, 71.3, 110, 163, 215, 262.5, 320])
ZENITH, AZIMUTH = SUN["solar_zenith"], SUN["solar_azimuth"]


def hills(azimuth):
    return np.interp(azimuth, VALLEY.index, VALLEY, period=360)


def unit_vectors(zenith, azimuth):
    zenith, azimuth = np.broadcast_arrays(np.radians(zenith), np.radians(azimuth))
    level = np.sin(zenith)
    return np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith)], axis=-1)


def hidden_view(normals, pitch=1e9):
    """Sum the cosine of incidence over the sky below the hills. Rows pass only so much of it."""
    azimuths = np.arange(0.5, 360, 1.0)
    elevations = hills(azimuths) * (np.arange(20)[:, None] + 0.5) / 20
    areas = np.cos(np.radians(elevations)) * np.radians(hills(azimuths) / 20) * np.radians(1)
    rays = unit_vectors(90 - elevations, azimuths).reshape(-1, 3)
    distinct, places = np.unique(normals.round(4), axis=0, return_inverse=True)
    return (np.clip(distinct @ rays.T, 0, pitch * rays[:, 2]) @ areas.ravel() / np.pi)[
        places.ravel()
    ]


def surface(tilt=30, azimuth=180, tracker=False):
    if not tracker:
        return np.full(len(DATA), tilt), np.full(len(DATA), azimuth)
    turn = chain._rotation(SUN, tilt, azimuth, tracker)
    facing = pvlib.tracking.calc_surface_orientation(turn, tilt, azimuth)
    return facing["surface_tilt"], facing["surface_azimuth"]


def light(**options):
    return pl.annual_yield(MODULE, WEATHER, iam=False, **options).conditions().poa_global


@pytest.mark.parametrize(
    "mounting",
    [
        {"tilt": 0},
        {"tilt": 35, "azimuth": 100},
        {"tilt": 90, "azimuth": 250},
        {"tilt": 0, "tracker": True},
        {"tilt": 20, "azimuth": 200, "tracker": {"backtrack": False, "max_angle": 90}},
    ],
    ids=str,
)
def test_the_horizon_hides_the_beam_the_halo_and_its_share_of_the_dome(mounting):
    tilt, azimuth = surface(**mounting)
    about_sun = DATA.dhi * DATA.dni / SUN["dni_extra"]
    facing = np.maximum(pvlib.irradiance.aoi_projection(tilt, azimuth, ZENITH, AZIMUTH), 0)
    from_sun = facing * (DATA.dni + about_sun / np.maximum(np.cos(np.radians(ZENITH)), 0.01745))
    lost = from_sun * (hills(AZIMUTH) > 90 - ZENITH)
    lost += (DATA.dhi - about_sun) * hidden_view(unit_vectors(tilt, azimuth))
    expected = chain.plane(DATA, SUN, **mounting)[0] - lost
    found = light(horizon=VALLEY, **mounting)
    assert lost.sum() > 0.08 * expected.sum()
    assert found.sum() == pytest.approx(expected.sum(), rel=5e-4)
    assert (abs(found - expected) > 1).sum() <= 2  # hours with the sun on the very edge


@pytest.mark.parametrize("mounting", [{"tilt": 40}, {"tilt": 0, "tracker": {"backtrack": False}}])
def test_rows_lose_only_the_sky_that_their_neighbours_left_them(mounting):
    options = mounting | {"rows": pl.Rows(gcr=0.5, bifaciality=1), "albedo": 0, "sky": "isotropic"}
    normals, sun = unit_vectors(*surface(**mounting)), unit_vectors(ZENITH, AZIMUTH)
    beam = DATA.dni * np.minimum(abs((normals * sun).sum(-1)), 2 * sun[:, 2].clip(0))
    lost = beam * (hills(AZIMUTH) > 90 - ZENITH)
    lost += DATA.dhi * (hidden_view(normals, 2) + hidden_view(-normals, 2))
    expected = light(**options) - lost
    assert light(horizon=VALLEY, **options).sum() == pytest.approx(expected.sum(), rel=1e-3)


def test_a_level_horizon_hides_nothing():
    assert_allclose(light(horizon={0: 0, 120: -2, 240: 0}), light(), rtol=1e-14)


def test_horizons_may_be_a_file_or_an_axis(tmp_path):
    def solved(horizon):
        return pl.annual_yield(MODULE, WEATHER, horizon=horizon, tracker=True)

    table = pd.DataFrame({"deep": VALLEY, "shallow": VALLEY / 2})
    each = [solved(table[name].to_dict()).energy for name in table]
    assert solved(table).energy.to_dict() == pytest.approx(dict(zip(table, each, strict=True)))
    assert_allclose(solved(xr.DataArray(table, dims=["azimuth", "valley"])).energy, each)
    points = "".join(f"{azimuth - 180} {height}\n" for azimuth, height in VALLEY.items())
    (tmp_path / "valley.HOR").write_text(f"A valley\n{points}")
    result = solved(tmp_path / "valley.HOR")
    assert result.energy == pytest.approx(each[0])
    both_sides = pl.Weather.from_data(as_grid(DATA[:48], [-36.0, 36.0]), check=False)
    with pytest.raises(ValueError, match="from the equator"):
        pl.annual_yield(MODULE, both_sides, horizon=tmp_path / "valley.HOR")
    assert result.insolation == solved(None).insolation
    assert list(result.waterfall().index[:3]) == ["nominal", "horizon", "glass"]


@pytest.mark.parametrize(
    ("horizon", "message"),
    [
        (pd.Series(np.radians(VALLEY.to_numpy()), np.radians(VALLEY.index)), "radians"),
        ({0: 5, 180: 5, 360: 5}, "too few points"),
        ({-90: 5, 0: 10, 90: 5}, "add 180"),
        ({0: 5, 90: 120, 180: 5}, "from -90 to 90"),
        ({0: 5, 90: np.nan, 180: 5}, "NaN"),
        (pd.Series([5.0] * 12), "only numbers its points"),
        ([5, 10, 5], "elevations by azimuth"),
    ],
)
def test_bad_horizons_are_named(horizon, message):
    with pytest.raises((TypeError, ValueError), match=message):
        light(horizon=horizon)
