"""Sums of f over the directions of each shell."""

from triaxial.kernels.families import (
    BOX,
    INNER_LONG_AXIS_TUBE,
    OUTER_LONG_AXIS_TUBE,
    SHORT_AXIS_TUBE,
)
from triaxial.kernels.jit import entry
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import LANES, load, splat, sum_lanes, where

#: The columns of the sums: f by family, f cos along μ on short-axis tubes and along ν on long-axis
#: ones, and f cos² along λ, μ and ν.
FAMILIES = slice(0, 4)
STREAMING = slice(4, 6)
SQUARES = slice(6, 9)
COLUMNS = 9


@entry
def shell_sums(f: Array, families: Array, cosines: Array, solid_angle: Array, out: Array) -> None:
    """Fill `out` (S, COLUMNS), given `f` and `families` (S, D) and the directions' `cosines` (3, D)."""
    directions = len(solid_angle)
    for shell in range(len(f)):
        box = short = inner = outer = splat(0.0)
        about_z = about_x = splat(0.0)
        lambda2 = mu2 = nu2 = splat(0.0)
        for d in range(0, directions, LANES):
            mass = load(f[shell], d) * load(solid_angle, d)
            family = load(families[shell], d)
            cos_lambda = load(cosines[0], d)
            cos_mu = load(cosines[1], d)
            cos_nu = load(cosines[2], d)
            box += where(family == BOX, mass, 0.0)
            short += where(family == SHORT_AXIS_TUBE, mass, 0.0)
            inner += where(family == INNER_LONG_AXIS_TUBE, mass, 0.0)
            outer += where(family == OUTER_LONG_AXIS_TUBE, mass, 0.0)
            about_z += where(family == SHORT_AXIS_TUBE, mass * cos_mu, 0.0)
            about_x += where(family > SHORT_AXIS_TUBE, mass * cos_nu, 0.0)  # both long-axis tubes
            lambda2 += mass * cos_lambda * cos_lambda
            mu2 += mass * cos_mu * cos_mu
            nu2 += mass * cos_nu * cos_nu
        columns = (box, short, inner, outer, about_z, about_x, lambda2, mu2, nu2)
        for k, total in enumerate(columns):
            out[shell, k] = sum_lanes(total)
