"""The least-squares fit of a generating function to toy actions (App. C of the paper).

    J'(t) = J + 2 Σ_n n S_n cos(n·θ'(t)).

With C(k) = Σ_t cos(k·θ'), the normal matrix is 2 n·n' [C(n+n') + C(n-n')], so it needs one table of
sums and no design matrix. J is eliminated by taking out the means. Triaxial symmetry leaves only
even n, apart from the radial index of a tube, and tables are indexed by k = n / parity.
"""

import math
from typing import NamedTuple

import numpy as np

from triaxial.kernels.elementary import cos_sin
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array, aligned
from triaxial.kernels.simd import LANES, Vec, lane, load, scratch, splat, store, sum_lanes
from triaxial.kernels.toys import circulation, ellipsoidal, isochrone, oscillator

#: Columns of a fit: J, the mean toy actions, then single numbers.
MEAN, ERROR, TURNS, STRIDE, AXIS, SENSE, COLUMNS = 3, 6, 7, 8, 9, 10, 11
_RIDGE = 0.05


class Workspace(NamedTuple):
    """Memory for the fit of one orbit at a time."""

    actions: Array  # (3, T)
    angles: Array  # (3, T)
    weights: Array  # (T,), with a mean of 1
    waves: Array  # (3, 2 n_max + 1, 2, T): cos and sin of multiples of each angle
    product: Array  # (4, T): products of the waves of the last two angles
    sums: Array  # C(k), flattened, with k = 0 in the middle
    places: Array  # (mode,): how far each mode's k lies from that middle
    matrix: Array  # the upper half of the normal matrix; beside it, the right-hand side and 3 means


