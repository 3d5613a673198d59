"""Axis ratios against radius."""

from typing import Any

import xarray as xr

from triaxial.model.maps import shape_profile
from triaxial.study.models.opening import open_model


def run(model: str, spec: dict[str, Any], accuracy: float) -> xr.Dataset:
    """Fit ellipses to the contours of density and potential."""
    subject = open_model(model, spec)
    return shape_profile(subject, accuracy).assign_attrs(subject.marks)
