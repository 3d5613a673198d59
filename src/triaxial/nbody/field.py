"""The self-consistent field (SCF): Galerkin's method on the basis of `kernels.particle_field`.

The potential's coefficients are c = -4π K⁻¹ m, where m is each term summed over the particles and
K is the stiffness matrix ∫ ∇(term)·∇(term) d³x. K is symmetric, and forces are exact gradients of the
expansion. So the particles form a Hamiltonian system, which conserves energy and angular momentum.

1. The harmonics are orthogonal, so K falls into one radial matrix for each order l. A quadratic
   B-spline overlaps two neighbours on each side, so that matrix is banded.
2. `solve` turns the particles' sums m into a field, with the Cholesky factors of K.
3. `tabulate` turns a field into the coefficients of the potential and its gradient in each cell.

In the code n stands for l, and the harmonic (l, m) is number l² + l + m.
"""

from functools import cache
from math import factorial

import numpy as np

from triaxial.kernels.levels import CURVE_STEPS
from triaxial.kernels.particle_field import Grid, solve, tabulate
from triaxial.support.arrays import Array, gauss

#: The width of a cell in ξ. The force of a smooth sphere is then good to 0.3%.
_CELL = 0.2
#: Gauss-Legendre nodes in a cell. The integrands of K are smooth there, so that a few are enough.
_NODES = 10
#: The step of the finite differences of a harmonic. Any step is exact, and a long one rounds least.
_STENCIL_STEP = 0.2
#: Added to 1 + r²/a² of the radii of `curves`, so that the first is not exactly at the centre.
_OFF_CENTRE = 1e-6


def _recurrence(order: int) -> Array:
    """Return the factors (l, m, 2) on z S_(l-1)m and on r² S_(l-2)m that give S_lm."""
    n, m = np.ogrid[: order + 1, : order + 1]
    numerators = np.stack(np.broadcast_arrays(2 * n - 1, n + m - 1), axis=-1)
    return numerators / np.maximum(n - m, 1)[..., None]


def solid_harmonics(order: int, points: Array) -> Array:
    """Return the kernels' polynomials at `points`, with shape (point, term)."""
    x, y, z = points.T
    r2 = x * x + y * y + z * z
    factors = _recurrence(order)
    out = np.empty((len(points), (order + 1) ** 2))
    for m in range(order + 1):
        azimuthal = (x + 1j * y) ** m
        previous, legendre = np.zeros(len(x)), np.ones(len(x))
        for n in range(m, order + 1):
            if n > m:
                following = factors[n, m, 0] * z * legendre - factors[n, m, 1] * r2 * previous
                previous, legendre = legendre, following
            out[:, n * n + n - m] = legendre * azimuthal.imag
            out[:, n * n + n + m] = legendre * azimuthal.real  # for m = 0 this replaces the sine
    return out


def squared_norm(n: int, m: int) -> float:
    """Return the square of a harmonic, with m ≥ 0, integrated over the unit sphere."""
    norm = 4 * np.pi / (2 * n + 1)
    if m:
        norm /= 2
    double_factorial = np.prod(np.arange(1.0, 2 * m, 2))
    return norm * factorial(n + m) / factorial(n - m) / double_factorial**2


