"""Every stage that the driver can run. Each is compiled when first used."""

from collections.abc import Callable
from typing import Any

from pvlambert.physics import derivatives, junction, lambert, laws, loads, solver
from pvlambert.physics.junction import Device
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import NAN
from pvlambert.simd.floats import quotient
from pvlambert.simd.lanes import Mask, Real, where
from pvlambert.simd.stage import Stage

FIVE_PARAMETERS = Device._fields[:5]
POINT_NAMES = ("voltage", "current", "power")
MAXIMUM_NAMES = ("i_mp", "v_mp", "p_mp")
KEY_POINT_NAMES = ("i_sc", "v_oc", *MAXIMUM_NAMES, "fill_factor")


@inline
def _outside(value: Real, low: Real, high: Real) -> Mask:
    return (value < low) | (value > high)


@inline
def _sum(left: Real, right: Real) -> Real:
    return left + right


@inline
def _product(left: Real, right: Real) -> Real:
    return left * right


@inline
def _add_product(total: Real, left: Real, right: Real) -> Real:
    return total + left * right


@inline
def _less_share(whole: Real, share: Real) -> Real:
    return whole - whole * share


@inline
def _current(d: Device, voltage: Real) -> tuple[Real, Mask]:
    current, _, left = solver.quick_current(d, voltage)
    return current, left


@inline
def _voltage(d: Device, current: Real) -> tuple[Real, Mask]:
    voltage, _, left = solver.quick_voltage(d, current)
    return voltage, left


@inline
def _dynamic_resistance(d: Device, voltage: Real) -> Real:
    return d.resistance_series + 1 / solver.current(d, voltage)[1]


@inline
def _sandia_voltages(v_oc: Real, v_mp: Real) -> tuple[Real, Real]:
    return 0.5 * v_oc, 0.5 * (v_oc + v_mp)


@inline
def _efficiency(p_mp: Real, irradiance: Real, area: Real) -> Real:
    """Return the share of the light that becomes power: zero in darkness, unless one is NaN."""
    return where(irradiance <= 0, 0.0 * p_mp * area, quotient(p_mp, irradiance * area))


@inline
def _mark_invalid(d: Device, valid: Real) -> tuple[Real, Real]:
    invalid = junction.is_invalid(d)
    return where(invalid, NAN, d.photocurrent), where(invalid, 0.0, valid)


def total(left: str, right: str, output: str) -> Stage:
    return Stage(_sum, (output,), (("left", left), ("right", right)))


def product(left: str, right: str, output: str) -> Stage:
    return Stage(_product, (output,), (("left", left), ("right", right)))


def add_product(total: str, left: str, right: str, output: str) -> Stage:
    return Stage(_add_product, (output,), (("total", total), ("left", left), ("right", right)))


def less_share(whole: str, share: str, output: str) -> Stage:
    return Stage(_less_share, (output,), (("whole", whole), ("share", share)))


def _solver(quick: Callable[..., Any], finish: Callable[..., Any], *outputs: str) -> Stage:
    return Stage(quick, outputs, fallback=Stage(finish, outputs))


OUTSIDE_RANGE = Stage(_outside, ())
CHECK_FIVE = Stage(junction.five_are_invalid, ())
CHECK_EXTRAS = Stage(junction.extras_are_invalid, ())
SCREEN_DEVICE = Stage(junction.screened_photocurrent, ("photocurrent",))
MARK_INVALID = Stage(_mark_invalid, ("photocurrent", "valid"))

PRINCIPAL_BRANCH = Stage(lambert.principal_branch, ("lambertw",))
LOWER_BRANCH = Stage(lambert.lower_branch, ("lambertw",))
EITHER_BRANCH = Stage(lambert.either_branch, ("lambertw",))
WRIGHT_OMEGA = Stage(lambert.wright_omega, ("wrightomega",), (("z", "x"),))

_DIODE, _RESISTANCES = ("saturation_current", "nNsVth"), ("resistance_series", "resistance_shunt")
_FIXED_RESISTANCES = Stage(laws.fixed_resistances, _RESISTANCES)
CEC_ADJUSTMENT = Stage(laws.cec_adjustment, ("alpha_sc",))
DESOTO_LAW = (
    Stage(laws.desoto_light, ("light_factor", "shunt_factor")),
    Stage(laws.desoto_heat, ("nNsVth_factor", "saturation_factor", "saturation_doublings")),
    Stage(laws.desoto, FIVE_PARAMETERS),
)
PVSYST_LAW = (
    Stage(laws.linear_light, ("photocurrent",)),
    Stage(laws.pvsyst_diode, _DIODE),
    Stage(laws.pvsyst_resistances, _RESISTANCES),
)
MITROI_LAW = (
    Stage(laws.mitroi_light, ("photocurrent",)),
    Stage(laws.mitroi_diode, _DIODE),
    _FIXED_RESISTANCES,
)
SUTHAR_LAW = (
    Stage(laws.linear_light, ("photocurrent",), (("I_L_ref", "I_sc_ref"),)),
    Stage(laws.suthar_diode, _DIODE, (("gamma", "gamma_ref"),)),
    _FIXED_RESISTANCES,
)
SUTHAR_DOUBLE_LAW = (
    *SUTHAR_LAW,
    Stage(laws.suthar_diode, ("saturation_current_2", "nNsVth_2"), (("gamma", "gamma_2"),)),
)

CURRENT = _solver(_current, solver.finish_current, "current")
VOLTAGE = _solver(_voltage, solver.finish_voltage, "voltage")
POWER = product("voltage", "current", "power")
MAX_POWER_POINT = _solver(solver.quick_maximum, solver.finish_maximum, *MAXIMUM_NAMES)
MAX_POWER = _solver(solver.quick_power, solver.finish_maximum, *MAXIMUM_NAMES)
KEY_POINTS = (
    _solver(solver.quick_ends, solver.finish_ends, "i_sc", "v_oc"),
    MAX_POWER_POINT,
    Stage(solver.fill_factor, ("fill_factor",)),
)
EFFICIENCY = Stage(_efficiency, ("efficiency",), (("area", "module.area"),))
SANDIA_VOLTAGES = Stage(_sandia_voltages, ("v_x", "v_xx"))
DYNAMIC_RESISTANCE = Stage(_dynamic_resistance, ("dynamic_resistance",))
OPERATING_POINT = Stage(loads.operating_point, POINT_NAMES)
WITHIN_LIMITS = Stage(loads.within_limits, MAXIMUM_NAMES)  # follows MAX_POWER_POINT
# As WITHIN_LIMITS for voltages alone, but a device that is off is left at the window's edge.
WITHIN_VOLTAGES = (
    Stage(loads.outside_window, ("outside", "v_mp", "p_mp")),
    Stage(loads.power_at_edge, ("p_mp",)),
)

GRADIENT_NAMES = tuple(f"by_{name}" for name in Device._fields)
GRADIENT_WEIGHTS = Stage(derivatives.weights, derivatives.WEIGHT_NAMES)
POWER_WEIGHTS = Stage(derivatives.power_weights, derivatives.WEIGHT_NAMES)
GRADIENT = Stage(derivatives.by_five_parameters, GRADIENT_NAMES[:5])
EXTRA_GRADIENT = Stage(derivatives.by_extra_parameters, GRADIENT_NAMES[5:])
