"""Tracer files: real ones against their recorded readings, and small ones rule by rule."""

import json

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvlambert.files.curves import read_curve, read_curves
from tests.support.mutations import mutations, outcomes, truncations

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
        (["Jsc = 16 mA/cm2", "Area = 2 cm2", "Voltage,Current1"], 1, -500),
        (["Pitch (deg),20", "VOLTS,AMPS"], 1, 1),
        (["Ewe/V,<I>/mA"], 1, -1e3),
        (["Voltage-mV,Current-mA"], 1e3, 1e3),
        (["Voltage..V.,Current..mA."], 1, 1e3),
        (["VoltageV,currentMilliamps"], 1, 1e3),
        (["voltage_mV_fwd,current_uA_fwd"], 1e3, 1e6),
        (["Area: 2 sq cm", "V,I (mA)/cm2"], 1, 500),
        (["Area (cmÂ²),2", "V,J (mA/cmÂ²)"], 1, 500),
        (["Tensión,Corriente"], 1, 1),
        (["U (мВ),I (мА)"], 1e3, 1e3),
        (["Current unit: mA", "Voltage unit: mV", "V,I"], 1e3, 1e3),
        (["# all currents are in mA"], 1, 1e3),
        (["V,mA", "Voltage,Current"], 1, 1e3),
        (["Source measure unit: 100 mA range", "V,I"], 1, 1),
        (["Voc,Isc", "mV,mA", "610,32", "V,I"], 1, 1),
        (["Voltage,MA-free current"], 1, 1),
        (["Voltage,Lamp on (mA)"], 1, 1e3),
        (["Voltage,Current", "sample 1,sample 1", "mV,mA"], 1e3, 1e3),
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
        (["# G=800W/m2 Tcell=40C; Area: 2 cm2"], (800, 40, 2e-4)),
        (["Measured at 800 W/m2 and 40 °C"], (800, 40, None)),
        (["Irradiance: 1,000 W/m2", "Temperature: 40,5 °C"], (1000, 40.5, None)),
        (["Irradiance: 800 W/m2 (AM1.5G)", "Temperature: 40 ± 2 °C"], (800, 40, None)),
        (["Irradiance,W/m2,800", "Temperature probe 1 (Deg C),40"], (800, 40, None)),
        (["Einstrahlung [W/m²],800", "Modultemperatur [°C],40", "Fläche [cm²],2"], (800, 40, 2e-4)),
        (["STC: 1000 W/m2, 25 °C", "Annealed at 150 °C", "Pmax,21 mW/cm2"], (None, None, None)),
        (["Temperature sensor,2", "Ambient,21 °C", "Cell size: 5 x 5 mm2"], (None, None, None)),
        (["Irradiance (W/m2),-9999", "Temperature (C),-9999"], (None, None, None)),
        (["Set temperature: 25", "Power density (mW/cm2),21", "Area: 0"], (None, None, None)),
        (["Sun%,80", "Temperature [deg-C],40", 'Area (cm^2),"[2.0, 2.0]"'], (800, 40, 2e-4)),
        (["Sun (%),80", "Temperature (oC),40", "Area (cm^2),[2.0, 2.0]"], (800, 40, 2e-4)),
        (["Sun%,0", "Power density (mW/cm^2),80", "area = [2.0 2.0] cm2"], (800, None, 2e-4)),
        (["Temp probe 1 (Deg C),40", "Temp probe 2 (Deg C),"], (None, 40, None)),
        (["Temperature start,40,[°C]", "Temperature end,40.1,[°C]"], (None, 40, None)),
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
        (
            ["V,I", *POINTS, "-1e308,0", "V,I", "1e308,0", *rows(VOLTAGE, CURRENT / 2)],
            ["table 1", "table 2"],
        ),
        (["V,Ifwd,Irev", *rows(VOLTAGE, CURRENT, CURRENT / 2)], ["Ifwd", "Irev"]),
        (["V,I", "Before", *POINTS, "After", *rows(VOLTAGE, CURRENT / 2)], ["table 1", "table 2"]),
        ([*POINTS, "After", *rows(VOLTAGE, CURRENT / 2)], ["table 1", "table 2"]),
        (
            [
                "channel,V,I",
                *rows([1, 2] * 6, VOLTAGE.repeat(2), np.outer(CURRENT, [1, 0.5]).ravel()),
            ],
            ["1", "2"],
        ),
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
        (["Area: 2 cm2", "V,I", *rows(VOLTAGE * 1e3, CURRENT)], {"voltage_unit": "mV"}),
        (["V,I", *rows(VOLTAGE, CURRENT * 1e6)], {"current_unit": "uA"}),
        (["V,I x1000 (A)", *rows(VOLTAGE, CURRENT * 1e3)], {"current_unit": "mA"}),
        (["V,I_\ufffdA", *rows(VOLTAGE, CURRENT * 1e3)], {"current_unit": "mA"}),
        (["V,I,P (mW)", *rows(VOLTAGE, CURRENT * 1e3, 1)], {"current_unit": "mA"}),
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
        (["id,V,I", "a,(0.1),0.03", *rows("a", VOLTAGE, CURRENT)], {}, "line 2: the voltage"),
        ([*POINTS[:3], "oops,x", *POINTS[3:]], {}, "line 4: the voltage 'oops' is not a"),
        (["V,I", *(f"{v} V,{v} mA" for v in VOLTAGE)], {}, "line 2: .*'0.0 V' is not a number"),
        (["Point No. V I", *rows(1, VOLTAGE, CURRENT, separator=" ")], {}, "4 names for 3 columns"),
        (["V" + ",I" * 999, *POINTS * 50], {}, "1,000 columns, but nearly all its rows are"),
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


