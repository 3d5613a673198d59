"""One cell of the survey over D0 and q_z."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.errors import AxisOrderError
from triaxial.relaxation.iteration import relax
from triaxial.support.datasets import variable

_RADII = np.array([0.1, 1.0])


def shape_class(b: float, c: float) -> str:
    """Name a shape by thirds of the triaxiality T = (1 - b²)/(1 - c²)."""
    if c > 0.98:
        return "round"
    triaxiality = (1 - b**2) / (1 - c**2)
    return "oblate" if triaxiality < 1 / 3 else "prolate" if triaxiality > 2 / 3 else "triaxial"


def run(d0: float, qz: float, settings: dict[str, Any]) -> xr.Dataset:
    """Relax one model. If that fails, `status` says how and the axis ratios are NaN."""
    b, c = np.full((2, len(_RADII)), np.nan)
    try:
        model = relax(WilliamsEvans(d0=d0, qz=qz), **settings)
        ratios = model.axis_ratios(_RADII)
        b, c = ratios.density_b.values, ratios.density_c.values
        status = "converged" if model.converged else "not converged"
    except AxisOrderError:
        status = "axes changed order"
    except ValueError as error:
        status = f"failed: {error}"
    shapes = [
        shape_class(*pair) if np.isfinite(pair).all() else "unknown"
        for pair in zip(b, c, strict=True)
    ]
    return xr.Dataset(
        {
            "density_b": variable("r", b),
            "density_c": variable("r", c),
            "shape_class": ("r", shapes),
            "status": status,
        },
        coords={
            "r": variable("r", _RADII, "length"),
            "d0": variable("", d0),
            "qz": variable("", qz),
        },
    )
