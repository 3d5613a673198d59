"""Frequencies and angles of the Stäckel fudge, for a batch of stars.

With T the matrix of the three lines' whole integrals (`triaxial.kernels.sweeps`), ∂J/∂I = (2/π) T for the
integrals of the motion I. The first of those is E, so the frequencies are a row of the inverse. The
angles are ∂S/∂J, where S = Σ ∫ p dτ from the corner at which λ, μ and ν are all least. An action counts
four sweeps of its line, so each whole sweep adds π/2 to its own angle, and nothing to the others.
"""

import math

from triaxial.kernels.elementary import arctan2
from triaxial.kernels.frame import EnergyTable, Frame, Triple, at_energy, locate, unit_vectors
from triaxial.kernels.fudge import Source, along
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.lines import LAMBDA, MU, NU, family_of, others, through
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, potential
from triaxial.kernels.simd import LANES, Mask, Vec, splat, sqrt, where
from triaxial.kernels.sweeps import Sweep, sweep

# The columns of the result. The first three hold the frequencies.
ANGLES = 3  # the first of three
ERROR = 6  # of the integrals; infinite or NaN if there is no answer
FAMILY = 7  # that of the ranges on the three lines, or `NO_FAMILY`
COLUMNS = 8
NO_FAMILY = -2.0

#: The least (E - Φ₀)/|Φ₀| at which a star's motion is not lost in rounding.
_RESOLVED = 1e-7
#: In a sphere, an orbit with L/(r v) below this is radial, and has no plane.
_RADIAL = 1e-7
#: A sphere has tiny foci, which spoil an orbit whose r² falls below this multiple of Δ₁² + Δ₂².
_MIN_R2_OVER_FOCI = 1e4


@inline
def _cross(p: Triple, q: Triple) -> Triple:
    return p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]


@inline
def _half_turns(first: Mask, second: Mask) -> Vec:
    return where(first, math.pi, splat(0.0)) + where(second, math.pi, splat(0.0))


@inline
def _signed(falling: Mask, values: Triple) -> Triple:
    sign = where(falling, -1.0, splat(1.0))
    return sign * values[0], sign * values[1], sign * values[2]


@routine
def _triaxial(
    f: Frame, speeds: Triple, on_lambda: Sweep, on_mu: Sweep, on_nu: Sweep
) -> tuple[Triple, Triple]:
    """Return the frequencies and the angles."""
    x, y, z = f.position
    mirrored = f.swaps[0] ^ f.swaps[1] ^ f.swaps[2]
    lambda_falls = speeds[0] < 0.0
    mu_falls = (speeds[1] < 0.0) ^ (x < 0.0) ^ (y < 0.0) ^ mirrored
    nu_falls = (speeds[2] < 0.0) ^ (y < 0.0) ^ (z < 0.0) ^ mirrored

    # A falling coordinate is counted back from π. The signs of x, y and z may add another π.
    of_lambda = _half_turns(lambda_falls, (x < 0.0) & ~on_lambda.turns_low)
    circles_x = on_mu.turns_low
    of_mu = _half_turns(
        mu_falls,
        (on_mu.turns_high & ~circles_x & (y < 0.0)) | (~on_mu.turns_high & ((x < 0.0) ^ mu_falls)),
    )
    # An outer long-axis tube's angle starts where it crosses x = 0, at the upper end of μ.
    of_mu += where(circles_x & ~on_mu.turns_high, 0.5 * math.pi, splat(0.0))
    of_nu = _half_turns(nu_falls, (circles_x & ((y < 0.0) ^ nu_falls)) | (~circles_x & (z < 0.0)))

    whole, part = on_nu.whole, on_nu.to_star  # y falls as ν rises
    first = _signed(lambda_falls, on_lambda.to_star)
    second = _signed(mu_falls, on_mu.to_star)
    third = _signed(nu_falls, (whole[0] - part[0], whole[1] - part[1], whole[2] - part[2]))
    s0, s1, s2 = (
        first[0] + second[0] + third[0],
        first[1] + second[1] + third[1],
        first[2] + second[2] + third[2],
    )

    # These are the columns of the inverse of T, times its determinant.
    p = _cross(on_mu.whole, on_nu.whole)
    q = _cross(on_nu.whole, on_lambda.whole)
    r = _cross(on_lambda.whole, on_mu.whole)
    scale = 0.5 * math.pi / along(on_lambda.whole, *p)
    frequencies = scale * p[0], scale * q[0], scale * r[0]
    angles = (
        of_lambda + scale * along(p, s0, s1, s2),
        of_mu + scale * along(q, s0, s1, s2),
        of_nu + scale * along(r, s0, s1, s2),
    )
    return frequencies, angles


