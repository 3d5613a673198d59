"""The score by which fits are compared, and the smoothing that it prefers.

A fit with more freedom follows more of the noise, so the least χ² favours some views for no good reason.
The score adds twice the effective number of parameters (Akaike 1974; Lipka & Thomas 2021). That number is
the trace of the matrix that takes the data to the fitted values. Weights that are held at their bounds
do not count in it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dsymv
from scipy.linalg.lapack import dpotri

from triaxial.errors import ResolutionWarning, warn
from triaxial.fit.library import Library
from triaxial.matching.solver import Minimum
from triaxial.support.arrays import Array

#: The smoothing is sought between these, from the first guess, in steps of this factor.
LEAST_SMOOTHING, FIRST_SMOOTHING, MOST_SMOOTHING = 0.003, 0.3, 30.0
STEP = 10**0.5
#: A step must lower the score by so much. Less is within the score's own noise.
_WORTH_A_STEP = 2.0
#: In choosing the smoothing, errors that are too large are scaled down too, to this share of their
#: variance. They would otherwise hide real structure.
_LEAST_VARIANCE = 0.4
#: The light comes first. No step may raise its rms error above both this, and this factor on its first
#: value. That also stops f from becoming too rough for the velocity rule.
_LIGHT_WANTED, _LIGHT_WORSENING = 0.025, 1.1


def score(chi2: float, freedom: float, count: int, least_variance: float = 1.0) -> float:
    """Return -2 ln of the likelihood, plus twice the `freedom`.

    The errors are scaled by their most likely factor, whose square is at least `least_variance`.
    Otherwise a galaxy with χ²/N = 3 would get ranges that are √3 times too narrow.
    """
    variance = max(chi2 / count, least_variance)
    return float(chi2 / variance + count * np.log(variance) + 2 * freedom)


def error_of_score(freedom: float) -> float:
    """Return how far the scores of two equally good potentials may differ by chance.

    The weights absorb a χ² of m ± √(2m) from the noise, where m is the `freedom`. The score allows
    for the mean, but each potential's weights absorb another part of the noise.
    """
    return float(np.sqrt(2 * freedom))


def allowed_light_error(first: float) -> float:
    """Return the error of the light that a change of smoothing may not pass, given its `first` value."""
    return max(_LIGHT_WANTED, _LIGHT_WORSENING * first)


class Prior(NamedTuple):
    """The terms of the normal equations that do not depend on the kinematics."""

    normal: Array  # AᵀA of the light
    right: Array  # Aᵀy of the light
    roughness: sparse.coo_array  # the penalty on rough f, for a smoothing of 1


@dataclass(frozen=True)
class Problem:
    """The least-squares problem of one pass. χ² is x·`kinematic`·x - 2 `pull`·x + `constant`."""

    kinematic: Array
    pull: Array
    constant: float
    prior: Prior
    count: int  # of the data

    @classmethod
    def of(cls, blocks: Iterable[tuple[Array, Array]], prior: Prior) -> "Problem":
        """Return the problem whose residuals are design·x - goal, given in `blocks` of rows."""
        kinematic, pull = np.zeros_like(prior.normal), np.zeros_like(prior.right)
        constant, count = 0.0, 0
        for design, goal in blocks:
            kinematic += design.T @ design
            pull += goal @ design
            constant += goal @ goal
            count += len(goal)
        return cls(kinematic, pull, constant, prior, count)

    @property
    def right(self) -> Array:
        """The whole right-hand side of the normal equations."""
        return self.pull + self.prior.right

    def normal(self, smoothing: float) -> Array:
        """Return the whole normal matrix."""
        matrix = self.kinematic + self.prior.normal
        matrix[self.prior.roughness.coords] += smoothing**2 * self.prior.roughness.data
        return matrix

    def _factor(self, smoothing: float, barrier: sparse.coo_array) -> Array:
        matrix = self.normal(smoothing)
        matrix[barrier.coords] += barrier.data
        return cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0]

    def _covariance(self, factor: Array) -> Array:
        """Return the lower triangle of the unknowns' covariance."""
        return np.tril(dpotri(factor, lower=1, overwrite_c=1)[0])

    def _freedom(self, covariance: Array) -> float:
        products = covariance * self.kinematic.T
        return float(2 * products.sum() - np.trace(products))

    def freedom_and_error(self, smoothing: float, minimum: Minimum) -> tuple[float, float]:
        """Return the effective number of parameters, and the standard error of the last unknown.

        That error has two parts: the noise of the data, and the unknown's change with one step in
        the smoothing, which is about as well as the score can choose it.
        """
        covariance = self._covariance(self._factor(smoothing, minimum.barrier))
        pull = 2 * smoothing**2 * (self.prior.roughness @ minimum.x)  # per unit of ln smoothing
        from_smoothing = np.log(STEP) * covariance[-1] @ pull
        error = np.hypot(np.sqrt(covariance[-1, -1]), from_smoothing)
        return self._freedom(covariance), float(error)

    def forecast(self, smoothing: float, barrier: sparse.coo_array) -> float:
        """Return the score at another smoothing, if the same weights stayed at their bounds."""
        factor = self._factor(smoothing, barrier)
        x = cho_solve((factor, True), self.right, check_finite=False)
        chi2 = x @ (dsymv(1.0, self.kinematic.T, x) - 2 * self.pull) + self.constant
        freedom = self._freedom(self._covariance(factor))
        return score(chi2, freedom, self.count, _LEAST_VARIANCE)


class Chooser:
    """Walks the smoothing downhill in the score, one step a pass. A step that spoils the light is undone."""

    def __init__(self, smoothing: float, library: Library) -> None:
        self.smoothing = smoothing
        self._library = library
        self._steps = [1 / STEP, STEP]  # those that may still be taken
        self._allowed: float | None = None  # the error of the light

    def move(self, problem: Problem, minimum: Minimum) -> bool:
        """Take a step from the present `minimum` if one is worth it, and tell whether it was."""
        if not self._steps:
            return False
        steps, self._steps = self._steps, []
        light_error = self._library.light.rms(self._library.true_light_errors(minimum.x))
        if self._allowed is None:
            self._allowed = allowed_light_error(light_error)
        elif light_error > self._allowed:
            self.smoothing /= steps[0]
            return True

        here = problem.forecast(self.smoothing, minimum.barrier)
        for step in steps:
            there = step * self.smoothing
            if (
                not beyond_limits(there)
                and problem.forecast(there, minimum.barrier) < here - _WORTH_A_STEP
            ):
                self.smoothing = there
                self._steps = [step]
                return True
        return False


def beyond_limits(smoothing: float) -> bool:
    """Tell whether a smoothing is outside the range that is searched, by more than rounding."""
    return not 0.9 * LEAST_SMOOTHING < smoothing < 1.1 * MOST_SMOOTHING


class SmoothingWarning(ResolutionWarning):
    """The score wants a smoothing beyond those that are tried. A search says so once."""


def check_smoothing(smoothing: float) -> None:
    """Warn if the walk could go no further."""
    if beyond_limits(smoothing * STEP) or beyond_limits(smoothing / STEP):
        cause = (
            "the data have structure that the basis cannot follow, or errors that are too small"
            if smoothing < FIRST_SMOOTHING
            else "the data say little of f beyond its smoothest form"
        )
        warn(f"the smoothing ended at its limit of {smoothing:.2g}: {cause}", SmoothingWarning)
