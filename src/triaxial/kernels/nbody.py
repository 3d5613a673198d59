"""The rounds of a live run, which threads share one batch of particles at a time.

A step is a DRIFT round, which moves the particles and sums their moments, and a KICK round, which
applies the field that was solved for between the two. A counting sort by time step is a CHOOSE round,
which finds and counts the keys, then `destinations`, and a MOVE round.
"""

from typing import NamedTuple

import numpy as np

from triaxial.kernels import crew
from triaxial.kernels.jit import entry, inline, routine
from triaxial.kernels.levels import KEYS, choose_levels
from triaxial.kernels.memory import Array
from triaxial.kernels.particle_field import (
    SORTED_ROWS,
    Grid,
    Sorted,
    Workspace,
    deposit,
    drift,
    kick,
)

DRIFT, KICK, CHOOSE, MOVE = range(4)

# The entries of `Shared.order`, and of `Shared.numbers`.
_KIND, _SIDE, _FIRST, _END, _BATCH_SIZE, _FIRST_BATCH = range(6)
_STEP, _ALLOWED, _BLACK_HOLE = range(3)


class Shared(NamedTuple):
    """All that the threads share. Particles are double-buffered: sorting moves them to the other side."""

    board: Array
    order: Array  # the kind of round, the side, its first particle, its end, a batch's size, its first batch
    numbers: Array  # the step, the step allowed, and the black hole's mass
    xv: Array
    gravity: Array  # the acceleration, and then the potential
    mass: Array
    ids: Array
    keys: Array
    counts: Array  # (batch, key): how many have each key; then where the next of them goes
    curves: Array
    rows: Array
    slots: Array
    starts: Array
    moments: Array
    table: Array


@routine
def _move(source: Array, places: Array, target: Array) -> None:
    for i in range(len(source)):
        target[places[i]] = source[i]


@inline
def _count(keys: Array, counts: Array) -> None:
    for key in range(KEYS):
        counts[key] = 0
    for key in keys:
        counts[key] += 1


@inline
def _move_across(s: Shared, w: Workspace, side: int, first: int, end: int, places: Array) -> None:
    """Copy a batch to the other side. `places` holds where the next particle of each key goes."""
    keys = s.keys[first:end]
    to = w.place.view(np.uint32)[: end - first]  # memory that only a drift needs
    for i in range(len(keys)):
        to[i] = places[keys[i]]
        places[keys[i]] += 1
    other = 1 - side
    for k in range(6):
        _move(s.xv[side, k][first:end], to, s.xv[other, k])
    for k in range(4):
        _move(s.gravity[side, k][first:end], to, s.gravity[other, k])
    _move(s.mass[side][first:end], to, s.mass[other])
    _move(s.ids[side][first:end], to, s.ids[other])


@routine
def _task(grid: Grid, s: Shared, w: Workspace, task: int) -> None:
    """Do this round's work on one batch."""
    kind = s.order[_KIND]
    side = s.order[_SIDE]
    size = s.order[_BATCH_SIZE]
    batch = s.order[_FIRST_BATCH] + task
    first = s.order[_FIRST] + task * size
    end = min(first + size, s.order[_END])
    step = s.numbers[_STEP]
    xv, gravity, mass = s.xv[side], s.gravity[side], s.mass[side]
    by_cell = Sorted(
        rows=s.rows[SORTED_ROWS * first :], slot=s.slots[first:end], starts=s.starts[batch]
    )
    if kind == DRIFT:
        drift(grid, xv, gravity, mass, first, step, w, by_cell)
        deposit(grid, w, by_cell, s.moments[batch])
    elif kind == KICK:
        kick(grid, s.table, s.numbers[_BLACK_HOLE], xv, gravity, first, step, w, by_cell)
    elif kind == CHOOSE:
        keys = s.keys[first:end]
        choose_levels(grid, s.curves, xv, first, step, s.numbers[_ALLOWED], keys)
        _count(keys, s.counts[task])
    else:
        _move_across(s, w, side, first, end, s.counts[task])


@entry
def work(grid: Grid, s: Shared, w: Workspace, tasks: int) -> None:
    """Lead a round of `tasks`; or, given none, help with rounds until dismissed."""
    leader = tasks > 0
    if leader:
        crew.open_round(s.board, tasks)
    task = crew.claim(s.board, leader)
    while task >= 0:
        _task(grid, s, w, task)
        crew.finish(s.board)
        task = crew.claim(s.board, leader)


@entry
def destinations(counts: Array, ends: Array) -> None:
    """Turn `counts` (batch, key) into the offsets of a stable counting sort; `ends` starts as zeros."""
    for row in counts:
        for key in range(KEYS):
            earlier = ends[key]  # particles with this key in the batches before
            ends[key] = earlier + row[key]
            row[key] = earlier
    for key in range(1, KEYS):
        ends[key] += ends[key - 1]
    for row in counts:
        for key in range(1, KEYS):
            row[key] += ends[key - 1]
