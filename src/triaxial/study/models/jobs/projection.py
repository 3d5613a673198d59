"""The model on the sky."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.observe.projection import project
from triaxial.study.models.opening import open_model


def run(model: str, spec: dict[str, Any], view: dict[str, Any]) -> xr.Dataset:
    """Project along the configured direction."""
    subject = open_model(model, spec)
    extent = view["extent"] * subject.scale_radius
    image = project(
        subject,
        np.radians(view["theta"]),
        np.radians(view["phi"]),
        extent,
        view["pixels"],
        view["accuracy"],
    )
    return image.assign_attrs(subject.marks)
