"""The posterior that a table of trials supports, and whether more trials would change it.

1. Learn the score from the trials (`surrogate`), and draw points from exp(-score/2T) (`pool`).
2. Interpolate each trial's mass-to-light ratio and final masses to those points. Scatter the ratio by
   the error that it has in one trial, and by that of the method.
3. Cross-validate: do the same without the latest trials. The posterior has settled if that surrogate
   predicts their scores and gives the same intervals, and if the surrogate's error would not move them.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from triaxial.fit.search import summary
from triaxial.fit.search.pool import Pool, acquire
from triaxial.fit.search.space import Space
from triaxial.fit.search.surrogate import Surrogate
from triaxial.fit.search.table import FEWEST_TRIALS
from triaxial.fit.search.temperature import measured_temperature
from triaxial.support.arrays import Array

#: The share of the trials that is held out from the checking surrogate.
_HELD_OUT_SHARE = 0.2
#: A trial bears on the posterior if its excess, or the prediction of it, is below this.
_RELEVANT = 12.0
#: The check needs so many such trials among the held-out ones.
_FEWEST_HELD_OUT = 4
#: Their excesses must be predicted to this (rms), which is a factor of e in the probability.
_SCORE_ERROR_WANTED = 2.0
#: No end of a 95% interval may move by more than this share of its width, about half a standard error.
_SHIFT_WANTED = 0.125
#: Nor may it move under the lower confidence bound of the score, at so many standard errors.
_CONFIDENCE = 0.5
#: The error of the mass-to-light ratio in one trial is the median over so many of the best.
_TYPICAL = 9
#: A parameter whose samples span less than this share of their size is held.
_HELD = 1e-4
#: These rise with a parameter of the search, and are no better bounded than it is.
_FOLLOWS = {"dark_fraction": "halo_mass", "q": "inclination", "theta": "inclination"}


class Check(NamedTuple):
    """How the surrogate without the latest trials compares. NaN is what too few trials can't tell."""

    score_error: float  # rms, at the held-out trials that bear on the posterior
    interval_shift: float  # the largest, as a share of the interval's width
    settled: bool

    @property
    def complaint(self) -> str:
        """Why the posterior has not settled."""
        if np.isnan(self.score_error):
            cause = "too few trials are near the best one to check it"
        else:
            cause = (
                f"without the latest trials their scores are missed by {self.score_error:.1f} (rms), "
                f"and an interval may move by {self.interval_shift:.0%} of its width"
            )
        return f"the posterior has not settled, so run more rounds: {cause}"


