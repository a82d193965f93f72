"""What the name of a weather column says: its quantity, and its unit."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

COMPONENTS = ("ghi", "dni", "dhi")
USED = (*COMPONENTS, "poa_global", "temp_air", "temp_cell", "wind_speed")


class Unit(NamedTuple):
    """A value times `scale`, plus `offset`, is in W/m², °C or m/s, or else Wh/m² `per_step`."""

    kind: str
    scale: float = 1.0
    offset: float = 0.0
    per_step: bool = False

    def differs(self, hours: float) -> bool:
        """Tell whether values in steps of so many hours need converting."""
        return bool(self.offset or self.scale != (hours if self.per_step else 1))

    def convert(self, values: Any, hours: float) -> Any:
        if self.scale == 0.1:  # no float is a tenth, but the quotient is as if written in decimals
            return values / 10 / (hours if self.per_step else 1)
        return values * (self.scale / hours if self.per_step else self.scale) + self.offset


KELVIN = Unit("heat", 1.0, -273.15)
JOULES = Unit("light", 1 / 3600, per_step=True)


class Heading(NamedTuple):
    """A column's name. Of two that give one quantity, that of lower `rank` says so more plainly."""

    text: str
    quantity: str = ""
    rank: int = 0
    unit: Unit | None = None
    unknown_unit: str = ""
    resembles: tuple[str, ...] = ()  # what a name that is not understood may mean


# Each pattern matches a text's letters and digits run together, in lower case.
_LIGHT_UNIT = re.compile(r"([kmu]?)(w|watts?|whr?|j)(?:per)?(?:sq)?([cm]?)m2?")
_DEGREES = "(?:deg|degrees?|o)?"
_UNITS = {
    "suns?": Unit("light", 1000.0),
    "%suns?": Unit("light", 10.0),
    f"{_DEGREES}(?:c|celsius|centigrade)": Unit("heat"),
    f"{_DEGREES}(?:k|kelvin)": KELVIN,
    f"{_DEGREES}(?:f|fahrenheit)": Unit("heat", 5 / 9, -160 / 9),
    "ms1?|msec|mps|met(?:er|re)s?persecond": Unit("speed"),
    "kmhr?1?|kmph|kph": Unit("speed", 1 / 3.6),
    "mph|mih": Unit("speed", 0.44704),
    "knots?|kn|kts?": Unit("speed", 1852 / 3600),
}
_TO_LATIN = str.maketrans("μвмскт", "uwmck ")

_TEMP = "(?:t|temp|temperature)"
_RAYS = "(?:solar)?(?:irr|irrad|irradiance|irradiation|radiation|rad)"
_LIGHT = f"(?:g|e|{_RAYS})"
_LEVEL = "(?:horizontal|horiz|hor)"
_PLANE = "(?:poa|planeofarray|inplane|tilted|inclined|effective)"
_AIR = "air|amb|ambient|ambientair|drybulb|outdoor|outside"


def _either_way(word: str, noun: str) -> str:
    return f"(?:{word}){noun}|{noun}(?:{word})"


