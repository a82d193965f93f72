"""Modules saved as JSON, and the door to the other files that describe one."""

import json
import math
import reprlib
from collections import Counter
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from pvlambert.engine.months import ByMonth
from pvlambert.files.atomic import whole_file
from pvlambert.files.modules.pan import parse_pan
from pvlambert.files.pvsyst import is_pvsyst
from pvlambert.modules.base import Module, is_by_time
from pvlambert.modules.catalogue import Catalogue
from pvlambert.modules.description import DESCRIPTION, FLAGS
from pvlambert.modules.desoto import CECModule, DeSotoModule
from pvlambert.modules.mitroi import MitroiModule
from pvlambert.modules.names import LIGHT_FACTORS
from pvlambert.modules.pvsyst import PVsystModule
from pvlambert.modules.suthar import SutharModule
from pvlambert.tables.json_text import parse_json
from pvlambert.tables.text import FilePath, decode, naming, read_bytes
from pvlambert.tandems.module import Tandem

_FORMAT = "pvlambert module"
_VERSION = 1
_CLASSES: dict[str, type[Module]] = {
    "Catalogue": Catalogue,
    "CECModule": CECModule,
    "DeSotoModule": DeSotoModule,
    "MitroiModule": MitroiModule,
    "PVsystModule": PVsystModule,
    "SutharModule": SutharModule,
    "Tandem": Tandem,
}
_PARTS = ("top", "bottom")  # fields that hold a module
_DEEPEST = 8
_MOST_DIMENSIONS = 32  # that NumPy broadcasts
_MONTHS = frozenset(map(str, range(1, 13)))
_NOT_FINITE = ("inf", "-inf", "nan")  # JSON has no such numbers, so they are written as text


def save_module(module: Module, path: FilePath) -> None:
    """Write a module as JSON, from which `load_module` gives back an equal one.

    Parameters
    ----------
    module : Module
        Of a built-in class, a catalogue, or a tandem of those. Its fields may be NumPy arrays,
        and a tandem's light factors dicts by month.
    path : str or path-like
        Replaced if it exists. It appears whole or not at all.

    Raises
    ------
    TypeError
        For a class of your own or a labelled field, neither of which a file could give back.
    """
    document = {"format": _FORMAT, "version": _VERSION, **_described(module)}
    if Path(path).suffix.lower() == ".pan":
        raise ValueError(f"cannot write {path}: modules are saved as JSON, not as .PAN files")
    with whole_file(path) as scratch:
        scratch.write_text(_laid_out(document) + "\n", encoding="utf-8", newline="\n")


def _described(module: Module) -> dict[str, Any]:
    name = type(module).__name__
    if _CLASSES.get(name) is not type(module):
        raise TypeError(
            f"cannot save a {name}: a module file holds one of {', '.join(_CLASSES)}. "
            "It cannot hold the code of a law of your own; use pickle for that"
        )
    values = {key: _encoded(key, getattr(module, key)) for key in _parameters(type(module))}
    for key in ("iam_profile", *DESCRIPTION):
        if values.get(key) is None:  # so that a reader that lacks the field takes the file
            values.pop(key, None)
    document: dict[str, Any] = {"class": name, "fields": values}
    if isinstance(module, Catalogue):
        document["names"] = module.names.tolist()
        document["table"] = {
            label: {"numbers": _encoded(label, column)}
            if column.dtype.kind in "fiu"
            else {"text": column.tolist()}
            for label, column in module._columns.items()
        }
    return document


def load_module(path: FilePath) -> Module:
    """Read a module from a file of `save_module`, or from a PVsyst .PAN file.

    Parameters
    ----------
    path : str or path-like
        Its content tells which it is.

    Returns
    -------
    Module
        Of the class that was saved. A .PAN file gives a `PVsystModule` that meets its Isc and Voc.

    Raises
    ------
    ValueError
        If the file is damaged, has an unknown field, or comes from a newer version of the format.
    """
    content = read_bytes(path)
    with naming(path):
        try:
            text = decode(content)
        except ValueError:
            if Path(path).suffix.lower() != ".pan" or not content.strip():
                raise
            raise ValueError("this .PAN file is binary; save it from a newer PVsyst") from None
        if is_pvsyst(text):
            return parse_pan(text, Path(path).name)
        return _from_document(_parse_json(text))


def _parameters(law: type[Module]) -> dict[str, bool]:
    """Return the saved fields of a class, and whether each must be given."""
    saved = (field for field in fields(law) if field.compare or field.name in DESCRIPTION)
    return {field.name: field.default is MISSING for field in saved if field.name != "names"}


def _encoded(name: str, value: Any) -> Any:
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, Module):
        return _described(value)
    if isinstance(value, ByMonth) and name in LIGHT_FACTORS:
        return {str(month): _encoded(name, number) for month, number in sorted(value.items())}
    if isinstance(value, tuple):
        value = np.array(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, ByMonth) or is_by_time(value) or "time" in getattr(value, "dims", ()):
        raise TypeError(
            f"cannot save {name}, which varies in time: of such fields a module file keeps only a "
            "tandem's light factors by month. Use pickle"
        )
    if not isinstance(value, np.ndarray | np.number):
        raise TypeError(
            f"cannot save {name}, a {type(value).__name__}: a module file keeps no labels and "
            "nothing lazy. Give the field as a NumPy array"
        )
    if value.size == 0:  # nested lists cannot show a shape such as (0, 3)
        return {"shape": list(value.shape)}
    floats = np.asarray(value, dtype=float)
    cells = floats.astype(object)
    cells[~np.isfinite(floats)] = floats[~np.isfinite(floats)].astype(str).tolist()
    return cells.tolist()


