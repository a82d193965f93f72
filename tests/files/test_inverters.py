"""PVsyst's .OND files."""

import re

import numpy as np
import pvlib
import pytest

import pvlambert as pl

TRUE = {"Paco": 5000, "Pdco": 5150, "Vdco": 400, "Pso": 20, "C0": -3e-6, "Pnt": 1.5}
TRUE |= {"C1": 3e-5, "C2": 1e-3, "C3": 5e-4}
DC = np.array([60.0, 300, 520, 1000, 1500, 2500, 3800, 5100])


def profile(name, voltage):
    pairs = [*zip(DC, pvlib.inverter.sandia(voltage, DC, TRUE), strict=True), (0, 0)]
    points = "".join(f"      Point_{k}={dc:.1f},{ac:.3f}\n" for k, (dc, ac) in enumerate(pairs, 1))
    return f"    {name}=TCubicProfile\n      NPtsEff=8\n{points}    End of TCubicProfile\n"


THREE = "    VNomEff=300.0,400.0,480.0,\n" + "".join(
    profile(f"ProfilPIOV{k}", voltage) for k, voltage in enumerate((300, 400, 480), 1)
)
OND = f"""PVObject_=pvGInverter
  Converter=TConverter
    PNomConv=5.000
    VMppMin=250
    VMPPMax=500
    VmppNom=400.0
    VAbsMax=600
    TPNom=45.0
    TPLim1=50.0
    TPLimAbs=60.0
    PLim1=4.500
{THREE}  End of TConverter
  Night_Loss=1.50
End of PVObject pvGInverter
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "maker.OND").write_bytes(text.encode(encoding))
        return pl.load_inverter(tmp_path / "maker.OND")

    return load


def test_curves_of_the_sandia_model_give_it_back(load):
    inverter = load(OND)
    assert {name: getattr(inverter, name) for name in TRUE} == pytest.approx(TRUE, rel=1e-3)
    assert (inverter.Mppt_low, inverter.Mppt_high, inverter.Vdcmax) == (250, 500, 600)
    assert inverter.derate == {45: 1, 50: 0.9, 60: 0}


def test_one_curve_holds_at_every_voltage(load):
    inverter = load(OND.replace(THREE, profile("ProfilPIO", 400)))
    expected = pvlib.inverter.sandia(400, DC, TRUE)
    for voltage in (250, 500):
        assert pvlib.inverter.sandia(voltage, DC, vars(inverter)) == pytest.approx(expected, 1e-4)


def test_what_a_file_leaves_out_sets_no_limit(load):
    inverter = load(re.sub(r" *(TP|PLim|Night|VAbs).*\n", "", OND))
    assert (inverter.derate, inverter.Pnt, inverter.Vdcmax) == (None, 0, None)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (OND.replace("\n", "\r\n"), "utf-16"),
        (OND.replace("  ", ""), "utf-8-sig"),
        (OND.replace("  ", "\t"), "cp1252"),
        (OND.replace(".", ","), "utf-8"),
    ],
    ids=["Windows", "no indents", "tabs", "decimal commas"],
)
def test_a_file_saved_another_way_reads_the_same(load, text, encoding):
    assert load(text, encoding) == load(OND)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OND.replace(THREE, ""), "no efficiency curve"),
        (OND.replace("NPtsEff=8", "NPtsEff=0"), "curve ProfilPIOV1 has 0 points"),
        (OND[:900], "cut short"),
        (OND.replace("pvGInverter", "pvModule"), "holds a pvModule, not an inverter"),
        (OND.replace("PNomConv=5.000", "PNomConv=5000"), "PNomConv is 5000 kW"),
        (OND.replace("PNomConv=5.000", ""), "no rated power"),
        (OND.replace("VMppMin=250", "VMppMin=low"), "line 4: VMppMin is 'low'"),
        (OND.replace("=1000.0,", "=100.0,"), "W of AC for 100 W of DC"),
        (OND.replace("=1000.0,", "=1300.0,"), "no smooth curve"),
        (OND.replace("300.0,400.0,480.0", "0.0,0.0,0.0"), "three distinct voltages"),
        ("Name,Paco\nmine,5000\n", "no .OND file"),
    ],
    ids=range(11),
)
def test_a_fault_is_named(load, text, cause):
    with pytest.raises(ValueError, match=f"maker.OND: .*{cause}"):
        load(text)


@pytest.mark.parametrize("name", ["CPS_SCH275KTL", "Huawei_SUN2000-60KTL", "SMA_Central_2750"])
def test_a_maker_s_file_keeps_its_efficiencies(data_folder, name):
    path = data_folder / "inverters" / f"{name}.OND"
    inverter = pl.load_inverter(path)
    (stated,) = pvlib.iotools.read_panond(path, "latin-1").values()
    converter = stated["Converter"]
    assert (inverter.Paco, inverter.Pnt) == (1000 * converter["PNomConv"], stated["Night_Loss"])
    for k, voltage in enumerate(converter["VNomEff"][:3], 1):
        curve = converter[f"ProfilPIOV{k}"]
        dc, ac = np.transpose([curve[f"Point_{n + 1}"] for n in range(curve["NPtsEff"])])
        loads = np.linspace(0.1, 1, 91) * inverter.Paco
        model = pvlib.inverter.sandia(voltage, np.interp(loads, ac, dc), vars(inverter))
        assert model == pytest.approx(loads, rel=0.005)


@pytest.mark.parametrize(
    ("derate", "cause"),
    [({45: 100, 60: 50}, "from 0 to 1"), ({318: 1, 333: 0.5}, "°C"), (0.9, "two or more")],
)
def test_derating_is_shares_by_celsius(derate, cause):
    with pytest.raises(ValueError, match=cause):
        pl.PVWattsInverter(pdc0=5000, derate=derate)
