"""Velocity moments of f(J) by the fixed rule, for the Stäckel fudge.

At each speed the second moments are diagonal in the ellipsoidal frame. Tubes stream along μ
(short-axis) or ν (long-axis), in proportion to the model's rotation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import TO_DF
from triaxial.df import compiled
from triaxial.df.base import DistributionFunction
from triaxial.kernels import moments as kernel
from triaxial.model.quadrature import Shells, VelocityRule, shells_at
from triaxial.model.streaming import Streaming
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks


class Sums(NamedTuple):
    """Integrals of f over velocity at N points."""

    families: Array  # (N, 4): the density of each orbit family
    momentum: Array  # (N, 3): ρ v̄
    second: Array  # (N, 3, 3): ρ <v_i v_j>

    @classmethod
    def empty(cls, count: int) -> "Sums":
        """Make room for `count` points."""
        return cls(np.empty((count, 4)), np.empty((count, 3)), np.empty((count, 3, 3)))


def f_on(df: DistributionFunction, shells: Shells) -> Array:
    """Return f with shape (shell, direction)."""
    values = compiled.evaluate(df, shells.actions.reshape(3, -1), TO_DF)
    return values.reshape(shells.families.shape)


def _top_speeds(df: DistributionFunction, finder: StaeckelFudge, points: Array) -> Array:
    """Return the speed above which a truncated or exponential f has no stars at each point."""
    top, rows = np.sqrt(-2 * finder.potential.depth(points)), np.arange(len(points))
    for _ in range(4):
        shells = shells_at(finder, points[rows], VelocityRule(), top=top[rows])
        mass = f_on(df, shells).max(axis=1) * shells.weight
        live = mass > 1e-8 * np.repeat(np.maximum.reduceat(mass, shells.starts), shells.counts)
        # The first dead node beyond the last live one, unless the very last node lives.
        last = np.maximum.reduceat(np.where(live, np.arange(len(live)), -1), shells.starts)
        dead = np.maximum(last + 1, shells.starts)
        inside = dead < shells.starts + shells.counts
        lower = np.where(inside, shells.speed[np.minimum(dead, len(live) - 1)], top[rows])
        again = lower < 0.6 * top[rows]
        top[rows] = np.minimum(1.05 * lower, top[rows])
        if not len(rows := rows[again]):
            break
    return top


def over_shells(
    df: DistributionFunction,
    finder: StaeckelFudge,
    points: Array,
    rule: VelocityRule,
    reduce: Callable[[slice, Shells], None],
) -> None:
    """Find the actions on every shell of every point, and hand each chunk of points to `reduce`."""
    core = finder.potential.circular_radius(df.mass_profile.core * df.scale_action)
    df.amplitude  # noqa: B018  normalise once, before the threads start

    def work(part: slice) -> None:
        top = _top_speeds(df, finder, points[part]) if df.mass_profile.truncated else None
        reduce(part, shells_at(finder, points[part], rule, core, top))

    in_chunks(
        work, len(points), max(1, min(round(160 / rule.accuracy**3), max(len(points) // 2, 8)))
    )


def density(
    df: DistributionFunction, finder: StaeckelFudge, points: Array, rule: VelocityRule
) -> Array:
    """Return the density at `points`."""
    out = np.empty(len(points))

    def reduce(part: slice, shells: Shells) -> None:
        per_shell = shells.weight * np.einsum("sd,d->s", f_on(df, shells), rule.directions[1])
        out[part] = np.add.reduceat(per_shell, shells.starts)

    over_shells(df, finder, points, rule, reduce)
    return out


def sums(
    df: DistributionFunction,
    finder: StaeckelFudge,
    points: Array,
    rule: VelocityRule,
    streaming: Streaming,
) -> Sums:
    """Return the density of each family, and the first and second moments, at `points`."""
    out = Sums.empty(len(points))

    def columns(shells: Shells, f: Array) -> Array:
        table = np.empty((len(f), kernel.COLUMNS))
        kernel.shell_sums(f, shells.families, *rule.directions, table)
        return table * shells.weight[:, None]

    def reduce(part: slice, shells: Shells) -> None:
        f = f_on(df, shells)
        table, speed, axes = columns(shells, f), shells.speed[:, None], shells.axes
        if streaming.constant:
            odd = table[:, kernel.STREAMING] * np.array(streaming)
        else:
            bias = streaming.bias(np.moveaxis(shells.actions, 0, -1) * TO_DF, shells.families)
            odd = columns(shells, f * bias)[:, kernel.STREAMING]
        diagonal = table[:, kernel.SQUARES] * speed**2
        per_shell = (
            table[:, kernel.FAMILIES],
            np.einsum("sk,ski->si", odd * speed, axes[:, 1:]),
            (diagonal[:, :, None] * axes).transpose(0, 2, 1) @ axes,
        )
        for total, values in zip(out, per_shell, strict=True):
            total[part] = np.add.reduceat(values, shells.starts)

    over_shells(df, finder, points, rule, reduce)
    return out
