"""Poisson's equation on the basis of `triaxial.kernels.particle_field`, by Galerkin's method.

The potential's coefficients are c = -4π K⁻¹ m, where m is each term summed over the particles and
K is the matrix of ∫ ∇(term)·∇(term) d³x. K is symmetric, and forces are exact gradients of the
expansion. So the particles form a Hamiltonian system, which conserves energy and angular momentum.
"""

from functools import cache
from math import factorial

import numpy as np

from triaxial.kernels.levels import CURVE_STEPS
from triaxial.kernels.particle_field import Grid, solve, tabulate
from triaxial.support.arrays import Array, gauss

_CELL = 0.2  # the width of a cell in ξ; the force of a smooth sphere is then good to 0.3%


def _recurrence(order: int) -> Array:
    n, m = np.ogrid[: order + 1, : order + 1]
    return np.stack(np.broadcast_arrays(2 * n - 1, n + m - 1), -1) / np.maximum(n - m, 1)[..., None]


def _solid_harmonics(order: int, points: Array) -> Array:
    """Return the kernels' polynomials at `points`, with shape (point, term)."""
    (x, y, z), factors = points.T, _recurrence(order)
    out = np.empty((len(points), (order + 1) ** 2))
    for m in range(order + 1):
        now, before, wave = np.ones(len(x)), 0.0, (x + 1j * y) ** m
        for n in range(m, order + 1):
            if n > m:
                now, before = (
                    factors[n, m, 0] * z * now
                    - factors[n, m, 1] * (x * x + y * y + z * z) * before,
                    now,
                )
            out[:, n * n + n - m], out[:, n * n + n + m] = now * wave.imag, now * wave.real
    return out


@cache
def _angular(order: int) -> tuple[Array, Array]:
    """Return each harmonic's square integrated over the sphere, and the matrix to value and gradient.

    A derivative of a solid harmonic is a sum of those of the order below, so a fit finds it exactly.
    """
    norms = [
        4
        * np.pi
        / (2 * n + 1)
        / (2 if m else 1)
        * factorial(n + abs(m))
        / factorial(n - abs(m))
        / np.prod(np.arange(1.0, 2 * abs(m), 2)) ** 2
        for n in range(order + 1)
        for m in range(-n, n + 1)
    ]
    points = np.random.default_rng(0).normal(size=(4 * len(norms) + 8, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    lower, blocks = _solid_harmonics(order, points)[:, : order**2], [np.eye(len(norms))]
    steps = 0.2 * np.arange(-(order // 2) - 1, order // 2 + 2)
    stencil = np.linalg.inv(np.vander(steps, increasing=True))[1]  # exact for these polynomials
    for axis in np.eye(3):
        slope = sum(
            w * _solid_harmonics(order, points + h * axis)
            for w, h in zip(stencil, steps, strict=True)
        )
        blocks.append(np.linalg.lstsq(lower, slope)[0].T if order else np.empty((1, 0)))
    return np.array(norms), np.hstack(blocks)


def _splines(place: Array, cells: int) -> tuple[Array, Array]:
    """Return every spline and its derivative by `place`, each with shape (point, spline)."""
    t = place[:, None] + 0.5 - np.arange(cells + 2)
    outer = np.maximum(1.5 - abs(t), 0)
    inside = abs(t) < 0.5
    return np.where(inside, 0.75 - t * t, 0.5 * outer**2), np.where(
        inside, -2 * t, -np.sign(t) * outer
    )


class Expansion:
    """The basis for a `mass` that lies within `reach`, with a resolution of `core` at the centre."""

    def __init__(self, core: float, reach: float, order: int, mass: float) -> None:
        cells = int(np.ceil(np.log(np.hypot(1, reach / core)) / _CELL)) + 1
        factors = np.ascontiguousarray(_recurrence(order + 1), np.float32)
        self.grid = Grid(float(core), float(mass), 1 / _CELL, cells, order, factors)
        norms, derivatives = _angular(order)
        derivatives = np.vstack([derivatives * (-4 * np.pi / norms[:, None]), 0 * derivatives[0]])
        largest = np.argsort(-abs(derivatives), axis=0)[:2]  # no column has more than two entries
        self._factor = np.ascontiguousarray(np.take_along_axis(derivatives, largest, 0))
        self._source = np.ascontiguousarray(np.minimum(largest, len(norms) - 1), np.uint32)
        #: The shape of the table that the kernels read.
        self.table_shape = cells, self._source.shape[1], 3
        bands = np.zeros((3, cells + 2, order + 1))
        for n in range(order + 1):
            lower = np.linalg.cholesky(self._stiffness(n) / core)
            bands[0, :, n], bands[1, :-1, n], bands[2, :-2, n] = (
                1 / np.diag(lower),
                np.diag(lower, -1),
                np.diag(lower, -2),
            )
        self._bands = np.ascontiguousarray(np.repeat(bands, 2 * np.arange(order + 1) + 1, axis=2))
        power, share = np.divmod(
            np.arange(int(2 * _CELL * cells / np.log(2)) * CURVE_STEPS), CURVE_STEPS
        )
        stretch = 2.0**power * (1 + share / CURVE_STEPS) + 1e-6
        #: The radii of `curves`, spaced as the kernels expect.
        self.radii = core * np.sqrt(stretch - 1)
        self._on_radii = _splines(0.5 * np.log(stretch) / _CELL, cells)

    def _stiffness(self, n: int) -> Array:
        """Integrate (r² g_i' g_j' + l (l+1) g_i g_j) dr, with the vacuum beyond the last cell."""
        cells, core, (nodes, weights) = self.grid.cells, self.grid.core, gauss(10)
        edges = core * np.sqrt(np.expm1(2 * _CELL * np.arange(cells + 1)))
        r = np.append(edges[:-1, None] + np.outer(np.diff(edges), nodes), edges[-1])
        dr, s2 = np.outer(np.diff(edges), weights).ravel(), r * r + core * core
        u, du = _splines(0.5 * np.log(s2 / core**2) / _CELL, cells)
        taper = ((r * r / s2) ** (n / 2))[:, None]
        g, r_dg = u * taper, taper * (du * r[:, None] ** 2 / _CELL + n * u * core**2) / s2[:, None]
        inside = (r_dg[:-1].T * dr) @ r_dg[:-1] + n * (n + 1) * (g[:-1].T * dr) @ g[:-1]
        return inside + (n + 1) * r[-1] * np.outer(g[-1], g[-1])

    def solve(self, moments: Array, starts: Array) -> Array:
        """Return the field of some batches of particles. Fields may be added and scaled."""
        field = np.zeros(self._bands.shape[1:])
        solve(self._bands, moments, starts, field)
        return field

    def tabulate(self, field: Array, starts: Array, table: Array) -> None:
        """Write the rows of `table` from which these batches read their forces."""
        tabulate(field, self._source, self._factor, starts, table)

    def curves(self, field: Array) -> Array:
        """Return the spherical average of Φ, and the squared circular frequency, at `radii`."""
        monopole = field[:, 0] * (-self.grid.mass / self.grid.core)
        phi, slope = (np.einsum("ri,i->r", part, monopole) for part in self._on_radii)
        return np.array([phi, slope / (_CELL * (self.radii**2 + self.grid.core**2))])
