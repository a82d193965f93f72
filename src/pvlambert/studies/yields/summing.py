"""Runs a function of a yield's sums over time, in whatever chunks its weather comes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pvlambert.engine.arrays import Inputs, is_lazy
from pvlambert.engine.blocks import Shape
from pvlambert.engine.reductions import Statistic
from pvlambert.engine.runner import compute
from pvlambert.studies.yields.chain import Chain


def from_sums(chain: Chain, function: Any, tails: Sequence[Shape]) -> list[Any]:
    """Return the arrays of a dataclass that has a `reduction`, a `night` and a `daytime`.

    Dask's chunks along time are each summed by a task, so that no task needs a whole record.
    """
    weather = chain.daylight.weather
    arrays = [value for name in weather if is_lazy(value := chain.inputs[name])]
    is_cut_in_time = any(array.numblocks[-1] > 1 for array in arrays)
    # One design's window is judged by a second solve, and with no site the light shows the days.
    needs_all_steps = len(chain.frame.axes) == 1 or (function.daytime and not chain.steps.has_site)
    if not is_cut_in_time or needs_all_steps or chain.has_lazy_options:
        return compute(chain.work(function), tails, consumed=1)

    inputs, shape = chain.prepared(), chain.frame.shape
    inputs = {**inputs, **function.night.inputs(function.night(inputs))}
    reductions = {"reduction": function.reduction}
    if function.daytime:
        reductions["daytime"] = function.daytime.by_the_sun()
    left = {name: value for name, value in chain.inputs.items() if name not in weather}
    for field, reduction in reductions.items():
        given = _Summed(field, reduction.wanted, reduction.groups is not None)
        sums = reduction.by_dask_chunk(inputs, shape)
        left |= zip(given.names, (x if given.by_group else x[..., None] for x in sums), strict=True)
        function = replace(function, **{field: given})
    return compute(replace(chain.work(function), inputs=left), tails, consumed=1)


@dataclass(frozen=True)
class _Summed:
    """Stands for a reduction whose results are among the inputs."""

    label: str
    wanted: tuple[Statistic, ...]
    by_group: bool

    @property
    def names(self) -> list[str]:
        return [f"sum {k} of the {self.label}" for k in range(len(self.wanted))]

    def __call__(self, inputs: Inputs, _: Shape = ()) -> list[Any]:
        return [inputs[name] if self.by_group else inputs[name][..., 0] for name in self.names]
