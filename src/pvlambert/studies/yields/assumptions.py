"""Says in words what a yield rests on."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from pvlambert.devices.limits import Limits
from pvlambert.engine.labels import is_lazy
from pvlambert.engine.pipeline import Inputs
from pvlambert.files.weather import Weather
from pvlambert.studies.yields.installation import ASSUMED_WIND, Installation

_LIMIT_UNITS = {"v": "V", "i": "A", "p": "W"}


def describe(
    weather: Weather, installation: Installation, plane: Inputs, losses: Any, limits: Limits | None
) -> tuple[str, ...]:
    return (
        *_record(weather, installation),
        *_light(weather, installation, plane),
        _heat(installation),
        _electrical(losses, limits),
    )


def _span(value: Any, unit: str = "", scale: float = 1.0) -> str:
    if is_lazy(value):
        return "as given"
    values = scale * np.asarray(value, np.float64)
    values = values[~np.isnan(values)]
    if not values.size:
        return "unknown"
    low, high = values.min(), values.max()
    return f"{low:g}{unit}" if low == high else f"{low:g} to {high:g}{unit}"


def _record(weather: Weather, installation: Installation) -> Iterator[str]:
    site = ""
    if weather.latitude is not None and weather.longitude is not None:
        site = (
            f" at {abs(weather.latitude):g}° {'S' if weather.latitude < 0 else 'N'}, "
            f"{abs(weather.longitude):g}° {'W' if weather.longitude < 0 else 'E'}"
        )
    step = _span(np.round(weather.hours * 60, 3), " min")
    yield f"Weather: {weather.format}{site}, in steps of {step}."
    yield from weather.notes
    hours, missing = weather.hours.sum(), weather.hours[~installation.known].sum()
    if round(hours, 2) not in (8760, 8784):
        yield (
            f"The record is {hours:g} hours ({hours / 24:.4g} days) long, not one year. "
            "Totals are for the whole record, and are not scaled to a year."
        )
    if missing:
        yield f"Missing: {missing:g} of {hours:g} hours, which the totals leave out."


def _light(weather: Weather, installation: Installation, plane: Inputs) -> Iterator[str]:
    if "poa_global" in installation.columns:
        yield "Irradiance: the file's, in the plane of the array. Tilt and azimuth play no part."
        return
    angles = f"tilt {_span(plane['tilt'], '°')}, azimuth {_span(plane['azimuth'], '°')}"
    if tracker := installation.tracker:
        rows = f"backtracking at a ground cover ratio of {tracker['gcr']:g}"
        yield (
            f"Single-axis tracker: axis {angles}, turning up to {tracker['max_angle']:g}°, "
            f"{rows if tracker['backtrack'] else 'no backtracking'}."
        )
    else:
        yield f"Fixed plane: {angles}."
        if angles.endswith("azimuth 180°") and (weather.latitude or 0) < 0:
            yield "That faces south, away from the equator; azimuth 0° faces north."
    glass = "Martin-Ruiz" if installation.iam else "no"
    yield (
        f"Irradiance: Hay-Davies sky, albedo {_span(plane['albedo'])}, "
        f"{glass} incidence-angle loss, no shade."
    )


def _heat(installation: Installation) -> str:
    if installation.heating == "measured":
        return "Cell temperature: the file's."
    if installation.heating == "noct":
        return "Cell temperature: from each module's NOCT (Ross), whatever the wind."
    wind = "" if "wind_speed" in installation.columns else f", in a wind of {ASSUMED_WIND:g} m/s"
    return f"Cell temperature: SAPM {installation.heating}{wind}."


def _electrical(losses: Any, limits: Limits | None) -> str:
    bounds = [
        f"{field.name} {_span(value, ' ' + _LIMIT_UNITS[field.name[0]])}"
        for field in (fields(limits) if limits else ())
        if np.ndim(value := getattr(limits, field.name)) or value != field.default
    ]
    inverter = f"inverter limits {', '.join(bounds)}" if bounds else "no inverter limits"
    return f"DC energy: system losses {_span(losses, '%', 100)}, {inverter}."
