"""The table of `pvlambert yield` for many cases: any modules × designs × sites, the best first."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pvlambert.cli.annual.modules import described
from pvlambert.cli.annual.plant import Plant, row_width
from pvlambert.cli.annual.printing import SIDES, Report, energy_text, keyed, scope
from pvlambert.modules.catalogue import Catalogue
from pvlambert.plant.mounting import TILT, toward_equator
from pvlambert.plot import catalogues, searches, style
from pvlambert.plot.dimensions import value_text
from pvlambert.quantities import printed_unit

if TYPE_CHECKING:
    import xarray as xr

_TOTALS = ("energy", "specific_yield", "performance_ratio")
_PLANE, _SITE = ("tilt", "azimuth"), ("latitude", "longitude")
_DIM_LIGHT = (
    "A catalogue's parameters are fitted at full sun, so a module's output in dim light is a "
    "prediction and no measurement. That favours thin films with a large series resistance."
)


def require_a_yield(dataset: "xr.Dataset") -> None:
    """Refuse a result that has no number to show or to store."""
    if dataset.monthly.notnull().any():
        return
    if (dataset.missing_hours >= dataset.hours).all():
        raise ValueError("no site has a step with all the weather that the models need")
    if (dataset.missing_hours > 0).all():
        raise ValueError(
            "every month lacks over 1% of its daytime, so no case has a yield; --missing skip sums "
            "the steps that are there"
        )
    if "module" in dataset.dims:
        raise ValueError("none of these modules has a NOCT; choose another --cell-temperature")
    raise ValueError("no case has a yield: each design is impossible, or lacks a parameter")


class Ranking:
    """The cases of a yield's Dataset, by their specific yield at the meter, or else AC, or else DC.

    A dimension that is neither the modules' nor one of the plant's designs is one of sites.
    """

    def __init__(self, dataset: "xr.Dataset", plant: Plant) -> None:
        module, options, varied = plant.chosen.module, plant.options, plant.varied
        self.dataset, self.caveat = dataset, plant.caveat
        self.sides = [prefix for prefix in SIDES if f"{prefix}energy" in dataset]
        self.side = self.sides[-1]
        self.score = dataset[f"{self.side}specific_yield"]
        self.catalogue = module if isinstance(module, Catalogue) else None
        self.sites = [str(dim) for dim in self.score.dims if dim not in ("module", *varied)]
        self.design: dict[str, Any] = {name: dataset[name] for name in varied}
        self.key = "sites" if self.sites else "ranking" if self.catalogue else "designs"
        rows, self.spacing = options.get("rows"), {}
        if rows and "pitch" in varied:
            self.spacing = {"gcr": rows.gcr, "pitch_m": self.design.pop("pitch")}
        elif rows and {"gcr", "width"} & {*varied}:
            self.spacing = {"pitch_m": row_width(rows, module) / rows.gcr}
        self.varied = list(varied)
        if self.key == "designs" and set(varied) <= set(_PLANE):
            self.key, self.design = "orientations", _plane(options, dataset) | self.design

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
            columns = described(self.catalogue).items()
            labels |= {name: xr.Variable("module", cells.to_numpy()) for name, cells in columns}
        return labels | self.design | self.spacing

    def report(self, top: int) -> Report:
        import xarray as xr

        data, labels = self.dataset, self._labels()
        names = [side + name for side in self.sides for name in _TOTALS]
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
        if self.catalogue:
            record["assumptions"].append(_DIM_LIGHT)
        return Report(self.key, table, summary | record, headline, draw, [("", table[:top])], top)

    def _headline(self, ranked: pd.Series, count: int, best: str, energy: float) -> str:
        missing = self.dataset.missing_hours
        span = scope(self.dataset.hours, 0.0 if self.sites else float(missing)) + self.caveat
        if ranked.empty:
            text = f"None of {count:,} can be ranked, {span}."
        elif self.sites or self.catalogue:
            text = (
                f"{len(ranked):,} ranked, {span}: from {ranked.min():,.1f} to {ranked.max():,.1f} "
                f"kWh/kWp {SIDES[self.side]}, with a median of {ranked.median():,.1f}."
            )
        else:
            text = f"Best of {count:,}: {best}, with {energy_text(energy, self.side)} {span}."
        if unknown := count - len(ranked):
            causes = " or ".join(self._causes())
            text += f"\nThere is no total for {unknown:,} of {count:,}, listed last: {causes}."
        if self.sites and (gaps := int((missing > 0).sum())):
            text += (
                f"\n{gaps:,} of {missing.size:,} sites lack up to {float(missing.max()):,g} hours, "
                "which their totals leave out."
            )
        return text

    def _causes(self) -> Iterator[str]:
        """Say why some cases are NaN."""
        data = self.dataset
        no_dc, has_gaps = data.energy.isnull(), data.missing_hours > 0
        if (no_dc & has_gaps).any():
            yield "the weather lacks too much (--missing skip sums what it has)"
        if (no_dc & ~has_gaps).any() and self.catalogue:
            yield "the module has no NOCT or lacks a parameter"
        elif (no_dc & ~has_gaps).any():
            yield "the design is impossible"
        if (self.score.isnull() & ~no_dc).any():
            yield "the array is far too large for its inverters"

    def _draw(self, words: str, module: Any, axes: Any) -> None:
        if self.score.isnull().all():
            style.say_if_empty(axes, self.score.values)
        elif self.sites:
            others = [str(dim) for dim in self.score.dims if dim not in self.sites]
            searches.sites(self.score.max(others, keep_attrs=True), axes)
            if others:
                axes.set_title(
                    f"At each site's best {', '.join(others)}\n{axes.get_title()}".strip()
                )
        elif self.catalogue:
            best = self.score.max(self.varied).to_series().dropna()
            catalogues.ranking(best, module, axes)
        else:
            energy = self.dataset[f"{self.side}energy"]  # a fair measure if the array is the same
            sizes_vary = any(name.endswith(("series", "strings")) for name in self.varied)
            searches.designs(self.score if sizes_vary else energy, axes)
            axes.set_title(style.fitted_text(f"Best: {words}", 70))


def _plane(options: dict[str, Any], dataset: "xr.Dataset") -> dict[str, Any]:
    """Return the tilt and the azimuth of a lone array, where they are plain numbers."""
    if "arrays" in options:
        return {}
    tilt = options.get("tilt", TILT if options.get("tracker") is None else 0.0)
    azimuth = options.get("azimuth", toward_equator(float(dataset.latitude)))
    plane = {"tilt": tilt, "azimuth": azimuth}
    return {name: angle for name, angle in plane.items() if not isinstance(angle, dict)}


def _worded(name: str, value: Any) -> str:
    if name == "pitch_m":
        return f"pitch {value:.2f} m"
    unit = "°" if name in _SITE else printed_unit(name)
    return f"{name} {value_text(value)}{' ' * (unit not in ('', '°'))}{unit}"
