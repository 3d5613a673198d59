"""Actions from a generating function fitted along an integrated orbit (App. C of the paper)."""

from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import Actions, Family
from triaxial.arrays import Array, as_rows, whole, within
from triaxial.errors import OUT_OF_ORDER, AxisOrderError
from triaxial.kernels import generating as kernel
from triaxial.kernels.simd import LANES
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.orbits import circular_period, follow
from triaxial.threads import in_chunks

# A push too small to matter, which gives planar, axial and circular orbits well-defined angles.
_NUDGE = 1e-8 * np.array([0.53, 0.71, 0.37, -0.61, 0.43, 0.29])


@cache
def _modes(n_max: int, radial_parity: int) -> Array:
    """List half of the vectors n with |n| ≤ n_max that triaxial symmetry allows."""
    even = range(-2 * (n_max // 2), n_max + 1, 2)
    vectors = product(range(0, n_max + 1, radial_parity), even, even)
    return np.array([n for n in vectors if n > (0, 0, 0) and np.dot(n, n) <= n_max**2])


class GeneratingFunction:
    """Find actions by orbit integration. It is slow, but converges for regular orbits.

    A fit has converged if its actions are not negative, lie near the mean toy actions, and have a
    formal error below `tolerance` times their sum; or three times that, if every mode has made a
    full turn. Otherwise the orbit is followed for twice as long, and sampled twice as finely if a
    mode moves by over π between samples. An orbit that still fails is marked in
    `Actions.converged`, and gets its mean toy actions if the fit is not credible.

    Parameters
    ----------
    potential : Multipole or function of positions
        With its axes in the order x ≥ y ≥ z.
    periods : float
        Length of the first integration, in periods of the circular orbit of the same energy.
    samples : int, optional
        Points along it; by default 26 to a period.
    n_max : int
        The largest |n| in the generating function.
    retries : int
        How often the integration may be doubled.
    tolerance : float
        See above.

    Raises
    ------
    AxisOrderError
        If the axes are in another order, for which its toy potentials are wrong.

    Examples
    --------
    >>> slow = tx.GeneratingFunction(tx.profiles.Plummer())
    >>> print(slow([1, 0, 0, 0, 0.5, 0]).J_phi.round(4))
    0.5
    """

    def __init__(
        self,
        potential: Multipole,
        periods: float = 8,
        samples: int | None = None,
        n_max: int = 6,
        retries: int = 2,
        tolerance: float = 1e-3,
    ) -> None:
        self.potential = as_multipole(potential)
        self.periods = within(periods, "periods", 1, 1e4)
        self.samples = whole(
            round(26 * periods) if samples is None else samples, "samples", 32, 10**6
        )
        self.n_max = whole(n_max, "n_max", 2, 20)
        self.retries = whole(retries, "retries", 0, 6)
        self.tolerance = within(tolerance, "tolerance", 0, 1)
        self.fudge = StaeckelFudge(self.potential)
        r = self.potential.scale * np.geomspace(1e-2, 1e2, 25)
        disorder = self._disorder(r)
        if disorder.max() > OUT_OF_ORDER:
            raise AxisOrderError(
                "the generating function needs the axes in the order x ≥ y ≥ z, but at r = "
                f"{r[disorder.argmax()]:.3g} they are out of order by {disorder.max():.1%}: exchange "
                "the axes of the potential, or use StaeckelFudge"
            )

    def __repr__(self) -> str:
        return f"GeneratingFunction({self.potential}, periods={self.periods:g})"

    def _disorder(self, r: Array) -> Array:
        """Return how much longer y is than x, or z than y."""
        return np.diff(self.potential.axis_depths(r), axis=1).max(axis=1)

    def __call__(self, xv: ArrayLike) -> Actions:
        """Find the actions and orbit families of stars (N, 6)."""
        stars, single = as_rows(xv, 6, "xv")
        bound = np.flatnonzero(self.fudge(stars).family >= 0)
        found = Actions(
            np.full((len(stars), 3), np.nan),
            np.full(len(stars), -1, np.int8),
            np.zeros(len(stars), np.int8),
            np.zeros(len(stars), bool),
        )
        samples = LANES * -(-self.samples // LANES)

        def work(part: slice) -> None:
            rows = bound[part]
            start, step = self._launch(stars[rows])
            self._fit_and_retry(
                found, rows, start[:, None], step * (self.periods / samples), samples, self.retries
            )

        in_chunks(
            work,
            len(bound),
            int(np.clip(110_000 // samples // 2 ** max(self.retries - 2, 0), LANES, 512)),
        )
        return found.first() if single else found

    def _launch(self, stars: Array) -> tuple[Array, Array]:
        """Return the nudged stars and the periods of their circular orbits."""
        energy = self.potential.energy(stars)
        period = circular_period(self.potential, energy)
        r = np.maximum(np.linalg.norm(stars[:, :3], axis=1), 1e-6 * self.potential.scale)
        v = np.minimum(
            self.potential.circular_speed(r), np.sqrt(self.potential.escape_energy - energy)
        )
        return stars + _NUDGE * np.repeat([r, v], 3, axis=0).T, period

    def _fit_and_retry(
        self, found: Actions, rows: Array, orbits: Array, step: Array, samples: int, retries: int
    ) -> None:
        """Extend `orbits` to `samples` points, fit them, and try again for those that fail."""
        count, last = samples - orbits.shape[1], orbits[:, -1].copy()
        more = follow(self.potential, last, step * count, np.ones(1), 3e-6 / self.periods, count)
        orbits = np.concatenate([orbits, more], axis=1)
        # The two kinds of long-axis tube are defined by ellipsoidal coordinates: the fudge votes.
        votes = self.fudge(orbits[:, :: samples // 8][:, :8].reshape(-1, 6)).family.reshape(-1, 8)
        inner = np.isin(votes, (Family.BOX, Family.INNER_LONG_AXIS_TUBE)).sum(axis=1) > 4
        extremes = np.empty((len(rows), 2))
        kernel.extreme_radii(orbits, extremes)
        fit, third_toy = self._fit(orbits, extremes, inner)
        actions, mean = fit[:, :3], fit[:, kernel.MEAN : kernel.MEAN + 3]
        total = mean.sum(axis=1)
        credible = (actions.min(axis=1) > -3 * self.tolerance * total) & (
            abs(actions - mean).max(axis=1) < mean.max(axis=1)
        )
        allowed = self.tolerance * total * np.where(fit[:, kernel.TURNS] >= 1, 3, 1)
        converged = credible & (fit[:, kernel.ERROR] <= allowed) & (fit[:, kernel.AXIS] != 1)

        converged &= self._disorder(extremes[:, 1] / 2) < 0.1 * OUT_OF_ORDER

        radial, angular, vertical = np.where(credible[:, None], np.maximum(actions, 0), mean).T
        box, long = fit[:, kernel.AXIS] < 0, fit[:, kernel.AXIS] == 0
        found.J[rows] = np.select(
            [box & third_toy, box, third_toy, long],
            [
                [vertical, radial, angular],
                [radial, angular, vertical],
                [vertical, 2 * radial, angular],
                [2 * radial, vertical, angular],
            ],
            [2 * radial, angular, vertical],
        ).T
        found.family[rows] = np.select(
            [box, long & inner, long],
            [Family.BOX, Family.INNER_LONG_AXIS_TUBE, Family.OUTER_LONG_AXIS_TUBE],
            Family.SHORT_AXIS_TUBE,
        )
        found.circulation[rows], found.converged[rows] = fit[:, kernel.SENSE], converged
        if retries == 0:
            return
        coarse = fit[:, kernel.STRIDE] > np.pi
        if (again := ~converged & ~coarse).any():
            self._fit_and_retry(
                found, rows[again], orbits[again], step[again], 2 * samples, retries - 1
            )
        if (again := ~converged & coarse).any():
            self._fit_and_retry(
                found, rows[again], orbits[again, :1], step[again] / 2, 4 * samples, retries - 1
            )

    def _fit(self, orbits: Array, extremes: Array, inner: Array) -> tuple[Array, Array]:
        """Return each orbit's better fit, and whether that is the one with the third toy."""
        count, samples = orbits.shape[:2]
        radii = (extremes * np.sqrt([0.9, 1.1])).ravel()
        ends = np.column_stack([radii, self.potential.circular_speed(radii) ** 2]).reshape(count, 4)
        table, energy = self.fudge.foci, self.potential.energy(orbits[:, 0])
        foci = abs(
            np.column_stack(
                [
                    np.interp(energy, table.energy, d)
                    for d in (table.delta1_squared, table.delta2_squared)
                ]
            )
        )
        fits = np.full((count, 2, kernel.COLUMNS), np.inf)
        box_modes, tube_modes = _modes(self.n_max, 2), _modes(self.n_max, 1)
        kernel.fit_orbits(
            orbits,
            ends,
            foci,
            inner,
            box_modes,
            tube_modes,
            kernel.workspace(samples, self.n_max, len(tube_modes)),
            fits,
        )
        better = (fits[:, 1, kernel.ERROR] < fits[:, 0, kernel.ERROR]).astype(int)
        return fits[np.arange(count), better], better == 1
