"""Leapfrog with steps that halve towards the centre.

Particles are put in levels at the start of each long step, and level k takes 2^k steps. A level is
drifted to the end of its step at once, so its gravity is known at both ends. Finer levels feel a
straight line between the two. Nothing is extrapolated, and the scheme is symmetric in time.
"""

import threading
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from triaxial.arrays import Array
from triaxial.kernels import nbody as kernel
from triaxial.nbody.field import Expansion
from triaxial.potential.multipole import Multipole
from triaxial.threads import in_chunks

_TASK = 8 * kernel.BATCH


class Leapfrog:
    """Particles `xv` about a centre, which are kept sorted by level; `ids` tells which is which."""

    def __init__(
        self,
        xv: Array,
        mass: Array,
        expansion: Expansion,
        external: Sequence[Multipole],
        black_hole: float,
        accuracy: float,
    ) -> None:
        self.xv, self.mass, self.expansion, self.accuracy = xv, mass, expansion, accuracy
        self.external, self.black_hole = external, black_hole
        self.pull = np.zeros((len(xv), 4))  # the acceleration, and the particles' own potential
        self.ids = np.arange(len(xv))
        self.steps = 0  # of single particles
        self._spare: tuple[Array, ...] = ()
        self._memory = threading.local()
        r = expansion.radii
        softened = np.hypot(r, expansion.grid.core)
        self._fixed_curves = black_hole * np.array([-1 / softened, softened**-3])
        for part in external:
            at = np.maximum(r, 0.3 * expansion.grid.core)
            values, slopes = (column[:, 0] for column in part.radial(at))
            self._fixed_curves += [values, slopes / at**2]

    def fixed_potential(self) -> Array:
        """Return the potential of the fixed parts at each particle."""
        x = self.xv[:, :3]
        hole = -self.black_hole / np.sqrt(np.einsum("ni,ni->n", x, x) + self.expansion.grid.core**2)
        return sum((part.depth(x) for part in self.external), hole)

    def _batch(self) -> kernel.Batch:
        if not hasattr(self._memory, "batch"):
            self._memory.batch = kernel.batch(self.expansion.grid.cells)
        return self._memory.batch

    def _rows(self, chosen: range) -> tuple[Array, Array, Array]:
        rows = slice(chosen.start, chosen.stop)
        return self.xv[rows], self.pull[rows], self.mass[rows]

    def _sort(self, order: Array) -> None:
        """Put the particles in another order, so that the kernels read memory in sequence."""
        old = self.xv, self.pull, self.mass, self.ids
        new = self._spare or tuple(map(np.empty_like, old))

        def work(part: slice) -> None:
            for source, target in zip(old, new, strict=True):
                np.take(source, order[part], axis=0, out=target[part], mode="clip")

        in_chunks(work, len(order), 4 * _TASK)
        (self.xv, self.pull, self.mass, self.ids), self._spare = new, old

    def _drift(self, chosen: range, step: float) -> Array:
        """Open a step for the `chosen` particles, and return their field at its end."""
        grid = self.expansion.grid
        sums = np.zeros((-(-len(chosen) // _TASK), grid.cells + 2, (grid.order + 1) ** 2))

        def work(part: slice) -> None:
            out = sums[part.start // _TASK]
            kernel.advance(grid, *self._rows(chosen[part]), step, self._batch(), out)

        in_chunks(work, len(chosen), _TASK)
        return self.expansion.solve(sums.sum(axis=0))

    def _kick(self, chosen: range, step: float, table: Array) -> None:
        """Close a step for the `chosen` particles."""
        grid = self.expansion.grid

        def work(part: slice) -> None:
            xv, pull, mass = self._rows(chosen[part])
            kernel.kick(grid, table, xv, pull, mass, step, self._batch())
            if self.black_hole or self.external:
                x = xv[:, :3]
                hole = (
                    x
                    * (-self.black_hole * (np.einsum("ni,ni->n", x, x) + grid.core**2) ** -1.5)[
                        :, None
                    ]
                )
                more = sum((part.acceleration(x) for part in self.external), hole)
                pull[:, :3] += more
                xv[:, 3:] += 0.5 * step * more

        in_chunks(work, len(chosen), _TASK)

    def start(self) -> None:
        """Find the forces from the positions alone."""
        everyone = range(len(self.xv))
        self._table = self._drift(everyone, 0.0)
        self._kick(everyone, 0.0, self._table)

    def curves(self) -> Array:
        """Return the spherical average of the whole potential, and the squared circular frequency."""
        return self.expansion.curves(self._table) + self._fixed_curves

    def step(self, step: float) -> None:
        """Take one long step."""
        curves, keys = np.ascontiguousarray(self.curves()), np.empty(len(self.xv), np.int16)

        def work(part: slice) -> None:
            kernel.choose_levels(
                self.expansion.grid, curves, self.xv[part], step, self.accuracy, keys[part]
            )

        in_chunks(work, len(keys), _TASK)
        self._sort(np.argsort(keys, kind="stable"))
        ends = np.cumsum(np.bincount(keys // kernel.CELL_KEYS)).tolist()
        self._members = [range(*pair) for pair in pairwise([0, *ends])]
        # The coarsest level's field is what the others leave of the whole.
        finer = [self._drift(chosen, 0.0) for chosen in self._members[1:]]
        self._fields = [self._table - sum(finer), *finer]
        self._table = self._advance(0, step, 0.0, 0.0)
        self.steps += sum(len(chosen) << k for k, chosen in enumerate(self._members))

    def _advance(self, level: int, step: float, first: Array | float, last: Array | float) -> Array:
        """Step one level and all finer ones, between two fields of the coarser levels.

        Returns the whole field at the end.
        """
        chosen, begin = self._members[level], first + self._fields[level]
        if len(chosen):
            self._fields[level] = self._drift(chosen, step)
        end = last + self._fields[level]
        if level + 1 < len(self._members):
            middle = 0.5 * (begin + end)
            self._advance(level + 1, step / 2, begin, middle)
            end = self._advance(level + 1, step / 2, middle, end)
        if len(chosen):
            self._kick(chosen, step, end)
        return end

    def offset(self, radius: float) -> Array:
        """Return how far the mass within about `radius` lies from the centre."""
        x = self.xv[:, :3]
        near = np.flatnonzero((squares := np.einsum("ni,ni->n", x, x)) < radius**2)
        weight = self.mass[near] * (1 - squares[near] / radius**2) ** 2
        return weight @ x[near] / weight.sum() if len(near) else np.zeros(3)
