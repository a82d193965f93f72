"""Which missing steps count against a total, and how many a total may lack."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats
from pvlambert.weather.timeline import HOUR, Times
from pvlambert.weather.wording import option

Missing: TypeAlias = Literal["propagate", "skip"]
Mask: TypeAlias = NDArray[np.bool_]

MOST_LACKING = 0.01  # of a total's time with the sun up

_LIT = 5.0  # W/m², which is above what a pyranometer reads at night
_SLOTS = 96  # quarters of an hour in a day
_LOPSIDED = 1.5  # h by which hills or summer time may move a day about the record's noon
_FEW_LIT = 0.05  # a month with a smaller share of lit steps does not show its own hours of light


def check_missing(missing: object) -> None:
    if not isinstance(missing, str) or missing not in ("propagate", "skip"):
        raise ValueError(f'missing must be "propagate" or "skip", not {missing!r}')


def lacks_too_much(lacking: Any, daytime: Any) -> Any:
    """Tell which totals are unknown, from the hours of daytime that they lack and span."""
    return lacking > MOST_LACKING * daytime * (1 + 1e-12)  # exactly 1% passes, despite rounding


def warn_of_gaps(what: str) -> None:
    """Say why some totals are NaN. `what` names them, as "the energy of 3 of 20 sites"."""
    checks.warn(
        f"{what} is NaN, because over {MOST_LACKING:.0%} of its steps with the sun up are missing; "
        f"fill them, or give {option('missing', 'skip')} to sum the steps that are there"
    )


def daytime(times: Times, light: Floats, missing: Mask) -> Mask:
    """Tell at which steps the sun is up, for records with no site.

    A known step is in the day if it is lit. A missing one is, unless it falls in the night that
    the record shows for that calendar month, so a logger may sleep.

    Parameters
    ----------
    times
        Every step, in order, gaps included. Any one clock will do, and the local one is best.
    light, missing
        The irradiance, which may be NaN, and the steps that lack anything. Time is their last
        axis. [W/m²]
    """
    brightest = np.fmax.reduce(light, axis=-1, keepdims=True, initial=0.0)
    lit = light > np.minimum(_LIT, brightest / 100)  # a record made indoors is dim throughout
    lit, missing = np.broadcast_arrays(lit, missing)
    day = lit.copy()
    if not missing.any():
        return day
    if times[-1] - times[0] < 24 * HOUR:  # no other day shows when the night is
        return day | missing
    month = times.astype("datetime64[M]").astype(np.intp) % 12
    slot = (times - times.astype("datetime64[D]")) // (24 * HOUR // _SLOTS)
    earlier, later = _an_hour_away(times)
    seen = np.broadcast_to(~np.isnan(light), lit.shape)
    for site in map(tuple, np.argwhere(missing.any(axis=-1))):
        asleep = missing[site] & _nights(month, slot, lit[site], seen[site])[month, slot]
        # Dawn and dusk move during a month, so on most days the night is a little longer.
        twilight = asleep[earlier] | asleep[later]
        day[site] |= missing[site] & ~asleep & ~twilight
    return day


def _an_hour_away(times: Times) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the furthest steps before and after each that are within about an hour of it."""
    reach = HOUR * 21 // 20
    return np.searchsorted(times, times - reach), np.searchsorted(times, times + reach) - 1


def _nights(month: NDArray[np.intp], slot: NDArray[np.intp], lit: Mask, seen: Mask) -> Mask:
    """Return a table, by month and time of day, of when one record is never lit."""

    def count(marked: Mask) -> NDArray[np.intp]:
        cells = (month * _SLOTS + slot)[marked]
        return np.bincount(cells, minlength=12 * _SLOTS).reshape(12, _SLOTS)

    lit_steps, dark_steps = count(lit), count(seen & ~lit)
    ever_lit = lit_steps > 0
    # A month that is mostly missing takes the longest day of any, but where it is itself dark.
    unsure = lit_steps.sum(axis=1) < _FEW_LIT * np.bincount(month, minlength=12)
    ever_lit[unsure] |= ever_lit.any(axis=0) & (dark_steps[unsure] == 0)
    nights = np.array([_longest_unlit(row) for row in ever_lit]) & ~_mirrored(ever_lit, lit_steps)
    return np.where(ever_lit.any(axis=1, keepdims=True), nights, dark_steps > 0)


def _mirrored(ever_lit: Mask, lit_steps: NDArray[np.intp]) -> Mask:
    """Mark the hours that must be day, because the month is lit further from noon than they are.

    So a month that has lost all its afternoons is not taken for one of short days.
    """
    clock = np.exp(2j * np.pi * np.arange(_SLOTS) / _SLOTS)
    noon = lit_steps.sum(axis=0) @ clock
    from_noon = np.abs(np.angle(clock * noon.conjugate())) * (12 / np.pi)  # h
    furthest = np.where(ever_lit, from_noon, 0.0).max(axis=1, keepdims=True)
    day: Mask = from_noon < furthest - _LOPSIDED
    return day


def _longest_unlit(ever_lit: Mask) -> Mask:
    """Mark the longest stretch of the clock with no light. A shorter one is a gap in the day."""
    night, lit_slots = np.zeros(_SLOTS, bool), np.flatnonzero(ever_lit)
    if len(lit_slots):
        next_lit = np.append(lit_slots[1:], lit_slots[0] + _SLOTS)
        dusk = np.argmax(next_lit - lit_slots)
        night[np.arange(lit_slots[dusk] + 1, next_lit[dusk]) % _SLOTS] = True
    return night
