"""The flags that describe a plant, and how each one's text is read.

A number always comes as an array, since any may be a range. The defaults are the library's: a flag
that is not given is None, and is not passed on.
"""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from pvlambert.cli.options import F, inverter_catalogue_option
from pvlambert.cli.ranges import NUMBERS, Parsed, parse_months, parse_numbers, parse_settings

COUNTS = ("series", "strings", "modules_up", "inverters")
BY_MONTH = ("tilt", "azimuth", "albedo", "light_factor", "soiling", "losses", "export_limit")
# The options that are tables, each with the flags that are its fields.
TABLES = {
    "rows": ("gcr", "pitch", "width", "height", "layout", "half_cut", "modules_up", "bifaciality"),
    "tracker": ("max_angle", "backtrack", "gcr"),
    "limits": ("v_min", "v_max", "i_max", "p_max"),
    "connection": ("wiring", "no_load_loss", "load_loss", "transformer_rating", "export_limit"),
}
# The numbers that --array takes.
_OF_AN_ARRAY = (
    *("tilt", "azimuth", "series", "strings", "albedo", "soiling", "losses", "max_angle"),
    *("gcr", "pitch", "width", "height", "modules_up", "bifaciality", *TABLES["limits"]),
)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def as_counts(numbers: Any) -> Any:
    """Round away the error of a range's arithmetic, and refuse more than that."""
    for number in numbers.tolist():
        if not abs(number - round(number, 0)) < 1e-9:
            raise ValueError(f"{number:g} is not whole")
    return numbers.round()


def are_months(names: Any) -> bool:
    """Tell whether a table of losses is by month, and not by name."""
    return any(re.fullmatch(r"[\d-]+", name) for name in names)


def _parse_answers(text: str) -> Any:
    import numpy as np

    answers = [answer.strip() for answer in text.split(",")]
    if not set(answers) <= {"yes", "no"}:
        raise ValueError(f"give yes, no or yes,no, not {text!r}")
    return np.array([answer == "yes" for answer in answers])


def _parse_points(text: str, expected: str) -> dict[float, float]:
    word, points = parse_settings(text)
    with suppress(ValueError):
        if points and not word:
            return {float(place): value.item() for place, value in points.items()}
    raise ValueError(f"{text!r} is not {expected}")


def parse_iam(text: str) -> Any:
    if "=" in text:
        return _parse_points(text, "one factor for each angle, as in 0=1,60=0.95,90=0")
    word = text.strip()
    return {"true": True, "false": False, "none": False}.get(word.lower(), word)


def _parse_derate(text: str) -> Any:
    if text.strip().lower() == "none":
        return False
    return _parse_points(text, "one share for each temperature, as in 45=1,50=0.9,60=0.36")


def _parse_horizon(text: str) -> Any:
    if "=" not in text or os.path.isfile(text):  # noqa: PTH113
        return Path(text)
    return _parse_points(text, "a file, or one elevation for each azimuth, as in 0=2,90=8,270=5")


def parse_heating(text: str) -> Any:
    model, parameters = parse_settings(text)
    if parameters and not model:
        raise ValueError("a model comes before its parameters, as in faiman,u0=25")
    return {**parameters, "model": model} if parameters else model


def parse_losses(text: str) -> Any:
    word, named = parse_settings(text)
    if word.lower() == "pvwatts":
        from pvlambert.plant.losses import PVWATTS

        return PVWATTS | named if named else "pvwatts"
    if not named or are_months(named):
        return parse_months(text)
    if word:
        raise ValueError(f"{word!r} has no share; give each one's, as in ohmic=0.015,lid=0.02")
    return named


def _parse_array(text: str) -> tuple[str, dict[str, Any]]:
    from pvlambert.plant.options import refuse_unknown

    if other := re.search(r"\b(module|horizon|iam|cell.temperature|layout)\s*=", text):
        raise ValueError(f"it takes only numbers; give an array's own {other[1]} in a --plant file")
    name, given = parse_settings(text)
    if not name or "," in name:
        raise ValueError(f"give a name and then numbers, as in east,azimuth=90, not {text!r}")
    given = {key.replace("-", "_"): numbers for key, numbers in given.items()}
    for key in given:
        if key not in _OF_AN_ARRAY:
            refuse_unknown(f"the array {name!r} has no number", key, _OF_AN_ARRAY)
    return name, {key: as_counts(x) if key in COUNTS else x for key, x in given.items()}


