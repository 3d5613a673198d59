"""Fourier transforms of the line-of-sight velocity distribution (LOSVD) at a point.

A node of the velocity rule stands for the eight sign changes of its components along λ, μ and ν.
With θ_i the line-of-sight part of each component, times the frequency, the mean of exp(i k v) over
those signs is cos θ_λ cos θ_μ cos θ_ν. Streaming along μ adds i cos θ_λ sin θ_μ cos θ_ν, and likewise
for ν. The same actions serve the four mirror images of a point above the plane z = 0, which differ
only in their `phases` (shell, image, axis): the speed times the line-of-sight part of each unit
vector, times the step in frequency.
"""

from triaxial.kernels.elementary import cos_sin, single_cos_sin
from triaxial.kernels.families import BOX, SHORT_AXIS_TUBE
from triaxial.kernels.jit import entry, inline
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    LANES,
    Scratch,
    Vec,
    lane,
    load,
    narrow,
    scratch,
    single_scratch,
    splat,
    store,
    sum_lanes,
    where,
)
from triaxial.kernels.splines import OF_A, OF_B, OF_U, SPLINE_VECTORS, locate

#: The frequencies are bounded since their sums are held on the stack.
MAX_FREQUENCIES = 128
_IMAGES = 4
# Vectors of scratch memory: a real and an imaginary part for each frequency, and for each image.
_SUMS = 2 * MAX_FREQUENCIES
_WAVES = 2 * _IMAGES
#: The three transforms of a term.
_REAL, _SHORT_AXIS, _LONG_AXIS = range(3)
#: A node with less than this share of the light at its point is skipped.
_NEGLIGIBLE_MASS = 1e-12


@inline
def _next_multiple(cos: Vec, last: Vec, now: Vec) -> tuple[Vec, Vec]:
    """Advance the cosines, or the sines, of (k - 1) θ and k θ by Chebyshev's recurrence."""
    return now, 2.0 * cos * now - last


@entry
def transforms(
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
def _add_to_images(
    out: Array, at: int, stride: int, weight: float, waves: tuple[Vec, Vec, Vec, Vec]
) -> None:
    """Add a multiple of each image's wave to one transform of one term."""
    weights = narrow(weight)
    store(out, at, load(out, at) + weights * waves[0])
    store(out, at + stride, load(out, at + stride) + weights * waves[1])
    store(out, at + 2 * stride, load(out, at + 2 * stride) + weights * waves[2])
    store(out, at + 3 * stride, load(out, at + 3 * stride) + weights * waves[3])


@inline
def _fill_waves(k: Vec, phases: Array, cosines: Array, d: int, short: bool, waves: Scratch) -> None:
    """Write the real waves of the direction `d` for each image, and then the imaginary ones."""
    for image in range(_IMAGES):
        cos_lambda, _ = single_cos_sin(k * (phases[image, 0] * cosines[0, d]))
        cos_mu, sin_mu = single_cos_sin(k * (phases[image, 1] * cosines[1, d]))
        cos_nu, sin_nu = single_cos_sin(k * (phases[image, 2] * cosines[2, d]))
        store(waves, image * LANES, cos_lambda * cos_mu * cos_nu)
        imaginary = cos_lambda * sin_mu * cos_nu if short else cos_lambda * cos_mu * sin_nu
        store(waves, (_IMAGES + image) * LANES, imaginary)


@entry
def term_transforms(
    grid: Array,
    curves: Array,
    shape: tuple[int, int, int],
    J: Array,
    volume: Array,
    families: Array,
    cosines: Array,
    phases: Array,
    out: Array,
    reached: Array,
) -> None:
    """Add the transforms of each term of a spline DF at one point to `out` (image, 3, term, frequency).

    The three are the real part, and the imaginary parts if all short-axis or all long-axis tubes
    go round one way. `out` has single precision, and a multiple of LANES frequencies. `reached`
    (3, term) is set for those that change. `J` is (3, shell, direction) and `volume` (shell, direction).
    """
    count = volume.size
    directions = volume.shape[1]
    terms, frequencies = out.shape[2:]
    stride = 3 * terms * frequencies
    splines = scratch(SPLINE_VECTORS)
    waves = single_scratch(_WAVES)
    counting = single_scratch(1)
    for i in range(LANES):
        counting[i] = i
    for n in range(0, count, LANES):
        actions = load(J, n), load(J, count + n), load(J, 2 * count + n)
        f0, first = locate(grid, curves, shape, *actions, splines)
        masses = f0 * load(volume, n)
        shell = n // directions
        # From here on the nodes are taken one at a time, and the lanes hold frequencies.
        for i in range(LANES):
            mass = lane(masses, i)
            if mass < _NEGLIGIBLE_MASS:
                continue
            d = n % directions + i
            at = int(lane(first, i))
            family = families[shell, d]
            short = family == SHORT_AXIS_TUBE
            streaming = _SHORT_AXIS if short else _LONG_AXIS
            for start in range(0, frequencies, LANES):
                _fill_waves(start + load(counting, 0), phases[shell], cosines, d, short, waves)
                for part in range(1 if family == BOX else 2):  # a box has no imaginary part
                    transform = _REAL if part == 0 else streaming
                    held = _IMAGES * part * LANES
                    images = (
                        load(waves, held),
                        load(waves, held + LANES),
                        load(waves, held + 2 * LANES),
                        load(waves, held + 3 * LANES),
                    )
                    for p in range(3):
                        for q in range(3):
                            row = transform * terms + at + (p * shape[1] + q) * shape[2]
                            share = mass * splines[(OF_U + p) * LANES + i]
                            share *= splines[(OF_A + q) * LANES + i]
                            for r in range(3):
                                weight = share * splines[(OF_B + r) * LANES + i]
                                place = (row + r) * frequencies + start
                                _add_to_images(out, place, stride, weight, images)
                                reached.flat[row + r] = True
