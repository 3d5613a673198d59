"""Orbits at given times, by `dop853`.

Each lane has its own step size and its own next output, and takes a new star when its own is done.
So none waits for another's pericentre. One pass of `integrate` does this:

1. Idle lanes take new stars.
2. Every lane tries a step, which is cut short where it would pass the end of an interval.
3. Where the error is small enough the step is accepted, and any outputs within it are interpolated.
4. The error sets the size of the next step.
5. Lanes at the end of an interval write their state, and begin the next one or fall idle.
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
    store,
    where,
)

#: A step below this share of its interval is accepted whatever its error. At the very centre of a cusp
#: the force jumps, and no step is small enough.
_MIN_STEP = 1e-14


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
            interpolate(old, new, i, h, ahead / sizes[i], row)
            lanes.filled[i] += 1.0


@inline
def _end_intervals(lanes: _Progress, state: Scratch, outputs: _Outputs, most_steps: float) -> None:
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
        elif lanes.tries[i] > most_steps or math.isnan(state[i] + lanes.left[i]):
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
    most_steps: float,
    stars: Array,
    units: Array,
    times: Array,
    parts: int,
    firsts: Array,
    out: Array,
) -> None:
    """Follow `stars` (N, 6) to `times` (T,) × `units` (N, 1); each fills rows of `out` from its `firsts`.

    `tableau` holds the rows of DOP853: its stages, its weights, and its fifth- and third-order
    error estimates. An orbit that takes over `most_steps` in an interval is NaN from there on.

    Each interval gives `parts` evenly spaced outputs. All but its last are interpolated, which
    saves steps, and are a few hundred times less accurate than the `tolerance`.
    """
    outputs = _Outputs(units=units, times=times, parts=parts, firsts=firsts, rows=out)
    state = scratch(STATE)
    trial = scratch(STATE)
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
            accelerate(tables, state)

        left = load(lanes.left, 0)
        span = load(lanes.span, 0)
        wanted = load(lanes.step, 0)
        # The last two steps of an interval are made equal, so that neither is very short.
        near_end = where(left > wanted, 0.5 * left, left)
        size = where(left > 2.0 * wanted, wanted, near_end)
        error = try_step(tables, tableau, state, where(span < 0.0, -size, size), trial) / tolerance
        accepted = (left > 0.0) & ((error <= 1.0) | (size < _MIN_STEP * abs(span)))

        if parts > 1:
            _write_within_steps(lanes, state, trial, where(accepted, size, 0.0), outputs)
        for k in range(STATE):
            store(state, k * LANES, where(accepted, load(trial, k * LANES), load(state, k * LANES)))
        store(lanes.left, 0, where(accepted, left - size, left))
        store(
            lanes.step, 0, where(left > 0.0, next_size(lanes.ideal, size, error, accepted), wanted)
        )
        _end_intervals(lanes, state, outputs, most_steps)
