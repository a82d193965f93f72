"""A sample of one site's light beside the sun, and the shift of the clock that fits it best.

With all three components, the right clock is that on which GHI = DHI + DNI cos(zenith) holds best.
With fewer, a clock is wrong if light falls while the sun is too low to give it, and the right one
is that on which the light rises and sets with the sun.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.weather.names import Heading
from pvlambert.weather.sun import Site, cos_zenith, seconds_of
from pvlambert.weather.timeline import HOUR, Indices, Timeline, Times

FEWEST_STEPS = 6  # that can show anything

_TWILIGHT = 5.0  # W/m², which may fall with the sun down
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
        light, times, count = _in_time_order(sample, line)
        picks, first = spread(len(times)), next(iter(light.values()))
        if 2 * np.count_nonzero(np.isnan(first[picks])) > len(picks):  # a record of mostly gaps
            known = np.flatnonzero(~np.isnan(first))
            picks, count = known[spread(len(known))], count * len(known) // len(times)
        light = {name: values[picks] for name, values in light.items()}
        seconds, hours = seconds_of(times[picks]), float(line.step / HOUR)
        terms = _TO_TERMS @ cos_zenith(seconds + _QUARTER_DAYS, sample.site)
        return cls(seconds, light, terms, 60 * hours, hours * count / max(len(picks), 1))

    def up(self, minutes: Floats) -> Floats:
        """Return cos(zenith), or 0 at night, in a row for each shift."""
        turn = minutes * _RADIANS_A_MINUTE
        factors = np.ones((len(turn), 3))
        factors[:, 1], factors[:, 2] = np.cos(turn), np.sin(turn)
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


def _in_time_order(sample: Sample, line: Timeline) -> tuple[Mapping[str, Floats], Times, int]:
    """Return the sample's light and its sun times, and how many rows the whole record has."""
    if line.rows is None:
        times = line.times if sample.rows is None else line.times[sample.rows]
        return sample.light, times, len(line.times)
    steps = np.flatnonzero(line.rows >= 0)
    places, count = line.rows[steps], len(steps)
    if sample.rows is not None:
        _, places, found = np.intersect1d(sample.rows, places, return_indices=True)
        steps = steps[found]
    return {name: values[places] for name, values in sample.light.items()}, line.times[steps], count


class Finding(NamedTuple):
    minutes: float | None = None  # to add to the times; None if the light cannot tell
    error: float = 0.0  # minutes
    summer: bool = False  # whether the shift differs by an hour from summer to winter
    unexplained: float = 0.0  # the share of the light that falls with the sun too low
    closes: bool = False  # whether all three components agree with the sun as it is


def find_shift(day: Daylight, *, is_open: bool = False, thorough: bool = False) -> Finding:
    """Return the shift that refutes the clock, or if the clock `is_open`, the one that fits best.

    Unless `thorough`, a clock that is right to within about 12 minutes counts as exact.
    """
    for judge in (_Closure, _Twilight) if len(day.light) == 3 else (_Twilight,):
        whole = judge(day)
        if whole.count < FEWEST_STEPS:
            continue
        if not thorough and whole.agrees(is_open):
            return Finding(0.0, closes=judge is _Closure)
        season = day.seconds / _YEAR % 1
        july = judge(day.where((season > 0.35) & (season < 0.68)))
        january = judge(day.where((season > 0.87) | (season < 0.16)))
        if min(july.count, january.count) >= 10:
            first, second = july.shift(is_open), january.shift(is_open)
            if first is not None and second is not None and 40 < abs(first - second) < 80:
                return Finding(max(first, second), whole.ERROR, summer=True)
        minutes = whole.shift(is_open)
        # Frost or dew on one sensor each morning upsets the closure as a wrong clock would.
        if minutes is not None and not (minutes and _Twilight(day).rules_out(minutes)):
            return Finding(minutes, whole.ERROR)
        if isinstance(whole, _Twilight):
            return Finding(unexplained=float(whole.excess(np.zeros(1))[0]))
    return Finding()


def closure_misfit(day: Daylight) -> float:
    """Return the mean error in cos(zenith) that three components imply, or NaN with no beam."""
    closure = _Closure(day)
    return float(closure.misfits(np.zeros(1))[0]) if closure.count >= FEWEST_STEPS else np.nan


