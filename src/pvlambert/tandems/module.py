"""The tandem, and how its parts' stages are joined."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.circuit.groups import Series
from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs, Values, as_values
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import ONE, Guard, Link, PythonStage, rewired
from pvlambert.engine.runner import apply
from pvlambert.modules.base import Module, module_names, module_values
from pvlambert.modules.names import BY, LIGHT_FACTORS, PREFIX
from pvlambert.physics import derivatives, stages
from pvlambert.tandems import solvers

_MOST_JUNCTIONS = 8


@dataclass(frozen=True, kw_only=True)
class Tandem(Module):
    """Two subcells or modules with two terminals: one current, and the sum of their voltages.

    Both are at the same temperature. A part's field is named as in ``top__R_s``, in a sweep and in
    a gradient. `area` and `noct` are by default the top's, or else the bottom's.

    Parameters
    ----------
    top, bottom : Module
        Of any law. Their fields broadcast together.
    top_light, bottom_light : array_like, optional
        The factor on each one's irradiance, such as for the spectrum. At least 0. [1]

    Examples
    --------
    >>> module = pl.MitroiModule.example()
    >>> Tandem(top=module, bottom=module, bottom_light=[1, 0.8]).max_power(1000, 24.85).round(2)
    array([490.64, 413.56])
    """

    top: Module
    bottom: Module
    top_light: Values = 1.0
    bottom_light: Values = 1.0

    _checked = frozenset(LIGHT_FACTORS)
    _never_numeric = frozenset({"cells_in_series"})

    def __post_init__(self) -> None:
        for name, part in self._parts().items():
            if not isinstance(part, Module):
                raise TypeError(f"{name} must be a pvlambert.Module, not {type(part).__name__}")
        if type(self).at is not Tandem.at:
            raise TypeError("a Tandem's at cannot be replaced; give its parts laws of your own")
        if self.cells_in_series is not None:
            raise ValueError(
                "a Tandem has no cells_in_series of its own, and from_module cannot cut it into "
                "cells; wire the devices of its parts with circuit.Series"
            )
        if len(self._junctions()) > _MOST_JUNCTIONS:
            raise ValueError(f"a Tandem may have up to {_MOST_JUNCTIONS} junctions")
        super().__post_init__()

    def at(self, irradiance: ArrayLike, temperature: ArrayLike) -> Series:  # type: ignore[override]
        """Return the `Series` of the top's device and the bottom's.

        Parameters
        ----------
        irradiance : array_like
            Before the factors. Negative values count as darkness. [W/m²]
        temperature : array_like
            [°C]
        """
        devices, heat = [], _as_array(as_values("temperature", temperature))
        for name, part in self._parts().items():
            given = {"irradiance": irradiance, f"{name}_light": getattr(self, f"{name}_light")}
            (light,) = apply(_light, given, ["irradiance"], names=module_names(self))
            with np.errstate(divide="ignore"):
                devices.append(part.at(_as_array(light), heat + 0.0))  # a law may write in it
        return Series(devices)

    @property
    def iam_profile(self) -> Any:
        """The top's, if it has one."""
        return getattr(self.top, "iam_profile", None)

    def _parts(self) -> dict[str, Module]:
        return {"top": self.top, "bottom": self.bottom}

    def _names(self) -> Any:
        top, bottom = map(module_names, (self.top, self.bottom))
        if top is None or bottom is None:
            return bottom if top is None else top
        if np.array_equal(top, bottom):
            return top
        return np.array([f"{a} on {b}" for a, b in np.broadcast(top, bottom)], object)

    def _junctions(self) -> tuple[str, ...]:
        """Return the prefix of each device's parameters in a pipeline."""
        return tuple(
            f"{name}.{inner}"
            for name, part in self._parts().items()
            for inner in (part._junctions() if isinstance(part, Tandem) else [""])
        )

    def _pipeline(self, *links: Link) -> Pipeline:
        laws = tuple([part._pipeline().stages for part in self._parts().values()])
        # A Python stage holds a user's module, which the cache must not keep alive.
        build = _joined if PythonStage in map(type, laws[0] + laws[1]) else _remembered
        return build(laws, self._junctions(), links)

    def _by_parameters(self, key: str) -> tuple[tuple[Link, ...], dict[str, float]]:
        return solvers.by_parameters(self._junctions(), key)

    def _chain_rule(self) -> tuple[Link, ...]:
        links: list[Link] = []
        for name, part in self._parts().items():
            links += _within(name, part._chain_rule())
            shares = derivatives.BY_LIGHT.reading(
                by_light=f"{name}.{BY}irradiance", factor=f"{PREFIX}{name}_light"
            )
            links.append(shares.writing(f"{name}.{BY}irradiance", f"{BY}{PREFIX}{name}_light"))
        for name in (f"{BY}irradiance", f"{BY}temperature"):
            links.append(stages.total(f"top.{name}", f"bottom.{name}", name))
        unused = [name for name in ("area", "noct") if name in module_values(self)]
        blank = derivatives.NO_EFFECT.reading(by_other=f"{BY}irradiance")
        return (*links, *(blank.writing(BY + PREFIX + name) for name in unused))


def _as_array(value: Values) -> Values:
    """A law may divide by zero irradiance, which only NumPy's floats allow."""
    return np.float64(value) if type(value) is float else value


def _light(inputs: Inputs) -> list[Any]:
    irradiance, factor = inputs.values()
    light = np.maximum(irradiance, 0.0) * factor + 0.0
    return [light if np.ndim(light) else float(light)]


def _joined(
    laws: tuple[tuple[Link, ...], ...], junctions: tuple[str, ...], links: tuple[Link, ...]
) -> Pipeline:
    devices: list[Link] = []
    for name, law in zip(("top", "bottom"), laws, strict=True):
        devices.append(stages.product("irradiance", f"{PREFIX}{name}_light", f"{name}.irradiance"))
        devices += _within(name, law)
    breakdown = any(
        name.endswith(".breakdown_factor") for link in devices for name in _stage(link).outputs
    )
    solving = solvers.in_series(links, junctions, breakdown)
    return Pipeline((*devices, *solving), checks.check_temperature)


_remembered = lru_cache(maxsize=64)(_joined)


def _stage(link: Link) -> Any:
    return link.stage if isinstance(link, Guard) else link


def _within(part: str, links: Iterable[Link]) -> Iterator[Link]:
    """Give a part's stages the names that its values have in the tandem."""

    def renamed(name: str) -> str:
        if name.startswith((PREFIX, BY + PREFIX)):
            return name.replace(PREFIX, f"{PREFIX}{part}__", 1)
        return name if name in ("temperature", ONE) else f"{part}.{name}"

    for link in links:
        names = {name: renamed(name) for name in (*_stage(link).inputs, *_stage(link).outputs)}
        if isinstance(link, PythonStage):
            inputs, outputs = (tuple(map(renamed, side)) for side in (link.inputs, link.outputs))
            yield PythonStage(partial(_call_renamed, link, names), inputs, outputs)
        else:
            yield checks.of_part(rewired([link], names)[0], part)


def _call_renamed(stage: PythonStage, names: dict[str, str], inputs: Inputs) -> Inputs:
    results = stage.function({name: inputs[names[name]] for name in stage.inputs})
    return {names[name]: results[name] for name in stage.outputs}
