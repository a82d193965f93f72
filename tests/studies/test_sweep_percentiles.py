"""A sweep's percentiles are NumPy's, however they are found."""

import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.studies.sweeps import narrowing, percentiles
from tests.support.sweeps import MODULE, OwnLaw, assert_same_bits

SHARES = {"q0": 0, "q0.1": 0.001, "q10": 0.1, "q50": 0.5, "q99.9": 0.999, "q100": 1}
RNG = np.random.default_rng(0)
LIGHT = RNG.uniform(0, 1100, 300)
LIGHTS = {
    "distinct": LIGHT,
    "half dark": np.where(LIGHT < 550, 0, LIGHT),
    "three levels": (LIGHT // 400) * 400,
    "some NaN": np.where(LIGHT > 900, np.nan, LIGHT),
    "all NaN": LIGHT * np.nan,
    "one value": np.where(LIGHT.max() == LIGHT, 500, np.nan),
}
WEIGHTS = {
    "even": RNG.uniform(0.5, 1, (300, 20)),
    "whole, with zeros": RNG.integers(0, 3, (300, 20)),
    "ones": np.ones((300, 20)),
    "skewed": RNG.lognormal(0, 4, (300, 20)),
}
OVER = ["irradiance", "temperature"]


def axes(light):
    return {
        "R_s": [0.2, 0.4],
        "irradiance": LIGHTS[light],
        "temperature": np.linspace(-10, 70, 20),
        "outputs": ["p_mp", "v_oc"],
    }


@pytest.fixture(params=["sorted", "one pass", "many passes", "brackets that miss"])
def method(request, monkeypatch):
    if request.param != "sorted":
        monkeypatch.setattr(percentiles, "_MOST_SORTED", 10)
        monkeypatch.setattr(narrowing, "POINTS_IN_CACHE", 2000)
        monkeypatch.setattr(narrowing, "_SEGMENT_VALUES", 8000)
    if request.param in ("many passes", "brackets that miss"):
        monkeypatch.setattr(narrowing, "_MOST_KEPT", 0)
        monkeypatch.setattr(narrowing, "_LEAST_KEPT", 40)
    if request.param == "brackets that miss":
        monkeypatch.setattr(narrowing, "_MARGIN", 0.3)


def found_and_points(light, **options):
    found = pl.sweep(MODULE, **axes(light), reduce=list(SHARES), over=OVER, **options)
    for name, points in pl.sweep(MODULE, **axes(light)).items():
        for k, values in enumerate(points.values):
            yield [found[f"{name}_{kind}"].values[k] for kind in SHARES], values


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("light", LIGHTS)
def test_percentiles_are_numpys(light):
    for found, values in found_and_points(light):
        known = values[~np.isnan(values)]
        expected = np.quantile(known, list(SHARES.values())) if known.size else np.nan
        assert_allclose(found, expected, rtol=1e-15)


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("light", ["distinct", "half dark", "some NaN", "all NaN"])
@pytest.mark.parametrize("kind", WEIGHTS)
def test_weighted_percentiles_are_numpys(light, kind):
    weights = WEIGHTS[kind]
    for found, values in found_and_points(light, weights=weights):
        known, expected = ~np.isnan(values) & (weights > 0), np.nan
        if known.any():
            shares, given = list(SHARES.values()), weights[known]
            expected = np.quantile(values[known], shares, weights=given, method="inverted_cdf")
        assert_array_equal(found, expected)


def test_a_million_points_beside_other_statistics():
    grid = {"irradiance": np.linspace(0, 1100, 1000), "temperature": np.linspace(-10, 75, 1000)}
    found, points = pl.sweep(MODULE, **grid, reduce=["q90", "mean"]), pl.sweep(MODULE, **grid)
    assert list(found)[:3] == ["i_sc_q90", "i_sc_mean", "v_oc_q90"]
    for name, values in points.items():
        assert found[f"{name}_q90"] == pytest.approx(np.nanquantile(values, 0.9), rel=1e-15)
    assert found.p_mp_q90.cell_methods == "irradiance: temperature: percentile (90)"


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("over", [None, "irradiance", []])
def test_lazy_and_stored_percentiles_have_the_same_bits(tmp_path, over):
    pytest.importorskip("dask")
    given = axes("some NaN") | {"temperature": [5, 6], "reduce": ["q2.5", "max"], "over": over}
    expected = pl.sweep(MODULE, **given)
    assert_same_bits(pl.sweep(MODULE, **given, chunks={"R_s": 1}).compute(), expected)
    for name in ("a.zarr", "a.zarr", "a.nc"):
        with pl.sweep(MODULE, **given, out=tmp_path / name) as stored:
            assert_same_bits(stored, expected)


@pytest.mark.usefixtures("method")
def test_weights_along_one_dimension_and_none_at_all():
    weights = xr.DataArray([1, 0], dims="R_s")
    found = pl.sweep(MODULE, **axes("distinct"), reduce="q100", over=OVER, weights=weights)
    assert_array_equal(found.p_mp, [pl.sweep(MODULE, **axes("distinct")).p_mp[0].max(), np.nan])
    assert np.isnan(pl.sweep(MODULE, irradiance=[], reduce="q50").p_mp)


@pytest.mark.usefixtures("method")
def test_an_invalid_point_is_named_by_its_place_in_the_grid():
    with pytest.raises(ValueError, match="at index 4001"):
        pl.sweep(OwnLaw(limit=4000), irradiance=range(5000), outputs="p_mp", reduce="q50")


@pytest.mark.parametrize("name", ["q101", "q-1", "q", "p90", "median", 0.5])
def test_what_is_no_percentile_is_refused(name):
    with pytest.raises(ValueError, match='a percentile from "q0" to "q100"'):
        pl.sweep(MODULE, reduce=name)


def test_the_command():
    line = "sweep --irradiance 0:1000:11 --temperature 25 --outputs p_mp --reduce q10,q50 --json"
    (row,) = json.loads(CliRunner().invoke(main, line.split()).stdout)["reduced"]
    expected = pl.MitroiModule.example().max_power(np.array([100, 500]), 25)
    assert_allclose([row["p_mp_q10"], row["p_mp_q50"]], expected, rtol=1e-13)
