"""From a plant's file and the flags to the options of `annual_yield`."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

import pvlambert as pl
from pvlambert.cli.annual.flags import FLAGS, TABLES, flag
from pvlambert.cli.annual.inverters import choose_inverter
from pvlambert.cli.annual.modules import FILTERS, choose_modules
from pvlambert.cli.options import Chosen
from pvlambert.engine.arrays import is_xarray
from pvlambert.modules.base import Module
from pvlambert.modules.catalogue import Catalogue
from pvlambert.plant.inverters import InverterCatalogue
from pvlambert.plant.losses import PVWATTS, named_losses
from pvlambert.plant.options import Array, refuse_unknown
from pvlambert.plant.rows import default_width, side_up_the_slope
from pvlambert.quantities import attributes

Settings = dict[str, Any]

_PITCH = {"units": "m", "long_name": "row pitch"}
_OF_AN_ARRAY = (*Array._fields, *TABLES["rows"], *TABLES["tracker"], *TABLES["limits"])


class Plant:
    """The plant that a file's settings and some flags describe. Each range is a dimension.

    Attributes
    ----------
    chosen
        The module for `annual_yield`, with a title and a note. An array may have another.
    options
        For `annual_yield`.
    varied
        The length of each dimension of designs.
    caveat
        A clause for the headline figure if the plant has no system losses, and else "".
    """

    def __init__(self, flags: dict[str, Any], file: Settings) -> None:
        whole, arrays = _merged(file, flags)
        inverter = choose_inverter(whole, _labelled)
        of_inverter = {} if inverter is None else vars(inverter)
        self.varied = dict(_dimensions([*arrays.values(), whole, of_inverter]))
        if isinstance(inverter, InverterCatalogue):
            self.varied["inverter"] = len(inverter)

        modules = _modules(whole, [*arrays.values()], flags)
        first = min(modules.values(), key=lambda chosen: not isinstance(chosen.module, Catalogue))
        notes = dict.fromkeys(chosen.note for chosen in modules.values() if chosen.note)
        names = " and ".join(chosen.name for chosen in modules.values())
        self.chosen = Chosen(first.module, names, "\n".join(notes))

        losses = set[str]()
        for array in arrays.values():
            module = modules[array.pop("module", None)].module
            named = named_losses(Array(module, losses=array.get("losses")))
            losses |= {name for name, share in named.items() if _is_a_loss(share)}
            array |= _records(array, module)
            if module is not first.module:
                array["module"] = module
        is_soiled = any(_is_a_loss(array.get("soiling", 0)) for array in arrays.values())
        self.caveat = _caveat(losses, is_soiled)
        self.options = whole | arrays.get("", {"arrays": arrays})
        if inverter is not None:
            self.options["inverter"] = inverter
        if "connection" in whole:
            self.options["connection"] = pl.Connection(**whole["connection"])

    def use_each_noct(self) -> None:
        """Give each module of a ranking its own heat, unless a model was chosen."""
        for array in self.options.get("arrays", {"": self.options}).values():
            array.setdefault("cell_temperature", "noct")

    def labelled_options(self) -> Settings:
        """Return the options with a DataArray among them, so that results have named axes."""
        import xarray as xr

        def labelled(array: Settings) -> Settings:
            return array | {"strings": xr.DataArray(array.get("strings", 1.0))}

        if "arrays" not in self.options:
            return labelled(self.options)
        arrays = {name: labelled(array) for name, array in self.options["arrays"].items()}
        return self.options | {"arrays": arrays}


def _merged(file: Settings, flags: dict[str, Any]) -> tuple[Settings, dict[str, Settings]]:
    """Return the settings of the whole plant, and all those of each array. A lone one is ""."""
    whole = _labelled({key: value for key, value in file.items() if key != "arrays"})
    common = {name: whole.pop(name) for name in Array._fields if name in whole}
    names = ("module", "catalogue", "inverter_catalogue", *FLAGS)
    given = {name: flags[name] for name in names if _is_given(flags[name])}
    own_flags = given.pop("array", ())
    entries = file.get("arrays") or {name: {} for name, _ in own_flags} or {"": {}}
    if "" in file.get("arrays", ()):
        raise ValueError("each array needs a name, as in [arrays.east]")
    # Each array gets tables of its own, since flags will change them.
    arrays = {name: _labelled(common) | _labelled(own, name) for name, own in entries.items()}

    for losses in given.pop("losses", ()):
        _override(arrays, "losses", _labelled({"losses": losses})["losses"])
    for name, value in _labelled(given).items():
        if name in _OF_AN_ARRAY:
            _override(arrays, name, value)
        elif name in TABLES["connection"]:
            whole.setdefault("connection", {})[name] = value
        else:
            whole["invalid" if name == "invalid_designs" else name] = value
    if "pitch" in given and "gcr" in given:
        raise ValueError("choose one of --gcr and --pitch")
    for array, own in own_flags:
        if array not in arrays:
            refuse_unknown("the plant's file has no array", array, arrays)
        if "pitch" in own and "gcr" in own:
            raise ValueError(f"choose one of gcr and pitch for the array {array!r}")
        for name, value in _labelled(own, array).items():
            _override({array: arrays[array]}, name, value)
    return whole, arrays


def _is_given(value: Any) -> bool:
    return bool(value) if isinstance(value, tuple) else value is not None


def _override(arrays: dict[str, Settings], name: str, value: Any) -> None:
    """Set one flag's value in every array that it can apply to."""
    homes = [table for table, fields in TABLES.items() if name in fields]
    applies = not homes
    for array in arrays.values():
        if name in ("rows", "tracker"):
            array[name] = array.get(name) or {}
        elif name == "losses":
            array[name] = _with_losses(array.get(name), value)
        elif not homes:
            array[name] = value
        elif homes == ["limits"]:
            array.setdefault("limits", {})[name], applies = value, True
        elif tables := [array[home] for home in homes if array.get(home) is not None]:
            if name in ("gcr", "pitch"):
                _forget_spacing(array)
            tables[0][name], applies = value, True  # a tracker in rows takes their gcr
    if not applies:
        raise ValueError(f"{flag(name)} needs {' or '.join(map(flag, reversed(homes)))}")


