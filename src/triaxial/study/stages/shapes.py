"""Axis ratios against radius."""

from typing import Any

import xarray as xr

from triaxial.study.measures import shape_profile
from triaxial.study.models import marks, open_model


def run(model: str, foci: str, spec: dict[str, Any], accuracy: float) -> xr.Dataset:
    """Fit ellipses to the contours of density and potential."""
    subject = open_model(model, foci, spec)
    return shape_profile(subject, accuracy).assign_attrs(marks(subject))