MILLI = (VOLTAGE * 1e3, CURRENT * 1e3)


@pytest.mark.parametrize(
    "lines",
    [
        ["Voltage (mV), Current (mA)", *rows(*MILLI, separator="\t")],
        ["Voltage mV Current mA", *rows(*MILLI, separator=" ")],
        ["Point No.  Voltage  Current", *rows(1, VOLTAGE, CURRENT, separator=" ")],
        ["% V I P", *rows(VOLTAGE, CURRENT, VOLTAGE * CURRENT, separator=" ")],
        ["V (mV)\t\tI (mA)\tP (mW)", *rows(*MILLI, 1, separator="\t")],
        ["V (mV)\tI (mA)", *rows(*MILLI, separator="\t\t")],
        ["Reading,Unit,Value,Unit", *rows(-CURRENT, "Amp DC", VOLTAGE, "Volt DC")],
        ["V (V),I (A),Iref (A),Pyranometer (mV)", *rows(VOLTAGE, CURRENT, 0.1, 8)],
        ["V,I", f"{POINTS[0]},,Operator,AB", *POINTS[1:]],
        ["V,I", *POINTS[:3], "V,I", *POINTS[3:]],
        ["V,I", *POINTS, "0.7,9.9E+37", "-9999,-9999"],
        ["V,I", *POINTS, "", "Isc,Voc", "0.032,0.61"],
        ["Point,V,I", "MPP,0.5,0.029", "Voc,0.61,0", "Isc,0,0.032", "V,I", *POINTS],
        ["V,I", *POINTS, "t (s),V,I", *rows(range(4), [0.5, 0.51] * 2, 0.029)],
        [",".join(map(str, row)) for row in (["V (mV)", *MILLI[0]], ["I (mA)", *MILLI[1]])],
        [",".join(map(str, row)) for row in (VOLTAGE, CURRENT)],
    ],
)
def test_the_curve_is_found_among_other_things(write, lines):
    assert_is_the_cell(read_curve(write(*lines)))


