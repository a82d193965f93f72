"""A yield's energy in all, by month and by year, from one pass over its chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pvlambert._pickles import former_names
from pvlambert.engine.arrays import Floats, Inputs, Values, is_lazy
from pvlambert.engine.blocks import Shape
from pvlambert.engine.frame import Axis, Frame
from pvlambert.engine.memory import require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.records import Later
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.plant.conversion import has_window
from pvlambert.plant.options import Plant
from pvlambert.quantities import QUANTITIES
from pvlambert.studies.integration import WAY_OUT
from pvlambert.studies.quadrature import Quadrature
from pvlambert.studies.yields import sizing
from pvlambert.studies.yields.chain import Chain, Night
from pvlambert.studies.yields.daytime import Daytime
from pvlambert.studies.yields.summing import from_sums
from pvlambert.weather import gaps

# A result is named by the row of the chain whose power it sums, and by its own name in a `Yield`.
Key = tuple[str, str]
MISSING: Key = ("p_dc", "missing_hours")
BY_QUADRATURE: Key = ("p_dc", "by_quadrature")
_RATIOS = ("specific_yield", "performance_ratio", "insolation")
_BY_PERIOD = ("monthly", "yearly")
_THOUSAND = np.full(1, 1000.0)


class _Periods:
    """A record's periods side by side: the whole, each calendar month, and each year.

    Attributes
    ----------
    places, labels
        By the name of the result that has those periods.
    """

    def __init__(self, years: tuple[int, ...], months: tuple[int, ...]) -> None:
        import pandas as pd

        self.places: dict[str, slice] = {}
        self.labels: dict[str, Any] = {}
        orders, sizes = [], list[int]()
        kinds = {"energy": (None, [0] * len(years)), "monthly": ("month", months)}
        for name, (dim, keys) in (kinds | {"yearly": ("year", years)}).items():
            labels, counts = np.unique(keys, return_counts=True)
            self.places[name] = slice(len(sizes), len(sizes) + len(labels))
            self.labels[name] = pd.Index(labels, name=dim)
            orders.append(np.argsort(keys, kind="stable"))
            sizes += counts.tolist()
        self._order, self._starts = np.concatenate(orders), np.cumsum([0, *sizes[:-1]])

    def sum(self, by_month: Floats) -> Floats:
        """Sum the months of the record, which are the last axis, into every period."""
        return np.add.reduceat(by_month.take(self._order, -1), self._starts, -1)


_periods = lru_cache(maxsize=32)(_Periods)


@dataclass(frozen=True, eq=False)
class Totals:
    """Called on a box of a chain's inputs, it returns an array for each of `keys`.

    Attributes
    ----------
    hours
        The length of each month of the record.
    needed
        For one site, the weather's columns, of which some step must have all.
    arrays
        Each one's name by its prefix.
    limited
        The prefixes of the arrays that were given limits.
    is_single
        Whether the result has no axes, so that a design which does not fit is refused.
    quadrature
        Another way to the `reduction`'s sums, if the plant allows it.
    """

    reduction: Reduction
    night: Night
    daytime: Daytime | None
    periods: _Periods
    hours: Floats
    keys: tuple[Key, ...]
    needed: tuple[str, ...]
    arrays: Mapping[str, str]
    limited: tuple[str, ...]
    is_single: bool
    quadrature: Quadrature | None

    def __call__(self, inputs: Inputs, box: Shape) -> list[Floats]:
        shape = box[:-1]
        require_memory(shape, len(self.keys) * (2 + len(self.hours)) // 2, WAY_OUT)
        if self.night.rows:
            if self.is_single:
                sizing.check_count(inputs, self.arrays)
            sizing.check_power(inputs, shape, refuse=self.is_single)
        nights = self.night(inputs)
        inputs = {**inputs, **self.night.inputs(nights)}
        sums = self._sums(inputs, box)
        if f"{next(iter(self.arrays))}p_dc_free" in sums:
            sizing.check_window(inputs, sums, lambda lifted: self._sums(lifted, box), self.arrays)
        known, per_kilo = self._known(inputs, sums["missing"])

        found: dict[Key, Floats] = {MISSING: sums["missing"].sum(axis=-1, keepdims=True)}
        if self.quadrature:
            found[BY_QUADRATURE] = sums.get("by_quadrature", np.zeros(()))[..., None]
        for prefix in dict.fromkeys([*self.arrays, ""]):  # the whole plant is last
            row, rating = f"{prefix}p_dc", inputs[f"{prefix}array_rating"]
            light = sums[f"{prefix}insolation"].sum(axis=-1, keepdims=True)
            watt_hours, insolation = self.periods.sum(sums[row]), light / per_kilo[..., :1]
            # Zero times these makes an unknown module or plane NaN in a month with no light too.
            unknown = 0 * (rating + light + watt_hours[..., :1])
            found |= self._by_period(row, watt_hours / per_kilo + unknown)
            specific = _ratio(1000 * found[row, "energy"], rating)
            ratios = (specific, _ratio(specific, insolation), insolation)
            found |= {(row, name): value for name, value in zip(_RATIOS, ratios, strict=True)}
            if prefix in self.limited:
                idle = (found[row, "energy"] == 0) & (insolation * rating > 0)
                sizing.warn_of_limits(inputs, prefix, idle, shape)
        for row, night in zip(self.night.rows, nights, strict=True):
            watt_hours = self.periods.sum(sums[f"{row} above night"] + night * known)
            found |= self._by_period(row, watt_hours / per_kilo + unknown)
        return [self._filled(key, found[key], shape) for key in self.keys]

    def _sums(self, inputs: Inputs, box: Shape) -> dict[str, Floats]:
        names = (statistic.name for statistic in self.reduction.wanted)
        # With the weather in chunks of time, the sums are made already and stand in its place.
        if self.quadrature is None or self.quadrature.reduction is not self.reduction:
            return dict(zip(names, self.reduction(inputs, box), strict=True))
        sums, used = self.quadrature(inputs, box)
        return dict(zip(names, sums, strict=True), by_quadrature=np.asarray(used, float))

    def _known(self, inputs: Inputs, missing: Floats) -> tuple[Floats, Floats]:
        """Return each month's known hours, and for each period 1000, or NaN if it has no total."""
        if not np.count_nonzero(missing):
            return self.hours, _THOUSAND
        known: Floats = self.hours - missing
        known[known < 1e-9 * self.hours] = 0.0  # rounding
        if self.needed and not known.any():
            raise ValueError(f"no step of the weather has all of {', '.join(self.needed)}")
        unknown = self.periods.sum(known) == 0
        # A site with no steps at all, as at sea on a map of the land, needs no look at the sun.
        has_steps = ~unknown[..., :1]
        if self.daytime and (has_steps & (missing > 0)).any():
            short = gaps.lacks_too_much(*map(self.periods.sum, self.daytime(inputs))) & has_steps
            _warn_of_gaps(*(short[..., place] for place in self.periods.places.values()))
            unknown = unknown | short
        return known, np.where(unknown, np.nan, 1000.0)

    def _by_period(self, row: str, energy: Floats) -> dict[Key, Floats]:
        return {(row, name): energy[..., place] for name, place in self.periods.places.items()}

    def tail(self, key: Key) -> Shape:
        return (len(self.periods.labels[key[1]]),) if key[1] in _BY_PERIOD else ()

    def _filled(self, key: Key, values: Floats, shape: Shape) -> Floats:
        if key[1] in _BY_PERIOD:
            shape += values.shape[-1:]
        else:
            values = values[..., 0]
        if values.shape != shape:
            values = np.broadcast_to(values, shape)
        return values.copy() if shape else values  # in memory of its own


