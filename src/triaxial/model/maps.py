"""The tables behind a model's pictures: its principal planes, one ray, and its axis ratios."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.model.base import BaseModel
from triaxial.potential.harmonics import octant
from triaxial.support.arrays import Array, direction, on_rays
from triaxial.support.datasets import variable

PLANES = ["xy", "xz"]
#: The direction θ = φ = π/4, along which the paper plots its profiles.
RAY = direction(np.pi / 4, np.pi / 4)


def in_planes(along: Array, across: Array) -> Array:
    """Place points (x, y or z) in both principal planes; the shape is (plane, ..., 3)."""
    along, across, zero = np.broadcast_arrays(along, across, 0.0)
    return np.array([np.stack([along, across, zero], -1), np.stack([along, zero, across], -1)])


def plane_grid(scale: float, radii: int, angles: int) -> tuple[Array, dict[str, Any]]:
    """Return the points of a polar grid over one quadrant of each plane, and its coordinates."""
    r, angle = scale * np.geomspace(0.01, 30, radii), np.linspace(0, np.pi / 2, angles)
    coords = {
        "plane": PLANES,
        "radius": variable("radius", r, "length"),
        "angle": variable("angle", np.degrees(angle), "angle"),
    }
    return in_planes(r[:, None] * np.cos(angle), r[:, None] * np.sin(angle)), coords


def shape_profile(model: BaseModel, accuracy: float | None = None) -> xr.Dataset:
    """Return the axis ratios from 0.1 to 50 scale radii, or to near the edge of the model."""
    r = model.scale_radius * np.unique([*np.geomspace(0.1, 10, 21), 14, 20, 28, 38, 50])
    if all(df.mass_profile.truncated for df in model.dfs):
        filled = (model.density(on_rays(1.3 * r, np.eye(3))).reshape(-1, 3) > 0).all(axis=1)
        r = r[filled] if filled.any() else r
    return model.axis_ratios(r, accuracy)


def _in_plane(model: BaseModel, points: Array, accuracy: float | None) -> tuple[Array, ...]:
    """Return ρ, the in-plane 2×2 dispersion tensor, its two σ (minor first) and its major axis's angle."""
    moments = model.moments(points.reshape(-1, 3), accuracy)
    full = moments.dispersion_tensor.values.reshape(*points.shape, 3)
    tensor = np.array([full[0][..., :2, :2], full[1][..., ::2, ::2]])
    angle = 0.5 * np.arctan2(2 * tensor[..., 0, 1], tensor[..., 0, 0] - tensor[..., 1, 1])
    density = moments.density.values.reshape(points.shape[:-1])
    return density, tensor, np.sqrt(abs(np.linalg.eigvalsh(tensor))), np.degrees(angle)


def plane_maps(
    model: BaseModel, radii: int = 40, angles: int = 13, accuracy: float | None = None
) -> xr.Dataset:
    """Tabulate the density, dispersions and velocity ellipses in both principal planes."""
    points, coords = plane_grid(model.scale_radius, radii, angles)
    density, tensor, _, major = _in_plane(model, points, accuracy)
    tilt = abs((major - coords["angle"][1] + 90) % 180 - 90)
    extents = model.scale_radius * np.array([5.0, 1.0])
    steps = extents[:, None] * (np.arange(7) + 0.5) / 7
    _, _, sigma, angle = _in_plane(model, in_planes(steps[:, :, None], steps[:, None, :]), accuracy)
    polar, cells = "plane radius angle", "plane extent column row"
    diagonal = np.diagonal(tensor, axis1=-2, axis2=-1)
    return xr.Dataset(
        {
            "density": variable(polar, density, "density"),
            "dispersion": variable(
                f"{polar} axis", diagonal, "energy", "sigma^2 along x, and across it"
            ),
            "tilt": variable(polar, tilt, "angle", "major axis from the radial direction"),
            "ellipse_minor": variable(cells, sigma[..., 0], "velocity"),
            "ellipse_major": variable(cells, sigma[..., 1], "velocity"),
            "ellipse_angle": variable(cells, angle, "angle"),
            "ellipse_position": variable("extent column", steps, "length"),
        },
        coords=coords | {"extent": variable("extent", extents, "length")},
        attrs=model.marks,
    )


def ray_profile(model: BaseModel, radii: int = 30, accuracy: float | None = None) -> xr.Dataset:
    """Tabulate the density of each orbit family, and β, along the paper's ray."""
    r = model.scale_radius * np.geomspace(0.05, 50, radii)
    # Family boundaries are steps in the integrand, so their shares need more nodes.
    ray = model.moments(np.outer(r, RAY), min(2 * (accuracy or model.accuracy), 16))
    return xr.Dataset(
        {
            "ray_density": variable("r", ray.density, "density"),
            "ray_family_density": variable("r family", ray.family_density, "density"),
            "ray_anisotropy": variable("r", ray.anisotropy),
        },
        coords={"r": variable("r", r, "length"), "family": ray.family},
        attrs=model.marks,
    )


def shell_profile(model: BaseModel, r: Array, angles: int = 4) -> xr.Dataset:
    """Return the density, σ_r, β and the shares of the families, averaged over spheres by mass."""
    rays, weights = octant(angles)
    moments = model.moments(on_rays(r, rays))
    mass = moments.density.values.reshape(len(r), -1) * weights
    total = np.maximum(mass.sum(axis=1), 1e-300)

    def mean(values: Array) -> Array:
        return np.sum(mass * values.reshape(mass.shape), axis=1) / total

    radial, whole = (
        mean(moments.sigma_r.values**2),
        mean(np.einsum("nii->n", moments.second_moment.values)),
    )
    shares = weights @ moments.family_density.values.reshape(len(r), len(rays), -1) / total[:, None]
    beta = 1 - (whole - radial) / np.maximum(2 * radial, 1e-300)
    return xr.Dataset(
        {
            "density": variable("r", mass.sum(axis=1), "density"),
            "sigma_r": variable("r", np.sqrt(radial), "velocity"),
            "anisotropy": variable(
                "r", np.where(radial > 0, beta, 0), note="with any streaming counted"
            ),
            "family_share": variable("r family", shares),
        },
        coords={"r": variable("r", r, "length"), "family": moments.family},
        attrs=model.marks,
    )
