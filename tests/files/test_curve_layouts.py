"""Tracer files whose columns, signs and conditions show only in the file as a whole."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvlambert import read_curve, read_curves
from tests.support.mutations import mutations, outcomes, truncations

VOLTAGE = np.linspace(-0.1, 0.66, 20).round(2)
CURRENT = (0.032 - VOLTAGE / 500 - 2e-9 * np.expm1(VOLTAGE / 0.038)).round(7)
POWER = (VOLTAGE * CURRENT).round(5)


def rows(*columns, separator=","):
    return [
        separator.join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True)
    ]


def across(*cells):
    return ",".join(map(str, cells))


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        path = tmp_path / "cell.txt"
        path.write_text("\n".join([*lines, ""]), encoding="utf-8")
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for title, lines in sheets.items():
            sheet = book.create_sheet(title)
            for line in lines:
                sheet.append(line)
        book.save(tmp_path / "cells.xlsx")
        return tmp_path / "cells.xlsx"

    return workbook


def assert_are(curves, *currents):
    assert len(curves) == len(currents)
    for curve, current in zip(curves, currents, strict=True):
        assert_allclose([curve.voltage, curve.current], [VOLTAGE, current], rtol=1e-14)


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    "form",
    [
        "Column{k}:{s}{name}{s}[{unit}]",
        "# Column {k}: {name} ({unit})",
        "{k}. {name} in {unit}",
        "col{j} = {name}/{unit}",
        "{name} [{unit}]",
    ],
)
def test_a_legend_names_the_columns_of_a_bare_table(write, form, separator):
    names = {"Current": "mA", "Temperature": "°C", "Lamp diode": "V", "Voltage": "V"}
    legend = [
        form.format(j=k, k=k + 1, s=separator, name=name, unit=unit)
        for k, (name, unit) in enumerate(names.items())
    ]
    points = rows(-1e3 * CURRENT, 27.5, -2.67, VOLTAGE, separator=separator)
    curves = read_curves(write("Area: 2 cm2", "[Channels]", *legend, "", "**Data**", *points))
    assert_are(curves, CURRENT)
    assert (curves[0].temperature, curves[0].area) == (27.5, 2e-4)


@pytest.mark.parametrize(
    "lines",
    [
        ["U [V],I [A],P [A]", *rows(VOLTAGE, CURRENT, POWER)],
        ["out [mA],U [V],I [A]", *rows(-1e3 * POWER, VOLTAGE, CURRENT)],
        ["U [V],I [A],P [V]", *rows(VOLTAGE, CURRENT, abs(POWER))],
        rows(VOLTAGE, CURRENT, POWER),
        ["control/V,Ewe/V,<I>/mA", *rows(VOLTAGE + 1e-4, VOLTAGE, -1e3 * CURRENT)],
        ["Diode (mV),V (V),I (A)", *rows(-80 + VOLTAGE, VOLTAGE, CURRENT)],
        ["VOpc,IOpc,POpc", *rows(VOLTAGE, CURRENT, POWER)],
        ["UGEN,IGEN", *rows(VOLTAGE, CURRENT)],
        ["V,a (A),unused (A)", *rows(VOLTAGE, CURRENT, "")],
        ["V (V),I (A),Power density (mW/cm2)", *rows(VOLTAGE, CURRENT, 1e4 * POWER)],
        ["Voltage (V),0.5", "Current (A),0.03", *rows(VOLTAGE, CURRENT)],
    ],
)
def test_only_the_sweep_is_a_curve(write, lines):
    curves = read_curves(write(*lines))
    assert_are(curves, CURRENT)
    assert curves[0].irradiance is None


@pytest.mark.parametrize(
    "lines",
    [
        ["V,I,V,I", *rows(VOLTAGE, CURRENT, VOLTAGE, CURRENT / 2)],
        ["V,I,I", *rows(VOLTAGE, CURRENT, CURRENT / 2)],
        [across("V", *VOLTAGE), across("I", *CURRENT)] * 2,
    ],
)
def test_curves_under_one_heading_have_names_of_their_own(write, lines):
    assert [curve.name for curve in read_curves(write(*lines))] == ["I (1)", "I (2)"]


def test_a_monitor_takes_no_current_from_the_voltage(write):
    lines = ["V (V),a (A),Lamp diode (V),b (A)", *rows(VOLTAGE, CURRENT, 1.3, CURRENT / 2)]
    assert_are(read_curves(write(*lines)), CURRENT, CURRENT / 2)


def test_a_column_too_short_for_a_curve_is_left_out_with_a_warning(write):
    path = write("V,a (A),b (A)", *rows(VOLTAGE, CURRENT, [0.1, 0.1] + [""] * 18))
    with pytest.warns(UserWarning, match=r"column 'b \(A\)' has 2 points.*left out"):
        assert_are(read_curves(path), CURRENT)


@pytest.mark.parametrize(
    "named",
    [{"t": range(20), "y": CURRENT, "x": VOLTAGE}, {"x": VOLTAGE, "y": CURRENT, "z": POWER}],
)
def test_rows_with_any_names_are_read_by_the_options(write, named):
    path = write(*(across(name, *values) for name, values in named.items()))
    with pytest.raises(ValueError, match="give voltage_column"):
        read_curves(path)
    assert_are(read_curves(path, voltage_column="x", current_column="y"), CURRENT)


def test_a_summary_sheet_stops_no_curve_and_gives_the_conditions_that_it_settles(workbook):
    summary = [["Model", "Demo", "Test", 1], ["Area (cm2)", 2], ["Cell temperature (°C)", 31]]
    summary += [
        [f"{name} rated [V]", 0.6, f"{name} measured [V]", 0.5] for name in ("Voc", "Vmp")
    ] * 2
    points = [
        [name, *values]
        for share in (1, 0.5)
        for name, values in {
            "VOpc": VOLTAGE,
            "IOpc": share * CURRENT,
            "POpc": share * POWER,
        }.items()
    ]
    curves = read_curves(workbook(summary=summary, points=points))
    assert_are(curves, CURRENT, CURRENT / 2)
    assert [(curve.area, curve.temperature) for curve in curves] == [(2e-4, 31)] * 2
    with pytest.warns(UserWarning, match="temperature is left unknown.*disagree"):
        curves = read_curves(workbook(summary=[*summary, ["T (°C)", 45]], points=points))
    assert [curve.temperature for curve in curves] == [None, None]


def test_a_log_on_another_sheet_gives_no_conditions(workbook):
    log = [["minute", "Irradiance (W/m2)"], *([k, 900 - k] for k in range(150))]
    points = [["V", "I"], *np.c_[VOLTAGE, CURRENT].tolist()]
    assert read_curve(workbook(log=log, points=points)).irradiance is None


NIGHT = across("04:00", 0, *[""] * 20)


@pytest.mark.parametrize(
    ("header", "per_ampere"),
    [
        (across("time", "G (W/m2)", *VOLTAGE), 1),
        (across("time", "G (W/m2)", *(f"{1000 * v:g} mV" for v in VOLTAGE)), -1),
        (across("I (mA) \\ V (mV)", "G (W/m2)", *(1000 * VOLTAGE)), 1e3),
    ],
)
def test_one_curve_a_row_under_a_header_of_voltages(write, header, per_ampere):
    lines = [
        across(t, g, *(per_ampere * g / 800 * CURRENT)) for t, g in (("8:00", 800), ("9:00", 400))
    ]
    curves = read_curves(write("Area: 2 cm2", header, NIGHT, *lines))
    assert_are(curves, CURRENT, CURRENT / 2)
    found = [(curve.name, curve.irradiance, curve.area) for curve in curves]
    assert found == [("8:00", 800, 2e-4), ("9:00", 400, 2e-4)]


def test_damage_in_a_row_of_currents_is_named(write):
    lines = [across("time", *VOLTAGE), across("a", *CURRENT), across("b", "x", *CURRENT[1:])]
    with pytest.raises(ValueError, match="line 3: the current 'x' is not a number"):
        read_curves(write(*lines))


def test_one_curve_a_row_with_a_column_for_each_point(write):
    header = across("id", *(f"{symbol}{k}" for symbol in "VI" for k in range(20)))
    curves = read_curves(
        write(header, *(across(f"m{k}", *VOLTAGE, *CURRENT / k) for k in (1, 2, 4)))
    )
    assert_are(curves, CURRENT, CURRENT / 2, CURRENT / 4)


def test_curves_side_by_side_are_not_taken_for_points(write):
    columns = [column for cells in range(1, 7) for column in (cells * VOLTAGE, CURRENT)]
    curves = read_curves(write(across(*["V", "I"] * 6), *rows(*columns)))
    assert_array_equal([curve.voltage for curve in curves], columns[::2])


SICK = {
    "shorted": -0.0014 - VOLTAGE / 100,
    "dead": 1e-9 * np.random.default_rng(0).normal(size=20),
    "dark": CURRENT - 0.032,
    "open": np.full(20, -1e-9),
}


@pytest.mark.parametrize("sick", SICK)
@pytest.mark.parametrize(("sv", "si"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_sick_pixel_has_the_signs_of_the_lit_one(write, sick, sv, si):
    lines = rows(sv * VOLTAGE, si * SICK[sick], si * CURRENT)
    assert_are(read_curves(write("V (V),a (A),b (A)", *lines)), SICK[sick], CURRENT)


def test_lit_curves_keep_signs_of_their_own(write):
    lines = ["V,I,V,I", *rows(VOLTAGE, CURRENT, -VOLTAGE, -CURRENT / 100)]
    assert_are(read_curves(write(*lines)), CURRENT, CURRENT / 100)


def test_the_brightest_curve_shows_the_unit_of_all(write):
    lines = ["Isc: 32 mA", "V,I1,I2", *rows(VOLTAGE, 1e3 * SICK["dark"], 1e3 * CURRENT)]
    assert_are(read_curves(write(*lines)), SICK["dark"], CURRENT)


@pytest.mark.parametrize(
    "areas",
    [
        ["Pixel area (cm^2),[1.0, 2.0]"],
        ["Pixel area (cm^2),\"['1.0', '2.0']\""],
        ["Pixel,Area (cm2),FF", "p1,1,70", "p2,2,71"],
    ],
)
def test_each_pixel_has_its_own_area(write, areas):
    header = across("V", *(f"J (A/cm2)_p{k}_{scan}" for k in (1, 2) for scan in ("fwd", "rev")))
    curves = read_curves(write(*areas, header, *rows(VOLTAGE, *[CURRENT] * 4)))
    assert_are(curves, CURRENT, CURRENT, 2 * CURRENT, 2 * CURRENT)


def test_darkness_is_believed_of_dark_curves_only(write):
    assert read_curve(write("Sun%,0", "V,I", *rows(VOLTAGE, SICK["dark"]))).irradiance == 0
    both = ["V,a (A),b (A)", *rows(VOLTAGE, CURRENT, SICK["dark"])]
    assert [curve.irradiance for curve in read_curves(write("Suns,1,0", *both))] == [1000, 0]
    with pytest.warns(UserWarning, match="'Sun%' is 0, and yet there is a photocurrent"):
        assert [curve.irradiance for curve in read_curves(write("Sun%,0", *both))] == [None, None]


@pytest.mark.parametrize(
    ("above", "column", "message"),
    [
        ([], "Temperature [Ra]", r"temperature is .* 'Temperature \[Ra\]' is not understood"),
        ([], "Pt100 (°C)", "'Pt100 .°C.' is not understood; name it as in 'temperature .°C.'"),
        ([], "Irradiance (W/ft2)", "irradiance is left unknown"),
        ([], "Irradiance", "'Irradiance' is not understood"),
        ([], "Ref cell (W/m2)", "'Ref cell .W/m2.' is not understood"),
        (["Irradiance: 100"], "n", "'Irradiance' is not understood"),
        (["Temp A = 0.000"], "n", "'Temp A' is 0 with no unit"),
        (["Area: 2"], "n", "'Area' is not understood"),
        (["Cell area: 2 cm2", "Mask area: 1 cm2"], "n", "'Mask area' and 'Cell area' disagree"),
        (["Area (cm2),1,2,3"], "n", "has values that match no curves"),
    ],
)
def test_no_condition_is_dropped_in_silence(write, above, column, message):
    with pytest.warns(UserWarning, match=message):
        curve = read_curve(write(*above, f"V,I,{column}", *rows(VOLTAGE, CURRENT, 80)))
    assert (curve.irradiance, curve.temperature, curve.area) == (None, None, None)


@pytest.mark.parametrize(
    "lines",
    [
        [across("time", *VOLTAGE), across("a", *CURRENT), across("b", *CURRENT / 2)],
        ["1: V [V]", "2: I [A]", "3: P [A]", "4: Diode [V]", *rows(VOLTAGE, CURRENT, POWER, 1.3)],
        [
            "Area (cm2),[1.0, 1.0]",
            "V,a (A/cm2),b (A/cm2)",
            *rows(VOLTAGE, SICK["shorted"], CURRENT),
        ],
    ],
)
def test_damage_gives_finite_curves_or_one_clear_error(write, tmp_path, lines):
    content, read = write(*lines).read_bytes(), 0
    copies = [*mutations(content, 150), *truncations(content, 30)]
    for _, curves, _ in outcomes(read_curves, tmp_path / "damaged.txt", copies):
        if not isinstance(curves, ValueError):
            assert all(np.isfinite([curve.voltage, curve.current]).all() for curve in curves)
            read += 1
    assert 0 < read < len(copies)


def conditions(path):
    return [(curve.irradiance, curve.temperature) for curve in read_curves(path)]


TITLES = "Curve,Voc (V),Irradiance (W/m2),Temperature (C)"
SIDE_BY_SIDE = ["V,a (A),dark (A),b (A)", *rows(VOLTAGE, CURRENT, SICK["dark"], CURRENT / 2)]
ONE_UNDER_ANOTHER = [
    "curve,V,I",
    *rows("a", VOLTAGE, CURRENT),
    *rows("dark", VOLTAGE, SICK["dark"]),
    *rows("b", VOLTAGE, CURRENT / 2),
]
NONE = (None, None)


@pytest.mark.parametrize("points", [SIDE_BY_SIDE, ONE_UNDER_ANOTHER], ids=["wide", "long"])
@pytest.mark.parametrize("place", ["above", "on another sheet"])
@pytest.mark.parametrize(
    ("summary", "expected"),
    [
        ([TITLES, "a,0.6,1000,31"], [(1000, 31), NONE, NONE]),
        ([TITLES, "b,0.6,500,28", "a,0.6,1000,31"], [(1000, 31), NONE, (500, 28)]),
        ([TITLES, "a,0.6,1000,31", "dark,,,22", "b,0.6,,28"], [(1000, 31), (None, 22), (None, 28)]),
        ([TITLES, "x,0.6,1000,31", "y,0.6,1000,31"], [(1000, 31), NONE, (1000, 31)]),
        (["Parameter,b,a", "G (W/m2),500,1000", "T (C),28,31"], [(1000, 31), NONE, (500, 28)]),
        (["G (W/m2),1000", "T (C),31"], [(1000, 31), (None, 31), (1000, 31)]),
    ],
)
def test_a_curve_never_takes_the_conditions_of_another(
    write, workbook, points, place, summary, expected
):
    if place == "above":
        path = write(*summary, "", *points)
    else:
        path = workbook(summary=[x.split(",") for x in summary], iv=[x.split(",") for x in points])
    assert conditions(path) == expected


@pytest.mark.parametrize("step", [1, -1])
def test_a_summary_of_the_lit_table_is_not_the_dark_ones(write, workbook, step):
    summary = [TITLES, "1,0.6,1000,31"]
    tables = [["V,I", *rows(VOLTAGE, current)] for current in (CURRENT, SICK["dark"])][::step]
    sheets = zip(("summary", "first", "second"), (summary, *tables), strict=True)
    book = workbook(**{name: [line.split(",") for line in lines] for name, lines in sheets})
    for path in (write(*summary, *tables[0], *tables[1]), book):
        assert conditions(path) == [(1000, 31), NONE][::step]


def test_each_table_keeps_a_summary_of_its_own(write):
    lit = [TITLES, "x,0.6,1000,31", "V,I", *rows(VOLTAGE, CURRENT)]
    dark = [TITLES, "y,0,0,22", "V,I", *rows(VOLTAGE, SICK["dark"])]
    assert conditions(write(*lit, *dark)) == [(1000, 31), (0, 22)]


def test_the_dark_curve_of_a_pixel_has_its_area_but_not_its_light(write):
    summary = ["Pixel,Area (cm2),G (W/m2),T (C)", "a,2,1000,31"]
    path = write(*summary, "V,a_light (A),a_dark (A)", *rows(VOLTAGE, CURRENT, SICK["dark"]))
    assert conditions(path) == [(1000, 31), NONE]
    assert [curve.area for curve in read_curves(path)] == [2e-4] * 2
