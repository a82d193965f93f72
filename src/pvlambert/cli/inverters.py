"""`pvlambert inverters`."""

from pathlib import Path

import click

from pvlambert.cli import listings, options

# A library's column: its key in JSON, and its header in the table.
_COLUMNS = {
    "Paco": ("Paco", "AC (W)"),
    "Pdco": ("Pdco", "DC (W)"),
    "Mppt_low": ("Mppt_low", "from (V)"),
    "Mppt_high": ("Mppt_high", "to (V)"),
    "Vdcmax": ("Vdcmax", "Vdcmax (V)"),
}
_NOTE = 'The bundled list dates from 2019; --inverter-catalogue loads SAM\'s "CEC Inverters.csv".'


@click.command("inverters", short_help="Search the list of CEC inverters.")
@click.argument("text", nargs=-1)
@options.inverter_catalogue_option
@click.option("--min-power", type=float, help="Only those of at least this many W of AC.")
@click.option("--max-power", type=float, help="Only those of at most this many W of AC.")
@listings.limit_option
@options.json_option
def command(
    text: tuple[str, ...],
    inverter_catalogue: Path | None,
    min_power: float | None,
    max_power: float | None,
    limit: int,
    as_json: bool,
) -> None:
    """List the inverters whose name holds every word of TEXT, for `pvlambert yield --inverter`."""
    import pvlambert as pl

    table = pl.cec_inverters(inverter_catalogue).table
    found = table[listings.matching(table.index, " ".join(text))]
    if min_power is not None:
        found = found[found.Paco >= min_power]
    if max_power is not None:
        found = found[found.Paco <= max_power]
    note = "" if inverter_catalogue else _NOTE
    listings.show("inverters", found, len(table), _COLUMNS, limit=limit, note=note, as_json=as_json)
