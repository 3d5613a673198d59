"""Orbits at equal steps of a regularised (Sundman) time τ, with dτ/dt = √(v² + r |a|)/r.

So an orbit is read about as often in each e-fold of radius that it crosses, however briefly. The steps of
`dop853` are in the true time, and dτ/dt is taken to be linear across each. An orbit has two legs, forwards
and backwards from its star, and a lane takes a new leg when its own is done.
"""

import math
from typing import NamedTuple

from triaxial.kernels.dop853 import STATE, Tables, accelerate, interpolate, next_size, try_step
from triaxial.kernels.jit import entry, inline
from triaxial.kernels.memory import Array
from triaxial.kernels.simd import (
    LANES,
    Scratch,
    Vec,
    any_lane,
    load,
    scratch,
    splat,
    sqrt,
    store,
    where,
)

#: The first step of a leg, in τ. The control of the step corrects it at once.
_FIRST_STEP = 0.3
#: A leg is given up after so many tries, for each unit of τ between two points. About 1.5 are usual.
_MOST_TRIES = 300


class _Legs(NamedTuple):
    """How far each lane has come. Every field is one vector, so whole numbers are held as doubles."""

    star: Scratch
    sense: Scratch  # 1 forwards, -1 backwards, and 0 in an idle lane
    point: Scratch  # the index of the next point to write
    ahead: Scratch  # the τ that is still to go to that point
    tries: Scratch  # steps tried since the last point
    step: Scratch  # the size to try next; 0 at the start of a leg
    ideal: Scratch  # see `next_size`


@inline
def _square(state: Scratch, first: int) -> Vec:
    x, y, z = (
        load(state, first * LANES),
        load(state, (first + 1) * LANES),
        load(state, (first + 2) * LANES),
    )
    return x * x + y * y + z * z


@inline
def _rate(state: Scratch, softening: float) -> Vec:
    """Return dτ/dt, which the `softening` keeps finite at the centre."""
    r2 = _square(state, 0)
    return sqrt((_square(state, 3) + sqrt(r2 * _square(state, 6))) / (r2 + softening * softening))


@inline
def _take_legs(
    lanes: _Legs, state: Scratch, stars: Array, spacing: Array, places: Array, started: int
) -> int:
    """Give idle lanes the legs that follow those `started`, and return how many are started then."""
    for i in range(LANES):
        if lanes.sense[i] == 0.0 and started < 2 * len(stars):
            star, backwards = started // 2, started % 2
            for k in range(6):
                state[k * LANES + i] = stars[star, k]
            lanes.star[i] = star
            lanes.sense[i] = 1 - 2 * backwards
            lanes.point[i] = places[star] - backwards  # the forward leg writes the star itself
            lanes.ahead[i] = spacing[star] * backwards
            lanes.tries[i] = lanes.step[i] = lanes.ideal[i] = 0.0
            started += 1
    return started


@inline
def _write_points(
    lanes: _Legs,
    old: Scratch,
    new: Scratch,
    step: Scratch,
    spacing: Array,
    xv: Array,
    slowness: Array,
) -> None:
    """Write the points within the last steps. `step` has their accepted sizes, and dτ/dt at both ends."""
    count = xv.shape[1]
    for i in range(LANES):
        if lanes.sense[i] == 0.0:
            continue
        star, point, sense = int(lanes.star[i]), int(lanes.point[i]), int(lanes.sense[i])
        size, first, last = step[i], step[LANES + i], step[2 * LANES + i]
        covered = 0.5 * size * (first + last)
        ahead = lanes.ahead[i]
        lanes.tries[i] += 1.0
        while ahead < covered and 0 <= point < count:
            rate = math.sqrt(first * first + 2.0 * (last - first) * ahead / size)
            share = 2.0 * ahead / (size * (first + rate))
            interpolate(old, new, i, sense * size, share, xv[star, point])
            slowness[star, point] = 1.0 / rate
            ahead += spacing[star]
            point += sense
            lanes.tries[i] = 0.0
        is_lost = not lanes.tries[i] < _MOST_TRIES * (1.0 + spacing[star])
        while is_lost and 0 <= point < count:
            for k in range(6):
                xv[star, point, k] = math.nan
            slowness[star, point] = math.nan
            point += sense
        lanes.ahead[i] = ahead - covered
        lanes.point[i] = point
        if not 0 <= point < count:
            lanes.sense[i] = 0.0


@entry
def integrate(
    tables: Tables,
    tableau: Array,
    tolerance: float,
    softening: float,
    stars: Array,
    spacing: Array,
    places: Array,
    xv: Array,
    slowness: Array,
) -> None:
    """Fill `xv` (N, point, 6) and `slowness` (N, point), which is dt/dτ. A lost leg ends in NaN.

    The points of an orbit are its `spacing` apart in τ, and its star is the one at its index in `places`.
    """
    state, trial, step = scratch(STATE), scratch(STATE), scratch(3)
    lanes = _Legs(
        scratch(1), scratch(1), scratch(1), scratch(1), scratch(1), scratch(1), scratch(1)
    )
    for k in range(
        6
    ):  # an idle lane takes steps of 0 like the others, so it needs a harmless state
        store(state, k * LANES, splat(1.0))
    for field in (lanes.sense, lanes.step, lanes.ideal):
        store(field, 0, splat(0.0))
    started = 0
    while True:
        started_before = started
        started = _take_legs(lanes, state, stars, spacing, places, started)
        sense = load(lanes.sense, 0)
        if not any_lane(abs(sense) > 0.0):
            return
        if started > started_before:
            accelerate(tables, state)

        rate = _rate(state, softening)
        size = where(load(lanes.step, 0) > 0.0, load(lanes.step, 0), _FIRST_STEP / rate)
        error = try_step(tables, tableau, state, sense * size, trial) / tolerance
        accepted = error <= 1.0
        store(step, 0, where(accepted, size, 0.0))
        store(step, LANES, rate)
        store(step, 2 * LANES, where(accepted, _rate(trial, softening), rate))
        _write_points(lanes, state, trial, step, spacing, xv, slowness)
        for k in range(STATE):
            store(state, k * LANES, where(accepted, load(trial, k * LANES), load(state, k * LANES)))
        store(lanes.step, 0, next_size(lanes.ideal, size, error, accepted))
