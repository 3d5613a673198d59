"""The flattened isochrone of Binney (2014), from §3.2 of the paper."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from triaxial.df.base import DistributionFunction, compilable
from triaxial.support.arrays import Array, positive

#: The terms of the series below. At h = 1/2 each is half the last, and a double has 52 bits.
_TERMS = 52


def _bracket_series() -> Array:
    """Expand Hénon's bracket over h², with the highest power first.

    The bracket is 27 - 66h + 320h² - 240h³ + 64h⁴ + (-27 + 84h + 48h²) arcsin √h / √(h (1 - h)).
    Its first two orders cancel, which ruins that form at weak binding. The series is good to
    rounding up to the centre, h = 1/2.
    """
    arcsine = [Fraction(1)]
    for n in range(1, _TERMS):
        arcsine.append(arcsine[-1] * Fraction(2 * n, 2 * n + 1))
    total = np.convolve(np.array(arcsine), np.array([-27, 84, 48]))[:_TERMS]
    total[:5] += [27, -66, 320, -240, 64]
    return total[2:].astype(float)[::-1]


_SERIES = np.array(_bracket_series() / (16 * np.sqrt(2) * (2 * np.pi) ** 3))


@compilable
def isotropic_isochrone(h: Array) -> Array:
    """Return Hénon's distribution function at binding energy h ≤ 1/2, with G = M = r₀ = 1."""
    series = 0.0 * h
    for coefficient in _SERIES:
        series = series * h + coefficient
    ratio = h / ((1 - h) * (1 - h))
    return np.sqrt(h) * series * ratio * ratio


@compilable
def kepler_action(jr: Array, angular: Array) -> Array:
    """Return 1/√(-2E) in the isochrone."""
    return jr + 0.5 * (angular + np.sqrt(angular * angular + 4))


@compilable
def formula(constants: tuple[float, ...], jr: Array, jphi: Array, jtheta: Array) -> Array:
    """Return f before it is normalised."""
    outer_phi, alpha_theta = constants
    unscaled = kepler_action(jr, jphi + jtheta)
    # J̄ is each action of the orbit that has this energy and three equal actions.
    j_bar = (2 * unscaled - np.sqrt(unscaled * unscaled + 3)) * (1 / 3)
    frequency_ratio = 0.5 + 0.5 * j_bar / np.sqrt(j_bar * j_bar + 1)  # Ω_L / Ω_r at L = 2 J̄

    # α_r and α_φ share one value at the centre, and pass to their outer values as ψ goes to 1.
    inner = 1 - frequency_ratio / (frequency_ratio + 1) * (alpha_theta - 1)
    outer_r = 1 - frequency_ratio * (outer_phi + alpha_theta - 2)
    psi = np.tanh(j_bar)
    alpha_r = inner + psi * (outer_r - inner)
    alpha_phi = inner + psi * (outer_phi - inner)

    scaled = kepler_action(alpha_r * jr, alpha_phi * jphi + alpha_theta * jtheta)
    binding = 0.5 / (scaled * scaled)
    return alpha_r * alpha_phi * alpha_theta * isotropic_isochrone(binding)


class BinneyIsochrone(DistributionFunction):
    """The isotropic isochrone with each action rescaled by a factor α that depends on energy.

    Parameters
    ----------
    alpha_phi, alpha_theta : float
        α_φ0 and α_θ0. Their sum must be below 3, which keeps α_r positive. The defaults give the
        isotropic sphere.
    mass, scale_radius : float
        The total mass, and the radius r₀ that sets the unit of action, √(G mass r₀).

    Examples
    --------
    >>> tx.BinneyIsochrone(1.6, 1.3)  # the model of §3.2.1
    BinneyIsochrone(alpha_phi=1.6, alpha_theta=1.3)
    """

    formula = staticmethod(formula)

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
