"""A sample of orbits, which measures the difference between f̄ and f.

For any quantity q, ∫ f̄ q d⁶z = ∫ f q d⁶z - Σ (the volume that an orbit stands for) × (the covariance of
f and q along it). The first term is a quadrature, and has no noise. The second vanishes orbit by orbit
where the actions are exact, so some thousands of orbits measure it. Pairs of times on a stretch of
length T are apart by the triangular window of `window`.

1. Draw starts by importance resampling: from f, but with about as many at every radius.
2. Follow each forwards and backwards, so that its start lies at a random place in its stretch. Read it
   at equal steps of Sundman's time, and so most often in the centre, where the actions are at their worst.
3. Weight it by the mean density of the starts along it. That is the balance heuristic of multiple
   importance sampling, so an orbit that passes the centre has the small weight of those that start there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import TO_DF, Actions, Family
from triaxial.df import compiled
from triaxial.df.base import DistributionFunction
from triaxial.model.averaging.cells import Cells
from triaxial.model.phase_space import PhaseSpace
from triaxial.potential.multipole import Multipole
from triaxial.potential.orbits import circular_period, follow_regularised
from triaxial.support.arrays import Array
from triaxial.support.threads import in_chunks

#: The orbits for one component, and for each further one. The noise falls as the root of their number.
ORBITS, _MORE_ORBITS = 6000, 4000
#: The times at which each orbit is read. Their actions then cost a quarter as much as the orbit.
SAMPLES = 96
#: The least number of candidates for each start.
_CANDIDATES = 10
#: The starts in a shell go as its mass to this power, so that a shell with 1e-4 of the most gets a third.
_EVENNESS = 0.12
#: The lengths of the stretches differ by up to this share, so that the times do not beat with the orbits.
_JITTER = 0.1
#: The points of the short run that measures the mean of dt/dτ, and their spacing: over a period in all.
_PILOT_POINTS, _PILOT_SPACING = 16, 0.8
#: The orbits that a thread takes at a time.
_CHUNK = 256
#: The integrator's tolerance. Energies then keep to 0.2% of the kinetic energy, while f varies by 10%.
_TOLERANCE = 1e-5
#: Nodes in an action integral. The actions only label orbits, so 1e-3 is ample.
_ACTION_NODES = 8


@dataclass(frozen=True, eq=False)
class Orbits:
    """Stretches of orbits, in the order of the radii at which they started."""

    cells: Cells
    xv: Array  # (orbit, time, 6)
    J: Array  # (3, orbit, time): (J_λ, J_μ, J_ν)
    labels: Array  # (2, orbit, time): the family and the sense of circulation
    share: Array  # (orbit, time): of its time
    volume: Array  # (orbit,): of phase space
    starts: Array  # (shell,): how many started in each

    @classmethod
    def of(
        cls,
        dfs: Sequence[DistributionFunction],
        finder: StaeckelFudge,
        cells: Cells,
        periods: float,
        count: int | None = None,
        seed: int = 0,
    ) -> "Orbits":
        """Follow about `count` orbits that cover some `cells`, each for so many `periods`."""
        count = count or ORBITS + _MORE_ORBITS * (len(dfs) - 1)
        rng = np.random.default_rng(seed)
        finder = finder.with_nodes(_ACTION_NODES)
        proposal, stars = _Proposal.drawn(dfs, finder, cells, count, rng)

        potential = finder.potential
        lengths = periods * circular_period(potential, potential.energy(stars))
        lengths *= rng.uniform(1 - _JITTER, 1 + _JITTER, len(stars))
        places = rng.integers(SAMPLES, size=len(stars))
        share = np.empty((len(stars), SAMPLES))
        xv = np.empty((len(stars), SAMPLES, 6))
        J = np.empty((3, len(stars), SAMPLES))
        labels = np.empty((2, len(stars), SAMPLES), np.int8)
        volume = np.empty(len(stars))

        def work(part: slice) -> None:
            xv[part], times = _through(potential, stars[part], lengths[part], places[part], cells)
            found = finder(xv[part].reshape(-1, 6))
            lost = ~found.converged.reshape(-1, SAMPLES).all(axis=1)
            J[:, part] = found.J.T.reshape(3, -1, SAMPLES)
            labels[:, part] = np.reshape([found.family, found.circulation], (2, -1, SAMPLES))
            # An orbit that rounding unbinds is left at its start, where it has no covariance.
            xv[part][lost] = stars[part][lost, None]
            J[:, part][:, lost] = proposal.dfs[0].scale_action
            times[lost] = 1
            share[part] = times / times.sum(axis=1, keepdims=True)
            density = np.sum(proposal.density(xv[part], J[:, part]) * share[part], axis=1)
            volume[part] = np.divide(
                1, density, out=np.zeros_like(density), where=~lost & (density > 0)
            )

        in_chunks(work, len(stars), _CHUNK)
        starts = np.bincount(cells.shell_of(stars[:, :3]), minlength=cells.shells + 2)
        return cls(cells, xv, J, labels, share, volume, starts[1:-1])

    @cached_property
    def cell(self) -> Array:
        """The cell of each (orbit, time)."""
        out = np.empty(self.xv.shape[:2], np.int32)

        def work(part: slice) -> None:
            out[part] = self.cells.cell_of(self.xv[part, :, :3])

        in_chunks(work, len(out), _CHUNK)
        return out

    @property
    def actions(self) -> Actions:
        """The actions of all (orbit × time)."""
        family, circulation = self.labels.reshape(2, -1)
        return Actions(self.J.reshape(3, -1).T, family, circulation, converged=family >= 0)

    @property
    def tubes(self) -> tuple[Array, Array]:
        """Whether each (orbit, time) is of a short-axis tube, and whether of a long-axis one."""
        family = self.labels[0]
        return family == Family.SHORT_AXIS_TUBE, family >= Family.INNER_LONG_AXIS_TUBE

    def f(self, df: DistributionFunction) -> Array:
        """Return f at each (orbit, time)."""
        return _f(df, self.J)

    @property
    def radial_velocity(self) -> Array:
        """v_r at each (orbit, time)."""
        x, v = self.xv[..., :3], self.xv[..., 3:]
        return np.einsum("...i,...i", x, v) / np.sqrt(np.einsum("...i,...i", x, x))

    def excess(self, f: Array, pieces: int = 1) -> Array:
        """Return the mass by which f̄ exceeds `f` at each (orbit, time). An orbit's sum is 0.

        With several `pieces`, f̄ is the average over a window that many times shorter.
        """
        share = self.share.reshape(len(f), pieces, -1)
        own = share / share.sum(axis=2, keepdims=True)
        values = f.reshape(share.shape)
        difference = np.sum(values * own, axis=2, keepdims=True) - values
        return (difference * share * _bessel(own)).reshape(f.shape) * self.volume[:, None]

    @property
    def unbiased_volume(self) -> Array:
        """Each orbit's volume, with Bessel's correction."""
        return self.volume * _bessel(self.share)[:, 0]


def _bessel(share: Array) -> Array:
    """Return Bessel's correction to a weighted covariance, which leaves each time out of its own mean."""
    return 1 / (1 - np.sum(share**2, axis=-1, keepdims=True))


