"""Current and power against voltage."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from pvlambert.devices.results import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXIS_LABELS = {"current": "Current (A)", "power": "Power (W)"}


def curve(
    points: Points,
    *,
    output: Literal["current", "power"] = "current",
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one line for each curve of a device's or a circuit's `curve()`.

    Parameters
    ----------
    points : result of ``curve()``
    output : {"current", "power"}, optional
    labels : sequence of str, optional
        One for each curve, for a legend.
    ax : matplotlib.axes.Axes, optional
    """
    if output not in _AXIS_LABELS:
        raise ValueError(f'output must be "current" or "power", not {output!r}')
    if callable(points.voltage):
        raise TypeError(f"expected points, not a {type(points).__name__}; pass its curve()")
    voltage, values = np.broadcast_arrays(points.voltage, getattr(points, output))
    voltage, values = (np.reshape(x, (-1, *np.atleast_1d(x).shape[-1:])) for x in (voltage, values))
    if labels is not None and len(labels) != len(values):
        raise ValueError(f"there are {len(values)} curves and {len(labels)} labels")
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    lines = ax.plot(voltage.T, values.T)
    ax.set(xlabel="Voltage (V)", ylabel=_AXIS_LABELS[output])
    ax.grid(alpha=0.3)
    if labels is not None:
        ax.legend(lines, labels)
    return ax