class _Closure:
    """Judges a clock by the steps that have a beam."""

    ERROR = 3.0  # minutes

    def __init__(self, day: Daylight) -> None:
        level = day.light["ghi"] - day.light["dhi"]
        (picks,) = ((day.light["dni"] > 50) & ~np.isnan(level)).nonzero()
        self._level, self._normal, self.count = level[picks], day.light["dni"][picks], len(picks)
        self._day = day._replace(terms=day.terms.take(picks, axis=1))

    def misfits(self, minutes: Floats) -> Floats:
        """Return the mean error in cos(zenith) at each shift. A quarter hour adds about 0.03."""
        misses = np.abs(self._level - self._normal * self._day.up(minutes))
        return np.asarray(misses.sum(axis=1) / self._normal.sum())

    def agrees(self, is_open: bool) -> bool:
        probe = min(24.0, self._day.step / 2) if is_open else 24.0
        earlier, now, later = self.misfits(np.array([-probe, 0.0, probe])).tolist()
        return bool(now <= min(earlier, later, 0.03))

    def shift(self, is_open: bool) -> float | None:
        coarse = self.misfits(_AROUND_THE_CLOCK)
        minutes = _AROUND_THE_CLOCK[coarse.argmin()] + np.arange(-20.0, 21.0)
        fine = self.misfits(minutes)
        best = float(minutes[fine.argmin()])
        # Over a morning alone, a sensor that reads high would pass for a slow clock.
        rising = np.mean(self._day.later(best).terms[2] > 0)
        if fine.min() > 0.08 or not 0.15 < rising < 0.85:
            return None
        return best if fine.min() < 0.9 * coarse[len(coarse) // 2] else 0.0


class _Twilight:
    """Judges a clock by when the light begins and ends."""

    ERROR = 12.0  # minutes

    def __init__(self, day: Daylight) -> None:
        name = next(name for name in ("ghi", "poa_global", "dhi") if name in day.light)
        picks = np.flatnonzero(~np.isnan(day.light[name]))
        self._light, self._in_plane = np.maximum(day.light[name][picks], 0), name == "poa_global"
        self._day = day._replace(terms=day.terms[:, picks])
        self.count = np.count_nonzero(self._light > _TWILIGHT)
        self._days = np.ptp(day.seconds) / _DAY if self.count else 0
        # The excess that a sound record may show. Light in the plane is used as it is, so only a
        # gross fault of its clock matters.
        self._slight = 0.05 if self._in_plane else 0.001 if self._days < 10 else 0.0001

    def excess(self, minutes: Floats) -> Floats:
        """Return the share of the light beyond what the clearest sky gives, at each shift."""
        up = self._mean_up(minutes)
        if self._in_plane:  # which may face a low sun
            most = 5 * _TWILIGHT + 1e5 * up
        else:
            most = _TWILIGHT + up * np.minimum(600.0 + 3000.0 * up, 1500.0)  # W/m²
        return np.asarray(np.maximum(self._light - most, 0.0).sum(axis=1) / self._light.sum())

    def agrees(self, is_open: bool) -> bool:
        if is_open and self._misfits(np.array([0.0, -0.5, 0.5]) * self._day.step).argmin() > 0:
            return False
        earlier, now, later = self.excess(np.array([-24.0, 0.0, 24.0])).tolist()
        return bool(now < self._slight or now <= min(earlier, later, 0.001))

    def shift(self, is_open: bool) -> float | None:
        coarse = self.excess(_AROUND_THE_CLOCK)
        minutes = _AROUND_THE_CLOCK[coarse.argmin()] + np.arange(-150.0, 151.0, 10.0)
        fine = self.excess(minutes)
        # Many shifts may leave next to no light in the dark, and the true one is among them.
        fitting = np.flatnonzero(fine <= 1.2 * fine.min() + 0.003)
        if fine.min() > 0.02 or fitting[0] == 0 or fitting[-1] == len(fine) - 1:
            return None
        minutes = np.arange(minutes[fitting[0] - 1], minutes[fitting[-1] + 1], 2.5)
        best = float(minutes.mean() if self._in_plane else minutes[self._misfits(minutes).argmin()])
        # A hill or a cloud can only take light away, so nothing but an excess refutes the clock.
        now, then = self.excess(np.array([0.0, best]))
        needs_proof = self._days < 2.5 or not is_open
        is_better = 2 * then + self._slight <= now if needs_proof else then <= now
        # Over a few days, clouds at dawn or dusk pass for up to 20 minutes.
        return best if is_better and abs(best) >= (20 if self._days < 10 else 10) else 0.0

    def rules_out(self, minutes: float) -> bool:
        if self.count < FEWEST_STEPS:
            return False
        now, then = self.excess(np.array([0.0, minutes]))
        return bool(then > 2 * now + 0.001)

    def _misfits(self, minutes: Floats) -> Floats:
        """Compare the light with an average sky's in ratio, where dawn and dusk tell most."""
        up = self._mean_up(minutes)
        average = up * np.minimum(250.0 + 1000.0 * up, 550.0)  # W/m²
        ratios = (_TWILIGHT + average) / (_TWILIGHT + self._light)
        return np.asarray(np.minimum(np.abs(np.log(ratios)), 1.5).sum(axis=1))

    def _mean_up(self, minutes: Floats) -> Floats:
        """Return the mean of cos(zenith) over each step."""
        third = self._day.step / 3
        ups = self._day.up(np.concatenate([minutes - third, minutes, minutes + third]))
        return np.asarray(ups.reshape(3, len(minutes), -1).sum(axis=0) / 3)
