"""Where a row's shadow falls on its tiers of modules, and what those give together.

The edge crosses one tier. Those below it are evenly dim, and those above evenly lit.
"""

from pvlambert.physics.angles import floor
from pvlambert.simd.compiler import inline
from pvlambert.simd.elementary import NAN
from pvlambert.simd.floats import quotient, reciprocal
from pvlambert.simd.lanes import Mask, Real, at_least, where
from pvlambert.simd.stage import Stage

COLUMNS = 6  # of cells, along a module's length

_UNSEEN = 1e-13  # lights this close count as one, since rounding could reverse their order


@inline
def light_by_line(
    shade: Real,
    dim_light: Real,
    sun_light: Real,
    cells_in_series: Real,
    modules_up: Real,
    landscape: Real,
    half_cut: Real,
    thin_film: Real,
) -> tuple[Real, ...]:
    """Return 1 if the light is uneven; that of a lit cell and of one at the edge; and the count of
    dim tiers. Then comes the `Wiring` of the string of cells that the edge crosses.
    """
    across, film = landscape > 0, thin_film > 0
    wafers = where(across, float(COLUMNS), cells_in_series / COLUMNS)
    # A thin film's strips run along its long side, so in portrait each has the same light.
    lines = where(film, where(across, cells_in_series, 1.0), wafers)
    strings = where(across | film, 1.0, 1 + half_cut)  # one above the other in a module
    least = _UNSEEN * at_least(dim_light, 0.0)
    dark = sun_light * (1 - shade) <= least
    sun_light = where(dark, 0.0, sun_light)
    covered = where(dark, 0.0, shade) * (modules_up * strings * lines)
    below = floor(covered)
    sunlit = (below + 1) - covered
    sliver = (sun_light * sunlit <= least) & (covered > 0)
    below, sunlit = where(sliver, below + 1, below), where(sliver, 1.0, sunlit)
    string = floor((below + 0.5) * reciprocal(lines))
    tier = floor((string + 0.5) * reciprocal(strings))
    twin = (strings - 1) * where(string > tier * strings, -1.0, 1.0)
    lit, edge = dim_light + sun_light + 0 * covered, dim_light + sun_light * sunlit
    shaded = where((covered > 0) & (lit > 0), 1.0, 0.0)
    has_diodes = where(film, 0.0, landscape)
    return shaded, lit, edge, tier, lines, below - string * lines, twin, has_diodes


@inline
def is_shaded_blindly(shaded: Real, unknown_layout: Real) -> Mask:
    return (shaded > 0) & (unknown_layout > 0)


@inline
def unless_shaded_blindly(shaded: Real, unknown_layout: Real, lit_light: Real) -> Real:
    return where(is_shaded_blindly(shaded, unknown_layout), NAN, lit_light)


@inline
def joined(
    dim_tiers: Real,
    modules_up: Real,
    dim_v: Real,
    dim_p: Real,
    edge_v: Real,
    edge_p: Real,
    lit_v: Real,
    lit_p: Real,
) -> tuple[Real, Real, Real, Real, Real]:
    """Return the mean voltage by power, a module's mean power, and each kind's share of that."""
    lit_tiers = modules_up - 1 - dim_tiers
    dim, lit = dim_tiers * dim_p, lit_tiers * lit_p
    total = dim + edge_p + lit
    idle = total == 0  # then each tier counts the same
    whole = where(idle, modules_up, total)
    dim, lit = (
        quotient(where(idle, dim_tiers, dim), whole),
        quotient(where(idle, lit_tiers, lit), whole),
    )
    edge = quotient(where(idle, 1.0, edge_p), whole)
    return dim * dim_v + edge * edge_v + lit * lit_v, quotient(total, modules_up), dim, edge, lit


KINDS = ("dim", "edge", "lit")
LIGHT_BY_LINE = Stage(
    light_by_line,
    ("shaded", "lit_light", "edge_light", "dim_tiers", "lines", "dim_lines", "twin", "has_diodes"),
)
JOINED = Stage(joined, ("v_mp", "p_mp", "dim_share", "edge_share", "lit_share"))
IS_SHADED_BLINDLY = Stage(is_shaded_blindly, ())
UNLESS_SHADED_BLINDLY = Stage(unless_shaded_blindly, ("lit_light",))
