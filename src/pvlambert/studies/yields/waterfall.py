"""Where a yield's energy goes: the change at each step of the chain, from the nameplate down."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pvlambert.engine.arrays import Floats, Inputs, Values, is_lazy
from pvlambert.engine.blocks import Shape
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Alias
from pvlambert.engine.reductions import Reduction, Statistic
from pvlambert.engine.runner import compute
from pvlambert.physics import plane, stages
from pvlambert.plant.parts import differs
from pvlambert.studies.integration import at_start
from pvlambert.studies.yields.chain import Arguments, Chain, build_chain
from pvlambert.studies.yields.totals import with_axis

_COUNT = stages.product("series", "strings", "modules")


def _levels(chain: Chain) -> dict[str, str]:
    """Return, for each step that applies, the row of the chain that holds what is left after it."""
    parts, inputs = chain.parts, chain.inputs
    inverter, rows = parts["inverter"].values, bool(parts["rows"].values)
    steps = {
        "nominal": ("insolation", True),
        "row_shade": ("poa_front", rows),
        "glass": ("transmitted", not isinstance(parts["glass"].links[0], Alias)),
        "soiling": ("soiled" if rows else "irradiance", bool(parts["soiling"].values)),
        "rear": ("irradiance", rows and differs(inputs["bifaciality"], 0.0)),
        "low_light": ("p_even" if rows else "p_free", True),  # with the cells at 25 °C
        "temperature": ("p_even" if rows else "p_free", True),
        "mismatch": ("p_free", rows),
        "limits": ("p_mp", "p_max" in inputs),
        "losses": ("p_dc", differs(inputs["losses"], 0.0)),
        "inverter": ("unclipped", bool(inverter)),
        "clipping": ("clipped", bool(inverter)),
        "night": ("above_night", "Pnt" in inverter),
    }
    return {step: row for step, (row, applies) in steps.items() if applies}


_LIGHT = ("insolation", "poa_front", "transmitted", "soiled", "irradiance")
_ONE_MODULE = ("p_even", "p_free", "p_mp")


@dataclass(frozen=True, eq=False)
class _Changes:
    """Called on a box of a chain's inputs, it returns the kWh of each step on a last axis."""

    levels: dict[str, str]
    actual: Reduction
    at_25: Reduction
    hours: float

    def __call__(self, inputs: Inputs, box: Shape) -> list[Floats]:
        missing, *sums = self.actual(inputs, box)
        left = dict(zip(self.levels, sums, strict=True))
        (left["low_light"],) = self.at_25({**inputs, "reference": 25.0}, box)
        known = np.where(missing < (1 - 1e-9) * self.hours, self.hours - missing, np.nan)
        for step in (step for step, row in self.levels.items() if row in _LIGHT):
            left[step] = left[step] * _one(inputs["rating"]) / 1000
        if "night" in left:
            left["night"] = left["night"] - abs(_one(at_start(inputs["Pnt"]))) * known
        levels = [np.broadcast_to(level + 0 * known, box[:-1]) for level in left.values()]
        return [np.diff(np.stack(levels, axis=-1), prepend=0.0) / 1000]


def _one(value: Any) -> Any:
    """Drop the time axis of a value that has one step."""
    return value[..., 0] if np.ndim(value) else value


def _whole_array(chain: Chain, links: Any, rows: list[str]) -> Reduction:
    """Return the sums of some rows for the whole array. Light counts only where it is positive."""
    scaled, wanted = [_COUNT], []
    for row in rows:
        if row in _LIGHT:
            scaled.append(plane.INSOLATION.reading(poa_global=row).writing(f"all.{row}"))
        if row in _LIGHT + _ONE_MODULE:
            source = f"all.{row}" if row in _LIGHT else row
            scaled.append(stages.product(source, "modules", f"all.{row}"))
        wanted.append(
            Statistic(f"all.{row}" if row in _LIGHT + _ONE_MODULE else row, "total", "hours")
        )
    return Reduction(
        Pipeline((*chain.screen, *chain.light, *links, *scaled), keep="lit"), tuple(wanted)
    )


def waterfall(arguments: Arguments) -> Values:
    """Return a Series by step for one case, and a DataArray for many."""
    chain = build_chain(arguments)
    if len(chain.frame.axes) > 1 or any(map(is_lazy, chain.inputs.values())):
        chain = build_chain(arguments, named=True)
    levels = _levels(chain)
    electric = (*(chain.even if "mismatch" in levels else ()), *chain.electric)
    changes = _Changes(
        levels,
        _whole_array(chain, electric, ["missing", *levels.values()]),
        _whole_array(chain, (Alias("reference", "temperature"), *chain.even), ["p_even"]),
        chain.steps.length,
    )
    (energy,) = compute(chain.work(changes), [(len(levels),)], consumed=1)
    return with_axis(chain.frame.without_last(), "step", [*levels]).label(energy, "energy", "kWh")
