"""Ellipses fitted to the projection."""

import numpy as np
import xarray as xr

from triaxial.io.netcdf import read
from triaxial.observe.isophotes import fit_isophotes


def run(projection: str) -> xr.Dataset:
    """Fit from 0.1 scale radii to the edge of the map. `twist` is that inside one scale radius."""
    image = read(projection)
    sizes = np.geomspace(0.1 * image.scale_radius, float(image.x.max()), 41)
    return fit_isophotes(image, sizes).assign(twist=fit_isophotes(image).twist)
