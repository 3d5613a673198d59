"""The gravity of particles, expanded in all harmonics and in radial B-splines.

With s = √(r² + a²) and ξ = ln(s/a), a term of the expansion is u_i(ξ) S_lm(x/s): a quadratic B-spline
times a solid harmonic, which is a polynomial. So every term is smooth, even at the centre.

Particles are taken a batch at a time and sorted by their cell in ξ. All lanes of a vector then share
their coefficients. The harmonics are summed in single precision, whose error is a thousandth of the
noise of 10⁸ particles. For that, lengths are in units of a and masses in units of the grid's own.
Poisson's equation is solved in double precision. So are the orbits, whose array is (6, N) with a
vector to spare at the end of each row.

1. `drift` moves a batch, and sorts it by cell.
2. `deposit` sums its moments: the harmonics times 1, t and t², where t is the place within a cell.
3. `solve` turns the moments into sums over the splines, and those into the field's coefficients.
4. `tabulate` writes the field and its gradient in each cell as polynomials in t.
5. `kick` evaluates those at the particles, and changes their velocities.
"""

from typing import NamedTuple, TypeAlias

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

#: The highest l of a run. The work grows as its square.
MAX_ORDER = 12
#: The most particles in a batch. More would fill the vectors of each cell better, but use more cache.
BATCH = 4096
#: The length of a row of working memory: not a power of two, which avoids cache conflicts.
_ROW = BATCH + 3 * LANES
#: Vectors whose harmonics are held at once, so that the sums are stored less often.
_GROUP = 4
#: Smaller coefficients would give denormal numbers, which are slow.
_NEGLIGIBLE = 1e-25
#: Keeps a particle beyond the grid just inside its last cell.
_INSIDE = 1e-9
#: The three splines that are not zero in a cell, as coefficients of 1, t and t².
_SPLINES = ((0.5, -1.0, 0.5), (0.5, 1.0, -1.0), (0.0, 0.0, 0.5))

# The rows of a batch that hold the mass and a/s, after x/s, y/s, z/s and t; and the number of them all.
_MASS, _A_OVER_S = 4, 5
SORTED_ROWS = 6

#: The coefficients of 1, t and t².
_Quadratic: TypeAlias = tuple[Vec, Vec, Vec]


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

    rows: Array  # x/s, y/s, z/s, the place within the cell, the mass: a row of each; then a/s, unsorted
    slot: Array  # where each particle is in those rows
    starts: Array  # (cells + 1,): the first slot of each cell


class Workspace(NamedTuple):
    """Memory of one thread."""

    place: Array  # (_ROW,): in the grid
    cell: Array  # (_ROW,)
    given: Array  # (5, _ROW): in the particles' own order
    found: Array  # (4, _ROW): in the order of the cells
    filled: Array  # (cells,): how many particles each has
    harmonics: Array  # a vector for each term, _GROUP times over
    sums: Array  # three vectors for each term
    shares: Array  # m, m t and m t², _GROUP times over
    ramp: Array  # LANES ones and LANES zeros, to mask the last vector of a cell


def workspace(grid: Grid) -> Workspace:
    """Allocate memory for one thread."""
    terms = (grid.order + 1) ** 2

    def vectors(count: int) -> Array:
        return aligned(np.zeros(count * LANES, np.float32))

    return Workspace(
        place=aligned(np.zeros(_ROW)),
        cell=np.zeros(_ROW, np.uint16),
        given=aligned(np.zeros((5, _ROW), np.float32)),
        found=aligned(np.zeros((4, _ROW), np.float32)),
        filled=np.zeros(grid.cells, np.uint32),
        harmonics=vectors(_GROUP * terms),
        sums=vectors(3 * terms),
        shares=vectors(3 * _GROUP),
        ramp=np.repeat(np.array([1, 0], np.float32), LANES),
    )


