"""Potentials to and from galpy. One model unit of length and speed is galpy's ro and vo."""

from typing import Any

import numpy as np

from triaxial.arrays import Array, direction
from triaxial.errors import optional
from triaxial.io.units import Units
from triaxial.potential.multipole import Multipole, as_multipole


def to_galpy(potential: Multipole, units: Units | None = None) -> Any:
    """Return a galpy potential with the same Φ and forces. galpy integrates it in Python."""
    base = optional("galpy.potential", "galpy").Potential
    potential = as_multipole(potential)

    def cartesian(R: Array, z: Array, phi: Array | None) -> tuple[Array, Array, Array]:
        R, z, phi = np.broadcast_arrays(R, z, 0.0 if phi is None else phi)
        return np.stack([R * np.cos(phi), R * np.sin(phi), z], axis=-1), R, phi

    def forces(R: Array, z: Array, phi: Array | None) -> tuple[Array, Array, Array]:
        x, R, phi = cartesian(R, z, phi)
        ax, ay, az = np.moveaxis(potential.acceleration(x.reshape(-1, 3)).reshape(x.shape), -1, 0)
        return ax * np.cos(phi) + ay * np.sin(phi), az, R * (ay * np.cos(phi) - ax * np.sin(phi))

    class TriaxialMultipole(base):  # type: ignore[misc, valid-type]
        def __init__(self) -> None:
            super().__init__(
                amp=1.0, **({"ro": units.length.value, "vo": units.velocity.value} if units else {})
            )
            self.isNonAxi = potential.l_max > 0

        def _evaluate(self, R: Array, z: Array, phi: Array | None = None, t: float = 0.0) -> Array:
            x = cartesian(R, z, phi)[0]
            return potential(x.reshape(-1, 3)).reshape(x.shape[:-1])[()]

        def _Rforce(self, R: Array, z: Array, phi: Array | None = None, t: float = 0.0) -> Array:
            return forces(R, z, phi)[0]

        def _zforce(self, R: Array, z: Array, phi: Array | None = None, t: float = 0.0) -> Array:
            return forces(R, z, phi)[1]

        def _phitorque(self, R: Array, z: Array, phi: Array | None = None, t: float = 0.0) -> Array:
            return forces(R, z, phi)[2]

    return TriaxialMultipole()


def from_galpy(
    potential: Any, l_max: int = 8, r_min: float = 1e-3, r_max: float = 1e3
) -> Multipole:
    """Expand a galpy potential, or a sum of them, between two radii in galpy's natural units.

    One that changes with time, or lacks triaxial symmetry about x, y and z, is refused.
    """
    galpy = optional("galpy.potential", "galpy")
    if isinstance(potential, list | tuple):
        potential = sum(potential[1:], potential[0])

    def at_once(R: Any, z: Any, phi: Any, t: float) -> Any:
        return galpy.evaluatePotentials(potential, R, z, phi=phi, t=t, use_physical=False)

    def phi(x: Array, t: float = 0.0) -> Array:
        where = np.hypot(x[:, 0], x[:, 1]), x[:, 2], np.arctan2(x[:, 1], x[:, 0])
        try:
            return np.asarray(at_once(*where, t), float).reshape(len(x))
        except (TypeError, ValueError):  # many of galpy's potentials take one point at a time
            return np.vectorize(at_once, otypes=[float])(*where, t)

    probes = np.outer([0.1, 0.5, 2.0], direction(1.0, 0.4))
    if not all(np.allclose(phi(probes, t), phi(probes), rtol=1e-10, atol=0) for t in (0.37, 23.0)):
        raise ValueError(
            "this galpy potential changes with time or rotates, so it has no fixed "
            "triaxial symmetry"
        )
    return Multipole.from_potential(phi, l_max, r_min, r_max)
