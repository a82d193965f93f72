"""The flags that describe a plant, and the options of `annual_yield` that they stand for."""

import dataclasses
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from pvlambert.cli.options import F, inverter_catalogue_option
from pvlambert.cli.ranges import NUMBERS, Parsed, parse_months, parse_numbers, parse_settings

_TRACKER = ("max_angle", "backtrack", "gcr")
_ROWS = ("gcr", "pitch", "width", "height", "layout", "half_cut", "modules_up", "bifaciality")
_PITCH = {"units": "m", "long_name": "row pitch"}
_LIMITS = ("v_min", "v_max", "i_max", "p_max")
_INVERTER_MODEL = re.compile(r"\s*(pvwatts|sandia)\s*([,:=]|\w+\s*=|$)", re.IGNORECASE)


def _parse_counts(text: str) -> Any:
    counts = parse_numbers(text)
    if not all(abs(count - round(count, 0)) < 1e-9 for count in counts.tolist()):
        raise ValueError(f"{text!r} gives numbers that are not whole")
    return counts.round()


def _parse_answers(text: str) -> Any:
    import numpy as np

    answers = [answer.strip() for answer in text.split(",")]
    if not set(answers) <= {"yes", "no"}:
        raise ValueError(f"give yes, no or yes,no, not {text!r}")
    return np.array([answer == "yes" for answer in answers])


def _parse_iam(text: str) -> Any:
    word, factors = parse_settings(text)
    if not factors:
        return {"true": True, "false": False}.get(word.lower(), word)
    with suppress(ValueError):
        if not word:
            return {float(angle): factor.item() for angle, factor in factors.items()}
    raise ValueError(f"{text!r} is not one factor for each angle, as in 0=1,60=0.95,90=0")


def _parse_heating(text: str) -> Any:
    model, parameters = parse_settings(text)
    if parameters and not model:
        raise ValueError("a model comes before its parameters, as in faiman,u0=25")
    return {**parameters, "model": model} if parameters else model


_COUNTS, _MONTHS = Parsed("range", _parse_counts), Parsed("range|months", parse_months)
_FLAGS: dict[str, dict[str, Any]] = {
    "tilt": {"help": "Degrees from horizontal.  [default: 30, or 0 for a tracker's axis]"},
    "azimuth": {"help": "Degrees east of north.  [default: 180]"},
    "albedo": {"type": _MONTHS, "help": "Of the ground.  [default: 0.2]"},
    "tracker": {
        "type": None,
        "is_flag": True,
        "help": "Track on the axis of --tilt and --azimuth.",
    },
    "max_angle": {"help": "The tracker's greatest rotation, in degrees.  [default: 60]"},
    "backtrack": {
        "type": Parsed("yes|no", _parse_answers),
        "help": "Whether it turns back to avoid shade; yes,no tries both.  [default: yes]",
    },
    "rows": {
        "type": None,
        "is_flag": True,
        "help": "Stand the array in rows, which shade each other and take light from behind.",
    },
    "gcr": {
        "help": "The ground coverage ratio: a row's width over the pitch.  "
        "[default: 0.4 with --rows, or 0.35 for a tracker alone]"
    },
    "pitch": {"help": "From one row to the next, in m. It takes the place of --gcr."},
    "width": {"help": "Of a whole row, along its slope, in m.  [default: 2.3]"},
    "height": {"help": "Of a row's middle above the ground, in m.  [default: 1.5]"},
    "layout": {
        "type": click.Choice(["portrait", "landscape"]),
        "help": "Of the modules in a row.  [default: portrait]",
    },
    "half_cut": {
        "type": None,
        "is_flag": True,
        "help": "In rows, each module is two strings of half cells.",
    },
    "modules_up": {
        "type": _COUNTS,
        "help": "Tiers of modules up a row's slope, which share the --strings.  [default: 1]",
    },
    "bifaciality": {"help": "The worth of light on the rear, such as 0.7.  [default: 0]"},
    "sky": {
        "type": click.Choice(["haydavies", "perez", "isotropic"]),
        "help": "The model of diffuse light.  [default: haydavies]",
    },
    "iam": {
        "type": Parsed("model", _parse_iam),
        "is_flag": False,
        "flag_value": "true",
        "metavar": "[MODEL]",
        "help": "Count the light that the glass reflects. A MODEL acts on the beam alone: "
        "physical, ashrae, martin_ruiz, module (a PAN file's), or factors as in 0=1,60=0.95,90=0.",
    },
    "soiling": {"type": _MONTHS, "help": "The fraction of light lost, such as 0.02."},
    "cell_temperature": {
        "type": Parsed("model", _parse_heating),
        "help": "noct, a SAPM mount of pvlib's, or one of sapm, faiman, pvsyst and noct_sam with "
        "any of its parameters, as in faiman,u0=25,u1=6.84.  "
        "[default: open_rack_glass_polymer, or noct for a ranking]",
    },
    "series": {"type": _COUNTS, "help": "Modules in each string.  [default: 1]"},
    "strings": {"type": _COUNTS, "help": "Strings in parallel.  [default: 1]"},
    "losses": {"type": _MONTHS, "help": "System losses as a fraction, such as 0.14."},
    "v_min": {"help": "The lowest voltage at which the whole array may work, in V."},
    "v_max": {"help": "Its highest voltage, in V."},
    "i_max": {"help": "Its highest current, in A."},
    "p_max": {"help": "Its highest DC power, in W."},
    "inverter": {
        "type": str,
        "multiple": True,
        "metavar": "NAME|MODEL",
        "help": "For AC energy: a name from `pvlambert inverters`, which may be repeated; "
        "or pvwatts or sandia with its parameters, as in pvwatts,pdc0=5000.",
    },
}


