"""What every weather format is read into."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pvlambert.engine.labels import Floats
from pvlambert.engine.records import Record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Weather(Record):
    """A weather record in time order, with a row of NaN for each step that the file lacks.

    Attributes
    ----------
    data : pandas.DataFrame
        Indexed by sun time: the instant at which to take the sun's position for the row.
        It has either ``ghi``, ``dni`` and ``dhi``, or ``poa_global`` [W/m²]; either ``temp_air``
        or ``temp_cell`` [°C]; and ``wind_speed`` [m/s] if the file gives it. A missing value is
        NaN. Only a plain CSV can have ``temp_cell`` or an index without a time zone.
    hours : numpy.ndarray
        The length of each row's step. [h]
    latitude, longitude : float or None
        North and east are positive. None for a plain CSV. [°]
    altitude : float or None
        None for a plain CSV. [m]
    format : str
        "TMY3", "TMY2", "EPW", "NSRDB", "SAM CSV", "PVGIS CSV", "PVGIS EPW", "PVGIS JSON" or
        "plain CSV".
    typical_year : bool
        Whether the file joins months of several years. Its times are then moved to 1990, or to
        1992 if it has a leap day.
    notes : tuple of str
        What the reader assumed or repaired, one sentence each.
    """

    data: "pd.DataFrame"
    hours: Floats
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    format: str
    typical_year: bool = False
    notes: tuple[str, ...] = ()
