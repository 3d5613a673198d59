"""Adaptive cubature over velocity: a slow reference for the fixed rule.

The directions are spherical polar ones about the radius, and so independent of the foci.

1. A rough pass measures the mean square velocity.
2. The second moments are divided by it. They are then about as large as the density, and one
   relative tolerance serves all seven integrals of the full pass.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triaxial.actions.result import Actions, Finder
from triaxial.errors import ConvergenceWarning, warn
from triaxial.model.quadrature import local_axes, polar_angle
from triaxial.model.speeds import speed_map
from triaxial.support.adaptive import integrate
from triaxial.support.arrays import Array

#: The i and j of the six different second moments, which follow the density in the integrand.
_I, _J = np.triu_indices(3)
#: The rough pass only sets a scale, so it stops early.
_ROUGH_TOLERANCE, _ROUGH_EVALUATIONS = 1e-3, 5000
#: The norm of `cubature` that compares the largest error with the largest value.
_MAX_NORM = 4


class Estimate(NamedTuple):
    """The integrals at one point."""

    density: float
    second: Array  # (3, 3): ρ <v_i v_j>
    error: float  # relative


def moments_at(
    df: Callable[[Actions], Array],
    finder: Finder,
    point: Array,
    tolerance: float,
    max_evaluations: int,
) -> Estimate:
    """Integrate f and f v_i v_j over velocity at one `point`, and warn if `tolerance` is missed."""
    speeds = speed_map(finder.potential, point[None])
    scale, span = speeds.scale[0], speeds.span[0]
    axes = local_axes(point[None])[0]

    def integrand(coordinates: Array, mean_square: float) -> Array:
        t, polar, psi = coordinates.T
        speed = scale * np.sinh(span * t)
        theta, jacobian = polar_angle(polar)
        across = np.sin(theta)
        cosines = np.column_stack([np.cos(theta), across * np.cos(psi), across * np.sin(psi)])
        v = speed[:, None] * (cosines @ axes)
        f = df(finder(np.hstack(np.broadcast_arrays(point, v))))
        # Only outward velocities are covered, and v → -v gives the factor of 2.
        mass = 2 * f * speed**2 * scale * span * np.cosh(span * t) * across * jacobian
        products = v[:, _I] * v[:, _J] / mean_square
        return mass[:, None] * np.column_stack([np.ones(len(v)), products])

    def one_pass(mean_square: float, relative: float, evaluations: int) -> tuple[Array, Array]:
        return integrate(
            lambda coordinates: integrand(coordinates, mean_square),
            low=[0, 0, 0],
            high=[1, 1, 2 * np.pi],
            outputs=1 + len(_I),
            relerr=relative,
            norm=_MAX_NORM,
            maxEval=evaluations,
        )

    rough, _ = one_pass(1.0, _ROUGH_TOLERANCE, _ROUGH_EVALUATIONS)
    rough_density, rough_second = rough[0], rough[1:]
    if rough_density == 0:
        return Estimate(density=0.0, second=np.zeros((3, 3)), error=0.0)
    mean_square = rough_second[_I == _J].mean() / rough_density

    values, errors = one_pass(mean_square, tolerance, max_evaluations)
    reached = float(errors.max() / abs(values).max())
    if not reached <= tolerance:  # a NaN fails too
        warn(
            f"the velocity integral at {point} reached {reached:.1e}, not {tolerance:.1e}: raise "
            "max_evaluations",
            ConvergenceWarning,
        )
    second = np.empty((3, 3))
    second[_I, _J] = second[_J, _I] = values[1:] * mean_square
    return Estimate(density=float(values[0]), second=second, error=reached)
