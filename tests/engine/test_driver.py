"""The driver packs, groups and repeats, for any shape, and runs a stage no more than it must."""

import threading
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.engine.errors import InvalidValue
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Guard, PythonStage
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.physics.stages import OUTSIDE_RANGE, product, total
from pvlambert.simd import driver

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


@pytest.fixture
def threads():
    yield pl.set_threads
    pl.set_threads(None)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_of_invalid_points_in_several_shares_the_first_is_named(threads, count):
    """The later one is in the first share of another thread, so it is found sooner."""
    values = np.zeros((2_000_000, 2))[:, 0]
    values[[900_000, 1_000_001, 1_999_999]] = 7, 8, 9
    pipeline = Pipeline((Guard(OUTSIDE_RANGE, None), product("value", "high", "scaled")))
    threads(count)
    with pytest.raises(ValueError, match=r"index \(900000,\)"):
        pipeline.evaluate({"value": values, "low": 0.0, "high": 1.0}, ["scaled"])


def test_a_worker_takes_all_its_shares_in_one_call_of_the_driver(threads, monkeypatch):
    calls, run = Counter(), driver.run.entry

    def counted(*arguments):
        is_caller = threading.current_thread() is threading.main_thread()
        if is_caller:
            assert worker_is_done.wait(120)
        stopped = run(*arguments)
        calls[is_caller] += 1
        worker_is_done.set()
        return stopped

    worker_is_done, x, y = threading.Event(), np.arange(2000.0)[:, None], np.arange(1000.0)
    monkeypatch.setattr(driver.run, "entry", counted)
    threads(2)
    (found,) = Pipeline((product("x", "y", "xy"),)).evaluate({"x": x, "y": y}, ["xy"])
    assert_array_equal(found, x * y)
    assert calls == {False: 1, True: 1}


@pytest.mark.parametrize("count", [1, 2])
def test_ctrl_c_leaves_the_other_shares_unsolved(threads, count):
    seen, interrupted = [], threading.Event()

    def interrupt(inputs):
        seen.append(inputs["x"].size)
        if threading.current_thread() is threading.main_thread():
            interrupted.set()
            raise KeyboardInterrupt
        assert interrupted.wait(120)
        return {"y": inputs["x"]}

    x = np.arange(8e6)
    threads(count)
    with pytest.raises(KeyboardInterrupt):
        Pipeline((PythonStage(interrupt, ("x",), ("y",)),)).evaluate({"x": x}, ["y"])
    assert sum(seen) < x.size / 4
