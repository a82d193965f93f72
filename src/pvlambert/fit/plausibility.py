"""What looks like a slip of a unit or a digit, and what counts as a poor fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# A temperature coefficient's size is in % of its key point's value at STC, per kelvin.
LARGEST_COEFFICIENT = 1.0  # no module has more, so this is refused
_USUAL_SIZES = {"alpha_sc": (0.001, 0.2), "beta_voc": (0.1, 0.6), "gamma_pmp": (0.1, 0.6)}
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


def is_unusual(name: str, size: Any) -> Any:
    """Tell where a coefficient's size is unlike that of nearly all modules. Zero is deliberate."""
    low, high = _USUAL_SIZES[name]
    return (size > 0) & ((size < low) | (size > high))


def misfit(fitted: Mapping[str, float], measured: Mapping[str, float], rmse: float) -> str:
    """Say how far a fit lies from its curve's measured key points, if that is too far."""
    p_mp, i_sc = (measured[name] or np.nan for name in ("p_mp", "i_sc"))
    miss, share = fitted["p_mp"] / p_mp - 1, rmse / i_sc
    if not (abs(miss) > _MOST_POWER_MISS or share > _MOST_RMSE):
        return ""
    return (
        f"the fit misses the measured maximum power by {miss:+.1%}, and its RMSE is "
        f"{share:.1%} of i_sc"
    )
