"""The survey: the shapes to which Williams–Evans models relax, over D0 and q_z."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.errors import AxisOrderError
from triaxial.io.netcdf import read
from triaxial.relaxation.iteration import relax
from triaxial.support.datasets import variable

#: Where the shape is measured, in scale radii: where the paper quotes it, and at the scale radius.
_RADII = np.array([0.1, 1.0])
#: Above this c/a a model is called round, since small errors would decide its triaxiality.
_ROUND = 0.98


def shape_class(b: float, c: float) -> str:
    """Name a shape by thirds of the triaxiality T = (1 - b²)/(1 - c²)."""
    if not (np.isfinite(b) and np.isfinite(c)):
        return "unknown"
    if c > _ROUND:
        return "round"
    triaxiality = (1 - b**2) / (1 - c**2)
    if triaxiality < 1 / 3:
        return "oblate"
    if triaxiality > 2 / 3:
        return "prolate"
    return "triaxial"


def cell(d0: float, qz: float, settings: dict[str, Any]) -> xr.Dataset:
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
    return xr.Dataset(
        {
            "density_b": variable("r", b),
            "density_c": variable("r", c),
            "shape_class": ("r", list(map(shape_class, b, c))),
            "status": status,
        },
        coords={
            "r": variable("r", _RADII, "length"),
            "d0": variable("", d0),
            "qz": variable("", qz),
        },
    )


def gather(models: list[str]) -> xr.Dataset:
    """Arrange the cells over `d0` and `qz`."""
    cells = [read(path) for path in models]
    listed = xr.concat(cells, "cell", data_vars="all", coords=["d0", "qz"], join="exact")
    return listed.set_index(cell=["d0", "qz"]).unstack("cell")
