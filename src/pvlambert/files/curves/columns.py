"""Which columns of a tracer's table hold voltages and currents."""

import re
from dataclasses import dataclass

from pvlambert.files.labels import Label, Unit, parse_label, parse_unit

Column = str | int

# Words that mark a setting, a summary or a second instrument, and not the sweep.
_ASIDE = re.compile(
    r"[vuij]?(?:oc|sc|mpp?)|[vuij]?(?:max|min)|open|short|start|stop|step|limit|compliance|range"
    r"|ref|reference|monitor|err|error|std|stdev|sigma|uncertainty"
)
_NAMES = {
    "voltage": re.compile(r"volt(?:age|s)?\d*|bias|potential|spannung|tension"),
    "density": re.compile(r"density|stromdichte"),
    "current": re.compile(r"curr(?:ent)?\d*|amps?|strom|courant"),
}
_SYMBOLS = {"v": "voltage", "u": "voltage", "i": "current", "j": "density"}
_SYMBOL = re.compile(r"([vuij])(?:\d*|meas|corr|raw|set|pv|cell|mod|light|dark)")


@dataclass(frozen=True)
class Options:
    """What the caller says about a file."""

    voltage_column: Column | None
    current_column: Column | None
    voltage_unit: Unit | None
    current_unit: Unit | None
    area: float | None


def option_unit(name: str, text: str | None, kinds: tuple[str, ...], examples: str) -> Unit | None:
    if text is None:
        return None
    unit = parse_unit(text)
    if unit is None or unit.kind not in kinds:
        raise ValueError(f"{name} must be a unit such as {examples}, not {text!r}")
    return unit


def quantity(label: Label) -> str | None:
    """Return "voltage", "current" or "density" for a column of a sweep, and otherwise None."""
    if any(map(_ASIDE.fullmatch, label.words)):
        return None
    if label.unit:
        return label.kind if label.kind in _NAMES else None
    for name, pattern in _NAMES.items():
        if any(map(pattern.fullmatch, label.words)):
            return name
    for word in label.words[-1:] + label.words[:1]:
        if match := _SYMBOL.fullmatch(word):
            return _SYMBOLS[match[1]]
    if len(label.words) == 1 and (unit := parse_unit(label.text)) and unit.kind in _NAMES:
        return unit.kind
    return None


def find_column(labels: list[Label], wanted: Column) -> int | None:
    """Return the position of a column given by its name, with or without its unit, or from 0."""
    if isinstance(wanted, str):
        asked = parse_label(wanted)
        for matches in (
            [k for k, label in enumerate(labels) if label.text.lower() == asked.text.lower()],
            [k for k, label in enumerate(labels) if asked.key and label.key == asked.key],
        ):
            if len(matches) > 1:
                raise ValueError(f"columns {matches} are all named {wanted!r}; give a position")
            if matches:
                return matches[0]
        if not wanted.isdecimal():
            return None
    return int(wanted) if 0 <= int(wanted) < len(labels) else None


def pair_columns(labels: list[Label], options: Options) -> list[tuple[int, int]]:
    """Return the voltage column and the current column of each curve."""
    kinds = [quantity(label) for label in labels]
    voltages = [k for k, kind in enumerate(kinds) if kind == "voltage"]
    currents = _currents(labels, kinds, options)
    in_pairs = dict(zip(currents, voltages, strict=True)) if len(currents) == len(voltages) else {}
    if options.voltage_column is not None:
        voltages = [_chosen(labels, "voltage_column", options.voltage_column)]
        currents = [k for k in currents if in_pairs.get(k) == voltages[0]] or currents
    if options.current_column is not None:
        currents = [_chosen(labels, "current_column", options.current_column)]
        if options.voltage_column is None and currents[0] in in_pairs:
            voltages = [in_pairs[currents[0]]]
    if not voltages or len(voltages) not in (1, len(currents)):
        raise ValueError(f"cannot tell which column is voltage; give voltage_column{_menu(labels)}")
    if not currents or set(currents) & set(voltages):
        raise ValueError(f"cannot tell which column is current; give current_column{_menu(labels)}")
    return list(zip(voltages * (len(currents) // len(voltages)), currents, strict=True))


def _currents(labels: list[Label], kinds: list[str | None], options: Options) -> list[int]:
    """A file may give each curve twice, as a current and as a density: take the plainer."""
    order = ["current", "density"]
    if options.current_unit and options.current_unit.kind == "density":
        order.reverse()
    for needs_unit in (options.current_unit is None, False):
        for wanted in order:
            found = [k for k, kind in enumerate(kinds) if kind == wanted]
            if found and (not needs_unit or any(labels[k].unit for k in found)):
                return found
    return []


def _chosen(labels: list[Label], option: str, wanted: Column) -> int:
    column = find_column(labels, wanted)
    if column is None:
        raise ValueError(f"there is no column {wanted!r}; give {option}{_menu(labels)}")
    return column


def _menu(labels: list[Label]) -> str:
    if not any(label.text for label in labels):
        return f" as a position from 0 to {len(labels) - 1}"
    return " as one of " + ", ".join(repr(label.text or k) for k, label in enumerate(labels))
