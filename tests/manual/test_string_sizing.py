"""The figures in the manual's page on string sizing, with pvlib solving each module."""

import numpy as np
import pytest
from pvlib import pvsystem

import pvlambert as pl
from tests.support import paths
from tests.support.measured import catalogue_sheets

PAGE = (paths.ROOT / "docs" / "how-to" / "string-sizing.md").read_text("utf-8")
FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust", "EgRef")
COLD = -20

# A few of the catalogue's coefficients are large enough to look like a slip of units.
pytestmark = pytest.mark.filterwarnings("ignore:.*which is unusual:UserWarning")


def v_oc(module, temperature):
    fields = {name: getattr(module, name) for name in FIELDS}
    return pvsystem.v_from_i(0.0, *pvsystem.calcparams_cec(1000.0, temperature, **fields))


def excess_slope(module):
    """Return by how many percent the slope of v_oc is steeper than the datasheet's."""
    slope = v_oc(module, 25.5) - v_oc(module, 24.5)
    return 100 * (slope / catalogue_sheets()["beta_voc"] - 1)


def signed(values, *percentiles):
    rounded = np.percentile(values, percentiles).round(1) + 0.0
    return " to ".join(f"{value:+.1f}%" for value in rounded).replace("-", "−")


def test_adjust_is_the_catalogues_excess_slope():
    catalogue = pl.cec_modules()
    assert abs(excess_slope(catalogue) - catalogue.Adjust).max() < 0.1
    assert round(catalogue.Adjust.mean()) == 9
    assert round(1 / np.mean(catalogue.Adjust < 0)) == 11
    assert np.mean(catalogue[catalogue.table.Technology == "Thin Film"].Adjust < 0) > 0.5


def test_a_datasheet_fit_keeps_the_slope_when_it_meets_the_power_coefficient():
    power_slope = pl.cec_modules().table.gamma_r.to_numpy()
    module = pl.fit.datasheet(**catalogue_sheets(), gamma_pmp=power_slope).module
    assert abs(excess_slope(module)).max() < 1e-3  # the error of a difference over 1 K


def test_the_pages_table_is_what_the_catalogue_gives():
    sheets = catalogue_sheets()
    line = sheets["v_oc"] + sheets["beta_voc"] * (COLD - 25)
    columns = []
    for module in (pl.cec_modules(), pl.fit.datasheet(**sheets).module):
        slope, cold = excess_slope(module), v_oc(module, COLD)
        excess, extra_modules = 100 * (cold / line - 1), 1000 // cold - 1000 // line
        shares = [f"{np.mean(found):.1%}" for found in (extra_modules < 0, extra_modules > 0)]
        slopes = signed(slope, 50), signed(slope, 5, 95)
        columns.append((*slopes, signed(excess, 50), signed(excess, 0, 100), *shares))
    _, *rows = (text.strip("| ").split(" | ") for text in PAGE.split("\n") if text[:2] == "| ")
    assert [tuple(row[1:]) for row in rows] == list(zip(*columns, strict=True))
