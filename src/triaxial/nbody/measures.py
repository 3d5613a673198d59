"""Lagrangian radii and ellipsoids of a set of particles, with their sampling errors.

Ellipsoids come from the iterative inertia-tensor method: each holds a given share of the mass, and has
the principal axes of that mass. Errors are batch means over separate groups of the particles. Axes
are sorted by length, so noise alone puts the ratios of a sphere a little below 1.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from triaxial.kernels.ellipsoids import WIDER, inertia
from triaxial.kernels.simd import LANES
from triaxial.model.quadrature import TINY
from triaxial.support.arrays import Array

#: The groups whose scatter gives the errors. More give a steadier error, but each is then smaller.
GROUPS = 8
#: The fewest particles for an ellipsoid, and the factor on that for its errors.
FEWEST, _FOR_ERRORS = 12, 3
#: The indices i and j of the six entries of a symmetric matrix, and the inverse map.
_PAIRS = (np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2]))
_MATRIX = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])

#: Bins in ln r. A histogram this fine stands in for a sort, which is slower.
_BINS = 4096
#: The bins span these quantiles of ln r, so that a few outliers do not widen them.
_SPANNED = (0.001, 0.9995)
#: They reach this much further in ln r on each side, since the quantiles are only rough.
_MARGIN = 0.5
#: About so many particles are enough to find that span.
_SPAN_SAMPLE = 4000

#: Bounds on d ln M / d ln a², which is noisy. The upper one is that of a uniform density.
_MASS_SLOPES = (0.05, 1.5)
#: The most that ln a² changes in one iteration, since the slope holds only nearby.
_LARGEST_GROWTH = 1
#: An empty ellipsoid counts as holding this share of the mass wanted, so that it grows.
_LEAST_HELD = 1e-9
#: Regularisation: this share of the old shape keeps an ellipsoid of very few particles from collapsing.
_OLD_SHAPE = 1e-3
#: An ellipsoid of N particles has converged once its matrix changes by less than this over √N, which
#: is below its sampling noise.
_SHAPE_TOLERANCE = 0.3
#: Its ln a² must also change by less than this, which is 1% in its size.
_GROWTH_TOLERANCE = 0.02
#: A cap, since particles that cross the surface can keep an ellipsoid from converging.
_MOST_ITERATIONS = 60
#: `aligned_ratios` stops once the squared ratios change by less than this, which is below their noise.
_ALIGNED_TOLERANCE = 3e-4
#: Its cap on iterations, for the same reason.
_ALIGNED_ITERATIONS = 40


def groups_of(xv: Array) -> Array:
    """Split particles at random, but keep mirror images together, since they are not independent."""
    # Late binary digits of the radius are as good as random, and mirror images share them.
    mantissa, _ = np.frexp(np.linalg.norm(xv[:, :3], axis=1))
    return (mantissa * 2**24 % GROUPS).astype(np.int8)


def _standard_error(by_group: Array) -> Array:
    """Return the sampling error of a measurement of all particles, from those of the groups."""
    return np.std(by_group, axis=0, ddof=1) / np.sqrt(GROUPS)


def _enclosed(shell: Array, shells: int, group: Array, weights: Array) -> Array:
    """Sum the `weights` of each group out to each shell. The result has shape (shell, group)."""
    sums = np.bincount(shell * GROUPS + group, weights, minlength=shells * GROUPS)
    return sums.reshape(shells, GROUPS).cumsum(axis=0)


def lagrangian_radii(x: Array, mass: Array, group: Array, shares: Array) -> tuple[Array, Array]:
    """Return the Lagrangian radii of `shares` of the mass, and their errors."""
    log_r = 0.5 * np.log(np.einsum("ni,ni->n", x, x) + TINY)
    stride = max(len(x) // _SPAN_SAMPLE, 1)
    low, high = np.quantile(log_r[::stride], _SPANNED) + [-_MARGIN, _MARGIN]
    shell = np.clip((log_r - low) * (_BINS / (high - low)), 0, _BINS - 1).astype(int)
    enclosed = _enclosed(shell, _BINS, group, mass)
    outer_edges = np.linspace(low, high, _BINS + 1)[1:]

    def radii_of(profile: Array) -> Array:
        if not profile[-1]:  # a group with no particles
            return np.full(len(shares), np.nan)
        return np.exp(np.interp(shares * profile[-1], profile, outer_edges))

    by_group = np.array([radii_of(profile) for profile in enclosed.T])
    return radii_of(enclosed.sum(axis=1)), _standard_error(by_group)


class Grouped(NamedTuple):
    """Particles laid out by group, as the kernel reads them."""

    rows: Array  # x, y, z and the mass
    starts: Array  # the first column of each group, and the end of the last
    masses: Array  # of the groups

    @classmethod
    def of(cls, x: Array, mass: Array, group: Array) -> "Grouped":
        """Lay out the particles, and pad each group with massless ones."""
        members = [np.flatnonzero(group == g) for g in range(GROUPS)]
        padded_sizes = [LANES * math.ceil(len(chosen) / LANES) for chosen in members]
        starts = np.cumsum([0, *padded_sizes])
        rows = np.zeros((4, starts[-1]))
        for start, chosen in zip(starts, members, strict=False):
            for row, values in zip(rows, (*x.T, mass), strict=True):
                row[start : start + len(chosen)] = values[chosen]
        return cls(rows, starts, np.bincount(group, mass, GROUPS))

    def merged(self) -> "Grouped":
        """Return all the particles as one group."""
        return Grouped(self.rows, self.starts[[0, -1]], self.masses.sum(keepdims=True))


class Ellipsoid(NamedTuple):
    """An ellipsoid that holds some share of the mass."""

    shape: Array  # the matrix whose eigenvalues are the squared semi-axes
    a: float  # the semi-major axis
    b: float  # b/a
    c: float  # c/a
    b_error: float
    c_error: float
    axes: Array  # unit vectors, as rows: long, middle and short
    axis_error: float  # of the direction of the long axis, in degrees


class _Contents(NamedTuple):
    """What lies inside each group's ellipsoid."""

    moments: Array  # (group, 3, 3)
    mass: Array
    wider_mass: Array  # inside an ellipsoid that is `WIDER`

    @classmethod
    def of(cls, stars: Grouped, shapes: Array) -> "_Contents":
        # Each entry off the diagonal comes twice in the quadratic form.
        metric = np.linalg.inv(shapes)[:, *_PAIRS] * [1, 1, 1, 2, 2, 2]
        sums = np.zeros((len(shapes), 8))
        inertia(stars.rows, stars.starts, np.ascontiguousarray(metric), sums)
        return cls(moments=sums[:, _MATRIX], mass=sums[:, 6], wider_mass=sums[:, 7])


