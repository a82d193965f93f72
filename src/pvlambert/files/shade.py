"""Shade on a string of modules: the share of the light that each cell loses."""

import math
import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from pvlambert.engine.checks import warn
from pvlambert.tables.days import is_date, month_and_day
from pvlambert.tables.labels import Label, column_labels, parse_label
from pvlambert.tables.numerals import decimal_mark, is_missing, is_number, parse_number
from pvlambert.tables.sheets import Floats, Row, Sheet, read_sheets
from pvlambert.tables.text import FilePath, naming, plain, read_bytes
from pvlambert.tables.truncation import cut_off_note

_COLUMNS = {
    "module": r"(?:module|mod|panel)s?(?:no|nr|num|number)?",
    "substring": r"substrings?(?:no|nr|num|number)?",
    "cell": r"cells?(?:no|nr|num|number)?",
    "shade": r"shad(?:e|ed|ing)(?:fraction|share|percent|pct)?",
}
_RUN = re.compile(r"(\d+)(?:[.,]0+)?(?:\s*-\s*(\d+))?")
_SPEC = re.compile(r"([^:=]+)(?::([^:=]+))?=([^:=]+)")


def add_shade(shade: Floats, text: str) -> None:
    """Write "MODULES=SHARE" or "MODULES:CELLS=SHARE" into an array of modules by cells."""
    match = _SPEC.fullmatch(plain(text))
    if not match:
        raise ValueError(
            f"{text!r} is neither a file nor shade such as 2=0.5 (module 2 loses half its light) "
            "or 1-3:1-20=80% (cells 1 to 20 of modules 1 to 3)"
        )
    with naming(text):
        modules = _positions(match[1], "module", shade.shape[0])
        cells = _positions(match[2] or "all", "cell", shade.shape[1])
        shade[np.ix_(modules, cells)] = _share(match[3], None, percent=False)


def add_shade_file(shade: Floats, path: FilePath, substrings: Sequence[int]) -> None:
    """Write a table's shade into an array of modules by cells, in substrings of these sizes.

    The table has the columns module, shade, and optionally cell or substring. Or it is a bare
    grid, with a row for each module and one column, or one for each substring or each cell.
    """
    content = read_bytes(path)
    with naming(path):
        sheets = read_sheets(content)
        sheet, start = _find_list(sheets)
        notes: list[str] = []
        if start is None:
            rows = _add_grid(shade, sheet, substrings)
        else:
            rows, notes = _add_list(shade, sheet, start, substrings)
    for note in filter(None, [*notes, cut_off_note(content, sheet, rows)]):
        warn(f"{path}: {note}")


def _find_list(sheets: list[Sheet]) -> tuple[Sheet, int | None]:
    """Return the sheet and position of a header that names the module and the shade, if any."""
    for sheet in sheets:
        for start, row in enumerate(sheet.rows):
            texts = (cell for cell in set(row.cells) if not is_number(cell))
            if {_column(parse_label(text)) for text in texts} >= {"module", "shade"}:
                return sheet, start
    return sheets[0], None


def _column(label: Label) -> str | None:
    return next((name for name, words in _COLUMNS.items() if re.fullmatch(words, label.key)), None)


def _positions(text: str, what: str, count: int) -> list[int]:
    """Return the indices that "3", "1-20", "1,5-7" or "all" stand for, counted from 1."""
    if text.strip().casefold() == "all":
        return list(range(count))
    positions: set[int] = set()
    for part in [text] if _RUN.fullmatch(text) else text.split(","):
        run = _RUN.fullmatch(part.strip())
        first, last = (int(run[1]), int(run[2] or run[1])) if run else (0, 0)
        if not run and (is_date(part) or (re.search("[a-zA-Z]", part) and month_and_day(part))):
            raise ValueError(
                f"the {what} is a date, {part.strip()!r}: a spreadsheet makes one of a run such as "
                "1-3, unless the column is formatted as text"
            )
        if not 1 <= first <= last <= count:
            raise ValueError(
                f"the {what} must be a number from 1 to {count}, or a run such as 1-{count}, "
                f"not {part.strip()!r}"
            )
        positions.update(range(first - 1, last))
    return sorted(positions)


def _share(text: str, mark: str | None, percent: bool) -> float:
    bare = text.strip().removesuffix("%").strip()
    percent |= bare != text.strip()
    share = parse_number(bare, mark) / (100 if percent else 1)
    if math.isnan(share):
        raise ValueError("the shade has no value")
    if not 0 <= share <= 1:
        raise ValueError(
            f"shade is the share of light that is lost, from 0 to 1 or 0% to 100%, not {text!r}"
        )
    return share


