"""IEC 61853-1 tables."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pvlambert.files.measurements import Measurements
from tests.support.mutations import mutations, outcomes, truncations

COLUMNS = ["temperature", "irradiance", "i_sc", "v_oc", "i_mp", "v_mp", "p_mp"]
HEADER = ",".join(COLUMNS)
VALUES = [[25, 1000, 5, 40, 4.5, 32, 144], [50, 200, 1, 35, 0.9, 30, 27]]
ROWS = [",".join(map(str, row)) for row in VALUES]


def read_matrix(path):
    return Measurements(path).matrix()


def is_matrix(path):
    return Measurements(path).kind == "a matrix"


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


def test_an_empty_column_of_power_is_worked_out(write):
    rows = [row.rpartition(",")[0] + "," for row in ROWS]
    assert_allclose(read_matrix(write(HEADER, *rows)).table, VALUES, rtol=1e-14)


def test_a_row_of_units_is_not_the_header_of_a_curve(write):
    assert is_matrix(write(HEADER, "°C,W/m2,A,V,A,V,W", *ROWS * 3))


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


# Wide forms. Each value is written once here, and every layout must give it back.
IRRADIANCES, TEMPERATURES = [1000, 600, 200], [25, 50]
GRIDS = {
    "Isc": [[5.0, 5.1], [3.0, 3.06], [1.0, None]],
    "Voc": [[40.0, 37.0], [39.0, 36.0], [37.5, None]],
    "Imp": [[4.5, 4.55], [2.7, 2.75], [0.9, None]],
    "Vmp": [[32.0, 29.0], [31.5, 28.5], [30.5, None]],
}
GRIDS["Pmax"] = (np.array(GRIDS["Imp"], float) * np.array(GRIDS["Vmp"], float)).round(6).tolist()
GRIDS["Pmax"][2][1] = None
UNITS = {"Isc": "A", "Voc": "V", "Imp": "A", "Vmp": "V", "Pmax": "W"}


def under(name, side=lambda g: [g], scale=1):
    return [
        [*side(g), *(value and value * scale for value in values)]
        for g, values in zip(IRRADIANCES, GRIDS[name], strict=True)
    ]


def beside(*blocks):
    return [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]


def stacked(block, names=GRIDS):
    return [row for name in names for row in block(name)]


def as_the_standard(name):
    return [
        [f"{name} ({UNITS[name]})"],
        ["Irradiance", "Spectrum", "Module temperature"],
        ["W/m²", None, "25 °C", "50 °C"],
        *([cell or "NA" for cell in row] for row in under(name, lambda g: [g, "AM1.5"])),
        [],
    ]


def turned(name):
    columns = zip(TEMPERATURES, zip(*GRIDS[name], strict=True), strict=True)
    return [[name], ["T \\ G", *IRRADIANCES], *([t, *values] for t, values in columns)]


def in_other_units(name):
    head = [[f"{name} [m{UNITS[name]}]"], ["G (kW/m²) \\ T (K)", 298.15, 323.15]]
    return head + under(name, lambda g: [g / 1000], scale=1000)


def one_temperature(k):
    rows = ([g, *(GRIDS[name][n][k] for name in GRIDS)] for n, g in enumerate(IRRADIANCES))
    return [["Irradiance", *GRIDS], *rows]


SIDE = [[g] for g in IRRADIANCES]
VALUES_ACROSS = beside(SIDE, *GRIDS.values())
LAYOUTS = {
    "the standard's": stacked(as_the_standard, ["Isc", "Voc", "Pmax", "Vmp"]),
    "names in corners": stacked(lambda name: [[name, *TEMPERATURES], *under(name)]),
    "temperature down": stacked(turned),
    "other units": stacked(in_other_units),
    "with a grid of something else": [
        *stacked(lambda name: [[name], [None, *TEMPERATURES], *under(name)]),
        *[["FF"], [None, *TEMPERATURES], [1000, 0.72, 0.7], [600, 0.73, 0.71]],
    ],
    "side by side": beside(
        *(
            [
                [name, None, None, None],
                ["G", "T=25", "T=50", None],
                *beside(under(name), [[None]] * 3),
            ]
            for name in GRIDS
        )
    ),
    "a column of names": [
        ["quantity", "irradiance", *TEMPERATURES],
        *stacked(lambda name: under(name, lambda g: [name, g])),
    ],
    "with a row of units": [
        ["irradiance", *(f"{name}_{t}" for name in GRIDS for t in TEMPERATURES)],
        ["W/m2", *(f"m{UNITS[name]}" for name in GRIDS for _ in TEMPERATURES)],
        *([g, *(value and value * 1000 for value in values)] for g, *values in VALUES_ACROSS),
    ],
    "a pivot table": [
        [None, *(cell for name in GRIDS for cell in (name, None))],
        ["temperature", *TEMPERATURES * 5],
        ["irradiance"],
        *VALUES_ACROSS,
    ],
    **{
        form: [
            ["irradiance", *(form.format(n, t, UNITS[n]) for n in GRIDS for t in TEMPERATURES)],
            *VALUES_ACROSS,
        ]
        for form in ("{}_{}", "{}_{}C", "{}_T{}", "{0} ({2}) at {1} °C", "{} @ {}°C [{}]")
    },
    "irradiance on the right": [
        [*(f"{name}_{t}" for name in GRIDS for t in TEMPERATURES), "irradiance"],
        *beside(*GRIDS.values(), SIDE),
    ],
    "a table for each temperature": [
        *[["Temperature: 25 °C"], *one_temperature(0)],
        *[["Temperature: 50 °C"], *one_temperature(1)],
    ],
}


def as_lines(rows, separator=","):
    return [separator.join("" if cell is None else str(cell) for cell in row) for row in rows]


def save_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Cells in series", 60])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_is_the_grids(path):
    expected = [
        [t, g, *(grid[n][k] for grid in GRIDS.values())]
        for k, t in enumerate(TEMPERATURES)
        for n, g in enumerate(IRRADIANCES)
    ][:-1]
    matrix = read_matrix(path)
    assert is_matrix(path)
    assert matrix.cells_in_series == 60
    assert_allclose(sorted(matrix.table[COLUMNS].to_numpy().tolist()), sorted(expected), rtol=1e-14)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_wide_forms(write, tmp_path, layout):
    rows = LAYOUTS[layout]
    assert_is_the_grids(write("Cells in series,60", *as_lines(rows)))
    european = [re.sub(r"(?<=\d)\.(?=\d)", ",", line) for line in as_lines(rows, ";")]
    assert_is_the_grids(write("Cells in series;60", *european))
    assert_is_the_grids(save_workbook(tmp_path / "matrix.xlsx", {"report": rows}))


def test_a_sheet_for_each_key_point_or_temperature(tmp_path):
    grids = {name: [["Irradiance (W/m2)", *TEMPERATURES], *under(name)] for name in GRIDS}
    assert_is_the_grids(save_workbook(tmp_path / "a.xlsx", grids))
    tables = {"25 °C": one_temperature(0), "50C": one_temperature(1)}
    assert_is_the_grids(save_workbook(tmp_path / "b.xlsx", tables))


def test_a_second_matrix_is_not_mixed_with_the_first(tmp_path):
    sheets = {"before": [COLUMNS, *VALUES], "after": [COLUMNS, *VALUES]}
    with pytest.warns(UserWarning, match="only 'before' is read"):
        assert len(read_matrix(save_workbook(tmp_path / "two.xlsx", sheets)).table) == 2


CORNERS = as_lines(LAYOUTS["names in corners"])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (CORNERS[-4:], "the grids give p_mp, but no i_sc or v_oc or i_mp"),
        ([*CORNERS, "Voc,25,50", "1000,41,38", "600,40,37"], "line 22 gives a second v_oc at 1000"),
        ([*CORNERS[:6], "600,39,", *CORNERS[7:]], "at 600 W/m² and 50 °C: v_oc has no value"),
        ([*CORNERS[:6], "600,39,3x", *CORNERS[7:]], "line 7: v_oc '3x' is not a number"),
        ([*CORNERS[:6], "600,39,0,36,0", *CORNERS[7:]], "line 7 has 5 fields for 3 columns"),
        ([*CORNERS[:6], "6OO,39,36", *CORNERS[7:]], "line 7: '6OO' is no"),
        (["Isc (V),25,50", *CORNERS[1:]], "line 1: .*no unit of current"),
        (["Isc,25,50", "100,5,5.1", "60,3,3.1", *CORNERS[4:]], "line 1: cannot tell the temp"),
    ],
)
def test_a_fault_in_a_grid_is_named(write, lines, message):
    with pytest.raises(ValueError, match=message):
        read_matrix(write(*lines))


@pytest.mark.parametrize("lines", [[HEADER, *ROWS], as_lines(LAYOUTS["the standard's"]), CORNERS])
def test_a_damaged_matrix_is_refused_or_still_physical(write, tmp_path, lines):
    content = write(*lines, "").read_bytes()
    copies = [*mutations(content, 150), *truncations(content, 40)]
    read = 0
    for _, matrix, _ in outcomes(read_matrix, tmp_path / "damaged.csv", copies):
        if not isinstance(matrix, ValueError):
            table, read = matrix.table, read + 1
            assert np.isfinite(table).all(axis=None)
            assert ((table.i_mp < table.i_sc) & (table.v_mp < table.v_oc)).all()
            assert_allclose(table.i_mp * table.v_mp, table.p_mp, rtol=0.05)
    assert 0 < read < len(copies)


def test_columns_that_are_not_used_never_refuse_a_matrix(write):
    header = HEADER.replace("temperature", "Temperature [deg-C]") + ",Isc (%),T (ambient),note"
    matrix = read_matrix(write(header, f"{ROWS[0]},0.5,n.a.,redone", ROWS[1], ROWS[1]))
    assert matrix.table.to_numpy().tolist() == [*VALUES, VALUES[1]]
