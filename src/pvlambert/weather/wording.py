"""How a message about weather spells an option: as in Python, or as a flag of the command."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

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


def columns_option(columns: Mapping[str, str | None]) -> str:
    if _as_flags.get():
        return " ".join(option("columns", f"{key}={name or ''}") for key, name in columns.items())
    pairs = (f"{_quoted(key)}: {name and _quoted(name)}" for key, name in columns.items())
    return f"columns={{{', '.join(pairs)}}}"


def leniency(what: str = "it") -> str:
    return f"{option('invalid', 'nan')} takes {what} as missing"


def ask_for_zone() -> str:
    named, fixed = option("tz", "Europe/Berlin"), option("tz", 1)
    return f"give the zone, as in {named}, or {fixed} for a fixed UTC+1"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
