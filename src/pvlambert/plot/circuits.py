"""A shaded circuit: the peaks of its curve, and the heat in its cells."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.circuit.base import Circuit
from pvlambert.circuit.cells import ModuleCells
from pvlambert.circuit.groups import Bypass, Part
from pvlambert.devices.diodes import Diode
from pvlambert.plot import style
from pvlambert.plot.curves import Output, check_output, finish_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DARKEST = 100.0  # W in one cell: about all that the rest of its substring can give
_MOST_RULED = 40  # rows, or substrings in a row: the lines between more would hide the cells


def peaks(
    circuit: Circuit,
    *,
    output: Output = "power",
    unshaded: Part | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    r"""Draw a circuit's curve, with a ring on each local peak and a star on the global one.

    Parameters
    ----------
    circuit : Series, Parallel or Bypass
        One case, not a batch.
    output : {"power", "current"}, optional
    unshaded : circuit or device, optional
        To compare with, as a dashed line.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> shaded = pl.circuit.from_module(pl.MitroiModule.example(), [1000, 1000, 400], 25)
    >>> [text.get_text() for text in peaks(shaded).get_legend().get_texts()]
    ['local peak', 'global peak\n159.5 W at 20.3 V']
    """
    check_output(output)
    _check_one_case(circuit)
    if unshaded is not None and not isinstance(unshaded, Part):
        raise TypeError(f"unshaded must be a circuit or a device, not {type(unshaded).__name__}")
    points, found = circuit.curve(points=400), circuit.local_maxima()
    ax = style.axes_or_new(ax)
    lines = ax.plot(np.ravel(points.voltage), np.ravel(getattr(points, output)))
    style.recolour(lines)
    keys = []
    if unshaded is not None:
        full = unshaded.curve()
        x, y = np.transpose(full.voltage), np.transpose(getattr(full, output))
        keys = [*ax.plot(x, y, "--", color="grey", label="no shade", zorder=1.9), *lines]
        lines[0].set_label("shaded")
    x, y, power = map(np.ravel, (found.voltage, getattr(found, output), found.power))
    if np.isfinite(power).any():
        best = np.nanargmax(power)
        if len(power) > 1:
            local = np.delete(x, best), np.delete(y, best)
            keys += ax.plot(*local, "o", color="black", fillstyle="none", label="local peak")
        name = f"global peak\n{_rounded(power[best], 4)} W at {_rounded(x[best], 3)} V"
        keys += ax.plot(x[best], y[best], "*", color=style.PALETTE[2], markersize=13, label=name)
    style.legend(ax, keys=keys)
    finish_axes(ax, output)
    return ax


def dissipation(
    circuit: Circuit,
    *,
    voltage: float | None = None,
    current: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a map of the power that each cell takes in, with a ring on the hottest.

    Each module from `from_module` is a row; in a circuit with none, each of its own parts is.
    Cells run in the order of `cell_states`, and lines part the substrings of bypass diodes.
    The colours always run from 0 to 100 W, so that two maps can be compared.

    Parameters
    ----------
    circuit : Series, Parallel or Bypass
        One case, not a batch.
    voltage, current : float, optional
        One of them sets the operating point, by default the global peak. [V], [A]
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> light = np.full((4, 60), 1000.0)
    >>> light[2, 7] = 0.0
    >>> string = pl.circuit.Series(pl.circuit.from_module(pl.MitroiModule.example(), light, 25))
    >>> dissipation(string).images[0].get_array().shape
    (4, 60)
    """
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import MaxNLocator

    _check_one_case(circuit)
    if any(np.ndim(value) for value in (voltage, current) if value is not None):
        raise ValueError("the map shows one operating point: give one voltage or current")
    heat = np.ravel(circuit.cell_states(voltage=voltage, current=current).dissipated)
    kind, lengths = _rows(circuit)
    filled = np.arange(max(lengths)) < np.array(lengths)[:, None]
    grid: Any = np.full(filled.shape, np.nan)
    grid[filled] = heat
    hottest = np.nan_to_num(grid).max()

    ax = style.axes_or_new(ax)
    image = ax.imshow(
        grid,
        cmap="OrRd",
        norm=PowerNorm(0.5, 0, _DARKEST),  # the root keeps the warm cells in sight
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, grid.shape[1] + 0.5, len(grid) + 0.5, 0.5),
    )
    # As an inset, the bar stays beside the map when axes above or below have a wide legend.
    beside = ax.inset_axes((1.02, 0, 0.025, 1)) if style.makes_room(ax) else None
    ax.figure.colorbar(image, beside, ax, label="Dissipated power (W)", extend="max")
    ax.set(xlabel="Cell", ylabel=kind.capitalize())
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=(1, 2, 5, 10)))
    _rule(ax, circuit, filled)
    if hottest:
        row, cell = np.add(np.unravel_index(np.nanargmax(grid), grid.shape), 1)
        ring = ax.scatter(cell, row, 220, "none", edgecolors=style.PALETTE[0], linewidths=2)
        ring.set(clip_on=False, zorder=3)
        place = f"cell {cell}" + f" of {kind} {row}" * (len(grid) > 1)
        ax.set_title(f"Hottest: {place}, {_rounded(hottest, 4)} W", fontsize="medium")
    style.say_if_empty(ax, heat, "No cell takes in power")
    return ax


