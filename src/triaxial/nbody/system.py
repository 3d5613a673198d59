"""A live galaxy, seen from the centre of its expansion.

A black hole, an external potential or an even field holds that centre at the origin.
A free galaxy may drift, and a cusp that moves away from the centre feels a false drag, so the
centre tracks it:

1. It starts at the median position, or at the main galaxy if there are companions, with
   the mean velocity of the inner half of the mass.
2. Mean shift, which ignores companions, moves it to the cusp.
3. Before each stretch of the run one more shift corrects its position and velocity (an α-β filter).
4. During a stretch it moves uniformly, so its frame is inertial.
"""

from typing import NamedTuple

import numpy as np

from triaxial.model.gravity import Gravity
from triaxial.nbody import softening as softenings
from triaxial.nbody.centre import CENTRAL_SHARE, Centre, lagrangian_radius, mean_shift
from triaxial.nbody.field import Expansion
from triaxial.nbody.leapfrog import Leapfrog
from triaxial.nbody.measures import groups_of
from triaxial.support.arrays import Array, positive

#: Long steps between two recentrings, each of which costs a fresh evaluation of all forces.
STRETCH = 4
#: A tracer's gravitating mass over the fixed mass around it: small enough to exert no force.
_WEIGHTLESS = 1e-12
#: The expansion reaches so many times further than any particle starts, to leave room for orbits.
_REACH = 30
#: Mean-shift iterations before the run. Each covers only a part of the way to the cusp.
_FIRST_SHIFTS = 10
#: The filter's β: the share of each shift that goes into the velocity. More lags less, but is noisier.
_VELOCITY_GAIN = 0.2


class Settings(NamedTuple):
    """The numerical arguments of `evolve`."""

    l_max: int
    even: bool
    step: float
    softening: float | None


class System:
    """Particles about their moving centre. The array `xv` is overwritten.

    Attributes
    ----------
    leapfrog : Leapfrog
        The particles, with coordinates relative to the centre.
    frame : array (6,)
        The position and velocity of the centre.
    softening : float
    dynamical_time : float
        r/v_c at the first half-mass radius.
    longest_step : float
    """

    def __init__(
        self,
        xv: Array,
        mass: Array,
        fixed: Gravity,
        settings: Settings,
        parts: dict[str, Array],
        centre: Centre,
        tracer: bool,
    ) -> None:
        l_max, even, step, softening = settings
        self._free = not (fixed.has_fixed or even)
        self._groups = groups_of(xv)
        self._in_galaxy = ~centre.companions
        if not self._free:
            centre = Centre.at(np.zeros(3), xv, mass, centre.companions)
        elif not centre.companions.any():
            centre = Centre.at(np.median(xv[:, :3], axis=0), xv, mass, centre.companions)
        half_mass_radius = centre.half_mass_radius
        r = np.linalg.norm(xv[:, :3] - centre.xv[:3], axis=1)
        galaxy_mass = mass * self._in_galaxy
        self._window = lagrangian_radius(r, galaxy_mass, CENTRAL_SHARE)
        if softening is None:
            self.softening = softenings.default(r, mass, parts, fixed.black_hole)
        else:
            self.softening = positive(softening, "softening")
        if fixed.black_hole or not tracer:
            softenings.check(self.softening, r, mass, parts)

        self.frame = np.zeros(6)
        self._rest_velocity = np.zeros(3)
        if self._free:
            cusp = mean_shift(xv[:, :3], galaxy_mass, centre.xv[:3], self._window, _FIRST_SHIFTS)
            self.frame = np.r_[cusp, centre.xv[3:]]
            self._rest_velocity = mass @ xv[:, 3:] / mass.sum()
            xv -= self.frame

        #: The masses that make the field, over the true ones.
        self._gravitating = 1.0
        if tracer:
            self._gravitating = _WEIGHTLESS * fixed.fixed_mass(half_mass_radius) / mass.sum()
        mass = self._gravitating * mass
        expansion = Expansion(
            core=self.softening, reach=_REACH * r.max(), order=l_max, mass=mass.sum(), even=even
        )
        self.leapfrog = Leapfrog(
            xv, mass, expansion, external=fixed.external, black_hole=fixed.black_hole, accuracy=step
        )
        self.leapfrog.run()

        _, squared_frequency = self.leapfrog.curves()
        at_half_mass = np.interp(half_mass_radius, expansion.radii, squared_frequency)
        self.dynamical_time = float(at_half_mass**-0.5)
        self.longest_step = self.leapfrog.cheapest_step(step * self.dynamical_time)

    def _recentre(self, share: float) -> None:
        """Apply a `share` of one mean shift to the centre's position, and correct its velocity."""
        counted = None if self._in_galaxy.all() else self._in_galaxy[self.leapfrog.ids]
        offset = share * self.leapfrog.offset(self._window, counted)
        shift = np.r_[offset, _VELOCITY_GAIN * offset / (STRETCH * self.longest_step)]
        self.leapfrog.xv[:] -= shift
        self.frame += shift

    def advance(self, step: float, count: int) -> None:
        """Take `count` long steps, which are at most one stretch."""
        if self._free and count:
            self._recentre(count / STRETCH)
        self.leapfrog.run(step, count)
        self.frame[:3] += self.frame[3:] * step * count

    @property
    def mass(self) -> Array:
        """The particles' true masses, in their present order."""
        return self.leapfrog.mass / self._gravitating

    def coordinates(self) -> Array:
        """Return the positions and velocities in the order and the frame in which they were given."""
        return self.leapfrog.xv[np.argsort(self.leapfrog.ids)] + self.frame

    def energies(self) -> Array:
        """Return each particle's energy per unit mass, less the escape energy."""
        v = self.leapfrog.xv[:, 3:]
        potential = self.leapfrog.own_potential + self.leapfrog.fixed_potential()
        return 0.5 * np.einsum("ni,ni->n", v, v) + potential

    def groups(self) -> Array:
        """Return each particle's group for sampling errors, which it keeps throughout the run."""
        return self._groups[self.leapfrog.ids]

    def velocities(self) -> Array:
        """Return the velocities about the centre of mass; with fixed parts, about the origin."""
        return self.leapfrog.xv[:, 3:] + (self.frame[3:] - self._rest_velocity)

    def kinetic_energy(self) -> float:
        """Return the kinetic energy of `velocities`."""
        v = self.velocities()
        return 0.5 * np.einsum("n,ni,ni->", self.mass, v, v)

    def potential_energy(self) -> float:
        """Return the energy of the particles in their own potential and in the fixed ones."""
        potential = 0.5 * self.leapfrog.own_potential  # each pair is counted once
        if not self._free:
            potential += self.leapfrog.fixed_potential()
        return np.einsum("n,n->", self.mass, potential)

    def angular_momentum(self) -> Array:
        """Return the angular momentum of `velocities` about the centre."""
        x = np.ascontiguousarray(self.leapfrog.xv[:, :3])
        moments = np.einsum("ni,nj->ij", x * self.mass[:, None], self.velocities())
        return (moments - moments.T)[[1, 2, 0], [2, 0, 1]]
