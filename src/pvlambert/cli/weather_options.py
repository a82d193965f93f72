"""The flags that say how to read a weather file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli.options import F

if TYPE_CHECKING:
    from pvlambert.weather.record import Weather

READER_FLAGS: dict[str, dict[str, Any]] = {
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
        "help": "What each of its times is to its step. By default its format or its light says.",
    },
    "invalid": {
        "type": click.Choice(["raise", "nan"]),
        "help": "With nan, its impossible values and damaged lines count as missing.",
    },
    "temp_air": {"type": float, "help": "A constant air temperature in °C, in place of its own."},
    "check": {
        "default": None,
        "help": "With --no-check, the weather is kept as given even if the sun refutes it.",
    },
}


def weather_options(command: F) -> F:
    """Add the flags to a command, which hands them on to `read_weather_with`."""
    for name, settings in reversed(READER_FLAGS.items()):
        command = click.option(_flag(name), **settings)(command)
    return command


def weather_paths(_: object, __: object, given: tuple[str, ...]) -> tuple[Path, ...]:
    """Return the paths of --weather with each pattern's matches, so that outputs spare them."""
    from pvlambert.weather.archives import given_paths

    try:
        paths = given_paths(given) if given else []
    except FileNotFoundError as error:
        raise click.BadParameter(str(error)) from None
    for path in paths:
        if not path.exists():
            raise click.BadParameter(f"{str(path)!r} does not exist")
    return tuple(paths)


def read_weather_with(path: Path | tuple[Path, ...], given: dict[str, Any]) -> "Weather":
    """Read a weather file by the flags among a command's arguments, and take those out of them."""
    import pvlambert as pl
    from pvlambert.weather.wording import options_as_flags

    options = {
        name: value for name in READER_FLAGS if (value := given.pop(name, None)) not in (None, ())
    }
    if "columns" in options:
        options["columns"] = dict(map(column_pair, options["columns"]))
    with options_as_flags():
        return pl.read_weather(path, **options)


def _flag(name: str) -> str:
    return "--check/--no-check" if name == "check" else f"--{name.replace('_', '-')}"


def column_pair(text: str) -> tuple[str, str | None]:
    quantity, sign, name = text.partition("=")
    if not sign:
        raise ValueError(f"--columns takes QUANTITY=NAME, as in 'poa_global=Irr 3', not {text!r}")
    return quantity.strip(), name or None
