"""Tracer files: real ones against their recorded readings, and small ones rule by rule."""

import json

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvlambert.files.curves import read_curve, read_curves

VOLTAGE = np.array([0.0, 0.2, 0.4, 0.5, 0.6, 0.62])
CURRENT = np.array([0.032, 0.0319, 0.031, 0.029, 0.005, -0.004])
TRACERS = [
    "empa_cigs_303K.txt",
    "empa_cigs_simulator.txt",
    "hobby_pwm_load.csv",
    "hzb_keithley2400_six_curves.txt",
    "hzb_sosim_reverse.txt",
    "minimodule.csv",
    "monash_millivolts.csv",
    "perovskite_sweep_down.csv",
    "trina_module.csv",
    "uu_no_extension",
]


def rows(*columns, separator=","):
    columns = np.broadcast_arrays(*columns)
    return [separator.join(map(str, row)) for row in zip(*columns, strict=True)]


POINTS = rows(VOLTAGE, CURRENT)


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        path = tmp_path / "cell.txt"
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


def assert_is_the_cell(curve):
    # A unit's scale and an area each round once.
    assert_allclose([curve.voltage, curve.current], [VOLTAGE, CURRENT], rtol=1e-14)


@pytest.mark.parametrize("name", TRACERS)
def test_real_tracer_files(data_folder, name):
    expected = json.loads((data_folder / "tracers.json").read_text())[name]
    curves = read_curves(data_folder / "tracers" / name)
    for curve, reading in zip(curves, expected["curves"], strict=True):
        assert curve.name == reading.get("name", "")
        assert len(curve.voltage) == len(curve.current) == reading["points"]
        found = [curve.voltage.min(), curve.voltage.max(), (curve.voltage * curve.current).max()]
        assert_allclose(found, [reading[key] for key in ("v_min", "v_max", "p_max")], rtol=1e-6)
        low, high = reading.get("i_near_zero_range", [reading["i_near_zero"]] * 2)
        assert (
            low * (1 - 1e-6) <= curve.current[np.abs(curve.voltage).argmin()] <= high * (1 + 1e-6)
        )
        assert (curve.area and curve.area * 1e4) == pytest.approx(expected["area_cm2"])
        assert curve.irradiance == pytest.approx(expected["irradiance"])
        assert curve.temperature == pytest.approx(expected["temperature"])


@pytest.mark.parametrize("name", ["rtc_france", "pwp201", "stm6_40_36", "stp6_120_36"])
def test_classic_curves_with_and_without_their_header(data_folder, write, name):
    path = data_folder / "curves" / f"{name}.csv"
    curve = read_curve(path)
    expected = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    assert_array_equal([curve.voltage, curve.current], expected)
    assert read_curve(write(*rows(*expected))) == curve


@pytest.mark.parametrize(
    ("head", "per_volt", "per_ampere"),
    [
        ([], 1, 1),
        (["V,I"], 1, 1),
        (["# Voltage [V], Current [A]"], 1, -1),
        (["U / mV,I / µA"], 1e3, 1e6),
        (["voltage_mv,current_ma"], 1e3, -1e3),
        (["Voltage in V,Current in mA"], -1, 1e3),
        (["V,I"], -1, -1),
        (["mV,mA"], 1e3, 1e3),
        (["Voltage,Current", "V,mA"], 1, 1e3),
        (["Bias,front", "[mV],[A]"], 1e3, 1),
        (["Area: 2 cm²", "V (V),J (mA cm⁻²)"], 1, 500),
        (["Masked to 200 mm2 today", "V (V),Current (A/m^2)"], 1, 5000),
        (["Isc (mA),32.1", "V,I"], 1, 1e3),
        (["Jsc = 16 mA/cm2", "Area = 2 cm2", "V,J"], 1, -500),
    ],
)
def test_units_and_signs(write, head, per_volt, per_ampere):
    assert_is_the_cell(read_curve(write(*head, *rows(VOLTAGE * per_volt, CURRENT * per_ampere))))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dark_curve_takes_current_in(write, sign):
    voltage = np.linspace(-0.5, 0.6, 12)
    current = -1e-9 * np.expm1(voltage / 0.04) - voltage / 1e4 - 1e-7
    curve = read_curve(write("V,I", *rows(voltage, sign * current)))
    assert_array_equal([curve.voltage, curve.current], [voltage, current])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["Irradiance (W/m2),800", "Cell temperature (C),40", "Area (cm2),2"], (800, 40, 2e-4)),
        (["# Intensity: 0.8 sun", "# T = 313.15 K", "# Area = 2 [cm^2]"], (800, 40, 2e-4)),
        (["Light,80,mW/cm2", "Temperature,313.15", "Area,2 cm2"], (800, 40, 2e-4)),
        (["Sample,G (W/m2),Temp (F),Area (m2)", "x,800,104,2e-4"], (800, 40, 2e-4)),
        (["Irradiance: 100", "Ambient temperature: 21", "Area: 2"], (None, None, None)),
        (["Set temperature: 25", "Cell area: 2 cm2", "Mask area: 1 cm2"], (None, None, None)),
    ],
)
@pytest.mark.parametrize("above", [True, False])
def test_conditions(write, lines, expected, above):
    table = ["V,I", *POINTS]
    curve = read_curve(write(*(lines + table if above else table + lines)))
    assert (curve.irradiance, curve.temperature, curve.area) == pytest.approx(expected)
    assert_is_the_cell(curve)


