"""The Stäckel fudge for every direction of velocity at one position and speed: a shell.

The foci depend on energy alone, so all of a shell's directions share three coordinate lines. On
each, Q = 1 - E/Φ is fitted by a polynomial in δ over the part where E > Φ; this is done with one
shell to a lane. Turning points and integrals then need no more of the potential, and are left to
`triaxial.kernels.directions`. Q is fitted because 1/Φ is nearly polynomial in √r at any radius.
"""

import math

import numpy as np

from triaxial.kernels.bundles import bundled, store_parts
from triaxial.kernels.directions import (
    MAX_FIT,
    POLYNOMIAL,
    ROWS,
    TABLE_ROWS,
    ScaledLines,
    action,
    scale,
    tabulate,
)
from triaxial.kernels.families import SHORT_AXIS_TUBE
from triaxial.kernels.frame import EnergyTable, at_energy, locate, unit_vectors
from triaxial.kernels.fudge import Source, kinetic_energy, limits
from triaxial.kernels.jit import entry, routine
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.lines import LAMBDA, NU, Line, in_one_stride, others, through, y_at
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, potential
from triaxial.kernels.simd import (
    BUNDLE,
    LANES,
    Scratch,
    Vec,
    lane,
    larger,
    load,
    narrow,
    scratch,
    single_scratch,
    smaller,
    splat,
    sqrt,
    store,
    where,
    widen,
)

#: The ends of the fitted part need only this tolerance, since it is then widened.
_ENDS_TOLERANCE = 1e-2
#: Each end is widened by this share of the part, to hold every turning point despite that error,
_MARGIN = 0.02
#: and by this share of the whole line, so that it has a width even for a shell at rest.
_LEAST_MARGIN = 1e-12
#: Q is divided by its peak, which must not be zero.
_LEAST_PEAK = 1e-100

# Vectors of scratch memory: for the table of brackets, and for a bundle each of actions and families.
_TABLE_VECTORS = TABLE_ROWS * BUNDLE
_FOUND_VECTORS = 2 * BUNDLE


def fitting_rule(terms: int) -> Array:
    """Return Chebyshev-Lobatto nodes on [-1, 1], above the matrix from values to coefficients."""
    nodes = -np.cos(np.linspace(0.0, np.pi, terms))
    return np.vstack([nodes, np.linalg.inv(np.vander(nodes))])


@routine
def _fit(source: Source, line: Line, kinetic: Vec, rule: Array, rows: Scratch) -> Vec:
    """Write the scaled lines and their polynomials to `rows`, and return the unit of action."""
    # The star that moves along the line alone goes furthest on it: to where E = Φ.
    low, high, _ = limits(source, in_one_stride(line), splat(0.0), splat(0.0), _ENDS_TOLERANCE)
    margin = _MARGIN * (high - low) + _LEAST_MARGIN * line.high
    low, high = larger(low - margin, 0.0), smaller(high + margin, line.high)

    terms = rule.shape[1]
    values = scratch(MAX_FIT)
    peak = larger(kinetic / (kinetic - source.energy), _LEAST_PEAK)
    for node in range(terms):
        delta = low + (high - low) * (0.5 + 0.5 * rule[0, node])
        kinetic_there, _ = kinetic_energy(source, delta, y_at(line, delta))
        q = kinetic_there / (kinetic_there - source.energy)
        store(values, node * LANES, q)
        peak = larger(q, peak)

    inverse = 1.0 / peak
    for k in range(terms):
        coefficient = splat(0.0)
        for node in range(terms):
            coefficient += rule[k + 1, node] * load(values, node * LANES)
        store(rows, (POLYNOMIAL + k) * LANES, narrow(coefficient * inverse))
    return scale(line, low, high, kinetic, -source.energy, peak, rows)


