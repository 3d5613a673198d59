"""The regularised least-squares problem for the weights, and what follows from its minimum.

f has an even part with weights w, and odd parts for the short-axis and the long-axis tubes. The two
senses of a tube then have the weights w ± odd, and all four sums are held at or above zero.

The unknowns are the even weights, the odd ones of the terms that hold tubes of each family, and last a
step in the logarithm of the scale of velocity, which gives the mass-to-light ratio.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dpotri

from triaxial.basis import solver
from triaxial.basis.roughness import roughness
from triaxial.fit.library import LightResponse
from triaxial.fit.settings import FitSettings
from triaxial.support.arrays import Array

#: A slight ridge penalty, which leaves an odd weight at zero where no datum sees it.
_ODD_RIDGE = 1e-3
#: No weight starts so high that its term alone is more than this many errors off. In a disc some would
#: otherwise be off by 10⁵, and the solver would take twice the steps.
_FIRST_MISS = 10.0
#: The duality gap, in half of χ², at which a fit to the light alone stops.
_LIGHT_GAP = 0.5
#: The product w z at which freedom is counted. A weight goes from held to free over twice the root of
#: this, in its own errors. Less brings the jumps back; ten times more counts a quarter too little freedom.
_PARTLY_FREE = 0.01


class Prior(NamedTuple):
    """The terms of the normal equations that do not depend on the kinematics."""

    normal: Array  # AᵀA of the light, for the even weights alone
    right: Array  # Aᵀy of the light
    roughness: sparse.coo_array  # the penalty on rough f, for a smoothing of 1

    @classmethod
    def of(cls, light: LightResponse, rotating: Array, settings: FitSettings) -> "Prior":
        """Hold the even weights to the light, and all weights to a smooth f."""
        of_light = _light_equations(light, settings)
        right = np.pad(of_light.right, (0, rotating.sum() + 1))
        blocks = [roughness(light.df.weights.shape)]
        for kept in rotating:
            odd = roughness(light.df.weights.shape, among=kept)
            blocks.append(odd + _ODD_RIDGE * sparse.eye_array(kept.sum()))
        return cls(of_light.normal, right, sparse.block_diag([*blocks, [[0.0]]]).tocoo())


class LinearFit(NamedTuple):
    """What a fit gives if no weight reaches or leaves a bound."""

    chi2: float
    parameters: float  # their effective number: the trace of the hat matrix
    last_covariances: Array  # of the last unknown with each


@dataclass(frozen=True)
class Problem:
    """The least-squares problem of one Gauss-Newton pass."""

    kinematic: solver.NormalEquations  # of χ²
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

    def linear_fit(self, smoothing: float, barrier: sparse.coo_array) -> LinearFit:
        """Return the fit at any smoothing, with the active set of the solver's `barrier`."""
        matrix = self.normal(smoothing)
        matrix[barrier.coords] += barrier.data
        factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        x = cho_solve((factor, True), self.right, check_finite=False)
        normal, right, constant, _ = self.kinematic
        chi2 = x @ (normal @ x - 2 * right) + constant
        covariance = dpotri(factor, lower=1, overwrite_c=1)[0]  # the lower triangle, with 0s above
        on_diagonal = covariance.diagonal() @ normal.diagonal()
        parameters = float(2 * np.vdot(covariance.T, normal) - on_diagonal)
        return LinearFit(chi2, parameters, last_covariances=covariance[-1].copy())


@dataclass(frozen=True)
class Solved:
    """A problem and its minimum. What follows from them is slow, and is found only if it is asked for."""

    problem: Problem
    smoothing: float
    minimum: solver.Minimum
    descent: solver.Descent

    @cached_property
    def linear_fit(self) -> LinearFit:
        """The fit with the same weights at their bounds."""
        return self.problem.linear_fit(self.smoothing, self.minimum.barrier)

    @cached_property
    def smooth_fit(self) -> LinearFit:
        """The fit in which a weight near its bound is partly free, so that its freedom has no jumps."""
        return self.problem.linear_fit(self.smoothing, self.descent.centred(_PARTLY_FREE).barrier)

    def last_error(self, smoothing_error: float) -> float:
        """Return the standard error of the last unknown, from the noise and an error in ln smoothing."""
        covariances = self.smooth_fit.last_covariances
        gradient = 2 * self.smoothing**2 * (self.problem.prior.roughness @ self.minimum.x)
        return float(np.hypot(np.sqrt(covariances[-1]), smoothing_error * covariances @ gradient))


def bounds(rotating: Array) -> sparse.csr_array:
    """Return the matrix from the unknowns to all that may not be negative.

    That is w ± odd for each odd weight, and w itself for the terms that have none.
    """
    terms = rotating.shape[1]
    unknowns = sparse.eye_array(terms + rotating.sum() + 1, format="csr")
    _, own_terms = np.nonzero(rotating)
    even = unknowns[own_terms]
    odd = unknowns[terms:-1]
    without_odd = unknowns[np.flatnonzero(~rotating.any(axis=0))]
    return sparse.vstack([even + odd, even - odd, without_odd]).tocsr()


def interior_start(normal: Array, terms: int, earlier: Array | None = None) -> Array:
    """Return unknowns inside the bounds: the reference function, or near to some `earlier` ones."""
    first = np.zeros(len(normal))
    first[:terms] = np.minimum(1, _FIRST_MISS / np.sqrt(normal.diagonal()[:terms]))
    return first if earlier is None else earlier + solver.OFF_BOUNDS * first


def least_light_error(light: LightResponse, settings: FitSettings) -> float:
    """Return the rms error of the light that a smooth f leaves, if it is asked for nothing else."""
    of_light = _light_equations(light, settings)
    penalty = roughness(light.df.weights.shape).toarray()
    normal = of_light.normal + settings.first_smoothing**2 * penalty
    start = interior_start(normal, terms=len(normal))
    return light.rms(light.errors(solver.nonnegative(normal, of_light.right, _LIGHT_GAP, start)))


def _light_equations(light: LightResponse, settings: FitSettings) -> solver.NormalEquations:
    error = settings.light_sigma * (1 + settings.light_tail * light.enclosed / (1 - light.enclosed))
    error = error * light.leeway
    rows = light.density / error[:, None], light.goal / error
    return solver.normal_equations([rows], light.density.shape[1])
