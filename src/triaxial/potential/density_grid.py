"""A density known on a spherical grid, and the potential that it generates.

The logarithm is interpolated, in radius and in angle, because it is far smoother than the density.

1. At each radius, ln ρ is expanded in harmonics.
2. Their coefficients are interpolated in ln r, and ρ continues as a power law beyond both ends.
3. ρ itself is evaluated in finer directions, and expanded in harmonics.
4. Poisson's equation is solved for each of those.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator, make_interp_spline

from triaxial.potential import poisson
from triaxial.potential.expansion import PER_DECADE
from triaxial.potential.harmonics import octant, on_octant, projector
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, log_grid, on_rays

#: A point at the scale radius whose ρ r³ is below this share of the largest counts as empty.
_EMPTY = 1e-14
#: The highest order for ln ρ. More would follow a flatter model, and more of the noise in it.
_MAX_LOG_ORDER = 16
#: The degree of the spline in ln r.
_DEGREE = 5
#: A larger second difference of ln ρ along a ray marks an edge, at which a spline would ring.
_EDGE_CURVATURE = 2
#: Limits on the logarithmic slope inside the grid. The lower one keeps the central mass finite.
_INNER_SLOPES = (-2.9, 2)
#: Limits on the slope outside it. The upper one keeps the total mass finite.
_OUTER_SLOPES = (-30, -3.05)
#: The potential reaches this factor beyond each end, to take in the mass of those power laws.
_MARGIN = 1e3


@dataclass(frozen=True)
class DensityGrid:
    """Log-spaced `radii`, times `angles`² directions in one octant."""

    radii: Array
    angles: int
    l_max: int
    scale: float

    @property
    def directions(self) -> Array:
        """The unit vectors."""
        return octant(self.angles)[0]

    @cached_property
    def points(self) -> Array:
        """Every grid point, with the direction varying fastest."""
        return on_rays(self.radii, self.directions)

    @cached_property
    def _basis(self) -> BSpline:
        """The splines in ln r that are 1 at one radius and 0 at the others."""
        return make_interp_spline(np.log(self.radii), np.eye(len(self.radii)), k=_DEGREE)

    def log(self, density: Array) -> Array:
        """Return ln ρ as (radius, direction), with a floor where a truncated DF leaves no stars."""
        weighted = density.reshape(len(self.radii), -1) * self.radii[:, None] ** 3
        if not weighted.max() > 0:
            raise ValueError(
                "the density is zero on the whole grid: check r_min, r_max and scale_radius"
            )
        taper = np.minimum(self.radii / self.scale, self.scale / self.radii) ** 3
        floor = _EMPTY * weighted.max() * taper
        return np.log(np.maximum(weighted, floor[:, None]) / self.radii[:, None] ** 3)

    def exchange_xy(self, values: Array) -> Array:
        """Reflect values (radius, direction) in the plane x = y."""
        return values.reshape(-1, self.angles, self.angles)[:, :, ::-1].reshape(values.shape)

    def potential(self, log_density: Array) -> Multipole:
        """Solve Poisson's equation, continuing the density as a power law beyond both ends."""
        radii = log_grid(self.radii[0] / _MARGIN, self.radii[-1] * _MARGIN, PER_DECADE)
        values, slopes = poisson.solve(self._interpolated(log_density), radii, self.l_max)
        return Multipole(radii, values, slopes, self.scale)

    def _interpolated(self, log_density: Array) -> poisson.Density:
        """Return the function that gives ρ_lm at any radii."""
        log_r = np.log(self.radii)
        order = min(2 * self.angles - 2, _MAX_LOG_ORDER)
        coefficients = log_density @ projector(order, self.angles)
        if abs(np.diff(log_density, 2, axis=0)).max() < _EDGE_CURVATURE:
            spline = BSpline.construct_fast(self._basis.t, self._basis.c @ coefficients, _DEGREE)
        else:
            spline = PchipInterpolator(log_r, coefficients)

        slopes = np.diff(coefficients[:, 0]) / np.diff(log_r)
        inner_slope = np.clip(slopes[0], *_INNER_SLOPES)
        outer_slope = np.clip(slopes[-1], *_OUTER_SLOPES)
        # The exponential has higher harmonics than its argument, and so needs more directions.
        fine_angles = max(self.angles, self.l_max // 2 + 4) + 2
        to_fine_directions = on_octant(order, fine_angles).T

        def density(r: Array) -> Array:
            on_grid = np.clip(np.log(r), log_r[0], log_r[-1])
            beyond = np.log(r) - on_grid
            tail = beyond * np.where(beyond < 0, inner_slope, outer_slope)
            values = np.exp(spline(on_grid) @ to_fine_directions + tail[:, None])
            return values @ projector(self.l_max, fine_angles)

        return density


def total_mass(potential: Multipole) -> float:
    """Return the mass behind a potential, from its force at the end of its grid."""
    return float(potential.radial.radii[-1] * potential.radial.slopes[-1, 0])
