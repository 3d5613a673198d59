"""Lagrangian radii and ellipsoids of a set of particles, with their sampling errors.

An ellipsoid is found by iteration: it holds a given share of the mass, and has the axes of the
second moments of that mass. Errors come from repeating each measurement on separate groups of the
particles. Axes are sorted by length, so noise alone puts the ratios of a sphere a little below 1.
"""

from typing import Any, NamedTuple

import numpy as np

from triaxial.kernels.ellipsoids import inertia
from triaxial.kernels.simd import LANES
from triaxial.support.arrays import Array

GROUPS = 8
_PAIRS = (np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2]))
_MATRIX = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_BINS = 4096


def groups_of(xv: Array) -> Array:
    """Split particles at random, but keep mirror images together, since they are not independent."""
    digits = np.frexp(np.linalg.norm(xv[:, :3], axis=1))[0] * 2**24
    return (digits % GROUPS).astype(np.int8)


def _with_error(whole: Array, each: Array) -> tuple[Array, Array]:
    return whole, np.std(each, axis=0, ddof=1) / np.sqrt(GROUPS)


def lagrangian_radii(x: Array, mass: Array, group: Array, shares: Array) -> tuple[Array, Array]:
    """Return the radii of the spheres that hold `shares` of the mass, and their errors."""
    log_r = 0.5 * np.log(np.einsum("ni,ni->n", x, x) + 1e-300)
    low, high = np.quantile(log_r[:: max(len(x) // 4000, 1)], [0.001, 0.9995]) + [-0.5, 0.5]
    cell = np.clip((log_r - low) * (_BINS / (high - low)), 0, _BINS - 1).astype(int)
    inside = (
        np.bincount(cell * GROUPS + group, mass, _BINS * GROUPS).reshape(_BINS, -1).cumsum(axis=0)
    )
    edges = np.linspace(low, high, _BINS + 1)[1:]
    radii = np.exp([np.interp(shares * m[-1], m, edges) for m in (inside.sum(axis=1), *inside.T)])
    return _with_error(radii[0], radii[1:])


class Grouped(NamedTuple):
    """Particles laid out by group, as the kernel reads them."""

    rows: Array
    starts: Array
    masses: Array  # of the groups

    @classmethod
    def of(cls, x: Array, mass: Array, group: Array) -> "Grouped":
        """Lay out the particles, and pad each group with massless ones."""
        members = [np.flatnonzero(group == g) for g in range(GROUPS)]
        starts = np.cumsum([0, *(-(-len(m) // LANES) * LANES for m in members)])
        rows = np.zeros((4, starts[-1]))
        for start, chosen in zip(starts, members, strict=False):
            for row, values in zip(rows, (*x.T, mass), strict=True):
                row[start : start + len(chosen)] = values[chosen]
        return cls(rows, starts, np.bincount(group, mass, GROUPS))

    def merged(self) -> "Grouped":
        """Return all the particles as one group."""
        return Grouped(self.rows, self.starts[[0, -1]], self.masses.sum(keepdims=True))


def _iterate(stars: Grouped, share: float, shapes: Array) -> Array:
    """Refine each group's ellipsoid, given as the matrix whose eigenvalues are its squared axes."""
    wanted = share * stars.masses
    # There is no point in settling an ellipsoid to far below its own noise.
    enough = 0.1 / np.sqrt(share * stars.starts[-1] / len(shapes))
    for _ in range(60):
        sums = np.zeros((len(shapes), 8))
        inertia(
            stars.rows,
            stars.starts,
            np.ascontiguousarray(np.linalg.inv(shapes)[:, *_PAIRS] * [1, 1, 1, 2, 2, 2]),
            sums,
        )
        held = np.maximum(sums[:, 6], 1e-9 * wanted + 1e-300)
        slope = np.clip(np.log(np.maximum(sums[:, 7], held) / held) / np.log(1.21), 0.05, 1.5)
        growth = np.clip(np.log((wanted + 1e-300) / held) / slope, -1, 1)
        # A little of the old shape keeps an ellipsoid of very few particles from collapsing.
        size = np.linalg.det(shapes) ** (1 / 3)
        moments = (
            sums[:, _MATRIX] / (held * size)[:, None, None] + 1e-3 * shapes / size[:, None, None]
        )
        new = moments * (size * np.exp(growth) / np.linalg.det(moments) ** (1 / 3))[:, None, None]
        change, shapes = abs(new - shapes).max(axis=(1, 2)) / size, new
        if np.median(change) < enough * 3 and np.median(abs(growth)) < 0.02:
            break
    return shapes


def ellipsoid(stars: Grouped, share: float, start: Array) -> dict[str, Any]:
    """Measure the ellipsoid that holds a `share` of the mass, starting from the matrix `start`."""
    (shape,) = _iterate(stars.merged(), share, start[None])
    each = _iterate(stars, share, np.tile(shape, (GROUPS, 1, 1)))
    squares, axes = (part[..., ::-1] for part in np.linalg.eigh(shape))
    axes = axes * np.sign(axes[abs(axes).argmax(axis=0), range(3)])
    turned = axes.T @ each @ axes
    lengths = np.sqrt(np.einsum("gii->gi", turned))
    ratios, errors = _with_error(np.sqrt(squares[1:] / squares[0]), lengths[:, 1:] / lengths[:, :1])
    # To first order an off-diagonal term turns the long axis by itself over the gap between axes.
    turns = (
        np.std(turned[:, 0, 1:], axis=0, ddof=1)
        / np.sqrt(GROUPS)
        / (squares[0] - squares[1:] + 1e-300)
    )
    return {
        "shape": shape,
        "a": np.sqrt(squares[0]),
        "b": ratios[0],
        "c": ratios[1],
        "b_error": errors[0],
        "c_error": errors[1],
        "axes": axes.T,
        "axis_error": min(np.degrees(np.linalg.norm(turns)), 90.0),
    }


def quadrupoles(x: Array, mass: Array, group: Array, radii: Array) -> tuple[Array, Array]:
    """Return <n_i n_j> - δ_ij/3 of the directions n of the mass inside each radius, and its error.

    Unlike an axis ratio it is linear in the density, and so is the measure of a weak bar.
    """
    r2 = np.einsum("ni,ni->n", x, x) + 1e-300
    cell, size = np.searchsorted(radii**2, r2) * GROUPS + group, (len(radii) + 1) * GROUPS
    weights = [mass, *(x[:, i] * x[:, j] * (mass / r2) for i, j in zip(*_PAIRS, strict=True))]
    sums = (
        np.array([np.bincount(cell, w, size) for w in weights])
        .reshape(7, -1, GROUPS)
        .cumsum(axis=1)[:, :-1]
    )
    whole, each = sums[1:].sum(axis=2) / sums[0].sum(axis=1), sums[1:] / np.maximum(sums[0], 1e-300)
    value, error = _with_error(whole.T, each.T)
    return value[:, _MATRIX] - np.eye(3) / 3, error[:, _MATRIX]


def aligned_ratios(x: Array, share: float) -> Array:
    """Return b/a and c/a of the ellipsoid, aligned with the axes, that holds `share` of equal masses."""
    squares, axes = x**2, np.ones(3)
    for _ in range(40):
        size = squares @ (1 / axes)
        moments = (size <= np.quantile(size, share)) @ squares
        previous, axes = axes, moments / moments[0]
        if abs(axes - previous).max() < 3e-4:
            break
    return np.sqrt(axes[1:])
