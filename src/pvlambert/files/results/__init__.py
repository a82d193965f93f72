"""Writers of sweeps. Each takes a template, a Dataset whose outputs are blank, and then blocks."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from pvlambert.engine.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "pvlambert sweep"
FORMAT_VERSION = 1

# A box of the grid, and the values of each output there.
Blocks: TypeAlias = Iterable[tuple[tuple[slice, ...], Sequence[Floats]]]


def output_attributes(template: "xr.Dataset", name: Any) -> dict[str, Any]:
    """Return an output's attributes, with the list of its coordinates that CF readers expect."""
    auxiliary = " ".join(str(label) for label in template.coords if label not in template.dims)
    return {**template[name].attrs, **({"coordinates": auxiliary} if auxiliary else {})}
