"""An array's modules, how many there are, and their power at 1000 W/m² and 25 °C."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Link
from pvlambert.modules.base import Module, module_inputs, module_pipeline
from pvlambert.modules.rating import at_start, rating_of
from pvlambert.physics import stages
from pvlambert.plant.options import Array, Plant
from pvlambert.plant.parts import LIGHT, ONE_MODULE, Part, differs, numbers, span
from pvlambert.plant.steps import Steps

_SCALES = (
    stages.product("series", "strings", ONE_MODULE),
    stages.product(ONE_MODULE, "rating_per_light", LIGHT),
)


def solved(module: Module, plant: Plant, *solvers: Link) -> tuple[Link, ...]:
    """Return a module's law and then some solvers. A tandem puts its own in their place."""
    links = module_pipeline(module, *solvers).stages
    return checks.screening(links) if plant.invalid == "nan" else links


def rated_module(array: Array, plant: Plant, steps: Steps) -> Part:
    """Give one module's `rating`, and the `array_rating`. [W]"""
    fields, counts = (
        module_inputs(array.module),
        numbers(series=array.series, strings=array.strings),
    )
    return Part(
        _SCALES,
        modules=fields,
        designs=counts,
        derive=partial(
            _ratings, Pipeline(solved(array.module, plant, stages.MAX_POWER)), tuple(fields)
        ),
        describe=partial(_describe, **counts),
    )


def _ratings(pipeline: Pipeline, fields: tuple[str, ...], inputs: Inputs) -> Inputs:
    rating = rating_of(pipeline, {name: inputs[name] for name in fields})
    return {
        "rating": rating,
        "rating_per_light": rating / 1000,
        "array_rating": rating * at_start(inputs["series"]) * at_start(inputs["strings"]),
    }


def _describe(series: Any, strings: Any) -> Iterator[str]:
    if differs(series, 1.0) or differs(strings, 1.0):
        modules = "modules" if differs(series, 1.0) else "module"
        lines = "strings" if differs(strings, 1.0) else "string"
        yield f"Array: {span(series)} {modules} in series × {span(strings)} {lines}."
