"""A weather's steps as the inputs of a chain: its values, its sun, and its months."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import timezone
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pvlambert._forks import cached_property
from pvlambert.engine import checks
from pvlambert.engine.arrays import BARE, as_floats
from pvlambert.engine.frame import Axis, Frame, Framed, framed, holds_times, same_labels
from pvlambert.engine.months import ByMonth
from pvlambert.engine.program import Alias, Explain, Guard, Link
from pvlambert.physics import sky, stages, sun
from pvlambert.plant.parts import ABSENT, ZERO, Part, span
from pvlambert.quantities import QUANTITIES
from pvlambert.weather.checks import impossible
from pvlambert.weather.names import COMPONENTS
from pvlambert.weather.record import Weather
from pvlambert.weather.sun import in_utc, sun_inputs, unix_seconds

ASSUMED_WIND = 1.0  # m/s
SITE = ("latitude", "longitude", "altitude")


class Calendar(NamedTuple):
    """Where each month of a record begins, with its year and its number."""

    starts: list[int]
    years: tuple[int, ...]
    months: tuple[int, ...]


class Steps:
    """A weather, taken apart once.

    Attributes
    ----------
    light
        The names of the irradiances that it has.
    hours, length
        Each step's length, which is a float if all are alike, and their sum. [h]
    """

    def __init__(self, weather: Weather) -> None:
        self.weather, data = weather, weather.data
        self.is_grid = not hasattr(data, "columns")
        self.times = data.indexes["time"] if self.is_grid else data.index
        self._columns = data.data_vars if self.is_grid else _columns(data)
        self.names, hours = set(self._columns), np.asarray(weather.hours, np.float64)
        if hours.shape != (len(self.times),):
            raise ValueError(
                f"the weather has {len(self.times)} rows of data, "
                f"but {np.size(weather.hours)} step lengths"
            )
        self.is_even = bool(len(hours) and hours.min() == hours.max())
        self.hours: Any = float(hours[0]) if self.is_even else hours
        self.length = float(hours.sum())
        checks.check_range("the weather's hours", self.hours, QUANTITIES["hours"].valid)
        self.in_plane = "poa_global" in self.names
        self.light = (
            ("poa_global",) if self.in_plane else tuple(n for n in COMPONENTS if n in self.names)
        )
        zoned = self.is_grid or self.times.tz is not None
        self.has_site = zoned and weather.latitude is not None and weather.longitude is not None
        if not (self.in_plane or self.has_site):
            raise ValueError(
                "weather with GHI, DNI and DHI needs a latitude, longitude and time zone"
            )

    def column(self, name: str) -> Any:
        column = self._columns[name]
        return column if self.is_grid else as_floats(name, column)

    @cached_property
    def has_wind(self) -> bool:
        if self.is_grid or "wind_speed" not in self.names:
            return "wind_speed" in self.names
        wind = self.column("wind_speed")
        return bool(len(wind) and (wind[0] == wind[0] or not np.isnan(wind).all()))

    def daylight(self, wanted: Iterable[str]) -> Part:
        """Give `lit` and `missing`, from the light and the other columns that the parts read.

        A step with no wind or albedo is not missing, since each has a usual value.
        """
        wanted = [name for name in dict.fromkeys(wanted) if name != "wind_speed" or self.has_wind]
        heat, *more_heat = [name for name in wanted if name.startswith("temp_")]
        names = [name for name in (*self.light, *wanted) if name != "albedo"]
        own_albedo = {"own_albedo": "albedo"} if "albedo" in wanted else {}
        given = self._read({name: name for name in names} | own_albedo)
        links, constants = [*given.links], {**given.constants, "usual_wind": ASSUMED_WIND}
        read = dict(zip(("light", "light_2", "light_3"), self.light * 3, strict=False), heat=heat)
        if self.is_grid:  # nothing has read its values yet
            links.append(Guard(sky.IS_IMPOSSIBLE.reading(**read), _refusal(tuple(names))))
            light, temperature, wind = (QUANTITIES[n].valid for n in ("ghi", heat, "wind_speed"))
            constants |= {"dimmest": light.low, "brightest": light.high, "windiest": wind.high}
            constants |= {"coldest": temperature.low, "hottest": temperature.high}
        else:
            checks.check_temperature({"temperature": given.weather[heat]})
        links += [stages.total("others", name, "others") for name in more_heat]
        if self._may_fill_light:
            links.append(sky.DAYLIGHT_OF_PARTS.reading(heat=heat, **self._absent_light))
            constants["no_light"] = np.nan
        else:
            links.append(sky.DAYLIGHT.reading(**read, wind_speed=ZERO))
        if "wind_speed" not in names:
            constants["wind_speed"] = ASSUMED_WIND
        elif self.is_grid or np.isnan(given.weather["wind_speed"]).any():
            links.append(sky.KNOWN_WIND)
        return Part(
            tuple(links),
            weather={**given.weather, "hours": self.hours},
            constants=constants,
            columns=(*self.light, heat, *more_heat),
            describe=self._describe,
        )

    def _read(self, columns: Mapping[str, str]) -> Part:
        """Give columns under some names. An archive's are stored values, and stages on those."""
        unread = self.weather._columns or {}
        values, links, constants = dict[str, Any](), list[Link](), dict[str, float]()
        for name, column in columns.items():
            if column in unread and unread[column].is_in(self.weather.data.variables[column]):
                recipe = unread[column].recipe
                values |= recipe.inputs(self.weather.data)
                links += [*recipe.links, Alias(recipe.result, name)]
                constants |= recipe.constants
            else:
                values[name] = self.column(column)
        return Part(tuple(links), weather=values, constants=constants)

    @property
    def _may_fill_light(self) -> bool:
        """Whether a step may lack a component that the others give. One site's are filled in."""
        return self.is_grid and "ghi" in self.light and len(self.light) > 1

    @property
    def _absent_light(self) -> dict[str, str]:
        return {name: "no_light" for name in COMPONENTS if name not in self.light}

    def sunlight(self) -> Part:
        """Give the sun's direction, if there is a site, and all three components of light."""
        if not self.has_site:
            return ABSENT
        site = {name: getattr(self.weather, name) for name in SITE}
        site["altitude"] = 0.0 if site["altitude"] is None else site["altitude"]
        seconds, completion = unix_seconds(self.times), sky.COMPLETIONS.get(self.light)
        if completion is None and not self.in_plane and self.light != COMPONENTS:
            raise ValueError("the weather needs ghi, two of ghi, dni and dhi, or poa_global")
        if self._may_fill_light:
            completion = sky.COMPLETED.reading(**self._absent_light)
        links = (*sun.APPARENT_SUN, *([completion] if completion else []))
        return Part(links, weather={"time": seconds, **site}, constants=sun_inputs(seconds))

    @cached_property
    def calendar(self) -> Calendar:
        """The months by the weather's own clock."""
        times, zone = self.times, self.times.tz
        if times.is_monotonic_increasing and (zone is None or isinstance(zone, timezone)):
            instants = in_utc(times)
            shift = np.timedelta64(0 if zone is None else zone.utcoffset(None), "us")
            month = np.timedelta64(1, "M")
            first, last = (instants[[0, -1]] + shift).astype("M8[M]")
            months = np.arange(first, last + month, month)
            starts = instants.searchsorted((months - shift).astype(instants.dtype))
            if len(set(starts.tolist())) < len(starts):  # some month has no step
                held = starts < np.append(starts[1:], len(times))
                starts, months = starts[held], months[held]
        else:
            days = in_utc(times.tz_localize(None)).astype("M8[D]")
            starts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
            months = days[starts].astype("M8[M]")
            changes = np.append(True, months[1:] != months[:-1])
            starts, months = starts[changes], months[changes]
        counts = months.view(np.int64).tolist()  # from January 1970
        years, numbers = [1970 + k // 12 for k in counts], [1 + k % 12 for k in counts]
        return Calendar(starts.tolist(), tuple(years), tuple(numbers))

    def hours_by_month(self) -> Any:
        starts = self.calendar.starts
        if not self.is_even:
            return np.add.reduceat(self.hours, starts)
        return np.array([self.hours * (b - a) for a, b in pairwise([*starts, len(self.times)])])

    def along_time(self, name: str, value: Any) -> Any:
        """Put a value that varies in time, or by month, on these steps. Others stay as they are."""
        if type(value) in BARE:
            return value
        if isinstance(value, ByMonth):
            starts, _, months = self.calendar
            if lacking := sorted(set(months) - value.keys()):
                raise ValueError(f"{name} by month lacks the month {lacking[0]} of the weather")
            values = np.repeat(
                [value[month] for month in months], np.diff([*starts, len(self.times)])
            )
            return Framed(Frame((Axis(len(values), None, self.times),)), values)
        frame, data = framed(name, value)
        timed = [
            k
            for k, axis in enumerate(frame.axes)
            if (axis.dim == "time" if frame.style == "xarray" else holds_times(axis.labels))
        ]
        if not timed:
            return value
        k, axes = timed[0], list(frame.axes)
        rows = self._rows(name, axes[k], utc=frame.style == "xarray")
        if rows is not None:
            gaps = np.where(rows < 0, np.nan, 0.0).reshape(-1, *[1] * (len(axes) - k - 1))
            data = data[(*[slice(None)] * k, np.maximum(rows, 0))] + gaps
        axes[k] = Axis(len(self.times), axes[k].dim, self.times)
        others = frame.taking(*(j for j in range(len(axes)) if j != k))
        return Framed(Frame(tuple(axes), frame.style, others.coords, others.indexes), data)

    def _rows(self, name: str, axis: Axis, utc: bool) -> Any:
        """Return each step's place along an axis of times, or None if that is its own."""
        if axis.labels is None and axis.length == len(self.times):
            return None
        known = ((self.times, None), (self.weather._given_index, self.weather._given_rows))
        for times, rows in known if holds_times(axis.labels) else ():
            if times is not None and _same_instants(axis.labels, times, utc or self.is_grid):
                return rows
        raise ValueError(
            f"{name} and the weather have different indexes: a value that varies in time must be "
            "on the times of weather.data, or on the index that from_data was given; align it first"
        )

    def _describe(self) -> Iterator[str]:
        weather: Any = self.weather
        site = ""
        if np.ndim(weather.latitude) or np.ndim(weather.longitude):
            site = f" at latitudes {span(weather.latitude, '°')}"
        elif weather.latitude is not None and weather.longitude is not None:
            north, east = float(weather.latitude), float(weather.longitude)
            site = f" at {abs(north):g}° {'SN'[north >= 0]}, {abs(east):g}° {'WE'[east >= 0]}"
        lengths = round(60 * self.hours, 3) if self.is_even else np.round(60 * self.hours, 3)
        yield f"Weather: {weather.format}{site}, in steps of {span(lengths, ' min')}."
        yield from weather.notes
        if round(hours := self.length, 2) not in (8760, 8784):
            yield (
                f"The record is {hours:g} hours ({hours / 24:.4g} days) long, not one year. "
                "Totals are for the whole record, and are not scaled to a year."
            )


def refuse_in_plane(needs: str) -> NoReturn:
    """Refuse an option that works on the sun and the sky. `needs` names it, as "rows need"."""
    raise ValueError(
        f"{needs} GHI, DNI and DHI, but this weather's irradiance is already in the plane of the "
        "array, so that option has no effect; leave it out"
    )


def _columns(table: Any) -> Any:
    """Return a DataFrame's columns by name. Views of one array cost far less than Series."""
    values = table.to_numpy()
    if values.dtype != np.float64 or not table.columns.is_unique:
        return table
    return dict(zip(table.columns.tolist(), values.T, strict=True))


def _same_instants(left: Any, right: Any, utc: bool) -> bool:
    """With `utc`, times that have no zone are in UTC, as xarray's are."""
    if utc and hasattr(left, "tz") and (left.tz is None) != (right.tz is None):
        return bool(np.array_equal(in_utc(left), in_utc(right)))
    return same_labels(left, right)


@cache
def _refusal(names: tuple[str, ...]) -> Explain:
    """Return the same object each time, by which the engine finds its program again."""
    return partial(_refuse, names)


def _refuse(names: tuple[str, ...], point: dict[str, float], index: tuple[int, ...]) -> NoReturn:
    for name in names:
        low, high, _ = QUANTITIES[name].valid
        if point[name] < low or point[name] > high:
            raise checks.InvalidValue(name, impossible(name, point[name]), index)
    raise RuntimeError("the weather changed while it was being solved")
