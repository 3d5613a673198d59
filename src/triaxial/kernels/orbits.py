"""Orbit integration: an embedded Runge-Kutta pair, with one orbit and one step size to a lane."""

import math

from triaxial.arrays import Array
from triaxial.kernels.jit import entry
from triaxial.kernels.lanes import gather
from triaxial.kernels.multipole import Table, acceleration
from triaxial.kernels.simd import (
    LANES,
    any_lane,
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

_MAX_STEPS = 2_000_000  # between two outputs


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
    error estimates. An orbit that cannot be followed becomes NaN.
    """
    stages = tableau.shape[1]
    state, trial, rates = scratch(6), scratch(6), scratch(72)
    for first in range(0, len(stars), LANES):
        unit = gather(units, first, 0)
        for k in range(6):
            store(state, k * LANES, gather(stars, first, k))
        step, previous = splat(math.inf), 0.0
        for output in range(len(times)):
            span = unit * (times[output] - previous)
            left, sign, previous = abs(span), where(span < 0.0, -1.0, splat(1.0)), times[output]
            for _ in range(_MAX_STEPS):
                if not any_lane(left > 0.0):
                    break
                size = where(left > 2.0 * step, step, where(left > step, 0.5 * left, left))
                h = sign * size
                for stage in range(stages + 1):
                    for k in range(6):
                        change = splat(0.0)
                        for j in range(stage):
                            change += tableau[stage, j] * load(rates, (6 * j + k) * LANES)
                        store(trial, k * LANES, load(state, k * LANES) + h * change)
                    if stage < stages:
                        pull = acceleration(
                            table, load(trial, 0), load(trial, LANES), load(trial, 2 * LANES)
                        )
                        for k in range(3):
                            store(rates, (6 * stage + k) * LANES, load(trial, (3 + k) * LANES))
                            store(rates, (6 * stage + 3 + k) * LANES, pull[k])
                fifth, third = splat(0.0), splat(1e-300)
                for part in range(2):
                    norm, e5, e3 = splat(1e-300), splat(0.0), splat(0.0)
                    for k in range(3 * part, 3 * part + 3):
                        p, q = splat(0.0), splat(0.0)
                        for j in range(stages):
                            p += tableau[stages + 1, j] * load(rates, (6 * j + k) * LANES)
                            q += tableau[stages + 2, j] * load(rates, (6 * j + k) * LANES)
                        old, new = load(state, k * LANES), load(trial, k * LANES)
                        norm, e5, e3 = norm + old * old + new * new, e5 + p * p, e3 + q * q
                    fifth, third = fifth + e5 / norm, third + e3 / norm
                error = size * fifth / (tolerance * sqrt(fifth + 0.01 * third))
                active = left > 0.0
                # At the very centre of a cusp the force jumps, and no step is small enough.
                taken = active & ((error <= 1.0) | (size < 1e-14 * abs(span)))
                for k in range(6):
                    store(
                        state,
                        k * LANES,
                        where(taken, load(trial, k * LANES), load(state, k * LANES)),
                    )
                left = where(taken, left - size, left)
                factor = smaller(larger(0.85 / sqrt(sqrt(sqrt(error))), 0.2), 4.0)
                step = where(active, size * factor, step)
                left = where(abs(load(state, 0)) < math.inf, left, 0.0)
            for k in range(6):
                values = where(left > 0.0, math.nan, load(state, k * LANES))
                store(state, k * LANES, values)
                for i in range(min(LANES, len(stars) - first)):
                    out[first + i, output, k] = lane(values, i)
