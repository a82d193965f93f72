"""A perturb-and-observe tracker through a cloudy day, ten steps a second.

Each step depends on the last, so the loop cannot be an array call. `pvlambert.jit` puts the
exact solver inside it.
"""

import numba
import numpy as np
from scipy.signal import lfilter

import pvlambert as pl

STEPS_AN_HOUR = 36_000


def cloudy_day(hours=12, seed=0):
    """Return irradiance and cell temperature: a clear arc, dimmed by clouds with soft edges."""
    count = hours * STEPS_AN_HOUR
    rng = np.random.default_rng(seed)
    covered = np.cumsum(rng.random(count) < 1 / 1200) % 2  # a change every two minutes or so
    shade = lfilter([0.05], [1, -0.95], covered)
    irradiance = 1000 * np.sin(np.linspace(0, np.pi, count)) * (1 - 0.75 * shade)
    warming = lfilter([1 / 4000], [1, 1 / 4000 - 1], irradiance / 32)
    return irradiance, 18 + warming


@numba.njit
def track(step, photocurrent, saturation_current, resistance_series, resistance_shunt, nNsVth):
    """Return the power taken at each step by a tracker that turns round when power falls."""
    power = np.zeros(photocurrent.size)
    voltage, last = 0.0, 0.0
    for k in range(power.size):
        current = pl.jit.current(
            voltage,
            photocurrent[k],
            saturation_current[k],
            resistance_series[k],
            resistance_shunt[k],
            nNsVth[k],
        )
        power[k] = voltage * max(current, 0.0)  # the converter cannot feed the module
        if current < 0:
            step = -abs(step)
        elif power[k] < last or voltage + step < 0:
            step = -step
        voltage, last = max(voltage + step, 0.0), power[k]
    return power


def main():
    device = pl.MitroiModule.example().at(*cloudy_day())
    available = device.max_power().sum()
    print(f"Available: {available / STEPS_AN_HOUR:.1f} Wh")
    for step in (0.02, 0.1, 0.5, 2.0):
        power = track(
            step,
            device.photocurrent,
            device.saturation_current,
            device.resistance_series,
            device.resistance_shunt,
            device.nNsVth,
        )
        print(f"Steps of {step:4} V capture {power.sum() / available:.2%}")


if __name__ == "__main__":
    main()
