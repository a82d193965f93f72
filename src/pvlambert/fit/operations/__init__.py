"""Fits a module to a running plant's DC voltage and current, window by window."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.engine.records import Record
from pvlambert.fit.kernels.operation import CURRENT, VOLTAGE
from pvlambert.fit.operations import trends
from pvlambert.fit.operations.calibration import Calibration, calibrate
from pvlambert.fit.operations.points import LEAST_POINTS, cut_into_windows, operating_points
from pvlambert.fit.operations.unknowns import Unknowns
from pvlambert.fit.printing import laid_out, printed
from pvlambert.modules.base import Module, reference_conditions
from pvlambert.quantities import printed_unit

if TYPE_CHECKING:
    import pandas as pd

_MOST_NOISE = 0.1  # a window that scatters more is not following the module's maximum
_DETERMINED = 0.5  # the most that may be left of a field's standard deviation before the fit


@dataclass(frozen=True, kw_only=True)
class OperationFit(Record):
    """A module fitted to each window of a plant's log.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each usable window, at its middle. It has the fitted fields and `p_mp`, one
        module's power at its reference conditions, each with a standard error such as
        `R_s_stderr`. `points` counts the rows that the fit follows, and `v_dc_scatter` and
        `i_dc_scatter` give their relative noise. `undetermined` names the fields that the window
        says little about, which stay near the module's own.
    trend, trend_stderr : pandas.Series
        The change in each field and in `p_mp`, as a share of its first value, and the standard
        error of that. NaN with under three windows. [%/year]
    year_on_year : bool
        Whether the trend compares the same seasons of different years. A log of under about 16
        months cannot, and then the trend includes any effect of the seasons.
    undetermined : dict
        For each field, whether it is undetermined in most windows. Its trend then says nothing.
    module : Module
        The given module, with each fitted field as a Series on the table's times.
    windows : int
        How many windows the log spans, with those that are not usable.
    """

    table: "pd.DataFrame" = field(repr=False)
    trend: "pd.Series"
    trend_stderr: "pd.Series"
    year_on_year: bool
    undetermined: dict[str, bool]
    module: Module
    windows: int

    def __repr__(self) -> str:
        lines = []
        for name, rate in self.trend.items():
            median = f"{name}={self.table[name].median():.6g} {printed_unit(name)}".rstrip()
            change = f", {rate:+.3g} ± {self.trend_stderr[name]:.2g} % a year"
            held = " (not determined, so held near the module's own)"
            lines.append(median + (held if self.undetermined.get(name) else change))
        lines.append(printed({"year_on_year": self.year_on_year}))
        title = f"OperationFit, with medians of {len(self.table)} of {self.windows} windows"
        return laid_out(title, lines)


def operation(
    log: "pd.DataFrame", module: Module, *, series: int = 1, strings: int = 1, window: Any = "14D"
) -> OperationFit:
    """Fit a module's fields to a plant's DC voltage and current, and find how they change.

    The plant is taken to run at its maximum power point. Rows in dim light, and those in outages,
    clipping or shade, are found and left out.

    Parameters
    ----------
    log : pandas.DataFrame
        On times, with `poa_global` [W/m²], `temp_cell` [°C], and the array's `v_dc` [V] and
        `i_dc` [A]. Rows may be missing, hold NaN or come in any order.
    module : Module
        One module. The fit starts from it, and what the log does not determine stays near it.
    series, strings : int, optional
        Modules in each string, and strings side by side.
    window : str or timedelta, optional
        The length of each window, as pandas writes it. "MS" gives calendar months.

    Returns
    -------
    OperationFit
        `table`, `trend`, `module` and more.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import pandas as pd
    >>> module, rng = pl.cec_module("Sharp NU-U235F2"), np.random.default_rng(0)
    >>> light, heat = rng.uniform(200, 1000, 672), rng.uniform(10, 60, 672)
    >>> worn = replace(module, R_s=0.5).key_points(light, heat)
    >>> columns = {"poa_global": light, "temp_cell": heat, "v_dc": worn.v_mp, "i_dc": worn.i_mp}
    >>> log = pd.DataFrame(columns, pd.date_range("2024-06-01", periods=672, freq="h"))
    >>> operation(log, module).table.R_s.round(3).tolist()
    [0.5, 0.5]
    """
    import pandas as pd

    unknowns = Unknowns(module)
    times, points = operating_points(log, module, series, strings)
    windows = cut_into_windows(log.index, times, window)
    found = calibrate(points, windows, unknowns)
    usable = (found.noise.max(axis=1) < _MOST_NOISE) & (found.points >= LEAST_POINTS)
    if not usable.any():
        raise ValueError(
            f"the log has no usable window: none has {LEAST_POINTS} rows in which v_dc and i_dc "
            "follow the module's maximum power point; check that the sensors share one clock, "
            "and that the plant is not clipped or shaded throughout, or give a longer window"
        )
    found = Calibration(*(values[usable] for values in found))
    held = np.diagonal(found.covariance, axis1=1, axis2=2) > _DETERMINED**2
    columns = _columns(found, unknowns, held)
    table = pd.DataFrame(columns, windows.times[usable])

    years, names = trends.years_of(table.index), [*unknowns.names, "p_mp"]
    values, errors = (np.array([columns[n + end] for n in names]) for end in ("", "_stderr"))
    pairs = trends.pairs_of(years)
    rates, rate_errors = trends.rates_of(years, values, errors, pairs)
    return OperationFit(
        table=table,
        trend=pd.Series(100 * rates, names, name="trend"),
        trend_stderr=pd.Series(100 * rate_errors, names, name="trend_stderr"),
        year_on_year=pairs.year_on_year,
        undetermined=dict(zip(unknowns.names, (held.mean(axis=0) > 0.5).tolist(), strict=True)),
        module=replace(module, **{name: table[name] for name in unknowns.names}),
        windows=windows.total,
    )


def _columns(found: Calibration, unknowns: Unknowns, held: Any) -> dict[str, Any]:
    """Turn the unknowns and their covariance into fields and power, with their errors."""
    names, by_unknown = unknowns.names, unknowns.slopes(found.unknowns)
    module, reference = unknowns.module_at(found.unknowns), reference_conditions(unknowns.module)
    gradient = module.gradient("p_mp", **reference)
    power_slopes = np.hstack([gradient[name] for name in names]) * by_unknown
    power_variance = np.einsum("wj,wjk,wk->w", power_slopes, found.covariance, power_slopes)
    errors = by_unknown * np.sqrt(np.diagonal(found.covariance, axis1=1, axis2=2))
    return {
        **dict(zip(names, unknowns.fields(found.unknowns).T, strict=True)),
        "p_mp": module.max_power(**reference)[:, 0],
        **{f"{name}_stderr": error for name, error in zip(names, errors.T, strict=True)},
        "p_mp_stderr": np.sqrt(power_variance),
        "points": found.points,
        "v_dc_scatter": found.noise[:, VOLTAGE],
        "i_dc_scatter": found.noise[:, CURRENT],
        "undetermined": [" ".join(np.compress(flags, names)) for flags in held],
    }
