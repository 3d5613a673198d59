"""Turning points and action integrals on one line of a shell, with one direction to a lane.

This is the integral of `triaxial.kernels.lines`, in single precision. Its rounding, near 1e-6, is far
below the error of any velocity rule. To stay within that type's range, the shell's part of the line
is mapped to u from 0 to 1, and each factor of the integrand is divided by its largest value.

N is linear in a direction's kinetic energies, and its three coefficients are the same for the whole
shell. They are tabulated once at a few places, which brackets every turning point for next to nothing.
"""

import math
from typing import Any

import numpy as np

from triaxial.kernels.bundles import afresh, bundled, spread, store_parts
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.lines import STRIDES, Line, muller_step, y_at
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    BUNDLE,
    LANES,
    Mask,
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

# The rows of a scaled line, each with an entry for LANES shells. A straight line in u or in y takes two.
_DELTA, _W, _GJ, _GK, _NEAR, _FAR = range(0, 12, 2)
_W0, _SPREAD_J, _SPREAD_K, _STAR_J, _STAR_K, _SOFT, _START, _FLAT, POLYNOMIAL = range(12, 21)
MAX_FIT = 24
ROWS = POLYNOMIAL + MAX_FIT
_TOP = (
    2.0**30
)  # the largest value of a factor; three of them multiply, and small ones must not vanish
_TINY = 1e-30
# Places of the table below and above the star, whose own is the first. On the λ line they are the
# strides of the search for a single star, so that both find the same root where there are several.
_BELOW, _ABOVE = STRIDES
_ENDS = np.float32(np.arange(LANES) > _BELOW)


def _shares(below: int, above: int) -> list[float]:
    steps = [t * (1 + t) / 2 for n in (below, above) for t in np.arange(1, n + 1) / n]
    return [0.0, *steps, *[1.0] * (LANES - 1 - len(steps))]


_SHARES = np.array([_shares(_BELOW, _BELOW), _shares(_BELOW, _ABOVE)], np.float32)


@inline
def _put(rows: Any, row: int, value: Vec) -> None:
    store(rows, row * LANES, narrow(value))


@inline
def _put_factor(rows: Any, row: int, first: Vec, slope: Vec, largest: Vec) -> None:
    _put(rows, row, larger(first * (_TOP / largest), _TINY))
    _put(rows, row + 1, slope / largest)


@routine
def scale(line: Line, low: Vec, high: Vec, kinetic: Vec, depth: Vec, peak: Vec, rows: Any) -> Vec:
    """Describe LANES shells' lines from δ = `low` to `high` in `rows`, and return the unit of action.

    A shell has this `kinetic` energy and E = -`depth`. The polynomial is Q over its `peak`.
    """
    width, y, last = high - low, y_at(line, high), line.w0 + line.outward * high
    w, gj, near = larger(line.w0, last), line.gj + y, line.near + y
    gk = larger(line.gk, line.gk + line.gk_slope * y)
    beyond = line.far + abs(line.d1 - high) * (last + line.w1) * (last * last + line.w1 * line.w1)
    far = where(line.far > 0.0, beyond, beyond + y)
    stretch, share = w * w * w / y, kinetic / (depth * peak)
    _put(rows, _DELTA, low * stretch * _TOP)
    _put(rows, _DELTA + 1, width * stretch * _TOP)
    _put(rows, _W, (line.w0 + line.outward * low) / w)
    _put(rows, _W + 1, line.outward * width / w)
    _put(rows, _W0, line.w0 / w)
    _put_factor(rows, _GJ, line.gj, y, gj)
    _put_factor(rows, _GK, line.gk, line.gk_slope * y, gk)
    _put_factor(rows, _NEAR, line.near, y, near)
    _put_factor(rows, _FAR, where(line.far > 0.0, line.far, beyond), y, far)
    _put(rows, _SPREAD_J, larger(gj / (gj + gk), _TINY))
    _put(rows, _SPREAD_K, larger(gk / (gj + gk), _TINY))
    _put(rows, _STAR_J, share * line.gj_star * (_TOP / gj))
    _put(rows, _STAR_K, share * line.gk_star * (_TOP / gk))
    _put(rows, _SOFT, peak)
    _put(rows, _START, smaller(larger((line.start - low) / width, 0.0), 1.0))
    _put(rows, _FLAT, (1e-9 * line.high - low) / width)
    size = sqrt(depth * peak * (gj / near) * (gk / far) * (_TOP / y))
    return (4.0 * math.sqrt(2.0) / math.pi) * w * w * w * width * size


@inline
def _linear(s: Any, row: int, x: Vec) -> Vec:
    return _get(s, row) + _get(s, row + 1) * x


@inline
def _get(s: Any, row: int) -> Any:
    return spread(s[0], row * LANES + s[1], 1)


@inline
def _factors(s: Any, u: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec, Vec]:
    """Return √r, y, G_j, G_k, and E - Φ as (top, bottom). `s` is (rows, first shell, terms)."""
    w, w0, t = _linear(s, _W, u), _get(s, _W0), 2.0 * u - 1.0
    y, t2 = _linear(s, _DELTA, u) * (w + w0) * (w * w + w0 * w0), t * t
    odd = _get(s, POLYNOMIAL) * t2 + _get(s, POLYNOMIAL + 2)
    even = _get(s, POLYNOMIAL + 1) * t2 + _get(s, POLYNOMIAL + 3)
    for k in range(POLYNOMIAL + 4, POLYNOMIAL + s[2], 2):
        odd, even = odd * t2 + _get(s, k), even * t2 + _get(s, k + 1)
    q = odd * t + even
    return (
        w,
        y,
        _linear(s, _GJ, y),
        larger(_linear(s, _GK, y), _TINY),
        q,
        larger(1.0 - _get(s, _SOFT) * q, 1e-7),
    )


