"""A yield's energy in all, by month and by year, from one pass over its chain."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pvlambert._pickles import remnant
from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats, Inputs, Values, is_lazy
from pvlambert.engine.blocks import Shape
from pvlambert.engine.frame import Axis, Frame
from pvlambert.engine.memory import require_memory
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.engine.runner import compute
from pvlambert.quantities import QUANTITIES
from pvlambert.studies.integration import WAY_OUT, at_start
from pvlambert.studies.yields.chain import Chain

_RANGE = {"Mppt_low", "Mppt_high", "Vdcmax"}


@dataclass(frozen=True, eq=False)
class Totals:
    """Called on a box of a chain's inputs, it returns an array for each of `names`.

    Attributes
    ----------
    periods
        Those along the last axis of some results, by the result's name.
    hours
        The length of each month of the record.
    needed
        For one site, the weather's columns, of which some step must have all.
    """

    reduction: Reduction
    periods: Mapping[str, "_Periods"]
    hours: Floats
    names: tuple[str, ...]
    needed: tuple[str, ...]

    def __call__(self, inputs: Inputs, box: Shape) -> list[Floats]:
        shape = box[:-1]
        require_memory(shape, len(self.names) * (2 + len(self.hours)) // 2, WAY_OUT)
        sums = dict(
            zip((s.name for s in self.reduction.wanted), self.reduction(inputs, box), strict=True)
        )
        known = self.hours - sums["missing"]
        known[known < 1e-9 * self.hours] = 0.0  # rounding
        if self.needed and known.size and not known.any():
            raise ValueError(f"no step of the weather has all of {', '.join(self.needed)}")
        rating = inputs["rating"] * at_start(inputs["series"]) * at_start(inputs["strings"])
        insolation = sums["insolation"].sum(axis=-1, keepdims=True) / 1000
        # Zero times these makes an unknown module or plane NaN in a month with no light too.
        unknown = 0 * (rating + insolation + sums["p_dc"].sum(axis=-1, keepdims=True))
        watt_hours = {"": sums["p_dc"] + unknown}
        if "above_night" in sums:
            watt_hours["ac_"] = sums["above_night"] - abs(at_start(inputs["Pnt"])) * known + unknown
        found: dict[str, Floats] = {}
        for name in ("energy", "monthly", "yearly"):
            add = self.periods[name].sum if name in self.periods else _sum_all
            per_kilo = np.where(add(known) > 0, 1000, np.nan)  # a period with no known step is NaN
            found |= {side + name: add(each) / per_kilo for side, each in watt_hours.items()}
        energy = found["energy"][..., None]
        specific = _ratio(1000 * energy, rating)
        found |= {
            "specific_yield": specific[..., 0],
            "performance_ratio": _ratio(specific, insolation)[..., 0],
            "insolation": insolation[..., 0],
            "missing_hours": sums["missing"].sum(axis=-1),
        }
        if "p_max" in inputs:
            _warn_of_limits(
                (energy == 0) & (insolation * rating * at_start(inputs["p_max"]) > 0), shape
            )
        if "above_night" in sums:
            _warn_of_size(rating, at_start(inputs["Paco" if "Paco" in inputs else "pdc0"]), shape)
        if "outside" in sums:
            _warn_of_range(sums["outside"].sum(axis=-1), inputs, shape)
        tails = (self.tail(name) for name in self.names)
        return [
            _filled(found[name], shape + tail) for name, tail in zip(self.names, tails, strict=True)
        ]

    def tail(self, name: str) -> tuple[int, ...]:
        return (len(self.periods[name].labels),) if name in self.periods else ()


class _Periods:
    """The periods of one kind, such as years, given the one that each month of a record is in."""

    def __init__(self, dim: str, keys: tuple[int, ...]) -> None:
        import pandas as pd

        labels, counts = np.unique(keys, return_counts=True)
        self.labels, self._starts = pd.Index(labels, name=dim), np.cumsum(counts) - counts
        self._order = np.argsort(keys, kind="stable")

    def sum(self, by_month: Floats) -> Floats:
        return np.add.reduceat(by_month.take(self._order, -1), self._starts, -1)


_periods = lru_cache(maxsize=32)(_Periods)


def _sum_all(by_month: Floats) -> Any:
    return np.add.reduceat(by_month, [0], -1)[..., 0]


def _filled(values: Any, shape: tuple[int, ...]) -> Floats:
    return np.asarray(values) if values.shape == shape else np.full(shape, values)


def _ratio(amount: Floats, per: Any) -> Any:
    """Divide, so that no light, or a module that gives no power, has a ratio of zero."""
    return amount / np.where(per == 0, np.inf, per)


def _which(marked: Any, shape: tuple[int, ...]) -> str:
    marked = np.broadcast_to(marked, shape)
    return f" in {marked.sum():,} of {marked.size:,} cases" if marked.size > 1 else ""


def _warn_of_limits(idle: Any, shape: tuple[int, ...]) -> None:
    if idle.any():
        checks.warn(
            f"the array never reaches its limits' window{_which(idle[..., 0], shape)}, so it gives "
            "no energy; limits are those of the whole array, of series × strings modules"
        )


def _warn_of_size(rating: Any, watts: Any, shape: tuple[int, ...]) -> None:
    unfit = np.asarray((rating > 10 * watts) | ((rating > 0) & (100 * rating < watts)))
    if unfit.any():
        rating, watts = (np.broadcast_to(x, unfit.shape)[unfit][0] for x in (rating, watts))
        checks.warn(
            f"an array of {rating:,.0f} W feeds an inverter of {watts:,.0f} W"
            f"{_which(unfit, (*shape, 1))}, so its AC energy means little; check series and "
            "strings, and give the inverter's power in W"
        )


def _warn_of_range(hours: Floats, inputs: Inputs, shape: tuple[int, ...]) -> None:
    if (hours > 0).any():
        bounds = inputs["Mppt_low"], np.fmin(inputs["Mppt_high"], inputs["Vdcmax"])
        window = "" if np.ndim(bounds[0] + bounds[1]) else " of {:g} to {:g} V".format(*bounds)
        checks.warn(
            f"the string's voltage leaves the inverter's range{window}{_which(hours > 0, shape)}, "
            f"for {'up to ' * bool(shape)}{hours.max():,.4g} hours, and the yield counts no loss "
            "for that; change series, or give limits"
        )


def totals(chain: Chain) -> dict[str, Values]:
    """Return the labelled totals, by the names of `Yield`, and of its `ac` under "ac_"."""
    steps, inverter = chain.steps, chain.parts["inverter"].values
    rows = ["missing", "insolation", "p_dc"]
    rows += ["above_night"] * bool(inverter) + ["outside"] * bool(_RANGE & inverter.keys())
    wanted = tuple([Statistic(row, "total", "hours") for row in rows])
    starts, years, months = steps.calendar
    periods = {"monthly": _periods("month", months), "yearly": _periods("year", years)}
    names = ["energy", *periods]
    names += [f"ac_{name}" for name in names] * bool(inverter)
    periods |= {f"ac_{name}": each for name, each in periods.items()}
    names += ["specific_yield", "performance_ratio", "insolation", "missing_hours"]
    columns = [name for name in chain.parts["weather"].values if name != "hours"]
    function = Totals(
        Reduction(chain.pipeline, wanted, groups=starts),
        periods,
        steps.hours_by_month(),
        tuple(names),
        () if steps.is_grid else tuple(columns),
    )
    arrays = compute(chain.work(function), [*map(function.tail, names)], consumed=1)
    found, frame = dict(zip(names, arrays, strict=True)), chain.frame.without_last()
    missing = _missing_hours(chain, found.pop("missing_hours"), columns)
    labelled = {name: _label(frame, name, data, periods.get(name)) for name, data in found.items()}
    return labelled | {"missing_hours": missing}


def _label(frame: Frame, name: str, data: Any, last: _Periods | None) -> Values:
    name = name if name in QUANTITIES else "energy"
    frame = with_axis(frame, last.labels.name, last.labels) if last else frame
    return frame.label(data, name, QUANTITIES[name].units)


def with_axis(frame: Frame, dim: str, labels: Any) -> Frame:
    """Add a last axis. Alone, it makes a result a Series."""
    import pandas as pd

    # Each result gets an index of its own, since a user may rename it.
    labels = labels.view() if isinstance(labels, pd.Index) else pd.Index(np.array(labels))
    labels.name = dim
    frame = frame if frame.axes or frame.style == "xarray" else Frame(style="pandas")
    return frame.then(Axis(len(labels), dim, labels))


def _missing_hours(chain: Chain, hours: Any, columns: list[str]) -> Values:
    """Return each site's, which is the most of any design there."""
    if not chain.steps.is_grid and (is_lazy(hours) or not hours.size):  # known with no solving
        absent = np.isnan(sum(chain.inputs[name] for name in columns)).ravel()
        return float(chain.steps.weather.hours[absent].sum())
    if not chain.steps.is_grid:
        return float(hours.max())
    hours = hours.max(axis=tuple(k for k in range(hours.ndim) if k not in chain.sites))
    return chain.frame.taking(*chain.sites).label(hours, "missing_hours", "h")


_warm_first = remnant(__name__, "_warm_first")  # named by the yields that version 0.1 pickled
