"""The speeds of the fixed rule over velocity.

They are v = v₀ sinh(U t), at Gauss-Jacobi nodes in t. So they are evenly spaced below v₀, which is near the
circular speed, and spread out logarithmically from there to the escape speed.

Near a black hole that fails. In a core most stars there are barely unbound from the hole, so f is a narrow
peak at the hole's own escape speed. The range is cut at that speed, and both panels crowd towards the cut.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array, gauss

#: A point has about `_SPEEDS` + `_SPEEDS_PER_SPAN` U speeds, so more where v₀ is far below escape.
_SPEEDS, _SPEEDS_PER_SPAN = 9, 3.5
#: The change of the span U that adds one speed.
_SPAN_OF_A_NODE = 0.3
#: Packs nodes towards the escape speed, where the sinh map alone undersamples radial models.
_ESCAPE_PACKING = 0.4
#: v₀ over the circular speed. In a cusp f varies on that scale.
_SCALE_OVER_CIRCULAR = 1.5
#: The least v₀ over the escape speed, which bounds the number of speeds at the very centre.
_LEAST_SCALE = 1e-5

#: The range is cut inside this share of a hole's radius of influence.
_NEAR_HOLE = 0.5
#: The panel of the stars that are bound to the hole has so many speeds, and so many more for each e-fold.
_BOUND_SPEEDS, _BOUND_PER_SPAN = 5, 1.5


@cache
def _speed_nodes(count: int) -> Array:
    """Return Gauss-Jacobi nodes and weights on [0, 1], for an integrand that vanishes as t² at 0."""
    x, jacobi_weights = roots_jacobi(count, 0, 2)
    t = 0.5 * (1 + x)
    weights = 0.5 * jacobi_weights / (1 + x) ** 2
    packed = t + _ESCAPE_PACKING * t * (1 - t)
    jacobian = 1 + _ESCAPE_PACKING - 2 * _ESCAPE_PACKING * t
    return np.array([packed, weights * jacobian])


class SpeedMap(NamedTuple):
    """The map v = v₀ sinh(U t) at each of some points, from [0, 1] to all its speeds."""

    scale: Array  # v₀
    span: Array  # U


def speed_map(
    potential: Multipole, points: Array, core: float = 0.0, top: Array | None = None
) -> SpeedMap:
    """Return the map to speeds up to `top`, or by default up to the escape speed.

    v₀ is near the circular speed. In a cusp f varies on that scale, far below the escape speed.
    Inside a `core` radius it does not, and v₀ is held. That keeps the rule's error the same across
    the core, where the density varies so little that any change of it would distort the contours.
    """
    if top is None:
        top = np.sqrt(-2 * potential.depth(points))
    r = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
    own_and_held = np.array([r, np.maximum(r, core)])
    circular = potential.rough_circular_speed(own_and_held).max(axis=0)
    scale = np.maximum(_SCALE_OVER_CIRCULAR * circular, _LEAST_SCALE * top)
    return SpeedMap(scale=scale, span=np.arcsinh(top / scale))


class Speeds(NamedTuple):
    """The speeds of a rule at some points, one point after another."""

    counts: Array  # (point,): how many speeds each has
    speed: Array  # (shell,)
    weight: Array  # (shell,): v² dv


def speeds_at(
    potential: Multipole, points: Array, accuracy: float, core: float, top: Array | None
) -> Speeds:
    """Return the speeds at `points`. For `core` and `top`, see `speed_map`."""
    scale, span = speed_map(potential, points, core, top)
    counted_span = _held_in_core(span, potential, points, core) if top is None else span
    counts = _count(accuracy, counted_span)

    t, weights = np.concatenate([_speed_nodes(count) for count in counts.tolist()], axis=1)
    scales, spans = np.repeat(scale, counts), np.repeat(span, counts)
    speed = scales * np.sinh(spans * t)
    weight = weights * scales * spans * np.cosh(spans * t) * speed**2

    hole, influence = potential.influence
    r = np.maximum(np.linalg.norm(points, axis=1), 1e-300)
    cuts, tops = np.sqrt(2 * hole / r), scale * np.sinh(span)
    near = np.flatnonzero((r < _NEAR_HOLE * influence) & (cuts < tops))
    if len(near) == 0:
        return Speeds(counts, speed, weight)
    by_point = np.split(np.array([speed, weight]), np.cumsum(counts)[:-1], axis=1)
    for i in near:
        by_point[i] = _two_panels(cuts[i], tops[i], np.sqrt(hole / influence), accuracy)
    counts = np.array([nodes.shape[1] for nodes in by_point])
    return Speeds(counts, *np.concatenate(by_point, axis=1))


def _count(accuracy: float, span: Array) -> Array:
    wanted = accuracy * (_SPEEDS + _SPEEDS_PER_SPAN * span)
    return np.ceil(wanted).astype(int) - 1  # the Jacobi weight v² saves a node


def _two_panels(cut: float, top: float, scale: float, accuracy: float) -> Array:
    """Return speeds up to `top` and their v² dv, for an f that varies by `scale`² in energy at the `cut`."""
    span = np.arcsinh(cut**2 / scale**2)
    t, weights = gauss(int(np.ceil(accuracy * (_BOUND_SPEEDS + _BOUND_PER_SPAN * span))))
    step = cut / np.sinh(span)
    bound = cut - step * np.sinh(span * t[::-1])
    bound_weights = (weights * step * span * np.cosh(span * t))[::-1] * bound**2

    # The usual map serves for the speed w that a star has far from the hole, and v dv = w dw.
    span = np.arcsinh(np.sqrt(top**2 - cut**2) / scale)
    t, weights = gauss(int(_count(accuracy, span)))
    far = scale * np.sinh(span * t)
    unbound = np.hypot(cut, far)
    unbound_weights = weights * scale * span * np.cosh(span * t) * far * unbound
    return np.array([np.r_[bound, unbound], np.r_[bound_weights, unbound_weights]])


def _held_in_core(span: Array, potential: Multipole, points: Array, core: float) -> Array:
    """Give the points in a core the span at its edge, so that all have the same number of speeds.

    One more node would be a step in the core's nearly level density.
    """
    inside = np.linalg.norm(points, axis=1) < core
    if not inside.any():
        return span
    at_edge = speed_map(potential, np.array([[0.0, core, 0.0]]), core).span
    similar = abs(span - at_edge) < _SPAN_OF_A_NODE
    return np.where(inside & similar, at_edge, span)
