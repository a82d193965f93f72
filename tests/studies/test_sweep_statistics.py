"""Several statistics in one pass, weights, and invalid draws, against xarray on the whole grid."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pvlambert as pl
from pvlambert.engine import reductions
from tests.support.sweeps import GRID, MODULE, OwnLaw, assert_same_bits, load

ALL = ["mean", "std", "sum", "max", "min"]
WHOLE = pl.sweep(MODULE, **GRID, outputs="p_mp").p_mp


@pytest.fixture(autouse=True, params=[2**23, 100], ids=["one segment", "many segments"])
def segments(request, monkeypatch):
    monkeypatch.setattr(reductions, "_SEGMENT_POINTS", request.param)


@pytest.mark.parametrize("over", [list(GRID), ["R_s"], ["irradiance", "temperature"]], ids="+".join)
def test_a_list_gives_each_statistic_under_its_own_name(over, tmp_path):
    arguments = {**GRID, "outputs": "p_mp", "over": over}
    result = pl.sweep(MODULE, **arguments, reduce=ALL)
    for kind in ALL:
        with warnings.catch_warnings():  # older xarray warns of the std of a slice that is all NaN
            warnings.filterwarnings("ignore", "Degrees of freedom", RuntimeWarning)
            expected = getattr(WHOLE, kind)(over)
        xr.testing.assert_allclose(result[f"p_mp_{kind}"], expected, 1e-13, 0)
        assert result[f"p_mp_{kind}"].equals(pl.sweep(MODULE, **arguments, reduce=kind).p_mp)
    assert result.p_mp_std.cell_methods.endswith("standard_deviation")
    assert f"{over[0]}_at_max_p_mp" in result
    lazy = pl.sweep(MODULE, **arguments, reduce=ALL, chunks=7)
    assert_same_bits(lazy.compute(scheduler="sync"), result)
    for _ in range(2):  # the second replaces the first
        pl.sweep(MODULE, **arguments, reduce=ALL, out=tmp_path / "a.zarr").close()
    assert_same_bits(load(tmp_path / "a.zarr"), result)


def test_a_small_spread_about_a_large_mean_keeps_its_digits():
    light = 1000 + 1e-6 * np.random.default_rng(0).normal(size=40_000)
    expected = np.std(MODULE.key_points(light, 24.85).p_mp.astype(np.longdouble))
    found = pl.sweep(MODULE, irradiance=light, outputs="p_mp", reduce="std").p_mp
    assert float(found) == pytest.approx(expected, rel=1e-6)  # the squares alone keep no digit


def test_weights_are_xarrays():
    rng, over = np.random.default_rng(0), ["irradiance", "temperature"]
    weights = WHOLE.isel(R_s=0, drop=True).copy(data=rng.integers(0, 4, (37, 23)))
    arguments = {**GRID, "outputs": "p_mp", "over": over, "reduce": ALL[:3]}
    for given in (weights, weights.T, weights.values, weights[0].drop_vars("irradiance")):
        result = pl.sweep(MODULE, **arguments, weights=given)
        weighted = WHOLE.weighted(given if hasattr(given, "dims") else weights)
        for kind in ALL[:3]:
            assert_allclose(result[f"p_mp_{kind}"], getattr(weighted, kind)(over), rtol=1e-13)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1], "weights must be finite and at least 0"),
        ([1, np.nan], "no NaN"),
        ([1, 2, 3], "3 values along 'R_s'"),
        ([[1, 2]], "the reduced dimensions are"),
        (xr.DataArray([1, 2], dims="draw"), "cannot weight by 'draw'"),
        (xr.DataArray([1, 2], {"R_s": [0.2, 0.1]}), "different indexes"),
        (pd.Series([1, 2], [0.2, 0.1]), "different indexes"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        pl.sweep(MODULE, R_s=[0.1, 0.2], reduce="mean", weights=weights)


def test_invalid_draws_are_nan_and_counted():
    draws = {"R_s": xr.DataArray([0.2, -0.1, 0.3], dims="draw"), "irradiance": [500, 1000]}
    with pytest.warns(UserWarning, match="2 of 6 points are invalid") as caught:
        result = pl.sweep(MODULE, **draws, invalid="nan", reduce="mean", over="draw")
    assert [warning.filename for warning in caught] == [__file__]
    expected = pl.sweep(MODULE, R_s=[0.2, 0.3], irradiance=[500, 1000]).p_mp.mean("R_s")
    assert_allclose(result.p_mp, expected, rtol=1e-14)
    with pytest.warns(UserWarning, match="3 of 5 points are invalid"):
        result = pl.sweep(OwnLaw(limit=250), irradiance=[100, 300, 400, np.nan, 500], invalid="nan")
    assert result.p_mp.isnull().values.tolist() == [0, 1, 1, 1, 1]
    with pytest.warns(UserWarning, match="1 values of R_s are invalid"):
        lazy = pl.sweep(MODULE, **draws, invalid="nan", chunks=1)
    assert lazy.R_s[1] == -0.1
    assert lazy.p_mp.isnull().sum().compute(scheduler="sync") == 2
    assert_same_bits(pl.sweep(MODULE, **GRID, invalid="nan"), pl.sweep(MODULE, **GRID))
    with pytest.raises(ValueError, match='invalid must be "raise" or "nan"'):
        pl.sweep(MODULE, invalid="skip")


@pytest.mark.parametrize("over", [("irradiance", "temperature"), ("temperature", "irradiance")])
def test_plain_weights_follow_the_order_of_over(over):
    axes = {"irradiance": [200, 1000], "R_s": [0.1, 0.2, 0.3], "temperature": [0, 50]}
    weights = np.array([[1.0, 2.0], [30.0, 4.0]])
    expected = (pl.sweep(MODULE, **axes).p_mp.transpose("R_s", *over).values * weights).sum((1, 2))
    found = pl.sweep(MODULE, **axes, reduce="sum", over=over, weights=weights)
    np.testing.assert_allclose(found.p_mp, expected, rtol=1e-14)
