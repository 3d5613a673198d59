"""The score by which fits are compared, and the smoothing that it prefers.

A fit with more freedom follows more of the noise, so the least χ² favours some views for no good reason.
The score adds twice the effective number of parameters (Akaike 1974; Lipka & Thomas 2021). That number is
the trace of the matrix that takes the data to the fitted values. Weights that are held at their bounds
do not count in it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dpotri

from triaxial.basis.solver import Minimum, NormalEquations
from triaxial.errors import ResolutionWarning, warn
from triaxial.fit.library import Library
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

    normal: Array  # AᵀA of the light, for the even weights alone
    right: Array  # Aᵀy of the light
    roughness: sparse.coo_array  # the penalty on rough f, for a smoothing of 1


@dataclass(frozen=True)
class Problem:
    """The least-squares problem of one pass."""

    kinematic: NormalEquations  # of χ²
    prior: Prior

    @property
    def right(self) -> Array:
        """The whole right-hand side of the normal equations."""
        return self.kinematic.right + self.prior.right

    def normal(self, smoothing: float) -> Array:
        """Return the whole normal matrix."""
        matrix = self.kinematic.normal.copy()
        even = slice(len(self.prior.normal))
        matrix[even, even] += self.prior.normal
        matrix[self.prior.roughness.coords] += smoothing**2 * self.prior.roughness.data
        matrix[-1, -1] += 1.0  # keeps it regular when the scale of velocity is held
        return matrix

    def linear_fit(self, smoothing: float, barrier: sparse.coo_array) -> "LinearFit":
        """Return the fit at any smoothing, if the weights that the `barrier` holds stay at their bounds."""
        matrix = self.normal(smoothing)
        matrix[barrier.coords] += barrier.data
        factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        x = cho_solve((factor, True), self.right, check_finite=False)
        normal, pull, constant, count = self.kinematic
        chi2 = x @ (normal @ x - 2 * pull) + constant
        covariance = dpotri(factor, lower=1, overwrite_c=1)[0]  # the lower triangle, with 0s above
        on_diagonal = covariance.diagonal() @ normal.diagonal()
        freedom = float(2 * np.vdot(covariance.T, normal) - on_diagonal)
        forecast = score(chi2, freedom, count, _LEAST_VARIANCE)
        return LinearFit(forecast, freedom, last_covariances=covariance[-1].copy())


class LinearFit(NamedTuple):
    """What a fit gives if no weight reaches or leaves a bound."""

    score: float
    freedom: float  # the effective number of parameters
    last_covariances: Array  # of the last unknown with each


@dataclass(frozen=True)
class Solved:
    """A problem and its minimum. What follows from them is slow, and is found only if it is asked for."""

    problem: Problem
    smoothing: float
    minimum: Minimum

    @cached_property
    def linear_fit(self) -> LinearFit:
        """The fit with the same weights at their bounds."""
        return self.problem.linear_fit(self.smoothing, self.minimum.barrier)

    @property
    def last_error(self) -> float:
        """The standard error of the last unknown.

        It has two parts: the noise of the data, and the unknown's change with one step in the
        smoothing, which is about as well as the score can choose it.
        """
        covariances = self.linear_fit.last_covariances
        roughness = self.problem.prior.roughness
        pull = 2 * self.smoothing**2 * (roughness @ self.minimum.x)  # per unit of ln smoothing
        from_smoothing = np.log(STEP) * covariances @ pull
        return float(np.hypot(np.sqrt(covariances[-1]), from_smoothing))


class Chooser:
    """Walks the smoothing downhill in the score, one step a pass.

    A forecast chooses each step. It is undone if it raises the score after all, or spoils the light.
    """

    def __init__(self, smoothing: float, library: Library) -> None:
        self.smoothing = smoothing
        self._library = library
        self._steps = [1 / STEP, STEP]  # those that may still be taken
        self._first: Array | None = None  # the unknowns before any step
        self._score = np.inf  # before the last step

    def move(self, solved: Solved) -> bool:
        """Take a step from the present minimum if one is worth it, and tell whether it was."""
        if not self._steps:
            return False
        steps, self._steps = self._steps, []
        here = solved.linear_fit.score
        if self._first is None:
            self._first = solved.minimum.x
        elif here > self._score or self._spoils_light(solved.minimum.x, self._first):
            self.smoothing /= steps[0]
            return True

        for step in steps:
            there = step * self.smoothing
            if beyond_limits(there):
                continue
            forecast = solved.problem.linear_fit(there, solved.minimum.barrier).score
            if forecast < here - _WORTH_A_STEP:
                self.smoothing = there
                self._steps = [step]
                self._score = here
                return True
        return False

    def _spoils_light(self, x: Array, first: Array) -> bool:
        def error(x: Array) -> float:
            return self._library.light.rms(self._library.true_light_errors(x))

        now = error(x)
        return now > _LIGHT_WANTED and now > allowed_light_error(error(first))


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
