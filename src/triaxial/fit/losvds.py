"""The line profile (LOSVD) of each term of the basis in each bin, as its Fourier transform.

1. Find the transforms on a coarse grid in space, one radius at a time.
2. Add each radius's share to the means along the lines of sight of a coarse grid on the sky.
3. Keep those. They are carried through the PSF to a few bins at a time, so the memory that they
   need does not grow with the number of bins.

All this is in single precision, whose rounding is far below the errors of any data.
"""

from dataclasses import dataclass

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.basis import response
from triaxial.basis.target import Target
from triaxial.df.spline import SplineDF
from triaxial.fit import averaging
from triaxial.kernels.losvd import term_transforms
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.calibration import Calibration
from triaxial.model.nodes import over_nodes
from triaxial.model.quadrature import Shells, VelocityRule
from triaxial.observe.sight import IMAGES, SkyGrid, SpaceGrid, phases_by_point
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: The accuracy of the velocity rule, which is the same at every resolution.
_ACCURACY = 1.0
#: A term gets no odd weight for a family of tubes whose transforms are below this share of its own.
#: The families fill different parts of action space, so most terms need one odd weight or none.
_FEWEST_TUBES = 0.01
#: A term has a real transform, and an imaginary one for each of two families of tubes.
_PARTS = 3
#: The terms and the bins that go into one product of matrices, so that its result stays in the cache.
_TERMS_AT_ONCE, _BINS_AT_ONCE = 64, 64


@dataclass(frozen=True, eq=False)
class Losvds:
    """The transforms of all terms, per unit of light."""

    k: Array  # the frequencies, per model unit of velocity
    rotating: Array  # (family of tubes, term): which terms can add anything by rotating
    real: Array  # (node on the sky, term, frequency)
    imaginary: Array  # the same, for the terms that rotate: short-axis tubes, then long-axis
    to_bins: Array  # (real or imaginary, bin, node on the sky)

    def of(self, x: Array) -> Array:
        """Return each bin's transform, given the even weights and then the two sets of odd ones."""
        even, odd = np.split(x.astype(np.float32), [self.real.shape[1]])
        real = self.to_bins[0] @ (even @ self.real)
        imaginary = self.to_bins[1] @ (odd[self.rotating.ravel()] @ self.imaginary)
        return real + 1j * imaginary.astype(float)

    def fill_responses(self, rows: Array, bins: slice, out: Array) -> None:
        """Fill `out` (bin, row, weight) with Re Σ_k row* transform, for the `rows` (bin, row, frequency)."""
        terms = self.real.shape[1]
        to_bins = self.to_bins[:, bins]

        def fill(part: slice) -> None:
            out[part, :, :terms] = _responses(rows[part].real, to_bins[0, part], self.real)
            out[part, :, terms:] = _responses(rows[part].imag, to_bins[1, part], self.imaginary)

        in_chunks(fill, len(rows), _BINS_AT_ONCE)


def _responses(rows: Array, to_bins: Array, on_sky: Array) -> Array:
    nodes, terms, frequencies = on_sky.shape
    in_bins = to_bins @ on_sky.reshape(nodes, terms * frequencies)
    by_term = in_bins.reshape(len(to_bins), terms, frequencies)
    return rows.astype(np.float32) @ by_term.transpose(0, 2, 1)