@inline
def _harmonics(grid: Grid, x: Vec, y: Vec, z: Vec, out: Array, at: int) -> None:
    """Write the solid harmonics. That of (l, m) is at l² + l + m, with the sines at negative m.

    The harmonic of l = m is (x + iy)ᵐ, and each of the others follows from the two orders below it.
    Those of one order do not wait for each other, so the processor can overlap them.
    """
    r2 = x * x + y * y + z * z
    cos, sin = narrow(1.0), narrow(0.0)
    store(out, at * LANES, cos)
    for n in range(1, grid.order + 1):
        here = at + n * n + n  # the place of m = 0, in this order and in the two below
        below = here - 2 * n
        second = below - 2 * (n - 1)
        factors = grid.recurrence[np.uint32(n)]
        for m in range(n - 1):
            up = factors[np.uint32(m), 0] * z
            down = factors[np.uint32(m), 1] * r2
            for k in (-m, m):
                lowered = down * load(out, (second + k) * LANES)
                store(out, (here + k) * LANES, up * load(out, (below + k) * LANES) - lowered)
        up = factors[np.uint32(n - 1), 0] * z
        store(out, (here - n + 1) * LANES, up * sin)
        store(out, (here + n - 1) * LANES, up * cos)
        cos, sin = cos * x - sin * y, sin * x + cos * y
        store(out, (here - n) * LANES, sin)
        store(out, (here + n) * LANES, cos)