@cache
def _value_and_gradient(order: int) -> Array:
    """Return the matrix from a sum of harmonics to the terms of its value, and of ∂x, ∂y and ∂z.

    A derivative of a solid harmonic is a sum of those of the order below, so a fit finds it exactly.
    """
    if order == 0:
        return np.eye(1)
    terms = (order + 1) ** 2
    # Any points will do, if they far outnumber the terms.
    points = np.random.default_rng(0).normal(size=(4 * terms + 8, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    lower_orders = solid_harmonics(order, points)[:, : order**2]
    half_width = order // 2 + 1
    steps = _STENCIL_STEP * np.arange(-half_width, half_width + 1)
    stencil = np.linalg.inv(np.vander(steps, increasing=True))[1]
    blocks = [np.eye(terms)]
    for axis in np.eye(3):
        derivative = sum(
            weight * solid_harmonics(order, points + step * axis)
            for weight, step in zip(stencil, steps, strict=True)
        )
        blocks.append(np.linalg.lstsq(lower_orders, derivative)[0].T)
    return np.hstack(blocks)


def _table_recipe(order: int) -> tuple[Array, Array]:
    """Return the two harmonics that make each column of the kernels' table, and their factors.

    No column of `_value_and_gradient` has more than two entries. The factors include the -4π of
    Poisson's equation and the angular part of K⁻¹.
    """
    norms = np.array([squared_norm(n, abs(m)) for n in range(order + 1) for m in range(-n, n + 1)])
    value_and_gradient = _value_and_gradient(order)
    matrix = value_and_gradient * (-4 * np.pi / norms[:, None])
    matrix = np.vstack([matrix, 0 * value_and_gradient[0]])  # so that order 0 has two rows too
    largest = np.argsort(-abs(matrix), axis=0)[:2]
    sources = np.minimum(largest, len(norms) - 1)
    factors = np.take_along_axis(matrix, largest, axis=0)
    return np.ascontiguousarray(sources, np.uint32), np.ascontiguousarray(factors)


def _splines(place: Array, cells: int) -> tuple[Array, Array]:
    """Return every B-spline and its derivative by `place`, each with shape (point, spline)."""
    t = place[:, None] + 0.5 - np.arange(cells + 2)
    in_middle = abs(t) < 0.5
    to_end = np.maximum(1.5 - abs(t), 0)
    values = np.where(in_middle, 0.75 - t * t, 0.5 * to_end**2)
    slopes = np.where(in_middle, -2 * t, -np.sign(t) * to_end)
    return values, slopes


def _stiffness(grid: Grid, n: int) -> Array:
    """Integrate (r² g_i' g_j' + l (l+1) g_i g_j) dr, with the vacuum beyond the last cell.

    The radial part of a term is g = u (r/s)^l, where u is a spline.
    """
    core = grid.core
    nodes, weights = gauss(_NODES)
    edges = core * np.sqrt(np.expm1(2 * _CELL * np.arange(grid.cells + 1)))
    widths = np.diff(edges)
    dr = np.outer(widths, weights).ravel()
    # The last radius is no node but the outer edge, where the vacuum's term is taken.
    r = np.append(edges[:-1, None] + np.outer(widths, nodes), edges[-1])
    s2 = r * r + core * core
    u, du = _splines(0.5 * np.log(s2 / core**2) / _CELL, grid.cells)
    taper = ((r * r / s2) ** (n / 2))[:, None]
    g = u * taper
    r_dg = taper * (du * r[:, None] ** 2 / _CELL + n * u * core**2) / s2[:, None]
    radial = (r_dg[:-1].T * dr) @ r_dg[:-1]
    angular = n * (n + 1) * (g[:-1].T * dr) @ g[:-1]
    vacuum = (n + 1) * r[-1] * np.outer(g[-1], g[-1])
    return radial + angular + vacuum


def _cholesky_bands(grid: Grid) -> Array:
    """Return K's Cholesky factors as (3, spline, harmonic): the inverse diagonal, and the two below it."""
    bands = np.zeros((3, grid.cells + 2, grid.order + 1))
    for n in range(grid.order + 1):
        lower = np.linalg.cholesky(_stiffness(grid, n) / grid.core)
        bands[0, :, n] = 1 / np.diag(lower)
        bands[1, :-1, n] = np.diag(lower, -1)
        bands[2, :-2, n] = np.diag(lower, -2)
    harmonics_of_order = 2 * np.arange(grid.order + 1) + 1
    return np.ascontiguousarray(np.repeat(bands, harmonics_of_order, axis=2))


def _curve_places(cells: int) -> Array:
    """Return the 1 + r²/a² at which the kernels read `curves`, evenly spaced within each octave."""
    octaves = int(2 * _CELL * cells / np.log(2))
    octave, step = np.divmod(np.arange(octaves * CURVE_STEPS), CURVE_STEPS)
    return 2.0**octave * (1 + step / CURVE_STEPS) + _OFF_CENTRE


class Expansion:
    """The basis for a `mass` that lies within `reach`, with a resolution of `core` at the centre.

    If it is `even`, it gives the field of the particles and their opposites, each with half the mass.
    """

    def __init__(
        self, core: float, reach: float, order: int, mass: float, even: bool = False
    ) -> None:
        outermost_xi = np.log(np.hypot(1, reach / core))
        cells = int(np.ceil(outermost_xi / _CELL)) + 1
        self.grid = Grid(
            core=float(core),
            mass=float(mass),
            rate=1 / _CELL,
            cells=cells,
            order=order,
            recurrence=np.ascontiguousarray(_recurrence(order), np.float32),
        )
        self._bands = _cholesky_bands(self.grid)
        self._source, self._factor = _table_recipe(order)
        self.even = even
        if even:
            orders = np.arange(order + 1)
            is_odd = np.repeat(orders % 2 == 1, 2 * orders + 1)
            self._bands[0][:, is_odd] = 0  # the inverse diagonal, so that their terms vanish
        #: The shape of the table that the kernels read.
        self.table_shape = cells, self._source.shape[1], 3
        places = _curve_places(cells)
        #: The radii of `curves`.
        self.radii = core * np.sqrt(places - 1)
        self._on_radii = _splines(0.5 * np.log(places) / _CELL, cells)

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
        values, slopes = self._on_radii
        phi = np.einsum("ri,i->r", values, monopole)
        slope = np.einsum("ri,i->r", slopes, monopole)
        squared_frequency = slope / (_CELL * (self.radii**2 + self.grid.core**2))
        return np.array([phi, squared_frequency])
