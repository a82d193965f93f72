"""Reductions, against xarray's on the stored grid."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pvlambert as pl
from pvlambert.engine import reductions
from pvlambert.engine.blocks import block_shape, boxes
from tests.support.sweeps import GRID, MODULE, OwnLaw, assert_same_bits

SUBSETS = [list(dims) for n in (1, 2, 3) for dims in itertools.combinations(GRID, n)]


@pytest.fixture(params=[None, 100], ids=["one segment", "many segments"])
def segments(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(reductions, "_SEGMENT_POINTS", request.param)


@given(st.lists(st.integers(0, 7), max_size=4).map(tuple), st.integers(1, 100))
def test_boxes_cover_a_grid_once_in_flat_order(shape, most):
    flat = np.arange(math.prod(shape)).reshape(shape)
    pieces = [flat[box].ravel().tolist() for box in boxes(shape, block_shape(shape, most))]
    assert all(0 < len(piece) <= most for piece in pieces)
    assert list(itertools.chain(*pieces)) == list(range(flat.size))


@pytest.mark.usefixtures("segments")
@pytest.mark.parametrize("over", SUBSETS, ids="+".join)
def test_reductions_match_those_of_the_whole_grid(over):
    whole = pl.sweep(MODULE, **GRID, outputs=["p_mp", "v_oc"])
    mean = pl.sweep(MODULE, **GRID, outputs=["p_mp", "v_oc"], reduce="mean", over=over)
    xr.testing.assert_allclose(mean, whole.mean(over), rtol=1e-14, atol=0)
    for kind in ("max", "min"):
        result = pl.sweep(MODULE, **GRID, outputs=["p_mp", "v_oc"], reduce=kind, over=over[::-1])
        for name in ("p_mp", "v_oc"):
            expected = getattr(whole[name], kind)(over)
            xr.testing.assert_equal(result[name], expected)
            filled = whole[name].fillna(-np.inf if kind == "max" else np.inf)
            for dim, first in getattr(filled, f"arg{kind}")(over).items():
                place = np.where(expected.isnull(), np.nan, np.asarray(GRID[dim])[first.values])
                np.testing.assert_array_equal(result[f"{dim}_at_{kind}_{name}"], place)


def test_a_long_mean_is_accurate_and_does_not_depend_on_threads():
    axes = {"irradiance": np.linspace(1, 1200, 3001), "temperature": np.linspace(0, 70, 3001)}
    results = []
    try:
        for threads in (1, 3):
            pl.set_threads(threads)
            results.append(pl.sweep(MODULE, **axes, outputs="p_mp", reduce="mean"))
    finally:
        pl.set_threads(None)
    assert_same_bits(*results)
    power = pl.sweep(MODULE, **axes, outputs="p_mp").p_mp.values
    assert power.size > reductions._SEGMENT_POINTS
    expected = math.fsum(power.sum(axis=1)) / power.size
    assert float(results[0].p_mp) == pytest.approx(expected, rel=1e-15, abs=0)


def test_the_best_module_is_named():
    catalogue = pl.cec_modules()[::100]
    result = pl.sweep(catalogue, irradiance=[np.nan, 800], reduce="max", over="module")
    best = catalogue.names[np.argmax(catalogue.max_power(800, 25) / catalogue.area)]
    assert list(result.module_at_max_efficiency.values) == ["", best]


def test_tied_arguments_are_located_with_their_dimension():
    hours = pd.date_range("2024-06-01", periods=3, freq="h")
    light = xr.DataArray([[1, 9, 5], [7, 2, 3]], coords={"site": ["a", "b"], "time": hours}) * 100
    result = pl.sweep(MODULE, irradiance=light, outputs="p_mp", reduce="max", over="time")
    assert list(result.time_at_max_p_mp.values) == [hours[1], hours[0]]
    assert list(result.irradiance_at_max_p_mp.values) == [900, 700]
    assert result.irradiance_at_max_p_mp.attrs["units"] == "W/m^2"
    unlabelled = pl.sweep(MODULE, irradiance=light.drop_vars("time"), reduce="min")
    assert (unlabelled.site_at_min_p_mp, unlabelled.time_at_min_p_mp) == ("a", 0)


@pytest.mark.parametrize("kind", ["max", "min", "mean"])
def test_nothing_to_reduce(kind):
    empty = pl.sweep(MODULE, irradiance=[], R_s=[1, 2], reduce=kind, over="irradiance")
    assert empty.to_dataarray().isnull().all()
    assert empty.p_mp.shape == (2,)
    assert pl.sweep(MODULE, irradiance=[], R_s=[1, 2], reduce=kind, over="R_s").p_mp.shape == (0,)
    assert_same_bits(pl.sweep(MODULE, reduce=kind), pl.sweep(MODULE))
    assert_same_bits(pl.sweep(MODULE, **GRID, reduce=kind, over=[]), pl.sweep(MODULE, **GRID))


@pytest.mark.usefixtures("segments")
def test_an_invalid_point_is_reported_by_its_index_in_the_sweep():
    axes = {"irradiance": np.arange(300.0), "temperature": [10, 20]}
    with pytest.raises(ValueError, match=r"resistance_series .* index \(251, 0\).* 251 W/m²"):
        pl.sweep(OwnLaw(limit=250), **axes, reduce="max", over="irradiance")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reduce": "median"}, 'reduce must be "max", "min", "mean", .* not \'median\''),
        ({"reduce": []}, "reduce must be"),
        ({"over": ["R_s"]}, "over needs reduce"),
        ({"reduce": "max", "over": "area"}, "over 'area': the sweep's dimensions are irradiance"),
    ],
)
def test_bad_reductions_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pl.sweep(MODULE, **GRID, **arguments)
