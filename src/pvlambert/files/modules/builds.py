"""The columns of a datasheet table that say how a module is built. A fit needs none of them."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.modules.layouts import is_film
from pvlambert.tables.labels import Label
from pvlambert.tables.units import parse_unit

_NAMES = {
    "length": r"(?:module)?(?:length|height)(?:[mc]?m|in)?",
    "width": r"(?:module)?width(?:[mc]?m|in)?",
    "dimensions": r"(?:module)?(?:dimensions?|size)(?:[mc]?m|in)?",
    "bifaciality": r"(?:power)?bifaciality(?:factor)?|bifacialfactor",  # "Bifacial" is a bare flag
    "half_cut": r"half(?:cut|cells?)",
    "technology": r"(?:cell)?technology|celltype",
}
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_THOUSANDS_GAP = re.compile(r"(?<=\b\d)[\s']+(?=\d{3}(?!\d))")  # as in "2 278"
_LONGEST_SIDE = 10.0  # m
_FLAGS = dict.fromkeys(("1", "y", "yes", "true"), 1.0) | dict.fromkeys(
    ("0", "n", "no", "false"), 0.0
)


def build_column(label: Label) -> str | None:
    """Return the name of such a column, if a heading is one."""
    return next((name for name, form in _NAMES.items() if re.fullmatch(form, label.key)), None)


def read_builds(
    columns: Mapping[str, tuple[str, Sequence[str]]], names: Sequence[str]
) -> dict[str, Floats]:
    """Return the fields that the columns give, and `film`, with NaN for what cannot be read.

    Each column comes as its heading and its cells. `names` are the modules'.
    """

    def each(name: str, read: Callable[[str, str], float]) -> Floats:
        heading, cells = columns[name]
        return np.array([read(heading, cell) for cell in cells])

    found, sides = {}, []
    if "length" in columns and "width" in columns:
        sides = [each(name, _metres) for name in ("length", "width")]
    elif "dimensions" in columns:  # such as "2278 x 1134 x 35 mm"
        sides = [each("dimensions", partial(_metres, position=k)) for k in (0, 1)]
    if sides:
        found = {"length": np.maximum(*sides), "width": np.minimum(*sides)}
    if "bifaciality" in columns:
        found["bifaciality"] = each("bifaciality", _factor)
    if "technology" in columns:
        found["film"] = np.array(list(map(is_film, columns["technology"][1], names)), float)
        found["half_cut"] = each(
            "technology", lambda _, cell: 1 if "half" in cell.lower() else np.nan
        )
    if "half_cut" in columns:
        found["half_cut"] = each("half_cut", lambda _, cell: _FLAGS.get(cell.lower(), np.nan))
    return found


def _number(cell: str, position: int = 0) -> float:
    numbers = _NUMBER.findall(_THOUSANDS_GAP.sub("", cell))
    return float(numbers[position].replace(",", ".")) if position < len(numbers) else np.nan


def _metres(heading: str, cell: str, position: int = 0) -> float:
    """A side with no unit is in metres if it is small, and in millimetres if it is large."""
    number = _number(cell, position)
    units = (parse_unit(word, "length") for word in re.findall("[A-Za-z]+", f"{cell} {heading}"))
    if unit := next(filter(None, units), None):
        scale = unit.scale
    else:
        scale = 1.0 if number < _LONGEST_SIDE else 1e-3 if number > 300 else np.nan
    metres = number * scale
    if scale == 1e-3 and number < _LONGEST_SIDE:  # "2,278 mm", with a mark between the thousands
        metres = number
    return metres if 0 < metres < _LONGEST_SIDE else np.nan


def _factor(heading: str, cell: str) -> float:
    number = _number(cell)
    factor = number / 100 if number > 1 or "%" in cell else number
    return factor if factor <= 1 else np.nan
