"""The mass of a distribution function: 2 (2π)³ ∫ f dJ_r dJ_φ dJ_θ over positive actions.

Actions are written as S (1 - a, a b, a (1 - b)), with S their sum, so d³J = S³ a d(ln S) da db.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from triaxial.support.adaptive import integrate
from triaxial.support.arrays import Array

_MAX_EVALUATIONS = 20_000_000


def _integrand(profile: Callable[[Array], Array], log_sum: Array, a: Array, b: Array) -> Array:
    total = np.exp(log_sum)
    return (
        2 * (2 * np.pi) ** 3 * total**3 * a * profile(total * np.array([1 - a, a * b, a * (1 - b)]))
    )


class MassProfile:
    """A rough table of the mass in each interval of ln S, whose ends go as power laws."""

    def __init__(self, profile: Callable[[Array], Array]) -> None:
        self.log_sum = np.linspace(-24.0, 24.0, 193)
        nodes, weights = np.polynomial.legendre.leggauss(12)
        nodes, weights = 0.5 * (nodes + 1), 0.5 * weights
        grid = np.meshgrid(self.log_sum, nodes**2, nodes, indexing="ij")
        values = _integrand(profile, *(g.ravel() for g in grid)).reshape(grid[0].shape)
        self.mass = values @ weights @ (2 * nodes * weights)
        if not self.mass.any():
            raise ValueError("the distribution function is zero everywhere")
        #: The mass beyond the two ends of the table.
        self.tails = self._tail(0, 1, "small") + self._tail(-1, -2, "large")

    def _tail(self, end: int, inside: int, name: str) -> float:
        if self.mass[end] < 1e-30 * self.mass.max():
            return 0.0
        fall = np.log(self.mass[inside] / self.mass[end]) / (self.log_sum[1] - self.log_sum[0])
        if fall < 0.01:
            slope = -3 + (fall if name == "small" else -fall)
            raise ValueError(
                f"the distribution function has infinite mass: at {name} actions it goes as "
                f"J^{slope:.2f}, and must be "
                f"{'shallower' if name == 'small' else 'steeper'} than J^-3"
            )
        return float(self.mass[end] / fall)

    def quantile(self, share: float) -> float:
        """Return the S below which lies `share` of the mass."""
        below = np.cumsum(self.mass) - 0.5 * self.mass
        return float(np.exp(np.interp(share * self.mass.sum(), below, self.log_sum)))

    @cached_property
    def core(self) -> float:
        """The S within which f stays within a factor of 2 of its central value; near 0 in a cusp."""
        if self.mass[0] == 0:
            return 0.0
        relative = self.mass / self.mass[0] * np.exp(-3 * (self.log_sum - self.log_sum[0]))
        return float(np.exp(self.log_sum[np.argmax((relative < 0.5) | (relative > 2))]))

    @cached_property
    def truncated(self) -> bool:
        """Whether f ends at some action, or falls faster than any power."""
        beyond = np.searchsorted(self.log_sum, np.log(self.quantile(0.5)) + 8)
        return bool(self.mass[min(beyond, len(self.mass) - 1)] < 1e-60 * self.mass.max())

    @property
    def cusped(self) -> bool:
        """Whether f diverges at J = 0."""
        return bool(self.mass[0] > 0 and np.log(self.mass[4] / self.mass[0]) < 2.9)


def integral(
    profile: Callable[[Array], Array], rough: MassProfile, tolerance: float = 1e-6
) -> float:
    """Integrate adaptively. The variable along ln S is stretched around the median of the mass."""
    middle = np.log(rough.quantile(0.5))
    low, high = np.arcsinh(rough.log_sum[[0, -1]] - middle)

    def integrand(x: Array) -> Array:
        return _integrand(profile, middle + np.sinh(x[:, 0]), x[:, 1], x[:, 2]) * np.cosh(x[:, 0])

    value, error = integrate(
        integrand, [low, 0, 0], [high, 1, 1], 1, relerr=tolerance, maxEval=_MAX_EVALUATIONS
    )
    # A function with a sharp edge converges slowly, and is still worth having at 1e-3.
    if not error[0] < 1e-3 * value[0]:
        raise ValueError(
            f"the mass of the distribution function did not converge: {value[0]:g} ± {error[0]:g}"
        )
    return float(value[0] + rough.tails)
