"""`pl.compiled`: the same law as in NumPy, or else a refusal that names the cause."""

import math
import pickle
import subprocess
import sys
from dataclasses import asdict, dataclass, replace
from functools import wraps

import numpy as np
import pandas as pd
import pvlib
import pytest
from scipy import special

import pvlambert as pl
from pvlambert.modules.base import module_pipeline
from pvlambert.simd.stage import Stage
from tests.support.cluster import cluster  # noqa: F401
from tests.support.laws import (
    Caches,
    Compiled,
    Perovskite,
    SetsAField,
    SetsAnAttribute,
    law,
    thermal,
)
from tests.support.modules import DESOTO, IRRADIANCE, MODULES, TEMPERATURE, five

# Each maps positive numbers to a positive one, and at most triples their relative errors.
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a * b,
    lambda a, b: a / b,
    lambda a, b: a ** np.tanh(b),
    lambda a, b: a**-2 + b**0.37,
    lambda a, b: np.exp(-a / (a + b)),
    lambda a, b: np.log(3 + a) * np.sqrt(b),
    lambda a, b: np.log1p(a) + np.expm1(1 / (1 + b)),
    lambda a, b: np.where(a > 1.3 * b, a, 1.3 * b),
    lambda a, b: np.minimum(a, b) + abs(-a),
    lambda a, b: np.hypot(a, np.arctan(b)),
]


