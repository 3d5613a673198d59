"""The weights of one trial, its scale of velocity, and its smoothing.

f has an even part with weights w, and odd parts for the short-axis and the long-axis tubes. The two
senses of a tube then have the weights w ± odd, and all four sums are held at or above zero.

To keep the problem linear, each model profile is first expanded about the observed V and σ, and its h1
and h2 are fitted to zero, with errors dV/(√2 σ) and dσ/(√2 σ). Noise in V and σ biases that fit, so
later passes expand about the model's own V and σ, and are Gauss-Newton steps on χ² itself. The scale
of velocity, which gives the mass-to-light ratio, is one more unknown.

So the unknowns are the even weights, the two sets of odd ones, and last a step in the logarithm of that
scale. The light and the roughness of f give a prior that is the same in every pass. Each pass then

1. makes the residuals of the kinematics linear in the unknowns;
2. chooses the smoothing, if it is one of the first passes and none was given;
3. minimises the sum of χ², the misfit of the light and the roughness, within the bounds;
4. takes the step in the scale of velocity, and stops if that was small.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from triaxial.errors import ConvergenceWarning, warn
from triaxial.fit.library import Library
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

#: The smoothings that cross-validation tries. Each costs a factorisation, so they are few.
_SMOOTHINGS = np.geomspace(0.3, 100, 9)
#: Random vectors that estimate the degrees of freedom. An exact trace would need one for each unknown.
_PROBES = 12
#: The smoothing is chosen in so many passes, and is then held so that the passes can settle.
_SMOOTHING_PASSES = 2

#: The most passes that are made before a warning.
_PASSES = 8
#: χ² is minimised to this share of its own scatter, √(2N): roughly in the first pass, and then finely.
_FIRST_GAP, _GAP = 0.2, 0.01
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


class _Prior(NamedTuple):
    """The terms of the normal equations that do not depend on the kinematics."""

    normal: Array  # AᵀA of the light
    right: Array  # Aᵀy of the light
    roughness: Array  # the penalty on rough f, for a smoothing of 1

    def added_to(self, kinematic: Array, smoothing: float) -> Array:
        """Return the whole normal matrix, given that of the kinematics."""
        return kinematic + self.normal + smoothing**2 * self.roughness


def solve(
    library: Library,
    values: Array,
    errors: Array,
    *,
    speed: float,
    free_speed: bool,
    smoothing: float | None,
) -> Solution:
    """Fit `values` (bin, quantity), whose unmeasured entries have infinite `errors`.

    `speed` is the km/s in a model unit. With `free_speed` it is only a first guess.
    """
    terms = library.df.weights.size
    prior = _prior(library)
    bounds = _senses_of_tubes(terms)
    # Even weights of 1 and no rotation: the reference function, which is well inside the bounds.
    reference = np.concatenate([np.ones(terms), np.zeros(2 * terms + 1)])
    unknowns = reference
    strength = smoothing or 0.0
    for index in range(_PASSES):
        first = index == 0
        design = _design(library, unknowns[:-1], speed, values, errors, about_data=first)
        if not free_speed:
            design[:, -1] = 0
        count = len(design)
        kinematic, _ = solver.normal_equations(design, np.zeros(count, np.float32))

        if smoothing is None and index < _SMOOTHING_PASSES:
            strength = _cross_validated(kinematic, prior, count)

        # The solver minimises half of χ².
        gap = 0.5 * np.sqrt(2 * count) * (_FIRST_GAP if first else _GAP)
        start = unknowns + _OFF_BOUNDS * reference
        normal = prior.added_to(kinematic, strength)
        unknowns = solver.nonnegative(normal, prior.right, gap, start, bounds)

        step = unknowns[-1]
        speed *= np.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
        settled = not first and bool(abs(step) < _SETTLED)
        if settled:
            break
    else:
        warn(
            f"the mass-to-light ratio was still changing by {2 * abs(step):.1%} a pass",
            ConvergenceWarning,
        )
    return Solution(x=unknowns[:-1], speed=float(speed), smoothing=strength, settled=settled)


def observed(k: Array, spectra: Array, errors: Array) -> Array:
    """Fit to each spectrum the quantities that were measured, which have finite `errors`."""
    found = np.zeros(errors.shape)
    counts = np.isfinite(errors).sum(axis=1)
    for count in np.unique(counts):
        bins = counts == count
        found[bins, :count] = hermite.fit(k, spectra[bins], count).T
    return found


def _prior(library: Library) -> _Prior:
    """Return the terms that hold the even weights to the light, and all weights to a smooth f."""
    light = library.light
    terms = library.df.weights.size
    size = 3 * terms + 1
    normal = np.zeros((size, size))
    right = np.zeros(size)
    error = LIGHT_ERROR * (1 + _TAIL_LOOSENING * light.enclosed / (1 - light.enclosed))
    normal[:terms, :terms], right[:terms] = solver.normal_equations(
        light.density / error[:, None], light.aim / error
    )
    normal[-1, -1] = 1.0  # keeps the matrix regular when the scale of velocity is held

    even = basis.roughness(library.df.weights.shape)
    odd = even + _ODD_PULL * sparse.eye_array(terms)
    roughness = sparse.block_diag([even, odd, odd, [[0.0]]]).toarray()
    return _Prior(normal, right, roughness)


def _senses_of_tubes(terms: int) -> sparse.csr_array:
    """Return the matrix from the unknowns to the four sums w ± odd, which may not be negative."""
    signs = [[1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1]]
    of_weights = sparse.kron(signs, sparse.eye_array(terms))
    of_step = sparse.csr_array((4 * terms, 1))
    return sparse.hstack([of_weights, of_step]).tocsr()


def _design(
    library: Library, x: Array, speed: float, values: Array, errors: Array, *, about_data: bool
) -> Array:
    """Return the matrix from the unknowns to each datum's residual over its error.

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
        wanted_h = values * (np.arange(highest) >= 2)  # h1 and h2 are 0
    else:
        series = _applied(projectors, spectra)
        wanted_h = series[:, 1:] / series[:, :1] + (values - about) * h_per_value

    def residual_rows(projectors: Array) -> Array:
        """Return the rows that take a spectrum to γ (h - wanted h) over the error, where γ ≈ 1."""
        return (projectors[:, 1:] - wanted_h[..., None] * projectors[:, :1]) / h_errors[..., None]

    rows = residual_rows(projectors)
    faster = residual_rows(hermite.projectors(k / _STRETCH, velocity, sigma, highest))
    slower = residual_rows(hermite.projectors(k / (1 / _STRETCH), velocity, sigma, highest))
    slope = _applied(faster - slower, spectra) / (2 * np.log(_STRETCH))
    columns = [
        rows.real.astype(np.float32) @ library.real,
        rows.imag.astype(np.float32) @ library.imaginary,
        slope[..., None].astype(np.float32),
    ]
    return np.concatenate(columns, axis=2)[np.isfinite(errors)]


