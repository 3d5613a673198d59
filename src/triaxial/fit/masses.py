"""The masses of a trial: its stars, its halo and its black hole.

In model units G, the mass of the stars and 1 kpc are all 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from triaxial.basis.target import Target
from triaxial.fit.halo import Halo
from triaxial.model.gravity import Gravity
from triaxial.potential.multipole import Multipole
from triaxial.potential.profiles import Gaussians
from triaxial.support.arrays import Array
from triaxial.units import G_KPC

#: In a first guess the stars give at least this share of the pressure, however heavy the halo.
_LEAST_STELLAR_SHARE = 0.05
#: The order of the multipole expansion that serves for stars whose c/a is above each of these.
_ORDERS = {0.5: 8, 0.35: 12, 0.28: 16, 0.2: 24}
#: A fit starts within this factor of an isotropic sphere's mass. From much further the first line
#: profiles are too unlike the data to lead anywhere.
_FURTHEST_START = 4.0


class Isotropic(NamedTuple):
    """The masses of an isotropic sphere with a galaxy's kinematics, as mass-to-light ratios."""

    whole: float  # what the stars would need alone
    fixed: float  # what the halo and the hole give instead

    def guess(self, factor: float) -> tuple[float, float]:
        """Return the stars' ratio and their share of the mass, if the whole is larger by a `factor`."""
        share = max(1 - self.fixed / (factor * self.whole), _LEAST_STELLAR_SHARE)
        return share * factor * self.whole, share

    def within_reach(self, ratio: float) -> float:
        """Return the stars' ratio that is nearest to this one, of those from which a fit can start."""
        least = self.whole / _FURTHEST_START - self.fixed
        return min(max(ratio, least), _FURTHEST_START * self.whole)


@dataclass(frozen=True)
class Masses:
    """All that fixes the potential, but for the mass-to-light ratio."""

    light: Gaussians  # with a total of 1
    stellar: Gaussians | None  # the same for the stars' mass, unless that follows the light
    luminosity: float  # what the ratio multiplies, to give the stars' mass in solar masses
    halo: Halo | None
    black_hole: float

    @cached_property
    def target(self) -> Target:
        """The density that f(J) must give."""
        return Target.of(self.light)

    @cached_property
    def of_stars(self) -> Multipole:
        """The stars' potential, in model units."""
        stars = self.stellar or self.light
        return Multipole.from_density(stars, l_max=_order_for(flattening=min(stars.c)))

    @property
    def only_stars(self) -> bool:
        """Whether there is no halo and no hole."""
        return self.halo is None and not self.black_hole

    def speed(self, ratio: float) -> float:
        """Return the km/s in a model unit."""
        return float(np.sqrt(G_KPC * ratio * self.luminosity))

    def gravity(self, ratio: float) -> Gravity:
        """Return the potential in model units. Light that is not the mass is a tracer in it."""
        stellar_mass = ratio * self.luminosity
        halos = () if self.halo is None else (self.halo.potential.in_units(stellar_mass, 1.0),)
        hole = self.black_hole / stellar_mass
        if self.stellar is None:
            return Gravity(own=self.of_stars, external=halos, black_hole=hole)
        return Gravity(external=(self.of_stars, *halos), black_hole=hole)

    def dark_fraction(self, ratio: float, r: float) -> float:
        """Return the halo's share of its own and the stars' mass within `r`."""
        if self.halo is None:
            return 0.0
        dark = self.halo.mass_within(r)
        stellar = ratio * self.luminosity * float(self.of_stars.circular_speed(r)) ** 2 * r
        return dark / (dark + stellar)

    def isotropic(self, radius: Array, mean_square: Array) -> Isotropic:
        """Return the isotropic sphere that has the data's V² + σ² at projected radii."""
        fixed = np.zeros(len(radius))
        if self.halo is not None:
            fixed += self._mean_square(self.halo.potential, radius)
        if self.black_hole:
            fixed += self._mean_square(Multipole.point_mass(self.black_hole), radius)
        per_ratio = self.luminosity * self._mean_square(self.of_stars, radius)
        return Isotropic(
            whole=float(np.median(mean_square / per_ratio)),
            fixed=float(np.median(fixed / per_ratio)),
        )

    def _mean_square(self, potential: Multipole, radius: Array) -> Array:
        """Return the σ² in (km/s)² that a `potential` in solar masses gives at projected radii."""
        target = self.target
        # Along a line of sight r = R cosh t, and so dz = r dt. The last point is at 1500 R.
        r = radius[:, None] * np.cosh(np.linspace(0, 8, 50))

        def projected(profile: Array) -> Array:
            """Sum a radial profile along each line of sight. It vanishes beyond its last radius."""
            log_profile = np.interp(np.log(r), np.log(target.radii), np.log(profile), right=-700)
            return np.sum(r * np.exp(log_profile), axis=1)

        return G_KPC * projected(target.pressure(potential)) / projected(target.mean)


def _order_for(flattening: float) -> int | None:
    """Return the order of the multipole expansion for stars whose least c/a is `flattening`.

    A set order saves the search for one. For the flattest stars, None leaves it to that search.
    """
    return next((order for least, order in _ORDERS.items() if flattening > least), None)
