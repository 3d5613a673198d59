"""The fit of f(J) to a galaxy from one direction of view.

1. Guess the mass-to-light ratio, which sets the black hole and the halo against the stars. Check
   that the basis can follow the light in that potential, and refine it if not.
2. Find what each term of f(J) gives in that potential (`library`).
3. Solve for the terms' weights, and for a factor on all masses (`weights`).
4. That factor would change the halo and the hole too. So move the ratio to where the factor would be 1,
   by the secant method, and return to step 2. Once it is near 1, solve again with it held there.
5. Measure the model's light with a finer velocity rule (`residual`). If the two rules disagree,
   return to step 2 with a finer one.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from triaxial.actions.fudge import StaeckelFudge
from triaxial.basis.finder import finder_for
from triaxial.errors import ConvergenceWarning, warn
from triaxial.fit import library, scoring, weights
from triaxial.fit.layout import Layout
from triaxial.fit.masses import Masses
from triaxial.fit.observations import Observations
from triaxial.fit.view import View
from triaxial.model.gravity import Gravity
from triaxial.observe.sight import SkyGrid
from triaxial.support.arrays import Array

#: If f(J) cannot meet the light to this (rms) even with no kinematics, it gets more knots in radius.
_LIGHT_WANTED = 0.015
#: The factor on those knots. A lumpy MGE needs about this many to follow each of its Gaussians.
_MORE_KNOTS = 1.7
#: If the light by the fit's velocity rule and by a finer one differ by this (rms), the fit gets this
#: accuracy. In a deep halo stars are cold, and f can otherwise hide light between the rule's nodes.
_RULE_ERROR, _FINE_ACCURACY = 0.025, 2.25
#: All masses may be scaled by this factor without a new library, before its frequencies go out of step.
_FURTHEST_SCALING = 1.4
#: A factor on all masses within this of 1 is dropped. It is about the factor's own error.
_NEGLIGIBLE_SCALING = 0.007
#: The most libraries that one trial builds before it warns.
_MOST_LIBRARIES = 7
#: One step lowers the ratio at most to this share, so that it stays positive under a heavy halo.
_LONGEST_FALL = 0.25
#: Stars that give less than this share of the mass that the data need are lost beside the halo and hole.
_LEAST_STELLAR_SHARE = 0.02


class TooHeavyWarning(ConvergenceWarning):
    """No stars are left room. The trial's poor score is still that of its halo, so a search keeps it."""


class Attempt(NamedTuple):
    """The fit in one potential."""

    ratio: float  # of mass to light, in that potential
    gravity: Gravity
    finder: StaeckelFudge
    library: library.Library
    solution: weights.Solution
    scaling: float  # the factor on all its masses that the data prefer


class Guess(NamedTuple):
    """Where the search for the mass-to-light ratio starts."""

    ratio: float
    stellar_share: float  # of the mass that the data feel
    earlier: weights.Solution | None = None  # in a similar potential


class Outcome(NamedTuple):
    """The last attempt, and how it ended."""

    attempt: Attempt
    settled: bool
    relative_error: float  # of the mass-to-light ratio
    stellar_share: float = 1.0


