"""PVsyst .PAN files."""

import numpy as np
import pvlib
import pytest

import pvlambert as pl

KEYS = {
    "Width": 1.0,
    "Height": 1.7,
    "Technol": "mtSiMono",
    "NCelS": 60,
    "NCelP": 2,
    "PNom": 300.0,
    "Isc": 9.7,
    "Voc": 40.1,
    "muISC": 4.85,
    "muPmpReq": -0.38,
    "RShunt": 400,
    "Rp_0": 1600,
    "RSerie": 0.305,
    "Gamma": 1.02,
    "muGamma": -0.0004,
}
NOT_PVLIBS = ("area", "noct", "d2mutau", "NsVbi")


def pan(**changes):
    lines = (f"  {key}={value}\n" for key, value in (KEYS | changes).items() if value is not None)
    return f"PVObject_=pvModule\n{''.join(lines)}End of PVObject pvModule\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "module.PAN"
        path.write_text(text, encoding=encoding)
        return pl.load_module(path)

    return load


# The file of ET Solar misses its own power coefficient by 0.046 %/K.
et_solar_warns = pytest.mark.filterwarnings("ignore:ET-M772.*muPmpReq")


@et_solar_warns
@pytest.mark.parametrize(
    ("name", "photocurrent", "saturation_current", "power"),
    [
        ("CS3W-440MB-AG_BOM.PAN", 11.531093, 3.636684e-11, 440.2637),
        ("ET-M772BH550GL.PAN", 14.009473, 1.538466e-11, 550.6198),
        ("FirstSolar_FS4112A-2_Sept2014.PAN", 1.755875, 9.465751e-10, 112.4570),
        ("Sunage_SAM60_270.pan", 9.129307, 1.094397e-10, 270.0522),
    ],
)
def test_real_files(data_folder, name, photocurrent, saturation_current, power):
    module = pl.load_module(data_folder / "pan" / name)
    found = (module.I_L_ref, module.I_o_ref, module.max_power(1000, 25))
    # The references have seven digits.
    assert found == pytest.approx((photocurrent, saturation_current, power), rel=5e-7, abs=0)


def test_recombination_takes_its_share_of_a_real_module(data_folder, load):
    text = (data_folder / "pan" / "FirstSolar_FS4112A-2_Sept2014.PAN").read_text()
    assert (load(text).d2mutau, load(text).NsVbi) == pytest.approx((0.25, 0.9 * 108))
    without = load(text.replace("D2MuTau=0.250", ""))
    assert without.max_power(1000, 25) == pytest.approx(113.3002, abs=5e-5)


def test_cadmium_telluride_has_the_power_coefficient_that_its_file_asks_for(data_folder):
    module = pl.load_module(data_folder / "pan" / "FirstSolar_FS4112A-2_Sept2014.PAN")
    # The file's muGamma has two digits, which is worth about 0.005 %/K.
    assert module.temperature_coefficients().gamma_pmp == pytest.approx(-0.340, abs=0.005)


