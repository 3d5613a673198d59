"""The model on the sky."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.observe.projection import project
from triaxial.study.models import marks, open_model


def run(model: str, foci: str, spec: dict[str, Any], view: dict[str, Any]) -> xr.Dataset:
    """Project along the configured direction."""
    subject = open_model(model, foci, spec)
    extent = view["extent"] * subject.dfs[0].scale_radius
    image = project(
        subject,
        np.radians(view["theta"]),
        np.radians(view["phi"]),
        extent,
        view["pixels"],
        view["accuracy"],
    )
    return image.assign_attrs(marks(subject))
