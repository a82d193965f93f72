"""What the lines above a table state: the site, the clock, and what the columns hold."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import pairwise

from pvlambert.quantities import QUANTITIES
from pvlambert.tables.numerals import is_missing, is_number
from pvlambert.tables.sheets import Row, Sheet
from pvlambert.weather.options import Options
from pvlambert.weather.wording import option
from pvlambert.weather.zones import parse_zone, zone_within

# By priority: a later name serves only where the earlier ones have no value.
_TAGS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "altitude": ("elevation", "altitude", "site elevation", "elev", "el"),
    "zone": ("time reference", "utc offset", "time zone", "tz", "local time zone"),
    "seconds ahead": ("utc offset seconds",),
    "year": ("year",),
    "source": ("source", "data source", "src"),
    "light offset": ("irradiance time offset",),
    "shift": ("hour shift", "time shift"),
}
_ANY_TAG = sorted({tag for tags in _TAGS.values() for tag in tags} - {"el"}, key=len, reverse=True)
# The value is looked at and not used up, as another name may follow it in the line.
_TAGGED = re.compile(
    rf"(?i)(?<![a-z])({'|'.join(tag.replace(' ', '[ _]?') for tag in _ANY_TAG)})\.?\s*"
    r"(?:[(\[]([^()\[\]]{0,60})[)\]])?(?:\s*[:=,;][\s:=,;]*+|\s+(?=[-+]?\d|ut|gmt))(?=(.{1,60}))"
)
_NUMBER = r"[-+]?(?>\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d+)?+"
_ANGLE = re.compile(
    rf"(?i)({_NUMBER})\s*(?:°|deg\w*)?\s*(?:({_NUMBER})\s*'\s*(?:({_NUMBER})\s*(?:\"|'')?)?)?"
    r"\s*(?:([nsew])(?:orth|outh|ast|est)?\b)?(?=$|\s*[;,(\[]|(?<=\s)[a-z]|\s+[a-z])"
)
_LABELS = {
    "instant": r"(?:middle|cent(?:er|re)) of",
    "end": r"end of|period[ _]?end|hour.ending",
    "start": r"(?:start|beginning) of|period[ _]?start|hour.beginning",
}
_OF_A_STEP = (
    r"(?:(?<!of)| (?:the |each |every )?(?:averaging |time )?(?:period|interval|hour|step))"
)
_SITE = ("latitude", "longitude", "altitude")
_LONGEST_LINE = 2000


@dataclass(frozen=True)
class Statement:
    place: str
    text: str
    aside: str = ""  # what brackets after its name hold


@dataclass
class Statements:
    """A value is checked only when it is asked for, so one that is not needed refuses nothing."""

    found: dict[str, Statement] = field(default_factory=dict)
    lines: Sequence[str] = ()
    titled: bool = False  # whether a row of names stands over a row of values, as in SAM's files

    def text(self, name: str) -> str:
        return self.found[name].text if name in self.found else ""

    def state(self, place: str, **texts: str) -> None:
        """Take values from where a format keeps them."""
        self.found |= {name: Statement(place, text) for name, text in texts.items()}

    def says(self, pattern: str) -> re.Match[str] | None:
        """Search each line, in any case."""
        return next(filter(None, (re.search(f"(?i){pattern}", line) for line in self.lines)), None)

    def number(self, name: str, low: float, high: float) -> float | None:
        if name not in self.found:
            return None
        stated = self.found[name]
        if not low <= (value := _number_in(stated)) <= high:
            advice = f"; give {option(name)}" if name in _SITE else ""
            raise ValueError(
                f"{stated.place}: the {name} must be a number from {low:g} to {high:g}, not "
                f"{stated.text[:40]!r}{advice}"
            )
        return value

    def site(self, options: Options) -> tuple[float | None, float | None, float | None]:
        """Return the parts of the site that the user does not give, if there is a whole site."""
        given = dict(zip(_SITE, options.site, strict=True))
        whole = all(name in self.found or given[name] is not None for name in _SITE[:2])
        latitude, longitude, altitude = (
            self.number(name, *QUANTITIES[name].valid[:2]) if whole and value is None else None
            for name, value in given.items()
        )
        return latitude, longitude, altitude

    def zone(self) -> tzinfo | None:
        if is_number(seconds := self.text("seconds ahead")):
            return parse_zone(float(seconds.replace(",", ".")) / 3600)
        if "zone" in self.found:
            return _zone_in(self.text("zone"))
        about = (line for line in self.lines if re.match(r"(?i)\W*(?:all )?(?:time|date)", line))
        # The moment of an export says nothing of the rows' clock.
        about = (line for line in about if not re.search(r"(?i)\d:\d\d\W{0,2}(?:utc|gmt)", line))
        return next(filter(None, map(zone_within, about)), None)

    def label(self) -> str | None:
        return next(filter(None, map(label_within, self.lines)), None)

    def legend(self, column: str) -> str:
        """Return what a line that starts with a column's name says of it."""
        starts = re.compile(
            rf"(?i)[#\s]*(?:\d+\. )?{re.escape(column)}(?:\s+-\s|\s*[:.]\s|\s\s)(.*)"
        )
        return next((match[1] for match in map(starts.match, self.lines) if match), "")