def build(
    df: SplineDF,
    finder: StaeckelFudge,
    calibration: Calibration,
    target: Target,
    *,
    space: SpaceGrid,
    axes: Array,
    sky: SkyGrid,
    to_bins: Array,
    k: Array,
    orbits: Orbits | None,
) -> Losvds:
    """Find the transforms of the terms of `df`, seen along the last of the `axes`.

    With `orbits`, each term is averaged along them.
    """
    to_sky = space.projection(target.density, axes, sky.points, target.radii[-1])
    by_radius = np.split(to_sky.astype(np.float32), len(space.radii), axis=2)
    spheres = np.split(space.points, len(space.radii))
    shape = _PARTS, df.weights.size, len(k)
    if orbits:
        on_sky = averaging.of_transforms(df, orbits, target, axes, sky, k)
    else:
        on_sky = np.zeros((len(sky.points), *shape), np.float32)
    local = np.zeros((space.angles**2, len(IMAGES), *shape), np.float32)
    for points, shares in zip(spheres, by_radius, strict=True):
        radius = np.linalg.norm(points, axis=1)
        per_light = df.amplitude / target.error_scale(target.density(points), radius)
        reached = _add_local(df, finder, calibration, points, per_light, axes[2], k, out=local)
        for part in range(_PARTS):
            _move_to_sky(local[:, :, part], reached[part], shares[min(part, 1)], on_sky[:, part])
    return _of_rotating_terms(k, on_sky, to_bins.astype(np.float32))


def _add_local(
    df: SplineDF,
    finder: StaeckelFudge,
    calibration: Calibration,
    points: Array,
    per_light: Array,
    towards: Array,
    k: Array,
    out: Array,
) -> Array:
    """Add the transforms at `points` to `out` (point, image, part, term, frequency).

    Return which (part, term) any orbit there belongs to. Those of small orbits do not reach far.
    """
    reached = np.zeros(out.shape[2:4], bool)

    def integrate(rows: Array, shells: Shells, rule: VelocityRule) -> None:
        cosines, solid_angle = rule.directions
        J = response.scaled_actions(df, shells)
        volume = np.outer(shells.weight, solid_angle)
        for row, own, phases in phases_by_point(rows, shells, towards, k[1]):
            term_transforms(
                df.grid,
                df.curves,
                df.weights.shape,
                np.ascontiguousarray(J[:, own]),
                per_light[row] * volume[own],
                shells.families[own],
                cosines,
                phases,
                out[row],
                reached,
            )

    over_nodes(df, finder, points, calibration, _ACCURACY, integrate)
    return reached


def _move_to_sky(local: Array, reached: Array, shares: Array, on_sky: Array) -> None:
    """Add `shares` (node, point × image) of the `local` transforms to `on_sky`, and clear them."""
    terms, nodes = _span(reached), _span(np.count_nonzero(shares, axis=1))
    local, on_sky = local[:, :, terms], on_sky[nodes, terms]

    def move(chunk: slice) -> None:
        moved = shares[nodes] @ local[:, :, chunk].reshape(shares.shape[1], -1)
        on_sky[:, chunk] += moved.reshape(on_sky[:, chunk].shape)
        local[:, :, chunk] = 0

    in_chunks(move, local.shape[2], _TERMS_AT_ONCE)


def _span(flags: Array) -> slice:
    """Return the shortest slice that holds all the flags that are set."""
    places = np.flatnonzero(flags)
    return slice(places[0], places[-1] + 1) if len(places) else slice(0, 0)


def _of_rotating_terms(k: Array, on_sky: Array, to_bins: Array) -> Losvds:
    """Drop the imaginary transforms that are negligible in the bins."""
    # The R of a QR factorisation gives the same sums of squares as the map, with fewer rows.
    for_real, for_imaginary = np.linalg.qr(to_bins, mode="r")

    def size(part: Array, same_sums: Array) -> Array:
        """Return each term's root sum of squares, over the bins and the frequencies."""
        in_bins = (same_sums @ part.reshape(len(part), -1)).reshape(-1, *part.shape[1:])
        return np.sqrt(np.einsum("bnk,bnk->n", in_bins, in_bins))

    real = np.ascontiguousarray(on_sky[:, 0])
    of_tubes = np.array([size(on_sky[:, part], for_imaginary) for part in range(1, _PARTS)])
    rotating = of_tubes > _FEWEST_TUBES * size(real, for_real)
    both_families = on_sky[:, 1:].reshape(len(on_sky), -1, len(k))
    imaginary = both_families.take(np.flatnonzero(rotating), axis=1)
    return Losvds(k, rotating, real, imaginary, to_bins)
