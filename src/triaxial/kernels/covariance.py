"""The covariance along orbits between each term of a spline DF and any quantities.

An orbit's terms lie in a short range of indices, since its size hardly changes. So its mean over time is
a dense row, which is added wherever the orbit goes, while the 27 terms of each time are taken away there.
"""

from triaxial.kernels.jit import entry
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, lane, load, scratch
from triaxial.kernels.splines import OF_A, OF_B, OF_U, SPLINE_VECTORS, locate


@entry
def add_term_excess(
    grid: Array,
    curves: Array,
    shape: tuple[int, int, int],
    J: Array,
    volume: Array,
    time_share: Array,
    factor: Array,
    rows: Array,
    values: Array,
    mean: Array,
    out: Array,
) -> None:
    """Add `values` × `volume` × `time_share` × (a term's mean, less the term) to `rows` of `out`.

    `J` is (3, orbit, time), with a multiple of LANES times. `rows` and `values` are (orbit, time, any).
    Every term is multiplied by the `factor` of each (orbit, time).
    `mean` is working memory of zeros, with an entry for each term.
    """
    _, orbits, times = J.shape
    count = orbits * times
    slab = shape[1] * shape[2]
    splines = scratch(SPLINE_VECTORS)
    for orbit in range(orbits):
        low, high = len(mean), 0
        for start in range(0, times, LANES):
            n = orbit * times + start
            actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
            f0, first = locate(grid, curves, shape, *actions, splines)
            for i in range(LANES):
                if factor[orbit, start + i] == 0:
                    continue
                at = int(lane(first, i))
                low, high = min(low, at), max(high, at + 2 * slab + 2 * shape[2] + 3)
                mass = volume[orbit] * time_share[orbit, start + i] * lane(f0, i)
                mass *= factor[orbit, start + i]
                for p in range(3):
                    for q in range(3):
                        term = at + p * slab + q * shape[2]
                        share = mass * splines[(OF_U + p) * LANES + i]
                        share *= splines[(OF_A + q) * LANES + i]
                        for r in range(3):
                            here = share * splines[(OF_B + r) * LANES + i]
                            mean[term + r] += here
                            for k in range(rows.shape[2]):
                                row = rows[orbit, start + i, k]
                                out[row, term + r] -= values[orbit, start + i, k] * here

        own = mean[low:high]
        for time in range(times):
            for k in range(rows.shape[2]):
                value = values[orbit, time, k] * time_share[orbit, time]
                sums = out[rows[orbit, time, k], low:high]
                for term in range(len(own)):
                    sums[term] += value * own[term]
        for term in range(len(own)):
            own[term] = 0.0
