"""A small, made-up file of each format that the weather, module and shade readers take."""

import json
from datetime import datetime, timedelta

import numpy as np

from pvlambert.files.shade import add_shade_file

# The hour's start, GHI, DNI, DHI, air temperature and wind, from 12 January into the 13th.
HOURS = [
    (
        datetime(2021, 1, 12, 18) + timedelta(hours=k),
        40 * k + 5,
        50 * k,
        9 * k + 5,
        k - 2.5,
        k + 0.5,
    )
    for k in range(14)
]


def _text(*lines):
    return "\n".join(lines) + "\n"


def _hours(form):
    return [
        form.format(t=t, end=t.hour + 1, g=g, b=b, d=d, air=air, wind=wind)
        for t, g, b, d, air, wind in HOURS
    ]


def _tmy2_record(time, ghi, dni, dhi, air, wind):
    sun = f" {time:90%m%d}{time.hour + 1:02}00000000{ghi:04}A4{dni:04}A4{dhi:04}A4"
    return f"{sun:0<67}{air * 10:04.0f}A7".ljust(95, "0") + f"{wind * 10:03.0f}A7".ljust(47, "0")


def _pvgis_json():
    names = ["time(UTC)", "T2m", "G(h)", "Gb(n)", "Gd(h)", "WS10m"]
    rows = [(f"{t:%Y%m%d:%H%M}", air, g, b, d, wind) for t, g, b, d, air, wind in HOURS]
    site = {"latitude": 45.5, "longitude": 8.25, "elevation": 250, "irradiance_time_offset": 0.25}
    records = [dict(zip(names, row, strict=True)) for row in rows]
    return json.dumps({"inputs": {"location": site}, "outputs": {"tmy_hourly": records}}, indent=1)


def _epw(source, comment):
    return _text(
        f"LOCATION,{source},1,45.5,8.25,1.0,250.0",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        "COMMENTS 1,Made up",
        f"COMMENTS 2,{comment}",
        "DATA PERIODS,1,1,Data,Tuesday, 1/12, 1/13",
        *_hours(
            "2021,1,{t.day},{end},60,?9,{air},1.0,80,99000,0,0,300,{g},{b},{d},0,0,0,0,90,{wind},"
            "6,6,20.0,7000,9,999999999,0,0.1,0,88,0.2,0.0,1.0"
        ),
    )


WEATHER = {
    "plain.csv": _text(
        "time,poa_global,temp_air,wind_speed", *_hours("{t:%Y-%m-%d %H:%M},{g},{air},{wind}")
    ),
    "tmy3.csv": _text(
        '999999,"HILL TOP",CO,-7.0,40.250,-105.500,1600',
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),"
        "Wspd (m/s),Wspd source",
        *_hours("{t:%m/%d/%Y},{end:02}:00,{g},{b},{d},{air},{wind},A"),
    ),
    "tmy2.tm2": _text(
        " 99999 HILL_TOP               CO  -7 N 40 15 W 105 30  1600",
        *(_tmy2_record(*hour) for hour in HOURS),
    ),
    "site.epw": _epw("Hill Top,-,ITA,Test", ""),
    "pvgis.epw": _epw("unknown,-,unknown,ECMWF/ERA", "Irradiance Time Offset (h):-0.75"),
    "nsrdb.csv": _text(
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        "NSRDB,1,40.25,-105.5,-7,1600,-7",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
        *_hours("2021,1,{t.day},{t.hour},30,{g},{b},{d},{air},{wind}"),
    ),
    "pvgis.csv": _text(
        "Latitude (decimal degrees): 45.500",
        "Longitude (decimal degrees): 8.250",
        "Elevation (m): 250.0",
        "Irradiance Time Offset (h): 0.25",
        "month,year",
        "1,2021",
        "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m",
        *_hours("{t:%Y%m%d:%H%M},{air},{g},{b},{d},{wind}"),
        "",
        "T2m: air temperature (degree Celsius)",
    ),
    "pvgis.json": _pvgis_json(),
}

LIBRARY = _text(
    "Name,Technology,STC,A_c,N_s,alpha_sc,T_NOCT,a_ref,I_L_ref,I_o_ref,R_s,R_sh_ref,Adjust,Date",
    "Units,,,m2,,A/K,C,V,A,A,Ohm,Ohm,%,",
    "[0],cec_material,,cec_area,cec_n_s,cec_alpha_sc,,,,,,,,",
    '"Sunny, Inc. S-400",Mono-c-Si,400,1.9,72,0.004,45,1.8,10.4,2e-11,0.25,500,7.5,1/13/2021',
    "Sunny S-410,Mono-c-Si,410,1.95,72,0.004,45,1.812,10.6,2.5e-11,0.24,1550.5,-7.25,1/13/2021",
    "Soleil Été 90,CdTe,90,0.72,116,0.0008,44.5,4.2,1.35,3e-10,5.5,2500,12.5,2/14/2021",
)

PAN = """\
PVObject_=pvModule
  Version=7.2
  PVObject_Commercial=pvCommercial
    Model=Sunny S-300
    Width=1.000
    Height=1.700
  End of PVObject pvCommercial

  Technol=mtSiMono
  NCelS=60
  NCelP=2
  GRef=1000
  TRef=25.0
  PNom=300.0
  Isc=9.700
  Voc=40.10
  muISC=4.85
  muPmpReq=-0.380
  RShunt=400
  Rp_0=1600
  Rp_Exp=5.50
  RSerie=0.305
  Gamma=1.020
  muGamma=-0.0004
End of PVObject pvModule
"""

# Both shade four modules of three substrings of two cells alike.
SHADE = {
    "list.csv": _text("module,substring,shade", "1,1,0.5", "2,2-3,0.25", "4,,0.125"),
    "grid.csv": _text("0.5,0,0", "0,0.25,0.25", "0,0,0", "0.125,0.125,0.125"),
}


def read_shade(path):
    shade = np.zeros((4, 6))
    add_shade_file(shade, path, [2, 2, 2])
    return shade
