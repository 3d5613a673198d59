"""Fourier transforms of the distribution of line-of-sight velocities at a point.

A node of the velocity rule stands for the eight sign changes of its components along λ, μ and ν.
With θ_i the line-of-sight part of each component, times the frequency, the mean of exp(i k v) over
those signs is cos θ_λ cos θ_μ cos θ_ν. Streaming along μ adds i cos θ_λ sin θ_μ cos θ_ν, and likewise
for ν. The same actions serve the four mirror images of a point above the plane z = 0, which differ
only in their `phases` (shell, image, axis): the speed times the line-of-sight part of each unit
vector, times the step in frequency.
"""

from triaxial.kernels.elementary import cos_sin
from triaxial.kernels.jit import entry
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, lane, load, scratch, splat, store, sum_lanes, where
from triaxial.kernels.splines import locate

MAX_FREQUENCIES = 128
_SUMS, _WAVES = 2 * MAX_FREQUENCIES, 8


@entry
def spectra(
    even: Array, odd: Array, families: Array, cosines: Array, phases: Array, out: Array
) -> None:
    """Fill `out` (image, real or imaginary, frequency) for the shells of one point.

    `even` and `odd` (shell, direction) are the mass on each node, and that mass times its bias.
    """
    count, directions, sums = out.shape[2], even.shape[1], scratch(_SUMS)
    for image in range(4):
        for k in range(2 * count):
            store(sums, k * LANES, splat(0.0))
        for shell in range(len(even)):
            for d in range(0, directions, LANES):
                mass, bias = load(even[shell], d), load(odd[shell], d)
                short = load(families[shell], d) == 1.0
                c0, _ = cos_sin(phases[shell, image, 0] * load(cosines[0], d))
                c1, s1 = cos_sin(phases[shell, image, 1] * load(cosines[1], d))
                c2, s2 = cos_sin(phases[shell, image, 2] * load(cosines[2], d))
                along, sine, across = (
                    where(short, c1, c2),
                    where(short, s1, s2),
                    where(short, c2, c1),
                )
                # Chebyshev's recurrence, from the frequencies -1 and 0.
                a0, a1, b0, b1, e0, e1 = c0, splat(1.0), across, splat(1.0), along, splat(1.0)
                o0, o1 = -sine, splat(0.0)
                for k in range(count):
                    both, at = a1 * b1, 2 * k * LANES
                    store(sums, at, load(sums, at) + mass * both * e1)
                    store(sums, at + LANES, load(sums, at + LANES) + bias * both * o1)
                    a0, a1, b0, b1 = a1, 2.0 * c0 * a1 - a0, b1, 2.0 * across * b1 - b0
                    e0, e1, o0, o1 = e1, 2.0 * along * e1 - e0, o1, 2.0 * along * o1 - o0
        for k in range(count):
            for part in range(2):
                out[image, part, k] = sum_lanes(load(sums, (2 * k + part) * LANES))


@entry
def term_spectra(
    grid: Array,
    curves: Array,
    shape: tuple[int, int, int],
    J: Array,
    volume: Array,
    families: Array,
    cosines: Array,
    phases: Array,
    frequencies: Array,
    out: Array,
) -> None:
    """Add the spectra of each term of a spline DF at one point to `out` (3, term, image, LANES).

    The three are the real part, and the imaginary parts if all short-axis or all long-axis tubes
    go round one way. `J` is (3, shell, direction) and `volume` (shell, direction).
    """
    count, directions, terms = volume.size, volume.shape[1], out.shape[1]
    splines, waves, k = scratch(9), scratch(_WAVES), load(frequencies, 0)
    for n in range(0, count, LANES):
        actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
        base, first = locate(grid, curves, shape, *actions, splines)
        base, shell = base * load(volume, n), n // directions
        for i in range(LANES):
            d, mass, at = n % directions + i, lane(base, i), int(lane(first, i))
            family = families[shell, d]
            for image in range(4):
                c0, _ = cos_sin(k * (phases[shell, image, 0] * cosines[0, d]))
                c1, s1 = cos_sin(k * (phases[shell, image, 1] * cosines[1, d]))
                c2, s2 = cos_sin(k * (phases[shell, image, 2] * cosines[2, d]))
                store(waves, image * LANES, c0 * c1 * c2)
                store(waves, (4 + image) * LANES, c0 * s1 * c2 if family == 1.0 else c0 * c1 * s2)
            for part in range(1 if family == 0.0 else 2):
                kind, held = (0 if part == 0 else 1 if family == 1.0 else 2), 4 * part * LANES
                w0, w1 = load(waves, held), load(waves, held + LANES)
                w2, w3 = load(waves, held + 2 * LANES), load(waves, held + 3 * LANES)
                for p in range(3):
                    for q in range(3):
                        row = kind * terms + at + (p * shape[1] + q) * shape[2]
                        share = mass * splines[p * LANES + i] * splines[(3 + q) * LANES + i]
                        for r in range(3):
                            to, whole = (row + r) * 4 * LANES, share * splines[(6 + r) * LANES + i]
                            store(out, to, load(out, to) + whole * w0)
                            store(out, to + LANES, load(out, to + LANES) + whole * w1)
                            store(out, to + 2 * LANES, load(out, to + 2 * LANES) + whole * w2)
                            store(out, to + 3 * LANES, load(out, to + 3 * LANES) + whole * w3)