@pytest.mark.parametrize(
    ("second", "names"),
    [
        (slice(None, None, -1), ["forward", "reverse"]),
        (slice(-2, None, -1), ["forward", "reverse"]),
        (slice(None), ["scan 1", "scan 2"]),
    ],
)
def test_scans_that_share_their_columns(write, second, names):
    path = write("V,I", *POINTS, *rows(VOLTAGE[second], CURRENT[second] / 2))
    one, two = read_curves(path)
    assert [one.name, two.name] == names
    assert_is_the_cell(one)
    assert_array_equal([two.voltage, two.current], [VOLTAGE[second], CURRENT[second] / 2])
    with pytest.warns(UserWarning, match="2 scans.*read_curves"):
        assert_array_equal(read_curve(path).current, [*one.current, *two.current])


def test_points_in_no_order_are_one_curve(write):
    voltage = np.linspace(0, 0.6, 30)
    for seed in range(20):
        shuffled = np.random.default_rng(seed).permutation(voltage)
        (curve,) = read_curves(write("V,I", *rows(shuffled, 1 - (shuffled / 0.6) ** 9)))
        assert_array_equal(curve.voltage, shuffled)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dark_curve_that_conducts_at_its_last_point_alone(write, sign):
    current = np.append(1e-6 + 1e-7 * np.cos(2 * np.arange(13)), -0.5)
    assert_array_equal(read_curve(write("V,I", *rows(range(14), sign * current))).current, current)


def test_a_sweep_that_stops_short_of_the_knee_keeps_its_sign(write):
    drifting = [9.2, 9.21, 9.21, 9.22, 9.23, 9.24]
    assert_array_equal(read_curve(write("V,I", *rows(VOLTAGE, drifting))).current, drifting)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["V,I at 1000 W/m2 (A),I at 800 W/m2 (A)", *rows(VOLTAGE, CURRENT, CURRENT)], [1000, 800]),
        (["1000 W/m2,,800 W/m2,", "V,I,V,I", *rows(*[VOLTAGE, CURRENT] * 2)], [1000, 800]),
        (["G: 800 W/m2", "V,I,V STC,I STC", *rows(*[VOLTAGE, CURRENT] * 2)], [800, 1000]),
        (["G: 800 W/m2", "Umeas,Imeas,Ucorr,Icorr", *rows(*[VOLTAGE, CURRENT] * 2)], [800, None]),
        (["Run,7", "V,I", *POINTS, "G (W/m2),900", "V,I", *POINTS, "G (W/m2),800"], [900, 800]),
        (["V,I", "G (W/m2),900", *POINTS, "G (W/m2),800", *POINTS], [900, 800]),
        (["V,I,,Irradiance,800,W/m2", *POINTS], [800]),
    ],
)
def test_which_curve_an_irradiance_belongs_to(write, lines, expected):
    assert [curve.irradiance for curve in read_curves(write(*lines))] == expected


def test_each_voltage_column_takes_the_currents_after_it(write):
    columns = (VOLTAGE, CURRENT, CURRENT, 2 * VOLTAGE, CURRENT, CURRENT)
    curves = read_curves(write("V,a (A),b (A),V,c (A),d (A)", *rows(*columns)))
    assert [curve.voltage[-1] for curve in curves] == [0.62, 0.62, 1.24, 1.24]