def _rounded(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _check_one_case(circuit: Circuit) -> None:
    if not isinstance(circuit, Circuit):
        raise TypeError(f"expected a Series, Parallel or Bypass, not {type(circuit).__name__}")
    if np.prod(circuit.shape) != 1:
        raise ValueError(
            f"the picture shows one case, and this circuit is a batch of shape {circuit.shape}; "
            "join modules with Series(...), or build the circuit for one hour"
        )


def _shape(part: Part) -> tuple[int, ...]:
    return Bypass(part).shape if isinstance(part, Diode) else part.shape


def _runs(part: Any, is_whole: Callable[[Part], bool]) -> list[tuple[int, bool]]:
    """Split cells, in the order written, into whole parts and lone cells: (count, is whole)."""
    if isinstance(part, Diode):
        return [(1, False)]
    inner = part.part if isinstance(part, Bypass) else part.parts
    if isinstance(inner, tuple):
        runs = [run for member in inner for run in _runs(member, is_whole)]
    else:
        copies = 1 if isinstance(part, Bypass) else _shape(inner)[-1]
        runs = _runs(inner, is_whole) * copies
    return [(sum(count for count, _ in runs), True)] if is_whole(part) else runs


def _rows(circuit: Circuit) -> tuple[str, list[int]]:
    """Return what a row of the map is, and how many cells each has."""
    modules = _runs(circuit, lambda part: isinstance(part, ModuleCells))
    if any(whole for _, whole in modules):
        return "module", [count for count, _ in modules]
    lengths = [count for count, _ in _runs(circuit, lambda part: part is not circuit)]
    return "part", lengths if max(lengths) > 1 else [len(lengths)]


def _rule(ax: "Axes", circuit: Circuit, filled: Any) -> None:
    """Draw lines between the rows, and after each substring."""
    pen: dict[str, Any] = {"color": "grey", "linewidth": 0.5}
    if len(filled) <= _MOST_RULED:
        ax.hlines(np.arange(1, len(filled)) + 0.5, 0.5, filled.shape[1] + 0.5, **pen)
    counts, bypassed = np.transpose(_runs(circuit, lambda part: isinstance(part, Bypass)))
    row, cell = np.argwhere(filled)[np.cumsum(counts)[bypassed > 0] - 1].T + 1
    if len(row) <= _MOST_RULED * len(filled):
        ax.vlines(cell + 0.5, row - 0.5, row + 0.5, **pen)