@pytest.mark.parametrize(
    "changes",
    [{}, {"D2MuTau": 0.2}, {"GRef": 800, "TRef": 45}, {"Rp_0": 1e6, "Rp_Exp": 2}],
    ids=["plain", "recombination", "other reference", "shunt above RShunt"],
)
def test_pvlib_finds_the_files_isc_and_voc(load, changes):
    module = load(pan(PNom=None, muPmpReq=None, **changes))
    law = dict(vars(module))
    recombination = {name: law.pop(name) for name in ("d2mutau", "NsVbi")}
    del law["area"], law["noct"]
    device = pvlib.pvsystem.calcparams_pvsyst(
        changes.get("GRef", 1000), changes.get("TRef", 25), **law
    )
    i_sc = pvlib.singlediode.bishop88_i_from_v(0, *device, **recombination, method="brentq")
    v_oc = pvlib.singlediode.bishop88_v_from_i(0, *device, **recombination, method="brentq")
    assert (i_sc, v_oc) == pytest.approx((9.7, 40.1), rel=1e-10)  # pvlib's own tolerance


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"NCelP": 1}, {"length": 1.7, "width": 1.0, "half_cut": False}),
        ({"Width": 1.7, "Height": 1.0}, {"length": 1.7, "width": 1.0}),
        ({"BifacialityFactor": 0.7, "LIDLoss": 2.5}, {"bifaciality": 0.7, "lid": 0.025}),
        ({"SubModuleLayout": "slTwinHalfCells", "NCelP": 2}, {"half_cut": True}),
        ({"SubModuleLayout": "slExotic"}, {"unknown_layout": True, "half_cut": None}),
        ({"NCelP": 5}, {"unknown_layout": True}),
        ({"NDiode": 6}, {"unknown_layout": True}),
        ({"Technol": "mtCIS"}, {"unknown_layout": True, "thin_film": None}),
        ({"Technol": "mtaSiH", "Isc": 2, "PNom": None}, {"thin_film": True}),
    ],
)
def test_a_file_tells_how_its_module_is_built(load, keys, expected):
    module = load(pan(**keys))
    assert {name: getattr(module, name) for name in expected} == expected


def test_units_and_defaults(load):
    module = load(pan())
    assert (module.alpha_sc, module.area) == pytest.approx((0.00485, 1.7), rel=1e-15)
    assert (module.cells_in_series, module.R_sh_exp, module.d2mutau) == (60, 5.5, 0)


def test_a_tandem_has_two_junctions_and_a_band_gap_from_its_power_coefficient(load):
    module = load(pan(Technol="mtuCSi_aSiH", D2MuTau=0.5))
    assert module.NsVbi == pytest.approx(1.8 * 60)
    assert module.temperature_coefficients().gamma_pmp == pytest.approx(-0.38, rel=1e-6)


def test_decimal_commas_and_windows_text(load):
    assert load(pan(Model="Été").replace(".", ",").replace("\n", "\r\n"), "cp1252") == load(pan())


@pytest.mark.parametrize("sign", [-1, 1])
def test_parameters_that_miss_the_nameplate_by_over_one_percent_warn(load, sign):
    power = load(pan(PNom=None)).max_power(1000, 25)
    load(pan(PNom=power / (1 + sign * 0.0099)))  # a warning would be an error here
    with pytest.warns(UserWarning, match=r"module.PAN: .* its PNom is .*\([-+]1.0%\)") as caught:
        load(pan(PNom=power / (1 + sign * 0.0101)))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("sign", [-1, 1])
def test_parameters_that_miss_the_power_coefficient_warn(load, sign):
    law = {name: value for name, value in vars(load(pan())).items() if name not in NOT_PVLIBS}
    devices = pvlib.pvsystem.calcparams_pvsyst(1000, np.array([24.9, 25, 25.1]), **law)
    cool, power, warm = pvlib.pvsystem.max_power_point(*devices)["p_mp"]
    slope = 100 * (warm - cool) / (0.2 * power)
    load(pan(muPmpReq=slope + sign * 0.029))
    with pytest.warns(UserWarning, match=f"coefficient of {slope:.3f} %/K, but its muPmpReq"):
        load(pan(muPmpReq=slope + sign * 0.031))


def with_glass(*lines):
    """The operating points have the same keys as the profile's."""
    others = ["OperPoints, list of=1 tOperPoint", "Point_1=False,200,25.0,-3.5", "End of List"]
    glass = ["PVObject_IAM=pvIAM", *lines, "End of PVObject pvIAM"]
    return pan().replace("End of", "\n".join([*others, *glass, *others, "End of"]))


def with_profile(*points, count=3):
    lines = (f"Point_{number}={point}" for number, point in enumerate(points, 1))
    head = ("IAMMode=UserProfile", "IAMProfile=TCubicProfile", f"NPtsEff={count}")
    return with_glass(*head, *lines, "End of TCubicProfile")


