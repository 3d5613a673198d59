"""The cored power law of Sanders & Binney (2015), from §3 of the paper."""

from __future__ import annotations

import numpy as np

from triaxial.df.base import DistributionFunction, compilable
from triaxial.support.arrays import Array, positive, within


@compilable
def formula(constants: tuple[float, ...], jr: Array, jphi: Array, jtheta: Array) -> Array:
    """Return f before it is normalised."""
    a_phi, a_theta, p, j0 = constants
    return np.exp(p * np.log(j0 + jr + a_phi * jphi + a_theta * jtheta))


class SandersBinney(DistributionFunction):
    """f ∝ (j0 + J_r + a_phi J_φ + a_theta J_θ)^p.

    Parameters
    ----------
    a_phi, a_theta : float
        Weights of the angular actions; higher is more radial.
    p : float
        The outer slope, below -3. In its own potential the density falls as r^((p-3)/2).
    j0 : float
        The core action, in units of √(G mass scale_radius).
    mass, scale_radius : float
        The total mass, and the radius r₀ that sets the unit of action, √(G mass r₀).

    Examples
    --------
    >>> tx.SandersBinney(a_theta=1.5, p=-6)
    SandersBinney(a_theta=1.5, p=-6)
    """

    formula = staticmethod(formula)

    def __init__(
        self,
        a_phi: float = 1.0,
        a_theta: float = 1.0,
        p: float = -5.0,
        *,
        j0: float = 1.0,
        mass: float = 1.0,
        scale_radius: float = 1.0,
    ) -> None:
        super().__init__(self._formula, mass, scale_radius)
        self.a_phi = positive(a_phi, "a_phi")
        self.a_theta = positive(a_theta, "a_theta")
        self.p = within(p, "p")
        self.j0 = positive(j0, "j0")
        if self.p >= -3:
            raise ValueError(f"p = {p:g} gives infinite mass: it must be below -3")
