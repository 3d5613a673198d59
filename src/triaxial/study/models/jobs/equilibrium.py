"""Is the model an equilibrium? The Jeans equations, the virial theorem and the mass."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.model.equilibrium import jeans_residual, virial_ratios
from triaxial.model.maps import RAY
from triaxial.study.models.opening import open_model
from triaxial.support.datasets import AXES, variable

#: The ends of the ray in scale radii: from where shapes are quoted, to the edge of the maps.
_INNERMOST, _OUTERMOST = 0.1, 30


def residuals(model: str, spec: dict[str, Any], accuracy: float, radii: int) -> xr.Dataset:
    """Test the Jeans equations along the paper's ray, and the two integrals over the model."""
    subject = open_model(model, spec)
    r = subject.scale_radius * np.geomspace(_INNERMOST, _OUTERMOST, radii)
    jeans = jeans_residual(subject, np.outer(r, RAY), accuracy)
    virial = virial_ratios(subject, subject.accuracy)
    mass = subject.mass_in_density / subject.mass
    return xr.Dataset(
        {
            "jeans_residual": variable("r i", jeans, note="over rho |grad Phi|"),
            "virial_ratio": variable("i", virial, note="-2 K / W"),
            "mass_ratio": variable("", mass, note="mass in the density over that in the DF"),
        },
        coords={"r": variable("r", r, "length"), "i": AXES},
        attrs=subject.marks,
    )
