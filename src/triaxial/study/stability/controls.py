"""Hernquist spheres whose stability is known, drawn from closed forms with G = M = a = 1.

They have the anisotropy of Osipkov and Merritt, β = r²/(r² + r_a²), and so f depends only on
Q = -E - L²/(2 r_a²) (Hernquist 1990). If the tangential velocity is stretched by √(1 + r²/r_a²), such
an f is isotropic at each radius.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.stats import uniform_direction

from triaxial.nbody.particles import Particles
from triaxial.support.arrays import Array

#: The share of the mass that is drawn. The rest lies very far out.
_KEPT_SHARE = 0.999
#: The speeds, over that of escape, at which their distribution is tabulated. A cusp needs many slow ones.
_SPEEDS = np.linspace(0, 1, 200) ** 2
_CHUNK = 10_000  # stars whose tables are held at once
#: Below this √Q the closed form of f loses its digits, and its leading term is used.
_WEAKLY_BOUND = 0.01


def lagrangian_radius(share: Array | float) -> Array:
    """Return the Lagrangian radius of a `share` of the mass."""
    return np.sqrt(share) / (1 - np.sqrt(share))


def dynamical_time(share: float) -> float:
    """Return r/v_c at that radius."""
    return float(np.sqrt(lagrangian_radius(share) ** 3 / share))


def _f(binding: Array, anisotropy_radius: float) -> Array:
    """Return f at Q = `binding`, up to a constant factor."""
    q, rest = np.sqrt(binding), 1 - binding
    closed = 3 * np.arcsin(q) + q * np.sqrt(rest) * (1 - 2 * q**2) * (8 * q**4 - 8 * q**2 - 3)
    isotropic = np.where(q < _WEAKLY_BOUND, 128 / 5 * q**5, closed) / rest**2.5
    return isotropic + 8 * q * (1 - 2 * q**2) / anisotropy_radius**2


def _stretched_speeds(r: Array, anisotropy_radius: float, rng: np.random.Generator) -> Array:
    """Draw a speed at each radius by inverse transform sampling."""
    depth = 1 / (1 + r)
    density = _SPEEDS**2 * _f(np.outer(depth, 1 - _SPEEDS**2), anisotropy_radius)
    below = cumulative_trapezoid(density, _SPEEDS, initial=0)
    drawn = [np.interp(rng.random() * row[-1], row, _SPEEDS) for row in below]
    return np.sqrt(2 * depth) * drawn


def hernquist(n: int, seed: int, anisotropy_radius: float = np.inf) -> Particles:
    """Draw about `n` particles, in antithetic pairs as `initial_conditions` does."""
    rng = np.random.default_rng(seed)
    pairs = (n + 1) // 2
    r = lagrangian_radius(rng.uniform(0, _KEPT_SHARE, pairs))
    chunks = np.array_split(r, pairs // _CHUNK + 1)
    speed = np.concatenate([_stretched_speeds(part, anisotropy_radius, rng) for part in chunks])

    outwards = uniform_direction.rvs(3, pairs, rng)
    stretched = speed[:, None] * uniform_direction.rvs(3, pairs, rng)
    radial = outwards * np.sum(stretched * outwards, axis=1, keepdims=True)
    tangential = (stretched - radial) / np.hypot(1, r / anisotropy_radius)[:, None]
    xv = np.hstack([r[:, None] * outwards, radial + tangential])
    return Particles(np.stack([xv, -xv], axis=1).reshape(-1, 6), _KEPT_SHARE / (2 * pairs))
