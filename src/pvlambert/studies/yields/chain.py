"""Aligns the arguments of a yield into one frame, and chains their stages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.align import Group, align_groups, shown
from pvlambert.engine.arrays import Inputs, is_lazy, is_xarray
from pvlambert.engine.blocks import Shape
from pvlambert.engine.frame import Axis, Frame, Framed
from pvlambert.engine.pipeline import Pipeline
from pvlambert.engine.program import Alias, Link
from pvlambert.engine.work import Work
from pvlambert.modules.base import PREFIX, Module, module_inputs, module_names, module_pipeline
from pvlambert.physics import stages
from pvlambert.physics.junction import Device
from pvlambert.plant import array
from pvlambert.plant.heating import heating
from pvlambert.plant.inverters import InverterCatalogue, conversion
from pvlambert.plant.mounting import glazing, mounting
from pvlambert.plant.parts import Part, differs
from pvlambert.plant.rows import Rows, both_sides, check_rows
from pvlambert.plant.steps import Steps
from pvlambert.plant.tiers import Tiers, repeatable
from pvlambert.quantities import QUANTITIES
from pvlambert.studies.integration import gaps_in, rating_of
from pvlambert.studies.yields.breakdown import breakdown_links
from pvlambert.tandems.module import Tandem
from pvlambert.weather.record import Weather


@dataclass(frozen=True, eq=False)
class Arguments:
    """Those of `annual_yield`. A result keeps them, to compute more when it is asked."""

    module: Module
    weather: Weather
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Chain:
    """A yield's stages and inputs. Its frame has the axes of modules, planes, sites and time.

    Attributes
    ----------
    screen
        The stages that mark each step as `lit`, dark or `missing`.
    light, electric
        Those that follow, up to the effective `irradiance` and `temperature`, and from there on.
    even
        Those from the same point to `p_even`: a module's power if its light were even.
    parts
        By name, in the order in which they are described.
    sites
        The axes along which the weather varies, but for time.
    """

    steps: Steps
    frame: Frame
    inputs: dict[str, Any]
    screen: tuple[Link, ...]
    light: tuple[Link, ...]
    electric: tuple[Link, ...]
    even: tuple[Link, ...]
    rating: Pipeline
    parts: dict[str, Part]
    sites: tuple[int, ...]

    @property
    def pipeline(self) -> Pipeline:
        return Pipeline((*self.screen, *self.light, *self.electric), keep="lit")

    def work(self, function: Callable[[Inputs, Shape], Sequence[Any]]) -> Work:
        """Return work for a function that also gets the input `rating`: one module's, in W."""
        options = (n for key, part in self.parts.items() if key != "weather" for n in part.values)
        unchecked = [name for name in options if is_lazy(self.inputs[name])]
        return Work.over(self.frame.shape, _Rated(function, self.rating, unchecked), self.inputs)


@dataclass(frozen=True, eq=False)
class _Rated:
    function: Callable[[Inputs, Shape], Sequence[Any]]
    rating: Pipeline
    unchecked: Sequence[str]  # lazy options, which are first seen here

    def __call__(self, inputs: Inputs, shape: Shape) -> Sequence[Any]:
        for name in filter(QUANTITIES.__contains__, self.unchecked):
            checks.check_range(name, inputs[name])
        check_rows(inputs)
        try:
            return self.function({**inputs, "rating": rating_of(self.rating, inputs)}, shape)
        except checks.InvalidValue as error:  # the message has a device's conditions, not its time
            raise error.at(error.index[:-1]) if error.name in Device._fields else error from None


