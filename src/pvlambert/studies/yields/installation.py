"""From a weather record and a mounting to the light on the cells and their temperature.

The models are pvlib's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvlambert import quantities
from pvlambert.engine import checks
from pvlambert.engine.labels import Floats
from pvlambert.engine.pipeline import Inputs
from pvlambert.files.weather import Weather

MOUNTS = (
    "open_rack_glass_polymer",
    "open_rack_glass_glass",
    "close_mount_glass_glass",
    "insulated_back_glass_polymer",
)
TRACKER = {"max_angle": 60.0, "backtrack": True, "gcr": 0.35}
ASSUMED_WIND = 1.0  # m/s

_TRACKER_RANGES = {
    "max_angle": quantities.Range(0.0, 180.0, "from 0 to 180 degrees"),
    "gcr": quantities.Range(quantities.POSITIVE.low, 1.0, "above 0 and at most 1"),
}


@dataclass(frozen=True)
class Installation:
    """What every module and orientation of a study shares.

    `columns` holds the weather and the sun's position, for the `lit` rows only.
    """

    columns: dict[str, Floats]
    known: NDArray[np.bool_]
    lit: NDArray[np.bool_]
    heating: str  # one of MOUNTS, "noct" or "measured"
    tracker: dict[str, Any] | None
    iam: bool

    def conditions(self, plane: Inputs) -> dict[str, Floats]:
        """Return poa_global, irradiance and temperature; with "noct", the air's temperature.

        `plane` has the tilt, azimuth and albedo, as arrays with a last axis of length 1.
        """
        columns, spread = self.columns, (None,) * (plane["tilt"].ndim - 1)
        if "poa_global" in columns:
            light = effective = columns["poa_global"][spread]
        else:
            light, effective = self._transpose(plane["tilt"], plane["azimuth"], plane["albedo"])
        if self.heating in MOUNTS:
            from pvlib.temperature import TEMPERATURE_MODEL_PARAMETERS, sapm_cell

            mount = TEMPERATURE_MODEL_PARAMETERS["sapm"][self.heating]
            wind = columns.get("wind_speed", ASSUMED_WIND)
            temperature = sapm_cell(light, columns["temp_air"], wind, **mount)
        else:
            temperature = columns["temp_air" if self.heating == "noct" else "temp_cell"][spread]
        return {"poa_global": light, "irradiance": effective, "temperature": temperature}

    def _transpose(self, tilt: Floats, azimuth: Floats, albedo: Floats) -> tuple[Floats, Floats]:
        from pvlib import iam, irradiance

        if self.tracker:
            tilt, azimuth = self._track(tilt, azimuth, self.tracker)
        sky = self.columns
        angles = (tilt, azimuth, sky["zenith"], sky["sun_azimuth"])
        parts = irradiance.get_total_irradiance(
            *angles,
            *(sky[name] for name in ("dni", "ghi", "dhi", "dni_extra")),
            albedo=albedo,
            model="haydavies",
        )
        if not self.iam:
            return parts["poa_global"], parts["poa_global"]
        diffuse = iam.martin_ruiz_diffuse(tilt)
        return parts["poa_global"], (
            parts["poa_direct"] * iam.martin_ruiz(irradiance.aoi(*angles))
            + parts["poa_sky_diffuse"] * diffuse["sky"]
            + parts["poa_ground_diffuse"] * diffuse["ground"]
        )

    def _track(self, tilt: Floats, azimuth: Floats, options: Inputs) -> tuple[Floats, Floats]:
        """Return the surface's tilt and azimuth at each step, given those of the axis."""
        from pvlib import tracking

        tilt, azimuth = np.broadcast_arrays(tilt, azimuth)
        sun = self.columns["zenith"], self.columns["sun_azimuth"]
        surface = np.empty((2, *tilt.shape[:-1], len(sun[0])))
        for index in np.ndindex(tilt.shape[:-1]):
            axis = tilt[index].item(), azimuth[index].item()
            turn = tracking.singleaxis(*sun, *axis, **options)["tracker_theta"]
            # With the sun down pvlib gives NaN, but twilight still counts: the tracker lies level.
            facing = tracking.calc_surface_orientation(np.nan_to_num(turn), *axis)
            surface[:, *index] = facing["surface_tilt"], facing["surface_azimuth"]
        return surface[0], surface[1]


