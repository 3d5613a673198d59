"""Particles in the memory that threads share, and the rounds of work that they do on them."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from triaxial.kernels import crew, nbody
from triaxial.kernels.levels import CELL_KEYS, DEEPEST, KEYS
from triaxial.kernels.particle_field import BATCH, workspace
from triaxial.kernels.simd import LANES
from triaxial.nbody.field import Expansion
from triaxial.support import threads
from triaxial.support.arrays import Array

_SPLIT, _SMALLEST = 8, 512  # a level has so many batches, unless they would be smaller than this


class Level(NamedTuple):
    """Consecutive particles, in batches that do not depend on the number of threads."""

    rows: slice
    size: int
    batches: slice

    @classmethod
    def of(cls, first: int, end: int, first_batch: int = 0) -> "Level":
        """Divide the particles from `first` to `end` evenly."""
        count = end - first
        parts = max(-(-count // BATCH), min(_SPLIT, count // _SMALLEST), 1)
        size = max(-(-count // (parts + parts % 2 * (parts > 1))), 1)
        return cls(slice(first, end), size, slice(first_batch, first_batch - (-count // size)))

    @property
    def members(self) -> int:
        """The number of particles."""
        return self.rows.stop - self.rows.start


class Rounds:
    """The particles, in an order that sorting changes; `ids` tells which is which."""

    def __init__(self, xv: Array, mass: Array, expansion: Expansion, black_hole: float) -> None:
        n, grid = len(xv), expansion.grid
        batches = n // BATCH + (_SPLIT + 2) * (DEEPEST + 1)
        self.expansion, self.everyone, self._side = expansion, Level.of(0, n), 0
        self._count, row = n, n + LANES
        self._own = workspace(grid)
        self._shared = nbody.Shared(
            board=np.zeros(crew.BOARD, np.int64),
            order=np.zeros(6, np.int64),
            numbers=np.array([0.0, 0.0, black_hole]),
            xv=np.zeros((2, 6, row)),
            pull=np.zeros((2, 4, row)),
            mass=np.zeros((2, row)),
            ids=np.empty((2, n), np.uint32),
            keys=np.empty(n, np.uint16),
            counts=np.empty((batches, KEYS), np.uint32),
            curves=np.empty((2, len(expansion.radii))),
            rows=np.zeros(6 * n + LANES, np.float32),
            slots=np.empty(n, np.uint16),
            starts=np.empty((batches, grid.cells + 1), np.int64),
            moments=np.empty((batches, grid.cells, 3, (grid.order + 1) ** 2), np.float32),
            table=np.empty(expansion.table_shape, np.float32),
        )
        self.xv[:], self.mass[:], self.ids[:] = xv, mass, np.arange(n)

    @property
    def xv(self) -> Array:
        """Positions and velocities."""
        return self._shared.xv[self._side, :, : self._count].T

    @property
    def pull(self) -> Array:
        """The acceleration, and the particles' own potential."""
        return self._shared.pull[self._side, :, : self._count].T

    @property
    def mass(self) -> Array:
        """The masses."""
        return self._shared.mass[self._side, : self._count]

    @property
    def ids(self) -> Array:
        """Each particle's first place."""
        return self._shared.ids[self._side]

    @contextmanager
    def helped(self) -> Iterator[None]:
        """Keep the other threads at hand, if there are enough particles to occupy them."""
        helpers = min(threads.available(), len(self.xv) // BATCH) - 1
        grid, board = self.expansion.grid, self._shared.board
        board[crew.DISMISSED] = 0
        with ThreadPoolExecutor(max(helpers, 1)) as pool:
            try:
                for _ in range(helpers):
                    pool.submit(nbody.work, grid, self._shared, workspace(grid), 0)
                yield
            finally:
                board[crew.DISMISSED] = 1

    def _run(self, kind: int, level: Level, step: float) -> None:
        shared, rows, batches = self._shared, level.rows, level.batches
        shared.order[:] = kind, self._side, rows.start, rows.stop, level.size, batches.start
        shared.numbers[0] = step
        if level.members:
            nbody.work(self.expansion.grid, shared, self._own, batches.stop - batches.start)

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
        shared, ends = self._shared, np.zeros(KEYS, np.uint32)
        shared.curves[:], shared.numbers[1] = curves, allowed
        self._run(nbody.CHOOSE, self.everyone, step)
        nbody.destinations(shared.counts[self.everyone.batches], ends)
        self._run(nbody.MOVE, self.everyone, step)
        self._side, levels = 1 - self._side, list[Level]()
        for first, end in pairwise([0, *ends[CELL_KEYS - 1 :: CELL_KEYS].tolist()]):
            if first < len(self.xv):
                levels.append(Level.of(first, end, levels[-1].batches.stop if levels else 0))
        return levels
