"""Potentials, and the parts of a model's potential, as Datasets."""

import numpy as np
import xarray as xr

from triaxial.dimensions import Scales
from triaxial.model.gravity import Gravity
from triaxial.potential.density_grid import DensityGrid
from triaxial.potential.harmonics import orders
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array
from triaxial.support.datasets import variable

#: The attributes that hold a potential's `Scales`.
_SCALES = "solar_masses", "kpc", "of_galpy"
#: A residual force below this share of the total is rounding or interpolation error.
_SIGNIFICANT = 1e-4
#: A quintic spline through the residual potential needs this many radii.
_FEWEST_RADII = 6
#: A black hole gives more than this share of the force at the innermost radius.
_HOLE_DOMINATES = 0.5
#: Around it, the enclosed mass grows by less than this factor over this many radii of the table
#: (half a decade). That of a cusp grows by far more.
_KEPLERIAN_GROWTH, _KEPLERIAN_RADII = 1.01, 12


def potential_data(potential: Multipole) -> xr.Dataset:
    """Describe a potential."""
    radial = potential.radial
    n, m = orders(potential.l_max).T
    return xr.Dataset(
        {
            "phi_lm": variable(
                "radius harmonic", radial.values, "energy", "less the escape energy"
            ),
            "dphi_lm": variable("radius harmonic", radial.slopes, "energy", "derivative by ln r"),
            "scale": variable("", potential.scale, "length"),
            "escape_energy": variable("", potential.escape_energy, "energy"),
            "in_solar_units": variable("", int(potential.physical)),
        },
        coords={
            "radius": variable("radius", radial.radii, "length"),
            "l": ("harmonic", n),
            "m": ("harmonic", m),
        },
        attrs=dict(zip(_SCALES, map(float, potential.scales or ()), strict=False)),
    )


def potential_of(data: xr.Dataset) -> Multipole:
    """Rebuild a potential."""
    potential = Multipole(
        radii=data.radius.values,
        values=data.phi_lm.values,
        slopes=data.dphi_lm.values,
        scale=float(data.scale),
        escape_energy=float(data.escape_energy),
        physical=bool(data.get("in_solar_units", 0)),
    )
    if _SCALES[0] not in data.attrs:
        return potential
    mass, length, of_galpy = (data.attrs.get(name, 0) for name in _SCALES)
    return potential.marked(Scales(float(mass), float(length), bool(of_galpy)))


def gravity_of_format_1(total: Multipole, history: xr.Dataset | None) -> Gravity:
    """Split the potential of a file of format 1, which kept only the sum.

    The stars' part is that of the last density in the history. Of the rest, whatever is Keplerian
    at the centre is the black hole, and all other fixed potentials come back as one.
    """
    if history is None:
        return Gravity(external=(total,))
    own = _own_potential(history, total.scale)
    r = total.radial.radii
    total_slope = total.radial.slopes[:, 0]

    values, slopes = np.array(total.radial(r))
    own_values, own_slopes = own.radial(r)
    own_terms = own_values.shape[1]
    values[:, :own_terms] -= own_values
    slopes[:, :own_terms] -= own_slopes

    hole = _central_mass(enclosed=slopes[:, 0] * r, innermost_total=total_slope[0] * r[0])
    values[:, 0] += hole / r
    slopes[:, 0] -= hole / r

    kept = slopes[:, 0] > _SIGNIFICANT * total_slope
    if kept.sum() < _FEWEST_RADII:
        return Gravity(own, external=(), black_hole=hole)
    external = Multipole(r[kept], values[kept], slopes[kept], total.scale, total.escape_energy)
    return Gravity(own, external=(external,), black_hole=hole)


def _own_potential(history: xr.Dataset, scale: float) -> Multipole:
    """Return the potential of the last density of a relaxation."""
    angles = round(np.sqrt(history.sizes["direction"]))
    l_max = 0 if history.attrs["symmetry"] == "spherical" else int(history.attrs["l_max"])
    grid = DensityGrid(history.r.values, angles, l_max, scale)
    return grid.potential(np.log(history.density.values[-1]))


def _central_mass(enclosed: Array, innermost_total: float) -> float:
    """Return the point mass in a profile of `enclosed` mass, or 0 if it has none."""
    dominates = enclosed[0] > _HOLE_DOMINATES * innermost_total
    if dominates and enclosed[_KEPLERIAN_RADII] < _KEPLERIAN_GROWTH * enclosed[0]:
        return float(enclosed[0])
    return 0.0
