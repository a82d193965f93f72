"""Made-up weather whose light follows pvlib's sun, for any site and times."""

import numpy as np
import pandas as pd
import pvlib

DENVER = (39.75, -105.0, 1600.0)


def sky(times, site=DENVER, seed=0):
    """Return partly cloudy weather in which GHI = DHI + DNI cos(zenith) at each of `times`."""
    zenith = pvlib.solarposition.get_solarposition(times, *site)["apparent_zenith"].to_numpy()
    up = np.maximum(np.cos(np.radians(zenith)), 0.0)
    rng = np.random.default_rng(seed)
    dni = 1000 * rng.uniform(0.2, 1, len(times)) * np.exp(-0.14 / np.maximum(up, 1e-4))
    dhi = 130 * up**0.8
    columns = {"ghi": dhi + dni * up, "dni": dni, "dhi": dhi, "temp_air": 12 + 15 * up}
    return pd.DataFrame(columns | {"wind_speed": rng.uniform(0.5, 6, len(times))}, times)


def days(count=3, freq="h", start="2021-06-01 00:00", tz="Etc/GMT+7"):
    first = pd.Timestamp(start, tz=tz)
    return pd.date_range(first, first + pd.Timedelta(days=count), freq=freq, inclusive="left")
