"""Is the model an equilibrium? The Jeans equations, the virial theorem and the mass."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.arrays import Array
from triaxial.datasets import AXES, variable
from triaxial.model.base import BaseModel
from triaxial.study.measures import volume_grid
from triaxial.study.models import RAY, marks, open_model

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


def run(model: str, foci: str, spec: dict[str, Any], accuracy: float, radii: int) -> xr.Dataset:
    """Test the Jeans equations along the paper's ray, and the two integrals over the model."""
    subject = open_model(model, foci, spec)
    r = subject.dfs[0].scale_radius * np.geomspace(0.1, 30, radii)
    return xr.Dataset(
        {
            "jeans_residual": variable(
                "r i",
                jeans_residual(subject, np.outer(r, RAY), accuracy),
                note="over rho |grad Phi|",
            ),
            "virial_ratio": variable(
                "i", virial_ratios(subject, subject.accuracy), note="-2 K / W"
            ),
            "mass_ratio": variable(
                "",
                subject.mass_in_density / subject.mass,
                note="mass in the density over that in the DF",
            ),
        },
        coords={"r": variable("r", r, "length"), "i": AXES},
        attrs=marks(subject),
    )
