"""The Stäckel fudge and the density integral in plain NumPy, for people to read.

Nothing in the library calls this. It is slow, and it handles only the ordinary case: a bound star off
the principal planes, and foci in the order x, y, z. The compiled kernels are tested against it.
The method is that of Sanders & Evans (2015), section 2.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from triaxial.support.arrays import Array

Field = Callable[[Array], Array]  # a function of points (N, 3)
Foci = Callable[[float], tuple[float, float]]  # Δ₁² and Δ₂² at an energy


def ellipsoidal(x: Array, poles: Array) -> tuple[Array, Array]:
    """Return (λ, μ, ν) and their unit vectors as rows. The `poles` are (-α, -β, -γ).

    The coordinates are the roots τ of x²/(τ+α) + y²/(τ+β) + z²/(τ+γ) = 1, which is the
    characteristic equation of this matrix.
    """
    roots, vectors = np.linalg.eigh(np.diag(poles) + np.outer(x, x))
    return roots[::-1], vectors.T[::-1]


def cartesian(tau: Array, poles: Array) -> Array:
    """Return the points of the first octant at coordinates (N, 3): x² = (λ+α)(μ+α)(ν+α)/((α-β)(α-γ))."""
    squares = [
        np.prod(tau - pole, axis=1) / np.prod(np.delete(poles, i) - pole)
        for i, pole in enumerate(poles)
    ]
    return np.sqrt(np.maximum(squares, 0)).T


def action(
    potential: Field, energy: float, tau: Array, kinetic: Array, poles: Array, i: int
) -> float:
    """Return the action along coordinate `i`, for a star at `tau` with `kinetic` energy along each."""
    j, k = np.delete(np.arange(3), i)

    def numerator(t: Array) -> Array:
        """Return 2(t+α)(t+β)(t+γ) p², as if the potential were a Stäckel one along this line."""
        line = np.tile(tau, (len(t), 1))
        line[:, i] = t
        return (
            (t - tau[j]) * (t - tau[k]) * (energy - potential(cartesian(line, poles)))
            - kinetic[j] * (t - tau[k]) * (tau[i] - tau[j])
            - kinetic[k] * (t - tau[j]) * (tau[i] - tau[k])
        )

    def turning_point(end: float) -> float:
        """Walk from the star towards an `end` of the coordinate's range, until p² turns negative."""
        t = tau[i] + (end - tau[i]) * np.r_[0, np.geomspace(1e-13, 1, 400)]
        forbidden = np.flatnonzero(numerator(t) * (-1) ** i < 0)
        if not len(forbidden):
            return end
        return brentq(lambda s: numerator(np.array([s]))[0], t[0], t[forbidden[0]])

    # The ranges are -γ ≤ ν ≤ -β ≤ μ ≤ -α ≤ λ.
    low, high = turning_point(poles[i]), turning_point(poles[i - 1] if i else 1e8 * tau[0])
    # J = (2/π) ∫ p dτ. The substitution removes the square roots at both ends.
    angle = (np.arange(200) + 0.5) * np.pi / 200
    t = low + (high - low) * np.sin(angle / 2) ** 2
    momentum = np.sqrt(abs(numerator(t) / (2 * np.prod(t[:, None] - poles, axis=1))))
    return float(np.mean(momentum * np.sin(angle)) * (high - low))


def actions(potential: Field, foci: Foci, xv: Array) -> Array:
    """Return (J_λ, J_μ, J_ν) of one star. In a sphere they become (2 J_r, |J_φ|, J_θ)."""
    x, v = xv[:3], xv[3:]
    energy = float(potential(x[None])[0] + v @ v / 2)
    delta1_squared, delta2_squared = foci(energy)
    poles = np.array([delta1_squared + delta2_squared, delta2_squared, 0])
    tau, directions = ellipsoidal(x, poles)
    kinetic = (directions @ v) ** 2 / 2
    return np.array([action(potential, energy, tau, kinetic, poles, i) for i in range(3)])


def density(df: Field, potential: Field, foci: Foci, x: Array, nodes: int = 8) -> float:
    """Return ρ = ∫ f d³v at one point, by a Gauss-Legendre rule in speed and in two angles.

    The actions do not change with the sign of the velocity along any ellipsoidal coordinate, so each
    speed needs only one octant of directions.
    """
    unit, weight = np.polynomial.legendre.leggauss(nodes)
    unit, weight = (unit + 1) / 2, weight / 2
    depth, total = float(-potential(x[None])[0]), 0.0
    for share, speed_weight in zip(unit, weight, strict=True):
        speed = share * np.sqrt(2 * depth)
        delta1_squared, delta2_squared = foci(speed**2 / 2 - depth)
        frame = ellipsoidal(x, np.array([delta1_squared + delta2_squared, delta2_squared, 0]))[1]
        for a, b in np.ndindex(nodes, nodes):
            polar, azimuth = np.pi / 2 * unit[[a, b]]
            v = speed * np.array(
                [np.cos(polar), *(np.sin(polar) * f(azimuth) for f in (np.cos, np.sin))]
            )
            J = actions(potential, foci, np.r_[x, v @ frame]) * [0.5, 1, 1]
            volume = speed**2 * speed_weight * np.sin(polar) * weight[a] * weight[b]
            total += df(J[None])[0] * volume
    return float(8 * (np.pi / 2) ** 2 * np.sqrt(2 * depth) * total)
