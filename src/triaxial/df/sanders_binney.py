"""The cored power law of Sanders & Binney (2015), from §3 of the paper."""

from triaxial.arrays import Array, positive, within
from triaxial.df.base import DistributionFunction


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
    """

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
        self.a_phi, self.a_theta = positive(a_phi, "a_phi"), positive(a_theta, "a_theta")
        self.p, self.j0 = within(p, "p"), positive(j0, "j0")
        if self.p >= -3:
            raise ValueError(f"p = {p:g} gives infinite mass: it must be below -3")

    def _formula(self, jr: Array, jphi: Array, jtheta: Array) -> Array:
        return (self.j0 + jr + self.a_phi * jphi + self.a_theta * jtheta) ** self.p
