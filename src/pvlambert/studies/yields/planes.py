"""Runs modules on planes, a block of orientations at a time."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.labels import Floats, broadcast_shape
from pvlambert.engine.memory import require_memory
from pvlambert.engine.pipeline import Inputs, Pipeline
from pvlambert.studies.cutting import Block, cut
from pvlambert.studies.yields.installation import Installation
from pvlambert.studies.yields.totals import WAY_OUT, each_block, sum_over_time

DEFAULT_PLANE = {"tilt": 30.0, "azimuth": 180.0, "albedo": 0.2}
_RANGES = {
    "tilt": quantities.Range(0.0, 180.0, "from 0 to 180 degrees"),
    "azimuth": quantities.Range(-360.0, 360.0, "from -360 to 360 degrees"),
    "albedo": quantities.FRACTION,
    "losses": quantities.Range(
        0.0, math.nextafter(1, 0), "a fraction below 1, such as 0.14 for 14%"
    ),
}
_BLOCK_SIZE = 2**18  # steps × orientations that pvlib transposes at once

# Called with each further share of the work that is done, for the command line's progress bar.
progress_listener: ContextVar[Callable[[float], None]] = ContextVar(
    "progress_listener", default=lambda _: None
)


def check_ranges(values: Inputs) -> None:
    for name, valid in _RANGES.items():
        checks.check_range(name, values[name], valid)


def _each_plane(
    installation: Installation,
    inputs: Inputs,
    power: Pipeline,
    work: Callable[[Block, Pipeline, Inputs, dict[str, Floats]], None],
) -> None:
    """Call `work` on blocks of orientations, with the modules' inputs and the lit conditions."""
    check_ranges(inputs)  # lazy values are first seen here
    # The inverter sees the current that is left, so its limits lie that much further out.
    kept = 1 - inputs["losses"]
    inputs = {**inputs, **{n: inputs[n] / kept for n in ("i_max", "p_max") if n in inputs}}

    def run(block: Block) -> None:
        def refuse(point: dict[str, float], index: tuple[int, ...]) -> None:
            """Give the index in the whole result, with no time."""
            pairs = zip(index[:-1], block[:-1], strict=True)
            power.refuse(point, tuple(k + (piece.start or 0) for k, piece in pairs))

        part = cut(inputs, block)
        work(block[:-1], replace(power, refuse=refuse), part, installation.conditions(part))

    planes = broadcast_shape({name: inputs[name] for name in DEFAULT_PLANE})
    size = _BLOCK_SIZE // max(1, len(installation.columns["hours"]))
    each_block(run, planes, broadcast_shape(inputs), size)


def yield_table(
    installation: Installation,
    power: Pipeline,
    rating: Pipeline,
    months: list[Any],
    inputs: Inputs,
) -> Floats:
    """Return energy, specific yield, performance ratio, insolation and the months, on one axis.

    `months` holds the positions of each month's lit steps, or None if it is all missing.
    """
    shape = broadcast_shape(inputs)[:-1]
    require_memory(shape, len(months) + 8, WAY_OUT)
    table = np.empty((*shape, 4 + len(months)))
    hours = installation.columns["hours"][(None,) * len(shape)]
    advance = progress_listener.get()

    def work(block: Block, power: Pipeline, part: Inputs, lit: dict[str, Floats]) -> None:
        out = table[block]
        fields = {name: value for name, value in part.items() if name not in DEFAULT_PLANE}
        (rated,) = rating.evaluate({**fields, "irradiance": 1000.0, "temperature": 25.0}, ["p_mp"])
        out[..., 3] = (np.maximum(lit["poa_global"], 0.0) * hours).sum(axis=-1) / 1000
        # Zero times these makes an unknown module or plane NaN in a month with no light too.
        kept = 1 - part["losses"] + 0 * (rated + out[..., 3:4])
        series = {**lit, "hours": hours}
        if installation.heating != "noct":
            del series["poa_global"]
        out[..., 0] = 0.0
        for k, steps in enumerate(months, 4):
            out[..., k] = np.nan
            if steps is not None:
                month = {name: value.take(steps, axis=-1) for name, value in series.items()}
                out[..., k] = sum_over_time(power, fields | month)[0] * kept[..., 0]
                out[..., 0] += out[..., k]
            advance(out[..., k].size / table[..., 4:].size if table.size else 0.0)
        out[..., 1:2] = _ratio(1000 * out[..., :1], rated)
        out[..., 2] = _ratio(out[..., 1], out[..., 3])

    _each_plane(installation, inputs, power, work)
    return table


def _ratio(amount: Floats, per: Any) -> Any:
    """Divide, so that no light, or a module that gives no power, has a ratio of zero."""
    return amount / np.where(per == 0, np.inf, per)


def power_series(installation: Installation, power: Pipeline, inputs: Inputs) -> Floats:
    shape = (*broadcast_shape(inputs)[:-1], len(installation.lit))
    require_memory(shape, 1, WAY_OUT)
    series = np.empty(shape)

    def work(block: Block, power: Pipeline, part: Inputs, lit: dict[str, Floats]) -> None:
        whole = {}
        for name, value in lit.items():
            night = np.where(installation.known, 25.0 if name == "temperature" else 0.0, np.nan)
            whole[name] = night + 0 * value[..., :1].sum(axis=-1, keepdims=True)  # an unknown plane
            whole[name][..., installation.lit] = value
        out = series[block]
        if out.flags.c_contiguous:
            power.evaluate({**part, **whole}, ["p_mp"], into=[out])
        else:
            out[...] = power.evaluate({**part, **whole}, ["p_mp"])[0]
        out *= 1 - part["losses"]

    _each_plane(installation, inputs, power, work)
    return series
