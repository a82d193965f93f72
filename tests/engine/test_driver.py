"""The driver packs, groups and repeats, for any shape, and runs a stage no more than it must."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pvlambert.engine.errors import InvalidValue
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Guard, PythonStage
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.physics.stages import OUTSIDE_RANGE, product, total

CHAIN = (
    product("light", "one", "lit"),
    total("lit", "site", "sky"),
    product("sky", "plane", "poa"),
    product("poa", "module", "power"),
)


def draw_inputs(modules, planes, sites, steps, run, seed, turned=False):
    rng = np.random.default_rng(seed)
    light = np.repeat(rng.normal(size=(sites, steps // run + 1)), run, axis=1)[:, :steps]
    light = np.asfortranarray(light, np.float32) if turned else light
    inputs = {"light": light[None, None], "site": rng.random((1, 1, sites, 1)), "one": 1.0}
    inputs |= {"plane": rng.random((1, planes, 1, 1)), "module": rng.random((modules, 1, 1, 1))}
    inputs["hours"] = rng.random((1, 1, 1, steps))
    power = (light + inputs["site"]) * inputs["plane"] * inputs["module"]
    return inputs, power


@settings(max_examples=150)
@given(
    st.integers(1, 9),
    st.integers(1, 5),
    st.integers(1, 6),
    st.integers(1, 70) | st.integers(200, 2500) | st.sampled_from([1024, 16384, 16385, 33000]),
    st.sampled_from([1, 2, 13, 16, 17, 600]),
    st.booleans(),
    st.data(),
)
def test_packed_sums_by_group_are_numpys(modules, planes, sites, steps, run, turned, data):
    inputs, power = draw_inputs(modules, planes, sites, steps, run, steps, turned)
    starts = sorted({0, *data.draw(st.lists(st.integers(0, steps - 1), max_size=14))})
    wanted = (Statistic("power", "total", "hours"), Statistic("lit", "total", "hours"))
    reduction = Reduction(Pipeline(CHAIN, keep="lit"), wanted, groups=starts)
    kept, every = reduction(inputs, power.shape)
    terms = np.where(inputs["light"] > 0, power, 0) * inputs["hours"]
    assert_allclose(kept + 0 * power[..., :1], np.add.reduceat(terms, starts, -1), rtol=1e-13)
    terms = inputs["light"] * inputs["hours"]
    assert_allclose(every + 0 * terms[..., :1], np.add.reduceat(terms, starts, -1), atol=1e-10)
    one = {n: v[-1:, -1:, -1:] if np.ndim(v) else v for n, v in inputs.items()}
    assert_array_equal(reduction(one, (1, 1, 1, steps))[0], kept[-1:, -1:, -1:])
    assert_array_equal(Pipeline(CHAIN).evaluate(inputs, ["power"])[0], power)


def test_a_stage_runs_only_as_often_as_its_inputs_vary():
    seen = {}

    def counted(stage):
        def call(inputs):
            left, right = inputs.values()
            seen[stage.outputs[0]] = seen.get(stage.outputs[0], 0) + np.size(left * right)
            return {stage.outputs[0]: stage.function(left, right)}

        return PythonStage(call, stage.inputs, stage.outputs)

    inputs, power = draw_inputs(2, 3, 4, 5000, 12, 0)
    pipeline = Pipeline(tuple(map(counted, CHAIN)), keep="lit")
    (found,) = Reduction(pipeline, (Statistic("power", "total"),))(inputs, power.shape)
    lit = inputs["light"] > 0
    assert_allclose(found, (power * lit).sum(axis=-1), rtol=1e-13)
    # A thread's share begins afresh, so a stage may run twice where once would do.
    least = {"lit": lit.size, "sky": lit.sum(), "poa": 3 * lit.sum(), "power": 6 * lit.sum()}
    assert all(least[name] <= seen[name] <= 2 * least[name] for name in least)
    assert seen["power"] == least["power"]


def test_an_alarm_has_its_index_in_the_whole_grid_through_packing_and_repeats():
    def refuse(point, index):
        raise InvalidValue("power", f"{point['value']:g} from {point['light']:g}", index)

    inputs, power = draw_inputs(6, 5, 4, 3000, 12, 0)
    inputs |= {"low": -np.inf, "high": 1e6, "site": 0.0, "plane": np.ones((1, 5, 1, 1))}
    inputs["module"][4], inputs["plane"][0, 2], inputs["light"][..., 3, 2345] = 100, 100, 500
    guard = Guard(OUTSIDE_RANGE.reading(value="power"), refuse)
    reduction = Reduction(Pipeline((*CHAIN, guard), keep="lit"), (Statistic("power", "total"),))
    with pytest.raises(ValueError, match=r"5e\+06 from 500 at index \(4, 2, 3, 2345\)"):
        reduction(inputs, power.shape)
