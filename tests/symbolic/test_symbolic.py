"""Traced NumPy code against NumPy itself, and its slopes against differences."""

import operator

import numpy as np
from scipy import differentiate, special

from pvlambert.engine.pipeline import Pipeline
from pvlambert.symbolic.generation import as_links
from pvlambert.symbolic.slopes import pull_back
from pvlambert.symbolic.symbols import Graph

TABLE = (-2.0, 0.25, 1.0, 3.0), (5.0, -1.0, 2.0, 2.5)
UNARY = """negative positive absolute fabs sign square sqrt cbrt reciprocal exp exp2 expm1 log log2
log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh radians degrees
deg2rad rad2deg floor ceil trunc rint isnan isinf isfinite logical_not round zeros_like ones_like"""
BINARY = """add subtract multiply divide power float_power maximum minimum fmax fmin hypot arctan2
copysign logaddexp heaviside fmod remainder floor_divide less less_equal greater greater_equal equal
not_equal logical_and logical_or logical_xor"""
FUNCTIONS = {name: lambda x, y, name=name: getattr(np, name)(x) for name in UNARY.split()}
FUNCTIONS |= {name: getattr(np, name) for name in BINARY.split()}
FUNCTIONS |= {f"x ** {n}": lambda x, y, n=n: x**n for n in (-3, 0, 1, 2, 7, 0.5, 1.5, -17)}
FUNCTIONS |= {
    "erf": lambda x, y: special.erf(x),
    "erfc": lambda x, y: special.erfc(x),
    "expit": lambda x, y: special.expit(x),
    "where": lambda x, y: np.where(x > 0.5, np.log(x - 0.5), y),
    "select": lambda x, y: np.select([x < 0, y < 0], [x * y, 2.0], x),
    "piecewise": lambda x, y: np.piecewise(x, [x < 1, x < 0], [lambda x: 3 * x, 2.0, np.sqrt]),
    "one piece": lambda x, y: np.piecewise(x, [x > 0.5], [np.log]),
    "nan_to_num": lambda x, y: np.nan_to_num(x) / 2 + np.nan_to_num(y, nan=3, posinf=5, neginf=7),
    "clip": lambda x, y: np.clip(x, -1, y) + x.clip(max=2),
    "interp": lambda x, y: np.interp(x, *TABLE) + np.interp(y, *TABLE, left=7, right=9),
    "polyval": lambda x, y: np.polyval([2, 1, 3], x),
    "round to tenths": lambda x, y: np.round(x, 1),
    "masks": lambda x, y: ((x > 0) & ~(y > 1) | (x < -2) ^ (y < 0)) * x + ((x > 0) + (y > 0)),
    "reflected": lambda x, y: np.float64(2) ** x * (3 - x) * (7 % y) * (7 // x),
}
EDGES = [0.0, -0.0, 1.0, -1.0, 0.5, 2.0, -2.0, 3.0, -3.0, 800.0, -800.0, np.inf, -np.inf, np.nan]


def solve(build, x, y):
    """Compile the symbols that `build` gives by name, and evaluate them."""
    graph = Graph()
    outputs = {n: graph.place(v) for n, v in build(graph.input("x"), graph.input("y")).items()}
    links = as_links(list(graph.places), outputs, {"x": 1, "y": 2}.get, "row ")
    return dict(zip(outputs, Pipeline(links)({"x": x, "y": y}, list(outputs)), strict=True))


def test_each_function_equals_numpys_on_ordinary_and_special_values():
    rng = np.random.default_rng(0)
    values = np.r_[EDGES, rng.normal(size=40) * 10 ** rng.uniform(-8, 2, 40)]
    x, y = np.meshgrid(values, values)
    found = solve(lambda x, y: {name: f(x, y) for name, f in FUNCTIONS.items()}, x, y)
    for name, function in FUNCTIONS.items():
        with np.errstate(all="ignore"):
            expected = np.asarray(function(x, y), float)
        # These two cross zero by cancelling.
        floor = 1e-15 if name in ("logaddexp", "interp") else 1e-300
        np.testing.assert_allclose(found[name], expected, 3e-13, floor, err_msg=name)


def test_each_slope_equals_a_difference():
    x, y = np.array([0.31, 0.77, 1.42, -0.63, 2.63]), np.array([1.83, 0.43, -0.87, 2.21, 1.17])

    def slopes(x, y):
        found = {}
        for name, function in FUNCTIONS.items():
            by = pull_back(x.graph, [(x.graph.symbol(function(x, y)), x.graph.symbol(1.0))])
            found |= {f"{name} by {n}": by.get(n, 0.0) for n in "xy"}
        return found

    found = solve(slopes, x, y)
    for name, f in FUNCTIONS.items():
        along = {"x": (lambda x, y, f=f: f(x, y), x, y), "y": (lambda y, x, f=f: f(x, y), y, x)}
        for n, (g, at, other) in along.items():
            with np.errstate(all="ignore"):
                expected = differentiate.derivative(
                    lambda a, b, g=g: 1.0 * g(*np.broadcast_arrays(a, b)),
                    at,
                    args=(other,),
                    initial_step=1e-3,
                    maxiter=1,
                ).df
                noise = 1e-11 * (1 + abs(1.0 * f(x, y)))
            miss, known = abs(found[f"{name} by {n}"] - expected), np.isfinite(expected)
            assert known.any()
            assert (miss <= noise + 1e-9 * abs(expected))[known].all(), f"{name} by {n}"


def test_arithmetic_is_rounded_as_in_numpy():
    """With a fused multiply-add, the first would be below zero at 10, and the second NaN."""
    operators = [operator.add, operator.sub, operator.mul, operator.truediv]

    def formulas(x, y):
        rng, found = np.random.default_rng(0), [1 - 0.1 * x, np.sqrt(x * y - y * x), x, y, 0.3]
        for _ in range(40):
            found.append(rng.choice(operators)(found[-1 - rng.integers(3)] * y, found[-2]))
        return {f"value {k}": value for k, value in enumerate(found)}

    x, y = np.linspace(1, 10, 1000), np.linspace(0.7, 1.9, 1000)
    with np.errstate(all="ignore"):
        expected = formulas(x, y)
    for name, values in solve(formulas, x, y).items():
        np.testing.assert_array_equal(values, expected[name], name)
