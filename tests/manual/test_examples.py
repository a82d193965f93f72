"""Every script in examples/ runs, and those of the papers print the recomputed values."""

import re
import runpy

import pytest

from tests.support import paths

SCRIPTS = sorted((paths.ROOT / "examples").glob("*.py"))

# A row's name and its numbers: the paper's own, and ours as recomputed in 40-digit arithmetic.
ROWS = {
    "mitroi_2019": {
        "Isc (A)": [8.963, 8.441, 8.440982852],
        "Voc (V)": [38.1, 38.2, 38.21548421],
        "Pmp (W)": [259.999, 245.525, 245.321292],
        "FF (%)": [76.54, 76.05063746],
        "900 W/m2": [0.997, 1, 0.9996533832, 0.9, 0.899, 0.8995733863],
        "500 W/m2": [0.976, 0.989, 0.9887558018, 0.498, 0.497, 0.4969022913],
        "300 W/m2": [0.954, 0.967, 0.9705740848, 0.295, 0.296, 0.2951803659],
        "200 W/m2": [0.934, 0.956, 0.9523333618, 0.197, 0.194, 0.194334551],
        "Loss of power (%)": [19.48, 12.53053],
        "Fig. 3": [45.40192462, 70.28317968, 120.5300364, 220.6080125, 245.321292],
        "Fig. 4a": [259.1760667, 245.321292, 186.4786286, 127.1553771],
        "Fig. 4b": [226.5276333, 245.321292, 247.3981736],
        "Fig. 4c": [205.8341992, 245.321292, 315.2632484, 369.6715031],
        "Fig. 5": [293.1388653, 271.6629754, 261.0543935, 219.6320087],
    },
    "suthar_2013": {
        "Rs only, printed": [2.4, 21.7, 2.21, 17, 37.58],
        "Rs only, ours": [2.399999877, 21.8, 2.223510068, 16.90517797, 37.58883342],
        "double diode, printed": [2.4, 20.7, 2.17, 16, 34.11],
        "double diode, ours": [2.399967195, 20.77356052, 2.14278563, 15.54150953, 33.3021233],
        "ideal, ours": [2.4, 21.8, 2.253092385, 18.44115644, 41.54962914],
        "Rs and 300 ohm shunt, ours": [2.3936965, 21.763095, 2.1700378, 16.887821, 36.647209],
        "Figs 4-5": [7.282841384, 14.99495794, 22.67306116, 30.2194526, 37.58883342],
        "Figs 6-7": [41.50780968, 37.58883342, 33.54919667, 29.41681385],
        "Fig. 8": [37.58883342, 75.17766683],
        "Figs 9-10": [39.29490305, 36.5525963, 34.24178668],
        "Figs 11-12": [41.54962914, 39.53111386, 37.58883342, 33.65641686],
        "Figs 13-16": [37.58883342, 33.3021233],
    },
    "jain_2006": {
        "Array Voc, without I0 (V)": [174.4985945, 174.5133724],
        "Array Vmp, eq. 4 (V)": [174.5133724 - 1800000.9 * 11.89336752, 122.5282891],
        "Array Imp, eq. 8 (A)": [14.39342944 - 122.5282891 / 1800000.9, 11.89336752],
        "Shaded Pmp, lumped (W)": [71.21197631, 30.89241745],
        "Cell, maximum": [0.6607426401, 0.3781737319, 0.24987551],
        "Array, maximum": [11.89336752, 122.5282891, 1457.273974],
        "Shaded string, maximum": [0.1986871381, 155.482724, 30.89241745],
        "With bypass diodes, maximum": [0.659775967, 108.0728765, 71.30388658],
        "Array on 10 ohm": [12.06749574, 120.6749574, 1456.244533],
        "Array on 100 V and 1 ohm": [12.69731861, 112.6973186, 1430.953761],
    },
    "ghani_2014": {
        "IL (A)": [8.4455, 8.445491587, 8.4455],
        "I0 (A)": [6.22e-9, 6.282361637e-9, 6.22e-9],
        "Rs (ohm)": [0.246, 0.2456720215, 0.246],
        "Rsh (ohm)": [459.69, 459.9337348, 459.69],
        "nNsVth (V)": [1.818119441, 1.819029085, 1.818119441],
        "i_sc": [8.21, 8.194896717],
        "v_oc": [32.9, 32.84179957],
        "v_mp": [26.3, 26.3],
        "photocurrent": [352.1028969, -5.254981, 5.253974, 1.004161088],
        "saturation_current": [352.1028969, 0.3277089, -0.3116913, -0.05797438201],
        "resistance_series": [352.1028969, 0.1812404, -0.1811339, -0.06236126307],
        "resistance_shunt": [352.1028969, -0.1223657, 0.1109637, 0.008547968553],
        "ideality": [352.1028969, -5.565538, 5.553747, 1.053813295],
    },
    "sanchez_2021": {
        "exact": [8.547059256, 0.519011029, 4.436018019],
        "Sanchez": [8.543978103, 0.5173734493, 4.420427422],
        "Singal": [8.548442133, 0.5189269352, 4.436016877],
        "r = 0.1": [4.218030607, 4.187845781, 4.217955593],
        "r = 0.2": [3.720592107, 3.640521968, 3.718486108],
        "r = 0.3": [3.245999761, 3.068947603, 3.233352479],
        "r = 0.4": [2.808123635, 2.366230214, 2.763537218],
        "r = 0.45": [2.608673014, 1.75433321, 2.534562934],
        "eq. 9, Rs = 0": [1.32, 1.445155082],
        "eq. 9, Rs = R0": [0.8, 0.6823004957],
        "eqs. 11-12": [1],
    },
}


def numbers_in_row(name, printed):
    (row,) = re.findall(rf"^{re.escape(name)} ([-+.e\d ]+)$", printed, re.MULTILINE)
    return [float(cell) for cell in row.split() if cell != "-"]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_an_example_prints_its_results(script, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.argv", [str(script)])
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed, re.IGNORECASE)
    for name, expected in ROWS.get(script.stem, {}).items():
        # Seven digits are printed.
        assert numbers_in_row(name, printed) == pytest.approx(expected, rel=6e-7, abs=0), name
    if script.stem in ROWS:
        assert (tmp_path / f"{script.stem}.png").read_bytes().startswith(b"\x89PNG")


def test_each_paper_has_its_script():
    assert set(ROWS) <= {script.stem for script in SCRIPTS}
