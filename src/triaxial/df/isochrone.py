"""The flattened isochrone of Binney (2014), from §3.2 of the paper."""

from fractions import Fraction

import numpy as np

from triaxial.arrays import Array, positive
from triaxial.df.base import DistributionFunction

_SERIES_BELOW = 1e-3


def _bracket_series(terms: int = 7) -> Array:
    """Expand Hénon's bracket in the binding energy h. Its first two terms cancel exactly."""
    arcsine = [Fraction(1)]  # of arcsin √h / √(h (1 - h))
    for n in range(1, terms):
        arcsine.append(arcsine[-1] * Fraction(2 * n, 2 * n + 1))
    total = np.convolve(np.array(arcsine), np.array([-27, 84, 48]))[:terms]
    total[:5] += [27, -66, 320, -240, 64]
    return total.astype(float)[::-1]


_SERIES = _bracket_series()


def isotropic_isochrone(h: Array) -> Array:
    """Return Hénon's distribution function at binding energy h, with G = M = r₀ = 1."""
    root, rest = np.sqrt(h), 1 - h
    arcsine = np.arcsin(root) / (root * np.sqrt(rest))
    bracket = 27 + h * (-66 + h * (320 + h * (-240 + 64 * h))) + (-27 + h * (84 + 48 * h)) * arcsine
    weak = h < _SERIES_BELOW
    bracket[weak] = np.polyval(_SERIES, h[weak])
    return root * bracket / (16 * np.sqrt(2) * (2 * np.pi) ** 3 * (rest**2) ** 2)


def _kepler_action(jr: Array, angular: Array) -> Array:
    """Return 1/√(-2E) in the isochrone."""
    return jr + 0.5 * (angular + np.sqrt(angular**2 + 4))


class BinneyIsochrone(DistributionFunction):
    """The isotropic isochrone with each action rescaled by a factor α that depends on energy.

    Parameters
    ----------
    alpha_phi, alpha_theta : float
        α_φ0 and α_θ0. Their sum must be below 3, which keeps α_r positive. The defaults give the
        isotropic sphere.
    """

    def __init__(
        self,
        alpha_phi: float = 1.0,
        alpha_theta: float = 1.0,
        *,
        mass: float = 1.0,
        scale_radius: float = 1.0,
    ) -> None:
        super().__init__(self._formula, mass, scale_radius)
        self.alpha_phi = positive(alpha_phi, "alpha_phi")
        self.alpha_theta = positive(alpha_theta, "alpha_theta")
        if self.alpha_phi + self.alpha_theta >= 3:
            raise ValueError(
                f"alpha_phi + alpha_theta must be below 3, or alpha_r is not positive: "
                f"got {alpha_phi:g} + {alpha_theta:g}"
            )

    def _formula(self, jr: Array, jphi: Array, jtheta: Array) -> Array:
        scale = _kepler_action(jr, jphi + jtheta)
        mean = (2 * scale - np.sqrt(scale**2 + 3)) / 3
        ratio = 0.5 + 0.5 * mean / np.sqrt(mean**2 + 1)  # Ω_L / Ω_r at L = 2 J̄
        inner = 1 - ratio / (ratio + 1) * (self.alpha_theta - 1)
        psi = np.tanh(mean)
        alpha_r = inner + psi * (1 - ratio * (self.alpha_phi + self.alpha_theta - 2) - inner)
        alpha_phi = inner + psi * (self.alpha_phi - inner)
        scaled = _kepler_action(alpha_r * jr, alpha_phi * jphi + self.alpha_theta * jtheta)
        return alpha_r * alpha_phi * self.alpha_theta * isotropic_isochrone(0.5 / scaled**2)