def plant_options(command: F) -> F:
    """Add the flags to a command, which hands them on to `Plant`."""
    command = inverter_catalogue_option(command)
    for name, settings in reversed(_FLAGS.items()):
        command = click.option(_flag(name), **{"type": NUMBERS, **settings})(command)
    return command


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _take(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}


def _rows(fields: dict[str, Any]) -> Any:
    import numpy as np

    import pvlambert as pl

    if "pitch" not in fields:
        return pl.Rows(**fields)
    if "gcr" in fields:
        raise ValueError("choose one of --gcr and --pitch")
    pitch = fields.pop("pitch")
    rows = pl.Rows(**fields)
    if not (np.isfinite(pitch) & (pitch >= rows.width)).all():
        raise ValueError(
            f"--pitch must be finite, and at least the --width of {np.max(rows.width):g} m"
        )
    return dataclasses.replace(rows, gcr=rows.width / pitch)


class Plant:
    """The plant that some flags describe. Each range becomes a dimension of its own name.

    Attributes
    ----------
    options
        For `annual_yield`.
    varied
        The length of each of those dimensions.
    """

    def __init__(self, flags: dict[str, Any]) -> None:
        import pvlambert as pl

        self.varied: dict[str, int] = {}
        given = {name: flags[name] for name in _FLAGS if flags[name] is not None}
        if not given["half_cut"]:
            del given["half_cut"]
        inverters, library = given.pop("inverter"), flags["inverter_catalogue"]
        self.options = options = self._labelled(given)
        if options.pop("rows"):  # a tracker then takes their gcr
            options["rows"] = _rows(_take(options, _ROWS))
        if motion := _take(options, _TRACKER):
            if not options["tracker"]:
                name = next(iter(motion))
                needed = "--tracker or --rows" if name in _ROWS else "--tracker"
                raise ValueError(f"{_flag(name)} needs {needed}")
            options["tracker"] = motion
        for name in _take(options, _ROWS):
            raise ValueError(f"{_flag(name)} needs --rows")
        if limits := _take(options, _LIMITS):
            options["limits"] = pl.Limits(**limits)
        if inverters or library:
            options["inverter"] = self._inverter(inverters, library)

    def _labelled(self, values: dict[Any, Any]) -> dict[Any, Any]:
        return {name: self._label(name, value) for name, value in values.items()}

    def _label(self, name: str, value: Any) -> Any:
        if isinstance(value, dict):
            return self._labelled(value)
        if not hasattr(value, "ndim"):
            return value
        if len(value) == 1:
            return value.item()
        import xarray as xr

        from pvlambert.quantities import attributes

        self.varied[name] = len(value)
        described = _PITCH if name == "pitch" else attributes(name)
        return xr.DataArray(value, {name: (name, value, described)}, name)

    def _inverter(self, texts: tuple[str, ...], library: Path | None) -> Any:
        import pvlambert as pl
        from pvlambert.engine.listing import UnknownName

        if any(map(_INVERTER_MODEL.match, texts)):
            if library or len(texts) > 1:
                raise ValueError(
                    "an --inverter with parameters takes no other, and no --inverter-catalogue; "
                    "to compare sizes, give a range, as in pvwatts,pdc0=4000:6000:5"
                )
            return self._modelled_inverter(texts[0])
        if not texts:
            raise ValueError("--inverter-catalogue needs --inverter, to say which one to use")
        try:
            chosen = pl.cec_inverters(library)[texts[0] if len(texts) == 1 else list(texts)]
        except UnknownName as error:
            raise ValueError(f"{error.args[0]} `pvlambert inverters` searches the list.") from None
        if len(texts) > 1:
            self.varied["inverter"] = len(texts)
        return chosen

    def _modelled_inverter(self, text: str) -> Any:
        import pvlambert as pl

        model, given = parse_settings(text)
        kind = {"pvwatts": pl.PVWattsInverter, "sandia": pl.SandiaInverter}.get(model.lower())
        if kind is None:
            raise ValueError(
                f"--inverter takes parameters by name, as in pvwatts,pdc0=5000, not {text!r}"
            )
        fields = {field.name: field.default for field in dataclasses.fields(kind)}
        if unknown := [name for name in given if name not in fields]:
            raise ValueError(f"{model} has no parameter {unknown[0]}; it takes {', '.join(fields)}")
        if lacking := [n for n in fields if n not in given and fields[n] is dataclasses.MISSING]:
            raise ValueError(
                f"--inverter {model} needs {', '.join(lacking)}, as in {model},{lacking[0]}=5000"
            )
        return kind(**self._labelled(given))