@inline
def _coefficients(s: Any, u: Vec) -> tuple[Vec, Vec, Vec]:
    """Return A, B and C, where A - c_j B - c_k C has the sign of N and is close to a parabola."""
    s = afresh(s[0]), s[1], s[2]
    _, _, gj, gk, top, bottom = _factors(s, u)
    inverse = 1.0 / (_get(s, _SPREAD_J) * gj + _get(s, _SPREAD_K) * gk + _TINY)
    return gj * top * (gk * inverse), bottom * (gk * inverse), bottom * (gj * inverse)


@inline
def tabulate(s: Any, table: Any, open_ended: bool) -> None:
    """Write u, A, B and C at the star, and at steps from there to each end."""
    share = bundled(load(_SHARES, LANES * open_ended))
    u = (1.0 - share) * _get(s, _START) + share * bundled(load(_ENDS, 0))
    store_parts(table, 0, u)
    for k, row in enumerate(_coefficients(s, u)):
        store_parts(table, k + 1, row)


@inline
def _entry(table: Any, row: int, place: int) -> Vec:
    return spread(table, row * BUNDLE * LANES + place, LANES)


@inline
def _tabulated(table: Any, k: int, cj: Vec, ck: Vec) -> Vec:
    return _entry(table, 1, k) - cj * _entry(table, 2, k) - ck * _entry(table, 3, k)


@inline
def _turning_point(
    s: Any, table: Any, first: int, last: int, cj: Vec, ck: Vec, open_ended: bool, tolerance: float
) -> tuple[Vec, Mask]:
    """Find the first turning point among the places `first` to `last`, and whether there is one.

    Unless the line is `open_ended`, a star that is allowed at the end gets there.
    """
    table = afresh(table)
    end, stopped = _entry(table, 0, last), _tabulated(table, last, cj, ck) < 0.0
    if not (open_ended or any_lane(stopped)):
        return end, stopped
    # From the far end towards the star, so that the nearest bracket is the last to be taken.
    start, outer, f_outer = _entry(table, 0, 0), end, _tabulated(table, last, cj, ck)
    a, fa, b, fb = start, -f_outer, end, f_outer
    for k in range(last - 1, first - 2, -1):
        place = k if k >= first else 0
        inner, f_inner = _entry(table, 0, place), _tabulated(table, place, cj, ck)
        barred = f_outer < 0.0
        a, fa = where(barred, inner, a), where(barred, f_inner, fa)
        b, fb = where(barred, outer, b), where(barred, f_outer, fb)
        outer, f_outer = inner, f_inner
    fa, turns = larger(fa, 0.0), fb < 0.0 if open_ended else stopped
    if not any_lane(turns):
        return end, turns
    moving, floor, share = turns, 1e-2 * abs(b - a), fa / (fa - fb)
    # The first step corrects a straight line. Within the short brackets of a closed line that leaves
    # far less error than the correction itself; a pericentre's bracket may span decades.
    root, allowed = a + share * (b - a), tolerance * (0.1 if open_ended else 4.0)
    for step in range(30):
        # A trial right beside the star could not tell which way the orbit leaves it.
        least = where(a == start, 0.1, 1e-3)
        trial = a + smaller(larger(share, least), 0.999) * (b - a)
        free, by_j, by_k = _coefficients(s, trial)
        value = free - cj * by_j - ck * by_k
        a, b, fa, fb, share = muller_step(a, b, fa, fb, trial, value)
        estimate = a + share * (b - a)
        unsettled = (
            abs(estimate - root) > allowed * (abs(estimate - start) + floor) + 1e-6 * estimate
        )
        root, moving = where(moving, estimate, root), moving & unsettled
        if not any_lane(moving):
            break
        allowed = tolerance
        if step % 6 == 5:
            share = bundled(narrow(0.5))
    return where(turns, root, end), turns


@inline
def action(
    s: Any, table: Any, kj: Vec, kk: Vec, open_ended: bool, rule: Array, tolerance: float
) -> tuple[Vec, Mask]:
    """Return J in the line's unit, and whether the star stays clear of y = 0.

    `kj` and `kk` are shares of the kinetic energy. `rule` holds nodes, weights and 1 - nodes.
    """
    s = afresh(s[0]), s[1], s[2]
    cj, ck = kj * _get(s, _STAR_J), kk * _get(s, _STAR_K)
    low, clear = _turning_point(s, table, 1, _BELOW, cj, ck, open_ended, tolerance)
    top_place = _BELOW + (_ABOVE if open_ended else _BELOW)
    high, _ = _turning_point(s, table, _BELOW + 1, top_place, cj, ck, open_ended, tolerance)
    width, total, last = high - low, bundled(narrow(0.0)), _get(s, _W) + _get(s, _W + 1)
    for node in range(rule.shape[1]):
        s = afresh(s[0]), s[1], s[2]
        w, y, gj, gk, top, bottom = _factors(s, low + width * rule[0, node])
        away = y
        if not open_ended:  # the distance to the far end, without cancellation
            rest = (1.0 - high) + width * rule[2, node]
            away = _get(s, _DELTA + 1) * rest * (w + last) * (w * w + last * last)
        poles = y * _linear(s, _NEAR, y) * _linear(s, _FAR, away) * bottom
        ratio = (gj * gk * top - (cj * gk + ck * gj) * bottom) / poles
        total += (
            rule[1, node] * (w * w * w) * sqrt(where((poles > 1e-37) & (ratio > 0.0), ratio, 0.0))
        )
    # An orbit confined to a symmetry plane has y = 0 to rounding, whatever the sign of N.
    return total * width, clear & (high > _get(s, _FLAT))
