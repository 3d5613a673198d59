"""Confocal ellipsoidal coordinates, kept accurate on symmetry planes and for nearly equal foci.

With A = Δ₁² and B = Δ₂², a point is held as the distances of (λ, μ, ν) from the ends of their
ranges: s = λ + α, m = μ + β, m' = A - m, n' = -β - ν and n = B - n'. Each comes from products of
positive numbers, so it keeps its relative precision however small it is. A point on a symmetry
plane is moved off it by a tiny offset, and so are equal foci parted: every degenerate case is then
the limit of its neighbours, with no formula of its own.

1. `at_energy` looks up the foci of a star's energy.
2. `locate` relabels the axes so that A and B are positive, finds s by iteration, and the rest from a
   quadratic.
3. `unit_vectors` gives the directions of λ, μ and ν, along which a velocity is resolved.
"""

import math
from typing import NamedTuple, TypeAlias

from triaxial.kernels.jit import inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    LANES,
    Mask,
    Vec,
    any_lane,
    lane,
    larger,
    load,
    scratch,
    smaller,
    splat,
    sqrt,
    where,
)

Triple: TypeAlias = tuple[Vec, Vec, Vec]
#: Rows (Δ₁², Δ₂², outer radius²) at equal steps of ln(1/Φ₀ - 1/E); then the first such value,
#: rows per unit of it, and 1/Φ₀.
EnergyTable: TypeAlias = tuple[Array, float, float, float]

#: The least distance from a symmetry plane, over the radius. Its square is below the rounding of r².
_OFF_PLANE = 1e-9
#: The least Δ², over the smaller of the other one and r²: some hundreds of ulp.
_OFF_EQUAL = 1e-13
#: Two Δ² cancel if their sum is below this share of either.
_CANCELLED = 1e-7
#: The relative step at which s has converged. The error that is left is about its square.
_CONVERGED = 1e-8
#: A cap on iterations, for a lane that fails to converge.
_MAX_ITERATIONS = 80
#: Keeps the logarithm finite at the very bottom of the well.
_TINY = 1e-300
#: An index is clipped this far below the length of the table, so that a next row exists.
_LAST_ROW = 1.000001


class Frame(NamedTuple):
    """A point's coordinates, in axes relabelled so that the foci are in order."""

    a: Vec  # A
    b: Vec  # B
    s: Vec
    m: Vec
    m_rest: Vec  # m'
    n_rest: Vec  # n'
    n: Vec
    position: Triple  # relabelled, signs kept, off the planes
    swaps: tuple[Mask, Mask, Mask]  # whether x and y, then y and z, then x and y were exchanged


@routine
def at_energy(energies: EnergyTable, energy: Vec) -> Triple:
    """Look up Δ₁², Δ₂² and a squared radius that no star of this (negative) energy reaches."""
    rows, first, rate, inverse_centre = energies
    scaled = larger(inverse_centre - 1.0 / energy, _TINY)
    out = scratch(3)
    for i in range(LANES):
        place = (math.log(lane(scaled, i)) - first) * rate
        place = min(max(place, 0.0), len(rows) - _LAST_ROW)
        row = int(place)
        for k in range(3):
            out[k * LANES + i] = rows[row, k] + (place - row) * (rows[row + 1, k] - rows[row, k])
    return load(out, 0), load(out, LANES), load(out, 2 * LANES)


@inline
def _swap(mask: Mask, p: Vec, q: Vec) -> tuple[Vec, Vec]:
    return where(mask, q, p), where(mask, p, q)


@inline
def restore(swaps: tuple[Mask, Mask, Mask], x: Vec, y: Vec, z: Vec) -> Triple:
    """Take components along the relabelled axes back to the potential's own."""
    x, y = _swap(swaps[2], x, y)
    y, z = _swap(swaps[1], y, z)
    x, y = _swap(swaps[0], x, y)
    return x, y, z


@inline
def _sum(a: Vec, b: Vec) -> Vec:
    """Add two Δ². If they cancel, two axes are equal, and rounding must not decide their order."""
    return where(abs(a + b) < _CANCELLED * abs(a), 0.0, a + b)


@inline
def _off_plane(x: Vec, offset: Vec) -> Vec:
    return where(x < 0.0, smaller(x, -offset), larger(x, offset))