def build_chain(arguments: Arguments, named: bool = False, exact: bool = False) -> Chain:
    """`named` asks for DataArrays in any case, and `exact` for an exact voltage."""
    module, options, steps = arguments.module, arguments.options, Steps(arguments.weather)
    fields = module_inputs(module)
    own = {name: PREFIX + name for name in ("noct", "area") if PREFIX + name in fields}
    heat = heating(steps, options["cell_temperature"], own)
    glass, glass_words = glazing(options["iam"], getattr(module, "iam_profile", None))
    plane = {name: options[name] for name in ("tilt", "azimuth", "albedo")}
    rows, law = options["rows"], module_pipeline(module).stages
    sides = both_sides(rows)
    tiers = None if rows is None else tiers_of(module, rows, law)
    parts = {
        "weather": steps.daylight(heat.column, heat.windy),
        "sun": steps.sunlight(),
        "mounting": mounting(steps, plane, options["tracker"], options["sky"], glass_words, rows),
        "glass": glass,
        "soiling": array.soil(options["soiling"]),
        "rows": sides,
        "heat": heat.part,
        "array": array.wire(
            options["series"],
            options["strings"],
            options["losses"],
            options["limits"],
            exact,
            tiers,
        ),
        "inverter": conversion(options["inverter"], tiers is not None and tiers.several),
    }

    def values(*names: str) -> dict[str, Any]:
        return {n: value for name in names for n, value in parts[name].values.items()}

    designs = [fields, values("soiling", "array", "inverter"), values("mounting", "rows", "heat")]
    designs = [{n: steps.along_time(shown(n), v) for n, v in group.items()} for group in designs]
    weather = values("weather", "sun")
    frame, inputs, places = _align(arguments, steps, designs, weather, named)
    for part in parts.values():
        inputs |= part.constants
    check_rows(inputs)
    gaps, inputs["others"] = gaps_in(inputs, [name for group in designs for name in group]), 0.0

    def links(*names: str) -> tuple[Link, ...]:
        return tuple([link for name in names for link in parts[name].links])

    def solved(*solvers: Link) -> tuple[Link, ...]:
        return module_pipeline(module, *solvers).stages  # a tandem puts its own in their place

    wiring, even = links("array", "inverter"), (stages.MAX_POWER, Alias("p_mp", "p_even"))
    return Chain(
        steps,
        frame,
        inputs,
        screen=(*gaps, *links("weather")),
        light=links("sun", "mounting", "glass", "soiling", "rows", "heat"),
        electric=wiring if tiers else solved(*wiring),
        even=(*tiers.law, *even) if tiers else solved(*even),
        rating=Pipeline(solved(stages.MAX_POWER)),
        parts=parts,
        sites=tuple(sorted({k for name in weather for k in places[name]} - {len(frame.axes) - 1})),
    )


def tiers_of(module: Module, rows: Rows, law: Sequence[Link]) -> Tiers:
    if isinstance(module, Tandem):
        raise ValueError(
            "rows take no Tandem, since they solve a shaded module cell by cell and a Tandem "
            "cannot be cut into cells; leave out rows, or give one of its parts"
        )
    if module.cells_in_series is None:
        raise ValueError(
            "rows need the module's cells_in_series: use "
            "dataclasses.replace(module, cells_in_series=60), or --cells 60"
        )
    return Tiers(repeatable(law), differs(rows.modules_up, 1.0), partial(breakdown_links, law))


def _align(
    arguments: Arguments, steps: Steps, designs: list[dict[str, Any]], weather: Inputs, named: bool
) -> Any:
    (fields, beside, planes), names = designs, module_names(arguments.module)
    labelled = steps.is_grid or any(
        is_xarray(value) or (isinstance(value, Framed) and value.frame.style == "xarray")
        for group in designs
        for value in group.values()
    )
    if isinstance(inverters := arguments.options["inverter"], InverterCatalogue):
        if named or labelled or names is not None:
            beside = beside | _by_inverter(inverters, beside)
        else:  # it lies along the last of the module's axes
            names = inverters.names
    return align_groups(
        Group(fields, "module", names, beside),
        Group(planes, "site" if labelled and not steps.is_grid else "orientation"),
        Group(weather, "site", timed=True),
        named=named,
    )


def _by_inverter(inverters: InverterCatalogue, values: Inputs) -> dict[str, Framed]:
    """Give the fields of a catalogue of inverters a dimension of their own."""
    import pandas as pd

    frame = Frame((Axis(len(inverters), "inverter", pd.Index(inverters.names)),), "xarray")
    listed = (name for name in inverters._values() if type(values[name]) is np.ndarray)
    return {
        name: Framed(frame, values[name]) for name in listed if values[name].shape == frame.shape
    }
