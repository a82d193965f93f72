"""What the name of a weather column says: its quantity, its unit, and the height of a wind."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from pvlambert.tables.units import Unit, parse_unit

COMPONENTS = ("ghi", "dni", "dhi")
PLANE_PARTS = ("poa_direct", "poa_diffuse", "poa_sky_diffuse", "poa_ground_diffuse")
WIND_PARTS = ("wind_east", "wind_north")
KNOWN = (
    *(*COMPONENTS, "bhi", "poa_global", *PLANE_PARTS),
    *("temp_air", "temp_cell", "temp_module", "wind_speed", *WIND_PARTS, "albedo"),
)
COLUMNS = (*COMPONENTS, "poa_global", "temp_air", "temp_cell", "wind_speed", "albedo")
# The column of a `Weather` that another quantity gives, or helps to give.
_FAMILIES = {
    **dict.fromkeys((*PLANE_PARTS, "irradiance"), "poa_global"),
    **dict.fromkeys(WIND_PARTS, "wind_speed"),
    "temp_module": "temp_cell",
    "temperature": "temp_air",
}


class Heading(NamedTuple):
    """A column's name. Of two that give one quantity, that of lower `rank` says so more plainly."""

    text: str
    quantity: str = ""
    rank: float = 0
    unit: Unit | None = None
    unknown_unit: str = ""
    resembles: tuple[str, ...] = ()  # what a name that is not understood may mean
    height: float | None = None  # of a wind above the ground [m]
    position: int = -1  # among the columns, once it is chosen


