"""Stages that share a loop give the bits and the errors that they give apart."""

import math
from dataclasses import asdict, dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_equal

import pvlambert as pl
from pvlambert.benchmark import regimes
from pvlambert.engine import program
from pvlambert.engine.job import Job
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Guard, link
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.modules.base import module_inputs, module_pipeline
from pvlambert.modules.catalogue import pvlib_data
from pvlambert.physics import stages
from pvlambert.physics.stages import product, total
from pvlambert.simd import backend, fusion
from pvlambert.simd.compiler import inline
from pvlambert.simd.stage import Stage

RNG = np.random.default_rng(0)
LIGHT, HEAT = RNG.uniform(-50, 1200, 9001), RNG.uniform(-20, 80, 9001)
LIGHT[[17, 4000]], HEAT[8999] = (np.nan, 0.0), np.nan
CEC = pl.cec_module("Canadian Solar Inc. CS5P-220M")


@pl.compiled
@dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    gain: float = 0.009

    def at(self, irradiance, temperature):
        light = self.gain * irradiance * (1 + 5e-4 * temperature)
        return pl.SingleDiode(light, 1e-11 * np.exp(0.1 * temperature), 0.3, 300.0, 1.6)


@pytest.fixture
def both(monkeypatch):
    """Return what a call gives with its stages apart, and what it gives with them fused."""

    def run(call):
        monkeypatch.setattr(program, "_BEFORE_FUSING", math.inf)
        apart = call()
        monkeypatch.setattr(program, "_BEFORE_FUSING", 0)
        fused = call()
        assert fusion.address.cache_info().currsize, "nothing was fused"
        return apart, fused

    return run


def test_key_points_keep_their_bits(both):
    """Among these are tiles that need a fallback, and tiles that need none."""
    drawn = [regimes.draw(name, 700) for name in regimes.REGIMES]
    device = pl.SingleDiode(*(np.concatenate([d[name] for d in drawn]) for name in regimes.NAMES))
    assert_equal(*both(lambda: asdict(device.key_points())))


@pytest.mark.parametrize(
    "module",
    [CEC, pl.MitroiModule.example(), replace(pl.SutharModule.example(), gamma_2=2), OwnLaw()],
    ids=lambda module: type(module).__name__,
)
def test_a_law_and_its_solver_keep_their_bits(both, module):
    assert_equal(*both(lambda: module.max_power(LIGHT, HEAT)))


def test_a_catalogues_energy_keeps_its_bits_where_some_modules_need_the_fallback(both):
    modules = replace(CEC, R_s=np.tile([0.3, 1.0, 400.0], 4))
    assert_equal(*both(lambda: pl.energy(modules, LIGHT[20:8000], HEAT[20:8000])))


def test_a_yield_keeps_its_bits(both):
    weather = pl.read_weather(pvlib_data("723170TYA.CSV"))
    tilts = np.linspace(0, 60, 9)
    assert_equal(*both(lambda: np.asarray(pl.annual_yield(CEC, weather, tilt=tilts).monthly)))


def test_a_product_is_rounded_before_the_next_stage_adds_to_it(both):
    x, y, z = RNG.random((3, 5000))
    pipeline = Pipeline((product("x", "y", "xy"), total("xy", "z", "sum")))
    _, fused = both(lambda: pipeline.evaluate({"x": x, "y": y, "z": z}, ["sum"])[0])
    assert_equal(fused, x * y + z)


@inline
def residuals(x, y):
    rounded = x * y
    return rounded - rounded, x * y - rounded


def test_a_named_product_is_rounded_once_and_one_inside_a_sum_is_not():
    x, y = RNG.random((2, 50))
    pipeline = Pipeline((Stage(residuals, ("named", "inside")),))
    named, inside = pipeline.evaluate({"x": x, "y": y}, ["named", "inside"])
    exact = [float(Fraction(a) * Fraction(b) - Fraction(a * b)) for a, b in zip(x, y, strict=True)]
    assert not named.any()
    assert inside.tolist() in (exact, [0.0] * 50)  # the second on a CPU with no multiply-add


def test_an_error_names_the_same_point_and_conditions(both):
    module, heat = replace(CEC, alpha_sc=-0.1), np.where(np.arange(9001) == 7777, 150.0, 25.0)

    def message():
        with pytest.raises(
            ValueError, match=r"photocurrent .* 7777.* 500 W/m² and 150 °C"
        ) as error:
            module.max_power(500.0, heat)
        return str(error.value)

    assert_equal(*both(message))


def test_an_error_sees_values_that_an_earlier_fused_loop_did_not_keep(both):
    def refuse(point, index):
        raise ValueError(f"{point['xy']:g} at {index}")

    x = np.where(np.arange(9001) == 8500, 50.0, 1.0)
    guard = Guard(stages.OUTSIDE_RANGE.reading(value="scaled"), refuse)
    links = (product("x", "y", "xy"), total("xy", "x", "sum"), product("sum", "size", "scaled"))
    reduction = Reduction(Pipeline((*links, guard)), (Statistic("scaled", "total"),))
    inputs = {"x": x[None], "y": 3.0, "size": np.array([[1.0], [9.0]]), "low": 0.0, "high": 500.0}

    def refused():
        with pytest.raises(ValueError, match=r"^150 at \(1, 8500\)$"):
            reduction(inputs, (2, 9001))

    both(refused)


def test_a_law_its_check_and_the_solver_become_one_loop_with_no_rows_between(monkeypatch):
    loops, address = [], fusion.address
    monkeypatch.setattr(fusion, "address", lambda loop: loops.append(loop) or address(loop))
    monkeypatch.setattr(program, "_BEFORE_FUSING", 0)
    steps = program.Program(module_pipeline(CEC, stages.MAX_POWER).stages, ["p_mp"], (), None)
    inputs = module_inputs(CEC) | {"irradiance": LIGHT, "temperature": HEAT}
    Job(steps, steps.values(inputs), LIGHT.shape)
    (loop,) = loops
    assert (len(loop.members), len(set(loop.reads) - loop.shared), len(loop.writes)) == (5, 2, 1)
    entries = [member.stage.entry() for member in loop.members]
    text = str(fusion._write_loop(loop, [entry.symbol for entry in entries]))
    optimised = str(backend.inlined(text, [entry.bitcode for entry in entries], "loop"))
    assert (optimised.count("define "), optimised.count("alloca")) == (1, 0)


def test_a_program_is_fused_only_once_it_has_solved_many_points():
    steps = link((product("x", "y", "few"), total("few", "x", "many")), ("many",))
    assert not any(steps.is_worth_fusing(1000) for _ in range(5000))
    assert [steps.is_worth_fusing(400_000) for _ in range(4)] == [False, False, True, True]
