"""Orbit integration: an embedded Runge-Kutta pair, with one orbit to a lane.

Each lane has its own step size and its own next output, and takes a new star when its own is done.
So none waits for another's pericentre.
"""

import math
from typing import Any

from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import Table, acceleration
from triaxial.kernels.simd import (
    LANES,
    Vec,
    any_lane,
    larger,
    load,
    scratch,
    smaller,
    splat,
    sqrt,
    store,
    where,
)

_STAGES = 12
_MAX_STEPS = 2e7  # between two outputs


@inline
def _combine(weights: Array, count: int, rates: Any, first: int) -> tuple[Vec, Vec, Vec]:
    """Sum three components of the first `count` stages' rates, from component `first`."""
    x, y, z = splat(0.0), splat(0.0), splat(0.0)
    for j in range(count):
        if weights[j] != 0.0:
            at = (6 * j + first) * LANES
            x += weights[j] * load(rates, at)
            y += weights[j] * load(rates, at + LANES)
            z += weights[j] * load(rates, at + 2 * LANES)
    return x, y, z


@routine
def _step(table: Table, tableau: Array, state: Any, h: Vec, trial: Any) -> Vec:
    """Advance `state` by `h` into `trial`, and return the relative error of the step."""
    rates = scratch(72)
    for stage in range(_STAGES + 1):
        for first in (0, 3):
            change = _combine(tableau[stage], stage, rates, first)
            for k in range(3):
                at = (first + k) * LANES
                store(trial, at, load(state, at) + h * change[k])
        if stage < _STAGES:
            pull = acceleration(table, load(trial, 0), load(trial, LANES), load(trial, 2 * LANES))
            for k in range(3):
                store(rates, (6 * stage + k) * LANES, load(trial, (3 + k) * LANES))
                store(rates, (6 * stage + 3 + k) * LANES, pull[k])
    fifth, third = splat(0.0), splat(1e-300)
    for first in (0, 3):
        p = _combine(tableau[_STAGES + 1], _STAGES, rates, first)
        q = _combine(tableau[_STAGES + 2], _STAGES, rates, first)
        norm = splat(1e-300)
        for k in range(first, first + 3):
            old, new = load(state, k * LANES), load(trial, k * LANES)
            norm += old * old + new * new
        fifth += (p[0] * p[0] + p[1] * p[1] + p[2] * p[2]) / norm
        third += (q[0] * q[0] + q[1] * q[1] + q[2] * q[2]) / norm
    return abs(h) * fifth / sqrt(fifth + 0.01 * third)


@entry
def integrate(
    table: Table,
    tableau: Array,
    tolerance: float,
    stars: Array,
    units: Array,
    times: Array,
    out: Array,
) -> None:
    """Fill `out` (N, T, 6) with the orbits of `stars` (N, 6) at `times` (T,) × `units` (N, 1).

    `tableau` holds the rows of DOP853: its stages, its weights, and its fifth- and third-order
    error estimates. Where an orbit cannot be followed, the rest of its row is left as it was.
    """
    state, trial, step = scratch(6), scratch(6), scratch(1)
    # For each lane: its star, its next output, the signed time to that from the last, what is left
    # of that time, and the steps spent on it.
    star, output, span, left, spent = scratch(1), scratch(1), scratch(1), scratch(1), scratch(1)
    for k in range(6):
        store(state, k * LANES, splat(1.0))
    for idle in (step, span, left):
        store(idle, 0, splat(0.0))
    store(output, 0, splat(len(times)))
    waiting = 0 if len(times) else len(stars)
    while True:
        for i in range(LANES):
            if output[i] == len(times) and waiting < len(stars):
                for k in range(6):
                    state[k * LANES + i] = stars[waiting, k]
                star[i], output[i], spent[i], step[i] = waiting, 0.0, 0.0, math.inf
                span[i] = units[waiting, 0] * times[0]
                left[i], waiting = abs(span[i]), waiting + 1
        if not any_lane(load(output, 0) < len(times)):
            return
        rest, interval, last = load(left, 0), load(span, 0), load(step, 0)
        size = where(rest > 2.0 * last, last, where(rest > last, 0.5 * rest, rest))
        error = _step(table, tableau, state, where(interval < 0.0, -size, size), trial) / tolerance
        # At the very centre of a cusp the force jumps, and no step is small enough.
        taken = (rest > 0.0) & ((error <= 1.0) | (size < 1e-14 * abs(interval)))
        for k in range(6):
            store(state, k * LANES, where(taken, load(trial, k * LANES), load(state, k * LANES)))
        store(left, 0, where(taken, rest - size, rest))
        factor = smaller(larger(0.85 / sqrt(sqrt(sqrt(error))), 0.2), 4.0)
        store(step, 0, where(rest > 0.0, size * factor, last))
        for i in range(LANES):
            n = int(output[i])
            if n == len(times):
                continue
            row, spent[i] = int(star[i]), spent[i] + 1.0
            if left[i] == 0.0:
                for k in range(6):
                    out[row, n, k] = state[k * LANES + i]
                span[i] = units[row, 0] * (times[min(n + 1, len(times) - 1)] - times[n])
                output[i], left[i], spent[i] = n + 1.0, abs(span[i]), 0.0
            elif spent[i] > _MAX_STEPS or math.isnan(state[i] + left[i]):
                output[i], left[i] = len(times), 0.0