def expression(rng, depth):
    if not depth:
        leaves = [lambda m, g, t: g / 500 + 0.01, lambda m, g, t: (t + 273.15) / 300]
        number = rng.uniform(0.1, 3)
        return rng.choice([*leaves, lambda m, g, t: m.k, lambda m, g, t: number])
    step, left, right = rng.choice(STEPS), expression(rng, depth - 1), expression(rng, depth // 2)
    return lambda *point: step(left(*point), right(*point)) if depth > 1 else left(*point)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_law_equals_its_numpy_self(seed):
    function = expression(np.random.default_rng(seed), 6)
    fast, slow = (replace(law(function, d), k=[[0.5], [3.0]]) for d in (pl.compiled, lambda c: c))
    for method in ("at", "key_points"):
        got, expected = (vars(getattr(m, method)(IRRADIANCE, TEMPERATURE)) for m in (fast, slow))
        for name in expected:
            np.testing.assert_allclose(*np.broadcast_arrays(got[name], expected[name]), rtol=1e-12)


@pytest.mark.parametrize("second_diode", [False, True])
def test_it_serves_wherever_a_module_does(second_diode):
    fields = {"second_diode": second_diode, "cells_in_series": 1, "area": 0.025}
    light = pd.Series([-3.0, 0.0, np.nan, 500.0, 1000.0], list("abcde"))
    for job in (
        lambda m: m.key_points(light, 40).to_frame(),
        lambda m: m.max_power(800, 40),
        lambda m: m.temperature_coefficients().beta_voc,
        lambda m: m.at(np.array([900.0]), 30).curve(points=5).current,
        lambda m: pl.sweep(m, gap=[1.5, 1.7], temperature=np.arange(60.0)).to_dataarray(),
        lambda m: pl.energy(replace(m, R_s=[0.01, 0.02]), IRRADIANCE, TEMPERATURE),
        lambda m: pl.circuit.from_module(m, [700.0], 25, bypass_diodes=1).max_power(),
    ):
        got, expected = job(Compiled(**fields)), job(Perovskite(**fields))
        assert type(got) is type(expected)
        np.testing.assert_allclose(got, expected, rtol=1e-10)  # the slope is a difference


def test_at_takes_what_a_built_in_law_takes_and_agrees_bit_for_bit():
    light = pd.Series([-3.0, 500.0], list("ab"))
    assert Compiled().at(light, [10, 20]).key_points() == Compiled().key_points(light, [10, 20])
    assert type(Compiled(second_diode=True).at(1000, 25)) is pl.DoubleDiode


def test_what_depends_on_one_condition_is_a_stage_of_its_own():
    stages = [link for link in module_pipeline(Compiled()).stages if isinstance(link, Stage)]
    conditions = [{"irradiance", "temperature"}.intersection(stage.inputs) for stage in stages]
    assert conditions == [set(), {"irradiance"}, {"temperature"}]


@pytest.mark.parametrize("module", MODULES[:5], ids=lambda module: type(module).__name__)
def test_it_may_build_on_a_built_in_law(module):
    @pl.compiled
    @dataclass(frozen=True, kw_only=True)
    class Array(type(module)):
        count: float = 3.0

        def at(self, irradiance, temperature):
            return super().at(0.9 * irradiance, temperature + 2).scaled(series=self.count)

    expected = module.at(0.9 * IRRADIANCE, TEMPERATURE + 2).scaled(series=3)
    got = Array(**vars(module)).at(IRRADIANCE, TEMPERATURE)
    for name, value in vars(expected).items():
        np.testing.assert_allclose(getattr(got, name), value, rtol=1e-13, err_msg=name)


def test_it_may_call_pvlib_or_hold_another_module():
    @pl.compiled
    @dataclass(frozen=True)
    class FromPvlib(pl.Module):
        def at(self, irradiance, temperature):
            five = pvlib.pvsystem.calcparams_desoto(irradiance, temperature, **DESOTO)
            return pl.SingleDiode(*five)

    @pl.compiled
    @dataclass(frozen=True)
    class Wrapper(pl.Module):
        inner: pl.Module

        def at(self, irradiance, temperature):
            return self.inner.at(irradiance, temperature)

    expected = five(pl.DeSotoModule(**DESOTO).at(IRRADIANCE, TEMPERATURE))
    for module in (FromPvlib(), Wrapper(FromPvlib())):
        np.testing.assert_allclose(five(module.at(IRRADIANCE, TEMPERATURE)), expected, rtol=1e-13)
    with pytest.raises(TypeError, match="make an array a field"):
        Wrapper(replace(MODULES[3], R_s=[0.1, 0.4])).max_power([400, 1000], 25)


def test_a_subclass_with_its_own_at_is_not_mistaken_for_its_parent():
    def halved(at):
        return wraps(at)(lambda self, g, t: at(self, np.sort(g[..., None])[..., 0] / 2, t))

    class Dimmed(Compiled):
        at = halved(Compiled.at)

    assert Dimmed().max_power([800], 25) == Compiled().max_power([400], 25)


@pytest.mark.parametrize("kind", [SetsAnAttribute, SetsAField, Caches])
def test_what_it_derives_from_its_fields_follows_them(kind):
    module = kind()
    assert module.whole == 0.3
    expected = pl.SingleDiode(5.0, 1e-9, [0.1, 0.4], 300.0, 2.0).max_power()
    np.testing.assert_allclose(pl.sweep(module, half=[0.05, 0.2]).p_mp, expected, 1e-14)


def hides_the_fault(m, g, t):
    try:
        return math.exp(t)
    except TypeError:
        return 1.0


def soils_in_place(m, g, t):
    soiled = g
    soiled *= 0.9
    return g


def assigns(m, g, t):
    g[g < 10] = 0
    return g


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda m, g, t: g if t > 30 else 2 * g, r"`if`.*g if t > 30 else.*np\.where"),
        (lambda m, g, t: g if m.k > 1 else 2 * g, "numeric field"),
        (lambda m, g, t: max(g, 1), "`max`"),
        (lambda m, g, t: math.exp(t), r"math.*math\.exp\(t\)"),
        (hides_the_fault, r"math\.exp\(t\)"),
        (lambda m, g, t: sum(g for _ in range(m.k)), r"range\(\)"),
        (lambda m, g, t: np.asarray(g, float), r"np\.asarray"),
        (lambda m, g, t: np.cumsum(g), r"np\.cumsum"),
        (lambda m, g, t: g / np.max(g), r"np\.max"),
        (lambda m, g, t: g - g.mean(), r"\.mean"),
        (lambda m, g, t: np.add.accumulate(g), r"np\.add\.accumulate"),
        (lambda m, g, t: np.exp(g, out=g), "out="),
        (lambda m, g, t: special.gamma(g), "gamma"),
        (lambda m, g, t: pl.lambertw(g), r"pl\.lambertw"),
        (lambda m, g, t: g * np.ones(3), "ndarray"),
        (lambda m, g, t: g * 1j, "complex"),
        (lambda m, g, t: g.astype(int), r"astype\(int"),
        (lambda m, g, t: g > 1 & t, "parentheses"),
        (lambda m, g, t: np.interp(g, range(99), range(99)), "over 64"),
        (lambda m, g, t: np.interp(g, (0, 1), (0, 1), period=3), r"np\.interp with these"),
        (assigns, "indexing"),
        (soils_in_place, "changed in place under another name"),
        (lambda m, g, t: g * {2.0: 1.1}[m.k], "as its key"),
        (lambda m, g, t: MODULES[0].max_power(g, t), r"within Module\.max_power, in `.*MODULES"),
    ],
)
def test_what_cannot_be_compiled_is_named_at_the_class_definition(function, named):
    with pytest.raises(TypeError, match=rf"cannot compile Law\.at: .*{named}"):
        law(function)


