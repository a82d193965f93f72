import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pvlib import pvsystem

import pvlambert as pl
from tests.support import paths
from tests.support.measured import catalogue_sheets

CASES = json.loads((paths.CASES / "datasheets.json").read_text())
POINTS = ("i_sc", "v_oc", "i_mp", "v_mp")
SHEET = {"i_sc": 9.3, "v_oc": 38.3, "i_mp": 8.7, "v_mp": 31.3, "alpha_sc": 0.005, "beta_voc": -0.12}
VERDICTS = {"all five conditions": "exact", "STC points only": "adjusted", "no": "impossible"}
FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust", "EgRef")


def by_pvlib(module):
    """Return a module's datasheet, as pvlib solves it."""
    fields = {name: np.asarray(getattr(module, name)) for name in FIELDS}
    cool, stc, warm = (
        pvsystem.singlediode(*pvsystem.calcparams_cec(1000.0, t, **fields), method="newton")
        for t in (24.95, 25.0, 25.05)
    )
    slopes = {name: (warm[name] - cool[name]) / 0.1 for name in ("i_sc", "v_oc", "p_mp")}
    return {name: stc[name] for name in POINTS} | {
        "alpha_sc": slopes["i_sc"],
        "beta_voc": slopes["v_oc"],
        "gamma_pmp": 100 * slopes["p_mp"] / stc["p_mp"],
    }


def assert_meets(module, sheet):
    found = by_pvlib(module)
    for name in POINTS:
        assert_allclose(found[name], sheet[name], rtol=1e-9)
    assert_allclose(found["beta_voc"], sheet["beta_voc"], rtol=1e-6)
    return found


def test_every_catalogue_sheet_is_met():
    sheets = catalogue_sheets()
    with pytest.warns(UserWarning, match="beta_voc at index 18024 is 0.85%.* 4 more"):
        fit = pl.fit.datasheet(**sheets)
    assert_meets(fit.module, sheets)
    assert fit.status.value_counts().to_dict() == {"exact": 17432, "adjusted": 4103}
    assert_array_equal(fit.status == "exact", fit.module.EgRef == 1.121)
    assert_array_equal(fit.status == "exact", fit.reason == "")
    assert (fit.module.Adjust == 0).all()


@pytest.mark.filterwarnings("ignore:.*which is unusual")
def test_the_power_coefficient_is_met_or_its_miss_reported():
    sheets = catalogue_sheets() | {"gamma_pmp": pl.cec_modules().table.gamma_r}
    sheets = {name: column.to_numpy()[::5] for name, column in sheets.items()}
    fit = pl.fit.datasheet(**sheets)
    found = assert_meets(fit.module, sheets)
    assert_allclose(found["gamma_pmp"] - sheets["gamma_pmp"], fit.gamma_pmp_miss, atol=1e-6)
    missed = abs(fit.gamma_pmp_miss) > 1e-9
    assert np.quantile(abs(fit.gamma_pmp_miss), 0.9) < 0.035
    assert_array_equal(missed, ["gamma_pmp is missed" in reason for reason in fit.reason])
    moved = abs(fit.alpha_sc_miss / sheets["i_sc"])
    assert moved.max() <= 1e-3 * (1 + 1e-12)
    assert (np.sign(found["alpha_sc"]) * sheets["alpha_sc"] >= 0).all()
    kept = (1 - fit.module.Adjust / 100)[missed & (sheets["alpha_sc"] != 0) & (moved < 0.999e-3)]
    assert_allclose(kept, 0.05)
    # The shunt takes a few percent of the photocurrent's slope from that of i_sc.
    assert_allclose(found["alpha_sc"], sheets["alpha_sc"] + fit.alpha_sc_miss, rtol=0.2, atol=1e-5)


@pytest.mark.filterwarnings("ignore:beta_voc is 0.81%")
@pytest.mark.parametrize("extra", [(), ("gamma_pmp",)])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reported_sheets_get_their_verdicts(case, extra):
    sheet = {name: case[name] for name in (*SHEET, "cells_in_series", *extra)}
    if VERDICTS[case["solvable"]] == "impossible":
        with pytest.raises(ValueError, match=r"impossible: i_mp \(.*\) must be .* i_sc"):
            pl.fit.datasheet(**sheet)
        return
    fit = pl.fit.datasheet(**sheet)
    assert fit.status == VERDICTS[case["solvable"]]
    assert_meets(fit.module, sheet)


