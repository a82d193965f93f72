"""Lists the public names, one a line, as tests/public_api.txt pins them.

After a deliberate addition: python -m tests.support.public_api > tests/public_api.txt
"""

import dataclasses
import inspect

import click

import pvlambert as pl
from pvlambert.circuit.base import CellStates
from pvlambert.circuit.cells import ModuleCells
from pvlambert.cli import main
from pvlambert.devices.results import KeyPoints, MaxPowerPoint, Points, TemperatureCoefficients
from pvlambert.files.curves.extraction import MeasuredCurve
from pvlambert.modules.catalogue import Catalogue
from pvlambert.plant.inverters import InverterCatalogue
from pvlambert.studies.yields.results import ACYield, Yield
from pvlambert.weather.record import Weather

# Users never import or build these, but public functions return them.
RETURNED = [Catalogue, CellStates, KeyPoints, MaxPowerPoint, MeasuredCurve, ModuleCells, Points]
RETURNED += [TemperatureCoefficients, Weather, Yield, ACYield, InverterCatalogue]
PROTOCOLS = ("__contains__", "__getitem__", "__iter__", "__len__")


def signature(function):
    """Return the parameters with their kinds and defaults, but no annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if not p.name.startswith("_")]
    return str(inspect.Signature([p for p in bare if p.name != "self"]))


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)]
    for member in dict.fromkeys([*fields, *dir(kind)]):
        if member in PROTOCOLS or not member.startswith("_"):
            value = None if member in fields else getattr(kind, member)
            yield f"{name}.{member}{signature(value) if callable(value) else ''}"


def library(module):
    for member in module.__all__:
        name, value = f"{module.__name__}.{member}", getattr(module, member)
        if inspect.ismodule(value):
            yield from library(value)
            continue
        yield name + signature(value) if callable(value) else name
        if dataclasses.is_dataclass(value):
            yield from members(name, value)


def parameters(name, command):
    for info in (parameter.to_info_dict() for parameter in command.params):
        words = info["opts"] + info["secondary_opts"]
        if info["param_type_name"] == "argument":
            words = [info["name"].upper() if info["required"] else f"[{info['name'].upper()}]"]
        elif not info["is_flag"]:
            if info["flag_value"] is not None:  # its value may be left out
                yield " ".join([name, *words])
            words = [*words, "|".join(info["type"].get("choices", ["VALUE"]))]
        if info["multiple"] or info["nargs"] == -1:
            words = [*words, "..."]
        if not info.get("is_flag") and info["default"] not in (None, ()):
            words = [*words, f"(default {info['default']})"]
        yield " ".join([name, *words])


def listing():
    yield from library(pl)
    for kind in RETURNED:
        yield from members(kind.__name__, kind)
    yield from parameters("$ pvlambert", main)
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"$ pvlambert {name}"
        yield from parameters(f"$ pvlambert {name}", main.get_command(context, name))


if __name__ == "__main__":
    print(*listing(), sep="\n")
