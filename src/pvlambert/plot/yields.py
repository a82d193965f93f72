"""Energy by month and year, where it is lost, and what moves it."""

import calendar
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.engine.arrays import Floats, is_xarray
from pvlambert.plant.steps import Steps
from pvlambert.plot import style
from pvlambert.studies.yields.results import Yield
from pvlambert.studies.yields.tables import TOTALS_OF_STEPS, waterfall_table

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

_MOST_BARS = 4  # side by side in one month
_MOST_YEAR_LABELS = 16
_LEAST_WHOLE_YEAR = 364 * 24  # h
# The steps whose names in words differ from those in a waterfall. Any other is shown as it is.
_STEP_WORDS = {"dc": "DC", "ac": "AC", "ac_wiring": "AC wiring", "lid": "LID"} | {
    step: step.replace("_", " ")
    for step in ("row_shade", "low_light", "export_limit", "nameplate_rating")
}


def step_words(step: str) -> str:
    """Name a step of a waterfall for a reader, in a picture or a printed table."""
    return _STEP_WORDS.get(step, step)


def decimals(energies: Any) -> int:
    """Return how many decimals give the largest of some energies four digits."""
    sizes = np.abs(np.asarray(energies, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0) or 1.0
    return int(np.clip(3 - np.floor(np.log10(largest)), 0, 9))


def monthly_yield(
    result: Yield, *, labels: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each month's energy: as bars for up to four modules or planes, and lines for more.

    Of more than forty, it draws the median, the middle half and the range. The energy is that at
    the meter, or else the AC, or else the DC. The same month of several years is added up.

    Parameters
    ----------
    result : result of `pvlambert.annual_yield`
    labels : sequence of str, optional
        One for each module or plane, for a legend. Matplotlib gets them as they are.
    ax : matplotlib.axes.Axes, optional
    """
    ax = _draw_periods(result, "monthly", labels, ax)
    months = [calendar.month_abbr[month] for month in result.months]
    ax.set_xticks(range(len(months)), months, rotation=90 if ax.get_legend() else 0)
    years = result.hours / (365.25 * 24)
    ax.set_xlabel(f"Month, added up over {years:.3g} years" if years > 1.01 else "Month")
    return ax


def yearly_yield(
    result: Yield, *, labels: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw each calendar year's energy, as `monthly_yield` draws the months.

    A year that the record covers only in part is marked so.

    Parameters
    ----------
    result : result of `pvlambert.annual_yield`
    labels : sequence of str, optional
        One for each module or plane, for a legend. Matplotlib gets them as they are.
    ax : matplotlib.axes.Axes, optional
    """
    ax = _draw_periods(result, "yearly", labels, ax)
    steps = Steps(result._given().weather)
    years, place = np.unique(steps.calendar.years, return_inverse=True)
    is_part = np.bincount(place, steps.hours_by_month()) < _LEAST_WHOLE_YEAR
    names = [
        f"{year}\n(part)" if part else f"{year}" for year, part in zip(years, is_part, strict=True)
    ]
    every = math.ceil(len(years) / _MOST_YEAR_LABELS)
    shown = [k for k in range(len(years)) if k % every == 0 or is_part[k]]
    is_crowded = len(shown) > 8
    ax.set_xticks(shown, [names[k] for k in shown], rotation=90 if is_crowded else 0)
    ax.set_xlabel("Year")
    return ax


def _draw_periods(
    result: Yield, period: str, labels: Sequence[str] | None, ax: "Axes | None"
) -> "Axes":
    if not isinstance(result, Yield):
        raise TypeError(f"expected the result of annual_yield, not {type(result).__name__}")
    energy = np.asarray(getattr(result.meter or result.ac or result, period))
    if not energy.size:
        raise ValueError("there are no yields to draw")
    energy = energy.reshape(-1, energy.shape[-1])
    style.check_labels(labels, len(energy), "yields")
    ax = style.axes_or_new(ax)
    places = np.arange(energy.shape[-1])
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
    margin = max(0.6, (6 - len(places)) / 2)  # one month should not fill the axes
    ax.set(xlim=(-margin, places[-1] + margin), ylim=(None if (energy < 0).any() else 0, None))
    side = "Metered" if result.meter else "AC" if result.ac else "DC"
    ax.set(ylabel=f"{side} energy (kWh)", axisbelow=True)
    _group_thousands(ax.yaxis)
    ax.grid(axis="y", alpha=0.3)
    style.say_if_empty(ax, energy, "No energy")
    return ax


def _group_thousands(axis: Any) -> None:
    """A plant's kWh run into millions, for which Matplotlib would put a factor in a corner."""
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))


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
    """Draw the nominal energy, each loss or gain in turn, and the energy left at each stage.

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
    if ax is None:
        ax = style.axes_or_new(None)
        figure: Any = ax.figure
        figure.set_figheight(max(figure.get_figheight(), waterfall_height(len(table))))
    ax.barh(places, change, 0.7, starts, color=colours)
    ax.vlines(left[:-1], places[:-1] - 0.35, places[1:] + 0.35, color="dimgrey", linewidth=0.6)
    largest = np.nan_to_num(abs(left)).max()
    digits = decimals(left)
    for place in np.flatnonzero(np.isfinite(change)).tolist():
        text = f"{change[place]:{'' if whole[place] else '+'}z,.{digits}f}"
        if np.isfinite(percent := table.percent.iloc[place]):
            text += f" ({percent:+z.1f}%)"
        at = max(starts[place], left[place]), place
        ax.annotate(
            text.replace("-", "−"),
            at,
            (4, 0),
            textcoords="offset points",
            va="center",
            size="small",
        )
    ax.set_yticks(places, [style.fitted_text(step_words(step), 32, 1) for step in table.index])
    for label in np.array(ax.get_yticklabels())[whole]:
        label.set_fontweight("bold")
    ax.locator_params("x", nbins=6)
    _group_thousands(ax.xaxis)
    least = np.nan_to_num(left).min(initial=0)
    ax.set(xlim=(least, 1.35 * largest or 1), ylim=(len(table) - 0.4, -0.6), xlabel="Energy (kWh)")
    style.say_if_empty(ax, change, "No energy")
    return ax


def waterfall_height(bars: int) -> float:
    """Return the inches that a figure needs, so that no bar's text meets the next."""
    return 1.3 + 0.22 * bars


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
