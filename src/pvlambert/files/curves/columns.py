"""Which columns of a tracer's table hold voltages and currents."""

import re
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from pvlambert.tables.labels import Label, parse_label
from pvlambert.tables.units import Unit, parse_unit

Column = str | int
IDENTIFIERS = (
    *("curve", "sweep", "scan", "direction", "run", "cycle", "trace", "id", "name", "label"),
    *("sample", "device", "module", "cell", "pixel", "channel", "string", "time", "timestamp"),
)
ELECTRICAL = ("voltage", "current", "density")

# Words that mark a setting, a summary or a second instrument, and not the sweep.
_ASIDE = re.compile(
    r"[vuij]?(?:oc|sc|mpp?|pm)|[vuij]?(?:max|min)|open|short|start|stop|step|limit|compliance|range"
    r"|[vuij]?(?:ref|mon)|reference|monitor|photodiode|pyranometer|irradiance"
    r"|err|error|std|stdev|sigma|uncertainty|pmax|pmpp?"
)
_NAMES = {
    "voltage": re.compile(r"volt(?:ages?|s)?\d*|bias|potential|spannung|tensi[oó]ne?|voltaje"),
    "density": re.compile(r"density|stromdichte"),
    "current": re.compile(r"curr(?:ents?)?\d*|amps?|strom(?:stärke)?|courant|intensité|corri?ente"),
}
SCAN = re.compile(r"fwd?|for|forward|rev?|rv|reverse|bwd?|backward|up|down|light|dark")
_SYMBOLS = {"v": "voltage", "u": "voltage", "i": "current", "j": "density"}
_SYMBOL = re.compile(rf"([vuij])(?:\d*|meas|corr|raw|set|pv|cell|mod|out|load|{SCAN.pattern})")
SET_POINT = re.compile(r"[vu]?set|applied|source|control|sig")
_FACTOR = re.compile(r"(?<![a-z])[x×*] ?10+\b|\b10\^-?\d|\b1e[-+]?\d", re.IGNORECASE)
_PER_AREA = re.compile(r"[)\]]\s*((?:/|per)\s*\S+)$")
_GARBLED_PREFIX = re.compile(r"(?<![A-Za-z])[^\x00-\x3e\x40-\x7f][AV]\b")
_LONGEST_MENU = 30


@dataclass(frozen=True)
class Options:
    """What the caller says about a file."""

    voltage_column: Column | None
    current_column: Column | None
    voltage_unit: Unit | None
    current_unit: Unit | None
    area: float | None
    spell: Callable[[str], str]  # an option's name as the caller writes it

    def give(self, *names: str) -> str:
        """Word the request for options that would settle a doubt."""
        return "give " + " and ".join(map(self.spell, names))


def option_unit(name: str, text: str | None, kinds: tuple[str, ...], examples: str) -> Unit | None:
    if text is None:
        return None
    unit = parse_unit(text)
    if unit is None or unit.kind not in kinds:
        raise ValueError(f"{name} must be a unit such as {examples}, not {text!r}")
    return unit


def is_aside(label: Label) -> bool:
    return any(map(_ASIDE.fullmatch, label.words)) or label.key == "lampcurrent"


