"""Energy by month, where it is lost, and what moves it."""

import calendar
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.engine.arrays import Floats, is_xarray
from pvlambert.plot import style
from pvlambert.studies.yields.results import Yield
from pvlambert.studies.yields.tables import TOTALS_OF_STEPS, waterfall_table

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

_MOST_BARS = 4  # side by side in one month


def monthly_yield(
    result: Yield, *, labels: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each month's energy: as bars for up to four modules or planes, and lines for more.

    Of more than forty, it draws the median, the middle half and the range. With an inverter, the
    energy is AC.

    Parameters
    ----------
    result : result of `pvlambert.annual_yield`
    labels : sequence of str, optional
        One for each module or plane, for a legend. Matplotlib gets them as they are.
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(result, Yield):
        raise TypeError(f"expected the result of annual_yield, not {type(result).__name__}")
    energy = np.asarray((result.ac or result).monthly).reshape(-1, len(result.months))
    if not energy.size:
        raise ValueError("there are no yields to draw")
    style.check_labels(labels, len(energy), "yields")
    ax = style.axes_or_new(ax)
    places = np.arange(len(result.months))
    if len(energy) > style.MOST_IN_FAMILY:
        _draw_spread(ax, energy)
    elif len(energy) > _MOST_BARS:
        lines = ax.plot(places, energy.T, ".-")
        style.recolour(lines)
        style.legend(ax, lines, labels)
    else:
        width = 0.8 / len(energy)
        bars = [
            ax.bar(places - 0.4 + (k + 0.5) * width, row, width, color=style.PALETTE[k])
            for k, row in enumerate(energy)
        ]
        style.legend(ax, bars, labels)
    for place in np.flatnonzero(np.isnan(energy).all(axis=0)).tolist():
        ax.text(place, 0, "  missing", rotation=90, ha="center", va="bottom", color="dimgrey")
    months = [calendar.month_abbr[month] for month in result.months]
    ax.set_xticks(places, months, rotation=90 if ax.get_legend() else 0)  # a legend takes width
    margin = max(0.6, (6 - len(places)) / 2)  # one month should not fill the axes
    ax.set(xlim=(-margin, places[-1] + margin), ylim=(None if (energy < 0).any() else 0, None))
    ax.set(xlabel="Month", ylabel=f"{'AC' if result.ac else 'DC'} energy (kWh)", axisbelow=True)
    ax.grid(axis="y", alpha=0.3)
    style.say_if_empty(ax, energy, "No energy")
    return ax


def _draw_spread(ax: "Axes", energy: Floats) -> None:
    import pandas as pd

    least, lower, median, upper, most = pd.DataFrame(energy).quantile(np.linspace(0, 1, 5)).values
    places, colour = np.arange(len(median)), style.PALETTE[0]
    keys = [
        ax.bar(places, most - least, 0.6, least, color=colour, alpha=0.3, label="least to most"),
        ax.bar(places, upper - lower, 0.6, lower, color=colour, label="middle half"),
        ax.hlines(median, places - 0.3, places + 0.3, color="black", label="median"),
    ]
    style.legend(ax, keys=keys, title=f"{len(energy):,} yields")


def waterfall(result: "Yield | pd.Series | xr.DataArray", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the nominal energy, each loss or gain in turn, and the DC and AC energy that remain.

    A step's percentage is of the energy that reaches it.

    Parameters
    ----------
    result : result of `pvlambert.annual_yield`, or of its ``waterfall()``
        One case. Of many, select one from ``result.waterfall()``.
    ax : matplotlib.axes.Axes, optional
    """
    table = waterfall_table(_one_waterfall(result))
    whole = table.index.isin(TOTALS_OF_STEPS)
    change, left = table.energy.to_numpy(), table.remaining.to_numpy()
    starts, places = np.where(whole, 0.0, left - change), np.arange(len(table))
    colours = np.array(style.PALETTE)[np.where(whole, 0, np.where(change > 0, 1, 2))]
    ax = style.axes_or_new(ax)
    ax.barh(places, change, 0.7, starts, color=colours)
    ax.vlines(left[:-1], places[:-1] - 0.35, places[1:] + 0.35, color="dimgrey", linewidth=0.6)
    largest = np.nan_to_num(abs(left)).max()
    digits = max(0, 3 - int(np.log10(largest or 1)))
    for place in np.flatnonzero(np.isfinite(change)).tolist():
        text = f"{change[place]:{'' if whole[place] else '+'},.{digits}f}"
        if np.isfinite(percent := table.percent.iloc[place]):
            text += f" ({percent:+.1f}%)"
        at = max(starts[place], left[place]), place
        ax.annotate(
            text.replace("-", "−"),
            at,
            (4, 0),
            textcoords="offset points",
            va="center",
            size="small",
        )
    names = (TOTALS_OF_STEPS.get(step, str(step).replace("_", " ")) for step in table.index)
    ax.set_yticks(places, style.inert_labels(names))
    least = np.nan_to_num(left).min(initial=0)
    ax.set(xlim=(least, 1.35 * largest or 1), ylim=(len(table) - 0.4, -0.6), xlabel="Energy (kWh)")
    style.say_if_empty(ax, change, "No energy")
    return ax


def _one_waterfall(result: Any) -> "pd.Series":
    import pandas as pd

    steps = result.waterfall() if isinstance(result, Yield) else result
    if is_xarray(steps) and "step" in steps.dims:
        if many := [str(dim) for dim, n in steps.sizes.items() if dim != "step" and n != 1]:
            raise ValueError(
                f"a waterfall shows one case, and these vary along {', '.join(many)}; "
                f"choose one, as in result.waterfall().isel({many[0]}=0)"
            )
        steps = pd.Series(steps.values.ravel(), steps.get_index("step"))
    if not isinstance(steps, pd.Series) or list(steps.index[:1]) != ["nominal"]:
        raise TypeError(
            'expected the result of annual_yield, or its waterfall(), which begins at "nominal"'
        )
    return steps


def sensitivity(table: "pd.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the change in yield with each parameter lower and higher, the largest on top.

    Parameters
    ----------
    table : result of `pvlambert.yield_sensitivity`
    ax : matplotlib.axes.Axes, optional
    """
    columns = {"percent_down": "lower", "percent_up": "higher"}
    if not set(columns) <= set(getattr(table, "columns", ())):
        raise TypeError("expected the table of yield_sensitivity, with percent_down and percent_up")
    changes = table[list(columns)].to_numpy(float)
    order = np.argsort(-abs(changes).max(axis=1), kind="stable")
    ax = style.axes_or_new(ax)
    places, bars = np.arange(len(table)), []
    for k, column in enumerate(changes[order].T):
        bars.append(ax.barh(places - 0.2 + 0.4 * k, column, 0.4, color=style.PALETTE[k]))
        texts = [f"{value:+.3g}".replace("-", "−") if value else "0" for value in column]
        ax.bar_label(bars[k], texts, padding=3, fontsize="small")
    ax.axvline(0, color="black", linewidth=0.8)
    names = (str(name).replace("_", " ") for name in table.index[order])
    ax.set_yticks(places, [style.fitted_text(name, 24) for name in names])
    reach = 1.55 * np.nan_to_num(abs(changes)).max(initial=0) or 1  # with room for the numbers
    ax.set(xlim=(-reach, reach), ylim=(len(table) - 0.4, -0.6), xlabel="Change in yield (%)")
    style.legend(ax, bars, columns.values(), title="Parameter")
    style.say_if_empty(ax, changes)
    return ax