def _number_in(stated: Statement) -> float:
    """Return a number, a height in metres or feet, or an angle such as 39°45'N; or else NaN."""
    match = _ANGLE.match(re.sub(r"(?i)(?<=\d)\s*(?:m|h|ft|meters?|metres)\b", " ", stated.text))
    if not match:
        return math.nan
    whole, minutes, seconds = (float((x or "0").replace(",", ".")) for x in match.groups()[:3])
    value = math.copysign(abs(whole) + minutes / 60 + seconds / 3600, whole)
    if match[4] and match[4].lower() in "sw":
        return -abs(value)
    if not match[4] and re.search(r"(?i)(?<![/\w])(?:s|w|south|west)$", stated.aside.strip()):
        return -value
    in_feet = re.search(r"(?i)(?<![a-z])ft\b", stated.aside + stated.text)
    return value * 0.3048 if in_feet else value


def label_within(text: str) -> str | None:
    found = (
        name for name, words in _LABELS.items() if re.search(f"(?i)(?:{words}){_OF_A_STEP}", text)
    )
    return next(found, None)


def key_of(text: str) -> str:
    """Return a name's letters and digits outside brackets, in lower case."""
    return re.sub(r"[(\[][^()\[\]]*[)\]]|[\W_]", "", text[:300].lower())


def read_statements(sheet: Sheet, rows: Sequence[Row]) -> Statements:
    """Find names over their values, or before them in a cell or a line."""
    # With commas for separators, a decimal comma has been taken for one.
    glue = {",": ",", " ": " "}.get(sheet.delimiter, ";")
    lines = [glue.join(filter(None, row.cells))[:_LONGEST_LINE] for row in rows]
    tagged: dict[str, Statement] = {}
    titled = False
    for titles, values in pairwise(rows):
        keys = [key_of(cell) for cell in titles.cells[:200]]
        sited = all(set(keys).intersection(_TAGS[name]) for name in ("latitude", "longitude"))
        if sited and not titled and not any(map(is_number, titles.cells)):
            titled = True
            for k, key in enumerate(keys):
                tagged.setdefault(key, Statement(sheet.place(values), values.cell(k)))
    for row, line in zip(rows, lines, strict=True) if not titled else ():
        pair = rf"(?i)\blat\w*\W+lon\w*\W*?({_NUMBER})[,; ]+({_NUMBER})"
        if match := re.search(pair, line):
            line = f"lat {match[1]}; lon {match[2]}"
        for match in _TAGGED.finditer(line):
            tagged.setdefault(
                key_of(match[1]), Statement(sheet.place(row), match[3], match[2] or "")
            )
    found = {}
    for name, tags in _TAGS.items():
        stated = (tagged.get(key_of(tag)) for tag in tags)
        usable = [one for one in stated if one and not is_missing(one.text)]
        if name == "zone":  # PVsyst's time reference may be "Legal time", which is its zone
            usable.sort(key=lambda one: _zone_in(one.text) is None)
        if usable:
            found[name] = usable[0]
    return Statements(found, lines, titled)


def _zone_in(text: str) -> tzinfo | None:
    first = re.split(r";|,(?!\d)|\s\s|\s\(", text)[0]
    return parse_zone(first) or zone_within(first)
