"""The shortcuts that give the speed keep their bounds, and real devices take them."""

from dataclasses import asdict, replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.special

import pvlambert as pl
from pvlambert.benchmark import regimes
from pvlambert.engine import job
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import link
from pvlambert.modules.base import module_inputs, module_pipeline
from pvlambert.physics import explicit, lambert, stages
from pvlambert.physics.junction import Device
from pvlambert.simd import elementary, floats
from pvlambert.simd.compiler import inline
from pvlambert.simd.lanes import where
from pvlambert.simd.stage import Stage

RNG = np.random.default_rng(0)
CEC = pl.cec_module("Canadian Solar Inc. CS5P-220M")
THIN_FILM = pl.PVsystModule(
    alpha_sc=7e-4,
    gamma_ref=1.5,
    mu_gamma=1e-3,
    I_L_ref=1.8,
    I_o_ref=1e-9,
    R_sh_ref=3500,
    R_sh_0=12000,
    R_s=4.4,
    cells_in_series=108,
)
MODULES = [CEC, THIN_FILM, pl.MitroiModule.example(), replace(pl.SutharModule.example(), gamma_2=2)]


def run(function, outputs, **inputs):
    names = tuple(map(str, range(outputs)))
    return Pipeline((Stage(function, names),))(inputs, names)


@inline
def divisions(x, y):
    return floats.quotient(x, y), floats.reciprocal(y), floats.rough_reciprocal(y)


@inline
def estimates(p, q, r):
    return lambert.estimate_root(p, q, r), elementary.rough_log(p)


@inline
def proven(d: Device, share):
    v_oc, _, open_circuit = explicit.voltage(d, 0 * share)
    peak = explicit.ordinary_maximum(d, False)[2] & explicit.ordinary_maximum(d, True)[2]
    open_circuit &= explicit.open_circuit_voltage(d)[1] | (v_oc < d.nNsVth)
    return where(open_circuit & peak & explicit.current(d, share * v_oc)[2], 1.0, 0.0)


def test_divisions_keep_their_bounds():
    x, y = RNG.choice([-1, 1], (2, 2000)) * 10 ** RNG.uniform(-150, 150, (2, 2000))
    quotient, reciprocal, rough = run(divisions, 3, x=x, y=y)
    for got, top in ((quotient, x), (reciprocal, np.ones_like(x))):
        for result, a, b in zip(got, top, y, strict=True):
            assert abs(Fraction(result) - Fraction(a) / Fraction(b)) < np.spacing(abs(result))
    np.testing.assert_allclose(rough, 1 / y, rtol=6.2e-5)


def test_a_quotient_is_exact_where_it_can_be_and_knows_zero_and_infinity():
    whole, y = RNG.integers(1, 2**26, (2, 2000)).astype(float)
    np.testing.assert_array_equal(run(divisions, 3, x=whole * y, y=y)[0], whole)
    edges = np.array([0, 2.0**-1000, 1, 2.0**1000, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected = edges[:, None] / edges
    np.testing.assert_array_equal(run(divisions, 3, x=edges[:, None], y=edges)[0], expected)


def test_the_estimate_of_a_root_is_within_the_reach_of_halleys_steps():
    p, q = 10 ** RNG.uniform(-30, 3, (2, 20_000))
    z = np.r_[RNG.uniform(-12, 12, 15_000), 10 ** RNG.uniform(1, 9, 5000)]
    root = np.log(scipy.special.wrightomega(z) * q / p)
    estimate, logarithm = run(estimates, 2, p=p, q=q, r=p * np.expm1(root) + q * root)
    telling = root > -5  # further in reverse, r has lost the root's digits
    np.testing.assert_allclose(estimate[telling], root[telling], rtol=0, atol=0.002)
    np.testing.assert_allclose(logarithm, np.log(p), rtol=0, atol=8e-5)


@pytest.mark.parametrize(
    "name", ["cec", "cell", "string_1500v", "dawn", "dark", "infinite_shunt", "zero_series"]
)
def test_everyday_devices_need_no_fallback(name):
    (marks,) = run(proven, 1, **regimes.draw(name, 20_000), share=RNG.random(20_000))
    assert marks.all()


@pytest.mark.parametrize("module", MODULES, ids=lambda module: type(module).__name__)
def test_hoisting_shortens_the_program_and_changes_no_bit(module, monkeypatch):
    light, heat = np.linspace(-5, 1200, 301)[:, None], np.linspace(-20, 80, 299)
    program = link(module_pipeline(module, *stages.KEY_POINTS).stages, ("p_mp",))
    inputs = module_inputs(module) | {"irradiance": light, "temperature": heat}
    code = job.Job(program, program.values(inputs), (301, 299)).plan.code
    gap = program.inputs.get("module.EgRef") or program.inputs["module.Eg0"]
    assert gap not in code.given
    hoisted = asdict(module.key_points(light, heat))
    monkeypatch.setattr(job, "_WORTH_REORDERING", np.inf)
    np.testing.assert_equal(asdict(module.key_points(light, heat)), hoisted)


def test_a_hoisted_check_names_the_index_in_the_whole_grid():
    """The law and its check span 300 points here, and the grid 90,000."""
    heat = np.where(np.arange(300) == 7, 150.0, 25.0)
    inputs = {"irradiance": 1000.0, "temperature": heat, "voltage": np.ones((300, 1))}
    module = replace(CEC, alpha_sc=-0.1)
    with pytest.raises(ValueError, match=r"photocurrent must .* at index \(0, 7\)"):
        module_pipeline(module).then(stages.CURRENT)(module_inputs(module) | inputs, ["current"])


@pytest.mark.parametrize("name", regimes.NAMES)
def test_five_large_arrays_checked_together_still_name_the_fault(name):
    five = regimes.draw("cell", 60_000)
    five[name][[5, 59_999]] = np.nan, -1.0
    with pytest.raises(ValueError, match=rf"{name} must .* -1.0 at index 59999"):
        pl.SingleDiode(**five)


@pytest.mark.parametrize("size", [1, 255, 256, 257, 4096, 2**15, 2**15 + 1, 100_003])
def test_arrays_of_one_shape_skip_the_driver_and_keep_its_bits(size, monkeypatch):
    five = regimes.draw("cec", size)
    five["resistance_series"][-1] = 1e3  # only the last tile needs a fallback
    strided = pl.SingleDiode(**{name: np.repeat(x, 2)[::2] for name, x in five.items()})
    expected = asdict(strided.key_points())
    monkeypatch.delattr(job.Job, "run")
    np.testing.assert_equal(asdict(pl.SingleDiode(**five).key_points()), expected)


@pytest.mark.parametrize("size", [100, 100_003])
def test_a_result_may_take_the_place_of_its_input(size):
    x = np.geomspace(1e-3, 1e3, size)
    expected = scipy.special.lambertw(x).real
    assert pl.lambertw(x, out=x) is x
    np.testing.assert_allclose(x, expected, rtol=1e-15)
