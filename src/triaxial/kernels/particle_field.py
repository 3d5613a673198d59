"""The gravity of particles, expanded in all harmonics and in radial B-splines.

With s = √(r² + a²) and ξ = ln(s/a), a term of the expansion is u_i(ξ) S_lm(x/s): a quadratic B-spline
times a solid harmonic, which is a polynomial. So every term is smooth, even at the centre.

Particles are taken a batch at a time and sorted by their cell in ξ. All lanes of a vector then share
their coefficients. The harmonics are summed in single precision, whose error is a thousandth of the
noise of 10⁸ particles. For that, lengths are in units of a and masses in units of the grid's own.
Poisson's equation is solved in double precision. So are the orbits, whose array is (6, N) with a
vector to spare at the end of each row.
"""

from typing import NamedTuple

import numpy as np

from triaxial.kernels.elementary import log
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array, aligned
from triaxial.kernels.simd import (
    LANES,
    Vec,
    floor,
    load,
    narrow,
    smaller,
    sqrt,
    store,
    sum_lanes,
    widen,
)

MAX_ORDER = 12
BATCH = 4096
_ROW = BATCH + 3 * LANES  # not a power of two, so that rows do not evict each other from the cache
_GROUP = 4  # vectors whose harmonics are held at once, so that the sums are stored less often
_NEGLIGIBLE = 1e-25  # smaller coefficients would give denormal numbers, which are slow


class Grid(NamedTuple):
    """The basis."""

    core: float  # a
    mass: float
    rate: float  # cells to a unit of ξ
    cells: int
    order: int
    recurrence: Array  # (l, m, 2): the factors on z S_(l-1)m and on r² S_(l-2)m


class Sorted(NamedTuple):
    """One batch by cell. It stays valid from a drift to the next kick, since nothing moves between."""

    rows: Array  # x/s, y/s, z/s, the place within the cell, the mass and a/s: a row of each
    slot: Array  # where each particle is in those rows
    starts: Array  # (cells + 1,): the first slot of each cell


class Workspace(NamedTuple):
    """Memory of one thread."""

    place: Array  # (_ROW,): in the grid
    cell: Array  # (_ROW,)
    given: Array  # (5, _ROW): in the particles' own order
    found: Array  # (4, _ROW): in the order of the cells
    filled: Array  # (cells,)
    harmonics: Array
    sums: Array
    shares: Array
    ramp: Array  # LANES ones and LANES zeros


def workspace(grid: Grid) -> Workspace:
    """Allocate memory for one thread."""
    terms = (grid.order + 1) ** 2
    vectors = (
        aligned(np.zeros(n * LANES, np.float32)) for n in (_GROUP * terms, 3 * terms, 3 * _GROUP)
    )
    return Workspace(
        aligned(np.zeros(_ROW)),
        np.zeros(_ROW, np.uint16),
        aligned(np.zeros((5, _ROW), np.float32)),
        aligned(np.zeros((4, _ROW), np.float32)),
        np.zeros(grid.cells, np.uint32),
        next(vectors),
        next(vectors),
        next(vectors),
        np.repeat(np.array([1, 0], np.float32), LANES),
    )


@inline
def _harmonics(grid: Grid, x: Vec, y: Vec, z: Vec, out: Array, at: int) -> None:
    """Write the solid harmonics. That of (l, m) is at l² + l + m, with the sines at negative m."""
    r2, cos, sin = x * x + y * y + z * z, narrow(1.0), narrow(0.0)
    for m in range(np.uint32(grid.order + 1)):
        c0, s0, c1, s1 = narrow(0.0), narrow(0.0), cos, sin
        for n in range(m, np.uint32(grid.order + 1)):
            store(out, (at + n * n + n - m) * LANES, s1)
            store(out, (at + n * n + n + m) * LANES, c1)
            up, down = grid.recurrence[n + 1, m, 0] * z, grid.recurrence[n + 1, m, 1] * r2
            c0, s0, c1, s1 = c1, s1, up * c1 - down * c0, up * s1 - down * s0
        cos, sin = cos * x - sin * y, sin * x + cos * y


