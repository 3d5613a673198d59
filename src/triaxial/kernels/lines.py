"""The action integral along one coordinate line of the Stäckel fudge (§2.2 of the paper).

All three lines take one form. Let y ≥ 0 be the distance in τ from the end where the integrand can
be nearly singular: the lower end for λ and μ, the upper end for ν. With G_j and G_k the distances
from τ to the star's other two coordinates, and k_j and k_k its kinetic energies along those,

    2 |P| p² = N = G_j G_k (E - Φ) - k_j G_j(y₀) G_k - k_k G_k(y₀) G_j,
    |P| = |(τ+α)(τ+β)(τ+γ)| = y (y + near) (far + distance to the line's other end).

Along a line r² changes as τ does. Roots and integrals are taken in δ = |√r - √r(y=0)|, in which
the integrand stays smooth from a harmonic core to a Keplerian envelope.

1. `through` lays out a line through the star.
2. The search strides away from the star, to each side, until N is negative or the line ends.
3. Muller's method closes that bracket on the turning point.
4. A quadrature between the turning points gives J = (2/π) ∫|p| dτ.

`integrator` builds steps 2 to 4 for a given way of finding E - Φ. Below, c_j stands for k_j G_j(y₀),
and c_k likewise.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from triaxial.kernels.families import CLEAR_LAMBDA, CLEAR_MU
from triaxial.kernels.frame import Frame, Triple, restore
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import Mask, Vec, any_lane, larger, smaller, splat, sqrt, where

#: The three lines.
LAMBDA, MU, NU = range(3)
#: Steps of the search on the λ line, towards each end. Fewer are faster, but may step over a root.
STRIDES = (4, 10)
#: Turns ∫ w³ √(N/|P|) dδ, with w = √r, into J: it is 2/π, times the 4 of dτ = 4 w³ dδ, over √2.
ACTION_FACTOR = 4.0 * math.sqrt(2.0) / math.pi
#: An orbit that keeps within this share of a line is confined to a symmetry plane. It then has y = 0
#: to rounding, whatever the sign of N.
PLANAR = 1e-9
#: Muller's method is safeguarded by a bisection at this interval, in case parabolas fit badly.
BISECT_EVERY = 6

#: A trial keeps between these shares of its bracket, so that it is always a new point.
_MIN_SHARE, _MAX_SHARE = 1e-3, 0.999
#: It keeps this share away from the star, where it could not tell which way the orbit leaves.
_OFF_STAR = 0.1
#: The first trial is by false position, and so is kept further from both ends.
_MIN_FIRST, _MAX_FIRST = 0.1, 0.9
#: The absolute part of the tolerance, as a share of the first bracket, for a star at its turning point.
_FLOOR = 1e-3
#: A cap on iterations, for a lane that fails to converge.
_MAX_ITERATIONS = 60
#: The λ line reaches at least this multiple of the star's own s, so that the star is inside it.
_PAST_STAR = 1.01


class Line(NamedTuple):
    """The geometry of a coordinate line through a star."""

    w0: Vec  # √r at y = 0
    w1: Vec  # √r at the other zero of |P|; w0 on the λ line, which has none
    d1: Vec  # δ there
    start: Vec  # δ of the star
    low: Vec  # the range of δ in which to look for turning points
    high: Vec
    near: Vec  # the offsets in |P|
    far: Vec
    gj: Vec  # G_j and G_k at y = 0
    gk: Vec
    gj_star: Vec  # and at the star
    gk_star: Vec
    outward: float  # d r² / dy
    gk_slope: float  # d G_k / dy
    strides: tuple[int, int]  # steps of the search towards `low` and `high`


class Track(NamedTuple):
    """Squared Cartesian coordinates along a line: origin + slope y."""

    origin: Triple
    slope: Triple


@inline
def _delta(y: Vec, w0: Vec, w: Vec) -> Vec:
    """Return |w - w0| without cancellation, given y = |w⁴ - w0⁴|."""
    return y / ((w + w0) * (w * w + w0 * w0))


@inline
def _y(delta: Vec, w0: Vec, w: Vec) -> Vec:
    """Return |w⁴ - w0⁴| without cancellation, given δ = |w - w0|."""
    return delta * (w + w0) * (w * w + w0 * w0)


@routine
def through(f: Frame, which: int, reach2: Vec) -> tuple[Line, Track]:
    """Lay out the line LAMBDA, MU or NU. The λ line ends at s = `reach2`."""
    a, b, s = f.a, f.b, f.s
    zero = splat(0.0)
    by_x = 1.0 / (a * (a + b))
    by_y = 1.0 / (a * b)
    by_z = 1.0 / (b * (a + b))
    # On each line x², y² and z² change at the rates ±p, q and ±r. The star is at y = `y_star`, and the
    # line ends at y = `length`, where the squared radius is `end2`.
    if which == LAMBDA:
        p = f.m_rest * (a + f.n_rest) * by_x
        q = f.m * f.n_rest * by_y
        r = (b + f.m) * f.n * by_z
        origin = (zero, q * a, r * (a + b))
        slope = (p, q, r)
        y_star = s
        length = larger(reach2, _PAST_STAR * s)
        near = a
        gj, gk = f.m_rest, a + f.n_rest
        gk_star = gk + s
        end2 = origin[1] + origin[2] + length
    elif which == MU:
        p = s * (a + f.n_rest) * by_x
        q = (s + a) * f.n_rest * by_y
        r = (s + a + b) * f.n * by_z
        origin = (p * a, zero, r * b)
        slope = (-p, q, r)
        y_star = f.m
        length = a
        near = b
        gj, gk = f.n_rest, s + a
        gk_star = s + f.m_rest
        end2 = q * a + r * (a + b)
    else:
        p = s * f.m_rest * by_x
        q = (s + a) * f.m * by_y
        r = (s + a + b) * (b + f.m) * by_z
        origin = (p * a, zero, r * b)
        slope = (p, q, -r)
        y_star = f.n_rest
        length = b
        near = a
        gj, gk = f.m, s + a
        gk_star = gk + y_star
        end2 = p * (a + b) + q * b

    x, y, z = f.position
    w0 = sqrt(sqrt(origin[0] + origin[1] + origin[2]))
    w1 = sqrt(sqrt(end2))
    high = _delta(length, w0, w1)
    w_star = sqrt(sqrt(x * x + y * y + z * z))
    start = smaller(_delta(y_star, w0, w_star), high)
    d1 = high
    far = zero
    if which == LAMBDA:  # |P| has no zero at its other end
        w1 = w0
        d1 = zero
        far = a + b
    line = Line(
        w0=w0,
        w1=w1,
        d1=d1,
        start=start,
        low=zero,
        high=high,
        near=near,
        far=far,
        gj=gj,
        gk=gk,
        gj_star=gj + y_star,
        gk_star=gk_star,
        outward=-1.0 if which == NU else 1.0,
        gk_slope=-1.0 if which == MU else 1.0,
        strides=STRIDES if which == LAMBDA else (1, 1),
    )
    return line, Track(origin=restore(f.swaps, *origin), slope=restore(f.swaps, *slope))


@inline
def in_one_stride(line: Line) -> Line:
    """Return the same line, for a search that can meet only one root on each side."""
    return Line(*line[:-1], (1, 1))  # Numba has no `_replace`


@inline
def y_at(line: Line, delta: Vec) -> Vec:
    """Convert δ to y."""
    return _y(delta, line.w0, line.w0 + line.outward * delta)


@inline
def others(which: int, k_lambda: Vec, k_mu: Vec, k_nu: Vec) -> tuple[Vec, Vec]:
    """Pick (k_j, k_k) for a line from the kinetic energies along λ, μ and ν."""
    if which == LAMBDA:
        return k_mu, k_nu
    if which == MU:
        return k_nu, k_lambda
    return k_mu, k_lambda


@inline
def family_of(clear_lambda: Mask, clear_mu: Mask) -> Vec:
    """Name the orbit family from whether λ and μ turn before the lower ends of their ranges."""
    return where(clear_lambda, CLEAR_LAMBDA, splat(0.0)) + where(clear_mu, CLEAR_MU, splat(0.0))


@inline
def _parabola_root(a: Vec, b: Vec, c: Vec, fa: Vec, fb: Vec, fc: Vec) -> Vec:
    """Return where the parabola through three points falls through zero, as a share of a → b."""
    t = (c - a) / (b - a)
    bend = ((fc - fa) - t * (fb - fa)) / (t * (t - 1.0))
    slope = fb - fa - bend
    root = sqrt(larger(slope * slope - 4.0 * bend * fa, 0.0))
    falling = slope < 0.0  # which picks the form of the root that has no cancellation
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


@inline
def next_trial(a: Vec, b: Vec, share: Vec, start: Vec) -> Vec:
    """Go a `share` of the way from a to b, but keep off both, and further off the star at `start`."""
    least = where(a == start, _OFF_STAR, _MIN_SHARE)
    return a + smaller(larger(share, least), _MAX_SHARE) * (b - a)


def integrator(kinetic: Callable[..., tuple[Vec, Vec]]) -> tuple[Any, Any]:
    """Build `limits` and `action`, given kinetic(source, δ, y) = E - Φ as (numerator, denominator > 0)."""

    @inline
    def momentum(
        source: Any, line: Line, cj: Vec, ck: Vec, delta: Vec
    ) -> tuple[Vec, Vec, Vec, Vec]:
        """Return N as (numerator, denominator), then y and G_j + G_k."""
        y = y_at(line, delta)
        gj = line.gj + y
        gk = larger(line.gk + line.gk_slope * y, 0.0)
        numerator, denominator = kinetic(source, delta, y)
        return gj * gk * numerator - (cj * gk + ck * gj) * denominator, denominator, y, gj + gk

    @inline
    def margin(source: Any, line: Line, cj: Vec, ck: Vec, delta: Vec) -> Vec:
        """Return a function with the sign of N that is closer to a parabola in δ."""
        numerator, _, _, g_sum = momentum(source, line, cj, ck, delta)
        return numerator / g_sum

    @routine
    def turning_point(
        source: Any, line: Line, cj: Vec, ck: Vec, fa: Vec, end: Vec, strides: int, tolerance: float
    ) -> tuple[Vec, Mask]:
        """Find where the star first turns on its way to δ = `end`, and whether it does.

        Outside a Stäckel potential N can have several roots, so the search strides away from the
        star until it meets one; Muller's method then closes the bracket. The star's own place
        always counts as allowed, so a start on a turning point needs no special case.
        """
        # The bracket runs from a, which is allowed, to b. The margins there are fa and fb.
        a, b = line.start, end
        fb = fa
        turns = end < 0.0  # false in every lane
        for stride in range(1, strides + 1):
            t = stride / strides
            share_of_way = 0.5 * t * (1.0 + t)  # the strides lengthen away from the star
            trial = end if stride == strides else line.start + (end - line.start) * share_of_way
            value = margin(source, line, cj, ck, trial)
            b, fb = where(turns, b, trial), where(turns, fb, value)
            turns = turns | (value < 0.0)
            a, fa = where(turns, a, trial), where(turns, fa, value)
            if not any_lane(~turns):
                break
        if not any_lane(turns):
            return end, turns

        root = b
        moving = turns
        floor = _FLOOR * abs(b - a)
        trial = a + smaller(larger(fa / (fa - fb), _MIN_FIRST), _MAX_FIRST) * (b - a)
        for step in range(_MAX_ITERATIONS):
            value = margin(source, line, cj, ck, trial)
            a, b, fa, fb, share = muller_step(a, b, fa, fb, trial, value)
            estimate = a + share * (b - a)
            unconverged = abs(estimate - root) > tolerance * (abs(estimate - line.start) + floor)
            root = where(moving, estimate, root)
            if step > 0:
                moving = moving & unconverged
                if not any_lane(moving):
                    break
            if step % BISECT_EVERY == BISECT_EVERY - 1:
                share = splat(0.5)
            trial = next_trial(a, b, share, line.start)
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
        return low, high, clear & (high > PLANAR * line.high)

    @routine
    def action(
        source: Any, line: Line, kj: Vec, kk: Vec, rule: Array, tolerance: float
    ) -> tuple[Vec, Mask]:
        """Return J = (2/π) ∫|p| dτ, and whether the star stays clear of y = 0."""
        low, high, clear = limits(source, line, kj, kk, tolerance)
        cj, ck = kj * line.gj_star, kk * line.gk_star
        width = high - low
        total = splat(0.0)
        for node in range(rule.shape[1]):
            delta = low + width * rule[0, node]
            numerator, denominator, y, _ = momentum(source, line, cj, ck, delta)
            w = line.w0 + line.outward * delta
            poles = y * (y + line.near) * (line.far + _y(abs(line.d1 - delta), line.w1, w))
            ratio = where(poles > 0.0, numerator / (denominator * poles), 0.0)
            total += rule[1, node] * (w * w * w) * sqrt(larger(ratio, 0.0))
        return total * width * ACTION_FACTOR, clear

    return limits, action
