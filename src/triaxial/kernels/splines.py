"""A distribution function on quadratic B-splines, and the response of each spline.

    f = f₀(h) Σ w_ijk B_i(u) B_j(a) B_k(b),    h = J_r + G(L),

with a = √(L/(J_r + L)) and b = J_θ/L. G is the J_r of the radial orbit that has the energy of the
circular one, so surfaces of constant h are close to those of constant energy; in an isochrone they
are the same. `curves` holds G/L against ln L, then ln f₀ and u against ln h, as spline coefficients at equal
steps; `grid` holds the first of those logarithms and the step.
"""

from typing import Any

from triaxial.kernels.elementary import exp, log
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    LANES,
    Vec,
    floor,
    lane,
    larger,
    load,
    scratch,
    smaller,
    sqrt,
    store,
)


@routine
def _curve(curve: Array, place: Vec, continued: float) -> Vec:
    """Evaluate a spline of one variable. Beyond its ends it is held, or `continued` straight."""
    held = smaller(larger(place, 0.5), len(curve) - 1.500001)
    middle, near = floor(held + 0.5), scratch(3)
    for i in range(LANES):
        k = int(lane(middle, i))
        near[i], near[LANES + i], near[2 * LANES + i] = curve[k - 1], curve[k], curve[k + 1]
    below, here, above, t = load(near, 0), load(near, LANES), load(near, 2 * LANES), held - middle
    slope, bend = 0.5 * (above - below), above - 2.0 * here + below
    value = here + 0.125 * bend + t * (slope + 0.5 * t * bend)
    return value + continued * (slope + t * bend) * (place - held)


@inline
def _three(x: Vec, count: int, out: Any, at: int) -> Vec:
    """Write the three splines that are not zero at x in [0, 1], and return the first one's index."""
    place = smaller(larger(x, 0.0), 0.999999999) * (count - 2)
    first = floor(place)
    t = place - first
    store(out, at * LANES, 0.5 * (1.0 - t) * (1.0 - t))
    store(out, (at + 1) * LANES, 0.5 + t * (1.0 - t))
    store(out, (at + 2) * LANES, 0.5 * t * t)
    return first


@routine
def locate(
    grid: Array,
    curves: Array,
    shape: tuple[int, int, int],
    jr: Vec,
    jphi: Vec,
    jtheta: Vec,
    splines: Any,
) -> tuple[Vec, Vec]:
    """Write nine spline values for each lane; return f₀, and the flat index of the first weight."""
    angular = jphi + jtheta + 1e-60
    total = jr + angular
    h = jr + angular * _curve(curves[0], (log(angular) - grid[0]) / grid[1], 0.0)
    place = (log(h) - grid[0]) / grid[1]
    i = _three(_curve(curves[2], place, 0.0), shape[0], splines, 0)
    j = _three(sqrt(angular / total), shape[1], splines, 3)
    k = _three(jtheta / angular, shape[2], splines, 6)
    return exp(_curve(curves[1], place, 1.0)), (i * shape[1] + j) * shape[2] + k


@entry
def evaluate(grid: Array, curves: Array, weights: Array, J: Array, out: Array) -> None:
    """Fill `out` with f at actions `J` (3, N), where N is a multiple of LANES."""
    count, splines = len(out), scratch(9)
    for n in range(0, count, LANES):
        actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
        base, first = locate(grid, curves, weights.shape, *actions, splines)
        for i in range(LANES):
            at, total = int(lane(first, i)), 0.0
            for p in range(3):
                for q in range(3):
                    row = at + (p * weights.shape[1] + q) * weights.shape[2]
                    total += (splines[p * LANES + i] * splines[(3 + q) * LANES + i]) * (
                        weights.flat[row] * splines[6 * LANES + i]
                        + weights.flat[row + 1] * splines[7 * LANES + i]
                        + weights.flat[row + 2] * splines[8 * LANES + i]
                    )
            out[n + i] = total * lane(base, i)


@entry
def responses(
    grid: Array,
    curves: Array,
    shape: tuple[int, int, int],
    J: Array,
    values: Array,
    owner: Array,
    out: Array,
) -> None:
    """Add up two `values` (2, S, D) times f₀ times each spline, into `out` (point, spline, 2).

    `J` is (3, S, D), D is a multiple of LANES, and `owner` (S,) gives each shell's point.
    """
    count, splines = J.shape[1] * J.shape[2], scratch(9)
    for n in range(0, count, LANES):
        actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
        base, first = locate(grid, curves, shape, *actions, splines)
        one, two, sums = (
            base * load(values, n),
            base * load(values, count + n),
            out[owner[n // J.shape[2]]],
        )
        for i in range(LANES):
            at, x, y = int(lane(first, i)), lane(one, i), lane(two, i)
            for p in range(3):
                for q in range(3):
                    row = at + (p * shape[1] + q) * shape[2]
                    share = splines[p * LANES + i] * splines[(3 + q) * LANES + i]
                    for r in range(3):
                        whole = share * splines[(6 + r) * LANES + i]
                        sums[row + r, 0] += whole * x
                        sums[row + r, 1] += whole * y