def install(
    weather: Weather, cell_temperature: str | None, tracker: bool | Mapping[str, Any], iam: bool
) -> Installation:
    """Check the options against the record, and find the sun."""
    data = weather.data
    if np.shape(weather.hours) != (len(data),):
        raise ValueError(
            f"the weather has {len(data)} rows of data, but {np.size(weather.hours)} step lengths"
        )
    checks.check_range("the weather's hours", weather.hours, quantities.NOT_NEGATIVE)
    heating = _heating(cell_temperature, "temp_cell" in data)
    if not isinstance(iam, bool | np.bool_):
        raise TypeError(f"iam must be True or False, not {iam!r}")
    light = ["poa_global"] if "poa_global" in data else ["ghi", "dni", "dhi"]
    names = [*light, "temp_cell" if heating == "measured" else "temp_air"]
    if heating in MOUNTS and "wind_speed" in data and data["wind_speed"].notna().any():
        names.append("wind_speed")
    values = data[names].to_numpy(np.float64)
    checks.check_temperature({"temperature": values[:, len(light)]})
    known = ~np.isnan(values).any(axis=1)
    if not known.any():
        raise ValueError(f"no step of the weather has all of {', '.join(names)}")
    lit = known & (values[:, : len(light)] > 0).any(axis=1)
    columns = {name: values[lit, k] for k, name in enumerate(names)}
    columns["hours"] = weather.hours[lit]
    motion = _tracker(tracker)
    if "ghi" in columns:
        columns |= _sun(weather, data.index[lit])
    elif motion or iam:
        raise ValueError(
            "a tracker or incidence-angle loss needs GHI, DNI and DHI, but this weather has "
            "irradiance that is already in the plane of the array"
        )
    return Installation(columns, known, lit, heating, motion, bool(iam))


def _heating(choice: str | None, measured: bool) -> str:
    if choice is None:
        return "measured" if measured else MOUNTS[0]
    if not isinstance(choice, str) or choice not in (*MOUNTS, "noct"):
        raise ValueError(
            f"cell_temperature must be one of noct, {', '.join(MOUNTS)}, not {choice!r}"
        )
    if measured:
        raise ValueError(
            f"the cell temperature {choice!r} starts from the air's, but this weather has the "
            "cells' own temperature"
        )
    return choice


def _tracker(choice: bool | Mapping[str, Any]) -> dict[str, Any] | None:
    if choice is None or isinstance(choice, bool | np.bool_):
        return dict(TRACKER) if choice else None
    if not isinstance(choice, Mapping) or not choice.keys() <= TRACKER.keys():
        raise ValueError(
            f"tracker must be True, False or a dict of {', '.join(TRACKER)}, not {choice!r}"
        )
    options = {**TRACKER, **choice}
    for name, valid in _TRACKER_RANGES.items():
        checks.check_range(name, options[name], valid)
        if np.ndim(options[name]) or np.isnan(options[name]):
            raise ValueError(f"a tracker's {name} must be one number, not {options[name]!r}")
    return options


def _sun(weather: Weather, times: Any) -> dict[str, Floats]:
    from pvlib import irradiance, solarposition

    if weather.latitude is None or weather.longitude is None or times.tz is None:
        raise ValueError("weather with GHI, DNI and DHI needs a latitude, longitude and time zone")
    sun = solarposition.get_solarposition(
        times, weather.latitude, weather.longitude, weather.altitude
    )
    # pvlib's own way to the day of the year is deprecated in pandas 3.
    moments = times.tz_convert(None).to_numpy()
    day = (moments.astype("M8[D]") - moments.astype("M8[Y]")).astype(int) + 1
    return {
        "zenith": sun["apparent_zenith"].to_numpy(),
        "sun_azimuth": sun["azimuth"].to_numpy(),
        "dni_extra": irradiance.get_extra_radiation(day),
    }
