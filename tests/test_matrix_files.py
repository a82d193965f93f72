"""IEC 61853-1 tables."""

import io

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvlambert.files.matrices import is_matrix, read_matrix

COLUMNS = ["temperature", "irradiance", "i_sc", "v_oc", "i_mp", "v_mp", "p_mp"]
HEADER = ",".join(COLUMNS)
VALUES = [[25, 1000, 5, 40, 4.5, 32, 144], [50, 200, 1, 35, 0.9, 30, 27]]
ROWS = [",".join(map(str, row)) for row in VALUES]


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        path = tmp_path / "matrix.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("name", "cells", "rows"),
    [
        ("CS5P-220M", 96, 70),
        ("CdTe75638", 116, 18),
        ("HIT05662", 72, 18),
        ("mSi0166", 36, 18),
        ("xSi12922", 36, 18),
    ],
)
def test_real_matrices(data_folder, name, cells, rows):
    path = data_folder / "matrices" / f"{name}.txt"
    last_part = path.read_text(encoding="utf-8").split("\n\n\n")[2]
    expected = pd.read_csv(io.StringIO(last_part))[COLUMNS]
    matrix = read_matrix(path)
    assert is_matrix(path)
    assert (matrix.cells_in_series, len(matrix.table)) == (cells, rows)
    pd.testing.assert_frame_equal(matrix.table, expected.astype(float), check_exact=True)


def test_no_real_curve_is_a_matrix(data_folder):
    paths = [*(data_folder / "tracers").iterdir(), *(data_folder / "curves").iterdir()]
    assert paths
    assert [path.name for path in paths if is_matrix(path)] == []


def test_a_summary_above_a_curve_is_not_a_matrix(write):
    path = write(HEADER, ROWS[0], "V,I", "0,5", "32,4.5", "40,0")
    assert not is_matrix(path)
    with pytest.raises(ValueError, match="no table with the columns"):
        read_matrix(path)


def test_other_names_and_units_and_no_power(write):
    header = "G (kW/m²);Tcell (K);Isc (mA);Voc;Impp (mA);Vmpp"
    rows = ["1;298,15;5000;40;4500;32", "1,1;288,15;;;;", "0,2;323,15;1000;35;900;30"]
    matrix = read_matrix(write("Cells in series;60", header, *rows))
    assert (list(matrix.table), matrix.cells_in_series) == (COLUMNS, 60)
    assert_allclose(matrix.table, VALUES, rtol=1e-14)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (COLUMNS, *VALUES):
        book.active.append(row)
    book.save(tmp_path / "matrix.xlsx")
    matrix = read_matrix(tmp_path / "matrix.xlsx")
    assert (matrix.table.to_numpy().tolist(), matrix.cells_in_series) == (VALUES, None)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (HEADER, "25,400,2,,1.8,31,55.8", "line 4: v_oc has no value"),
        (HEADER, "25,400,2,38,1.8", "line 4 is cut short"),
        (HEADER, "25,400,-2,38,1.8,31,55.8", "line 4: i_sc must be positive"),
        (HEADER, "298,400,2,38,1.8,31,55.8", "line 4: .*kelvin"),
        (HEADER, "25,400,2,31,1.8,38,68.4", "line 4: .*v_mp below v_oc"),
        (HEADER, "25,400,2,38,1.8,31,558", "line 4: p_mp is 558, but"),
        (HEADER.replace("v_oc", "note"), ROWS[0], "line 1: no columns give v_oc"),
        (HEADER.replace("i_sc", "i_sc (V)"), ROWS[0], "line 1: .*no unit of current"),
    ],
)
def test_a_fault_is_named(write, header, row, message):
    with pytest.raises(ValueError, match=message):
        read_matrix(write(header, *ROWS, row))
