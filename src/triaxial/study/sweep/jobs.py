"""The models of the D1 sweep, each held spherical and then free to go triaxial (§4.2 of the paper)."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.df.williams_evans import WilliamsEvans
from triaxial.io.netcdf import read
from triaxial.model.equilibrium import kinetic_ratio
from triaxial.model.maps import RAY, plane_grid, shape_profile
from triaxial.relaxation.bars import bar_growth_in, relaxed_sphere
from triaxial.relaxation.iteration import relax
from triaxial.support.datasets import variable


def model(d1: float, settings: dict[str, Any], maps: dict[str, Any], threshold: bool) -> xr.Dataset:
    """Relax one value of D1 both ways and, if `threshold`, measure the growth of a small bar."""
    df = WilliamsEvans(d1=d1)
    sphere = relaxed_sphere(df, settings)
    numerical = {key: value for key, value in settings.items() if key != "symmetry"}
    free = relax(df, "triaxial", **numerical)
    assert free.history is not None

    shapes = shape_profile(free, free.accuracy)
    points, coords = plane_grid(df.scale_radius, maps["radii"], maps["angles"])
    radii = xr.Dataset(coords=coords).radius.values
    anisotropy = sphere.moments(np.outer(radii, RAY), maps["accuracy"]).anisotropy
    density = free.density(points.reshape(-1, 3)).reshape(points.shape[:-1])
    data = shapes.assign(
        anisotropy=variable("radius", anisotropy, note="held spherical"),
        kinetic_ratio=variable("", kinetic_ratio(sphere), note="2 T_r / T_t, held spherical"),
        density=variable("plane radius angle", density, "density"),
        converged=variable("", free.converged and sphere.converged),
        iterations=variable("", free.history.sizes["iteration"]),
        mass=variable("", free.history.mass[-1], "mass"),
    )
    data = data.assign_coords(coords | {"d1": variable("", d1)})
    if threshold:
        bar = bar_growth_in(sphere, **settings)
        data = data.assign(growth=bar.growth, growth_converged=bar.converged)
    return data


def gather(models: list[str]) -> xr.Dataset:
    """Stack the models along `d1`."""
    stacked = xr.concat(
        [read(path) for path in models],
        "d1",
        data_vars="all",
        coords="minimal",
        compat="override",
        join="exact",
    )
    return stacked.sortby("d1")
