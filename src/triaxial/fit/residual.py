"""How well a fitted model meets the deprojected light, at the points where it was fitted."""

import numpy as np
import xarray as xr

from triaxial.fit.library import LightResponse
from triaxial.support.arrays import Array
from triaxial.support.datasets import AXES, variable


def missed_light(light_error: float) -> str:
    """Say by how much a trial misses the light."""
    return (
        f"this trial misses the deprojected light by {light_error:.1%} (rms), so it is not "
        "self-consistent"
    )


def measure(light: LightResponse, errors: Array) -> xr.Dataset:
    """Record a model's `errors` at the points of the light.

    The variables that a matched model's residual also has mean the same here. They cover all the points,
    so unlike `light_error` they include the faint tail, which is held only loosely.
    """
    median, error_95 = np.quantile(abs(errors), [0.5, 0.95])
    light_error = light.rms(errors)
    return xr.Dataset(
        {
            "density_error": variable("point", errors, note="model over target, less 1"),
            "median_error": variable("", median),
            "error_95": variable("", error_95, note="95% of the points have a smaller error"),
            "light_error": variable(
                "", light_error, note="rms, within the radius of 90% of the light"
            ),
        },
        coords={"position": variable("point i", light.points, "length"), "i": AXES},
    )
