"""Current and voltage against the explicit forms of Jain and Kapoor (2004), through SciPy's W."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import lambertw

import pvlambert as pl

EPSILON = np.finfo(float).eps


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


DEVICES = st.tuples(
    decades(-2, 1.5), decades(-13, -5), decades(-3, 1), decades(0, 3), decades(-1.6, 1)
)


@given(DEVICES, st.floats(-1, 1.1))
def test_current_is_the_textbooks(five, share):
    light, saturation, series, shunt, a = five
    voltage = share * a * np.log1p(light / saturation)
    divider = 1 + series / shunt
    exponent = (series * (light + saturation) + voltage) / (a * divider)
    assume(exponent < 700)
    line = (light + saturation - voltage / shunt) / divider
    diode = a / series * lambertw(series * saturation / (a * divider) * np.exp(exponent)).real
    # The textbook loses digits in its exponent, and where its two terms cancel.
    rounding = 8 * EPSILON * (abs(line) + light + diode * (1 + abs(exponent)))
    assert pl.SingleDiode(*five).current(voltage) == pytest.approx(
        line - diode, rel=0, abs=rounding
    )


@given(DEVICES, st.floats(-1, 1.5))
def test_voltage_is_the_textbooks(five, share):
    light, saturation, series, shunt, a = five
    current = share * light
    line = (light + saturation - current) * shunt
    assume(line / a < 700)
    diode = a * lambertw(saturation * shunt / a * np.exp(line / a)).real
    expected = line - current * series - diode
    rounding = 8 * EPSILON * (abs(line) + light * shunt + abs(current) * series + diode)
    assert pl.SingleDiode(*five).voltage(current) == pytest.approx(expected, rel=0, abs=rounding)
