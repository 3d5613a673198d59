"""Ellipses fitted to the projection."""

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.observe.isophotes import fit_isophotes


def run(projection: str) -> xr.Dataset:
    """Fit from 0.1 scale radii to the edge of the map. `twist` is that inside one scale radius."""
    image = read(projection)
    filled = (image.polar_surface_density > 0).all("azimuth")
    last = min(float(image.x.max()), 0.85 * float(image.radius[filled].max()))
    first = min(0.1 * image.scale_radius, 0.1 * last)
    inner = fit_isophotes(image, np.linspace(first, min(image.scale_radius, last), 19))
    twists = {name: inner[name] for name in ("twist", "twist_per_scale_radius")}
    return fit_isophotes(image, np.geomspace(first, last, 41)).assign(twists)
