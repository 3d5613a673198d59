"""Actions from a generating function fitted along an integrated orbit (App. C of the paper)."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import Actions, Family
from triaxial.errors import OUT_OF_ORDER, AxisOrderError
from triaxial.kernels import generating as kernel
from triaxial.kernels.simd import LANES
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.orbits import circular_period, follow_into
from triaxial.support.arrays import Array, as_rows, whole, within
from triaxial.support.threads import in_chunks

# A push too small to matter, which gives planar, axial and circular orbits well-defined angles.
_NUDGE = 1e-8 * np.array([0.53, 0.71, 0.37, -0.61, 0.43, 0.29])
_CLEARLY = 0.5  # a retry keeps to the third toy if its error was below this share of the other's


@cache
def _modes(n_max: int, radial_parity: int) -> Array:
    """List half of the vectors n with |n| ≤ n_max that triaxial symmetry allows."""
    even = range(-2 * (n_max // 2), n_max + 1, 2)
    vectors = product(range(0, n_max + 1, radial_parity), even, even)
    return np.array([n for n in vectors if n > (0, 0, 0) and np.dot(n, n) <= n_max**2])


class _Batch(NamedTuple):
    """Orbits that are being followed. They share one store, in which each has room to grow."""

    points: Array  # (M, 6)
    length: int  # how many points each has so far
    room: int  # and how many it may have
    rows: Array  # for each orbit: its row in the result
    firsts: Array  # where it starts in `points`
    step: Array  # the time between its points
    settled: Array  # the axis it circled when the third toy was much the better; or NaN

    @classmethod
    def starting(cls, rows: Array, stars: Array, step: Array) -> "_Batch":
        return cls(stars, 1, 1, rows, np.arange(len(rows)), step, np.full(len(rows), np.nan))

    def only(self, chosen: Array) -> "_Batch":
        return _Batch(self.points, self.length, self.room, *(each[chosen] for each in self[3:]))

    def with_room(self, room: int) -> "_Batch":
        points = np.empty((len(self.rows), room, 6))
        points[:, : self.length] = self.points[self.firsts[:, None] + np.arange(self.length)]
        firsts = room * np.arange(len(points))
        return self._replace(points=points.reshape(-1, 6), room=room, firsts=firsts)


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
            start, period = self._launch(stars[rows])
            batch = _Batch.starting(rows, start, period * (self.periods / samples))
            self._fit_and_retry(found, batch, samples, self.retries)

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

    def _extended(self, batch: _Batch, samples: int) -> _Batch:
        """Follow the orbits until each has so many points."""
        count, ends = samples - batch.length, batch.firsts + batch.length
        last, tolerance = batch.points[ends - 1], 3e-6 / self.periods
        follow_into(
            self.potential,
            last,
            batch.step * count,
            np.ones(1),
            tolerance,
            batch.points,
            ends,
            count,
        )
        return batch._replace(length=samples)

    def _inner(self, batch: _Batch) -> Array:
        """Tell which orbits would be inner long-axis tubes, if they circle x.

        The two kinds of long-axis tube are defined by ellipsoidal coordinates, so the fudge votes.
        """
        stars = batch.points[batch.firsts[:, None] + batch.length // 8 * np.arange(8)]
        spin = stars[..., 1] * stars[..., 5] - stars[..., 2] * stars[..., 4]
        inner = np.all(spin * spin[:, :1] > 0, axis=1)
        votes = self.fudge(stars[inner].reshape(-1, 6)).family.reshape(-1, 8)
        inner[inner] = np.isin(votes, (Family.BOX, Family.INNER_LONG_AXIS_TUBE)).sum(axis=1) > 4
        return inner

    def _fit_and_retry(self, found: Actions, batch: _Batch, samples: int, retries: int) -> None:
        """Extend the orbits to `samples` points, fit them, and try again for those that fail."""
        if samples > batch.room:  # enough for two retries, since copying orbits is slow
            batch = batch.with_room(samples * 2 ** min(retries, 2))
        batch = self._extended(batch, samples)
        rows, inner, extremes = batch.rows, self._inner(batch), np.empty((len(batch.rows), 2))
        kernel.extreme_radii(batch.points, batch.firsts, samples, extremes)
        fits = self._fit(batch, extremes, inner)
        errors = fits[:, :, kernel.ERROR].T
        third_toy = (errors[1] < errors[0]) | np.isinf(errors[0])
        fit = fits[np.arange(len(rows)), third_toy.astype(int)]
        batch.settled[:] = np.where(errors[1] < _CLEARLY * errors[0], fit[:, kernel.AXIS], np.nan)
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
            self._fit_and_retry(found, batch.only(again), 2 * samples, retries - 1)
        if (again := ~converged & coarse).any():
            stars, step = batch.points[batch.firsts[again]], batch.step[again] / 2
            finer = _Batch.starting(rows[again], stars, step)
            self._fit_and_retry(found, finer, 4 * samples, retries - 1)

    def _fit(self, batch: _Batch, extremes: Array, inner: Array) -> Array:
        """Return each orbit's fits with its usual toy and with the third. One not made is infinite."""
        count = len(batch.rows)
        radii = (extremes * np.sqrt([0.9, 1.1])).ravel()
        ends = np.column_stack([radii, self.potential.circular_speed(radii) ** 2]).reshape(count, 4)
        table, energy = self.fudge.foci, self.potential.energy(batch.points[batch.firsts])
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
            batch.points,
            batch.firsts,
            ends,
            foci,
            inner,
            batch.settled,
            box_modes,
            tube_modes,
            kernel.workspace(batch.length, self.n_max, len(tube_modes)),
            fits,
        )
        return fits
