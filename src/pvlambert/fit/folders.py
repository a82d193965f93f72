"""Fits every curve of many files, each whatever is wrong with the others."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from pvlambert.engine.checks import InvalidValue
from pvlambert.fit.conditions import USUAL_TEMPERATURE
from pvlambert.fit.landmarks import key_points
from pvlambert.fit.measured import Curve, FittedCurve, Points, Settings, one_by_one, points_of
from pvlambert.fit.peaks import SHORT_OF_PEAK

CONDITIONS = ("irradiance", "temperature", "area")
_CURVES_AT_ONCE = 500

# It returns a file's curves, each with the doubts about its reading.
Reader = Callable[[], Iterable[tuple[Curve, Sequence[str]]]]


@dataclass
class Row:
    """One curve, or one file that gave none. It has a `fit` or an `error`."""

    file: str
    curve: str = ""
    error: str = ""
    conditions: dict[str, float | None] = field(default_factory=dict)
    doubts: Sequence[str] = ()  # about the reading
    points: Points | None = None
    fit: FittedCurve | None = None
    remarks: list[str] = field(default_factory=list)  # about the fit

    @property
    def name(self) -> str:
        return f"{self.file}, {self.curve}" if self.curve else self.file


def fit_files(files: Iterable[tuple[str, Reader]], settings: Settings) -> list[Row]:
    """Return the rows of some files, which are given by their names and readers."""
    nothing = np.empty((0, 1))
    # A bad setting is one error or warning, before any file is read.
    settings.fit(nothing, nothing, temperature=settings.temperature or USUAL_TEMPERATURE)
    rows: list[Row] = []
    fitted = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each row has its own remarks
        for name, read in files:
            rows += _read(name, read, settings)
            if len(rows) - fitted >= _CURVES_AT_ONCE:
                _fit_in_batches(rows[fitted:], settings)
                fitted = len(rows)
        _fit_in_batches(rows[fitted:], settings)
    if not any(row.fit for row in rows):
        raise ValueError(f"no curve could be fitted; {rows[0].name}: {rows[0].error}")
    return rows


def _read(name: str, read: Reader, settings: Settings) -> list[Row]:
    try:
        curves = list(read())
    except (ValueError, OSError, MemoryError) as error:
        return [Row(name, error=getattr(error, "strerror", None) or str(error) or "out of memory")]
    rows = []
    for curve, doubts in curves:
        rows.append(row := Row(name, curve.name, doubts=doubts))
        for condition in CONDITIONS:
            given = getattr(settings, condition, None)
            row.conditions[condition] = getattr(curve, condition) if given is None else given
        try:
            row.points = points_of(row.name, [curve], settings)
        except ValueError as error:
            row.error = str(error)
    return rows


def _fit_in_batches(rows: list[Row], settings: Settings) -> None:
    """A batch is as long as its longest curve, so each takes curves of about one length."""

    def length(curve: tuple[Row, Points]) -> int:
        return len(curve[1].voltage[0]).bit_length()

    curves = sorted(((row, row.points) for row in rows if row.points), key=length)
    for _, alike in groupby(curves, length):
        _fit_batch(list(alike), settings)


def _fit_batch(curves: list[tuple[Row, Points]], settings: Settings) -> None:
    """Fill in the rows from one batch, or halve it until the curve that it refuses is alone."""
    rows, inputs = zip(*curves, strict=True)
    voltage, current = [one.voltage[0] for one in inputs], [one.current[0] for one in inputs]
    conditions: dict[str, Any] = {  # None becomes NaN
        name: np.array([one.conditions[name] for one in inputs], dtype=float)
        for name in inputs[0].conditions
    }
    try:
        result = settings.fit(voltage, current, **conditions | {"beta_voc": settings.beta_voc})
        fits = one_by_one(inputs, result, key_points(voltage, current))
    except ValueError as error:
        if len(curves) > 1:
            _fit_batch(curves[: len(curves) // 2], settings)
            _fit_batch(curves[len(curves) // 2 :], settings)
        else:  # its index in the batch would mean nothing to the reader
            rows[0].error = (
                error.cause + error.remark if isinstance(error, InvalidValue) else str(error)
            )
        return
    for row, fit in zip(rows, fits, strict=True):
        _judge(row, fit)


def _judge(row: Row, fit: FittedCurve) -> None:
    (voltage,) = fit.given.voltage
    if clamped := len(voltage) - fit.points:
        row.remarks.append(f"{clamped} points at the instrument's current limit are left out")
    if fit.stepped:
        row.remarks.append("the curve has a step or kink, which no diode model follows")
    if fit.lacks_peak:
        row.remarks.append(f"the curve {SHORT_OF_PEAK}, so it has no fitted key points")
    if misfit := fit.misfit:
        row.remarks.append(misfit)
    if fit.converged:
        row.fit = fit
    elif (distinct := len(np.unique(voltage))) < len(fit.stderr):
        row.error = f"points at {distinct} voltages are too few for a fit"
    else:
        row.error = "the fit did not converge"
