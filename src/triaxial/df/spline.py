"""The distribution function that `match` and the fits to galaxies find: a sum of B-splines."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from triaxial.df.base import DistributionFunction
from triaxial.df.coordinates import from_coordinates
from triaxial.df.normalisation import PHASE_VOLUME
from triaxial.kernels.simd import LANES
from triaxial.support.arrays import Array, gauss, plain

#: The mass is integrated this many e-folds below and above the table of the reference function. That
#: takes in the power laws by which it is continued, of which the outer falls the more slowly.
_BELOW, _ABOVE = 4, 12
#: The panels to an e-fold in that integral, and the Gauss-Legendre nodes in each. More would cost time.
_PANELS_PER_E_FOLD, _NODES = 2, 4
#: The table by which a packed coordinate is inverted. Its error is then under 1e-9.
_INVERSION_NODES = 1000


def _composite_gauss(panels: int) -> tuple[Array, Array]:
    """Return nodes and weights on [0, 1], which is cut into equal `panels`."""
    unit_nodes, unit_weights = gauss(_NODES)
    nodes = (np.arange(panels)[:, None] + unit_nodes).ravel() / panels
    weights = np.tile(unit_weights, panels) / panels
    return nodes, weights


def _packed_a(a: Array, packing: float) -> Array:
    return (1 - packing) * a + packing * (1 - np.sqrt(1 - a * a))


def _packed_b(b: Array, packing: float) -> Array:
    return (1 - packing) * b + packing * np.sqrt(b)


def _between_knots(
    count: int, packed: Callable[[Array, float], Array], packing: float
) -> tuple[Array, Array]:
    """Return nodes and weights on [0, 1], with a panel between each two knots of `count` splines."""
    nodes, weights = _composite_gauss(count - 2)
    if not packing:
        return nodes, weights
    # The splines' coordinate has a square root at one end, so the nodes are even in that coordinate.
    plain_coordinate = np.sin(np.linspace(0, np.pi / 2, _INVERSION_NODES)) ** 2
    inverse = CubicSpline(packed(plain_coordinate, packing), plain_coordinate)
    return inverse(nodes), weights * inverse(nodes, 1)


class SplineDF(DistributionFunction):
    """A smooth reference function times quadratic B-splines whose weights are not negative.

    Parameters
    ----------
    weights : array (size, circularity, inclination)
    grid, curves : arrays
        The reference function and the splines' first coordinate; see `triaxial.kernels.splines`.
    mass, scale_radius : float
        As for any distribution function.
    """

    def __init__(
        self,
        weights: ArrayLike,
        grid: ArrayLike,
        curves: ArrayLike,
        *,
        mass: float = 1.0,
        scale_radius: float = 1.0,
    ) -> None:
        super().__init__(self._formula, mass, scale_radius)
        self.weights = np.array(plain(weights, "weights"), order="C")
        unpacked = np.shape(grid) == (2,)  # as in files of formats 1 and 2
        self.grid = np.append(grid, [0.0, 0.0]) if unpacked else np.array(grid, float)
        self.curves = np.array(curves, float, order="C")
        if self.weights.ndim != 3 or min(self.weights.shape) < 3 or not self.weights.min() >= 0:
            raise ValueError(
                "weights must be a 3-D array, 3 or more on each side, and not negative"
            )
        three_curves = self.curves.ndim == 2 and len(self.curves) == 3 and self.curves.shape[1] > 2
        if not (self.grid.shape == (4,) and three_curves and np.isfinite(self.curves).all()):
            raise ValueError("grid and curves do not describe a reference function")

    def __repr__(self) -> str:
        return f"SplineDF({' × '.join(map(str, self.weights.shape))} weights, mass={self.mass:.4g})"

    def _formula(self, jr: Array, jphi: Array, jtheta: Array) -> Array:
        return self.with_weights(self.weights, np.array([jr, jphi, jtheta]))

    def with_weights(self, weights: Array, scaled: Array) -> Array:
        """Return the function for any `weights`, at actions (3, N) in units of J₀."""
        from triaxial.kernels import splines  # here, since listing the families needs no Numba

        count = scaled.shape[1]
        padding = -count % LANES
        padded = np.pad(scaled, ((0, 0), (0, padding)), constant_values=1.0)
        out = np.empty(count + padding)
        splines.evaluate(
            self.grid, self.curves, np.ascontiguousarray(weights), np.ascontiguousarray(padded), out
        )
        return out[:count]

    def weighted(self, weights: Array) -> "SplineDF":
        """Return the function with other `weights` and the same amplitude, and so another mass."""
        df = self.replace(weights=weights)  # which is normalised to the old mass
        return df.with_mass(df.mass * df.integral / self.integral)

    def responses(self, scaled: Array, values: Array, owner: Array, count: int) -> Array:
        """Sum two `values` (2, S, D) times each term of f, for `count` owners of the S rows."""
        from triaxial.kernels import splines

        out = np.zeros((count, self.weights.size, 2))
        scaled = np.ascontiguousarray(scaled)
        values = np.ascontiguousarray(values)
        owner = np.ascontiguousarray(owner)
        splines.responses(self.grid, self.curves, self.weights.shape, scaled, values, owner, out)
        return out

    def integrals(self) -> Array:
        """Return 2 (2π)³ ∫ d³J of each term, for a weight of 1."""
        start, step, *packing = self.grid
        first = start - _BELOW
        last = start + step * self.curves.shape[1] + _ABOVE
        span = last - first
        size_nodes, size_weights = _composite_gauss(int(_PANELS_PER_E_FOLD * span))
        a_nodes, a_weights = _between_knots(self.weights.shape[1], _packed_a, packing[0])
        b_nodes, b_weights = _between_knots(self.weights.shape[2], _packed_b, packing[1])
        log_sum, a, b = np.meshgrid(first + span * size_nodes, a_nodes, b_nodes, indexing="ij")

        # d³J = 2 a³ S³ d(ln S) da db.
        jacobian = PHASE_VOLUME * 2 * a**3 * np.exp(3 * log_sum)
        volume = jacobian * span * size_weights[:, None, None] * np.outer(a_weights, b_weights)

        # All the nodes make one row, with one owner. Only the first of the two sums is wanted.
        J = from_coordinates(log_sum, a, b).reshape(3, 1, -1)
        row = volume.reshape(1, -1)
        sums = self.responses(J, values=np.array([row, row]), owner=np.zeros(1, int), count=1)
        return sums[0, :, 0]

    def _integrate(self) -> float:
        return float(self.integrals() @ self.weights.ravel())
