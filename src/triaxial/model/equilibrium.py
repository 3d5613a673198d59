"""Is a model an equilibrium? The Jeans equations and the virial theorem."""

import numpy as np

from triaxial.model.base import BaseModel
from triaxial.potential.harmonics import octant
from triaxial.support.arrays import Array, log_grid, on_rays

_STENCIL = np.array([[-2, -1, 1, 2], [1 / 12, -2 / 3, 2 / 3, -1 / 12]])


def jeans_residual(model: BaseModel, points: Array, accuracy: float) -> Array:
    """Return ∂_j(ρ<v_i v_j>) + ρ ∂_i Φ over ρ |∇Φ|, by fourth-order differences."""
    # In a core the pressure changes little across r, so short steps would see quadrature noise.
    core = min(0 if df.mass_profile.cusped else df.scale_radius for df in model.dfs)
    step = 0.08 * np.hypot(np.linalg.norm(points, axis=1), core)
    shifted = (
        points[:, None, None]
        + step[:, None, None, None] * np.eye(3)[:, None] * _STENCIL[0, :, None]
    )
    moments = model.moments(shifted.reshape(-1, 3), accuracy)
    stress = (moments.density * moments.second_moment).values.reshape(len(points), 3, 4, 3, 3)
    divergence = np.einsum("njkij,k->ni", stress, _STENCIL[1]) / step[:, None]
    weight = model.density(points, accuracy)[:, None] * model.potential.acceleration(points)
    return (divergence - weight) / np.maximum(np.linalg.norm(weight, axis=1, keepdims=True), 1e-300)


def virial_ratios(model: BaseModel, accuracy: float) -> Array:
    """Return -2 K_ii / W_ii for each axis; 1 in equilibrium."""
    points, volume = volume_grid(model, 5)
    moments = model.moments(points, accuracy)
    mass = volume * moments.density.values
    return -np.einsum("n,nii->i", mass, moments.second_moment.values) / (
        mass @ (points * model.potential.acceleration(points))
    )


def volume_grid(model: BaseModel, angles: int) -> tuple[Array, Array]:
    """Return points and their volumes, for integrals over the whole model."""
    r, (directions, weights) = log_grid(*model.extent, 5), octant(angles)
    return on_rays(r, directions), np.outer(4 * np.pi * r**3 * np.log(r[1] / r[0]), weights).ravel()


def kinetic_ratio(sphere: BaseModel) -> float:
    """Return 2 T_r / T_t of a spherical model."""
    points, volume = volume_grid(sphere, 1)
    moments = sphere.moments(points, min(2 * sphere.accuracy, 16))
    total = volume * moments.density.values * np.einsum("nii->n", moments.second_moment.values)
    radial = np.sum(total / (3 - 2 * moments.anisotropy.values))
    return float(2 * radial / (total.sum() - radial))
