"""Inverters, with pvlib's models and names. Every field broadcasts with the module."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.align import check_together
from pvlambert.engine.arrays import Values, as_floats, as_values
from pvlambert.engine.listing import Listing
from pvlambert.engine.records import Record


class Derating(dict[float, float]):
    """The share of an inverter's rating that is left, by rising air temperature in °C."""

    def __init__(self, points: Mapping[float, float]) -> None:
        example = "such as {45: 1, 50: 0.9, 60: 0.36}"
        pairs = list(points.items()) if hasattr(points, "items") else []
        if len(pairs) < 2 or any(np.ndim(share) for _, share in pairs):
            raise ValueError(
                f"derate must map two or more air temperatures to shares of the rating, {example}"
            )
        for temperature, share in sorted(as_floats("derate", pairs).tolist()):
            if not -100 <= temperature <= 200:
                raise ValueError(f"derate takes air temperatures in °C, but has {temperature:g}")
            if not 0 <= share <= 1:
                raise ValueError(
                    f"derate takes shares of the rating from 0 to 1, {example}, but has {share:g} "
                    f"at {temperature:g} °C"
                )
            self[temperature] = share

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # so that no pickle names this class


class Inverter(Record):
    """What the models share."""

    derate: Mapping[float, float] | None

    def __post_init__(self) -> None:
        for name, value in self._values().items():
            object.__setattr__(self, name, as_values(name, value))
            checks.check_range(name, getattr(self, name))
        check_together(self._values())
        if self.derate is not None:
            object.__setattr__(self, "derate", Derating(self.derate))
        else:  # the class has the default, and `vars(inverter)` can then go to pvlib
            vars(self).pop("derate", None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.derate is not None:
            vars(self)["derate"] = Derating(self.derate)

    def _values(self) -> dict[str, Values]:
        record: Any = self
        found = ((f, getattr(self, f.name)) for f in fields(record) if f.type is Values)
        return {f.name: value for f, value in found if value is not None or f.default is not None}


@dataclass(frozen=True, kw_only=True)
class SandiaInverter(Inverter):
    """The model of pvlib's ``inverter.sandia`` (King et al. 2007), which the CEC list uses.

    Parameters
    ----------
    Paco, Pdco : array_like
        The rated AC power, and the DC power that gives it at `Vdco`. [W]
    Vdco : array_like
        The reference DC voltage. [V]
    Pso : array_like
        The DC power at which it starts. [W]
    C0 : array_like
        The curvature of AC power against DC power. [1/W]
    C1, C2, C3 : array_like
        How `Pdco`, `Pso` and `C0` change with the voltage. [1/V]
    Pnt : array_like
        What it draws while it is off. [W]
    Mppt_low, Mppt_high, Vdcmax : array_like, optional
        Its window of voltage, within which it holds the array. None lifts a bound. [V]
    derate : dict, optional
        The share of `Paco` that is left, by air temperature in °C, such as
        ``{45: 1, 50: 0.9, 60: 0.36}``. It is straight between the points, and level beyond them.
    """

    Paco: Values
    Pdco: Values
    Vdco: Values
    Pso: Values
    C0: Values
    C1: Values
    C2: Values
    C3: Values
    Pnt: Values
    Mppt_low: Values = None
    Mppt_high: Values = None
    Vdcmax: Values = None
    derate: Mapping[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        values = self._values()
        checks.check_order(values, "Pso", "Pdco", strict=True)
        if values.keys() >= {"Mppt_low", "Mppt_high"}:
            checks.check_order(values, "Mppt_low", "Mppt_high", strict=False)


@dataclass(frozen=True, kw_only=True)
class PVWattsInverter(Inverter):
    """The model of pvlib's ``inverter.pvwatts`` (Dobos 2014).

    Parameters
    ----------
    pdc0 : array_like
        The DC power at which it clips. Its AC rating is that times `eta_inv_nom`. [W]
    eta_inv_nom, eta_inv_ref : array_like, optional
        Its nominal efficiency, and that of the model's reference inverter. [1]
    derate : dict, optional
        The share of its AC rating that is left, by air temperature, as for `SandiaInverter`.
    """

    pdc0: Values
    eta_inv_nom: Values = 0.96
    eta_inv_ref: Values = 0.9637
    derate: Mapping[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class InverterCatalogue(Listing, SandiaInverter):
    """Many inverters as one, with fields of shape (N,). Index it as a catalogue of modules.

    Attributes
    ----------
    names : numpy.ndarray
        As the library spells them.
    """

    _entry, _noun = SandiaInverter, "inverter"
