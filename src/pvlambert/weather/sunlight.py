"""A sample of one site's light beside the sun, and the shift of the clock that fits it best.

With all three components, the right clock is that on which GHI = DHI + DNI cos(zenith) holds best.
With fewer, it is that on which the least light falls while the sun is too low to give it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.weather.names import Heading
from pvlambert.weather.sun import Site, cos_zenith, seconds_of
from pvlambert.weather.timeline import HOUR, Indices, Timeline

FEWEST_STEPS = 6  # that can show anything

_DAY = 86_400  # s
_YEAR = 365.2422 * _DAY
_RADIANS_A_MINUTE = 2 * np.pi / 1440
_QUARTER_DAYS = np.array([[-0.25], [0.0], [0.25]]) * _DAY
# From cos(zenith) at those three times, the terms a, b and c of `Daylight`.
_TO_TERMS = np.array([[0.5, 0.0, 0.5], [-0.5, 1.0, -0.5], [-0.5, 0.0, 0.5]])
_AROUND_THE_CLOCK = np.arange(-720.0, 720.0, 30.0)  # minutes
# Multiples of the golden ratio fall evenly over a record, and in step with no day or week.
_SPREAD = np.sort(np.arange(600) * (5**0.5 - 1) / 2 % 1)


def spread(count: int) -> Indices:
    """Return some hundreds of the positions below `count`, in order."""
    return np.arange(count) if count <= len(_SPREAD) else (_SPREAD * count).astype(np.intp)


class Sample(NamedTuple):
    """One site's light, for the sun to check."""

    site: Site
    light: Mapping[str, Floats]  # in W/m², under the names of a `Weather`
    rows: Indices | None = None  # of the values, among the times given; None if there are all
    headings: Mapping[str, Heading] = {}  # the chosen columns, for a message to name


class Daylight(NamedTuple):
    """Some hundreds of a site's steps, with the sun's path on the day of each.

    After the Earth has turned by an angle h from a step's time, cos(zenith) is
    a + b cos(h) + c sin(h), so that trying a shift of the clock needs no new solar position.
    """

    seconds: Floats
    light: Mapping[str, Floats]
    terms: Floats  # a, b and c, in three rows
    step: float  # minutes
    weight: float  # the hours of the record for which each of these steps stands

    @classmethod
    def of(cls, sample: Sample, line: Timeline) -> "Daylight":
        rows, steps = _rows_and_steps(sample, line)
        count = len(line.times) if line.rows is None else np.count_nonzero(line.rows >= 0)
        picks = spread(len(steps))
        light = {name: values[rows[picks]] for name, values in sample.light.items()}
        first = next(iter(light))
        if 2 * np.count_nonzero(np.isnan(light[first])) > len(picks):  # a record of mostly gaps
            known = np.flatnonzero(~np.isnan(sample.light[first][rows]))
            picks, count = known[spread(len(known))], count * len(known) // len(steps)
            light = {name: values[rows[picks]] for name, values in sample.light.items()}
        seconds, hours = seconds_of(line.times[steps[picks]]), float(line.step / HOUR)
        terms = _TO_TERMS @ cos_zenith(seconds + _QUARTER_DAYS, sample.site)
        return cls(seconds, light, terms, 60 * hours, hours * count / max(len(picks), 1))

    def up(self, minutes: Floats) -> Floats:
        """Return cos(zenith), or 0 at night, in a row for each shift."""
        turn = minutes * _RADIANS_A_MINUTE
        factors = np.array([np.ones_like(turn), np.cos(turn), np.sin(turn)]).T
        return np.asarray(np.maximum(factors @ self.terms, 0.0))

    def later(self, minutes: float) -> "Daylight":
        if not minutes:
            return self
        cos, sin = np.cos(minutes * _RADIANS_A_MINUTE), np.sin(minutes * _RADIANS_A_MINUTE)
        turn = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
        return self._replace(terms=turn @ self.terms)

    def where(self, kept: Any) -> "Daylight":
        picks = np.flatnonzero(kept)
        light = {name: values[picks] for name, values in self.light.items()}
        return Daylight(self.seconds[picks], light, self.terms[:, picks], self.step, self.weight)


def _rows_and_steps(sample: Sample, line: Timeline) -> tuple[Indices, Indices]:
    """Return the places of the sample's values in its own arrays, and in the timeline."""
    if line.rows is None:
        places = np.arange(len(next(iter(sample.light.values()))))
        return places, places if sample.rows is None else sample.rows
    steps = np.flatnonzero(line.rows >= 0)
    if sample.rows is None:
        return line.rows[steps], steps
    _, places, found = np.intersect1d(sample.rows, line.rows[steps], return_indices=True)
    return places, steps[found]


