"""The Stäckel fudge and the density integral in plain NumPy, for people to read.

Nothing in the library calls this. It is slow, and it handles only the ordinary case: a bound star off
the principal planes, and foci in the order x, y, z. The compiled kernels are tested against it.
The method is that of Sanders & Evans (2015), section 2.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from triaxial.support.arrays import Array, gauss

Field = Callable[[Array], Array]  # a function of points (N, 3)
Foci = Callable[[float], tuple[float, float]]  # Δ₁² and Δ₂² at an energy

#: The shares of the way to the end of a range at which a turning point is sought. They crowd towards
#: the star, since the nearest root is wanted and the star may be almost on it.
_WALK = np.r_[0, np.geomspace(1e-13, 1, 400)]
#: λ has no upper limit, so this multiple of the star's own stands for infinity.
_FAR = 1e8
#: The nodes of an action integral. They are many, since speed does not matter here.
_NODES = 200


def poles_at(foci: Foci, energy: float) -> Array:
    """Return (-α, -β, -γ) at an energy, with γ = 0."""
    delta1_squared, delta2_squared = foci(energy)
    return np.array([delta1_squared + delta2_squared, delta2_squared, 0])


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
        t = tau[i] + (end - tau[i]) * _WALK
        denominator_sign = (-1) ** i
        forbidden = np.flatnonzero(numerator(t) * denominator_sign < 0)
        if not len(forbidden):
            return end
        return brentq(lambda s: numerator(np.array([s]))[0], t[0], t[forbidden[0]])

    # The ranges are -γ ≤ ν ≤ -β ≤ μ ≤ -α ≤ λ.
    upper_end = poles[i - 1] if i else _FAR * tau[0]
    low, high = turning_point(poles[i]), turning_point(upper_end)
    # J = (2/π) ∫ p dτ. The substitution removes the square roots at both ends.
    angle = (np.arange(_NODES) + 0.5) * np.pi / _NODES
    t = low + (high - low) * np.sin(angle / 2) ** 2
    denominator = 2 * np.prod(t[:, None] - poles, axis=1)
    momentum = np.sqrt(abs(numerator(t) / denominator))
    return float(np.mean(momentum * np.sin(angle)) * (high - low))


def actions(potential: Field, foci: Foci, xv: Array) -> Array:
    """Return (J_λ, J_μ, J_ν) of one star. In a sphere they become (2 J_r, |J_φ|, J_θ)."""
    x, v = xv[:3], xv[3:]
    energy = float(potential(x[None])[0] + v @ v / 2)
    poles = poles_at(foci, energy)
    tau, directions = ellipsoidal(x, poles)
    kinetic = (directions @ v) ** 2 / 2
    return np.array([action(potential, energy, tau, kinetic, poles, i) for i in range(3)])


def density(df: Field, potential: Field, foci: Foci, x: Array, nodes: int = 8) -> float:
    """Return ρ = ∫ f d³v at one point, by a Gauss-Legendre rule in speed and in two angles.

    The actions do not change with the sign of the velocity along any ellipsoidal coordinate, so each
    speed needs only one octant of directions.
    """
    shares, weights = gauss(nodes)
    angles = np.pi / 2 * shares
    depth = float(-potential(x[None])[0])
    escape_speed = np.sqrt(2 * depth)
    total = 0.0
    for speed, speed_weight in zip(shares * escape_speed, weights, strict=True):
        energy = speed**2 / 2 - depth
        _, unit_vectors = ellipsoidal(x, poles_at(foci, energy))
        for a, b in np.ndindex(nodes, nodes):
            polar, azimuth = angles[a], angles[b]
            sine = np.sin(polar)
            direction = np.array([np.cos(polar), sine * np.cos(azimuth), sine * np.sin(azimuth)])
            v = speed * direction @ unit_vectors
            J = actions(potential, foci, np.r_[x, v]) * [0.5, 1, 1]  # f takes J_r = J_λ/2
            volume = speed**2 * speed_weight * sine * weights[a] * weights[b]
            total += df(J[None])[0] * volume
    # There are eight octants, and each of the three rules was for an interval of length 1.
    return float(8 * (np.pi / 2) ** 2 * escape_speed * total)
