"""Sums power over time, a block of weather at a time, and leaves the darkness out."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.labels import Floats, broadcast_shape
from pvlambert.engine.memory import empty, require_memory
from pvlambert.engine.pipeline import Inputs, Pipeline
from pvlambert.engine.threads import share_out, thread_count
from pvlambert.modules.base import Module, module_pipeline
from pvlambert.physics import stages
from pvlambert.physics.heat import NOCT_TEMPERATURE, ross
from pvlambert.simd.driver import TILE
from pvlambert.simd.lanes import LANES
from pvlambert.simd.packing import pack
from pvlambert.studies.cutting import Block, cut

WEATHER = ("irradiance", "temperature", "hours")
WAY_OUT = "Take fewer modules or sites at a time, or stay lazy with Dask arrays."

_BLOCK_SIZE = 2**18  # steps of weather; a longer record is cut at multiples of this
_FEW_MODULES = 16
_WATT_HOURS = stages.product("p_mp", "hours", "watt_hours")


def power_pipeline(module: Module, *, limited: bool, from_noct: bool = False) -> Pipeline:
    """Return the steps to `p_mp`, with no check of their inputs.

    With `from_noct`, "temperature" is the air's, and "poa_global" warms the cells.
    """
    law = replace(module_pipeline(module), check=None)
    if from_noct and law.prepare:
        law = replace(law, prepare=partial(_warm_first, law.prepare))
    elif from_noct:
        law = replace(law, stages=(NOCT_TEMPERATURE, *law.stages))
    if limited:
        return law.then(stages.MAX_POWER_POINT, stages.WITHIN_LIMITS)
    return law.then(stages.MAX_POWER)


def _warm_first(own_law: Callable[[Inputs], Inputs], chunk: Inputs) -> Inputs:
    cells = {"temperature": ross(*(chunk[name] for name in NOCT_TEMPERATURE.inputs))}
    return {**cells, **own_law({**chunk, **cells})}


def each_block(
    work: Callable[[Block], None], weather: tuple[int, ...], grid: tuple[int, ...], size: int
) -> None:
    """Call `work` on blocks of at most `size` values of the weather, which broadcasts to `grid`."""
    pieces = []
    for length in reversed(weather):
        step = max(1, min(length, size))
        size //= step
        starts = range(0, length, step)
        pieces.append([slice(None)] if length == 1 else [slice(k, k + step) for k in starts])
    blocks = list(itertools.product(*reversed(pieces)))
    if len(blocks) >= thread_count() and math.prod(grid) <= _FEW_MODULES * math.prod(weather):
        share_out(lambda k: work(blocks[k]), len(blocks))
    else:  # one block is long work, which its pipeline shares out
        for block in blocks:
            work(block)


class _Invalid(Exception):
    pass


def _give_up(point: dict[str, float], index: tuple[int, ...]) -> NoReturn:
    raise _Invalid


def sum_over_time(power: Pipeline, inputs: Inputs) -> tuple[Floats, NDArray[np.int64]]:
    """Return the kWh of the known steps, and each site's count of steps with a NaN input.

    Inputs are floats or arrays of one rank, with time last. Those in `WEATHER` are arrays.
    """
    shape = broadcast_shape(inputs)
    series = [n for n, value in inputs.items() if n in WEATHER or np.shape(value)[-1:] > (1,)]
    weather = broadcast_shape({name: inputs[name] for name in series})
    spans = max(1, -(-shape[-1] // _BLOCK_SIZE))
    require_memory(shape[:-1], spans + 1, WAY_OUT)
    totals, missing = np.zeros((spans, *shape[:-1])), np.zeros((spans, *weather[:-1]), np.int64)
    packed = replace(power, refuse=_give_up).then(_WATT_HOURS)

    def work(block: Block) -> None:
        place = ((block[-1].start or 0) // _BLOCK_SIZE, *block[:-1])
        totals[place], missing[place] = _sum_block(packed, cut(inputs, block), series)

    try:
        each_block(work, weather, shape, _BLOCK_SIZE)
    except _Invalid:
        pass
    else:
        for later in totals[1:]:
            totals[0] += later
        return totals[0] / 1000, missing.sum(axis=0)
    # Packing has lost the step's index. The plain way finds it, and raises.
    power.reduce(inputs, shape, 1, [("p_mp", "sum")])
    raise RuntimeError("the inputs changed while they were being solved")


def _sum_block(power: Pipeline, inputs: dict[str, Any], series: list[str]) -> tuple[Floats, Any]:
    shape = broadcast_shape({name: inputs[name] for name in series})
    sites, steps = shape[:-1], shape[-1]
    keep, missing = _lit_steps({name: inputs[name] for name in series}, shape)
    width = max(1, int(keep.sum(axis=-1, dtype=np.uint32).max()))
    if width > TILE:  # the driver reads whole vectors in place
        width += -width % LANES
    for name in series:
        # Spare places repeat a real step for zero hours, so no law meets made-up weather.
        if name == "hours" or inputs[name].shape[-1] > 1:
            rows = empty((len(keep), width + LANES))
            values = np.broadcast_to(inputs[name], shape).reshape(keep.shape)
            pack(values, keep, name != "hours", rows)
            inputs[name] = rows.reshape(*sites, -1)[..., :width]
    (total,) = power.reduce(inputs, broadcast_shape(inputs), 1, [("watt_hours", "sum")])
    solved = np.where(total.detail == width, total.value, np.nan)  # a module's NaN is no gap
    return np.where(missing == steps, 0.0, solved), missing


def _lit_steps(series: Inputs, shape: tuple[int, ...]) -> tuple[NDArray[np.uint8], Any]:
    """Mark the steps to solve, one row a site, and count each site's missing steps."""
    keep = np.greater(series["irradiance"], 0, out=np.empty(shape, bool))
    absent, missing = np.zeros(shape, bool), np.zeros(shape[:-1], np.int64)
    gaps = [gap for gap in map(np.isnan, series.values()) if gap.any()]
    for gap in gaps:
        absent |= gap
    if gaps:
        keep &= ~absent
        missing = absent.sum(axis=-1)
    keep, absent = keep.reshape(-1, shape[-1]), absent.reshape(-1, shape[-1])
    # A site with no light still solves one step, which tells an unknown module from a dark one.
    (dark,) = np.nonzero(~keep.any(axis=-1))
    first = absent[dark].argmin(axis=-1)
    keep[dark, first] = ~absent[dark, first]
    return keep.view(np.uint8), missing
