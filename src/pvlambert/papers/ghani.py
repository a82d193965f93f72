"""Ghani, Rosengarten, Duke and Carson (2014): the curve through five measured points."""

import numpy as np
from numpy.typing import ArrayLike

from pvlambert.devices.diodes import SingleDiode
from pvlambert.engine.align import align
from pvlambert.engine.arrays import Floats, as_floats
from pvlambert.engine.pipeline import Pipeline
from pvlambert.physics import derivatives, stages

_LINEARISED = Pipeline(
    (stages.SCREEN_DEVICE, stages.CURRENT, stages.GRADIENT_WEIGHTS, stages.GRADIENT)
)
_STEPS = 50


def ghani_fit(
    voltage: ArrayLike, current: ArrayLike, *, start: SingleDiode | None = None
) -> SingleDiode:
    """Return the device whose curve passes through five points, by Newton's method.

    Five points leave no redundancy, so noise is amplified some thousand times: for measured
    data prefer `pvlambert.fit.curve`. The steps are reconstructed from the paper's abstract.

    Parameters
    ----------
    voltage, current : array_like
        One curve. Of more than five points, those nearest to 0, v_oc / 2, v_mp,
        (v_mp + v_oc) / 2 and v_oc are used. [V], [A]
    start : SingleDiode, optional
        A first guess, such as that of `phang_fit`.

    Examples
    --------
    >>> voltage = np.array([0, 22, 37, 41, 44.6])
    >>> current = SingleDiode(5.0, 1e-9, 0.3, 300.0, 2.0).current(voltage)
    >>> round(ghani_fit(voltage, current).resistance_shunt, 4)
    300.0
    """
    curve = align({"voltage": voltage, "current": current}).inputs
    v, i = _five_points(*(np.asarray(as_floats(name, x)) for name, x in curve.items()))
    parameters = (
        _guess(v, i)
        if start is None
        else np.array([getattr(start, n) for n in stages.FIVE_PARAMETERS], float)
    )
    if parameters.shape != (5,) or not np.all((parameters > 0) & np.isfinite(parameters)):
        raise ValueError("start must be one device whose five parameters are finite and above 0")
    for _ in range(_STEPS):
        inputs = dict(zip(stages.FIVE_PARAMETERS, parameters.tolist(), strict=True))
        model, *slopes = _LINEARISED.evaluate(
            {
                **inputs,
                "voltage": v,
                "key": derivatives.I_SC,
            },  # that of any current at a set voltage
            ("current", *stages.GRADIENT_NAMES[:5]),
        )
        if np.abs(model - i).max() < 1e-12 * i[0]:
            return SingleDiode(**inputs)
        jacobian = np.transpose(slopes) * parameters  # by logarithms, which keeps all five positive
        if not np.isfinite(jacobian).all():
            break
        step = np.linalg.lstsq(jacobian, i - model)[0]
        # The saturation current's logarithm moves some twenty times as far as that of nNsVth.
        parameters = parameters * np.exp(step / max(1, *np.abs(step / [0.5, 5, 1, 1, 0.25])))
    raise ValueError(
        f"Newton's method found no device with positive parameters through these five points in "
        f"{_STEPS} steps; noisy points often have none, so use pvlambert.fit.curve"
    )


def _five_points(v: Floats, i: Floats) -> tuple[Floats, Floats]:
    if v.ndim != 1 or v.shape != i.shape:
        raise ValueError(f"voltage and current must be one curve, not shapes {v.shape}, {i.shape}")
    known = np.isfinite(v + i)
    v, first = np.unique(v[known], return_index=True)
    i = i[known][first]
    if v.size > 5:
        v_mp, v_oc = v[np.argmax(v * i)], v[np.argmin(np.abs(i))]
        aims = np.array([0, v_oc / 2, v_mp, (v_mp + v_oc) / 2, v_oc])
        chosen = np.unique(np.abs(v - aims[:, None]).argmin(axis=1))
        v, i = v[chosen], i[chosen]
    if v.size < 5 or not (i[0] > 0 and v[4] > 0 and np.all(np.diff(i) < 0)):
        raise ValueError(
            "five points are needed, spread from short to open circuit, "
            "with a generated current that is positive and falls as voltage rises"
        )
    return v, i


def _guess(v: Floats, i: Floats) -> Floats:
    """Take the shunt from the first two points, and solve the last three for the diode."""
    conductance = (i[0] - i[1]) / (v[1] - v[0])
    light = i[0] + conductance * v[0]
    diode = np.maximum(light - conductance * v[2:] - i[2:], 1e-6 * light)
    # v = nNsVth log(diode) - Rs i - nNsVth log(I0)
    nNsVth, series, _ = np.linalg.lstsq(np.c_[np.log(diode), -i[2:], np.ones(3)], v[2:])[0]
    nNsVth, series = np.clip(nNsVth, v[4] / 100, v[4] / 3), max(series, 1e-3 * v[4] / light)
    saturation = diode[2] * np.exp(-(v[4] + i[4] * series) / nNsVth)
    return np.array([light, saturation, series, 1 / conductance, nNsVth])
