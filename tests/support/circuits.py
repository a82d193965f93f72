"""Random circuits, a check of Kirchhoff's laws, and PVMismatch's cells as our devices."""

import numpy as np

import pvlambert as pl
from pvlambert.circuit import Bypass, Parallel, Series

SCHOTTKY = pl.SingleDiode(0.0, 1e-5, 0.0, np.inf, 0.03)
SILICON = pl.SingleDiode(0.0, 1e-9, 0.01, 1e6, 0.04)
THIN_FILM = pl.PVsystModule(
    alpha_sc=7e-4,
    gamma_ref=1.5,
    mu_gamma=1e-3,
    I_L_ref=1.8,
    I_o_ref=4e-9,
    R_sh_ref=3500,
    R_sh_0=12000,
    R_s=4.0,
    d2mutau=1.3,
    NsVbi=104.0,
    cells_in_series=116,
)


def random_device(rng):
    """A cell or a run of them, lit or dark, with or without each term."""
    light = 9.0 * rng.choice([0.0, 1.0, 1.0, rng.uniform(), rng.uniform(0.9, 1)])
    shunt = rng.choice([np.inf, 20.0, 20.0, 10 ** rng.uniform(0, 5)])
    five = light, 10 ** rng.uniform(-11, -8), rng.choice([0.0, 0.005, 0.02]), shunt, 0.027
    extras = {}
    if rng.uniform() < 0.4:
        extras |= {"breakdown_factor": 10 ** rng.uniform(-4, 0), "breakdown_exp": rng.uniform(2, 5)}
        extras["breakdown_voltage"] = -rng.uniform(0.5, 8)
    if rng.uniform() < 0.1:
        extras |= {"d2mutau": 0.02, "NsVbi": 0.9}
    if rng.uniform() < 0.3:
        device = pl.DoubleDiode(*five, saturation_current_2=1e-6, nNsVth_2=0.054, **extras)
    else:
        device = pl.SingleDiode(*five, **extras)
    return device.scaled(series=rng.choice([1, 1, 10]))


def random_circuit(rng, depth=3):
    parts = []
    for _ in range(rng.integers(1, 5)):
        part = random_circuit(rng, depth - 1) if depth > 1 and rng.uniform() < 0.6 else None
        part = part or random_device(rng)
        if rng.uniform() < 0.5:
            options = [{}, {"forward_voltage": 0.7}, {"diode": SCHOTTKY}, {"diode": SILICON}]
            part = Bypass(part, **rng.choice(options, p=[0.5, 0.2, 0.15, 0.15]))
        parts += [part] * rng.choice([1, 1, 1, 2])
    if rng.uniform() < 0.35:
        return Parallel(parts)
    options = [{}, {"resistance": 0.05}, {"blocking_voltage": 0.4}, {"blocking_diode": SCHOTTKY}]
    return Series(parts, **rng.choice(options, p=[0.6, 0.2, 0.1, 0.1]))


def shuffled(part, rng):
    if isinstance(part, Bypass):
        return type(part)(shuffled(part.part, rng), **_options(part, "part"))
    if isinstance(part, Series | Parallel):
        parts = [shuffled(part.parts[k], rng) for k in rng.permutation(len(part.parts))]
        return type(part)(parts, **_options(part, "parts"))
    return part


def _options(circuit, skipped):
    return {k: v for k, v in vars(circuit).items() if k != skipped and not k.startswith("_")}


def assert_on_curve(device, voltage, current, tolerance):
    """The device's own curve passes through the square of this half-width about the point."""
    below, above = device.current([voltage - tolerance, voltage + tolerance])
    assert not below < current - tolerance
    assert not above > current + tolerance
    assert np.isfinite(below) or np.isfinite(above)


def assert_kirchhoff(circuit, voltage, current, states, tolerance):
    """Rebuild every terminal from the cells up. With each cell on its curve, that is a proof."""
    cells = iter(zip(states.voltage, states.current, strict=True))
    diodes = iter(states.bypass_current)

    def terminals(part):
        """Return the current, and the range of voltage: a diode that blocks takes any."""
        if isinstance(part, Bypass):
            through = next(diodes)
            i, low, high = terminals(part.part)
            if part.diode is None:
                assert through >= 0
                assert high >= -part.forward_voltage - tolerance
                if through > tolerance:
                    assert low <= -part.forward_voltage + tolerance
                    low = high = -part.forward_voltage
            elif high - low < tolerance:
                assert_on_curve(part.diode, -low, -through, tolerance)
            return i + through, low, high
        if not isinstance(part, Series | Parallel):
            v, i = next(cells)
            assert_on_curve(part, v, i, tolerance)
            return i, v, v
        amps, lows, highs = np.transpose([terminals(member) for member in part.parts])
        if isinstance(part, Parallel):
            assert lows.max() <= highs.min() + tolerance
            return amps.sum(), lows.max(), highs.min()
        assert np.ptp(amps) <= tolerance
        i, least, most = amps[0], 0.0, 0.0  # the blocking diode's drop
        if part.blocking_voltage is not None:
            assert i >= -tolerance
            least, most = part.blocking_voltage if i > tolerance else -np.inf, part.blocking_voltage
        if part.blocking_diode is not None:
            least, most = part.blocking_diode.voltage(-i + np.array([1e-13, -1e-13]))
            least = -np.inf if np.isnan(least) else least
            assert np.isfinite(most)
        return i, lows.sum() - most - i * part.resistance, highs.sum() - least - i * part.resistance

    i, low, high = terminals(circuit)
    assert abs(i - current) <= tolerance
    assert low - tolerance <= voltage <= high + tolerance
    assert next(cells, None) is next(diodes, None) is None


def pvmismatch_string(suns, points=101):
    """Return PVMismatch's string of its standard modules, for suns of shape (modules, 96)."""
    from pvmismatch import pvconstants, pvstring

    string = pvstring.PVstring(numberMods=len(suns), pvconst=pvconstants.PVconstants(points))
    set_suns(string, suns)
    return string


def set_suns(string, suns):
    """Change only the shaded cells, which is PVMismatch's fastest way."""
    shaded = {k: np.flatnonzero(row != 1) for k, row in enumerate(suns) if (row != 1).any()}
    string.setSuns({k: {"cells": tuple(at), "Ee": tuple(suns[k, at])} for k, at in shaded.items()})


def like_pvmismatch(suns, cell):
    """Return the same string, or a batch of them, given PVMismatch's cell in full sun."""
    u = suns * cell.Isc0 * cell.Rs  # it sets the photocurrent that gives suns × Isc0 at 0 V
    lost = cell.Isat1 * np.expm1(u / cell.Vt) + cell.Isat2 * np.expm1(u / (2 * cell.Vt))
    light = suns * cell.Isc0 + lost + u / cell.Rsh

    def substring(start, stop):
        cells = pl.DoubleDiode(
            *(light[..., start:stop], cell.Isat1, cell.Rs, cell.Rsh, cell.Vt),
            saturation_current_2=cell.Isat2,
            nNsVth_2=2 * cell.Vt,
            breakdown_factor=cell.aRBD,
            breakdown_voltage=cell.VRBD,
            breakdown_exp=cell.nRBD,
        )
        return Bypass(Series(cells))

    return Series(Series([substring(0, 24), substring(24, 72), substring(72, 96)]))


def cell(light=9.0, shunt=20.0, **extras):
    return pl.SingleDiode(light, 1e-10, 0.005, shunt, 0.027, **extras)
