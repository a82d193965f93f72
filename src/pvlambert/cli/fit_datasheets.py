"""What `pvlambert fit` does with a table of datasheets: one batch, and a row for each."""

import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert import fit
from pvlambert.cli.fit_modules import CEC_FIELDS, MOST_DRAWN, UNITS, Report, Table
from pvlambert.files.modules.datasheets import POINTS, Datasheets, read_datasheets
from pvlambert.files.tables.sheets import Floats
from pvlambert.modules.catalogue import Catalogue

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For each coefficient: its key point, and the sizes in %/K that nearly all real modules keep to.
_USUAL = {"alpha_sc": ("i_sc", 0.001, 0.2), "beta_voc": ("v_oc", 0.1, 0.6)}


def from_table(path: Path, cells: int | None = None, **given: float) -> Report:
    table = read_datasheets(path)
    count = len(table.names)
    options = given | ({"cells_in_series": cells} if cells else {})
    columns = table.columns | {
        name: _filled(table.columns.get(name), value, count) for name, value in options.items()
    }
    for name in _USUAL:
        if name not in columns:
            flag = f"--{name.replace('_', '-')}"
            raise ValueError(f"{path}: no column gives {name}; add one, or give {flag} for all")
    fields, status, reasons = _fit(columns)
    for k, fault in enumerate(table.faults):
        reasons[k] = fault or reasons[k]
    if not (good := status != "impossible").any():
        raise ValueError(f"{path}: no datasheet could be fitted; {table.names[0]}: {reasons[0]}")
    doubts = _doubts(table, columns, good)
    extras = {n: columns[n] for n in ("cells_in_series", "area", "noct") if n in columns}
    extras = {n: np.where(x > 0, x, np.nan) for n, x in extras.items()}  # 0 stands for unknown
    names = np.array(table.names, dtype=object)
    kept: dict[str, Any] = {name: values[good] for name, values in (fields | extras).items()}
    modules = Catalogue(**kept, names=names[good])
    power = np.full(count, np.nan)
    power[good] = modules.max_power(1000, 25)

    texts = {"module": names, "status": status, "reason": reasons}
    lists = {
        n: np.asarray(x).tolist() for n, x in (texts | fields | extras | {"p_mp": power}).items()
    }
    lists["notes"] = doubts
    rows = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    shown = (*CEC_FIELDS[:5], "EgRef", "p_mp")
    headers = ("module", "status", *(f"{name} ({UNITS[name]})" for name in shown), "notes")
    lines = [
        (
            r["module"],
            r["status"],
            *map(r.get, shown),
            "; ".join(filter(None, (r["reason"], r["notes"]))),
        )
        for r in rows
    ]
    tally = Counter(status.tolist())
    notes = [
        f"Of {count:,} datasheets: {', '.join(f'{n:,} {s}' for s, n in sorted(tally.items()))}."
    ]
    if doubted := sum(map(bool, doubts)):
        warnings.warn(
            f"{doubted:,} of the datasheets have a doubtful value; see their notes", stacklevel=1
        )
    summary = {"fitted": len(modules), "failed": count - len(modules), "datasheets": rows}
    tables: list[Table] = [(f"CEC modules from {path.name}", headers, lines)]
    return Report(summary, tables, notes, modules, partial(_draw, modules), rows)


def _filled(column: Floats | None, value: float, count: int) -> Floats:
    """An option stands in for the values that the table lacks."""
    return (
        np.full(count, float(value))
        if column is None
        else np.where(np.isnan(column), value, column)
    )


def _fit(columns: dict[str, Floats]) -> tuple[dict[str, Floats], Any, Any]:
    """Fit the sheets that give gamma_pmp apart from those that leave it blank."""
    count = len(columns["i_sc"])
    fields = {name: np.full(count, np.nan) for name in CEC_FIELDS}
    status, reasons = np.empty(count, object), np.empty(count, object)
    has_gamma = ~np.isnan(columns.get("gamma_pmp", np.full(count, np.nan)))
    for chosen, more in ((has_gamma, ["gamma_pmp"]), (~has_gamma, [])):
        if chosen.any():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # each row has its own notes
                result = fit.datasheet(**{n: columns[n][chosen] for n in (*POINTS, *_USUAL, *more)})
            status[chosen], reasons[chosen] = result.status, result.reason
            for name, values in fields.items():
                values[chosen] = getattr(result.module, name)
    return fields, status, reasons


def _doubts(table: Datasheets, columns: dict[str, Floats], good: Any) -> list[str]:
    """Note the values that can be fitted, but look like a slip of a unit or a digit."""
    doubts: list[list[str]] = [[] for _ in table.names]
    with np.errstate(all="ignore"):
        sizes = {n: abs(100 * columns[n] / columns[whole]) for n, (whole, *_) in _USUAL.items()}
        product = columns["i_mp"] * columns["v_mp"]
        power_is_off = abs(columns.get("p_mp", product) / product - 1) > 0.03
    limits = {name: usual[1:] for name, usual in _USUAL.items()}
    if "gamma_pmp" in columns:
        sizes["gamma_pmp"], limits["gamma_pmp"] = abs(columns["gamma_pmp"]), (0.1, 0.7)
    for name, size in sizes.items():
        low, high = limits[name]
        advice = f", if it is in {UNITS[name]}; put its unit in its name" * (name in table.unitless)
        for k in np.flatnonzero(good & (size > 0) & ((size < low) | (size > high))):
            doubts[k].append(f"{name} is an unusual {size[k]:.2g} %/K{advice}")
    for k in np.flatnonzero(good & power_is_off):
        doubts[k].append(f"p_mp is {columns['p_mp'][k]:g}, but i_mp × v_mp is {product[k]:g}")
    return list(map("; ".join, doubts))


def _draw(modules: Catalogue, figure: "Figure") -> None:
    from pvlambert import plot
    from pvlambert.plot import style

    shown = modules[style.spread(len(modules), MOST_DRAWN)]
    devices = shown.at(1000, 25)
    peaks, labels = devices.max_power_point(), style.inert_labels(shown.names)
    plot.curve(devices.curve(), labels=labels, maximum=peaks, ax=figure.subplots())
    sample = f"{len(shown)} of " * (len(shown) < len(modules))
    style.heading(figure, f"{sample}{len(modules):,} modules at 1000 W/m² and 25 °C")
