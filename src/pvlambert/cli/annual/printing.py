"""A report of `pvlambert yield`, and how it is printed, drawn and written."""

import calendar
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import pandas as pd

from pvlambert.cli.output import figure_file, print_json, print_line, print_note, print_table
from pvlambert.files.inert import write_table
from pvlambert.plot.style import heading
from pvlambert.plot.yields import decimals

# Where energy is counted, by the prefix of its results, in words that follow "kWh".
SIDES = {"": "DC", "ac_": "AC", "meter_": "at the meter"}

# A column's name in CSV and JSON, its heading on the screen, and its format there. Energies have
# none, since their digits follow their size.
_COLUMNS = {
    "month": ("Month", "{}"),
    "year": ("Year", "{}"),
    "step": ("Step", "{}"),
    "array": ("Array", "{}"),
    "rank": ("Rank", "{}"),
    "name": ("Module", "{}"),
    "inverter": ("Inverter", "{}"),
    "technology": ("Technology", "{}"),
    "parameter": ("Parameter", "{}"),
    "stc_power_w": ("STC (W)", "{:.1f}"),
    "noct_c": ("NOCT (°C)", "{:.1f}"),
    "tilt": ("Tilt (°)", "{:g}"),
    "azimuth": ("Azimuth (°)", "{:g}"),
    "width": ("Width (m)", "{:g}"),
    "height": ("Height (m)", "{:g}"),
    "pitch_m": ("Pitch (m)", "{:.2f}"),
    "latitude": ("Latitude (°)", "{:g}"),
    "longitude": ("Longitude (°)", "{:g}"),
    "missing_hours": ("Missing (h)", "{:g}"),
    "insolation_kwh_m2": ("Insolation (kWh/m²)", "{:,.1f}"),
    "step_kwh": ("Energy (kWh)", ""),
    "percent": ("Change (%)", "{:+z.2f}"),
    "remaining_kwh": ("Remaining (kWh)", ""),
    "percent_down": ("Lower (%)", "{:+.3f}"),
    "percent_up": ("Higher (%)", "{:+.3f}"),
    "p_mp_elasticity": ("Elasticity of Pmp", "{:+.4f}"),
} | {
    prefix + name: (f"{side} {words}", form)
    for prefix, side in zip(SIDES, ("DC", "AC", "Meter"), strict=True)
    for name, words, form in (
        ("energy_kwh", "(kWh)", ""),
        ("specific_yield_kwh_kwp", "yield (kWh/kWp)", "{:,.1f}"),
        ("performance_ratio", "PR", "{:.3f}"),
        ("energy_down_kwh", "lower (kWh)", ""),
        ("energy_up_kwh", "higher (kWh)", ""),
    )
}


@dataclass(frozen=True)
class Report:
    """A result of the command.

    Attributes
    ----------
    key, table
        The table for `--out`, and its name in JSON, which has the first `top` rows.
    summary, headline
        The figures that sum it up, for JSON and in words.
    printed
        The tables for the screen, each with a caption or "".
    """

    key: str
    table: pd.DataFrame
    summary: dict[str, Any]
    headline: str
    draw: Callable[[Any], None]
    printed: Sequence[tuple[str, pd.DataFrame]]
    top: int | None = None

    def show(
        self, title: str, note: str, *, as_json: bool, out: Path | None, plot: Path | None
    ) -> None:
        if plot:
            with figure_file(plot) as figure:
                heading(figure, title)
                self.draw(figure.subplots())
        if out:
            write_table(self.table, out)
        if as_json:
            rows = self.table.iloc[: self.top].to_dict("records")
            print_json({**self.summary, self.key: rows, **({"note": note} if note else {})})
            return
        print_line(title, bold=True)
        for caption, table in self.printed:
            _print(caption, table)
            click.echo()
        for line in (*self.headline.split("\n"), ""):
            print_line(line)
        for line in (*self.summary["assumptions"], note):
            print_note(line)


def _print(caption: str, table: pd.DataFrame) -> None:
    """The screen has the energy of each side, but only the last side's ratios."""
    sides = [prefix for prefix in SIDES if f"{prefix}energy_kwh" in table]
    ratios = ("specific_yield_kwh_kwp", "performance_ratio")
    hidden = {prefix + name for prefix in sides[:-1] for name in ratios}
    names = [
        name
        for name in map(str, table)
        if name not in hidden and not (name.startswith("array_") and name.endswith("_kwh"))
    ]
    headings, *rows = zip(*(_cells(table[name]) for name in names), strict=True)
    print_table(caption, headings, rows)


def _cells(column: pd.Series) -> list[str]:
    """Return a column's heading and cells, with the decimal points of its numbers in line."""
    plain = "{:g}" if column.dtype.kind == "f" else "{}"
    header, form = _COLUMNS.get(str(column.name), (str(column.name), plain))
    if column.name == "month":
        return [header, *(calendar.month_abbr[month] for month in column)]
    form = form or f"{{:z,.{decimals(column)}f}}"
    cells = [header, *("-" if pd.isna(value) else form.format(value) for value in column)]
    width = max(map(len, cells)) if column.dtype.kind in "fi" else 0
    return [cell.rjust(width) for cell in cells]


def keyed(values: Any) -> dict[str, Any]:
    """Give totals the names that they have in CSV and JSON, which end in their unit."""
    units = {"energy": "_kwh", "specific_yield": "_kwh_kwp", "insolation": "_kwh_m2"}
    units |= {prefix + name: unit for prefix in SIDES for name, unit in units.items()}
    return {name + units.get(name, ""): values[name] for name in values}


def energy_text(energy: float, side: str) -> str:
    """Spell an energy with the side where it is counted, as "8,112 kWh AC"."""
    number = "unknown" if pd.isna(energy) else f"{energy:,.{decimals(energy)}f}"
    return f"{number} kWh {SIDES[side]}"


def scope(hours: float, missing_hours: float) -> str:
    missing = f", {missing_hours:,g} of them missing" if missing_hours else ""
    return f"in {hours:,g} hours{missing}"
