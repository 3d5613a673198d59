"""The least-squares fit of a generating function to toy actions (App. C of the paper).

    J'(t) = J + 2 Σ_n n S_n cos(n·θ'(t)).

With C(k) = Σ_t cos(k·θ'), the normal matrix is 2 n·n' [C(n+n') + C(n-n')], so it needs one table of
sums and no design matrix. J is eliminated by taking out the means. Triaxial symmetry leaves only
even n, apart from the radial index of a tube, and tables are indexed by k = n / parity.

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
from triaxial.kernels.toys import circulation, ellipsoidal, isochrone, oscillator

#: Columns of a fit: J, the mean toy actions, then single numbers.
MEAN, ERROR, TURNS, STRIDE, AXIS, SENSE, COLUMNS = 3, 6, 7, 8, 9, 10, 11
_RIDGE = 0.05
_ROUNDING = 1e-6  # of a sum, as a share of the number of its terms
_BLOCK = 13 * LANES  # samples whose waves fit in the fastest cache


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
    singles = (3, 2 * n_max + 1, 2, _BLOCK), (4, _BLOCK), (3, _BLOCK)
    shapes = [
        (6, samples),
        (3, samples),
        (3, samples),
        (samples,),
        ((4 * n_max + 1) * (2 * n_max + 1) ** 2,),
        (modes, LANES * ((modes + 4) // LANES + 1) + 8),  # an odd number of cache lines to a row
    ]
    arrays = [np.zeros(shape) for shape in shapes] + [np.zeros(s, np.float32) for s in singles]
    return Workspace(
        *map(aligned, [*arrays, np.zeros(modes, np.int64), np.zeros((4, modes + LANES))])
    )


@inline
def _dot(a: Array, b: Array, count: int) -> float:
    total = splat(0.0)
    for t in range(0, count, LANES):
        total += load(a, t) * load(b, t)
    return sum_lanes(total)


@inline
def _turned(cos: Vec, sin: Vec, wave: Array, sign: float, t: int) -> tuple[Vec, Vec]:
    """Add (or, with `sign` -1, subtract) the phase of `wave` at `t` to that of (cos, sin)."""
    c, s = load(wave[0], t), sign * load(wave[1], t)
    return cos * c - sin * s, sin * c + cos * s


@inline
def _place(w: Workspace, i: int, j: int, k: int) -> int:
    side = w.waves.shape[1]
    return (i * side + j) * side + k


@routine
def _spread_evenly(angle: Array, weights: Array) -> None:
    """Weight samples so that they cover an oscillator's angle evenly.

    A star lingers near its turning points. Unweighted, the modes left out of the fit bias J.
    """
    counts, bins = scratch(2), min(2 * LANES, len(angle) // LANES)
    for k in range(bins):
        counts[k] = 0.0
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
def _make_waves(w: Workspace, radial_parity: int, first: int, count: int) -> None:
    """Fill a block's waves. Every sum has one factor from the second angle, which carries the weights."""
    n_max = w.waves.shape[1] // 2
    for axis in range(3):
        wave, parity = w.waves[axis], radial_parity if axis == 0 else 2
        for t in range(0, count, LANES):
            step = cos_sin(parity * load(w.angles[axis], first + t))
            c, s, sin = narrow(step[0]), narrow(step[1]), narrow(0.0)
            cos = narrow(load(w.weights, first + t)) if axis == 1 else narrow(1.0)
            for k in range(2 * (n_max // parity) + 1):
                store(wave[k, 0], t, cos)
                store(wave[k, 1], t, sin)
                cos, sin = cos * c - sin * s, sin * c + cos * s


@routine
def _tabulate(w: Workspace, radial_parity: int, count: int) -> None:
    """Add a block to C(k). Four sums of products of cosines and sines give all eight signs of k."""
    n_max, middle = w.waves.shape[1] // 2, len(w.sums) // 2
    top = 2 * (n_max // 2)
    for j in range(top + 1):
        for k in range(min(top, int(math.sqrt(n_max * n_max - j * j))) + 1):
            for part in range(4):
                first, second = w.waves[1, j, part // 2], w.waves[2, k, part % 2]
                for t in range(0, count, LANES):
                    store(w.product[part], t, load(first, t) * load(second, t))
            room = math.sqrt(n_max * n_max - j * j - k * k)
            last = min(int(2.0 * room / radial_parity + 1e-9), 2 * (n_max // radial_parity))
            for i in range(last + 1):
                ccc = scs = ssc = css = narrow(0.0)
                for t in range(0, count, LANES):
                    cos, sin = load(w.waves[0, i, 0], t), load(w.waves[0, i, 1], t)
                    ccc += cos * load(w.product[0], t)
                    scs += sin * load(w.product[1], t)
                    ssc += sin * load(w.product[2], t)
                    css += cos * load(w.product[3], t)
                even, ik, ij, jk = sum_lanes(ccc), sum_lanes(scs), sum_lanes(ssc), sum_lanes(css)
                here, by_j, by_k = middle + _place(w, i, 0, 0), _place(w, 0, j, 0), k
                places = (
                    here + by_j + by_k,
                    here + by_j - by_k,
                    here - by_j + by_k,
                    here - by_j - by_k,
                )
                # All are read before any is written, since places coincide where an index is zero.
                values = (
                    w.sums[places[0]] + (even - ij - ik - jk),
                    w.sums[places[1]] + (even - ij + ik + jk),
                    w.sums[places[2]] + (even + ij - ik + jk),
                    w.sums[places[3]] + (even + ij + ik - jk),
                )
                for n in range(4):
                    w.sums[np.uint64(places[n])] = w.sums[np.uint64(2 * middle - places[n])] = (
                        values[n]
                    )


@routine
def _coverage(angles: Array, modes: Array) -> tuple[float, float]:
    """Return the fewest turns that any mode makes, and its largest mean step."""
    count, swept = angles.shape[1], scratch(1)
    for axis in range(3):
        angle, jumps = angles[axis], splat(0.0)
        for t in range(LANES, count, LANES):
            jumps += floor((load(angle, t) - load(angle, t - 1)) * (0.5 / math.pi) + 0.25)
        wraps = sum_lanes(jumps)
        for t in range(1, LANES):
            wraps += math.floor((angle[t] - angle[t - 1]) * (0.5 / math.pi) + 0.25)
        swept[axis] = angles[axis, -1] - angles[axis, 0] - 2.0 * math.pi * wraps
    turns, stride = math.inf, 0.0
    for n in modes:
        sweep = abs(n[0] * swept[0] + n[1] * swept[1] + n[2] * swept[2])
        turns, stride = min(turns, sweep / (2.0 * math.pi)), max(stride, sweep / count)
    return turns, stride


@routine
def _overlap(w: Workspace, modes: Array, parity: int, count: int, unit: float) -> None:
    """Add a block to the right-hand side."""
    for p in range(len(modes)):
        n = modes[p]
        first, second = w.waves[0, n[0] // parity], w.waves[1, abs(n[1]) // 2]
        third, overlap = w.waves[2, abs(n[2]) // 2], narrow(0.0)
        a, b, c = narrow(n[0]), narrow(n[1]), narrow(n[2])
        by_second, by_third = math.copysign(1.0, n[1]), math.copysign(1.0, n[2])
        for t in range(0, count, LANES):
            cos, sin = _turned(load(first[0], t), load(first[1], t), second, by_second, t)
            cos, _ = _turned(cos, sin, third, by_third, t)
            overlap += cos * (
                a * load(w.changes[0], t) + b * load(w.changes[1], t) + c * load(w.changes[2], t)
            )
        w.matrix[p, len(modes)] += 2.0 * unit * sum_lanes(overlap)


@routine
def _normal_equations(w: Workspace, modes: Array, parity: int) -> None:
    """Fill the rest of the matrix from the sums."""
    count, size, m, sums = w.angles.shape[1], len(modes), w.matrix, w.sums
    middle = len(sums) // 2
    places, each = w.places, w.per_mode
    for p in range(size):
        places[p] = _place(w, modes[p, 0] // parity, modes[p, 1] // 2, modes[p, 2] // 2)
        for axis in range(3):
            each[axis, p] = modes[p, axis]
        each[3, p] = sums[middle + places[p]]
    for p in range(size):
        n, here, row = modes[p], middle + places[p], m[p]
        twice_mean = 2.0 * sums[here] / count
        for q in range(np.uint64(p), np.uint64(size)):
            row[q] = sums[np.uint64(here + places[q])] + sums[np.uint64(here - places[q])]
        right = row[size]  # which the last vector may run over
        for q in range(p - p % LANES, size, LANES):
            dot = n[0] * load(each[0], q) + n[1] * load(each[1], q) + n[2] * load(each[2], q)
            store(row, q, 2.0 * dot * (load(row, q) - twice_mean * load(each[3], q)))
        row[size] = right
        # A mode that the orbit does not sample is held at zero, the more firmly the higher it is.
        length2 = n[0] * n[0] + n[1] * n[1] + n[2] * n[2]
        m[p, p] += (_RIDGE * length2 + _ROUNDING * count) * length2
        for axis in range(3):
            m[p, size + 1 + axis] = n[axis] * twice_mean
        # The factorisation works on whole vectors, so it reads a little to each side of the row.
        for q in range(p - p % LANES, p):
            m[p, q] = 0.0
        for q in range(size + 4, LANES * ((size + 4) // LANES + 1)):
            m[p, q] = 0.0


@routine
def _factorise(m: Array, size: int) -> None:
    """Cholesky's factorisation, row by row. The four columns beside the matrix come out as L⁻¹ b."""
    width, flat = m.shape[1], m[0]  # the first row runs on into the others
    for p in range(size):
        start, scale = p - p % LANES, 0.0
        for q in range(start, size + 4, LANES):
            even, odd = load(m, p * width + q), splat(0.0)
            for at in range(0, (p - 1) * width, 2 * width):
                even -= flat[np.uint64(at + p)] * load(m, at + q)
                odd -= flat[np.uint64(at + width + p)] * load(m, at + width + q)
            if p % 2:
                even -= m[p - 1, p] * load(m, (p - 1) * width + q)
            if q == start:
                scale = 1.0 / math.sqrt(lane(even + odd, p - start))
            store(m, p * width + q, (even + odd) * scale)


@routine
def _fit(w: Workspace, modes: Array, parity: int, out: Array) -> None:
    """Fit the toy actions and angles that are in the workspace."""
    count, size, m = w.angles.shape[1], len(modes), w.matrix
    squares = splat(0.0)
    for axis in range(3):
        out[MEAN + axis] = _dot(w.actions[axis], w.weights, count) / count
    unit = out[MEAN] + out[MEAN + 1] + out[MEAN + 2]
    reach = _place(w, 2 * (w.waves.shape[1] // 2 // parity) + 1, 0, 0)
    for k in range(max(len(w.sums) // 2 - reach, 0), min(len(w.sums) // 2 + reach, len(w.sums))):
        w.sums[np.uint64(k)] = 0.0
    for p in range(size):
        m[p, size] = 0.0
    for first in range(0, count, _BLOCK):
        block = min(_BLOCK, count - first)
        for axis in range(3):
            for t in range(0, block, LANES):
                change = load(w.actions[axis], first + t) - out[MEAN + axis]
                store(w.changes[axis], t, narrow(change * (1.0 / unit)))
                squares += load(w.weights, first + t) * change * change
        _make_waves(w, parity, first, block)
        _tabulate(w, parity, block)
        _overlap(w, modes, parity, block, unit)
    _normal_equations(w, modes, parity)
    _factorise(m, size)
    scatter, spread = sum_lanes(squares), 0.0
    for axis in range(3):
        shift, leverage = 0.0, 1.0 / count
        for p in range(size):
            shift += m[p, size + 1 + axis] * m[p, size]
            leverage += m[p, size + 1 + axis] ** 2
        out[axis], spread = out[MEAN + axis] - shift, max(spread, leverage)
    for p in range(size):
        scatter -= m[p, size] ** 2
    out[ERROR] = math.sqrt(max(scatter, 0.0) / (3 * count) * spread)
    out[TURNS], out[STRIDE] = _coverage(w.angles, modes)


@entry
def extreme_radii(points: Array, firsts: Array, samples: int, out: Array) -> None:
    """Fill `out` (N, 2) with the least and greatest radius of each orbit, as far as it was followed."""
    for star in range(len(firsts)):
        low, high = math.inf, 0.0
        for x in points[firsts[star] : firsts[star] + samples]:
            r2 = x[0] * x[0] + x[1] * x[1] + x[2] * x[2]
            low, high = r2 if r2 < low else low, r2 if r2 > high else high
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
    the only one for an orbit that circles the axis at which the choice was `settled`.
    """
    for star in range(len(firsts)):
        orbit = points[firsts[star] :]
        for t in range(len(w.weights)):
            for k in range(6):
                w.orbit[k, t] = orbit[t, k]
        axis, sense = circulation(w.orbit)
        third = axis < 0 or (axis == 0 and inner[star])
        for toy in range(1 if third and axis == settled[star] else 0, 2 if third else 1):
            if toy == 0 and axis < 0:
                oscillator(w.orbit, w.actions, w.angles)
            elif toy == 0:
                isochrone(w.orbit, axis, sense, ends[star], w.actions, w.angles)
            else:
                ellipsoidal(w.orbit, foci[star, 0], foci[star, 1], sense, w.actions, w.angles)
            if toy == 1:
                _spread_evenly(w.angles[2], w.weights)
            else:
                for t in range(len(w.weights)):
                    w.weights[t] = 1.0
            _fit(w, box_modes if axis < 0 else tube_modes, 2 if axis < 0 else 1, out[star, toy])
            out[star, toy, AXIS], out[star, toy, SENSE] = axis, sense
