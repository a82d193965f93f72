"""`pvlambert benchmark`."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.cli import options, output

if TYPE_CHECKING:
    import pandas as pd

_OUTPUTS = ("p_mp", "i_mp", "v_mp", "i_sc", "v_oc", "fill_factor", "current", "voltage")
_MOST_DEVICES = 100_000  # in a regime: their references take ten minutes


@click.command("benchmark", short_help="Score solvers for error and time, yours among them.")
@click.option(
    "--solver",
    "own",
    metavar="MODULE:FUNCTION",
    multiple=True,
    help="Score this function too. MODULE may be the path of a .py file. Repeat it for several.",
)
@click.option(
    "--output",
    "quantity",
    type=click.Choice(_OUTPUTS),
    default="p_mp",
    show_default=True,
    help="What the solvers must find.",
)
@click.option(
    "--regime",
    "regimes",
    metavar="NAME",
    multiple=True,
    help="A family of devices, such as cec or dawn. Repeat it for several.  [default: all 17]",
)
@click.option(
    "--count",
    type=click.IntRange(1, _MOST_DEVICES),
    default=100,
    show_default=True,
    help="Devices in each regime.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Draw other devices.")
@options.json_option
@options.plot_option
def command(
    own: tuple[str, ...],
    quantity: str,
    regimes: tuple[str, ...],
    count: int,
    seed: int,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Score pvlambert, pvlib's methods and the papers' closed forms against a 60-digit solver.

    A solver of your own takes pvlib's five parameters as arrays, then the voltage or current if
    the output needs one, and returns an array.
    """
    from pvlambert.benchmark import REGIMES, entrants, peers, problems, scoring

    output.announce_compiling()
    chosen = problems.chosen_regimes(regimes or REGIMES)
    with redirect_stdout(sys.stderr):  # what a user's code prints must not spoil the JSON
        solvers = peers.built_in_solvers(quantity) | {name: _load(name) for name in own}
        rows = []
        with output.progress("Scoring", len(solvers) * len(chosen)) as advance:
            for row in scoring.score_rows(solvers, quantity, chosen, count, seed):
                rows.append(row)
                advance(1)
    table = entrants.as_table(rows, "solver")
    title = f"{quantity} of {count:,} devices in each regime, against a 60-digit solver"
    if as_json:
        scores = table.reset_index().to_dict("records")
        output.print_json({"output": quantity, "count": count, "seed": seed, "scores": scores})
    else:
        _print_scores(table, title)
    if plot:
        from pvlambert.plot import scores as draw

        with output.figure_file(plot, (8, 4.5)) as figure:
            draw(table, ax=figure.add_subplot(title=title))


def _load(name: str) -> Callable[..., Any]:
    """Import a user's function. As under `python -m`, the working folder is searched."""
    place, _, function = name.rpartition(":")
    if not (place and function):
        raise ValueError(f"--solver takes MODULE:FUNCTION, such as mine:max_power, not {name!r}")
    file = Path(place).expanduser()
    folder, module = (file.parent, file.stem) if file.suffix == ".py" else (Path(), place)
    sys.path.insert(0, str(folder.resolve()))
    try:
        solver: Callable[..., Any] = attrgetter(function)(import_module(module))
    except (Exception, SystemExit) as fault:
        raise ValueError(f"cannot load --solver {name}: {type(fault).__name__}: {fault}") from None
    if not callable(solver):
        raise ValueError(f"--solver {name} is a {type(solver).__name__}, not a function")
    return solver


def _print_scores(table: "pd.DataFrame", title: str) -> None:
    """Print each solver's errors by regime, a summary of each, and what went wrong."""
    solvers, regimes = (table.index.unique(level) for level in ("solver", "regime"))
    output.print_table(
        f"Worst relative error in {title}",
        ["regime", *solvers],
        ([regime, *(_cell(table.loc[name, regime]) for name in solvers)] for regime in regimes),
    )
    output.print_line()
    output.print_table(
        "Over these regimes",
        ["solver", "worst error", "failed (%)", "median time (ns a point)"],
        ([name, *_summary(table.loc[name])] for name in solvers),
    )
    noted = table[table["note"] != ""].reset_index()
    for (name, note), rows in noted.groupby(["solver", "note"], sort=False):
        where = "every regime" if len(rows) == len(regimes) else ", ".join(rows["regime"])
        output.print_note(f"{name}, in {where}: {note}")


def _cell(row: "pd.Series") -> str:
    if row["failed"] == 1:
        return "fails"
    failures = f" ({100 * row['failed']:.3g}% fail)" if row["failed"] else ""
    return f"{row['error']:.1e}{failures}"


def _summary(rows: "pd.DataFrame") -> list[float]:
    figures = rows["error"].max(), 100 * rows["failed"].mean(), rows["ns"].median()
    return [float(f"{figure:.3g}") for figure in figures]
