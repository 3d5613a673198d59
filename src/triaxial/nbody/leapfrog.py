"""Kick-drift-kick leapfrog with block time steps.

Particles are put in levels at the start of each long step, and level k takes 2^k steps. A level is
drifted to the end of its step at once, so its gravity is known at both ends. Finer levels
interpolate it linearly. Nothing is extrapolated, and the scheme is time-symmetric.
"""

from collections.abc import Sequence

import numpy as np

from triaxial.nbody.field import Expansion
from triaxial.nbody.rounds import Level, Rounds
from triaxial.potential.multipole import Multipole
from triaxial.support.arrays import Array

#: The cost of sorting a particle into its level, in particle steps. Every long step pays it.
_SORTING_COST = 0.7
#: Time steps ignore external potentials inside this share of the softening, since the orbital
#: frequency diverges at the centre of a cusp.
_INNERMOST = 0.3


def _particle_steps(levels: list[Level]) -> int:
    """Count the steps of single particles in one long step."""
    return sum(level.members * 2**k for k, level in enumerate(levels))


def _fixed_curves(expansion: Expansion, external: Sequence[Multipole], black_hole: float) -> Array:
    """Return the fixed parts' share of `Leapfrog.curves`."""
    core = expansion.grid.core
    softened = np.hypot(expansion.radii, core)
    curves = black_hole * np.array([-1 / softened, softened**-3])
    r = np.maximum(expansion.radii, _INNERMOST * core)
    for part in external:
        values, slopes = part.radial(r)
        curves += [values[:, 0], slopes[:, 0] / r**2]
    return curves


class Leapfrog(Rounds):
    """Particles about a centre, in their own field, that of a black hole and `external` ones.

    `accuracy` is the longest step allowed, in units of a particle's dynamical time. The attribute
    `steps` counts the steps that single particles have taken.
    """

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
        self.external = external
        self.black_hole = black_hole
        self.accuracy = accuracy
        self.steps = 0
        self._fixed_curves = _fixed_curves(expansion, external, black_hole)

    def fixed_potential(self) -> Array:
        """Return the potential of the fixed parts at each particle."""
        x = self.xv[:, :3]
        softened = np.sqrt(np.einsum("ni,ni->n", x, x) + self.expansion.grid.core**2)
        potential = -self.black_hole / softened
        for part in self.external:
            potential += part.depth(x)
        return potential

    def kick(self, level: Level, step: float, field: Array) -> None:
        """Close a step in the whole potential."""
        super().kick(level, step, field)
        for part in self.external:
            acceleration = part.acceleration(self.xv[level.rows, :3])
            self.acceleration[level.rows] += acceleration
            self.xv[level.rows, 3:] += 0.5 * step * acceleration

    def curves(self) -> Array:
        """Return the spherical average of the whole potential, and the squared circular frequency."""
        return self.expansion.curves(self._field) + self._fixed_curves

    def cheapest_step(self, step: float) -> float:
        """Halve a long `step` for as long as that saves work.

        A star keeps the short steps of its pericentre for the whole of a long step, so radial orbits
        gain from being sorted more often. Each trial sorts the particles, and the order in which
        that leaves them decides how later sums are rounded.
        """
        least_cost = np.inf
        parts = 1
        while True:
            levels = self.sort(self.curves(), step / parts, self.accuracy)
            cost = parts * (_particle_steps(levels) + _SORTING_COST * len(self.xv))
            if cost >= least_cost:
                return 2 * step / parts
            least_cost = cost
            parts *= 2

    def run(self, step: float = 0.0, count: int = 0) -> None:
        """Find the forces from the positions alone, and take `count` long steps."""
        with self.workers():
            # A step of no length moves nothing, but finds the field and the forces.
            self._field = self.drift(self.everyone, 0.0)
            self.kick(self.everyone, 0.0, self._field)
            for _ in range(count):
                self._long_step(step)

    def _long_step(self, step: float) -> None:
        self._levels = self.sort(self.curves(), step, self.accuracy)
        # The coarsest level's field is the total less those of the others.
        finer = [self.drift(level, 0.0) for level in self._levels[1:]]
        self._level_fields = [self._field - sum(finer), *finer]
        self._field = self._advance(0, step, coarser_begin=0.0, coarser_end=0.0)
        self.steps += _particle_steps(self._levels)

    def _advance(
        self, k: int, step: float, coarser_begin: Array | float, coarser_end: Array | float
    ) -> Array:
        """Step level `k` and all finer ones, given the coarser levels' field at both ends.

        Returns the whole field at the end.
        """
        level = self._levels[k]
        begin = coarser_begin + self._level_fields[k]
        if level.members:
            self._level_fields[k] = self.drift(level, step)
        end = coarser_end + self._level_fields[k]
        if k + 1 < len(self._levels):
            middle = 0.5 * (begin + end)
            self._advance(k + 1, step / 2, begin, middle)
            end = self._advance(k + 1, step / 2, middle, end)
        if level.members:
            self.kick(level, step, end)
        return end