@pytest.mark.parametrize("decorate", [pl.compiled, lambda kind: kind], ids=["compiled", "NumPy"])
def test_a_law_may_work_in_place_on_what_it_is_given(decorate):
    def light(m, g, t):
        before = g.copy()
        t += 273.15
        g *= t
        g /= 60_000
        return g + before / 1000

    module, heat = law(light, decorate), np.array([26.85, 56.85])
    plain = law(lambda m, g, t: g * (t + 273.15) / 60_000 + g / 1000)
    expected = plain.max_power(1000, heat)
    np.testing.assert_allclose(module.max_power(1000, heat), expected, rtol=1e-13)
    both = pl.Tandem(top=module, bottom=module).at([1000, 1000], heat)
    np.testing.assert_allclose(both.max_power(), 2 * expected, rtol=1e-12)
    slopes = (m.gradient("p_mp", 1000, heat)["temperature"] for m in (module, plain))
    np.testing.assert_allclose(*slopes, rtol=1e-8)
    assert heat.tolist() == [26.85, 56.85]


def test_a_law_that_needs_its_arguments_is_tried_at_its_first_use():
    @pl.compiled
    @dataclass(frozen=True)
    class Chooses(pl.Module):
        plain: bool

        def at(self, irradiance, temperature):
            light = irradiance / 200 if self.plain else np.sort(irradiance)
            return pl.SingleDiode(light, 1e-9, 0.3, 300.0, 2.0)

    assert Chooses(True).max_power(1000, 25) == pl.SingleDiode(5, 1e-9, 0.3, 300, 2).max_power()
    with pytest.raises(TypeError, match=r"np\.sort"):
        Chooses(False).max_power(1000, 25)


def test_the_decorator_takes_only_laws():
    assert pl.compiled(pl.MitroiModule) is pl.MitroiModule
    for wrong, message in ((thermal, "subclass of"), (pl.Module, "must define at")):
        with pytest.raises(TypeError, match=message):
            pl.compiled(wrong)
    with pytest.raises(TypeError, match="must return a SingleDiode"):
        pl.compiled(type("Bare", (pl.Module,), {"at": lambda self, g, t: g}))


def test_an_invalid_device_is_named_or_screened():
    module = law(lambda m, g, t: (m.k - t / 10) * g / 1000)
    with pytest.raises(ValueError, match=r"photocurrent .* index 1.* 1000 W/m² and 30 °C"):
        module.max_power(1000, [10, 30])
    with pytest.warns(UserWarning, match="1 of 2 points"):
        assert np.isnan(pl.sweep(module, temperature=[10, 30], invalid="nan").p_mp[1])


def test_the_irradiance_is_broadcast_and_checked_though_the_law_ignores_it():
    module = law(lambda m, g, t: m.k)
    assert module.max_power((200, 600), 25).tolist() == [module.max_power(200, 25)] * 2
    with pytest.raises(TypeError, match="irradiance must be a real number"):
        module.max_power(None, 25)
    with pytest.raises(ValueError, match="looks like kelvin"):
        module.max_power(200, 298.15)


