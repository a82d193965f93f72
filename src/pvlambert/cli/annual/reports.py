"""What `pvlambert yield` shows of one case, each as a table with its JSON and its figure."""

from typing import Any

import pandas as pd

from pvlambert.cli.annual.printing import SIDES, Report, energy_text, keyed, scope
from pvlambert.plot import yields
from pvlambert.plot.style import fitted_text
from pvlambert.studies.annual import solve
from pvlambert.studies.yields.results import Yield
from pvlambert.studies.yields.tables import totals_of, waterfall_table

_LONGEST_YEAR = 366 * 24  # h
_OF_AN_ARRAY = ("energy", "specific_yield", "performance_ratio", "insolation")


def _sides(result: Yield) -> dict[str, Any]:
    sides = {"": result, "ac_": result.ac, "meter_": result.meter}
    return {prefix: side for prefix, side in sides.items() if side is not None}


def _per_kilowatt(result: Yield) -> float:
    """Return one over the rating. Where gaps leave no total, that of the known steps gives it."""
    if pd.isna(result.energy) and result.missing_hours:
        result = solve(result._given()._replace(missing="skip"))
    return float(result.specific_yield / result.energy) if result.energy else 0.0


def _by_period(result: Yield, period: str, per_kilowatt: float) -> pd.DataFrame:
    """Return the table of "monthly" or "yearly" energy."""
    columns: dict[str, Any] = {}
    for prefix, side in _sides(result).items():
        energy = getattr(side, period)
        columns |= {f"{prefix}energy": energy, f"{prefix}specific_yield": energy * per_kilowatt}
    arrays = {f"array_{name}_energy_kwh": getattr(a, period) for name, a in result.arrays.items()}
    return pd.DataFrame(keyed(columns) | arrays).reset_index()


def _summary(result: Yield) -> dict[str, Any]:
    summary = keyed(totals_of(result) | {"insolation": result.insolation})
    summary |= {name: getattr(result, name) for name in ("hours", "missing_hours", "assumptions")}
    arrays = [
        {"array": name, **keyed({total: getattr(array, total) for total in _OF_AN_ARRAY})}
        for name, array in result.arrays.items()
    ]
    return summary | ({"arrays": arrays} if arrays else {})


def _headline(result: Yield, caveat: str) -> str:
    span = scope(result.hours, result.missing_hours)
    if pd.isna(result.energy):
        if result.missing_hours:
            return f"There is no total {span}. --missing skip sums the others."
        return "There is no total: the design is impossible, or lacks a parameter."
    totals, (last, *earlier) = totals_of(result), reversed(_sides(result))
    energies = [energy_text(totals[f"{side}energy"], side) for side in (last, *earlier)]
    origin = f" from {' and '.join(energies[1:])}" if earlier else ""
    return (
        f"{energies[0]}{origin} {span}{caveat}: {totals[last + 'specific_yield']:,.1f} kWh/kWp "
        f"{SIDES[last]} from {result.insolation:,.1f} kWh/m², a performance ratio of "
        f"{totals[last + 'performance_ratio']:.3f}."
    )


def _figure_title(result: Yield, caveat: str) -> str:
    *_, (prefix, side) = _sides(result).items()
    energy = "No total" if pd.isna(side.energy) else energy_text(side.energy, prefix)
    return fitted_text(f"{energy} {scope(result.hours, result.missing_hours)}{caveat}", 66)


def monthly(result: Yield, caveat: str) -> Report:
    """`caveat` is a clause for the total, such as ", with no system losses"."""
    is_years = result.hours > _LONGEST_YEAR

    def draw(axes: Any) -> None:
        picture = yields.yearly_yield if is_years else yields.monthly_yield
        picture(result, ax=axes).set_title(_figure_title(result, caveat))

    per_kilowatt = _per_kilowatt(result)
    months, years = (_by_period(result, period, per_kilowatt) for period in ("monthly", "yearly"))
    summary = _summary(result) | {"yearly": years.to_dict("records")}
    printed = [("Each month of all the years, added up" if is_years else "", months)]
    printed += [("", years)] if len(years) > 1 else []
    printed += [("", pd.DataFrame(summary["arrays"]))] if result.arrays else []
    return Report("monthly", months, summary, _headline(result, caveat), draw, printed)


def waterfall(result: Yield, caveat: str) -> Report:
    steps, summary = result.waterfall(), _summary(result)
    with_totals = waterfall_table(steps)
    with_totals = with_totals.rename(columns={"energy": "energy_kwh", "remaining": "remaining_kwh"})
    shown = with_totals.rename(index=yields.step_words, columns={"energy_kwh": "step_kwh"})
    printed = [("", shown.reset_index())]
    printed += [("", pd.DataFrame(summary["arrays"]))] if result.arrays else []

    def draw(axes: Any) -> None:
        axes.figure.set_figheight(max(5, 0.5 + yields.waterfall_height(len(shown))))
        yields.waterfall(steps, ax=axes).set_title(_figure_title(result, caveat))

    table = with_totals.loc[steps.index].reset_index()
    return Report("waterfall", table, summary, _headline(result, caveat), draw, printed)


def sensitivity(study: pd.DataFrame, change: float, side: str, caveat: str) -> Report:
    """`side` is the prefix of the energy that was studied."""
    base, percent = study.energy.iloc[0], f"{100 * change:g}%"
    units = {name: f"{name}_kwh" for name in ("energy_down", "energy_up")}
    table = study.drop(columns="energy").rename(columns=units).reset_index()

    def draw(axes: Any) -> None:
        yields.sensitivity(study, ax=axes).set_title(f"Each parameter {percent} lower and higher")

    summary = {"energy_kwh": base, "change": change, **study.attrs}
    unchanged = f"{energy_text(base, side)}{caveat}"
    headline = f"Each parameter is {percent} lower, then higher. Unchanged: {unchanged}."
    shown = table.rename(columns={name: side + name for name in units.values()})
    return Report("sensitivity", table, summary, headline, draw, [("", shown)])
