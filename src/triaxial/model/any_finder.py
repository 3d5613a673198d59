"""Velocity integrals that call a finder star by star: slower, but open to any finder."""

from collections.abc import Callable

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import BOUND, Actions, Finder
from triaxial.df.base import DistributionFunction
from triaxial.errors import ConvergenceWarning, warn
from triaxial.model.moments import Sums
from triaxial.model.quadrature import VelocityRule, polar_angle, speed_scales
from triaxial.model.streaming import Streaming
from triaxial.support.adaptive import integrate
from triaxial.support.arrays import Array

#: With v → -v, these reflections of one octant cover every direction.
OCTANTS = np.array([[1, 1, 1], [1, -1, 1], [1, 1, -1], [1, -1, -1]])


def nodes(fudge: StaeckelFudge, point: Array, rule: VelocityRule) -> tuple[Array, Array]:
    """Return the fixed rule's stars at one point, (octant, speed, direction, 6), and their weights.

    The weights (speed, direction) belong to any one octant, or to the mean of the four.
    """
    cosines, solid_angle = rule.directions
    _, speed, weight = rule.speeds(fudge.potential, point[None])
    shells = np.column_stack([np.tile(point, (len(speed), 1)), speed])
    axes = fudge.on_shells(shells, cosines**2, rule.action_nodes)[2]
    velocity = np.einsum("ok,kd,ski,s->osdi", OCTANTS, cosines, axes, speed)
    return np.concatenate(np.broadcast_arrays(point, velocity), axis=-1), weight[
        :, None
    ] * solid_angle


def sums(
    df: DistributionFunction,
    finder: Finder,
    points: Array,
    rule: VelocityRule,
    streaming: Streaming,
) -> Sums:
    """Apply the fixed rule over all directions."""
    out, fudge = Sums.empty(len(points)), StaeckelFudge(finder.potential)
    for i, point in enumerate(points):
        stars, weight = nodes(fudge, point, rule)
        stars = stars.reshape(-1, 6)
        found, v = finder(stars), stars[:, 3:]
        mass = df(found) * np.tile(weight.ravel(), 4) / 4
        out.families[i] = [mass[found.family == k].sum() for k in BOUND]
        out.momentum[i] = mass * found.circulation * streaming.bias(found.for_df, found.family) @ v
        out.second[i] = np.einsum("n,ni,nj->ij", mass, v, v)
    return out


def local_axes(points: Array) -> Array:
    """Return r̂, θ̂ and φ̂ at each point, with shape (N, 3, 3)."""
    x, y, z = points.T
    theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    (st, sp), (ct, cp) = np.sin([theta, phi]), np.cos([theta, phi])
    return np.array([[st * cp, st * sp, ct], [ct * cp, ct * sp, -st], [-sp, cp, 0 * sp]]).transpose(
        2, 0, 1
    )


def adaptive(
    df: Callable[[Actions], Array],
    finder: Finder,
    point: Array,
    tolerance: float,
    max_evaluations: int,
) -> tuple[float, Array, float]:
    """Integrate with `cubature`, in spherical polar directions that owe nothing to the foci.

    Returns the density, ρ <v_i v_j> and the estimated relative error.
    """
    (scale,), (span,) = speed_scales(finder.potential, point[None])
    axes, upper = local_axes(point[None])[0], np.triu_indices(3)

    def integrand(u: Array, unit: float) -> Array:
        speed, (theta, rate) = scale * np.sinh(span * u[:, 0]), polar_angle(u[:, 1])
        v = speed[:, None] * (
            np.column_stack(
                [np.cos(theta), np.sin(theta) * np.cos(u[:, 2]), np.sin(theta) * np.sin(u[:, 2])]
            )
            @ axes
        )
        f = df(finder(np.hstack(np.broadcast_arrays(point, v))))
        mass = 2 * f * speed**2 * scale * span * np.cosh(span * u[:, 0]) * np.sin(theta) * rate
        return mass[:, None] * np.column_stack(
            [np.ones(len(v)), v[:, upper[0]] * v[:, upper[1]] / unit]
        )

    def attempt(unit: float, relative: float, evaluations: int) -> tuple[Array, Array]:
        # cubature's norm 4 compares the largest error with the largest value.
        options = {"relerr": relative, "norm": 4, "maxEval": evaluations}
        return integrate(lambda u: integrand(u, unit), [0, 0, 0], [1, 1, 2 * np.pi], 7, **options)

    rough, _ = attempt(1.0, 1e-3, 5000)
    if rough[0] == 0:
        return 0.0, np.zeros((3, 3)), 0.0
    unit = rough[[1, 4, 6]].mean() / rough[0]
    value, error = attempt(unit, tolerance, max_evaluations)
    reached = float(error.max() / abs(value).max())
    if not reached <= tolerance:
        warn(
            f"the velocity integral at {point} reached {reached:.1e}, not {tolerance:.1e}: raise "
            "max_evaluations",
            ConvergenceWarning,
        )
    second = np.empty((3, 3))
    second[upper] = second[upper[::-1]] = value[1:] * unit
    return float(value[0]), second, reached
