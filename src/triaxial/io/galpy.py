"""Potentials to and from galpy. One model unit of length and speed is galpy's ro and vo."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from triaxial.dimensions import Scales
from triaxial.errors import optional
from triaxial.potential.galpy_field import is_galpy
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.support.arrays import Array
from triaxial.units import Units

#: The finite-difference step for second derivatives, as a share of the radius or in radians.
#: A longer one has a larger truncation error, and a shorter one more rounding.
_STEP = 2e-3
#: The indices of the cylindrical coordinates, and of the forces along them.
_R, _Z, _PHI = range(3)


def _cartesian(R: Array, z: Array, phi: Any) -> Array:
    R, z, phi = np.broadcast_arrays(R, z, 0.0 if phi is None else phi)
    return np.stack([R * np.cos(phi), R * np.sin(phi), z], axis=-1)


def _acceleration(potential: Multipole, x: Array) -> Array:
    return potential.acceleration(x.reshape(-1, 3)).reshape(x.shape)


def _forces(potential: Multipole, R: Array, z: Array, phi: Any) -> tuple[Array, Array, Array]:
    """Return the forces along R and z, and the torque about z."""
    acceleration = _acceleration(potential, _cartesian(R, z, phi))
    ax, ay, az = np.moveaxis(acceleration, -1, 0)
    cos, sin = (1.0, 0.0) if phi is None else (np.cos(phi), np.sin(phi))
    return ax * cos + ay * sin, az, R * (ay * cos - ax * sin)


def _difference(function: Callable[[Array], Array], step: Any) -> Array:
    """Return the derivative of `function` at 0, by fourth-order central differences."""
    h = np.asarray(step)
    return (8 * (function(h) - function(-h)) - function(2 * h) + function(-2 * h)) / (12 * h)


def _density(potential: Multipole, x: Array) -> Array:
    """Return the density from the divergence of the acceleration, by Poisson's equation."""
    step = _STEP * np.linalg.norm(x, axis=-1)

    def derivative_along(axis: Array) -> Array:
        return _difference(lambda h: _acceleration(potential, x + h[..., None] * axis) @ axis, step)

    divergence = sum(derivative_along(axis) for axis in np.eye(3))
    return np.negative(divergence) / (4 * np.pi)


def _force_method(component: int) -> Callable[..., Array]:
    """Make the method by which galpy asks for one of `_forces`."""

    def force(self: Any, R: Array, z: Array, phi: Any = None, t: float = 0.0) -> Array:
        return _forces(self._multipole, R, z, phi)[component]

    return force


def _second_derivative_method(first: int, second: int) -> Callable[..., Array]:
    """Make the method by which galpy asks for the derivative of Φ by two coordinates."""

    def derivative(self: Any, R: Array, z: Array, phi: Any = None, t: float = 0.0) -> Array:
        place = np.array(np.broadcast_arrays(R, z, 0.0 if phi is None else phi), float)
        step = _STEP if second == _PHI else _STEP * np.hypot(R, z)
        direction = np.eye(3)[second]

        def force_at(h: Array) -> Array:
            moved = [value + h * share for value, share in zip(place, direction, strict=True)]
            return _forces(self._multipole, *moved)[first]

        return -_difference(force_at, step)

    return derivative


@cache
def _galpy_class() -> type:
    """Define the subclass of galpy's `Potential`, which can exist only once galpy is imported."""
    base = optional("galpy.potential", "galpy").Potential

    class TriaxialMultipole(base):  # type: ignore[misc, valid-type]
        def __init__(self, potential: Multipole, scales: dict[str, float]) -> None:
            super().__init__(amp=1.0, **scales)
            self._multipole = potential
            self.isNonAxi = potential.l_max > 0

        def _evaluate(self, R: Array, z: Array, phi: Any = None, t: float = 0.0) -> Array:
            x = _cartesian(R, z, phi)
            return self._multipole(x.reshape(-1, 3)).reshape(x.shape[:-1])[()]

        def _dens(self, R: Array, z: Array, phi: Any = None, t: float = 0.0) -> Array:
            return _density(self._multipole, _cartesian(R, z, phi))

        _Rforce = _force_method(_R)
        _zforce = _force_method(_Z)
        _phitorque = _force_method(_PHI)
        _R2deriv = _second_derivative_method(_R, _R)
        _z2deriv = _second_derivative_method(_Z, _Z)
        _phi2deriv = _second_derivative_method(_PHI, _PHI)
        _Rzderiv = _second_derivative_method(_R, _Z)
        _Rphideriv = _second_derivative_method(_R, _PHI)
        _phizderiv = _second_derivative_method(_Z, _PHI)

    # Pickle looks for the class under this name in the module, where `__getattr__` supplies it.
    TriaxialMultipole.__qualname__ = "TriaxialMultipole"
    return TriaxialMultipole


def __getattr__(name: str) -> type:
    """Let pickle find the class."""
    if name == "TriaxialMultipole":
        return _galpy_class()
    raise AttributeError(name)


def to_galpy(potential: Multipole, units: Units | None = None) -> Any:
    """Return a galpy potential with the same Φ, forces, second derivatives and density.

    galpy integrates it in Python. It can be pickled.

    Parameters
    ----------
    potential : potential
    units : Units, optional
        They become galpy's `ro` and `vo`. A potential that has units of its own is converted to them, or by
        default to galpy's usual ones, so that it adds to galpy's potentials.

    Examples
    --------
    >>> print(round(float(tx.to_galpy(tx.profiles.Dehnen()).vcirc(1.0)), 5))
    0.5
    """
    potential = as_multipole(potential)
    scales = Scales.of(units) or potential.scales
    if not (scales and scales.are_known):
        return _galpy_class()(potential, {})
    if not (units or scales.of_galpy):
        usual = optional("galpy.util.conversion", "galpy").get_physical(
            _galpy_class()(potential, {})
        )
        scales = Scales.of_speed(usual["vo"], usual["ro"])
    if potential.units:
        potential = potential.converted(scales)
    return _galpy_class()(potential, {"ro": scales.length, "vo": scales.speed})


def from_galpy(
    potential: Any, l_max: int | None = 8, r_min: float | None = None, r_max: float | None = None
) -> Multipole:
    """Expand a galpy `potential`, or a sum of them, in galpy's natural units.

    If it was given its ro and vo, the result knows them: it takes quantities, and converts when it is added
    to a potential in other units. Without them it refuses to be.

    `l_max`, `r_min` and `r_max` are as in `Multipole.from_density`. A potential that changes with
    time, or lacks triaxial symmetry about x, y and z, is refused.

    Examples
    --------
    >>> from galpy.potential import HernquistPotential
    >>> print(tx.from_galpy(HernquistPotential(amp=2, a=1))([1, 0, 0]).round(6))
    -0.5
    """
    optional("galpy.potential", "galpy")
    if not is_galpy(potential):
        raise TypeError(f"from_galpy needs a potential of galpy's, not {type(potential).__name__}")
    return Multipole.from_potential(potential, l_max, r_min, r_max)
