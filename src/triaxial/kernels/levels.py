"""The choice of each particle's time step."""

import math

import numpy as np

from triaxial.kernels.elementary import log
from triaxial.kernels.jit import inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.particle_field import Grid
from triaxial.kernels.simd import (
    LANES,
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

DEEPEST, CELL_KEYS, CURVE_STEPS = 12, 128, 8
KEYS = (DEEPEST + 1) * CELL_KEYS


@inline
def _rough_place(grid: Grid, r2: Vec) -> Vec:
    """Return log₂(1 + r²/a²), but with straight lines between powers of two, which is far cheaper."""
    x = 1.0 + r2 * (1.0 / grid.core**2)
    power = exponent(x)
    return power + x * two_to(-power) - 1.0


@routine
def _look_up(grid: Grid, curve: Array, r2: Vec) -> Vec:
    """Interpolate a `curve` that has CURVE_STEPS entries to each unit of `_rough_place`."""
    place, near = (
        smaller(larger(CURVE_STEPS * _rough_place(grid, r2), 0.0), len(curve) - 1.000001),
        scratch(2),
    )
    store(near, 0, place)
    for n in range(LANES):
        k = np.uint64(near[n])
        near[n], near[LANES + n] = curve[k], curve[k + np.uint64(1)]
    return load(near, 0) + (place - floor(place)) * (load(near, LANES) - load(near, 0))


@routine
def choose_levels(
    grid: Grid, curves: Array, xv: Array, first: int, step: float, allowed: float, out: Array
) -> None:
    """Find how often to halve `step` for particles from the `first`, by how near the centre they come.

    `curves` holds the spherical potential and the squared circular frequency. The choice looks over
    the whole step, so it would be the same if time ran backwards, and the energy does not drift.
    `out` gets a key to sort by: that level times CELL_KEYS, plus a measure of the radius.
    """
    two = scratch(2)
    for i in range(0, len(out), LANES):
        x, y, z = load(xv[0], first + i), load(xv[1], first + i), load(xv[2], first + i)
        vx, vy, vz = load(xv[3], first + i), load(xv[4], first + i), load(xv[5], first + i)
        r2, v2, rv = (
            x * x + y * y + z * z + 1e-200,
            vx * vx + vy * vy + vz * vz,
            x * vx + y * vy + z * vz,
        )
        energy, spin2 = 0.5 * v2 + _look_up(grid, curves[0], r2), larger(r2 * v2 - rv * rv, 0.0)
        # Two steps of r = L/v(r) bound the pericentre from below.
        near2 = spin2 / larger(2.0 * (energy - curves[0, 0]), 1e-200)
        near2 = spin2 / larger(2.0 * (energy - _look_up(grid, curves[0], near2)), 1e-200)
        # Follow the orbit in its plane to the middle of the step, and look both ways from there.
        x, y, vx = sqrt(r2), splat(0.0), rv / sqrt(r2)
        vy, fall = sqrt(spin2) / x, _look_up(grid, curves[1], r2)
        brief, h = fall * step * step < 8.0, step / 6.0
        for _ in range(3):
            vx, vy = vx - 0.5 * h * fall * x, vy - 0.5 * h * fall * y
            x, y = x + h * vx, y + h * vy
            fall = _look_up(grid, curves[1], x * x + y * y)
            vx, vy = vx - 0.5 * h * fall * x, vy - 0.5 * h * fall * y
        r2 = x * x + y * y
        end = larger(1.0 - 0.5 * step * (abs(x * vx + y * vy) / r2 + 0.25 * step * fall), 0.0)
        near2 = where(brief, larger(near2, end * end * r2), near2)
        speed2 = larger(2.0 * (energy - _look_up(grid, curves[0], near2)), 0.0)
        rate2 = _look_up(grid, curves[1], near2) + 0.25 * speed2 / (near2 + grid.core**2)
        ratio = rate2 * (step / allowed) ** 2
        level = where(ratio > 1.0, log(ratio) * (0.5 / math.log(2.0)) + 1.0, 0.0)
        store(two, 0, smaller(level, DEEPEST))
        store(two, LANES, smaller(2.0 * _rough_place(grid, r2), CELL_KEYS - 1))
        for n in range(min(LANES, len(out) - i)):
            out[i + n] = int(two[n]) * CELL_KEYS + int(two[LANES + n])
