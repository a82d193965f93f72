"""The names that matrices and datasheets give to key points and their conditions."""

import re
from functools import lru_cache

from pvlambert.files.curves.headers import named_headers, numeric_rows
from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.numerals import is_number
from pvlambert.tables.sheets import Sheet

_AT_PEAK = r"(?:at)?(?:mpp?|pmax|max(?:imum)?power(?:point)?)"
# For each: its unit's kind, and a pattern for its label's words run together.
CONDITIONS = {
    "temperature": (
        "temperature",
        r"(?:cell|module|mod)?(?:t|temp|temperature)(?:cell|module|mod|c|m)?",
    ),
    "irradiance": ("irradiance", r"(?:effective|poa)?(?:irradiance|irr|irrad)|poa(?:global)?|g|e"),
}
KEY_POINTS = {
    "i_sc": ("current", r"isc|shortcircuitcurrent(?:isc)?"),
    "v_oc": ("voltage", r"[vu]oc|opencircuitvoltage(?:voc)?"),
    "i_mp": (
        "current",
        rf"i(?:mpp?|pm|max|pmax)|(?:current{_AT_PEAK}|{_AT_PEAK}current)(?:impp?)?",
    ),
    "v_mp": (
        "voltage",
        rf"[vu](?:mpp?|pm|max|pmax)|(?:voltage{_AT_PEAK}|{_AT_PEAK}voltage)(?:vmpp?)?",
    ),
    "p_mp": ("power", r"p(?:mpp?|m|max)|(?:max|maximum)?power(?:pmax)?"),
}
KINDS = {name: kind for name, (kind, _) in (CONDITIONS | KEY_POINTS).items()}

_MOST_LINES = 1000  # above a table


@lru_cache(4096)
def name_of(key: str) -> str | None:
    """Return the key point or condition that a label's words, run together, name."""
    patterns = (CONDITIONS | KEY_POINTS).items()
    return next((name for name, (_, names) in patterns if re.fullmatch(names, key)), None)


def key_point_of(label: Label) -> str | None:
    """Also take a name with a word after it, as in "Isc STC" and "Pmax matrix"."""
    name = name_of(re.sub(r"(?:ref|stc|matrix|table)$", "", label.key))
    return name if name in KEY_POINTS else None


def without_twins(names: list[str | None], labels: list[Label]) -> list[str | None]:
    """Of columns with one name, pass over those in another unit, as "Isc (%)" beside "Isc (A)"."""
    fits = [
        name not in KINDS or (label.kind in (None, KINDS[name]) and not label.remark)
        for name, label in zip(names, labels, strict=True)
    ]
    given = {name for name, fit in zip(names, fits, strict=True) if fit}
    return [
        name if fit or name not in given else None for name, fit in zip(names, fits, strict=True)
    ]


def holds_a_curve(sheets: list[Sheet]) -> bool:
    """Tell a tracer's file, whose key points only summarise a table of voltage and current."""
    for sheet in sheets:
        rows = sheet.rows[:_MOST_LINES]
        numeric = numeric_rows(rows)
        for k in named_headers(rows, numeric):
            # A row of units under the names of key points also looks like a curve's header.
            titles = (
                row for row in rows[max(k - 1, 0) : k + 1] if not any(map(is_number, row.cells))
            )
            cells = (re.sub(r"[ _]T?\d.*", "", cell) for row in titles for cell in row.cells)
            names = {key_point_of(parse_label(cell)) for cell in cells} - {None}
            if len(names) < 2 and sum(numeric[k : k + 7]) > 2:
                return True
    return False
