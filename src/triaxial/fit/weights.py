"""The weights of one trial, its scale of velocity, and its smoothing.

f has an even part with weights w, and odd parts for the short-axis and the long-axis tubes. The two
senses of a tube then have the weights w ± odd, and all four sums are held at or above zero.

To keep the problem linear, each model profile is first expanded about the observed V and σ, and its h1
and h2 are fitted to zero, with errors dV/(√2 σ) and dσ/(√2 σ). Noise in V and σ biases that fit, so
later passes expand about the model's own V and σ, and are Gauss-Newton steps on χ² itself. The scale
of velocity, which gives the mass-to-light ratio, is one more unknown.

So the unknowns are the even weights, the odd ones of the terms that hold tubes of each family, and
last a step in the logarithm of that scale. The light and the roughness of f give a prior that is the
same in every pass. Each pass then

1. makes the residuals of the kinematics linear in the unknowns;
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
from triaxial.fit import scoring
from triaxial.fit.library import Library, LightResponse
from triaxial.matching import basis, solver
from triaxial.observe import hermite
from triaxial.support.arrays import Array

#: The relative error given to the density of the light at each fitted point. A smaller one trades
#: the fit to the kinematics for self-consistency.
LIGHT_ERROR = 0.02
#: That error grows by this share for each unit of the light inside a point over the light outside.
#: The last Gaussian falls off faster than any data say, or than f can follow, so it is held loosely.
_TAIL_LOOSENING = 0.1
#: Where no datum sees an odd weight, this slight pull leaves it at zero.
_ODD_PULL = 1e-3

#: A term gets no odd weight for a family of tubes whose spectra are below this share of its own.
#: The families fill different parts of action space, so most terms need one odd weight or none.
_FEWEST_TUBES = 0.01

#: The most passes that are made before a warning.
_PASSES = 14
#: χ² is minimised to this share of its own scatter, √(2N): roughly in the first pass, and then finely.
_FIRST_GAP, _GAP = 0.2, 0.01
#: The light alone is fitted to this, in half of its χ².
_LIGHT_GAP = 0.5
#: Each pass starts from the last one's weights plus this, since the solver must start off its bounds.
_OFF_BOUNDS = 0.03
#: The factor on the scale of velocity in the central difference that gives the residuals' slope.
_STRETCH = 1.005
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
    rotating = _rotating_terms(library)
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
        design, goal = _design(library, unknowns[:-1], speed, values, errors, about_data=rough)
        design = design[:, solved_for]
        if not free_speed:
            design[:, -1] = 0
        count = len(design)
        problem = scoring.Problem.of(design, goal, prior)

        # The solver minimises half of χ².
        gap = 0.5 * np.sqrt(2 * count) * (_FIRST_GAP if rough else _GAP)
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


def _rotating_terms(library: Library) -> Array:
    """Tell which terms can add anything by rotating, as (family of tubes, term)."""

    def size(spectra: Array) -> Array:
        return np.sqrt(np.einsum("bkn,bkn->n", spectra, spectra))

    return size(library.imaginary).reshape(2, -1) > _FEWEST_TUBES * size(library.real)


def observed(k: Array, spectra: Array, errors: Array) -> Array:
    """Fit to each spectrum the quantities that were measured, which have finite `errors`."""
    found = np.zeros(errors.shape)
    counts = np.isfinite(errors).sum(axis=1)
    for count in np.unique(counts):
        bins = counts == count
        found[bins, :count] = hermite.fit(k, spectra[bins], count).T
    return found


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


def _design(
    library: Library, x: Array, speed: float, values: Array, errors: Array, *, about_data: bool
) -> tuple[Array, Array]:
    """Return the matrix A and the vector y for which A·unknowns - y is each residual over its error.

    Profiles are expanded about the data's V and σ, or else about those of the weights `x`. The last
    column is the residuals' change with ln `speed`, at those weights.
    """
    k = library.k / speed
    spectra = library.spectra(x)
    about = values if about_data else observed(k, spectra, errors)
    velocity, sigma = about[:, :2].T
    highest = values.shape[1]
    projectors = hermite.projectors(k, velocity, sigma, highest)

    # Small changes of V and of σ show as h1 and h2, each over √2 σ.
    h_per_value = np.ones(values.shape)
    h_per_value[:, :2] = 1 / (np.sqrt(2) * sigma[:, None])
    h_errors = errors * h_per_value
    if about_data:
        about_h = values * (np.arange(highest) >= 2)  # h1 and h2 are 0
        strength = np.ones((len(values), 1))
    else:
        series = _applied(projectors, spectra)
        about_h = series[:, 1:] / series[:, :1]
        strength = series[:, :1]
    goal = (values - about) / errors

    def residual_rows(projectors: Array) -> Array:
        """Return the rows that take a spectrum to the change of h, over its error.

        A brighter profile of the same shape gives no change, so dimming a bin cannot hide its residuals.
        """
        rows = projectors[:, 1:] - about_h[..., None] * projectors[:, :1]
        return rows / (strength * h_errors)[..., None]

    rows = residual_rows(projectors)
    faster = residual_rows(hermite.projectors(k / _STRETCH, velocity, sigma, highest))
    slower = residual_rows(hermite.projectors(k / (1 / _STRETCH), velocity, sigma, highest))
    slope = _applied(faster - slower, spectra) / (2 * np.log(_STRETCH))
    columns = [
        rows.real.astype(np.float32) @ library.real,
        rows.imag.astype(np.float32) @ library.imaginary,
        slope[..., None].astype(np.float32),
    ]
    measured = np.isfinite(errors)
    return np.concatenate(columns, axis=2)[measured], goal[measured]


def _applied(rows: Array, spectra: Array) -> Array:
    """Return Re Σ_k row* spectrum, for `rows` (bin, row, frequency) and each bin's spectrum."""
    return np.einsum("bmk,bk->bm", rows.conj(), spectra).real