@routine
def _outer_coordinate(a: Vec, b: Vec, x2: Vec, y2: Vec, z2: Vec) -> Vec:
    """Solve x²/s + y²/(s+A) + z²/(s+A+B) = 1.

    The last two terms are replaced by the single pole that matches their value and slope, which
    leaves a quadratic. After the first step the iterates rise monotonically to the root.
    """
    s = x2 + y2 + z2
    moving = s > 0.0
    for _ in range(_MAX_ITERATIONS):
        p, q = 1.0 / (s + a), 1.0 / (s + a + b)
        value = y2 * p + z2 * q
        slope = y2 * p * p + z2 * q * q
        pole = (y2 * p * p * a + z2 * q * q * (a + b)) / slope
        half = 0.5 * (x2 + value * value / slope - pole)
        root = sqrt(half * half + x2 * pole)
        new = where(half > 0.0, half + root, x2 * pole / (root - half))
        unconverged = abs(new - s) > _CONVERGED * new
        s = where(moving, new, s)
        moving = moving & unconverged
        if not any_lane(moving):
            break
    return s


@routine
def locate(x: Vec, y: Vec, z: Vec, a: Vec, b: Vec, least: float) -> Frame:
    """Find the frame of a point, for signed Δ₁² = a and Δ₂² = b. No radius is below `least`."""
    # A sorting network orders the axes. Each swap makes one Δ² positive, and changes the other.
    first = a < 0.0
    a, b = abs(a), where(first, _sum(a, b), b)
    second = b < 0.0
    a, b = where(second, _sum(a, b), a), abs(b)
    third = a < 0.0
    a, b = abs(a), where(third, _sum(a, b), b)
    x, y = _swap(first, x, y)
    y, z = _swap(second, y, z)
    x, y = _swap(third, x, y)

    offset = larger(_OFF_PLANE * sqrt(x * x + y * y + z * z), least)
    x, y, z = _off_plane(x, offset), _off_plane(y, offset), _off_plane(z, offset)
    x2, y2, z2 = x * x, y * y, z * z
    r2 = x2 + y2 + z2
    b = larger(b, _OFF_EQUAL * where(a > 0.0, smaller(a, r2), r2))
    a = larger(a, _OFF_EQUAL * smaller(b, r2))

    s = _outer_coordinate(a, b, x2, y2, z2)
    # These three add up to 1. They give m and -n' as the roots of a quadratic.
    p, q, r = x2 / s, y2 / (s + a), z2 / (s + a + b)
    half = 0.5 * (a * (q + r) - b * (p + q))  # (m - n') / 2
    product = a * b * q  # m n'
    big = abs(half) + sqrt(half * half + product)
    m, n_rest = _swap(half < 0.0, big, product / big)
    m_rest = p * a * (a + b) / (a + n_rest)
    n = r * b * (a + b) / (b + m)
    return Frame(a, b, s, m, m_rest, n_rest, n, position=(x, y, z), swaps=(first, second, third))


@inline
def _unit(frame: Frame, x: Vec, y: Vec, z: Vec, sense: Vec) -> Triple:
    """Normalise a vector, reverse it where `sense` is negative, and restore its axes."""
    scale = where(sense < 0.0, -1.0, splat(1.0)) / sqrt(x * x + y * y + z * z)
    return restore(frame.swaps, x * scale, y * scale, z * scale)


@routine
def unit_vectors(f: Frame) -> tuple[Triple, Triple, Triple]:
    """Return the directions of λ, μ and ν in the potential's axes.

    That of μ circles the short axis, and that of ν the long axis, in the positive sense.
    """
    x, y, z = f.position
    handed = where(f.swaps[0] ^ f.swaps[1] ^ f.swaps[2], -1.0, splat(1.0))
    e_lambda = _unit(f, x / f.s, y / (f.s + f.a), z / (f.s + f.a + f.b), splat(1.0))
    e_mu = _unit(f, -x / f.m_rest, y / f.m, z / (f.b + f.m), handed * x * y)
    e_nu = _unit(f, -x / (f.a + f.n_rest), -y / f.n_rest, z / f.n, handed * y * z)
    return e_lambda, e_mu, e_nu
