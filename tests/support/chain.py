"""Weather to AC power in pvlib alone: the judge of the compiled chain, and its fastest fair peer.

Arguments have the names of `annual_yield`. `data` is a DataFrame indexed by sun time, and `site` is
(latitude, longitude, altitude).
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from pvlib import (
    atmosphere,
    irradiance,
    pvsystem,
    solarposition,
    temperature,
    tracking,
)
from pvlib import iam as glass
from pvlib.bifacial import ants2d

CEC_FIELDS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
TRACKER = {"max_angle": 60.0, "backtrack": True, "gcr": 0.35}
MOUNT = {"model": "sapm", "a": -3.56, "b": -0.075, "deltaT": 3.0}
HEATING = {
    "sapm": temperature.sapm_cell,
    "faiman": temperature.faiman,
    "pvsyst": temperature.pvsyst_cell,
    "noct_sam": temperature.noct_sam,
}


def greensboro():
    """Return pvlib's TMY3 sample by sun time, and its site."""
    data, meta = pvlib.iotools.read_tmy3(
        Path(pvlib.__path__[0], "data/723170TYA.CSV"), coerce_year=1990
    )
    data = data[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].astype(float)
    data.index = pd.date_range(data.index[0] - pd.Timedelta("30min"), periods=8760, freq="h")
    return data, (meta["latitude"], meta["longitude"], meta["altitude"])


def sun(times, site):
    """Refraction is for 12 °C and the altitude's pressure."""
    position = solarposition.get_solarposition(times, *site)
    zenith = position["apparent_zenith"].to_numpy()
    return {
        "solar_zenith": zenith,
        "solar_azimuth": position["azimuth"].to_numpy(),
        "dni_extra": irradiance.get_extra_radiation(times.tz_convert("UTC").day_of_year.to_numpy()),
        "airmass": atmosphere.get_relative_airmass(zenith),
    }


def _rotation(sky, tilt, azimuth, tracker):
    """A tracker lies level while the sun is down."""
    options = TRACKER | (tracker if isinstance(tracker, dict) else {})
    turn = tracking.singleaxis(sky["solar_zenith"], sky["solar_azimuth"], tilt, azimuth, **options)
    return np.nan_to_num(turn["tracker_theta"])


def _beam_share(iam, aoi):
    """A named model or a table of {angle: factor} acts on the beam alone, as in ModelChain."""
    if isinstance(iam, dict):
        return glass.interp(aoi, list(iam), list(iam.values()))
    return getattr(glass, iam)(aoi) if iam else 1.0


def cell_heat(poa, data, cell_temperature=None):
    options = (
        {"model": cell_temperature}
        if isinstance(cell_temperature, str)
        else dict(cell_temperature or MOUNT)
    )
    return HEATING[options.pop("model")](
        poa, data["temp_air"].to_numpy(), data["wind_speed"].to_numpy(), **options
    )


def plane(
    data, position, tilt=30.0, azimuth=180.0, albedo=0.2, tracker=False, sky="haydavies", iam=False
):
    """Return the light on the plane, and what passes the glass."""
    if tracker:
        facing = tracking.calc_surface_orientation(
            _rotation(position, tilt, azimuth, tracker), tilt, azimuth
        )
        tilt, azimuth = facing["surface_tilt"], facing["surface_azimuth"]
    light = {name: data[name].to_numpy() for name in ("ghi", "dni", "dhi")}
    parts = irradiance.get_total_irradiance(
        tilt, azimuth, **position, **light, albedo=albedo, model=sky
    )
    diffuse = (
        np.nan_to_num(parts["poa_sky_diffuse"]) + parts["poa_ground_diffuse"]
    )  # Perez: 0/0 with no light
    aoi = irradiance.aoi(tilt, azimuth, position["solar_zenith"], position["solar_azimuth"])
    return parts["poa_direct"] + diffuse, parts["poa_direct"] * _beam_share(iam, aoi) + diffuse


