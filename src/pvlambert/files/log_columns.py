"""The names of a plant's DC voltage and current, by which a log is told from I-V curves."""

from collections.abc import Sequence
from itertools import product

from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.weather.names import parse_heading

DC_COLUMNS = {"v_dc": "voltage", "i_dc": "current"}

_WORDS = {
    "voltage": ("v", "u", "volt", "volts", "voltage"),
    "current": ("i", "amp", "amps", "current"),
}
_SIDES = ("dc", "pv", "mppt", "array")
_JOINED = {
    kind: ["".join(pair) for pair in (*product(words, _SIDES), *product(_SIDES, words))]
    for kind, words in _WORDS.items()
}
_ROWS_SEARCHED, _COLUMNS_SEARCHED = 50, 200


def is_dc(label: Label, kind: str) -> bool:
    """Tell a "voltage" or a "current" named as in "DC voltage", "V_dc", "Upv" or "DC (V)"."""
    if label.kind not in (None, kind) or label.has("min", "max", "std"):
        return False
    names_kind = label.has(*_WORDS[kind]) or label.kind == kind
    return label.has(*_JOINED[kind]) or (names_kind and label.has(*_SIDES))


def is_log(sheets: Sequence[Sheet]) -> bool:
    """Tell whether a header names a time, the light in the plane, and both DC columns."""
    return any(_heads_a_log(row) for sheet in sheets for row in sheet.rows[:_ROWS_SEARCHED])


def _heads_a_log(row: Row) -> bool:
    if is_number(row.cell(1)):
        return False
    labels = [parse_label(cell) for cell in row.cells[:_COLUMNS_SEARCHED]]
    has_time = not row.cells[0] or any("time" in x.key or "date" in x.key for x in labels)
    has_dc = all(any(is_dc(label, kind) for label in labels) for kind in _WORDS)
    lights = (x.has("poa") or parse_heading(x.text).quantity == "poa_global" for x in labels)
    return has_time and has_dc and any(lights)