@dataclass(frozen=True)
class Fitting:
    """All that stays the same while the mass-to-light ratio is sought."""

    data: Observations
    masses: Masses
    view: View
    arcsec: float  # in kpc
    position_angle: float | None
    layout: Layout
    smoothing: float | None

    def with_enough_knots(self, ratio: float, extra: bool | None) -> tuple["Fitting", bool]:
        """Return the fitting with `extra` knots or without, and which. None asks the light to decide."""
        if extra is None:
            target = self.masses.target
            # More knots help with a lumpy light, and not with the core around a hole.
            finder = finder_for(replace(self.masses.gravity(ratio), black_hole=0.0), [target])
            basis, light = library.light_alone(target, finder, self._sky_in_kpc, self.layout)
            extra = weights.least_light_error(basis, light) > _LIGHT_WANTED
        finer = self.layout._replace(knots=_MORE_KNOTS * self.layout.knots)
        return (replace(self, layout=finer) if extra else self), bool(extra)

    @property
    def _sky_in_kpc(self) -> SkyGrid:
        sky = self.data.sky(self.layout.angles)
        return SkyGrid(sky.radii * self.arcsec, sky.azimuths)

    def checked(
        self, seek: Callable[["Fitting", Guess], Outcome], guess: Guess
    ) -> tuple[Outcome, Array]:
        """Return what `seek` finds with a velocity rule that is fine enough, and its light's errors."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            outcome = seek(self, guess)
        responses, x = outcome.attempt.library, outcome.attempt.solution.x
        errors = responses.true_light_errors(x)
        if responses.light.rms(errors - responses.light.errors(x)) < _RULE_ERROR:
            for warning in caught:
                warn(str(warning.message), warning.category)
            return outcome, errors
        finer = replace(self, layout=self.layout._replace(light_accuracy=_FINE_ACCURACY))
        last = outcome.attempt
        outcome = seek(finer, Guess(last.ratio, outcome.stellar_share, last.solution))
        return outcome, outcome.attempt.library.true_light_errors(outcome.attempt.solution.x)

    def held(self, guess: Guess) -> Outcome:
        """Fit with the mass-to-light ratio held at the guess."""
        attempt = self._attempt(guess.ratio, guess.earlier, free=False)
        return Outcome(attempt, _check_passes(attempt), relative_error=0.0)

    def scaled(self, guess: Guess) -> Outcome:
        """Fit, and scale all masses together."""
        ratio, _, earlier = guess
        for _ in range(_MOST_LIBRARIES):
            expected = earlier.speed if earlier else self.masses.speed(ratio)
            attempt = self._attempt(ratio, earlier, speed=expected)
            earlier = attempt.solution
            change = (earlier.speed / expected) ** 2
            in_step = 1 / _FURTHEST_SCALING < change < _FURTHEST_SCALING
            if in_step:
                break
        else:
            _warn_still_off(change, ratio * attempt.scaling)
        settled = in_step and _check_passes(attempt)
        return Outcome(attempt, settled, 2 * attempt.solution.speed_error)

    def balanced(self, guess: Guess, leeway: float = 0.0) -> Outcome:
        """Find the mass-to-light ratio.

        The halo and the hole stay as they are, unless all masses need to change by less than `leeway`.
        """
        tolerance = max(leeway, _NEGLIGIBLE_SCALING)
        stellar_share = guess.stellar_share
        attempt = self._attempt(guess.ratio, guess.earlier)
        for _ in range(_MOST_LIBRARIES - 1):
            if abs(attempt.scaling - 1) < tolerance or stellar_share < _LEAST_STELLAR_SHARE:
                break
            growth = max(1 + (attempt.scaling - 1) / stellar_share, _LONGEST_FALL)
            last = attempt
            attempt = self._attempt(last.ratio * growth, last.solution)
            stellar_share = _stellar_share(last, attempt, expected=stellar_share)

        if abs(attempt.scaling - 1) < leeway:
            error = 2 * attempt.solution.speed_error
            return Outcome(attempt, _check_passes(attempt), error, stellar_share)
        settled = abs(attempt.scaling - 1) < tolerance
        if not settled:
            _warn_unsettled(attempt, stellar_share)
        error = 2 * attempt.solution.speed_error / stellar_share
        speed = self.masses.speed(attempt.ratio)
        solution = self._solve(attempt.library, speed, attempt.solution, free=False)
        exact = attempt._replace(solution=solution, scaling=1.0)
        return Outcome(exact, settled and _check_passes(attempt), error, stellar_share)

    def _attempt(
        self,
        ratio: float,
        earlier: weights.Solution | None,
        free: bool = True,
        speed: float | None = None,
    ) -> Attempt:
        """Fit in one potential. `speed` is the expected scale of velocity, if it is not the `ratio`'s."""
        masses = self.masses
        speed = speed or masses.speed(ratio)
        gravity = masses.gravity(ratio)
        finder = finder_for(gravity, [masses.target])
        responses = library.build(
            masses.target,
            finder,
            axes=self.view.axes,
            sky=self._sky_in_kpc,
            to_bins=self.data.to_bins(self.data.sky(self.layout.angles), self.position_angle),
            k=self.data.frequencies * speed,
            layout=self.layout,
            has_hole=masses.black_hole > 0,
        )
        solution = self._solve(responses, speed, earlier, free)
        scaling = (solution.speed / masses.speed(ratio)) ** 2
        return Attempt(ratio, gravity, finder, responses, solution, scaling)

    def _solve(
        self, responses: library.Library, speed: float, earlier: weights.Solution | None, free: bool
    ) -> weights.Solution:
        """Solve for the weights. The first solution chooses the smoothing for the later ones."""
        smoothing = self.smoothing if earlier is None else earlier.smoothing
        return weights.solve(
            responses,
            self.data.values,
            self.data.errors,
            speed=speed,
            free_speed=free,
            smoothing=smoothing or scoring.FIRST_SMOOTHING,
            free_smoothing=smoothing is None,
            earlier=earlier,
        )


def _stellar_share(last: Attempt, now: Attempt, expected: float) -> float:
    """Return the stars' share of the mass that the data feel, from how the scaling answered a step.

    That mass is linear in the ratio, and goes as one over the scaling. A short step is mostly noise, so
    the answer is kept near the share that the `expected` one before the step implies.
    """
    growth = now.ratio / last.ratio
    implied = expected * growth / (1 + expected * (growth - 1))
    measured = (1 - now.scaling / last.scaling) / (1 - 1 / growth)
    return float(np.clip(measured, implied / 2, min(2 * implied, 1)))


def _warn_unsettled(attempt: Attempt, stellar_share: float) -> None:
    if attempt.scaling < 1 and stellar_share < 2 * _LEAST_STELLAR_SHARE:
        warn(
            f"the halo and the black hole alone have {1 / attempt.scaling - 1:.0%} more mass than the "
            "kinematics allow, so no mass-to-light ratio fits",
            TooHeavyWarning,
        )
    else:
        _warn_still_off(attempt.scaling, attempt.ratio)


def _warn_still_off(factor: float, ratio: float) -> None:
    warn(
        f"the masses were still off by {abs(factor - 1):.1%} in the last of {_MOST_LIBRARIES} "
        f"potentials. Give a first_guess near {ratio:.3g}, or hold mass_to_light",
        ConvergenceWarning,
    )


def _check_passes(last: Attempt) -> bool:
    """Tell whether the passes of the `last` attempt settled, and warn if not. Earlier ones need not."""
    if not last.solution.settled:
        change = 2 * abs(last.solution.last_pass.minimum.x[-1])
        warn(
            f"the mass-to-light ratio was still changing by {change:.1%} a pass", ConvergenceWarning
        )
    return last.solution.settled
