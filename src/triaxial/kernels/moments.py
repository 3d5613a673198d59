"""Sums of f over the directions of each shell."""

from triaxial.kernels.jit import entry
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, load, splat, sum_lanes, where

#: The columns of the sums: f by family, f cos along μ on short-axis tubes and along ν on long-axis
#: ones, and f cos² along λ, μ and ν.
FAMILIES, STREAMING, SQUARES, COLUMNS = slice(0, 4), slice(4, 6), slice(6, 9), 9


@entry
def shell_sums(f: Array, families: Array, cosines: Array, solid_angle: Array, out: Array) -> None:
    """Fill `out` (S, COLUMNS), given `f` and `families` (S, D) and the directions' `cosines` (3, D)."""
    directions = len(solid_angle)
    for shell in range(len(f)):
        box = short = inner = outer = about_z = about_x = s0 = s1 = s2 = splat(0.0)
        for d in range(0, directions, LANES):
            mass, family = load(f[shell], d) * load(solid_angle, d), load(families[shell], d)
            c0, c1, c2 = load(cosines[0], d), load(cosines[1], d), load(cosines[2], d)
            box += where(family == 0.0, mass, 0.0)
            short += where(family == 1.0, mass, 0.0)
            inner += where(family == 2.0, mass, 0.0)
            outer += where(family == 3.0, mass, 0.0)
            about_z += where(family == 1.0, mass * c1, 0.0)
            about_x += where(family > 1.0, mass * c2, 0.0)
            s0, s1, s2 = s0 + mass * c0 * c0, s1 + mass * c1 * c1, s2 + mass * c2 * c2
        for k, total in enumerate((box, short, inner, outer, about_z, about_x, s0, s1, s2)):
            out[shell, k] = sum_lanes(total)
