"""Totals of many modules' power from a few hundred exact solves each, whatever the record.

This file parts a grid's axes into the modules' and the sites'. `rules.py` has the mathematics.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pvlambert._forks import cached_property
from pvlambert.engine.arrays import Floats, Inputs, compact
from pvlambert.engine.blocks import Shape, block_shape, box_shape, boxes, cut
from pvlambert.engine.errors import InvalidValue
from pvlambert.engine.reductions import Reduction
from pvlambert.modules.base import Module
from pvlambert.modules.traced_law import is_compiled
from pvlambert.studies.quadrature.halves import Halves
from pvlambert.studies.quadrature.sites import Sites, gains

FINEST = 5e-13  # below this, rounding leaves no margin

_STEPS_IN_A_BOX, _COLUMNS_IN_A_BOX = 2**22, 2**12


def check_rtol(rtol: object) -> float:
    if isinstance(rtol, bool) or not isinstance(rtol, Real):
        raise TypeError(f"rtol must be one number, such as 1e-10, not {rtol!r}")
    if not 0 <= float(rtol) < 1:
        raise ValueError(f"rtol must be at least 0 and below 1, such as 1e-10, not {rtol!r}")
    return float(rtol)


class Sums(NamedTuple):
    """A reduction's results, and whether each of them is by quadrature, with no axis of groups."""

    results: list[Floats]
    by_quadrature: Any = False


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A reduction of totals over time, one of which may be found by quadrature.

    Attributes
    ----------
    row
        That power, which has no kink in `irradiance` and `temperature`.
    rtol
        The error that it may have, relative to each result. With 0, every step is summed.
    is_users_law
        Whether to check some modules step by step, since a law may have a peak between nodes.
    """

    reduction: Reduction
    row: str
    rtol: float = 0.0
    is_users_law: bool = False

    @classmethod
    def of(cls, reduction: Reduction, row: str, module: Module, rtol: float) -> "Quadrature":
        """Allow `rtol` if the module's law is smooth. The caller vouches for the other stages."""
        if rtol < FINEST or not module._is_smooth():
            return cls(reduction, row)
        return cls(reduction, row, rtol, is_compiled(type(module)))

    def __call__(self, inputs: Inputs, shape: Shape) -> Sums:
        axes = self._module_axes(inputs, shape) if self.rtol else ()
        modules = math.prod(shape[k] for k in axes)
        if axes and gains(modules, math.prod(shape) // modules):
            # A law may be invalid at a node alone. If it is at a step too, the sum will say where.
            with suppress(InvalidValue):
                return self._by_modules(inputs, shape, axes)
        return Sums(self.reduction(inputs, shape))

    @cached_property
    def _halves(self) -> Halves:
        return Halves(self.reduction, self.row)

    def _module_axes(self, inputs: Inputs, shape: Shape) -> Shape:
        """Return the axes along which modules alone vary, or none if any is tied to the weather."""
        of_modules, of_weather = (
            [compact(inputs[name]) for name in names if np.ndim(inputs.get(name, 0.0))]
            for names in (self._halves.of_modules, self._halves.of_weather)
        )
        if not all(shape) or any(type(v) is not np.ndarray for v in (*of_modules, *of_weather)):
            return ()
        axes = _varying(of_modules)
        return () if axes & {*_varying(of_weather), len(shape) - 1} else tuple(sorted(axes))

    def _by_modules(self, inputs: Inputs, shape: Shape, axes: Shape) -> Sums:
        """Put all modules on one first axis, sum a box of sites at a time, and restore the axes."""
        sites = tuple([k for k in range(len(shape) - 1) if k not in axes])
        modules, by_site = [shape[k] for k in axes], tuple([shape[k] for k in sites])
        names = (self._halves.of_modules | self._halves.of_weather) & inputs.keys()
        flat = {name: _modules_first(inputs[name], shape, axes) for name in names}
        groups = self.reduction.groups
        tail = () if groups is None else (len(groups),)
        totals = np.empty((math.prod(modules), *by_site, *tail))
        used = np.zeros((len(totals), *by_site), bool)
        most = min(_STEPS_IN_A_BOX // shape[-1], _COLUMNS_IN_A_BOX // math.prod(tail))
        for box in boxes(by_site, block_shape(by_site, max(most, 1))):
            whole = (slice(0, len(totals)), *box, slice(0, shape[-1]))
            given = {name: cut(value, whole) for name, value in flat.items()}
            part = Sites(self._halves, self.rtol, self.is_users_law, given, box_shape(whole))
            totals[whole[:-1]], by_rule = part.sums()
            used[whole[:-1]] = by_rule.reshape(-1, *[1] * len(sites))

        def restored(values: Any) -> Any:
            values = values.reshape(*modules, *values.shape[1:])
            return np.moveaxis(values, range(len(shape) - 1), (*axes, *sites))

        one_module = tuple([1 if k in axes else n for k, n in enumerate(shape)])
        others = iter(self._halves.others(inputs, one_module))
        wanted = self.reduction.wanted
        results = [restored(totals) if s.name == self.row else next(others) for s in wanted]
        return Sums(results, restored(used))


def _varying(arrays: Iterable[Floats]) -> set[int]:
    return {axis for array in arrays for axis, length in enumerate(array.shape) if length > 1}


def _modules_first(value: Any, shape: Shape, axes: Shape) -> Any:
    """Join the modules' axes into a first one. A value that is one number becomes a float."""
    if not isinstance(value, np.ndarray):
        return value
    if (value := compact(value)).size == 1:
        return float(value.item())
    if _varying([value]) & {*axes}:
        value = np.broadcast_to(value, [n if k in axes else 1 for k, n in enumerate(shape)])
    value = np.moveaxis(value, axes, range(len(axes)))
    return value.reshape(-1, *value.shape[len(axes) :])
