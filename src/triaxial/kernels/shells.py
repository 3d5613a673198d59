"""The Stäckel fudge for every direction of velocity at one position and speed: a shell.

The foci depend on energy alone, so all of a shell's directions share three coordinate lines. On
each, Q = 1 - E/Φ is fitted by a polynomial in δ over the part where E > Φ; this is done with one
shell to a lane. Turning points and integrals then need no more of the potential, and are left to
`triaxial.kernels.directions`. Q is fitted because 1/Φ is nearly polynomial in √r at any radius.
"""

import math
from typing import Any

import numpy as np

from triaxial.kernels.bundles import bundled, store_parts
from triaxial.kernels.directions import MAX_FIT, POLYNOMIAL, ROWS, action, scale, tabulate
from triaxial.kernels.frame import EnergyTable, at_energy, locate, unit_vectors
from triaxial.kernels.fudge import kinetic_energy, limits
from triaxial.kernels.jit import entry, routine
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.lines import Line, Track, in_one_stride, others, through, y_at
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, potential
from triaxial.kernels.simd import (
    BUNDLE,
    LANES,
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

_PLACES, _FOUND = 4 * BUNDLE, 2 * BUNDLE  # vectors of scratch memory


def fitting_rule(terms: int) -> Array:
    """Return Chebyshev-Lobatto nodes on [-1, 1], above the matrix from values to coefficients."""
    nodes = -np.cos(np.linspace(0.0, np.pi, terms))
    return np.vstack([nodes, np.linalg.inv(np.vander(nodes))])


@routine
def _fit(source: tuple[Table, Track, Vec], line: Line, kinetic: Vec, rule: Array, rows: Any) -> Vec:
    """Write the scaled lines and their polynomials to `rows`, and return the unit of action."""
    low, high, _ = limits(source, in_one_stride(line), splat(0.0), splat(0.0), 1e-2)
    spare = 0.02 * (high - low) + 1e-12 * line.high
    low, high = larger(low - spare, 0.0), smaller(high + spare, line.high)
    terms, values = rule.shape[1], scratch(MAX_FIT)
    peak = larger(kinetic / (kinetic - source[2]), 1e-100)
    for node in range(terms):
        delta = low + (high - low) * (0.5 + 0.5 * rule[0, node])
        there, _ = kinetic_energy(source, delta, y_at(line, delta))
        q = there / (there - source[2])
        store(values, node * LANES, q)
        peak = larger(q, peak)
    inverse = 1.0 / peak
    for k in range(terms):
        coefficient = splat(0.0)
        for node in range(terms):
            coefficient += rule[k + 1, node] * load(values, node * LANES)
        store(rows, (POLYNOMIAL + k) * LANES, narrow(coefficient * inverse))
    return scale(line, low, high, kinetic, -source[2], peak, rows)


@routine
def _on_line(
    rows: Any,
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
    places, found = single_scratch(_PLACES), single_scratch(_FOUND)
    for first in range(0, count, BUNDLE):
        shells = rows, first, terms
        tabulate(shells, places, which == 0)
        for d in range(0, directions, LANES):
            kj, kk = others(which, load(squares[0], d), load(squares[1], d), load(squares[2], d))
            if which == 0:  # compiled twice, so that neither loop tests for its kind of line
                j, clear = action(shells, places, bundled(kj), bundled(kk), True, rule, tolerance)
            else:
                j, clear = action(shells, places, bundled(kj), bundled(kk), False, rule, tolerance)
            store_parts(found, 0, j)
            store_parts(found, 1, where(clear, which + 1.0, 0.0))
            for part in range(min(BUNDLE, count - first)):
                at = (first + part) * directions + d
                store(actions, at, lane(unit, first + part) * widen(load(found, part * LANES)))
                if which < 2:
                    family = widen(load(found, (BUNDLE + part) * LANES))
                    store(families, at, family + load(families, at) if which else family)


@routine
def _angular_momenta(
    shells: Array, squares: Array, about_z: Array, rest: Array, families: Array
) -> None:
    """Fill in |L_z| and L - |L_z|, which are the other two actions in a sphere."""
    for i in range(len(shells)):
        x, y, z, speed = shells[i, 0], shells[i, 1], shells[i, 2], shells[i, 3]
        across, whole = speed * math.sqrt(x * x + y * y), speed * math.sqrt(x * x + y * y + z * z)
        for d in range(0, squares.shape[1], LANES):
            c1, c2 = widen(load(squares[1], d)), widen(load(squares[2], d))
            lz = across * sqrt(c1)
            store(about_z[i], d, lz)
            store(rest[i], d, larger(whole * sqrt(c1 + c2) - lz, 0.0))
            store(families[i], d, splat(1.0))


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
    rows = single_scratch(ROWS)
    for first in range(0, len(shells), LANES):
        x, y, z = gather(shells, first, 0), gather(shells, first, 1), gather(shells, first, 2)
        speed = gather(shells, first, 3)
        kinetic = 0.5 * speed * speed
        energy = potential(table, x * x, y * y, z * z) + kinetic
        a, b, reach2 = at_energy(energies, energy)
        frame = locate(x, y, z, a, b, math.sqrt(table[1]))
        vectors = unit_vectors(frame)
        for k in range(9):
            scatter(axes, first, k, vectors[k // 3][k % 3])
        for which in range(1 if spherical else 3):
            line, track = through(frame, which, reach2)
            unit = _fit((table, track, energy), line, kinetic, fits[which], rows)
            _on_line(
                rows,
                fits[which].shape[1],
                which,
                unit,
                rules[which],
                tolerance,
                squares,
                actions[which][first : first + LANES],
                families[first:],
            )
    if spherical:
        _angular_momenta(shells, squares, actions[1], actions[2], families)
