"""Orbit integration: an embedded Runge-Kutta pair, with one orbit to a lane.

Each lane has its own step size and its own next output, and takes a new star when its own is done.
So none waits for another's pericentre.
"""

import math
from typing import Any, TypeAlias

from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import RoughTable, Table, acceleration, rough_acceleration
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

#: The rough table is used unless it is empty.
Tables: TypeAlias = tuple[Table, RoughTable]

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
def _accelerate(tables: Tables, state: Any) -> None:
    (table, rough), x, y, z = tables, load(state, 0), load(state, LANES), load(state, 2 * LANES)
    pull = (
        rough_acceleration(table, rough, x, y, z) if len(rough[0]) else acceleration(table, x, y, z)
    )
    for k in range(3):
        store(state, (6 + k) * LANES, pull[k])


@inline
def _interpolate(old: Any, new: Any, i: int, h: float, t: float, out: Array) -> None:
    """Write lane `i` at a share `t` of a step, by the quintic that has x, v and a of both ends."""
    s, inverse = 1.0 - t, 1.0 / h
    for k in range(3):
        at, speed, pull = k * LANES + i, (3 + k) * LANES + i, (6 + k) * LANES + i
        mean = (new[at] - old[at]) * inverse
        # The chord, plus t (1 - t) times a cubic in Bernstein's form.
        b0, b3 = old[speed] - mean, mean - new[speed]
        b1, b2 = 4.0 * b0 + 0.5 * h * old[pull], 4.0 * b3 + 0.5 * h * new[pull]
        cubic = s * s * (s * b0 + t * b1) + t * t * (s * b2 + t * b3)
        slope = s * s * (b1 - 3.0 * b0) + 2.0 * s * t * (b2 - b1) + t * t * (3.0 * b3 - b2)
        out[k] = old[at] + h * t * (mean + s * cubic)
        out[3 + k] = mean + (s - t) * cubic + s * t * slope


@routine
def _step(tables: Tables, tableau: Array, state: Any, h: Vec, trial: Any) -> Vec:
    """Advance `state` (x, v and the acceleration) by `h` into `trial`; return the relative error."""
    rates = scratch(78)
    for k in range(6):
        store(rates, k * LANES, load(state, (3 + k) * LANES))
    for stage in range(1, _STAGES + 1):
        for first in (0, 3):
            change = _combine(tableau[stage], stage, rates, first)
            for k in range(3):
                at = (first + k) * LANES
                store(trial, at, load(state, at) + h * change[k])
        _accelerate(tables, trial)
        for k in range(6):
            store(rates, (6 * stage + k) * LANES, load(trial, (3 + k) * LANES))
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
    tables: Tables,
    tableau: Array,
    tolerance: float,
    stars: Array,
    units: Array,
    times: Array,
    parts: int,
    firsts: Array,
    out: Array,
) -> None:
    """Follow `stars` (N, 6) to `times` (T,) × `units` (N, 1); each fills rows of `out` from its `firsts`.

    `tableau` holds the rows of DOP853: its stages, its weights, and its fifth- and third-order
    error estimates. Where an orbit cannot be followed, the rest of it is NaN.

    Each interval gives so many evenly spaced outputs, or `parts`. All but its last are
    interpolated, which saves steps, and are a few hundred times less accurate than the `tolerance`.
    """
    state, trial, step = scratch(9), scratch(9), scratch(1)
    earlier = scratch(1)
    filled, sizes = scratch(1), scratch(1)
    # For each lane: its star, its next output, the signed time to that from the last, what is left
    # of that time, and the steps spent on it.
    star, output, span, left, spent = scratch(1), scratch(1), scratch(1), scratch(1), scratch(1)
    for k in range(6):
        store(state, k * LANES, splat(1.0))
    for idle in (step, span, left, earlier):
        store(idle, 0, splat(0.0))
    store(output, 0, splat(len(times)))
    waiting = 0 if len(times) else len(stars)
    while True:
        before = waiting
        for i in range(LANES):
            if output[i] == len(times) and waiting < len(stars):
                for k in range(6):
                    state[k * LANES + i] = stars[waiting, k]
                star[i], output[i], spent[i], step[i] = waiting, 0.0, 0.0, math.inf
                span[i] = units[waiting, 0] * times[0]
                left[i], waiting = abs(span[i]), waiting + 1
                filled[i] = earlier[i] = 0.0
        if not any_lane(load(output, 0) < len(times)):
            return
        if waiting > before:
            _accelerate(tables, state)
        rest, interval, last = load(left, 0), load(span, 0), load(step, 0)
        size = where(rest > 2.0 * last, last, where(rest > last, 0.5 * rest, rest))
        error = _step(tables, tableau, state, where(interval < 0.0, -size, size), trial) / tolerance
        # At the very centre of a cusp the force jumps, and no step is small enough.
        taken = (rest > 0.0) & ((error <= 1.0) | (size < 1e-14 * abs(interval)))
        store(sizes, 0, where(taken, size, 0.0))
        for i in range(LANES * (parts > 1)):
            gap = abs(span[i]) / parts
            while sizes[i] > 0.0 and filled[i] < parts - 1:
                beyond = left[i] - (parts - 1 - filled[i]) * gap
                if beyond > sizes[i]:
                    break
                target = out[firsts[int(star[i])] + int(output[i] * parts + filled[i])]
                _interpolate(
                    state, trial, i, math.copysign(sizes[i], span[i]), beyond / sizes[i], target
                )
                filled[i] += 1.0
        for k in range(9):
            store(state, k * LANES, where(taken, load(trial, k * LANES), load(state, k * LANES)))
        store(left, 0, where(taken, rest - size, rest))
        # Towards a pericentre the step that just meets the tolerance keeps falling, and a step sized
        # by the last error alone would fail every other time. So that fall is carried forward.
        ideal, known = size / sqrt(sqrt(sqrt(larger(error, 1e-30)))), load(earlier, 0)
        trend = where(taken & (known > 0.0), smaller(larger(ideal / known, 0.3), 1.0), 1.0)
        store(earlier, 0, where(taken, where(error > 1e-4, ideal, 0.0), known))
        wanted = smaller(larger(0.85 * ideal * trend, 0.2 * size), 4.0 * size)
        store(step, 0, where(rest > 0.0, where(error >= 0.0, wanted, 0.2 * size), last))
        for i in range(LANES):
            n = int(output[i])
            if n == len(times):
                continue
            row, spent[i] = int(star[i]), spent[i] + 1.0
            if left[i] == 0.0:
                for k in range(6):
                    out[firsts[row] + (n + 1) * parts - 1, k] = state[k * LANES + i]
                span[i] = units[row, 0] * (times[min(n + 1, len(times) - 1)] - times[n])
                output[i], left[i], spent[i], filled[i] = n + 1.0, abs(span[i]), 0.0, 0.0
            elif spent[i] > _MAX_STEPS or math.isnan(state[i] + left[i]):
                for rest_of_row in out[firsts[row] + n * parts : firsts[row] + len(times) * parts]:
                    for k in range(6):
                        rest_of_row[k] = math.nan
                output[i], left[i] = len(times), 0.0
