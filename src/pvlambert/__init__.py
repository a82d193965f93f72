"""Exact solar cell, module and array models, through the Lambert W function."""

from importlib import import_module
from typing import TYPE_CHECKING

from pvlambert import _forks, _pickles
from pvlambert._version import __version__ as __version__

if TYPE_CHECKING:
    from pvlambert import benchmark, circuit, compat, fit, jit, papers, plot
    from pvlambert.devices.diodes import DoubleDiode, SingleDiode
    from pvlambert.devices.limits import Limits
    from pvlambert.engine.checks import set_max_temperature
    from pvlambert.engine.threads import set_threads
    from pvlambert.files.curves import read_curve, read_curves
    from pvlambert.files.inverters import cec_inverter, cec_inverters, load_inverter
    from pvlambert.files.modules.catalogues import cec_module, cec_modules
    from pvlambert.files.modules.saved import load_module, save_module
    from pvlambert.modules.base import Module
    from pvlambert.modules.compiling import compiled
    from pvlambert.modules.desoto import CECModule, DeSotoModule
    from pvlambert.modules.mitroi import MitroiModule
    from pvlambert.modules.pvsyst import PVsystModule
    from pvlambert.modules.suthar import SutharModule
    from pvlambert.plant.connection import Connection
    from pvlambert.plant.inverters import PVWattsInverter, SandiaInverter
    from pvlambert.plant.rows import Rows
    from pvlambert.special import lambertw, wrightomega
    from pvlambert.studies.annual import annual_yield
    from pvlambert.studies.integration import energy
    from pvlambert.studies.sensitivity import yield_sensitivity
    from pvlambert.studies.sweeps import sweep
    from pvlambert.tandems.module import Tandem
    from pvlambert.weather.read import read_weather
    from pvlambert.weather.record import Weather

# Names load on first use, so that `pvlambert --help` imports neither NumPy nor Numba.
_SUBMODULES = ("benchmark", "circuit", "compat", "fit", "jit", "papers", "plot")
_HOMES = {
    "CECModule": "modules.desoto",
    "DeSotoModule": "modules.desoto",
    "DoubleDiode": "devices.diodes",
    "Limits": "devices.limits",
    "MitroiModule": "modules.mitroi",
    "Module": "modules.base",
    "PVWattsInverter": "plant.inverters",
    "Connection": "plant.connection",
    "Rows": "plant.rows",
    "SandiaInverter": "plant.inverters",
    "PVsystModule": "modules.pvsyst",
    "SingleDiode": "devices.diodes",
    "SutharModule": "modules.suthar",
    "Tandem": "tandems.module",
    "Weather": "weather.record",
    "annual_yield": "studies.annual",
    "cec_inverter": "files.inverters",
    "cec_inverters": "files.inverters",
    "cec_module": "files.modules.catalogues",
    "cec_modules": "files.modules.catalogues",
    "compiled": "modules.compiling",
    "energy": "studies.integration",
    "lambertw": "special",
    "load_inverter": "files.inverters",
    "load_module": "files.modules.saved",
    "read_curve": "files.curves",
    "read_curves": "files.curves",
    "read_weather": "weather.read",
    "save_module": "files.modules.saved",
    "set_max_temperature": "engine.checks",
    "set_threads": "engine.threads",
    "sweep": "studies.sweeps",
    "wrightomega": "special",
    "yield_sensitivity": "studies.sensitivity",
}

__all__ = [
    "CECModule",
    "Connection",
    "DeSotoModule",
    "DoubleDiode",
    "Limits",
    "MitroiModule",
    "Module",
    "PVWattsInverter",
    "PVsystModule",
    "Rows",
    "SandiaInverter",
    "SingleDiode",
    "SutharModule",
    "Tandem",
    "Weather",
    "annual_yield",
    "benchmark",
    "cec_inverter",
    "cec_inverters",
    "cec_module",
    "cec_modules",
    "circuit",
    "compat",
    "compiled",
    "energy",
    "fit",
    "jit",
    "lambertw",
    "load_inverter",
    "load_module",
    "papers",
    "plot",
    "read_curve",
    "read_curves",
    "read_weather",
    "save_module",
    "set_max_temperature",
    "set_threads",
    "sweep",
    "wrightomega",
    "yield_sensitivity",
]

_forks.install()
_pickles.install()


def __getattr__(name: str) -> object:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
