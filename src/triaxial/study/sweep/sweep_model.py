"""One value of D1: held spherical, and free to go triaxial (§4.2 of the paper)."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.model.equilibrium import kinetic_ratio
from triaxial.model.maps import RAY, plane_grid, shape_profile
from triaxial.relaxation.bars import bar_growth
from triaxial.relaxation.iteration import relax
from triaxial.support.datasets import variable


def run(d1: float, settings: dict[str, Any], maps: dict[str, Any], threshold: bool) -> xr.Dataset:
    """Relax both ways and, if `threshold`, measure the growth of a small bar."""
    df, others = WilliamsEvans(d1=d1), {k: v for k, v in settings.items() if k != "symmetry"}
    sphere, free = (relax(df, symmetry, **others) for symmetry in ("spherical", "triaxial"))
    shapes = shape_profile(free, free.accuracy)
    points, coords = plane_grid(1.0, maps["radii"], maps["angles"])
    data = shapes.assign(
        anisotropy=variable(
            "radius",
            sphere.moments(np.outer(coords["radius"][1], RAY), maps["accuracy"]).anisotropy,
            note="held spherical",
        ),
        kinetic_ratio=variable("", kinetic_ratio(sphere), note="2 T_r / T_t, held spherical"),
        density=variable(
            "plane radius angle",
            free.density(points.reshape(-1, 3)).reshape(points.shape[:-1]),
            "density",
        ),
        converged=variable("", free.converged and sphere.converged),
        iterations=variable("", free.history.sizes["iteration"]),
        mass=variable("", free.history.mass[-1], "mass"),
    ).assign_coords(coords | {"d1": variable("", d1)})
    if threshold:
        bar = bar_growth(df, **settings)
        data = data.assign(growth=bar.growth, growth_converged=bar.converged)
    return data