def power(
    module,
    data,
    site,
    *,
    inverter=None,
    series=1,
    strings=1,
    soiling=0.0,
    losses=0.0,
    cell_temperature=None,
    position=None,
    **mounting,
):
    """Return DC and AC power in W at each step. `module` and `inverter` are pvlib's parameters.

    Night is skipped. Soiling takes light from the cells, but no heat. `losses` take current.
    """
    lit = (data[["ghi", "dni", "dhi"]].to_numpy() > 0).any(axis=1)
    day = data[lit]
    poa, passed = plane(day, position or sun(day.index, site), **mounting)
    passed = np.maximum(passed, 0) * (1 - np.broadcast_to(soiling, lit.shape)[lit])
    with np.errstate(all="ignore"):
        five = pvsystem.calcparams_cec(
            passed, cell_heat(poa, day, cell_temperature), *(module[n] for n in CEC_FIELDS)
        )
        best = pvsystem.max_power_point(*five, method="newton")
    volts, dc = np.zeros((2, len(lit)))
    volts[lit], dc[lit] = best["v_mp"] * series, best["p_mp"] * series * strings
    dc *= 1 - np.asarray(losses)
    if inverter is None:
        return dc, None
    return dc, pvlib.inverter.sandia(
        volts, dc, inverter
    ) if "Paco" in inverter else pvlib.inverter.pvwatts(dc, **inverter)


def row_light(
    data,
    position,
    *,
    gcr,
    height,
    cells_up,
    bifaciality=0.0,
    tilt=30.0,
    azimuth=180.0,
    albedo=0.2,
    tracker=False,
    sky="haydavies",
    iam=False,
):
    """Return the light on each of `cells_up` lines of cells, upward, and the light that heats them.

    ANTS-2D with its defaults, on level ground. `height` is that of the row's middle, in row widths.
    Diffuse light is the row's mean; the beam, with the circumsolar light, reaches the unshaded
    share of each cell, on whichever face it falls.
    """
    if tracker:
        options = (tracker if isinstance(tracker, dict) else {}) | {"gcr": gcr}
        turn, axis = _rotation(position, 0.0, azimuth, options), azimuth
    else:
        turn, axis = np.full(len(data), float(tilt)), (azimuth - 90) % 360
    light = {name: data[name].to_numpy() for name in ("ghi", "dni", "dhi")}
    with np.errstate(all="ignore"):
        seen = ants2d.get_irradiance(
            turn,
            axis,
            gcr=gcr,
            height=height,
            pitch=1 / gcr,
            albedo=albedo,
            model=sky,
            **position,
            **light,
        )
    seen = {name: np.nan_to_num(value) for name, value in seen.items()}
    facing = tracking.calc_surface_orientation(turn, 0.0, axis)
    aoi = irradiance.aoi(
        facing["surface_tilt"],
        facing["surface_azimuth"],
        position["solar_zenith"],
        position["solar_azimuth"],
    )
    lines = seen["poa_front_diffuse"][:, None] + bifaciality * seen["poa_back_diffuse"][:, None]
    for face, worth in (("front", _beam_share(iam, aoi)), ("back", bifaciality)):
        shade = seen[f"shaded_fraction_{face}"]
        beam = worth * seen[f"poa_{face}_direct"] / np.where(shade < 1, 1 - shade, 1.0)
        sunlit = 1 - np.clip(cells_up * shade[:, None] - np.arange(cells_up), 0, 1)
        lines = lines + beam[:, None] * sunlit
    return lines, seen["poa_front"] + bifaciality * seen["poa_back"]


def wired(lines, cells_in_series, layout, half_cut):
    """Put the light by line in `from_module`'s order, for six columns and three bypass diodes.

    Portrait has cells_in_series / 6 lines, or twice that if half cut. Landscape has six.
    """
    steps, halves = len(lines), 1 + half_cut
    if layout == "landscape":
        substrings = np.repeat(lines, cells_in_series // 6, -1).reshape(steps, 3, 1, -1)
    else:
        substrings = np.repeat(lines, 2, -1).reshape(steps, 1, halves, -1)
    return np.broadcast_to(substrings, (steps, 3, halves, cells_in_series // 3)).reshape(steps, -1)
