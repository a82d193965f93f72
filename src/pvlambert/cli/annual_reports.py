"""The four tables of `pvlambert yield`, each with its JSON and its figure."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from pvlambert.cli.output import figure_file, print_json, print_note, print_table
from pvlambert.engine.listing import search_key
from pvlambert.files.inert import write_table
from pvlambert.files.weather import Weather
from pvlambert.modules.base import Module
from pvlambert.modules.catalogue import Catalogue
from pvlambert.plot import catalogues, yields
from pvlambert.plot.style import heading
from pvlambert.studies.annual import Yield, annual_yield
from pvlambert.studies.sensitivity import yield_sensitivity

Options = dict[str, Any]

# A column's name in CSV and JSON, its heading on the screen, and its format there.
_COLUMNS = {
    "month": ("Month", "{}"),
    "rank": ("Rank", "{}"),
    "name": ("Module", "{}"),
    "technology": ("Technology", "{}"),
    "parameter": ("Parameter", "{}"),
    "stc_power_w": ("STC (W)", "{:.1f}"),
    "noct_c": ("NOCT (°C)", "{:.1f}"),
    "tilt": ("Tilt (°)", "{:g}"),
    "azimuth": ("Azimuth (°)", "{:g}"),
    "energy_kwh": ("Energy (kWh)", "{:.3f}"),
    "specific_yield_kwh_kwp": ("Yield (kWh/kWp)", "{:.1f}"),
    "performance_ratio": ("PR", "{:.3f}"),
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
        headings, *rows = zip(*(_cells(shown[name]) for name in shown), strict=True)
        print_table(title, headings, rows)
        click.echo(f"\n{self.headline}\n")
        for line in (*self.summary["assumptions"], note):
            print_note(line)


def _cells(column: pd.Series) -> list[str]:
    """Return a column's heading and cells, with the decimal points of its numbers in line."""
    header, form = _COLUMNS[column.name]
    if column.name == "month":
        return [header, *(calendar.month_abbr[month] for month in column)]
    cells = [header, *("-" if pd.isna(value) else form.format(value) for value in column)]
    width = max(map(len, cells)) if column.dtype.kind in "fi" else 0
    return [cell.rjust(width) for cell in cells]


def _totals(result: Yield) -> dict[str, Any]:
    return {
        "energy_kwh": result.energy,
        "specific_yield_kwh_kwp": result.specific_yield,
        "performance_ratio": result.performance_ratio,
    }


def _record(result: Yield) -> dict[str, Any]:
    return {name: getattr(result, name) for name in ("hours", "missing_hours", "assumptions")}


def _scope(result: Yield) -> str:
    missing = f", {result.missing_hours:,g} of them missing" if result.missing_hours else ""
    return f"in {result.hours:,g} hours{missing}"


def monthly(module: Module, weather: Weather, options: Options) -> Report:
    result = annual_yield(module, weather, **options)
    table = pd.DataFrame({"month": result.months, "energy_kwh": result.monthly.to_numpy()})
    per_kwh = result.specific_yield / result.energy if result.energy else 0.0
    table["specific_yield_kwh_kwp"] = table.energy_kwh * per_kwh

    def draw(axes: Any) -> None:
        yields.monthly_yield(result, ax=axes).set_title(f"{result.energy:.6g} kWh {_scope(result)}")

    summary = {**_totals(result), "insolation_kwh_m2": result.insolation, **_record(result)}
    headline = (
        f"{result.energy:.7g} kWh {_scope(result)}: {result.specific_yield:.1f} kWh/kWp from "
        f"{result.insolation:.1f} kWh/m², a performance ratio of {result.performance_ratio:.3f}."
    )
    return Report("monthly", table, len(table), summary, headline, draw)


def _described(catalogue: Catalogue) -> pd.DataFrame:
    """Return what a ranking shows of each module. A library need not have every column."""
    return pd.DataFrame(
        {
            "name": catalogue.names,
            "technology": catalogue.table.reset_index().get("Technology", ""),
            "stc_power_w": catalogue.max_power(1000.0, 25.0),
            "noct_c": np.nan if catalogue.noct is None else catalogue.noct,
        }
    )


