"""What all readers share: encodings, separators and numbers."""

import gzip
import io
import zipfile

import pytest

from pvlambert.files.numerals import parse_number
from pvlambert.files.tables import read_sheets

TABLE = "T (°C),I (µA)\n-1.5,1200.25\n2.125,3\n"
COLUMNS = [[-1.5, 2.125], [1200.25, 3]]


def columns(content):
    (sheet,) = read_sheets(content)
    return [sheet.numbers(sheet.rows[1:], column, "value").tolist() for column in (0, 1)]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    (sheet,) = read_sheets(TABLE.encode(encoding))
    assert sheet.rows[0].cells == ["T (°C)", "I (\N{GREEK SMALL LETTER MU}A)"]
    assert columns(TABLE.encode(encoding)) == COLUMNS


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends_keep_the_line_numbers(end):
    (sheet,) = read_sheets(TABLE.replace("\n", end).encode())
    assert [row.line for row in sheet.rows] == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "a;b\n-1,5;1200,25\n2,125;3",
        "a\tb\n-1,5\t1.200,25\n2,125\t3",
        "a b\n-1,5 1200,25\n2,125 3",
        "a;b\n−1,5;1\N{NO-BREAK SPACE}200,25\n2,125;3",
        "a;b\n-1.5;1200,25\n2.125;3",
        "a | b\n-1.5 | 1.20025E+3\n2.125 | +3.",
        'a,b\n-1.5,"1,200.25"\n\n,,\n 2.125 , 3,',
        '"a","b"\n"-1,5","1200,25"\n"2,125","3"',
        'a,b,note\n-1.5,1200.25,"two\nlines, here"\n2.125,3,',
        'a,b,note\n-1.5,1200.25,"stray\n2.125,3,',
        "```\na,b\n-1.5,1200.25\n2.125,3\n```",
    ],
)
def test_separators_and_decimal_marks(text):
    assert columns(text.encode()) == COLUMNS


def test_a_comma_that_may_mark_thousands_is_not_guessed():
    with pytest.raises(ValueError, match=r"line 2: value '1,234' may be 1\.234 or 1234"):
        columns(b"a;b\n1,234;5\n2,345;6")


@pytest.mark.parametrize("cell", ["1_000", "inf", "1e999", "1.2.3", "1,2,3", "0x10", "5 V", "(5)"])
def test_what_is_not_a_number(cell):
    with pytest.raises(ValueError, match="number"):
        parse_number(cell)
    with pytest.raises(ValueError, match="line 3"):
        columns(f"a;b\n1;2\n{cell};3".encode())


def archive():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        file.writestr("table.csv", TABLE)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param(b"\xef\xbb\xbf\r\n", "empty", id="empty"),
        pytest.param(bytes(range(256)), "binary", id="binary"),
        pytest.param(b"\xd0\xcf\x11\xe0" + bytes(100), r"old \.xls", id="xls"),
        pytest.param(gzip.compress(TABLE.encode()), "compressed", id="gzip"),
        pytest.param(archive(), r"not a readable \.xlsx", id="zip"),
    ],
)
def test_what_is_not_a_table(content, message):
    with pytest.raises(ValueError, match=message):
        read_sheets(content)
