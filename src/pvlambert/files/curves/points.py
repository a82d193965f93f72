"""The measured points in a pair of columns, without codes, padding or a number cut short."""

import re

import numpy as np
from numpy.typing import NDArray

from pvlambert.files.curves.blocks import Block
from pvlambert.files.curves.sweeps import OVERFLOW
from pvlambert.tables.sheets import Floats, Row, column_of

_ROWS_OF_A_FORMAT = 50
_TO_FORM = re.compile(r"^[-+]?\d*|[-+]")  # what differs between numbers of one format
_NO_READING = (-999.0, -999.9, -9999.0, -99999.0)


def points_of(
    block: Block, pair: tuple[int, int], doubts: list[str]
) -> tuple[list[Row], Floats, Floats]:
    voltage = block.sheet.numbers(block.rows, pair[0], "the voltage")
    current = block.sheet.numbers(block.rows, pair[1], "the current")
    kept = np.flatnonzero(_is_a_reading(voltage) & _is_a_reading(current))
    if kept.size and kept[-1] == len(block.rows) - 1 and _ends_inside_a_number(block, pair):
        place = block.sheet.place(block.rows[-1])
        doubts.append(f"the file seems to stop inside a number, so {place} is left out")
        kept = kept[:-1]
    filled = np.flatnonzero((voltage[kept] != 0) | (current[kept] != 0))
    if filled.size and (padding := len(kept) - 1 - filled[-1]) > 1:
        doubts.append(f"the last {padding} points are all zero, and are left out as padding")
        kept = kept[:-padding]
    return [block.rows[k] for k in kept.tolist()], voltage[kept], current[kept]


def _ends_inside_a_number(block: Block, pair: tuple[int, int]) -> bool:
    """Tell whether the last number has no line end, and lacks digits that its column always has."""
    last = block.rows[-1]
    if last.line != len(block.sheet.lines) or len(last.cells) - 1 not in pair:
        return False
    *others, cell = column_of(block.rows[-_ROWS_OF_A_FORMAT:], len(last.cells) - 1)
    *forms, form = (_TO_FORM.sub("", text) for text in (*others, cell))
    # A number that is only as long as it needs to be does not end in a zero.
    is_fixed = len(set(map(len, forms))) == 1 and any(
        re.search(r"[.,]\d*0\b|[eE]", text) for text in others
    )
    return is_fixed and len(others) > 9 and len(form) < len(forms[0])


def _is_a_reading(values: Floats) -> NDArray[np.bool_]:
    """Tell measurements from empty cells, and from the codes that stand for none."""
    measured = np.abs(values) < OVERFLOW
    if np.fmin.reduce(values) <= _NO_READING[0]:
        coded = np.isin(values, _NO_READING)
        others = np.abs(values[measured & ~coded]).max(initial=0)
        measured &= ~(coded & (values < -3 * others))
    return measured
