"""What `pvlambert yield` shows, and its tables of one case, each with its JSON and its figure."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import pandas as pd

from pvlambert.cli.output import figure_file, print_json, print_line, print_note, print_table
from pvlambert.files.inert import write_table
from pvlambert.plot import yields
from pvlambert.plot.style import heading
from pvlambert.studies.yields.results import Yield
from pvlambert.studies.yields.tables import totals_of, waterfall_table

# A column's name in CSV and JSON, its heading on the screen, and its format there.
_COLUMNS = {
    "month": ("Month", "{}"),
    "year": ("Year", "{}"),
    "step": ("Step", "{}"),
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
    "energy_kwh": ("Energy (kWh)", "{:.3f}"),
    "specific_yield_kwh_kwp": ("Yield (kWh/kWp)", "{:.1f}"),
    "performance_ratio": ("PR", "{:.3f}"),
    "ac_energy_kwh": ("AC (kWh)", "{:.3f}"),
    "ac_specific_yield_kwh_kwp": ("AC yield (kWh/kWp)", "{:.1f}"),
    "ac_performance_ratio": ("AC PR", "{:.3f}"),
    "percent": ("Change (%)", "{:+.2f}"),
    "remaining_kwh": ("Remaining (kWh)", "{:.3f}"),
    "energy_down_kwh": ("Lower (kWh)", "{:.3f}"),
    "energy_up_kwh": ("Higher (kWh)", "{:.3f}"),
    "percent_down": ("Lower (%)", "{:+.3f}"),
    "percent_up": ("Higher (%)", "{:+.3f}"),
    "p_mp_elasticity": ("Elasticity of Pmp", "{:+.4f}"),
}


@dataclass(frozen=True)
class Report:
    """A table, of which the first `rows` are printed, and the figures that sum it up."""

    key: str
    table: pd.DataFrame
    rows: int
    summary: dict[str, Any]
    headline: str
    draw: Callable[[Any], None]

    def show(
        self, title: str, note: str, *, as_json: bool, out: Path | None, plot: Path | None
    ) -> None:
        if plot:
            with figure_file(plot) as figure:
                heading(figure, title)
                self.draw(figure.subplots())
        if out:
            write_table(self.table, out)
        shown = self.table.head(self.rows)
        if as_json:
            source = {"note": note} if note else {}
            print_json({**self.summary, self.key: shown.to_dict("records"), **source})
            return
        _print(title, shown)
        if len(years := self.summary.get("yearly", ())) > 1:
            click.echo()
            _print("", pd.DataFrame(years))
        for line in ("", *self.headline.split("\n"), ""):
            print_line(line)
        for line in (*self.summary["assumptions"], note):
            print_note(line)


def _print(title: str, table: pd.DataFrame) -> None:
    """With an inverter, the screen has the DC energy but only the AC ratios."""
    names = [name for name in table if name == "energy_kwh" or f"ac_{name}" not in table]
    headings, *rows = zip(
        *(_cells(table[name], "ac_energy_kwh" in table) for name in names), strict=True
    )
    print_table(title, headings, rows)


def _cells(column: pd.Series, ac: bool) -> list[str]:
    """Return a column's heading and cells, with the decimal points of its numbers in line."""
    plain = "{:g}" if column.dtype.kind == "f" else "{}"
    header, form = _COLUMNS.get(column.name, (column.name, plain))
    header = "DC (kWh)" if ac and column.name == "energy_kwh" else header
    if column.name == "month":
        return [header, *(calendar.month_abbr[month] for month in column)]
    cells = [header, *("-" if pd.isna(value) else form.format(value) for value in column)]
    width = max(map(len, cells)) if column.dtype.kind in "fi" else 0
    return [cell.rjust(width) for cell in cells]


def keyed(values: Any) -> dict[str, Any]:
    """Give totals the names that they have in CSV and JSON, which end in their unit."""
    units = {"energy": "_kwh", "specific_yield": "_kwh_kwp"}
    return {name + units.get(name.removeprefix("ac_"), ""): values[name] for name in values}


def scope(hours: float, missing_hours: float) -> str:
    missing = f", {missing_hours:,g} of them missing" if missing_hours else ""
    return f"in {hours:,g} hours{missing}"


def _by_period(result: Yield, period: str) -> pd.DataFrame:
    """Return the table of "monthly" or "yearly" energy."""
    per_kwh = result.specific_yield / result.energy if result.energy else 0.0
    columns: dict[str, Any] = {}
    for prefix, side in (("", result), ("ac_", result.ac)):
        if side:
            energy = getattr(side, period)
            columns |= {f"{prefix}energy": energy, f"{prefix}specific_yield": energy * per_kwh}
    return pd.DataFrame(keyed(columns)).reset_index()


def _summed_up(result: Yield) -> tuple[dict[str, Any], str]:
    totals, side = totals_of(result), "ac_" if result.ac else ""
    summary = keyed(totals) | {"insolation_kwh_m2": result.insolation}
    summary |= {name: getattr(result, name) for name in ("hours", "missing_hours", "assumptions")}
    energy = f"{result.energy:.7g} kWh"
    energy = f"{result.ac.energy:.7g} kWh AC from {energy} DC" if result.ac else energy
    return summary, (
        f"{energy} {scope(result.hours, result.missing_hours)}: "
        f"{totals[side + 'specific_yield']:.1f} kWh/kWp from {result.insolation:.1f} kWh/m², "
        f"a performance ratio of {totals[side + 'performance_ratio']:.3f}."
    )


def _figure_title(result: Yield) -> str:
    return f"{(result.ac or result).energy:.6g} kWh {scope(result.hours, result.missing_hours)}"


def monthly(result: Yield) -> Report:
    def draw(axes: Any) -> None:
        yields.monthly_yield(result, ax=axes).set_title(_figure_title(result))

    table, (summary, headline) = _by_period(result, "monthly"), _summed_up(result)
    summary["yearly"] = _by_period(result, "yearly").to_dict("records")
    return Report("monthly", table, len(table), summary, headline, draw)


def waterfall(result: Yield) -> Report:
    steps = result.waterfall()
    table = waterfall_table(steps).loc[steps.index].reset_index()
    table = table.rename(columns={"energy": "energy_kwh", "remaining": "remaining_kwh"})

    def draw(axes: Any) -> None:
        yields.waterfall(steps, ax=axes).set_title(_figure_title(result))

    return Report("waterfall", table, len(table), *_summed_up(result), draw)


def sensitivity(study: pd.DataFrame, change: float, ac: bool) -> Report:
    base, percent = study.energy.iloc[0], f"{100 * change:g}%"
    units = {name: f"{name}_kwh" for name in ("energy_down", "energy_up")}
    table = study.drop(columns="energy").rename(columns=units).reset_index()

    def draw(axes: Any) -> None:
        yields.sensitivity(study, ax=axes).set_title(f"Each parameter {percent} lower and higher")

    summary = {"energy_kwh": base, "change": change, **study.attrs}
    headline = (
        f"Each parameter is {percent} lower, then higher. Unchanged: {base:.7g} kWh{' AC' * ac}."
    )
    return Report("sensitivity", table, len(table), summary, headline, draw)
