"""The weights of one trial, its scale of velocity, and its smoothing, by Gauss-Newton passes.

Each pass

1. makes the residuals of the kinematics linear in the unknowns (`design`);
2. minimises the sum of χ², the misfit of the light and the roughness, within the bounds (`problem`);
3. takes the step in the scale of velocity;
4. moves the smoothing towards the best score, if none was given (`regularisation`).

It stops when neither of those two still moves.
"""

from typing import NamedTuple

import numpy as np

from triaxial.basis import solver
from triaxial.fit import design, problem, regularisation
from triaxial.fit.library import Library
from triaxial.fit.measures import Measure
from triaxial.fit.settings import FitSettings
from triaxial.fit.status import Status
from triaxial.support.arrays import Array

#: The most passes that are solved only roughly, and that are made in all.
_ROUGH_PASSES, _PASSES = 3, 14
#: The duality gaps at which the solver stops, over the scatter of χ², √(2N). Only a pass that may be the
#: last needs the finest. The others only find the profiles about which the next one is made linear.
_FIRST_GAP, _MIDDLE_GAP, _LAST_GAP = 20, 5, 0.01
#: The gap at which a random draw stops, which is far below its own scatter.
_DRAWN_GAP = 5.0
#: Warm start: resume the previous pass at this duality gap per constraint. From a later iterate the
#: solver would be stuck at the bounds that have changed.
_WARM_START_GAP = 0.04
#: The longest step in the logarithm of the scale of velocity, whose effect is linear only for short ones.
_LONGEST_STEP = 0.2
#: A step so short that its linear effect is exact.
_SETTLED = 5e-3
#: A pass may prove to be the last if its step is shorter than this while it is still rough.
_NEARLY_SETTLED = 7.5e-3


class Solution(NamedTuple):
    """The weights that fit best in one library."""

    x: Array  # the even weights, then the odd ones
    speed: float  # km/s to a model unit
    last_pass: problem.Solved
    warm_start: solver.Point | None  # for a like problem in the same library
    status: Status

    @property
    def speed_error(self) -> float:
        """The standard error of ln `speed`, if it was free, with one step's doubt in the smoothing."""
        return self.last_pass.last_error(np.log(regularisation.STEP))


def solve(
    library: Library,
    measures: list[Measure],
    settings: FitSettings,
    *,
    speed: float,
    free_speed: bool,
    earlier: Solution | None = None,
) -> Solution:
    """Fit the `measures` of all instruments.

    `speed` is the km/s in a model unit, and is only a first guess if it is free. An `earlier` solution
    in a similar library saves a pass, and fixes the smoothing.
    """
    terms = library.light.df.weights.size
    rotating = library.losvds.rotating
    solved_for = _solved_for(rotating)
    prior = problem.Prior.of(library.light, rotating, settings)
    bounds = problem.bounds(rotating)
    # Even weights of 1 and no rotation are the reference function.
    reference = np.concatenate([np.ones(terms), np.zeros(2 * terms)])
    unknowns = np.append(earlier.x if earlier else reference, 0.0) * solved_for
    warm_start = earlier.warm_start if earlier else None
    fixed_smoothing = earlier.last_pass.smoothing if earlier else settings.smoothing
    walk = regularisation.ForecastWalk(settings, library)

    step, damping, may_be_last = 0.0, 1.0, False
    status: Status = {}
    for index in range(_PASSES):
        first = index == 0 and earlier is None
        smoothing = fixed_smoothing or walk.smoothing
        kinematic = design.normal_equations(
            library.losvds,
            unknowns[:-1],
            speed,
            measures,
            about_data=first,
            free_speed=free_speed,
        )
        linear = problem.Problem(kinematic, prior)
        normal = linear.normal(smoothing)
        near = None if first else unknowns[solved_for]
        start = warm_start or problem.interior_start(normal, terms, near)
        descent = solver.Descent(normal, linear.right, start, bounds)

        scatter = 0.5 * np.sqrt(2 * linear.kinematic.rows)  # the solver minimises half of χ²
        minimum = descent.to_within(scatter * (_FIRST_GAP if first else _MIDDLE_GAP))
        nearly_settled = not first and abs(minimum.x[-1]) < _NEARLY_SETTLED
        may_be_last = may_be_last or nearly_settled or index >= _ROUGH_PASSES
        if may_be_last:
            minimum = descent.to_within(scatter * _LAST_GAP)
        midway = descent.point_at(_WARM_START_GAP * bounds.shape[0])
        warm_start = midway._replace(x=np.append(midway.x[:-1], 0.0))
        solved = problem.Solved(linear, smoothing, minimum, descent)

        if index > 2 and _oscillates(step, minimum.x[-1]):
            damping /= 2
        unknowns[-1] = 0.0
        unknowns[solved_for] += damping * (minimum.x - unknowns[solved_for])
        step = unknowns[-1]
        speed *= np.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))

        moved = may_be_last and fixed_smoothing is None and walk.move(solved)
        if may_be_last and not moved and abs(step) < _SETTLED:
            break
    else:
        change = 2 * abs(minimum.x[-1])
        status = {"unsettled": f"the mass-to-light ratio was still changing by {change:.1%} a pass"}
    return Solution(unknowns[:-1], float(speed), solved, warm_start, status)


def drawn(solution: Solution, rotating: Array, noise: float, rng: np.random.Generator) -> Solution:
    """Draw weights from their posterior in one potential, by randomised maximum likelihood.

    The data, the light and the smoothness are all perturbed by their errors times the `noise`, and the
    last pass is solved again within its bounds. Where no bound is reached that is an exact draw.
    """
    last = solution.last_pass
    normal = last.problem.normal(last.smoothing)
    kick = noise * np.linalg.cholesky(normal) @ rng.normal(size=len(normal))
    start = problem.interior_start(normal, rotating.shape[1], last.minimum.x)
    descent = solver.Descent(normal, last.problem.right + kick, start, problem.bounds(rotating))
    found = descent.to_within(_DRAWN_GAP).x
    unknowns = np.zeros(len(solution.x) + 1)
    unknowns[_solved_for(rotating)] = found
    is_free = bool(last.problem.kinematic.normal[-1, -1])
    step = (found[-1] - last.minimum.x[-1]) * is_free
    return solution._replace(x=unknowns[:-1], speed=solution.speed * float(np.exp(step)))


def _solved_for(rotating: Array) -> Array:
    """Tell which of all the weights, and last the scale of velocity, are unknowns."""
    return np.concatenate([np.ones(rotating.shape[1], bool), *rotating, [True]])


def _oscillates(last_step: float, step: float) -> bool:
    """Tell whether the scale of velocity swings to and fro, so that all later steps must be halved.

    It can, since V and σ of a cold or skewed profile are far from linear in the weights.
    """
    return step * last_step < 0 and abs(step) > abs(last_step) / 2 > _SETTLED / 2
