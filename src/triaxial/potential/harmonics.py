"""The spherical harmonics that have triaxial symmetry: even l and even m ≥ 0.

Y_lm = √[(2l+1)(l-m)!/(l+m)!] P_l^m(cos θ) T_m, with T_0 = 1 and T_m = √2 cos mφ. Each has a mean
square of 1 over the sphere. This is also Agama's convention.
"""

from functools import cache
from math import comb, factorial, sqrt

import numpy as np
from scipy.special import sph_legendre_p

from triaxial.kernels.multipole import MAX_DEGREE, terms
from triaxial.support.arrays import Array, direction, whole


def checked_l_max(l_max: int) -> int:
    """Return `l_max` if it is an order that the kernels can hold."""
    if whole(l_max, "l_max", 0, 2 * MAX_DEGREE) % 2:
        raise ValueError(f"l_max must be even, since odd harmonics lack triaxial symmetry: {l_max}")
    return int(l_max)


@cache
def orders(l_max: int) -> Array:
    """List (l, m) for every harmonic up to `l_max`."""
    return np.array([(n, m) for n in range(0, l_max + 1, 2) for m in range(0, n + 1, 2)])


def harmonics(l_max: int, directions: Array) -> Array:
    """Evaluate the harmonics at unit vectors; the shape is (direction, harmonic)."""
    n, m = orders(l_max).T
    x, y, z = directions.T[:, :, None]
    legendre = sph_legendre_p(n, m, np.arctan2(np.hypot(x, y), z))[0]
    return legendre * np.cos(m * np.arctan2(y, x)) * np.sqrt(4 * np.pi * np.where(m > 0, 2, 1))


@cache
def octant(n: int) -> tuple[Array, Array]:
    """Return n² directions in one octant, and weights that average exactly up to l = 4n - 2."""
    cosines, weights = np.polynomial.legendre.leggauss(2 * n)
    phi = (np.arange(n) + 0.5) * np.pi / (2 * n)
    return direction(np.arccos(cosines[n:, None]), phi).reshape(-1, 3), np.repeat(
        weights[n:] / n, n
    )


@cache
def on_octant(l_max: int, n: int) -> Array:
    """Return the harmonics on the directions of `octant(n)`."""
    return harmonics(l_max, octant(n)[0])


@cache
def on_axes(l_max: int) -> Array:
    """Return the harmonics on the x, y and z axes."""
    return harmonics(l_max, np.eye(3))


@cache
def projector(l_max: int, n: int) -> Array:
    """Return the matrix that takes values on `octant(n)` to harmonic coefficients."""
    return octant(n)[1][:, None] * on_octant(l_max, n)


@cache
def to_polynomial(l_max: int) -> Array:
    """Return the matrix from harmonics to the kernels' terms in u = x²/r² and w = y²/r².

    Y_lm is the m-th derivative of P_l at cos²θ = 1 - u - w, times Re (x + iy)^m / r^m. The sums are
    done in integers, because their terms cancel heavily.
    """
    column = {powers: k for k, powers in enumerate(terms(l_max // 2))}
    matrix = np.zeros((len(column), len(column)))
    for row, (n, m) in enumerate(orders(l_max).tolist()):
        exact = [0] * len(column)
        for k in range((n - m) // 2 + 1):
            p = (n - m) // 2 - k
            legendre = (
                (-1) ** k
                * comb(n, k)
                * comb(2 * n - 2 * k, n)
                * factorial(n - 2 * k)
                // factorial(2 * p)
            )
            for i, j in terms(p):
                term = legendre * (-1) ** (i + j) * comb(p, i) * comb(p - i, j)
                for q in range(m // 2 + 1):
                    exact[column[i + m // 2 - q, j + q]] += term * (-1) ** q * comb(m, 2 * q)
        norm = sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m)) / 2**n
        matrix[row] = [norm * value for value in exact]
    return matrix
