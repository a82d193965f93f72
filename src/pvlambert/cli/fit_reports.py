"""What every kind of `pvlambert fit` gives back, and how it words names and errors."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pvlambert.quantities import printed_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pvlambert.modules.base import Module

Table = tuple[str, Sequence[str], Sequence[Sequence[Any]]]  # a title, headers and rows

MOST_DRAWN = 8  # curves in one figure


class Report(NamedTuple):
    """One fit, in each form that the command can give it."""

    summary: dict[str, Any]
    tables: list[Table]
    notes: list[str]
    module: "Module | None"
    draw: Callable[["Figure"], None]
    rows: Sequence[dict[str, Any]] = ()  # for a CSV file


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def heading(name: str) -> str:
    return f"{name} ({printed_unit(name)})"


def rounded(error: float) -> float:
    """Keep the two digits of an error that mean anything."""
    return float(f"{error:.2g}")
