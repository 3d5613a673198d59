"""Turning points and action integrals on one line of a shell, with one direction to a lane.

This is the integral of `triaxial.kernels.lines`, in single precision. Its rounding, near 1e-6, is far
below the error of any velocity rule. To stay within that type's range, the shell's part of the line
is mapped to u from 0 to 1, and each factor of the integrand is divided by its largest value.

N is linear in a direction's kinetic energies, and its three coefficients are the same for the whole
shell. They are tabulated once at a few nodes, which brackets every turning point for next to nothing.

1. `scale` describes the lines of LANES shells, in rows of single-precision numbers.
2. `tabulate` writes the coefficients of N along the lines of BUNDLE shells.
3. For LANES directions of each, `action` reads the brackets from that table, closes them by Muller's
   method, and integrates between the turning points.

The λ line is called open-ended, since |P| has no zero at its upper end.
"""

from typing import NamedTuple

import numpy as np

from triaxial.kernels.bundles import bundled, opaque, spread, store_parts
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.lines import (
    ACTION_FACTOR,
    BISECT_EVERY,
    PLANAR,
    STRIDES,
    Line,
    muller_step,
    next_trial,
    y_at,
)
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    BUNDLE,
    LANES,
    Mask,
    Scratch,
    Vec,
    any_lane,
    larger,
    load,
    narrow,
    smaller,
    sqrt,
    store,
    where,
)

# The rows of a scaled line, each with an entry for LANES shells. The first six quantities are straight
# lines, and take two rows: the value at zero, and the slope.
_DELTA = 0  # δ against u, scaled so that it gives y
_W = 2  # √r against u
_GJ = 4  # G_j against y
_GK = 6  # G_k against y
_NEAR = 8  # the second factor of |P|, against y
_FAR = 10  # its third, against y or the distance to the far end
_W0 = 12  # √r at y = 0
_WEIGHT_J = 13  # the weights of the scaled G_j and G_k in G_j + G_k
_WEIGHT_K = 14
_STAR_J = 15  # c_j and c_k, if all the kinetic energy were along j or k
_STAR_K = 16
_PEAK = 17  # the largest Q
_START = 18  # u of the star
_PLANAR = 19  # the u below which an orbit is confined to a symmetry plane
POLYNOMIAL = 20  # the coefficients of Q over its peak, in t = 2u - 1 and from the highest power
#: The most terms of that polynomial. They are bounded since the rows are held on the stack.
MAX_FIT = 24
ROWS = POLYNOMIAL + MAX_FIT

# The rows of the table of brackets: u, and the coefficients of N there.
_U, _A, _B, _C = range(4)
TABLE_ROWS = 4

#: Factors are scaled to this maximum, so that a product of three neither overflows nor underflows.
_TOP = 2.0**30
#: The least value of a factor, which keeps it a normal number in single precision.
_TINY = 1e-30
#: A smaller denominator is about to underflow, and its node is left out of the integral.
_UNDERFLOW = 1e-37
#: The least value of 1 - Q, which is about its rounding.
_MIN_DENOMINATOR = 1e-7

#: Factors on the tolerance for the first step, which corrects a linear interpolation. In the short
#: brackets of a closed line the error left is far below the step; a pericentre's may span decades.
_FIRST_OPEN, _FIRST_CLOSED = 0.1, 4.0
#: The absolute part of the tolerance, as a share of the first bracket, for a star at its turning point.
_FLOOR = 1e-2
#: A step below this share of u is rounding.
_ROUNDING = 1e-6
#: A cap on iterations, for a lane that fails to converge.
_MAX_ITERATIONS = 30

#: Nodes of the table below and above the star, which is at node 0. On the λ line they are the
#: strides of the search for a single star, so that both find the same root where there are several.
_BELOW, _ABOVE = STRIDES
#: The end, u = 0 or 1, towards which each node lies.
_ENDS = np.float32(np.arange(LANES) > _BELOW)


