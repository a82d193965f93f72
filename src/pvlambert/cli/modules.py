"""`pvlambert modules`."""

from pathlib import Path

import click

from pvlambert.cli import options, output

# A library's column: its key in JSON, and its header in the table.
_COLUMNS = {
    "Technology": ("technology", "technology"),
    "STC": ("stc_power", "STC (W)"),
    "V_oc_ref": ("v_oc", "v_oc (V)"),
    "I_sc_ref": ("i_sc", "i_sc (A)"),
    "N_s": ("cells_in_series", "cells"),
    "A_c": ("area", "area (m²)"),
    "T_NOCT": ("noct", "NOCT (°C)"),
}


@click.command("modules", short_help="Search the catalogue of CEC modules.")
@click.argument("text", nargs=-1)
@options.catalogue_option
@click.option(
    "--limit",
    type=click.IntRange(min=0),
    default=20,
    show_default=True,
    help="List this many at most; 0 lists all.",
)
@options.json_option
@options.plot_option
def command(
    text: tuple[str, ...], catalogue: Path | None, limit: int, as_json: bool, plot: Path | None
) -> None:
    """List the modules whose name or technology holds every word of TEXT.

    The bundled catalogue dates from 2019; --catalogue loads a newer one.
    """
    import pvlambert as pl
    from pvlambert.engine.listing import search_key

    modules = pl.cec_modules(catalogue)
    table = modules.table
    words = [search_key(word) for word in " ".join(text).split()]
    labels = map(search_key, table.index + " " + table.get("Technology", ""))
    found = table[[all(word in label for word in words) for label in labels]]
    shown = found[[name for name in _COLUMNS if name in found]].iloc[: limit or None]
    rows, note = list(shown.itertuples(name=None)), options.catalogue_note(catalogue)
    keys, headers = zip(("name", "name"), *(_COLUMNS[name] for name in shown), strict=True)
    if plot:
        from pvlambert.plot.catalogues import efficiencies

        with output.figure_file(plot) as figure:
            figure.suptitle(f"{len(found):,} of {len(modules):,} modules")
            efficiencies(found, figure.subplots())
    if as_json:
        listing = [dict(zip(keys, row, strict=True)) for row in rows]
        output.print_json({"matches": len(found), "modules": listing, "note": note or None})
        return
    if rows:
        output.print_table("", headers, rows)
    more = f"; these are the first {len(rows):,} (--limit 0 lists all)" * (len(rows) < len(found))
    click.echo(f"{len(found):,} of {len(modules):,} modules match{more}.")
    output.print_note(note)