def select(
    catalogue: Catalogue,
    *,
    search: str = "",
    technology: str = "",
    min_power: float = -np.inf,
    max_power: float = np.inf,
) -> Catalogue:
    table = _described(catalogue)
    # The model misses a nameplate by a few ppm, which must not move 300 W out of "at least 300".
    power = table.stc_power_w.round(2)
    keep = ~((power < min_power) | (power > max_power))
    for column, text in (("name", search), ("technology", technology)):
        if words := [search_key(word) for word in text.split()]:
            keys = map(search_key, table[column].astype(str))
            keep &= np.array([all(word in key for word in words) for key in keys], bool)
    if not keep.any():
        kinds = ", ".join(sorted(set(table.technology.astype(str))))
        hint = f"; the technologies are {kinds}" if technology and kinds else ""
        raise ValueError(f"no module passes the filters{hint}")
    chosen: Catalogue = catalogue[keep.to_numpy()]
    return chosen


def _best_first(columns: Any, result: Yield) -> pd.DataFrame:
    table = pd.DataFrame(columns).assign(**{k: np.ravel(v) for k, v in _totals(result).items()})
    table = table.sort_values("specific_yield_kwh_kwp", ascending=False, kind="stable")
    table.insert(0, "rank", range(1, len(table) + 1))
    return table


def ranking(catalogue: Catalogue, weather: Weather, options: Options, top: int) -> Report:
    if "temp_cell" not in weather.data:
        options = {"cell_temperature": "noct", **options}
    result = annual_yield(catalogue, weather, **options)
    table = _best_first(_described(catalogue), result)
    ranked = table.specific_yield_kwh_kwp.dropna()
    if ranked.empty:
        raise ValueError("none of these modules has a NOCT; choose another --cell-temperature")
    best = table.iloc[0]
    headline = (
        f"{len(ranked):,} ranked, {_scope(result)}: from {ranked.min():.1f} to {ranked.max():.1f} "
        f"kWh/kWp, with a median of {ranked.median():.1f}."
    )
    if unknown := len(table) - len(ranked):
        headline += f" {unknown:,} more have no NOCT or lack a parameter, and come last."
    summary = {"modules": len(table), **best[["name", *_totals(result)]], **_record(result)}
    draw = partial(catalogues.ranking, ranked, best["name"])
    return Report("ranking", table, top, summary, headline, draw)


def orientations(module: Module, weather: Weather, options: Options, top: int) -> Report:
    result = annual_yield(module, weather, **options)
    tilt, azimuth = np.broadcast_arrays(options["tilt"], options["azimuth"])
    table = _best_first({"tilt": tilt.ravel(), "azimuth": azimuth.ravel()}, result)
    best = table.iloc[0]

    def draw(axes: Any) -> None:
        yields.orientations(table, axes)
        axes.set_title(f"Best: tilt {best.tilt:g}°, azimuth {best.azimuth:g}°")

    headline = (
        f"Best of {len(table):,}: tilt {best.tilt:g}°, azimuth {best.azimuth:g}°, "
        f"with {best.energy_kwh:.7g} kWh {_scope(result)}."
    )
    summary = {**best[["tilt", "azimuth", *_totals(result)]], **_record(result)}
    return Report("orientations", table, top, summary, headline, draw)


def sensitivity(module: Module, weather: Weather, options: Options) -> Report:
    study = yield_sensitivity(module, weather, **options)
    base, change = study.energy.iloc[0], f"{100 * options['change']:g}%"
    units = {name: f"{name}_kwh" for name in ("energy_down", "energy_up")}
    table = study.drop(columns="energy").rename(columns=units).reset_index()

    def draw(axes: Any) -> None:
        yields.sensitivity(study, ax=axes).set_title(f"Each parameter {change} lower and higher")

    summary = {"energy_kwh": base, "change": options["change"], **study.attrs}
    headline = f"Each parameter is {change} lower, then higher. Unchanged: {base:.7g} kWh."
    return Report("sensitivity", table, len(table), summary, headline, draw)