def unit_among_words(text: str) -> Unit | None:
    """Find a unit of two letters or more in a text such as "current_mA_fwd" or "CurrentmA"."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{3})(?=[muμnk][AV]|Milli|Micro)", " ", text))
    for count in (3, 2, 1):
        for k in range(len(words) - count + 1):
            spelling = "".join(words[k : k + count])
            unit = parse_unit(spelling) if len(spelling) > 1 else None
            # "m_A" is no unit, and "MA" or "pa" is more often a sample's name.
            is_name = spelling in ("na", "pa")
            is_name |= spelling.isupper() and not (text.isupper() and spelling[0] in "MU")
            whole = unit and (count == 1 or unit.kind == "density")
            if unit and whole and unit.kind in ELECTRICAL and not is_name:
                return unit
    return None


@lru_cache(4096)
def _with_inner_unit(label: Label) -> Label:
    """A unit or a factor may be anywhere in a name."""
    if not label.words:
        return label
    if label.unit and label.kind == "current" and (per := _PER_AREA.search(label.text)):
        density = parse_unit(f"A{per[1]}")
        unit = density and Unit("density", density.scale * label.unit.scale)
        return label._replace(unit=unit, remark="" if unit else per[1])
    named = quantity(label._replace(unit=None))
    if named and (factor := _FACTOR.search(label.text)):
        return label._replace(unit=None, remark=factor[0])
    if label.unit:
        return label
    unit = unit_among_words(label.text.replace(label.remark, ""))
    if unit and (named is None or (named == "voltage") == (unit.kind == "voltage")):
        return label._replace(unit=unit, remark="")
    garbled = _GARBLED_PREFIX.search(label.text)
    return label._replace(remark=garbled[0]) if garbled else label


@lru_cache(4096)
def quantity(label: Label) -> str | None:
    """Return "voltage", "current" or "density" for a column of a sweep, and otherwise None."""
    if is_aside(label):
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


def understood(labels: Sequence[Label]) -> list[Label]:
    """Look closer at the names of a table's columns.

    Two that differ only in their first letters, as "VOpc" and "IOpc" do, start with symbols.
    """
    labels = list(map(_with_inner_unit, labels))
    firsts = {label.words[0] for label in labels if label.words}
    for k, label in enumerate(labels):
        symbol, rest = (label.words[0][0], label.words[0][1:]) if label.words else ("", "")
        partners = "ij" if symbol in "vu" else "vu" if symbol in "ij" else ""
        if rest[1:].isalnum() and any(partner + rest in firsts for partner in partners):
            labels[k] = label._replace(words=(symbol, rest, *label.words[1:]))
    return labels


def names_a_sweep(labels: Sequence[Label], options: Options | None = None) -> bool:
    """Tell whether the labels have a voltage and a current, or those that the options name."""
    kinds = _quantities(tuple(labels))
    has = ["voltage" in kinds, bool(kinds & {"current", "density"})]
    for k, name in enumerate((options.voltage_column, options.current_column) if options else ()):
        if isinstance(name, str) and (key := parse_label(name).key) and not name.isdecimal():
            has[k] |= any(label.key == key for label in labels)
    return all(has)


@lru_cache(256)
def _quantities(labels: tuple[Label, ...]) -> set[str | None]:
    return set(map(quantity, understood(labels)))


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
    in_pairs = _voltage_of_each(labels, voltages, currents)
    if options.voltage_column is not None:
        voltages = [_chosen(labels, options.voltage_column, options.give("voltage_column"))]
        currents = [k for k in currents if in_pairs.get(k) == voltages[0]] or currents
    if options.current_column is not None:
        currents = [_chosen(labels, options.current_column, options.give("current_column"))]
        if options.voltage_column is None and currents[0] in in_pairs:
            voltages = [in_pairs[currents[0]]]
    if len(voltages) != 1 and not (in_pairs and in_pairs.keys() >= set(currents)):
        raise _cannot_tell("voltage", labels, options)
    if not currents or set(currents) & set(voltages):
        raise _cannot_tell("current", labels, options)
    return [(in_pairs[k] if voltages[1:] else voltages[0], k) for k in currents]


def _voltage_of_each(
    labels: list[Label], voltages: list[int], currents: list[int]
) -> dict[int, int]:
    """Pair the columns in order, or give each voltage the currents that follow it."""
    set_points = {any(map(SET_POINT.fullmatch, labels[k].words)) for k in voltages}
    if len(set_points) != 1:  # one is set and one measured, or there is none
        return {}
    if len(currents) == len(voltages):
        return dict(zip(currents, voltages, strict=True))
    before = [bisect(voltages, k) - 1 for k in currents]
    if set(before) != set(range(len(voltages))):
        return {}
    return {k: voltages[n] for k, n in zip(currents, before, strict=True)}


def _currents(labels: list[Label], kinds: list[str | None], options: Options) -> list[int]:
    """A file may give each curve twice, as a current and as a density: take the plainer."""
    order = ["current", "density"]
    if options.current_unit and options.current_unit.kind == "density":
        order.reverse()
    for needs_unit in (options.current_unit is None, False):
        for wanted in order:
            found = [k for k, kind in enumerate(kinds) if kind == wanted]
            if found and (not needs_unit or any(labels[k].unit for k in found)):
                return sorted(found + _other_scans(labels, kinds, found))
    return []


def _other_scans(labels: list[Label], kinds: list[str | None], found: list[int]) -> list[int]:
    """Return the densities of scans that no current gives, or the reverse."""
    scans = {
        k: frozenset(filter(SCAN.fullmatch, labels[k].words))
        for k, kind in enumerate(kinds)
        if kind in ("current", "density")
    }
    given = {scans[k] for k in found}
    return [k for k, scan in scans.items() if scan and scan not in given and all(given)]


def _cannot_tell(what: str, labels: list[Label], options: Options) -> ValueError:
    request = options.give(f"{what}_column")
    return ValueError(f"cannot tell which column is {what}; {request}{_menu(labels)}")


def _chosen(labels: list[Label], wanted: Column, request: str) -> int:
    column = find_column(labels, wanted)
    if column is None:
        raise ValueError(f"there is no column {wanted!r}; {request}{_menu(labels)}")
    return column


def _menu(labels: list[Label]) -> str:
    if not any(label.text for label in labels):
        return f" as a position from 0 to {len(labels) - 1}"
    names = [repr(label.text[:60] or k) for k, label in enumerate(labels[:_LONGEST_MENU])]
    return " as one of " + ", ".join(names + ["..."] * (len(labels) > _LONGEST_MENU))