@pytest.mark.parametrize(
    ("lines", "message", "volts", "amps"),
    [
        (["V,I", *POINTS, "0,0", "0,0"], "last 2 points are all zero", VOLTAGE, CURRENT),
        (
            ["V,I", *rows(VOLTAGE * 1e3, CURRENT)],
            "taken as V; give voltage_unit",
            MILLI[0],
            CURRENT,
        ),
        (
            ["V,I", *rows(VOLTAGE, CURRENT * 1e4)],
            "taken as A; give current_",
            VOLTAGE,
            CURRENT * 1e4,
        ),
        (["V,Ref (A),new (A)", *rows(VOLTAGE, CURRENT, CURRENT)], "'Ref", VOLTAGE, CURRENT),
        (["V,|I|", *rows(VOLTAGE, abs(CURRENT - 0.005))], "no sign", VOLTAGE, CURRENT - 0.005),
        (["V,Current density (A)", *POINTS], "named as a density", VOLTAGE, CURRENT),
        (
            ["V,I", *rows([*VOLTAGE, 0.65, 0.7], [*abs(CURRENT), 0.02, 0.05])],
            "no sign.*3 points past that are taken as negative",
            [*VOLTAGE, 0.65, 0.7],
            [*CURRENT, -0.02, -0.05],
        ),
    ],
)
def test_a_guess_is_never_silent(write, lines, message, volts, amps):
    with pytest.warns(UserWarning, match=f"cell.txt: .*{message}"):
        curve = read_curve(write(*lines))
    assert_array_equal([curve.voltage, curve.current], [volts, amps])


SWEPT = np.linspace(0, 0.62, 32).round(2)
DELIVERED = 32 * (1 - (SWEPT / 0.61) ** 12)
SAMPLES = [
    (["Area: 2 cm2", "Temperature: 25 C", "V (V)\tJ (mA/cm2)"], "{:.2f}\t{:.5E}", -0.5),
    (["Zeit;U [V];I [mA]"], "10:30;{:.2f};{:.4f}", 1),
    ([], "{:.2f} {:.7f}", 1e-3),
]


def sample(head, form, scale):
    points = [form.format(*point) for point in zip(SWEPT, DELIVERED * scale, strict=True)]
    text = "\n".join([*head, *points, ""])
    return (text.replace(".", ",") if ";" in form else text).encode()


@pytest.mark.parametrize("parts", SAMPLES)
def test_a_truncated_file_gives_its_first_points_or_is_refused(tmp_path, parts):
    lengths = set()
    for copy, curve, _ in outcomes(read_curve, tmp_path / "cut.txt", truncations(sample(*parts))):
        # A few rows show no format by which to tell a last number that is cut short.
        if not isinstance(curve, ValueError) and (copy.endswith(b"\n") or len(curve.voltage) > 10):
            lengths.add(count := len(curve.voltage))
            assert_array_equal(curve.voltage, SWEPT[:count])
            assert_allclose(curve.current, DELIVERED[:count] / 1e3, atol=1e-7)  # the digits written
    assert len(lengths) > 3


@pytest.mark.parametrize("parts", SAMPLES)
def test_damage_to_some_points_leaves_the_others_right(tmp_path, parts):
    content, compared = sample(*parts), 0
    lines = content.splitlines()
    head, points = lines[: len(parts[0])], lines[len(parts[0]) :]
    for copy, curves, _ in outcomes(read_curves, tmp_path / "bad.txt", mutations(content, 250)):
        found = copy.splitlines()
        if isinstance(curves, ValueError) or found[: len(head)] != head:
            continue
        voltage, current = np.hstack([[curve.voltage, curve.current] for curve in curves])
        for line, volts, amps in zip(points, SWEPT, DELIVERED / 1e3, strict=True):
            if line in found:
                assert ((voltage == volts) & (abs(current - amps) < 1e-7)).any(), copy
        compared += 1
    assert compared > 30


def test_a_log_at_one_voltage_is_doubted(write):
    with pytest.warns(UserWarning, match="may be a log"):
        read_curve(write("V (V),I (A)", *rows(0.5 + 0.001 * np.arange(6), CURRENT[0])))


def test_capitals_that_may_be_a_samples_name_are_doubted(write):
    path = write("Voltage (V),Current sample MA", *POINTS)
    with pytest.warns(UserWarning, match="'MA' .* give current_unit"):
        assert_allclose(read_curve(path).current, CURRENT / 1000, rtol=1e-14)
    assert_is_the_cell(read_curve(path, current_unit="A"))
