"""How a message about weather names a row, and what it tells the user to do."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from pvlambert.weather.clock import remedy

_as_flags = ContextVar("as_flags", default=False)


@contextmanager
def options_as_flags() -> Iterator[None]:
    """Have the messages of a block name each option as the command line spells it."""
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)


def option(name: str, value: str | float | None = None) -> str:
    """Spell an option, with or without a value, as the reader of a message would type it."""
    typed = _quoted(value) if isinstance(value, str) else "" if value is None else f"{value:g}"
    if not _as_flags.get():
        return f"{name}={typed}"
    is_word = isinstance(value, str) and re.fullmatch(r"[\w/]+", value)
    return f"--{name.replace('_', '-')} {value if is_word else typed}".rstrip()


def column_option(quantity: str, column: str | None) -> str:
    if _as_flags.get():
        return option("columns", f"{quantity}={column or ''}")
    return f"columns={{{_quoted(quantity)}: {column and _quoted(column)}}}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


@dataclass(frozen=True)
class Wording:
    """The words for `Weather.from_data`. The file reader overrides them with its options."""

    place: Callable[[int], str]  # of a row, by its position among those given

    def spikes(self) -> str:
        return "set such values to NaN"

    def repeats(self) -> str:
        return "keep one of them"

    def zone(self) -> str:
        return 'give the index its zone, as in data.tz_localize("Europe/Berlin") or "UTC"'

    def site(self) -> str:
        return f"give {option('latitude')} and {option('longitude')}"

    def name(self, quantity: str, column: str | None) -> str:
        """Say how to have a column read as a quantity."""
        return f"rename it {quantity}" if column else f"add a column named {quantity}"

    def omit(self, quantity: str) -> str:
        return "drop it"

    def unit(self, quantity: str, column: str, unit: str) -> str:
        return f'convert it, or name it "{quantity} ({unit})"'

    def shift(self, minutes: float, label: str, step: float) -> str:
        """Say how to make the sun times later, for steps of so many minutes."""
        other, rest = remedy(minutes, label, step)
        return " and ".join(
            [option("label", other)] * bool(other) + [self.later(rest)] * bool(rest)
        )

    def later(self, minutes: int) -> str:
        return f'data.shift(freq="{minutes}min")'
