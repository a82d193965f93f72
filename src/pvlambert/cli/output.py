"""What commands show: results on stdout, and progress and notices on stderr."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvlambert.files.atomic import whole_file
from pvlambert.files.inert import terminal_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def number(value: Any, digits: int = 6) -> str:
    """Format a cell of a table. Text stays text, and NaN is a dash."""
    if isinstance(value, str):
        return terminal_text(value)
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print text to the left and numbers to the right, never cut or wrapped."""
    rows = list(rows)
    cells = [[number(value) for value in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    textual = [all(isinstance(row[k], str) for row in rows) for k in range(len(headers))]
    lines = [
        "  ".join(
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(row, widths, textual, strict=True)
        ).rstrip()
        for row in cells
    ]
    if title:
        print_line(title, bold=True)
    click.echo("\n".join([lines[0], "  ".join("-" * width for width in widths), *lines[1:]]))


def print_line(text: str = "", **style: Any) -> None:
    """Print one line that may hold a file's name or text. `style` is that of `click.secho`."""
    click.secho(terminal_text(text), **style)


def print_note(note: str) -> None:
    for line in note.split("\n") if note else ():
        print_line(line, dim=True)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON: NaN and infinity become null."""
    click.echo(json.dumps(_strict(result), indent=2, default=str))


def announce_compiling() -> None:
    """Say so, once, if this command has to compile."""
    from pvlambert.simd.loader import require_jit
    from pvlambert.simd.notice import NOTICE

    require_jit(ValueError)  # as bad input, which takes one line
    click.get_current_context().with_resource(NOTICE.at_once())


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with each amount done. A bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(terminal_text(description)), total=total)
        yield lambda done: bar.advance(task, done)


@contextmanager
def figure_file(path: Path, size: tuple[float, float] = (8, 5)) -> Iterator["Figure"]:
    """Yield a figure, and save it when the block ends. No window or screen is needed."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    yield figure
    with whole_file(path) as scratch:
        figure.savefig(scratch, dpi=200)