@routine
def _add(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@routine
def drift(
    grid: Grid,
    xv: Array,
    pull: Array,
    mass: Array,
    first: int,
    step: float,
    w: Workspace,
    b: Sorted,
) -> None:
    """Kick the batch that begins at `first` by half a `step`, drift it by a whole one, and sort it."""
    size, place, cell, given, filled = len(b.slot), w.place, w.cell, w.given, w.filled
    end, near = first + size, b.rows[5 * size : 6 * size]
    for k in range(3):
        _add(xv[3 + k][first:end], 0.5 * step, pull[k][first:end])
        _add(xv[k][first:end], step, xv[3 + k][first:end])
    for i in range(0, size, LANES):
        x, y, z = load(xv[0], first + i), load(xv[1], first + i), load(xv[2], first + i)
        s2 = 1.0 + (x * x + y * y + z * z) * (1.0 / grid.core**2)
        scaled = 1.0 / sqrt(narrow(s2))
        inverse = widen(scaled) * (1.0 / grid.core)
        at = smaller((0.5 * grid.rate) * log(s2), grid.cells - 1e-9)
        store(place, i, at)
        store(w.found, i, scaled)
        weight = load(mass, first + i) * (1.0 / grid.mass)
        for k, row in enumerate((x * inverse, y * inverse, z * inverse, at - floor(at), weight)):
            store(given, k * _ROW + i, narrow(row))
    for i in range(size):
        cell[i], near[i] = np.int32(place[i]), w.found[0, i]
    for k in range(grid.cells):
        filled[k] = 0
    for i in range(size):
        b.slot[i] = filled[cell[i]]
        filled[cell[i]] += np.uint32(1)
    b.starts[0] = 0
    for k in range(grid.cells):
        b.starts[k + 1] = b.starts[k] + filled[k]
    for i in range(size):
        b.slot[i] = slot = np.uint64(b.starts[cell[i]] + b.slot[i])
        for k in range(5):
            b.rows[np.uint64(k * size) + slot] = given[k, i]


@inline
def _columns(b: Sorted, slot: int) -> tuple[Vec, Vec, Vec, Vec]:
    size = len(b.slot)
    return (
        load(b.rows, slot),
        load(b.rows, size + slot),
        load(b.rows, 2 * size + slot),
        load(b.rows, 3 * size + slot),
    )


@routine
def deposit(grid: Grid, w: Workspace, b: Sorted, out: Array) -> None:
    """Write the sums of m S_lm tᵏ to `out` (cell, k, term), for the cells that hold any particle."""
    terms, harmonics, sums, shares = (grid.order + 1) ** 2, w.harmonics, w.sums, w.shares
    for cell in range(grid.cells):
        begin, end = b.starts[cell], b.starts[cell + 1]
        if begin == end:
            continue
        for k in range(3 * terms):
            store(sums, k * LANES, narrow(0.0))
        for start in range(begin, end, _GROUP * LANES):
            for n in range(_GROUP):
                slot = min(start + n * LANES, end)
                x, y, z, t = _columns(b, slot)
                if slot < end:
                    _harmonics(grid, x, y, z, harmonics, n * terms)
                # Lanes past the end of the cell get no mass.
                m = load(b.rows, 4 * len(b.slot) + slot) * load(w.ramp, max(LANES + slot - end, 0))
                for k, share in enumerate((m, m * t, m * t * t)):
                    store(shares, (3 * n + k) * LANES, share)
            a0, a1, a2, b0, b1, b2, c0, c1, c2, d0, d1, d2 = (
                _three(shares, 0) + _three(shares, 3) + _three(shares, 6) + _three(shares, 9)
            )
            for k in range(terms):
                p, q = load(harmonics, k * LANES), load(harmonics, (terms + k) * LANES)
                r, s = (
                    load(harmonics, (2 * terms + k) * LANES),
                    load(harmonics, (3 * terms + k) * LANES),
                )
                low, middle, high = _three(sums, 3 * k)
                store(sums, 3 * k * LANES, low + p * a0 + q * b0 + r * c0 + s * d0)
                store(sums, (3 * k + 1) * LANES, middle + p * a1 + q * b1 + r * c1 + s * d1)
                store(sums, (3 * k + 2) * LANES, high + p * a2 + q * b2 + r * c2 + s * d2)
        for k in range(terms):
            for j in range(3):
                out[cell, j, k] = sum_lanes(load(sums, (3 * k + j) * LANES))


@inline
def _three(memory: Array, first: int) -> tuple[Vec, Vec, Vec]:
    return (
        load(memory, first * LANES),
        load(memory, (first + 1) * LANES),
        load(memory, (first + 2) * LANES),
    )


@entry
def solve(bands: Array, moments: Array, starts: Array, out: Array) -> None:
    """Add up the `moments` of some batches, and write the coefficients (spline, term) of their field.

    `bands` holds each term's banded Cholesky factor (3, spline, term), and `out` starts as zeros.
    """
    count, terms = out.shape
    for batch in range(len(starts)):
        for cell in range(count - 2):
            if starts[batch, cell] < starts[batch, cell + 1]:
                one, t, t2 = (
                    moments[batch, cell, 0],
                    moments[batch, cell, 1],
                    moments[batch, cell, 2],
                )
                for row, (a, b, c) in enumerate(
                    ((0.5, -1.0, 0.5), (0.5, 1.0, -1.0), (0.0, 0.0, 0.5))
                ):
                    target = out[cell + row]
                    for k in range(terms):
                        target[k] += a * one[k] + b * t[k] + c * t2[k]
    for i in range(count):
        for k in range(terms):
            known = bands[1, i - 1, k] * out[i - 1, k] + bands[2, i - 2, k] * out[i - 2, k]
            out[i, k] = (out[i, k] - known) * bands[0, i, k]
    for i in range(count - 1, -1, -1):
        first, second = (i + 1) % count, (i + 2) % count  # the bands are zero where these wrap
        for k in range(terms):
            known = bands[1, i, k] * out[first, k] + bands[2, i, k] * out[second, k]
            out[i, k] = (out[i, k] - known) * bands[0, i, k]


@entry
def tabulate(field: Array, source: Array, factor: Array, starts: Array, table: Array) -> None:
    """Fill `table` (cell, column, 3) with polynomials in t, for the cells that some batches reach.

    Each column is two of the `field`'s, by `source` and `factor`.
    """
    for cell in range(len(table)):
        wanted = False
        for batch in range(len(starts)):
            wanted |= starts[batch, cell] < starts[batch, cell + 1]
        for k in range(table.shape[1] * wanted):
            i, j, p, q = source[0, k], source[1, k], factor[0, k], factor[1, k]
            low = p * field[cell, i] + q * field[cell, j]
            middle = p * field[cell + 1, i] + q * field[cell + 1, j]
            high = p * field[cell + 2, i] + q * field[cell + 2, j]
            for power, value in enumerate(
                (0.5 * (low + middle), middle - low, 0.5 * (low + high) - middle)
            ):
                table[cell, k, power] = value if abs(value) > _NEGLIGIBLE or value != value else 0.0


@inline
def _more(three: tuple[Vec, Vec, Vec], table: Array, k: int, value: Vec) -> tuple[Vec, Vec, Vec]:
    row = table[np.uint32(k)]
    return (
        three[0] + row[0] * value,
        three[1] + row[1] * value,
        three[2] + row[2] * value,
    )


@inline
def _at(t: Vec, three: tuple[Vec, Vec, Vec]) -> Vec:
    return three[0] + t * (three[1] + t * three[2])


@routine
def kick(
    grid: Grid,
    table: Array,
    hole: float,
    xv: Array,
    pull: Array,
    first: int,
    step: float,
    w: Workspace,
    b: Sorted,
) -> None:
    """Write a batch's acceleration and own potential to `pull` (4, N), and kick it by half a `step`.

    The columns of `table` are the terms of Φ, then those of its three derivatives by x/s. A `hole` of
    this mass is at the origin, softened by a.
    """
    terms, lower, harmonics, found = (grid.order + 1) ** 2, grid.order**2, w.harmonics, w.found
    for cell in range(grid.cells):
        own = table[cell]
        # The last vector of a cell runs into the next, whose own results then overwrite it.
        for slot in range(b.starts[cell], b.starts[cell + 1], LANES):
            x, y, z, t = _columns(b, slot)
            _harmonics(grid, x, y, z, harmonics, 0)
            phi = by_x = by_y = by_z = (narrow(0.0), narrow(0.0), narrow(0.0))
            for k in range(lower):
                value = load(harmonics, k * LANES)
                phi, by_x = _more(phi, own, k, value), _more(by_x, own, terms + k, value)
                by_y = _more(by_y, own, terms + lower + k, value)
                by_z = _more(by_z, own, terms + 2 * lower + k, value)
            for k in range(lower, terms):
                phi = _more(phi, own, k, load(harmonics, k * LANES))
            gx, gy, gz = _at(t, by_x), _at(t, by_y), _at(t, by_z)
            outward = grid.rate * (phi[1] + 2.0 * t * phi[2]) - (x * gx + y * gy + z * gz)
            for k, row in enumerate(
                (gx + outward * x, gy + outward * y, gz + outward * z, _at(t, phi))
            ):
                store(found, k * _ROW + slot, row)
    size, given, depth = len(b.slot), w.given, grid.mass / grid.core
    for i in range(size):
        at = b.slot[i]
        for k in range(4):
            given[k, i] = found[k, at]
    end, near = first + size, b.rows[5 * size : 6 * size]
    force, point = -depth / grid.core, -hole / grid.core**3
    for k in range(3):
        out, place, gradient = pull[k][first:end], xv[k][first:end], given[k]
        for i in range(size):
            n = np.float64(near[i])
            out[i] = n * (force * gradient[i] + point * n * n * place[i])
        _add(xv[3 + k][first:end], 0.5 * step, out)
    out = pull[3][first:end]
    for i in range(size):
        out[i] = depth * given[3, i]
