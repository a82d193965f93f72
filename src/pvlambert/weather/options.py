"""The options of `read_weather`, and the words in which a message names them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

from pvlambert.tables.text import plain
from pvlambert.weather.columns import used_as
from pvlambert.weather.names import USED, Heading, kind_of, parse_heading
from pvlambert.weather.timeline import check_label
from pvlambert.weather.wording import Wording, column_option, option

TIME_COLUMNS = ("time", "date", "year", "month", "day", "hour", "minute")

_OFFSET = re.compile(
    r"\(?(?:utc|gmt|ut)?\s*(?P<sign>[-+]?)\s*"
    r"(?:(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)|(?P<decimal>\d\d?(?:[.,]\d*)?))\s*h?(?:\).*)?"
)


@dataclass(frozen=True, kw_only=True)
class Options:
    columns: Mapping[str, str | None]
    site: tuple[Any, Any, Any]
    zone: tzinfo | None
    zone_is_offset: bool  # and so overrides even the offsets that the times carry
    time_format: str | None
    label: str | None
    lenient: bool

    @property
    def insisted(self) -> set[str]:
        return {used_as(parse_heading(key).quantity) for key in self.columns} - {""}

    def position(self, texts: Sequence[str], key: str) -> int | None:
        """Return the column that the user gave for a key, if any."""
        if (name := self.columns.get(key)) is None:
            return None
        for spell in (str, loosely):
            if spell(name) in (spelled := list(map(spell, texts))):
                return spelled.index(spell(name))
        listed = ", ".join(repr(text[:60]) for text in texts[:30])
        raise ValueError(f"{option('columns')} names {name!r}, which is not among {listed}")

    def applied(self, headings: Sequence[Heading]) -> list[Heading]:
        """Return the headings with the columns that the user named, and without their rivals."""
        texts, insisted = [heading.text for heading in headings], self.insisted
        changed = [
            Heading(one.text) if used_as(one.quantity) in insisted else one for one in headings
        ]
        for key in self.columns.keys() - TIME_COLUMNS:
            if (k := self.position(texts, key)) is not None:
                wanted, own = parse_heading(key), headings[k].unit
                fits = own and own.kind == kind_of(wanted.quantity)
                unit = wanted.unit or (own if fits else None)
                changed[k] = Heading(texts[k], used_as(wanted.quantity), -1, unit)
        return changed


def loosely(name: str) -> str:
    return " ".join(plain(name).lstrip("# ").casefold().split())


def checked_options(
    columns: Mapping[str, str | None] | None,
    site: tuple[Any, Any, Any],
    tz: object,
    time_format: str | None,
    label: str | None,
    invalid: str,
) -> Options:
    if columns is not None and not isinstance(columns, Mapping):
        raise TypeError(f'columns must be a dict, as in {{"poa_global": "Irr 3"}}, not {columns!r}')
    for key, name in (columns or {}).items():
        heading = parse_heading(str(key))
        if key not in TIME_COLUMNS and (
            used_as(heading.quantity) not in USED or heading.unknown_unit
        ):
            raise ValueError(
                f"the keys of {option('columns')} are {', '.join(USED)}, each perhaps with a unit "
                f"in brackets, and {', '.join(TIME_COLUMNS)}; {key!r} is none of them"
            )
        if not isinstance(name, str | None):
            raise TypeError(f"columns must give a name or None for {key}, not {name!r}")
    if label is not None:
        check_label(label)
    if invalid not in ("raise", "nan"):
        raise ValueError(f'invalid must be "raise" or "nan", not {invalid!r}')
    if not isinstance(time_format, str | None):
        raise TypeError(f'time_format must be a text such as "%d/%m/%Y %H:%M", not {time_format!r}')
    zone = None if tz is None else parse_zone(tz)
    if tz is not None and zone is None:
        raise ValueError(
            f'tz must be a zone such as "Europe/Berlin", or hours ahead of UTC, not {tz!r}'
        )
    return Options(
        columns=dict(columns or {}),
        site=site,
        zone=zone,
        zone_is_offset=isinstance(tz, Real) or bool(_OFFSET.fullmatch(str(tz).strip().lower())),
        time_format=time_format,
        label=label,
        lenient=invalid == "nan",
    )


def parse_zone(given: object) -> tzinfo | None:
    """Return the zone of a name, of hours ahead of UTC, or of a text such as "UTC+05:30"."""
    given = getattr(given, "zone", None) or given  # pytz's zones follow rules of their own
    if isinstance(given, tzinfo):
        return given
    text = f"{given:.6f}" if isinstance(given, float) else str(given).strip()[:80]
    if re.fullmatch(r"(?i)utc|gmt|ut|z|universal time.*", text):
        return UTC
    if match := _OFFSET.fullmatch(text.lower()):
        hours = float((match["hours"] or match["decimal"]).replace(",", "."))
        minutes = round(60 * hours) + int(match["minutes"] or 0)
        sign = -1 if match["sign"] == "-" else 1
        return timezone(timedelta(minutes=sign * minutes)) if minutes <= 15 * 60 else None
    try:
        return ZoneInfo(text)
    except (ValueError, LookupError, OSError):
        return None


def leniency(what: str = "it") -> str:
    return f"{option('invalid', 'nan')} takes {what} as missing"


@dataclass(frozen=True)
class FileWording(Wording):
    zone_in_use: tzinfo | None = None
    labelled: bool = True  # whether the times are the file's labels, which `label=` describes

    def spikes(self) -> str:
        return leniency()

    def repeats(self) -> str:
        return leniency("both")

    def zone(self) -> str:
        named, fixed = option("tz", "Europe/Berlin"), option("tz", 1)
        return f"give the zone, as in {named}, or {fixed} for a fixed UTC+1"

    def name(self, quantity: str, column: str | None) -> str:
        return f"give {column_option(quantity, column or 'NAME')}"

    def omit(self, quantity: str) -> str:
        return column_option(quantity, None)

    def unit(self, quantity: str, column: str, unit: str) -> str:
        return f"to state its unit, {self.name(f'{quantity} ({unit})', column)}"

    def shift(self, minutes: float, label: str, step: float) -> str:
        return super().shift(minutes, label, step) if self.labelled else self.later(round(minutes))

    def later(self, minutes: int) -> str:
        offset = self.zone_in_use.utcoffset(None) if self.zone_in_use else None
        if offset is None:
            way = "west" if minutes > 0 else "east"
            return f"a {option('tz')} that is {abs(minutes) / 60:g} h further {way}"
        hours = offset.total_seconds() / 3600 - minutes / 60
        return option("tz", round(hours + 24 * (hours < -12) - 24 * (hours > 14), 3) + 0.0)
