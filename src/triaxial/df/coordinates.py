"""Coordinates on action space in which tables and splines are laid out.

With S = J_r + J_φ + J_θ and L = J_φ + J_θ they are ln S, a = √(L/S) and b = J_θ/L. The first sets an
orbit's size, a runs from radial orbits to circular ones, and b from the short axis to the long.
"""

import numpy as np

from triaxial.support.arrays import Array

#: Added to L, so that a radial orbit, or a star at rest, has coordinates too.
_TINY = 1e-290


def to_coordinates(jr: Array, jphi: Array, jtheta: Array) -> tuple[Array, Array, Array]:
    """Return ln S, a and b."""
    angular = jphi + jtheta + _TINY
    total = jr + angular
    return np.log(total), np.sqrt(angular / total), jtheta / angular


def from_coordinates(log_sum: Array, a: Array, b: Array) -> Array:
    """Return (J_r, J_φ, J_θ) along the first dimension."""
    return np.exp(log_sum) * np.array([1 - a * a, a * a * (1 - b), a * a * b])
