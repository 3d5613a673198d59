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

from triaxial.df.spline import SplineDF
from triaxial.errors import ConvergenceWarning, warn
from triaxial.fit import design, scoring
from triaxial.fit.library import Library, LightResponse
from triaxial.matching import basis, solver
from triaxial.support.arrays import Array

#: The relative error given to the density of the light at each fitted point. A smaller one trades
#: the fit to the kinematics for self-consistency.
LIGHT_ERROR = 0.02
#: That error grows by this share for each unit of the light inside a point over the light outside.
#: The last Gaussian falls off faster than any data say, or than f can follow, so it is held loosely.
_TAIL_LOOSENING = 0.1
#: Where no datum sees an odd weight, this slight pull leaves it at zero.
_ODD_PULL = 1e-3

#: The most passes that are made before a warning.
_PASSES = 14
#: χ² is minimised to this share of its own scatter, √(2N): roughly in the first pass, and then finely.
_FIRST_GAP, _GAP = 0.2, 0.01
#: The light alone is fitted to this, in half of its χ².
_LIGHT_GAP = 0.5
#: Each pass starts from the last one's weights plus this, since the solver must start off its bounds.
_OFF_BOUNDS = 0.03
#: The longest step in the logarithm of that scale, whose effect is linear only for short ones.
_LONGEST_STEP = 0.2
#: A step so short that its linear effect is exact.
_SETTLED = 5e-3


class Solution(NamedTuple):
    """What a trial found."""

    x: Array  # the even weights, then the odd ones
    speed: float  # km/s to a model unit
    smoothing: float
    settled: bool  # False if the passes ran out
    freedom: float  # the effective number of parameters
    speed_error: float  # the standard error of ln `speed`, if it was free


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
    rotating = library.spectra.rotating
    solved_for = np.concatenate([np.ones(terms, bool), *rotating, [True]])
    prior = _prior(library.df, library.light, rotating)
    bounds = _senses_of_tubes(rotating)
    # Even weights of 1 and no rotation: the reference function, which is well inside the bounds.
    reference = np.concatenate([np.ones(terms), np.zeros(2 * terms + 1)])
    unknowns = reference.copy() if earlier is None else np.append(earlier.x, 0.0) * solved_for
    chooser = scoring.Chooser(smoothing, library) if free_smoothing else None
    step, share = 0.0, 1.0
    for index in range(_PASSES):
        rough = index == 0 and earlier is None
        rows = design.blocks(
            library.spectra,
            unknowns[:-1],
            speed,
            values,
            errors,
            about_data=rough,
            free_speed=free_speed,
        )
        problem = scoring.Problem.of(rows, prior)

        # The solver minimises half of χ².
        gap = 0.5 * np.sqrt(2 * problem.count) * (_FIRST_GAP if rough else _GAP)
        start = (unknowns + _OFF_BOUNDS * reference)[solved_for]
        minimum = solver.nonnegative(problem.normal(smoothing), problem.right, gap, start, bounds)
        # V and σ of a cold or skewed profile are far from linear in the weights, so full steps can
        # swing to and fro. Each swing halves all later steps.
        if (
            index > 2
            and minimum.x[-1] * step < 0
            and abs(minimum.x[-1]) > abs(step) / 2 > _SETTLED / 2
        ):
            share /= 2
        unknowns[-1] = 0.0
        unknowns[solved_for] += share * (minimum.x - unknowns[solved_for])

        step = unknowns[-1]
        speed *= np.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
        moved = chooser is not None and not rough and chooser.move(problem, minimum)
        settled = not (rough or moved) and bool(abs(step) < _SETTLED)
        if settled or index == _PASSES - 1:
            break
        smoothing = smoothing if chooser is None else chooser.smoothing

    if not settled:
        warn(
            f"the mass-to-light ratio was still changing by {2 * abs(step):.1%} a pass",
            ConvergenceWarning,
        )
    freedom, speed_error = problem.freedom_and_error(smoothing, minimum)
    return Solution(
        x=unknowns[:-1],
        speed=float(speed),
        smoothing=smoothing,
        settled=settled,
        freedom=freedom,
        speed_error=speed_error if free_speed else 0.0,
    )


def least_light_error(df: SplineDF, light: LightResponse) -> float:
    """Return the rms error of the light that a smooth f leaves, if it is asked for nothing else."""
    rotating = np.zeros((2, df.weights.size), bool)
    prior = _prior(df, light, rotating)
    normal = prior.normal + scoring.FIRST_SMOOTHING**2 * prior.roughness.toarray()
    bounds = _senses_of_tubes(rotating)
    minimum = solver.nonnegative(normal, prior.right, _LIGHT_GAP, np.ones(len(normal)), bounds)
    return light.rms(light.errors(minimum.x))


def _prior(df: SplineDF, light: LightResponse, rotating: Array) -> scoring.Prior:
    """Return the terms that hold the even weights to the light, and all weights to a smooth f."""
    terms = df.weights.size
    size = terms + rotating.sum() + 1
    normal = np.zeros((size, size))
    right = np.zeros(size)
    error = LIGHT_ERROR * (1 + _TAIL_LOOSENING * light.enclosed / (1 - light.enclosed))
    normal[:terms, :terms], right[:terms] = solver.normal_equations(
        light.density / error[:, None], light.aim / error
    )
    normal[-1, -1] = 1.0  # keeps the matrix regular when the scale of velocity is held

    blocks = [basis.roughness(df.weights.shape)]
    for kept in rotating:
        odd = basis.roughness(df.weights.shape, among=kept)
        blocks.append(odd + _ODD_PULL * sparse.eye_array(kept.sum()))
    roughness = sparse.block_diag([*blocks, [[0.0]]]).tocoo()
    return scoring.Prior(normal, right, roughness)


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