class Posterior:
    """What some screened `trials` in a `space` say. All its draws are seeded by their number."""

    def __init__(self, space: Space, trials: xr.Dataset, temperature: float | None) -> None:
        self._space = space
        self._trials = trials
        self._seed = trials.sizes["trial"]
        self._temperature = temperature or measured_temperature(trials)
        self._surrogate = Surrogate(space, trials, self._temperature)
        self._pool = Pool.draw(self._surrogate, self._seed)
        self._weights = self._pool.weights(self._pool.excess)

    def next_points(self, count: int) -> Array:
        """Return the points that the acquisition function chooses."""
        return acquire(self._surrogate, self._pool, count, self._seed)

    @cached_property
    def check(self) -> Check:
        """Whether the posterior has settled."""
        if not self._space.searched:
            return Check(score_error=0.0, interval_shift=0.0, settled=True)
        seen = round((1 - _HELD_OUT_SHARE) * self._trials.sizes["trial"])
        earlier = self._trials.isel(trial=slice(seen))
        if np.isfinite(earlier.score).sum() < FEWEST_TRIALS:
            return Check(score_error=np.nan, interval_shift=np.nan, settled=False)
        without = Surrogate(self._space, earlier, self._temperature)
        error = self._score_error(without, held_out=self._trials.isel(trial=slice(seen, None)))
        points = self._pool.points
        others = without.excess(points), self._surrogate.lower_confidence_bound(points, _CONFIDENCE)
        shift = max(map(self._interval_shift, others))
        predicts = error < _SCORE_ERROR_WANTED * self._temperature
        settled = predicts and shift < _SHIFT_WANTED and self._pool.burnt_in
        return Check(error, shift, bool(settled))

    def _score_error(self, without: Surrogate, held_out: xr.Dataset) -> float:
        held_out = held_out.isel(trial=np.isfinite(held_out.score.values))
        if held_out.sizes["trial"] < _FEWEST_HELD_OUT:
            return np.nan
        scores = held_out.score.values / self._temperature
        predicted = without.least + without.excess(held_out.point.values)
        relevant = np.minimum(scores, predicted) < self._surrogate.least + _RELEVANT
        if relevant.sum() < _FEWEST_HELD_OUT:
            return np.nan
        return self._temperature * float(np.sqrt(np.mean((predicted - scores)[relevant] ** 2)))

    def _interval_shift(self, other_excess: Array) -> float:
        """Return the largest shift of an interval, if the pool's points had another excess."""
        points = self._pool.points
        values = dict(zip(self._space.ranges, points.T, strict=True))  # in the cube, and so in ln M
        found = self._space.values(points)
        compared = [found[name] if name == "u" else values[name] for name in self._space.searched]
        compared.append(self._mass_to_light(points))
        other_weights = self._pool.weights(other_excess)

        shifts = [0.0]
        for column in compared:
            now = _interval_95(column, self._weights)
            if np.ptp(now) > _HELD * abs(now).max():
                shifts.append(abs(_interval_95(column, other_weights) - now).max() / np.ptp(now))
        return float(max(shifts))

    def _mass_to_light(self, points: Array) -> Array:
        trials = self._surrogate.trials
        ratio = trials.mass_to_light.values
        if np.ptp(ratio) == 0 and not trials.mass_to_light_error.any():
            return np.full(len(points), ratio[0])
        best = np.argsort(trials.score.values)[:_TYPICAL]
        error = np.median(trials.mass_to_light_error.values[best] / ratio[best])
        error *= np.sqrt(self._temperature)  # as the temperature widens every other parameter
        error = np.hypot(error, trials.attrs.get("method_error", 0.0))
        scatter = error * np.random.default_rng(self._seed).normal(size=len(points))
        return np.exp(self._surrogate.result("mass_to_light", np.log(ratio), points) + scatter)

    def _columns(self, points: Array) -> dict[str, Array]:
        """Return every parameter at some `points`, with the masses at which trials there would end."""
        trials = self._surrogate.trials
        columns = {"mass_to_light": self._mass_to_light(points)} | self._space.values(points)
        views = self._space.light.views(*(columns[name] for name in ("p", "q", "u", "mirror")))
        columns |= views._asdict()

        asked = self._space.values(trials.point.values)
        for name in ("black_hole", "halo_mass"):
            if name in self._space.searched:
                log_factor = np.log(trials[name].values / asked[name])
                columns[name] = columns[name] * np.exp(
                    self._surrogate.result(name, log_factor, points)
                )
        if trials.dark_fraction.any():
            odds = logit(trials.dark_fraction.values)
            columns["dark_fraction"] = expit(self._surrogate.result("dark_fraction", odds, points))
        return columns

    def samples(self, count: int) -> xr.Dataset:
        """Return `count` samples. Each variable's attributes have its median and its intervals."""
        rng = np.random.default_rng(self._seed)
        points = rng.choice(self._pool.points, count, p=self._weights)
        coordinates = dict(zip(self._space.ranges, points.T, strict=True))
        samples = xr.Dataset({"point": (("sample", "coordinate"), points)})
        for name, values in self._columns(points).items():
            cause = name if name in self._space.searched else _FOLLOWS.get(name, name)
            has_edges = cause in self._space.searched and cause != "u"
            bounded = summary.bounded(coordinates[cause]) if has_edges else (True, True)
            numbers = values.astype(float)
            samples[name] = ("sample", numbers, summary.attributes(name, numbers, *bounded))
        return samples.assign_attrs(
            self.check._asdict(),
            settled=int(self.check.settled),
            searched=" ".join(self._space.searched),
            temperature=self._temperature,
            trials=self._trials.sizes["trial"],
        )


def _interval_95(values: Array, weights: Array) -> Array:
    return np.quantile(
        values, summary.QUANTILES["interval_95"], weights=weights, method="inverted_cdf"
    )
