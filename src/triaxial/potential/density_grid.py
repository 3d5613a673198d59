"""A density known on a spherical grid, and the potential that it generates.

The logarithm is interpolated, in radius and in angle, because it is far smoother than the density.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator, make_interp_spline

from triaxial.potential import poisson
from triaxial.potential.harmonics import octant, on_octant, projector
from triaxial.potential.multipole import PER_DECADE, Multipole
from triaxial.support.arrays import Array, log_grid, on_rays

_EMPTY = 1e-14  # a point whose ρ r³ is below this share of the largest counts as empty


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
        return make_interp_spline(np.log(self.radii), np.eye(len(self.radii)), k=5)

    def log(self, density: Array) -> Array:
        """Return ln ρ as (radius, direction), with a floor where a truncated DF leaves no stars."""
        weighted = density.reshape(len(self.radii), -1) * self.radii[:, None] ** 3
        if not weighted.max() > 0:
            raise ValueError(
                "the density is zero on the whole grid: check r_min, r_max and scale_radius"
            )
        floor = (
            _EMPTY
            * weighted.max()
            * np.minimum(self.radii / self.scale, self.scale / self.radii) ** 3
        )
        return np.log(np.maximum(weighted, floor[:, None]) / self.radii[:, None] ** 3)

    def exchange_xy(self, values: Array) -> Array:
        """Reflect values (radius, direction) in the plane x = y."""
        return values.reshape(-1, self.angles, self.angles)[:, :, ::-1].reshape(values.shape)

    def potential(self, log_density: Array) -> Multipole:
        """Solve Poisson's equation, continuing the density as a power law beyond both ends."""
        log_r, order = np.log(self.radii), min(2 * self.angles - 2, 16)
        coefficients = log_density @ projector(order, self.angles)
        slopes = np.diff(coefficients[:, 0]) / np.diff(log_r)
        # A spline would ring at the sharp edge of a truncated model.
        smooth = abs(np.diff(log_density, 2, axis=0)).max() < 2
        spline = (
            BSpline.construct_fast(self._basis.t, self._basis.c @ coefficients, 5)
            if smooth
            else PchipInterpolator(log_r, coefficients)
        )
        fine = max(self.angles, self.l_max // 2 + 4) + 2
        to_fine = on_octant(order, fine).T

        def density(r: Array) -> Array:
            held = np.clip(np.log(r), log_r[0], log_r[-1])
            beyond = np.log(r) - held
            tail = beyond * np.where(
                beyond < 0, np.clip(slopes[0], -2.9, 2), np.clip(slopes[-1], -30, -3.05)
            )
            values = np.exp(spline(held) @ to_fine + tail[:, None])
            return values @ projector(self.l_max, fine)

        radii = log_grid(self.radii[0] / 1e3, self.radii[-1] * 1e3, PER_DECADE)
        return Multipole(radii, *poisson.solve(density, radii, self.l_max), self.scale)


def total_mass(potential: Multipole) -> float:
    """Return the mass behind a potential, from its force at the end of its grid."""
    return float(potential.radial.radii[-1] * potential.radial.slopes[-1, 0])
