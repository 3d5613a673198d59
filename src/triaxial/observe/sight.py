"""The linear maps that take the Fourier transform of an LOSVD from points in a galaxy to the sky.

A transform per unit mass changes slowly from place to place, so it is kept on coarse grids and
interpolated by cubics, while the light that weights it is evaluated finely. A model has the symmetry
(x, v) → (-x, -v), so only half of space and half of the sky are kept. In the other half the real part
of a transform is the same and the imaginary part changes sign. So each map comes as a pair.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from triaxial.model.quadrature import TINY, Shells
from triaxial.potential.fields import Field
from triaxial.support.arrays import Array, direction, on_rays

#: The four images of a point of the first octant that have z > 0.
IMAGES = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, 1], [-1, -1, 1]])
#: Nodes along each line of sight. They only weight a slowly varying transform, so none are added.
_DEPTH_NODES = 97
#: A line reaches at least this factor beyond its own radius, so one outside the model has a length.
_LEAST_REACH = 1.01
#: Nodes with less than this share of their line's light are left out, to save time and memory.
_NEGLIGIBLE_LIGHT = 1e-7


def polar_points(radii: Array, azimuths: Array) -> Array:
    """Return every radius at every azimuth as points (N, 2), with the azimuth varying fastest."""
    unit_vectors = np.stack([np.cos(azimuths), np.sin(azimuths)], axis=-1)
    return (radii[:, None, None] * unit_vectors).reshape(-1, 2)


def unfolded_sphere(count: int) -> tuple[Array, Array]:
    """Return directions (θ, φ, 3) at the middles of `count` cells to a quadrant, to 2π in both angles.

    Also return, for each step of either angle, the step in the first quadrant that it mirrors.
    """
    angles = (np.arange(4 * count) + 0.5) * np.pi / (2 * count)
    up = np.arange(count)
    down = up[::-1]
    return direction(angles[:, None], angles), np.concatenate([up, down, up, down])


def cubic(place: Array) -> tuple[Array, Array]:
    """Return the four nearest whole numbers to each `place`, and their Lagrange weights."""
    first = np.floor(place)
    t = place - first
    sixths = [
        -t * (t - 1) * (t - 2),
        3 * (t * t - 1) * (t - 2),
        -3 * t * (t + 1) * (t - 2),
        t * (t * t - 1),
    ]
    return first.astype(int)[..., None] + np.arange(-1, 3), np.stack(sixths, axis=-1) / 6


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
        return polar_points(self.radii, np.pi * np.arange(self.azimuths) / self.azimuths)

    @property
    def areas(self) -> Array:
        """The area that each node stands for, with that of its opposite."""
        rings = 2 * np.pi * self.radii**2 * np.log(self.radii[1] / self.radii[0])
        return np.repeat(rings / self.azimuths, self.azimuths)

    def nearest(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the nearest node to each point, or one more than the last; and whether it is opposite."""
        first, second = self.radii[:2].astype(x.dtype)
        rings = np.rint(np.log(np.hypot(x, y) / first + 1e-30) / np.log(second / first))
        steps = np.rint(np.arctan2(y, x) * (self.azimuths / np.pi)).astype(np.int32)
        half_turn, steps = np.divmod(steps % (2 * self.azimuths), self.azimuths)
        is_on_grid = (rings >= 0) & (rings < len(self.radii))
        nodes = np.where(
            is_on_grid, rings.astype(np.int32) * self.azimuths + steps, len(self.points)
        )
        return nodes, half_turn == 1

    def interpolation(self, sky: Array) -> sparse.csr_array:
        """Return the matrix from the nodes, and then their opposites, to `sky` points (N, 2)."""
        x, y = sky.T
        rings, ring_weights = _radial_weights(np.hypot(x, y), self.radii)
        steps, step_weights = cubic(np.arctan2(y, x) * self.azimuths / np.pi)
        half_turn, steps = np.divmod(steps % (2 * self.azimuths), self.azimuths)
        in_first_ring = steps + half_turn * len(self.points)
        columns = rings[:, :, None] * self.azimuths + in_first_ring[:, None, :]
        weights = ring_weights[:, :, None] * step_weights[:, None, :]
        row_starts = 4 * 4 * np.arange(len(sky) + 1)
        return sparse.csr_array(
            (weights.ravel(), columns.ravel(), row_starts), shape=(len(sky), 2 * len(self.points))
        )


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
        directions, _ = unfolded_sphere(self.angles)
        return on_rays(self.radii, directions[: self.angles, : self.angles].reshape(-1, 3))

    def projection(self, density: Field, axes: Array, sky: Array, far: float) -> Array:
        """Return the pair of maps from (node, image) to `sky` points, as means weighted by the light."""
        line, points, light = _light_along_lines(density, axes, sky, far)

        # Each point of a line takes from 4 × 4 × 4 nodes.
        x, y, z = points.T
        shells, radial_weights = _radial_weights(np.linalg.norm(points, axis=1), self.radii)
        thetas, theta_weights = self._angular_weights(np.arctan2(np.hypot(x, y), z))
        phis, phi_weights = self._angular_weights(np.arctan2(y, x))
        weight = np.einsum(
            "pr,pi,pj->prij", radial_weights * light[:, None], theta_weights, phi_weights
        )

        # The matrix has a row for each line, and a column for each (node, image) and its opposite.
        columns_per_shell = len(IMAGES) * self.angles**2
        width = 2 * len(IMAGES) * len(self.points)
        shell_starts = line[:, None] * width + shells * columns_per_shell
        in_first_shell = self._columns[thetas[:, :, None], phis[:, None, :]]
        entry = shell_starts[:, :, None, None] + in_first_shell[:, None]
        matrix = np.bincount(entry.ravel(), weight.ravel(), minlength=len(sky) * width)
        return folded(matrix.reshape(len(sky), -1))

    def _angular_weights(self, angle: Array) -> tuple[Array, Array]:
        """Return the four nearest steps of the unfolded sphere to each `angle`, and their weights."""
        steps, weights = cubic(angle * 2 * self.angles / np.pi - 0.5)
        return steps % (4 * self.angles), weights

    @cached_property
    def _columns(self) -> Array:
        """For θ and φ both running to 2π, the column of each direction at the first radius."""
        directions, fold = unfolded_sphere(self.angles)
        node = fold[:, None] * self.angles + fold
        x, y, z = np.moveaxis(np.sign(directions), -1, 0)
        # A direction with z < 0 is the opposite of one of the images.
        image = np.where(x * z < 0, 1, 0) + np.where(y * z < 0, 2, 0)
        opposite = np.where(z < 0, len(IMAGES) * len(self.points), 0)
        return len(IMAGES) * node + image + opposite


