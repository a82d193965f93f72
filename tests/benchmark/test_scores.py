"""Scores of solvers whose faults are known, because they were planted."""

import math
import time

import numpy as np
import pandas as pd
import pytest
from pvlib import pvsystem
from scipy.special import lambertw

import pvlambert as pl
from pvlambert.benchmark import REGIMES, devices, reference, score
from tests.support.figures import legend_of, new_axes

KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor")


def exact_power(*five):
    return pl.SingleDiode(*five).max_power()


def one_row(solver, output="p_mp", regime="cec"):
    return score({"it": solver}, output, [regime], count=8).loc["it", regime]


def test_the_same_arguments_draw_the_same_devices():
    first, again, other = (devices("dawn", 5, seed=seed).photocurrent for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_the_reference_agrees_with_pvlib_on_real_modules():
    drawn = devices("cec", 5)
    expected = pvsystem.singlediode(*list(vars(drawn).values())[:5], method="brentq")
    found = reference(drawn).to_frame()
    np.testing.assert_allclose(found[expected.columns[:5]], expected.iloc[:, :5], rtol=1e-10)
    np.testing.assert_allclose(found.fill_factor, expected.p_mp / expected.i_sc / expected.v_oc)


def test_the_reference_keeps_shapes_and_labels_and_passes_nan():
    light = pd.Series([9.0, 0.0, np.nan], ["lit", "dark", "lost"])
    cells = pl.DoubleDiode(light, 1e-10, 0.005, 20, 0.026, saturation_current_2=1e-6, nNsVth_2=0.05)
    pd.testing.assert_frame_equal(reference(cells).to_frame(), cells.key_points().to_frame())
    assert reference(pl.SingleDiode([[1], [2]], 1e-9, [0, 1, 2], 300, 2)).p_mp.shape == (2, 3)
    assert type(reference(pl.SingleDiode(5, 1e-9, 0.3, 300, 2)).fill_factor) is float


def test_a_planted_error_is_found_in_every_regime():
    solvers = {"planted": lambda *five: exact_power(*five) * (1 + 3e-6), "exact": exact_power}
    table = score(solvers, count=3)
    assert table.index.tolist() == [(name, regime) for name in solvers for regime in REGIMES]
    np.testing.assert_allclose(table.loc["planted"].error.drop("dark"), 3e-6, rtol=1e-6)
    assert table.loc["exact"].error.max() < 1e-14
    assert table.loc["planted", "dark"].error == table.failed.max() == 0


@pytest.mark.parametrize("output", KEY_POINTS)
def test_a_planted_error_is_found_in_every_key_point(output):
    def planted(*five):
        return getattr(pl.SingleDiode(*five).key_points(), output) * (1 - 3e-6)

    assert one_row(planted, output).error == pytest.approx(3e-6, rel=1e-6)


@pytest.mark.parametrize("regime", ["cec", "dark"])
@pytest.mark.parametrize("output", ["current", "voltage"])
def test_a_planted_error_is_found_along_the_curve(output, regime):
    def planted(*arguments):
        return getattr(pl.SingleDiode(*arguments[:5]), output)(arguments[5]) * (1 + 3e-6)

    assert one_row(planted, output, regime).error == pytest.approx(3e-6, rel=1e-6)


def test_the_error_is_the_worst_of_the_finite_answers():
    def patchy(*five):
        return exact_power(*five) * np.resize([np.nan, 1.01, np.inf, 1.0], five[0].size)

    row = one_row(patchy)
    assert (row.failed, row.error) == (0.5, pytest.approx(0.01))


def raises(*five):
    raise RuntimeError("no\nconvergence")


def raises_on_one_device(*five):
    if np.any(five[0] == devices("cec", 8).photocurrent[0]):
        raise RuntimeError("no convergence")
    return exact_power(*five)


def exits(*five):
    raise SystemExit(3)


@pytest.mark.parametrize(
    ("solver", "note"),
    [
        (raises, "RuntimeError: no convergence"),
        (raises_on_one_device, "no convergence"),
        (exits, "SystemExit"),
        (lambda il: il, "positional argument"),
        (lambda *five: None, "returned NoneType"),
        (lambda *five: "12", "returned str"),
        (lambda *five: {"power": five[0]}, "returned dict"),
        (lambda *five: 1.0, "shape ()"),
        (lambda *five: np.zeros(3), "shape (3,)"),
        (lambda *five: np.array(five), "shape (5, 8)"),
        (lambda *five: ["a"] * len(five[0]), "ValueError"),
        (lambda *five: five[0] * 1j, ""),
        (lambda *five: five[0] / 0, ""),
        (lambda *five: np.ma.masked_all(five[0].shape), ""),
    ],
)
def test_a_solver_that_raises_or_returns_rubbish_fails_alone(solver, note):
    table = score({"bad": solver, "good": exact_power}, regimes="cec", count=8)
    bad, good = table.loc["bad", "cec"], table.loc["good", "cec"]
    assert (bad.failed, good.failed) == (1, 0)
    assert math.isnan(bad.error)
    assert note in bad.note


def test_a_solver_that_works_in_place_spoils_no_other():
    def spoiler(*five):
        power = exact_power(*five)
        five[0][:] = 0
        return power

    assert score({"a": spoiler, "b": spoiler}, regimes="cec", count=8).error.max() < 1e-14


def test_a_result_may_hold_the_output_by_name_or_be_complex():
    def current(il, i0, rs, rsh, a, v):
        share = rsh / (rs + rsh)
        w = lambertw(rs * i0 * share / a * np.exp(share * (rs * (il + i0) + v) / a))
        return share * (il + i0 - v / rsh) - a / rs * w

    assert one_row(current, "current").error < 1e-13
    assert one_row(pvsystem.singlediode).error < 1e-14
    assert one_row(lambda *five: pl.SingleDiode(*five).key_points()).error < 1e-14


def test_a_solver_of_scalars_is_looped_over_and_named():
    first = devices("cec", 8).photocurrent[0]

    def scalar(*five):
        return math.sqrt(-1 if five[0] == first else 1) * exact_power(*five) * (1 + 3e-6)

    with pytest.warns(UserWarning, match="'it' takes only scalars"):
        row = one_row(scalar)
    assert (row.failed, row.batch, row.error) == (1 / 8, 1, pytest.approx(3e-6))
    assert "takes only scalars; ValueError" in row.note


def test_the_time_is_that_of_the_best_batch(monkeypatch):
    now = 0.0

    def solver(light, *_):
        nonlocal now
        now += 0.02 + light.size * (1e-7 if light.size <= 16_384 else 1e-5)
        return light

    monkeypatch.setattr(time, "perf_counter", lambda: now)
    row = one_row(solver)
    assert (row.batch, row.ns) == (16_384, pytest.approx(100 + 2e7 / 16_384))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: score(exact_power), "dict of functions by name"),
        (lambda: score({}), "nothing to score"),
        (lambda: score({"a": 3}), "must be a function"),
        (lambda: score({"a": exact_power}, "power"), "output must be one of"),
        (lambda: score({"a": exact_power}, regimes=["cec", "dusk"]), "no regime 'dusk'.* dawn"),
        (lambda: score({"a": exact_power}, regimes=[]), "regimes is empty"),
        (lambda: devices("cec", 0), "count must be at least 1"),
        (lambda: reference(pl.MitroiModule.example()), "module.at"),
        (lambda: pl.plot.scores(pd.DataFrame()), "result of pvlambert.benchmark.score"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_the_picture_has_each_error_at_its_time_and_counts_failures():
    solvers = {"_rough": lambda *five: exact_power(*five) * 1.001, "broken": raises}
    table = score(solvers, regimes=["cec", "cell"], count=8)
    ax = pl.plot.scores(table, ax=new_axes())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), table.loc["_rough", ["ns", "error"]])
    assert legend_of(ax)[:2] == ["\u200b_rough", "broken\nfails in 2 of 2 regimes"]