# Each pattern matches a name's letters and digits run together, in lower case.
_TEMP = "(?:t|temp|temperature)"
_RAYS = "(?:solar)?(?:irr|irrad|irradiance|irradiation|radiation|rad)"
_LIGHT = f"(?:g|e|{_RAYS})"
_LEVEL = "(?:horizontal|horiz|hor)"
_PLANE = "(?:poa|planeofarray|inplane|tilted|inclined|effective)"
_AIR = "air|amb|ambient|ambientair|drybulb|outdoor|outside"
_MODEL_HEIGHT = "(?:2m|10m?|50m|100m?)"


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
    "wind_speed": "wind(?:speed|spd|velocity|vel)?|wspd|ws|sfcwind|si10",
    "wind_east": f"windeast|u{_MODEL_HEIGHT}|{_MODEL_HEIGHT}ucomponentofwind",
    "wind_north": f"windnorth|v{_MODEL_HEIGHT}|{_MODEL_HEIGHT}vcomponentofwind",
    "albedo": "(?:surface|ground)?albedo|alb|allskysrfalb",
}
_QUANTITY = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _NAMES.items()))
# Exact names that one source gives a meaning, and that would be unclear if spelled otherwise.
_OWN_NAMES = {"SOLAR_RADIATION": "ghi", "direct_radiation": "bhi"}  # NOAA's CRN; Open-Meteo
# Words that tell one sensor from another, and not what it measures.
_SENSOR = re.compile(
    r"avg|ave|average|mean|measured|sensor|pyranometer|psp|cmp?\d+|at|\d+m?|m|met(?:er|re)s"
)
# Words of a statistic or of another quantity, such as the wind's direction or the dew point.
_OTHER = re.compile(
    r"std|stdev|sd|min|max|peak|gusts?|flag|source|uncert|quality|qc|status|type|count|accumulated"
    r"|direction|dir|chill|dew|wet|clear|clearsky|cs|extra|rear|reflected|illum|sum"
)
_RESEMBLANCES = {
    "wind_speed": "wind(?!ow|ing|dir|deg|ang|bear|gust|chill|pow|richt)|wspd|anemo",
    "temp_cell": "(?=.*(?:te?mp|^t))(?=.*(?:mod|cell|panel|pv))",
    "temp_air": "te?mp|^t.?$",
    "dni": "dire[ck]t(?!ion)|beam|dni",
    "dhi": "diff?us|diffh|dhi",
    "ghi": "ghi|glob|horiz|irr|radiat|solar|pyr",
    "poa_global": "poa|gti|tilt|plane|irr|radiat|solar|pyr",
}
_BY_UNIT = {
    "irradiance": ["ghi", "poa_global"],
    "temperature": ["temp_air"],
    "speed": ["wind_speed"],
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# "2 m" is a height, unless it goes on as the unit "m/s".
_HEIGHT = re.compile(r"(?i)(\d+(?:\.\d+)?)[ _]?m(?:et(?:er|re)s?)?(?![a-z/]|[ _]s(?:ec|[^a-z]|$))")
_LONGEST = 300  # characters


def family_of(quantity: str) -> str:
    return _FAMILIES.get(quantity, quantity)


def kind_of(quantity: str) -> str:
    """Return what a quantity's unit measures."""
    kinds = {"temp": "temperature", "wind": "speed", "albe": "other"}
    return kinds.get(quantity[:4], "irradiance")


def weather_unit(text: str) -> Unit | None:
    return parse_unit(text, *_BY_UNIT)


@lru_cache(1024)
def parse_heading(text: str, unit_text: str = "") -> Heading:
    """Take apart a name such as "GHI (W/m²)", "T_amb_C" or "wind_speed__23".

    `unit_text` is the unit where that is given apart from the name.
    """
    name = unicodedata.normalize("NFKC", text) if len(text) <= _LONGEST else ""
    name = re.sub(r"(?i)^(g[bdr]?) ?\(([hni])\)", r"\1\2", name)  # PVGIS writes Gb(n)
    asides = [aside for aside in (*_BRACKETS.findall(name), unit_text) if aside.strip("()[]- ")]
    unit = next(filter(None, map(weather_unit, asides)), None)
    remarks = [aside for aside in asides if not weather_unit(aside)]
    bare = _BRACKETS.sub(" ", name).strip()
    words = _words(_OWN_NAMES.get(bare, bare))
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
    if quantity == "albedo" and not unit:
        return Heading(text, quantity, rank, Unit("other", 0.01) if "%" in asides else None)
    if unit and unit.kind != kind_of(quantity):
        return Heading(text, quantity, rank + 3, None, asides[0] if asides else text)
    if kind_of(quantity) == "speed" and (height := _height(name)):
        nearness = 1 + abs(math.log(height / 10)) / 100  # of several heights, 10 m is the best
        return Heading(text, quantity, nearness, unit, unknown, height=height)
    return Heading(text, quantity, -1 if text in KNOWN else rank, unit, unknown)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())


def _split_unit(words: list[str]) -> tuple[list[str], Unit | None]:
    end = len(words) - (words[-1:] in (["avg"], ["mean"]))
    for start in range(max(1, end - 4), end):
        if unit := weather_unit("".join(words[start:end])):
            return words[: start - (words[start - 1] == "in")], unit
    return words, None


def _meaning(words: list[str]) -> tuple[str, int]:
    """Return the quantity and its rank: 0 for a bare name, and 2 for one sensor's."""
    if match := _QUANTITY.fullmatch("".join(words)):
        return str(match.lastgroup), 0
    bare = "".join(word for word in words if not _SENSOR.fullmatch(word))
    match = _QUANTITY.fullmatch(re.sub(r"\d+m?$", "", bare))
    if not match or match.lastgroup in ("irradiance", "temperature"):
        return "", 0
    return str(match.lastgroup), 2


def _height(name: str) -> float | None:
    match = _HEIGHT.search(name) or re.match(r"(?i)[uv](\d+)", name)
    return float(match[1]) if match and 0 < float(match[1]) <= 300 else None


def _resemblances(key: str, unit: Unit | None) -> tuple[str, ...]:
    alike = [name for name, pattern in _RESEMBLANCES.items() if re.search(pattern, key)]
    if unit:
        alike = [name for name in alike if kind_of(name) == unit.kind] or _BY_UNIT[unit.kind]
    return tuple(alike)
