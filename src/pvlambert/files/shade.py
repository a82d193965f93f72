"""Shade on a string of modules: the share of the light that each cell loses."""

import math
import re
from collections.abc import Sequence

import numpy as np

from pvlambert.files.labels import Label, column_labels, parse_label
from pvlambert.files.numerals import decimal_mark, is_missing, is_number, parse_number
from pvlambert.files.tables import Floats, Row, Sheet, read_sheets
from pvlambert.files.text import FilePath, naming, plain, read_bytes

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
        for sheet in sheets:
            for start, header in enumerate(sheet.rows):
                if {_column(parse_label(cell)) for cell in header.cells} >= {"module", "shade"}:
                    return _add_list(shade, sheet, start, substrings)
        return _add_grid(shade, sheets[0], substrings)


def _column(label: Label) -> str | None:
    return next((name for name, words in _COLUMNS.items() if re.fullmatch(words, label.key)), None)


def _positions(text: str, what: str, count: int) -> list[int]:
    """Return the indices that "3", "1-20", "1,5-7" or "all" stand for, counted from 1."""
    if text.strip().casefold() == "all":
        return list(range(count))
    positions: list[int] = []
    for part in [text] if _RUN.fullmatch(text) else text.split(","):
        run = _RUN.fullmatch(part.strip())
        first, last = (int(run[1]), int(run[2] or run[1])) if run else (0, 0)
        if not 1 <= first <= last <= count:
            raise ValueError(
                f"the {what} must be a number from 1 to {count}, or a run such as 1-{count}, "
                f"not {part.strip()!r}"
            )
        positions += range(first - 1, last)
    return positions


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


def _add_list(shade: Floats, sheet: Sheet, start: int, substrings: Sequence[int]) -> None:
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
    mark = decimal_mark(row.cell(names.index("shade")).rstrip("% ") for row in rows)
    owner = np.repeat(range(len(substrings)), substrings)
    seen: dict[tuple[str, ...], Row] = {}
    for row in rows:
        text = {name: row.cell(names.index(name)) if name in names else "" for name in _COLUMNS}
        with naming(sheet.place(row)):
            first = seen.setdefault((text["module"], text["substring"], text["cell"]), row)
            if first.cell(names.index("shade")) != text["shade"]:
                raise ValueError(f"{sheet.place(first)} gives another shade to the same cells")
            if is_missing(text["substring"]):
                cells = _positions(text["cell"] or "all", "cell", shade.shape[1])
            elif is_missing(text["cell"]):
                chosen = _positions(text["substring"], "substring", len(substrings))
                cells = np.flatnonzero(np.isin(owner, chosen)).tolist()
            else:
                raise ValueError("give a cell or a substring, not both")
            modules = _positions(text["module"], "module", shade.shape[0])
            shade[np.ix_(modules, cells)] = _share(text["shade"], mark, percent)


def _is_text(row: Row) -> bool:
    return not any(is_number(cell.rstrip("% ")) or _RUN.fullmatch(cell) for cell in row.cells)


def _add_grid(shade: Floats, sheet: Sheet, substrings: Sequence[int]) -> None:
    rows = [row for row in sheet.rows if not row.is_comment]
    while rows and _is_text(rows[0]):  # a title, or the names of the columns
        if rows.pop(0).width > 1 and rows and not _is_text(rows[0]):
            rows = []  # which may not be what a grid's columns mean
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
