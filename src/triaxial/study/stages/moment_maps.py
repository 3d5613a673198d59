"""Moments in the principal planes and along the paper's ray."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.arrays import Array
from triaxial.datasets import variable
from triaxial.model.base import BaseModel
from triaxial.potential.formulas import hernquist_density, isochrone_density
from triaxial.study.measures import in_planes, plane_grid
from triaxial.study.models import RAY, marks, open_model


def _in_plane(
    model: BaseModel, points: Array, accuracy: float
) -> tuple[Array, Array, Array, Array]:
    """Return ρ, the in-plane 2×2 dispersion tensor, its two σ (minor first) and its major axis's angle."""
    moments = model.moments(points.reshape(-1, 3), accuracy)
    full = moments.dispersion.values.reshape(*points.shape, 3)
    tensor = np.array([full[0][..., :2, :2], full[1][..., ::2, ::2]])
    angle = 0.5 * np.arctan2(2 * tensor[..., 0, 1], tensor[..., 0, 0] - tensor[..., 1, 1])
    return (
        moments.density.values.reshape(points.shape[:-1]),
        tensor,
        np.sqrt(abs(np.linalg.eigvalsh(tensor))),
        np.degrees(angle),
    )


def run(model: str, foci: str, spec: dict[str, Any], maps: dict[str, Any]) -> xr.Dataset:
    """Tabulate the maps, the velocity ellipses and the density of each orbit family."""
    subject, accuracy = open_model(model, foci, spec), maps["accuracy"]
    df = subject.dfs[0]
    points, coords = plane_grid(df.scale_radius, maps["radii"], maps["angles"])
    density, tensor, _, major = _in_plane(subject, points, accuracy)
    tilt = abs((major - coords["angle"][1] + 90) % 180 - 90)

    extents = df.scale_radius * np.array([5.0, 1.0])
    steps = extents[:, None] * (np.arange(7) + 0.5) / 7
    _, _, sigma, angle = _in_plane(
        subject, in_planes(steps[:, :, None], steps[:, None, :]), accuracy
    )

    r = df.scale_radius * np.geomspace(0.05, 50, maps["radii"])
    # Family boundaries are steps in the integrand, so their shares need more nodes.
    ray = subject.moments(np.outer(r, RAY), min(2 * accuracy, 16))
    name, profile = (
        ("Hernquist", hernquist_density)
        if df.mass_profile.cusped
        else ("isochrone", isochrone_density)
    )
    return xr.Dataset(
        {
            "density": variable("plane radius angle", density, "density"),
            "dispersion": variable(
                "plane radius angle axis",
                np.diagonal(tensor, axis1=-2, axis2=-1),
                "energy",
                "sigma^2 along x, and across it",
            ),
            "tilt": variable(
                "plane radius angle", tilt, "angle", "major axis from the radial direction"
            ),
            "ellipse_minor": variable("plane extent column row", sigma[..., 0], "velocity"),
            "ellipse_major": variable("plane extent column row", sigma[..., 1], "velocity"),
            "ellipse_angle": variable("plane extent column row", angle, "angle"),
            "ellipse_position": variable("extent column", steps, "length"),
            "ray_density": variable("r", ray.density, "density"),
            "ray_family_density": variable("r family", ray.family_density, "density"),
            "ray_anisotropy": variable("r", ray.anisotropy),
            "ray_reference": variable(
                "r", profile(subject.mass, df.scale_radius)(np.outer(r, RAY)), "density", name
            ),
        },
        coords=coords
        | {
            "extent": variable("extent", extents, "length"),
            "r": variable("r", r, "length"),
            "family": ray.family,
        },
        attrs=marks(subject),
    )