def _laid_out(value: Any, indent: str = "") -> str:
    """Return JSON with one member of an object to a line, however long its array."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    members = (f"{inner}{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"


def _parse_json(text: str) -> dict[str, Any]:
    def refuse_constant(word: str) -> NoReturn:
        raise ValueError(f'{word} is not JSON; write "inf", "-inf" or "nan", with the quotes')

    def unique(members: list[tuple[str, Any]]) -> dict[str, Any]:
        counts = Counter(key for key, _ in members)
        if repeated := [key for key, count in counts.items() if count > 1]:
            raise ValueError(f"{repeated[0]!r} is given twice")
        return dict(members)

    if not text.lstrip().startswith("{"):
        raise ValueError(
            "this is neither a module file of pvlambert, which starts with {, nor a PVsyst .PAN "
            "file, which starts with PVObject_=pvModule"
        )
    return parse_json(text, parse_constant=refuse_constant, object_pairs_hook=unique)


def _from_document(document: dict[str, Any]) -> Module:
    if document.get("format") != _FORMAT:
        raise ValueError(f'this JSON is not a module file: it lacks "format": "{_FORMAT}"')
    version = document.get("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise ValueError(f"the version must be a number from 1, not {version!r}")
    if version > _VERSION:
        raise ValueError(
            f"the file is in version {version} of the format, and this pvlambert reads up to "
            f"version {_VERSION}; upgrade pvlambert"
        )
    return _module(document, ("format", "version"), 1)


def _module(document: dict[str, Any], header: tuple[str, ...], depth: int) -> Module:
    name, given = document.get("class"), document.get("fields")
    if not isinstance(name, str) or name not in _CLASSES:
        raise ValueError(f"the class must be one of {', '.join(_CLASSES)}, not {name!r}")
    law = _CLASSES[name]
    extra = ("names", "table") if law is Catalogue else ()
    _refuse_unknown(
        document, (*header, "class", "fields", *extra), "a module file" if header else "it"
    )
    if not isinstance(given, dict):
        raise ValueError('"fields" must be an object of names and values')
    parameters = _parameters(law)
    _refuse_unknown(given, tuple(parameters), name)
    values = {
        key: _part(key, value, depth) if key in _PARTS else _field(key, value)
        for key, value in given.items()
    }
    if absent := [key for key, needed in parameters.items() if needed and values.get(key) is None]:
        raise ValueError(f"{name} needs a value for {', '.join(absent)}")
    values = {key: value for key, value in values.items() if value is not None}
    return law(**values, **(_catalogue_parts(document, values) if law is Catalogue else {}))


def _part(name: str, value: Any, depth: int) -> Module:
    if not isinstance(value, dict):
        raise ValueError(f'{name} must be an object with a "class" and "fields"')
    if depth >= _DEEPEST:
        raise ValueError(f"tandems may be nested up to {_DEEPEST - 1} deep")
    try:
        return _module(value, (), depth + 1)
    except ValueError as error:
        raise ValueError(f"in {name}: {error}") from None


def _refuse_unknown(given: dict[str, Any], known: tuple[str, ...], owner: str) -> None:
    if unknown := [key for key in given if key not in known]:
        raise ValueError(f"{owner} has no field {unknown[0]!r}; it has {', '.join(known)}")


def _field(name: str, value: Any) -> Any:
    if name in FLAGS and isinstance(value, bool):
        return value
    if name not in LIGHT_FACTORS or not isinstance(value, dict) or _MONTHS.isdisjoint(value):
        return _decoded(name, value)
    if unknown := [key for key in value if key not in _MONTHS]:
        raise ValueError(f'{name} by month has the key {unknown[0]!r}, not one from "1" to "12"')
    months = {int(month): _decoded(f"{name} in month {month}", n) for month, n in value.items()}
    if blank := [month for month, number in months.items() if number is None]:
        raise ValueError(f"{name} in month {blank[0]} must be a number, not null")
    return months


def _decoded(name: str, value: Any) -> Any:
    if value is None or (type(value) is int and abs(value) < 2**53):
        return value
    try:
        if isinstance(value, dict) and value.keys() == {"shape"} and 0 in value["shape"]:
            cells = np.empty(value["shape"], dtype=object)
        else:
            cells = np.array(value, dtype=object)
        if cells.ndim <= _MOST_DIMENSIONS and all(
            type(cell) in (int, float) or cell in _NOT_FINITE for cell in cells.flat
        ):
            return cells.astype(float) if cells.ndim else float(value)
    except (OverflowError, TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} must be a number or a regular array of numbers, not {reprlib.repr(value)}"
    )


def _texts(value: Any) -> Any:
    """Return a list of texts as an array of objects: one of fixed width pads all to the longest."""
    if not isinstance(value, list) or any(isinstance(item, list | dict) for item in value):
        raise TypeError
    return np.array([str(item) for item in value], dtype=object)


def _catalogue_parts(document: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    try:
        names = _texts(document["names"])
        columns = {
            label: _texts(column["text"])
            if "text" in column
            else np.asarray(_decoded(label, column["numbers"]))
            for label, column in document.get("table", {}).items()
        }
    except (AttributeError, KeyError, TypeError):
        raise ValueError('a Catalogue needs a list of "names", and a "table" of columns') from None
    lengths = {value.shape[-1] for value in values.values() if np.ndim(value)}
    if {column.shape for column in columns.values()} - {names.shape}:
        raise ValueError("each column of a Catalogue's table needs one entry for each name")
    if lengths and len(names) not in lengths:
        raise ValueError("a Catalogue needs one name for each module")
    return {"names": names, "_columns": columns}
