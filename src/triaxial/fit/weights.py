"""The weights of one trial, its scale of velocity, and its smoothing.

f has an even part with weights w, and odd parts for the short-axis and the long-axis tubes. The two
senses of a tube then have the weights w ± odd, and all four sums are held at or above zero.

The unknowns are the even weights, the odd ones of the terms that hold tubes of each family, and last a
step in the logarithm of the scale of velocity, which gives the mass-to-light ratio. The light and the
roughness of f give a prior that is the same in every pass. Each pass then

1. makes the residuals of the kinematics linear in the unknowns (see `design`);
2. minimises the sum of χ², the misfit of the light and the roughness, within the bounds;
3. takes the step in the scale of velocity;
4. moves the smoothing towards the best score, if none was given (see `scoring`).

It stops when neither of those two still moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from triaxial.basis import solver
from triaxial.df.spline import SplineDF
from triaxial.fit import design, scoring
from triaxial.fit.library import Library, LightResponse
from triaxial.roughness import roughness
from triaxial.support.arrays import Array

#: The relative error given to the density of the light at each fitted point. A smaller one trades
#: the fit to the kinematics for self-consistency.
LIGHT_ERROR = 0.02
#: That error grows by this share for each unit of the light inside a point over the light outside.
#: The last Gaussian falls off faster than any data say, or than f can follow, so it is held loosely.
_TAIL_LOOSENING = 0.1
#: Where no datum sees an odd weight, this slight pull leaves it at zero.
_ODD_PULL = 1e-3

#: The most passes that are solved only roughly, and that are made in all.
_ROUGH_PASSES, _PASSES = 3, 14
#: χ² is minimised to these multiples of its own scatter, √(2N). Only a pass that may be the last needs
#: the finest. The others only find the profiles about which the next one is made linear.
_FIRST_GAP, _MIDDLE_GAP, _LAST_GAP = 20, 5, 0.01
#: A pass takes up the last one's way from where the gap had this size for each bound. From further on,
#: the solver would be stuck at the bounds that have changed.
_RESTART_GAP = 0.04
#: No weight starts so high that its term alone is more than this many errors off. In a disc some would
#: otherwise be off by 10⁵, and the solver would take twice the steps.
_FIRST_MISS = 10.0
#: The light alone is fitted to this, in half of its χ².
_LIGHT_GAP = 0.5
#: The longest step in the logarithm of that scale, whose effect is linear only for short ones.
_LONGEST_STEP = 0.2
#: A step so short that its linear effect is exact.
_SETTLED = 5e-3
#: A pass may prove to be the last if its step is shorter than this while it is still rough.
_NEARLY_SETTLED = 7.5e-3


class Solution(NamedTuple):
    """What a trial found."""

    x: Array  # the even weights, then the odd ones
    speed: float  # km/s to a model unit
    settled: bool  # False if the passes ran out
    free_speed: bool
    library: Library
    last_pass: scoring.Solved
    restart: solver.Point | None  # from which a like problem in the same library is solved soonest

    @property
    def smoothing(self) -> float:
        """The weight of the penalty on rough f."""
        return self.last_pass.smoothing

    @property
    def freedom(self) -> float:
        """The effective number of parameters."""
        return self.last_pass.linear_fit.freedom

    @property
    def speed_error(self) -> float:
        """The standard error of ln `speed`."""
        return self.last_pass.last_error if self.free_speed else 0.0


def solve(
    library: Library,
    values: Array,
    errors: Array,
    *,
    speed: float,
    free_speed: bool,
    smoothing: float,
    free_smoothing: bool,
    earlier: Solution | None = None,
) -> Solution:
    """Fit `values` (bin, quantity), whose unmeasured entries have infinite `errors`.

    `speed` is the km/s in a model unit. It and the `smoothing` are only first guesses if they are
    free. An `earlier` solution in a similar library saves a pass.
    """
    terms = library.df.weights.size
    rotating = library.losvds.rotating
    solved_for = np.concatenate([np.ones(terms, bool), *rotating, [True]])
    prior = _prior(library.df, library.light, rotating)
    bounds = _senses_of_tubes(rotating)
    # Even weights of 1 and no rotation are the reference function.
    reference = np.concatenate([np.ones(terms), np.zeros(2 * terms)])
    unknowns = np.append(reference if earlier is None else earlier.x, 0.0) * solved_for
    restart = earlier.restart if earlier is not None and earlier.library is library else None
    chooser = scoring.Chooser(smoothing, library) if free_smoothing else None
    step, share, may_be_last = 0.0, 1.0, False
    for index in range(_PASSES):
        first = index == 0 and earlier is None
        rows = design.blocks(
            library.losvds,
            unknowns[:-1],
            speed,
            values,
            errors,
            about_data=first,
            free_speed=free_speed,
        )
        problem = scoring.Problem(solver.normal_equations(rows, solved_for.sum()), prior)
        normal = problem.normal(smoothing)
        start = restart or _first_weights(normal, terms, None if first else unknowns[solved_for])
        descent = solver.Descent(normal, problem.right, start, bounds)

        scatter = 0.5 * np.sqrt(2 * problem.kinematic.rows)  # the solver minimises half of χ²
        minimum = descent.to_within(scatter * (_FIRST_GAP if first else _MIDDLE_GAP))
        if not first:
            nearly_settled = abs(minimum.x[-1]) < _NEARLY_SETTLED
            may_be_last = may_be_last or nearly_settled or index >= _ROUGH_PASSES
        if may_be_last:
            minimum = descent.to_within(scatter * _LAST_GAP)
        midway = descent.point_at(_RESTART_GAP * bounds.shape[0])
        restart = midway._replace(x=np.append(midway.x[:-1], 0.0))
        solved = scoring.Solved(problem, smoothing, minimum)

        if index > 2 and _swings(step, minimum.x[-1]):
            share /= 2
        unknowns[-1] = 0.0
        unknowns[solved_for] += share * (minimum.x - unknowns[solved_for])
        step = unknowns[-1]
        speed *= np.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))

        moved = may_be_last and chooser is not None and chooser.move(solved)
        settled = bool(may_be_last and not moved and abs(step) < _SETTLED)
        if settled:
            break
        smoothing = smoothing if chooser is None else chooser.smoothing
    return Solution(unknowns[:-1], float(speed), settled, free_speed, library, solved, restart)


def _swings(last_step: float, step: float) -> bool:
    """Tell whether the scale of velocity swings to and fro, so that all later steps must be halved.

    It can, since V and σ of a cold or skewed profile are far from linear in the weights.
    """
    return step * last_step < 0 and abs(step) > abs(last_step) / 2 > _SETTLED / 2


def _first_weights(normal: Array, terms: int, earlier: Array | None = None) -> Array:
    """Return unknowns inside the bounds: the reference function, or near to some `earlier` ones."""
    first = np.zeros(len(normal))
    first[:terms] = np.minimum(1, _FIRST_MISS / np.sqrt(normal.diagonal()[:terms]))
    return first if earlier is None else earlier + solver.OFF_BOUNDS * first


def least_light_error(df: SplineDF, light: LightResponse) -> float:
    """Return the rms error of the light that a smooth f leaves, if it is asked for nothing else."""
    of_light = _of_light(light)
    penalty = roughness(df.weights.shape).toarray()
    normal = of_light.normal + scoring.FIRST_SMOOTHING**2 * penalty
    start = _first_weights(normal, terms=len(normal))
    return light.rms(light.errors(solver.nonnegative(normal, of_light.right, _LIGHT_GAP, start)))


def _of_light(light: LightResponse) -> solver.NormalEquations:
    error = LIGHT_ERROR * (1 + _TAIL_LOOSENING * light.enclosed / (1 - light.enclosed))
    rows = light.density / error[:, None], light.goal / error
    return solver.normal_equations([rows], light.density.shape[1])


def _prior(df: SplineDF, light: LightResponse, rotating: Array) -> scoring.Prior:
    """Return the terms that hold the even weights to the light, and all weights to a smooth f."""
    of_light = _of_light(light)
    right = np.pad(of_light.right, (0, rotating.sum() + 1))
    blocks = [roughness(df.weights.shape)]
    for kept in rotating:
        odd = roughness(df.weights.shape, among=kept)
        blocks.append(odd + _ODD_PULL * sparse.eye_array(kept.sum()))
    penalty = sparse.block_diag([*blocks, [[0.0]]]).tocoo()
    return scoring.Prior(of_light.normal, right, penalty)


def _senses_of_tubes(rotating: Array) -> sparse.csr_array:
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
