"""The isophote twist from every direction."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.observe.isophotes import fit_isophotes
from triaxial.observe.projection import project
from triaxial.study.models.opening import open_model
from triaxial.support.datasets import variable


def run(model: str, spec: dict[str, Any], directions: int, accuracy: float) -> xr.Dataset:
    """Observe from a grid over one octant, which by symmetry covers the sphere."""
    subject = open_model(model, spec)
    angles = (np.arange(directions) + 0.5) * np.pi / (2 * directions)
    fits = [
        [fit_isophotes(project(subject, theta, phi, pixels=2, accuracy=accuracy)) for phi in angles]
        for theta in angles
    ]
    return xr.Dataset(
        {
            "twist": variable(
                "theta phi",
                [[fit.twist_per_scale_radius for fit in row] for row in fits],
                "angle",
                "per scale radius",
            ),
            "ellipticity": variable(
                "theta phi",
                [[fit.ellipticity.mean() for fit in row] for row in fits],
                note="mean inside one scale radius",
            ),
        },
        coords={name: variable(name, np.degrees(angles), "angle") for name in ("theta", "phi")},
        attrs=subject.marks,
    )
