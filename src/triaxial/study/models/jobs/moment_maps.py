"""Moments in the principal planes and along the paper's ray."""

from typing import Any

import numpy as np
import xarray as xr

from triaxial.model.maps import RAY, plane_maps, ray_profile
from triaxial.potential.formulas import hernquist_density, isochrone_density
from triaxial.study.models.opening import open_model
from triaxial.support.datasets import variable


def run(model: str, spec: dict[str, Any], maps: dict[str, Any]) -> xr.Dataset:
    """Tabulate the maps, the velocity ellipses and the density of each orbit family."""
    subject = open_model(model, spec)
    ray = ray_profile(subject, maps["radii"], maps["accuracy"])
    cusped = any(df.mass_profile.cusped for df in subject.dfs)
    name, profile = ("Hernquist", hernquist_density) if cusped else ("isochrone", isochrone_density)
    reference = profile(subject.mass, subject.scale_radius)(np.outer(ray.r, RAY))
    data = plane_maps(subject, **maps).merge(ray)
    return data.assign(ray_reference=variable("r", reference, "density", name))