def _ratio(amount: Floats, per: Any) -> Any:
    """Divide, so that no light, or a module that gives no power, has a ratio of zero."""
    if type(per) is float or per.size == 1:  # several times quicker
        return amount / (per if per else per + np.inf)
    return amount / np.where(per == 0, np.inf, per)


def _warn_of_gaps(whole: Any, months: Any, years: Any) -> None:
    if whole.size > 1 and months.any():
        count = np.count_nonzero(months.any(axis=-1))
        gaps.warn_of_gaps(f"the energy of a month or more, in {count:,} of {whole.size:,} cases,")
    elif months.any():
        count = np.count_nonzero(months)
        which = f"{count} months" if count > 1 else "one month"
        gaps.warn_of_gaps(
            f"the energy of {which}{', and of the whole record,' if whole.any() else ''}"
        )
    elif years.any():
        gaps.warn_of_gaps("the energy of a year")


def solved(chain: Chain, function: Totals) -> Sequence[Any]:
    return from_sums(chain, function, [*map(function.tail, function.keys)])


def labelled(chain: Chain, function: Totals, arrays: Sequence[Any]) -> dict[str, dict[str, Values]]:
    """Return the totals of each row of power, by their names in a `Yield`."""
    frame, found = chain.frame.without_last(), dict[str, dict[str, Values]]()
    for key, data in zip(function.keys, arrays, strict=True):
        row, name = key
        if key == MISSING:
            value = _missing_hours(chain, data)
        elif key == BY_QUADRATURE:
            value = data
        elif name in _BY_PERIOD:  # a Series costs a tenth of a site's year, and may go unread
            value = Later(_labelled_by_period, frame, function.periods.labels[name], data)
        else:
            value = frame.label(data, name, QUANTITIES[name].units)
        found.setdefault(row, {})[name] = value
    return found