@routine
def _on_line(
    rows: Scratch,
    terms: int,
    which: int,
    unit: Vec,
    rule: Array,
    tolerance: float,
    squares: Array,
    actions: Array,
    families: Array,
) -> None:
    """Fill one line's `actions` (up to LANES shells, D), and add its part of the `families`."""
    count, directions = actions.shape
    table = single_scratch(_TABLE_VECTORS)
    found = single_scratch(_FOUND_VECTORS)
    for first in range(0, count, BUNDLE):
        lines = ScaledLines(rows, first, terms)
        tabulate(lines, table, which == LAMBDA)
        for d in range(0, directions, LANES):
            kj, kk = others(which, load(squares[0], d), load(squares[1], d), load(squares[2], d))
            if which == LAMBDA:  # compiled twice, so that neither loop tests for its kind of line
                j, clear = action(lines, table, bundled(kj), bundled(kk), True, rule, tolerance)
            else:
                j, clear = action(lines, table, bundled(kj), bundled(kk), False, rule, tolerance)
            store_parts(found, 0, j)
            family_part = which + 1.0  # CLEAR_LAMBDA or CLEAR_MU; that of ν is not used
            store_parts(found, 1, where(clear, family_part, 0.0))
            for part in range(min(BUNDLE, count - first)):
                at = (first + part) * directions + d
                store(actions, at, lane(unit, first + part) * widen(load(found, part * LANES)))
                if which < NU:
                    family = widen(load(found, (BUNDLE + part) * LANES))
                    if which != LAMBDA:
                        family += load(families, at)
                    store(families, at, family)


@routine
def _angular_momenta(
    shells: Array, squares: Array, about_z: Array, rest: Array, families: Array
) -> None:
    """Fill in |L_z| and L - |L_z|, which are the other two actions in a sphere."""
    for i in range(len(shells)):
        x, y, z = shells[i, 0], shells[i, 1], shells[i, 2]
        speed = shells[i, 3]
        most_lz = speed * math.sqrt(x * x + y * y)
        most_l = speed * math.sqrt(x * x + y * y + z * z)
        for d in range(0, squares.shape[1], LANES):
            cos2_mu, cos2_nu = widen(load(squares[1], d)), widen(load(squares[2], d))
            lz = most_lz * sqrt(cos2_mu)
            store(about_z[i], d, lz)
            store(rest[i], d, larger(most_l * sqrt(cos2_mu + cos2_nu) - lz, 0.0))
            store(families[i], d, splat(SHORT_AXIS_TUBE))


@entry
def shell_actions(
    table: Table,
    energies: EnergyTable,
    spherical: bool,
    rules: Array,
    tolerance: float,
    fits: tuple[Array, Array, Array],
    shells: Array,
    squares: Array,
    actions: Array,
    families: Array,
    axes: Array,
) -> None:
    """Find the actions of `shells` (S, 4: position, speed) in D directions.

    `squares` (3, D) holds the squared direction cosines along λ, μ and ν; D is a multiple of LANES.
    It and the `rules` are in single precision.
    The results are `actions` (3, S, D), `families` (S, D) and the unit vectors `axes` (S, 9).
    """
    _, lowest, _, _ = table
    rows = single_scratch(ROWS)
    for first in range(0, len(shells), LANES):
        x, y, z = gather(shells, first, 0), gather(shells, first, 1), gather(shells, first, 2)
        speed = gather(shells, first, 3)
        kinetic = 0.5 * speed * speed
        energy = potential(table, x * x, y * y, z * z) + kinetic
        a, b, reach2 = at_energy(energies, energy)
        frame = locate(x, y, z, a, b, math.sqrt(lowest))
        vectors = unit_vectors(frame)
        for k in range(9):
            scatter(axes, first, k, vectors[k // 3][k % 3])
        for which in range(1 if spherical else 3):
            line, track = through(frame, which, reach2)
            unit = _fit(Source(table, track, energy), line, kinetic, fits[which], rows)
            _on_line(
                rows,
                terms=fits[which].shape[1],
                which=which,
                unit=unit,
                rule=rules[which],
                tolerance=tolerance,
                squares=squares,
                actions=actions[which][first : first + LANES],
                families=families[first:],
            )
    if spherical:
        _angular_momenta(shells, squares, actions[1], actions[2], families)
