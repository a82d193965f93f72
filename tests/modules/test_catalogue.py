import pickle
from dataclasses import replace

import numpy as np
import pytest
from pvlib import pvsystem

import pvlambert as pl
from tests.support.modules import LIBRARY

FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")


@pytest.fixture(scope="module")
def peer():
    return pvsystem.retrieve_sam("CECMod").T


def test_the_catalogue_equals_pvlibs(peer):
    catalogue = pl.cec_modules()
    assert len(catalogue) == 21_535
    for name, column in {n: n for n in FIELDS}.items() | {"area": "A_c", "noct": "T_NOCT"}.items():
        np.testing.assert_allclose(getattr(catalogue, name), peer[column].astype(float), rtol=1e-15)
    assert catalogue.table.Technology.tolist() == peer.Technology.tolist()
    device = pvsystem.calcparams_cec(
        800, np.array(45.0), *(peer[n].to_numpy(float) for n in FIELDS)
    )
    expected = pvsystem.max_power_point(*device, method="newton")["p_mp"]
    np.testing.assert_allclose(catalogue.max_power(800, 45), expected, rtol=1e-12)


def test_either_spelling_finds_a_module(peer):
    catalogue = pl.cec_modules()
    for k in range(0, len(catalogue), 2500):
        assert pl.cec_module(catalogue.names[k]) == pl.cec_module(peer.index[k]) == catalogue[k]
    module = pl.cec_module("canadian solar inc cs5p-220m")
    assert (type(module), module.cells_in_series, module.area) == (pl.CECModule, 96, 1.7)


def test_a_miss_suggests_names_and_a_newer_catalogue():
    with pytest.raises(KeyError, match=r"Did you mean 'Canadian Solar Inc. CS5P-220M'.*2019.*path"):
        pl.cec_module("Canadian Solar CS5P-220M")


def test_indexing_keeps_fields_names_and_table_together():
    catalogue = pl.cec_modules()
    large = catalogue[catalogue.table.STC > 450]
    assert 0 < len(large) == len(large.R_s) < 1000
    assert (large.table.STC > 450).all()
    assert large[[2, 0]] == catalogue[[large.names[2], large.names[0]]]
    assert pickle.loads(pickle.dumps(large[:3])) == large[:3]
    assert replace(large, R_s=0.1)[1] == replace(large[1], R_s=0.1)
    assert "2019" in repr(large)


def test_a_mask_from_a_sorted_table_chooses_by_name():
    catalogue = pl.cec_modules()
    large = catalogue[catalogue.table.STC > 450]
    mask = catalogue.table.STC.sort_values() > 450
    assert catalogue[mask] == large[mask] == large


def test_a_catalogue_knows_what_it_holds():
    some = pl.cec_modules()[:3]
    assert some.names[1] in some
    assert some[1] in some
    assert "Canadian Solar Inc. CS5P-220M" not in some


def test_the_shared_catalogue_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        pl.cec_modules().R_s[0] = 0


def test_a_newer_library_loads(tmp_path):
    (path := tmp_path / "CEC Modules.csv").write_text(f"{LIBRARY}Total,,,810{',' * 10}\n")
    catalogue = pl.cec_modules(path)
    assert catalogue.names.tolist() == ["Sunny, Inc. S-400", "Sunny S-410"]
    np.testing.assert_array_equal(catalogue.area, [1.9, np.nan])
    assert pl.cec_module("Sunny_S_410", path=path).R_sh_ref == 550
    assert "2019" not in repr(catalogue)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.24", "-0.24", "line 5: R_s must be"),
        ("10.6", "ten", "line 5: I_L_ref"),
        (",550,7", "", "line 5 is cut short"),
    ],
)
def test_an_unusable_row_refuses_only_itself(tmp_path, old, new, message):
    (path := tmp_path / "library.csv").write_text(LIBRARY.replace(old, new))
    with pytest.warns(UserWarning, match=f"left out .1.: 'Sunny S-410', {message}"):
        (name,) = pl.cec_modules(path).names
    assert pl.cec_module(name, path=path).area == 1.9  # with no warning
    with pytest.raises(ValueError, match=f"'Sunny S-410' cannot be used: {message}"):
        pl.cec_module("Sunny_S_410", path=path)


def test_unusable_rows_of_every_kind_among_many(tmp_path):
    header, _, good, _ = INVERTERS.splitlines()
    rows = [good.replace("Sunny 5000,240,20.5", f"No. {k},240,{k}") for k in range(300)]
    damage = [(",310,", ",0,"), ("0.002", "-nan(ind)"), ("No.", "No,"), ("5000", "1e999")]
    for k in range(0, 300, 7):
        rows[k] = rows[k].replace(*damage[k % 4])
    (path := tmp_path / "new.csv").write_text("\n".join([header, *rows, ""]))
    with pytest.warns(UserWarning, match=r"left out \(43\)"):
        assert pl.cec_inverters(path).Pso.tolist() == [k for k in range(300) if k % 7]


def test_only_a_column_that_the_model_needs_can_refuse_a_library(tmp_path):
    header, _, _, one, two = LIBRARY.splitlines()
    lines = [f"{header},Bifacial,PTC,PTC", f"{one},0,370,a", f"{two},N,375,b", ""]
    (path := tmp_path / "library.csv").write_text("\n".join(lines))
    table = pl.cec_modules(path).table
    assert table.iloc[:, -3:].to_numpy().tolist() == [["0", 370, "a"], ["N", 375, "b"]]
    path.write_text(LIBRARY.replace("410,0,72", "410,0,6x12"))
    with pytest.warns(UserWarning, match="line 5: N_s '6x12' is not a number, so it counts as unk"):
        np.testing.assert_array_equal(pl.cec_modules(path).cells_in_series, [72, np.nan])


INVERTERS = """\
Name,Vac,Pso,Paco,Pdco,Vdco,C0,C1,C2,C3,Pnt,Vdcmax,Idcmax,Mppt_low,Mppt_high
Units,V,W,W,W,V,1/W,1/V,1/V,1/V,W,V,A,V,V
Sunny 5000,240,20.5,5000,5200,310,-4.1e-06,3.1e-05,0.002,0.0005,1.5,480,16.8,250,480
Sunny 6000,240,25.5,6000,6250,310,-3.5e-06,3.3e-05,0.002,0.0006,1.8,480,20.2,250,480
"""


@pytest.mark.parametrize(
    "resaved",
    [
        str.lower,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: f"CEC inverters\n\n{text}# checked\nTotal,,46,11000,11450\n",
    ],
)
def test_a_library_of_inverters_may_be_saved_again(resaved, tmp_path):
    (tmp_path / "new.csv").write_text(resaved(INVERTERS))
    inverters = pl.cec_inverters(tmp_path / "new.csv")
    assert (inverters.Pso.tolist(), inverters["Sunny 6000"].C0) == ([20.5, 25.5], -3.5e-06)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIBRARY, "not a SAM library of CEC inverters: it lacks Paco"),
        (INVERTERS[: INVERTERS.index("Sunny")], "has no inverters"),
        (INVERTERS.replace("Sunny ", "Sunny, "), "line 3 has 16 fields for 15 columns"),
        (INVERTERS.replace("V,W,W,W", "V,W,kW,kW"), "line 2: Paco must be in W, not kW"),
        (INVERTERS.replace(",310,", ",0,"), "line 3: Vdco must be"),
    ],
)
def test_a_library_with_no_usable_row_is_refused_with_the_cause(text, message, tmp_path):
    (tmp_path / "new.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        pl.cec_inverters(tmp_path / "new.csv")
