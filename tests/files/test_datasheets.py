"""Tables of datasheets."""

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.files.measurements import Measurements
from pvlambert.modules.catalogue import pvlib_data
from tests.support.measured import catalogue_sheets
from tests.support.mutations import mutations, outcomes, truncations

# Coefficients of 0.05 and -0.3 %/K, in A/K and V/K.
EXPECTED = {
    "i_sc": [10, 8],
    "v_oc": [40, 50],
    "i_mp": [9.4, 7.5],
    "v_mp": [33, 41],
    "alpha_sc": [0.005, 0.004],
    "beta_voc": [-0.12, -0.15],
    "gamma_pmp": [-0.4, -0.4],
}
PLAIN = [
    "name,i_sc,v_oc,i_mp,v_mp,alpha_sc,beta_voc,gamma_pmp",
    "A,10,40,9.4,33,0.005,-0.12,-0.4",
    "B,8,50,7.5,41,0.004,-0.15,-0.4",
]
IN_PERCENT = ["A,10,40,9.4,33,0.05,-0.3,-0.4", "B,8,50,7.5,41,0.05,-0.3,-0.4"]


def read_datasheets(path):
    return Measurements(path).datasheets()


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        path = tmp_path / "sheets.csv"
        path.write_text("\n".join([*lines, ""]), encoding="utf-8")
        return path

    return write


def assert_is_both(path):
    table = read_datasheets(path)
    assert Measurements(path).kind == "datasheets"
    assert (table.names, table.faults) == (["A", "B"], ["", ""])
    for name, values in EXPECTED.items():
        assert_allclose(table.columns[name], values, rtol=1e-14, err_msg=name)


@pytest.mark.parametrize(
    "lines",
    [
        PLAIN,
        ["Our modules", "", *(line.upper().replace(",", ";").replace(".", ",") for line in PLAIN)],
        [*PLAIN[:2], PLAIN[0], "# sold out", PLAIN[2], "Mean,9,45,8,37,0,0,0", "Source: makers"],
        ["Model,Isc (A),Voc (V),Impp (A),Vmpp (V),α (%/°C),β (%/°C),γ (%/°C)", *IN_PERCENT],  # noqa: RUF001
        ["SKU,Isc,Voc,Imp,Vmp,alpha_isc_pct,TC Voc [%/K],Temp. coeff. of Pmax", *IN_PERCENT],
        ["Module,Isc,Voc,Imp,Vmp,Isc (%/K),Voc (%/K),Pmax (%/K)", *IN_PERCENT],
        [PLAIN[0], ",-,-,-,-,(-),(-),[-]", *PLAIN[1:]],
        [PLAIN[0], ",A,V,A,V,%/K,%/K,%/K", *IN_PERCENT],
        [
            "Type,Isc (mA),Voc,Imp,Vmp,muIsc (mA/K),muVoc (mV/K),gamma",
            "A,10000,40,9.4,33,5,-120,-0.4",
            "B,8000,50,7.5,41,4,-150,-0.4",
        ],
        [
            PLAIN[0],
            "A,10 A,40V,9.4,33,+0.05%/°C,-0.3 %,-0.4%",
            "B,8 A,50V,7.5,41,4 mA/K,-150 mV/°C,-0.4%",
        ],
        [
            "Electrical data,A,B",
            "Short-circuit current (Isc),10,8",
            "Open-circuit voltage Voc [V],40,50",
            "Maximum power current (A),9.4,7.5",
            "Voltage at Pmax (V),33,41",
            "Temperature coefficient of Isc (%/K),0.05",
            "Temperature coefficient of Voc (%/K),-0.3,",
            "Temperature coefficient of Pmax,-0.4 %/K",
        ],
    ],
)
def test_layouts_names_and_units(write, lines):
    assert_is_both(write(*lines))


