"""Reads a plant's TOML file. Each value comes out as the flag of its name would give it."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

import click
import numpy as np

from pvlambert.cli.annual import flags
from pvlambert.cli.ranges import parse_months, parse_numbers
from pvlambert.cli.weather_options import READER_FLAGS
from pvlambert.plant.options import Array, refuse_unknown
from pvlambert.tables.text import decode, naming, read_bytes

_AT_THE_TOP = (
    *Array._fields,
    *("weather", "catalogue", "cells", "sky", "light_factor", "arrays"),
    *("inverter", "inverters", "inverter_catalogue", "window", "derate", "connection"),
    *("missing", "invalid", "rtol"),
)
# Below a [losses] heading, one of these is a line in the wrong place, and no loss.
_NEVER_LOSSES = (
    *("module", "weather", "tilt", "azimuth", "albedo", "sky", "light_factor", "cell_temperature"),
    *("series", "strings", "inverter", "inverters", "missing", "rtol"),
)
_WORDS = ("layout", "sky", "missing", "invalid", "model")
_MOST_CHARACTERS = 1_000_000
_SYNTAX = (
    "In TOML, text stands in straight quotes, a number has a decimal point and no unit, true and "
    "false are in lower case, and a path with backslashes needs 'single quotes'"
)


class PlantFile:
    """A plant's file.

    Attributes
    ----------
    settings
        By the names of `annual_yield`. A table is a dict, and a number is an array.
    sources
        The files that it names.
    """

    def __init__(self, path: Path) -> None:
        self._folder, self.sources = path.parent, list[Path]()
        content = read_bytes(path)
        with naming(path):
            self.settings = self._table(_parse(decode(content)), _AT_THE_TOP, "")

    def _table(self, table: Any, known: Iterable[str] | None, place: str) -> dict[str, Any]:
        """`place` names the table, as "arrays.east". With no `known` keys, it takes any."""
        _require(table, dict, place, f"a table, under the heading [{place}]")
        for key in table:
            if known is not None and key not in known:
                _refuse_key(key, known, place)
        return {
            key: self._value(key, value, f"{place}.{key}" if place else key)
            for key, value in table.items()
        }

    def _value(self, name: str, value: Any, place: str) -> Any:
        if name in ("tracker", "rows") and isinstance(value, bool):
            return {} if value else None
        if name in flags.TABLES:
            return self._table(value, flags.TABLES[name], place)
        if name in _WORDS:
            return _require(value, str, place, "text in quotes")
        if name in ("half_cut", "window"):
            return _require(value, bool, place, "true or false")
        if name in ("catalogue", "inverter_catalogue"):
            return self._path(value, place)
        readers = {
            "arrays": self._arrays,
            "module": self._name_or_path,
            "weather": self._weather,
            "horizon": self._horizon,
            "inverter": self._inverter,
            "cell_temperature": _heating,
            "losses": _losses,
            "iam": _glass,
            "derate": _derate,
            "backtrack": _answers,
            "cells": _cells,
            "rtol": _number,
        }
        if name in readers:
            return readers[name](value, place)
        return _in_time(value, place) if name in flags.BY_MONTH else _numbers(value, place)

    def _arrays(self, value: Any, place: str) -> dict[str, Any]:
        _require(value, dict, place, "tables with a name each, as under the heading [arrays.east]")
        if not value:
            raise ValueError("[arrays] is empty; give each array a heading, as in [arrays.east]")
        return {
            name: self._table(table, Array._fields, f"arrays.{name}")
            for name, table in value.items()
        }

    def _path(self, value: Any, place: str) -> Path:
        text = os.path.expanduser(_require(value, str, place, "a file's path in quotes"))  # noqa: PTH111
        self.sources.append(self._folder / text.replace("\\", "/"))
        return self.sources[-1]

    def _name_or_path(self, value: Any, place: str) -> str:
        text: str = _require(value, str, place, "a name or a file's path, in quotes")
        is_file = os.path.isfile(self._folder / text)  # noqa: PTH113
        if is_file or text.lower().endswith((".pan", ".json", ".ond")):
            return str(self._path(text, place))
        return text

    def _horizon(self, value: Any, place: str) -> Any:
        if value is False:
            return None
        return self._path(value, place) if isinstance(value, str) else _points(value, place)

    def _inverter(self, value: Any, place: str) -> Any:
        if isinstance(value, dict):
            return _parameters(value, place)
        texts = value if isinstance(value, list) and value else [value]
        return tuple(self._name_or_path(text, place) for text in texts)

    def _weather(self, value: Any, place: str) -> dict[str, Any]:
        """Return the flags that say the same, converted by the command's own types."""
        table = dict(value) if isinstance(value, dict) else {"source": value}
        for key in table:
            if key not in (known := ("source", *READER_FLAGS)):
                _refuse_key(key, known, place)
        if "source" not in table:
            raise ValueError('[weather] needs its file, as in source = "site.epw"')
        sources = table.pop("source")
        sources = sources if isinstance(sources, list) and sources else [sources]
        typed = {"weather": [str(self._path(source, place)) for source in sources]}
        for key, given in table.items():
            if key == "columns":
                _require(given, dict, "weather.columns", 'a table, as in {ghi = "Global"}')
                typed[key] = [f"{quantity}={column}" for quantity, column in given.items()]
            else:
                typed[key] = [str(_require(given, str | int | float, f"weather.{key}", "a value"))]
        return {name: _as_flag(name, texts) for name, texts in typed.items()}