def _applied(rows: Array, spectra: Array) -> Array:
    """Return Re Σ_k row* spectrum, for `rows` (bin, row, frequency) and each bin's spectrum."""
    return np.einsum("bmk,bk->bm", rows.conj(), spectra).real


def _cross_validated(kinematic: Array, prior: _Prior, count: int) -> float:
    """Return the smoothing with the least generalised cross-validation score over the `count` data.

    The score is the misfit that each datum would have if it were left out (Golub, Heath & Wahba
    1979). It needs no refitting, and does not depend on the overall size of the errors. It is that
    of the fit without its bounds.
    """
    # The degrees of freedom are the trace of normal⁻¹ kinematic. For a probe z of random signs,
    # the mean of zᵀ M z is the trace of M.
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(prior.right), _PROBES))
    kinematic_probes = np.einsum("ij,jp->ip", kinematic, probes)
    right_sides = np.column_stack([prior.right, probes])
    scores = []
    for smoothing in _SMOOTHINGS:
        factor = cho_factor(prior.added_to(kinematic, smoothing), check_finite=False)
        solved = cho_solve(factor, right_sides, check_finite=False)
        unknowns = solved[:, 0]
        chi2 = np.einsum("i,ij,j->", unknowns, kinematic, unknowns)
        freedom = np.mean(np.sum(kinematic_probes * solved[:, 1:], axis=0))
        scores.append(chi2 / max(count - freedom, 1) ** 2)
    return _least_of_parabola(_SMOOTHINGS, scores)


def _least_of_parabola(smoothings: Array, scores: list[float]) -> float:
    """Return the best smoothing on a parabola, in its logarithm, through the three around the best."""
    best = int(np.clip(np.argmin(scores), 1, len(scores) - 2))
    near = slice(best - 1, best + 2)
    parabola = np.polyfit(np.log(smoothings[near]), scores[near], 2)
    fine = np.geomspace(smoothings[best - 1], smoothings[best + 1], 101)
    return float(fine[np.polyval(parabola, np.log(fine)).argmin()])
