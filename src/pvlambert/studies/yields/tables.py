"""A yield's results side by side, to be printed, drawn or stored."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.modules.base import Module
from pvlambert.quantities import attributes
from pvlambert.studies.annual import Yield
from pvlambert.weather.record import Weather

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The rows of a waterfall's table that hold an energy, and not a change, with their names in words.
TOTALS_OF_STEPS = {"nominal": "Nominal", "dc": "DC", "ac": "AC"}


def waterfall_table(steps: "pd.Series") -> "pd.DataFrame":
    """Return each step's `energy`, its `percent` of what reaches it, and the energy `remaining`.

    The rows "dc" and, after an inverter, "ac" are added.
    """
    import pandas as pd

    rows, left = {}, 0.0
    for step, change in steps.items():
        if step == "inverter":
            rows["dc"] = left, np.nan, left
        rows[step] = change, 100 * change / left if left else np.nan, left + change
        left += change
    rows["ac" if "dc" in rows else "dc"] = left, np.nan, left
    table = pd.DataFrame.from_dict(rows, "index", columns=["energy", "percent", "remaining"])
    return table.rename_axis("step")


def totals_of(result: Yield) -> dict[str, Any]:
    """Return the energy and its two ratios, and with an inverter the same under "ac_"."""
    names = ("energy", "specific_yield", "performance_ratio")
    found = {name: getattr(result, name) for name in names}
    if result.ac:
        share = result.ac.energy / (result.energy + (result.energy == 0))  # the ratios are 0 there
        found["ac_energy"] = result.ac.energy
        found |= {f"ac_{name}": found[name] * share for name in names[1:]}
    return found


def yield_dataset(result: Yield, module: Module, weather: Weather) -> "xr.Dataset":
    """Gather the totals of one case, or of labelled ones. Dask arrays stay lazy."""
    import xarray as xr

    from pvlambert.studies.datasets import description

    found = totals_of(result) | {"monthly": result.monthly, "yearly": result.yearly}
    if result.ac:
        found |= {"ac_monthly": result.ac.monthly, "ac_yearly": result.ac.yearly}
    found |= {"insolation": result.insolation, "missing_hours": result.missing_hours}
    dataset = xr.Dataset({name: _described(name, values) for name, values in found.items()})
    for name in ("latitude", "longitude"):
        if (place := getattr(weather, name)) is not None and name not in dataset.coords:
            dataset.coords[name] = (getattr(place, "dims", ()), np.asarray(place), attributes(name))
    notes = {"hours": result.hours, "assumptions": "\n".join(result.assumptions)}
    return dataset.assign_attrs(description(module) | notes)


def _described(name: str, values: Any) -> "xr.DataArray":
    import xarray as xr

    quantity = name.removeprefix("ac_")
    notes = attributes("energy" if quantity in ("monthly", "yearly") else quantity)
    if quantity not in ("insolation", "missing_hours"):
        notes["long_name"] = f"{'DC' if quantity == name else 'AC'} {notes['long_name']}"
    return xr.DataArray(values).assign_attrs(notes)