def workspace(samples: int, n_max: int, modes: int) -> Workspace:
    """Allocate for orbits of `samples` points, a multiple of LANES."""
    shapes = [
        (3, samples),
        (3, samples),
        (samples,),
        (3, 2 * n_max + 1, 2, samples),
        (4, samples),
        ((4 * n_max + 1) ** 3,),
        (modes,),
        (modes, LANES * ((modes + 4) // LANES + 1)),
    ]
    return Workspace(*(aligned(np.zeros(shape)) for shape in shapes))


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
    side = 2 * w.waves.shape[1] - 1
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
def _make_waves(w: Workspace, radial_parity: int) -> None:
    """Fill the waves. Every sum has one factor from the second angle, which carries the weights."""
    count, n_max = w.angles.shape[1], w.waves.shape[1] // 2
    for axis in range(3):
        wave, parity = w.waves[axis], radial_parity if axis == 0 else 2
        for t in range(0, count, LANES):
            c, s = cos_sin(parity * load(w.angles[axis], t))
            cos, sin = load(w.weights, t) if axis == 1 else splat(1.0), splat(0.0)
            for k in range(2 * (n_max // parity) + 1):
                store(wave[k, 0], t, cos)
                store(wave[k, 1], t, sin)
                cos, sin = cos * c - sin * s, sin * c + cos * s


@routine
def _tabulate(w: Workspace, radial_parity: int) -> None:
    """Fill the sums C(k). Four sums of products of cosines and sines give all eight signs of k."""
    count, n_max, middle = w.angles.shape[1], w.waves.shape[1] // 2, len(w.sums) // 2
    top = 2 * (n_max // 2)
    for j in range(top + 1):
        for k in range(top + 1):
            for part in range(4):
                first, second = w.waves[1, j, part // 2], w.waves[2, k, part % 2]
                for t in range(0, count, LANES):
                    store(w.product[part], t, load(first, t) * load(second, t))
            room = math.sqrt(max(n_max * n_max - j * j - k * k, 0.0))
            last = min(int(2.0 * room / radial_parity + 1e-9), 2 * (n_max // radial_parity))
            for i in range(last + 1):
                ccc, scs, ssc, css = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                for t in range(0, count, LANES):
                    cos, sin = load(w.waves[0, i, 0], t), load(w.waves[0, i, 1], t)
                    ccc += cos * load(w.product[0], t)
                    scs += sin * load(w.product[1], t)
                    ssc += sin * load(w.product[2], t)
                    css += cos * load(w.product[3], t)
                even, ik, ij, jk = sum_lanes(ccc), sum_lanes(scs), sum_lanes(ssc), sum_lanes(css)
                for a in (1, -1):
                    for b in (1, -1):
                        at = _place(w, i, a * j, b * k)
                        value = even - a * ij - b * ik - a * b * jk
                        w.sums[middle + at] = w.sums[middle - at] = value


@routine
def _coverage(angles: Array, modes: Array) -> tuple[float, float]:
    """Return the fewest turns that any mode makes, and its largest mean step."""
    count, swept = angles.shape[1], scratch(1)
    for axis in range(3):
        wraps = 0
        for t in range(1, count):
            wraps += math.floor((angles[axis, t] - angles[axis, t - 1]) * (0.5 / math.pi) + 0.25)
        swept[axis] = angles[axis, -1] - angles[axis, 0] - 2.0 * math.pi * wraps
    turns, stride = math.inf, 0.0
    for n in modes:
        sweep = abs(n[0] * swept[0] + n[1] * swept[1] + n[2] * swept[2])
        turns, stride = min(turns, sweep / (2.0 * math.pi)), max(stride, sweep / count)
    return turns, stride


@routine
def _normal_equations(w: Workspace, modes: Array, parity: int) -> None:
    """Fill the matrix, given toy actions that have lost their means."""
    count, size, m, sums = w.angles.shape[1], len(modes), w.matrix, w.sums
    middle = len(sums) // 2
    for p in range(size):
        w.places[p] = _place(w, modes[p, 0] // parity, modes[p, 1] // 2, modes[p, 2] // 2)
    for p in range(size):
        n, here = modes[p], middle + int(w.places[p])
        first, second = w.waves[0, n[0] // parity], w.waves[1, abs(n[1]) // 2]
        third, overlap = w.waves[2, abs(n[2]) // 2], splat(0.0)
        for t in range(0, count, LANES):
            cos, sin = _turned(
                load(first[0], t), load(first[1], t), second, math.copysign(1.0, n[1]), t
            )
            cos, _ = _turned(cos, sin, third, math.copysign(1.0, n[2]), t)
            overlap += cos * (
                n[0] * load(w.actions[0], t)
                + n[1] * load(w.actions[1], t)
                + n[2] * load(w.actions[2], t)
            )
        twice_mean = 2.0 * sums[here] / count
        for q in range(p, size):
            there = int(w.places[q])
            m[p, q] = (2.0 * (n[0] * modes[q, 0] + n[1] * modes[q, 1] + n[2] * modes[q, 2])) * (
                sums[here + there] + sums[here - there] - twice_mean * sums[middle + there]
            )
        # A mode that the orbit does not sample is held at zero, the more firmly the higher it is.
        m[p, p] += _RIDGE * (n[0] * n[0] + n[1] * n[1] + n[2] * n[2]) ** 2
        m[p, size] = 2.0 * sum_lanes(overlap)
        for axis in range(3):
            m[p, size + 1 + axis] = n[axis] * twice_mean
        # The factorisation works on whole vectors, so it reads a little to each side of the row.
        for q in range(p - p % LANES, p):
            m[p, q] = 0.0
        for q in range(size + 4, m.shape[1]):
            m[p, q] = 0.0


@routine
def _factorise(m: Array, size: int) -> None:
    """Cholesky's factorisation, row by row. The four columns beside the matrix come out as L⁻¹ b."""
    width = m.shape[1]
    for p in range(size):
        start, scale = p - p % LANES, 0.0
        for q in range(start, size + 4, LANES):
            even, odd = load(m, p * width + q), splat(0.0)
            for k in range(0, p - 1, 2):
                even -= m[k, p] * load(m, k * width + q)
                odd -= m[k + 1, p] * load(m, (k + 1) * width + q)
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
        mean = out[MEAN + axis] = _dot(w.actions[axis], w.weights, count) / count
        for t in range(0, count, LANES):
            change = load(w.actions[axis], t) - mean
            store(w.actions[axis], t, change)
            squares += load(w.weights, t) * change * change
    _make_waves(w, parity)
    _tabulate(w, parity)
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
def fit_orbits(
    orbits: Array,
    ends: Array,
    foci: Array,
    inner: Array,
    box_modes: Array,
    tube_modes: Array,
    w: Workspace,
    out: Array,
) -> None:
    """Fit each of `orbits` (N, T, 6) into `out` (N, 2, COLUMNS).

    The second fit, with the third toy, is for boxes and for long-axis tubes marked `inner`.
    """
    for star in range(len(orbits)):
        axis, sense = circulation(orbits[star])
        for toy in range(2 if axis < 0 or (axis == 0 and inner[star]) else 1):
            if toy == 0 and axis < 0:
                oscillator(orbits[star], w.actions, w.angles)
            elif toy == 0:
                isochrone(orbits[star], axis, sense, ends[star], w.actions, w.angles)
            else:
                ellipsoidal(orbits[star], foci[star, 0], foci[star, 1], sense, w.actions, w.angles)
            if toy == 1:
                _spread_evenly(w.angles[2], w.weights)
            else:
                for t in range(len(w.weights)):
                    w.weights[t] = 1.0
            _fit(w, box_modes if axis < 0 else tube_modes, 2 if axis < 0 else 1, out[star, toy])
            out[star, toy, AXIS], out[star, toy, SENSE] = axis, sense
