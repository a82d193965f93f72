"""More of the 60-digit oracle: devices in series, and differences of any exact solution."""

from pvlambert.benchmark.oracle import _ZERO, Device, _Junction, _mp, _root

mp = _mp
KEYS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor")
_BLANK = Device(0, 0, 0, 0, 0)


def junction(parameters):
    """Take floats or 60-digit numbers by name."""
    return _Junction(_BLANK, **{name: mp.mpf(value) for name, value in parameters.items()})


def _at(junctions, current):
    """Return the voltage, -dV/dI and its derivative. Out of reach, the voltage is far below 0."""
    voltage = resistance = rate = _ZERO
    for each in junctions:
        v = each.voltage(current)
        if mp.isnan(v):
            return -mp.mpf("1e400"), mp.mpf(1), _ZERO
        _, slope, bend = each.loss(v + current * each.rs)
        voltage, resistance = voltage + v, resistance + each.rs + 1 / slope
        rate += bend / slope**3
    return voltage, resistance, rate


def _solve(miss, near):
    """Find the root of a falling function, from a float that is near it."""
    low, high = sorted(mp.mpf(near) * (1 + side * mp.mpf("1e-5")) for side in (-1, 1))
    if not miss(low)[0] > 0 > miss(high)[0]:
        return _root(miss, -mp.inf, mp.inf)
    x = mp.mpf(near)
    for _ in range(200):
        value, slope = miss(x)
        low, high = (x, high) if value > 0 else (low, x)
        step = -value / slope
        if high - low < 1e-52 * abs(x):
            return low
        if abs(step) < 1e-30 * abs(x) and abs(value) < 1e-30:
            return x + step
        x = x + step if low < x + step < high else (low + high) / 2
    raise ArithmeticError("the bracket did not close")


def current(devices, voltage, near):
    junctions = [*map(junction, devices)]

    def miss(i):
        v, resistance, _ = _at(junctions, i)
        return v - voltage, -resistance

    return _solve(miss, near)


def key_points(devices, near):
    """Return the six key points of devices with one peak. `near` only saves time."""
    junctions = [*map(junction, devices)]

    def slope(i):
        v, resistance, rate = _at(junctions, i)
        return v - i * resistance, -2 * resistance - i * rate

    i_sc, i_mp = current(devices, 0, near.i_sc), _solve(slope, near.i_mp)
    v_oc, v_mp = _at(junctions, _ZERO)[0], _at(junctions, i_mp)[0]
    fill_factor = i_mp * v_mp / (i_sc * v_oc) if v_oc else _ZERO
    return dict(zip(KEYS, (i_sc, v_oc, i_mp, v_mp, i_mp * v_mp, fill_factor), strict=True))


def differences(solve, values, name):
    """Return the slope of each result of `solve(values)` by one value: upward, if that is zero."""
    value = mp.mpf(values[name])
    step = abs(value) * mp.mpf("1e-14") or mp.mpf("1e-28")
    ends = value + step, value - step if value else value
    above, below = (solve({**values, name: end}) for end in ends)
    return {key: float((above[key] - below[key]) / (ends[0] - ends[1])) for key in above}
