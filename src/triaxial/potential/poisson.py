"""Poisson's equation, one harmonic at a time (App. B of the paper).

    Φ_lm = -4π/(2l+1) [ r^(-l-1) ∫₀^r ρ_lm a^(l+2) da + r^l ∫_r^∞ ρ_lm a^(1-l) da ].

Both bracketed terms are carried from radius to radius, so no large power of r is ever formed.
Beyond the ends the density continues as a power law, whose integrals are exact.
"""

from collections.abc import Callable

import numpy as np

from triaxial.potential.harmonics import orders
from triaxial.support.arrays import Array, gauss

Density = Callable[[Array], Array]

# Of the same degree as three Gauss nodes, but it also sees the ends of a cell.
_LOBATTO = (0.5 + 0.5 * np.array([-1, -(0.2**0.5), 0.2**0.5, 1]), np.array([1, 5, 5, 1]) / 12)
_CELL_ERROR = 1e-7  # allowed in one cell, as a share of the mass inside it


def _cells(
    density: Density, starts: Array, step: float, n: Array, rule: tuple[Array, Array], panels: int
) -> Array:
    """Return what each cell adds to the inner integral at its end, and to the outer at its start."""
    nodes = (step / panels * (np.arange(panels)[:, None] + rule[0])).reshape(-1, 1)
    r = starts[:, None, None] * np.exp(nodes)
    source = density(r.ravel()).reshape(len(r), len(nodes), -1) * r**2
    weights = step / panels * np.tile(rule[1], panels)[:, None]
    return np.einsum(
        "cqh,kqh->kch", source, weights * np.exp([(n + 1) * (nodes - step), -n * nodes])
    )


def solve(density: Density, radii: Array, l_max: int, smooth: bool = True) -> tuple[Array, Array]:
    """Return Φ_lm and dΦ_lm/d ln r on log-spaced `radii`, given density(r) -> ρ_lm.

    Unless the density is known to be `smooth`, cells on which two rules disagree are divided.
    """
    n = orders(l_max)[:, 0]
    step = np.log(radii[1] / radii[0])
    cells = _cells(density, radii[:-1], step, n, gauss(3), 1)
    rough = np.arange(len(radii) - 1)
    for panels, finer in () if smooth else ((1, 12), (12, 144)):
        other = _cells(density, radii[rough], step, n, _LOBATTO, panels)
        enclosed = np.cumsum(cells[0, :, 0] * radii[1:]) / radii[1:]
        rough = rough[abs(other[0, :, 0] - cells[0, rough, 0]) > _CELL_ERROR * enclosed[rough]]
        if not len(rough):
            break
        cells[:, rough] = _cells(density, radii[rough], step, n, gauss(3), finer)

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
    inner[1:], outer[:-1] = cells
    # Each pass doubles the number of cells that a radius has gathered from.
    for span in 2 ** np.arange(int(np.ceil(np.log2(len(radii))))):
        inner[span:] += inner[:-span] * np.exp(-(n + 1) * step * span)
        outer[:-span] += outer[span:] * np.exp(-n * step * span)
    factor = -4 * np.pi / (2 * n + 1)
    return factor * (inner + outer), factor * (n * outer - (n + 1) * inner)
