"""Block time steps: each particle's level, from its orbit in the spherically averaged potential.

1. Its energy and angular momentum bound its pericentre from below.
2. If the long step is only a part of the orbit, the orbit is followed to the middle of the step. That
   gives a closer bound on the least radius within it.
3. The circular frequency and the speed at that radius give a rate.
4. The particle's level is how often the step must be halved, for it to be short enough at that rate.
"""

import math

import numpy as np

from triaxial.kernels.elementary import log
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.particle_field import Grid
from triaxial.kernels.simd import (
    LANES,
    Mask,
    Vec,
    exponent,
    floor,
    larger,
    load,
    scratch,
    smaller,
    splat,
    sqrt,
    store,
    two_to,
    where,
)

#: The most halvings. Each further one would double the work for the innermost particles.
DEEPEST = 12
#: Sort keys of radius within a level, two to an octave of r². They group the particles of a cell.
CELL_KEYS = 128
KEYS = (DEEPEST + 1) * CELL_KEYS
#: Entries of a curve to an octave of r². They need be only as fine as the choice of a level.
CURVE_STEPS = 8

#: An index is clipped this far below the length of a curve, so that a next entry exists.
_LAST_ENTRY = 1.000001
#: Keeps a denominator from being zero.
_TINY = 1e-200
#: Leapfrog steps to the middle of the long step. More would follow an orbit further, at more cost.
_SUBSTEPS = 3
#: They are trusted only if (Ω × the long step)² is below this, which is under half a radian each.
_MAX_PHASE2 = 8.0
#: The weight of (v/r)² beside Ω² in the squared rate. It shortens the steps of fast passages.
_PASSAGE_WEIGHT = 0.25


@inline
def _fast_log_radius(grid: Grid, r2: Vec) -> Vec:
    """Return log₂(1 + r²/a²), interpolated linearly between powers of two, which is far cheaper."""
    x = 1.0 + r2 * (1.0 / grid.core**2)
    power = exponent(x)
    return power + x * two_to(-power) - 1.0


@routine
def _look_up(grid: Grid, curve: Array, r2: Vec) -> Vec:
    """Interpolate a `curve` that has CURVE_STEPS entries to each unit of `_fast_log_radius`."""
    place = smaller(larger(CURVE_STEPS * _fast_log_radius(grid, r2), 0.0), len(curve) - _LAST_ENTRY)
    near = scratch(2)
    store(near, 0, place)
    for n in range(LANES):
        k = np.uint64(near[n])
        near[n], near[LANES + n] = curve[k], curve[k + np.uint64(1)]
    return load(near, 0) + (place - floor(place)) * (load(near, LANES) - load(near, 0))


@inline
def _speed2(grid: Grid, potential: Array, energy: Vec, r2: Vec) -> Vec:
    return 2.0 * (energy - _look_up(grid, potential, r2))


@inline
def _pericentre2(grid: Grid, potential: Array, energy: Vec, l2: Vec) -> Vec:
    """Bound the squared pericentre from below, by two fixed-point iterations of r = L/v(r) from 0."""
    first = l2 / larger(2.0 * (energy - potential[0]), _TINY)
    return l2 / larger(_speed2(grid, potential, energy, first), _TINY)


@inline
def _predict_midpoint(
    grid: Grid, frequency2: Array, r2: Vec, rv: Vec, l2: Vec, step: float
) -> tuple[Vec, Vec, Mask]:
    """Follow an orbit in its plane to the middle of the step, by leapfrog.

    Returns r² there, the least r² within the step, and whether the step is short enough to trust them.
    """
    x, y = sqrt(r2), splat(0.0)
    vx, vy = rv / x, sqrt(l2) / x
    omega2 = _look_up(grid, frequency2, r2)
    brief = omega2 * step * step < _MAX_PHASE2
    h = step / (2 * _SUBSTEPS)
    for _ in range(_SUBSTEPS):
        vx, vy = vx - 0.5 * h * omega2 * x, vy - 0.5 * h * omega2 * y
        x, y = x + h * vx, y + h * vy
        omega2 = _look_up(grid, frequency2, x * x + y * y)
        vx, vy = vx - 0.5 * h * omega2 * x, vy - 0.5 * h * omega2 * y
    middle2 = x * x + y * y
    # Over half a step, the radial speed and the force leave this share of the radius.
    share = larger(1.0 - 0.5 * step * (abs(x * vx + y * vy) / middle2 + 0.25 * step * omega2), 0.0)
    return middle2, share * share * middle2, brief


@routine
def choose_levels(
    grid: Grid, curves: Array, xv: Array, first: int, step: float, allowed: float, out: Array
) -> None:
    """Find how often to halve `step` for particles from the `first`, by how near the centre they come.

    `curves` holds the spherical potential and the squared circular frequency. The choice covers
    the whole step, so it is time-symmetric, and the energy does not drift.
    `out` gets a key to sort by: that level times CELL_KEYS, plus a measure of the radius.
    """
    potential, frequency2 = curves[0], curves[1]
    parts = scratch(2)
    for i in range(0, len(out), LANES):
        x, y, z = load(xv[0], first + i), load(xv[1], first + i), load(xv[2], first + i)
        vx, vy, vz = load(xv[3], first + i), load(xv[4], first + i), load(xv[5], first + i)
        r2 = x * x + y * y + z * z + _TINY
        v2 = vx * vx + vy * vy + vz * vz
        rv = x * vx + y * vy + z * vz
        energy = 0.5 * v2 + _look_up(grid, potential, r2)
        l2 = larger(r2 * v2 - rv * rv, 0.0)

        pericentre2 = _pericentre2(grid, potential, energy, l2)
        middle2, least2, brief = _predict_midpoint(grid, frequency2, r2, rv, l2, step)
        near2 = where(brief, larger(pericentre2, least2), pericentre2)

        speed2 = larger(_speed2(grid, potential, energy, near2), 0.0)
        omega2 = _look_up(grid, frequency2, near2)
        rate2 = omega2 + _PASSAGE_WEIGHT * speed2 / (near2 + grid.core**2)
        excess2 = rate2 * (step / allowed) ** 2
        level = where(excess2 > 1.0, log(excess2) * (0.5 / math.log(2.0)) + 1.0, 0.0)

        store(parts, 0, smaller(level, DEEPEST))
        store(parts, LANES, smaller(2.0 * _fast_log_radius(grid, middle2), CELL_KEYS - 1))
        for n in range(min(LANES, len(out) - i)):
            out[i + n] = int(parts[n]) * CELL_KEYS + int(parts[LANES + n])
