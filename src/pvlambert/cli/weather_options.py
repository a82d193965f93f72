"""The flags that say how to read a weather file."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli.options import F

if TYPE_CHECKING:
    from pvlambert.plant.weather import Weather

_FLAGS: dict[str, dict[str, Any]] = {
    "columns": {
        "metavar": "QUANTITY=NAME",
        "multiple": True,
        "help": "The weather's column for a quantity, as in 'poa_global (kW/m2)=Irr 3'. "
        "Repeat it for others. With no name, the quantity is left out.",
    },
    "latitude": {"type": float, "help": "Of the site, in degrees north."},
    "longitude": {"type": float, "help": "Of the site, in degrees east."},
    "altitude": {"type": float, "help": "Of the site, in m."},
    "tz": {"metavar": "ZONE", "help": "The weather's clock: Europe/Berlin, or hours ahead of UTC."},
    "time_format": {"metavar": "FORMAT", "help": "Of its times, as in '%d/%m/%Y %H:%M'."},
    "label": {
        "type": click.Choice(["instant", "start", "end"]),
        "help": "What each of its times is to its step.",
    },
    "invalid": {
        "type": click.Choice(["raise", "nan"]),
        "help": "With nan, its impossible values and damaged lines count as missing.",
    },
}
_COLUMN = re.compile(r'columns=\{"([^"]*)": (?:"((?:[^"\\]|\\.)*)"|None)\}')
_KEYWORD = re.compile(rf'(?<![\w"\'/-])({"|".join(_FLAGS)})=(?:"([\w/]+)"|("|-?\d))?')


def weather_options(command: F) -> F:
    """Add the flags to a command, which hands them on to `read_weather_with`."""
    for name, settings in reversed(_FLAGS.items()):
        command = click.option(_flag(name), **settings)(command)
    return command


def read_weather_with(path: Path, given: dict[str, Any]) -> "Weather":
    """Read a weather file by the flags among a command's arguments, and take those out of them."""
    import pvlambert as pl

    options = {name: value for name in _FLAGS if (value := given.pop(name, None)) not in (None, ())}
    if "columns" in options:
        options["columns"] = dict(map(_pair, options["columns"]))
    try:
        with warnings.catch_warnings(record=True) as caught:
            weather = pl.read_weather(path, **options)
    except ValueError as error:
        raise ValueError(_in_flags(str(error))) from None
    for one in caught:
        warnings.warn(_in_flags(str(one.message)), one.category, stacklevel=2)
    return weather


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _pair(text: str) -> tuple[str, str | None]:
    quantity, sign, name = text.partition("=")
    if not sign:
        raise ValueError(f"--columns takes QUANTITY=NAME, as in 'poa_global=Irr 3', not {text!r}")
    return quantity.strip(), name or None


def _in_flags(message: str) -> str:
    """Spell the keywords that a message names as flags."""

    def spelled(match: re.Match[str]) -> str:
        return f"{_flag(match[1])} {match[2] or match[3] or ''}".rstrip()

    message = _COLUMN.sub(lambda match: f'--columns "{match[1]}={match[2] or ""}"', message)
    return _KEYWORD.sub(spelled, message)
