"""Particles in the memory that threads share, and the rounds of work that they do on them.

A round does one thing, such as a drift or a kick, to some consecutive particles. They are cut into
batches, which the threads claim one at a time. Batches do not depend on the number of threads, so
neither do results.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from triaxial.kernels import crew, nbody
from triaxial.kernels.ellipsoids import mean_shift_step
from triaxial.kernels.levels import CELL_KEYS, DEEPEST, KEYS
from triaxial.kernels.particle_field import BATCH, SORTED_ROWS, workspace
from triaxial.kernels.simd import LANES
from triaxial.nbody.field import Expansion
from triaxial.support import threads
from triaxial.support.arrays import Array

#: A level is cut into at least so many batches, so that several threads can share it evenly.
_FEWEST_BATCHES = 8
#: But it is cut less if they would be smaller than this, since each batch has a fixed cost.
_SMALLEST_BATCH = 512


def _ceil_div(count: int, size: int) -> int:
    return -(-count // size)


class Level(NamedTuple):
    """Consecutive particles, in batches that do not depend on the number of threads."""

    rows: slice
    batch_size: int
    batches: slice

    @classmethod
    def of(cls, first: int, end: int, first_batch: int = 0) -> "Level":
        """Divide the particles from `first` to `end` evenly."""
        count = end - first
        needed = _ceil_div(count, BATCH)
        wanted = min(_FEWEST_BATCHES, count // _SMALLEST_BATCH)
        parts = max(needed, wanted, 1)
        if parts > 1:
            parts += parts % 2  # two threads share an even number equally
        size = max(_ceil_div(count, parts), 1)
        end_batch = first_batch + _ceil_div(count, size)
        return cls(rows=slice(first, end), batch_size=size, batches=slice(first_batch, end_batch))

    @property
    def members(self) -> int:
        """The number of particles."""
        return self.rows.stop - self.rows.start


class Rounds:
    """The particles, in an order that sorting changes; `ids` tells which is which."""

    def __init__(self, xv: Array, mass: Array, expansion: Expansion, black_hole: float) -> None:
        n = len(xv)
        grid = expansion.grid
        self.expansion = expansion
        self.everyone = Level.of(0, n)
        self._side = 0  # the particles are double-buffered, and a sort swaps the buffers
        self._workspace = workspace(grid)
        row = n + LANES  # the kernels read whole vectors, and so past the last particle
        batches = n // BATCH + (_FEWEST_BATCHES + 2) * (DEEPEST + 1)  # a bound, over all levels
        self._shared = nbody.Shared(
            board=np.zeros(crew.BOARD, np.int64),
            order=np.zeros(6, np.int64),
            numbers=np.array([0.0, 0.0, black_hole]),
            xv=np.zeros((2, 6, row)),
            gravity=np.zeros((2, 4, row)),
            mass=np.zeros((2, row)),
            ids=np.empty((2, n), np.uint32),
            keys=np.empty(n, np.uint16),
            counts=np.empty((batches, KEYS), np.uint32),
            curves=np.empty((2, len(expansion.radii))),
            rows=np.zeros(SORTED_ROWS * n + LANES, np.float32),
            slots=np.empty(n, np.uint16),
            starts=np.empty((batches, grid.cells + 1), np.int64),
            moments=np.empty((batches, grid.cells, 3, (grid.order + 1) ** 2), np.float32),
            table=np.empty(expansion.table_shape, np.float32),
        )
        self.xv[:] = xv
        self.mass[:] = mass
        self.ids[:] = np.arange(n)

    @property
    def xv(self) -> Array:
        """Positions and velocities."""
        return self._shared.xv[self._side, :, self.everyone.rows].T

    @property
    def acceleration(self) -> Array:
        """The accelerations."""
        return self._shared.gravity[self._side, :3, self.everyone.rows].T

    @property
    def own_potential(self) -> Array:
        """The potential of the expansion at each particle."""
        return self._shared.gravity[self._side, 3, self.everyone.rows]

    @property
    def mass(self) -> Array:
        """The masses."""
        return self._shared.mass[self._side, self.everyone.rows]

    @property
    def ids(self) -> Array:
        """Each particle's original index."""
        return self._shared.ids[self._side]

    def restore(self, xv: Array, ids: Array) -> None:
        """Restore the saved coordinates and order of these same particles."""
        mass_by_id = self.mass[np.argsort(self.ids)]
        self.mass[:] = mass_by_id[ids]
        self.xv[:] = xv
        self.ids[:] = ids

    def offset(self, radius: float, counted: Array | None = None) -> Array:
        """Return the mean shift of the `counted` mass, in a window of this `radius`."""
        mass = self.mass if counted is None else self.mass * counted
        return np.array(mean_shift_step(self._shared.xv[self._side], mass, radius))

    @contextmanager
    def workers(self) -> Iterator[None]:
        """Keep worker threads waiting, if there are enough particles to occupy them."""
        helpers = min(threads.available(), len(self.xv) // BATCH) - 1
        grid = self.expansion.grid
        board = self._shared.board
        board[crew.DISMISSED] = 0
        with ThreadPoolExecutor(max(helpers, 1)) as pool:
            try:
                for _ in range(helpers):
                    pool.submit(nbody.work, grid, self._shared, workspace(grid), 0)
                yield
            finally:
                board[crew.DISMISSED] = 1

    def _run(self, kind: int, level: Level, step: float) -> None:
        """Lead one round of a `kind`. `nbody.Shared` says where each instruction goes."""
        shared = self._shared
        rows, batches = level.rows, level.batches
        shared.order[:] = kind, self._side, rows.start, rows.stop, level.batch_size, batches.start
        shared.numbers[0] = step
        if level.members:
            nbody.work(self.expansion.grid, shared, self._workspace, batches.stop - batches.start)

    def drift(self, level: Level, step: float) -> Array:
        """Open a step for some particles, and return their field at its end."""
        self._run(nbody.DRIFT, level, step)
        shared = self._shared
        return self.expansion.solve(shared.moments[level.batches], shared.starts[level.batches])

    def kick(self, level: Level, step: float, field: Array) -> None:
        """Close the step that `drift` opened, in this field and that of the black hole."""
        self.expansion.tabulate(field, self._shared.starts[level.batches], self._shared.table)
        self._run(nbody.KICK, level, step)

    def sort(self, curves: Array, step: float, allowed: float) -> list[Level]:
        """Sort by how often `step` must be halved, then by radius, and return the levels."""
        shared = self._shared
        shared.curves[:] = curves
        shared.numbers[1] = allowed
        # This is a counting sort: count the keys, find where each one begins, and move.
        self._run(nbody.CHOOSE, self.everyone, step)
        key_ends = np.zeros(KEYS, np.uint32)
        nbody.destinations(shared.counts[self.everyone.batches], key_ends)
        self._run(nbody.MOVE, self.everyone, step)
        self._side = 1 - self._side

        level_ends = key_ends[CELL_KEYS - 1 :: CELL_KEYS].tolist()
        levels = []
        first_batch = 0
        for first, end in pairwise([0, *level_ends]):
            if first == self.everyone.members:  # all finer levels are empty
                break
            level = Level.of(first, end, first_batch)
            levels.append(level)
            first_batch = level.batches.stop
        return levels
