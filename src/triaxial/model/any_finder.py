"""The fixed rule with a finder that is called star by star: slower, but open to any finder."""

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import BOUND, Finder
from triaxial.df.base import DistributionFunction
from triaxial.model.moments import Sums
from triaxial.model.quadrature import VelocityRule
from triaxial.model.streaming import Streaming
from triaxial.support.arrays import Array

#: With v → -v, these reflections of one octant cover every direction.
OCTANTS = np.array([[1, 1, 1], [1, -1, 1], [1, 1, -1], [1, -1, -1]])


def nodes(fudge: StaeckelFudge, point: Array, rule: VelocityRule) -> tuple[Array, Array]:
    """Return the fixed rule's stars at one point, (octant, speed, direction, 6), and their weights.

    The weights (speed, direction) belong to any one octant, or to the mean of the four.
    """
    cosines, solid_angle = rule.directions
    _, speed, speed_weight = rule.speeds(fudge.potential, point[None])
    shells = np.column_stack([np.tile(point, (len(speed), 1)), speed])
    _, _, axes = fudge.on_shells(shells, cosines**2, rule.action_nodes)
    velocity = np.einsum("ok,kd,ski,s->osdi", OCTANTS, cosines, axes, speed)
    stars = np.concatenate(np.broadcast_arrays(point, velocity), axis=-1)
    return stars, speed_weight[:, None] * solid_angle


def sums(
    df: DistributionFunction,
    finder: Finder,
    points: Array,
    rule: VelocityRule,
    streaming: Streaming,
) -> Sums:
    """Apply the fixed rule over all directions."""
    fudge = StaeckelFudge(finder.potential)  # it only gives the rule its frame
    out = Sums.empty(len(points))
    for i, point in enumerate(points):
        stars, weight = nodes(fudge, point, rule)
        stars = stars.reshape(-1, 6)
        velocity = stars[:, 3:]
        found = finder(stars)
        mass = df(found) * np.tile(weight.ravel(), len(OCTANTS)) / len(OCTANTS)
        streaming_mass = mass * streaming.odd_part(found)
        out.families[i] = [mass[found.family == family].sum() for family in BOUND]
        out.momentum[i] = streaming_mass @ velocity
        out.second[i] = np.einsum("n,ni,nj->ij", mass, velocity, velocity)
    return out
