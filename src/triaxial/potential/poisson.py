"""Poisson's equation, one harmonic at a time (App. B of the paper).

    Φ_lm = -4π/(2l+1) [ r^(-l-1) ∫₀^r ρ_lm a^(l+2) da + r^l ∫_r^∞ ρ_lm a^(1-l) da ].

Call the two bracketed terms the inner and the outer.

1. Each cell between two radii is integrated by a Gauss-Legendre rule, subdivided where it has not converged.
2. Beyond the ends the density continues as a power law, whose integrals are exact.
3. Both terms are carried from radius to radius, so no large power of r is ever formed.

In the code the degree l is written n.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from triaxial.potential.harmonics import orders
from triaxial.support.arrays import Array, gauss

Density = Callable[[Array], Array]  # from radii to ρ_lm, with the shape (radius, harmonic)
_Rule = tuple[Array, Array]  # nodes on [0, 1], and their weights

#: The rule for one panel, which is exact to the fifth degree.
_GAUSS = gauss(3)
#: Gauss-Lobatto, of the same degree, which also samples the ends of a cell.
_LOBATTO = (0.5 + 0.5 * np.array([-1, -(0.2**0.5), 0.2**0.5, 1]), np.array([1, 5, 5, 1]) / 12)
#: The panels in a cell, as it is divided again and again. More would place an edge better.
_PANELS = (1, 12, 144)
#: The error allowed in one cell, as a share of the mass inside it.
_CELL_ERROR = 1e-7
#: The central mass is infinite for a cusp of r^-3. This leaves room for the error of the slope.
_STEEPEST_CUSP = -2.99
#: Likewise, the potential is infinite for a halo of r^-2.
_SHALLOWEST_HALO = -2.01


def solve(density: Density, radii: Array, l_max: int, smooth: bool = True) -> tuple[Array, Array]:
    """Return Φ_lm and dΦ_lm/d ln r on log-spaced `radii`, given density(r) -> ρ_lm.

    Unless the density is known to be `smooth`, cells on which two rules disagree are divided.
    """
    n = orders(l_max)[:, 0]
    step = np.log(radii[1] / radii[0])
    cells = _integrate_cells(density, radii[:-1], step, n, rule=_GAUSS, panels=1)
    if not smooth:
        _divide_rough_cells(cells, density, radii, step, n)

    first, second, next_to_last, last = density(radii[[0, 1, -2, -1]])
    inner, outer = np.zeros((2, len(radii), len(n)))
    if first[0] > 0 and second[0] > 0:
        power = np.log(second[0] / first[0]) / step
        inner[0] = _inside_grid(first, radii[0], power, n)
    if next_to_last[0] > 0 and last[0] > 0:
        power = np.log(last[0] / next_to_last[0]) / step
        outer[-1] = _outside_grid(last, radii[-1], power, n)
    inner[1:], outer[:-1] = cells

    # A prefix sum by recursive doubling: each pass doubles the cells that a radius includes.
    passes = int(np.ceil(np.log2(len(radii))))
    for span in 2 ** np.arange(passes):
        inner[span:] += inner[:-span] * np.exp(-(n + 1) * step * span)
        outer[:-span] += outer[span:] * np.exp(-n * step * span)
    factor = -4 * np.pi / (2 * n + 1)
    values = factor * (inner + outer)
    slopes = factor * (n * outer - (n + 1) * inner)
    return values, slopes


def _integrate_cells(
    density: Density, starts: Array, step: float, n: Array, rule: _Rule, panels: int
) -> Array:
    """Return what each cell adds to the inner term at its end, and to the outer at its start.

    The cells begin at the radii `starts`, and are `step` long in ln r. The shape of the result is
    (term, cell, harmonic).
    """
    unit_nodes, unit_weights = rule
    width = step / panels
    nodes = (width * (np.arange(panels)[:, None] + unit_nodes)).reshape(-1, 1)
    weights = width * np.tile(unit_weights, panels)[:, None]
    r = starts[:, None, None] * np.exp(nodes)
    source = density(r.ravel()).reshape(len(r), len(nodes), -1) * r**2
    # These are (a/r)^(l+1) with r at the end of the cell, and (r/a)^l with r at its start.
    falloff = np.exp([(n + 1) * (nodes - step), -n * nodes])
    return np.einsum("cqh,kqh->kch", source, weights * falloff)


def _divide_rough_cells(
    cells: Array, density: Density, radii: Array, step: float, n: Array
) -> None:
    """Integrate again, on more panels, the `cells` whose mass differs by Lobatto's rule."""
    monopole = cells[0, :, 0]  # a view of the inner term, so it follows the changes below
    rough = np.arange(len(radii) - 1)
    for panels, finer in pairwise(_PANELS):
        check = _integrate_cells(density, radii[rough], step, n, rule=_LOBATTO, panels=panels)
        error = abs(check[0, :, 0] - monopole[rough])
        enclosed = np.cumsum(monopole * radii[1:]) / radii[1:]
        rough = rough[error > _CELL_ERROR * enclosed[rough]]
        if not len(rough):
            return
        starts = radii[rough]
        cells[:, rough] = _integrate_cells(density, starts, step, n, rule=_GAUSS, panels=finer)


def _inside_grid(density: Array, radius: float, power: float, n: Array) -> Array:
    """Return the inner term at the first `radius`, for a `density` that goes as r^`power` inside."""
    if power <= _STEEPEST_CUSP:
        raise ValueError(f"the density has infinite mass at the centre: it goes as r^{power:.2f}")
    return density * radius**2 / (n + 3 + power)


def _outside_grid(density: Array, radius: float, power: float, n: Array) -> Array:
    """Return the outer term at the last `radius`, for a `density` that goes as r^`power` outside."""
    if power >= _SHALLOWEST_HALO:
        raise ValueError(
            f"the density has infinite mass and no finite potential: far out it goes as "
            f"r^{power:.2f}. For a logarithmic potential use Multipole.from_potential"
        )
    return density * radius**2 / (n - 2 - power)
