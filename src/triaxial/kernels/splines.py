"""A distribution function on quadratic B-splines, and the response of each spline.

    f = f₀(h) Σ w_ijk B_i(u) B_j(a) B_k(b),    h = J_r + G(L),

where a runs from radial orbits to circular ones, and b from the short axis to the long. With
S = J_r + L,

    a = (1 - α) √(L/S) + α (1 - √(J_r/S)),    b = (1 - β) J_θ/L + β √(J_θ/L),

so α packs the knots towards circular orbits, and β towards the plane z = 0. G is the J_r of the radial
orbit that has the energy of the circular one, so surfaces of constant h are close to those of constant
energy; in an isochrone they are the same. `curves` holds G/L against ln L, then ln f₀ and u against ln h,
as spline coefficients at equal steps. `grid` holds the first of those logarithms, the step, α and β.

Along each of u, a and b only three splines are not zero at a point. `locate` finds those nine values,
with one point to a lane. Their 27 products are then summed a lane at a time.
"""

from triaxial.kernels.elementary import exp, log
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    LANES,
    Scratch,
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

#: Where the three splines of u, of a and of b begin among the vectors that `locate` writes.
OF_U, OF_A, OF_B = 0, 3, 6
SPLINE_VECTORS = 9

#: An index is clipped this far below the length of a curve, so that its coefficient has a neighbour.
_LAST_PLACE = 1.500001
#: Keeps x = 1 within the last interval.
_BELOW_ONE = 0.999999999
#: Is added to L, so that a radial orbit has a finite ln L and a defined b.
_TINY_L = 1e-60


@routine
def _curve(curve: Array, place: Vec, continued: float) -> Vec:
    """Evaluate a spline of one variable. Beyond its ends it is constant, or `continued` linearly."""
    held = smaller(larger(place, 0.5), len(curve) - _LAST_PLACE)
    middle = floor(held + 0.5)
    near = scratch(3)
    for i in range(LANES):
        k = int(lane(middle, i))
        near[i], near[LANES + i], near[2 * LANES + i] = curve[k - 1], curve[k], curve[k + 1]
    below, here, above = load(near, 0), load(near, LANES), load(near, 2 * LANES)
    t = held - middle
    slope = 0.5 * (above - below)
    bend = above - 2.0 * here + below
    value = here + 0.125 * bend + t * (slope + 0.5 * t * bend)
    return value + continued * (slope + t * bend) * (place - held)


@inline
def _three(x: Vec, count: int, out: Scratch, at: int) -> Vec:
    """Write the three splines that are not zero at x in [0, 1], and return the first one's index."""
    place = smaller(larger(x, 0.0), _BELOW_ONE) * (count - 2)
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
    splines: Scratch,
) -> tuple[Vec, Vec]:
    """Write nine spline values for each lane; return f₀, and the flat index of the first weight."""
    angular = jphi + jtheta + _TINY_L
    total = jr + angular
    g_over_l = _curve(curves[0], (log(angular) - grid[0]) / grid[1], continued=0.0)
    h = jr + angular * g_over_l
    place = (log(h) - grid[0]) / grid[1]
    u = _curve(curves[2], place, continued=0.0)
    i = _three(u, shape[0], splines, OF_U)
    a = (1.0 - grid[2]) * sqrt(angular / total) + grid[2] * (1.0 - sqrt(larger(jr, 0.0) / total))
    tilt = larger(jtheta, 0.0) / angular
    b = (1.0 - grid[3]) * tilt + grid[3] * sqrt(tilt)
    j = _three(a, shape[1], splines, OF_A)
    k = _three(b, shape[2], splines, OF_B)
    f0 = exp(_curve(curves[1], place, continued=1.0))
    return f0, (i * shape[1] + j) * shape[2] + k


@entry
def evaluate(grid: Array, curves: Array, weights: Array, J: Array, out: Array) -> None:
    """Fill `out` with f at actions `J` (3, N), where N is a multiple of LANES."""
    count = len(out)
    splines = scratch(SPLINE_VECTORS)
    for n in range(0, count, LANES):
        actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
        f0, first = locate(grid, curves, weights.shape, *actions, splines)
        for i in range(LANES):
            at = int(lane(first, i))
            total = 0.0
            for p in range(3):
                for q in range(3):
                    row = at + (p * weights.shape[1] + q) * weights.shape[2]
                    share = splines[(OF_U + p) * LANES + i] * splines[(OF_A + q) * LANES + i]
                    along_b = weights.flat[row] * splines[OF_B * LANES + i]
                    along_b += weights.flat[row + 1] * splines[(OF_B + 1) * LANES + i]
                    along_b += weights.flat[row + 2] * splines[(OF_B + 2) * LANES + i]
                    total += share * along_b
            out[n + i] = total * lane(f0, i)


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
    count = J.shape[1] * J.shape[2]
    splines = scratch(SPLINE_VECTORS)
    for n in range(0, count, LANES):
        actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
        f0, first = locate(grid, curves, shape, *actions, splines)
        one, two = f0 * load(values, n), f0 * load(values, count + n)
        sums = out[owner[n // J.shape[2]]]
        for i in range(LANES):
            at = int(lane(first, i))
            x, y = lane(one, i), lane(two, i)
            for p in range(3):
                for q in range(3):
                    row = at + (p * shape[1] + q) * shape[2]
                    share = splines[(OF_U + p) * LANES + i] * splines[(OF_A + q) * LANES + i]
                    for r in range(3):
                        product = share * splines[(OF_B + r) * LANES + i]
                        sums[row + r, 0] += product * x
                        sums[row + r, 1] += product * y
