"""Fourier transforms of the distribution of line-of-sight velocities at a point.

A node of the velocity rule stands for the eight sign changes of its components along λ, μ and ν.
With θ_i the line-of-sight part of each component, times the frequency, the mean of exp(i k v) over
those signs is cos θ_λ cos θ_μ cos θ_ν. Streaming along μ adds i cos θ_λ sin θ_μ cos θ_ν, and likewise
for ν. The same actions serve the four mirror images of a point above the plane z = 0, which differ
only in their `phases` (shell, image, axis): the speed times the line-of-sight part of each unit
vector, times the step in frequency.
"""

from triaxial.kernels.elementary import cos_sin
from triaxial.kernels.families import BOX, SHORT_AXIS_TUBE
from triaxial.kernels.jit import entry, inline
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, Vec, lane, load, scratch, splat, store, sum_lanes, where
from triaxial.kernels.splines import OF_A, OF_B, OF_U, SPLINE_VECTORS, locate

#: The frequencies are bounded since their sums are held on the stack.
MAX_FREQUENCIES = 128
_IMAGES = 4
# Vectors of scratch memory: a real and an imaginary part for each frequency, and for each image.
_SUMS = 2 * MAX_FREQUENCIES
_WAVES = 2 * _IMAGES
#: The three spectra of a term.
_REAL, _SHORT_AXIS, _LONG_AXIS = range(3)


@inline
def _next_multiple(cos: Vec, last: Vec, now: Vec) -> tuple[Vec, Vec]:
    """Advance the cosines, or the sines, of (k - 1) θ and k θ by Chebyshev's recurrence."""
    return now, 2.0 * cos * now - last


@entry
def spectra(
    even: Array, odd: Array, families: Array, cosines: Array, phases: Array, out: Array
) -> None:
    """Fill `out` (image, real or imaginary, frequency) for the shells of one point.

    `even` and `odd` (shell, direction) are the mass on each node, and that mass times its bias.
    """
    count = out.shape[2]
    directions = even.shape[1]
    sums = scratch(_SUMS)
    for image in range(_IMAGES):
        for k in range(2 * count):
            store(sums, k * LANES, splat(0.0))
        for shell in range(len(even)):
            for d in range(0, directions, LANES):
                mass = load(even[shell], d)
                bias = load(odd[shell], d)
                short = load(families[shell], d) == SHORT_AXIS_TUBE
                cos_lambda, _ = cos_sin(phases[shell, image, 0] * load(cosines[0], d))
                cos_mu, sin_mu = cos_sin(phases[shell, image, 1] * load(cosines[1], d))
                cos_nu, sin_nu = cos_sin(phases[shell, image, 2] * load(cosines[2], d))
                # A short-axis tube streams along μ, and a long-axis tube along ν.
                cos_along = where(short, cos_mu, cos_nu)
                sin_along = where(short, sin_mu, sin_nu)
                cos_across = where(short, cos_nu, cos_mu)
                # Each pair holds a factor at the last frequency and at this one: at first, -1 and 0.
                radial = cos_lambda, splat(1.0)
                across = cos_across, splat(1.0)
                along = cos_along, splat(1.0)
                streaming = -sin_along, splat(0.0)
                for k in range(count):
                    both = radial[1] * across[1]
                    real, imaginary = 2 * k * LANES, (2 * k + 1) * LANES
                    store(sums, real, load(sums, real) + mass * both * along[1])
                    store(sums, imaginary, load(sums, imaginary) + bias * both * streaming[1])
                    radial = _next_multiple(cos_lambda, *radial)
                    across = _next_multiple(cos_across, *across)
                    along = _next_multiple(cos_along, *along)
                    streaming = _next_multiple(cos_along, *streaming)
        for k in range(count):
            for part in range(2):
                out[image, part, k] = sum_lanes(load(sums, (2 * k + part) * LANES))


@inline
def _add_to_images(out: Array, row: int, weight: float, waves: tuple[Vec, Vec, Vec, Vec]) -> None:
    """Add a multiple of each image's wave to one spectrum of one term."""
    at = row * _IMAGES * LANES
    store(out, at, load(out, at) + weight * waves[0])
    store(out, at + LANES, load(out, at + LANES) + weight * waves[1])
    store(out, at + 2 * LANES, load(out, at + 2 * LANES) + weight * waves[2])
    store(out, at + 3 * LANES, load(out, at + 3 * LANES) + weight * waves[3])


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
    count = volume.size
    directions = volume.shape[1]
    terms = out.shape[1]
    splines = scratch(SPLINE_VECTORS)
    waves = scratch(_WAVES)
    k = load(frequencies, 0)
    for n in range(0, count, LANES):
        actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
        f0, first = locate(grid, curves, shape, *actions, splines)
        masses = f0 * load(volume, n)
        shell = n // directions
        # From here on the nodes are taken one at a time, and the lanes hold frequencies.
        for i in range(LANES):
            d = n % directions + i
            mass = lane(masses, i)
            at = int(lane(first, i))
            family = families[shell, d]
            short = family == SHORT_AXIS_TUBE
            for image in range(_IMAGES):
                cos_lambda, _ = cos_sin(k * (phases[shell, image, 0] * cosines[0, d]))
                cos_mu, sin_mu = cos_sin(k * (phases[shell, image, 1] * cosines[1, d]))
                cos_nu, sin_nu = cos_sin(k * (phases[shell, image, 2] * cosines[2, d]))
                store(waves, image * LANES, cos_lambda * cos_mu * cos_nu)
                imaginary = cos_lambda * sin_mu * cos_nu if short else cos_lambda * cos_mu * sin_nu
                store(waves, (_IMAGES + image) * LANES, imaginary)
            streaming = _SHORT_AXIS if short else _LONG_AXIS
            for part in range(1 if family == BOX else 2):  # a box has no imaginary part
                spectrum = _REAL if part == 0 else streaming
                held = _IMAGES * part * LANES
                images = (
                    load(waves, held),
                    load(waves, held + LANES),
                    load(waves, held + 2 * LANES),
                    load(waves, held + 3 * LANES),
                )
                for p in range(3):
                    for q in range(3):
                        row = spectrum * terms + at + (p * shape[1] + q) * shape[2]
                        share = mass * splines[(OF_U + p) * LANES + i]
                        share *= splines[(OF_A + q) * LANES + i]
                        for r in range(3):
                            weight = share * splines[(OF_B + r) * LANES + i]
                            _add_to_images(out, row + r, weight, images)