def _f(df: DistributionFunction, J: Array) -> Array:
    rows = np.ascontiguousarray(J).reshape(3, -1)
    return compiled.evaluate(df, rows, TO_DF).reshape(J.shape[1:])


def _through(
    potential: Multipole, stars: Array, lengths: Array, places: Array, cells: Cells
) -> tuple[Array, Array]:
    """Return stretches with the `stars` at some `places`, and the relative time of each point."""

    def followed(spacing: Array, places: Array, count: int) -> tuple[Array, Array]:
        return follow_regularised(potential, stars, spacing, places, count, cells.low, _TOLERANCE)

    _, slowness = followed(np.full(len(stars), _PILOT_SPACING), 0 * places, _PILOT_POINTS)
    return followed(lengths / (SAMPLES * slowness.mean(axis=1)), places, SAMPLES)


@dataclass(frozen=True)
class _Proposal:
    """The density of the starts: each f times a + b v², where a and b depend on the shell.

    Half of a shell's starts follow its mass and half its pressure, which fast stars carry.
    """

    dfs: Sequence[DistributionFunction]
    cells: Cells
    factors: Array  # (component, a or b, shell), with the inside and the outside

    @classmethod
    def drawn(
        cls,
        dfs: Sequence[DistributionFunction],
        finder: StaeckelFudge,
        cells: Cells,
        count: int,
        rng: np.random.Generator,
    ) -> tuple["_Proposal", Array]:
        """Return the density of `count` starts, and those starts from the centre outwards."""
        power_of_two = int(np.ceil(np.log2(_CANDIDATES * count)))
        unit = qmc.Sobol(6, seed=rng).random_base2(power_of_two)
        stars, volume = PhaseSpace(finder.potential, *cells.edges[[0, -1]]).stars(unit.T)
        found = finder(stars)
        J = np.where(found.converged, found.J.T, dfs[0].scale_action)
        volume *= found.converged / len(stars)
        shell = cells.shell_of(stars[:, :3])
        speed2 = np.sum(stars[:, 3:] ** 2, axis=1)

        factors = np.zeros((len(dfs), 2, cells.shells + 2))
        for df, of_df in zip(dfs, factors, strict=True):
            mass = _f(df, J) * volume
            totals = np.array(
                [np.bincount(shell, m, cells.shells + 2) for m in (mass, mass * speed2)]
            )
            wanted = totals[0] ** _EVENNESS
            wanted *= count / (2 * len(dfs) * wanted.sum())
            np.divide(wanted, totals, out=of_df, where=totals > 1e-200 * totals.max())
        proposal = cls(dfs, cells, factors)

        # Systematic resampling, in an order that spreads the starts over radius and speed.
        order = np.lexsort([speed2, shell])
        expected = np.cumsum((proposal.density(stars, J) * volume)[order])
        chosen = np.searchsorted(expected, np.arange(rng.random(), expected[-1]))
        return proposal, stars[order[chosen]]

    def density(self, xv: Array, J: Array) -> Array:
        """Return the starts per unit of phase space at `xv` (..., 6), whose actions are `J` (3, ...)."""
        shell = self.cells.shell_of(xv[..., :3])
        speed2 = np.einsum("...i,...i", xv[..., 3:], xv[..., 3:])
        total = np.zeros(shell.shape)
        for df, (by_mass, by_pressure) in zip(self.dfs, self.factors, strict=True):
            total += _f(df, J) * (by_mass[shell] + by_pressure[shell] * speed2)
        return total
