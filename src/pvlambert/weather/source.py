"""One site's rows, as a file or a table in memory gives them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from pvlambert.engine.arrays import Floats
from pvlambert.weather.clock import Clock
from pvlambert.weather.names import Heading
from pvlambert.weather.timeline import Place, Times


@dataclass(kw_only=True)
class Source:
    """What a format returns, for `route.settle`, which applies the user's options."""

    format: str
    headings: Sequence[Heading]
    column: Callable[[int], Floats]  # by position; asked only for columns that may be used
    place: Place
    times: Times  # as written on the clock's zone, and NaT for a row to leave out
    offsets: Any = None  # from UTC, if the times carry any: a timedelta or NaT for each
    instants: bool = False  # whether the times are stored in UTC, and only shown in that zone
    clock: Clock = Clock()  # noqa: RUF009
    site: tuple[Any, Any, Any] = (None, None, None)
    outdoors: bool = False  # whether this is known to be weather alone, and no plant's log
    index: Any = None  # the pandas index that holds the times, if there is one
    notes: list[str] = field(default_factory=list)  # may grow as columns are read
