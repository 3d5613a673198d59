"""Analytic profiles, as functions of positions (N, 3). `b` and `c` are the y and z axis ratios."""

import numpy as np

from triaxial.potential.fields import Field
from triaxial.support.arrays import Array


def _m(x: Array, b: float, c: float) -> Array:
    """Return the ellipsoidal radius."""
    return np.sqrt(x[..., 0] ** 2 + (x[..., 1] / b) ** 2 + (x[..., 2] / c) ** 2)


def hernquist_potential(
    mass: float = 1, scale_radius: float = 1, b: float = 1, c: float = 1
) -> Field:
    """Hernquist's potential with ellipsoidal equipotentials."""
    return lambda x: -mass / (scale_radius + _m(x, b, c))


def isochrone_potential(
    mass: float = 1, scale_radius: float = 1, b: float = 1, c: float = 1
) -> Field:
    """The isochrone potential with ellipsoidal equipotentials."""
    return lambda x: -mass / (scale_radius + np.hypot(scale_radius, _m(x, b, c)))


def nfw_potential(mass: float = 1, scale_radius: float = 1, b: float = 1, c: float = 1) -> Field:
    """The Navarro-Frenk-White potential, -mass ln(1 + m/scale_radius)/m."""
    return lambda x: -mass * np.log1p(_m(x, b, c) / scale_radius) / _m(x, b, c)


def logarithmic_potential(
    mass: float = 1, scale_radius: float = 1, b: float = 1, c: float = 1
) -> Field:
    """The cored logarithmic potential whose circular speed tends to √(mass/scale_radius)."""
    return lambda x: 0.5 * mass / scale_radius * np.log1p((_m(x, b, c) / scale_radius) ** 2)


def isochrone_density(mass: float = 1, scale_radius: float = 1) -> Field:
    """The density of the spherical isochrone."""

    def density(x: Array) -> Array:
        a = np.hypot(scale_radius, _m(x, 1, 1))
        numerator = mass * scale_radius * (scale_radius + 2 * a)
        return numerator / (4 * np.pi * a**3 * (scale_radius + a) ** 2)

    return density


POTENTIALS = {
    "hernquist": hernquist_potential,
    "isochrone": isochrone_potential,
    "nfw": nfw_potential,
    "logarithmic": logarithmic_potential,
}
