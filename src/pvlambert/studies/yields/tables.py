"""A yield's results side by side, to be printed, drawn or stored."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.engine.arrays import is_xarray
from pvlambert.plant.options import AFTER_THE_ARRAYS, AFTER_THE_INVERTERS
from pvlambert.quantities import attributes
from pvlambert.studies.yields.results import Yield
from pvlambert.studies.yields.series import with_sites

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The rows of a waterfall's table that hold an energy, and not a change, with their names in words.
TOTALS_OF_STEPS = {"nominal": "Nominal", "dc": "DC", "ac": "AC", "meter": "Meter"}


def waterfall_table(steps: "pd.Series") -> "pd.DataFrame":
    """Return each step's `energy`, its `percent` of what reaches it, and the energy `remaining`.

    The rows "dc", after an inverter "ac", and after a connection's losses "meter" are added.
    """
    import pandas as pd

    rows, left, side = {}, 0.0, "dc"
    for step, change in steps.items():
        following = (
            "ac" if step in AFTER_THE_ARRAYS else "meter" if step in AFTER_THE_INVERTERS else "dc"
        )
        if following != side:
            rows[side], side = (left, np.nan, left), following
        rows[step] = change, 100 * change / left if left else np.nan, left + change
        left += change
    rows[side] = left, np.nan, left
    table = pd.DataFrame.from_dict(rows, "index", columns=["energy", "percent", "remaining"])
    return table.rename_axis("step")


def totals_of(result: Yield) -> dict[str, Any]:
    """Return the energy and its two ratios, and the same under "ac_" and "meter_"."""
    names = ("energy", "specific_yield", "performance_ratio")
    found = {name: getattr(result, name) for name in names}
    for prefix, side in _sides(result).items():
        share = side.energy / (result.energy + (result.energy == 0))  # the ratios are 0 there
        found[f"{prefix}energy"] = side.energy
        found |= {prefix + name: found[name] * share for name in names[1:]}
    return found


def _sides(result: Yield) -> dict[str, Any]:
    sides = {"ac_": result.ac, "meter_": result.meter}
    return {prefix: side for prefix, side in sides.items() if side is not None}


def yield_dataset(result: Yield) -> "xr.Dataset":
    """Gather a result's totals. Dask arrays stay lazy."""
    import xarray as xr

    from pvlambert.studies.annual import solve
    from pvlambert.studies.datasets import description

    plant = result._given()
    if np.ndim(result.energy) and not is_xarray(result.energy):  # its axes have no names yet
        named = solve(plant, named=True)
        result = named if result._array is None else named.arrays[result._array]
    found = totals_of(result)
    for prefix, side in {"": result, **_sides(result)}.items():
        found |= {f"{prefix}monthly": side.monthly, f"{prefix}yearly": side.yearly}
    found |= {"insolation": result.insolation, "missing_hours": result.missing_hours}
    for name in ("energy", "monthly", "insolation") if result.arrays else ():
        each = [xr.DataArray(getattr(array, name)) for array in result.arrays.values()]
        names = xr.DataArray(np.array([*result.arrays], object), dims="array")
        found[f"array_{name}"] = xr.concat(each, names)
    dataset = xr.Dataset({name: _described(name, values) for name, values in found.items()})
    dataset = with_sites(dataset, plant.weather)
    module = plant.arrays[result._array or next(iter(plant.arrays))].module
    notes = {"hours": result.hours, "assumptions": "\n".join(result.assumptions)}
    dataset.attrs |= description(module) | notes
    return dataset


def _described(name: str, values: Any) -> "xr.DataArray":
    import xarray as xr

    sides = {"ac_": "AC", "meter_": "metered", "array_": "DC", "": "DC"}
    prefix = next(prefix for prefix in sides if name.startswith(prefix))
    quantity = name.removeprefix(prefix)
    notes = attributes("energy" if quantity in ("monthly", "yearly") else quantity)
    if quantity not in ("insolation", "missing_hours"):
        notes["long_name"] = f"{sides[prefix]} {notes['long_name']}"
    return xr.DataArray(values).assign_attrs(notes)
