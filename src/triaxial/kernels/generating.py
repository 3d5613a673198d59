"""The least-squares fit of a generating function to toy actions (App. C of the paper).

    J'(t) = J + 2 Σ_n n S_n cos(n·θ'(t)).

With C(k) = Σ_t cos(k·θ'), the normal matrix is 2 n·n' [C(n+n') + C(n-n')], so it needs one table of
sums and no design matrix. J is eliminated by centring the data. Triaxial symmetry leaves only
even n, apart from the radial index of a tube, and tables are indexed by k = n / parity.

1. The axis that an orbit circles picks the toy, which gives J' and θ' (`triaxial.kernels.toys`).
2. `make_waves` finds the cosines and sines of multiples of each angle.
3. `tabulate` sums their products into C(k), and `_right_hand_side` into the right-hand side.
4. `_normal_equations` builds the matrix from C(k), and `factorise` finds its Cholesky factor L.
5. `_extract_actions` finds J and its formal error. They need only L⁻¹ times four vectors, and not the S_n.
6. `_coverage` tells how well the samples cover the modes.

The sums over time are taken in single precision, a block at a time, and the blocks added in double.
"""

import math
from typing import NamedTuple

import numpy as np

from triaxial.kernels.elementary import cos_sin
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array, aligned
from triaxial.kernels.simd import (
    LANES,
    Vec,
    floor,
    lane,
    load,
    narrow,
    scratch,
    splat,
    store,
    sum_lanes,
)
from triaxial.kernels.toys import (
    LONG_AXIS,
    NO_AXIS,
    circulation,
    ellipsoidal,
    isochrone,
    oscillator,
)

# The columns of a fit. The first three hold J.
MEAN = 3  # the first of the three mean toy actions
ERROR = 6  # the formal error of J
TURNS = 7  # the fewest turns that any mode makes
STRIDE = 8  # the largest mean step of any mode's phase
AXIS = 9  # the axis that the orbit circles, or NO_AXIS
SENSE = 10  # of that circulation
COLUMNS = 11

#: The two fits of an orbit: with the oscillator or the isochrone, and with the ellipsoidal toy.
_USUAL_TOY, _THIRD_TOY = 0, 1
#: The step of the first index of n.
BOX_PARITY, TUBE_PARITY = 2, 1
#: Columns that augment the normal matrix: the right-hand side, and each mode's mean in each action.
_EXTRA = 4

#: Ridge regularisation, times |n|⁴. More would damp unsampled modes better, but bias the rest.
_RIDGE = 0.05
#: Jitter on the diagonal, per sample, which covers the rounding of the sums.
ROUNDING = 1e-6
#: The samples in a block, whose waves fit in the L1 cache.
BLOCK = 13 * LANES
#: Keeps a bound that should be a whole number from being rounded down to the one below.
_SLACK = 1e-9
#: Angles mostly advance, so phase unwrapping allows a step only this share of a turn backwards.
BACKWARDS = 0.25


class Workspace(NamedTuple):
    """Memory for the fit of one orbit at a time."""

    orbit: Array  # (6, T)
    actions: Array  # (3, T)
    angles: Array  # (3, T)
    weights: Array  # (T,), with a mean of 1
    sums: Array  # C(k), flattened, with k = 0 in the middle
    matrix: Array  # the upper half of the normal matrix; beside it, the right-hand side and 3 means
    waves: Array  # (3, 2 n_max + 1, 2, block): cos and sin of multiples of each angle
    product: Array  # (4, block): products of the waves of the last two angles
    changes: Array  # (3, block): the toy actions less their means, over the sum of those means
    places: Array  # (mode,): how far each mode's k lies from the middle of the sums
    per_mode: Array  # (4, mode): n as doubles, and C(k)


