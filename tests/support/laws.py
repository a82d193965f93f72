"""Laws as users write them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import pvlambert as pl


def thermal(temperature):
    return 8.617333262e-5 * (temperature + 273.15)


@dataclass(frozen=True, kw_only=True)
class Perovskite(pl.Module):
    gap: float = 1.68
    R_s: float = 0.01
    shunt: tuple = (40.0, 3.0)
    second_diode: bool = False

    def at(self, irradiance, temperature):
        width = 1.4 * thermal(temperature)
        dark = 3e8 * np.exp(-self.gap / width)
        leak = lambda g: self.shunt[0] * (1 + self.shunt[1] * np.exp(-g / 200))  # noqa: E731
        light = np.where(irradiance > 800, 4 + (irradiance - 800) / 210, irradiance / 200)
        five = light, dark, self.R_s, leak(irradiance), width
        if self.second_diode:
            return pl.DoubleDiode(*five, saturation_current_2=dark**0.7, nNsVth_2=1.5 * width)
        return pl.SingleDiode(*five)


@pl.compiled
class Compiled(Perovskite):
    pass


def law(function, decorate=pl.compiled):
    """Return a module whose photocurrent is a function of it and the conditions."""

    @decorate
    @dataclass(frozen=True, kw_only=True)
    class Law(pl.Module):
        k: float = 2.0

        def at(self, irradiance, temperature):
            return pl.SingleDiode(function(self, irradiance, temperature), 1e-9, 0.3, 300.0, 2.0)

    return Law()


@dataclass(frozen=True)
class Doubled(pl.Module):
    half: float = 0.15

    def at(self, irradiance, temperature):
        return pl.SingleDiode(irradiance / 200, 1e-9, self.whole, 300.0, 2.0)


@pl.compiled
class SetsAnAttribute(Doubled):
    def __post_init__(self):
        super().__post_init__()
        object.__setattr__(self, "whole", 2 * self.half)


@dataclass(frozen=True)
class SetsAField(SetsAnAttribute):
    whole: float = field(init=False)


@pl.compiled
class Caches(Doubled):
    @cached_property
    def whole(self):
        return 2 * self.half
