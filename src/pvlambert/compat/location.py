"""pvlib's `Location`. It stands apart since pvlib takes a second to import."""

from typing import Any

import pvlib

from pvlambert.compat.sun import get_solarposition


class Location(pvlib.location.Location):  # type: ignore[misc]
    """``pvlib.location.Location`` with the sun of `get_solarposition`, for a ``ModelChain``."""

    def get_solarposition(
        self, times: Any, pressure: Any = None, temperature: Any = 12, **kwargs: Any
    ) -> Any:
        """Return the sun's position here, as pvlib's method does."""
        site = self.latitude, self.longitude, self.altitude
        return get_solarposition(times, *site, pressure, temperature=temperature, **kwargs)
