"""How finely a galaxy's f(J) and its grids are laid out.

The layout depends on the data and not on the trial, so that the score is smooth from trial to trial.
"""

from typing import NamedTuple

import numpy as np

from triaxial.basis.splines import at_resolution
from triaxial.fit.light import MGE
from triaxial.support.arrays import Array

#: A galaxy may have a cold disc if its fastest bins have this V/σ, or if its light is this flat.
_FAST, _FLAT = 0.6, 0.5
#: The share of the bins that counts as the fastest.
_FASTEST_SHARE = 0.1


class Layout(NamedTuple):
    """The numbers of splines and of points. More of each follows finer structure, and takes longer."""

    knots: float  # to a decade of radius
    circularities: int  # splines from radial orbits to circular ones
    inclinations: int  # splines from the plane z = 0 to the plane x = 0
    packing: tuple[float, float]  # of those two kinds, towards circular orbits and towards z = 0
    radii: float  # to a decade, at which transforms are found
    angles: int  # to a quadrant, for both the density and the transforms
    light_accuracy: float = 1.25  # of the velocity rule for the density

    @classmethod
    def for_galaxy(cls, light: MGE, values: Array) -> "Layout":
        """Choose the layout that suits a light and the V and σ in the first columns of `values`."""
        rotation = np.quantile(abs(values[:, 0]) / values[:, 1], 1 - _FASTEST_SHARE)
        return _DISC if rotation > _FAST or light.q.min() < _FLAT else _HOT

    def times(self, resolution: float) -> "Layout":
        """Return the layout with `resolution` times as many steps along each dimension."""
        return self._replace(
            knots=self.knots * resolution,
            circularities=at_resolution(self.circularities, resolution),
            inclinations=at_resolution(self.inclinations, resolution),
            radii=self.radii * resolution,
            angles=round(self.angles * resolution),
        )


#: With too few splines in circularity a fit prefers rounder views, and cannot make a core tangential.
_HOT = Layout(knots=4.5, circularities=12, inclinations=5, packing=(0.8, 0.3), radii=5.5, angles=5)
#: A disc's stars have J_r and J_θ of a few per cent of J_φ, and lie within a few degrees of the plane.
_DISC = Layout(knots=4.5, circularities=9, inclinations=7, packing=(0.8, 0.9), radii=5.5, angles=7)
