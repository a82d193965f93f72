"""The sun above a site, and the components of light that follow from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pvlambert.engine.labels import Floats

Site = tuple[float, float, float]  # latitude and longitude [°], altitude [m]


def _position(seconds: Floats, site: Site) -> Any:
    import pandas as pd
    from pvlib.solarposition import get_solarposition

    return get_solarposition(pd.to_datetime(np.ravel(seconds), unit="s", utc=True), *site)


def cos_zenith(seconds: Floats, site: Site) -> Floats:
    """Return the cosine of the apparent zenith at Unix times of any shape."""
    zenith = _position(seconds, site)["apparent_zenith"].to_numpy()
    return np.asarray(np.cos(np.radians(zenith))).reshape(np.shape(seconds))


def components(seconds: Floats, site: Site, light: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return ghi, dni and dhi, given two of them, or ghi alone, which Erbs' model splits."""
    from pvlib.irradiance import erbs

    if len(light) == 1:
        sun = _position(seconds, site)
        split = erbs(light["ghi"], sun["zenith"].to_numpy(), sun.index.day_of_year.to_numpy())
        return {"ghi": light["ghi"], "dni": split["dni"], "dhi": split["dhi"]}
    up, found = np.maximum(cos_zenith(seconds, site), 0.0), dict(light)
    if "ghi" not in light:
        found["ghi"] = np.maximum(light["dhi"] + light["dni"] * up, 0.0)
    elif "dhi" not in light:
        found["dhi"] = np.maximum(light["ghi"] - light["dni"] * up, 0.0)
    elif "dni" not in light:  # within 2° of the horizon the quotient is noise: no beam
        up = np.where(up > np.cos(np.radians(88)), up, np.inf)
        found["dni"] = np.maximum((light["ghi"] - light["dhi"]) / up, 0.0)
    return {name: found[name] for name in ("ghi", "dni", "dhi")}
