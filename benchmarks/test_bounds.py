"""Each kernel beside its bound: its exponentials, logarithms and divisions, and its memory.

The bound prices each of those at this CPU's vector rate for a full-precision result. The strict
bound prices each at the rate of the cheaper form that the kernel really uses. Neither
counts the multiply-adds between them, nor for `energy` the module's law, the check and the sum. So
`energy`, with no memory traffic to hide behind, is furthest from its bound.
"""

from functools import partial

import numba
import numpy as np
import pytest

import pvlambert as pl
from benchmarks.conftest import COUNT, TOO_SLOW, best_times
from pvlambert.engine.memory import empty
from pvlambert.physics import stages
from pvlambert.simd import compiler, elementary, floats
from pvlambert.simd.lanes import LANES, load, store

# On the path of a real module. The laws and the sum add none to `energy` for each module and hour.
COUNTS = {
    "lambertw": {"exp": 1, "rough log": 2, "divide": 1, "rough divide": 2},
    "current": {"exp": 1, "rough log": 2, "divide": 3, "rough divide": 1},
    "key_points": {"exp": 3, "rough log": 3, "divide": 8, "rough divide": 4},
    "max_power": {"exp": 1, "rough log": 1, "divide": 3, "rough divide": 3},
    "energy": {"exp": 1, "rough log": 1, "divide": 3, "rough divide": 3},
}
CACHED, REPEATS = 1024, 500  # points that stay in the first-level cache, and passes over them


@compiler.inline
def divide(x):
    return 1 / x


def in_cache(function):
    @numba.njit(**compiler.OPTIONS)
    def loop(x, out):
        for _ in range(REPEATS):
            for k in range(0, CACHED, LANES):
                store(out, k, function(load(x, k)))

    x = empty((CACHED,))
    x[:] = np.linspace(1, 30, CACHED)
    return partial(loop, x, empty((CACHED,)))


@pytest.fixture(scope="module")
def operations():
    functions = {"exp": elementary.exp_in_range, "log": elementary.log, "divider": divide}
    functions |= {"rough log": elementary.rough_log, "divide": floats.reciprocal}
    functions |= {"rough divide": floats.rough_reciprocal}
    return {name: in_cache(function) for name, function in functions.items()}


@numba.njit(**compiler.OPTIONS)
def stream(inputs, outputs):
    for k in range(0, COUNT, LANES):
        total = load(inputs[0], k)
        for values in numba.literal_unroll(inputs):
            total += load(values, k)
        for values in numba.literal_unroll(outputs):
            store(values, k, total)


def traffic(inputs, outputs):
    """Read the inputs side by side, and fill new outputs."""
    inputs = tuple(np.array(x) for x in inputs)
    return lambda: stream(inputs, tuple(empty((COUNT,)) for _ in range(outputs)))


@pytest.fixture(scope="module")
def kernels(real_points, five, voltage):
    """Each kernel's call on a million points, and a call with only its memory traffic."""
    modules, light, heat = real_points
    x, device = 10 ** np.random.default_rng(0).uniform(-10, 100, COUNT), pl.SingleDiode(*five)
    steps = 4000  # the weather of one year stays in the cache, and the result is tiny
    year = partial(pl.energy, modules[: 10 * COUNT // steps], light[:steps], heat[:steps])
    return {
        "lambertw": (partial(pl.lambertw, x), traffic([x], 1), COUNT),
        "current": (partial(device.current, voltage), traffic([*five, voltage], 1), COUNT),
        "key_points": (device.key_points, traffic(five, len(stages.KEY_POINT_NAMES)), COUNT),
        "max_power": (device.max_power, traffic(five, 1), COUNT),
        "energy": (year, lambda: None, 10 * COUNT),
    }


@pytest.mark.parametrize("name", COUNTS)
def test_bound(tabulate, operations, kernels, name):
    call, memory_only, count = kernels[name]
    ours, memory, *times = best_times([call, memory_only, *operations.values()], 30) * 1e9
    ours, memory, counts = ours / count, memory / count, COUNTS[name]
    each = dict(zip(operations, np.divide(times, CACHED * REPEATS), strict=True))
    whole = {"exp": counts["exp"], "log": counts["rough log"]}
    whole["divider"] = counts["divide"] + counts["rough divide"]
    bound, strict = (sum(n * each[what] for what, n in used.items()) for used in (whole, counts))
    tabulate(
        {
            "ns a point": f"`{name}`",
            "exp, log, divide": ", ".join(map(str, whole.values())),
            "their time": f"{bound:.1f}",
            "memory": f"{memory:.1f}",
            "measured": f"{ours:.1f}",
            "times the bound": f"{ours / (bound + memory):.2f}",
            "times the strict bound": f"{ours / (strict + memory):.2f}",
        }
    )
    assert ours <= 2 * (bound + memory), TOO_SLOW
