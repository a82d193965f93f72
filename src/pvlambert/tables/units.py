"""The one table of units, and the ways in which files spell them."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from pvlambert.tables.text import plain


class Unit(NamedTuple):
    """What a unit measures. A value times `scale`, plus `offset`, is in this library's unit.

    A unit that is `per_step` measures a step's energy, and that product is in Wh/m².
    """

    kind: str
    scale: float = 1.0
    offset: float = 0.0
    per_step: bool = False

    def differs(self, hours: float) -> bool:
        """Tell whether values in steps of so many hours need converting."""
        return bool(self.offset or self.scale != (hours if self.per_step else 1))

    def convert(self, values: Any, hours: float = 1.0) -> Any:
        step = hours if self.per_step else 1.0
        if self.scale == 0.1:  # no float is a tenth, but the quotient is as if written in decimals
            return values / 10 / step + self.offset
        return values * (self.scale / step) + self.offset


CELSIUS = Unit("temperature")
KELVIN = Unit("temperature", 1.0, -273.15)

# Case is not trusted, so "m" is milli. Only joules come by the million.
_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_WATT_HOURS = {"wh": 1.0, "kwh": 1e3, "mwh": 1e-3, "j": 1 / 3600, "kj": 1 / 3.6, "mj": 1e6 / 3600}
_AREAS = {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6}
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "inch": 0.0254, "inches": 0.0254}
_UNITS = {
    **{
        prefix + symbol: Unit(kind, scale)
        for symbol, kind in (("v", "voltage"), ("a", "current"), ("w", "power"))
        for prefix, scale in _PREFIXES.items()
        if prefix + symbol not in ("pv", "uv")  # these are words here
    },
    **{
        f"{prefix}{symbol}/{area}": Unit(kind, scale / size)
        for symbol, kind in (("a", "density"), ("w", "irradiance"))
        for prefix, scale in _PREFIXES.items()
        for area, size in _AREAS.items()
    },
    **{
        f"{symbol}/{area}": Unit("irradiance", scale / size, per_step=True)
        for symbol, scale in _WATT_HOURS.items()
        for area, size in _AREAS.items()
    },
    **{area: Unit("area", size) for area, size in _AREAS.items()},
    **{length: Unit("length", metres) for length, metres in _LENGTHS.items()},
    "sun": Unit("irradiance", 1000.0),
    "%sun": Unit("irradiance", 10.0),
    "c": CELSIUS,
    "k": KELVIN,
    "f": Unit("temperature", 5 / 9, -160 / 9),
    "m/s": Unit("speed"),
    "km/h": Unit("speed", 1 / 3.6),
    "mph": Unit("speed", 0.44704),
    "knot": Unit("speed", 1852 / 3600),
    "%": Unit("other"),
}
_CYRILLIC = {"мк": "u", "вт": "w", "к": "k", "м": "m", "в": "v", "а": "a", "с": "c"}  # noqa: RUF001
_SPELLINGS = (
    (r"â(?=[2°μ])", ""),  # UTF-8 that was once read as Windows-1252
    (r" vs\b.*", ""),  # a potentiostat's "V vs. Ref."
    (r"μ|micro", "u"),
    (r"milli", "m"),
    (r"volts?$", "v"),
    (r"amp(?:ere)?s?$", "a"),
    (r"watts?|wp$", "w"),
    (r"(sun|knot)s$", r"\1"),
    (r"[\s_^*·.{}]", ""),
    (r"sq([cm]?m)2?$", r"\g<1>2"),
    (r"^(?:°|deg(?:rees?|s)?|grad)-?|°$", ""),
    (r"^(c)(?:elsius|entigrade)$|^(k)elvin$|^(f)ahrenheit$", r"\1\2\3"),
    (r"([awj]|wh)r?(?:/|per)?([cm]?m)-?2$", r"\1/\g<2>2"),
)
# These could be other things, such as milliseconds or the "oc" of V_oc.
_LOOSE_SPELLINGS = (
    (r"[^a-z0-9%]", ""),
    (r"^o(?=[ckf]$)", ""),
    (r"([awj]|wh)r?(?:per)?([cm]?m)2?$", r"\1/\g<2>2"),
    (r"^(?:ms1?|msec|mps|met(?:er|re)s?persecond)$", "m/s"),
    (r"^(?:kmhr?1?|kmph|kph)$", "km/h"),
    (r"^mih$", "mph"),
    (r"^(?:kn|kts?)$", "knot"),
)
_LONGEST_UNIT = 40


def parse_unit(text: str, *kinds: str) -> Unit | None:
    """Return the unit that a text spells, in any case: "MA" is milliamps, as megaamps never are.

    A reader that names the `kinds` which it expects gets only those. It also gets looser
    spellings, such as "ms" for m/s, lengths, and the units of a step's energy.
    """
    return _unit(text, kinds) if len(text) <= _LONGEST_UNIT else None


@lru_cache(4096)
def _unit(text: str, kinds: tuple[str, ...]) -> Unit | None:
    text = plain(text).strip("()[] ").lower()
    for letters, latin in _CYRILLIC.items():
        text = text.replace(letters, latin)
    for pattern, replacement in _SPELLINGS + (_LOOSE_SPELLINGS if kinds else ()):
        text = re.sub(pattern, replacement, text)
    unit = _UNITS.get(text)
    if unit is None:
        return None
    expected = unit.kind in kinds if kinds else not (unit.per_step or unit.kind == "length")
    return unit if expected else None
