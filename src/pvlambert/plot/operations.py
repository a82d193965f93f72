"""How a module's power and fields change over a plant's log."""

from typing import TYPE_CHECKING

import numpy as np

from pvlambert.fit import OperationFit
from pvlambert.fit.operations.trends import years_of
from pvlambert.plot import style
from pvlambert.quantities import printed_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def trend(result: OperationFit, name: str = "p_mp", *, ax: "Axes | None" = None) -> "Axes":
    """Draw power or one field, window by window, with its standard errors and its trend.

    A window that does not determine the field is grey.

    Parameters
    ----------
    result : result of `pvlambert.fit.operation`
    name : str, optional
        "p_mp", or a fitted field such as "R_s".
    ax : matplotlib.axes.Axes, optional
    """
    from matplotlib.dates import ConciseDateFormatter

    if name not in result.trend:
        raise ValueError(f"name must be one of {', '.join(result.trend.index)}, not {name!r}")
    ax, table = style.axes_or_new(ax), result.table
    times = table.index.tz_localize(None).to_numpy()
    values, errors = table[name].to_numpy(), table[f"{name}_stderr"].to_numpy()
    held = np.array([name in names.split() for names in table["undetermined"]])
    for shown, colour in ((~held, style.PALETTE[0]), (held, style.PALETTE[3])):
        ax.errorbar(times[shown], values[shown], errors[shown], fmt=".", color=colour, lw=0.6)
    rate, caption = result.trend[name], "too few windows for a trend"
    if result.undetermined.get(name):
        caption = "not determined, so held near the module's own"
    elif np.isfinite(rate):
        growth = 1 + rate / 100 * years_of(table.index)
        ax.plot(times, np.median(values / growth) * growth, color=style.PALETTE[2], zorder=3)
        caption = f"{rate:+.2f} ± {result.trend_stderr[name]:.2f}% a year"
    unit = printed_unit(name)
    ax.set_ylabel(f"{name} ({unit})" if unit else name)
    ax.set_title(caption, loc="right", fontsize="medium")
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    return ax
