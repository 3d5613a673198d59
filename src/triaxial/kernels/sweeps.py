"""The derivatives of ∫ p dτ along one line of the fudge, from which angles and frequencies follow.

In a Stäckel potential ±N (see `triaxial.kernels.lines`) is one function on all three lines, and the three
integrals of the motion enter it as a quadratic in u = τ + β. Its terms are taken as u (u - Δ₁²), whose
factor is E, then u, and 1. Each keeps one sign on each line, so nothing cancels as foci meet. For a term q,

    ∂/∂(its factor) ∫ |p| dτ = ∫ ±q dy / √(8 |P| N).

1. The turning points are found closely, since the integrand is infinite there.
2. An orbit with no width on the line is given a little energy, and so has the limit of its neighbours.
3. Zeros of |P| or N can lie just beyond either end, so y is mapped to a logit that spreads those out.
4. Gauss-Chebyshev quadrature then gives the whole integral, the part up to the star, and their error.
"""

import math
from typing import NamedTuple

from triaxial.kernels.elementary import arctan2, exp, log
from triaxial.kernels.frame import Frame, Triple
from triaxial.kernels.fudge import Source, kinetic_energy, limits
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.lines import LAMBDA, MU, Line, y_at
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    LANES,
    Mask,
    Vec,
    any_lane,
    larger,
    load,
    smaller,
    splat,
    sqrt,
    store,
    where,
)

#: The tolerance of a turning point, as a share of the orbit's range.
_ROOT_TOLERANCE = 1e-9
#: The least kinetic energy along a line, as a share of |E|. Less would be mostly rounding.
_THIN = 3e-10
#: If that energy takes a star over this share of a μ or ν line, the potential is flat along it, as around
#: an axis of symmetry. The other lines then depend on that energy, so there is no answer.
_FLAT = 1e-3
#: The slope of N at an end is a finite difference over this share of the range.
_PROBE = 1e-3
#: A zero of N that is nearer to a zero of |P| than this share of their surroundings is a separatrix.
_SEPARATRIX = 1e-7


class Sweep(NamedTuple):
    """One passage of a star along a line, from the lower end of its range of y to the upper."""

    whole: Triple  # the integral for each term
    to_star: Triple  # its part up to the star
    turns_low: Mask  # whether that end is a turning point, and not a plane of symmetry
    turns_high: Mask
    low: Vec  # y at the lower end
    error: Vec  # relative; infinite on a separatrix


class _Equation(NamedTuple):
    """All that gives N on a line."""

    source: Source
    line: Line
    cj: Vec
    ck: Vec


@routine
def _numerator(e: _Equation, y: Vec) -> tuple[Vec, Vec]:
    """Return N, and G_j G_k."""
    gj = e.line.gj + y
    gk = larger(e.line.gk + e.line.gk_slope * y, 0.0)
    kinetic, _ = kinetic_energy(e.source, y, y)
    return gj * gk * kinetic - (e.cj * gk + e.ck * gj), gj * gk


@routine
def _range(e: _Equation, kj: Vec, kk: Vec) -> tuple[Vec, Vec, Mask, Mask]:
    """Return the star's range of y, and whether each end is a turning point."""
    low, high, _ = limits(e.source, e.line, kj, kk, _ROOT_TOLERANCE)
    return y_at(e.line, low), y_at(e.line, high), low > 0.0, high < e.line.high


@inline
def _gap(e: _Equation, end: Vec, inwards: Vec) -> Vec:
    """Return how far beyond an `end` N would vanish, from its slope over a step `inwards`."""
    at_end, _ = _numerator(e, end)
    inside, _ = _numerator(e, end + inwards)
    return where(inside > at_end, abs(inwards) * at_end / (inside - at_end), math.inf)


@inline
def _terms(which: int, f: Frame, y: Vec, rest: Vec) -> tuple[Triple, Vec]:
    """Return ±q for each term, and |P|. `rest` is the distance to the other end of a μ or ν line."""
    one = splat(1.0)
    if which == LAMBDA:
        return (y * (y + f.a), y + f.a, one), y * (y + f.a) * (y + f.a + f.b)
    if which == MU:
        return (y * rest, -y, -one), y * (y + f.b) * rest
    return (y * (y + f.a), -y, one), y * (y + f.a) * rest


class _Logit(NamedTuple):
    """The map from y to ln((y + `below`)/(rest + `above`)), which rises by `span` over the range."""

    below: Vec
    above: Vec
    length: Vec  # y + rest + below + above
    first: Vec  # the quotient at the lower end
    span: Vec


@inline
def _added(sums: Triple, weight: Vec, values: Triple) -> Triple:
    return sums[0] + weight * values[0], sums[1] + weight * values[1], sums[2] + weight * values[2]


