"""One step of the embedded Runge-Kutta method DOP853, with one orbit to a lane.

A state is nine vectors: the position, the velocity and the acceleration.
"""

from typing import TypeAlias

from triaxial.kernels.jit import inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import SingleTable, Table, acceleration, single_acceleration
from triaxial.kernels.simd import (
    LANES,
    Mask,
    Scratch,
    Vec,
    larger,
    load,
    scratch,
    smaller,
    splat,
    sqrt,
    store,
    where,
)

#: The single-precision table is used unless it is empty.
Tables: TypeAlias = tuple[Table, SingleTable]

# Where each part of a state begins, and its length.
_POSITION, _VELOCITY, _ACCELERATION = 0, 3, 6
STATE = 9

#: The stages of DOP853. In the tableau they are followed by the weights and two estimates of the error.
_STAGES = 12
_FIFTH_ORDER, _THIRD_ORDER = _STAGES + 1, _STAGES + 2
#: The vectors that hold the rates of x and v, at every stage and at the end of the step.
_RATES = 6 * (_STAGES + 1)
#: The weight of the third-order estimate in DOP853's formula for the error.
_THIRD_WEIGHT = 0.01
#: Keeps a denominator from being zero.
_TINY = 1e-300

#: The safety factor on the ideal step. More would take fewer steps, but more would be rejected.
_SAFETY = 0.85
#: Bounds on the ratio of one step to the last, since the error predicts the next only near by.
_MIN_GROWTH, _MAX_GROWTH = 0.2, 4.0
#: The least ratio of successive ideal steps that the predictive control extrapolates.
_MIN_TREND = 0.3
#: An error below this share of the tolerance says too little about the ideal step to set a trend.
_TREND_ERROR = 1e-4
#: Keeps the ideal step finite where the error is zero.
_MIN_ERROR = 1e-30


@inline
def _combine(weights: Array, count: int, rates: Scratch, first: int) -> tuple[Vec, Vec, Vec]:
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
def accelerate(tables: Tables, state: Scratch) -> None:
    """Fill in the acceleration of a state, from its position."""
    table, single = tables
    single_coefficients, _ = single
    x, y, z = load(state, 0), load(state, LANES), load(state, 2 * LANES)
    if len(single_coefficients):
        a = single_acceleration(table, single, x, y, z)
    else:
        a = acceleration(table, x, y, z)
    for k in range(3):
        store(state, (_ACCELERATION + k) * LANES, a[k])


@inline
def interpolate(old: Scratch, new: Scratch, i: int, h: float, t: float, out: Array) -> None:
    """Write lane `i` at a share `t` of a step, by quintic Hermite interpolation."""
    s = 1.0 - t
    inverse = 1.0 / h
    for k in range(3):
        x = (_POSITION + k) * LANES + i
        v = (_VELOCITY + k) * LANES + i
        a = (_ACCELERATION + k) * LANES + i
        mean = (new[x] - old[x]) * inverse
        # The chord, plus t (1 - t) times a cubic in Bernstein's form.
        b0 = old[v] - mean
        b3 = mean - new[v]
        b1 = 4.0 * b0 + 0.5 * h * old[a]
        b2 = 4.0 * b3 + 0.5 * h * new[a]
        cubic = s * s * (s * b0 + t * b1) + t * t * (s * b2 + t * b3)
        slope = s * s * (b1 - 3.0 * b0) + 2.0 * s * t * (b2 - b1) + t * t * (3.0 * b3 - b2)
        out[_POSITION + k] = old[x] + h * t * (mean + s * cubic)
        out[_VELOCITY + k] = mean + (s - t) * cubic + s * t * slope


@routine
def try_step(tables: Tables, tableau: Array, state: Scratch, h: Vec, trial: Scratch) -> Vec:
    """Advance `state` by `h` into `trial`, and return the relative error."""
    # The rates of (x, v) are (v, a), which are the last six vectors of a state.
    rates = scratch(_RATES)
    for k in range(6):
        store(rates, k * LANES, load(state, (_VELOCITY + k) * LANES))
    for stage in range(1, _STAGES + 1):
        for first in (_POSITION, _VELOCITY):
            change = _combine(tableau[stage], stage, rates, first)
            for k in range(3):
                at = (first + k) * LANES
                store(trial, at, load(state, at) + h * change[k])
        accelerate(tables, trial)
        for k in range(6):
            store(rates, (6 * stage + k) * LANES, load(trial, (_VELOCITY + k) * LANES))

    # The squared errors of the position and of the velocity are each judged against their own size.
    fifth = splat(0.0)
    third = splat(_TINY)
    for first in (_POSITION, _VELOCITY):
        e5 = _combine(tableau[_FIFTH_ORDER], _STAGES, rates, first)
        e3 = _combine(tableau[_THIRD_ORDER], _STAGES, rates, first)
        norm = splat(_TINY)
        for k in range(first, first + 3):
            old, new = load(state, k * LANES), load(trial, k * LANES)
            norm += old * old + new * new
        fifth += (e5[0] * e5[0] + e5[1] * e5[1] + e5[2] * e5[2]) / norm
        third += (e3[0] * e3[0] + e3[1] * e3[1] + e3[2] * e3[2]) / norm
    return abs(h) * fifth / sqrt(fifth + _THIRD_WEIGHT * third)


@inline
def next_size(ideals: Scratch, size: Vec, error: Vec, accepted: Mask) -> Vec:
    """Return the step to try after one of this `size`, whose `error` is in units of the tolerance.

    This is predictive step-size control. Towards a pericentre the ideal step keeps falling, and without
    extrapolating that trend every other step would be rejected. `ideals` keeps the last ideal step.
    """
    ideal = size / sqrt(sqrt(sqrt(larger(error, _MIN_ERROR))))  # the error goes as h⁸
    last_ideal = load(ideals, 0)
    fall = smaller(larger(ideal / last_ideal, _MIN_TREND), 1.0)
    trend = where(accepted & (last_ideal > 0.0), fall, 1.0)
    reliable = where(error > _TREND_ERROR, ideal, 0.0)
    store(ideals, 0, where(accepted, reliable, last_ideal))
    wanted = smaller(larger(_SAFETY * ideal * trend, _MIN_GROWTH * size), _MAX_GROWTH * size)
    return where(error >= 0.0, wanted, _MIN_GROWTH * size)  # the error may be NaN
