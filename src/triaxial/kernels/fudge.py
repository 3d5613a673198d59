"""The Stäckel fudge for a batch of unrelated stars, one to a lane."""

import math

from triaxial.kernels.frame import EnergyTable, Triple, at_energy, locate, unit_vectors
from triaxial.kernels.jit import entry, inline
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.lines import Track, family_of, integrator, others, through
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, potential
from triaxial.kernels.simd import LANES, Vec, larger, splat, sqrt, where


@inline
def kinetic_energy(source: tuple[Table, Track, Vec], delta: Vec, y: Vec) -> tuple[Vec, Vec]:
    """Return E - Φ on a line, from the multipole table."""
    table, (origin, slope), energy = source
    x2 = larger(origin[0] + slope[0] * y, 0.0)
    y2 = larger(origin[1] + slope[1] * y, 0.0)
    z2 = larger(origin[2] + slope[2] * y, 0.0)
    return energy - potential(table, x2, y2, z2), splat(1.0)


limits, _action = integrator(kinetic_energy)


@inline
def _along(e: Triple, vx: Vec, vy: Vec, vz: Vec) -> Vec:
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
    least = math.sqrt(table[1])
    for i in range(0, len(stars), LANES):
        x, y, z = gather(stars, i, 0), gather(stars, i, 1), gather(stars, i, 2)
        vx, vy, vz = gather(stars, i, 3), gather(stars, i, 4), gather(stars, i, 5)
        energy = potential(table, x * x, y * y, z * z) + 0.5 * (vx * vx + vy * vy + vz * vz)
        bound = (energy < 0.0) & (x * x + y * y + z * z < table[2])
        energy = where(bound, energy, -1.0)
        a, b, reach2 = at_energy(energies, energy)
        frame = locate(x, y, z, a, b, least)
        axes = unit_vectors(frame)
        v0, v1, v2 = (
            _along(axes[0], vx, vy, vz),
            _along(axes[1], vx, vy, vz),
            _along(axes[2], vx, vy, vz),
        )
        clear_lambda, clear_mu = bound, ~bound
        for which in range(1 if spherical else 3):
            line, track = through(frame, which, reach2)
            kj, kk = others(which, 0.5 * v0 * v0, 0.5 * v1 * v1, 0.5 * v2 * v2)
            j, clear = _action((table, track, energy), line, kj, kk, rules[which], tolerance)
            scatter(actions, i, which, where(bound, j, math.nan))
            if which == 0 and not spherical:
                clear_lambda = clear
            elif which == 1:
                clear_mu = clear
        if not spherical:  # only a box passes through the centre, where N is all rounding
            away = x * x + y * y + z * z > least * least
            clear_lambda, clear_mu = clear_lambda & away, clear_mu & away
        else:
            lx, ly, v1 = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
            total = sqrt(lx * lx + ly * ly + v1 * v1)
            scatter(actions, i, 1, where(bound, abs(v1), math.nan))
            scatter(actions, i, 2, where(bound, total - abs(v1), math.nan))
        circling = where(clear_mu, v2, where(clear_lambda, v1, 0.0))
        sense = where(circling > 0.0, 1.0, where(circling < 0.0, -1.0, splat(0.0)))
        scatter(labels, i, 0, where(bound, family_of(clear_lambda, clear_mu), -1.0))
        scatter(labels, i, 1, where(bound, sense, 0.0))