def _parse(text: str) -> dict[str, Any]:
    if len(text) > _MOST_CHARACTERS:
        raise ValueError(f"a plant's file may have {_MOST_CHARACTERS:,} characters at most")
    try:
        return tomllib.loads(text.replace("\xa0", " "))  # as text from a web page has
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.rstrip("\n").split("\n")[int(number[1]) - 1 if number else -1 :][:1]
        raise ValueError(f"{error}: {''.join(line).strip()[:80]}\n{_SYNTAX}") from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply for a plant's file") from None


def _as_flag(name: str, texts: list[str]) -> Any:
    context = click.get_current_context()
    (option,) = (option for option in context.command.params if option.name == name)
    if len(texts) > 1 and not option.multiple:
        raise ValueError(f"{name} takes one value, not {len(texts)}")
    try:
        return option.process_value(context, texts if option.multiple else texts[0])
    except click.BadParameter as error:
        raise ValueError(f"{name}: {error.message}") from None


def _require(value: Any, kind: Any, place: str, expected: str) -> Any:
    if not isinstance(value, kind):
        _refuse_value(value, place, expected)
    return value


def _refuse_value(value: Any, place: str, expected: str) -> NoReturn:
    kinds: dict[Any, str] = {dict: "a table", list: "a list"}
    found = kinds.get(type(value), repr(value)[:80])
    raise ValueError(f"{place} must be {expected}, not {found}")


def _refuse_key(key: str, known: Iterable[str], place: str) -> NoReturn:
    if place and key in _AT_THE_TOP:
        _refuse_misplaced(key, place)
    homes = [name for name, fields in flags.TABLES.items() if key in fields]
    homes = ["weather"] if key in READER_FLAGS else homes
    if homes:
        owner = f"{place}." if place.startswith("arrays.") and homes[0] in Array._fields else ""
        raise ValueError(f"{key} belongs under {' or '.join(f'[{owner}{home}]' for home in homes)}")
    refuse_unknown(f"[{place}] has no key" if place else "a plant has no key", key, known)


def _refuse_misplaced(key: str, place: str) -> NoReturn:
    raise ValueError(
        f"{key} stands below the heading [{place}], where it does not belong; move it above the "
        "file's first heading"
    )


def _number(value: Any, place: str, expected: str = "a number") -> float:
    is_number = type(value) in (int, float) and (abs(value) < 1e300 or abs(value) == np.inf)
    if not is_number:
        _refuse_value(value, place, expected)
    return float(value)


