"""Modules saved as JSON."""

import json
import math
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pvlambert as pl
from pvlambert.modules.catalogue import Catalogue
from tests.support import paths

# Files that version 1 wrote. They must open for ever, so never write them again.
VERSION_1 = paths.STORED / "modules" / "version_1"

FIVE = {"alpha_sc": 0.004, "a_ref": 1.5, "I_L_ref": 9.1, "I_o_ref": 1.1e-10, "R_s": 0.3}
CEC = pl.CECModule(**FIVE, R_sh_ref=300.0, Adjust=8.5, cells_in_series=60, area=1.6, noct=45.0)
MODULES = [
    CEC,
    pl.DeSotoModule(**FIVE, R_sh_ref=[[250.0, math.inf], [math.nan, 0.1 + 0.2]], EgRef=1.475),
    pl.PVsystModule(
        alpha_sc=0.0007,
        gamma_ref=1.5,
        mu_gamma=0.001,
        I_L_ref=1.8,
        I_o_ref=1e-9,
        R_sh_ref=7000.0,
        R_sh_0=14000.0,
        R_s=4.0,
        cells_in_series=108,
        d2mutau=0.3,
        NsVbi=97.2,
    ),
    pl.MitroiModule(
        I_L_ref=5.0, I_o_ref=2e-8, R_s=0.2, R_sh_ref=400.0, gamma_ref=1.2, cells_in_series=36
    ),
    pl.SutharModule(I_sc_ref=3.8, V_oc_ref=21.1, alpha_sc=0.002, gamma_ref=1.3, cells_in_series=36),
    Catalogue(
        **FIVE,
        R_sh_ref=[300.0, 500.0],
        Adjust=[8.5, -2.0],
        names=np.array(["Soleil Été 270", "B"], dtype=object),
        _columns={
            "STC": np.array([270.0, np.nan]),
            "Technology": np.array(["CdTe", "nan"], object),
        },
    ),
]
each_module = pytest.mark.parametrize("module", MODULES, ids=lambda module: type(module).__name__)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("modules") / "module.json"


def round_trip(module, path):
    pl.save_module(module, path)
    return pl.load_module(path)


@each_module
def test_a_module_comes_back_equal_from_strict_json(module, path):
    loaded = round_trip(module, path)
    assert loaded == module
    assert type(loaded.cells_in_series) is type(module.cells_in_series)
    json.loads(path.read_text(), parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@each_module
def test_files_of_version_1_still_open(module):
    assert pl.load_module(VERSION_1 / f"{type(module).__name__}.json") == module


@each_module
def test_a_module_is_still_written_as_version_1_wrote_it(module, path):
    pl.save_module(module, path)
    assert path.read_text() == (VERSION_1 / f"{type(module).__name__}.json").read_text()


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_every_bit_of_a_float_survives(path, values):
    loaded = round_trip(replace(CEC, alpha_sc=values, Adjust=values[0]), path)
    assert loaded.alpha_sc.tobytes() == np.array(values).tobytes()
    assert loaded.Adjust.hex() == values[0].hex()


@pytest.mark.parametrize("shape", [(0,), (0, 3), (1,), (2, 1, 3)])
def test_an_array_keeps_its_shape(path, shape):
    assert round_trip(replace(CEC, R_s=np.ones(shape)), path).R_s.shape == shape


def test_a_catalogue_keeps_its_names_and_table(path):
    for catalogue in (MODULES[-1], pl.cec_modules()[::1000], pl.cec_modules()[:0]):
        loaded = round_trip(catalogue, path)
        assert loaded == catalogue
        pd.testing.assert_frame_equal(loaded.table, catalogue.table, check_exact=True)


def test_a_field_with_a_default_may_be_left_out(path):
    given = {**FIVE, "R_sh_ref": "inf"}
    head = {"format": "pvlambert module", "version": 1, "class": "DeSotoModule"}
    path.write_text(json.dumps({**head, "fields": given}), encoding="utf-16")
    assert pl.load_module(path) == pl.DeSotoModule(**FIVE, R_sh_ref=math.inf)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2 of the format.*upgrade"),
        ('"version": 1', '"version": "1"', "version must be a number"),
        ('"pvlambert module"', '"other"', "not a module file"),
        ('"CECModule"', '"MyModule"', "class must be one of"),
        ('"version"', '"colour": 0, "version"', "a module file has no field 'colour'"),
        ('"R_s"', '"Rs"', "CECModule has no field 'Rs'; it has .*R_s"),
        ('"R_s": 0.3', '"R_s": null', "needs a value for R_s"),
        ('"R_s": 0.3', '"R_s": 0.3, "R_s": 0.4', "'R_s' is given twice"),
        ('"R_s": 0.3', '"R_s": Infinity', "Infinity is not JSON"),
        ('"R_s": 0.3', '"R_s": "0.3"', "R_s must be a number"),
        ('"R_s": 0.3', '"R_s": true', "R_s must be a number"),
        ('"R_s": 0.3', '"R_s": [[1], [2, 3]]', "R_s must be a number or a regular array"),
        ('"R_s": 0.3', '"R_s": -0.3', "R_s must be finite and at least 0"),
        ("}\n}", "", r"line \d+: damaged or cut-off JSON"),
        ("{", "", "neither a module file"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(path, old, new, message):
    path.write_text((VERSION_1 / "CECModule.json").read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"module.json: .*{message}"):
        pl.load_module(path)


def test_what_could_not_come_back_is_not_saved(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class CECModule(pl.CECModule):
        pass

    with pytest.raises(TypeError, match="law of your own"):
        pl.save_module(CECModule(**vars(CEC)), tmp_path / "m.json")
    with pytest.raises(TypeError, match="cannot save R_s, a Series"):
        pl.save_module(replace(CEC, R_s=pd.Series([0.1, 0.2])), tmp_path / "m.json")
    with pytest.raises(ValueError, match=r"not as \.PAN"):
        pl.save_module(CEC, tmp_path / "m.PAN")
    assert list(tmp_path.iterdir()) == []


def test_json_needs_neither_pandas_nor_pvlib(path):
    script = (
        "import sys, pvlambert as pl; pl.save_module(pl.load_module(sys.argv[1]), sys.argv[2]);"
        "print(sorted({'pandas', 'pvlib', 'openpyxl'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, VERSION_1 / "Catalogue.json", path]
    assert subprocess.check_output(command, text=True).strip() == "[]"


@pytest.mark.parametrize("kind", [list, tuple, pd.Index])
def test_a_catalogue_takes_new_names_in_any_sequence(path, kind):
    renamed = replace(pl.cec_modules()[:2], names=kind(["east", "west"]))
    assert round_trip(renamed, path).names.tolist() == ["east", "west"]
    assert renamed["west"] == pl.cec_modules()[1]