def _shares(below: int, above: int) -> list[float]:
    """List how far each node lies from the star towards its end. Spare nodes are at the end."""
    shares = [0.0]
    for strides in (below, above):
        t = np.arange(1, strides + 1) / strides
        shares.extend(t * (1 + t) / 2)
    return shares + [1.0] * (LANES - len(shares))


#: A row for a closed line, and one for an open-ended one.
_SHARES = np.array([_shares(_BELOW, _BELOW), _shares(_BELOW, _ABOVE)], np.float32)


class ScaledLines(NamedTuple):
    """The lines of the BUNDLE shells that are worked on together."""

    rows: Scratch  # as `scale` wrote them
    first: int  # the first shell's entry in each row
    terms: int  # of the polynomial: an even number, and at least 4


class _Factors(NamedTuple):
    """The scaled factors of the integrand, at one place on a line."""

    w: Vec  # √r
    y: Vec
    gj: Vec
    gk: Vec
    numerator: Vec  # E - Φ, as a fraction
    denominator: Vec


@inline
def _put(rows: Scratch, row: int, value: Vec) -> None:
    store(rows, row * LANES, narrow(value))


@inline
def _put_factor(rows: Scratch, row: int, first: Vec, slope: Vec, largest: Vec) -> None:
    """Write a straight line in y, scaled so that its `largest` value becomes _TOP."""
    _put(rows, row, larger(first * (_TOP / largest), _TINY))
    _put(rows, row + 1, slope / largest)


@routine
def scale(
    line: Line, low: Vec, high: Vec, kinetic: Vec, depth: Vec, peak: Vec, rows: Scratch
) -> Vec:
    """Describe LANES shells' lines from δ = `low` to `high` in `rows`, and return the unit of action.

    A shell has this `kinetic` energy and E = -`depth`. The polynomial is Q over its `peak`.
    """
    width = high - low
    # Here y, w, gj, gk, near and far are the largest values that those factors take.
    y = y_at(line, high)
    w_end = line.w0 + line.outward * high
    w = larger(line.w0, w_end)
    gj = line.gj + y
    near = line.near + y
    gk = larger(line.gk, line.gk + line.gk_slope * y)
    to_end = abs(line.d1 - high) * (w_end + line.w1) * (w_end * w_end + line.w1 * line.w1)
    far_at_high = line.far + to_end
    open_ended = line.far > 0.0
    far = where(open_ended, far_at_high, far_at_high + y)

    stretch = w * w * w / y
    scaled_kinetic = kinetic / (depth * peak)
    _put(rows, _DELTA, low * stretch * _TOP)
    _put(rows, _DELTA + 1, width * stretch * _TOP)
    _put(rows, _W, (line.w0 + line.outward * low) / w)
    _put(rows, _W + 1, line.outward * width / w)
    _put(rows, _W0, line.w0 / w)
    _put_factor(rows, _GJ, line.gj, y, gj)
    _put_factor(rows, _GK, line.gk, line.gk_slope * y, gk)
    _put_factor(rows, _NEAR, line.near, y, near)
    _put_factor(rows, _FAR, where(open_ended, line.far, far_at_high), y, far)
    _put(rows, _WEIGHT_J, larger(gj / (gj + gk), _TINY))
    _put(rows, _WEIGHT_K, larger(gk / (gj + gk), _TINY))
    _put(rows, _STAR_J, scaled_kinetic * line.gj_star * (_TOP / gj))
    _put(rows, _STAR_K, scaled_kinetic * line.gk_star * (_TOP / gk))
    _put(rows, _PEAK, peak)
    _put(rows, _START, smaller(larger((line.start - low) / width, 0.0), 1.0))
    _put(rows, _PLANAR, (PLANAR * line.high - low) / width)
    size = sqrt(depth * peak * (gj / near) * (gk / far) * (_TOP / y))
    return ACTION_FACTOR * w * w * w * width * size


