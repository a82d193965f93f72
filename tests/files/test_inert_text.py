"""Text from users' files stays text."""

import csv

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from pvlambert.files.inert import csv_cell, label_text, terminal_text, write_table

ESCAPED = {
    "=1+1": "'=1+1",
    "+A1": "'+A1",
    "-2+3": "'-2+3",
    "@SUM(A1)": "'@SUM(A1)",
    "  =1+1": "'  =1+1",
    "\tname": "'\tname",
    "'=1+1": "''=1+1",
    "a;=1+1": "a;'=1+1",
    "a\n=1+1": "a\n'=1+1",
    "-1.5e-3": "-1.5e-3",
    'Sol-1, "A+"; 60 cells': 'Sol-1, "A+"; 60 cells',
    "'t Zonnetje": "'t Zonnetje",
}


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_table_holds_no_formula_and_keeps_its_numbers(tmp_path, dtype):
    table = pd.DataFrame({"=name": pd.Series(list(ESCAPED), dtype=dtype), "power": -1.5})
    before = table.copy()
    write_table(table, tmp_path / "table.csv")
    expected = [["'=name", "power"], *([text, "-1.5"] for text in ESCAPED.values())]
    assert read_rows(tmp_path / "table.csv") == expected
    pd.testing.assert_frame_equal(table, before)


def test_a_table_takes_mixed_cells_a_lone_return_and_an_undecodable_name(tmp_path):
    cells = pd.Series([-3, None, "a\r=1", "\r1", "caf\udce9"], dtype=object)
    write_table(pd.DataFrame({"a": cells, "b": 1}), tmp_path / "table.csv")
    column = [row[0] for row in read_rows(tmp_path / "table.csv")]
    assert column == ["a", "-3", "", "a\n'=1", "\n1", r"caf\udce9"]


def test_a_cell_holds_no_formula_and_keeps_its_number():
    line = ",".join(map(csv_cell, [*ESCAPED, "\r1", -2, -np.inf]))
    assert next(csv.reader([line])) == [*ESCAPED.values(), "'\r1", "-2", "-inf"]


def test_controls_are_spelled_out_and_letters_are_kept():
    assert terminal_text("a\x1b[2J\r\n\x9b\u202e\udce9") == r"a\x1b[2J\r\n\x9b\u202e\udce9"
    assert terminal_text("W/m² at 25 °C, 太陽 [bold]") == "W/m² at 25 °C, 太陽 [bold]"


@pytest.mark.parametrize("text", [r"$\nonsense{$", r"a \$ b $", "_first", "bell\x07"])
def test_a_label_is_drawn_as_written(text):
    figure = Figure()
    ax = figure.subplots()
    ax.plot([0, 1], label=label_text(text))
    (entry,) = ax.legend().get_texts()
    literal = ax.text(0, 0, text.replace("\x07", r"\x07"), parse_math=False)
    figure.draw_without_rendering()
    assert entry.get_window_extent().width == pytest.approx(literal.get_window_extent().width)
