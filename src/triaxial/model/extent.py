"""The radii that a distribution function fills, in a given potential."""

from triaxial.df.base import DistributionFunction
from triaxial.potential.multipole import Multipole

#: The ends lie beyond the Lagrangian radii of these shares, and so leave out little mass.
_INNER_SHARE, _OUTER_SHARE = 1e-4, 0.997
#: The inner end also lies inside the half-mass radius by this factor, so as to be well within any core.
_INSIDE_HALF_MASS = 300
#: The outer end is at least this many half-mass radii, for a model whose mass ends abruptly.
_OUTSIDE_HALF_MASS = 4
#: Margins at the two ends, since eccentric orbits reach in and out beyond the circular one.
_INNER_MARGIN, _OUTER_MARGIN = 3, 2
#: Limits in half-mass radii, which keep grids finite for a very steep cusp or a very slow tail.
_INNERMOST, _OUTERMOST = 1e-7, 1e8


def lagrangian_radius(df: DistributionFunction, potential: Multipole, share: float) -> float:
    """Estimate the Lagrangian radius of a `share` of the mass.

    It is that of the circular orbit whose L is the same quantile of J_r + J_φ + J_θ.
    """
    return potential.circular_radius(df.mass_profile.quantile(share) * df.scale_action)


def extent(dfs: list[DistributionFunction], potential: Multipole) -> tuple[float, float]:
    """Return radii from well inside any core to beyond nearly all the mass."""
    half_mass = [lagrangian_radius(df, potential, 0.5) for df in dfs]
    smallest, largest = min(half_mass), max(half_mass)
    centre = min(lagrangian_radius(df, potential, _INNER_SHARE) for df in dfs)
    outskirts = max(lagrangian_radius(df, potential, _OUTER_SHARE) for df in dfs)
    inner = min(smallest / _INSIDE_HALF_MASS, centre) / _INNER_MARGIN
    outer = max(_OUTSIDE_HALF_MASS * largest, _OUTER_MARGIN * outskirts)
    return max(inner, _INNERMOST * smallest), min(outer, _OUTERMOST * largest)
