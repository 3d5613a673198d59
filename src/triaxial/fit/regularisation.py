"""Choosing the smoothing and the knots, for one trial or for all the trials of a search.

The smoothing walks downhill in the score, for as long as that does not spoil the light. One trial takes
a step on a forecast, within its passes. A search takes one on a whole fit, and only for a clear gain,
since a flexible f can make up for a wrong potential.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from triaxial.fit import problem
from triaxial.fit.library import Library, LightResponse
from triaxial.fit.score import aic, scatter_of_aic
from triaxial.fit.settings import FitSettings
from triaxial.fit.status import Status
from triaxial.support.arrays import Array

if TYPE_CHECKING:
    from triaxial.fit.trial import Trial

#: The factor by which the smoothing moves, which is about as well as the score can choose it.
STEP = 10**0.5
#: The factor on the number of knots. A lumpy MGE needs about this many to follow each of its Gaussians.
MORE_KNOTS = 1.7
#: More knots are needed if the light alone is missed by this share of `light_sigma`. A search keeps
#: them if they cut a whole fit's miss to the second share of what it was.
_MISS_OF_LIGHT_ALONE, _GAIN_OF_KNOTS = 0.75, 0.8
#: A step spoils the light if the miss is over both the first multiple of `light_sigma`, and the second
#: of the miss before any step. That also stops f from becoming too rough for the velocity rule.
_TOLERATED_MISS, _TOLERATED_GROWTH = 1.25, 1.1
#: A forecast must promise this gain in the score. Less is within the score's own noise.
_WORTH_A_STEP = 2.0
#: In a forecast, errors that are too large are scaled down too, to this share of their variance.
#: They would otherwise hide real structure.
_LEAST_VARIANCE = 0.4


class Walk:
    """A line search in ln smoothing. It tries less smoothing first, and never turns back."""

    def __init__(self, settings: FitSettings) -> None:
        self.settings = settings
        self.smoothing = self._previous = settings.first_smoothing
        self._factors = [1 / STEP, STEP]  # the directions that are still open

    def step(self, is_better: Callable[[float], bool]) -> bool:
        """Move to a neighbouring smoothing that `is_better`, and tell whether there was one."""
        factors, self._factors = self._factors, []
        for factor in factors:
            there = factor * self.smoothing
            if _within_limits(there, self.settings) and is_better(there):
                self._previous, self.smoothing = self.smoothing, there
                self._factors = [factor]
                return True
        return False

    def spoils_light(self, miss: float, first_miss: Callable[[], float]) -> bool:
        """Tell whether a `miss` is too large. The one before any step is found only if it matters."""
        is_large = miss > _TOLERATED_MISS * self.settings.light_sigma
        return is_large and miss > _TOLERATED_GROWTH * first_miss()


class ForecastWalk(Walk):
    """The walk within one trial. A step is undone if it raises the score after all, or spoils the light."""

    def __init__(self, settings: FitSettings, library: Library) -> None:
        super().__init__(settings)
        self._library = library
        self._first: Array | None = None  # the unknowns before any step
        self._last_score = np.inf

    def move(self, solved: problem.Solved) -> bool:
        """Change the smoothing after a pass if that is worth it, and tell whether it was."""
        if not self._factors:
            return False

        def score(fit: problem.LinearFit) -> float:
            return aic(fit.chi2, fit.parameters, solved.problem.kinematic.rows, _LEAST_VARIANCE)

        def promises_a_gain(smoothing: float) -> bool:
            forecast = solved.problem.linear_fit(smoothing, solved.minimum.barrier)
            return score(forecast) < here - _WORTH_A_STEP

        here, first = score(solved.linear_fit), self._first
        if first is None:
            self._first = solved.minimum.x
        elif here > self._last_score or self.spoils_light(
            self._miss(solved.minimum.x), lambda: self._miss(first)
        ):
            self.smoothing, self._factors = self._previous, []
            return True
        self._last_score = here
        return self.step(promises_a_gain)

    def _miss(self, x: Array) -> float:
        return self._library.light.rms(self._library.true_light_errors(x))


def needs_more_knots(light: LightResponse, settings: FitSettings) -> bool:
    """Tell whether a basis misses the light even with no kinematics to fit."""
    return problem.least_light_error(light, settings) > _MISS_OF_LIGHT_ALONE * settings.light_sigma


def stiffest(settings: FitSettings) -> FitSettings:
    """Fill in the choices from which a search starts: the first smoothing, and no extra knots."""
    smoothing = settings.smoothing or settings.first_smoothing
    return settings.replace(smoothing=smoothing, extra_knots=bool(settings.extra_knots))


def best_trial(
    first: "Trial", refit: Callable[[FitSettings], "Trial | None"], given: FitSettings
) -> "Trial":
    """Improve on a `first` trial by whole fits, in the choices that the `given` settings leave open."""
    if given.extra_knots is None and first.light_error > given.light_sigma:
        finer = refit(first.settings.replace(extra_knots=True))
        if finer and finer.light_error < _GAIN_OF_KNOTS * first.light_error:
            first = finer
    best, walk = first, Walk(given)

    def is_clearly_better(smoothing: float) -> bool:
        nonlocal best
        trial = refit(best.settings.replace(smoothing=smoothing))
        if not trial or walk.spoils_light(trial.light_error, lambda: first.light_error):
            return False
        if trial.score <= best.score - scatter_of_aic(best.freedom):
            best = trial
        return best is trial

    while given.smoothing is None and walk.step(is_clearly_better):
        pass
    return best


def _within_limits(smoothing: float, settings: FitSettings) -> bool:
    return 0.9 * settings.least_smoothing < smoothing < 1.1 * settings.most_smoothing


def status_of_held(solved: problem.Solved, given: FitSettings, black_hole: float) -> Status:
    """Say if a smoothing that is held above the first is clearly too stiff beside a black hole."""
    if not (black_hole and given.smoothing and given.smoothing > given.first_smoothing):
        return {}
    here = solved.linear_fit
    looser = solved.problem.linear_fit(given.smoothing / STEP, solved.minimum.barrier)
    scores = [
        aic(fit.chi2, fit.parameters, solved.problem.kinematic.rows) for fit in (here, looser)
    ]
    if (gain := scores[0] - scores[1]) < scatter_of_aic(here.parameters):
        return {}
    return {
        "smoothing": f"a third of the smoothing of {given.smoothing:.2g} would lower the score by about "
        f"{gain:.0f}. Too much of it biases a black hole low, so leave it to be chosen"
    }


def status(smoothing: float, given: FitSettings) -> Status:
    """Say if a chosen `smoothing` could go no further."""
    if given.smoothing is None and not _within_limits(smoothing / STEP, given):
        limit = f"lower limit of {given.least_smoothing:.2g}"
        cause = "the data may have structure that f cannot follow, or errors that are too small"
    elif given.smoothing is None and not _within_limits(smoothing * STEP, given):
        limit = f"upper limit of {given.most_smoothing:.2g}"
        cause = "the data say little of f beyond its smoothest form"
    else:
        return {}
    return {"smoothing": f"the smoothing ended within a step of its {limit}: {cause}"}
