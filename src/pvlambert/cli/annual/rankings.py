"""The table of `pvlambert yield` for many cases: any modules × designs × sites, the best first."""

from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pvlambert.cli.annual.reports import Report, keyed, scope
from pvlambert.cli.listings import matching
from pvlambert.modules.base import Module
from pvlambert.modules.catalogue import Catalogue
from pvlambert.physics.tiers import COLUMNS
from pvlambert.plot import catalogues, searches
from pvlambert.plot.dimensions import value_text
from pvlambert.plot.style import fitted_text
from pvlambert.quantities import printed_unit

if TYPE_CHECKING:
    import xarray as xr

_TOTALS = ("energy", "specific_yield", "performance_ratio")
_PLANE, _SITE = ("tilt", "azimuth"), ("latitude", "longitude")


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
    in_rows: bool = False,
) -> Catalogue:
    table = _described(catalogue)
    # The model misses a nameplate by a few ppm, which must not move 300 W out of "at least 300".
    power = table.stc_power_w.round(2)
    keep = ~((power < min_power) | (power > max_power))
    if in_rows:
        keep &= np.asarray(catalogue.cells_in_series) % COLUMNS == 0
    for column, text in (("name", search), ("technology", technology)):
        if text:
            keep &= np.array(matching(table[column].astype(str), text), bool)
    if not keep.any():
        kinds = ", ".join(sorted(set(table.technology.astype(str))))
        hint = f"; the technologies are {kinds}" if technology and kinds else ""
        fits = f" and has a multiple of {COLUMNS} cells, as --rows needs" * in_rows
        raise ValueError(f"no module passes the filters{fits}{hint}")
    chosen: Catalogue = catalogue[keep.to_numpy()]
    return chosen


def require_a_yield(dataset: "xr.Dataset") -> None:
    if dataset.get("ac_energy", dataset.energy).notnull().any():
        return
    if (dataset.missing_hours >= dataset.hours).all():
        raise ValueError("no site has a step with all the weather that the models need")
    if "module" in dataset.dims:
        raise ValueError("none of these modules has a NOCT; choose another --cell-temperature")
    raise ValueError("no case has a yield: the module or the inverter lacks a parameter")


