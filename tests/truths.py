"""Results from outside the package, and ways of drawing test points."""

from pathlib import Path

import numpy as np
from scipy.integrate import quad_vec

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"


def table(name):
    return np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)


def _m(x, b, c):
    return np.sqrt(x[..., 0] ** 2 + (x[..., 1] / b) ** 2 + (x[..., 2] / c) ** 2)


def hernquist_density(mass=1, scale_radius=1, b=1, c=1):
    """Hernquist's density on similar ellipsoids."""
    norm = mass * scale_radius / (2 * np.pi * b * c)
    return lambda x: norm / (_m(x, b, c) * (scale_radius + _m(x, b, c)) ** 3)


def perfect_ellipsoid_density(b=0.8, c=0.6):
    """De Zeeuw's perfect ellipsoid of unit mass and scale. Its foci are Δ₁² = 1 - b², Δ₂² = b² - c²."""
    return lambda x: 1 / (np.pi**2 * b * c * (1 + _m(x, b, c) ** 2) ** 2)


def action_error(found, true):
    """The largest |ΔJ| over ΣJ."""
    return abs(found - true).max(axis=-1) / true.sum(axis=-1)


def random_points(n, seed=0, low=0.01, high=100):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3))
    return x * (low * (high / low) ** rng.random(n) / np.linalg.norm(x, axis=1))[:, None]


def random_stars(potential, n, seed=0, low=0.01, high=100, fastest=0.95):
    x, rng = random_points(n, seed, low, high), np.random.default_rng(seed + 1)
    speed = fastest * rng.random(n) * np.sqrt(-2 * potential(x))
    return np.hstack([x, random_points(n, seed + 2, 1, 1) * speed[:, None]])


def ellipsoidal(profile, psi, x, b, c):
    """Potential and force of a density on similar ellipsoids (Binney & Tremaine 2008, §2.5.3).

    `profile(m)` is the density, and `psi(m)` its integral over m² from m to infinity.
    """
    axes2 = np.array([1, b, c]) ** 2

    def integrand(log_tau):
        tau = np.exp(log_tau)
        m = np.sqrt(np.sum(x**2 / (axes2 + tau), axis=1))
        terms = np.column_stack([psi(m), 2 * profile(m)[:, None] * x / (axes2 + tau)])
        return -np.pi * b * c * tau * terms / np.sqrt(np.prod(axes2 + tau))

    total = quad_vec(integrand, -30, 60, epsrel=1e-11, points=np.arange(-25, 30, 5))[0]
    return total[:, 0], total[:, 1:]


def perfect_ellipsoid(x, b=0.8, c=0.6):
    k = 1 / (np.pi**2 * b * c)
    return ellipsoidal(lambda m: k / (1 + m * m) ** 2, lambda m: k / (1 + m * m), x, b, c)


def flattened_hernquist(x, b=0.8, c=0.6):
    k = 1 / (2 * np.pi * b * c)
    return ellipsoidal(lambda m: k / (m * (1 + m) ** 3), lambda m: k / (1 + m) ** 2, x, b, c)


def plummer_stars(n, seed=1):
    """Draw Plummer's sphere, with G, its mass and its scale all 1 (Aarseth, Hénon & Wielen 1974)."""
    rng = np.random.default_rng(seed)
    r = (rng.uniform(0, 0.999, n) ** (-2 / 3) - 1) ** -0.5
    speed = np.sqrt(2 * rng.beta(1.5, 4.5, n) / np.hypot(1, r))
    directions = rng.normal(size=(2, n, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    return np.hstack([r[:, None] * directions[0], speed[:, None] * directions[1]])