@routine
def _fill_sines(share: Vec, count: int, sines: Array) -> None:
    """Write the integrals of cos jχ, doubled unless j = 0, up to where (1 - cos χ)/2 is `share`."""
    cos = 1.0 - 2.0 * share
    previous, sin = splat(0.0), 2.0 * sqrt(share * (1.0 - share))
    store(sines, 0, arctan2(sin, cos))
    for j in range(1, count):
        store(sines, j * LANES, sin * (2.0 / j))
        previous, sin = sin, 2.0 * cos * sin - previous


@routine
def _integrals(
    e: _Equation, which: int, f: Frame, logit: _Logit, cosines: Array, sines: Array
) -> tuple[Triple, Triple, Vec]:
    """Return the whole integrals, their parts up to the star, and the size of their last two terms."""
    count = len(cosines)
    zero = splat(0.0)
    whole = to_star = last = next_last = (zero, zero, zero)
    for k in range(count):
        cos = cosines[k, 1]
        quotient = logit.first * exp(logit.span * (0.5 * (1.0 - cos)))
        upper = logit.length / (1.0 + quotient)
        lower = upper * quotient
        y = lower - logit.below
        terms, poles = _terms(which, f, y, upper - logit.above)
        numerator, _ = _numerator(e, y)
        slope = logit.span * lower * upper / logit.length  # dy/dχ, over sin χ / 2
        weight = slope * (math.sqrt((1.0 - cos * cos) / 32.0) / count) / sqrt(poles * numerator)
        part = zero
        for j in range(count):
            part += cosines[k, j] * load(sines, j * LANES)
        whole = _added(whole, math.pi * weight, terms)
        to_star = _added(to_star, part * weight, terms)
        last = _added(last, cosines[k, count - 1] * weight, terms)
        next_last = _added(next_last, cosines[k, count - 2] * weight, terms)
    error = zero
    for n in range(3):
        error += 2.0 * math.pi * (abs(last[n]) + abs(next_last[n])) / abs(whole[n])
    return whole, to_star, error


@routine
def sweep(
    source: Source,
    line: Line,
    which: int,
    f: Frame,
    kj: Vec,
    kk: Vec,
    cosines: Array,
    sines: Array,
) -> Sweep:
    """Integrate along a line. `cosines` holds cos jχ as (node, j), and `sines` is working memory."""
    e = _Equation(source, line, kj * line.gj_star, kk * line.gk_star)
    low, high, turns_low, turns_high = _range(e, kj, kk)
    numerator, product = _numerator(e, 0.5 * (low + high))
    least = -_THIN * source.energy
    thin = numerator < least * product
    if any_lane(thin):
        raised = Source(source.table, source.track, source.energy + where(thin, 2.0 * least, 0.0))
        e = _Equation(raised, line, e.cj, e.ck)
        low, high, turns_low, turns_high = _range(e, kj, kk)

    if which == LAMBDA:
        length, y_star, rest_star = 2.0 * high, f.s, 2.0 * high - f.s
    elif which == MU:
        length, y_star, rest_star = f.a, f.m, f.m_rest
    else:
        length, y_star, rest_star = f.b, f.n_rest, f.n
    at_plane = ~turns_high & (splat(which) > LAMBDA)
    high = where(at_plane, length, high)
    width = high - low

    surroundings = smaller(line.near, width)
    below = where(turns_low, 0.0, smaller(_gap(e, low, _PROBE * width), surroundings))
    on_separatrix = low + below < _SEPARATRIX * surroundings
    if which != LAMBDA:
        on_separatrix = on_separatrix | (thin & (width > _FLAT * length))
    above = splat(0.0)
    if which == LAMBDA:  # the potential of a cusp is singular where the line would reach r = 0
        below = smaller(below, larger(line.w0 * line.w0 * line.w0 * line.w0, _PROBE * width))
    elif which == MU:
        above = where(at_plane, smaller(_gap(e, high, -_PROBE * width), width), 0.0)
        on_separatrix = on_separatrix | (length - high + above < _SEPARATRIX * width)
    else:
        above = where(at_plane, width, 0.0)

    first = (low + below) / (length - low + above)
    span = log((high + below) / (length - high + above) / first)
    share = log((y_star + below) / (rest_star + above) / first) / span
    _fill_sines(smaller(larger(share, 0.0), 1.0), len(cosines), sines)
    logit = _Logit(below, above, length + below + above, first, span)
    whole, to_star, error = _integrals(e, which, f, logit, cosines, sines)
    return Sweep(whole, to_star, turns_low, turns_high, low, where(on_separatrix, math.inf, error))
