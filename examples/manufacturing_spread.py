"""The power that an array loses because no two modules are alike, and what sorting them wins."""

from dataclasses import replace

import numpy as np

import pvlambert as pl
from pvlambert.circuit import Parallel, Series

DRAWS, STRINGS, MODULES = 300, 4, 12
module, rng = pl.MitroiModule.example(), np.random.default_rng(0)


def losses(photocurrent, resistance):
    """Return each draw's loss against a tracker on each module."""
    shape = (DRAWS, STRINGS, MODULES)
    batch = replace(module, I_L_ref=photocurrent.reshape(shape), R_s=resistance.reshape(shape))
    return Parallel(Series(batch.at(1000, 25))).mismatch_loss(depth=2)


print("spread of current   mean loss   95th percentile   mean, sorted into strings")
for spread in (0.005, 0.01, 0.02, 0.04):
    photocurrent = module.I_L_ref * rng.normal(1, spread, (DRAWS, STRINGS * MODULES))
    resistance = module.R_s * rng.lognormal(0, 0.05, photocurrent.shape)
    mixed, binned = losses(photocurrent, resistance), losses(np.sort(photocurrent), resistance)
    print(
        f"{spread:17.1%}{mixed.mean():12.3%}{np.quantile(mixed, 0.95):18.3%}{binned.mean():28.3%}"
    )