@pytest.mark.filterwarnings("ignore:.*which is unusual")
def test_any_concave_sheet_is_met_at_any_scale():
    rng, count = np.random.default_rng(0), 5000
    i_sc, v_oc = 10 ** rng.uniform(-7, 4, count), 10 ** rng.uniform(-1, 3.3, count)
    sheet = {"i_sc": i_sc, "v_oc": v_oc, "alpha_sc": i_sc * rng.uniform(-2e-4, 1e-3, count)}
    sheet |= {"i_mp": i_sc * rng.uniform(0.55, 0.98, count)}
    sheet |= {"v_mp": v_oc * rng.uniform(0.55, 0.95, count)}
    sheet |= {"beta_voc": v_oc * rng.uniform(-9e-3, -5e-4, count)}
    module = pl.fit.datasheet(**sheet).module
    points = module.key_points(1000, 25)
    for name in POINTS:
        assert_allclose(getattr(points, name), sheet[name], rtol=1e-9)
    assert_allclose(module.temperature_coefficients().beta_voc, sheet["beta_voc"], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"v_mp": 39.0}, "v_mp (39) must be below v_oc (38.3)"),
        ({"v_mp": 19.0}, "above half of v_oc"),
        ({"i_sc": -9.3}, "i_sc (-9.3) must be above 0"),
        ({"v_oc": np.inf}, "v_oc is infinite"),
        ({"beta_voc": 0.12}, "beta_voc (0.12) must be below 0"),
        ({"beta_voc": -120.0}, "give it in V/K"),
        ({"alpha_sc": 5.0}, "give it in A/K"),
        ({"v_mp": 38.25}, "no diode with physical resistances"),
    ],
)
def test_an_impossible_sheet_raises_alone_and_is_a_row_of_nan_in_a_batch(change, reason):
    with pytest.raises(ValueError, match="impossible") as raised:
        pl.fit.datasheet(**SHEET | change)
    assert reason in str(raised.value)
    fit = pl.fit.datasheet(**SHEET | {name: [SHEET[name], x] for name, x in change.items()})
    assert fit.status.tolist() == ["exact", "impossible"]
    assert reason in fit.reason[1]
    alone = pl.fit.datasheet(**SHEET).module
    for name in FIELDS:
        assert_array_equal(getattr(fit.module, name), [getattr(alone, name), np.nan])


@pytest.mark.parametrize("change", [{"beta_voc": -0.31}, {"alpha_sc": 0.06}])
def test_a_likely_unit_slip_warns(change):
    with pytest.warns(UserWarning, match=f"{next(iter(change))} is .* check that it is in"):
        pl.fit.datasheet(**SHEET | change)


def test_shapes_labels_and_missing_values():
    alone = pl.fit.datasheet(**SHEET, cells_in_series=60)
    assert (type(alone.status), type(alone.module.R_s), alone.reason) == (str, float, "")
    assert pl.fit.datasheet(**SHEET | {"i_mp": np.nan}).reason == "i_mp is missing"
    assert pl.fit.datasheet(**SHEET | {"i_mp": []}).status.shape == (0,)
    series = pl.fit.datasheet(**SHEET | {"i_mp": pd.Series({"a": 8.7, "b": 9.5})})
    assert (series.module.R_s["a"], series.status["b"]) == (alone.module.R_s, "impossible")
    grid = {"i_mp": xr.DataArray([8.7, 8.8], dims="x"), "v_mp": xr.DataArray([31.3] * 3, dims="y")}
    fit = pl.fit.datasheet(**SHEET | grid)
    assert fit.status.sizes == fit.module.R_s.sizes == {"x": 2, "y": 3}


@pytest.mark.parametrize("name", [*SHEET])
def test_one_labelled_or_lazy_argument_among_scalars_keeps_its_meaning(name):
    values = SHEET[name] * np.array([1.0, 1.002])
    labelled = xr.DataArray(values, {"sheet": ["a", "b"]})
    for given in (labelled, labelled.chunk()):
        fit = pl.fit.datasheet(**SHEET | {name: given}, cells_in_series=60)
        assert fit.status.sel(sheet="b") == "exact"
        assert_meets(fit.module, SHEET | {name: values})