@pytest.mark.parametrize("order", [1, -1])
def test_metadata_beside_the_points(write, order):
    side = [["Area (cm2)", "Jsc (mA/cm2)", "Cell temp (C)", "", "", ""], [2, 16, 40, "", "", ""]]
    curve = read_curve(write("V,I,x,y,note", *rows(VOLTAGE, CURRENT * 1e3, *side[::order], "ok")))
    assert (curve.area, curve.temperature) == (2e-4, 40)
    assert_is_the_cell(curve)


def test_spaces_as_separators(write):
    lines = ["Cell area: 2 cm2", "Temperature = 40 C", "Voltage (V)  Current (mA)"]
    curve = read_curve(write(*lines, *rows(VOLTAGE, CURRENT * 1e3, separator="   ")))
    assert (curve.area, curve.temperature) == (2e-4, 40)
    assert_is_the_cell(curve)


def test_a_drifting_temperature_does_not_split_a_curve(write):
    curve = read_curve(write("T (C),I,V", *rows([25, 25, 25, 26, 26, 26], CURRENT, VOLTAGE)))
    assert curve.temperature == 25.5
    assert_is_the_cell(curve)


def test_missing_points_comments_and_totals_are_left_out(write):
    points = rows(range(6), VOLTAGE, CURRENT)
    extra = ["7,0.3,", "# lamp flickered", "8,NaN,0.03"]
    path = write("n,V,I", *points[:2], *extra, *points[2:], "Total,2.32,0.125", "End of data")
    assert_is_the_cell(read_curve(path))


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["V,a (A),b (A)", *rows(VOLTAGE, CURRENT, CURRENT / 2)], ["a (A)", "b (A)"]),
        (["V1,I1,V2,I2", *rows(VOLTAGE, CURRENT, VOLTAGE, CURRENT / 2)], ["I1", "I2"]),
        (["V,I", *POINTS, "", "V,I", *rows(VOLTAGE, CURRENT / 2)], ["table 1", "table 2"]),
        (["curve,V,I", *rows("a", VOLTAGE, CURRENT), *rows("b", VOLTAGE, CURRENT / 2)], ["a", "b"]),
    ],
)
def test_layouts_of_several_curves(write, lines, names):
    first, second = read_curves(write(*lines))
    assert [first.name, second.name] == names
    assert_is_the_cell(first)
    assert_array_equal(second.current, CURRENT / 2)
    with pytest.raises(ValueError, match=r"holds 2 curves.*read_curves"):
        read_curve(write(*lines))


