"""Leapfrog with steps that halve towards the centre.

Particles are put in levels at the start of each long step, and level k takes 2^k steps. A level is
drifted to the end of its step at once, so its gravity is known at both ends. Finer levels feel a
straight line between the two. Nothing is extrapolated, and the scheme is symmetric in time.
"""

from collections.abc import Sequence

import numpy as np

from triaxial.kernels.ellipsoids import central_offset
from triaxial.nbody.field import Expansion
from triaxial.nbody.rounds import Level, Rounds
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array

_SORTING = 0.7  # the cost of sorting a particle into its level, in steps


class Leapfrog(Rounds):
    """Particles about a centre, in their own field, that of a black hole and `external` ones."""

    def __init__(
        self,
        xv: Array,
        mass: Array,
        expansion: Expansion,
        external: Sequence[Multipole],
        black_hole: float,
        accuracy: float,
    ) -> None:
        super().__init__(xv, mass, expansion, black_hole)
        self.external, self.black_hole, self.accuracy = external, black_hole, accuracy
        self.steps = 0  # of single particles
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

    def kick(self, level: Level, step: float, field: Array) -> None:
        """Close a step in the whole potential."""
        super().kick(level, step, field)
        for part in self.external:
            more = part.acceleration(self.xv[level.rows, :3])
            self.pull[level.rows, :3] += more
            self.xv[level.rows, 3:] += 0.5 * step * more

    def curves(self) -> Array:
        """Return the spherical average of the whole potential, and the squared circular frequency."""
        return self.expansion.curves(self._field) + self._fixed_curves

    def _cost(self) -> int:
        return sum(level.members << k for k, level in enumerate(self._levels))

    def cheapest(self, step: float) -> float:
        """Halve a long `step` for as long as that saves work.

        A star keeps the short steps of its pericentre for the whole of a long step, so radial orbits
        gain from being sorted more often.
        """
        least, parts = np.inf, 1
        while True:
            self._levels = self.sort(self.curves(), step / parts, self.accuracy)
            cost = parts * (self._cost() + _SORTING * len(self.xv))
            if cost >= least:
                return 2 * step / parts
            least, parts = cost, 2 * parts

    def run(self, step: float = 0.0, count: int = 0) -> None:
        """Find the forces from the positions alone, and take `count` long steps."""
        with self.helped():
            self._field = self.drift(self.everyone, 0.0)
            self.kick(self.everyone, 0.0, self._field)
            for _ in range(count):
                self._levels = self.sort(self.curves(), step, self.accuracy)
                # The coarsest level's field is what the others leave of the whole.
                finer = [self.drift(level, 0.0) for level in self._levels[1:]]
                self._fields = [self._field - sum(finer), *finer]
                self._field = self._advance(0, step, 0.0, 0.0)
                self.steps += self._cost()

    def _advance(self, level: int, step: float, first: Array | float, last: Array | float) -> Array:
        """Step one level and all finer ones, between two fields of the coarser levels.

        Returns the whole field at the end.
        """
        chosen, begin = self._levels[level], first + self._fields[level]
        if chosen.members:
            self._fields[level] = self.drift(chosen, step)
        end = last + self._fields[level]
        if level + 1 < len(self._levels):
            middle = 0.5 * (begin + end)
            self._advance(level + 1, step / 2, begin, middle)
            end = self._advance(level + 1, step / 2, middle, end)
        if chosen.members:
            self.kick(chosen, step, end)
        return end

    def offset(self, radius: float) -> Array:
        """Return how far the mass within about `radius` lies from the centre."""
        return np.array(central_offset(self._shared.xv[self._side], self.mass, radius))
