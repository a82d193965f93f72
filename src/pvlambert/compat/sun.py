"""pvlib's solar position, from the compiled stages."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.engine.align import align
from pvlambert.engine.arrays import as_floats, is_pandas
from pvlambert.engine.frame import Axis, Frame, Framed
from pvlambert.engine.memory import empty
from pvlambert.engine.pipeline import Pipeline
from pvlambert.physics.sun import ANGLE_NAMES, DELTA_T, SOLAR_ANGLES
from pvlambert.weather.sun import sun_inputs, unix_seconds

_COLUMNS = (*ANGLE_NAMES, "equation_of_time")
_MOST_DELTA_T = 3600.0  # s that the almanac's polynomials are followed past their ends


def get_solarposition(
    time: Any,
    latitude: ArrayLike,
    longitude: ArrayLike,
    altitude: ArrayLike | None = None,
    pressure: ArrayLike | None = None,
    method: str = "nrel_numpy",
    temperature: ArrayLike = 12.0,
    **kwargs: Any,
) -> Any:
    """Return the DataFrame of ``pvlib.solarposition.get_solarposition``, within 1e-5. [°], [min]

    Parameters
    ----------
    time : pandas.DatetimeIndex
        In UTC if it has no zone.
    latitude, longitude : array_like
        [°]
    altitude, pressure : array_like, optional
        Each follows from the other, and by default they are those of sea level. [m], [Pa]
    method : str, optional
        "nrel_numpy" and "nrel_numba" are the SPA. Any other goes to pvlib.
    temperature : array_like, optional
        Of the air, for refraction. [°C]
    kwargs : optional
        `delta_t` [s] and `atmos_refract` [°], as in pvlib's ``spa_python``.

    Examples
    --------
    >>> import pandas as pd
    >>> noon = pd.DatetimeIndex(["2024-06-21 12:00"], tz="Europe/London")
    >>> get_solarposition(noon, 51.5, 0.0).apparent_zenith.round(3).item()
    30.481
    """
    import pandas as pd
    from pvlib import atmosphere, solarposition, spa

    if isinstance(time, datetime.date | str | np.datetime64):
        time = [time]
    time = time if isinstance(time, pd.DatetimeIndex) else pd.DatetimeIndex(time)
    delta_t = kwargs.get("delta_t", DELTA_T)
    if delta_t is None:
        utc = time if time.tz is None else time.tz_convert(None)
        delta_t = spa.calculate_deltat(utc.year.to_numpy(), utc.month.to_numpy())
    if (
        method.lower() not in ("nrel_numpy", "nrel_numba")
        or kwargs.keys() - {"delta_t", "atmos_refract", "numthreads"}
        or np.any(np.abs(delta_t) > _MOST_DELTA_T)
    ):
        site = (latitude, longitude, altitude, pressure)
        return solarposition.get_solarposition(time, *site, method, temperature, **kwargs)
    if pressure is None:
        pressure = 101325.0 if altitude is None else atmosphere.alt2pres(altitude)
        altitude = 0.0 if altitude is None else altitude
    given: dict[str, Any] = {"latitude": latitude, "longitude": longitude, "pressure": pressure}
    given |= {"altitude": atmosphere.pres2alt(pressure) if altitude is None else altitude}
    given |= {"temperature": temperature, "delta_t": delta_t}
    given["atmos_refract"] = kwargs.get("atmos_refract") or 0.5667
    # pvlib pairs a Series by position. One that holds other times is refused.
    timed = any(is_pandas(v) and isinstance(v.index, pd.DatetimeIndex) for v in given.values())
    seconds = unix_seconds(time)
    times = Framed(Frame((Axis(len(time), None, time if timed else None),)), seconds)
    frame, inputs, _ = align({"time": times, **given})
    if frame.shape != seconds.shape:
        raise ValueError(f"each argument must be one value or one for each time, not {frame.shape}")
    inputs = sun_inputs(seconds) | {name: as_floats(name, x) for name, x in inputs.items()}
    columns = empty((len(_COLUMNS), len(time)))  # the frame takes it without a copy
    Pipeline(SOLAR_ANGLES).evaluate(inputs, _COLUMNS, list(columns))
    return pd.DataFrame(columns.T, time, list(_COLUMNS), copy=False)
