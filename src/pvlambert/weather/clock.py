"""The sun checks a record's clock, on a sample of its steps.

With all three components, the right clock is that on which GHI = DHI + DNI cos(zenith) holds best.
With fewer, it is that on which the least light falls while the sun is too low to give it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.weather.sun import SOLAR_CONSTANT, Site, cos_zenith
from pvlambert.weather.timeline import HALF_STEPS, Indices, Times

LEAST_FAULT = 14.0  # minutes: a quarter of an hour, less the error of finding it
LONGEST_STEP = 180.0  # minutes

_YEAR = 365.2422 * 86_400
_FEWEST_STEPS = 6
_HOURS_OF_PROOF = 72  # of light: a few odd rows prove little
_HOURS_WITH_A_CLEAR_ONE = 500  # of high sun, in any climate
_AROUND_THE_CLOCK = np.arange(-720.0, 720.0, 30.0)
# Multiples of the golden ratio fall evenly over a record, and in step with no day or week.
_SPREAD = np.sort(np.arange(600) * (5**0.5 - 1) / 2 % 1)


def sample(count: int) -> Indices:
    """Return some hundreds of the positions below `count`, in order."""
    return np.arange(count) if count <= len(_SPREAD) else (_SPREAD * count).astype(np.intp)


def unix_seconds(times: Times) -> Floats:
    ticks = np.datetime64(1, "s").astype(times.dtype).astype(np.int64)
    return np.asarray(times.view(np.int64) / ticks)


class Finding(NamedTuple):
    minutes: float | None = None  # to add to the times; None if the light cannot tell
    summer: bool = False  # whether the shift differs by an hour from summer to winter
    unexplained: float = 0.0  # the share of the light that falls with the sun too low


class _Closure(NamedTuple):
    """The steps that have a beam."""

    seconds: Floats
    level: Floats  # the beam on level ground
    normal: Floats

    def misfits(self, site: Site, minutes: Floats) -> Floats:
        """Return the mean error in cos(zenith) at each shift. A quarter hour adds about 0.03."""
        up = np.maximum(cos_zenith(self.seconds + 60 * minutes[:, None], site), 0.0)
        return np.asarray(np.abs(self.level - self.normal * up).sum(axis=1) / self.normal.sum())

    def agrees(self, site: Site) -> bool:
        earlier, now, later = self.misfits(site, np.array([-24.0, 0.0, 24.0])).tolist()
        return bool(now <= min(earlier, later, 0.03))

    def shift(self, site: Site) -> float | None:
        coarse = self.misfits(site, _AROUND_THE_CLOCK)
        minutes = _AROUND_THE_CLOCK[coarse.argmin()] + np.arange(-20.0, 21.0)
        fine = self.misfits(site, minutes)
        best = float(minutes[fine.argmin()])
        # Over a morning alone, a sensor that reads high would pass for a slow clock.
        before, after = cos_zenith(self.seconds + 60 * best + np.array([[-60], [60]]), site)
        if fine.min() > 0.08 or not 0.15 < np.mean(after > before) < 0.85:
            return None
        return best if fine.min() < 0.9 * coarse[len(coarse) // 2] else 0.0


class _Darkness(NamedTuple):
    """The steps that have light."""

    seconds: Floats
    light: Floats
    step: Floats  # minutes

    def misfits(self, site: Site, minutes: Floats) -> Floats:
        """Return the share of the light beyond what the clearest sky gives, at each shift."""
        within = minutes[:, None, None] + np.array([[-1 / 3], [0], [1 / 3]]) * self.step
        up = np.maximum(cos_zenith(self.seconds + 60 * within, site), 0.0).sum(axis=1) / 3
        most = 5.0 + up * np.minimum(600.0 + 3000.0 * up, 1500.0)  # W/m², with twilight
        excess = np.maximum(self.light - most, 0.0)
        return np.asarray(excess.sum(axis=1) / self.light.sum())

    def agrees(self, site: Site) -> bool:
        return bool(self.misfits(site, np.zeros(1))[0] < 0.001)

    def shift(self, site: Site) -> float | None:
        coarse = self.misfits(site, _AROUND_THE_CLOCK)
        minutes = _AROUND_THE_CLOCK[coarse.argmin()] + np.arange(-150.0, 151.0, 5.0)
        fine = self.misfits(site, minutes)
        # Many shifts may leave next to no light in the dark: take the middle one.
        fitting = np.flatnonzero(fine <= 1.2 * fine.min() + 0.003)
        if fine.min() > 0.02 or fitting[0] == 0 or fitting[-1] == len(fine) - 1:
            return None
        best = float(minutes[fitting[[0, -1]]].mean())
        # Over a few days, clouds at dawn or dusk pass for up to 20 minutes.
        slight = abs(best) < 25 and np.ptp(self.seconds) < 14 * 86_400
        return 0.0 if slight or coarse[len(coarse) // 2] < 2 * fine.min() + 0.001 else best


def check_clock(
    times: Times, light: Mapping[str, Floats], site: Site, step: float, thorough: bool = False
) -> Finding:
    """Compare the light with the sun at times in UTC, which are `step` minutes apart.

    Unless `thorough`, a clock that is right to within about 12 minutes counts as exact.
    """
    rows, count = sample(len(times)), len(times)
    key = "ghi" if "ghi" in light else "dhi"
    if 2 * np.count_nonzero(np.isnan(light[key][rows])) > len(rows):  # a record of mostly gaps
        known = np.flatnonzero(~np.isnan(light[key]))
        rows, count = known[sample(len(known))], len(known)
    seconds, some = unix_seconds(times[rows]), {name: light[name][rows] for name in light}
    if len(some) == 3:
        level = some["ghi"] - some["dhi"]
        lit = (some["dni"] > 50) & (level == level)
        closure = _Closure(seconds[lit], level[lit], some["dni"][lit])
        if (finding := _judge(closure, site, thorough)).minutes is not None:
            return finding
    level = some[key]
    lit = level > 5
    darkness = _Darkness(seconds[lit], level[lit], np.full(np.count_nonzero(lit), step))
    finding = _judge(darkness, site, thorough)
    hours = len(darkness.seconds) * step / 60 * count / len(rows)
    if finding.minutes is None and hours > _HOURS_OF_PROOF:
        return Finding(unexplained=float(darkness.misfits(site, np.zeros(1))[0]))
    return finding


def _judge(steps: _Closure | _Darkness, site: Site, thorough: bool) -> Finding:
    if len(steps.seconds) < _FEWEST_STEPS:
        return Finding()
    if not thorough and steps.agrees(site):
        return Finding(0.0)
    season = steps.seconds / _YEAR % 1
    seasons = (season > 0.35) & (season < 0.68), (season > 0.87) | (season < 0.16)
    if min(map(np.count_nonzero, seasons)) >= 10:
        july, january = (type(steps)(*(one[part] for one in steps)).shift(site) for part in seasons)
        if july is not None and january is not None and 40 < abs(july - january) < 80:
            return Finding(max(july, january), summer=True)
    return Finding(steps.shift(site))


class Brightness(NamedTuple):
    """How the size of the light compares with the sun. NaN where the record is too short."""

    imbalance: float = np.nan  # the mean miss of GHI = DHI + DNI cos(zenith), as a share of GHI
    clearest: float = np.nan  # the highest share of the light above the air that GHI reaches


def brightness(times: Times, light: Mapping[str, Floats], site: Site, step: float) -> Brightness:
    """Measure the light on a clock that is right, with arguments as for `check_clock`."""
    if "ghi" not in light:
        return Brightness()
    known = np.flatnonzero(light["ghi"] > 5)
    hours, rows = len(known) * step / 60, known[sample(len(known))]
    if hours < _HOURS_OF_PROOF:
        return Brightness()
    ghi, up = light["ghi"][rows], np.maximum(cos_zenith(unix_seconds(times[rows]), site), 0.0)
    imbalance = clearest = np.nan
    if len(light) == 3:
        misses = np.abs(ghi - light["dhi"][rows] - light["dni"][rows] * up)
        imbalance = float(np.nansum(misses) / ghi.sum())
    if hours * np.mean(high := up > 0.3) > _HOURS_WITH_A_CLEAR_ONE:
        clearest = float(np.max(ghi[high] / up[high])) / SOLAR_CONSTANT
    return Brightness(imbalance, clearest)


def rounded(minutes: float, grain: float, error: float) -> float:
    """Return the nearest multiple of `grain` if that is within the error, else whole minutes."""
    nearest = round(minutes / grain) * grain
    return float(nearest if abs(minutes - nearest) <= error else round(minutes))


def remedy(minutes: float, label: str, step: float) -> tuple[str | None, int]:
    """Split a shift into a change of label, if one accounts for it, and the minutes left."""
    rests = {
        other: minutes - (HALF_STEPS[other] - HALF_STEPS[label]) * step / 2
        for other in (label, *HALF_STEPS)
    }
    for grain in (1440, 60) if label == "instant" else (1440,):
        for other, rest in rests.items():
            if (whole := rounded(rest, grain, 7)) % grain == 0:
                return None if other == label else other, int(whole)
    return None, int(rounded(minutes, 15, 3))