def _growth(held: Array, wider: Array, wanted: Array) -> Array:
    """Return Newton's step in ln a² from the mass `held` towards the mass `wanted`."""
    slope = np.log(np.maximum(wider, held) / held) / np.log(WIDER)
    step = np.log((wanted + TINY) / held) / np.clip(slope, *_MASS_SLOPES)
    return np.clip(step, -_LARGEST_GROWTH, _LARGEST_GROWTH)


def _size(shapes: Array) -> Array:
    """Return the squared radius of the sphere with the volume of each ellipsoid."""
    return np.linalg.det(shapes) ** (1 / 3)


def _iterate(stars: Grouped, share: float, shapes: Array) -> Array:
    """Refine each group's ellipsoid, given as the matrix whose eigenvalues are its squared axes."""
    wanted = share * stars.masses
    particles_inside = share * stars.starts[-1] / len(shapes)
    tolerance = _SHAPE_TOLERANCE / np.sqrt(particles_inside)
    for _ in range(_MOST_ITERATIONS):
        contents = _Contents.of(stars, shapes)
        held = np.maximum(contents.mass, _LEAST_HELD * wanted + TINY)
        growth = _growth(held, contents.wider_mass, wanted)
        size = _size(shapes)
        # The second moments give the new form, and the mass held gives the new size.
        form = contents.moments / (held * size)[:, None, None]
        form = form + _OLD_SHAPE * shapes / size[:, None, None]
        new_shapes = form * (size * np.exp(growth) / _size(form))[:, None, None]
        change = abs(new_shapes - shapes).max(axis=(1, 2)) / size
        shapes = new_shapes
        if np.median(change) < tolerance and np.median(abs(growth)) < _GROWTH_TOLERANCE:
            break
    return shapes


