"""Is a model an equilibrium? The Jeans equations and the virial theorem."""

import numpy as np

from triaxial.model.base import BaseModel
from triaxial.model.quadrature import TINY, raised_accuracy
from triaxial.potential.harmonics import octant
from triaxial.support.arrays import Array, log_grid, on_rays

#: The offsets, in steps, and the weights of a fourth-order central difference.
_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
_DIFFERENCE = np.array([1 / 12, -2 / 3, 2 / 3, -1 / 12])
#: The difference step over the radius. A shorter one trades truncation error for the quadrature's noise.
_RELATIVE_STEP = 0.08
#: Radii to a decade, and angles to a quadrant, of a volume integral. They trade error against time.
_PER_DECADE, _VIRIAL_ANGLES = 5, 5
#: The factor on the accuracy for 2 T_r / T_t. A sphere needs one ray, so it can afford a finer rule.
_SPHERE_REFINEMENT = 2


def jeans_residual(model: BaseModel, points: Array, accuracy: float) -> Array:
    """Return ∂_j(ρ<v_i v_j>) + ρ ∂_i Φ over ρ |∇Φ|, by fourth-order differences."""
    # In a core the pressure changes little across r, so short steps would see quadrature noise.
    core = min(0 if df.mass_profile.cusped else df.scale_radius for df in model.dfs)
    step = _RELATIVE_STEP * np.hypot(np.linalg.norm(points, axis=1), core)
    shifts = step[:, None, None, None] * np.eye(3)[:, None] * _OFFSETS[:, None]
    stencil = points[:, None, None] + shifts  # (point, axis of the shift, offset, 3)

    moments = model.moments(stencil.reshape(-1, 3), accuracy)
    stress = (moments.density * moments.second_moment).values.reshape(*stencil.shape, 3)
    divergence = np.einsum("njkij,k->ni", stress, _DIFFERENCE) / step[:, None]
    force = model.density(points, accuracy)[:, None] * model.potential.acceleration(points)
    return (divergence - force) / np.maximum(np.linalg.norm(force, axis=1, keepdims=True), TINY)


def virial_ratios(model: BaseModel, accuracy: float) -> Array:
    """Return -2 K_ii / W_ii for each axis; 1 in equilibrium."""
    points, volume = volume_grid(model, _VIRIAL_ANGLES)
    moments = model.moments(points, accuracy)
    mass = volume * moments.density.values
    twice_kinetic = np.einsum("n,nii->i", mass, moments.second_moment.values)
    virial = mass @ (points * model.potential.acceleration(points))
    return -twice_kinetic / virial


def volume_grid(model: BaseModel, angles: int) -> tuple[Array, Array]:
    """Return points and their volumes, for integrals over the whole model."""
    r = log_grid(*model.extent, _PER_DECADE)
    directions, weights = octant(angles)
    shell_volume = 4 * np.pi * r**3 * np.log(r[1] / r[0])
    return on_rays(r, directions), np.outer(shell_volume, weights).ravel()


def kinetic_ratio(sphere: BaseModel) -> float:
    """Return 2 T_r / T_t of a spherical model."""
    points, volume = volume_grid(sphere, angles=1)
    moments = sphere.moments(points, raised_accuracy(sphere.accuracy, _SPHERE_REFINEMENT))
    mean_square = np.einsum("nii->n", moments.second_moment.values)
    total = volume * moments.density.values * mean_square
    radial = np.sum(total / (3 - 2 * moments.anisotropy.values))  # <v²> = (3 - 2β) σ_r²
    tangential = total.sum() - radial
    return float(2 * radial / tangential)
