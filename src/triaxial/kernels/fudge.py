"""The Stäckel fudge for a batch of unrelated stars, one to a lane.

1. A star's energy gives its foci, and so its ellipsoidal coordinates (`triaxial.kernels.frame`).
2. Its velocity is resolved along λ, μ and ν.
3. Each action is an integral along one coordinate line (`triaxial.kernels.lines`). In a sphere only
   the first is needed, and the others come from the angular momentum.
4. Whether λ and μ turn before the lower ends of their ranges gives the family.
"""

import math
from typing import NamedTuple

from triaxial.kernels.families import UNBOUND
from triaxial.kernels.frame import EnergyTable, Triple, at_energy, locate, unit_vectors
from triaxial.kernels.jit import entry, inline
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.lines import LAMBDA, MU, Track, family_of, integrator, others, through
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, potential
from triaxial.kernels.simd import LANES, Vec, larger, splat, sqrt, where


class Source(NamedTuple):
    """All that is needed to find E - Φ along a line."""

    table: Table
    track: Track
    energy: Vec


@inline
def kinetic_energy(source: Source, delta: Vec, y: Vec) -> tuple[Vec, Vec]:
    """Return E - Φ on a line, from the multipole table."""
    origin, slope = source.track
    x2 = larger(origin[0] + slope[0] * y, 0.0)
    y2 = larger(origin[1] + slope[1] * y, 0.0)
    z2 = larger(origin[2] + slope[2] * y, 0.0)
    return source.energy - potential(source.table, x2, y2, z2), splat(1.0)


limits, _action = integrator(kinetic_energy)


@inline
def along(e: Triple, vx: Vec, vy: Vec, vz: Vec) -> Vec:
    """Return the scalar product of `e` with a vector."""
    return e[0] * vx + e[1] * vy + e[2] * vz


@entry
def star_actions(
    table: Table,
    energies: EnergyTable,
    spherical: bool,
    rules: Array,
    tolerance: float,
    stars: Array,
    actions: Array,
    labels: Array,
) -> None:
    """Fill `actions` (N, 3) and `labels` (N, 2: family, sense of circulation) for `stars` (N, 6)."""
    _, lowest, highest, _ = table
    least = math.sqrt(lowest)
    for i in range(0, len(stars), LANES):
        x, y, z = gather(stars, i, 0), gather(stars, i, 1), gather(stars, i, 2)
        vx, vy, vz = gather(stars, i, 3), gather(stars, i, 4), gather(stars, i, 5)
        energy = potential(table, x * x, y * y, z * z) + 0.5 * (vx * vx + vy * vy + vz * vz)
        r2 = x * x + y * y + z * z
        bound = (energy < 0.0) & (r2 < highest)
        energy = where(bound, energy, -1.0)  # any bound value does for a lane that is discarded

        a, b, reach2 = at_energy(energies, energy)
        frame = locate(x, y, z, a, b, least)
        e_lambda, e_mu, e_nu = unit_vectors(frame)
        v_lambda = along(e_lambda, vx, vy, vz)
        v_mu = along(e_mu, vx, vy, vz)
        v_nu = along(e_nu, vx, vy, vz)

        # In a sphere these stay as they are, which makes every bound star a short-axis tube.
        clear_lambda, clear_mu = bound, ~bound
        for which in range(1 if spherical else 3):
            line, track = through(frame, which, reach2)
            kj, kk = others(which, 0.5 * v_lambda * v_lambda, 0.5 * v_mu * v_mu, 0.5 * v_nu * v_nu)
            source = Source(table, track, energy)
            action, clear = _action(source, line, kj, kk, rules[which], tolerance)
            scatter(actions, i, which, where(bound, action, math.nan))
            if which == LAMBDA and not spherical:
                clear_lambda = clear
            elif which == MU:
                clear_mu = clear

        if not spherical:  # only a box passes through the centre, where N is all rounding
            off_centre = r2 > least * least
            clear_lambda = clear_lambda & off_centre
            clear_mu = clear_mu & off_centre
            about_z = v_mu
        else:
            lx, ly, lz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
            total = sqrt(lx * lx + ly * ly + lz * lz)
            scatter(actions, i, 1, where(bound, abs(lz), math.nan))
            scatter(actions, i, 2, where(bound, total - abs(lz), math.nan))
            about_z = lz
        circling = where(clear_mu, v_nu, where(clear_lambda, about_z, 0.0))
        sense = where(circling > 0.0, 1.0, where(circling < 0.0, -1.0, splat(0.0)))
        scatter(labels, i, 0, where(bound, family_of(clear_lambda, clear_mu), UNBOUND))
        scatter(labels, i, 1, where(bound, sense, 0.0))
