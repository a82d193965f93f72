"""The API page has every public name, and the docstrings give each number's unit."""

import dataclasses
import inspect
import pkgutil
import re
import sys

import pvlambert as pl
from tests.support import paths

PAGE = (paths.ROOT / "docs" / "api.md").read_text("utf-8")
LISTED = re.findall(r"^\.\. auto(?:class|data|function|module):: ([\w.]+)", PAGE, re.MULTILINE)
# ArrayLike prints as what it stands for, and Any is our "float or array".
NUMERIC_HINT = re.compile(r"\bfloat\b|float64|'int'|_SupportsArray|ArrayLike|^typing\.Any$")
MEASURED_KIND = re.compile(r"(float|array|numpy\.ndarray|pandas\.Series)")
UNIT = re.compile(r"\[[^\]\s]+\](?!_)")
NOT_NUMBERS = {"chain", "options", "axes", "names"}


def listed_callables():
    """Yield each class, method and function on the page, with its name."""
    for name in LISTED:
        thing = pkgutil.resolve_name(name)
        if callable(thing):
            yield name, getattr(thing, "py_func", thing)
        if inspect.isclass(thing):
            for method, function in inspect.getmembers(thing, inspect.isroutine):
                if not method.startswith("_") and thing is not pl.compat.Location:  # pvlib's
                    yield f"{name}.{method}", function


def described_arguments(thing):
    """Return the entries of NumPy docstrings by name: a thing's own, its bases' and its file's."""
    owners = reversed(thing.__mro__) if inspect.isclass(thing) else [thing]
    if thing is pl.DoubleDiode:
        owners = [pl.SingleDiode, thing]
    elif thing is pl.read_curves:
        owners = [pl.read_curve]
    text = "\n".join(inspect.getdoc(one) or "" for one in [sys.modules[thing.__module__], *owners])
    found = re.findall(r"^(\w+(?:, \w+)*) : (.*(?:\n {4}.*)*)", text, re.MULTILINE)
    return {name: entry for names, entry in found for name in names.split(", ")}


def test_the_page_lists_every_public_name():
    packages = [pl, *filter(inspect.ismodule, (getattr(pl, name) for name in pl.__all__))]
    public = {f"{package.__name__}.{name}" for package in packages for name in package.__all__}
    assert public - set(LISTED) == set()


def test_the_page_lists_every_class_of_result():
    things = [thing for _, thing in listed_callables()]
    hints = [inspect.signature(thing).return_annotation for thing in things]
    returned = {kind for hint in hints for kind in getattr(hint, "__args__", [hint])}
    results = set(filter(dataclasses.is_dataclass, returned))
    assert type(pl.MitroiModule.example().key_points(1000, 25)) in results
    described = {base for thing in filter(inspect.isclass, things) for base in thing.__mro__}
    assert results - described == set()


def test_every_numeric_argument_and_field_has_a_unit():
    lacking = []
    for name, thing in listed_callables():
        entries = described_arguments(thing)
        for argument in inspect.signature(thing).parameters.values():
            if argument.name.startswith("_") or argument.name in NOT_NUMBERS:
                continue
            if NUMERIC_HINT.search(str(argument.annotation)):
                entry = entries.get(argument.name)
                if entry is None or (MEASURED_KIND.match(entry) and not UNIT.search(entry)):
                    lacking.append(f"{name}: {argument.name}")
    assert not lacking, "\n".join(lacking)


def test_every_numeric_result_has_a_unit():
    lacking = []
    for name, thing in listed_callables():
        if NUMERIC_HINT.search(str(inspect.signature(thing).return_annotation)):
            text = inspect.getdoc(thing)
            result = text.partition("Returns\n-------\n")[2] or text
            if thing is not pl.compat.dc_model and not UNIT.search(result.split("\n\n")[0]):
                lacking.append(name)
    assert not lacking, "\n".join(lacking)
