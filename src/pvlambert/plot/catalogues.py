"""Many modules at a glance, for the commands that search and rank a catalogue."""

from itertools import cycle
from typing import TYPE_CHECKING

from pvlambert.plot import style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def efficiencies(table: "pd.DataFrame", ax: "Axes") -> None:
    """Draw each module of a library's table, by technology, with the rarest on top."""
    if missing := [name for name in ("STC", "A_c", "Technology") if name not in table]:
        raise ValueError(f"the plot needs the library's column {missing[0]}")
    table = table[table.A_c > 0]
    groups = sorted(table.groupby("Technology"), key=lambda group: -len(group[1]))
    size, alpha = (3, 0.5) if len(table) > 500 else (6, 0.8)
    dots = [
        ax.plot(group.STC, group.STC / group.A_c / 10, marker, markersize=size, alpha=alpha)[0]
        for (_, group), marker in zip(groups, cycle("os^Dv"))
    ]
    style.recolour(dots)
    style.legend_of_names(ax, dots, [technology for technology, _ in groups])
    legend = ax.get_legend()
    for key in legend.get_lines() if legend else ():
        key.set(markersize=6, alpha=1)
    ax.set(xlabel="STC power (W)", ylabel="Efficiency (%)")
    ax.grid(alpha=0.3)


def ranking(yields: "pd.Series", best: str, ax: "Axes") -> None:
    """Draw how specific yields are spread, with a line at the best module's."""
    from matplotlib.ticker import MaxNLocator

    ax.hist(yields, bins=min(80, 5 + len(yields) // 4), color=style.PALETTE[0])
    line = ax.axvline(yields.max(), color=style.PALETTE[2], linestyle="--")
    style.legend_of_names(ax, [line], [best], title="Best")
    ax.set(xlabel="Specific yield (kWh/kWp)", ylabel="Modules")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
