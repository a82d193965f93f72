"""The peer that a user would write: Newton's method in a scalar Numba loop, with no checks."""

import math

import numba
import numpy as np

compiled = numba.njit(error_model="numpy", fastmath=True)
TOLERANCE = 1e-8  # in u / nNsVth: the step after this one would be lost in rounding


@compiled
def _current(voltage, light, saturation, series, shunt, a):
    x = min((voltage + light * series) / a, math.log1p(light / saturation))
    for _ in range(100):
        diode = saturation * math.exp(x)
        current, slope = light + saturation - diode - a * x / shunt, diode + a / shunt
        step = (voltage + current * series - a * x) / (a + series * slope)
        x += step
        if abs(step) < TOLERANCE:
            break
    return current - slope * step


@compiled
def _open_circuit(light, saturation, shunt, a):
    x = math.log1p(light / saturation)
    for _ in range(100):
        diode = saturation * math.exp(x)
        step = (light + saturation - diode - a * x / shunt) / (diode + a / shunt)
        x += step
        if abs(step) < TOLERANCE:
            break
    return a * x


@compiled
def _maximum(light, saturation, series, shunt, a):
    x, r, leak = math.log1p(light / saturation), series / a, a / shunt
    x -= math.log1p(x)
    for _ in range(100):
        diode = saturation * math.exp(x)
        current, slope = light + saturation - diode - leak * x, diode + leak
        pull = 2 * r * current - x
        step = (current + slope * pull) / (2 * slope * (1 + r * slope) - diode * pull)
        x += step
        if abs(step) < TOLERANCE:
            break
    current -= slope * step
    return current, a * x - current * series


@compiled
def current(voltage, light, saturation, series, shunt, a):
    result = np.empty(light.size)
    for k in range(light.size):
        result[k] = _current(voltage[k], light[k], saturation[k], series[k], shunt[k], a[k])
    return result


@compiled
def max_power(light, saturation, series, shunt, a):
    result = np.empty(light.size)
    for k in range(light.size):
        i_mp, v_mp = _maximum(light[k], saturation[k], series[k], shunt[k], a[k])
        result[k] = i_mp * v_mp
    return result


@compiled
def key_points(light, saturation, series, shunt, a, out):
    for k in range(light.size):
        i_sc = _current(0.0, light[k], saturation[k], series[k], shunt[k], a[k])
        v_oc = _open_circuit(light[k], saturation[k], shunt[k], a[k])
        i_mp, v_mp = _maximum(light[k], saturation[k], series[k], shunt[k], a[k])
        out[:, k] = i_sc, v_oc, i_mp, v_mp, i_mp * v_mp, i_mp * v_mp / (i_sc * v_oc)
    return out
