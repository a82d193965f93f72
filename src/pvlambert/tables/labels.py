"""Column names and metadata labels, taken apart into words and a unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Row
from pvlambert.tables.units import Unit, parse_unit

# A letter after a name is its unit only if the name fits: "current_A", but not "pixel_A".
_NAMES_FOR_LETTER = {
    "voltage": r"volt|bias|potential|^[vu]",
    "current": r"curr|^i",
    "power": r"power|^p",
    "temperature": r"temp|^t",
}
_LONGEST_LABEL = 300
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Label(NamedTuple):
    """A label as written, its lower-case words outside brackets, and its unit."""

    text: str
    words: tuple[str, ...]
    unit: Unit | None
    remark: str  # what the last brackets hold, if that is no known unit

    @property
    def key(self) -> str:
        """The words run together, so that "I_sc", "Isc" and "I sc" agree."""
        return "".join(self.words)

    @property
    def kind(self) -> str | None:
        return self.unit.kind if self.unit else None

    def has(self, *words: str) -> bool:
        return any(word in self.words for word in words)


def parse_label(text: str) -> Label:
    """Take apart a label such as "Current (mA)", "I [mA]", "current_mA" or "I / mA"."""
    return _label(text) if len(text) <= _LONGEST_LABEL else Label(text, (), None, "")


@lru_cache(4096)  # the files of one instrument repeat their labels
def _label(text: str) -> Label:
    text = text.lstrip("# ").rstrip(":= ")
    bracketed = ["°C" if aside == "oC" else aside for aside in _BRACKETS.findall(text)]
    name = _BRACKETS.sub(" ", text).strip()
    unit = next(filter(None, map(parse_unit, reversed(bracketed))), None)
    if not bracketed:
        name, unit = _split_suffix(name)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    return Label(text, tuple(words), unit, bracketed[-1] if bracketed and not unit else "")


def column_labels(header: Row, below: Sequence[Row]) -> tuple[list[Label], int]:
    """Return a header's labels, and how many of the rows below (0 or 1) gave their units."""
    labels = [parse_label(cell) for cell in header.cells[: header.width]]
    if not below or any(map(is_number, below[0].cells)):
        return labels, 0
    texts = [cell.lstrip("# ") for cell in below[0].cells]
    only_marks = all(_BRACKETS.fullmatch(text) or not text.strip("-") for text in texts)
    if not only_marks and not any(map(parse_unit, texts)):
        return labels, 0
    for column, text in enumerate(texts[: len(labels)]):
        if text.strip("()[]- ") and not labels[column].unit:
            unit = parse_unit(text)
            labels[column] = labels[column]._replace(unit=unit, remark="" if unit else text)
    return labels, 1


def _split_suffix(name: str) -> tuple[str, Unit | None]:
    for separator in re.finditer(r"\s+in\s+|[\s_/,]+", name[:80]):
        stem, suffix = name[: separator.start()], name[separator.end() :]
        unit = parse_unit(suffix)
        if stem and unit:
            fitting = _NAMES_FOR_LETTER.get(unit.kind, "")
            if len(suffix) > 1 or separator[0] == "/" or re.search(fitting, stem, re.IGNORECASE):
                return stem, unit
    return name, None
