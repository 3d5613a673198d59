"""Velocity moments of f(J) by the fixed rule, for the Stäckel fudge.

At each speed the second moments are diagonal in the ellipsoidal frame. Tubes stream along μ
(short-axis) or ν (long-axis), in proportion to the model's rotation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import TO_DF
from triaxial.arrays import Array
from triaxial.df import compiled
from triaxial.df.base import DistributionFunction
from triaxial.kernels import moments as kernel
from triaxial.model.quadrature import VelocityRule
from triaxial.threads import in_chunks


class Sums(NamedTuple):
    """Integrals of f over velocity at N points."""

    families: Array  # (N, 4): the density of each orbit family
    streaming: Array  # (N, 2, 3): ρ v̄ of short- and of long-axis tubes, were all to circle one way
    second: Array  # (N, 3, 3): ρ <v_i v_j>

    @classmethod
    def empty(cls, count: int) -> "Sums":
        """Make room for `count` points."""
        return cls(np.empty((count, 4)), np.empty((count, 2, 3)), np.empty((count, 3, 3)))


def _over_shells(
    df: DistributionFunction,
    finder: StaeckelFudge,
    points: Array,
    rule: VelocityRule,
    reduce: Callable[[slice, Array, Array, Array, Array, Array, Array], None],
) -> None:
    """Evaluate f on every shell of every point, and hand each chunk of points to `reduce`."""
    squares = rule.directions[0] ** 2
    core = finder.potential.circular_radius(df.mass_profile.core * df.scale_action)
    df.amplitude  # noqa: B018  normalise once, before the threads start

    def work(part: slice) -> None:
        counts, speed, weight = rule.speeds(finder.potential, points[part], core)
        shells = np.column_stack([np.repeat(points[part], counts, axis=0), speed])
        actions, families, axes = finder.on_shells(shells, squares, rule.action_nodes)
        f = compiled.evaluate(df, actions.reshape(3, -1), TO_DF).reshape(families.shape)
        reduce(part, np.cumsum(counts) - counts, f, speed, weight, families, axes)

    in_chunks(work, len(points), max(1, round(64 / rule.accuracy**3)))


def density(
    df: DistributionFunction, finder: StaeckelFudge, points: Array, rule: VelocityRule
) -> Array:
    """Return the density at `points`."""
    out = np.empty(len(points))

    def reduce(
        part: slice, starts: Array, f: Array, speed: Array, weight: Array, *_: Array
    ) -> None:
        out[part] = np.add.reduceat(weight * np.einsum("sd,d->s", f, rule.directions[1]), starts)

    _over_shells(df, finder, points, rule, reduce)
    return out


def sums(
    df: DistributionFunction, finder: StaeckelFudge, points: Array, rule: VelocityRule
) -> Sums:
    """Return the density of each family, and the first and second moments, at `points`."""
    out = Sums.empty(len(points))
    cosines, solid_angle = rule.directions

    def reduce(
        part: slice,
        starts: Array,
        f: Array,
        speed: Array,
        weight: Array,
        family: Array,
        axes: Array,
    ) -> None:
        table = np.empty((len(f), kernel.COLUMNS))
        kernel.shell_sums(f, family, cosines, solid_angle, table)
        table *= weight[:, None]
        diagonal = table[:, kernel.SQUARES] * speed[:, None] ** 2
        per_shell = (
            table[:, kernel.FAMILIES],
            (table[:, kernel.STREAMING] * speed[:, None])[:, :, None] * axes[:, 1:],
            np.einsum("ski,skj->sij", diagonal[:, :, None] * axes, axes),
        )
        for total, values in zip(out, per_shell, strict=True):
            total[part] = np.add.reduceat(values, starts)

    _over_shells(df, finder, points, rule, reduce)
    return out
