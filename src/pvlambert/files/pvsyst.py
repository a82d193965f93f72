"""The text form that PVsyst's files share: modules (.PAN), inverters (.OND) and horizons (.HOR).

Indents are not read, so a file that has been pasted or saved from a spreadsheet reads the same.
"""

import re
from collections.abc import Iterable
from typing import TypeAlias

from pvlambert.tables.numerals import decimal_mark, is_number, parse_number
from pvlambert.tables.text import plain, unpadded

Entries: TypeAlias = dict[str, tuple[int, str]]  # each value's line and text, by lower-case key

# For each file, the type of the object that it holds, and our word for that.
_OBJECTS = {
    ".PAN": ("pvModule", "a module"),
    ".OND": ("pvGInverter", "an inverter"),
    ".HOR": ("pvHorizon", "a horizon"),
}


def is_pvsyst(text: str) -> bool:
    return re.search(r'^(?:[^\S\n]|")*PVObject_?\s*=', text, re.I | re.M) is not None


def read_entries(text: str, suffix: str, used: Iterable[str] = ()) -> Entries:
    """Return a file's entries. A profile's have its name before theirs: "iamprofile point_1".

    A profile's point or a key among `used` is refused if it has two values. Others may, since
    PVsyst gives each inner object its own Flags, Comment and so on.
    """
    kind, word = _OBJECTS[suffix]
    entries: Entries = {}
    profile, is_open, watched = "", False, {key.lower() for key in used}
    for number, line in enumerate(plain(text).split("\n"), 1):
        written, _, value = (part.strip() for part in unpadded(line).partition("="))
        key = written.lower()
        if key.rstrip("_") == "pvobject":
            is_open |= value.lower() == kind.lower()
            if not is_open and not entries:
                raise ValueError(f"line {number}: this PVsyst file holds a {value}, not {word}")
        if value.lower() == "tcubicprofile" or key == "iamprofile":
            profile = f"{key} "
        elif key.startswith("end of"):
            profile = ""
        if key.split() == ["end", "of", "pvobject", kind.lower()]:
            is_open = False
        elif value and is_open:
            prefix = profile if key.startswith(("point_", "npts")) else ""
            first_line, first = entries.setdefault(prefix + key, (number, value))
            if (prefix or key in watched) and not _agree(first, value):
                raise ValueError(
                    f"{written} is {first!r} on line {first_line}, but {value!r} on line {number}; "
                    "delete the one that is wrong"
                )
    if is_open or not entries:
        raise ValueError(f"the {suffix} file is cut short: it has no line 'End of PVObject {kind}'")
    return entries


def _agree(first: str, second: str) -> bool:
    """Tell whether two values differ at most in spelling, as 9.7 and 9,70 do."""
    if is_number(first) and is_number(second):
        return _value(first) == _value(second)
    return first.lower().replace(" ", "") == second.lower().replace(" ", "")


def numbers(entries: Entries, keys: Iterable[str]) -> dict[str, float]:
    """Return the values of those keys that the file gives."""
    given = {key: entries[key.lower()] for key in keys if key.lower() in entries}
    mark = decimal_mark(cell for _, cell in given.values()) or "."
    return {key: _number(key, line, cell, mark) for key, (line, cell) in given.items()}


def listed(entry: tuple[int, str], count: int, what: str) -> list[float]:
    """Return the numbers of a value such as 880.0,1174.0,1300.0. `what` says what they are."""
    line, text = entry
    cells = re.split(r"[;\t]" if re.search(r"[;\t]", text) else ",", text.replace('"', ""))
    if len(cells) == 2 * count and "." not in text:  # parted at decimal commas too
        cells = [",".join(pair) for pair in zip(cells[::2], cells[1::2], strict=True)]
    if len(cells) != count:
        raise ValueError(f"line {line}: {text!r} is not {what}")
    return [_number("a value", line, cell.strip()) for cell in cells]


def points(entries: Entries, profile: str, what: str) -> list[list[float]]:
    """Return a profile's pairs of numbers, and none if the file has no such profile."""
    prefix = profile.lower()
    found = [entry for key, entry in entries.items() if key.startswith(f"{prefix} point_")]
    if stated := entries.get(f"{prefix} nptseff"):  # any further points are unused places
        count = _number("NPtsEff", *stated)
        if len(found) < count:
            raise ValueError(f"it has {len(found)} of its {count:g} points in {profile}")
        found = found[: int(count)]
    return [listed(entry, 2, what) for entry in found]


def _number(key: str, line: int, cell: str, mark: str | None = None) -> float:
    if not is_number(cell):
        raise ValueError(f"line {line}: {key} is {cell!r}, which is not a number")
    return _value(cell, mark)


def _value(cell: str, mark: str | None = None) -> float:
    return parse_number(cell, mark or ("," if "," in cell else "."))
