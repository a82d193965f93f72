"""What all readers share: encodings, separators and numbers."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from pvlambert.tables.numerals import parse_number
from pvlambert.tables.sheets import read_sheets
from pvlambert.tables.text import naming
from tests.support.mutations import mutations, outcomes, truncations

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


def test_lines_between_the_rows_do_not_hide_the_separator():
    for count in (290, 310, 900):
        (sheet,) = read_sheets(("a;b\n" + "1,5;2\n# checked\n\n" * count).encode())
        assert sheet.numbers(sheet.rows[1::2], 0, "a").tolist() == [1.5] * count


def test_points_that_may_mark_thousands_are_not_guessed():
    with pytest.raises(ValueError, match=r"line 3: value '1\.250' may be 1\.25 or 1250"):
        columns(b"a;b\n870;5\n1.250;6\n2.400;7")
    assert columns(b"a;b\n870;5\n0.250;6\n2.400;7")[0] == [870, 0.25, 2.4]


def test_fortran_exponents():
    assert columns(b"a b\n-0.15D+01 0.120025D+04\n0.2125D+01 0.3D+01") == COLUMNS


def workbook(old=b"", new=b""):
    """Return the table as an .xlsx file, with one change to its sheet's XML."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["a", "b"], *zip(*COLUMNS, strict=True)):
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w", 8) as target:
        for name in source.namelist():
            member = source.read(name)
            if name.endswith("sheet1.xml"):
                assert old in member
                member = member.replace(old, new)
            target.writestr(name, member)
    return changed.getvalue()


END = b"</sheetData>"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"A1:B3", b"A1:XFD1048576"),
        (b"A1:B3", b"A1:A1"),
        (END, END + b'<mergeCells><mergeCell ref="C9:XFD1048576"/></mergeCells>'),
        (END, END + b'<hyperlinks><hyperlink ref="C9:XFD1048576" location="A1"/></hyperlinks>'),
    ],
)
def test_the_ranges_that_a_sheet_declares_cost_nothing(old, new):
    assert columns(workbook(old, new)) == COLUMNS


FAR_CELLS = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (k, k) for k in range(4, 999))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        pytest.param(b" " * 9_000_000, r"unpacks to [\d,]+ times its size", id="bomb"),
        pytest.param(FAR_CELLS, "spans far more cells than it fills", id="wide"),
        pytest.param(b'<row r="9999999999"><c><v>1</v></c></row>', "spans far more", id="long"),
        pytest.param(b"<row", r"not a readable \.xlsx", id="broken"),
    ],
)
def test_a_workbook_that_expands_hugely_is_refused(new, message):
    with pytest.raises(ValueError, match=message):
        read_sheets(workbook(END, new + END))


def test_a_damaged_workbook_is_refused_or_right(tmp_path):
    def read(path):
        with naming(path):
            return columns(path.read_bytes())

    content = workbook()
    copies = [*mutations(content, 60), *truncations(content, 20)]
    results = [result for _, result, _ in outcomes(read, tmp_path / "damaged.xlsx", copies)]
    assert all(isinstance(result, ValueError) or result == COLUMNS for result in results)
