"""Places the rows in time: by what the format and the user say, and then by the sun."""

from collections.abc import Sequence
from datetime import tzinfo
from statistics import median
from typing import NamedTuple

import numpy as np

from pvlambert.weather.options import Options
from pvlambert.weather.sensors import light_fault
from pvlambert.weather.sunlight import Daylight, Finding, Sample, closure_misfit, find_shift
from pvlambert.weather.timeline import HALF_STEPS, HOUR, Calendar, Place, Timeline, Times, arrange
from pvlambert.weather.wording import ask_for_zone, option

_SOUND_SHIFT = 11.0  # minutes, as of a satellite's scan, to which the error of finding it adds
_LONGEST_STEP = 3 * HOUR
_MOST_UNEXPLAINED = 0.05  # the share of the light that may fall with the sun too low


class Clock(NamedTuple):
    """What a format says of its times."""

    zone: tzinfo | None = None
    label: str | None = None  # what a time is to its step; with None, the light decides
    likely: str = "instant"  # the label of horizontal light that cannot decide
    lag: float = 0.0  # minutes from each step's middle, or instant, to its light
    slack: float = 0.0  # minutes by which the light may lie from there, if the format does not say
    other_zone: tuple[tzinfo, float] | None = None  # that it may be in, and the minutes it adds
    calendar: Calendar = Calendar()


def place_times(
    labels: Times,
    clock: Clock,
    samples: Sequence[Sample],
    options: Options,
    place: Place,
    notes: list[str],
) -> Timeline:
    """Return the steps of rows whose labels are in UTC. Refuse what the sun refutes at any site."""
    ends_an_hour = options.label == "end" and clock.lag < 0  # as in ERA5, and not a longer step
    if options.label and not ends_an_hour:  # what the user states is not open
        clock = Clock(clock.zone, options.label, calendar=clock.calendar)
    elif options.zone:
        clock = clock._replace(other_zone=None)
    level = any("poa_global" not in sample.light for sample in samples)
    label = clock.label or (clock.likely if level else "instant")
    line = arrange(labels, clock.zone, label, place, clock.calendar)
    moved = clock.lag
    if samples and options.check and line.step > _LONGEST_STEP:
        raise ValueError(
            f"steps of {line.step / HOUR:g} h are too long to follow the sun, and means over them "
            "give a wrong yield; use weather with steps of 3 h or less"
        )
    if samples and options.check and clock.zone:
        days = [Daylight.of(sample, line).later(moved) for sample in samples]
        decided, shift = label, 0.0
        if level and (clock.slack or clock.other_zone):
            zone, shift = _settle_open_clock(days[0], clock, notes)
            line, moved = line._replace(zone=zone), moved + shift
        elif level and clock.label is None:
            decided = _best_label(days, label)
            shift = _minutes_between(label, decided, days[0].step)
        for sample, day in zip(samples, days, strict=True):
            if fault := _fault(sample, day, shift, line, label, clock):
                site = f"at latitude {sample.site[0]:g}, longitude {sample.site[1]:g}, "
                raise ValueError(site + fault if len(samples) > 1 else fault)
        if decided != label:
            notes.append(f"No label is given, and the light fits {decided!r}.")
            line = arrange(labels, clock.zone, decided, place, clock.calendar)
    notes += line.notes
    if moved:
        return line._replace(times=line.times + np.timedelta64(round(moved * 6e7), "us"))
    return line


def zone_advice(sample: Sample, line: Timeline) -> str:
    """Say how to give a zone to times that have none, and which one the light suggests."""
    found = find_shift(Daylight.of(sample, line), is_open=True, thorough=True)
    if found.minutes is None:
        return ask_for_zone()
    if found.summer:
        named = option("tz", "Europe/Berlin")
        return f"the light suggests a clock with summer time: give its zone by name, as in {named}"
    # The label is not known either, so the hours may be off by half a step.
    return f"the light suggests UTC{-found.minutes / 60:+.0f}: give the zone as {option('tz')}"


def _minutes_between(label: str, other: str, step: float) -> float:
    """Return how much later the sun times are with the other label."""
    return (HALF_STEPS[other] - HALF_STEPS[label]) * step / 2


def _best_label(days: Sequence[Daylight], likely: str) -> str:
    """Return the label that is nearest to the light, if it is clearly not the likely one."""
    findings = (find_shift(day, is_open=True) for day in days)
    shifts = [found.minutes for found in findings if found.minutes is not None]
    shift, step = median(shifts or [0.0]), days[0].step
    misses = {label: abs(shift - _minutes_between(likely, label, step)) for label in HALF_STEPS}
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] < step / 4 or abs(shift) > _SOUND_SHIFT else likely


def _settle_open_clock(
    day: Daylight, clock: Clock, notes: list[str]
) -> tuple[tzinfo | None, float]:
    """Return the zone and the minutes of shift that the light shows, within what is open."""
    found = find_shift(day, is_open=True, thorough=True)
    if found.minutes is None or found.summer:
        notes.append("The format leaves the clock open, and the light does not settle it.")
        return clock.zone, 0.0
    shift, zones = found.minutes, [*filter(None, [clock.other_zone]), (clock.zone, 0.0)]
    zone, base = min(zones, key=lambda other: abs(shift - other[1]))
    rest = _rounded(shift - base, day.step / 2, found.error)
    if abs(rest) <= found.error or abs(rest) > clock.slack:
        rest = 0.0
    if abs(shift - base - rest) >= _SOUND_SHIFT + found.error:
        return clock.zone, 0.0
    moved = f", with the sun taken {rest:+g} minutes from each time" if rest else ""
    notes.append(f"The format leaves the clock open: the light fits {zone}{moved}.")
    return zone, base + rest


