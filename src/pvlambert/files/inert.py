"""Text from users' files stays text: in a spreadsheet, on a terminal and in a figure."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from pvlambert.files.atomic import whole_file

if TYPE_CHECKING:
    import pandas as pd

# Where the decimal mark is a comma, a spreadsheet also starts a cell at a semicolon or a tab.
_FORMULA = re.compile(r"""^(?='*(?:[\t\r]|\s*[-+=@＝＋－＠]))|(?<=[;\t\r\n])(?=['"]*[-+=@])""")  # noqa: RUF001
_SIGNED_NUMBER = re.compile(r"[-+](?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
# Controls, line and paragraph separators, marks that reorder text, and what is no character.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before anything that a spreadsheet would take for a formula."""
    return text if _SIGNED_NUMBER.fullmatch(text) else _FORMULA.sub("'", text)


def csv_cell(value: object) -> str:
    """Return a value as one field of a CSV line."""
    if isinstance(value, int | float):
        return str(value)
    text = spreadsheet_text(str(value))
    needs_quotes = any(mark in text for mark in ',"#\r\n')
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """Write a table, less its index, as Parquet or UTF-8 CSV. It appears whole or not at all."""
    if path.suffix.lower() == ".parquet":
        from pvlambert.files.results.parquet import write_frame

        write_frame(table, path)
        return

    def inert(value: object) -> object:
        if not isinstance(value, str):
            return value
        # Before Python 3.13 the csv module leaves a lone CR unquoted, and it would end the row.
        return spreadsheet_text(re.sub(r"\r\n?", "\n", value))

    table = table.rename(columns=inert)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            cells = table.iloc[:, position].astype(object).to_numpy(copy=True)
            cells[:] = [inert(cell) for cell in cells]
            table.isetitem(position, cells)
    with whole_file(path) as scratch:
        table.to_csv(scratch, index=False, encoding="utf-8", errors="backslashreplace")


def terminal_text(text: str) -> str:
    r"""Return one line in which each control character is spelled out, as in `\x1b`."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def label_text(text: object) -> str:
    """Return what matplotlib draws as `text` itself, with `parse_math` left on. Apply it once."""
    label = terminal_text(str(text)).replace("$", r"\$")
    # A legend leaves out a label that starts with an underscore, so a space of no width leads.
    return f"\u200b{label}" if label.startswith("_") else label
