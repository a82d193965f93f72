"""The steps that the labels along time give to `energy`, by the rule that a weather follows."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.engine.frame import holds_times
from pvlambert.weather import gaps
from pvlambert.weather.timeline import Calendar, Indices, Times, arrange

_WAY_OUT = "or give hours, to sum the rows as they are"
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


@dataclass(frozen=True, eq=False)
class TimeSteps:
    """Every step from the first row to the last, in order.

    Attributes
    ----------
    times, hours
        Each step's local time and length.
    rows
        Each step's row, or -1 if it has none.
    repeats
        Pairs of rows with one time, in two columns. Only the first is a step.
    """

    times: Times
    hours: Floats
    rows: Indices
    repeats: Indices

    @property
    def has_gaps(self) -> bool:
        return bool((self.rows < 0).any())

    def hours_by_row(self) -> Floats:
        present = self.rows >= 0
        hours = np.zeros(np.count_nonzero(present) + len(self.repeats))
        hours[self.rows[present]] = self.hours[present]
        return hours

    def check_repeats(self, light: Floats) -> None:
        """Refuse two rows with one time, unless they have the same light or are both dark."""
        pairs = np.maximum(light[..., self.repeats], 0)
        differ = np.nan_to_num(pairs[..., 0]) != np.nan_to_num(pairs[..., 1])
        if differ.any():
            first, second = self.repeats[np.argwhere(differ)[0, -1]]
            raise ValueError(
                f"the rows at index {first} and {second} have the same time but different "
                f"irradiance; drop one, {_WAY_OUT}"
            )

    def lack_too_much(self, light: Floats, missing: gaps.Mask) -> Any:
        """Tell which records have no total, given their rows' light and which rows have a NaN."""
        absent = self.rows < 0
        light = np.where(absent, np.nan, light[..., self.rows])
        missing = absent | missing[..., self.rows]
        day = gaps.daytime(self.times, light, missing)
        nothing_known = missing.all(axis=-1)
        return nothing_known | gaps.lacks_too_much((day & missing) @ self.hours, day @ self.hours)


def steps_of(labels: Any) -> TimeSteps | None:
    """Return the steps of a pandas index, or None if it holds no times."""
    index = None if labels is None or not len(labels) else _as_times(labels)
    if index is None:
        return None
    if index.hasnans:
        raise ValueError(
            f"the time at index {index.isna().argmax()} is missing (NaT); drop it, {_WAY_OUT}"
        )
    # One offset for all rows keeps them evenly spaced through summer time.
    local = index.tz_convert(None) + index[0].utcoffset() if index.tz else index
    stated = Calendar(whole_years=True, step=_stated_step(labels, index))
    try:
        timeline = arrange(local.to_numpy(), None, "instant", "index {}".format, stated)
    except ValueError as error:
        raise ValueError(f"{error}, {_WAY_OUT}") from None
    rows = np.arange(len(index)) if timeline.rows is None else timeline.rows
    first, last = np.flatnonzero(rows >= 0)[[0, -1]]
    span = slice(first, last + 1)  # part of a typical year promises no more than its own rows
    return TimeSteps(timeline.times[span], timeline.hours[span], rows[span], timeline.repeats)


def _as_times(labels: Any) -> Any:
    """Return any kind of times as a DatetimeIndex, and other labels as None."""
    import pandas as pd

    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    is_cftime = hasattr(labels, "calendar")  # such as a climate model's year of 360 days
    if is_cftime or labels.inferred_type.startswith("timedelta"):
        return pd.Timestamp("2001") + pd.to_timedelta(labels - labels[0])
    if holds_times(labels) or _ISO_TIME.match(str(labels[0])):
        return pd.to_datetime(labels, utc=True, format="ISO8601", errors="coerce")
    return None


def _stated_step(labels: Any, index: Any) -> np.timedelta64 | None:
    """Return the step of a single row, if its index has a frequency."""
    if len(index) > 1 or getattr(labels, "freq", None) is None:
        return None
    return np.timedelta64(_as_times(labels.append(labels.shift(1))).diff()[1], "us")
