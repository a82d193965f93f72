"""The signs that a table was cut off, in formats that do not state their length."""

from collections.abc import Sequence

from pvlambert.tables.numerals import is_number
from pvlambert.tables.parquet import is_parquet
from pvlambert.tables.sheets import Row, Sheet, is_workbook

_ROWS_THAT_SET_A_HABIT = 5
ROWS_COMPARED = 100


def cut_off_note(content: bytes, sheet: Sheet, rows: Sequence[Row], fields: int = 0) -> str | None:
    """Return a remark if the file stops inside a row that is shorter than those above it.

    People often leave the last line without its end, so that alone is no sign. A row with
    none above it is compared with a count of `fields`.
    """
    ends_a_line = content[-8:].rstrip(b"\x00\x1a").endswith((b"\n", b"\r"))
    *above, last = rows[-ROWS_COMPARED:]
    if ends_a_line or is_workbook(content) or is_parquet(content) or last is not sheet.rows[-1]:
        return None
    fewer_fields = len(last.cells) < min((len(row.cells) for row in above), default=fields)
    column = len(last.cells) - 1
    fewer_digits = len(above) >= _ROWS_THAT_SET_A_HABIT and (
        _decimals(last.cells[column]) < min(_decimals(row.cell(column)) for row in above)
    )
    if not (fewer_fields or fewer_digits):
        return None
    return f"The file may be cut off: {sheet.place(last)} is short and has no line end."


def _decimals(cell: str) -> int:
    """Count the characters from a number's decimal mark on, or return -1 for no number."""
    if not is_number(cell):
        return -1
    mark = max(cell.rfind("."), cell.rfind(","))
    return len(cell) - mark if mark >= 0 else 0
