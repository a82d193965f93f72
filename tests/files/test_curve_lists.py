"""Curves whose voltages and currents are lists inside cells."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from pvlambert import read_curves
from pvlambert.cli import main

VOLTAGE = np.linspace(0, 44, 221).round(2)
LIGHT = (900, 760, 560)
CURRENTS = [(g / 110 - VOLTAGE / 400 - 1e-9 * np.expm1(VOLTAGE / 1.95)).round(4) for g in LIGHT]
SPELLINGS = {
    "Python": lambda values: str(values.tolist()),
    "tuple": lambda values: str(tuple(values.tolist())),
    "NumPy": str,
    "NumPy's repr": repr,
    "NumPy's scalars": lambda values: str(list(values)),
    "semicolons": lambda values: ";".join(map(str, values)),
    "commas": lambda values: ",".join(map(str, values)),
    "spaces": lambda values: " ".join(map(str, values)),
    "decimal commas": lambda values: "|".join(map(str, values)).replace(".", ","),
}


def table(spell):
    return pd.DataFrame(
        {
            "Time": pd.date_range("2024-05-01 10:00", periods=3, freq="h"),
            "G (W/m2)": LIGHT,
            "T (C)": [25, 30, 35],
            "Isc (A)": [current[0] for current in CURRENTS],
            "Voltages": [spell(VOLTAGE)] * 3,
            "Currents": list(map(spell, CURRENTS)),
        }
    )


def assert_are_the_three(path):
    curves = read_curves(path)
    assert [(c.irradiance, c.temperature) for c in curves] == [(900, 25), (760, 30), (560, 35)]
    assert_allclose([curve.voltage for curve in curves], [VOLTAGE] * 3, rtol=1e-15)
    assert_allclose([curve.current for curve in curves], CURRENTS, rtol=1e-15)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_lists_in_text(tmp_path, spelling, separator):
    text = table(SPELLINGS[spelling]).to_csv(sep=separator, index=False)
    (tmp_path / "a.csv").write_text(
        f'The 6" wafers [roof\n\n{text}2024-05-01 23:00{separator * 5}\n'
    )
    assert_are_the_three(tmp_path / "a.csv")


def test_lists_in_brackets_need_no_quotes(tmp_path):
    text = table(SPELLINGS["Python"]).to_csv(index=False).replace('"', "")
    (tmp_path / "a.csv").write_text(text)
    assert_are_the_three(tmp_path / "a.csv")


def test_a_remark_may_hold_line_ends_and_brackets(tmp_path):
    remarks = ["two\nlines", "\x1b[31mred", "see [1"]
    table(str).assign(Remark=remarks).to_csv(tmp_path / "a.csv", index=False)
    assert_are_the_three(tmp_path / "a.csv")


def test_g_and_t_beside_each_other_need_no_units(tmp_path):
    frame = table(str).rename(columns={"G (W/m2)": "G", "T (C)": "T"})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert_are_the_three(tmp_path / "a.csv")


def test_lists_in_a_workbook_and_in_parquet(tmp_path):
    table(SPELLINGS["semicolons"]).to_excel(tmp_path / "a.xlsx", index=False)
    table(np.asarray).to_parquet(tmp_path / "a.parquet")
    assert_are_the_three(tmp_path / "a.xlsx")
    assert_are_the_three(tmp_path / "a.parquet")


def test_key_points_beside_the_lists_do_not_make_a_matrix(tmp_path):
    frame = table(str).assign(Voc=44.0, Imp=5.0, Vmp=36.0)
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    CliRunner().invoke(main, ["fit", str(path), "--out", str(tmp_path / "b.csv")])
    assert pd.read_csv(tmp_path / "b.csv").irradiance.tolist() == list(LIGHT)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-5], "line 4 is cut short"),
        (lambda text: text.replace(", 20.0,", ","), "line 2: its lists have 220 and 221 values"),
        (lambda text: text.replace(", 20.0,", ", ...,"), r"line 2: a list has '\.\.\.' in place"),
        (lambda text: text.replace(", 20.0,", ", 2O.O,"), "line 2: .*'2O.O' is not a number"),
    ],
)
def test_a_damaged_list_is_refused_with_its_line(tmp_path, damage, message):
    (tmp_path / "a.csv").write_text(damage(table(SPELLINGS["Python"]).to_csv(index=False)))
    with pytest.raises(ValueError, match=message):
        read_curves(tmp_path / "a.csv")
