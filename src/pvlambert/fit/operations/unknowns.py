"""Which of a module's fields are fitted to a log, and how far each is expected to stray."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats
from pvlambert.modules.base import Module, module_values, reference_conditions, require_module

# The standard deviation of each field's logarithm, before the log is seen. Operating points barely
# tell the shunt or the diode factor from the other fields, so those two are held closely.
_SPREADS = {
    "I_L_ref": 0.5,
    "I_sc_ref": 0.5,
    "I_o_ref": 3.0,
    "V_oc_ref": 0.15,
    "R_s": 0.1,  # of the rated v_mp / i_mp, and not of its logarithm, since it may be zero
    "R_sh_ref": 0.05,
    "a_ref": 0.01,
    "gamma_ref": 0.01,
}
_FARTHEST = 10.0  # standard deviations


class Unknowns:
    """A module's fields as unknowns that are 0 at its own values, in standard deviations."""

    def __init__(self, module: Module) -> None:
        require_module(module)
        values = module_values(module)
        if many := [
            name for name, value in values.items() if np.ndim(value) or hasattr(value, "keys")
        ]:
            raise ValueError(f"module must be one module, but its {many[0]} has many values")
        self.module = module
        self.names = [name for name in _SPREADS if math.isfinite(values.get(name, math.nan))]
        if not {"I_L_ref", "I_sc_ref"} & {*self.names}:
            raise ValueError(
                f"a {type(module).__name__} has no field I_L_ref, so its photocurrent cannot be "
                f"fitted; the fields that can be are {', '.join(_SPREADS)}"
            )
        rated = module.key_points(**reference_conditions(module))
        if not rated.p_mp > 0:
            raise ValueError("the module gives no power at its reference conditions")
        self._own: Floats = np.array([values[name] for name in self.names], float)
        self._is_series = np.array([name == "R_s" for name in self.names])
        self._spreads: Floats = np.array([_SPREADS[name] for name in self.names])
        self._spreads[self._is_series] *= rated.v_mp / rated.i_mp
        lowest = np.where(self._is_series, -self._own / self._spreads, -_FARTHEST)
        self.bounds = np.array([lowest, np.full(len(self.names), _FARTHEST)])

    def fields(self, x: Floats) -> Floats:
        """Return the fields' values. Like the unknowns `x`, they lie along the last axis."""
        change = self._spreads * x
        series = np.maximum(self._own + change, 0.0)
        return np.where(self._is_series, series, self._own * np.exp(change * ~self._is_series))

    def slopes(self, x: Floats) -> Floats:
        """Return each field's derivative by its unknown."""
        return self._spreads * np.where(self._is_series, 1.0, self.fields(x))

    def module_at(self, x: Floats) -> Module:
        """Return the module with fields of one row a window, which broadcast with its points."""
        fields: Any = self.fields(x).T[..., None]
        return replace(self.module, **dict(zip(self.names, fields, strict=True)))
