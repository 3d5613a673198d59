"""What averaging along orbits adds to the Fourier transforms of a model's local line profiles.

1. Histogram the line-of-sight velocities of the excess of f̄ over f, in each cell and mirror image.
2. Transform the histograms. The even part of f gives the real part, and rotation the imaginary one.
3. Split the four images into fields of each parity, and smooth those.
"""

import numpy as np

from triaxial.model.averaging.cells import RAYS, Parity, Smoother
from triaxial.model.averaging.correction import REVERSED_BY, moments_in_cells, odd_excess
from triaxial.model.averaging.orbits import Orbits
from triaxial.model.model import Model
from triaxial.observe.sight import IMAGES
from triaxial.support.arrays import Array

#: A transform's real part is the same at x and -x, and its imaginary part changes sign.
_PARITIES: tuple[list[Parity], list[Parity]] = (
    [(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)],
    [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)],
)
#: Bins of velocity for each frequency. The highest is then damped by 3%, in a correction of 10%.
_BINS_PER_FREQUENCY = 8


def change_per_mass(part: Model, points: Array, towards: Array, k: Array) -> Array:
    """Return the change over the density of f, as (point, image, real or imaginary, frequency)."""
    assert part.average is not None
    cells = part.average.cells
    orbits = part.orbits()
    density = moments_in_cells(part.df, part.finder, cells).families.sum(axis=1)
    smoother = Smoother(cells, cells.integrals(density), orbits.starts)
    in_cells = _in_cells(part, orbits, towards, k)

    out = np.zeros((len(points), len(IMAGES), 2, len(k)))
    for index in range(2 if part.rotates else 1):
        for parity in _PARITIES[index]:
            signs = np.prod(IMAGES**parity, axis=1)
            sums = np.tensordot(signs / len(IMAGES), in_cells[:, index], 1)
            field = cells.field(smoother.fit(sums, parity), points, parity)
            out[:, :, index] += signs[:, None] * field[:, None]
    return out


def _in_cells(part: Model, orbits: Orbits, towards: Array, k: Array) -> Array:
    """Return the transforms of the excess, as (image, real or imaginary, shell, ray, frequency)."""
    f = orbits.f(part.df)
    even = orbits.excess(f)
    odd = odd_excess(orbits, f, part.rotation.odd_part(orbits.actions)) if part.rotates else []
    octant = np.copysign(1.0, orbits.xv[..., :3])
    bins = _BINS_PER_FREQUENCY * len(k)
    shape = orbits.cells.shells + 2, RAYS, bins

    def transformed(place: Array, mass: Array) -> Array:
        histograms = np.bincount(place.ravel(), mass.ravel(), np.prod(shape)).reshape(shape)
        return np.fft.rfft(histograms)[..., : len(k)].conj()

    out = np.zeros((len(IMAGES), 2, *shape[:2], len(k)))
    for image, transforms in zip(IMAGES, out, strict=True):
        reflection = octant * image
        receding = -(orbits.xv[..., 3:] * reflection) @ towards
        place = (
            orbits.cell * bins + np.rint(receding * k[1] * bins / (2 * np.pi)).astype(int) % bins
        )
        transforms[0] = transformed(place, even).real
        for excess, planes in zip(odd, REVERSED_BY, strict=False):
            sense = np.prod(reflection[..., np.flatnonzero(planes)], axis=-1)
            transforms[1] += transformed(place, excess * sense).imag
    return out
