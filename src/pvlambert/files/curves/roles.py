"""Columns that are named like a sweep's, but whose values show that they are something else."""

import re
from itertools import permutations

import numpy as np

from pvlambert.files.curves.columns import SET_POINT, Options, quantity
from pvlambert.files.curves.sweeps import FEWEST_POINTS, is_swept
from pvlambert.tables.labels import Label
from pvlambert.tables.sheets import Floats, Row, Sheet
from pvlambert.tables.units import Unit

_ROWS_COMPARED = 20  # from the top, and again from all over
_CLOSE = 0.02  # of a column's largest value: more than the rounding of a few digits


def by_values(sheet: Sheet, labels: list[Label], body: list[Row], options: Options) -> list[Label]:
    """Give a column of power, a steady monitor or a set point a unit that no sweep has."""
    kinds = {k: kind for k, label in enumerate(labels) if (kind := quantity(label))}
    if len(labels) == 3 and not any(label.text for label in labels):
        kinds = {0: "voltage", 1: "current", 2: "current"}
    if len(kinds) < 3:
        return labels
    rows = body[:_ROWS_COMPARED] + body[:: 1 + len(body) // _ROWS_COMPARED]
    values = {column: numbers_or_nan(sheet, rows, column) for column in kinds}
    labels, columns = list(labels), list(kinds)
    chosen = (options.voltage_column, options.current_column)
    for trio in zip(columns, columns[1:], columns[2:], strict=False):
        for v, i, p in permutations(trio):
            could_be = kinds[v] == "voltage" != kinds[i] and chosen[kinds[p] != "voltage"] is None
            if could_be and is_product(values[p], values[v], values[i]):
                labels[p] = labels[p]._replace(unit=Unit("power"))
    voltages = [k for k in columns if quantity(labels[k]) == "voltage"]
    if options.voltage_column is None and (swept := [k for k in voltages if is_swept(values[k])]):
        stems = {_stem(labels[k]) for k in swept}
        measured = next((values[k] for k in swept if not _is_set(labels[k])), None)
        for k in voltages:
            # A steady one that is named like the others has a current of its own.
            is_monitor = k not in swept and _stem(labels[k]) not in stems
            if is_monitor or (_is_set(labels[k]) and _agree(values[k], measured, 5 * _CLOSE)):
                labels[k] = labels[k]._replace(unit=Unit("other"))
    return labels


def numbers_or_nan(sheet: Sheet, rows: list[Row], column: int) -> Floats:
    """Return a column with NaN for all that is no number. Damage is for its reader to report."""
    values = np.full(len(rows), np.nan)
    for k, row in enumerate(rows):
        try:
            values[k] = sheet.number(row, column, "")
        except ValueError:
            continue
    return np.where(abs(values) < 1e30, values, np.nan)


def _stem(label: Label) -> str:
    return re.sub(r"\d+", "", "".join(label.words[:1]))


def _is_set(label: Label) -> bool:
    return any(map(SET_POINT.fullmatch, label.words))


def _agree(one: Floats, other: Floats | None, share: float) -> bool:
    if other is None or (known := ~np.isnan(one + other)).sum() < FEWEST_POINTS:
        return False
    return bool(abs(one - other)[known].max() < share * abs(one[known]).max())


def is_product(power: Floats, voltage: Floats, current: Floats) -> bool:
    """Either sign will do, and so will units that are a thousand apart."""
    product = abs(voltage * current)
    return any(_agree(abs(power), product * scale, _CLOSE) for scale in (1, 1e3, 1e-3))
