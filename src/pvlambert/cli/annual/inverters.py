"""The inverter that `--inverter` or a plant's file stands for."""

import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pvlambert as pl
from pvlambert.cli.ranges import parse_settings
from pvlambert.engine.listing import UnknownName
from pvlambert.plant.conversion import NO_WINDOW, has_window
from pvlambert.plant.options import refuse_unknown

_MODEL = re.compile(r"\s*(pvwatts|sandia)\s*([,:=]|\w+\s*=|$)", re.IGNORECASE)
_KINDS = {"pvwatts": pl.PVWattsInverter, "sandia": pl.SandiaInverter}


def choose_inverter(settings: dict[str, Any], label: Callable[[Any], Any]) -> Any:
    """Take the inverter's settings out of a plant's. `label` makes dimensions of ranges."""
    given, library = settings.pop("inverter", None), settings.pop("inverter_catalogue", None)
    window, derate = settings.pop("window", True), settings.pop("derate", None)
    if given is None:
        idle = {"--inverter-catalogue": library, "--no-window": not window, "--derate": derate}
        for name in filter(idle.get, idle):
            raise ValueError(f"{name} needs --inverter, to say which one to use")
        return None
    if isinstance(given, dict):
        is_sandia = any(name[:1].isupper() for name in given)  # as all of its parameters are
        inverter = _modelled({"model": "sandia" if is_sandia else "pvwatts"} | given)
    elif any(_MODEL.match(text) or _is_file(text) for text in given):
        if library or len(given) > 1:
            raise ValueError(
                "an --inverter from a file or with parameters takes no other, and no "
                "--inverter-catalogue; to compare sizes, give a range, as in "
                "pvwatts,pdc0=4000:6000:5"
            )
        (text,) = given
        inverter = pl.load_inverter(text) if _is_file(text) else _modelled(label(_parse(text)))
    else:
        inverter = _listed(given, library)
    changes = {} if derate is None else {"derate": derate or None}
    if not window:
        if not has_window(inverter):
            raise ValueError("--no-window has no effect, since this inverter has no window")
        changes |= dict.fromkeys(NO_WINDOW)
    return dataclasses.replace(inverter, **changes) if changes else inverter


def _is_file(text: str) -> bool:
    return text.lower().endswith(".ond")


def _listed(names: tuple[str, ...], library: Path | None) -> Any:
    try:
        return pl.cec_inverters(library)[names[0] if len(names) == 1 else list(names)]
    except UnknownName as error:
        raise ValueError(f"{error.args[0]} `pvlambert inverters` searches the list.") from None


def _parse(text: str) -> dict[str, Any]:
    model, parameters = parse_settings(text)
    if model.lower() not in _KINDS:
        raise ValueError(
            f"--inverter takes parameters by name, as in pvwatts,pdc0=5000, not {text!r}"
        )
    if "derate" in parameters:
        raise ValueError("give the inverter's derating as --derate 45=1,50=0.9,60=0.36")
    return parameters | {"model": model}


def _modelled(parameters: dict[str, Any]) -> Any:
    model = parameters.pop("model").lower()
    if model not in _KINDS:
        refuse_unknown("an inverter has no model", model, _KINDS)
    fields = {field.name: field.default for field in dataclasses.fields(_KINDS[model])}
    for name in parameters:
        if name not in fields:
            refuse_unknown(f"the inverter model {model} has no parameter", name, fields)
    if lacking := [n for n in fields if n not in parameters and fields[n] is dataclasses.MISSING]:
        raise ValueError(
            f"--inverter {model} needs {', '.join(lacking)}, as in {model},{lacking[0]}=5000"
        )
    return _KINDS[model](**parameters)
