import math

import mpmath
import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import pvlambert as pl
from pvlambert.engine.pipeline import Pipeline
from pvlambert.simd import elementary
from pvlambert.simd.stage import Stage

EDGE = -math.exp(-1)
RNG = np.random.default_rng(0)
COUNT = 250
NEGATIVE = {
    "subnormal to small": -(10 ** RNG.uniform(-323.3, -1, COUNT)),
    "small": -(10 ** RNG.uniform(-18, -1, COUNT)),
    "whole": RNG.uniform(EDGE, 0, COUNT),
    "where the series hands over": RNG.uniform(-0.31, -0.28, COUNT),
    "near the branch point": EDGE + 10 ** RNG.uniform(-16, -1, COUNT),
    "next to the branch point": EDGE + np.spacing(0.3) * np.arange(1, 50),
}
POSITIVE = {
    "every magnitude": np.r_[10 ** RNG.uniform(-323.3, 308.2, COUNT), 5e-324, np.finfo(float).max],
    "moderate": 10 ** RNG.uniform(-18, 3, COUNT),
}


def worst_ulp(results, exact, arguments):
    with mpmath.workdps(50):
        truths = [exact(mpmath.mpf(float(x))) for x in np.atleast_1d(arguments)]
        pairs = zip(np.atleast_1d(results), truths, strict=True)
        return np.max([float(abs(got - truth) / math.ulp(float(truth))) for got, truth in pairs])


@pytest.mark.parametrize(
    ("k", "name"), [(0, name) for name in POSITIVE | NEGATIVE] + [(-1, name) for name in NEGATIVE]
)
def test_lambertw_is_within_4_ulp(k, name):
    x = (POSITIVE | NEGATIVE)[name]
    assert worst_ulp(pl.lambertw(x, k), lambda x: mpmath.lambertw(x, k).real, x) <= 4


@pytest.mark.parametrize(("low", "high"), [(-750, -30), (-40, 0), (-5, 5), (0, 1e3), (1e15, 1e22)])
def test_wrightomega_is_within_4_ulp(low, high):
    x = np.random.default_rng(1).uniform(low, high, COUNT)
    assert worst_ulp(pl.wrightomega(x), lambda x: mpmath.lambertw(mpmath.exp(x)).real, x) <= 4


@given(st.floats(EDGE + 0.01, allow_infinity=False))
def test_principal_branch_agrees_with_scipy(x):
    expected = scipy.special.lambertw(x, tol=1e-15).real
    assert abs(pl.lambertw(x) - expected) <= 8 * math.ulp(expected)  # 4 of ours, 4 of SciPy's


@given(st.floats(EDGE + 0.01, -1e-300))
def test_lower_branch_agrees_with_scipy(x):
    expected = scipy.special.lambertw(x, -1, tol=1e-15).real
    assert abs(pl.lambertw(x, -1) - expected) <= 8 * math.ulp(expected)


@given(st.floats(EDGE, EDGE + 0.01, exclude_min=True), st.sampled_from([0, -1]))
def test_both_branches_agree_with_mpmath_where_scipy_loses_digits(x, k):
    assert worst_ulp(pl.lambertw(x, k), lambda x: mpmath.lambertw(x, k).real, x) <= 4


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_wrightomega_agrees_with_scipy(x):
    expected = float(scipy.special.wrightomega(x))
    assert abs(pl.wrightomega(x) - expected) <= 40 * math.ulp(expected)  # SciPy's own reach 31


def test_edges_of_the_domain():
    x = [EDGE, np.nextafter(EDGE, -1), -1, -np.inf, np.nan, 0, 1e-9, np.inf]
    nan = np.nan
    np.testing.assert_allclose(pl.lambertw(x), [-1, nan, nan, nan, nan, 0, 1e-9 - 1e-18, np.inf])
    np.testing.assert_array_equal(pl.lambertw(x, -1), [-1, nan, nan, nan, nan, -np.inf, nan, nan])
    x = [-np.inf, -1e308, nan, 1e308, np.inf]
    np.testing.assert_array_equal(pl.wrightomega(x), [0, 0, nan, 1e308, np.inf])


@pytest.mark.parametrize("k", [1, -2, 0.5, np.array([0, 1])])
def test_other_branches_are_refused(k):
    with pytest.raises(ValueError, match="k must be 0 or -1"):
        pl.lambertw(1.0, k)


@pytest.mark.parametrize(
    ("name", "bound", "x"),
    [
        ("exp", 1, np.r_[RNG.uniform(-745, 709, COUNT), RNG.uniform(-1, 1, COUNT)]),
        ("log", 1, np.r_[POSITIVE["every magnitude"], RNG.uniform(0.5, 2, COUNT)]),
        ("log1p", 2, np.r_[POSITIVE["moderate"], -(10 ** RNG.uniform(-18, 0, COUNT))]),
    ],
)
def test_elementary_functions_keep_their_bounds(name, bound, x):
    (result,) = Pipeline((Stage(getattr(elementary, name), ("y",)),))({"x": x}, ["y"])
    assert worst_ulp(result, getattr(mpmath, name), x) <= bound


def test_k_broadcasts():
    x = np.linspace(-0.36, -0.01, 50)
    np.testing.assert_array_equal(pl.lambertw(x, [[0], [-1]]), [pl.lambertw(x), pl.lambertw(x, -1)])


@pytest.mark.parametrize("function", [pl.lambertw, pl.wrightomega])
@pytest.mark.parametrize("size", [7, 70_001])
def test_out_may_be_any_array_even_the_input(function, size):
    memory = np.linspace(0, 9, 2 * size)
    for place in (np.s_[size:], np.s_[::2], np.s_[1 : size + 1], None):
        x = memory[:size]
        expected, out = function(x), x if place is None else memory[place]
        assert function(x, out=out) is out
        np.testing.assert_array_equal(out, expected)
    np.testing.assert_array_equal(function(2.0, out=np.empty(3)), [function(2.0)] * 3)
    with pytest.raises(ValueError, match="out has shape"):
        function([[1.0], [2.0]], out=np.empty(2))
    with pytest.raises(TypeError, match="float64"):
        function(x, out=np.empty(size, np.float32))
