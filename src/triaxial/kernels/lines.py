"""The action integral along one coordinate line of the Stäckel fudge (§2.2 of the paper).

All three lines take one form. Let y ≥ 0 be the distance in τ from the end where the integrand can
be nearly singular: the lower end for λ and μ, the upper end for ν. With G_j and G_k the distances
from τ to the star's other two coordinates, and k_j and k_k its kinetic energies along those,

    2 |P| p² = N = G_j G_k (E - Φ) - k_j G_j(y₀) G_k - k_k G_k(y₀) G_j,
    |P| = |(τ+α)(τ+β)(τ+γ)| = y (y + near) (far + distance to the line's other end).

Along a line r² changes as τ does. Roots and integrals are taken in δ = |√r - √r(y=0)|, in which
the integrand stays smooth from a harmonic core to a Keplerian envelope.

`integrator` builds the root finder and the quadrature for a given way of finding E - Φ.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from triaxial.kernels.frame import Frame, Triple, restore
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import Mask, Vec, any_lane, larger, smaller, splat, sqrt, where

#: Steps of the search on the λ line, towards each end.
STRIDES = (4, 10)


class Line(NamedTuple):
    """The geometry of a coordinate line through a star."""

    w0: Vec  # √r at y = 0
    w1: Vec  # √r at the other zero of |P|; w0 on the λ line, which has none
    d1: Vec  # δ there
    start: Vec  # δ of the star
    low: Vec  # the range of δ in which to look for turning points
    high: Vec
    near: Vec
    far: Vec
    gj: Vec  # G_j and G_k at y = 0
    gk: Vec
    gj_star: Vec  # and at the star
    gk_star: Vec
    outward: float  # d r² / dy
    gk_slope: float
    strides: tuple[int, int]  # steps of the search towards `low` and `high`


class Track(NamedTuple):
    """Squared Cartesian coordinates along a line: origin + slope y."""

    origin: Triple
    slope: Triple


@inline
def _delta(y: Vec, w0: Vec, w: Vec) -> Vec:
    return y / ((w + w0) * (w * w + w0 * w0))


@inline
def _y(delta: Vec, w0: Vec, w: Vec) -> Vec:
    return delta * (w + w0) * (w * w + w0 * w0)


@routine
def through(f: Frame, which: int, reach2: Vec) -> tuple[Line, Track]:
    """Lay out line 0 (λ), 1 (μ) or 2 (ν). The λ line ends at s = `reach2`."""
    a, b, s, zero = f.a, f.b, f.s, splat(0.0)
    by_x, by_y, by_z = 1.0 / (a * (a + b)), 1.0 / (a * b), 1.0 / (b * (a + b))
    if which == 0:
        p, q, r = f.m_rest * (a + f.n_rest) * by_x, f.m * f.n_rest * by_y, (b + f.m) * f.n * by_z
        origin, slope = (zero, q * a, r * (a + b)), (p, q, r)
        star, length, near, gj, gk = s, larger(reach2, 1.01 * s), a, f.m_rest, a + f.n_rest
        gk_star, end2 = gk + s, origin[1] + origin[2] + length
    elif which == 1:
        p, q, r = s * (a + f.n_rest) * by_x, (s + a) * f.n_rest * by_y, (s + a + b) * f.n * by_z
        origin, slope = (p * a, zero, r * b), (-p, q, r)
        star, length, near, gj, gk = f.m, a, b, f.n_rest, s + a
        gk_star, end2 = s + f.m_rest, q * a + r * (a + b)
    else:
        p, q, r = s * f.m_rest * by_x, (s + a) * f.m * by_y, (s + a + b) * (b + f.m) * by_z
        origin, slope = (p * a, zero, r * b), (p, q, -r)
        star, length, near, gj, gk = f.n_rest, b, a, f.m, s + a
        gk_star, end2 = gk + star, p * (a + b) + q * b
    x, y, z = f.position
    w0, w1 = sqrt(sqrt(origin[0] + origin[1] + origin[2])), sqrt(sqrt(end2))
    high = _delta(length, w0, w1)
    start = smaller(_delta(star, w0, sqrt(sqrt(x * x + y * y + z * z))), high)
    d1, far = high, zero
    if which == 0:
        w1, d1, far = w0, zero, a + b
    line = Line(
        w0,
        w1,
        d1,
        start,
        zero,
        high,
        near,
        far,
        gj,
        gk,
        gj + star,
        gk_star,
        -1.0 if which == 2 else 1.0,
        -1.0 if which == 1 else 1.0,
        STRIDES if which == 0 else (1, 1),
    )
    return line, Track(
        restore(f.swaps, origin[0], origin[1], origin[2]),
        restore(f.swaps, slope[0], slope[1], slope[2]),
    )


@inline
def in_one_stride(a: Line) -> Line:
    """Return the same line, for a search that can meet only one root on each side."""
    return Line(*a[:-1], (1, 1))


@inline
def y_at(line: Line, delta: Vec) -> Vec:
    """Convert δ to y."""
    return _y(delta, line.w0, line.w0 + line.outward * delta)


@inline
def others(which: int, k0: Vec, k1: Vec, k2: Vec) -> tuple[Vec, Vec]:
    """Pick (k_j, k_k) for a line from the kinetic energies along λ, μ and ν."""
    if which == 0:
        return k1, k2
    if which == 1:
        return k2, k0
    return k1, k0


@inline
def family_of(clear_lambda: Mask, clear_mu: Mask) -> Vec:
    """Name the orbit family from whether λ and μ turn before the lower ends of their ranges."""
    return where(clear_lambda, 1.0, splat(0.0)) + where(clear_mu, 2.0, splat(0.0))


@inline
def _parabola_root(a: Vec, b: Vec, c: Vec, fa: Vec, fb: Vec, fc: Vec) -> Vec:
    """Return where the parabola through three points falls through zero, as a share of a → b."""
    t = (c - a) / (b - a)
    bend = ((fc - fa) - t * (fb - fa)) / (t * (t - 1.0))
    slope = fb - fa - bend
    root = sqrt(larger(slope * slope - 4.0 * bend * fa, 0.0))
    falling = slope < 0.0
    share = where(falling, 2.0 * fa, -slope - root) / where(falling, root - slope, 2.0 * bend)
    return smaller(larger(share, 0.0), 1.0)


@inline
def muller_step(
    a: Vec, b: Vec, fa: Vec, fb: Vec, trial: Vec, value: Vec
) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    """Narrow a bracket to a `trial`; return it, its values, and the root as a share of the new a → b."""
    inside = value > 0.0
    c, fc = where(inside, a, b), where(inside, fa, fb)
    a, fa = where(inside, trial, a), where(inside, value, fa)
    b, fb = where(inside, b, trial), where(inside, fb, value)
    return a, b, fa, fb, _parabola_root(a, b, c, fa, fb, fc)


def integrator(kinetic: Callable[..., tuple[Vec, Vec]]) -> tuple[Any, Any]:
    """Build `limits` and `action`, given kinetic(source, δ, y) = E - Φ as (top, bottom > 0)."""

    @inline
    def momentum(
        source: Any, line: Line, cj: Vec, ck: Vec, delta: Vec
    ) -> tuple[Vec, Vec, Vec, Vec]:
        """Return N as (top, bottom), then y and G_j + G_k."""
        y = y_at(line, delta)
        gj, gk = line.gj + y, larger(line.gk + line.gk_slope * y, 0.0)
        top, bottom = kinetic(source, delta, y)
        return gj * gk * top - (cj * gk + ck * gj) * bottom, bottom, y, gj + gk

    @inline
    def margin(source: Any, line: Line, cj: Vec, ck: Vec, delta: Vec) -> Vec:
        """Return a function with the sign of N that is closer to a parabola in δ."""
        top, _, _, spread = momentum(source, line, cj, ck, delta)
        return top / spread

    @routine
    def turning_point(
        source: Any, line: Line, cj: Vec, ck: Vec, fa: Vec, end: Vec, strides: int, tolerance: float
    ) -> tuple[Vec, Mask]:
        """Find where the star first turns on its way to δ = `end`, and whether it does.

        Outside a Stäckel potential N can have several roots, so the search strides away from the
        star until it meets one; Muller's method then closes the bracket. The star's own place
        always counts as allowed, so a start on a turning point needs no special case.
        """
        a, b, fb, turns = line.start, end, fa, end < 0.0
        for stride in range(1, strides + 1):
            t = stride / strides
            trial = (
                end
                if stride == strides
                else line.start + (end - line.start) * (0.5 * t * (1.0 + t))
            )
            value = margin(source, line, cj, ck, trial)
            b, fb = where(turns, b, trial), where(turns, fb, value)
            turns = turns | (value < 0.0)
            a, fa = where(turns, a, trial), where(turns, fa, value)
            if not any_lane(~turns):
                break
        if not any_lane(turns):
            return end, turns
        root, moving, floor = b, turns, 1e-3 * abs(b - a)
        trial = a + smaller(larger(fa / (fa - fb), 0.1), 0.9) * (b - a)
        for step in range(60):
            value = margin(source, line, cj, ck, trial)
            a, b, fa, fb, share = muller_step(a, b, fa, fb, trial, value)
            estimate = a + share * (b - a)
            unsettled = abs(estimate - root) > tolerance * (abs(estimate - line.start) + floor)
            root = where(moving, estimate, root)
            if step > 0:
                moving = moving & unsettled
                if not any_lane(moving):
                    break
            if step % 6 == 5:
                share = splat(0.5)
            # A trial right beside the star could not tell which way the orbit leaves it.
            least = where(a == line.start, 0.1, splat(1e-3))
            trial = a + smaller(larger(share, least), 0.999) * (b - a)
        return root, turns

    @inline
    def limits(
        source: Any, line: Line, kj: Vec, kk: Vec, tolerance: float
    ) -> tuple[Vec, Vec, Mask]:
        """Return the star's range of δ, and whether it stays clear of y = 0."""
        cj, ck = kj * line.gj_star, kk * line.gk_star
        here = larger(margin(source, line, cj, ck, line.start), 0.0)
        low, clear = turning_point(source, line, cj, ck, here, line.low, line.strides[0], tolerance)
        high, _ = turning_point(source, line, cj, ck, here, line.high, line.strides[1], tolerance)
        # An orbit confined to a symmetry plane has y = 0 to rounding, whatever the sign of N.
        return low, high, clear & (high > 1e-9 * line.high)

    @routine
    def action(
        source: Any, line: Line, kj: Vec, kk: Vec, rule: Array, tolerance: float
    ) -> tuple[Vec, Mask]:
        """Return J = (2/π) ∫|p| dτ, and whether the star stays clear of y = 0."""
        low, high, clear = limits(source, line, kj, kk, tolerance)
        cj, ck = kj * line.gj_star, kk * line.gk_star
        width, total = high - low, splat(0.0)
        for node in range(rule.shape[1]):
            delta = low + width * rule[0, node]
            top, bottom, y, _ = momentum(source, line, cj, ck, delta)
            w = line.w0 + line.outward * delta
            poles = y * (y + line.near) * (line.far + _y(abs(line.d1 - delta), line.w1, w))
            ratio = where(poles > 0.0, top / (bottom * poles), 0.0)
            total += rule[1, node] * (w * w * w) * sqrt(larger(ratio, 0.0))
        return total * width * (4.0 * math.sqrt(2.0) / math.pi), clear

    return limits, action