@inline
def _get(lines: ScaledLines, row: int) -> Vec:
    return spread(lines.rows, row * LANES + lines.first, 1)


@inline
def _linear(lines: ScaledLines, row: int, x: Vec) -> Vec:
    return _get(lines, row) + _get(lines, row + 1) * x


@inline
def _reread(lines: ScaledLines) -> ScaledLines:
    """Return the same lines, to be read from memory again; see `opaque`."""
    return ScaledLines(opaque(lines.rows), lines.first, lines.terms)


@inline
def _factors(lines: ScaledLines, u: Vec) -> _Factors:
    w = _linear(lines, _W, u)
    w0 = _get(lines, _W0)
    t = 2.0 * u - 1.0
    y = _linear(lines, _DELTA, u) * (w + w0) * (w * w + w0 * w0)
    # The odd and the even powers of t are summed apart, so that the two chains overlap.
    t2 = t * t
    odd = _get(lines, POLYNOMIAL) * t2 + _get(lines, POLYNOMIAL + 2)
    even = _get(lines, POLYNOMIAL + 1) * t2 + _get(lines, POLYNOMIAL + 3)
    for row in range(POLYNOMIAL + 4, POLYNOMIAL + lines.terms, 2):
        odd = odd * t2 + _get(lines, row)
        even = even * t2 + _get(lines, row + 1)
    q = odd * t + even
    gj = _linear(lines, _GJ, y)
    gk = larger(_linear(lines, _GK, y), _TINY)
    denominator = larger(1.0 - _get(lines, _PEAK) * q, _MIN_DENOMINATOR)  # E - Φ = -E Q / (1 - Q)
    return _Factors(w=w, y=y, gj=gj, gk=gk, numerator=q, denominator=denominator)


@inline
def _coefficients(lines: ScaledLines, u: Vec) -> tuple[Vec, Vec, Vec]:
    """Return A, B and C, where A - c_j B - c_k C has the sign of N and is close to a parabola."""
    lines = _reread(lines)
    f = _factors(lines, u)
    inverse = 1.0 / (_get(lines, _WEIGHT_J) * f.gj + _get(lines, _WEIGHT_K) * f.gk + _TINY)
    free = f.gj * f.numerator * (f.gk * inverse)
    by_j = f.denominator * (f.gk * inverse)
    by_k = f.denominator * (f.gj * inverse)
    return free, by_j, by_k


@inline
def tabulate(lines: ScaledLines, table: Scratch, open_ended: bool) -> None:
    """Write u, A, B and C at the star, and at steps from there to each end."""
    share = bundled(load(_SHARES, LANES if open_ended else 0))
    u = (1.0 - share) * _get(lines, _START) + share * bundled(load(_ENDS, 0))
    store_parts(table, _U, u)
    for k, coefficient in enumerate(_coefficients(lines, u)):
        store_parts(table, _A + k, coefficient)


@inline
def _entry(table: Scratch, row: int, place: int) -> Vec:
    return spread(table, row * BUNDLE * LANES + place, LANES)


@inline
def _margin(table: Scratch, place: int, cj: Vec, ck: Vec) -> Vec:
    """Return A - c_j B - c_k C at a node of the table."""
    return _entry(table, _A, place) - cj * _entry(table, _B, place) - ck * _entry(table, _C, place)


