"""A roof and a tracker plant, here and in SAM's Pvsamv1, step by step down the waterfall.

`python -m benchmarks.sam` prints the table of docs/sam.md.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from PySAM import Pvsamv1

import pvlambert as pl
from benchmarks.waterfalls import markdown, side_by_side

WEATHER = pl.read_weather(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
MODULE = "Canadian Solar Inc. CS6X-320P"
SHARED = {"sky": "perez", "soiling": 0.02, "losses": 0.03, "albedo": 0.2}
# The light's worth by air mass (De Soto et al. 2006), which SAM's CEC model always applies.
SPECTRUM = (0.918093, 0.086257, -0.024459, 0.002816, -0.000126)
PLANTS = {
    "roof": {
        "inverter": "SMA America: SB5000US [240V]",
        "series": 9,
        "strings": 2,
        "tilt": 25,
        "azimuth": 200,
    },
    "tracker": {
        "inverter": "SMA America: SC-2200-US [385V]",
        "series": 20,
        "strings": 450,
        "tilt": 0,
        "azimuth": 180,
        "tracker": {"max_angle": 55, "backtrack": True, "gcr": 0.35},
    },
}


def ours(plant, **changes):
    options = SHARED | plant | {"inverter": pl.cec_inverter(plant["inverter"])} | changes
    return pl.annual_yield(pl.cec_module(MODULE), WEATHER, cell_temperature="noct_sam", **options)


def sam_model(plant, module=MODULE, weather=WEATHER, **changes):
    """Return Pvsamv1 with the same weather, parts and models, and with its other losses off."""
    model = Pvsamv1.default("FlatPlatePVNone")
    data, times = weather.data, weather.data.index
    site = {"lat": weather.latitude, "lon": weather.longitude, "elev": weather.altitude, "tz": -5}
    columns = {n: getattr(times, n) for n in ("year", "month", "day", "hour", "minute")}
    columns |= {"gh": data.ghi, "dn": data.dni, "df": data.dhi}
    columns |= {"tdry": data.temp_air, "wspd": data.wind_speed}
    row = pl.cec_modules().table.loc[module]
    fields = "a_ref Adjust alpha_sc beta_oc I_L_ref I_mp_ref I_o_ref I_sc_ref N_s R_s R_sh_ref"
    values = {
        f"cec_{n.lower()}": row[n] for n in [*fields.split(), "T_NOCT", "V_mp_ref", "V_oc_ref"]
    }
    inverter, tracker = pl.cec_inverter(plant["inverter"]), plant.get("tracker", {})
    fields = "C0 C1 C2 C3 Paco Pdco Pnt Pso Vdcmax Vdco"
    values |= {f"inv_snl_{n.lower()}": getattr(inverter, n) for n in fields.split()}
    values |= {
        "solar_resource_data": site | {name: list(values) for name, values in columns.items()},
        "use_wf_albedo": 0,
        "albedo": [SHARED["albedo"]] * 12,
        "sky_model": 2,  # Perez
        "cec_area": row.A_c,
        "cec_transient_thermal_model_unit_mass": 1e-9,  # a steady state; 0 is refused
        "mppt_low_inverter": inverter.Mppt_low,
        "mppt_hi_inverter": inverter.Mppt_high,
        "inv_tdc_cec_db": [[1500, 100, 0, 101, 0]],  # no derating in the heat
        "inverter_count": 1,
        "system_capacity": row.STC * plant["series"] * plant["strings"] / 1000,
        "subarray1_modules_per_string": plant["series"],
        "subarray1_nstrings": plant["strings"],
        "subarray1_tilt": plant["tilt"],
        "subarray1_azimuth": plant["azimuth"],
        "subarray1_track_mode": int(bool(tracker)),
        "subarray1_backtrack": int(bool(tracker)),
        "subarray1_rotlim": tracker.get("max_angle", 0),
        "subarray1_gcr": tracker.get("gcr", 0.3),
        "subarray1_soiling": [100 * SHARED["soiling"]] * 12,
        "subarray1_dcwiring_loss": 100 * SHARED["losses"],
        "subarray1_diodeconn_loss": 0,
        "subarray1_mismatch_loss": 0,
        "acwiring_loss": 0,
    }
    for name, value in (values | changes).items():
        model.value(name, value)
    return model


def sam(plant, **changes):
    model = sam_model(plant, **changes)
    model.execute()
    return model.Outputs.export()


def sams_waterfall(plant):
    """SAM reports its module's loss as one figure, which our module splits at SAM's conditions."""
    out, module = sam(plant), pl.cec_module(MODULE)
    count = plant["series"] * plant["strings"]
    light, heat = np.array(out["subarray1_poa_eff"]), np.array(out["subarray1_celltemp"])
    air_mass = pvlib.atmosphere.get_relative_airmass(np.minimum(out["sol_zen"], 86))
    air_mass *= np.exp(-0.0001184 * WEATHER.altitude)
    spectral = light * np.polynomial.polynomial.polyval(air_mass, SPECTRUM)
    per_sun = count * module.max_power(1000, 25) / 1e6
    ac, clipped, night = (out[f"annual_{n}"] for n in ("energy", "inv_cliploss", "inv_pntloss"))
    levels = {
        "nominal": per_sun * sum(out["subarray1_poa_nom"]),
        "glass": per_sun * light.sum() / (1 - SHARED["soiling"]),
        "soiling": per_sun * light.sum(),
        "spectrum": per_sun * spectral.sum(),
        "low_light": count * pl.energy(module, spectral, 25),
        "temperature": count * pl.energy(module, spectral, heat),
        "remainder": out["annual_dc_gross"] + out["annual_dc_invmppt_loss"],
        "limits": out["annual_dc_gross"],
        "losses": out["annual_dc_net"],
        "inverter": ac + clipped + night,
        "clipping": ac + night,
        "night": ac,
    }
    return pd.Series(np.diff([0, *levels.values()]), levels)


def compare(plant):
    return side_by_side(ours(plant).waterfall(), "SAM", sams_waterfall(plant))


def comparison():
    return pd.concat({name: compare(plant) for name, plant in PLANTS.items()}, axis=1)


if __name__ == "__main__":
    print(markdown(comparison()))
