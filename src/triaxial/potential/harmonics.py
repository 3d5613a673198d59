"""The spherical harmonics that have triaxial symmetry: even l and even m ≥ 0.

Y_lm = √[(2l+1)(l-m)!/(l+m)!] P_l^m(cos θ) T_m, with T_0 = 1 and T_m = √2 cos mφ. Each has a mean
square of 1 over the sphere. This is also Agama's convention. In the code the degree l is written n.
"""

from collections import defaultdict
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
    theta = np.arctan2(np.hypot(x, y), z)
    phi = np.arctan2(y, x)
    legendre = sph_legendre_p(n, m, theta)[0]
    norm = np.sqrt(4 * np.pi * np.where(m > 0, 2, 1))
    return legendre * np.cos(m * phi) * norm


def polynomials(l_max: int, directions: Array) -> Array:
    """Do as `harmonics` does, far faster. That is exact to rounding for orders up to about 12."""
    u, w, _ = (directions**2).T
    powers = (
        np.vander(u, l_max // 2 + 1, increasing=True),
        np.vander(w, l_max // 2 + 1, increasing=True),
    )
    i, j = np.transpose(terms(l_max // 2))
    return (powers[0][:, i] * powers[1][:, j]) @ to_polynomial(l_max).T


@cache
def octant(n: int) -> tuple[Array, Array]:
    """Return n² directions in an octant, and Gauss product weights that are exact up to l = 4n - 2."""
    cosines, weights = np.polynomial.legendre.leggauss(2 * n)
    theta = np.arccos(cosines[n:, None])
    phi = (np.arange(n) + 0.5) * np.pi / (2 * n)
    directions = direction(theta, phi).reshape(-1, 3)
    return directions, np.repeat(weights[n:] / n, n)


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
    """Return the matrix from harmonics to the kernels' terms in u = x²/r² and w = y²/r²."""
    columns = terms(l_max // 2)
    matrix = np.zeros((len(columns), len(columns)))
    for row, (n, m) in enumerate(orders(l_max).tolist()):
        polynomial = _integer_polynomial(n, m)
        t_squared = 2 if m else 1
        norm = sqrt(t_squared * (2 * n + 1) * factorial(n - m) / factorial(n + m)) / 2**n
        matrix[row] = [norm * polynomial[powers] for powers in columns]
    return matrix


def _integer_polynomial(n: int, m: int) -> dict[tuple[int, int], int]:
    """Return the coefficient of each u^i w^j in 2^n P_n^m(cos θ) cos mφ.

    That is the m-th derivative of 2^n P_n at cos²θ = 1 - u - w, times Re (x + iy)^m / r^m. The sums
    are done in integers, because their terms cancel heavily.
    """
    polynomial: dict[tuple[int, int], int] = defaultdict(int)
    for k in range((n - m) // 2 + 1):
        # The term in cos^(n-2k) θ of the Legendre polynomial becomes one in (1 - u - w)^p.
        p = (n - m) // 2 - k
        legendre = (-1) ** k * comb(n, k) * comb(2 * n - 2 * k, n)
        derivative = legendre * factorial(n - 2 * k) // factorial(2 * p)
        for i, j in terms(p):
            polar = derivative * (-1) ** (i + j) * comb(p, i) * comb(p - i, j)
            for q in range(m // 2 + 1):
                azimuthal = (-1) ** q * comb(m, 2 * q)  # of u^(m/2-q) w^q
                polynomial[i + m // 2 - q, j + q] += polar * azimuthal
    return polynomial
