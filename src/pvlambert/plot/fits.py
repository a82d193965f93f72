"""Measured points, the curves fitted to them, and what is left over."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.diodes import Diode
from pvlambert.fit import CurveFit
from pvlambert.fit.used_points import used_and_clamped
from pvlambert.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit(
    voltage: ArrayLike,
    current: ArrayLike,
    result: CurveFit | Diode | Sequence[CurveFit | Diode],
    *,
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw measured points and their fitted curves, above a panel of residuals.

    Points appear as the fit took them, with generated current positive. Those at an instrument's
    current limit are grey crosses. A residual is the measured current minus the model's.

    Parameters
    ----------
    voltage, current : array_like
        As given to `pvlambert.fit.curve`: one curve, a batch or a list of curves. [V], [A]
    result : result of `pvlambert.fit.curve`, or a list of them
        One fit for each curve, one for all, or several to compare on one curve. A device may
        stand for a fit.
    labels : sequence of str, optional
        One for each curve, or each fit of one curve. Matplotlib gets them as they are.
    ax : matplotlib.axes.Axes, optional
        It gives up its lowest part to the residuals, which become the figure's last axes.

    Examples
    --------
    >>> measured = pl.SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).curve(points=30)
    >>> result = pl.fit.curve(measured.voltage, measured.current)
    >>> fit(measured.voltage, measured.current, result).figure.axes[-1].get_ylabel()
    'Residual (A)'
    """
    curves, devices = list(used_and_clamped(voltage, current)), _devices(result)
    if not curves:
        raise ValueError("there are no curves to draw")
    count = max(len(curves), len(devices))
    if not {len(curves), len(devices)} <= {1, count}:
        raise ValueError(f"there are {len(curves)} curves and {len(devices)} fits")
    style.check_labels(labels, count, "curves" if len(curves) > 1 else "fits")
    ax = style.axes_or_new(ax)
    below = _residual_panel(ax)
    pairs = list(zip(cycle(used for used, _ in curves), devices * (count // len(devices))))
    lines = []
    for (volts, _), device in pairs:
        along = np.linspace(volts[0], volts[-1], 300) if volts.size else volts
        lines += ax.plot(along, device.current(along), linewidth=1.2)
    style.recolour(lines)
    for ((volts, amps), device), line in zip(pairs, lines, strict=True):
        below.plot(volts, amps - device.current(volts), ".", color=line.get_color(), markersize=4)
    keys = []
    for (used, _), line in zip(curves, lines, strict=False):
        colour = "black" if len(curves) == 1 else line.get_color()
        dots = ax.plot(*used, "o", color=colour, markersize=3.5, markeredgewidth=0, zorder=1.9)
    if len(curves) == 1 and "data" not in ax.get_legend_handles_labels()[1]:
        dots[0].set_label("data")
        keys += dots
    if (left_out := np.hstack([rest for _, rest in curves])).size:
        keys += ax.plot(*left_out, "x", color="grey", markersize=4, label="at the current limit")
    style.legend(ax, lines, ["fitted"] if labels is None and count == 1 else labels, keys=keys)
    ax.set_ylabel("Current (A)")
    ax.grid(alpha=0.3)
    return ax


def _devices(result: Any) -> list[Diode]:
    """Return each fitted device on its own."""
    devices = []
    for item in result if isinstance(result, Sequence) else [result]:
        device = item.device if isinstance(item, CurveFit) else item
        if not isinstance(device, Diode):
            raise TypeError(f"expected the result of fit.curve, not {type(item).__name__}")
        columns = map(np.ravel, np.broadcast_arrays(*vars(device).values()))
        for row in zip(*columns, strict=True):
            devices.append(replace(device, **dict(zip(vars(device), row, strict=True))))
    if not devices:
        raise ValueError("there are no fits to draw")
    return devices


def _residual_panel(ax: "Axes") -> "Axes":
    """Split a panel off the bottom of `ax`, unless an earlier call has."""
    name = f"residuals of {id(ax)}"
    siblings: list[Axes] = ax.get_shared_x_axes().get_siblings(ax)
    for below in siblings:
        if below.get_label() == name:
            return below
    if place := ax.get_subplotspec():
        gap = 0.0 if style.makes_room(ax) else 0.1
        rows = place.subgridspec(2, 1, height_ratios=(3, 1), hspace=gap)
        ax.set_subplotspec(rows[0])
        below = ax.figure.add_subplot(rows[1], sharex=ax)
    else:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.28 * height, width, 0.72 * height))
        below = ax.figure.add_axes((left, bottom, width, 0.24 * height), sharex=ax)
    ax.tick_params(labelbottom=False)
    below.set(xlabel="Voltage (V)", ylabel="Residual (A)", label=name)
    below.axhline(0, color="grey", linewidth=0.8)
    below.grid(alpha=0.3)
    return below
