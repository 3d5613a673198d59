"""Whether the foci make the weak bar of the model with D0 = 1.814 and qz = 0.7.

The potential is held, and the density is found again with other foci. If the foci made the bar, it
would vanish with Δ₁², which alone tells the x axis from the y axis in the coordinates.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from triaxial.actions.fudge import StaeckelFudge
from triaxial.df.williams_evans import WilliamsEvans
from triaxial.model.model import Model
from triaxial.potential.harmonics import octant
from triaxial.relaxation.iteration import relax
from triaxial.support.arrays import on_rays
from triaxial.support.datasets import variable

FACTORS = np.array([1e-6, 0.5, 1.0, 2.0])


def run() -> xr.Dataset:
    """Return the mean of (x² - y²)/r² on spheres, by mass, with Δ₁² times each factor."""
    model, r, (rays, weights) = relax(WilliamsEvans(qz=0.7)), np.geomspace(0.05, 10, 12), octant(6)
    finder, bars = model.finder, []
    assert isinstance(finder, StaeckelFudge)
    for factor in FACTORS:
        foci = replace(finder.foci, delta1_squared=factor * finder.foci.delta1_squared)
        other = Model(model.df, StaeckelFudge(model.potential, foci))
        mass = other.density(on_rays(r, rays), 2.0).reshape(len(r), -1) * weights
        bars.append(mass @ (rays[:, 0] ** 2 - rays[:, 1] ** 2) / mass.sum(axis=1))
    return xr.Dataset(
        {"bar": variable("factor r", np.array(bars))},
        coords={"factor": variable("factor", FACTORS), "r": variable("r", r, "length")},
        attrs=model.marks,
    )
