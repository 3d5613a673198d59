"""The double power law of Williams & Evans (2015), flattened as in §3.1 of the paper."""

from __future__ import annotations

import numpy as np

from triaxial.df.base import DistributionFunction, compilable
from triaxial.support.arrays import Array, positive, within

#: The inner values of D and T that give an isotropic Hernquist model.
_ISOTROPIC_D0 = 1.814
_ISOTROPIC_T0 = 0.378
#: Added to ℒ, which keeps f finite for a star at rest at the very centre.
_FLOOR = 1e-60


@compilable
def formula(constants: tuple[float, ...], jr: Array, jphi: Array, jtheta: Array) -> Array:
    """Return f before it is normalised."""
    d0, d1, qz, delta, eta, t0, t1, j0, jd, jt = constants
    size = np.sqrt(jr * jr + (jphi + jtheta) * (jphi + jtheta))
    d = d1 + (d0 - d1) * jd / (jd + size)
    t = t1 + (t0 - t1) * jt / (jt + size)
    linear = d * jr + jphi + jtheta * (1 / qz) + _FLOOR
    outer = 0.5 * (delta - eta) * np.log(j0 * j0 + linear * linear)
    return t * np.exp(outer - delta * np.log(linear))


class WilliamsEvans(DistributionFunction):
    """f ∝ T ℒ^-δ (j0² + ℒ²)^((δ-η)/2), with ℒ = D J_r + J_φ + J_θ/qz.

    The defaults give a nearly isotropic model that is close to Hernquist's, with 0.6 times its
    density in the cusp. D passes from `d0` to `d1` as
    |J| = √(J_r² + L²) passes `jd`, and T from `t0` to `t1` as it passes `jt`.

    Parameters
    ----------
    d0, d1 : float
        Inner and outer anisotropy; lower is more radial.
    qz : float
        Flattening along z.
    delta, eta : float
        Inner and outer slopes: δ = (6-a)/(4-a) and η = 2b-3 for ρ ∝ r^-a (r₀+r)^(a-b).
    t0, t1 : float, optional
        Inner and outer weights. By default they follow `d0` and `d1` so as to keep the density.
    j0, jd, jt : float
        Break actions, in units of √(G mass scale_radius).
    mass, scale_radius : float
        The total mass, and the radius r₀ that sets the unit of action, √(G mass r₀).

    Examples
    --------
    >>> tx.WilliamsEvans(d0=1.0, qz=0.4)  # the model of §3.1.1
    WilliamsEvans(d0=1, qz=0.4)
    """

    formula = staticmethod(formula)

    def __init__(
        self,
        d0: float = _ISOTROPIC_D0,
        d1: float = 1.0,
        qz: float = 1.0,
        *,
        delta: float = 5 / 3,
        eta: float = 5.0,
        t0: float | None = None,
        t1: float | None = None,
        j0: float = 1.0,
        jd: float = 0.41,
        jt: float = 1.0,
        mass: float = 1.0,
        scale_radius: float = 1.0,
    ) -> None:
        super().__init__(self._formula, mass, scale_radius)
        self.d0 = positive(d0, "d0")
        self.d1 = positive(d1, "d1")
        self.qz = positive(qz, "qz")
        self.j0 = positive(j0, "j0")
        self.jd = positive(jd, "jd")
        self.jt = positive(jt, "jt")
        self.delta = within(delta, "delta")
        self.eta = within(eta, "eta")
        if not self.delta < 3 < self.eta:
            raise ValueError(
                f"delta = {delta:g} and eta = {eta:g} give infinite mass: need delta < 3 < eta"
            )
        derived = []
        if t0 is None:
            self.t0 = _ISOTROPIC_T0 * ((1 + _ISOTROPIC_D0) / (1 + self.d0)) ** -self.delta
            derived.append("t0")
        else:
            self.t0 = positive(t0, "t0")
        if t1 is None:
            self.t1 = (2 / (1 + self.d1)) ** -self.eta
            derived.append("t1")
        else:
            self.t1 = positive(t1, "t1")
        self._derived = tuple(derived)
