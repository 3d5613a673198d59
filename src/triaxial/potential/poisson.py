"""Poisson's equation, one harmonic at a time (App. B of the paper).

    Φ_lm = -4π/(2l+1) [ r^(-l-1) ∫₀^r ρ_lm a^(l+2) da + r^l ∫_r^∞ ρ_lm a^(1-l) da ].

Both bracketed terms are carried from radius to radius, so no large power of r is ever formed.
Beyond the ends the density continues as a power law, whose integrals are exact.
"""

from collections.abc import Callable

import numpy as np

from triaxial.arrays import Array
from triaxial.potential.harmonics import orders


def solve(density: Callable[[Array], Array], radii: Array, l_max: int) -> tuple[Array, Array]:
    """Return Φ_lm and dΦ_lm/d ln r on log-spaced `radii`, given density(r) -> ρ_lm."""
    n = orders(l_max)[:, 0]
    step = np.log(radii[1] / radii[0])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    nodes, weights = 0.5 * step * (nodes[:, None] + 1), 0.5 * step * weights[:, None]
    r = radii[:-1, None, None] * np.exp(nodes)
    source = density(r.ravel()).reshape(len(r), len(nodes), -1) * r**2 * weights
    from_below = (source * np.exp((n + 1) * (nodes - step))).sum(axis=1)
    from_above = (source * np.exp(-n * nodes)).sum(axis=1)

    ends = density(radii[[0, 1, -2, -1]])
    inner, outer = np.zeros((2, len(radii), len(n)))
    if ends[0, 0] > 0 and ends[1, 0] > 0:
        power = np.log(ends[1, 0] / ends[0, 0]) / step
        if power <= -2.99:
            raise ValueError(
                f"the density has infinite mass at the centre: it goes as r^{power:.2f}"
            )
        inner[0] = ends[0] * radii[0] ** 2 / (n + 3 + power)
    if ends[2, 0] > 0 and ends[3, 0] > 0:
        power = np.log(ends[3, 0] / ends[2, 0]) / step
        if power >= -2.01:
            raise ValueError(
                f"the density has infinite mass and no finite potential: far out it goes as "
                f"r^{power:.2f}. For a logarithmic potential use Multipole.from_potential"
            )
        outer[-1] = ends[3] * radii[-1] ** 2 / (n - 2 - power)
    outward, inward = np.exp(-(n + 1) * step), np.exp(-n * step)
    for i in range(len(r)):
        inner[i + 1] = inner[i] * outward + from_below[i]
        outer[-i - 2] = outer[-i - 1] * inward + from_above[-i - 1]
    factor = -4 * np.pi / (2 * n + 1)
    return factor * (inner + outer), factor * (n * outer - (n + 1) * inner)
