"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

# For finding a number inside a longer text.
NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[eE][-+]?\d+)?"

_EXPONENT = r"(?:[eE][-+]?\d+|D[-+]\d\d)?"  # Fortran writes a D
_WRITTEN_WITH = {
    ".": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"),
}
_AS_PYTHON = {".": str.maketrans("D", "e", ", '"), ",": str.maketrans("D,", "e.", ". '")}
_PLAIN = r"[-+]?+\d++(?:\.\d*+)?+(?:[eE][-+]?+\d++)?+"
_EITHER = re.compile("|".join([_PLAIN, *(pattern.pattern for pattern in _WRITTEN_WITH.values())]))
_PLAIN_LINES = re.compile(rf"(?:{_PLAIN}\n)*+", re.ASCII)
_PLAIN_ROWS = {
    delimiter: re.compile(rf"^ *+{_PLAIN}(?: *+[{delimiter}] *+{_PLAIN})++[{delimiter} ]*+$", re.M)
    for delimiter in "\t;,"
}
_CLEAR_LEAD = 10
_NO_VALUE = re.compile(
    r"|-+|—|\?|[-+]?nan|n/?a|<na>|null|none|missing|#(?:n/a|div/0!|value!|num!|ref!|name\?|null!)",
    re.IGNORECASE,
)


def is_number(cell: str) -> bool:
    return _EITHER.fullmatch(cell) is not None


def are_plain_numbers(cells: list[str]) -> bool:
    """Tell in one pass whether each cell is a number such as -1.5e3."""
    return _PLAIN_LINES.fullmatch(text := "\n".join([*cells, ""])) is not None and (
        text.count("\n") == len(cells)
    )


def plain_delimiter(lines: list[str]) -> str | None:
    """Return the separator, if it parts over two thirds of the lines into plain numbers."""
    text = "\n".join(lines)
    for delimiter, pattern in _PLAIN_ROWS.items():
        if delimiter in text and 3 * len(pattern.findall(text)) > 2 * len(lines):
            return delimiter
    return None


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or says in some program's way that it has no value."""
    return _NO_VALUE.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that most of the cells which can be read in only one way use."""
    cells, lead = list(cells), 0
    text = "".join(cells)
    has_both = "," in text and "." in text
    for cell in cells:
        if "," in cell or "." in cell:
            lead += bool(_WRITTEN_WITH["."].fullmatch(cell))
            lead -= bool(_WRITTEN_WITH[","].fullmatch(cell))
            if abs(lead) >= _CLEAR_LEAD and not has_both:
                break
    if lead == 0:
        return None
    return "." if lead > 0 else ","


def parse_number(cell: str, mark: str | None = None) -> float:
    """Return a cell's finite value, or NaN if it has none.

    `mark` is the decimal mark of the numbers around it, which settles 1,234 and 1.234.
    """
    readings = {
        decimal: float(cell.translate(_AS_PYTHON[decimal]))
        for decimal, pattern in _WRITTEN_WITH.items()
        if pattern.fullmatch(cell)
    }
    if not readings:
        if is_missing(cell):
            return math.nan
        raise ValueError(f"{_brief(cell)} is not a number")
    if len(readings) == 2 and mark is None and "," in cell:
        raise ValueError(
            f"{cell!r} may be {readings[',']:g} or {readings['.']:g}; "
            "save the file with decimal points and no thousands separators"
        )
    value = readings.get(mark or ".", next(iter(readings.values())))
    if math.isinf(value):
        raise ValueError(f"{_brief(cell)} is too large a number")
    return value


def _brief(cell: str) -> str:
    return repr(cell if len(cell) <= 80 else f"{cell[:77]}...")