class Closure:
    """Judges a clock by the steps that have a beam."""

    def __init__(self, day: Daylight) -> None:
        level = day.light["ghi"] - day.light["dhi"]
        self.day = day = day.where((day.light["dni"] > 50) & ~np.isnan(level))
        self._level, self._normal = day.light["ghi"] - day.light["dhi"], day.light["dni"]

    def misfits(self, minutes: Floats) -> Floats:
        """Return the mean error in cos(zenith) at each shift. A quarter hour adds about 0.03."""
        misses = np.abs(self._level - self._normal * self.day.up(minutes))
        return np.asarray(misses.sum(axis=1) / self._normal.sum())

    def agrees(self) -> bool:
        earlier, now, later = self.misfits(np.array([-24.0, 0.0, 24.0])).tolist()
        return bool(now <= min(earlier, later, 0.03))

    def shift(self) -> float | None:
        coarse = self.misfits(_AROUND_THE_CLOCK)
        minutes = _AROUND_THE_CLOCK[coarse.argmin()] + np.arange(-20.0, 21.0)
        fine = self.misfits(minutes)
        best = float(minutes[fine.argmin()])
        # Over a morning alone, a sensor that reads high would pass for a slow clock.
        rising = np.mean(self.day.later(best).terms[2] > 0)
        if fine.min() > 0.08 or not 0.15 < rising < 0.85:
            return None
        return best if fine.min() < 0.9 * coarse[len(coarse) // 2] else 0.0


class Darkness:
    """Judges a clock by the steps that have light."""

    def __init__(self, day: Daylight) -> None:
        self._name = next(name for name in ("ghi", "poa_global", "dhi") if name in day.light)
        self.day = day.where(day.light[self._name] > 5)

    def misfits(self, minutes: Floats) -> Floats:
        """Return the share of the light beyond what the clearest sky gives, at each shift."""
        light, third = self.day.light[self._name], self.day.step / 3
        ups = self.day.up(np.concatenate([minutes - third, minutes, minutes + third]))
        up = ups.reshape(3, len(minutes), -1).sum(axis=0) / 3
        if self._name == "poa_global":  # a plane may face a low sun
            most = 25.0 + np.minimum(1e5 * up, 2500.0)
        else:
            most = 5.0 + up * np.minimum(600.0 + 3000.0 * up, 1500.0)  # W/m², with twilight
        return np.asarray(np.maximum(light - most, 0.0).sum(axis=1) / light.sum())

    def agrees(self) -> bool:
        # Light in the plane is used as it is, so only a gross fault of its clock matters.
        return bool(self.misfits(np.zeros(1))[0] < (0.05 if self._name == "poa_global" else 0.001))

    def shift(self) -> float | None:
        coarse = self.misfits(_AROUND_THE_CLOCK)
        minutes = _AROUND_THE_CLOCK[coarse.argmin()] + np.arange(-150.0, 151.0, 5.0)
        fine = self.misfits(minutes)
        # Many shifts may leave next to no light in the dark: take the middle one.
        fitting = np.flatnonzero(fine <= 1.2 * fine.min() + 0.003)
        if fine.min() > 0.02 or fitting[0] == 0 or fitting[-1] == len(fine) - 1:
            return None
        best = float(minutes[fitting[[0, -1]]].mean())
        # Over a few days, clouds at dawn or dusk pass for up to 20 minutes.
        slight = abs(best) < 25 and np.ptp(self.day.seconds) < 14 * _DAY
        return 0.0 if slight or coarse[len(coarse) // 2] < 2 * fine.min() + 0.001 else best


class Finding(NamedTuple):
    minutes: float | None = None  # to add to the times; None if the light cannot tell
    error: float = 0.0  # minutes
    summer: bool = False  # whether the shift differs by an hour from summer to winter
    unexplained: float = 0.0  # the share of the light that falls with the sun too low


def find_shift(day: Daylight, thorough: bool = False) -> Finding:
    """Unless `thorough`, a clock that is right to within about 12 minutes counts as exact."""
    for judge_by, error in ((Closure, 3), (Darkness, 12)):
        if judge_by is Closure and len(day.light) < 3:
            continue
        judge = judge_by(day)
        if len(judge.day.seconds) < FEWEST_STEPS:
            continue
        if not thorough and judge.agrees():
            return Finding(0.0)
        season = judge.day.seconds / _YEAR % 1
        seasons = (season > 0.35) & (season < 0.68), (season > 0.87) | (season < 0.16)
        if min(map(np.count_nonzero, seasons)) >= 10:
            july, january = (judge_by(judge.day.where(part)).shift() for part in seasons)
            if july is not None and january is not None and 40 < abs(july - january) < 80:
                return Finding(max(july, january), error, summer=True)
        if (minutes := judge.shift()) is not None:
            return Finding(minutes, error)
        if judge_by is Darkness:
            return Finding(unexplained=float(judge.misfits(np.zeros(1))[0]))
    return Finding()


def misfits(day: Daylight, minutes: Floats) -> Floats:
    """Return how badly each shift fits, on a scale on which a ratio under 0.8 is no chance."""
    if len(day.light) == 3 and len((closure := Closure(day)).day.seconds) >= FEWEST_STEPS:
        found = closure.misfits(minutes)
        rising = np.mean(closure.day.terms[2] > 0)
        if found.min() < 0.08 and 0.15 < rising < 0.85:
            return found
    if len((darkness := Darkness(day)).day.seconds) >= FEWEST_STEPS:
        return darkness.misfits(minutes) + 0.0005
    return np.zeros(len(minutes))
