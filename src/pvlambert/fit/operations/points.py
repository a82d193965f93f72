"""From a plant's log to one module's operating points, or to the reason that it has none."""

from datetime import timezone
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlambert.engine.arrays import Floats, as_floats
from pvlambert.modules.base import Module
from pvlambert.weather.wording import option

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("poa_global", "temp_cell", "v_dc", "i_dc")
LEAST_POINTS = 12  # in a window

# Outside these ranges a reading is too dim to trust, or is a logger's code for no value.
_LEAST_LIGHT, _MOST_LIGHT = 200.0, 2000.0  # W/m²
_COLDEST, _HOTTEST = -60.0, 120.0  # °C
# Measured values over those that the module should give.
_RUNNING = 0.3  # the least, as a share of the plant's best
_VOLTAGE_RATIOS, _CURRENT_RATIOS = (0.75, 1.15), (0.6, 1.4)


class Points(NamedTuple):
    """Conditions, and one module's voltage and current at them, in the order of time."""

    irradiance: Floats
    temperature: Floats
    voltage: Floats
    current: Floats


class Windows(NamedTuple):
    """The windows that have enough points: the middle of each, and where its points lie."""

    times: "pd.DatetimeIndex"
    starts: NDArray[np.intp]
    counts: NDArray[np.intp]
    total: int  # with those that have too few


def operating_points(
    log: "pd.DataFrame", module: Module, series: int, strings: int
) -> tuple["pd.DatetimeIndex", Points]:
    """Return the times and points at which the sun is high enough and the plant runs."""
    for name, count in (("series", series), ("strings", strings)):
        if np.ndim(count) or not (count >= 1 and count % 1 == 0):
            raise ValueError(f"{name} must be a whole number of at least 1, not {count!r}")
    times, values = _columns(log)
    light, heat, volts, amps = values
    kept = np.isfinite(values).all(axis=0) & times.notna()
    _require(kept, f"no row has a time and all of {', '.join(COLUMNS)}")
    brightest = light[kept].max()
    kept &= (light >= _LEAST_LIGHT) & (light <= _MOST_LIGHT)
    _require(
        kept,
        f"poa_global is never from {_LEAST_LIGHT:g} to {_MOST_LIGHT:g} W/m²; its greatest value "
        f"is {brightest:.4g}",
    )
    usual_heat = np.median(heat[kept])
    kept &= (heat >= _COLDEST) & (heat <= _HOTTEST)
    _require(kept, f"temp_cell is about {usual_heat:.4g} in sunlight; give it in °C")
    if np.median(amps[kept]) < 0:  # a meter that counts generation as negative
        amps = -amps
    kept &= (volts > 0) & (amps > 0)
    _require(kept, "v_dc or i_dc is zero whenever the sun shines, as in an outage")

    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(times.asi8[rows], kind="stable")]
    same_light, _, same_volts, same_amps = np.diff(values[:, rows], prepend=np.nan) == 0
    if len(rows) > 1:
        _require(~(same_volts & same_amps)[1:], "v_dc and i_dc never change")
    frozen = same_volts & same_amps & ~same_light  # a logger that repeats its last reading
    rows = rows[~frozen]
    points = Points(light[rows], heat[rows], volts[rows] / series, amps[rows] / strings)
    expected = module.key_points(points.irradiance, points.temperature)
    voltage, current = points.voltage / expected.v_mp, points.current / expected.i_mp
    best_voltage, best_current = np.quantile([voltage, current], 0.95, axis=1)
    running = (voltage > _RUNNING * best_voltage) & (current > _RUNNING * best_current)
    _require(running, "v_dc and i_dc never have their working values at the same time")
    _check_wiring(voltage[running], current[running], int(series), int(strings))
    return times[rows[running]], Points(*(column[running] for column in points))


