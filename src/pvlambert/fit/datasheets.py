"""Fits a module to the values on its datasheet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pvlambert.engine import checks
from pvlambert.engine.align import align
from pvlambert.engine.arrays import Floats, Values, as_floats, computed
from pvlambert.engine.memory import require_memory
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.records import Record
from pvlambert.fit.kernels.datasheet import SOLVE
from pvlambert.fit.plausibility import (
    LARGEST_COEFFICIENT,
    coefficient_sizes,
    fraction_advice,
    given_as_fractions,
    is_unusual,
)
from pvlambert.modules.desoto import CECModule
from pvlambert.quantities import printed_unit

_ALPHA_PLAY = 1e-3  # how far alpha_sc may move to meet gamma_pmp, as a share of i_sc per kelvin


@dataclass(frozen=True, kw_only=True)
class DatasheetFit(Record):
    """A module that meets a datasheet. A batch has one value for each sheet.

    Attributes
    ----------
    module : CECModule
        NaN for an impossible sheet.
    status : str or array
        "exact"; "adjusted", if `beta_voc` was met by moving `EgRef`; or "impossible".
    reason : str or array
        Why a sheet is adjusted or impossible, and any miss of `gamma_pmp`. Otherwise empty.
    gamma_pmp_miss : float or array, or None
        The module's power coefficient minus the sheet's, if that was given. [%/K]
    alpha_sc_miss : float or array, or None
        How far `Adjust` then moves the photocurrent's coefficient from the sheet's. [A/K]
    """

    module: CECModule
    status: Any
    reason: Any
    gamma_pmp_miss: Values = None
    alpha_sc_miss: Values = None


def datasheet(
    *,
    i_sc: ArrayLike,
    v_oc: ArrayLike,
    i_mp: ArrayLike,
    v_mp: ArrayLike,
    alpha_sc: ArrayLike,
    beta_voc: ArrayLike,
    cells_in_series: ArrayLike | None = None,
    gamma_pmp: ArrayLike | None = None,
) -> DatasheetFit:
    """Return the module that meets a datasheet's three points and `beta_voc` exactly [1]_.

    Every argument broadcasts, for many sheets at once.

    Parameters
    ----------
    i_sc, v_oc, i_mp, v_mp : array_like
        At 1000 W/m² and 25 °C. [A], [V], [A], [V]
    alpha_sc, beta_voc : array_like
        Slopes of `i_sc` and `v_oc` by temperature, at 25 °C. [A/K], [V/K]
    cells_in_series : array_like, optional
        Kept on the module. It plays no part in the fit. [1]
    gamma_pmp : array_like, optional
        Slope of the power. `Adjust` meets it as closely as it can by moving `alpha_sc`, by up to
        0.1 % of `i_sc` per kelvin, and never to the other sign. [%/K]

    Returns
    -------
    DatasheetFit
        `module`, `status`, `reason`, `gamma_pmp_miss` and `alpha_sc_miss`.

    Raises
    ------
    ValueError
        For a single sheet that is impossible. In a batch, its row is NaN and has a reason.

    References
    ----------
    .. [1] De Soto, Klein and Beckman (2006), Solar Energy 80, 78-88.

    Examples
    --------
    >>> fit = datasheet(i_sc=9.3, v_oc=38.3, i_mp=8.7, v_mp=31.3, alpha_sc=0.005, beta_voc=-0.12)
    >>> fit.status, round(fit.module.max_power(1000, 25), 6)
    ('exact', 272.31)
    """
    given = {"i_sc": i_sc, "v_oc": v_oc, "i_mp": i_mp, "v_mp": v_mp}
    given |= {"alpha_sc": alpha_sc, "beta_voc": beta_voc}
    optional = {"gamma_pmp": gamma_pmp, "cells_in_series": cells_in_series}
    given |= {name: value for name, value in optional.items() if value is not None}
    given = {name: computed(value) for name, value in given.items()}
    frame, aligned, _ = align(given)
    shape = frame.shape
    require_memory(shape, 32, "Fit fewer datasheets at a time.")
    sheets = {n: np.broadcast_to(as_floats(n, x), shape).ravel() for n, x in aligned.items()}
    sheets.pop("cells_in_series", None)

    fields, reasons, impossible = _solve(sheets)
    if not shape and impossible[0] and not np.isnan(list(sheets.values())).any():
        raise ValueError(f"this datasheet is impossible: {reasons[0]}")
    _warn_of_units(sheets, ~impossible, shape)
    adjusted = ~impossible & (fields["EgRef"] != CECModule.EgRef)
    reasons[adjusted] = [
        f"beta_voc needs an effective band gap of {gap:.3f} eV, not silicon's {CECModule.EgRef}"
        for gap in fields["EgRef"][adjusted].tolist()
    ]
    miss = fields.pop("gamma_pmp") - sheets.get("gamma_pmp", np.nan)
    for k in np.flatnonzero(abs(miss) > 1e-9).tolist():
        missed = f"gamma_pmp is missed by {miss[k]:+.2g} %/K"
        reasons[k] = f"{reasons[k]}; {missed}" if reasons[k] else missed

    def shaped(flat: NDArray[Any], name: str) -> Any:
        return frame.label(flat.reshape(shape), name)

    misses = {"gamma_pmp_miss": miss, "alpha_sc_miss": fields["alpha_sc"] * fields["Adjust"] / -100}

    return DatasheetFit(
        module=CECModule(
            **{name: shaped(flat, name) for name, flat in fields.items()},
            cells_in_series=given.get("cells_in_series"),
        ),
        status=shaped(
            np.select([impossible, adjusted], ["impossible", "adjusted"], "exact"), "status"
        ),
        reason=shaped(reasons, "reason"),
        **{name: shaped(flat, name) for name, flat in misses.items() if gamma_pmp is not None},
    )


def _faults(s: dict[str, Floats]) -> list[tuple[NDArray[np.bool_], str]]:
    """Return each rule's offenders, and a template for the reason. A sheet's first one counts."""
    faults = [(np.isnan(value), f"{name} is missing") for name, value in s.items()]
    faults += [(np.isinf(value), f"{name} is infinite") for name, value in s.items()]
    for part, whole in (("i_mp", "i_sc"), ("v_mp", "v_oc")):
        left, right = f"{part} ({{{part}:g}})", f"{whole} ({{{whole}:g}})"
        faults += [
            (s[whole] <= 0, f"{right} must be above 0"),
            (s[part] >= s[whole], f"{left} must be below {right}"),
            (s[part] <= s[whole] / 2, f"{left} must be above half of {right}, as on any diode"),
        ]
    for name, size in coefficient_sizes(s).items():
        stated = f"{name} ({{{name}:g}})"
        slip = f"{stated} is over {LARGEST_COEFFICIENT:g}% of its STC value per kelvin; give it in "
        faults.append((size > LARGEST_COEFFICIENT, slip + printed_unit(name)))
        if name != "alpha_sc":
            faults.append((s[name] >= 0, f"{stated} must be below 0, since heat lowers it"))
    for name, offenders in given_as_fractions(s).items():
        faults.append((offenders, f"{name} ({{{name}:g}}) {fraction_advice(name)}"))
    return faults


def _solve(sheets: dict[str, Floats]) -> tuple[dict[str, Floats], NDArray[Any], NDArray[np.bool_]]:
    """Return the module's fields and gamma_pmp, the reasons for refusal, and who was refused."""
    reasons = np.full(len(sheets["i_sc"]), "", object)
    refused = np.zeros(len(reasons), bool)

    def refuse(offenders: NDArray[np.bool_], template: str) -> None:
        for k in np.flatnonzero(offenders & ~refused):
            reasons[k] = template.format_map({name: value[k] for name, value in sheets.items()})
        refused[offenders] = True

    for offenders, template in _faults(sheets):
        refuse(offenders, template)
    inputs = {"gamma_pmp": 0.0, **sheets, "i_sc": np.where(refused, np.nan, sheets["i_sc"])}
    inputs["alpha_play"] = _ALPHA_PLAY if "gamma_pmp" in sheets else 0.0
    inputs |= {"EgRef": CECModule.EgRef, "dEgdT": CECModule.dEgdT}
    solved = Pipeline((SOLVE,)).evaluate(inputs, SOLVE.outputs)
    fields = dict(zip(SOLVE.outputs, solved, strict=True), alpha_sc=sheets["alpha_sc"])
    refuse(
        ~(fields["I_o_ref"] > 0),
        "no diode with physical resistances has its maximum at i_mp ({i_mp:g}) and v_mp ({v_mp:g}) "
        "between i_sc ({i_sc:g}) and v_oc ({v_oc:g}), with this beta_voc ({beta_voc:g})",
    )
    return {name: np.where(refused, np.nan, x) for name, x in fields.items()}, reasons, refused


def _warn_of_units(
    sheets: dict[str, Floats], accepted: NDArray[np.bool_], shape: tuple[int, ...]
) -> None:
    doubts = []
    for name, size in coefficient_sizes(sheets).items():
        if (suspect := accepted & is_unusual(name, size)).any():
            first, others = suspect.argmax(), int(suspect.sum()) - 1
            index = tuple(map(int, np.unravel_index(first, shape)))
            more = f" (as for {others:,} more)" if others else ""
            doubts.append(
                f"{name}{checks.at_index(index)} is {size[first]:.2g}% of its STC value per "
                f"kelvin, which is unusual{more}; "
                f"check that it is in {printed_unit(name)}"
            )
    if doubts:
        checks.warn(". ".join(doubts))
