"""Measured curves of any shape, handed to the kernels a few at a time on all threads."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.align import align
from pvlambert.engine.arrays import Floats, as_floats, is_pandas, is_xarray
from pvlambert.engine.blocks import Box
from pvlambert.engine.frame import Axis, Frame, Framed, framed
from pvlambert.engine.runner import each_box
from pvlambert.fit.kernels import points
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
    """Pad a list of curves of unequal length with NaN."""
    if not _is_list_of_curves(value):
        return value
    rows = [np.atleast_1d(as_floats(name, row)) for row in value]
    value = np.full((len(rows), max(map(len, rows))), np.nan)
    for padded, row in zip(value, rows, strict=True):
        padded[: len(row)] = row
    return value


def _check_labels(given: dict[str, Any]) -> None:
    """Refuse lists of labelled curves whose points are in different orders, which padding hides."""
    lists = {name: value for name, value in given.items() if _is_list_of_curves(value)}
    for k in range(min(map(len, lists.values()), default=0)):
        rows = {name: lists[name][k] if name in lists else value for name, value in given.items()}
        labelled = {n: v for n, v in rows.items() if (is_pandas(v) or is_xarray(v)) and v.ndim == 1}
        if len(labelled) > 1:
            align(labelled)


def _align_curves(given: dict[str, Any]) -> tuple[Frame, dict[str, Any]]:
    """Return the frame of the batch, and arrays with its axes and then one for the points."""
    voltage, current, weights = given.values()
    is_bare = type(voltage) is type(current) is np.ndarray and type(weights) is float
    if is_bare and voltage.ndim == 1 and voltage.shape == current.shape:  # one curve, quickly
        return Frame(()), {name: as_floats(name, value) for name, value in given.items()}
    parts = {name: framed(name, _as_rows(name, value)) for name, value in given.items()}
    shapes = [parts[name].frame.shape for name in ("voltage", "current")]
    named = [
        part.frame.dims[-1]
        for part in parts.values()
        if part.frame.style == "xarray" and part.frame.axes
    ]
    if not all(shapes) or (shapes[0][-1] != shapes[1][-1] and len(named) < 2):
        raise ValueError(
            "voltage and current must hold the same number of points along their last axis, "
            f"but have shapes {shapes[0]} and {shapes[1]}"
        )
    tables = {name: value for name, value in given.items() if is_pandas(value)}
    labels = [set(table.axes[-1]) for table in tables.values()] if len(tables) > 1 else []
    for name, table in tables.items():  # V1, V2 may stand beside I1, I2, but not V2, V1
        if table.ndim == 2 and labels.count(set(table.columns)) < 2:
            rows = Frame((Axis(len(table), None, table.index), Axis(table.shape[1])), "pandas")
            parts[name] = Framed(rows, parts[name].data)
    frame, arrays, _ = align(parts)
    along = frame.dims.index(named[0]) if named else len(frame.axes) - 1
    batch = frame.taking(*(axis for axis in range(len(frame.axes)) if axis != along))
    if len(batch.axes) == 1 and not named and batch.axes[0].labels is not None:
        batch = Frame(batch.axes, "pandas")
    floats = {name: as_floats(name, array) for name, array in arrays.items()}
    return batch, {
        n: np.moveaxis(x, along, -1) if named and np.ndim(x) else x for n, x in floats.items()
    }


class Batch:
    """Curves along the last axis. `shape` is that of the other axes."""

    def __init__(self, voltage: Any, current: Any, weights: Any = None) -> None:
        given = {"voltage": voltage, "current": current}
        given["weights"] = 1.0 if weights is None else weights
        _check_lengths(given)
        _check_labels(given)
        self._frame, arrays = _align_curves(given)
        self.shape, self.size = self._frame.shape, self._frame.size
        for name, array in arrays.items():
            valid = quantities.NOT_NEGATIVE if name == "weights" else quantities.FINITE
            checks.check_range(name, array, valid)
        self.length = max(np.shape(arrays[name])[-1] for name in ("voltage", "current"))
        self._arrays = [np.broadcast_to(x, (*self.shape, self.length)) for x in arrays.values()]
        self.notes = np.zeros((self.size, 3), np.int64)
        self.lowest, self.highest = np.empty(self.size), np.empty(self.size)  # usable voltages

    def given(self, rows: slice) -> list[Floats]:
        """Return the voltages, currents and weights of some curves, a row for each."""
        if not self.shape:
            return [np.ascontiguousarray(x[None]) for x in self._arrays]
        chosen: Any = rows
        if len(self.shape) > 1:
            chosen = np.unravel_index(np.arange(*rows.indices(self.size)), self.shape)
        return [np.ascontiguousarray(x[chosen]) for x in self._arrays]

    def tidy(self, rows: slice) -> Floats:
        """Return some curves as the kernels take them, and fill in their `notes` and ends."""
        voltage, current, weights = self.given(rows)
        curves = np.empty((len(voltage), 3, (self.length // LANES + 1) * LANES))
        order = np.argsort(voltage, kind="stable")
        points.tidy_curves(voltage, current, weights, order, curves, self.notes[rows])
        in_order = curves[:, points.VOLTAGE]
        self.lowest[rows], self.highest[rows] = in_order[:, 0], in_order[:, -1]
        return curves

    def run(self, work: Callable[[slice, Floats], None], points_at_once: int) -> None:
        """Call `work` with each slice of the flattened batch and its tidy curves."""

        def run_box(box: Box) -> None:
            work(box[0], self.tidy(box[0]))

        each_box(run_box, (self.size,), points_at_once // (self.length + LANES))

    def pooled(self) -> "Batch":
        """Return one curve with every usable point of these."""
        curves = self.tidy(slice(None))
        return Batch(*(curves[:, row].ravel() for row in range(3)))

    def for_each_curve(self, name: str, value: Any, valid: quantities.Range) -> Any:
        """Check an argument that has one value, or one for each curve, and return its floats."""
        if type(value) in (float, int):
            checks.check_range(name, number := as_floats(name, value), valid)
            return number
        own = framed(name, value).frame
        if self._frame.style == own.style == "xarray" and not set(own.dims) <= set(
            self._frame.dims
        ):
            raise ValueError(f"{name} has dimensions {own.dims}, but the curves {self._frame.dims}")
        fits = len(own.axes) <= len(self.shape) and (
            own.style == self._frame.style == "xarray"
            or all(n in (1, m) for n, m in zip(own.shape[::-1], self.shape[::-1], strict=False))
        )
        if not fits:
            raise ValueError(
                f"{name} must be one value, or one for each curve, but has shape "
                f"{own.shape} against {self.shape}"
            )
        if own.style == "xarray" and self._frame.style != "xarray":  # it runs along the last axes
            value = Framed(
                Frame(tuple(a._replace(dim=None) for a in own.axes), "pandas"), value.data
            )
        given = {"the curves": Framed(self._frame), name: value}
        floats = as_floats(name, align(given).inputs[name])
        checks.check_range(name, floats, valid)
        return floats

    def result(self, flat: NDArray[Any], name: str) -> Any:
        """Shape and label one value for each curve."""
        return self._frame.label(flat.reshape(self.shape), name)

    def which(self, marked: NDArray[np.bool_]) -> str:
        """Name the marked curves, for a message."""
        if not self.shape:
            return "the curve"
        first = tuple(map(int, np.unravel_index(marked.argmax(), self.shape)))
        others = int(marked.sum()) - 1
        more = f" (and {others:,} more)" if others else ""
        return f"the curve{checks.at_index(first)}{more}"

    def warn_of_clamps(self) -> None:
        clamped = self.notes[:, points.CLAMPED]
        if clamped.any():
            checks.warn(
                f"{self.which(clamped > 0)} ends in {clamped[(clamped > 0).argmax()]} points at "
                "one current, as at an instrument's limit; they are left out"
            )
