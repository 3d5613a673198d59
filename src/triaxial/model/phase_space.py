"""Bound phase space between two radii, as a unit cube.

The coordinates are ln r, cos θ and φ in one octant; then the mapped speed, the mapped angle from
the radial direction, and the azimuth about it. Reflections and v → -v fill the rest.
"""

from typing import NamedTuple

import numpy as np

from triaxial.model.quadrature import local_axes, polar_angle
from triaxial.model.speeds import speed_map
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array


class PhaseSpace(NamedTuple):
    """The stars that are bound in a `potential`, at radii from `low` to `high`."""

    potential: Multipole
    low: float
    high: float

    def stars(self, u: Array) -> tuple[Array, Array]:
        """Return the stars at coordinates (6, N), and d³x d³v / d⁶u with all their images."""
        u_radius, cos_theta, u_phi, u_speed, u_polar, u_psi = u
        log_span = np.log(self.high / self.low)
        r = np.exp(np.log(self.low) + log_span * u_radius)
        cylindrical = r * np.sqrt(1 - cos_theta**2)
        phi = 0.5 * np.pi * u_phi
        x = np.column_stack([cylindrical * np.cos(phi), cylindrical * np.sin(phi), r * cos_theta])

        scale, span = speed_map(self.potential, x)
        speed = scale * np.sinh(span * u_speed)
        polar, jacobian = polar_angle(u_polar)
        psi = 2 * np.pi * u_psi
        across = np.sin(polar)
        cosines = np.array([np.cos(polar), across * np.cos(psi), across * np.sin(psi)])
        v = np.einsum("kn,nki->ni", speed * cosines, local_axes(x))

        # The speed's own Jacobian is U √(v₀² + v²).
        volume = r**3 * speed**2 * np.hypot(scale, speed) * span * across * jacobian
        return np.hstack([x, v]), (4 * np.pi) ** 2 * log_span * volume
