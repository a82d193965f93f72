"""`pvlambert modules`."""

from pathlib import Path

import click

from pvlambert.cli import listings, options, output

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
@listings.limit_option
@options.json_option
@options.plot_option
def command(
    text: tuple[str, ...], catalogue: Path | None, limit: int, as_json: bool, plot: Path | None
) -> None:
    """List the modules whose name or technology holds every word of TEXT."""
    import pvlambert as pl

    table = pl.cec_modules(catalogue).table
    found = table[
        listings.matching(table.index + " " + table.get("Technology", ""), " ".join(text))
    ]
    if plot:
        from pvlambert.plot.catalogues import efficiencies

        with output.figure_file(plot) as figure:
            figure.suptitle(f"{len(found):,} of {len(table):,} modules")
            efficiencies(found, figure.subplots())
    note = options.catalogue_note(catalogue)
    listings.show("modules", found, len(table), _COLUMNS, limit=limit, note=note, as_json=as_json)
