"""A fit with no options gives a physical module, or none."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main

MODULE = pl.cec_module("Canadian Solar Inc. CS6X-320P")
HOT = {"irradiance": 1000, "temperature": 55, "alpha_sc": 0.004}
SHEET = {"i_sc": 9.3, "v_oc": 38.3, "i_mp": 8.7, "v_mp": 31.3, "alpha_sc": 0.005, "beta_voc": -0.12}


def sweeps(start, stop, count, points=200, noise=0.02):
    """Return noisy sweeps between two multiples of the voltage at maximum power."""
    device = MODULE.at(1000, 55)
    voltage = np.tile(np.linspace(start, stop, points), (count, 1)) * device.key_points().v_mp
    return voltage, device.current(voltage) + np.random.default_rng(0).normal(
        0, noise, voltage.shape
    )


@pytest.mark.filterwarnings("ignore:.*(did not converge|step or kink)")
@pytest.mark.parametrize("ends", [(0, 0.5), (0, 0.8), (0, 0.95), (1.05, 1.25)])
def test_a_curve_that_does_not_pass_its_peak_gives_no_module_or_peak(ends):
    voltage, current = sweeps(*ends, 200)
    with pytest.warns(UserWarning, match="does not pass its maximum power point"):
        fit = pl.fit.curve(voltage, current, **HOT)
    assert np.isnan(fit.module.max_power(1000, 25)).all()
    assert np.isnan(pl.fit.key_points(voltage, current).p_mp).all()
    first = fit.converged.argmax()
    with pytest.raises(ValueError, match="does not pass"):
        pl.fit.curve(voltage[first], current[first], **HOT)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_curve_that_just_passes_its_peak_gives_both(signs):
    voltage, current = (sign * x for sign, x in zip(signs, sweeps(0, 1.08, 20), strict=True))
    true = MODULE.max_power(1000, 55)
    fitted = pl.fit.curve(voltage, current, **HOT).module
    assert fitted.max_power(1000, 55) == pytest.approx(true, rel=3e-3)
    assert pl.fit.key_points(voltage, current).p_mp == pytest.approx(true, rel=3e-3)


def test_the_command_shows_no_fitted_key_points_of_half_a_curve(tmp_path):
    voltage, current = sweeps(0, 0.6, 1, points=50, noise=3e-3)
    np.savetxt(half := tmp_path / "half.csv", np.c_[voltage[0], current[0]], header="V I")

    def run(*words):
        return CliRunner().invoke(main, ["fit", *map(str, words)])

    out = tmp_path / "m.json"
    assert (run(half, "--temperature", 55, "--out", out).exit_code, out.exists()) == (2, False)
    assert "no fitted key points" in " ".join(run(half).stdout.split())
    for words in ([half], [tmp_path, "--alpha-sc", 0.004]):
        (entry,) = json.loads(run(*words, "--json").stdout)["curves"]
        assert entry.keys().isdisjoint({"fitted", "stc"})
        assert entry["module"] is None


@pytest.mark.parametrize("cells", [60, 120, None])
@pytest.mark.parametrize(("ideality", "saturation"), [(1.0, 1.5e-10), (1.35, 1e-7), (1.6, 2e-6)])
def test_a_hot_curve_is_corrected_to_stc_without_beta_voc(ideality, saturation, cells):
    true = pl.PVsystModule(
        alpha_sc=0.004, gamma_ref=ideality, mu_gamma=0, I_L_ref=9, I_o_ref=saturation,
        R_sh_ref=400, R_sh_0=1600, R_s=0.25, cells_in_series=60,
    )  # fmt: skip
    curve = true.at(1000, 55).curve(points=100)
    fitted = pl.fit.curve(curve.voltage, curve.current, **HOT, cells_in_series=cells).module
    assert fitted.max_power(1000, 25) == pytest.approx(true.max_power(1000, 25), rel=0.02)


@pytest.mark.parametrize(
    ("name", "fraction"), [("alpha_sc", 0.0005), ("beta_voc", -0.0031), ("gamma_pmp", -0.004)]
)
def test_a_coefficient_given_as_a_fraction_is_refused(name, fraction):
    message = f"{name} .*looks like a fraction"
    with pytest.raises(ValueError, match=message):
        pl.fit.datasheet(**SHEET | {name: fraction})
    assert set(pl.fit.datasheet(**SHEET | {name: [fraction] * 2}).status) == {"impossible"}
    if name != "gamma_pmp":
        curve = MODULE.at(1000, 55).curve(points=50)
        with pytest.raises(ValueError, match=message):
            pl.fit.curve(curve.voltage, curve.current, **HOT | {name: fraction})


@pytest.mark.filterwarnings("ignore:.*step or kink")
def test_a_shaded_curve_gives_no_module():
    curve = pl.circuit.from_module(MODULE, [1000, 1000, 600], 55).curve(points=100)
    with pytest.raises(ValueError, match=r"steps .* no module"):
        pl.fit.curve(curve.voltage, curve.current, **HOT)


def test_a_row_of_a_matrix_that_contradicts_itself_is_left_out():
    table = {"irradiance": [200, 600, 1000] * 2, "temperature": [25] * 3 + [60] * 3}
    table |= vars(MODULE.key_points(**table))
    table["p_mp"] = table["p_mp"] * [1, 1, 1.2, 1, 1, 1]
    with pytest.warns(UserWarning, match="left out"):
        fitted = pl.fit.matrix(table, cells_in_series=72, model="desoto").module
    assert fitted.max_power(1000, 25) == pytest.approx(MODULE.max_power(1000, 25), rel=1e-6)
