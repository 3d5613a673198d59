"""The fixed rule: a product quadrature for integrals over velocity.

A velocity is a speed and a direction in the frame of the ellipsoidal coordinates (λ, μ, ν).

1. Speeds crowd where f varies fastest; see `speeds`.
2. Directions lie on Gauss-Legendre rings about the λ axis, packed towards it, where a radial model has
   most of its stars. The actions depend on the squared components alone, so one octant is enough.
3. One speed at one point is a shell. All its directions share their foci and coordinate lines, so
   the fudge finds their actions together.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import TO_DF
from triaxial.kernels.simd import LANES
from triaxial.model.speeds import Speeds, speeds_at
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, gauss, within

#: A floor that keeps a divisor or a logarithm finite, and changes no other number.
TINY = 1e-300
#: The range of `accuracy`. The cost of an integral goes as its cube.
MIN_ACCURACY, MAX_ACCURACY = 0.25, 16

#: Rings of directions at an accuracy of 1. With the azimuths, they trade error against time.
_RINGS = 8
#: Pairs of azimuths on each ring. They come in pairs since neighbours are shifted opposite ways.
_AZIMUTH_PAIRS = 4
#: Rings are cosh(this) times closer near λ than across it. More would undersample tangential models.
_RING_PACKING = 2.2

#: Nodes in an action integral at an accuracy of 1. It converges fast, so they grow as √accuracy.
_ACTION_NODES = 8
#: The fewest nodes in an action integral: the least that the fudge takes, and for `fine_actions`.
_FEWEST_ACTION_NODES, _FINE_ACTION_NODES = 6, 20
#: The factor on those nodes in an `exact` rule, which spends time to remove the actions' error.
_EXACT_NODE_FACTOR = 4


def raised_accuracy(accuracy: float, factor: float) -> float:
    """Return `factor` times an accuracy, or the highest that a rule allows."""
    return min(factor * accuracy, MAX_ACCURACY)


def local_axes(points: Array) -> Array:
    """Return r̂, θ̂ and φ̂ at each point, with shape (N, 3, 3)."""
    x, y, z = points.T
    theta = np.arctan2(np.hypot(x, y), z)
    phi = np.arctan2(y, x)
    sin_theta, cos_theta = np.sin(theta), np.cos(theta)
    sin_phi, cos_phi = np.sin(phi), np.cos(phi)
    r_hat = [sin_theta * cos_phi, sin_theta * sin_phi, cos_theta]
    theta_hat = [cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta]
    phi_hat = [-sin_phi, cos_phi, 0 * sin_phi]
    return np.array([r_hat, theta_hat, phi_hat]).transpose(2, 0, 1)


def polar_angle(t: Array) -> tuple[Array, Array]:
    """Map [0, 1] to the angle from the λ direction, packed towards it; also return the Jacobian."""
    scale = 0.5 * np.pi / np.sinh(_RING_PACKING)
    theta = scale * np.sinh(_RING_PACKING * t)
    jacobian = scale * _RING_PACKING * np.cosh(_RING_PACKING * t)
    return theta, jacobian


class Directions(NamedTuple):
    """The directions of a rule, in one octant."""

    cosines: Array  # (3, direction): along λ, μ and ν
    solid_angle: Array  # (direction,): weights that sum to 4π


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
        within(self.accuracy, "accuracy", MIN_ACCURACY, MAX_ACCURACY)

    @property
    def action_nodes(self) -> int:
        """Nodes in each action integral."""
        fewest = _FINE_ACTION_NODES if self.fine_actions else _FEWEST_ACTION_NODES
        return max(fewest, round(_ACTION_NODES * np.sqrt(self.accuracy)))

    @cached_property
    def directions(self) -> Directions:
        """The directions that every shell shares."""
        azimuths = 2 * round(_AZIMUTH_PAIRS * self.accuracy)
        rings = self._ring_count(azimuths)
        t, ring_weights = gauss(rings)
        theta, jacobian = polar_angle(t[:, None])

        # f is even and periodic in azimuth, as suits the midpoint rule. It has a kink between the
        # tube families, at much the same azimuth on every ring, so alternate rings are staggered.
        ring, step = np.ogrid[:rings, :azimuths]
        stagger = np.where((ring + step) % 2, 0.25, 0.75)
        psi = (step + stagger) * (0.5 * np.pi / azimuths)

        cosines = np.broadcast_arrays(
            np.cos(theta), np.sin(theta) * np.cos(psi), np.sin(theta) * np.sin(psi)
        )
        weight = np.repeat(ring_weights[:, None] * jacobian * np.sin(theta), azimuths)
        solid_angle = weight * (4 * np.pi / weight.sum())
        return Directions(np.reshape(cosines, (3, -1)), solid_angle)

    def _ring_count(self, azimuths: int) -> int:
        """Round the number of rings up to an even one whose directions fill the vector lanes."""
        multiple = max(LANES // np.gcd(LANES, azimuths), 2)
        groups = np.ceil(_RINGS * self.accuracy / multiple) + self.extra_rings
        return int(multiple * groups)

    def speeds(
        self, potential: Multipole, points: Array, core: float = 0.0, top: Array | None = None
    ) -> Speeds:
        """Return the speeds at `points`. For `core` and `top`, see `speed_map`."""
        return speeds_at(potential, points, self.accuracy, core, top)


class Shells(NamedTuple):
    """The nodes of a rule at some points, with their actions. A shell is one speed at one point."""

    counts: Array  # (point,): how many shells each has
    starts: Array  # (point,): the first of them
    speed: Array  # (shell,)
    weight: Array  # (shell,): v² dv
    actions: Array  # (3, shell, direction): J_λ, J_μ, J_ν
    families: Array  # (shell, direction)
    axes: Array  # (shell, 3, 3): the unit vectors along λ, μ and ν

    @property
    def for_df(self) -> Array:
        """(J_r, J_φ, J_θ), with shape (shell, direction, 3)."""
        return np.moveaxis(self.actions, 0, -1) * TO_DF


def shells_at(
    finder: StaeckelFudge,
    points: Array,
    rule: VelocityRule,
    core: float = 0.0,
    top: Array | None = None,
) -> Shells:
    """Find the actions at every node of the rule."""
    counts, speed, weight = rule.speeds(finder.potential, points, core, top)
    positions = np.repeat(points, counts, axis=0)
    actions, families, axes = finder.on_shells(
        np.column_stack([positions, speed]), rule.directions.cosines**2, rule.action_nodes
    )
    shells = Shells(
        counts=counts,
        starts=np.cumsum(counts) - counts,
        speed=speed,
        weight=weight,
        actions=actions,
        families=families,
        axes=axes,
    )
    if rule.exact:
        _redo_star_by_star(shells, positions, finder, rule)
    return shells


def _redo_star_by_star(
    shells: Shells, positions: Array, finder: StaeckelFudge, rule: VelocityRule
) -> None:
    """Overwrite the actions and families with those found in the potential itself, not in a fit."""
    velocity = shells.speed[:, None, None] * (rule.directions.cosines.T @ shells.axes)
    stars = np.concatenate(np.broadcast_arrays(positions[:, None], velocity), axis=-1)
    fine_finder = finder.with_nodes(_EXACT_NODE_FACTOR * rule.action_nodes)
    found = fine_finder(stars.reshape(-1, 6))
    bound = found.converged  # rounding can unbind the fastest nodes
    shells.actions.reshape(3, -1)[:, bound] = found.J[bound].T
    shells.families.reshape(-1)[bound] = found.family[bound]
