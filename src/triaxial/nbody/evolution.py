"""Following particles in their own gravity.

1. The particles are checked (`premises`) and centred, and their softening and longest time step
   are chosen (`system`).
2. The time up to each output is cut into equal long steps, and those into stretches of a few.
3. Each stretch recentres the particles once. They then take block time steps (`leapfrog`) in their
   self-consistent field (`field`).
4. At each output they are measured (`history`), and the run is saved (`resuming`).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triaxial.kernels.particle_field import MAX_ORDER
from triaxial.model.gravity import Gravity
from triaxial.nbody import premises, resuming, structure
from triaxial.nbody import softening as softenings
from triaxial.nbody.centre import Centre
from triaxial.nbody.history import ENTRIES, History
from triaxial.nbody.particles import Particles
from triaxial.nbody.physical import plain_in, with_unit_gravity
from triaxial.nbody.system import STRETCH, Settings, System
from triaxial.potential.multipole import Multipole
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, plain, whole, within
from triaxial.support.atomic import PathLike
from triaxial.support.checkpoint import Checkpoint
from triaxial.support.threads import serial_blas
from triaxial.units import Units, is_quantity

#: With fewer particles than this, an expansion of their field would be little but noise.
_FEWEST_PARTICLES = 100
#: Particle steps, or about a minute's work, after which a run is saved even between outputs.
_SAVED_EVERY = 1e9


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `evolve` returns. A variable of the `history` can be read as an attribute, as in `run.b`.

    Parameters
    ----------
    final : Particles
        At the last time, in the order in which they were given.
    history : xarray.Dataset
        Against `time`: `energy`, `kinetic_energy`, `angular_momentum` and the `centre`. Also against
        the `share` of the mass: the Lagrangian `radius`; the ellipsoid's semi-major axis `a`, its
        axis ratios `b` and `c`, and its `axes` (long, middle and short); and the `quadrupole`. Each
        of those has an `_error` from sampling; `axis_error` is that of the long axis, in degrees.

    Attributes
    ----------
    converged : bool
        True only if the model from which the particles came had converged, and the run also kept
        its energy to 1%, was bound and had one centre. The history has it as an attribute of 0 or 1.
        `final.converged` is the model's flag alone.

    Examples
    --------
    >>> xv = np.random.default_rng(1).normal(size=(2000, 6)) * [1, 1, 1, 0.3, 0.3, 0.3]
    >>> run = tx.evolve((xv, 1 / 2000), [0, 1], l_max=2)
    >>> print(run.converged, run.b.dims, len(run.final))
    True ('time', 'share') 2000
    """

    final: Particles
    history: xr.Dataset

    @property
    def converged(self) -> bool:
        """Whether the model had converged and the run kept its energy."""
        return bool(self.history.attrs["converged"])

    @property
    def potential(self) -> Multipole:
        """The smooth potential of the `final` particles, where they are; see `Multipole.from_particles`."""
        return self.final.potential

    def __getattr__(self, name: str) -> Any:
        if name in ENTRIES or name in ("time", "share", "energy_error", "dynamical_time"):
            return self.history[name]
        raise AttributeError(f"a run has no {name!r}; see its history")

    def __repr__(self) -> str:
        end = float(self.time[-1])
        error = float(self.energy_error)
        return f"Run({len(self.final):,} particles to t = {end:g}, energy error {error:.1e})"


