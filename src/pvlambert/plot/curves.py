"""Current and power against voltage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pvlambert.devices.results import KeyPoints, MaxPowerPoint, Points
from pvlambert.engine.arrays import Floats
from pvlambert.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

Output = Literal["current", "power"]

_AXIS_LABELS: dict[Output, str] = {"current": "Current (A)", "power": "Power (W)"}
_DASHES = ("-", "--", "-.", ":")


def curve(
    points: Points,
    *,
    output: Output = "current",
    labels: Sequence[str] | None = None,
    maximum: bool | MaxPowerPoint | KeyPoints = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw an I-V or P-V line for each curve, with a dot at its maximum power.

    Parameters
    ----------
    points : result of ``curve()`` or of `read_curve`
        Of a device or a circuit, with any batch axes.
    output : {"current", "power"}, optional
    labels : sequence of str, optional
        One for each curve, for a legend. Matplotlib gets them as they are.
    maximum : bool, or result of ``max_power_point()``, optional
        By default the dot is on the best of the given points. False leaves it out.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> family = pl.MitroiModule.example().at([200, 600, 1000], 25)
    >>> curve(family.curve(), output="power", maximum=family.max_power_point()).get_ylabel()
    'Power (W)'
    """
    check_output(output)
    if not hasattr(points, "voltage") or callable(points.voltage):
        way = "at(...).curve()" if hasattr(points, "cells_in_series") else "curve()"
        raise TypeError(f"expected points, not a {type(points).__name__}; pass its {way}")
    voltage, current = np.atleast_1d(*np.broadcast_arrays(points.voltage, points.current))
    if not voltage.size:
        raise ValueError("there are no points to draw")
    voltage, current = (x.reshape(-1, x.shape[-1]) for x in (voltage, current))
    power = voltage * current
    values = current if output == "current" else power
    style.check_labels(labels, len(values))
    if isinstance(maximum, bool | np.bool_):
        marks = best_points(voltage, values, power)
    else:
        marks = _given_points(maximum, output, len(values))
    ax = style.axes_or_new(ax)
    lines = ax.plot(voltage.T, values.T, marker="o" if voltage.shape[1] == 1 else None)
    style.recolour(lines)
    if maximum:
        mark_maxima(ax, lines, *marks)
    style.legend(ax, lines, labels)
    finish_axes(ax, output)
    return ax


def by_condition(
    points: Points, maximum: KeyPoints, irradiance: Floats, temperature: Floats, axes: Any
) -> None:
    """Draw a grid of conditions on two axes, as I-V and P-V, with one legend."""
    from matplotlib.lines import Line2D
    from matplotlib.rcsetup import cycler

    lights, heats = [f"{g:.5g} W/m²" for g in irradiance], [f"{t:.4g} °C" for t in temperature]
    dashed = 1 < len(lights) <= style.MOST_LINES and 1 < len(heats) <= len(_DASHES)
    for ax, output in zip(axes, _AXIS_LABELS, strict=True):
        if dashed:
            ax.set_prop_cycle(cycler(color=style.PALETTE) * cycler(ls=_DASHES[: len(heats)]))
        curve(points, output=output, maximum=maximum, ax=ax)
    if dashed:
        keys = [Line2D([], [], color="black", ls=_DASHES[k], label=t) for k, t in enumerate(heats)]
        style.legend(ax, ax.lines[:: len(heats)], lights, keys=keys)
    else:
        style.legend_of_names(ax, ax.lines, [f"{g}, {t}" for g in lights for t in heats])


def check_output(output: str) -> None:
    if output not in _AXIS_LABELS:
        raise ValueError(f'output must be "current" or "power", not {output!r}')


def finish_axes(ax: "Axes", output: Output) -> None:
    ax.set(xlabel="Voltage (V)", ylabel=_AXIS_LABELS[output])
    ax.grid(alpha=0.3)
    drawn = np.concatenate([line.get_xydata() for line in ax.lines])
    style.say_if_empty(ax, abs(drawn).sum(axis=1), "No power: it is dark")


def best_points(voltage: Floats, values: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Return each row's point of most power, or NaN if the row may stop short of its peak."""
    best = np.nan_to_num(power, nan=0.0).argmax(axis=1)[:, None]
    x, y, most = (np.take_along_axis(rows, best, axis=1) for rows in (voltage, values, power))
    known = ~np.isnan(power)
    inside = ((voltage < x) & known).any(axis=1) & ((voltage > x) & known).any(axis=1)
    found = inside & (most[:, 0] > 0)
    return np.where(found, x[:, 0], np.nan), np.where(found, y[:, 0], np.nan)


def _given_points(maximum: Any, output: Output, count: int) -> tuple[Floats, Floats]:
    if not hasattr(maximum, "p_mp"):
        raise TypeError(
            f"maximum must be True, False or a max_power_point(), not {type(maximum).__name__}"
        )
    x, y = map(np.ravel, (maximum.v_mp, maximum.i_mp if output == "current" else maximum.p_mp))
    if len(x) != count:
        raise ValueError(f"there are {count} curves and {len(x)} maxima")
    return np.where(y > 0, x, np.nan), y


def mark_maxima(ax: "Axes", lines: Sequence["Line2D"], x: Floats, y: Floats) -> None:
    found = np.flatnonzero(np.isfinite(x + y))
    size, edge = (36, 0.8) if len(lines) <= style.MOST_LINES else (12, 0.4)
    colours = [lines[k].get_color() for k in found.tolist()] or None
    ax.scatter(x[found], y[found], size, colours, edgecolors="black", linewidths=edge, zorder=3)
