"""Actions from a generating function fitted along an integrated orbit (App. C of the paper).

1. Follow each orbit for some periods, and see which axis it circles, if any.
2. Find its actions and angles in a toy potential: an oscillator for a box, an isochrone for a tube.
   Boxes and inner long-axis tubes also get a third toy, which is separable in ellipsoidal coordinates.
3. Fit the toy actions with a Fourier series in the toy angles, whose constant is the true actions
   (see `triaxial.kernels.generating`). Of two toys, keep that with the smaller formal error.
4. Where the fit has not converged, follow the orbit for twice as long, and fit it again.
5. If they are asked for, fit the angles and frequencies along the same orbit (`triaxial.kernels.toy_angles`).
"""

from __future__ import annotations

import math
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from triaxial.actions.fudge import StaeckelFudge
from triaxial.actions.result import Actions, Family
from triaxial.actions.toy_fits import Fit
from triaxial.dimensions import Scales, with_quantities
from triaxial.errors import OUT_OF_ORDER, AxisOrderError
from triaxial.kernels import generating as kernel
from triaxial.kernels import toy_angles
from triaxial.kernels.simd import LANES
from triaxial.kernels.toys import MIDDLE_AXIS
from triaxial.potential.multipole import Multipole, as_multipole
from triaxial.potential.orbits import circular_period, follow_into
from triaxial.support.arrays import Array, as_rows, whole, within
from triaxial.support.threads import in_chunks

#: A negligible offset in (x, v), which gives planar, axial and circular orbits well-defined angles.
_PERTURBATION = 1e-8 * np.array([0.53, 0.71, 0.37, -0.61, 0.43, 0.29])
#: It is relative to a star's radius, or to this share of the scale if it is nearer the centre.
_MIN_RADIUS = 1e-6
#: The default samples to a period. More cost time, and fewer make more orbits need finer ones.
_SAMPLES_PER_PERIOD = 26
#: The integrator's tolerance times the number of periods, since its errors add up along an orbit.
_STEP_TOLERANCE = 3e-6
#: The points of an orbit at which the fudge votes on its family.
_VOTES = 8
#: The toy isochrone is matched to the potential at these multiples of the least and greatest radii,
#: which keeps the two apart on a circular orbit.
_WIDENING = np.sqrt([0.9, 1.1])
#: Angles are given if their formal error is below this, in radians.
_ANGLE_ERROR = 0.02
#: If a mode with the first toy angle makes fewer turns than this, that angle may be phase-locked, as on a
#: closed loop. The frequencies must then match the fudge's to this relative tolerance.
_LOCKED_TURNS, _AGREEMENT = 0.5, 0.02
#: The multiples of the scale at which the order of the axes is checked.
_NEAR_SCALE = np.geomspace(1e-2, 1e2, 25)
#: No orbit converges where the axes are out of order by this much, since its toys assume the order.
_LOCAL_DISORDER = 0.1 * OUT_OF_ORDER
#: The retries for which the store of orbits has room, since copying orbits is slow.
_RETRIES_IN_PLACE = 2
#: The samples of all the orbits in a thread's chunk, which bounds the size of its store.
_SAMPLES_PER_CHUNK = 110_000
#: The most orbits in a chunk, so that short integrations are shared among threads too.
_LARGEST_CHUNK = 512


