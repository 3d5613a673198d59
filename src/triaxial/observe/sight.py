"""The linear maps that take a spectrum from points in a galaxy to points on the sky.

A spectrum per unit mass changes slowly from place to place, so it is kept on coarse grids and
interpolated by cubics, while the light that weights it is evaluated finely. A model has the symmetry
(x, v) → (-x, -v), so only half of space and half of the sky are kept. In the other half the real part
of a spectrum is the same and the imaginary part changes sign. So each map comes as a pair.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from triaxial.model.quadrature import Shells
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, direction, on_rays

#: The four images of a point of the first octant that have z > 0.
IMAGES = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, 1]])


def cubic(place: Array) -> tuple[Array, Array]:
    """Return the four nearest whole numbers to each `place`, and their Lagrange weights."""
    first = np.floor(place)
    t = (place - first)[..., None]
    weights = np.concatenate(
        [
            -t * (t - 1) * (t - 2),
            3 * (t * t - 1) * (t - 2),
            -3 * t * (t + 1) * (t - 2),
            t * (t * t - 1),
        ],
        -1,
    )
    return first.astype(int)[..., None] + np.arange(-1, 3), weights / 6


def _radial_weights(r: Array, radii: Array) -> tuple[Array, Array]:
    """Interpolate in ln r, and hold the value beyond both ends."""
    place = np.log(np.maximum(r, radii[0]) / radii[0]) / np.log(radii[1] / radii[0])
    rows, weights = cubic(np.minimum(place, len(radii) - 1))
    return np.clip(rows, 0, len(radii) - 1), weights


@dataclass(frozen=True)
class SkyGrid:
    """Log-spaced `radii`, times `azimuths` equal steps over half a turn."""

    radii: Array
    azimuths: int

    @cached_property
    def points(self) -> Array:
        """The nodes (N, 2)."""
        angle = np.pi * np.arange(self.azimuths) / self.azimuths
        return (self.radii[:, None, None] * np.stack([np.cos(angle), np.sin(angle)], -1)).reshape(
            -1, 2
        )

    def interpolation(self, sky: Array) -> sparse.csr_array:
        """Return the matrix from the nodes, and then their opposites, to `sky` points (N, 2)."""
        rows, along = _radial_weights(np.hypot(*sky.T), self.radii)
        columns, around = cubic(np.arctan2(sky[:, 1], sky[:, 0]) * self.azimuths / np.pi)
        half, columns = np.divmod(columns % (2 * self.azimuths), self.azimuths)
        nodes = rows[:, :, None] * self.azimuths + (columns + half * len(self.points))[:, None, :]
        entries = (
            (along[:, :, None] * around[:, None, :]).ravel(),
            nodes.ravel(),
            16 * np.arange(len(sky) + 1),
        )
        return sparse.csr_array(entries, (len(sky), 2 * len(self.points)))


def folded(matrix: Array) -> Array:
    """Turn a map from nodes and their opposites into the pair for real and imaginary parts."""
    near, far = np.split(matrix, 2, axis=1)
    return np.array([near + far, near - far])


@dataclass(frozen=True)
class SpaceGrid:
    """Log-spaced `radii`, times `angles`² directions at the middles of equal cells in one octant."""

    radii: Array
    angles: int

    @cached_property
    def points(self) -> Array:
        """The nodes (N, 3)."""
        middles = (np.arange(self.angles) + 0.5) * np.pi / (2 * self.angles)
        return on_rays(self.radii, direction(middles[:, None], middles).reshape(-1, 3))

    def projection(self, density: Field, axes: Array, sky: Array, far: float) -> Array:
        """Return the pair of maps from (node, image) to `sky` points, as means weighted by the light."""
        radius, n = np.hypot(*sky.T), self.angles
        u = np.arccosh(np.maximum(far / radius, 1.01))[:, None] * np.linspace(-1, 1, 97)
        x = (sky @ axes[:2])[:, None] + (radius[:, None] * np.sinh(u))[..., None] * axes[2]
        light = density(x.reshape(-1, 3)).reshape(u.shape) * np.cosh(u)
        light /= np.maximum(light.sum(axis=1, keepdims=True), 1e-300)
        line, depth = np.nonzero(light > 1e-7)
        x, light = x[line, depth], light[line, depth]
        rows, along = _radial_weights(np.linalg.norm(x, axis=1), self.radii)
        angles = np.arctan2(np.hypot(x[:, 0], x[:, 1]), x[:, 2]), np.arctan2(x[:, 1], x[:, 0])
        (i, down), (j, around) = (cubic(angle * 2 * n / np.pi - 0.5) for angle in angles)
        node, size = (
            self._nodes[i[:, :, None] % (4 * n), j[:, None, :] % (4 * n)],
            4 * len(self.points),
        )
        index = (line[:, None] * 2 * size + rows * 4 * n * n)[:, :, None, None] + node[:, None]
        weight = np.einsum("pr,pi,pj->prij", along * light[:, None], down, around)
        return folded(
            np.bincount(index.ravel(), weight.ravel(), 2 * size * len(sky)).reshape(len(sky), -1)
        )

    @cached_property
    def _nodes(self) -> Array:
        """For θ and φ both running to 2π, the column of each direction at the first radius."""
        n = self.angles
        middles = (np.arange(4 * n) + 0.5) * np.pi / (2 * n)
        signs, fold = (
            np.sign(direction(middles[:, None], middles)),
            np.tile(np.r_[:n, n - 1 : -1 : -1], 2),
        )
        image = (signs[..., 0] * signs[..., 2] < 0) + 2 * (signs[..., 1] * signs[..., 2] < 0)
        return 4 * (fold[:, None] * n + fold) + image + (signs[..., 2] < 0) * 4 * len(self.points)


def phases(shells: Shells, towards: Array, step: float) -> Array:
    """Return the `phases` of `triaxial.kernels.spectra`. Positive velocities recede.

    In a mirror image a tube's sense is reversed once for each reflection of an axis that it crosses.
    """
    x, y, z = IMAGES.T
    along = (
        np.einsum("ski,mi->smk", shells.axes, -IMAGES * towards) * np.array([x * x, x * y, y * z]).T
    )
    return np.ascontiguousarray(along * (step * shells.speed)[:, None, None])
