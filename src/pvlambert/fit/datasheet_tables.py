"""Fits a table of datasheets, whose rows may be incomplete, doubtful or damaged."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert import quantities
from pvlambert.engine.arrays import Floats
from pvlambert.fit.datasheets import datasheet
from pvlambert.fit.plausibility import coefficient_sizes, is_unusual
from pvlambert.modules.catalogue import Catalogue
from pvlambert.modules.description import DESCRIPTION
from pvlambert.modules.layouts import layout_fields

FITTED_FIELDS = ("I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref", "alpha_sc", "Adjust", "EgRef")
REQUIRED = ("i_sc", "v_oc", "i_mp", "v_mp", "alpha_sc", "beta_voc")
_KEPT = ("cells_in_series", "area", "noct")  # on the modules, with no part in the fit


@dataclass(frozen=True)
class TableFit:
    """One entry for each row of the table, but `modules` has only those that could be fitted."""

    status: list[str]
    reasons: list[str]
    fields: dict[str, Floats]  # and p_mp at STC
    doubts: list[str]
    modules: Catalogue


def fit_table(
    names: Sequence[str],
    columns: Mapping[str, Floats],
    faults: Sequence[str],
    unitless: Collection[str],
    defaults: Mapping[str, float],
) -> TableFit:
    """Fit each row. `defaults` stand in for the values that the `columns` lack.

    `faults` says why a row could not be read, and `unitless` which coefficients had no unit.
    """
    columns = dict(columns)
    for name, value in defaults.items():
        column = columns.get(name, np.full(len(names), np.nan))
        columns[name] = np.where(np.isnan(column), value, column)
    fields, status, reasons = _fit(columns)
    reasons = [fault or reason for fault, reason in zip(faults, reasons, strict=True)]
    if not (good := status != "impossible").any():
        raise ValueError(f"no datasheet could be fitted; {names[0]}: {reasons[0]}")
    # A table writes 0 for what it does not know.
    fields |= {n: np.where(columns[n] > 0, columns[n], np.nan) for n in _KEPT if n in columns}
    fields |= _builds(columns, fields.get("cells_in_series"))
    fitted: dict[str, Any] = {name: values[good] for name, values in fields.items()}
    modules = Catalogue(**fitted, names=np.array(names, dtype=object)[good])
    fields["p_mp"] = np.full(len(names), np.nan)
    fields["p_mp"][good] = modules.max_power(1000, 25)
    return TableFit(status.tolist(), reasons, fields, _doubts(columns, unitless, good), modules)


def _builds(columns: Mapping[str, Floats], count: Floats | None) -> dict[str, Floats]:
    """Return the fields that describe the modules, as stated or as their figures show."""
    found = {name: columns[name] for name in DESCRIPTION if name in columns}
    if count is not None:
        film = columns.get("film", np.zeros(len(count))) == 1
        shown = layout_fields(count, columns["v_oc"], columns["i_sc"], film)
        shown["half_cut"] = np.fmax(shown["half_cut"], found.get("half_cut", np.nan))
        found |= shown
    return {name: values for name, values in found.items() if not np.isnan(values).all()}


def _fit(columns: Mapping[str, Floats]) -> tuple[dict[str, Floats], Any, Any]:
    """Fit the sheets that give gamma_pmp apart from those that leave it blank."""
    count = len(columns["i_sc"])
    fields = {name: np.full(count, np.nan) for name in FITTED_FIELDS}
    status, reasons = np.empty(count, object), np.empty(count, object)
    has_gamma = ~np.isnan(columns.get("gamma_pmp", np.full(count, np.nan)))
    for chosen, names in ((has_gamma, (*REQUIRED, "gamma_pmp")), (~has_gamma, REQUIRED)):
        if chosen.any():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # each row has its own doubts
                result = datasheet(**{name: columns[name][chosen] for name in names})
            status[chosen], reasons[chosen] = result.status, result.reason
            for name, values in fields.items():
                values[chosen] = getattr(result.module, name)
    return fields, status, reasons


def _doubts(
    columns: Mapping[str, Floats], unitless: Collection[str], good: NDArray[np.bool_]
) -> list[str]:
    """Note the values that can be fitted, but look like a slip of a unit or a digit."""
    doubts: list[list[str]] = [[] for _ in good]
    for name, size in coefficient_sizes(columns).items():
        advice = ""
        if name in unitless:
            advice = f", if it is in {quantities.printed_unit(name)}; put its unit in its name"
        for k in np.flatnonzero(good & is_unusual(name, size)):
            doubts[k].append(f"{name} is an unusual {size[k]:.2g} %/K{advice}")
    with np.errstate(all="ignore"):
        product = columns["i_mp"] * columns["v_mp"]
        disagrees = quantities.power_disagrees(columns.get("p_mp", product), product)
    for k in np.flatnonzero(good & disagrees):
        doubts[k].append(f"p_mp is {columns['p_mp'][k]:g}, but i_mp × v_mp is {product[k]:g}")
    return list(map("; ".join, doubts))
