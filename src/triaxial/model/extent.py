"""The radii that a distribution function fills, in a given potential."""

from triaxial.df.base import DistributionFunction
from triaxial.potential.multipole import Multipole


def radius_holding(df: DistributionFunction, potential: Multipole, share: float) -> float:
    """Estimate the radius within which `share` of the mass lies.

    It is that of the circular orbit whose L is the same quantile of J_r + J_φ + J_θ.
    """
    return potential.circular_radius(df.mass_profile.quantile(share) * df.scale_action)


def extent(
    dfs: list[DistributionFunction], potential: Multipole, outside: float = 3e-3
) -> tuple[float, float]:
    """Return radii from well inside any core out to where a share `outside` of the mass is left."""
    middle = [radius_holding(df, potential, 0.5) for df in dfs]
    inner = min(min(middle) / 300, *(radius_holding(df, potential, 1e-4) for df in dfs))
    outer = max(4 * max(middle), *(2 * radius_holding(df, potential, 1 - outside) for df in dfs))
    return max(inner / 3, 1e-7 * min(middle)), min(outer, 1e8 * max(middle))