_SWITCH = {"type": None, "is_flag": True, "default": None}
_PAIRS = ("half_cut", "window")  # which also have a flag that begins with --no-
FLAGS: dict[str, dict[str, Any]] = {
    "tilt": {"help": "Degrees from horizontal.  [default: 30, or 0 for a tracker's axis]"},
    "azimuth": {"help": "Degrees east of north.  [default: toward the equator]"},
    "albedo": {"help": "Of the ground.  [default: the weather's, or 0.2]"},
    "tracker": _SWITCH | {"help": "Track on the axis of --tilt and --azimuth."},
    "max_angle": {"help": "The tracker's greatest rotation, in degrees.  [default: 60]"},
    "backtrack": {
        "type": Parsed("yes|no", _parse_answers),
        "help": "Whether it turns back to avoid shade; yes,no tries both.  [default: yes]",
    },
    "rows": _SWITCH
    | {"help": "Stand the array in rows, which shade each other and take light from behind."},
    "gcr": {
        "help": "The ground coverage ratio: a row's width over the pitch.  "
        "[default: 0.4 with --rows, or 0.35 for a tracker alone]"
    },
    "pitch": {"help": "From one row to the next, in m. It takes the place of --gcr."},
    "width": {"help": "Of a whole row, along its slope, in m.  [default: its modules', or 2.3]"},
    "height": {"help": "Of a row's middle above the ground, in m.  [default: 1.5]"},
    "layout": {
        "type": click.Choice(["portrait", "landscape"]),
        "help": "Of the modules in a row.  [default: portrait]",
    },
    "modules_up": {"help": "Modules up a row's slope, which share the --strings.  [default: 1]"},
    "bifaciality": {
        "help": "The worth of light on the rear, such as 0.7.  [default: the module's, or 0]"
    },
    "half_cut": _SWITCH
    | {"help": "Whether a module is two strings of half cells.  [default: as the module says]"},
    "cells": {
        "type": click.IntRange(1),
        "help": "The cells in series along one string, if the module lacks or miscounts them.",
    },
    "horizon": {
        "type": Parsed("file|points", _parse_horizon),
        "help": "Far hills: a file from PVGIS or PVsyst, or elevations by azimuth, as in "
        "0=2,90=8,270=5.",
    },
    "sky": {
        "type": click.Choice(["haydavies", "perez", "isotropic"]),
        "help": "The model of diffuse light.  [default: haydavies]",
    },
    "light_factor": {"help": "Multiply all of the weather's light by this."},
    "iam": {
        "type": Parsed("model", parse_iam),
        "is_flag": False,
        "flag_value": "true",
        "metavar": "[MODEL]",
        "help": "How the glass reflects: none; module, for a PAN file's; with no MODEL, Martin and "
        "Ruiz's; or on the beam alone physical, ashrae, martin_ruiz or factors as in "
        "0=1,60=0.95,90=0.  [default: the module's, or Fresnel's glass]",
    },
    "soiling": {"help": "The fraction of light lost, such as 0.02."},
    "cell_temperature": {
        "type": Parsed("model", parse_heating),
        "help": "noct, a SAPM mount of pvlib's, or one of sapm, faiman, pvsyst and noct_sam with "
        "any of its parameters, as in faiman,u0=25,u1=6.84.  "
        "[default: open_rack_glass_polymer, or noct for a ranking]",
    },
    "series": {"help": "Modules in each string.  [default: 1]"},
    "strings": {"help": "Strings in parallel, on all the inverters.  [default: 1]"},
    "array": {
        "type": Parsed("name,settings", _parse_array),
        "multiple": True,
        "help": "One of several arrays, with the numbers in which it differs from the other flags, "
        "as in east,azimuth=90,series=9. Repeat it for each.",
    },
    "losses": {
        "type": Parsed("range|months|names", parse_losses),
        "multiple": True,
        "help": "System losses: one fraction such as 0.14, pvwatts for its usual ones, or by name "
        "as in ohmic=0.015,lid=0.02.  [default: none, but a PAN file's LID]",
    },
    "v_min": {"help": "The lowest voltage at which an array may work, in V."},
    "v_max": {"help": "Its highest voltage, in V."},
    "i_max": {"help": "Its highest current, in A."},
    "p_max": {"help": "Its highest DC power, in W."},
    "inverter": {
        "type": str,
        "multiple": True,
        "metavar": "NAME|FILE|MODEL",
        "help": "For AC energy: a name from `pvlambert inverters`, which may be repeated; an .OND "
        "file; or pvwatts or sandia with its parameters, as in pvwatts,pdc0=5000.",
    },
    "inverters": {"help": "How many such units share the strings.  [default: 1]"},
    "window": _SWITCH
    | {"help": "--no-window lifts the inverter's window of voltage, as optimisers do."},
    "derate": {
        "type": Parsed("points", _parse_derate),
        "help": "Shares of its rating by air temperature in °C, as 45=1,50=0.9,60=0.36, or none.",
    },
    "wiring": {"help": "The share that AC wiring loses at the inverters' rated power."},
    "no_load_loss": {"help": "The share of its rating that a transformer always draws."},
    "load_loss": {"help": "The further share that it loses at full load."},
    "transformer_rating": {"help": "In W.  [default: that of all the inverters]"},
    "export_limit": {"help": "The most that the meter may pass, in W."},
    "missing": {
        "type": click.Choice(["propagate", "skip"]),
        "help": "A total that lacks over 1% of its daytime is unknown, or with skip sums the steps "
        "that it has.  [default: propagate]",
    },
    "invalid_designs": {
        "type": click.Choice(["raise", "nan"]),
        "help": "With nan, an impossible design has no yield, and the others are still solved.",
    },
    "rtol": {
        "type": float,
        "help": "The relative error that each total may have, such as 1e-10. Many modules on one "
        "mount are then summed far sooner.  [default: 0, which solves every step]",
    },
}

_MONTHS = Parsed("range|months", parse_months)
_COUNTS = Parsed("range", lambda text: as_counts(parse_numbers(text)))

plant_file_option = click.option(
    "--plant",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A TOML file of the plant and its weather, with the library's names. Flags override it.",
)


def plant_options(command: F) -> F:
    """Add the flags to a command, which hands them on to `Plant`."""
    for name, settings in reversed(FLAGS.items()):
        kind = _MONTHS if name in BY_MONTH else _COUNTS if name in COUNTS else NUMBERS
        opposite = f"/{flag(f'no_{name}')}" if name in _PAIRS else ""
        command = click.option(flag(name) + opposite, **{"type": kind, **settings})(command)
        if name == "inverters":
            command = inverter_catalogue_option(command)
    return command
