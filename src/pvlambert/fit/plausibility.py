"""What looks like a slip of a unit or a digit, and what counts as a poor fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pvlambert.quantities import printed_unit

# A temperature coefficient's size is in % of its key point's value at STC, per kelvin.
LARGEST_COEFFICIENT = 1.0  # no module has more, so this is refused
_USUAL_SIZES = {"alpha_sc": (0.001, 0.2), "beta_voc": (0.1, 0.6), "gamma_pmp": (0.1, 0.6)}
_LEAST_FALL = 0.02  # no voltage or power falls less than this
# A size that few modules fall below, and the range of the usual coefficients as fractions.
_AS_FRACTION = {
    "alpha_sc": (0.0125, 2e-4, 9e-4),
    "beta_voc": (0.1, 1e-3, 6e-3),
    "gamma_pmp": (0.1, 1e-3, 6e-3),
}
_KEY_POINTS = {"alpha_sc": "i_sc", "beta_voc": "v_oc"}  # gamma_pmp is in %/K already

_MOST_POWER_MISS, _MOST_RMSE = 0.02, 0.03  # as shares of the measured p_mp and i_sc


def coefficient_sizes(sheet: Mapping[str, Any]) -> dict[str, Any]:
    """Return the size of each temperature coefficient that a datasheet gives. [%/K]"""
    with np.errstate(all="ignore"):
        return {
            name: abs(np.divide(100 * sheet[name], sheet[_KEY_POINTS[name]]))
            if name in _KEY_POINTS
            else abs(sheet[name])
            for name in _USUAL_SIZES
            if name in sheet
        }


def given_as_fractions(sheet: Mapping[str, Any]) -> dict[str, Any]:
    """Tell where each coefficient is a fraction per kelvin, such as -0.0031 for -0.31 %/K."""
    found = {}
    for name, size in coefficient_sizes(sheet).items():
        least_size, low, high = _AS_FRACTION[name]
        value = abs(sheet[name]) if name != "alpha_sc" else sheet[name]
        suspect = (size < least_size) & (value >= low) & (value <= high)
        # A few real modules have such a value, so the unit is judged for the whole column.
        found[name] = suspect & (2 * np.count_nonzero(suspect) > np.count_nonzero(size >= 0))
        if name != "alpha_sc":
            found[name] = found[name] | ((size > 0) & (size < _LEAST_FALL))
    return found


def fraction_advice(name: str) -> str:
    """Return the end of the message for a coefficient that was given as a fraction."""
    factor, unit = _KEY_POINTS.get(name, "100"), printed_unit(name)
    advice = f"looks like a fraction per kelvin; multiply it by {factor} for {unit}"
    return f"{advice}, or give 0 if it is truly so small" if name == "alpha_sc" else advice


def is_unusual(name: str, size: Any) -> Any:
    """Tell where a coefficient's size is unlike that of nearly all modules. Zero is deliberate."""
    low, high = _USUAL_SIZES[name]
    return (size > 0) & ((size < low) | (size > high))


def misses_power(fitted: Mapping[str, float], measured: Mapping[str, float]) -> bool:
    return abs(fitted["p_mp"] - measured["p_mp"]) > _MOST_POWER_MISS * measured["p_mp"]


def misfit(fitted: Mapping[str, float], measured: Mapping[str, float], rmse: float) -> str:
    """Say how far a fit lies from its curve's measured key points, if that is too far."""
    p_mp, i_sc = (measured[name] or np.nan for name in ("p_mp", "i_sc"))
    miss, share = fitted["p_mp"] / p_mp - 1, rmse / i_sc
    if not (misses_power(fitted, measured) or share > _MOST_RMSE):
        return ""
    return (
        f"the fit misses the measured maximum power by {miss:+.1%}, and its RMSE is "
        f"{share:.1%} of i_sc"
    )
