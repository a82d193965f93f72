"""What the commands that search a catalogue share."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import click

from pvlambert.cli import output

if TYPE_CHECKING:
    import pandas as pd

limit_option = click.option(
    "--limit",
    type=click.IntRange(min=0),
    default=20,
    show_default=True,
    help="List this many at most; 0 lists all.",
)


def matching(labels: Iterable[str], text: str) -> list[bool]:
    """Tell which labels hold every word of a text, whatever the case or punctuation."""
    from pvlambert.engine.listing import search_key

    words = [search_key(word) for word in text.split()]
    return [all(word in key for word in words) for key in map(search_key, labels)]


def show(
    things: str,
    found: "pd.DataFrame",
    total: int,
    columns: Mapping[str, tuple[str, str]],
    *,
    limit: int,
    note: str,
    as_json: bool,
) -> None:
    """Print the matches. `columns` has the JSON key and the header of each column to show."""
    shown = found[[name for name in columns if name in found]].iloc[: limit or None]
    rows = list(shown.itertuples(name=None))
    keys, headers = zip(("name", "name"), *(columns[name] for name in shown), strict=True)
    if as_json:
        listing = [dict(zip(keys, row, strict=True)) for row in rows]
        output.print_json({"matches": len(found), things: listing, "note": note or None})
        return
    if rows:
        output.print_table("", headers, rows)
    more = f"; these are the first {len(rows):,} (--limit 0 lists all)" * (len(rows) < len(found))
    click.echo(f"{len(found):,} of {total:,} {things} match{more}.")
    output.print_note(note)
