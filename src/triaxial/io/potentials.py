"""Potentials, and the parts of a model's potential, as Datasets."""

import numpy as np
import xarray as xr

from triaxial.model.gravity import Gravity
from triaxial.potential.density_grid import DensityGrid
from triaxial.potential.harmonics import orders
from triaxial.potential.multipole import Multipole
from triaxial.support.datasets import variable

# What is left of a force after subtracting a part of it is rounding, or interpolation, below this share.
_SIGNIFICANT = 1e-4


def potential_data(potential: Multipole) -> xr.Dataset:
    """Describe a potential."""
    radial, (n, m) = potential.radial, orders(potential.l_max).T
    return xr.Dataset(
        {
            "phi_lm": variable(
                "radius harmonic", radial.values, "energy", "less the escape energy"
            ),
            "dphi_lm": variable("radius harmonic", radial.slopes, "energy", "derivative by ln r"),
            "scale": variable("", potential.scale, "length"),
            "escape_energy": variable("", potential.escape_energy, "energy"),
        },
        coords={
            "radius": variable("radius", radial.radii, "length"),
            "l": ("harmonic", n),
            "m": ("harmonic", m),
        },
    )


def potential_of(data: xr.Dataset) -> Multipole:
    """Rebuild a potential."""
    arrays = data.radius.values, data.phi_lm.values, data.dphi_lm.values
    return Multipole(*arrays, float(data.scale), float(data.escape_energy))


def recovered(total: Multipole, history: xr.Dataset | None) -> Gravity:
    """Split the potential of a file of format 1, which kept only the sum.

    The stars' part is that of the last density in the history. Of the rest, whatever is Keplerian
    at the centre is the black hole, and all other fixed potentials come back as one.
    """
    if history is None:
        return Gravity(external=(total,))
    angles = round(np.sqrt(history.sizes["direction"]))
    l_max = 0 if history.attrs["symmetry"] == "spherical" else int(history.attrs["l_max"])
    grid = DensityGrid(history.r.values, angles, l_max, total.scale)
    own, r = grid.potential(np.log(history.density.values[-1])), total.radial.radii
    rest = np.array(total.radial(r))
    rest[:, :, : len(orders(l_max))] -= own.radial(r)
    enclosed = rest[1, :, 0] * r
    keplerian = (
        enclosed[0] > 0.5 * total.radial.slopes[0, 0] * r[0] and enclosed[12] < 1.01 * enclosed[0]
    )
    hole = float(enclosed[0]) if keplerian else 0.0
    rest[:, :, 0] += np.array([[hole], [-hole]]) / r
    kept = rest[1, :, 0] > _SIGNIFICANT * total.radial.slopes[:, 0]
    if kept.sum() < 6:
        return Gravity(own, (), hole)
    external = Multipole(r[kept], rest[0, kept], rest[1, kept], total.scale, total.escape_energy)
    return Gravity(own, (external,), hole)
