"""`plot.waterfall`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pvlambert as pl
from tests.support.figures import new_axes, notes_on

STEPS = pd.Series({"nominal": 1000.0, "low_light": 250, "temperature": -500, "inverter": -75})


def year(light=(400.0, 900.0), **options):
    times = pd.date_range("2024-06-01 10:00", periods=2, freq="h")
    data = pd.DataFrame({"poa_global": light, "temp_cell": 45.0}, times)
    return pl.annual_yield(pl.MitroiModule.example(), pl.Weather.from_data(data), **options)


def test_each_bar_starts_where_the_last_ended():
    ax = pl.plot.waterfall(STEPS, ax=new_axes())
    bars = [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.patches]
    assert bars == [(0, 1000), (1000, 1250), (1250, 750), (0, 750), (750, 675), (0, 675)]
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["nominal", "low light", "temperature", "DC", "inverter", "AC"]
    assert notes_on(ax) == ["1,000", "+250 (+25.0%)", "−500 (−40.0%)", "750", "−75 (−10.0%)", "675"]


def test_a_yield_and_one_of_many_cases_end_at_their_energy():
    one, many = year(losses=0.1), year(losses=[0.0, 0.1])
    for given in (one, many.waterfall()[1], many.waterfall()[1:]):
        ax = pl.plot.waterfall(given, ax=new_axes())
        assert ax.patches[-1].get_width() == pytest.approx(one.energy, rel=1e-14)
        assert ax.get_yticklabels()[-1].get_text() == "DC"


def test_every_step_down_to_the_meter_is_named_in_words_and_a_users_names_stay_text():
    connection = pl.Connection(wiring=0.01, no_load_loss=0.001, export_limit=100)
    losses = {"lid": 0.02, "$my_loss^$": 0.01} | {f"loss {k}": 0.001 for k in range(30)}
    result = year(losses=losses, inverter=pl.PVWattsInverter(pdc0=300), connection=connection)
    ax = pl.plot.waterfall(result)
    ax.figure.canvas.draw()
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names[3:5] == ["LID", r"\$my_loss^\$"]
    assert names[-5:] == ["AC", "AC wiring", "transformer", "export limit", "meter"]
    assert ax.patches[-1].get_width() == pytest.approx(result.meter.energy)
    upper, lower = (label.get_window_extent() for label in ax.get_yticklabels()[:2])
    assert not upper.overlaps(lower)
    plt.close(ax.figure)


def test_darkness_and_nan_are_explained():
    assert "No energy" in notes_on(pl.plot.waterfall(year(light=0.0), ax=new_axes()))
    assert notes_on(pl.plot.waterfall(STEPS * np.nan, ax=new_axes())) == ["No values: all are NaN"]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="one case, and these vary along option"):
        pl.plot.waterfall(year(losses=[0.0, 0.1]), ax=new_axes())
    with pytest.raises(TypeError, match="expected the result of annual_yield"):
        pl.plot.waterfall(year().monthly, ax=new_axes())
