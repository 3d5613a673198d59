"""Axis ratios of the mass in cells, by iterating the inertia tensor as `measure_particles` does.

In a core any ellipsoid nearly fits, so the iteration amplifies every error of the quadrature. The cells'
density is therefore interpolated to Gauss's directions, and the ellipsoid has a smooth edge.
"""

import numpy as np
from scipy.special import ndtr

from triaxial.model.averaging.cells import RAYS, STEP, Cells
from triaxial.potential.harmonics import harmonics, octant, on_octant
from triaxial.support.arrays import Array, on_rays

#: Each iteration removes a third or more of the error, except in a core.
_ITERATIONS = 25
#: The order to which ln ρ is interpolated, and the angles to a quadrant of the quadrature.
_L_MAX, _ANGLES = 4, 5
#: The σ of the edge in ln r. The sum over shells is then exact to 1e-5.
_EDGE = 0.8 * STEP
#: An empty cell gets this share of the mean density of its shell.
_FLOOR = 1e-3


def axis_ratios(cells: Cells, mass: Array, r: Array) -> Array:
    """Return b/a and c/a, as (2, radius), of the ellipsoids with the volumes of spheres of radii `r`."""
    density = mass / cells.integrals(np.ones(mass.size))
    floor = _FLOOR * abs(density).mean(axis=1, keepdims=True) + 1e-200 * density.max()
    to_harmonics = np.linalg.pinv(harmonics(_L_MAX, cells.points[:RAYS] / cells.radii[0]))
    log_density = np.log(np.maximum(density, floor)) @ (on_octant(_L_MAX, _ANGLES) @ to_harmonics).T
    directions, weights = octant(_ANGLES)
    squares = on_rays(cells.radii, directions) ** 2
    moments = (np.exp(log_density) * np.outer(cells.radii**3, weights)).reshape(-1, 1) * squares

    axes = np.ones((len(r), 3))  # their squares, with a product of 1
    for _ in range(_ITERATIONS):
        depth = -0.5 * np.log((1 / axes) @ squares.T / r[:, None] ** 2)
        axes = ndtr(depth / _EDGE) @ moments
        axes /= np.exp(np.log(axes).mean(axis=1, keepdims=True))
    return np.sqrt(axes[:, 1:] / axes[:, :1]).T