@inline
def _turning_point(
    lines: ScaledLines,
    table: Scratch,
    first: int,
    last: int,
    cj: Vec,
    ck: Vec,
    open_ended: bool,
    tolerance: float,
) -> tuple[Vec, Mask]:
    """Find the first turning point among the nodes `first` to `last`, and whether there is one.

    Unless the line is `open_ended`, a star that is allowed at the end gets there.
    """
    table = opaque(table)
    end = _entry(table, _U, last)
    forbidden_at_end = _margin(table, last, cj, ck) < 0.0
    if not (open_ended or any_lane(forbidden_at_end)):
        return end, forbidden_at_end

    # The bracket runs from a, which is allowed, to b. The margins there are fa and fb. The nodes are
    # read from the far end towards the star, so that the nearest bracket is the last to be taken.
    start = _entry(table, _U, 0)
    outer, f_outer = end, _margin(table, last, cj, ck)
    a, fa = start, -f_outer
    b, fb = end, f_outer
    for k in range(last - 1, first - 2, -1):
        place = k if k >= first else 0
        inner, f_inner = _entry(table, _U, place), _margin(table, place, cj, ck)
        forbidden = f_outer < 0.0
        a, fa = where(forbidden, inner, a), where(forbidden, f_inner, fa)
        b, fb = where(forbidden, outer, b), where(forbidden, f_outer, fb)
        outer, f_outer = inner, f_inner
    fa = larger(fa, 0.0)  # the star's own node always counts as allowed
    turns = fb < 0.0 if open_ended else forbidden_at_end
    if not any_lane(turns):
        return end, turns

    # Muller's method closes the bracket, starting from a linear interpolation.
    moving = turns
    floor = _FLOOR * abs(b - a)
    share = fa / (fa - fb)
    root = a + share * (b - a)
    allowed = tolerance * (_FIRST_OPEN if open_ended else _FIRST_CLOSED)
    for step in range(_MAX_ITERATIONS):
        trial = next_trial(a, b, share, start)
        free, by_j, by_k = _coefficients(lines, trial)
        value = free - cj * by_j - ck * by_k
        a, b, fa, fb, share = muller_step(a, b, fa, fb, trial, value)
        estimate = a + share * (b - a)
        change = abs(estimate - root)
        unconverged = change > allowed * (abs(estimate - start) + floor) + _ROUNDING * estimate
        root = where(moving, estimate, root)
        moving = moving & unconverged
        if not any_lane(moving):
            break
        allowed = tolerance
        if step % BISECT_EVERY == BISECT_EVERY - 1:
            share = bundled(narrow(0.5))
    return where(turns, root, end), turns


@inline
def action(
    lines: ScaledLines,
    table: Scratch,
    kj: Vec,
    kk: Vec,
    open_ended: bool,
    rule: Array,
    tolerance: float,
) -> tuple[Vec, Mask]:
    """Return J in the line's unit, and whether the star stays clear of y = 0.

    `kj` and `kk` are shares of the kinetic energy. `rule` holds nodes, weights and 1 - nodes.
    """
    lines = _reread(lines)
    cj, ck = kj * _get(lines, _STAR_J), kk * _get(lines, _STAR_K)
    low, clear = _turning_point(lines, table, 1, _BELOW, cj, ck, open_ended, tolerance)
    top_place = _BELOW + (_ABOVE if open_ended else _BELOW)
    high, _ = _turning_point(lines, table, _BELOW + 1, top_place, cj, ck, open_ended, tolerance)

    width = high - low
    total = bundled(narrow(0.0))
    w_end = _get(lines, _W) + _get(lines, _W + 1)
    for node in range(rule.shape[1]):
        lines = _reread(lines)
        w, y, gj, gk, numerator, denominator = _factors(lines, low + width * rule[0, node])
        away = y
        if not open_ended:  # the distance to the far end, without cancellation
            rest = (1.0 - high) + width * rule[2, node]
            away = _get(lines, _DELTA + 1) * rest * (w + w_end) * (w * w + w_end * w_end)
        poles = y * _linear(lines, _NEAR, y) * _linear(lines, _FAR, away) * denominator
        ratio = (gj * gk * numerator - (cj * gk + ck * gj) * denominator) / poles
        weight = rule[1, node] * (w * w * w)
        total += weight * sqrt(where((poles > _UNDERFLOW) & (ratio > 0.0), ratio, 0.0))
    return total * width, clear & (high > _get(lines, _PLANAR))