def _numbers(value: Any, place: str) -> Any:
    """Read one number, a list of them, or a range in quotes."""
    expected = 'a number, a list such as [20, 30], or a range such as "0:60:13"'
    if isinstance(value, str) and "," not in value:  # which may be a decimal comma
        with naming(place):
            numbers = parse_numbers(value)
    else:
        listed = value if isinstance(value, list) and value else [value]
        numbers = np.array([_number(item, place, expected) for item in listed])
    with naming(place):
        return flags.as_counts(numbers) if place.endswith(flags.COUNTS) else numbers


def _in_time(value: Any, place: str) -> Any:
    """Read numbers, or a table by month."""
    if isinstance(value, list) and len(value) == 12:
        raise ValueError(
            f"{place} lists twelve values, which may be months or designs; give months as a table, "
            'as in {12-2 = 0.1, 3-11 = 0.02}, and designs as a range, as in "0:0.11:12"'
        )
    if isinstance(value, dict):
        pairs = (f"{months}={_number(x, f'{place}.{months}')!r}" for months, x in value.items())
        value = ",".join(pairs)
    if isinstance(value, str) and "=" in value:
        with naming(place):
            return parse_months(value)
    return _numbers(value, place)


def _points(value: Any, place: str) -> dict[float, float]:
    """Read a table whose keys are numbers."""
    points = {}
    for key, item in _require(value, dict, place, "a table such as {0 = 1, 60 = 0.9}").items():
        if key in _AT_THE_TOP:
            _refuse_misplaced(key, place)
        # To TOML, a bare key such as 77.5 is the key 5 in a table 77.
        pairs = (
            {f"{key}.{k}": x for k, x in item.items()} if isinstance(item, dict) else {key: item}
        )
        for text, number in pairs.items():
            if not re.fullmatch(r"-?\d+(\.\d*)?", text):
                raise ValueError(f"the keys of {place} must be numbers, not {text!r}")
            points[float(text)] = _number(number, f"{place}.{text}")
    return points


def _derate(value: Any, place: str) -> Any:
    return False if value in (False, "none") else _points(value, place)


def _losses(value: Any, place: str) -> Any:
    if isinstance(value, str) and re.match(r"\s*[^\W\d]", value):
        with naming(place):
            return flags.parse_losses(value)
    if not isinstance(value, dict) or flags.are_months(value):
        return _in_time(value, place)
    for name in value.keys() & _NEVER_LOSSES:
        _refuse_misplaced(name, place)
    return {name: _in_time(share, f"the loss {name!r}") for name, share in value.items()}


def _glass(value: Any, place: str) -> Any:
    if isinstance(value, str):
        return flags.parse_iam(value)
    return value if isinstance(value, bool) else _points(value, place)


def _heating(value: Any, place: str) -> Any:
    if isinstance(value, str):
        return flags.parse_heating(value)
    return _parameters(_require(value, dict, place, "a model's name, or a table"), place)


def _parameters(table: dict[str, Any], place: str) -> dict[str, Any]:
    """Read a model's table. The model itself knows which names it takes."""
    found = {}
    for name, value in table.items():
        if name == "model":
            found[name] = _require(value, str, f"{place}.model", "text in quotes")
        elif name == "derate":
            found[name] = _derate(value, f"{place}.derate") or None
        elif name in _AT_THE_TOP:
            _refuse_misplaced(name, place)
        else:
            found[name] = _numbers(value, f"{place}.{name}")
    return found


def _answers(value: Any, place: str) -> Any:
    listed = value if isinstance(value, list) and value else [value]
    return np.array([_require(x, bool, place, "true, false or [true, false]") for x in listed])


def _cells(value: Any, place: str) -> int:
    if type(value) is not int or not 0 < value < 10**6:
        _refuse_value(value, place, "a count")
    return int(value)
