"""The picture of a benchmark: each solver's error against its time."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

from pvlambert.plot import style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_EXACT = 1e-16  # float64 has no more digits
_USELESS = 1.0  # an error as large as the answer
_MARKERS = "osD^vP"


def scores(table: "pd.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Draw each solver's worst error against its time, with a mark for each regime.

    A hollow mark is a regime in which some answers are not finite. Where none is, there is no
    mark, and the legend counts that regime too. Errors above 1 are drawn at 1.

    Parameters
    ----------
    table : pandas.DataFrame
        From `pvlambert.benchmark.score`.
    ax : matplotlib.axes.Axes, optional
    """
    from matplotlib.lines import Line2D

    if not {"error", "failed", "ns"} <= set(getattr(table, "columns", ())):
        raise ValueError("table must be the result of pvlambert.benchmark.score")
    ax = style.axes_or_new(ax)
    handles, labels = [], []
    pens = zip(cycle(style.PALETTE), cycle(_MARKERS))
    for (name, rows), (colour, marker) in zip(table.groupby(level=0, sort=False), pens):  # noqa: B905
        time, error = rows["ns"], rows["error"].clip(_EXACT, _USELESS)
        failing = rows["failed"] > 0
        pen: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": "", "alpha": 0.8}
        handles += ax.plot(time[~failing], error[~failing], **pen)
        ax.plot(time[failing], error[failing], markerfacecolor="none", **pen)
        failures = f"\nfails in {failing.sum()} of {len(rows)} regimes" if failing.any() else ""
        labels.append(style.fitted_text(name, 32) + failures)
    hollow = Line2D([], [], color="dimgrey", marker="o", linestyle="", markerfacecolor="none")
    hollow.set_label("some answers not finite")
    style.legend(ax, handles, labels, keys=[hollow] if table["failed"].any() else [])
    ax.set(xlabel="Time for a point (ns)", ylabel="Worst relative error")
    ax.set(xscale="log", yscale="log", ylim=(_EXACT / 4, 4 * _USELESS))
    ax.grid(alpha=0.3)
    return ax
