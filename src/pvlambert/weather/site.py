"""From one site's rows, as a file or a DataFrame gives them, to its weather."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.weather import clock
from pvlambert.weather.checks import in_our_units, refuse_kilowatts
from pvlambert.weather.columns import Columns, combine
from pvlambert.weather.names import COMPONENTS, Heading
from pvlambert.weather.sun import Site, components
from pvlambert.weather.timeline import HOUR, Calendar, Timeline, Times, arrange
from pvlambert.weather.wording import Wording

_MINUTE = HOUR // 60
_MOST_IMBALANCE = 0.15  # sound sensors agree to a few percent
_LEAST_CLEAREST = 0.45  # a clear sky passes 0.6 to 0.8


class OpenClock(NamedTuple):
    """What a format leaves for the sun to decide."""

    slack: float  # the minutes by which the light may lie from the times
    stepped: bool = True  # whether it does so only by halves of a step
    others: Sequence[tuple[tzinfo, float]] = ()  # another zone, and the minutes that it adds


@dataclass(kw_only=True)
class Readings:
    """One site's rows, in the order given. `settle` adds to the notes and doubts."""

    labels: Times  # in UTC, or as written if there is no zone
    zone: tzinfo | None
    label: str
    site: Site | None
    headings: Sequence[Heading]
    chosen: dict[str, Columns]
    column: Callable[[int], Floats]
    wording: Wording
    calendar: Calendar = field(default_factory=Calendar)
    lag: float = 0.0  # minutes from each step's middle, or instant, to its light
    open_clock: OpenClock | None = None
    lenient: bool = False  # whether bad values become NaN, and are not refused
    notes: list[str]
    doubts: list[str]  # for the caller to warn of


def settle(given: Readings, index: Any = None) -> tuple[dict[str, Any], Timeline]:
    """Return the fields of a `Weather`. `index` holds the labels, and serves again if it can."""
    import pandas as pd

    line = arrange(given.labels, given.zone, given.label, given.wording.place, given.calendar)
    given.notes += line.notes
    site, level = given.site, "poa_global" not in given.chosen
    names = list(dict.fromkeys([*(COMPONENTS if level else ()), *given.chosen]))
    block = np.empty((len(names), len(line.times)))
    columns = dict(zip(names, block, strict=True))
    for name in given.chosen:
        _fill(columns[name], name, given, line)

    times, zone = line.times + _duration(given.lag) if given.lag else line.times, given.zone
    if level:
        light = {name: columns[name] for name in COMPONENTS if name in given.chosen}
        site = _require_sun(given, line, light)
        step, doubts = float(line.step / _MINUTE), len(given.doubts)
        times, zone = _on_the_suns_clock(given, times, light, site, step)
        if len(given.doubts) == doubts:  # a wrong clock would explain it
            _doubt_brightness(given, clock.brightness(times, light, site, step))
        if len(light) < 3:
            for name, values in components(clock.unix_seconds(times), site, light).items():
                columns[name][:] = values
            given.notes.append(
                "There is only ghi, so Erbs' model splits it."
                if len(light) == 1
                else f"There is no {min(set(COMPONENTS) - light.keys())}, so it comes from the "
                "other two components."
            )
    if index is None or times is not given.labels:
        index = pd.DatetimeIndex(times, name="time", copy=False)
        index = index.tz_localize("UTC").tz_convert(zone) if zone else index
    elif index.name != "time":
        index = index.rename("time")
    latitude, longitude, altitude = site or (None, None, None)
    fields = {
        "data": pd.DataFrame(block.T, index, _column_index(tuple(names)).view(), copy=False),
        "hours": line.hours,
        "latitude": latitude,
        "longitude": longitude,
        "altitude": altitude,
        "typical_year": line.typical,
        "notes": tuple(given.notes),
    }
    return fields, line


@cache  # pandas takes longer over five names than we do over a year of values
def _column_index(names: tuple[str, ...]) -> Any:
    import pandas as pd

    return pd.Index(list(names))


def _duration(minutes: float) -> np.timedelta64:
    return np.timedelta64(round(minutes * 6e7), "us")