def _columns(log: "pd.DataFrame") -> tuple["pd.DatetimeIndex", Floats]:
    import pandas as pd

    if not isinstance(log, pd.DataFrame):
        is_path = isinstance(log, str | PathLike)
        advice = "; read the file with pandas, or give it to `pvlambert fit`" if is_path else ""
        raise TypeError(f"log must be a DataFrame, not {type(log).__name__}{advice}")
    if missing := [name for name in COLUMNS if name not in log]:
        raise ValueError(
            f"the log has no column {' or '.join(missing)}; it needs {', '.join(COLUMNS)}"
        )
    if twice := [name for name in COLUMNS if log[name].ndim > 1]:
        raise ValueError(f"the log has several columns named {twice[0]}; keep one")
    if not isinstance(log.index, pd.DatetimeIndex):
        raise ValueError(
            "the log's index must be its times, as from "
            "log.set_index(pandas.to_datetime(log['time'], utc=True))"
        )
    return log.index, np.array([as_floats(name, log[name]) for name in COLUMNS])


def _require(kept: NDArray[np.bool_], cause: str) -> None:
    if not kept.any():
        raise ValueError(f"the log has no usable window: {cause}")


def _check_wiring(voltage: Floats, current: Floats, series: int, strings: int) -> None:
    """Refuse ratios of measured to expected values that no ageing explains."""
    faults = []
    ratio = np.median(voltage)
    if not _VOLTAGE_RATIOS[0] < ratio < _VOLTAGE_RATIOS[1]:
        faults.append(
            f"v_dc is {ratio:.3g} times the voltage of {series} in series: "
            f"{_count_advice('series', series * ratio, series)}check the module, that v_dc is "
            "in V, and that temp_cell is in °C"
        )
    lower, ratio, upper = np.quantile(current, [0.25, 0.5, 0.75])  # shade and clipping spread it
    if upper < _CURRENT_RATIOS[0] or lower > _CURRENT_RATIOS[1]:
        faults.append(
            f"i_dc is {ratio:.3g} times the current of {strings} in parallel: "
            f"{_count_advice('strings', strings * ratio, strings)}check the module, that i_dc is "
            "in A, and that the plant was running"
        )
    if faults:
        raise ValueError(". And ".join(faults))


def _count_advice(name: str, count: float, given: int) -> str:
    if round(count) in (0, given):
        return ""
    what = "the modules in each string" if name == "series" else "the number of strings"
    return f"give {what}, perhaps {option(name, round(count))}, or else "


def cut_into_windows(
    log_times: "pd.DatetimeIndex", times: "pd.DatetimeIndex", window: Any
) -> Windows:
    """Place the times of the points in windows, which start at the log's first midnight."""
    import pandas as pd

    first, last = log_times.min(), log_times.max()
    if first.tz:  # with no daylight saving, every midnight exists
        zone = timezone(first.utcoffset())
        first, last = first.tz_convert(zone), last.tz_convert(zone)
    length = _length(window)
    edges = pd.date_range(length.rollback(first.normalize()), last + length, freq=length)
    ticks, span = edges.as_unit(times.unit).asi8, log_times.dropna().asi8
    ticks = np.append(ticks[ticks <= span.max()].clip(span.min()), span.max())
    starts = np.searchsorted(times.asi8, ticks[:-1])
    counts = np.diff(starts, append=len(times))
    if counts.max() < LEAST_POINTS:
        raise ValueError(
            f"the log has no usable window: one needs {LEAST_POINTS} rows in which the plant runs "
            f"in {_LEAST_LIGHT:g} W/m² or more, and the fullest has {counts.max()}; "
            "give a longer log, or a longer window"
        )
    full = np.flatnonzero(counts >= LEAST_POINTS)
    middles = (ticks[full] + np.diff(ticks)[full] // 2).view(f"datetime64[{times.unit}]")
    index = pd.DatetimeIndex(middles, name="time")
    index = index.tz_localize("UTC").tz_convert(times.tz) if times.tz else index
    return Windows(index, starts[full], counts[full], len(counts))


def _length(window: Any) -> Any:
    import pandas as pd

    try:
        length = pd.tseries.frequencies.to_offset(window)
        start = pd.Timestamp("2001-01-01") + length
        if start + length - start >= pd.Timedelta(days=1):
            return length
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f'window must be a day or longer, such as "14D", or "MS" for months, not {window!r}'
    )
