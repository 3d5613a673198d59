"""The rounds of a live run, which threads share one batch of particles at a time."""

from typing import NamedTuple

import numpy as np

from triaxial.kernels import crew
from triaxial.kernels.jit import entry, routine
from triaxial.kernels.levels import KEYS, choose_levels
from triaxial.kernels.memory import Array
from triaxial.kernels.particle_field import Grid, Sorted, Workspace, deposit, drift, kick

DRIFT, KICK, CHOOSE, MOVE = range(4)


class Shared(NamedTuple):
    """All that the threads share. The particles have two sides, and sorting moves them across."""

    board: Array
    order: Array  # the kind of round, the side, its first particle, its end, a batch's size, its first batch
    numbers: Array  # the step, the step allowed, and the black hole's mass
    xv: Array
    pull: Array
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


@routine
def _task(grid: Grid, s: Shared, w: Workspace, task: int) -> None:
    kind, side, size, batch = s.order[0], s.order[1], s.order[4], s.order[5] + task
    first = s.order[2] + task * size
    end, step = min(first + size, s.order[3]), s.numbers[0]
    xv, pull, mass = s.xv[side], s.pull[side], s.mass[side]
    by_cell = Sorted(s.rows[6 * first :], s.slots[first:end], s.starts[batch])
    keys, counts = s.keys[first:end], s.counts[task]
    if kind == DRIFT:
        drift(grid, xv, pull, mass, first, step, w, by_cell)
        deposit(grid, w, by_cell, s.moments[batch])
    elif kind == KICK:
        kick(grid, s.table, s.numbers[2], xv, pull, first, step, w, by_cell)
    elif kind == CHOOSE:
        choose_levels(grid, s.curves, xv, first, step, s.numbers[1], keys)
        for key in range(KEYS):
            counts[key] = 0
        for key in keys:
            counts[key] += 1
    else:
        to = w.place.view(np.uint32)[: end - first]
        for i in range(len(keys)):
            to[i] = counts[keys[i]]
            counts[keys[i]] += 1
        for k in range(6):
            _move(xv[k][first:end], to, s.xv[1 - side, k])
        for k in range(4):
            _move(pull[k][first:end], to, s.pull[1 - side, k])
        _move(mass[first:end], to, s.mass[1 - side])
        _move(s.ids[side][first:end], to, s.ids[1 - side])


@entry
def work(grid: Grid, s: Shared, w: Workspace, tasks: int) -> None:
    """Lead a round of so many `tasks`; or, given none, help with rounds until dismissed."""
    if tasks:
        crew.open_round(s.board, tasks)
    task = crew.claim(s.board, tasks > 0)
    while task >= 0:
        _task(grid, s, w, task)
        crew.finish(s.board)
        task = crew.claim(s.board, tasks > 0)


@entry
def destinations(counts: Array, ends: Array) -> None:
    """Turn `counts` (batch, key) into first places in a stable sort; `ends` starts as zeros."""
    for row in counts:
        for key in range(KEYS):
            row[key], ends[key] = ends[key], ends[key] + row[key]
    for key in range(1, KEYS):
        ends[key] += ends[key - 1]
    for row in counts:
        for key in range(1, KEYS):
            row[key] += ends[key - 1]
