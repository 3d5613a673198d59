"""The tables behind a model's pictures: its principal planes, one ray, and its axis ratios."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triaxial.model.base import BaseModel
from triaxial.model.quadrature import TINY, raised_accuracy
from triaxial.potential.harmonics import octant
from triaxial.support.arrays import Array, direction, on_rays
from triaxial.support.datasets import variable

PLANES = ["xy", "xz"]
#: The direction θ = φ = π/4, along which the paper plots its profiles.
RAY = direction(np.pi / 4, np.pi / 4)

# The radii below are in scale radii. They set what the pictures show.
#: The ends of the polar grid in each plane, and of the profile along the ray.
_PLANE_SPAN, _RAY_SPAN = (0.01, 30), (0.05, 50)
#: Where axis ratios are measured: ten radii to a decade through the body, and fewer outside it.
_SHAPE_RADII = np.unique([*np.geomspace(0.1, 10, 21), 14, 20, 28, 38, 50])
#: The sizes of the two square grids of velocity ellipses: a wide view, and one of the centre.
_ELLIPSE_EXTENTS = np.array([5.0, 1.0])
#: Ellipses along a side of each grid.
_ELLIPSES = 7
#: A contour is fitted only if the model reaches this factor further, clear of the fall at its edge.
_EDGE_MARGIN = 1.3
#: The factor on the accuracy along the ray. Family boundaries are steps, which need more nodes.
_RAY_REFINEMENT = 2


def in_planes(along: Array, across: Array) -> Array:
    """Place points (x, y or z) in both principal planes; the shape is (plane, ..., 3)."""
    along, across, zero = np.broadcast_arrays(along, across, 0.0)
    xy = np.stack([along, across, zero], axis=-1)
    xz = np.stack([along, zero, across], axis=-1)
    return np.array([xy, xz])


def plane_grid(scale: float, radii: int, angles: int) -> tuple[Array, dict[str, Any]]:
    """Return the points of a polar grid over one quadrant of each plane, and its coordinates."""
    r = scale * np.geomspace(*_PLANE_SPAN, radii)
    angle = np.linspace(0, np.pi / 2, angles)
    coords = {
        "plane": PLANES,
        "radius": variable("radius", r, "length"),
        "angle": variable("angle", np.degrees(angle), "angle"),
    }
    return in_planes(r[:, None] * np.cos(angle), r[:, None] * np.sin(angle)), coords


def shape_profile(model: BaseModel, accuracy: float | None = None) -> xr.Dataset:
    """Return the axis ratios from 0.1 to 50 scale radii, or to near the edge of the model."""
    r = model.scale_radius * _SHAPE_RADII
    if all(df.mass_profile.truncated for df in model.dfs):
        on_axes = model.density(on_rays(_EDGE_MARGIN * r, np.eye(3))).reshape(-1, 3)
        filled = (on_axes > 0).all(axis=1)
        if filled.any():
            r = r[filled]
    return model.axis_ratios(r, accuracy)


class _Ellipses(NamedTuple):
    """The density and the velocity ellipse at points of the principal planes."""

    density: Array
    variances: Array  # (..., 2): σ² along x, and across it in the plane
    minor: Array  # σ along the ellipse's minor axis
    major: Array  # σ along its major axis
    angle: Array  # of the major axis from x, in degrees


def _ellipses(model: BaseModel, points: Array, accuracy: float | None) -> _Ellipses:
    """Cut the velocity ellipsoids at `points` (plane, ..., 3) by their planes."""
    moments = model.moments(points.reshape(-1, 3), accuracy)
    in_xy, in_xz = moments.dispersion_tensor.values.reshape(*points.shape, 3)
    tensor = np.array([in_xy[..., :2, :2], in_xz[..., ::2, ::2]])
    sigmas = np.sqrt(abs(np.linalg.eigvalsh(tensor)))
    angle = 0.5 * np.arctan2(2 * tensor[..., 0, 1], tensor[..., 0, 0] - tensor[..., 1, 1])
    return _Ellipses(
        density=moments.density.values.reshape(points.shape[:-1]),
        variances=np.diagonal(tensor, axis1=-2, axis2=-1),
        minor=sigmas[..., 0],
        major=sigmas[..., 1],
        angle=np.degrees(angle),
    )


def plane_maps(
    model: BaseModel, radii: int = 40, angles: int = 13, accuracy: float | None = None
) -> xr.Dataset:
    """Tabulate the density, dispersions and velocity ellipses in both principal planes."""
    points, coords = plane_grid(model.scale_radius, radii, angles)
    on_polar = _ellipses(model, points, accuracy)
    _, radial_angle, _ = coords["angle"]
    tilt = abs((on_polar.angle - radial_angle + 90) % 180 - 90)

    extents = model.scale_radius * _ELLIPSE_EXTENTS
    middles = extents[:, None] * (np.arange(_ELLIPSES) + 0.5) / _ELLIPSES
    on_cells = _ellipses(model, in_planes(middles[:, :, None], middles[:, None, :]), accuracy)

    polar = "plane radius angle"
    cells = "plane extent column row"
    return xr.Dataset(
        {
            "density": variable(polar, on_polar.density, "density"),
            "dispersion": variable(
                f"{polar} axis", on_polar.variances, "energy", "sigma^2 along x, and across it"
            ),
            "tilt": variable(polar, tilt, "angle", "major axis from the radial direction"),
            "ellipse_minor": variable(cells, on_cells.minor, "velocity"),
            "ellipse_major": variable(cells, on_cells.major, "velocity"),
            "ellipse_angle": variable(cells, on_cells.angle, "angle"),
            "ellipse_position": variable("extent column", middles, "length"),
        },
        coords=coords | {"extent": variable("extent", extents, "length")},
        attrs=model.marks,
    )


def ray_profile(model: BaseModel, radii: int = 30, accuracy: float | None = None) -> xr.Dataset:
    """Tabulate the density of each orbit family, and β, along the paper's ray."""
    r = model.scale_radius * np.geomspace(*_RAY_SPAN, radii)
    accuracy = raised_accuracy(accuracy or model.accuracy, _RAY_REFINEMENT)
    ray = model.moments(np.outer(r, RAY), accuracy)
    return xr.Dataset(
        {
            "ray_density": variable("r", ray.density, "density"),
            "ray_family_density": variable("r family", ray.family_density, "density"),
            "ray_anisotropy": variable("r", ray.anisotropy),
        },
        coords={"r": variable("r", r, "length"), "family": ray.family},
        attrs=model.marks,
    )


def shell_profile(model: BaseModel, r: Array, angles: int) -> xr.Dataset:
    """Return the density, σ_r, β and the shares of the families, averaged over spheres by mass."""
    rays, weights = octant(angles)
    moments = model.moments(on_rays(r, rays))
    mass = moments.density.values.reshape(len(r), -1) * weights
    total = np.maximum(mass.sum(axis=1), TINY)

    def mean(values: Array) -> Array:
        return np.sum(mass * values.reshape(mass.shape), axis=1) / total

    radial = mean(moments.sigma_r.values**2)
    tangential = mean(np.einsum("nii->n", moments.second_moment.values)) - radial
    beta = np.where(radial > 0, 1 - tangential / np.maximum(2 * radial, TINY), 0)
    family_density = moments.family_density.values.reshape(len(r), len(rays), -1)
    shares = weights @ family_density / total[:, None]
    return xr.Dataset(
        {
            "density": variable("r", mass.sum(axis=1), "density"),
            "sigma_r": variable("r", np.sqrt(radial), "velocity"),
            "anisotropy": variable("r", beta, note="with any streaming counted"),
            "family_share": variable("r family", shares),
        },
        coords={"r": variable("r", r, "length"), "family": moments.family},
        attrs=model.marks,
    )
