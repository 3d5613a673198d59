"""How far a model is from steady."""

from typing import Any

import xarray as xr

from triaxial.study.models.opening import open_model


def measure(model: str, spec: dict[str, Any], drift: dict[str, Any]) -> xr.Dataset:
    """Return the drift of each component."""
    return open_model(model, spec).drift(**drift)