def _fill(steps: Floats, name: str, given: Readings, line: Timeline) -> None:
    """Write a quantity's value for each step."""
    parts, hours, wording = [], float(line.step / HOUR), given.wording
    for column in given.chosen[name]:
        heading = given.headings[column]
        values = given.column(column)
        if heading.quantity in ("wind_east", "wind_north"):
            values = np.abs(values)
        values, notes = in_our_units(name, values, heading, hours, wording, given.lenient)
        parts.append(values)
        given.notes += notes
    values = combine(name, parts)
    polar = given.site is not None and abs(given.site[0]) > 60
    if name in ("ghi", "poa_global") and len(parts) == 1 and len(steps) * hours > 21 and not polar:
        refuse_kilowatts(name, values, heading, wording)

    if len(line.repeats):
        first, again = values[line.repeats.T]
        differ = line.repeats[(first != again) & ~(np.isnan(first) & np.isnan(again))]
        if len(differ) and not given.lenient:
            summer = f"if the clocks went back, {wording.zone()}; or " * (given.zone is None)
            raise ValueError(
                f"{wording.place(differ[0, 1])} repeats the time of {wording.place(differ[0, 0])} "
                f"with other values; {summer}{wording.repeats()}"
            )
        if len(differ):
            values = values.copy()
            values[differ[:, 0]] = np.nan
            given.notes.append(f"Times with two values of {name} are NaN: {len(differ)}.")
    if line.rows is None:
        steps[:] = values
    else:
        np.take(values, line.rows, out=steps, mode="clip")
        steps[line.rows < 0] = np.nan


def _require_sun(given: Readings, line: Timeline, light: dict[str, Floats]) -> Site:
    wording, what = given.wording, " and ".join(light) if len(light) < 3 else "ghi, dni and dhi"
    if given.site is None:
        zone = f"; and as the times have no time zone, {wording.zone()}" * (given.zone is None)
        raise ValueError(f"{what} cannot be used without the site; {wording.site()}{zone}")
    if given.zone is None:
        found = clock.check_clock(line.times, light, given.site, float(line.step / _MINUTE), True)
        hint = (
            "" if found.minutes is None else f" (the light suggests UTC{-found.minutes / 60:+.0f}"
        )
        hint += (" with summer time)" if found.summer else ")") * bool(hint)
        raise ValueError(
            f"the times have no time zone, so the sun cannot be found for {what}{hint}; "
            + wording.zone()
        )
    return given.site


def _on_the_suns_clock(
    given: Readings, times: Times, light: dict[str, Floats], site: Site, step: float
) -> tuple[Times, tzinfo | None]:
    """Let the sun decide what the format leaves open, and doubt any other clock that it refutes."""
    if step > clock.LONGEST_STEP:
        given.doubts.append(f"steps of {step / 60:g} h are too long to follow the sun")
        return times, given.zone
    left = given.open_clock
    found = clock.check_clock(times, light, site, step, thorough=left is not None)
    error = 3 if len(light) == 3 else 12  # minutes
    if left and found.minutes is not None and not found.summer:
        shift, clocks = found.minutes, [*left.others, (given.zone, 0.0)]
        zone, base = min(clocks, key=lambda other: abs(shift - other[1]))
        rest = clock.rounded(shift - base, step / 2, error) if abs(shift - base) > error else 0.0
        if abs(rest) > left.slack or (left.stepped and rest % (step / 2)):
            rest = 0.0
        if abs(shift - base - rest) < clock.LEAST_FAULT:
            moved = f", with the sun taken {rest:+g} minutes from each time" * bool(rest)
            given.notes.append(f"The format leaves the clock open: the light fits {zone}{moved}.")
            return times + _duration(base + rest), zone
    elif left:
        given.notes.append("The format leaves the clock open, and the light does not settle it.")

    if found.summer:
        given.doubts.append(
            "the light is an hour later in one season than in the other, as on a clock that "
            f"changes for summer; the times are kept. To mend them, {given.wording.zone()}"
        )
    elif found.minutes is not None and abs(found.minutes) >= clock.LEAST_FAULT:
        shift = clock.rounded(found.minutes, 15, error / 2)
        amount = f"{abs(shift):g} minutes" + f" ({abs(shift) / 60:.3g} h)" * (abs(shift) >= 60)
        given.doubts.append(
            f"the light fits the sun {amount} {'after' if shift > 0 else 'before'} these times, "
            f"which are kept; if the site is right, "
            f"{given.wording.shift(shift, given.label, step)} applies that shift"
        )
    elif found.unexplained > 0.05:
        given.doubts.append(
            f"{found.unexplained:.0%} of the light falls with the sun down or too low to give it, "
            "and no shift of the clock mends that; check the site and the dates"
        )
    return times, given.zone


def _doubt_brightness(given: Readings, found: clock.Brightness) -> None:
    if found.imbalance > _MOST_IMBALANCE:
        given.doubts.append(
            f"dhi + dni cos(zenith) misses ghi by {found.imbalance:.0%} on average, as when a "
            "sensor is dead or two columns are swapped; the values are kept. To derive dni from "
            f"the other two: {given.wording.omit('dni')}"
        )
    elif found.clearest < _LEAST_CLEAREST:
        text = given.headings[given.chosen["ghi"][0]].text
        given.doubts.append(
            f"{text!r} never passes {found.clearest:.0%} of the light above the atmosphere, as if "
            f"it were the energy of each step; {given.wording.unit('ghi', text, 'Wh/m2')}"
        )
