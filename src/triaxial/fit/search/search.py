"""The search over trial potentials.

1. Run a short, coarse search, and let its best trial choose the smoothing and the knots for all others,
   so that their scores can be compared.
2. Spread a round of trials evenly over the parameters (`space`), and fit each.
3. Learn the score from all trials so far, and choose the next round by Bayesian optimisation (`posterior`).
4. Stop when the posterior no longer changes.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from triaxial.errors import DataWarning, ResolutionWarning, warn, withheld_warnings
from triaxial.fit import plausibility, regularisation
from triaxial.fit.galaxy import Galaxy, solar_masses
from triaxial.fit.halo import Halo
from triaxial.fit.search import digest, finishing, summary, table
from triaxial.fit.search.fitted import FittedGalaxy
from triaxial.fit.search.fitter import Attempt, Fitter
from triaxial.fit.search.rounds import COARSE_ROUNDS, REFITS
from triaxial.fit.search.space import Space
from triaxial.fit.settings import FitSettings, as_settings
from triaxial.fit.status import warn_of
from triaxial.fit.trial import Trial
from triaxial.support import progress as waiting
from triaxial.support.arrays import Array, positive, whole, within
from triaxial.support.threads import serial_blas
from triaxial.units import in_unit

if TYPE_CHECKING:
    from triaxial.fit.search.posterior import Posterior

_DEFAULT_P, _DEFAULT_Q = (0.6, 1.0), (0.35, 1.0)
#: No Gaussian is rounder in space than on the sky. The default range of q reaches this share of the latter.
_ROOM_BELOW = 0.7
#: The coarse search has this resolution, and in each round so many trials for each parameter.
_COARSE_RESOLUTION, _COARSE_TRIALS = 0.6, 2
#: Searched masses may scale with the stars by so much, which changes a halo's concentration by less
#: than half of that. Near the posterior one library then serves. In the coarse search they scale freely.
_LEEWAY, _COARSE_LEEWAY = 0.2, 1.0
#: A search gives up if the full trials at so many of its best points all fail.
_FIRST_TRIES = 8
#: No other draw has this seed, so that distances are independent of the rest.
_DISTANCE_SEED = 0


class Search:
    """A search for the potentials in which f(J) fits a galaxy.

    Parameters
    ----------
    galaxy : Galaxy
    p, q : float, or pair, optional
        A value to hold, or the range to search: by default 0.6 to 1, and 0.35 to 1. If the light has a
        q under 0.5, the range of q starts at 0.7 of that. Every allowed u is searched.
    inclination : float, or pair, optional
        In radians, for an oblate galaxy, in place of `p` and `q`. A range is searched in the cosine.
        (0, π/2) takes every inclination at which the flattest Gaussian's c/a is above 0.15.
    black_hole, halo_mass : mass, or pair of masses
        As quantities, text, or solar masses. A range is searched in the logarithm. If every mass is
        searched, a trial may scale them with the stars by up to 20%, and its row has their final values.
        If one is held, each trial ends with exactly those that were proposed, and takes twice as long.
    halo : named profile, optional
        As in `Galaxy.fit`. `halo_mass` replaces its mass, which is M200 if it is from `NFW.from_m200`.
    halo_scale_radius, halo_slope : float, or pair, optional
        They replace its scale radius, in kpc, and its inner slope `gamma`.
    position_angle : float, or pair, optional
        In degrees, for the first instrument. The others turn with it.
    mass_to_light, smoothing, resolution, settings
        As in `Galaxy.fit`. The first trial that is run fixes the smoothing for all the others.

    Examples
    --------
    >>> data = tx.Kinematics(tx.Instrument(2.0, 2), [[0, 200]] * 4, [[5, 5]] * 4)
    >>> galaxy = tx.Galaxy(tx.MGE([1000, 100], [2, 10], [0.9, 0.8]), data, distance="20 Mpc")
    >>> tx.Search(galaxy, p=0.9, black_hole=("1e7 Msun", "1e9 Msun"))
    Search(over u, q, black_hole)
    """

    def __init__(
        self,
        galaxy: Galaxy,
        p: Any = None,
        q: Any = None,
        *,
        inclination: Any = None,
        black_hole: Any = 0.0,
        halo: Any = None,
        halo_mass: Any = None,
        halo_scale_radius: Any = None,
        halo_slope: Any = None,
        position_angle: Any = None,
        mass_to_light: float | None = None,
        smoothing: float | None = None,
        resolution: float | None = None,
        settings: FitSettings | dict[str, Any] | None = None,
    ) -> None:
        of_halo = halo_mass, halo_scale_radius, halo_slope
        if halo is None and any(value is not None for value in of_halo):
            raise ValueError("a halo_mass, halo_scale_radius or halo_slope needs a halo")
        self.space = Space(
            galaxy.light,
            galaxy.mass,
            **_view_ranges(p, q, inclination, flattest=galaxy.light.q.min()),
            position_angle=_range_in(position_angle, "deg", "position_angle"),
            black_hole=_mass_range(black_hole, "black_hole"),
            halo_mass=_mass_range(halo_mass, "halo_mass"),
            halo_scale_radius=_range_in(halo_scale_radius, "kpc", "halo_scale_radius"),
            halo_slope=halo_slope,
        )
        self.galaxy = galaxy
        self.halo = halo
        self.mass_to_light = _one_number(mass_to_light, "mass_to_light")
        smoothing = _one_number(smoothing, "smoothing")
        self.settings = as_settings(settings, smoothing=smoothing, resolution=resolution)
        only_stars = halo is None and not self.space.ranges["black_hole"].any()
        self.settings = self.settings.for_masses(only_stars)
        #: The fitter as the user set it up, and the one whose open choices have since been made.
        self._given = self._fitter = Fitter(
            galaxy,
            self.space,
            halo=None if halo is None else Halo(halo),
            mass_to_light=self.mass_to_light,
            settings=self.settings,
            leeway=_LEEWAY,
        )
        self._given.end_haloes()  # so that a range that no halo can have is refused now
        self._latest: tuple[Any, Posterior] | None = None
        self._progress: tqdm | None = None

    def __repr__(self) -> str:
        return f"Search(over {', '.join(self.searched) or 'M/L alone'})"

    @property
    def searched(self) -> list[str]:
        """The names of the parameters that vary."""
        return self.space.searched

    def trial(self, point: Array, warn: bool = True) -> Trial:
        """Fit the galaxy at a `point` of a table of trials, or of samples. `warn` is as in `Galaxy.fit`."""
        trial = self._fitter.fit(point)
        if warn:
            warn_of(trial.status)
        return trial

    @waiting.task("choosing the smoothing")
    def start(self, coarse: xr.Dataset | None = None) -> xr.Dataset:
        """Choose the smoothing and the knots for all trials, and return the trial that chose them.

        That is the best point of a short search with a coarse basis. It is run unless its trials are given.
        """
        self._fitter = self._given
        points = self._ranked(coarse)[:_FIRST_TRIES]
        for point in points:
            attempt = self._best_regularised(point)
            row = self._record(point, attempt)
            if not attempt.failure:
                if (
                    self.settings.smoothing
                    and attempt.trial
                    and "smoothing" in attempt.trial.status
                ):
                    warn(attempt.trial.status["smoothing"], ResolutionWarning)
                return self._fitter.table([row], point[None])
        raise ValueError(
            f"each of the first {len(points)} trials failed. The last: {attempt.failure}"
        )

    def _best_regularised(self, point: Array) -> Attempt:
        def attempt(settings: FitSettings) -> Attempt:
            return replace(self._given, settings=settings).attempt(point)

        first = attempt(regularisation.stiffest(self.settings))
        if first.trial is None:
            return first
        best = regularisation.best_trial(first.trial, lambda s: attempt(s).trial, self.settings)
        return Attempt.of(best)

    def _ranked(self, done: xr.Dataset | None) -> Array:
        """Return the points of the coarse search, best first."""
        if not self.searched:
            return self.space.spread(1)
        if done is None:
            coarse = self.coarse()
            done = coarse.evaluate(coarse.coarse_points())
            for _ in range(COARSE_ROUNDS - 1):
                done = table.joined([done, coarse.evaluate(coarse.coarse_points(done))])
        return self._screened(done).sortby(["score", "light_error"]).point.values

    def coarse(self) -> Search:
        """Internal: return the same search with a coarse basis and no averaging."""
        settings = self.settings.replace(
            resolution=min(_COARSE_RESOLUTION, self.settings.resolution),
            smoothing=self.settings.first_smoothing,
            extra_knots=False,
            averaged=False,
        )
        coarse = copy.copy(self)
        coarse._given = coarse._fitter = replace(
            self._given, settings=settings, leeway=_COARSE_LEEWAY, mass_factor=1.0
        )
        return coarse

    def coarse_points(self, done: xr.Dataset | None = None) -> Array:
        """Internal: return the points for the next round of a `coarse` search, if anything is searched."""
        count = _COARSE_TRIALS * len(self.searched)
        if not count:
            return self.space.spread(0)
        if done is None:
            return self.space.spread(count + table.FEWEST_TRIALS, seed=1)
        return self.next_points(count, done)

    def _screened(self, trials: xr.Dataset) -> xr.Dataset:
        return table.screened(trials, self.settings.light_limit)

    def continue_from(self, trials: xr.Dataset) -> None:
        """Take the smoothing, the knots and the first guess of earlier `trials`, so that scores compare."""
        self._given.require_own(trials)
        if np.isfinite(trials.attrs["smoothing"]):
            self._fitter = self._given.continuing(trials)

    def next_points(self, count: int, trials: xr.Dataset | None = None) -> Array:
        """Return `count` points to try after some `trials`, or one if nothing is searched."""
        count = whole(count, "count", 1, 4000) if self.searched else 1
        if trials is None:
            return self.space.spread(count)
        if not (self.searched and self._can_learn(trials)):
            return self.space.spread(count, seed=trials.sizes["trial"] + 1)
        with serial_blas():
            return self._posterior(trials).next_points(count)

    def has_settled(self, trials: xr.Dataset) -> bool:
        """Tell whether more `trials` would leave the posterior as it is."""
        with serial_blas():
            return self._can_learn(trials) and self._posterior(trials).check.settled

    def _can_learn(self, trials: xr.Dataset) -> bool:
        succeeded = np.isfinite(self._screened(trials).score).sum()
        return bool(succeeded >= (table.FEWEST_TRIALS if self.searched else 1))

    def _posterior(self, trials: xr.Dataset, temperature: float | None = None) -> Posterior:
        """Return what some `trials` say. The latest is kept, since several calls ask for it in turn."""
        from triaxial.fit.search.posterior import Posterior  # slow to import

        self.continue_from(trials)
        trials = self._screened(trials)
        key = trials.point.values.tobytes(), trials.score.values.tobytes(), temperature
        if self._latest is None or self._latest[0] != key:
            with serial_blas():
                self._latest = key, Posterior(self.space, trials, temperature)
        return self._latest[1]

    @waiting.task("fitting")
    def evaluate(self, points: Array, after: xr.Dataset | None = None) -> xr.Dataset:
        """Fit at `points`, with the smoothing of the trials that they come `after`.

        A trial that fails, does not converge or misses the light by 10% gets an infinite χ² and
        score, and its `failure` says why. `judged` lowers that limit to 5% if other trials meet it.
        """
        if after is not None:
            self.continue_from(after)
        rows = [self._record(point, self._fitter.attempt(point)) for point in points]
        return self._fitter.table(rows, points)

    def _record(self, point: Array, attempt: Attempt) -> dict[str, Any]:
        """Return the row of an `attempt`. The first that succeeds fixes what the others share."""
        if attempt.trial and not attempt.failure and self._fitter.mass_factor is None:
            self._fitter = self._fitter.sharing(attempt.trial)
        if self._progress is not None:
            self._progress.update()
        return self._fitter.row(point, attempt)

    def run(
        self,
        rounds: int = 12,
        trials: int = 24,
        after: xr.Dataset | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Run rounds of trials until the posterior has settled, and return a table with a row for each.

        Parameters
        ----------
        rounds : int
            The most rounds to run. There is a warning if they run out.
        trials : int
            In each round.
        after : xarray.Dataset, optional
            The table of an earlier run, to add to. One with other data or settings is refused.
        progress : bool, optional
            Show a progress bar. By default it is shown on a terminal or in a notebook.
        """
        rounds = whole(rounds, "rounds", 1, 100)
        trials = whole(trials, "trials", 1, 4000)
        with waiting.bar("searching", "trials", progress) as self._progress:
            try:
                done = self._rounds(rounds, trials, after)
            finally:
                self._progress = None  # a bar cannot be pickled
        return self.judged(done)

    def _rounds(self, rounds: int, count: int, after: xr.Dataset | None) -> xr.Dataset:
        if after is None:
            self.start()
            done = self.evaluate(self.next_points(count))
            rounds -= 1
        else:
            done = self._resumed(after)
        for _ in range(rounds):
            if self.has_settled(done):
                break
            done = table.joined([done, self.evaluate(self.next_points(count, done))])
        return done

    def _resumed(self, after: xr.Dataset) -> xr.Dataset:
        """Return earlier trials, which are fitted again if their scores may not compare with new ones."""
        self.continue_from(after)
        if set(map(digest.method_of, table.digests(after))) <= {digest.METHOD}:
            return self._screened(after).drop_vars("accepted", errors="ignore")
        warn("these trials are from an earlier release, so they are fitted again", DataWarning)
        return self.evaluate(after.point.values)

    def judged(self, trials: xr.Dataset) -> xr.Dataset:
        """Warn of any fault of the `trials` as a whole, and say in `settled` whether they are enough.

        Those within √(2N) χ²/N of the least χ² are marked as `accepted`, as is the custom in orbit
        superposition. That is no probability; for intervals, see `posterior`.
        """
        self._given.require_own(trials)
        trials = self._screened(trials)
        least = float(trials.chi2.min())
        if not np.isfinite(least):
            raise ValueError(f"every trial failed. The first: {trials.failure.values[0]}")
        settled = self._warn_if_unsettled(trials)
        best = trials.isel(trial=trials.score.argmin("trial"))
        if self._given.mass_to_light is None:
            warn_of(plausibility.of_mass_to_light(float(best.mass_to_light)))
        warn_of(plausibility.of_errors(float(best.chi2) / trials.attrs["count"]))
        warn_of(regularisation.status(trials.attrs["smoothing"], self.settings))
        light_error = float(best.light_error)
        if light_error > self.settings.light_limit:
            warn(
                f"the best trial misses the deprojected light by {light_error:.1%} (rms)",
                ResolutionWarning,
            )
        limit = least * (1 + np.sqrt(2 / trials.attrs["count"]))
        accepted = (trials.chi2 <= limit).astype(np.int8)
        return trials.assign(accepted=accepted).assign_attrs(chi2_limit=limit, settled=int(settled))

    def _warn_if_unsettled(self, trials: xr.Dataset) -> bool:
        """Tell whether the posterior has settled, and warn if not."""
        if self.has_settled(trials):
            return True
        if self._can_learn(trials):
            warn(self._posterior(trials).check.complaint, ResolutionWarning)
        else:
            warn("too few trials succeeded for a posterior, so run more rounds", ResolutionWarning)
        return False

    def posterior(
        self, trials: xr.Dataset, samples: int = 4000, temperature: float | None = None
    ) -> xr.Dataset:
        """Draw from exp(-score/2T), by a surrogate of the score that is learnt from the `trials`.

        Parameters
        ----------
        trials : xarray.Dataset
            From `run`. Give them all, since the poor ones set the limits.
        samples : int
        temperature : float, optional
            T. By default it is measured from how far the trials' scores differ by chance.

        Returns
        -------
        xarray.Dataset
            Over `sample`: `mass_to_light`, the view, every parameter of the search, any
            `dark_fraction` and `distance`, and the `point` that `trial` takes. Each has the attributes
            `median`, `interval_68`, `interval_95`, `bounded_below` and `bounded_above`. The Dataset's own say
            whether it has `settled`: that is, whether a surrogate without the last fifth of the
            trials predicts their scores (`score_error`) and gives the same intervals (`interval_shift`).

        Warns
        -----
        ResolutionWarning
            If the posterior has not settled, or reaches an end of a range. The data then give only
            a limit, and the median depends on the range.
        """
        samples = whole(samples, "samples", 100, 1_000_000)
        if not self._can_learn(trials):
            raise ValueError(
                f"a posterior needs at least {table.FEWEST_TRIALS} trials that succeeded"
            )
        if temperature is not None:
            temperature = within(temperature, "temperature", 1)
        with serial_blas():
            posterior = self._posterior(trials, temperature)
            drawn = self._with_distances(posterior.samples(samples))
        if not posterior.check.settled:
            warn(posterior.check.complaint, ResolutionWarning)
        for name in self.searched:
            summary.warn_if_unbounded(drawn[name], self.space)
        return drawn.assign_attrs(self._fitter.settings.attributes)

    def _with_distances(self, samples: xr.Dataset) -> xr.Dataset:
        """Add the error of the distance. Lengths and masses go as that, and every score stays the same."""
        if not self.galaxy.distance_error:
            return samples
        nominal = self.galaxy.distance.value
        rng = np.random.default_rng(_DISTANCE_SEED)
        distances = nominal * rng.lognormal(0, self.galaxy.distance_error, samples.sizes["sample"])
        powers = {"mass_to_light": -1.0, "black_hole": 1.0, "halo_scale_radius": 1.0}
        if halo := self._fitter.halo_at(samples.point.values[0]):
            powers["halo_mass"] = halo.distance_power
        return summary.at_distances(samples, distances, nominal, powers)

    @waiting.task("measuring the posterior")
    def finish(self, trials: xr.Dataset, refits: int = REFITS) -> FittedGalaxy:
        """Return the posterior of some `trials`, with the best model, its profiles and its table.

        So many samples (`refits`) are fitted again for the intervals of the orbits, and four f(J) are drawn
        in each. The warnings are those of `posterior`.
        """
        refits = whole(refits, "refits", 1, 1000)
        samples = self.posterior(trials)
        return self.gathered(trials, samples, self.refitted(trials, samples, range(refits)))

    def refitted(
        self, trials: xr.Dataset, samples: xr.Dataset, indices: Iterable[int]
    ) -> list[xr.Dataset]:
        """Internal: return the profiles of the draws of f at some of the `samples`."""
        self.continue_from(trials)
        return finishing.refitted(self._fitter, samples, indices)

    def gathered(
        self, trials: xr.Dataset, samples: xr.Dataset, draws: list[xr.Dataset]
    ) -> FittedGalaxy:
        """Internal: end what `finish` does, given what was `refitted`."""
        self.continue_from(trials)
        with withheld_warnings():  # which `run` has given
            trials = self.judged(trials) if "accepted" not in trials else trials
        best = self._fitter.fit(trials.point.values[trials.score.values.argmin()])
        vars(best)["method_error"] = self._fitter.method_error * best.mass_to_light
        measures = [finishing.measured(best, self.galaxy), *draws]
        profiles = finishing.profiles_of(measures, self.galaxy, samples)
        found = finishing.table_of(self._fitter, trials, samples, best, profiles)
        return FittedGalaxy(self, trials, samples, best, profiles, found)


def _view_ranges(p: Any, q: Any, inclination: Any, flattest: float) -> dict[str, Any]:
    if inclination is None:
        default_q = min(_DEFAULT_Q[0], _ROOM_BELOW * flattest), _DEFAULT_Q[1]
        return {"p": _DEFAULT_P if p is None else p, "q": default_q if q is None else q}
    if p is not None or q is not None:
        raise ValueError("give either an inclination, or p and q")
    return {"inclination": in_unit(inclination, "rad", "inclination")}


def _one_number(value: Any, name: str) -> float | None:
    if np.ndim(value):
        raise ValueError(f"{name} has no range: give one value, or leave it to be found")
    return None if value is None else positive(value, name)


def _range_in(value: Any, unit: str, name: str) -> Array | None:
    return None if value is None else in_unit(value, unit, name)


def _mass_range(value: Any, name: str) -> list[float] | None:
    """Read one mass, or a pair of them, in solar masses."""
    if value is None:
        return None
    masses = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
    return [solar_masses(mass, name) for mass in masses]
