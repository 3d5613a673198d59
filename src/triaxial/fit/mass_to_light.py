"""Finding the stars' mass-to-light ratio.

The fit in one potential gives a factor on all its masses. That would change the halo and the hole too,
so the secant method moves the ratio to where the factor is 1.
"""

from typing import NamedTuple

import numpy as np

from triaxial.fit.pipeline import Attempt, Pipeline
from triaxial.fit.status import Status

#: All masses may be scaled by this factor without a new library, before its frequencies are unsuitable.
_FURTHEST_SCALING = 1.4
#: A factor on all masses within this of 1 is dropped. It is about the factor's own error.
_NEGLIGIBLE_SCALING = 0.007
#: The most libraries that one trial builds.
_MOST_LIBRARIES = 7
#: One step lowers the ratio at most to this share, so that it stays positive under a heavy halo.
_LONGEST_FALL = 0.25
#: Stars that give less than this share of the mass that the data need are lost beside the halo and hole.
_LEAST_STELLAR_SHARE = 0.02


class Guess(NamedTuple):
    """Where the search for the ratio starts."""

    ratio: float
    stellar_share: float  # of the mass that the data feel
    earlier: Attempt | None = None  # in a similar potential


class Outcome(NamedTuple):
    """The last attempt, and how it ended."""

    attempt: Attempt
    status: Status
    relative_error: float  # of the ratio
    stellar_share: float = 1.0


def find(pipeline: Pipeline, guess: Guess, held: bool, leeway: float) -> Outcome:
    """Fit with the ratio `held` at the guess or free. All masses may scale together by the `leeway`."""
    if held:
        attempt = pipeline.attempt(guess.ratio, guess.earlier, free=False)
        return Outcome(attempt, attempt.solution.status, relative_error=0.0)
    if leeway >= 1 or pipeline.masses.only_stars:
        return _by_scaling(pipeline, guess)
    return _by_secant(pipeline, guess, leeway)


def _by_scaling(pipeline: Pipeline, guess: Guess) -> Outcome:
    """Scale all masses together. A new library is needed only if the guess was far off."""
    ratio, _, attempt = guess
    for _ in range(_MOST_LIBRARIES):
        expected = attempt.solution.speed if attempt else pipeline.masses.speed(ratio)
        attempt = pipeline.attempt(ratio, attempt, speed=expected)
        change = (attempt.solution.speed / expected) ** 2
        if 1 / _FURTHEST_SCALING < change < _FURTHEST_SCALING:
            status = attempt.solution.status
            break
        status = _still_off(change, ratio * attempt.scaling)
    assert attempt is not None
    return Outcome(attempt, status, 2 * attempt.solution.speed_error)


def _by_secant(pipeline: Pipeline, guess: Guess, leeway: float) -> Outcome:
    """Keep the halo and the hole as they are, unless all masses need to change by less than `leeway`."""
    tolerance = max(leeway, _NEGLIGIBLE_SCALING)
    stellar_share = guess.stellar_share
    attempt = pipeline.attempt(guess.ratio, guess.earlier)
    for _ in range(_MOST_LIBRARIES - 1):
        if abs(attempt.scaling - 1) < tolerance or stellar_share < _LEAST_STELLAR_SHARE:
            break
        growth = max(1 + (attempt.scaling - 1) / stellar_share, _LONGEST_FALL)
        last = attempt
        attempt = pipeline.attempt(last.ratio * growth, last)
        stellar_share = _stellar_share(last, attempt, expected=stellar_share)

    status, error = attempt.solution.status, 2 * attempt.solution.speed_error
    if abs(attempt.scaling - 1) < leeway:
        return Outcome(attempt, status, error, stellar_share)
    if abs(attempt.scaling - 1) >= tolerance:
        status = _why_unsettled(attempt, stellar_share)
    return Outcome(pipeline.without_scaling(attempt), status, error / stellar_share, stellar_share)


def _stellar_share(last: Attempt, now: Attempt, expected: float) -> float:
    """Return the secant's slope: the stars' share of the mass that the data feel.

    That mass is linear in the ratio, and goes as one over the scaling. A short step is mostly noise, so
    the answer is kept near the share that the `expected` one before the step implies.
    """
    growth = now.ratio / last.ratio
    implied = expected * growth / (1 + expected * (growth - 1))
    measured = (1 - now.scaling / last.scaling) / (1 - 1 / growth)
    return float(np.clip(measured, implied / 2, min(2 * implied, 1)))


def _why_unsettled(attempt: Attempt, stellar_share: float) -> Status:
    if attempt.scaling >= 1 or stellar_share >= 2 * _LEAST_STELLAR_SHARE:
        return _still_off(attempt.scaling, attempt.ratio)
    return {
        "too_heavy": f"the halo and the black hole alone have {1 / attempt.scaling - 1:.0%} more "
        "mass than the kinematics allow, so no mass-to-light ratio fits"
    }


def _still_off(factor: float, ratio: float) -> Status:
    return {
        "unsettled": f"the masses were still off by {abs(factor - 1):.1%} in the last of "
        f"{_MOST_LIBRARIES} potentials. Hold mass_to_light near {ratio:.3g}"
    }