def _fault(
    sample: Sample, day: Daylight, shift: float, line: Timeline, label: str, clock: Clock
) -> str | None:
    """Say what the sun refutes, once the times that `label` gave are `shift` minutes later."""
    found = find_shift(day.later(shift))
    if found.summer and not clock.slack:
        return (
            "the light is an hour later in one season than in the other, so the times' zone is "
            "wrong about summer time; give them with no zone or offset, and their true clock as "
            f"{option('tz')}: a name if it changes for summer, or else its hours ahead of UTC"
        )
    if found.minutes and not found.summer and abs(found.minutes) >= _SOUND_SHIFT + found.error:
        total = shift + found.minutes
        # Where no label is known, light anywhere inside its step is sound.
        is_inside = abs(total - _minutes_between(label, "instant", day.step)) <= day.step / 2
        if clock.label or not is_inside:
            total = _rounded(total, 30, found.error)  # most zones differ by half hours
            return _wrong_clock(_rounded(total, 15, found.error / 2), sample, line, label, clock)
    if found.unexplained > _MOST_UNEXPLAINED:
        return _wrong_site(found, day.later(shift), sample, line)
    day = day.later(shift)
    far_off = None if found.closes else _wrong_latitude(day, shift, sample, line)
    return far_off or light_fault(day, sample.headings)


def _wrong_clock(minutes: float, sample: Sample, line: Timeline, label: str, clock: Clock) -> str:
    amount = f"{abs(minutes):g} minutes"
    if abs(minutes) >= 60:
        amount += f" ({abs(minutes) / 60:.3g} h)"
    cause = f"the light fits the sun {amount} {'after' if minutes > 0 else 'before'} these times"
    # A longitude with the wrong sign moves noon by 8 minutes for each degree.
    longitude = (sample.site[1] + 180) % 360 - 180
    if abs(longitude) > 15 and abs((minutes + 8 * longitude + 720) % 1440 - 720) < 45:
        cause += f"; east is positive, so the site may be {option('longitude', -longitude)}"
        if minutes % 30:  # no zone would account for it
            return cause

    step = 60 * float(line.step / HOUR)
    # With a lag, the times are not the labels as written, which `label=` describes.
    other, rest = (label, round(minutes)) if clock.lag else _split_shift(minutes, label, step)
    ways = [option("label", other)] if other != label else []
    if rest:
        ways.append(_zone_option(clock.zone, rest))
    return f"{cause}; if the site is right, give {' and '.join(ways)}"


def _split_shift(minutes: float, label: str, step: float) -> tuple[str, int]:
    """Return the label that accounts for most of a shift, and the minutes that are left."""
    rests = {
        other: minutes - _minutes_between(label, other, step) for other in (label, *HALF_STEPS)
    }
    for grain in (1440, 60) if label == "instant" else (1440,):
        for other, rest in rests.items():
            if (whole := _rounded(rest, grain, 7)) % grain == 0:
                return other, int(whole)
    return label, int(_rounded(minutes, 15, 3))


def _zone_option(zone: tzinfo | None, minutes: int) -> str:
    """Spell the zone in which the same written times are so much later."""
    offset = zone.utcoffset(None) if zone else None
    if offset is None:
        way = "west" if minutes > 0 else "east"
        return f"the times in a zone that is {abs(minutes) / 60:g} h further {way}"
    hours = offset.total_seconds() / 3600 - minutes / 60
    hours += 24 if hours < -12 else -24 if hours > 14 else 0
    return option("tz", round(hours, 3) + 0.0)


def _wrong_site(found: Finding, day: Daylight, sample: Sample, line: Timeline) -> str | None:
    light = next(iter(day.light.values()))
    lit_hours = np.count_nonzero(light > 5) * day.weight
    has_nights = np.count_nonzero(light <= 5) * day.weight >= 4
    if lit_hours < (8 if has_nights else 72):  # a few odd rows prove little
        return None
    cause = f"{found.unexplained:.0%} of the light falls with the sun down or too low to give it"
    latitude, longitude, altitude = sample.site
    mirrored = find_shift(Daylight.of(sample._replace(site=(-latitude, longitude, altitude)), line))
    if mirrored.minutes is not None and abs(mirrored.minutes) <= _SOUND_SHIFT + day.step / 2:
        return f"{cause}; north is positive, so the site may be {option('latitude', -latitude)}"
    return f"{cause}; check the site, the dates, the zone, and the light's columns and unit"


def _wrong_latitude(day: Daylight, shift: float, sample: Sample, line: Timeline) -> str | None:
    """Tell if three components, over all seasons, agree far better at a distant latitude."""
    if len(day.light) < 3 or len(day.seconds) * day.weight < 4000:
        return None
    if not (misfit := closure_misfit(day)) > 0.05:
        return None
    latitude, longitude, altitude = sample.site
    trials = {
        north: Daylight.of(sample._replace(site=(north, longitude, altitude)), line).later(shift)
        for north in range(-85, 90, 5)
    }
    best = min(trials, key=lambda north: closure_misfit(trials[north]))
    if abs(best - latitude) < 15 or not closure_misfit(trials[best]) < misfit / 3:
        return None
    return f"the light fits a latitude near {best}°, and not {latitude:g}°; check the site"


def _rounded(minutes: float, grain: float, error: float) -> float:
    """Return the nearest multiple of `grain` if that is within the error, else whole minutes."""
    nearest = round(minutes / grain) * grain
    return float(nearest if abs(minutes - nearest) <= error else round(minutes))