def test_an_edit_to_anything_that_the_law_reads_is_seen():
    notebook = {"settings": {"gain": 1.0}}
    exec("def light(g): return settings['gain'] * g / 200", notebook)
    module = law(lambda m, g, t: notebook["light"](g))
    for gain in (1.0, 2.0):
        notebook["settings"]["gain"] = gain
        assert module.at(1000, 25).photocurrent == 5 * gain
        assert module.max_power(1000, 25) == pl.SingleDiode(5 * gain, 1e-9, 0.3, 300, 2).max_power()
    exec("def light(g): return g / 500", notebook)
    assert module.max_power(1000, 25) == pl.SingleDiode(2, 1e-9, 0.3, 300, 2).max_power()


def test_a_value_that_outlives_its_trace_is_refused():
    kept = {}
    with pytest.raises(TypeError, match="kept from an earlier call"):
        law(lambda m, g, t: g * kept.setdefault("heat", t)).max_power(1000, 25)


def test_a_script_is_cached_on_disk_and_never_stale():
    script = """
import pvlambert as pl
from pvlambert.simd.loader import TALLY

@pl.compiled
class Law(pl.Module):
    def at(self, irradiance, temperature):
        return pl.SingleDiode(irradiance / {}, 1e-9, 0.3, 300.0, 2.0)

print(Law().at(1000, 25).photocurrent, TALLY["compiled"])
"""
    printed = [
        subprocess.check_output([sys.executable, "-c", script.format(n)], text=True).split()
        for n in (125, 250, 125)
    ]
    assert [light for light, _ in printed] == ["8.0", "4.0", "8.0"]
    assert printed[-1][1] == "0"


def test_its_stages_are_pickled_without_the_class():
    module = law(lambda m, g, t: m.k * g / 400)
    pipeline = pickle.loads(pickle.dumps(module_pipeline(module)))
    assert pipeline({"module.k": 2.0, "irradiance": 1e3, "temperature": 9.0}, ["photocurrent"]) == [
        5
    ]
    assert pickle.loads(pickle.dumps(Compiled(gap=1.5))) == Compiled(gap=1.5)


def test_a_class_that_workers_cannot_import_runs_on_them(cluster):  # noqa: F811
    module, light = law(lambda m, g, t: m.k * g / 400), np.linspace(0, 1000, 8)
    lazy = pl.sweep(module, irradiance=light, outputs="p_mp", chunks=4)
    assert lazy.compute().identical(pl.sweep(module, irradiance=light, outputs="p_mp"))
    sent = cluster.submit(module.key_points, 1000, 25).result()
    assert asdict(sent) == asdict(module.key_points(1000, 25))


NOTEBOOK = """
@decorate
class Law(pl.Module):
    @property
    def leak(self):
        return LEAK

    def at(self, irradiance, temperature):
        return pl.SingleDiode(light(irradiance), 1e-9, 0.0, self.leak, 2.0)
"""


@pytest.mark.parametrize("decorate", [pl.compiled, lambda kind: kind], ids=["compiled", "NumPy"])
def test_edits_in_a_notebook_are_seen_after_its_class_has_been_to_workers(cluster, decorate):  # noqa: F811
    notebook = {"__name__": "__main__", "pl": pl, "decorate": decorate}
    exec(NOTEBOOK, notebook)
    module = notebook["Law"]()
    for amperes, ohms in ((5.0, 300.0), (4.0, 100.0)):
        exec(f"LEAK = {ohms}\ndef light(g): return {amperes} * g / 1000", notebook)
        expected = pytest.approx(pl.SingleDiode(amperes, 1e-9, 0, ohms, 2).max_power(), rel=1e-13)
        assert module.at(1000, 25).max_power() == expected
        assert pl.sweep(module, irradiance=[1000], chunks=1).p_mp.values[0] == expected
        assert cluster.submit(module.max_power, 1000, 25, pure=False).result() == expected


def test_a_method_that_is_replaced_on_purpose_stays_replaced():
    cloudpickle = pytest.importorskip("cloudpickle")
    module = law(lambda m, g, t: g / 200, lambda kind: kind)
    at = type(module).at
    type(module).at = wraps(at)(lambda self, g, t: at(self, g / 2, t))
    assert pickle.loads(cloudpickle.dumps(module)).at(1000, 25).photocurrent == 2.5