def test_each_curve_has_its_own_conditions(write):
    long = ["irradiance,V,I", *rows(1000, VOLTAGE, CURRENT), *rows(100, VOLTAGE, CURRENT / 10)]
    assert [curve.irradiance for curve in read_curves(write(*long))] == [1000, 100]
    stacked = ["Area: 2 cm2", "Temp: 25", "V,I", *POINTS, "Temp: 50", "V,I", *POINTS]
    found = [(curve.temperature, curve.area) for curve in read_curves(write(*stacked))]
    assert found == [(25, 2e-4), (50, 2e-4)]
    wide = ["Area (cm2),1,2", "V,a_up,a_down,b_up,b_down", "V" + ",A/cm2" * 4]
    curves = read_curves(write(*wide, *rows(VOLTAGE, *[CURRENT] * 4)))
    assert_allclose([curve.current[0] for curve in curves], [0.032, 0.032, 0.064, 0.064])


def test_a_workbook_of_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    for day in range(4):
        book.active.append([day, 20.5])
    for title in ("before", "after"):
        sheet = book.create_sheet(title)
        sheet.append([None, "Area (cm²)", 2])
        sheet.append([None, "Voltage (V)", "J (A/cm²)"])
        for voltage, current in zip(VOLTAGE, CURRENT, strict=True):
            sheet.append([None, voltage, current / 2])
    book.save(tmp_path / "cells.xlsx")
    curves = read_curves(tmp_path / "cells.xlsx")
    assert [curve.name for curve in curves] == ["before", "after"]
    assert_is_the_cell(curves[1])


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["V,J (A/cm2)", *rows(VOLTAGE, CURRENT / 2)], {"area": 2e-4}),
        (["Area: 1 cm2", "V,J", *rows(VOLTAGE, CURRENT * 1e3)], {"current_unit": "mA/cm²"}),
        (["Area: 1 cm2", "V,I", *rows(VOLTAGE, CURRENT * 1e3)], {"current_unit": "mA"}),
        (["V,I (counts)", *POINTS], {"current_unit": "A"}),
        (["V,I", "(-),(counts)", *POINTS], {"current_unit": "A"}),
        (["V,J,I", *rows(VOLTAGE, CURRENT * 500, CURRENT * 1e3)], {"current_unit": "mA"}),
        (["Voc: 0.61 V", "V,I", *rows(VOLTAGE * 1e3, CURRENT)], {"voltage_unit": "mV"}),
        (["V,signal", *POINTS], {"current_column": "Signal"}),
        (["V set,V meas,I", *rows(0, VOLTAGE, CURRENT)], {"voltage_column": "V meas"}),
        (["V,a (A),b (A)", *rows(VOLTAGE, 1, CURRENT)], {"current_column": "b"}),
        (rows(CURRENT, VOLTAGE), {"voltage_column": 1}),
        (rows(7, CURRENT, VOLTAGE), {"voltage_column": 2, "current_column": "1"}),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(write, lines, options):
    path = write(*lines)
    with pytest.raises(ValueError, match=f"give {next(iter(options))}"):
        read_curve(path)
    assert_is_the_cell(read_curve(path, **options))


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([" "], {}, "cell.txt: the file is empty"),
        (["V,I"], {}, "no table of voltage and current"),
        (["V,I", *POINTS[:3], "0.45,oops", *POINTS[3:]], {}, "line 5: the current 'oops' is not a"),
        (["V,I", "about 0.1,0.03", *POINTS], {}, "line 2: the voltage 'about 0.1' is not a"),
        (["V,I", *POINTS, "0.7,inf"], {}, "line 8: the current 'inf' is not a"),
        (["V,I", *POINTS, "0.6"], {}, "line 8 is cut short"),
        (["V,I", *POINTS, "0,7,0.1"], {}, "line 8 has 3 fields for 2 columns"),
        (["V,I", *(row.replace(".", ",") for row in POINTS)], {}, "decimal commas need quotes"),
        (["V,I", *POINTS], {"current_column": "J"}, "no column 'J'.*one of 'V', 'I'"),
        (["V,I", *POINTS], {"current_unit": "mV"}, "current_unit must be a unit such as"),
        (["V,I", *POINTS], {"area": 0}, "area must be positive"),
    ],
)
def test_a_fault_is_named(write, lines, options, message):
    with pytest.raises(ValueError, match=message):
        read_curve(write(*lines), **options)
