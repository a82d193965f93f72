"""A temperature in kelvin is refused wherever one is given, unless the limit has been raised."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import pvlambert as pl
from pvlambert.cli import main
from pvlambert.modules.catalogue import pvlib_data

MODULE = pl.cec_module("Canadian Solar Inc. CS6X-320P")
CURVE = MODULE.at(1000, 25).curve(points=30)
NOCT = {"model": "noct", "noct": 205.0}
CALLS = {
    "number": lambda: MODULE.max_power(1000, 205.0),
    "array": lambda: MODULE.key_points(1000, np.full(100_000, 205.0)),
    "device": lambda: MODULE.at(1000, 205),
    "gradient": lambda: MODULE.gradient("p_mp", 1000, 205),
    "coefficients": lambda: MODULE.temperature_coefficients(1000, 205),
    "tandem": lambda: pl.Tandem(top=MODULE, bottom=MODULE).max_power(1000, 205),
    "temp_ref": lambda: replace(MODULE, temp_ref=205),
    "noct": lambda: replace(MODULE, noct=205),
    "by month": lambda: replace(MODULE, noct={1: 205}),
    "cells": lambda: pl.circuit.from_module(MODULE, 1000, [25, 25, 205]),
    "sweep": lambda: pl.sweep(MODULE, temperature=[25, 205], invalid="nan"),
    "swept field": lambda: pl.sweep(MODULE, temp_ref=[25, 205], invalid="nan"),
    "fit": lambda: pl.fit.curve(CURVE.voltage, CURVE.current, temperature=205),
    "plant": lambda: pl.annual_yield(MODULE, pvlib_data("723170TYA.CSV"), cell_temperature=NOCT),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_kelvin_is_refused_unless_the_limit_is_raised(call):
    with pytest.raises(ValueError, match=r"205 looks like kelvin.*set_max_temperature"):
        call()
    pl.set_max_temperature(210)
    try:
        call()
        with pytest.raises(ValueError, match="kelvin"):
            MODULE.max_power(1000, 298.15)
    finally:
        pl.set_max_temperature(None)


def test_the_command_raises_the_limit_for_its_own_run():
    curve = ["curve", "--temperature", "210"]
    assert CliRunner().invoke(main, ["--max-temperature", "250", *curve]).exit_code == 0
    assert "looks like kelvin" in CliRunner().invoke(main, curve).stderr
