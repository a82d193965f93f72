import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pvlib import pvsystem
from pvlib.ivtools.sdm import fit_pvsyst_iec61853_sandia_2025

import pvlambert as pl
from pvlambert.files.measurements import Measurements

POINTS = ["i_sc", "v_oc", "i_mp", "v_mp"]
SHARED = {"alpha_sc": 0.004, "I_L_ref": 9.2, "I_o_ref": 3e-10, "R_sh_ref": 350.0, "R_s": 0.31}
LAWS = {
    "desoto": SHARED | {"a_ref": 1.6, "EgRef": 1.05},
    "pvsyst": SHARED | {"gamma_ref": 1.04, "mu_gamma": -4e-4, "R_sh_0": 1500.0, "EgRef": 1.121},
}


def solved_by_pvlib(model, fields, rows):
    law = getattr(pvsystem, f"calcparams_{model}")
    return pvsystem.singlediode(*law(rows.irradiance, rows.temperature, **fields), method="newton")


def exact_table(model):
    grid = [(g, t) for g in (100.0, 200, 400, 600, 800, 1000, 1100) for t in (15.0, 25, 50, 75)]
    rows = pd.DataFrame(grid, columns=["irradiance", "temperature"])
    cells = {"cells_in_series": 60} if model == "pvsyst" else {}
    return rows.join(solved_by_pvlib(model, LAWS[model] | cells, rows)[POINTS])


@pytest.mark.parametrize("model", LAWS)
def test_an_exact_table_gives_back_its_module(model):
    table = exact_table(model)
    table.loc[3, "v_oc"] = np.nan
    fit = pl.fit.matrix(table, cells_in_series=60, model=model)
    assert_allclose([getattr(fit.module, n) for n in LAWS[model]], [*LAWS[model].values()], 1e-5)
    assert fit.errors.index.equals(table.index.drop(3))
    assert fit.rmse < 1e-6


def test_standard_errors_are_of_the_size_of_the_scatter():
    rng, table, scores = np.random.default_rng(0), exact_table("pvsyst"), []
    for _ in range(10):
        noisy = table.assign(**{n: table[n] * rng.normal(1, 1e-3, len(table)) for n in POINTS})
        fit = pl.fit.matrix(noisy, cells_in_series=60)
        scores += [(getattr(fit.module, n) - x) / fit.stderr[n] for n, x in LAWS["pvsyst"].items()]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 2


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("name", ["CS5P-220M", "CdTe75638", "HIT05662", "mSi0166", "xSi12922"])
def test_power_is_no_worse_than_by_pvlibs_fit(data_folder, name, model):
    measured = Measurements(data_folder / "matrices" / f"{name}.txt").matrix()
    table, cells = measured.table, measured.cells_in_series
    columns = table[["irradiance", "temperature", *POINTS]].to_numpy().T
    theirs = solved_by_pvlib("pvsyst", fit_pvsyst_iec61853_sandia_2025(*columns, cells), table)
    fit = pl.fit.matrix(table, cells_in_series=cells, model=model)
    names = [*LAWS[model], *["cells_in_series"] * (model == "pvsyst")]
    ours = solved_by_pvlib(model, {name: getattr(fit.module, name) for name in names}, table)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean((ours.p_mp - table.p_mp) ** 2)))
    assert fit.rmse <= np.sqrt(np.mean((theirs.p_mp - table.p_mp) ** 2))
    for point in (*POINTS, "p_mp"):
        assert_allclose(fit.errors[point], 100 * (ours[point] / table[point] - 1), atol=1e-6)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"model": "cec"}, "model must be"),
        (lambda t: t, {"cells_in_series": 0}, "cells_in_series must be"),
        (lambda t: t.drop(columns="v_mp"), {}, "no column v_mp"),
        (lambda t: t[t.temperature == 25], {}, "temperatures 5 K apart"),
        (lambda t: t[:0], {}, "at least 3"),
        (lambda t: t.assign(i_mp=t.i_sc), {}, "i_mp must be below i_sc"),
        (lambda t: t.assign(irradiance=t.irradiance - 100), {}, "irradiance must be"),
        (lambda t: t.assign(temperature=-t.temperature), {}, "v_oc must fall"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        pl.fit.matrix(change(exact_table("desoto")), **{"cells_in_series": 60} | options)


def test_power_in_another_unit_and_a_path_are_refused():
    table = exact_table("desoto")
    with pytest.raises(ValueError, match=r"at index 0, but i_mp × v_mp is"):
        pl.fit.matrix(table.assign(p_mp=table.i_mp * table.v_mp / 1000), cells_in_series=60)
    with pytest.raises(TypeError, match="DataFrame or a dict"):
        pl.fit.matrix("matrix.csv", cells_in_series=60)


def test_a_power_that_disagrees_with_its_row_warns():
    table = exact_table("desoto")
    table["p_mp"] = table.i_mp * table.v_mp * np.where(table.index == 5, 1.08, 1)
    with pytest.warns(UserWarning, match="at index 5, but i_mp × v_mp is"):
        pl.fit.matrix(table, cells_in_series=60)


def test_a_fit_prints_its_errors():
    fit = pl.fit.matrix(exact_table("pvsyst"), cells_in_series=60, model="desoto")
    assert f"R_s={fit.module.R_s:.6g} ± {fit.stderr['R_s']:.2g} Ω" in repr(fit)
