"""A compiled law equals its NumPy self, or is refused."""

import numbers
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pvlambert as pl


def law(light):
    @dataclass(frozen=True, kw_only=True)
    class Law(pl.Module):
        k: float = 0.5

        def at(self, irradiance, temperature):
            return pl.SingleDiode(light(self, irradiance, temperature), 1e-10, 0.1, 100.0, 1.0)

    return Law


@pytest.mark.parametrize(
    "light",
    [
        lambda m, g, t: m.k if np.isscalar(m.k) else 1.0,
        lambda m, g, t: m.k if isinstance(m.k, float) else 1.0,
        lambda m, g, t: m.k if isinstance(t, numbers.Real) else 1.0,
        lambda m, g, t: 2.0 if isinstance(g, np.ndarray) else 1.0,
        lambda m, g, t: 2.0 if hasattr(g, "shape") else 1.0,
        lambda m, g, t: 1.0 + getattr(g, "ndim", 0),
        lambda m, g, t: m.k if type(m.k) is float else 1.0,
        lambda m, g, t: 2.0 if type(g) is np.ndarray else 1.0,
    ],
)
def test_a_question_about_an_arguments_type_is_refused(light):
    with pytest.raises(TypeError, match=r"cannot compile Law\.at"):
        pl.compiled(law(light))().max_power(1000.0, 10.0)


@pytest.mark.parametrize(
    "light",
    [
        lambda m, g, t: np.floor(np.log10(g)) + 10 * np.ceil(np.log2(g)),
        lambda m, g, t: np.floor(10.0**t) + np.trunc(np.exp2(t)) + np.ceil(g ** (1 / 3)),
        lambda m, g, t: np.where(np.log10(g) >= 3, 2.0, 1.0) + np.log10(g) // 1 + np.log2(g) % 1,
        lambda m, g, t: np.floor(1e4 * (10 * t + 10) ** -2) + (3.0**t == 27),
        lambda m, g, t: np.interp(t, (-np.inf, 2, 5), (2, 2, 3)),
        lambda m, g, t: np.interp(t, (1, 4, np.inf), (2, 3, 4)),
        lambda m, g, t: np.interp(t, (-np.inf, 2, 2, 5), (1, 2, 4, 3)),
    ],
)
def test_whole_numbers_and_endless_tables_come_out_as_in_numpy(light):
    irradiance = np.array([1, 8, 10, 27, 64, 100, 125, 512, 1000, 1e4, 1e6, 2**29])[:, None]
    found, expected = (
        kind().at(irradiance, np.arange(7.0)).photocurrent
        for kind in (pl.compiled(law(light)), law(light))
    )
    assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=1e-14)
