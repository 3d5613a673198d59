"""The distribution function that `match` and the fits to galaxies find: a sum of B-splines."""

import numpy as np
from numpy.typing import ArrayLike

from triaxial.df.base import DistributionFunction
from triaxial.df.coordinates import from_coordinates
from triaxial.support.arrays import Array, gauss, plain

_CELL = 2 * (2 * np.pi) ** 3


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
        self.grid, self.curves = np.array(grid, float), np.array(curves, float, order="C")
        if self.weights.ndim != 3 or min(self.weights.shape) < 3 or not self.weights.min() >= 0:
            raise ValueError(
                "weights must be a 3-D array, 3 or more on each side, and not negative"
            )
        sound = self.grid.shape == (2,) and self.curves.ndim == 2 and self.curves.shape[0] == 3
        if not (sound and self.curves.shape[1] > 2 and np.isfinite(self.curves).all()):
            raise ValueError("grid and curves do not describe a reference function")

    def __repr__(self) -> str:
        return f"SplineDF({' × '.join(map(str, self.weights.shape))} weights, mass={self.mass:.4g})"

    def _formula(self, jr: Array, jphi: Array, jtheta: Array) -> Array:
        return self.with_weights(self.weights, np.array([jr, jphi, jtheta]))

    def with_weights(self, weights: Array, scaled: Array) -> Array:
        """Return the function for any `weights`, at actions (3, N) in units of J₀."""
        from triaxial.kernels import splines  # here, since listing the families needs no Numba

        padded = np.pad(
            scaled, ((0, 0), (0, -scaled.shape[1] % splines.LANES)), constant_values=1.0
        )
        out = np.empty(padded.shape[1])
        splines.evaluate(
            self.grid, self.curves, np.ascontiguousarray(weights), np.ascontiguousarray(padded), out
        )
        return out[: scaled.shape[1]]

    def responses(self, scaled: Array, values: Array, owner: Array, count: int) -> Array:
        """Sum two `values` (2, S, D) times each term of f, for `count` owners of the S rows."""
        from triaxial.kernels import splines

        out = np.zeros((count, self.weights.size, 2))
        arrays = (np.ascontiguousarray(part) for part in (scaled, values, owner))
        splines.responses(self.grid, self.curves, self.weights.shape, *arrays, out)
        return out

    def integrals(self) -> Array:
        """Return 2 (2π)³ ∫ d³J of each term, for a weight of 1."""

        def panels(count: int) -> tuple[Array, Array]:
            nodes, weights = gauss(4)
            return (np.arange(count)[:, None] + nodes).ravel() / count, np.tile(
                weights, count
            ) / count

        first, last = self.grid[0] - 4, self.grid[0] + self.grid[1] * self.curves.shape[1] + 12
        (size, ds), (a, da), (b, db) = map(
            panels, (int(2 * (last - first)), *np.array(self.weights.shape[1:]) - 2)
        )
        log_sum, a, b = np.meshgrid(first + (last - first) * size, a, b, indexing="ij")
        volume = (
            _CELL
            * 2
            * a**3
            * np.exp(3 * log_sum)
            * (last - first)
            * ds[:, None, None]
            * np.outer(da, db)
        )
        J = from_coordinates(log_sum, a, b).reshape(3, 1, -1)
        return self.responses(J, np.array([volume.reshape(1, -1)] * 2), np.zeros(1, int), 1)[
            0, :, 0
        ]

    def _integrate(self) -> float:
        return float(self.integrals() @ self.weights.ravel())