@routine
def _spherical(place: Triple, L: Triple, falls: Mask, radial: Sweep) -> tuple[Triple, Triple]:
    """Do the same in a sphere, where the second term's factor is -L²/2 (Binney & Tremaine 2008, §3.5.2)."""
    lx, ly, lz = L
    total = sqrt(lx * lx + ly * ly + lz * lz)
    of_lambda = 0.5 * math.pi / radial.whole[0]
    of_plane = total * radial.whole[1] / radial.whole[0]
    time, turned, _ = _signed(falls, radial.to_star)

    # An orbit in the plane z = 0 has its node on the x axis.
    equatorial = (lx == 0.0) & (ly == 0.0)
    node = (where(equatorial, 1.0, -ly), lx, splat(0.0))
    from_node = arctan2(along(_cross(L, node), *place), total * along(node, *place))
    vertical = from_node + of_plane * time - total * turned
    sense = where(lz < 0.0, -1.0, splat(1.0))
    azimuthal = vertical + sense * arctan2(node[1], node[0])
    radial_angle = where(falls, math.pi, splat(0.0)) + of_lambda * time
    return (of_lambda, of_plane, of_plane), (radial_angle, azimuthal, vertical)


@routine
def _on_line(
    table: Table,
    f: Frame,
    which: int,
    reach2: Vec,
    energy: Vec,
    speeds: Triple,
    cosines: Array,
    sines: Array,
) -> Sweep:
    line, track = through(f, which, reach2)
    u, v, w = speeds
    kj, kk = others(which, 0.5 * u * u, 0.5 * v * v, 0.5 * w * w)
    return sweep(Source(table, track, energy), line, which, f, kj, kk, cosines, sines)


@entry
def star_angles(
    table: Table,
    energies: EnergyTable,
    spherical: bool,
    cosines: Array,
    sines: Array,
    stars: Array,
    out: Array,
) -> None:
    """Fill `out` (N, COLUMNS) for bound `stars` (N, 6). The angles are not yet wrapped."""
    least = math.sqrt(table[1])
    inverse_centre = energies[3]
    for i in range(0, len(stars), LANES):
        x, y, z = gather(stars, i, 0), gather(stars, i, 1), gather(stars, i, 2)
        vx, vy, vz = gather(stars, i, 3), gather(stars, i, 4), gather(stars, i, 5)
        v2 = vx * vx + vy * vy + vz * vz
        energy = potential(table, x * x, y * y, z * z) + 0.5 * v2
        a, b, reach2 = at_energy(energies, energy)
        f = locate(x, y, z, a, b, least)
        e_lambda, e_mu, e_nu = unit_vectors(f)
        speeds = along(e_lambda, vx, vy, vz), along(e_mu, vx, vy, vz), along(e_nu, vx, vy, vz)

        line = LAMBDA + 0 * i  # not a literal, so that Numba compiles `_on_line` only once
        on_lambda = _on_line(table, f, line, reach2, energy, speeds, cosines, sines)
        resolved = 1.0 - energy * inverse_centre > _RESOLVED
        if spherical:
            L = _cross((x, y, z), (vx, vy, vz))
            frequencies, angles = _spherical((x, y, z), L, speeds[0] < 0.0, on_lambda)
            r2 = x * x + y * y + z * z
            resolved = resolved & (along(L, *L) > _RADIAL**2 * r2 * v2)
            resolved = resolved & (on_lambda.low > _MIN_R2_OVER_FOCI * (f.a + f.b))
            error = on_lambda.error
            family = family_of(resolved, resolved & ~resolved)
        else:
            on_mu = _on_line(table, f, line + MU, reach2, energy, speeds, cosines, sines)
            on_nu = _on_line(table, f, line + NU, reach2, energy, speeds, cosines, sines)
            frequencies, angles = _triaxial(f, speeds, on_lambda, on_mu, on_nu)
            error = on_lambda.error + on_mu.error + on_nu.error
            # On a torus, exactly one coordinate reaches each plane of symmetry.
            reaches_x = on_lambda.turns_low ^ on_mu.turns_high
            reaches_y = on_mu.turns_low ^ on_nu.turns_low
            is_torus = reaches_x & reaches_y & ~on_nu.turns_high
            family = where(is_torus, family_of(on_lambda.turns_low, on_mu.turns_low), NO_FAMILY)
        for k in range(3):
            scatter(out, i, k, frequencies[k])
            scatter(out, i, ANGLES + k, angles[k])
        scatter(out, i, ERROR, where(resolved, error, math.inf))
        scatter(out, i, FAMILY, family)