def test_a_workbook_whose_coefficients_are_formatted_as_percentages(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Isc", "Voc", "Imp", "Vmp", "alpha (%/K)", "beta", "gamma"])
    book.active.append(["A", 10, 40, 9.4, 33, 0.0005, -0.003, -0.004])
    book.active.append(["B", 8, 50, 7.5, 41, 0.0005, -0.003, -0.004])
    for row in book.active["F2:H3"]:
        for cell in row:
            cell.number_format = "0.00%"
    book.save(tmp_path / "sheets.xlsx")
    assert_is_both(tmp_path / "sheets.xlsx")


def test_the_cec_library_is_a_table_of_datasheets(write):
    lines = pvlib_data("sam-library-cec-modules-2019-03-05.csv").read_text("utf-8").splitlines()
    path = write(*lines[:103])
    assert Measurements(path).kind == "datasheets"
    table = read_datasheets(path)
    assert table.names == pl.cec_modules().names[:100].tolist()
    for name, column in catalogue_sheets().items():
        assert_array_equal(table.columns[name], column[:100])
    assert_array_equal(table.columns["area"], pl.cec_modules().area[:100])


def test_a_damaged_row_has_a_fault_and_spares_the_others(write):
    rows = ["C,10,forty,9.4,33,0.005,-0.12,-0.4", "D,10,40,9,4,33,0.005,-0.12,-0.4"]
    table = read_datasheets(write(*PLAIN, *rows, "E,10 V,40,9.4,33,0.005,-0.12,-0.4"))
    assert table.faults[:3] == ["", "", "line 4: v_oc 'forty' is not a number"]
    assert table.faults[3].startswith("line 5 has 9 fields for 8 columns")
    assert table.faults[4] == "line 6: i_sc '10 V' is not a number"
    assert_array_equal(table.columns["i_sc"], [10, 8, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("v_mp", "colour", "line 1: no columns give v_mp"),
        ("gamma_pmp", "Voc", "line 1: 2 columns give v_oc"),
        ("alpha_sc", "alpha_sc (V/K)", "no unit of alpha_sc"),
        ("alpha_sc", "alpha_sc (%/°F)", "no unit of alpha_sc"),
        ("i_sc", "i_sc (mA/cm2)", "no unit of current"),
    ],
)
def test_a_fault_in_the_header_is_named(write, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_datasheets(write(PLAIN[0].replace(old, new), *PLAIN[1:]))


@pytest.mark.parametrize("header", [["V,I"], []])
def test_a_summary_above_a_curve_is_no_table_of_datasheets(write, header):
    points = ["0,10", "20,9.9", "33,9.4", "37,6", "40,0"]
    assert Measurements(write(*PLAIN[:2], *header, *points)).kind == "curves"


def test_damage_to_one_row_never_changes_another(write, tmp_path):
    content = write(*PLAIN).read_bytes()
    copies = [*mutations(content, 300), *truncations(content, 40)]
    compared = 0
    for copy, table, _ in outcomes(read_datasheets, tmp_path / "damaged.csv", copies):
        lines = copy.decode("latin-1").split("\n")
        if not isinstance(table, ValueError) and lines[:2] == PLAIN[:2] and table.names[0] == "A":
            found = [table.columns[name][0] for name in EXPECTED]
            assert found == [values[0] for values in EXPECTED.values()], copy
            compared += 1
    assert compared > 20


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Cells", "144 (6x24)", "line 2: cells_in_series .* is not a number, so it counts as unk"),
        ("Area (ft2)", "21", "'Area .ft2.' is no unit of area, so it counts as unknown"),
        ("Area (W)", "290", "no unit of area"),
    ],
)
def test_a_column_that_the_fit_can_do_without_only_warns(write, heading, cell, message):
    path = write(f"{PLAIN[0]},{heading}", *(f"{row},{cell}" for row in PLAIN[1:]))
    with pytest.warns(UserWarning, match=message):
        assert_is_both(path)


def test_a_twin_in_another_unit_is_passed_over(write):
    assert_is_both(
        write(f"{PLAIN[0]},Isc (mA/cm2),Pmax (Wp)", *(f"{row},3,310" for row in PLAIN[1:]))
    )


def test_a_coefficient_that_is_not_understood_warns(write):
    with pytest.warns(UserWarning, match="'Derating .%/K.' is not understood; name it"):
        read_datasheets(write(PLAIN[0].replace("gamma_pmp", "Derating (%/K)"), *PLAIN[1:]))


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Length (mm),Width (mm),Bifaciality (%)", "2278,1134,70"),
        ("Length,Width,Bifaciality", "2 278,1'134,70"),
        ("width,length_m,Bifacial factor", "1.134,2.278,0.7"),
        ("Dimensions,Weight,Bifaciality", "2278 x 1134 x 35 mm,28,70±5%"),
    ],
)
def test_a_table_tells_how_its_modules_are_built(write, tmp_path, headings, cells):
    path = write(
        f"name,i_sc,v_oc,i_mp,v_mp,alpha_sc,beta_voc,cells,Technology,Bifacial,{headings}",
        f"halves,13.9,49.5,13.0,41.6,0.006,-0.14,144,Mono PERC,1,{cells}",
        "strips,2.5,218,2.3,181,0.001,-0.61,264,CdTe,1,,,",
        "shingles,9.5,44,9.0,36,0.004,-0.13,340,Mono,0,,,",
    )
    CliRunner().invoke(main, ["fit", str(path), "--out", str(tmp_path / "m.json")])
    halves, strips, shingles = pl.load_module(tmp_path / "m.json")
    assert (halves.length, halves.width, halves.bifaciality) == pytest.approx((2.278, 1.134, 0.7))
    assert (halves.cells_in_series, halves.half_cut) == (72, True)
    assert (strips.thin_film, strips.bifaciality, shingles.unknown_layout) == (True, None, True)