@routine
def _add(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@inline
def _place_in_grid(
    grid: Grid, xv: Array, mass: Array, first: int, w: Workspace, batch: Sorted
) -> None:
    """Find each particle's cell and a/s, and write the rows that are to be sorted to `w.given`."""
    size = len(batch.slot)
    for i in range(0, size, LANES):
        x, y, z = load(xv[0], first + i), load(xv[1], first + i), load(xv[2], first + i)
        s2 = 1.0 + (x * x + y * y + z * z) * (1.0 / grid.core**2)  # (s/a)²
        a_over_s = 1.0 / sqrt(narrow(s2))
        inverse = widen(a_over_s) * (1.0 / grid.core)
        place = smaller((0.5 * grid.rate) * log(s2), grid.cells - _INSIDE)
        store(w.place, i, place)
        store(w.found, i, a_over_s)
        weight = load(mass, first + i) * (1.0 / grid.mass)
        rows = (x * inverse, y * inverse, z * inverse, place - floor(place), weight)
        for k, row in enumerate(rows):
            store(w.given, k * _ROW + i, narrow(row))
    a_over_s_row = batch.rows[_A_OVER_S * size : (_A_OVER_S + 1) * size]
    for i in range(size):
        w.cell[i] = np.int32(w.place[i])
        a_over_s_row[i] = w.found[0, i]


@inline
def _sort_by_cell(grid: Grid, w: Workspace, batch: Sorted) -> None:
    """Copy the rows of `w.given` to the batch, by a counting sort."""
    size = len(batch.slot)
    for k in range(grid.cells):
        w.filled[k] = 0
    for i in range(size):
        batch.slot[i] = w.filled[w.cell[i]]  # so far, counted from the start of its cell
        w.filled[w.cell[i]] += np.uint32(1)
    batch.starts[0] = 0
    for k in range(grid.cells):
        batch.starts[k + 1] = batch.starts[k] + w.filled[k]
    for i in range(size):
        batch.slot[i] += batch.starts[w.cell[i]]
    for k in range(_MASS + 1):
        row = batch.rows[k * size : (k + 1) * size]
        given = w.given[k]
        for i in range(size):
            row[batch.slot[i]] = given[i]


@routine
def drift(
    grid: Grid,
    xv: Array,
    gravity: Array,
    mass: Array,
    first: int,
    step: float,
    w: Workspace,
    batch: Sorted,
) -> None:
    """Kick the batch that begins at `first` by half a `step`, drift it by a whole one, and sort it."""
    end = first + len(batch.slot)
    for k in range(3):
        _add(xv[3 + k][first:end], 0.5 * step, gravity[k][first:end])
        _add(xv[k][first:end], step, xv[3 + k][first:end])
    _place_in_grid(grid, xv, mass, first, w, batch)
    _sort_by_cell(grid, w, batch)


@inline
def _columns(batch: Sorted, slot: int) -> tuple[Vec, Vec, Vec, Vec]:
    """Read x/s, y/s, z/s and t of LANES sorted particles."""
    size = len(batch.slot)
    return (
        load(batch.rows, slot),
        load(batch.rows, size + slot),
        load(batch.rows, 2 * size + slot),
        load(batch.rows, 3 * size + slot),
    )


@inline
def _three(memory: Array, first: int) -> tuple[Vec, Vec, Vec]:
    return (
        load(memory, first * LANES),
        load(memory, (first + 1) * LANES),
        load(memory, (first + 2) * LANES),
    )


@inline
def _add_group(w: Workspace, terms: int) -> None:
    """Add the harmonics of a group's four vectors, times their shares, to the sums."""
    a = _three(w.shares, 0)
    b = _three(w.shares, 3)
    c = _three(w.shares, 6)
    d = _three(w.shares, 9)
    for k in range(terms):
        of_a = load(w.harmonics, k * LANES)
        of_b = load(w.harmonics, (terms + k) * LANES)
        of_c = load(w.harmonics, (2 * terms + k) * LANES)
        of_d = load(w.harmonics, (3 * terms + k) * LANES)
        by_one, by_t, by_t2 = _three(w.sums, 3 * k)
        by_one = by_one + of_a * a[0] + of_b * b[0] + of_c * c[0] + of_d * d[0]
        store(w.sums, 3 * k * LANES, by_one)
        by_t = by_t + of_a * a[1] + of_b * b[1] + of_c * c[1] + of_d * d[1]
        store(w.sums, (3 * k + 1) * LANES, by_t)
        by_t2 = by_t2 + of_a * a[2] + of_b * b[2] + of_c * c[2] + of_d * d[2]
        store(w.sums, (3 * k + 2) * LANES, by_t2)


@routine
def deposit(grid: Grid, w: Workspace, batch: Sorted, out: Array) -> None:
    """Write the sums of m S_lm tᵏ to `out` (cell, k, term), for the cells that hold any particle."""
    terms = (grid.order + 1) ** 2
    for cell in range(grid.cells):
        begin, end = batch.starts[cell], batch.starts[cell + 1]
        if begin == end:
            continue
        for k in range(3 * terms):
            store(w.sums, k * LANES, narrow(0.0))
        for start in range(begin, end, _GROUP * LANES):
            for n in range(_GROUP):
                slot = min(start + n * LANES, end)
                x, y, z, t = _columns(batch, slot)
                if slot < end:
                    _harmonics(grid, x, y, z, w.harmonics, n * terms)
                m = load(batch.rows, _MASS * len(batch.slot) + slot)
                m *= load(w.ramp, max(LANES + slot - end, 0))  # lanes past the cell's end get none
                for k, share in enumerate((m, m * t, m * t * t)):
                    store(w.shares, (3 * n + k) * LANES, share)
            _add_group(w, terms)
        for k in range(terms):
            for power in range(3):
                out[cell, power, k] = sum_lanes(load(w.sums, (3 * k + power) * LANES))


@entry
def solve(bands: Array, moments: Array, starts: Array, out: Array) -> None:
    """Add up the `moments` of some batches, and write the coefficients (spline, term) of their field.

    `bands` holds each term's banded Cholesky factor (3, spline, term), and `out` starts as zeros.
    """
    count, terms = out.shape
    for batch in range(len(starts)):
        for cell in range(count - 2):
            if starts[batch, cell] < starts[batch, cell + 1]:
                one = moments[batch, cell, 0]
                t = moments[batch, cell, 1]
                t2 = moments[batch, cell, 2]
                for row, (a, b, c) in enumerate(_SPLINES):
                    target = out[cell + row]
                    for k in range(terms):
                        target[k] += a * one[k] + b * t[k] + c * t2[k]
    # Forward substitution, and then backward. The first band holds 1 over the diagonal.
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
        if not wanted:
            continue
        for k in range(table.shape[1]):
            i, j = source[0, k], source[1, k]
            p, q = factor[0, k], factor[1, k]
            low = p * field[cell, i] + q * field[cell, j]
            middle = p * field[cell + 1, i] + q * field[cell + 1, j]
            high = p * field[cell + 2, i] + q * field[cell + 2, j]
            quadratic = (0.5 * (low + middle), middle - low, 0.5 * (low + high) - middle)
            for power, value in enumerate(quadratic):
                table[cell, k, power] = 0.0 if abs(value) <= _NEGLIGIBLE else value


@inline
def _plus_term(total: _Quadratic, columns: Array, k: int, harmonic: Vec) -> _Quadratic:
    """Add a harmonic times the quadratic in column `k` of a cell's table."""
    column = columns[np.uint32(k)]
    return (
        total[0] + column[0] * harmonic,
        total[1] + column[1] * harmonic,
        total[2] + column[2] * harmonic,
    )


@inline
def _at(t: Vec, quadratic: _Quadratic) -> Vec:
    return quadratic[0] + t * (quadratic[1] + t * quadratic[2])


@inline
def _evaluate_field(grid: Grid, table: Array, w: Workspace, batch: Sorted) -> None:
    """Write s ∇Φ and Φ to `w.found`, in the grid's units and in the order of the cells."""
    terms = (grid.order + 1) ** 2
    lower = grid.order**2  # the terms of a derivative, which lacks the highest order
    for cell in range(grid.cells):
        columns = table[cell]
        # The last vector of a cell runs into the next, whose own results then overwrite it.
        for slot in range(batch.starts[cell], batch.starts[cell + 1], LANES):
            x, y, z, t = _columns(batch, slot)
            _harmonics(grid, x, y, z, w.harmonics, 0)
            phi = by_x = by_y = by_z = (narrow(0.0), narrow(0.0), narrow(0.0))
            # Two quadratics at a time are as many as the registers of AVX2 can hold.
            for k in range(lower):
                harmonic = load(w.harmonics, k * LANES)
                by_x = _plus_term(by_x, columns, terms + k, harmonic)
                by_y = _plus_term(by_y, columns, terms + lower + k, harmonic)
            gx, gy = _at(t, by_x), _at(t, by_y)
            for k in range(lower):
                harmonic = load(w.harmonics, k * LANES)
                by_z = _plus_term(by_z, columns, terms + 2 * lower + k, harmonic)
                phi = _plus_term(phi, columns, k, harmonic)
            for k in range(lower, terms):
                phi = _plus_term(phi, columns, k, load(w.harmonics, k * LANES))
            gz = _at(t, by_z)
            # Both t and x/s change with s, which adds a part along the radius.
            outward = grid.rate * (phi[1] + 2.0 * t * phi[2]) - (x * gx + y * gy + z * gz)
            rows = (gx + outward * x, gy + outward * y, gz + outward * z, _at(t, phi))
            for k, row in enumerate(rows):
                store(w.found, k * _ROW + slot, row)


@routine
def kick(
    grid: Grid,
    table: Array,
    black_hole: float,
    xv: Array,
    gravity: Array,
    first: int,
    step: float,
    w: Workspace,
    batch: Sorted,
) -> None:
    """Write a batch's acceleration and own potential to `gravity` (4, N), and kick it by half a `step`.

    The columns of `table` are the terms of Φ, then those of its three derivatives by x/s. A `black_hole`
    of this mass is at the origin, with Plummer softening a.
    """
    _evaluate_field(grid, table, w, batch)
    size = len(batch.slot)
    for i in range(size):  # back to the particles' own order
        slot = batch.slot[i]
        for k in range(4):
            w.given[k, i] = w.found[k, slot]

    end = first + size
    a_over_s_row = batch.rows[_A_OVER_S * size : (_A_OVER_S + 1) * size]
    potential_unit = grid.mass / grid.core
    force_unit = -potential_unit / grid.core
    point_mass_unit = -black_hole / grid.core**3
    for k in range(3):
        out = gravity[k][first:end]
        position = xv[k][first:end]
        gradient = w.given[k]
        for i in range(size):
            n = np.float64(a_over_s_row[i])
            out[i] = n * (force_unit * gradient[i] + point_mass_unit * n * n * position[i])
        _add(xv[3 + k][first:end], 0.5 * step, out)
    out = gravity[3][first:end]
    for i in range(size):
        out[i] = potential_unit * w.given[3, i]
