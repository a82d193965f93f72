"""Measured curves of any shape, handed to the kernels a few at a time on all threads."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.labels import (
    Floats,
    as_floats,
    broadcast_shape,
    is_pandas,
    is_xarray,
    shared_index,
)
from pvlambert.engine.threads import share_out
from pvlambert.fit.kernels import points
from pvlambert.fit.labels import aligned, computed, labelled
from pvlambert.simd.lanes import LANES

Integers = NDArray[np.int64]


def _is_list_of_curves(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0 and np.ndim(value[0]) == 1


def _check_lengths(given: dict[str, Any]) -> None:
    """Refuse lists whose curves differ in length, which padding would hide."""
    lists = {name: value for name, value in given.items() if _is_list_of_curves(value)}
    if all(np.size(row) == 1 for row in lists.get("weights", ())):  # one for each whole curve
        lists.pop("weights", None)
    for (first, left), (second, right) in pairwise(lists.items()):
        for k, lengths in enumerate(zip(map(np.size, left), map(np.size, right), strict=False)):
            if len(left) == len(right) and lengths[0] != lengths[1]:
                raise ValueError(
                    f"the curve at index {k} has {lengths[0]} points in {first}, "
                    f"but {lengths[1]} in {second}"
                )


def _as_rows(name: str, value: Any) -> Any:
    """Like `as_floats`, but pad a list of curves of unequal length with NaN."""
    if _is_list_of_curves(value):
        rows = [np.atleast_1d(as_floats(name, row)) for row in value]
        value = np.full((len(rows), max(map(len, rows))), np.nan)
        for padded, row in zip(value, rows, strict=True):
            padded[: len(row)] = row
    return as_floats(name, value)


class Batch:
    """Curves along the last axis. `shape` is that of the other axes."""

    def __init__(self, voltage: Any, current: Any, weights: Any = None) -> None:
        given = {"voltage": computed(voltage), "current": computed(current)}
        given["weights"] = 1.0 if weights is None else computed(weights)
        self._like = _labels_of_curves(given)
        _check_lengths(given)
        arrays = {name: _as_rows(name, value) for name, value in given.items()}
        for name, array in arrays.items():
            valid = quantities.NOT_NEGATIVE if name == "weights" else quantities.FINITE
            checks.check_range(name, array, valid)
        lengths = [np.shape(arrays[name])[-1:] for name in ("voltage", "current")]
        if not all(lengths) or lengths[0] != lengths[1]:
            raise ValueError(
                "voltage and current must hold the same number of points along their last axis, "
                f"but have shapes {np.shape(arrays['voltage'])} and {np.shape(arrays['current'])}"
            )
        whole = broadcast_shape(arrays)
        self.shape, self.length, self.size = whole[:-1], whole[-1], math.prod(whole[:-1])
        self._arrays = [np.broadcast_to(array, whole) for array in arrays.values()]
        self.notes = np.zeros((self.size, 3), np.int64)

    def given(self, rows: slice) -> list[Floats]:
        """Return the voltages, currents and weights of some curves, a row for each."""
        chosen = np.unravel_index(np.arange(*rows.indices(self.size)), self.shape or (1,))
        return [np.ascontiguousarray(x[chosen] if self.shape else x[None]) for x in self._arrays]

    def tidy(self, rows: slice) -> Floats:
        """Return some curves as the kernels take them, and fill in their `notes`."""
        voltage, current, weights = self.given(rows)
        curves = np.empty((len(voltage), 3, (self.length // LANES + 1) * LANES))
        order = np.argsort(voltage, kind="stable")
        points.tidy_curves(voltage, current, weights, order, curves, self.notes[rows])
        return curves

    def run(self, work: Callable[[slice, Floats], None], points_at_once: int) -> None:
        """Call `work` with each slice of the flattened batch and its tidy curves."""
        step = max(1, points_at_once // (self.length + LANES))

        def run_chunk(k: int) -> None:
            rows = slice(k * step, (k + 1) * step)
            work(rows, self.tidy(rows))

        share_out(run_chunk, -(-self.size // step))

    def pooled(self) -> "Batch":
        """Return one curve with every usable point of these."""
        curves = self.tidy(slice(None))
        return Batch(*(curves[:, row].ravel() for row in range(3)))

    def for_each_curve(self, name: str, value: Any, valid: quantities.Range) -> Any:
        """Check an argument that has one value, or one for each curve, and return its floats."""
        floats = as_floats(name, aligned(name, value, self._like))
        checks.check_range(name, floats, valid)
        try:
            np.broadcast_to(floats, self.shape)
        except ValueError:
            raise ValueError(
                f"{name} must be one value, or one for each curve, but has shape "
                f"{np.shape(floats)} against {self.shape}"
            ) from None
        return floats

    def result(self, flat: NDArray[Any], name: str) -> Any:
        """Shape and label one value for each curve."""
        return labelled(flat.reshape(self.shape), self._like, name)

    def which(self, marked: NDArray[np.bool_]) -> str:
        """Name the marked curves, for a message."""
        if not self.shape:
            return "the curve"
        first = tuple(map(int, np.unravel_index(marked.argmax(), self.shape)))
        others = int(marked.sum()) - 1
        return f"the curve{checks.at_index(first)}{f' (and {others:,} more)' * bool(others)}"

    def warn_of_clamps(self) -> None:
        clamped = self.notes[:, points.CLAMPED]
        if clamped.any():
            checks.warn(
                f"{self.which(clamped > 0)} ends in {clamped[(clamped > 0).argmax()]} points at "
                "one current, as at an instrument's limit; they are left out"
            )


def _labels_of_curves(given: dict[str, Any]) -> Any:
    """Return an array with the labels of the batch. DataArrays in `given` are aligned in place."""
    named = {name: value for name, value in given.items() if is_xarray(value) and value.ndim}
    if named:
        import xarray as xr

        along = next(iter(named.values())).dims[-1]
        arrays = xr.broadcast(*xr.align(*named.values(), join="exact"))
        given |= {name: x.transpose(..., along) for name, x in zip(named, arrays, strict=True)}
        return arrays[0].count(along)
    series, tables = (
        {name: value for name, value in given.items() if is_pandas(value) and value.ndim == ndim}
        for ndim in (1, 2)
    )
    for group in (series, tables):
        shared_index({name: value.index for name, value in group.items()})
    return next((table.index.to_series() for table in tables.values()), None)
