"""Velocity moments of f(J) by the fixed rule, for the Stäckel fudge.

1. Find the actions, and so f, on each shell: every direction at one speed and one point.
2. Sum over each shell's directions, in the ellipsoidal frame. There the second moments are
   diagonal, and tubes stream along μ (short-axis) or ν (long-axis) as the model's rotation says.
3. Turn the sums to x, y and z, since each shell has a frame of its own, and add up each point's.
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

#: Points in a chunk at an accuracy of 1. More would save calls, and take more working memory.
_CHUNK = 160
#: A short list of points is halved, to feed two threads, but not into chunks smaller than this.
_SMALLEST_HALF = 8
#: A shell is empty if its mass is below this share of that of the point's fullest shell.
_EMPTY_SHELL = 1e-8
#: The search for the top speed has at most this many passes, since each costs as much as a density.
_TOP_SPEED_PASSES = 4
#: A pass that cuts the top speed to below this share had few filled shells, and is repeated.
_POORLY_RESOLVED = 0.6
#: A margin on the top speed, since stars may go faster in directions between the rule's.
_TOP_SPEED_MARGIN = 1.05


class Sums(NamedTuple):
    """Integrals of f over velocity at N points."""

    families: Array  # (N, 4): the density of each orbit family
    momentum: Array  # (N, 3): ρ v̄
    second: Array  # (N, 3, 3): ρ <v_i v_j>

    @classmethod
    def empty(cls, count: int) -> "Sums":
        """Make room for `count` points."""
        return cls(np.empty((count, 4)), np.empty((count, 3)), np.empty((count, 3, 3)))

    def put(self, rows: Array | slice, values: "Sums") -> None:
        """Fill in some of the points."""
        self.families[rows] = values.families
        self.momentum[rows] = values.momentum
        self.second[rows] = values.second


def f_on(df: DistributionFunction, shells: Shells) -> Array:
    """Return f with shape (shell, direction)."""
    values = compiled.evaluate(df, shells.actions.reshape(3, -1), TO_DF)
    return values.reshape(shells.families.shape)


def _top_speeds(df: DistributionFunction, finder: StaeckelFudge, points: Array) -> Array:
    """Return the speed above which a truncated or exponential f has no stars at each point."""
    top = np.sqrt(-2 * finder.potential.depth(points))
    rows = np.arange(len(points))
    for _ in range(_TOP_SPEED_PASSES):
        previous = top[rows]
        shells = shells_at(finder, points[rows], VelocityRule(), top=previous)
        lowered = _first_empty_speeds(df, shells, otherwise=previous)
        top[rows] = np.minimum(_TOP_SPEED_MARGIN * lowered, previous)
        rows = rows[lowered < _POORLY_RESOLVED * previous]
        if len(rows) == 0:
            break
    return top


def _first_empty_speeds(df: DistributionFunction, shells: Shells, otherwise: Array) -> Array:
    """Return the speed of the shell after each point's last filled one, if there is such a shell."""
    mass = f_on(df, shells).max(axis=1) * shells.weight
    fullest = np.maximum.reduceat(mass, shells.starts)
    filled = mass > _EMPTY_SHELL * np.repeat(fullest, shells.counts)
    index_if_filled = np.where(filled, np.arange(len(filled)), -1)
    last_filled = np.maximum.reduceat(index_if_filled, shells.starts)
    first_empty = np.maximum(last_filled + 1, shells.starts)
    exists = first_empty < shells.starts + shells.counts
    return np.where(exists, shells.speed.take(first_empty, mode="clip"), otherwise)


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

    affordable = round(_CHUNK / rule.accuracy**3)
    half = max(len(points) // 2, _SMALLEST_HALF)
    in_chunks(work, len(points), size=max(1, min(affordable, half)))


def density(
    df: DistributionFunction, finder: StaeckelFudge, points: Array, rule: VelocityRule
) -> Array:
    """Return the density at `points`."""
    out = np.empty(len(points))

    def reduce(part: slice, shells: Shells) -> None:
        over_directions = np.einsum("sd,d->s", f_on(df, shells), rule.directions.solid_angle)
        out[part] = np.add.reduceat(shells.weight * over_directions, shells.starts)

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

    def reduce(part: slice, shells: Shells) -> None:
        out.put(part, _sum_shells(f_on(df, shells), shells, rule, streaming))

    over_shells(df, finder, points, rule, reduce)
    return out


def _sum_shells(f: Array, shells: Shells, rule: VelocityRule, streaming: Streaming) -> Sums:
    """Integrate f (shell, direction) over the shells of each point."""
    table = _sum_directions(f, shells, rule)
    if streaming.constant:
        odd = table[:, kernel.STREAMING] * np.array(streaming)
    else:
        bias = streaming.bias(shells.for_df, shells.families)
        odd = _sum_directions(f * bias, shells, rule)[:, kernel.STREAMING]

    speed = shells.speed[:, None]
    mu_and_nu = shells.axes[:, 1:]
    momentum = np.einsum("sk,ski->si", odd * speed, mu_and_nu)
    diagonal = table[:, kernel.SQUARES] * speed**2
    second = (diagonal[:, :, None] * shells.axes).transpose(0, 2, 1) @ shells.axes
    return Sums(
        families=np.add.reduceat(table[:, kernel.FAMILIES], shells.starts),
        momentum=np.add.reduceat(momentum, shells.starts),
        second=np.add.reduceat(second, shells.starts),
    )


def _sum_directions(f: Array, shells: Shells, rule: VelocityRule) -> Array:
    """Return the kernel's columns for each shell, times the shell's v² dv."""
    cosines, solid_angle = rule.directions
    table = np.empty((len(f), kernel.COLUMNS))
    kernel.shell_sums(f, shells.families, cosines, solid_angle, table)
    return table * shells.weight[:, None]
