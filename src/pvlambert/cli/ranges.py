"""How the command line spells many numbers: ranges, lists, and settings of a name."""

import math
import re
from collections.abc import Callable
from typing import Any

import click

_COPIES = 4  # of a range that a study holds at once, as inputs and as labels
_QUICK_TO_BUILD = 10**6  # values of a range
_COUNT = re.compile(r"[^\s:,=]+\s*:[^:,=]+:\s*(\+?\d[\d_.]*(?:[eE]\+?\d+)?)")
_SETTING = re.compile(r"(?:^|[,\s]+)([\w.-]+)\s*=\s*")


def parse_numbers(text: str) -> Any:
    """Return the array for `start:stop:count`, `start:stop:count:log` or a comma list."""
    import numpy as np

    from pvlambert.engine.memory import require_memory

    numbers = text.removesuffix(":log")
    ranged, logarithmic = ":" in text, numbers != text
    try:
        values = [float(part) for part in numbers.split(":" if ranged else ",")]
    except ValueError:
        values = []
    if not values or (ranged and len(values) != 3):
        raise ValueError(f"{text!r} is neither start:stop:count nor numbers with commas between")
    if any(map(math.isnan, values)):
        raise ValueError(f"{text!r} holds NaN, which is not a number")
    if not ranged:
        return np.array(values)
    start, stop, count = values
    if not math.isfinite(stop - start):
        raise ValueError(f"the ends of {text!r} must be finite")
    if logarithmic and min(start, stop) <= 0 <= max(start, stop):
        raise ValueError(f"{text!r} is logarithmic, so it cannot reach or cross 0")
    if not count.is_integer() or count < (1 if start == stop else 2):
        raise ValueError(f"the third part of {text!r} is a count: a whole number, at least 2")
    require_memory((int(count),), _COPIES, f"Ask for fewer values than {text}.")
    return (np.geomspace if logarithmic else np.linspace)(start, stop, int(count))


def parse_settings(text: str) -> tuple[str, dict[str, Any]]:
    """Take `faiman,u0=25,u1=5:8:4` apart, into its first word, if any, and each name's range."""
    word, *parts = _SETTING.split(text.strip())
    settings = {}
    for name, numbers in zip(parts[::2], parts[1::2], strict=True):
        if name in settings:
            raise ValueError(f"{name} is given twice")
        settings[name] = parse_numbers(numbers)
    return word, settings


def parse_months(text: str) -> Any:
    """Return a range as it is, or a dict by month for text such as `12-2=0.1,3-11=0.02`."""
    if "=" not in text:
        return parse_numbers(text)
    word, settings = parse_settings(text)
    by_month: dict[int, float] = {}
    for span, values in settings.items():
        ends = [int(end) if end.isdecimal() else 0 for end in span.split("-", 1)]
        if word or len(values) > 1 or not all(1 <= end <= 12 for end in ends):
            by_month.clear()
            break
        for step in range((ends[-1] - ends[0]) % 12 + 1):
            if (month := (ends[0] + step - 1) % 12 + 1) in by_month:
                raise ValueError(f"the month {month} is given twice")
            by_month[month] = float(values[0])
    if not by_month:
        raise ValueError(f"{text!r} is not one number for each month, as in 12-2=0.1,3-11=0.02")
    return by_month


class Parsed(click.ParamType[Any]):
    """The type of an option whose text a function reads."""

    def __init__(self, name: str, parse: Any) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


NUMBERS = Parsed("range", parse_numbers)


class GridCommand(click.Command):
    """A command that combines its ranges, and refuses too large a grid before it builds them.

    `check` gets the count of all combinations of the ranges, and the options as they were typed.
    The command checks its size again once it knows it exactly.
    """

    def __init__(self, *args: Any, check: Callable[[int, dict[str, Any]], None], **more: Any):
        super().__init__(*args, **more)
        self.check = check

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = self.make_parser(ctx).parse_args(list(args))[0]
        counts = []
        for option in self.params:
            value = typed.get(option.name or "")
            for text in value if isinstance(value, list) else [value]:
                if isinstance(text, str) and not isinstance(option.type, click.Path):
                    counts += _counts(text, is_list=option.type is NUMBERS)
        if max(counts, default=0) > _QUICK_TO_BUILD:
            self.check(math.prod(counts), typed)
        return super().parse_args(ctx, args)


def _counts(text: str, is_list: bool) -> list[int]:
    """Return the length of each range in an option's text. Its faults are for its own parser."""
    if is_list and ":" not in text:
        return [text.count(",") + 1]
    try:
        return [int(float(count)) for count in _COUNT.findall(text)]
    except (ValueError, OverflowError):
        return []
