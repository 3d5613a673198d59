"""A model on the sky: its projection, its isophotes, and their twist from every direction."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.observe.isophotes import TWIST_ISOPHOTES, fit_isophotes
from triaxial.observe.projection import project
from triaxial.study.models.opening import open_model
from triaxial.support.datasets import variable

#: The smallest isophote, in scale radii, or as a share of the largest if the model is smaller than that.
_SMALLEST = 0.1
#: The largest isophote over the radius at which a truncated model's light ends, to stay clear of it.
_WITHIN_EDGE = 0.85
_PROFILE_ISOPHOTES = 41  # enough for a smooth curve
#: Isophotes are fitted to a projection's polar image, so its square map can be as small as is allowed.
_FEWEST_PIXELS = 2


def projection(model: str, spec: dict[str, Any], view: dict[str, Any]) -> xr.Dataset:
    """Project a model along the direction of the config's `view`."""
    subject = open_model(model, spec)
    image = project(
        subject,
        theta=np.radians(view["theta"]),
        phi=np.radians(view["phi"]),
        extent=view["extent"] * subject.scale_radius,
        pixels=view["pixels"],
        accuracy=view["accuracy"],
    )
    return image.assign_attrs(subject.marks)


def isophotes(projection: str) -> xr.Dataset:
    """Fit from 0.1 scale radii to the edge of the map. `twist` is that inside one scale radius."""
    image = read(projection)
    lit = (image.polar_surface_density > 0).all("azimuth")
    edge_of_light = float(image.radius[lit].max())
    largest = min(float(image.x.max()), _WITHIN_EDGE * edge_of_light)
    reach_of_twist = min(image.scale_radius, largest)
    smallest = _SMALLEST * reach_of_twist

    inner = fit_isophotes(image, np.linspace(smallest, reach_of_twist, TWIST_ISOPHOTES))
    profile = fit_isophotes(image, np.geomspace(smallest, largest, _PROFILE_ISOPHOTES))
    return profile.assign(twist=inner.twist, twist_per_scale_radius=inner.twist_per_scale_radius)


def twist_map(model: str, spec: dict[str, Any], directions: int, accuracy: float) -> xr.Dataset:
    """Observe from a grid over one octant, which by symmetry covers the sphere."""
    subject = open_model(model, spec)
    angles = (np.arange(directions) + 0.5) * np.pi / (2 * directions)
    twist = np.empty((directions, directions))
    ellipticity = np.empty((directions, directions))
    for i, theta in enumerate(angles):
        for j, phi in enumerate(angles):
            image = project(subject, theta, phi, pixels=_FEWEST_PIXELS, accuracy=accuracy)
            fit = fit_isophotes(image)
            twist[i, j] = fit.twist_per_scale_radius
            ellipticity[i, j] = fit.ellipticity.mean()
    return xr.Dataset(
        {
            "twist": variable("theta phi", twist, "angle", note="per scale radius"),
            "ellipticity": variable("theta phi", ellipticity, note="mean inside one scale radius"),
        },
        coords={name: variable(name, np.degrees(angles), "angle") for name in ("theta", "phi")},
        attrs=subject.marks,
    )
