"""The working point of a module in a row's shadow, within 1e-12 of its power.

Its curve is the highest of at most three `branches`, so its best point is the best of theirs.
Few steps are shaded, so each search is a sparse stage.
"""

from collections import namedtuple
from typing import TYPE_CHECKING

from pvlambert.physics.branches import Bounds, General, Wiring, branch_of, search
from pvlambert.physics.junction import Device, has_five_parameters, is_known
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import INF
from pvlambert.simd.floats import quotient
from pvlambert.simd.lanes import Mask, Real, any_lane, at_most, negate, where
from pvlambert.simd.sparse import sparse
from pvlambert.simd.stage import Stage

if TYPE_CHECKING:
    Dim = Device
    Edge = Device
else:
    Dim = namedtuple("Dim", [f"dim_{name}" for name in Device._fields])
    Edge = namedtuple("Edge", [f"edge_{name}" for name in Device._fields])


@inline
def _peak(
    lit: Device,
    dim: Device,
    edge: Device,
    w: Wiring,
    tolerance: Real,
    wanted: Mask,
    general: General,
) -> tuple[Real, Real]:
    current = voltage = 0 * tolerance
    for k in range(3):
        branch, exists = branch_of(k, lit, dim, edge, w)
        if k == 0 or any_lane(exists & wanted):
            i, v = search(branch, None, False, tolerance, exists & wanted, general)
            better = (exists & ((i * v > current * voltage) | (v != v))) | (k == 0)
            current, voltage = where(better, i, current), where(better, v, voltage)
    return current, voltage


@inline
def _is_concave(lit: Device, dim: Dim, edge: Edge) -> Mask:
    """Mark the modules that this search serves: those with no NaN and no breakdown."""
    dims, edges = Device(*dim), Device(*edge)
    breakdown = lit.breakdown_factor + dims.breakdown_factor + edges.breakdown_factor
    return is_known(lit) & is_known(dims) & is_known(edges) & (breakdown == 0)


@sparse
@inline
def quick_peak(
    shaded: Real,
    lit: Device,
    dim: Dim,
    edge: Edge,
    w: Wiring,
    tolerance: Real,
    v_mp: Real,
    p_mp: Real,
) -> tuple[Real, Real, Mask]:
    """Return v_mp and p_mp of a shaded module. Where this gives NaN, `finish_peak` must follow."""
    dims, edges = Device(*dim), Device(*edge)
    simple = has_five_parameters(lit) & has_five_parameters(dims) & has_five_parameters(edges)
    i, v = _peak(lit, dims, edges, w, tolerance, simple, None)
    return v, i * v, (v != v) & _is_concave(lit, dim, edge)


@sparse
@inline
def finish_peak(
    shaded: Real,
    lit: Device,
    dim: Dim,
    edge: Edge,
    w: Wiring,
    tolerance: Real,
    v_lit: Real,
    p_lit: Real,
    v_mp: Real,
    p_mp: Real,
) -> tuple[Real, Real]:
    wanted = (v_mp != v_mp) & _is_concave(lit, dim, edge)
    if not any_lane(wanted):
        return v_mp, p_mp
    i, v = _peak(lit, Device(*dim), Device(*edge), w, tolerance, wanted, True)
    return where(wanted, v, v_mp), where(wanted, i * v, p_mp)


@inline
def is_bound(
    shaded: Real, edge_v: Real, edge_p: Real, lit_v: Real, lit_p: Real, b: Bounds
) -> tuple[Real, Real, Real]:
    """Return 1 where a shaded module's peak is not inside the limits, and the point so far."""
    inside = (edge_v >= b.v_min) & (edge_v <= b.v_max) & (edge_p <= b.p_max)
    bound = where(inside & (quotient(edge_p, edge_v) <= b.i_max), 0.0, shaded)
    return bound, where(shaded > 0, edge_v, lit_v), where(shaded > 0, edge_p, lit_p)


@sparse
@inline
def within_bounds(
    bound: Real, lit: Device, dim: Dim, edge: Edge, w: Wiring, b: Bounds, v_mp: Real, p_mp: Real
) -> tuple[Real, Real]:
    """Return the voltage and power of the best point inside limits, by the rule of `Limits`."""
    unknown = 0 * (p_mp + b.v_min + at_most(b.i_max + b.p_max + b.v_max, 0.0))
    known, tolerance = (unknown == 0) & _is_concave(lit, dim, edge), unknown + 1e-8
    voltage, power, ceiling = unknown, unknown, b.v_max
    off = (b.i_max == 0) | (b.p_max == 0) | (b.v_max == 0)
    over, i_mp = known & False, quotient(p_mp, v_mp)
    # Each branch in turn. If it has too much power even at the highest voltage, it is searched
    # again on the other side of its peak. The last turn finds the open circuit of those left off.
    for turn in range(7):
        k, leftward, last = turn // 2 % 3, turn % 2 == 1, turn == 6
        branch, exists = branch_of(k, lit, Device(*dim), Device(*edge), w)
        bounds = Bounds(b.v_min, ceiling, b.i_max, b.p_max)
        wanted = over if leftward else exists & known & negate(off)
        if last:
            wanted = known & (off | (power <= 0))
            bounds = Bounds(unknown, unknown + INF, unknown, unknown + INF)
        over = wanted & False
        if not any_lane(wanted):
            continue
        i, v = search(branch, bounds, leftward, tolerance, wanted, True)
        p = at_most(i * v, b.p_max)
        clipped = i * v >= b.p_max - 1e-12 * p_mp
        if last:
            better, p = wanted, unknown
        elif leftward:
            better, p, ceiling = wanted, b.p_max, where(wanted, v, ceiling)
            off |= wanted & (v < b.v_min)
        else:
            over = wanted & (i * v > b.p_max + 1e-12 * p_mp) & (v >= ceiling * (1 - 1e-12))
            p = where(clipped, b.p_max, p)
            better = wanted & ((p > power) | (clipped & (v > voltage)) | (v != v))
        off |= wanted & (i > b.i_max + 1e-12 * i_mp)
        voltage, power = where(better, v, voltage), where(better, p + 0 * v, power)
    return voltage, power


_POINT = ("v_mp", "p_mp")
PEAK = Stage(quick_peak, _POINT, fallback=Stage(finish_peak, _POINT))
WITHIN_BOUNDS = (Stage(is_bound, ("bound", *_POINT)), Stage(within_bounds, _POINT))
