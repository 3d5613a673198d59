"""The fixed rule for integrals over velocity.

Velocities are a speed and a direction in the frame of the ellipsoidal coordinates. The actions
depend on the squared components alone, so one octant of directions is enough.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from triaxial.actions.fudge import StaeckelFudge
from triaxial.kernels.simd import LANES
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, gauss, within

_PACKING = 2.2
_HELD = 0.3  # a change of span that is worth one node


def polar_angle(t: Array) -> tuple[Array, Array]:
    """Map [0, 1] to the angle from the λ direction, packed towards it; also return the Jacobian."""
    scale = 0.5 * np.pi / np.sinh(_PACKING)
    return scale * np.sinh(_PACKING * t), scale * _PACKING * np.cosh(_PACKING * t)


@cache
def _speed_nodes(count: int) -> Array:
    """Return nodes on [0, 1] and their weights, for an integrand that vanishes as t² at 0.

    Radial models have structure near the escape speed, which the sinh map alone would starve.
    """
    x, weights = roots_jacobi(count, 0, 2)
    t, weights = 0.5 * (1 + x), 0.5 * weights / (1 + x) ** 2
    return np.array([t + 0.4 * t * (1 - t), weights * (1.4 - 0.8 * t)])


def speed_scales(
    potential: Multipole, points: Array, core: float = 0.0, top: Array | None = None
) -> tuple[Array, Array]:
    """Return v₀ and U of the map v = v₀ sinh(U t), from [0, 1] to speeds up to `top` or escape.

    v₀ is near the circular speed. In a cusp f varies on that scale, far below the escape speed.
    Inside a `core` radius it does not, and v₀ is held. That keeps the rule's error the same across
    the core, where the density varies so little that any change of it would distort the contours.
    """
    escape = np.sqrt(-2 * potential.depth(points)) if top is None else top
    r = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
    circular = potential.rough_circular_speed(np.array([r, np.maximum(r, core)])).max(axis=0)
    scale = np.maximum(1.5 * circular, 1e-5 * escape)
    return scale, np.arcsinh(escape / scale)


@dataclass(frozen=True)
class VelocityRule:
    """Nodes and weights. `accuracy` multiplies the number of nodes along each dimension.

    With `fine_actions` each action integral has more nodes, and the potential more terms along each
    line. With `exact` it is not fitted along the lines at all. `extra_rings` adds polar angles, in
    the smallest steps that the kernels allow.
    """

    accuracy: float = 1.0
    fine_actions: bool = False
    exact: bool = False
    extra_rings: int = 0

    def __post_init__(self) -> None:
        within(self.accuracy, "accuracy", 0.25, 16)

    @property
    def action_nodes(self) -> int:
        """Nodes in each action integral."""
        return max(20 if self.fine_actions else 6, round(8 * np.sqrt(self.accuracy)))

    @cached_property
    def directions(self) -> tuple[Array, Array]:
        """Direction cosines (3, D) along λ, μ and ν, and weights that sum to 4π."""
        azimuths = 2 * round(4 * self.accuracy)
        step = max(LANES // np.gcd(LANES, azimuths), 2)  # fill the vector lanes
        t, weights = gauss(int(step * (np.ceil(8 * self.accuracy / step) + self.extra_rings)))
        theta, rate = polar_angle(t[:, None])
        # f is even and periodic in azimuth, which suits equal steps. It has a kink between the
        # tube families, at much the same azimuth on every ring, so alternate rings are staggered.
        ring, k = np.ogrid[: len(t), :azimuths]
        psi = (k + np.where((ring + k) % 2, 0.25, 0.75)) * (0.5 * np.pi / azimuths)
        cosines = np.broadcast_arrays(
            np.cos(theta), np.sin(theta) * np.cos(psi), np.sin(theta) * np.sin(psi)
        )
        weight = np.repeat(weights[:, None] * rate * np.sin(theta), azimuths)
        return np.reshape(cosines, (3, -1)), weight * (4 * np.pi / weight.sum())

    def speeds(
        self, potential: Multipole, points: Array, core: float = 0.0, top: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return how many speeds each point has; then all speeds, and their weights v² dv."""
        scale, span = speed_scales(potential, points, core, top)
        nominal, inside = span, np.linalg.norm(points, axis=1) < core
        if top is None and inside.any():  # one more node would be a step in a core's level density
            held = speed_scales(potential, np.array([[0.0, core, 0.0]]), core)[1]
            nominal = np.where(inside & (abs(span - held) < _HELD), held, span)
        counts = np.ceil(self.accuracy * (9 + 3.5 * nominal)).astype(int) - 1
        t, weights = np.concatenate([*map(_speed_nodes, counts.tolist())], axis=1)
        scale, span = np.repeat(scale, counts), np.repeat(span, counts)
        speed = scale * np.sinh(span * t)
        return counts, speed, weights * scale * span * np.cosh(span * t) * speed**2


class Shells(NamedTuple):
    """The nodes of a rule at some points, with their actions. A shell is one speed at one point."""

    counts: Array  # (point,): how many shells each has
    starts: Array  # (point,): the first of them
    speed: Array  # (shell,)
    weight: Array  # (shell,): v² dv
    actions: Array  # (3, shell, direction): J_λ, J_μ, J_ν
    families: Array  # (shell, direction)
    axes: Array  # (shell, 3, 3): the unit vectors along λ, μ and ν


def shells_at(
    finder: StaeckelFudge,
    points: Array,
    rule: VelocityRule,
    core: float = 0.0,
    top: Array | None = None,
) -> Shells:
    """Find the actions at every node of the rule."""
    counts, speed, weight = rule.speeds(finder.potential, points, core, top)
    rows, cosines = np.column_stack([np.repeat(points, counts, axis=0), speed]), rule.directions[0]
    actions, families, axes = finder.on_shells(rows, cosines**2, rule.action_nodes)
    if rule.exact:
        velocity = speed[:, None, None] * (cosines.T @ axes)
        stars = np.concatenate(np.broadcast_arrays(rows[:, None, :3], velocity), axis=-1)
        found = finder.with_nodes(4 * rule.action_nodes)(stars.reshape(-1, 6))
        bound = found.converged  # rounding can unbind the fastest nodes
        actions.reshape(3, -1)[:, bound], families.reshape(-1)[bound] = (
            found.J[bound].T,
            found.family[bound],
        )
    return Shells(counts, np.cumsum(counts) - counts, speed, weight, actions, families, axes)
