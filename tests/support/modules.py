"""A module of each law, and conditions to try them at."""

from dataclasses import dataclass, replace

import numpy as np

import pvlambert as pl
from pvlambert.benchmark import regimes

RNG = np.random.default_rng(0)
IRRADIANCE, TEMPERATURE = np.r_[0, RNG.uniform(0, 1400, 499)], RNG.uniform(-60, 120, 500)
DESOTO = {"alpha_sc": 0.0045, "a_ref": 2.64, "I_L_ref": 5.11, "I_o_ref": 8.1e-10}
DESOTO |= {"R_sh_ref": 381.0, "R_s": 1.07}
PVSYST = {"alpha_sc": 0.001, "gamma_ref": 1.05, "mu_gamma": -0.0004, "I_L_ref": 6.0, "R_s": 0.5}
PVSYST |= {"I_o_ref": 5e-9, "R_sh_ref": 300.0, "R_sh_0": 1000.0, "cells_in_series": 60}
MITROI, SUTHAR = pl.MitroiModule.example(), pl.SutharModule.example()


@dataclass(frozen=True, kw_only=True)
class OwnLaw(pl.Module):
    light: float = 9.0
    shunt: float = 300.0
    table: tuple = (1e-10, 2e-10)
    label: str = "mine"

    def at(self, irradiance, temperature):
        saturation = np.interp(temperature, (0, 100), self.table)
        light, shunt = self.light * irradiance / 1000, self.shunt * 1000 / irradiance
        return pl.SingleDiode(light, saturation, 0.3, shunt, 1.6 * (temperature + 273.15) / 298.15)


MODULES = [
    pl.DeSotoModule(**DESOTO),
    pl.CECModule(**DESOTO, Adjust=8.6),
    pl.PVsystModule(**PVSYST, d2mutau=1.2, NsVbi=54.0),
    MITROI,
    replace(SUTHAR, gamma_2=2),
    OwnLaw(),
]


def five(device):
    return np.broadcast_arrays(*(getattr(device, name) for name in regimes.NAMES))


# A SAM module library.
LIBRARY = """\
Name,Manufacturer,Technology,STC,A_c,N_s,alpha_sc,T_NOCT,a_ref,I_L_ref,I_o_ref,R_s,R_sh_ref,Adjust
Units,,,,m2,,A/K,C,V,A,A,Ohm,Ohm,%
[0],lib_manufacturer,cec_material,,cec_area,cec_n_s,cec_alpha_sc,,,,,,,
"Sunny, Inc. S-400",Sunny,Mono-c-Si,400,1.9,72,0.004,45,1.8,10.4,2e-11,0.25,500,7.5
Sunny S-410,Sunny,Mono-c-Si,410,0,72,0.004,45,1.8,10.6,2e-11,0.24,550,7
"""
