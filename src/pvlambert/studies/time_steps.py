"""The steps that the labels along time give to `energy`, by the rule that a weather follows."""

import re
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.engine.frame import holds_times
from pvlambert.weather.timeline import Indices, row_hours

_WAY_OUT = "or give hours, to sum the rows as they are"
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


class TimeSteps(NamedTuple):
    """Each row's length, and the pairs of rows with one time, of which only the first counts."""

    hours: Floats
    repeats: Indices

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


def steps_of(labels: Any) -> TimeSteps | None:
    """Return the steps of a pandas index, or None if it holds no times."""
    index = None if labels is None or not len(labels) else _as_times(labels)
    if index is None:
        return None
    if index.hasnans:
        raise ValueError(
            f"the time at index {index.isna().argmax()} is missing (NaT); drop it, {_WAY_OUT}"
        )
    times = index.tz_convert(None) if index.tz else index
    try:
        return TimeSteps(*row_hours(times.to_numpy(), _stated_step(labels, index)))
    except ValueError as error:
        raise ValueError(f"{error}; give hours") from None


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