def _principal_axes(shape: Array) -> tuple[Array, Array]:
    """Return the squared semi-axes from the longest down, and their directions as right-handed columns."""
    squares, axes = np.linalg.eigh(shape)
    squares, axes = squares[::-1], axes[:, ::-1]
    largest_components = axes[abs(axes).argmax(axis=0), range(3)]
    axes = axes * np.sign(largest_components)
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])  # so that turning to them mirrors nothing
    return squares, axes


def _iterated_or_nan(stars: Grouped, share: float, shapes: Array, enough: bool) -> Array:
    """Iterate, unless there are not `enough` particles or they lie in a plane or on a line."""
    with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        if enough:
            found = _iterate(stars, share, shapes)
            if np.isfinite(found).all() and np.linalg.eigvalsh(found).min() > 0:
                return found
    return np.full(shapes.shape, np.nan)


def ellipsoid(stars: Grouped, share: float, start: Array, count: int) -> Ellipsoid:
    """Measure the ellipsoid that holds a `share` of the mass, starting from the matrix `start`.

    It holds about `count` particles. What they cannot give is NaN.
    """
    (shape,) = _iterated_or_nan(stars.merged(), share, start[None], enough=count >= FEWEST)
    if np.isnan(shape).any():
        nan = np.nan
        return Ellipsoid(shape, nan, nan, nan, nan, nan, axes=shape, axis_error=nan)
    squares, axes = _principal_axes(shape)
    b, c = np.sqrt(squares[1:] / squares[0])

    # Each group's ellipsoid is seen along the axes of the whole.
    starts = np.tile(shape, (GROUPS, 1, 1))
    by_group = _iterated_or_nan(stars, share, starts, enough=count >= _FOR_ERRORS * FEWEST)
    aligned = axes.T @ by_group @ axes
    lengths = np.sqrt(np.einsum("gii->gi", aligned))
    b_error, c_error = _standard_error(lengths[:, 1:] / lengths[:, :1])
    # To first order an off-diagonal term turns the long axis by its ratio to the eigenvalue gap.
    tilts = _standard_error(aligned[:, 0, 1:]) / (squares[0] - squares[1:] + TINY)
    return Ellipsoid(
        shape=shape,
        a=np.sqrt(squares[0]),
        b=b,
        c=c,
        b_error=b_error,
        c_error=c_error,
        axes=axes.T,
        axis_error=np.minimum(np.degrees(np.linalg.norm(tilts)), 90.0),
    )


def quadrupoles(x: Array, mass: Array, group: Array, radii: Array) -> tuple[Array, Array]:
    """Return <n_i n_j> - δ_ij/3 of the directions n of the mass inside each radius, and its error.

    Unlike an axis ratio it is linear in the density, and so is the measure of a weak bar.
    """
    r2 = np.einsum("ni,ni->n", x, x) + TINY
    shell = np.searchsorted(radii**2, r2)

    def inside_radii(weights: Array) -> Array:
        return _enclosed(shell, len(radii) + 1, group, weights)[:-1]

    masses = inside_radii(mass)  # (radius, group)
    products = (x[:, i] * x[:, j] * (mass / r2) for i, j in zip(*_PAIRS, strict=True))
    moments = np.array([inside_radii(product) for product in products])  # (pair, radius, group)
    mean = (moments.sum(axis=2) / np.where(masses.any(axis=1), masses.sum(axis=1), np.nan)).T
    by_group = (moments / np.maximum(masses, TINY)).T
    return mean[:, _MATRIX] - np.eye(3) / 3, _standard_error(by_group)[:, _MATRIX]


def kinetic_terms(xv: Array, mass: Array) -> tuple[Array, Array]:
    """Return m v_r² and m v_t² of each particle."""
    x, v = xv[:, :3], xv[:, 3:]
    radial = mass * np.sum(x * v, axis=1) ** 2 / np.sum(x * x, axis=1)
    return radial, mass * np.sum(v * v, axis=1) - radial


def aligned_ratios(x: Array, share: float) -> Array:
    """Return b/a and c/a of the ellipsoid, aligned with the axes, that holds `share` of equal masses."""
    squares = x**2
    squared_ratios = np.ones(3)
    for _ in range(_ALIGNED_ITERATIONS):
        size = squares @ (1 / squared_ratios)
        inside = size <= np.quantile(size, share)
        moments = inside @ squares
        previous = squared_ratios
        squared_ratios = moments / moments[0]
        if abs(squared_ratios - previous).max() < _ALIGNED_TOLERANCE:
            break
    return np.sqrt(squared_ratios[1:])
