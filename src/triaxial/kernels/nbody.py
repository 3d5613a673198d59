"""The gravity of particles, expanded in all harmonics and in radial B-splines.

With s = √(r² + a²) and ξ = ln(s/a), a term of the expansion is u_i(ξ) S_lm(x/s): a quadratic B-spline
times a solid harmonic, which is a polynomial. So every term is smooth, even at the centre.

Particles are taken a batch at a time and sorted by their cell in ξ. All lanes of a vector then
share their three splines' coefficients, and nothing has to be gathered but the positions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from triaxial.kernels.elementary import log
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array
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
    sum_lanes,
    two_to,
    where,
)

MAX_ORDER = 12
DEEPEST, CELL_KEYS, CURVE_STEPS = 12, 256, 8
BATCH = 1024
_GROUP = 4  # vectors whose harmonics are held at once, so that the sums are stored less often
_TERMS = (MAX_ORDER + 1) ** 2
_SUMS, _HELD = 3 * _TERMS, _GROUP * _TERMS


class Grid(NamedTuple):
    """The basis."""

    core: float  # a
    rate: float  # cells to a unit of ξ
    cells: int
    order: int
    recurrence: Array  # (l, m, 2): the factors on z S_(l-1)m and on r² S_(l-2)m


class Batch(NamedTuple):
    """Memory for one batch."""

    rows: Array  # (4, BATCH + 8): x, y, z and the place in the grid, in the order given
    sorted: Array  # (5, BATCH + padding): the same by cell, and the masses
    owner: Array  # the particle in each sorted slot, or -1
    starts: Array  # (cells + 1,): the first slot of each cell
    filled: Array


def batch(cells: int) -> Batch:
    """Allocate memory for one thread."""
    slots = BATCH + LANES * cells
    counts = np.empty((2, cells + 1), np.int64)
    return Batch(np.zeros((4, BATCH + 8)), np.zeros((5, slots)), np.empty(slots, np.int64), *counts)


@routine
def _harmonics(grid: Grid, x: Vec, y: Vec, z: Vec, out: Any, at: int) -> None:
    """Write the solid harmonics. That of (l, m) is at l² + l + m, with the sines at negative m."""
    r2, cos, sin = x * x + y * y + z * z, splat(1.0), splat(0.0)
    for m in range(grid.order + 1):
        now, before = splat(1.0), splat(0.0)
        for n in range(m, grid.order + 1):
            if n > m:
                now, before = (
                    grid.recurrence[n, m, 0] * z * now - grid.recurrence[n, m, 1] * r2 * before,
                    now,
                )
            store(out, (at + n * n + n - m) * LANES, now * sin)
            store(out, (at + n * n + n + m) * LANES, now * cos)
        cos, sin = cos * x - sin * y, sin * x + cos * y


@inline
def _place(grid: Grid, r2: Vec) -> Vec:
    return smaller((0.5 * grid.rate) * log(1.0 + r2 * (1.0 / grid.core**2)), grid.cells - 1e-9)


@routine
def _sort(grid: Grid, xv: Array, mass: Array, first: int, b: Batch) -> None:
    """Sort the batch that begins at `first` by cell, and pad each cell to whole vectors."""
    size = min(BATCH, len(mass) - first)
    for n in range(size):
        for k in range(3):
            b.rows[k, n] = xv[first + n, k]
    for n in range(0, size, LANES):
        x, y, z = load(b.rows[0], n), load(b.rows[1], n), load(b.rows[2], n)
        store(b.rows[3], n, _place(grid, x * x + y * y + z * z))
    for cell in range(grid.cells):
        b.filled[cell] = 0
    for n in range(size):
        b.filled[np.uint32(b.rows[3, n])] += 1
    b.starts[0] = 0
    for cell in range(grid.cells):
        begin, count = b.starts[cell], b.filled[cell]
        b.starts[cell + 1], b.filled[cell] = begin + (count + LANES - 1) // LANES * LANES, begin
        for slot in range(begin + count, b.starts[cell + 1]):
            b.owner[slot], b.sorted[4, slot] = -1, 0.0
    for n in range(size):
        own = np.uint32(b.rows[3, n])
        free = np.uint32(b.filled[own])
        b.filled[own], b.owner[free], b.sorted[4, free] = free + 1, first + n, mass[first + n]
        for k in range(4):
            b.sorted[k, free] = b.rows[k, n]


@inline
def _scaled(grid: Grid, b: Batch, slot: int) -> tuple[Vec, Vec, Vec, Vec]:
    """Return x/s, y/s, z/s and 1/s."""
    x, y, z = load(b.sorted[0], slot), load(b.sorted[1], slot), load(b.sorted[2], slot)
    inverse = 1.0 / sqrt(x * x + y * y + z * z + grid.core**2)
    return x * inverse, y * inverse, z * inverse, inverse


@entry
def advance(
    grid: Grid,
    xv: Array,
    pull: Array,
    mass: Array,
    step: float,
    b: Batch,
    out: Array,
) -> None:
    """Kick by half a `step` and drift by a whole one; then add each term's mass to `out` (spline, term)."""
    terms = (grid.order + 1) ** 2
    harmonics, sums, shares = scratch(_HELD), scratch(_SUMS), scratch(12)
    for first in range(0, len(mass), BATCH):
        for i in range(first, min(first + BATCH, len(mass))):
            for k in range(3):
                xv[i, 3 + k] += 0.5 * step * pull[i, k]
                xv[i, k] += step * xv[i, 3 + k]
        _sort(grid, xv, mass, first, b)
        for cell in range(grid.cells):
            if b.starts[cell] == b.starts[cell + 1]:
                continue
            for k in range(3 * terms):
                store(sums, k * LANES, splat(0.0))
            for start in range(b.starts[cell], b.starts[cell + 1], _GROUP * LANES):
                held = min(_GROUP, (b.starts[cell + 1] - start) // LANES)
                for n in range(held):
                    slot = start + n * LANES
                    x, y, z, _ = _scaled(grid, b, slot)
                    _harmonics(grid, x, y, z, harmonics, n * terms)
                    t, m = load(b.sorted[3], slot) - cell, load(b.sorted[4], slot)
                    store(shares, 3 * n * LANES, 0.5 * m * (1.0 - t) * (1.0 - t))
                    store(shares, (3 * n + 1) * LANES, m * (0.5 + t * (1.0 - t)))
                    store(shares, (3 * n + 2) * LANES, 0.5 * m * t * t)
                for k in range(terms):
                    at = 3 * k * LANES
                    low, middle, high = (
                        load(sums, at),
                        load(sums, at + LANES),
                        load(sums, at + 2 * LANES),
                    )
                    for n in range(held):
                        value = load(harmonics, (n * terms + k) * LANES)
                        low += value * load(shares, 3 * n * LANES)
                        middle += value * load(shares, (3 * n + 1) * LANES)
                        high += value * load(shares, (3 * n + 2) * LANES)
                    store(sums, at, low)
                    store(sums, at + LANES, middle)
                    store(sums, at + 2 * LANES, high)
            for k in range(terms):
                for j in range(3):
                    out[cell + j, k] += sum_lanes(load(sums, (3 * k + j) * LANES))


@entry
def solve(bands: Array, sums: Array, source: Array, factor: Array, table: Array) -> None:
    """Fill `table` for `kick`, given each term's banded Cholesky factor (3, spline, term).

    `sums` is overwritten. Each column of `table` is two of the solution's, by `source` and `factor`.
    """
    count, terms = sums.shape
    for i in range(count):
        for k in range(terms):
            known = bands[1, i - 1, k] * sums[i - 1, k] + bands[2, i - 2, k] * sums[i - 2, k]
            sums[i, k] = (sums[i, k] - known) * bands[0, i, k]
    for i in range(count - 1, -1, -1):
        one, two = (i + 1) % count, (i + 2) % count  # the bands are zero where these wrap
        for k in range(terms):
            known = bands[1, i, k] * sums[one, k] + bands[2, i, k] * sums[two, k]
            sums[i, k] = (sums[i, k] - known) * bands[0, i, k]
        for k in range(table.shape[1]):
            table[i, k] = (
                factor[0, k] * sums[i, source[0, k]] + factor[1, k] * sums[i, source[1, k]]
            )


@inline
def _dots(table: Array, cell: int, first: int, count: int, harmonics: Any) -> tuple[Vec, Vec, Vec]:
    """Sum `count` harmonics times the coefficients of each of a cell's three splines."""
    low, middle, high = splat(0.0), splat(0.0), splat(0.0)
    for k in range(count):
        value = load(harmonics, k * LANES)
        low += table[cell, first + k] * value
        middle += table[cell + 1, first + k] * value
        high += table[cell + 2, first + k] * value
    return low, middle, high


@inline
def _blend(t: Vec, three: tuple[Vec, Vec, Vec]) -> Vec:
    return three[1] + 0.5 * (
        (1.0 - t) * (1.0 - t) * (three[0] - three[1]) + t * t * (three[2] - three[1])
    )


@entry
def kick(
    grid: Grid,
    table: Array,
    xv: Array,
    pull: Array,
    mass: Array,
    step: float,
    b: Batch,
) -> None:
    """Write the acceleration and the potential to `pull` (N, 4), and kick by half a `step`.

    A row of `table` holds one spline's coefficients for Φ, then for its three derivatives by x/s.
    """
    terms, lower = (grid.order + 1) ** 2, grid.order**2
    harmonics, found = scratch(_TERMS), scratch(4)
    for first in range(0, len(mass), BATCH):
        _sort(grid, xv, mass, first, b)
        for cell in range(grid.cells):
            for slot in range(b.starts[cell], b.starts[cell + 1], LANES):
                x, y, z, inverse = _scaled(grid, b, slot)
                _harmonics(grid, x, y, z, harmonics, 0)
                t, phi = load(b.sorted[3], slot) - cell, _dots(table, cell, 0, terms, harmonics)
                gx = _blend(t, _dots(table, cell, terms, lower, harmonics))
                gy = _blend(t, _dots(table, cell, terms + lower, lower, harmonics))
                gz = _blend(t, _dots(table, cell, terms + 2 * lower, lower, harmonics))
                by_xi = grid.rate * ((1.0 - t) * (phi[1] - phi[0]) + t * (phi[2] - phi[1]))
                outward = by_xi - (x * gx + y * gy + z * gz)
                store(found, 0, -inverse * (gx + outward * x))
                store(found, LANES, -inverse * (gy + outward * y))
                store(found, 2 * LANES, -inverse * (gz + outward * z))
                store(found, 3 * LANES, _blend(t, phi))
                for n in range(LANES):
                    i = b.owner[slot + n]
                    if i >= 0:
                        for k in range(3):
                            pull[i, k] = found[k * LANES + n]
                            xv[i, 3 + k] += 0.5 * step * found[k * LANES + n]
                        pull[i, 3] = found[3 * LANES + n]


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


@entry
def choose_levels(
    grid: Grid, curves: Array, xv: Array, step: float, allowed: float, out: Array
) -> None:
    """Find how often to halve `step` for each particle, from the nearest it will come to the centre.

    `curves` holds the spherical potential and the squared circular frequency. The choice looks over
    the whole step, so it would be the same if time ran backwards, and the energy does not drift.
    `out` gets a key to sort by: that level times CELL_KEYS, plus a measure of the radius.
    """
    six = scratch(6)
    for first in range(0, len(xv), LANES):
        for n in range(LANES):
            for k in range(6):
                six[k * LANES + n] = xv[min(first + n, len(xv) - 1), k]
        x, y, z = load(six, 0), load(six, LANES), load(six, 2 * LANES)
        vx, vy, vz = load(six, 3 * LANES), load(six, 4 * LANES), load(six, 5 * LANES)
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
        store(six, 0, smaller(level, DEEPEST))
        store(six, LANES, smaller(3.0 * _rough_place(grid, r2), CELL_KEYS - 1))
        for n in range(min(LANES, len(xv) - first)):
            out[first + n] = int(six[n]) * CELL_KEYS + int(six[LANES + n])


@entry
def inertia(x: Array, mass: Array, group: Array, metric: Array, out: Array) -> None:
    """For each group, add up what lies inside its ellipsoid x·`metric`·x = 1.

    `metric` is (group, 6) and `out` (group, 8): six second moments, the mass, and the mass inside
    an ellipsoid that is 10% larger. The six are xx, yy, zz, xy, xz and yz.
    """
    for i in range(len(mass)):
        g, a, b, c = group[i], x[i, 0], x[i, 1], x[i, 2]
        products, size = (a * a, b * b, c * c, a * b, a * c, b * c), 0.0
        for k in range(6):
            size += metric[g, k] * products[k]
        inside = mass[i] * (size < 1.0)
        for k in range(6):
            out[g, k] += inside * products[k]
        out[g, 6] += inside
        out[g, 7] += mass[i] * (size < 1.21)