def _forget_spacing(array: Settings) -> None:
    for table in filter(None, (array.get("rows"), array.get("tracker"))):
        table.pop("gcr", None)
        table.pop("pitch", None)


def _are_named(losses: Any) -> bool:
    return isinstance(losses, dict) and all(isinstance(name, str) for name in losses)


def _with_losses(earlier: Any, later: Any) -> Any:
    """Losses by name leave those of other names as they are."""
    earlier = PVWATTS if isinstance(earlier, str) else earlier
    return earlier | later if _are_named(earlier) and _are_named(later) else later


def _caveat(losses: set[str], is_soiled: bool) -> str:
    """A PAN file brings its LID unasked, so that alone is no sign that losses were thought of."""
    if losses - {"lid"}:
        return ""
    counted = ["soiling"] * is_soiled + ["LID"] * bool(losses)
    return ", with no system losses" + (f" but {' and '.join(counted)}" if counted else "")


def _is_a_loss(losses: Any) -> bool:
    if isinstance(losses, dict):
        return any(map(_is_a_loss, losses.values()))
    return bool(np.any(losses))


def _labelled(settings: Settings, array: str = "", suffix: str = "") -> Settings:
    """Copy settings, with each range as a DataArray, and any other number as a plain one."""
    found = {}
    for name, value in settings.items():
        if isinstance(value, dict):
            value = _labelled(value, array, "_loss" if name == "losses" else "")
        elif isinstance(value, np.ndarray):
            value = value.item() if len(value) == 1 else _axis(value, array, name, suffix)
        found[name] = value
    return found


def _axis(values: Any, array: str, name: str, suffix: str) -> Any:
    import xarray as xr

    dim = re.sub(r"\W", "_", f"{array}_{name}{suffix}" if array else name + suffix)
    notes = _PITCH if name == "pitch" else attributes(name)
    if dim != name:
        notes = ({} if suffix else notes) | {"long_name": dim.replace("_", " ")}
    return xr.DataArray(values, {dim: (dim, values, notes)}, dim)


def _dimensions(values: Any) -> Iterator[tuple[str, int]]:
    for value in values:
        if isinstance(value, dict):
            yield from _dimensions(value.values())
        elif is_xarray(value):
            yield from value.sizes.items()


def _modules(
    whole: Settings, arrays: list[Settings], flags: dict[str, Any]
) -> dict[str | None, Chosen]:
    """Take the modules' settings out of the plant's, and return each module by its text."""
    catalogue, cells = whole.pop("catalogue", None), whole.pop("cells", None)
    filters = {name: flags[name] for name in FILTERS if flags[name] is not None}
    rows: dict[str | None, list[Settings]] = {array.get("module"): [] for array in arrays}
    for array in arrays:
        if array.get("rows") is not None:
            rows[array.get("module")].append(array["rows"])
    if len(rows) > 1 and None in rows:
        raise ValueError("some arrays have no module; give one above the file's first heading")
    if len(rows) > 1 and cells:
        raise ValueError("--cells needs one module, but the arrays have several")
    found = {text: choose_modules(text, catalogue, cells, filters, rows[text]) for text in rows}
    if filters and not any(isinstance(chosen.module, Catalogue) for chosen in found.values()):
        raise ValueError(f"{flag(next(iter(filters)))} needs --module all")
    return found


def _records(array: Settings, module: Module) -> Settings:
    """Return those of an array's options that the library takes as objects."""
    found: Settings = {}
    if array.get("rows") is not None:
        found["rows"] = _rows(dict(array["rows"]), module)
    if "limits" in array:
        found["limits"] = pl.Limits(**array["limits"])
    return found


def _rows(fields: Settings, module: Module) -> Any:
    pitch = fields.pop("pitch", None)
    rows = pl.Rows(**fields)
    if pitch is None:
        return rows
    if "gcr" in fields:
        raise ValueError("choose one of gcr and pitch for the rows")
    width = row_width(rows, module)
    if not np.all(np.isfinite(pitch) & (pitch >= width)):
        raise ValueError(
            f"--pitch must be finite, and at least the rows' width of {float(np.max(width)):g} m"
        )
    return dataclasses.replace(rows, gcr=width / pitch)


def row_width(rows: pl.Rows, module: Module) -> Any:
    """Return the width of rows. Where it follows from a catalogue's sizes, it is by "module"."""
    if rows.width is not None:
        return rows.width
    import xarray as xr

    side = side_up_the_slope(rows, module)
    side = xr.DataArray(side, dims="module") if np.ndim(side) else side
    return xr.apply_ufunc(default_width, side, rows.modules_up)
