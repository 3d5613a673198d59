"""The mass of a distribution function: 2 (2π)³ ∫ f dJ_r dJ_φ dJ_θ over positive actions.

Actions are written as S (1 - a, a b, a (1 - b)), with S their sum, so d³J = S³ a d(ln S) da db.

1. `MassProfile` tabulates the mass in each interval of ln S, by Gauss-Legendre in a and b.
2. `integral` integrates adaptively over the range of that table, around the median that it gives.
3. Beyond both ends of the table the mass goes on as a power law, whose integral is exact.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from triaxial.support.adaptive import integrate
from triaxial.support.arrays import Array, gauss

#: f at actions (3, N).
_Profile = Callable[[Array], Array]

#: The volume of the angles, (2π)³, twice over: each point of positive actions stands for two orbits.
PHASE_VOLUME = 2 * (2 * np.pi) ** 3
#: The table reaches this far to each side of ln S = 0, which is ten decades around J₀.
_LOG_REACH = 24
#: Its rows to an e-fold, and its nodes in a and in b. It need only be rough.
_ROWS_PER_E_FOLD, _NODES = 4, 12
#: An end of the table that is below this share of the peak has no tail worth adding.
_NEGLIGIBLE = 1e-30
#: A tail that falls more slowly than this power of S counts as having infinite mass.
_SLOWEST_FALL = 0.01
#: f is truncated if, this many e-folds beyond its median, the mass is below this share of the peak. A
#: power law would have to be steeper than about J^-20 to do that.
_TRUNCATED_BY, _TRUNCATED_SHARE = 8, 1e-60
#: In a core the mass per ln S rises as S³. A lower power than this means a cusp.
_CUSPED_POWER = 2.9
#: The most values of f in the adaptive integral, which bounds the time spent on an edge.
_MAX_EVALUATIONS = 20_000_000
#: A function with a sharp edge converges slowly, and is still worth having at this relative error.
_ACCEPTED_ERROR = 1e-3


def _integrand(profile: _Profile, log_sum: Array, a: Array, b: Array) -> Array:
    """Return the mass per unit of ln S, a and b."""
    total = np.exp(log_sum)
    actions = total * np.array([1 - a, a * b, a * (1 - b)])
    return PHASE_VOLUME * total**3 * a * profile(actions)


class MassProfile:
    """A rough table of the mass in each interval of ln S, whose ends go as power laws."""

    def __init__(self, profile: _Profile) -> None:
        self.log_sum = np.linspace(-_LOG_REACH, _LOG_REACH, 2 * _LOG_REACH * _ROWS_PER_E_FOLD + 1)
        nodes, weights = gauss(_NODES)
        # The nodes in a are squared, which packs them towards the radial orbits.
        a_nodes = nodes**2
        a_weights = 2 * nodes * weights
        log_sum, a, b = np.meshgrid(self.log_sum, a_nodes, nodes, indexing="ij")
        values = _integrand(profile, log_sum.ravel(), a.ravel(), b.ravel()).reshape(log_sum.shape)
        self.mass = values @ weights @ a_weights
        if not self.mass.any():
            raise ValueError("the distribution function is zero everywhere")
        #: The mass beyond the two ends of the table.
        self.tails = self._tail(end=0, inside=1) + self._tail(end=-1, inside=-2)

    def _tail(self, end: int, inside: int) -> float:
        """Return the mass beyond the row `end`, from the power law through the row `inside` it."""
        if self.mass[end] < _NEGLIGIBLE * self.mass.max():
            return 0.0
        step = self.log_sum[1] - self.log_sum[0]
        fall = np.log(self.mass[inside] / self.mass[end]) / step
        if fall < _SLOWEST_FALL:
            if end == 0:
                fault = f"at small actions it goes as J^{-3 + fall:.2f}, and must be shallower"
            else:
                fault = f"at large actions it goes as J^{-3 - fall:.2f}, and must be steeper"
            raise ValueError(
                f"the distribution function has infinite mass: {fault} than J^-3. That is judged ten "
                "decades from √(G M r₀), so a tracer also fails if its mass differs from that of its "
                "host by a factor of over 1e20"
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
        relative_f = self.mass / self.mass[0] * np.exp(-3 * (self.log_sum - self.log_sum[0]))
        first_outside = np.argmax((relative_f < 0.5) | (relative_f > 2))
        return float(np.exp(self.log_sum[first_outside]))

    @cached_property
    def truncated(self) -> bool:
        """Whether f ends at some action, or falls faster than any power."""
        far_out = np.log(self.quantile(0.5)) + _TRUNCATED_BY
        row = min(np.searchsorted(self.log_sum, far_out), len(self.mass) - 1)
        return bool(self.mass[row] < _TRUNCATED_SHARE * self.mass.max())

    @property
    def cusped(self) -> bool:
        """Whether f diverges at J = 0."""
        if not self.mass[0] > 0:
            return False
        power = np.log(self.mass[_ROWS_PER_E_FOLD] / self.mass[0])
        return bool(power < _CUSPED_POWER)


def integral(profile: _Profile, rough: MassProfile, tolerance: float = 1e-6) -> float:
    """Integrate adaptively. The variable along ln S is a sinh map around the median."""
    median = np.log(rough.quantile(0.5))
    low, high = np.arcsinh(rough.log_sum[[0, -1]] - median)

    def integrand(points: Array) -> Array:
        t, a, b = points.T
        return _integrand(profile, median + np.sinh(t), a, b) * np.cosh(t)

    (value,), (error,) = integrate(
        integrand, [low, 0, 0], [high, 1, 1], outputs=1, relerr=tolerance, maxEval=_MAX_EVALUATIONS
    )
    if not error < _ACCEPTED_ERROR * value:
        raise ValueError(
            f"the mass of the distribution function did not converge: {value:g} ± {error:g}"
        )
    return float(value + rough.tails)
