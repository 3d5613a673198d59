"""True angles and frequencies from a toy's angles along an orbit (Sanders & Binney 2014, §2.2).

    θ'(t) = θ(0) + Ω t - 2 Σ_n (∂S_n/∂J) sin(n·θ'(t)).

The normal matrix of the sines is [C(n-n') - C(n+n')]/2, from the same sums as the fit of the actions
(`triaxial.kernels.generating`). The sines are projected out, which leaves a linear fit for each angle.
"""

import math

import numpy as np

from triaxial.kernels import generating as fit
from triaxial.kernels.generating import Workspace
from triaxial.kernels.jit import entry, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, load, narrow, splat, store, sum_lanes
from triaxial.kernels.toys import NO_AXIS, circulation

# The columns of the result. The first three hold each toy angle's advance in one step.
ANGLES = 3  # the first of the three angles at t = 0
ERROR = 6  # the largest formal error of those
SLOWEST = 7  # the fewest turns of any mode that has the first angle in it
COLUMNS = 8

#: The series that are fitted with the sines: 1, the time, and the three angles less a rough line.
SERIES = 5
#: Ridge regularisation, times |n|⁴, which holds unsampled modes at zero.
_RIDGE = 1e-4


@routine
def _detrend(w: Workspace, series: Array, out: Array) -> None:
    """Fill the `series`, and write to `out` the line through each unwrapped angle's ends."""
    count = len(w.weights)
    for t in range(count):
        series[0, t] = 1.0
        series[1, t] = t / (count - 1)
    for axis in range(3):
        angle, unwrapped = w.angles[axis], series[2 + axis]
        wraps = 0.0
        unwrapped[0] = 0.0
        for t in range(1, count):
            wraps += math.floor((angle[t] - angle[t - 1]) * (0.5 / math.pi) + fit.BACKWARDS)
            unwrapped[t] = angle[t] - angle[0] - 2.0 * math.pi * wraps
        out[axis] = unwrapped[count - 1]
        out[ANGLES + axis] = angle[0]
        for t in range(count):
            unwrapped[t] -= out[axis] * series[1, t]


@routine
def _project(
    w: Workspace, series: Array, modes: Array, parity: int, first: int, count: int
) -> None:
    """Add a block to the overlaps of the sines with the `series`, which augment the matrix."""
    for p in range(len(modes)):
        s0 = s1 = s2 = s3 = s4 = narrow(0.0)
        for t in range(0, count, LANES):
            _, sin = fit.wave_of(w, modes[p], parity, t)
            s0 += sin
            s1 += sin * narrow(load(series[1], first + t))
            s2 += sin * narrow(load(series[2], first + t))
            s3 += sin * narrow(load(series[3], first + t))
            s4 += sin * narrow(load(series[4], first + t))
        for k, total in enumerate((s0, s1, s2, s3, s4)):
            w.matrix[p, len(modes) + k] += sum_lanes(total)


@routine
def _normal_matrix(w: Workspace, modes: Array, parity: int) -> None:
    size = len(modes)
    middle = len(w.sums) // 2
    places = w.places
    for p in range(size):
        places[p] = fit.place(w, modes[p, 0] // parity, modes[p, 1] // 2, modes[p, 2] // 2)
    for p in range(size):
        here = middle + places[p]
        row = w.matrix[p]
        for q in range(np.uint64(p), np.uint64(size)):
            row[q] = 0.5 * (
                w.sums[np.uint64(here - places[q])] - w.sums[np.uint64(here + places[q])]
            )
        n = modes[p]
        length2 = n[0] * n[0] + n[1] * n[1] + n[2] * n[2]
        row[p] += _RIDGE * length2 * length2 + fit.ROUNDING * len(w.weights)


@routine
def _residual_product(w: Workspace, series: Array, size: int, i: int, j: int) -> float:
    """Return the inner product of two series with the sines projected out (a Schur complement)."""
    total = splat(0.0)
    for t in range(0, len(w.weights), LANES):
        total += load(w.weights, t) * load(series[i], t) * load(series[j], t)
    product = sum_lanes(total)
    for p in range(size):
        product -= w.matrix[p, size + i] * w.matrix[p, size + j]
    return product


@routine
def _fit(w: Workspace, series: Array, modes: Array, parity: int, out: Array) -> None:
    count, size = len(w.weights), len(modes)
    _detrend(w, series, out)
    out[SLOWEST] = math.inf
    for n in modes:
        if n[0]:
            turns = abs(n[0] * out[0] + n[1] * out[1] + n[2] * out[2]) / (2.0 * math.pi)
            out[SLOWEST] = min(out[SLOWEST], turns)

    fit.clear_sums(w, size, parity)
    for p in range(size):
        for q in range(0, size + SERIES, LANES):
            store(w.matrix[p], q, splat(0.0))
    for first in range(0, count, fit.BLOCK):
        block = min(fit.BLOCK, count - first)
        fit.make_waves(w, parity, first, block)
        fit.tabulate(w, parity, block)
        _project(w, series, modes, parity, first, block)
    _normal_matrix(w, modes, parity)
    fit.factorise(w.matrix, size, size + SERIES)

    one, time = size * 0, size * 0 + 1  # not literals, so that `_residual_product` is compiled once
    ones, mixed = (
        _residual_product(w, series, size, one, one),
        _residual_product(w, series, size, one, time),
    )
    times = _residual_product(w, series, size, time, time)
    determinant = ones * times - mixed * mixed
    out[ERROR] = 0.0 if determinant > 0.0 else math.inf
    for axis in range(3):
        by_one = _residual_product(w, series, size, one, 2 + axis)
        by_time = _residual_product(w, series, size, time, 2 + axis)
        start = (times * by_one - mixed * by_time) / determinant
        slope = (ones * by_time - mixed * by_one) / determinant
        squares = (
            _residual_product(w, series, size, 2 + axis, 2 + axis)
            - start * by_one
            - slope * by_time
        )
        out[axis] = (out[axis] + slope) / (count - 1)
        out[ANGLES + axis] += start
        out[ERROR] = max(out[ERROR], math.sqrt(abs(squares / count * times / determinant)))


@entry
def fit_angles(
    points: Array,
    firsts: Array,
    ends: Array,
    foci: Array,
    third_toy: Array,
    box_modes: Array,
    tube_modes: Array,
    w: Workspace,
    series: Array,
    out: Array,
) -> None:
    """Fit the orbits as `generating.fit_orbits` does, each with one toy, into `out` (N, COLUMNS)."""
    for star in range(len(firsts)):
        fit.take_orbit(w, points[firsts[star] :])
        axis, sense = circulation(w.orbit)
        fit.fill_toy(w, third_toy[star], axis, sense, ends[star], foci[star])
        box = axis == NO_AXIS
        parity = fit.BOX_PARITY if box else fit.TUBE_PARITY
        _fit(w, series, box_modes if box else tube_modes, parity, out[star])
