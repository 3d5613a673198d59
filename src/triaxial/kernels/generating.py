"""The least-squares fit of a generating function to toy actions (App. C of the paper).

    J'(t) = J + 2 Σ_n n S_n cos(n·θ'(t)).

With C(k) = Σ_t cos(k·θ'), the normal matrix is 2 n·n' [C(n+n') + C(n-n')], so it needs one table of
sums and no design matrix. J is eliminated by taking out the means. Triaxial symmetry leaves only
even n, apart from the radial index of a tube, and tables are indexed by k = n / parity.
"""

import math
from typing import NamedTuple

import numpy as np

from triaxial.arrays import Array, aligned
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.simd import LANES, load, scratch, splat, store, sum_lanes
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
    product: Array  # (4, T)
    sums: Array  # C(k), with negative indices counted from the end
    matrix: Array  # the normal matrix; then the right-hand side, and the three mean columns


def workspace(samples: int, n_max: int, modes: int) -> Workspace:
    """Allocate for orbits of `samples` points, a multiple of LANES."""
    shapes = [
        (3, samples),
        (3, samples),
        (samples,),
        (3, 2 * n_max + 1, 2, samples),
        (4, samples),
        (4 * n_max + 1,) * 3,
        (modes + 4, LANES * (modes // LANES + 2)),
    ]
    return Workspace(*(aligned(np.zeros(shape)) for shape in shapes))


@inline
def _dot(a: Array, b: Array, count: int) -> float:
    total = splat(0.0)
    for t in range(0, count, LANES):
        total += load(a, t) * load(b, t)
    return sum_lanes(total)


@inline
def _multiply(
    cos: Array, sin: Array, wave: Array, sign: float, out_cos: Array, out_sin: Array
) -> None:
    """Add (or, with `sign` -1, subtract) the phase of `wave` to that of (cos, sin)."""
    for t in range(0, len(cos), LANES):
        c, s, wc, ws = load(cos, t), load(sin, t), load(wave[0], t), sign * load(wave[1], t)
        store(out_cos, t, c * wc - s * ws)
        store(out_sin, t, s * wc + c * ws)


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
def _tabulate(w: Workspace, radial_parity: int) -> None:
    """Fill the waves, and the sums C(k)."""
    count, n_max = w.angles.shape[1], w.waves.shape[1] // 2
    for axis in range(3):
        wave, parity = w.waves[axis], radial_parity if axis == 0 else 2
        for t in range(count):
            wave[0, 0, t], wave[0, 1, t] = 1.0, 0.0
            wave[1, 0, t], wave[1, 1, t] = (
                math.cos(parity * w.angles[axis, t]),
                math.sin(parity * w.angles[axis, t]),
            )
        for k in range(2, 2 * (n_max // parity) + 1):
            _multiply(wave[k - 1, 0], wave[k - 1, 1], wave[1], 1.0, wave[k, 0], wave[k, 1])
    top = 2 * (n_max // 2)
    # Every sum has one factor from the second angle, so the weights are carried there.
    for j in range(top + 1):
        for t in range(count):
            w.waves[1, j, 0, t] *= w.weights[t]
            w.waves[1, j, 1, t] *= w.weights[t]
    for j in range(top + 1):
        for k in range(-top, top + 1):
            _multiply(
                w.waves[1, j, 0],
                w.waves[1, j, 1],
                w.waves[2, abs(k)],
                math.copysign(1.0, k),
                w.product[0],
                w.product[1],
            )
            room = math.sqrt(max(n_max * n_max - j * j - k * k, 0.0))
            for i in range(
                min(int(2.0 * room / radial_parity + 1e-9), 2 * (n_max // radial_parity)) + 1
            ):
                even, odd = (
                    _dot(w.waves[0, i, 0], w.product[0], count),
                    _dot(w.waves[0, i, 1], w.product[1], count),
                )
                w.sums[i, j, k] = w.sums[-i, -j, -k] = even - odd
                w.sums[-i, j, k] = w.sums[i, -j, -k] = even + odd


@routine
def _coverage(angles: Array, modes: Array) -> tuple[float, float]:
    """Unwrap the angles. Return the fewest turns that any mode makes, and its largest mean step."""
    count = angles.shape[1]
    for axis in range(3):
        for t in range(1, count):
            step = angles[axis, t] - angles[axis, t - 1]
            angles[axis, t] -= 2.0 * math.pi * math.floor(step / (2.0 * math.pi) + 0.25)
    turns, stride = math.inf, 0.0
    for n in modes:
        sweep = 0.0
        for axis in range(3):
            sweep += n[axis] * (angles[axis, -1] - angles[axis, 0])
        turns, stride = min(turns, abs(sweep) / (2.0 * math.pi)), max(stride, abs(sweep) / count)
    return turns, stride


@routine
def _fit(w: Workspace, modes: Array, parity: int, out: Array) -> None:
    """Fit the toy actions and angles that are in the workspace."""
    _tabulate(w, parity)
    count, size, m, sums = w.angles.shape[1], len(modes), w.matrix, w.sums
    scatter = 0.0
    for axis in range(3):
        mean = out[MEAN + axis] = _dot(w.actions[axis], w.weights, count) / count
        for t in range(count):
            w.actions[axis, t] -= mean
            scatter += w.weights[t] * w.actions[axis, t] ** 2
    for p in range(size):
        n = modes[p]
        i, j, k = n[0] // parity, n[1] // 2, n[2] // 2
        _multiply(
            w.waves[0, i, 0],
            w.waves[0, i, 1],
            w.waves[1, abs(j)],
            math.copysign(1.0, j),
            w.product[0],
            w.product[1],
        )
        _multiply(
            w.product[0],
            w.product[1],
            w.waves[2, abs(k)],
            math.copysign(1.0, k),
            w.product[2],
            w.product[3],
        )
        m[size, p] = 0.0
        for axis in range(3):
            m[size, p] += 2.0 * n[axis] * _dot(w.actions[axis], w.product[2], count)
            m[size + 1 + axis, p] = 2.0 * n[axis] * sums[i, j, k] / count
        for q in range(p + 1):
            a, b, c = modes[q, 0] // parity, modes[q, 1] // 2, modes[q, 2] // 2
            overlap = (
                sums[i + a, j + b, k + c]
                + sums[i - a, j - b, k - c]
                - 2.0 * sums[i, j, k] * sums[a, b, c] / count
            )
            m[p, q] = 2.0 * (n[0] * modes[q, 0] + n[1] * modes[q, 1] + n[2] * modes[q, 2]) * overlap
        # A mode that the orbit does not sample is held at zero, the more firmly the higher it is.
        m[p, p] += _RIDGE * (n[0] * n[0] + n[1] * n[1] + n[2] * n[2]) ** 2

    # Cholesky's factorisation, column by column; the four extra rows come out as L⁻¹ b.
    for q in range(size):
        for p in range(q + 1, q + LANES):
            m[q, p] = 0.0
        pivot, m[q, q] = m[q, q], 0.0
        pivot = math.sqrt(pivot - _dot(m[q], m[q], q))
        for p in range(q + 1, size + 4):
            m[p, q] = (m[p, q] - _dot(m[p], m[q], q)) / pivot
    spread = 0.0
    for axis in range(3):
        shift, leverage = 0.0, 1.0 / count
        for p in range(size):
            shift += m[size + 1 + axis, p] * m[size, p]
            leverage += m[size + 1 + axis, p] ** 2
        out[axis], spread = out[MEAN + axis] - shift, max(spread, leverage)
    for p in range(size):
        scatter -= m[size, p] ** 2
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