def _add_list(
    shade: Floats, sheet: Sheet, start: int, substrings: Sequence[int]
) -> tuple[list[Row], list[str]]:
    """Write the shade of a table with a header, and return its rows and any doubts."""
    header = sheet.rows[start]
    labels, unit_rows = column_labels(header, sheet.rows[start + 1 :])
    names = [_column(label) for label in labels]
    with naming(sheet.place(header)):
        for name in _COLUMNS:
            if names.count(name) > 1:
                raise ValueError(f"{names.count(name)} columns give the {name}")
        for label in labels:
            if _column(label) is None and re.search("cell|string|^(?:row|col)", label.key):
                raise ValueError(f"the column {label.text!r} is none of {', '.join(_COLUMNS)}")
        label = labels[names.index("shade")]
        if label.kind not in (None, "other") or label.remark.strip("-01 ") not in ("", "fraction"):
            raise ValueError(f"{label.text!r} must be a share of the light, or a percentage")
    percent = "%" in label.text or label.unit is not None or label.has("percent", "pct")
    rows = sheet.rows[start + 1 + unit_rows :]
    rows = [row for row in rows if not row.is_comment and row.cells != header.cells]
    while rows and (rows[-1].is_summary or _is_text(rows[-1])):
        rows.pop()
    if not rows:
        raise ValueError(f"there are no rows under {sheet.place(header)}")
    sheet.require_width(rows, names.index("shade") + 1, header.width)
    columns = {name: names.index(name) for name in _COLUMNS if name in names}
    mark = decimal_mark(row.cell(columns["shade"]).rstrip("% ") for row in rows)
    owner = np.repeat(range(len(substrings)), substrings)
    seen: dict[tuple[str, ...], Row] = {}
    deepest = 0.0
    for row in rows:
        text = {name: row.cell(columns[name]) if name in columns else "" for name in _COLUMNS}
        with naming(sheet.place(row)):
            first = seen.setdefault((text["module"], text["substring"], text["cell"]), row)
            if first.cell(columns["shade"]) != text["shade"]:
                raise ValueError(f"{sheet.place(first)} gives another shade to the same cells")
            if is_missing(text["substring"]):
                cells = _positions(text["cell"] or "all", "cell", shade.shape[1])
            elif is_missing(text["cell"]):
                chosen = _positions(text["substring"], "substring", len(substrings))
                cells = np.flatnonzero(np.isin(owner, chosen)).tolist()
            else:
                raise ValueError("give a cell or a substring, not both")
            modules = _positions(text["module"], "module", shade.shape[0])
            share = _share(text["shade"], mark, percent)
            shade[np.ix_(modules, cells)] = share
            deepest = max(deepest, share)
    # A spreadsheet stores the cell that it shows as 50% as 0.5.
    doubtful = percent and 0 < deepest <= 0.01 and "%" not in text["shade"]
    note = f"{label.text!r} is read as percentages, none above 1. Name it shade if they are shares."
    return rows, [note] * doubtful


def _is_text(row: Row) -> bool:
    return not any(
        is_number(cell.rstrip("% ")) or _RUN.fullmatch(cell) or cell.casefold() == "all"
        for cell in row.cells
    )


def _add_grid(shade: Floats, sheet: Sheet, substrings: Sequence[int]) -> list[Row]:
    """Write the shade of a table with no header, and return its rows."""
    rows = [row for row in sheet.rows if not row.is_comment]
    titles = list(takewhile(_is_text, rows))
    # Names above the columns may say that they are not what a grid's columns mean.
    rows = [] if titles and titles[-1].width > 1 else rows[len(titles) :]
    while rows and _is_text(rows[-1]):
        rows.pop()
    (modules, cells), width = shade.shape, max((row.width for row in rows), default=0)
    if len(rows) != modules or width not in (1, len(substrings), cells):
        raise ValueError(
            "expected the columns module, shade, and optionally cell or substring; or a grid "
            f"with no header, of {modules} rows and 1, {len(substrings)} or {cells} columns"
            + (f", not {len(rows)} rows and {width} columns" if rows else "")
        )
    repeats = {1: cells, len(substrings): substrings, cells: 1}[width]
    for module, row in enumerate(rows):
        with naming(sheet.place(row)):
            shares = [_share(row.cell(k), sheet.mark, percent=False) for k in range(width)]
        shade[module] = np.repeat(shares, repeats)
    return rows