def _labelled_by_period(frame: Frame, labels: Any, data: Any) -> Values:
    return with_axis(frame, labels.name, labels).label(data, "energy", "kWh")


def totals_for(chain: Chain) -> Totals:
    plant, steps = chain.plant, chain.steps
    arrays = {section.prefix: section.name for section in chain.arrays}
    prefixes = [*dict.fromkeys(["", *arrays])]
    is_single = len(chain.frame.axes) == 1 and plant.invalid == "raise"
    night = chain.at_night(plant.ac_rows)
    rows = ["missing", *(prefix + row for prefix in prefixes for row in ("insolation", "p_dc"))]
    rows += [f"{row} above night" for row in night.rows]
    if is_single and has_window(plant.inverter):
        rows += [f"{prefix}p_dc_free" for prefix in arrays]
    starts, years, months = steps.calendar
    periods = _periods(years, months)
    keys = [(f"{prefix}p_dc", name) for prefix in prefixes for name in (*periods.places, *_RATIOS)]
    keys += [(row, name) for row in night.rows for name in periods.places]
    pipeline = Pipeline((*chain.screen, *chain.links(), *night.links()), keep="lit")
    wanted = tuple([Statistic(row, "total", "hours") for row in rows])
    limited = (p for p, name in arrays.items() if plant.arrays[name].limits is not None)
    reduction = Reduction(pipeline, wanted, groups=starts)
    quadrature = _quadrature(plant, reduction)
    keys += [BY_QUADRATURE] if quadrature else []
    return Totals(
        reduction,
        night,
        Daytime.of(chain),
        periods,
        steps.hours_by_month(),
        (*keys, MISSING),
        () if steps.is_grid else chain.daylight.columns,
        arrays,
        tuple(limited),
        is_single,
        quadrature,
    )


def _quadrature(plant: Plant, reduction: Reduction) -> Quadrature | None:
    """Return the quicker way to the DC energy, unless clipping, limits or shade can bend it."""
    array, *others = plant.arrays.values()
    if not plant.rtol or others or plant.ac_rows or array.limits or array.rows:
        return None
    quadrature = Quadrature.of(reduction, "p_dc", array.module, plant.rtol)
    return quadrature if quadrature.rtol else None


def with_axis(frame: Frame, dim: str, labels: Any) -> Frame:
    """Add a last axis. Alone, it makes a result a Series."""
    import pandas as pd

    # Each result gets an index of its own, since a user may rename it.
    labels = labels.view() if isinstance(labels, pd.Index) else pd.Index(np.array(labels))
    labels.name = dim
    frame = frame if frame.axes or frame.style == "xarray" else Frame(style="pandas")
    return frame.then(Axis(len(labels), dim, labels))


def _missing_hours(chain: Chain, hours: Any) -> Values:
    """Return each site's, which is the most of any design there."""
    if not chain.steps.is_grid and (is_lazy(hours) or not hours.size):  # known with no solving
        absent = np.isnan(sum(chain.inputs[name] for name in chain.daylight.columns)).ravel()
        return float(chain.steps.weather.hours[absent].sum())
    if not chain.steps.is_grid:
        return float(hours.max() if hours.ndim else hours)
    hours = hours.max(axis=tuple(k for k in range(hours.ndim) if k not in chain.sites))
    return chain.frame.taking(*chain.sites).label(hours, "missing_hours", "h")


__getattr__ = former_names(__name__)
