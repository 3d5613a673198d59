"""The dark halo of a trial, in solar masses and kpc, and what is reported as its mass."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from triaxial.dimensions import SOLAR
from triaxial.potential.cosmology import density_200
from triaxial.potential.harmonics import octant
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.profiles import Profile, VirialNFW
from triaxial.support.arrays import Array, on_rays

#: The radii in kpc between which r200 is sought.
_SMALLEST, _LARGEST = 1e-3, 1e5
#: A halo with less than this many solar masses inside `_LARGEST` was given in other units.
_LEAST_MASS = 1e4
#: The step of central differences, in a logarithm.
_STEP = 0.02
#: The angles to a quadrant in a mean over spheres, which are enough for a thin disc.
_ANGLES = 12


def mean_over_spheres(profile: Profile, r: Array) -> Array:
    """Return a profile's density, averaged at each radius."""
    rays, weights = octant(_ANGLES)
    return profile(on_rays(r, rays)).reshape(len(r), -1) @ weights


@dataclass(frozen=True)
class Halo:
    """A halo as the user gave it."""

    given: Any

    @cached_property
    def potential(self) -> Multipole:
        """Its potential, with G = 1."""
        potential = as_multipole(self.given).converted(SOLAR)
        if potential.circular_speed(_LARGEST) ** 2 * _LARGEST < _LEAST_MASS:
            raise ValueError("the halo must be in solar masses and kpc, and not in model units")
        return potential

    def mass_within(self, r: float) -> float:
        """Return the mass in a sphere."""
        return float(self.potential.circular_speed(r) ** 2 * r)

    def mass(self, factor: float) -> float:
        """Return the mass to report, once its density has been multiplied by a `factor`."""
        halo = self.given
        if isinstance(halo, VirialNFW):
            return halo.m200 if factor == 1 else _m200_of_profile(halo, factor)
        if isinstance(halo, Profile):
            return factor * float(np.sum(halo.mass))
        return _m200(lambda r: factor * self.mass_within(r), density_200())

    def mean_density(self, r: Array) -> Array:
        """Return the density averaged over spheres."""
        if isinstance(self.given, Profile):
            return mean_over_spheres(self.given, r)
        inner, outer = (
            self.potential.circular_speed(k * r) ** 2 * k * r for k in np.exp([-_STEP, _STEP])
        )
        return (outer - inner) / (8 * np.pi * _STEP * r**3)

    @property
    def distance_power(self) -> float:
        """The power of the distance with which the reported mass goes, if the kinematics stay the same."""
        longer = np.exp(_STEP)
        if isinstance(self.given, Profile) and not isinstance(self.given, VirialNFW):
            return 1.0
        # Lengths go as the distance and densities as its inverse square, so the radius of M200 moves.
        near, far = self.mass(1 / longer**2), self.mass(longer**2)
        return 3 + float(np.log(near / far)) / (2 * _STEP) if near else 1.0

    def changed(
        self, mass: float | None, scale_radius: float | None, slope: float | None
    ) -> "Halo":
        """Return a named profile with any of these replaced. The mass is the one that is reported."""
        halo = self.given
        if mass is None and scale_radius is None and slope is None:
            return self
        if not isinstance(halo, Profile):
            raise ValueError("only the parameters of a named profile can be searched")
        if slope is not None and "gamma" not in halo.parameters:
            raise ValueError(f"a {type(halo).__name__} halo has no inner slope to set")
        changes = {"m200" if isinstance(halo, VirialNFW) else "mass": mass, "gamma": slope}
        halo = halo.replace(**{name: value for name, value in changes.items() if value is not None})
        if scale_radius is None:
            return Halo(halo)
        if isinstance(halo, VirialNFW):
            if halo.follows_relation:
                raise ValueError("a halo that follows the relation has no scale radius to set")
            return Halo(
                halo.replace(concentration=halo.concentration * halo.scale_radius / scale_radius)
            )
        return Halo(halo.replace(scale_radius=scale_radius))


def _m200_of_profile(halo: VirialNFW, factor: float) -> float:
    unit_radius = halo.scale_radius * np.cbrt(halo.b * halo.c)
    return _m200(lambda r: factor * halo.mass_within(r / unit_radius), halo.density_200)


def _m200(mass_within: Any, density: float) -> float:
    """Return the mass inside the radius at which the mean density falls to `density`; 0 if it is lower."""

    def excess(log_r: float) -> float:
        r = np.exp(log_r)
        return float(mass_within(r) / (4 / 3 * np.pi * r**3 * density) - 1)

    ends = np.log([_SMALLEST, _LARGEST])
    return float(mass_within(np.exp(brentq(excess, *ends)))) if excess(ends[0]) > 0 else 0.0