@pytest.mark.parametrize(
    "points",
    [
        ("0.0,1.00000", "60.0,0.96000", "90.0,0.00000", "0.0,0.00000"),
        ("0,0,1,00000", "60,0,0,96000", "90,0,0,00000"),
        ("0.0;1", '60.0";0,96', "90.0\t0"),
    ],
)
def test_the_incidence_angle_profile_is_read_and_saved(load, tmp_path, points):
    module = load(with_profile(*points))
    assert module.iam_profile == ((0, 1), (60, 0.96), (90, 0))
    pl.save_module(module, tmp_path / "module.json")
    assert pl.load_module(tmp_path / "module.json") == module != load(pan())
    assert module.max_power(800, 40) == load(pan()).max_power(800, 40)


@et_solar_warns
def test_real_profiles_are_those_that_pvlib_reads(data_folder):
    for path in (data_folder / "pan").iterdir():
        content = next(iter(pvlib.iotools.read_panond(path).values()))
        profile = content.get("PVObject_IAM", {}).get("IAMProfile", {})
        points = tuple(tuple(pair) for key, pair in profile.items() if key.startswith("Point"))
        assert pl.load_module(path).iam_profile == (points or None)


def test_ashraes_model_becomes_a_profile(load):
    angles, factors = np.transpose(load(with_glass("IAMMode=Ashrae", "B0_IAM=0.040")).iam_profile)
    assert angles.tolist() == list(range(91))
    assert factors == pytest.approx(pvlib.iam.ashrae(angles, b=0.04))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (("0,1", "60,0.96"), "it has 2 of its 3 points"),
        (("0,1", "60", "90,0"), "line 25: '60' is not an angle and a factor"),
        (("0,1", "90,0", "60,0.96"), "the angles of iam_profile must rise"),
        (("0,100", "60,96", "90,0"), "the factors of iam_profile must be fractions"),
    ],
)
def test_a_damaged_profile_is_left_out_with_a_warning(load, points, message):
    with pytest.warns(UserWarning, match=f"profile is left out: {message}"):
        assert load(with_profile(*points)) == load(pan())


def with_line(line):
    return pan().replace("End of", f"{line}\nEnd of")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line("Isc=5"), "Isc is '9.7' on line 8, but '5' on line 17"),
        (with_line("TECHNOL=mtCdTe"), "TECHNOL is 'mtSiMono' on line 4, but 'mtCdTe' on line 17"),
        (with_line("SubModuleLayout=slInLength\nSubModuleLayout=slTwinHalfCells"), "17.*line 18"),
        (with_profile("0,1", "60,0.96\nPoint_2=60,0.9", "90,0"), "Point_2 is '60,0.96' on line 25"),
        (pan() + pan(Voc=41), "Voc is '40.1' on line 9, but '41' on line 26"),
    ],
)
def test_a_key_with_two_values_is_refused(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        *map(with_line, ["Isc=9.7", "Isc=9.700", "isc = 9,7", "Technol=MTSIMONO"]),
        with_line("Flags=$0041\nFlags=$00"),
        pan() + pan(),
        pan() + "Isc=5 was measured after the hail\n",
    ],
)
def test_a_repeat_that_changes_nothing_passes_in_silence(load, text, recwarn):
    assert load(text) == load(pan())
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pan(Gamma=None, RSerie=None), "gives no RSerie, Gamma"),
        (pan(Isc="about 9"), "line 8: Isc is 'about 9', which is not a number"),
        (pan(NCelS=0), "line 5: NCelS must be above 0"),
        (pan(RSerie=30), "no diode meets"),
        (pan(NCelS=1), "no diode meets"),
        (pan(Technol="mtCIS", muPmpReq=None), "needs muPmpReq"),
        (pan()[:-30], "cut short"),
        (pan().replace("=pvModule", "=pvGInverter"), "line 1: .*a pvGInverter, not a module"),
        (bytes(range(32)).decode() * 9, "binary; save it from a newer PVsyst"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_fault_is_named(load, text, message):
    with pytest.raises(ValueError, match=f"module.PAN: .*{message}"):
        load(text)
