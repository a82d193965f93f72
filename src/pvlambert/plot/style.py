"""What the pictures share: axes, colours, legends and text that fits."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.files.inert import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

# Matplotlib's petroff10, made for the colour-blind, which its versions before 3.10 lack.
PALETTE = (
    *("#3f90da", "#ffa90e", "#bd1f01", "#94a4a2", "#832db6"),
    *("#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd"),
)
MOST_LINES = len(PALETTE)  # that can be told apart by colour
MOST_IN_FAMILY = 40  # lines, past which they merge
_LEGEND_ROWS = 20  # that fit beside axes of the default height


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    return ax


def spread(count: int, most: int) -> Any:
    """Return at most `most` evenly spaced positions out of `count`, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def thinned(shape: tuple[int, int], most: int) -> tuple[Any, Any]:
    """Return evenly spaced rows and columns that meet in at most `most` cells."""
    short = min(*shape, math.isqrt(most))
    counts = (short, most // short) if shape[0] < shape[1] else (most // short, short)
    return spread(shape[0], counts[0]), spread(shape[1], counts[1])


def ramp() -> Any:
    """Return viridis without its yellow end, which is too faint for a line on white."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))


def recolour(lines: Sequence["Line2D"]) -> None:
    """Give lines colours that the colour-blind can tell apart. A cycle of the user's own stays."""
    from matplotlib.colors import TABLEAU_COLORS, to_hex

    pens = {(to_hex(line.get_color()), line.get_linestyle()) for line in lines}
    if len(lines) > max(MOST_LINES, len(pens)):
        for line, colour in zip(lines, ramp()(np.linspace(0, 1, len(lines))), strict=True):
            line.set(color=colour, linewidth=1)
        return
    safe = dict(zip(TABLEAU_COLORS.values(), PALETTE, strict=True))
    for line in lines:
        line.set_color(safe.get(to_hex(line.get_color()), line.get_color()))


def fitted_text(text: object, width: int, lines: int = 2) -> str:
    """Wrap a user's text, and cut out its middle if it is too long: names differ at their ends."""
    whole = " ".join(str(text).split())
    if len(wrapped := textwrap.wrap(whole, width)) > lines:
        kept = width - 1 if lines > 1 else width // 2
        wrapped[lines - 1 :] = [f"{whole[: width - 1 - kept]}…{whole[-kept:]}"]
    return "\n".join(map(label_text, wrapped))


def check_labels(labels: Sequence[str] | None, count: int, things: str = "curves") -> None:
    if labels is not None and len(labels) != count:
        raise ValueError(f"there are {count} {things} and {len(labels)} labels")


def makes_room(ax: "Axes") -> bool:
    """Tell whether the figure moves its axes to fit what lies around them."""
    figure: Any = ax.figure
    return figure.figure.get_layout_engine() is not None


def legend(
    ax: "Axes",
    handles: Sequence[Any] = (),
    labels: Iterable[object] | None = None,
    *,
    keys: Sequence[Any] = (),
    title: str = "",
) -> None:
    """Label the handles, and then `keys` by their own labels. Matplotlib gets each as it is.

    What was named on these axes before stays named. The legend goes beside the axes, where it
    hides nothing, if the figure can make room there.
    """
    labelled = [] if labels is None else list(zip(handles, labels, strict=True))
    if not (labelled or keys):
        return
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    place: dict[str, Any] = beside if makes_room(ax) else {"loc": "best"}
    for handle, label in labelled:
        handle.set_label(label)
    entries = [*(handle for handle, _ in labelled), *keys]
    earlier = ax.get_legend_handles_labels()[0]
    entries[:0] = [line for line in earlier if line not in entries]
    place["ncols"] = 1 + (len(entries) > _LEGEND_ROWS)
    ax.legend(
        handles=entries, title=title or None, fontsize="small", title_fontsize="small", **place
    )


def inert_labels(names: Iterable[object]) -> list[str]:
    """Return names from a user's files or data as labels that fit, and that stay text."""
    return [fitted_text(name, 32) for name in names]


def legend_of_names(
    ax: "Axes", handles: Sequence[Any], names: Sequence[object], *, title: str = "", total: int = 0
) -> None:
    """Label the handles, or a sample of many, with names from a user's files or data."""
    shown = spread(len(names), MOST_LINES)
    if len(shown) < (total := total or len(names)):
        title = f"{title}\n{len(shown)} of {total:,}".strip()
    legend(ax, [handles[k] for k in shown], inert_labels(names[k] for k in shown), title=title)


def heading(figure: "Figure", text: str) -> None:
    """Title a figure with a user's text, wrapped to its width."""
    figure.suptitle(fitted_text(text, int(9 * figure.get_figwidth())))


def say_if_empty(ax: "Axes", values: Any, all_zero: str = "") -> None:
    """Say why axes show nothing, so that they do not look like a fault. Later data undo it."""
    for note in [text for text in ax.texts if text.get_gid() == "empty"]:
        note.remove()
    known = np.asarray(values)[np.isfinite(values)]
    if reason := "" if known.any() else all_zero if known.size else "No values: all are NaN":
        note = ax.text(0.5, 0.7, reason, transform=ax.transAxes, ha="center", gid="empty")
        note.set(color="dimgrey", backgroundcolor="white")