def _along_lines(density: Field, axes: Array, sky: Array, far: float) -> tuple[Array, Array]:
    """Sample the lines through `sky` points, evenly in u for a depth of R sinh u.

    Returns the positions (line, sample, 3), and the surface density that each stands for.
    """
    radius = np.hypot(*sky.T)
    u_max = np.arccosh(np.maximum(far / radius, _LEAST_REACH))
    u = u_max[:, None] * np.linspace(-1, 1, _DEPTH_NODES)
    depth = radius[:, None] * np.sinh(u)
    points = (sky @ axes[:2])[:, None] + depth[..., None] * axes[2]
    lengths = np.cosh(u) * (radius * 2 * u_max / (_DEPTH_NODES - 1))[:, None]
    return points, density(points.reshape(-1, 3)).reshape(u.shape) * lengths


def surface_density(density: Field, axes: Array, sky: Array, far: float) -> Array:
    """Return the integrals along the lines through `sky` points, out to the radius `far`."""
    return np.maximum(_along_lines(density, axes, sky, far)[1].sum(axis=1), TINY)


def _light_along_lines(
    density: Field, axes: Array, sky: Array, far: float
) -> tuple[Array, Array, Array]:
    """Return each sample's line, its position and its share of that line's light."""
    points, light = _along_lines(density, axes, sky, far)
    light /= np.maximum(light.sum(axis=1, keepdims=True), TINY)
    line, node = np.nonzero(light > _NEGLIGIBLE_LIGHT)
    return line, points[line, node], light[line, node]


def phases_by_point(
    rows: Array, shells: Shells, towards: Array, step: float
) -> Iterator[tuple[int, slice, Array]]:
    """Yield each point's row, its shells, and their `phases` for `triaxial.kernels.losvd`.

    Positive velocities recede. In a mirror image a tube's sense is reversed once for each reflection
    of an axis that it crosses.
    """
    x, y, z = IMAGES.T
    senses = np.column_stack([np.ones_like(x), x * y, y * z])  # (image, axis): along λ, μ and ν
    along = np.einsum("ski,mi->smk", shells.axes, -IMAGES * towards) * senses
    phases = np.ascontiguousarray(along * (step * shells.speed)[:, None, None])
    for row, first, count in zip(rows, shells.starts, shells.counts, strict=True):
        own = slice(first, first + count)
        yield row, own, phases[own]