@serial_blas()
def evolve(
    particles: Particles | tuple[ArrayLike, ArrayLike],
    times: ArrayLike,
    *,
    l_max: int = 6,
    even: bool = False,
    external: Any = None,
    black_hole: float | None = None,
    softening: float | None = None,
    step: float = 0.2,
    shares: ArrayLike = structure.SHARES,
    units: Any = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Run:
    """Follow particles in their own gravity, by a self-consistent field expansion up to `l_max`.

    The expansion has one centre, so it suits one galaxy, not a merger. With fixed parts that centre
    is the origin, and a galaxy that is not at rest there is refused. Without them it follows the
    densest part of the main galaxy. A tracer's particles feel only the fixed parts.

    Parameters
    ----------
    particles : Particles, a pair (xv, mass), or quantities (positions, velocities, masses)
        At least 100 of them.
    times : array
        Increasing times at which to measure the particles. They start at t = 0.
    l_max : int
        The highest order, up to 12. All m are included, and so are odd orders unless `even` is set.
    even : bool
        Keep only the even orders, about the origin. Bars can then grow, but lopsided modes cannot.
        The centre cannot wander either, so a long run tolerates a larger softening.
    external : potential or list of potentials, optional
        Fixed potentials; by default those of the model from which the particles came. If the
        particles have units, profiles with quantities and galpy potentials with ro and vo are
        converted. Any other potential is taken to be in the particles' model units.
    black_hole : float, optional
        The mass of a point that is held at the origin; by default that of the particles' black hole.
    softening : float, optional
        The radius below which neither the field nor the black hole is resolved. By default it holds
        0.5% of the smallest component, and at most 1% of a black hole's mass. But it holds 50 to 100
        particles, or a tenth of them; or as few as 10 beside a black hole that outweighs the rest.
    step : float
        The longest time step allowed, in units of the local dynamical time r/v.
    shares : array
        The shares of the mass whose Lagrangian radii and ellipsoids are measured.
    units : optional
        Those of the arrays' lengths, velocities and masses, as in ("kpc", "km/s", "1e10 Msun"), for
        which "gadget" is short. Plain times are then in the first over the second. Or a `Units`, which
        means km/s for a pair of arrays, but model units for `Particles`. Whenever the particles have
        units, `times`, `softening` and `black_hole` may be quantities, and the history is in kpc,
        km/s, solar masses and Myr. The `final` particles are in model units; see their `physical`.
        To go on from them with plain times in the same unit, give the same `units` again.
    progress : bool, optional
        Show a progress bar; by default, on a terminal or in a notebook.
    checkpoint : path, optional
        A file from which an interrupted run resumes, and ends with the same numbers.

    Returns
    -------
    Run
        With the `final` particles, and a `history` of energy, angular momentum, radii and shapes.

    Warns
    -----
    ConvergenceWarning
        If the energy changes by over 1%, or the particles are unbound or have more than one centre.
    ResolutionWarning
        If the softening is too large for a component, heavier particles would heat it, or too few
        particles leave a measurement NaN.

    Examples
    --------
    >>> stars = tx.initial_conditions(tx.match(tx.profiles.Plummer()), 4000, seed=1)
    >>> run = tx.evolve(stars, [0, 5, 10])
    >>> print(run.radius.sel(share=0.5).values.round(0))
    [1. 1. 1.]
    """
    given, time_factor = with_unit_gravity(particles, units)
    times = _checked_times(times, given.units, time_factor)
    shares = structure.checked_shares(shares)
    live = given.live
    if live.sum() < _FEWEST_PARTICLES:
        raise ValueError(
            f"a field cannot be expanded from fewer than {_FEWEST_PARTICLES} particles"
        )
    fixed = _fixed_parts(given, external, plain_in(given.units, black_hole, "mass", "black_hole"))
    settings = Settings(
        l_max=whole(l_max, "l_max", 0, MAX_ORDER),
        even=bool(even),
        step=within(step, "step", 1e-3, 1),
        softening=plain_in(given.units, softening, "length", "softening"),
    )
    system, checks = _checked_system(given, live, fixed, settings, duration=times[-1])

    history = History(system, shares)
    numbers = np.array([settings.l_max, settings.even, settings.step, fixed.black_hole])
    inputs = [*resuming.fingerprint(system), times, shares, numbers]
    plan = _stretches(times, system.longest_step)
    _follow(system, history, plan, Checkpoint(checkpoint, __name__, inputs), progress)

    final = given.xv.copy()
    final[live] = system.coordinates()
    sound = checks.still_hold(final[live], given.mass[live])
    records = history.dataset(times, sound=sound and given.converged)
    return Run(
        final=given.replace(xv=final, external=fixed.external),
        history=given.units.convert(records) if given.units else records,
    )


class _Checks(NamedTuple):
    """Whether the particles' own gravity matters, and whether they have one centre and are bound."""

    self_gravitating: bool
    single: bool
    bound: bool

    def still_hold(self, xv: Array, mass: Array) -> bool:
        """Tell whether the premises held at the start, and the final particles have one centre."""
        single = self.single
        if self.self_gravitating and single:
            single = premises.check_one_centre(Centre.of(xv, mass), mass, "by the end")
        return single and self.bound


def _checked_system(
    given: Particles, live: Array, fixed: Gravity, settings: Settings, duration: float
) -> tuple[System, _Checks]:
    """Set up the `live` particles, and check the premises of a run of some `duration`."""
    xv, mass = given.xv[live], given.mass[live]
    centre = Centre.of(xv, mass)
    self_gravitating = not given.tracer
    if self_gravitating and (fixed.has_fixed or settings.even):
        self_gravitating = premises.check_at_origin(centre, xv, mass, fixed)
    single = not self_gravitating or premises.check_one_centre(centre, mass, "at the start")
    parts = softenings.components(given.component[live], mass)
    if given.tracer:
        settings = settings._replace(l_max=0)
    system = System(xv, mass, fixed, settings, parts, centre, given.tracer)
    if fixed.black_hole:
        core = softenings.default(np.linalg.norm(xv[:, :3], axis=1), mass, parts, black_hole=0)
        _require_central(given.xv[~live, :3], max(core, system.softening))
    bound = premises.check_bound(system.energies(), system.mass)
    if self_gravitating and len(parts) > 1:
        premises.check_heating(np.linalg.norm(xv[:, :3], axis=1), mass, parts, duration)
    return system, _Checks(self_gravitating, single, bound)


def _checked_times(given: ArrayLike, units: Units | None, factor: float) -> Array:
    """Return times in model units. Plain numbers are multiplied by a `factor`."""
    times = np.array(plain(plain_in(units, given, "time", "times"), "times"), ndmin=1)
    if not (structure.increases(times) and times[0] >= 0):
        raise ValueError("times must be one or more finite numbers that increase from 0 or later")
    return times if is_quantity(given) else factor * times


def _fixed_parts(particles: Particles, external: Any, black_hole: float | None) -> Gravity:
    """Return the given potentials and black hole, or by default the particles' own."""
    if black_hole is None:
        black_hole = particles.black_hole
    if external is not None:
        particles = particles.replace(external=external)  # which converts a physical potential
    fixed = Gravity.around(particles.external, black_hole)
    if particles.tracer and not fixed.has_fixed:
        raise ValueError("a tracer has no gravity of its own, so give its potential as external")
    return fixed


def _require_central(holes: Array, softening: float) -> None:
    """Refuse a black hole's particle that lies resolvably far from where its mass will act."""
    distance = np.linalg.norm(holes, axis=1).max(initial=0)
    if distance > softening:
        raise ValueError(
            f"a black hole is held at the origin, but its particle lies {distance:.3g} from there: "
            "centre the particles on it"
        )


class _Stretch(NamedTuple):
    """The long steps between two recentrings."""

    step: float
    steps: int
    ends_at_output: bool


def _stretches(times: Array, longest_step: float) -> list[_Stretch]:
    """Cut the time up to each output into equal steps, and group them."""
    plan = []
    for interval in np.diff(times, prepend=0):
        count = int(np.ceil(interval / longest_step))
        if count == 0:  # an output at t = 0
            plan.append(_Stretch(step=0.0, steps=0, ends_at_output=True))
        for left in range(count, 0, -STRETCH):
            steps = min(STRETCH, left)
            plan.append(_Stretch(interval / count, steps, ends_at_output=steps == left))
    return plan


def _follow(
    system: System,
    history: History,
    plan: list[_Stretch],
    checkpoint: Checkpoint,
    progress: bool | None,
) -> None:
    """Run the stretches of the `plan` that the `checkpoint` does not hold already."""
    done = resuming.restore(checkpoint, system, history)
    saved_steps = system.leapfrog.steps
    total = sum(stretch.steps for stretch in plan)
    initial = sum(stretch.steps for stretch in plan[:done])
    with waiting.bar("evolving", "steps", progress, total=total, initial=initial) as bar:
        for stretch in plan[done:]:
            system.advance(stretch.step, stretch.steps)
            done += 1
            if stretch.ends_at_output:
                history.measure()
            if stretch.ends_at_output or system.leapfrog.steps - saved_steps > _SAVED_EVERY:
                resuming.save(checkpoint, system, history, done)
                saved_steps = system.leapfrog.steps
            bar.update(stretch.steps)