@cache
def _modes(n_max: int, radial_parity: int) -> Array:
    """List half of the vectors n with |n| ≤ n_max that triaxial symmetry allows.

    The first index goes in steps of `radial_parity`, which is 2 for a box and 1 for a tube.
    """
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
    def starting(cls, rows: Array, stars: Array, step: Array) -> _Batch:
        """Return orbits of one point each."""
        return cls(
            points=stars,
            length=1,
            room=1,
            rows=rows,
            firsts=np.arange(len(rows)),
            step=step,
            settled=np.full(len(rows), np.nan),
        )

    @property
    def stars(self) -> Array:
        """The first point of each orbit."""
        return self.points[self.firsts]

    def only(self, chosen: Array) -> _Batch:
        """Return the `chosen` orbits, which stay where they are in the store."""
        return self._replace(
            rows=self.rows[chosen],
            firsts=self.firsts[chosen],
            step=self.step[chosen],
            settled=self.settled[chosen],
        )

    def with_room(self, room: int) -> _Batch:
        """Return the orbits in a new store, in which each may have `room` points."""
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
        if samples is None:
            samples = round(_SAMPLES_PER_PERIOD * periods)
        self.samples = whole(samples, "samples", 32, 10**6)
        self.n_max = whole(n_max, "n_max", 2, 20)
        self.retries = whole(retries, "retries", 0, 6)
        self.tolerance = within(tolerance, "tolerance", 0, 1)
        self.fudge = StaeckelFudge(self.potential)
        r = self.potential.scale * _NEAR_SCALE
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

    @property
    def scales(self) -> Scales | None:
        """Internal: what its numbers stand for, if that is known."""
        return self.potential.scales

    @with_quantities(Actions.in_units, xv="stars")
    def __call__(self, xv: ArrayLike, angles: bool = False) -> Actions:
        """Find the actions and orbit families of stars. `angles` adds those, and frequencies.

        `xv` is an array (N, 6) in model units, a pair of quantities (positions, velocities), or `Particles`.
        """
        stars, single = as_rows(xv, 6, "xv")
        bound = np.flatnonzero(self.fudge(stars).family >= 0)
        found = Actions(
            J=np.full((len(stars), 3), np.nan),
            family=np.full(len(stars), Family.UNBOUND, np.int8),
            circulation=np.zeros(len(stars), np.int8),
            converged=np.zeros(len(stars), bool),
        )
        phases = np.full((len(stars), 6), np.nan) if angles else None
        samples = LANES * math.ceil(self.samples / LANES)  # the kernels take whole vectors

        def work(part: slice) -> None:
            rows = bound[part]
            start, period = self._launch(stars[rows])
            batch = _Batch.starting(rows, start, step=period * (self.periods / samples))
            self._fit_and_retry(found, phases, batch, samples, self.retries)

        in_chunks(work, len(bound), self._chunk_size(samples))
        if phases is not None:
            found = found.with_angles(phases)
        return found.first() if single else found

    def _chunk_size(self, samples: int) -> int:
        """Return how many orbits a thread takes at a time. Further retries need a larger store."""
        growth = 2 ** max(self.retries - _RETRIES_IN_PLACE, 0)
        return int(np.clip(_SAMPLES_PER_CHUNK // samples // growth, LANES, _LARGEST_CHUNK))

    def _launch(self, stars: Array) -> tuple[Array, Array]:
        """Return the perturbed stars and the periods of their circular orbits."""
        potential = self.potential
        energy = potential.energy(stars)
        radius = np.maximum(np.linalg.norm(stars[:, :3], axis=1), _MIN_RADIUS * potential.scale)
        # The second limit keeps a barely bound star from being made unbound.
        binding = potential.escape_energy - energy
        speed = np.minimum(potential.circular_speed(radius), np.sqrt(binding))
        sizes = np.repeat([radius, speed], 3, axis=0).T
        return stars + _PERTURBATION * sizes, circular_period(potential, energy)

    def _fit_and_retry(
        self, found: Actions, phases: Array | None, batch: _Batch, samples: int, retries: int
    ) -> None:
        """Extend the orbits to `samples` points, fit them, and try again for those that fail.

        Results go to `found`, and any frequencies and angles to `phases`.
        """
        if samples > batch.room:
            batch = batch.with_room(samples * 2 ** min(retries, _RETRIES_IN_PLACE))
        batch = self._extended(batch, samples)
        inner = self._inner(batch)
        extremes = np.empty((len(batch.rows), 2))  # the least and greatest radii
        kernel.extreme_radii(batch.points, batch.firsts, samples, extremes)
        ends = self._ends(extremes)
        fit = self._fit(batch, ends, inner)

        credible = fit.credible(self.tolerance)
        stable = fit.axis != MIDDLE_AXIS
        axes_in_order = self._disorder(extremes[:, 1] / 2) < _LOCAL_DISORDER
        converged = credible & fit.precise(self.tolerance) & stable & axes_in_order

        found.J[batch.rows] = fit.ellipsoidal_actions(credible)
        found.family[batch.rows] = fit.families(inner)
        found.circulation[batch.rows] = fit.sense
        found.converged[batch.rows] = converged
        if phases is not None:
            # The isochrone does not cover an inner long-axis tube as its own angles do.
            is_inner = found.family[batch.rows] == Family.INNER_LONG_AXIS_TUBE
            good = converged & (fit.third_toy | ~is_inner)
            phases[batch.rows[good]] = self._phases(batch.only(good), ends[good], fit.only(good))
        if retries == 0:
            return

        aliased = fit.stride > np.pi
        longer = batch._replace(settled=fit.settled).only(~converged & ~aliased)
        if len(longer.rows):
            self._fit_and_retry(found, phases, longer, 2 * samples, retries - 1)
        coarse = batch.only(~converged & aliased)
        if len(coarse.rows):  # these start again, for twice as long and with half the step
            finer = _Batch.starting(coarse.rows, coarse.stars, step=coarse.step / 2)
            self._fit_and_retry(found, phases, finer, 4 * samples, retries - 1)

    def _extended(self, batch: _Batch, samples: int) -> _Batch:
        """Follow the orbits until each has `samples` points."""
        missing = samples - batch.length
        ends = batch.firsts + batch.length
        follow_into(
            self.potential,
            stars=batch.points[ends - 1],
            units=batch.step * missing,
            times=np.ones(1),
            tolerance=_STEP_TOLERANCE / self.periods,
            out=batch.points,
            firsts=ends,
            parts=missing,
        )
        return batch._replace(length=samples)

    def _inner(self, batch: _Batch) -> Array:
        """Tell which orbits would be inner long-axis tubes, if they circle x.

        The two kinds of long-axis tube are defined by ellipsoidal coordinates, so the fudge votes.
        """
        offsets = batch.length // _VOTES * np.arange(_VOTES)
        stars = batch.points[batch.firsts[:, None] + offsets]
        _, y, z, _, vy, vz = np.moveaxis(stars, -1, 0)
        lx = y * vz - z * vy
        may_circle_x = np.all(lx * lx[:, :1] > 0, axis=1)

        families = self.fudge(stars[may_circle_x].reshape(-1, 6)).family.reshape(-1, _VOTES)
        votes = np.isin(families, (Family.BOX, Family.INNER_LONG_AXIS_TUBE)).sum(axis=1)
        inner = np.zeros(len(stars), bool)
        inner[may_circle_x] = votes > _VOTES / 2
        return inner

    def _foci(self, batch: _Batch) -> Array:
        """Return the third toy's (Δ₁², Δ₂²), which are the fudge's at each orbit's energy."""
        foci = self.fudge.foci
        energy = self.potential.energy(batch.stars)
        delta1_squared = np.interp(energy, foci.energy, foci.delta1_squared)
        delta2_squared = np.interp(energy, foci.energy, foci.delta2_squared)
        return abs(np.column_stack([delta1_squared, delta2_squared]))

    def _ends(self, extremes: Array) -> Array:
        """Return r and v_c² near each orbit's pericentre, and then near its apocentre."""
        radii = (extremes * _WIDENING).ravel()
        speeds_squared = self.potential.circular_speed(radii) ** 2
        return np.column_stack([radii, speeds_squared]).reshape(len(extremes), 4)

    def _modes_and_workspace(self, samples: int) -> tuple[Array, Array, kernel.Workspace]:
        """Return the modes of boxes and of tubes, and memory for a fit to `samples` points."""
        box, tube = _modes(self.n_max, kernel.BOX_PARITY), _modes(self.n_max, kernel.TUBE_PARITY)
        return box, tube, kernel.workspace(samples, self.n_max, len(tube))

    def _fit(self, batch: _Batch, ends: Array, inner: Array) -> Fit:
        """Fit each orbit with its usual toy, the third, or both."""
        fits = np.full((len(batch.rows), 2, kernel.COLUMNS), np.inf)
        orbits = batch.points, batch.firsts, ends, self._foci(batch)
        basis = self._modes_and_workspace(batch.length)
        kernel.fit_orbits(*orbits, inner, batch.settled, *basis, fits)
        return Fit.better_of(fits)

    def _phases(self, batch: _Batch, ends: Array, fit: Fit) -> Array:
        """Return frequencies and angles side by side, from the toy of each orbit's `fit`."""
        found = np.empty((len(batch.rows), toy_angles.COLUMNS))
        orbits = batch.points, batch.firsts, ends, self._foci(batch)
        basis = self._modes_and_workspace(batch.length)
        series = np.empty((toy_angles.SERIES, batch.length))
        toy_angles.fit_angles(*orbits, fit.third_toy, *basis, series, found)
        frequencies = found[:, :3] / batch.step[:, None]
        phases = fit.ellipsoidal_angles(frequencies, found[:, toy_angles.ANGLES :][:, :3])

        good = found[:, toy_angles.ERROR] < _ANGLE_ERROR
        doubtful = good & (found[:, toy_angles.SLOWEST] < _LOCKED_TURNS)
        from_fudge = self.fudge(batch.stars[doubtful], angles=True).frequencies
        good[doubtful] = abs(phases[doubtful, :3] / from_fudge - 1).max(axis=1) < _AGREEMENT
        return np.where(good[:, None], phases, np.nan)