_NAMES = {
    "ghi": _either_way(f"(?:global|glob|total)?{_LEVEL}|global|ghi", f"(?:{_RAYS})?")
    + "|gh|dwsolar|allskysfcswdwn|swgdn|ssrd|rsds|shortwaveradiation"
    "|surfacesolarradiationdownwards",
    "dni": _either_way("(?:direct|beam|directbeam)normal|beam|dni", f"(?:{_RAYS})?")
    + "|dn|bni|gbn|directn|beamnor|allskysfcswdni",
    "dhi": _either_way(f"(?:diffuse|diff){_LEVEL}?|dhi|dif", f"(?:{_RAYS})?")
    + "|df|gdh|allskysfcswdiff",
    "bhi": _either_way(f"(?:direct|beam){_LEVEL}|bhi", f"(?:{_RAYS})?")
    + "|gbh|ebh|fdir|totalskydirectsolarradiationatsurface",
    "poa_global": f"(?:global)?{_LIGHT}?{_PLANE}(?:global)?{_LIGHT}?|gti|globinc|gi|gpi|plane",
    "poa_direct": "poadirect|gbi",
    "poa_diffuse": "poadiffuse",
    "poa_sky_diffuse": "poaskydiffuse|gdi",
    "poa_ground_diffuse": "poagrounddiffuse|gri",
    "irradiance": f"(?:solar)?{_LIGHT}",
    "temp_cell": _either_way("cell", _TEMP) + "|tc",
    "temp_module": _either_way("module|mod|panel|backofmodule|bom|pv|pvmodule", _TEMP) + "|tm",
    "temp_air": _either_way(_AIR, _TEMP)  # SAM knows one name with a letter missing
    + f"|ta|t2m|tas|ambient|airtemerature|tdry|drybulb|airtc|2m{_TEMP}|{_TEMP}2m",
    "temperature": _TEMP,
    "wind_speed": "wind(?:speed|spd|velocity|vel)?|wspd|ws|ws10m|sfcwind|si10",
    "wind_east": "u10m?|10mucomponentofwind",
    "wind_north": "v10m?|10mvcomponentofwind",
}
_QUANTITY = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _NAMES.items()))
# Words that tell one sensor from another, and not what it measures.
_SENSOR = re.compile(r"avg|ave|average|mean|measured|sensor|pyranometer|psp|cmp?\d+|at|\d+m?|m")
# Words of a statistic or of another quantity, such as the wind's direction or the dew point.
_OTHER = re.compile(
    r"std|stdev|sd|min|max|peak|gust|flag|source|uncert|quality|qc|status|type|count|accumulated"
    r"|direction|dir|chill|dew|wet|clear|clearsky|cs|extra|rear|reflected|illum|sum"
)
_RESEMBLANCES = {
    "wind_speed": "wind(?!ow|ing)|wspd|anemo",
    "temp_cell": "(?=.*(?:te?mp|^t))(?=.*(?:mod|cell|panel|pv))",
    "temp_air": "te?mp|^t.?$",
    "dni": "dire[ckt]t|beam|dni",
    "dhi": "diff|difus|dhi",
    "ghi": "ghi|glob|horiz|irr|radiat|solar|pyr",
    "poa_global": "poa|gti|tilt|plane|irr|radiat|solar|pyr",
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST = 300  # characters


def kind_of(quantity: str) -> str:
    return {"temp": "heat", "wind": "speed"}.get(quantity[:4], "light")


def parse_unit(text: str) -> Unit | None:
    """Return the unit of light, temperature or speed that a text spells, in any case."""
    spelled = unicodedata.normalize("NFKC", text[:_LONGEST]).lower().translate(_TO_LATIN)
    key = re.sub("[^a-z0-9%]", "", spelled.replace("milli", "m").replace("micro", "u"))
    if match := _LIGHT_UNIT.fullmatch(key):
        prefix, symbol, length = match.groups()
        scale = {"k": 1e3, "": 1.0, "m": 1e6 if symbol == "j" else 1e-3, "u": 1e-6}[prefix]
        scale *= {"": 1.0, "c": 1e4, "m": 1e6}[length] / (3600 if symbol == "j" else 1)
        return Unit("light", scale, per_step=symbol in ("wh", "whr", "j"))
    return next((unit for names, unit in _UNITS.items() if re.fullmatch(names, key)), None)


@lru_cache(1024)
def parse_heading(text: str, unit_text: str = "") -> Heading:
    """Take apart a name such as "GHI (W/m²)", "T_amb_C" or "wind_speed__23".

    `unit_text` is the unit where that is given apart from the name.
    """
    name = unicodedata.normalize("NFKC", text) if len(text) <= _LONGEST else ""
    name = re.sub(r"(?i)^(g[bdr]?) ?\(([hni])\)", r"\1\2", name)  # PVGIS writes Gb(n)
    asides = [aside for aside in (*_BRACKETS.findall(name), unit_text) if aside.strip("()[]- ")]
    unit = next(filter(None, map(parse_unit, asides)), None)
    remarks = [aside for aside in asides if not parse_unit(aside)]
    words = _words(_BRACKETS.sub(" ", name))
    if not unit:
        words, unit = _split_unit(words)
    remarked = _words(" ".join(remarks))
    if any(map(_OTHER.fullmatch, words + remarked)):
        return Heading(text)

    # Brackets may hold a part of the name, the name again, a sensor, or a unit that is not known.
    quantity, rank = _meaning(words + remarked)
    unknown = ""
    if remarks and not quantity:
        quantity, rank = _meaning(words)
        if _meaning(remarked)[0] != quantity:
            rank += 3
            unknown = remarks[-1] if not unit and len(remarks[-1]) > 1 else ""
    if not quantity:
        return Heading(text, unit=unit, resembles=_resemblances("".join(words + remarked), unit))
    if unit and unit.kind != kind_of(quantity):
        return Heading(text, quantity, rank + 3, None, asides[0] if asides else text)
    return Heading(text, quantity, rank, unit, unknown)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())


def _split_unit(words: list[str]) -> tuple[list[str], Unit | None]:
    end = len(words) - (words[-1:] in (["avg"], ["mean"]))
    for start in range(max(1, end - 4), end):
        if unit := parse_unit("".join(words[start:end])):
            return words[: start - (words[start - 1] == "in")], unit
    return words, None


def _meaning(words: list[str]) -> tuple[str, int]:
    """Return the quantity and rank: 0 for a bare name, 1 for wind at 10 m, 2 for one sensor's."""
    key = "".join(words)
    if match := _QUANTITY.fullmatch(key):
        return str(match.lastgroup), 0
    bare = "".join(word for word in words if not _SENSOR.fullmatch(word))
    match = _QUANTITY.fullmatch(re.sub(r"\d+m?$", "", bare))
    if not match or match.lastgroup in ("irradiance", "temperature"):
        return "", 0
    return str(match.lastgroup), 1 if "10m" in key else 2


def _resemblances(key: str, unit: Unit | None) -> tuple[str, ...]:
    alike = [name for name, pattern in _RESEMBLANCES.items() if re.search(pattern, key)]
    if unit:
        by_unit = {"light": ["ghi", "poa_global"], "heat": ["temp_air"], "speed": ["wind_speed"]}
        alike = [name for name in alike if kind_of(name) == unit.kind] or by_unit[unit.kind]
    return tuple(alike)
