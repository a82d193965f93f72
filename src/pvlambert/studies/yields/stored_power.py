"""`power()` of a `Yield` that version 0.1 pickled, with the sun's angles but no site."""

from dataclasses import fields
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from pvlambert.devices.limits import Limits
from pvlambert.engine.arrays import Values, as_floats
from pvlambert.engine.frame import Axis, Frame
from pvlambert.engine.pipeline import Pipeline
from pvlambert.modules.base import PREFIX, Module, module_pipeline
from pvlambert.modules.desoto import CECModule, DeSotoModule
from pvlambert.modules.mitroi import MitroiModule
from pvlambert.modules.pvsyst import PVsystModule
from pvlambert.modules.suthar import SutharModule
from pvlambert.plant import array
from pvlambert.plant.heating import heating
from pvlambert.plant.mounting import DEFAULT_SKY, PLANE, glazing, mounting
from pvlambert.plant.steps import ASSUMED_WIND
from pvlambert.studies.yields.totals import with_axis

_LAWS: dict[str, Any] = {"cec_adjustment": CECModule, "desoto": DeSotoModule}
_LAWS |= {"pvsyst_diode": PVsystModule, "mitroi_diode": MitroiModule, "suthar_diode": SutharModule}


def stored_power(grid: Any, installation: Any, pipeline: Any, times: Any) -> Values:
    """Take the remnants of that version's private objects, and run today's stages on them."""
    given = {name: as_floats(name, value) for name, value in grid.inputs.items()}
    columns = {"wind_speed": ASSUMED_WIND, **installation.columns}
    steps: Any = SimpleNamespace(in_plane="poa_global" in columns, names=columns)
    if not steps.in_plane:
        zenith, azimuth = np.radians([columns["zenith"], columns["sun_azimuth"]])
        east, north = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth)
        columns |= {"east": east, "north": north, "up": np.cos(zenith)}
        columns["per_extra"] = 1 / columns["dni_extra"]
    limits = Limits(**{f.name: given[f.name] for f in fields(Limits)}) if "p_max" in given else None
    plane = {name: PLANE[name] if steps.in_plane else given[name] for name in PLANE}
    heat = None if installation.heating == "measured" else installation.heating
    parts = (
        mounting(steps, plane, installation.tracker, DEFAULT_SKY, ""),
        glazing(installation.iam, None)[0],
        array.soil(0.0),
        heating(steps, heat, {"noct": f"{PREFIX}noct"}).part,
    )
    wiring = array.wire(1, 1, given["losses"], limits, exact=False)
    law = module_pipeline(_module(pipeline, given), *wiring.links)
    inputs = columns | {PREFIX + name: value for name, value in given.items()}
    for part in (*parts, wiring):
        inputs |= {**part.values, **part.constants}
    links = (link for part in parts for link in part.links)
    (lit,) = Pipeline((*links, *law.stages)).evaluate(inputs, ["p_dc"])
    power = np.where(installation.known, 0.0, np.nan) + 0 * lit.sum(axis=-1, keepdims=True)
    power[..., installation.lit] = lit
    return with_axis(_frame(grid, power.shape[:-1]), "time", times).label(power, "power", "W")


def _module(pipeline: Any, given: dict[str, Any]) -> Module:
    own = pipeline.prepare
    while isinstance(own, partial):
        own = own.args[0]
    if isinstance(own, Module):
        return own
    names = {stage.function.__name__ for stage in pipeline.stages}
    law = next(law for name, law in _LAWS.items() if name in names)
    module: Module = law(**{f.name: given[f.name] for f in fields(law) if f.name in given})
    return module


def _frame(grid: Any, shape: tuple[int, ...]) -> Frame:
    import pandas as pd

    if grid.dims is not None:
        import xarray as xr

        coords = xr.Dataset(coords=grid.coords).coords
        axes = tuple(map(Axis, shape, grid.dims))
        return Frame(axes, "xarray", dict(coords.variables), dict(coords.xindexes))
    labels = [None if index is None else pd.Index(index) for index in grid.indexes]
    axes = tuple(map(Axis, shape, [None] * len(shape), labels or [None] * len(shape)))
    return Frame(axes, "pandas" if labels else "numpy")
