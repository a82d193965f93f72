"""The options that `read_weather` and `Weather.from_data` share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from numbers import Real
from typing import Any, NoReturn

from pvlambert.quantities import QUANTITIES
from pvlambert.tables.text import plain
from pvlambert.weather.names import KNOWN, Heading, family_of, kind_of, parse_heading
from pvlambert.weather.timeline import HALF_STEPS
from pvlambert.weather.wording import option
from pvlambert.weather.zones import is_offset, parse_zone

TIME_COLUMNS = ("time", "date", "year", "month", "day", "hour", "minute")


@dataclass(frozen=True, kw_only=True)
class Options:
    columns: Mapping[str, str | None] = field(default_factory=dict)
    site: tuple[Any, Any, Any] = (None, None, None)
    zone: tzinfo | None = None
    zone_is_offset: bool = False  # and so overrides even the offsets that the times carry
    time_format: str | None = None
    label: str | None = None
    lenient: bool = False  # whether bad values become NaN, and are not refused
    temp_air: float | None = None
    check: bool = True

    @property
    def insisted(self) -> set[str]:
        """The quantities whose column the user named, or ruled out."""
        return {parse_heading(key).quantity for key in self.columns if key not in TIME_COLUMNS}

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
        if not self.columns:
            return list(headings)
        insisted = self.insisted
        replaced = insisted | set(map(family_of, insisted))
        changed = [
            Heading(one.text)
            if one.quantity in replaced or family_of(one.quantity) in insisted
            else one
            for one in headings
        ]
        for key in self.columns.keys() - TIME_COLUMNS:
            if (k := self.position([one.text for one in headings], key)) is not None:
                wanted, own = parse_heading(key), headings[k]
                fits = own.unit and own.unit.kind == kind_of(wanted.quantity)
                unit = wanted.unit or (own.unit if fits else None)
                height = wanted.height or own.height
                changed[k] = Heading(own.text, wanted.quantity, -2, unit, height=height)
        return changed

    def refuse_ways_to_read_times(self, reason: str) -> None:
        """Refuse the options that say where the times are and how they are written."""
        if self.time_format:
            refuse_idle(option("time_format"), reason)
        for key in self.columns.keys() & TIME_COLUMNS:
            refuse_idle(f"the key {key!r} of {option('columns')}", reason)


def refuse_idle(what: str, reason: str) -> NoReturn:
    raise ValueError(f"{what} can have no effect, as {reason}; leave it out")


def loosely(name: str) -> str:
    return " ".join(plain(name).lstrip("# ").casefold().split())


def checked_options(
    *,
    columns: Mapping[str, str | None] | None,
    site: tuple[Any, Any, Any],
    tz: object,
    time_format: str | None,
    label: str | None,
    invalid: str,
    temp_air: float | None,
    check: bool,
) -> Options:
    if label not in (None, *HALF_STEPS):
        raise ValueError(f'label must be "instant", "start" or "end", not {label!r}')
    if invalid not in ("raise", "nan"):
        raise ValueError(f'invalid must be "raise" or "nan", not {invalid!r}')
    if check not in (True, False):
        raise TypeError(f"check must be True or False, not {check!r}")
    if not isinstance(time_format, str | None):
        raise TypeError(f'time_format must be a text such as "%d/%m/%Y %H:%M", not {time_format!r}')
    zone = None if tz is None else parse_zone(tz)
    if tz is not None and zone is None:
        raise ValueError(
            f'tz must be a zone such as "Europe/Berlin", or hours ahead of UTC, not {tz!r}'
        )
    return Options(
        columns={} if columns is None else _checked_columns(columns),
        site=site,
        zone=zone,
        zone_is_offset=tz is not None and is_offset(tz),
        time_format=time_format,
        label=label,
        lenient=invalid == "nan",
        temp_air=None if temp_air is None else _checked_temperature(temp_air),
        check=bool(check),
    )


def _checked_columns(columns: Mapping[str, str | None]) -> dict[str, str | None]:
    if not isinstance(columns, Mapping):
        raise TypeError(f'columns must be a dict, as in {{"poa_global": "Irr 3"}}, not {columns!r}')
    checked: dict[str, str | None] = {}
    for key, name in columns.items():
        if key in ("irradiance", "temperature"):
            key = family_of(key)
        heading = parse_heading(str(key))
        if key not in TIME_COLUMNS and (heading.quantity not in KNOWN or heading.unknown_unit):
            raise ValueError(
                f"the keys of {option('columns')} are {', '.join(KNOWN)}, each perhaps with a "
                f"unit in brackets, and {', '.join(TIME_COLUMNS)}; {key!r} is none of them"
            )
        if not isinstance(name, str | None):
            raise TypeError(f"columns must give a name or None for {key}, not {name!r}")
        if name is not None and name in checked.values():
            raise ValueError(f"{option('columns')} gives {name!r} for two quantities")
        checked[key] = name
    return checked


def _checked_temperature(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(
            f"temp_air must be one number, not {value!r:.60}; a temperature that varies is a "
            "column of the data"
        )
    valid = QUANTITIES["temp_air"].valid
    if not valid.low <= float(value) <= valid.high:
        raise ValueError(f"temp_air must be {valid.wording}, but is {value}")
    return float(value)
