"""The little cosmology that haloes and distances need, in a flat universe with Ω_m = 0.3."""

import numpy as np
from scipy.integrate import quad

from triaxial.support.arrays import within
from triaxial.units import G_KPC, LIGHT_SPEED

#: Hubble's constant in km/s/Mpc, unless a halo is given another.
HUBBLE = 70.0
_MATTER = 0.3
_HIGHEST_REDSHIFT = 10


def checked_redshift(redshift: float) -> float:
    """Return a redshift, and refuse one that is more likely a velocity."""
    return within(redshift, "redshift", 0, _HIGHEST_REDSHIFT)


def _expansion_rate(redshift: float) -> float:
    """Return H(z)/H₀."""
    return float(np.sqrt(1 + _MATTER * ((1 + redshift) ** 3 - 1)))


def density_200(hubble: float = HUBBLE, redshift: float = 0.0) -> float:
    """Return 200 times the critical density, in solar masses per kpc³."""
    return 200 * 3 * (hubble * _expansion_rate(redshift) / 1e3) ** 2 / (8 * np.pi * G_KPC)


def angular_diameter_distance(redshift: float) -> float:
    """Return it in Mpc."""
    comoving, _ = quad(lambda z: 1 / _expansion_rate(z), 0, redshift)
    return float(LIGHT_SPEED / HUBBLE * comoving / (1 + redshift))


def mean_concentration(m200: float, hubble: float, redshift: float) -> float:
    """Return that of simulated NFW haloes of this mass (Dutton & Macciò 2014)."""
    level = 0.520 + (0.905 - 0.520) * np.exp(-0.617 * redshift**1.21)
    slope = -0.101 + 0.026 * redshift
    return float(10**level * (m200 * hubble / 100 / 1e12) ** slope)
