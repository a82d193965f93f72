"""Where a yield's energy goes: the change at each step of the chain, from the nameplate down."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs, Values
from pvlambert.engine.blocks import Shape
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.physics import plane, stages
from pvlambert.plant.layout import Section
from pvlambert.plant.options import Plant
from pvlambert.plant.parts import LIGHT, Level, Part
from pvlambert.studies.yields.chain import Night, build_chain
from pvlambert.studies.yields.daytime import Daytime
from pvlambert.studies.yields.summing import from_sums
from pvlambert.studies.yields.totals import with_axis
from pvlambert.weather import gaps

Steps = Sequence[tuple[str, str]]  # each step, and the row of the watts that are left after it


def waterfall(plant: Plant, array: str | None = None) -> Values:
    """Return a Series by step for one case, and a DataArray for many. `array` picks one array."""
    chain = build_chain(plant)
    if len(chain.frame.axes) > 1 or chain.is_lazy:
        chain = build_chain(plant, named=True)
    arrays = [section for section in chain.arrays if array in (None, section.name)]
    onward = [level for part in chain.sections[-1].parts for level in part.levels if array is None]
    night = chain.at_night([level.row for level in onward])
    dc = [[(v.step, s.prefix + _row(v)) for part in s.parts for v in part.levels] for s in arrays]
    ac = [(level.step, f"{level.row} above night") for level in onward]
    rows = ["missing", *(row for steps in (*dc, ac) for _, row in steps)]
    pipeline = Pipeline((*chain.screen, *chain.links(_with_levels), *night.links()), keep="lit")
    order = [*_in_order(arrays), *(step for step, _ in ac)]
    reduction = Reduction(pipeline, tuple(Statistic(row, "total", "hours") for row in rows))
    changes = _Changes(reduction, night, Daytime.of(chain), dc, ac, order, chain.steps.length)
    (energy,) = from_sums(chain, changes, [(len(order),)])
    return with_axis(chain.frame.without_last(), "step", order).label(energy, "energy", "kWh")


def _row(level: Level) -> str:
    return f"watts of {level.row} by {level.scale} after {level.step}".replace(".", "·")


def _with_levels(part: Part) -> list[Link]:
    return [*part.probes(), *part.links, *(link for v in part.levels for link in _in_watts(v))]


def _in_watts(level: Level) -> Iterator[Link]:
    row = level.row
    if level.scale == LIGHT:  # light counts only where it is positive
        yield plane.INSOLATION.reading(poa_global=row).writing(row := "positive_light")
    yield stages.product(row, level.scale, _row(level))


def _in_order(arrays: Sequence[Section]) -> list[str]:
    """Return the steps of all the arrays, each once, in the order of their parts."""
    alike = zip(*(section.parts for section in arrays), strict=True)
    return [*dict.fromkeys(v.step for parts in alike for part in parts for v in part.levels)]


@dataclass(frozen=True, eq=False)
class _Changes:
    """Called on a box of a chain's inputs, it returns the kWh of each step on a last axis."""

    reduction: Reduction
    night: Night
    daytime: Daytime | None
    dc: Sequence[Steps]  # for each array
    ac: Steps
    order: Sequence[str]
    hours: float

    def __call__(self, inputs: Inputs, box: Shape) -> list[Floats]:
        nights = self.night(inputs)
        missing, *sums = self.reduction({**inputs, **self.night.inputs(nights)}, box)
        left = dict(zip((s.name for s in self.reduction.wanted[1:]), sums, strict=True))
        known = self._known_hours(inputs, missing)
        for (_, row), night in zip(self.ac, nights, strict=True):
            left[row] = left[row] + (night[..., 0] if np.ndim(night) else night) * known
        changes = {step: np.zeros(box[:-1]) + 0 * known for step in self.order}
        dc = sum(_add_changes(changes, steps, left, 0.0) for steps in self.dc)
        _add_changes(changes, self.ac, left, dc)
        return [np.stack([*changes.values()], axis=-1) / 1000]

    def _known_hours(self, inputs: Inputs, missing: Floats) -> Floats:
        """Return NaN where the record lacks too much to have a total."""
        unknown = missing >= (1 - 1e-9) * self.hours
        if self.daytime and missing.any():
            lacking, daytime = (hours.sum(axis=-1) for hours in self.daytime(inputs))
            unknown = unknown | gaps.lacks_too_much(lacking, daytime)
        return np.where(unknown, np.nan, self.hours - missing)


def _add_changes(
    changes: dict[str, Floats], steps: Steps, left: Mapping[str, Floats], before: Values
) -> Values:
    """Book each step's change under its name, and return what is left at the end."""
    for step, row in steps:
        changes[step] = changes[step] + (left[row] - before)
        before = left[row]
    return before
