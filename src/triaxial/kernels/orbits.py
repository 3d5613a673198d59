"""Orbit integration: the embedded Runge-Kutta method DOP853, with one orbit to a lane.

Each lane has its own step size and its own next output, and takes a new star when its own is done.
So none waits for another's pericentre. One pass of `integrate` does this:

1. Idle lanes take new stars.
2. Every lane tries a step, which is cut short where it would pass the end of an interval.
3. Where the error is small enough the step is accepted, and any outputs within it are interpolated.
4. The error sets the size of the next step.
5. Lanes at the end of an interval write their state, and begin the next one or fall idle.

A state is nine vectors: the position, the velocity and the acceleration.
"""

import math
from typing import NamedTuple, TypeAlias

from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.memory import Array
from triaxial.kernels.multipole import SingleTable, Table, acceleration, single_acceleration
from triaxial.kernels.simd import (
    LANES,
    Mask,
    Scratch,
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

#: The single-precision table is used unless it is empty.
Tables: TypeAlias = tuple[Table, SingleTable]

# Where each part of a state begins, and its length.
_POSITION, _VELOCITY, _ACCELERATION = 0, 3, 6
_STATE = 9

#: The stages of DOP853. In the tableau they are followed by the weights and two estimates of the error.
_STAGES = 12
_FIFTH_ORDER, _THIRD_ORDER = _STAGES + 1, _STAGES + 2
#: The vectors that hold the rates of x and v, at every stage and at the end of the step.
_RATES = 6 * (_STAGES + 1)
#: The weight of the third-order estimate in DOP853's formula for the error.
_THIRD_WEIGHT = 0.01
#: Keeps a denominator from being zero.
_TINY = 1e-300

#: An orbit that takes more steps than this between two outputs is given up, so that a call ends.
_MAX_STEPS = 2e7
#: A step below this share of its interval is accepted whatever its error. At the very centre of a cusp
#: the force jumps, and no step is small enough.
_MIN_STEP = 1e-14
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


class _Progress(NamedTuple):
    """How far each lane has come. Every field is one vector, so whole numbers are held as doubles."""

    star: Scratch
    interval: Scratch  # the index in `times` of its end; len(times) in an idle lane
    span: Scratch  # its signed length
    left: Scratch  # what remains of that, without the sign
    tries: Scratch  # steps tried in it
    filled: Scratch  # outputs interpolated in it
    step: Scratch  # the size to try next
    ideal: Scratch  # the size that would just have met the tolerance in the last step; 0 if unknown


class _Outputs(NamedTuple):
    """When outputs are wanted, and where they go; see `integrate`."""

    units: Array
    times: Array
    parts: int
    firsts: Array
    rows: Array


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
def _accelerate(tables: Tables, state: Scratch) -> None:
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
def _interpolate(old: Scratch, new: Scratch, i: int, h: float, t: float, out: Array) -> None:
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
def _step(tables: Tables, tableau: Array, state: Scratch, h: Vec, trial: Scratch) -> Vec:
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
        _accelerate(tables, trial)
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
def _make_idle(lanes: _Progress, state: Scratch, outputs: _Outputs) -> None:
    """Mark every lane as idle. It takes steps like the others, so it needs a harmless state."""
    for k in range(6):
        store(state, k * LANES, splat(1.0))
    for field in (lanes.step, lanes.span, lanes.left, lanes.ideal):
        store(field, 0, splat(0.0))
    store(lanes.interval, 0, splat(len(outputs.times)))


@inline
def _take_stars(
    lanes: _Progress, state: Scratch, outputs: _Outputs, stars: Array, started: int
) -> int:
    """Give idle lanes the stars that follow those `started`, and return how many are started then."""
    for i in range(LANES):
        if lanes.interval[i] == len(outputs.times) and started < len(stars):
            for k in range(6):
                state[k * LANES + i] = stars[started, k]
            lanes.star[i] = started
            lanes.interval[i] = 0.0
            lanes.tries[i] = 0.0
            lanes.step[i] = math.inf
            lanes.span[i] = outputs.units[started, 0] * outputs.times[0]
            lanes.left[i] = abs(lanes.span[i])
            lanes.filled[i] = 0.0
            lanes.ideal[i] = 0.0
            started += 1
    return started


@inline
def _write_within_steps(
    lanes: _Progress, old: Scratch, new: Scratch, accepted_size: Vec, outputs: _Outputs
) -> None:
    """Interpolate the outputs that lie within the steps just accepted. A rejected step has size 0."""
    parts = outputs.parts
    sizes = scratch(1)
    store(sizes, 0, accepted_size)
    for i in range(LANES):
        gap = abs(lanes.span[i]) / parts
        while sizes[i] > 0.0 and lanes.filled[i] < parts - 1:
            ahead = lanes.left[i] - (parts - 1 - lanes.filled[i]) * gap
            if ahead > sizes[i]:
                break
            first = outputs.firsts[int(lanes.star[i])]
            row = outputs.rows[first + int(lanes.interval[i] * parts + lanes.filled[i])]
            h = math.copysign(sizes[i], lanes.span[i])
            _interpolate(old, new, i, h, ahead / sizes[i], row)
            lanes.filled[i] += 1.0


@inline
def _next_size(lanes: _Progress, size: Vec, error: Vec, accepted: Mask) -> Vec:
    """Return the step to try after one of this `size`, whose `error` is in units of the tolerance.

    This is predictive step-size control. Towards a pericentre the ideal step keeps falling, and without
    extrapolating that trend every other step would be rejected.
    """
    ideal = size / sqrt(sqrt(sqrt(larger(error, _MIN_ERROR))))  # the error goes as h⁸
    last_ideal = load(lanes.ideal, 0)
    fall = smaller(larger(ideal / last_ideal, _MIN_TREND), 1.0)
    trend = where(accepted & (last_ideal > 0.0), fall, 1.0)
    reliable = where(error > _TREND_ERROR, ideal, 0.0)
    store(lanes.ideal, 0, where(accepted, reliable, last_ideal))
    wanted = smaller(larger(_SAFETY * ideal * trend, _MIN_GROWTH * size), _MAX_GROWTH * size)
    return where(error >= 0.0, wanted, _MIN_GROWTH * size)  # the error may be NaN


@inline
def _end_intervals(lanes: _Progress, state: Scratch, outputs: _Outputs) -> None:
    """Write the state of each lane that has ended an interval, and give up orbits that are lost."""
    units, times, parts, firsts, rows = outputs
    for i in range(LANES):
        n = int(lanes.interval[i])
        if n == len(times):
            continue
        star = int(lanes.star[i])
        lanes.tries[i] += 1.0
        if lanes.left[i] == 0.0:
            for k in range(6):
                rows[firsts[star] + (n + 1) * parts - 1, k] = state[k * LANES + i]
            next_time = times[min(n + 1, len(times) - 1)]
            lanes.span[i] = units[star, 0] * (next_time - times[n])
            lanes.interval[i] = n + 1.0
            lanes.left[i] = abs(lanes.span[i])
            lanes.tries[i] = 0.0
            lanes.filled[i] = 0.0
        elif lanes.tries[i] > _MAX_STEPS or math.isnan(state[i] + lanes.left[i]):
            for row in rows[firsts[star] + n * parts : firsts[star] + len(times) * parts]:
                for k in range(6):
                    row[k] = math.nan
            lanes.interval[i] = len(times)
            lanes.left[i] = 0.0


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

    Each interval gives `parts` evenly spaced outputs. All but its last are interpolated, which
    saves steps, and are a few hundred times less accurate than the `tolerance`.
    """
    outputs = _Outputs(units=units, times=times, parts=parts, firsts=firsts, rows=out)
    state = scratch(_STATE)
    trial = scratch(_STATE)
    lanes = _Progress(
        star=scratch(1),
        interval=scratch(1),
        span=scratch(1),
        left=scratch(1),
        tries=scratch(1),
        filled=scratch(1),
        step=scratch(1),
        ideal=scratch(1),
    )
    _make_idle(lanes, state, outputs)
    started = 0 if len(times) else len(stars)
    while True:
        started_before = started
        started = _take_stars(lanes, state, outputs, stars, started)
        if not any_lane(load(lanes.interval, 0) < len(times)):
            return
        if started > started_before:
            _accelerate(tables, state)

        left = load(lanes.left, 0)
        span = load(lanes.span, 0)
        wanted = load(lanes.step, 0)
        # The last two steps of an interval are made equal, so that neither is very short.
        near_end = where(left > wanted, 0.5 * left, left)
        size = where(left > 2.0 * wanted, wanted, near_end)
        error = _step(tables, tableau, state, where(span < 0.0, -size, size), trial) / tolerance
        accepted = (left > 0.0) & ((error <= 1.0) | (size < _MIN_STEP * abs(span)))

        if parts > 1:
            _write_within_steps(lanes, state, trial, where(accepted, size, 0.0), outputs)
        for k in range(_STATE):
            store(state, k * LANES, where(accepted, load(trial, k * LANES), load(state, k * LANES)))
        store(lanes.left, 0, where(accepted, left - size, left))
        store(lanes.step, 0, where(left > 0.0, _next_size(lanes, size, error, accepted), wanted))
        _end_intervals(lanes, state, outputs)
