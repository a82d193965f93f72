"""The body of a table gives the same columns and lines from text, a workbook or Parquet."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pvlambert as pl
from pvlambert.tables import body
from pvlambert.tables.body import Body, Request
from pvlambert.tables.table import read_tables
from pvlambert.tables.times import parse_times

VALUES = np.random.default_rng(0).normal(0, 500, 40)
FRAME = pd.DataFrame({"x": VALUES, "note": "ok"}, pd.date_range("2021-01-13", periods=40, freq="h"))


def read(content, lenient=False):
    (table,) = read_tables(content)
    heading = table.head.rows[:1]
    request = Request(heading=heading, widths=(2, 3), numbers={1: "x"}, times=[0], lenient=lenient)
    return Body(table, request)


def assert_is_the_frame(found):
    assert_array_equal(found.numbers(1), VALUES)
    assert parse_times(found.take_texts(0)).times.tolist() == FRAME.index.tolist()


@pytest.fixture(params=[(100, 1), (100, 4), (2**20, 1)])
def blocks(request, monkeypatch):
    monkeypatch.setattr(body, "_BLOCK", request.param[0])
    pl.set_threads(request.param[1])
    yield
    pl.set_threads(None)


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}, {"quoting": 1}])
def test_every_digit_of_text_is_kept(style):
    assert_is_the_frame(read(FRAME.to_csv(**style).encode()))


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("end", ["", ",ok,,", ',"stray', ',2" of snow', ',a"b'])
def test_odd_lines_keep_their_places_and_numbers(end):
    lines = FRAME.to_csv().splitlines()
    lines[25] = lines[25].replace(",ok", end)
    lines[9:9] = ["# a,b,c", "", lines[0], ",,"]
    found = read("\n".join([*lines, "Total,5,", ""]).encode())
    assert found.lines.tolist() == [*range(2, 10), *range(14, 46)]
    assert_is_the_frame(found)


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("text", ["ERR", "inf", "true", "2021-01-01"])
def test_text_for_a_number_is_named_or_counted(text):
    content = FRAME.assign(x=[*VALUES[:30], *[text] * 10]).to_csv().encode()
    with pytest.raises(ValueError, match=f"line 32: x '{text}' is not a number"):
        read(content).numbers(1)
    found = read(content, lenient=True)
    assert_array_equal(found.numbers(1), [*VALUES[:30], *[np.nan] * 10])
    assert found.notes == ["Texts in place of x are NaN: 10."]


def test_parquet():
    assert_is_the_frame(read(FRAME.to_parquet()))
    with pytest.raises(ValueError, match="Parquet file is damaged or cut off"):
        read(FRAME.to_parquet()[:-20])


def test_a_parquet_file_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("pvlambert.tables.text.SIZE_LIMIT", 100_000)
    content = pd.DataFrame({"x": np.zeros(20_000)}).to_parquet()
    assert len(content) < 5000
    with pytest.raises(ValueError, match="unpacked table is too large"):
        read(content)


def test_a_workbook():
    FRAME.round(6).to_excel(book := io.BytesIO(), index_label="time")
    assert_array_equal(read(book.getvalue()).numbers(1), VALUES.round(6))