class Ranking:
    """The cases of a `yield_dataset`, by their specific yield, which is AC if there is an inverter.

    `varied` names the dimensions of designs. Any others, but for the modules', are those of sites.
    """

    def __init__(
        self,
        dataset: "xr.Dataset",
        module: Module,
        varied: Collection[str],
        options: dict[str, Any],
    ) -> None:
        self.dataset, self.side = dataset, "ac_" * ("ac_energy" in dataset)
        self.score = dataset[f"{self.side}specific_yield"]
        self.catalogue = module if isinstance(module, Catalogue) else None
        self.sites = [str(dim) for dim in self.score.dims if dim not in ("module", *varied)]
        self.design: dict[str, Any] = {name: dataset[name] for name in varied}
        self.key = "sites" if self.sites else "ranking" if self.catalogue else "designs"
        rows, self.spacing = options.get("rows"), {}
        if rows and "pitch" in varied:
            self.spacing = {"gcr": rows.gcr, "pitch_m": dataset.pitch}
        elif rows and {"gcr", "width"} & {*varied}:
            self.spacing = {"pitch_m": rows.width / rows.gcr}
        if self.key == "designs" and set(varied) <= set(_PLANE):
            fixed = {"tilt": 0.0 if options["tracker"] else 30.0, "azimuth": 180.0} | options
            self.key, self.design = "orientations", {n: fixed[n] for n in _PLANE} | self.design

    def _labels(self) -> dict[str, Any]:
        """Return the columns that say which case a row is."""
        import xarray as xr

        labels: dict[str, Any] = {}
        data = self.dataset
        if self.sites:
            place = {name: data[name] for name in _SITE if name in data.coords}
            named = {dim: data[dim] for dim in self.sites if dim not in ("lat", "lon")}
            labels |= named | place if place else {dim: data[dim] for dim in self.sites}
        if self.catalogue:
            columns = _described(self.catalogue).items()
            labels |= {name: xr.Variable("module", cells.to_numpy()) for name, cells in columns}
        design = {name: values for name, values in self.design.items() if name != "pitch"}
        return labels | design | self.spacing

    def report(self, top: int) -> Report:
        import xarray as xr

        data, labels = self.dataset, self._labels()
        names = [
            name for side in dict.fromkeys(["", self.side]) for name in (side + n for n in _TOTALS)
        ]
        totals = keyed(data[names + ["missing_hours"] * bool(self.sites)])
        order = np.argsort(-self.score.values, axis=None, kind="stable")
        table = pd.DataFrame({"rank": 1 + np.arange(len(order))})
        for name, values in (labels | totals).items():
            variable: Any = xr.as_variable(values).to_base_variable()
            table[name] = variable.set_dims(self.score.sizes).values.ravel()[order]
        ranked = table[f"{self.side}specific_yield_kwh_kwp"].dropna()
        best = table.head(1).to_dict("records")[0]
        chosen = [name for name in labels if name not in ("technology", "stc_power_w", "noct_c")]
        summary = {"modules": len(self.catalogue)} if self.catalogue else {}
        summary |= {"cases": len(table), **{name: best[name] for name in (*chosen, *totals)}}
        record = {"hours": data.hours, "missing_hours": float(data.missing_hours.max())}
        record["assumptions"] = data.assumptions.split("\n")
        words = ", ".join(_worded(name, best[name]) for name in chosen)
        headline = self._headline(ranked, len(table), words, best[f"{self.side}energy_kwh"])
        draw = partial(self._draw, words, best.get("name"))
        return Report(self.key, table, top, summary | record, headline, draw)

    def _headline(self, ranked: pd.Series, count: int, best: str, energy: float) -> str:
        missing, ac = self.dataset.missing_hours, " AC" * bool(self.side)
        span = scope(self.dataset.hours, 0.0 if self.sites else float(missing))
        if not (self.sites or self.catalogue):
            return f"Best of {count:,}: {best}, with {energy:.7g} kWh{ac} {span}."
        text = (
            f"{len(ranked):,} ranked, {span}: from {ranked.min():.1f} to {ranked.max():.1f} "
            f"kWh/kWp{ac}, with a median of {ranked.median():.1f}."
        )
        if unknown := count - len(ranked):
            causes = ["have no weather"] * bool(self.sites)
            causes += ["have no NOCT or lack a parameter"] * bool(self.catalogue)
            text += f" {unknown:,} more {' or '.join(causes)}, and come last."
        if self.sites and (gaps := int((missing > 0).sum())):
            text += (
                f"\n{gaps:,} of {missing.size:,} sites lack up to {float(missing.max()):,g} hours, "
                "which their totals leave out."
            )
        return text

    def _draw(self, words: str, module: Any, axes: Any) -> None:
        if self.sites:
            others = [str(dim) for dim in self.score.dims if dim not in self.sites]
            searches.sites(self.score.max(others, keep_attrs=True), axes)
            if others:
                axes.set_title(
                    f"At each site's best {', '.join(others)}\n{axes.get_title()}".strip()
                )
        elif self.catalogue:
            best = self.score.max(list(self.design)).to_series().dropna()
            catalogues.ranking(best, module, axes)
        else:
            energy = self.dataset[f"{self.side}energy"]  # a fair measure if the array is the same
            searches.designs(self.score if {"series", "strings"} & {*self.design} else energy, axes)
            axes.set_title(fitted_text(f"Best: {words}", 70))


def _worded(name: str, value: Any) -> str:
    if name == "pitch_m":
        return f"pitch {value:.2f} m"
    unit = "°" if name in _SITE else printed_unit(name)
    return f"{name} {value_text(value)}{' ' * (unit not in ('', '°'))}{unit}"
