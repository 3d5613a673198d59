"""The Stäckel fudge for every direction of velocity at one position and speed: a shell.

The foci depend on energy alone, so all of a shell's directions share three coordinate lines. On
each, Q = 1 - E/Φ is fitted by a polynomial in δ over the part where E > Φ; this is done with one
shell to a lane. Turning points and integrals then need no more of the potential, and run with one
direction to a lane. Q is fitted because 1/Φ is nearly polynomial in √r at any radius.
"""

import math
from typing import Any

import numpy as np

from triaxial.kernels.frame import EnergyTable, at_energy, locate, unit_vectors
from triaxial.kernels.fudge import kinetic_energy, limits
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.lanes import gather, scatter
from triaxial.kernels.lines import Line, Track, integrator, others, through, y_at
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, potential
from triaxial.kernels.simd import (
    LANES,
    Vec,
    lane,
    larger,
    load,
    scratch,
    smaller,
    splat,
    sqrt,
    store,
    where,
)

MAX_FIT = 24


def fitting_rule(terms: int) -> Array:
    """Return Chebyshev-Lobatto nodes on [-1, 1], above the matrix from values to coefficients."""
    nodes = -np.cos(np.linspace(0.0, np.pi, terms))
    return np.vstack([nodes, np.linalg.inv(np.vander(nodes))])


@inline
def _fitted_energy(
    source: tuple[Any, int, int, float, float, float], delta: Vec, y: Vec
) -> tuple[Vec, Vec]:
    coefficients, shell, terms, middle, rate, depth = source
    t = (delta - middle) * rate
    t2 = t * t
    odd, even = splat(coefficients[shell]), splat(coefficients[LANES + shell])
    for k in range(2, terms, 2):
        odd = odd * t2 + coefficients[k * LANES + shell]
        even = even * t2 + coefficients[(k + 1) * LANES + shell]
    q = odd * t + even
    return depth * q, larger(1.0 - q, 1e-12)


_, _action = integrator(_fitted_energy)


@routine
def _fit(source: tuple[Table, Track, Vec], line: Line, rule: Array, out: Any) -> tuple[Vec, Vec]:
    """Write the coefficients of Q to `out`, and return the range of δ that they cover."""
    low, high, _ = limits(source, line, splat(0.0), splat(0.0), 1e-2)
    spare = 0.02 * (high - low) + 1e-12 * line.high
    low, high = larger(low - spare, 0.0), smaller(high + spare, line.high)
    terms = rule.shape[1]
    for k in range(terms):
        store(out, k * LANES, splat(0.0))
    for node in range(terms):
        delta = low + (high - low) * (0.5 + 0.5 * rule[0, node])
        kinetic, _ = kinetic_energy(source, delta, y_at(line, delta))
        q = kinetic / (kinetic - source[2])
        for k in range(terms):
            store(out, k * LANES, load(out, k * LANES) + rule[k + 1, node] * q)
    return low, high


@inline
def _one(values: Vec, i: int) -> Vec:
    return splat(lane(values, i))


@inline
def _shared(a: Line, low: Vec, high: Vec, i: int) -> Line:
    """Copy lane `i` of a line to every lane."""
    return Line(
        _one(a.w0, i),
        _one(a.w1, i),
        _one(a.d1, i),
        _one(a.start, i),
        _one(low, i),
        _one(high, i),
        _one(a.near, i),
        _one(a.far, i),
        _one(a.gj, i),
        _one(a.gk, i),
        _one(a.gj_star, i),
        _one(a.gk_star, i),
        a.outward,
        a.gk_slope,
        a.strides,
    )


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
    The results are `actions` (3, S, D), `families` (S, D) and the unit vectors `axes` (S, 9).
    """
    count, directions = len(shells), squares.shape[1]
    coefficients = scratch(MAX_FIT)
    for first in range(0, count, LANES):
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
            low, high = _fit((table, track, energy), line, fits[which], coefficients)
            for i in range(min(LANES, count - first)):
                shared, total = _shared(line, low, high, i), lane(kinetic, i)
                middle, width = 0.5 * lane(low + high, i), lane(high - low, i)
                source = (
                    coefficients,
                    i,
                    fits[which].shape[1],
                    middle,
                    2.0 / width,
                    -lane(energy, i),
                )
                for d in range(0, directions, LANES):
                    c0, c1, c2 = (
                        load(squares, d),
                        load(squares, directions + d),
                        load(squares, 2 * directions + d),
                    )
                    kj, kk = others(which, total * c0, total * c1, total * c2)
                    j, clear = _action(source, shared, kj, kk, rules[which], tolerance)
                    at = (first + i) * directions + d
                    store(actions, which * count * directions + at, j)
                    if spherical:
                        lz = _one(speed * sqrt(x * x + y * y), i) * sqrt(c1)
                        momentum = _one(speed * sqrt(x * x + y * y + z * z), i) * sqrt(c1 + c2)
                        store(actions, count * directions + at, lz)
                        store(actions, 2 * count * directions + at, larger(momentum - lz, 0.0))
                        store(families, at, splat(1.0))
                    elif which == 0:
                        store(families, at, where(clear, 1.0, splat(0.0)))
                    elif which == 1:
                        store(families, at, load(families, at) + where(clear, 2.0, splat(0.0)))
