"""A plant's parts in the order in which they act. It gives the chain, the waterfall and the words.

To add a loss, write a function that returns its `Part`, and name it in one of these lists.
"""

from typing import NamedTuple

from pvlambert.plant import (
    circuit,
    connection,
    conversion,
    glass,
    heat,
    horizon,
    joining,
    losses,
    mounting,
    rating,
    rows,
    sky,
)
from pvlambert.plant.options import Plant
from pvlambert.plant.parts import Part
from pvlambert.plant.steps import Steps

SKY = (sky.light_factor, sky.diffuse_light)
ARRAY = (
    rating.rated_module,
    mounting.plane,
    horizon.far_shade,
    rows.row_shade,
    glass.reflection,
    losses.soiling,
    rows.both_faces,
    heat.cell_temperature,
    losses.current_kept,
    circuit.working_point,
    losses.after_losses,
)
AC = (conversion.conversion, connection.to_the_meter)


class Section(NamedTuple):
    """Some parts. Those of an array among several have their values under a prefix."""

    parts: list[Part]
    prefix: str = ""
    name: str = ""


def sections_of(plant: Plant, steps: Steps) -> list[Section]:
    """Return the weather's section, one for each array, and that which joins them and leads on."""
    arrays = []
    for (name, array), prefix in zip(plant.arrays.items(), joining.prefixes(plant), strict=True):
        try:
            parts = [build(array, plant, steps) for build in ARRAY]
        except (TypeError, ValueError) as error:
            raise in_array(name, error) from None
        arrays.append(Section(parts, prefix, name))
    onward = Section([joining.summed(plant), *(build(plant, steps) for build in AC)])
    columns = [name for s in (*arrays, onward) for part in s.parts for name in part.columns]
    weather = [steps.daylight(columns), steps.sunlight(), *(build(plant, steps) for build in SKY)]
    return [Section(weather), *arrays, onward]


def in_array(name: str, error: Exception) -> Exception:
    """Make an error say which array it is about, if the plant names its arrays."""
    kind = TypeError if isinstance(error, TypeError) else ValueError
    return kind(f"in the array {name!r}, {error}") if name else error