def workspace(samples: int, n_max: int, modes: int) -> Workspace:
    """Allocate for orbits of `samples` points, a multiple of LANES."""

    def zeros(*shape: int, dtype: type = np.float64) -> Array:
        return aligned(np.zeros(shape, dtype))

    side = 2 * n_max + 1
    width = LANES * ((modes + _EXTRA) // LANES + 1) + 8  # an odd number of cache lines to a row
    return Workspace(
        orbit=zeros(6, samples),
        actions=zeros(3, samples),
        angles=zeros(3, samples),
        weights=zeros(samples),
        sums=zeros((4 * n_max + 1) * side**2),
        matrix=zeros(modes, width),
        waves=zeros(3, side, 2, BLOCK, dtype=np.float32),
        product=zeros(4, BLOCK, dtype=np.float32),
        changes=zeros(3, BLOCK, dtype=np.float32),
        places=zeros(modes, dtype=np.int64),
        per_mode=zeros(4, modes + LANES),
    )


@inline
def _dot(a: Array, b: Array, count: int) -> float:
    total = splat(0.0)
    for t in range(0, count, LANES):
        total += load(a, t) * load(b, t)
    return sum_lanes(total)


@inline
def _rotated(cos: Vec, sin: Vec, wave: Array, sign: float, t: int) -> tuple[Vec, Vec]:
    """Add (or, with `sign` -1, subtract) the phase of `wave` at `t` to that of (cos, sin)."""
    c, s = load(wave[0], t), sign * load(wave[1], t)
    return cos * c - sin * s, sin * c + cos * s


@inline
def place(w: Workspace, i: int, j: int, k: int) -> int:
    """Return how far C(i, j, k) lies from the middle of the sums."""
    side = w.waves.shape[1]
    return (i * side + j) * side + k


@routine
def _equalise_weights(angle: Array, weights: Array) -> None:
    """Weight samples so that they cover an oscillator's angle evenly.

    A star lingers near its turning points. Unweighted, the modes left out of the fit bias J.
    """
    counts = scratch(2)
    bins = min(2 * LANES, len(angle) // LANES)
    for k in range(bins):
        counts[k] = 0.0
    # Until the last loop, `weights` holds the bin of each sample.
    for t in range(len(angle)):
        folded = abs(abs(angle[t]) / (0.5 * math.pi) - 1.0) * bins
        weights[t] = int(folded) if folded < bins else bins - 1
        counts[int(weights[t])] += 1.0
    filled = 0
    for k in range(bins):
        filled += counts[k] > 0.0
    for t in range(len(angle)):
        weights[t] = len(angle) / (filled * counts[int(weights[t])])


@routine
def make_waves(w: Workspace, radial_parity: int, first: int, count: int) -> None:
    """Fill a block's waves. Every sum has one factor from the second angle, which carries the weights."""
    n_max = w.waves.shape[1] // 2
    for axis in range(3):
        wave = w.waves[axis]
        parity = radial_parity if axis == 0 else 2
        for t in range(0, count, LANES):
            step_cos, step_sin = cos_sin(parity * load(w.angles[axis], first + t))
            c, s = narrow(step_cos), narrow(step_sin)
            sin = narrow(0.0)
            cos = narrow(load(w.weights, first + t)) if axis == 1 else narrow(1.0)
            for k in range(2 * (n_max // parity) + 1):
                store(wave[k, 0], t, cos)
                store(wave[k, 1], t, sin)
                cos, sin = cos * c - sin * s, sin * c + cos * s


@inline
def _add_all_signs(w: Workspace, i: int, j: int, k: int, count: int) -> None:
    """Add a block to C(±i, ±j, ±k), given the products of the waves j and k.

    The cosine of a sum of three angles has four terms: one of cosines alone, and three with two sines.
    """
    ccc = scs = ssc = css = narrow(0.0)
    for t in range(0, count, LANES):
        cos, sin = load(w.waves[0, i, 0], t), load(w.waves[0, i, 1], t)
        ccc += cos * load(w.product[0], t)
        scs += sin * load(w.product[1], t)
        ssc += sin * load(w.product[2], t)
        css += cos * load(w.product[3], t)
    even = sum_lanes(ccc)
    ik, ij, jk = sum_lanes(scs), sum_lanes(ssc), sum_lanes(css)  # named after their two sines
    middle = len(w.sums) // 2
    here = middle + place(w, i, 0, 0)
    by_j = place(w, 0, j, 0)
    places = (here + by_j + k, here + by_j - k, here - by_j + k, here - by_j - k)
    # All are read before any is written, since places coincide where an index is zero.
    values = (
        w.sums[places[0]] + (even - ij - ik - jk),
        w.sums[places[1]] + (even - ij + ik + jk),
        w.sums[places[2]] + (even + ij - ik + jk),
        w.sums[places[3]] + (even + ij + ik - jk),
    )
    for n in range(4):
        w.sums[np.uint64(places[n])] = values[n]
        w.sums[np.uint64(2 * middle - places[n])] = values[n]  # C(-k) = C(k)


@routine
def tabulate(w: Workspace, radial_parity: int, count: int) -> None:
    """Add a block to C(k), wherever the sum or difference of two modes can lie: |n| ≤ 2 n_max."""
    n_max = w.waves.shape[1] // 2
    top = 2 * (n_max // 2)
    for j in range(top + 1):
        last_k = min(top, int(math.sqrt(n_max * n_max - j * j)))
        for k in range(last_k + 1):
            for part in range(4):
                first, second = w.waves[1, j, part // 2], w.waves[2, k, part % 2]
                for t in range(0, count, LANES):
                    store(w.product[part], t, load(first, t) * load(second, t))
            room = math.sqrt(n_max * n_max - j * j - k * k)
            last_i = min(int(2.0 * room / radial_parity + _SLACK), 2 * (n_max // radial_parity))
            for i in range(last_i + 1):
                _add_all_signs(w, i, j, k, count)


@routine
def _coverage(angles: Array, modes: Array) -> tuple[float, float]:
    """Return the fewest turns that any mode makes, and its largest mean step."""
    count = angles.shape[1]
    swept = scratch(1)
    for axis in range(3):
        angle = angles[axis]
        jumps = splat(0.0)
        for t in range(LANES, count, LANES):
            jumps += floor((load(angle, t) - load(angle, t - 1)) * (0.5 / math.pi) + BACKWARDS)
        wraps = sum_lanes(jumps)
        for t in range(1, LANES):
            wraps += math.floor((angle[t] - angle[t - 1]) * (0.5 / math.pi) + BACKWARDS)
        swept[axis] = angles[axis, -1] - angles[axis, 0] - 2.0 * math.pi * wraps
    turns = math.inf
    stride = 0.0
    for n in modes:
        sweep = abs(n[0] * swept[0] + n[1] * swept[1] + n[2] * swept[2])
        turns = min(turns, sweep / (2.0 * math.pi))
        stride = max(stride, sweep / count)
    return turns, stride


@inline
def wave_of(w: Workspace, n: Array, parity: int, t: int) -> tuple[Vec, Vec]:
    """Return the weighted cosine and sine of n·θ' at `t` in a block."""
    first = w.waves[0, n[0] // parity]
    second = w.waves[1, abs(n[1]) // 2]
    third = w.waves[2, abs(n[2]) // 2]
    cos, sin = _rotated(load(first[0], t), load(first[1], t), second, math.copysign(1.0, n[1]), t)
    return _rotated(cos, sin, third, math.copysign(1.0, n[2]), t)


@routine
def _right_hand_side(w: Workspace, modes: Array, parity: int, count: int, unit: float) -> None:
    """Add a block to the right-hand side."""
    for p in range(len(modes)):
        n = modes[p]
        n0, n1, n2 = narrow(n[0]), narrow(n[1]), narrow(n[2])
        overlap = narrow(0.0)
        for t in range(0, count, LANES):
            cos, _ = wave_of(w, n, parity, t)
            change = n0 * load(w.changes[0], t) + n1 * load(w.changes[1], t)
            change += n2 * load(w.changes[2], t)
            overlap += cos * change
        w.matrix[p, len(modes)] += 2.0 * unit * sum_lanes(overlap)


@routine
def _normal_equations(w: Workspace, modes: Array, parity: int) -> None:
    """Fill the rest of the matrix from the sums."""
    count = w.angles.shape[1]
    size = len(modes)
    matrix, sums, places, each = w.matrix, w.sums, w.places, w.per_mode
    middle = len(sums) // 2
    for p in range(size):
        places[p] = place(w, modes[p, 0] // parity, modes[p, 1] // 2, modes[p, 2] // 2)
        for axis in range(3):
            each[axis, p] = modes[p, axis]
        each[3, p] = sums[middle + places[p]]
    for p in range(size):
        n = modes[p]
        here = middle + places[p]
        row = matrix[p]
        twice_mean = 2.0 * sums[here] / count
        # Unsigned indices spare Numba its test for negative ones.
        for q in range(np.uint64(p), np.uint64(size)):
            row[q] = sums[np.uint64(here + places[q])] + sums[np.uint64(here - places[q])]
        right = row[size]  # which the last vector may run over
        for q in range(p - p % LANES, size, LANES):
            dot = n[0] * load(each[0], q) + n[1] * load(each[1], q) + n[2] * load(each[2], q)
            store(row, q, 2.0 * dot * (load(row, q) - twice_mean * load(each[3], q)))
        row[size] = right
        # The ridge holds unsampled modes at zero, and high ones more firmly.
        length2 = n[0] * n[0] + n[1] * n[1] + n[2] * n[2]
        matrix[p, p] += (_RIDGE * length2 + ROUNDING * count) * length2
        for axis in range(3):
            matrix[p, size + 1 + axis] = n[axis] * twice_mean
        # The factorisation works on whole vectors, so it reads a little to each side of the row.
        for q in range(p - p % LANES, p):
            matrix[p, q] = 0.0
        for q in range(size + _EXTRA, LANES * ((size + _EXTRA) // LANES + 1)):
            matrix[p, q] = 0.0


@routine
def factorise(matrix: Array, size: int, columns: int) -> None:
    """Cholesky's factorisation, row by row. Augmented `columns` b come out as L⁻¹ b."""
    width = matrix.shape[1]
    flat = matrix[0]  # the first row runs on into the others
    for p in range(size):
        start = p - p % LANES
        scale = 0.0
        for q in range(start, columns, LANES):
            # The even and the odd rows above are summed apart, so that the two chains overlap.
            even = load(matrix, p * width + q)
            odd = splat(0.0)
            for at in range(0, (p - 1) * width, 2 * width):
                even -= flat[np.uint64(at + p)] * load(matrix, at + q)
                odd -= flat[np.uint64(at + width + p)] * load(matrix, at + width + q)
            if p % 2:
                even -= matrix[p - 1, p] * load(matrix, (p - 1) * width + q)
            if q == start:
                scale = 1.0 / math.sqrt(lane(even + odd, p - start))
            store(matrix, p * width + q, (even + odd) * scale)


@inline
def clear_sums(w: Workspace, size: int, parity: int) -> None:
    """Zero the right-hand side, and as much of C(k) as modes of this parity reach."""
    n_max = w.waves.shape[1] // 2
    middle = len(w.sums) // 2
    reach = place(w, 2 * (n_max // parity) + 1, 0, 0)
    for k in range(max(middle - reach, 0), min(middle + reach, len(w.sums))):
        w.sums[np.uint64(k)] = 0.0
    for p in range(size):
        w.matrix[p, size] = 0.0


@inline
def _extract_actions(matrix: Array, size: int, count: int, squares: float, out: Array) -> None:
    """Write J and its formal error, from the augmented columns of the factor.

    `squares` is the sum of the toy actions' squared distances from their means, over `count` samples.
    """
    max_leverage = 0.0
    for axis in range(3):
        shift = 0.0
        leverage = 1.0 / count
        for p in range(size):
            shift += matrix[p, size + 1 + axis] * matrix[p, size]
            leverage += matrix[p, size + 1 + axis] ** 2
        out[axis] = out[MEAN + axis] - shift
        max_leverage = max(max_leverage, leverage)
    residual = squares
    for p in range(size):
        residual -= matrix[p, size] ** 2
    variance = max(residual, 0.0) / (3 * count)
    out[ERROR] = math.sqrt(variance * max_leverage)


@routine
def _fit(w: Workspace, modes: Array, parity: int, out: Array) -> None:
    """Fit the toy actions and angles that are in the workspace."""
    count = w.angles.shape[1]
    size = len(modes)
    for axis in range(3):
        out[MEAN + axis] = _dot(w.actions[axis], w.weights, count) / count
    unit = out[MEAN] + out[MEAN + 1] + out[MEAN + 2]

    clear_sums(w, size, parity)
    squares = splat(0.0)
    for first in range(0, count, BLOCK):
        block = min(BLOCK, count - first)
        for axis in range(3):
            for t in range(0, block, LANES):
                change = load(w.actions[axis], first + t) - out[MEAN + axis]
                store(w.changes[axis], t, narrow(change * (1.0 / unit)))
                squares += load(w.weights, first + t) * change * change
        make_waves(w, parity, first, block)
        tabulate(w, parity, block)
        _right_hand_side(w, modes, parity, block, unit)

    _normal_equations(w, modes, parity)
    factorise(w.matrix, size, size + _EXTRA)
    _extract_actions(w.matrix, size, count, sum_lanes(squares), out)
    out[TURNS], out[STRIDE] = _coverage(w.angles, modes)


@routine
def take_orbit(w: Workspace, points: Array) -> None:
    """Copy the first `points` (M, 6) to the workspace."""
    for t in range(len(w.weights)):
        for k in range(6):
            w.orbit[k, t] = points[t, k]


@routine
def fill_toy(w: Workspace, third: bool, axis: int, sense: float, ends: Array, foci: Array) -> None:
    """Find the orbit's actions, angles and weights in the `third` toy, or in its usual one."""
    if third:
        ellipsoidal(w.orbit, foci[0], foci[1], sense, w.actions, w.angles)
        _equalise_weights(w.angles[2], w.weights)
        return
    if axis == NO_AXIS:
        oscillator(w.orbit, w.actions, w.angles)
    else:
        isochrone(w.orbit, axis, sense, ends, w.actions, w.angles)
    for t in range(len(w.weights)):
        w.weights[t] = 1.0


@entry
def extreme_radii(points: Array, firsts: Array, samples: int, out: Array) -> None:
    """Fill `out` (N, 2) with the least and greatest radius of each orbit, as far as it was followed."""
    for star in range(len(firsts)):
        low, high = math.inf, 0.0
        for x in points[firsts[star] : firsts[star] + samples]:
            r2 = x[0] * x[0] + x[1] * x[1] + x[2] * x[2]
            if r2 < low:
                low = r2
            if r2 > high:
                high = r2
        out[star, 0], out[star, 1] = math.sqrt(low), math.sqrt(high)


@entry
def fit_orbits(
    points: Array,
    firsts: Array,
    ends: Array,
    foci: Array,
    inner: Array,
    settled: Array,
    box_modes: Array,
    tube_modes: Array,
    w: Workspace,
    out: Array,
) -> None:
    """Fit the orbits that start at the rows `firsts` of `points` (M, 6), into `out` (N, 2, COLUMNS).

    The second fit, with the third toy, is for boxes and for long-axis tubes marked `inner`. It is
    the only one if the orbit still circles the axis in `settled`; see `Fit.settled`.
    """
    for star in range(len(firsts)):
        take_orbit(w, points[firsts[star] :])
        axis, sense = circulation(w.orbit)
        box = axis == NO_AXIS
        flares = box or (axis == LONG_AXIS and inner[star])
        first_toy = _THIRD_TOY if flares and axis == settled[star] else _USUAL_TOY
        last_toy = _THIRD_TOY if flares else _USUAL_TOY
        for toy in range(first_toy, last_toy + 1):
            fill_toy(w, toy == _THIRD_TOY, axis, sense, ends[star], foci[star])
            modes = box_modes if box else tube_modes
            parity = BOX_PARITY if box else TUBE_PARITY
            _fit(w, modes, parity, out[star, toy])
            out[star, toy, AXIS] = axis
            out[star, toy, SENSE] = sense
