"""The weights of one trial, its scale of velocity, and its smoothing.

f has an even part with weights w, and odd parts for the short-axis and the long-axis tubes. The two
senses of a tube then have the weights w ± odd, and all four sums are held at or above zero.

To keep the problem linear, each model profile is first expanded about the observed V and σ, and its h1
and h2 are fitted to zero, with errors dV/(√2 σ) and dσ/(√2 σ). Noise in V and σ biases that fit, so
later passes expand about the model's own V and σ, and are Gauss-Newton steps on χ² itself. The scale
of velocity, which gives the mass-to-light ratio, is one more unknown.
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

LIGHT_ERROR = 0.02  # the error given to the density of the light at each fitted point
_SMOOTHINGS = np.geomspace(0.3, 100, 9)
_SETTLED = 5e-3  # a change of the velocity scale so small that its linear effect is exact
_PASSES = 8


class Solution(NamedTuple):
    """What a trial found."""

    x: Array  # the even weights, then the odd ones
    speed: float  # km/s to a model unit
    smoothing: float


def observed(k: Array, spectra: Array, errors: Array) -> Array:
    """Fit V, σ, h3 and h4 to each spectrum, or a Gaussian where h3 has an infinite error."""
    found, shaped = np.zeros(errors.shape), np.isfinite(errors[:, 2])
    for shapes in np.unique(shaped):
        found[shaped == shapes] = hermite.fit(k, spectra[shaped == shapes], bool(shapes)).T
    return found


def _design(
    library: Library, x: Array, speed: float, values: Array, errors: Array, first: bool
) -> Array:
    """Return the kinematic rows. The last column is their change with ln `speed`, at the weights `x`."""
    k, spectra = library.k / speed, library.spectra(x)
    about = values if first else observed(k, spectra, errors)
    unit = np.where([True, True, False, False], 1 / (np.sqrt(2) * about[:, 1:2]), 1)
    three = [hermite.projectors(k / f, *about[:, :2].T) for f in (1, 1.005, 1 / 1.005)]
    if first:
        wanted = values * [0, 0, 1, 1]
    else:
        now = np.einsum("bmk,bk->bm", three[0].conj(), spectra).real
        wanted = now[:, 1:] / now[:, :1] + (values - about) * unit
    # The real part of the sum of a row's conjugate times the spectrum is a residual over its error.
    here, faster, slower = (
        (h[:, 1:] - wanted[..., None] * h[:, :1]) / (errors * unit)[..., None] for h in three
    )
    slope = np.einsum("bmk,bk->bm", (faster - slower).conj(), spectra).real / (2 * np.log(1.005))
    parts = [
        here.real.astype(np.float32) @ library.real,
        here.imag.astype(np.float32) @ library.imaginary,
        slope[..., None].astype(np.float32),
    ]
    return np.concatenate(parts, axis=2)[np.isfinite(errors)]


def _cross_validated(data: Array, prior: Array, right: Array, rough: Array, count: int) -> float:
    """Return the smoothing with the least generalised cross-validation score over the `count` data.

    The score is the misfit that each datum would have if it were left out (Golub, Heath & Wahba
    1979). It needs no refitting, and does not depend on the overall size of the errors. It is that
    of the fit without its bounds.
    """
    probes, scores = np.random.default_rng(0).choice([-1.0, 1.0], (len(right), 12)), []
    pushed = np.einsum("ij,jp->ip", data, probes)
    for smoothing in _SMOOTHINGS:
        factor = cho_factor(data + prior + smoothing**2 * rough, check_finite=False)
        solved = cho_solve(factor, np.column_stack([right, probes]), check_finite=False)
        freedom = np.mean(np.sum(pushed * solved[:, 1:], axis=0))
        misfit = np.einsum("i,ij,j->", solved[:, 0], data, solved[:, 0])
        scores.append(misfit / max(count - freedom, 1) ** 2)
    best = int(np.clip(np.argmin(scores), 1, len(scores) - 2))
    fine, near = (
        np.geomspace(_SMOOTHINGS[best - 1], _SMOOTHINGS[best + 1], 101),
        slice(best - 1, best + 2),
    )
    return float(
        fine[
            np.polyval(
                np.polyfit(np.log(_SMOOTHINGS[near]), scores[near], 2), np.log(fine)
            ).argmin()
        ]
    )


def solve(
    library: Library,
    values: Array,
    errors: Array,
    speed: float,
    free: bool,
    smoothing: float | None,
) -> Solution:
    """Fit `values` (bin, 4), whose unmeasured entries have infinite `errors`, from a first `speed`."""
    n = library.df.weights.size
    prior, right, one = np.zeros((3 * n + 1,) * 2), np.zeros(3 * n + 1), sparse.eye_array(n)
    # The last Gaussian falls off faster than any data say, or than f can follow, so it is held loosely.
    allowed = LIGHT_ERROR * (1 + 0.1 * library.enclosed / (1 - library.enclosed))
    prior[:n, :n], right[:n] = solver.normal_equations(
        library.light / allowed[:, None], library.aim / allowed
    )
    # Where no datum sees an odd weight, a slight pull leaves it at zero.
    shape = basis.roughness(library.df.weights.shape)
    rough = sparse.block_diag([shape, shape + 1e-3 * one, shape + 1e-3 * one, [[0.0]]]).toarray()
    prior[-1, -1] = 1.0
    senses = sparse.kron([[1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1]], one)
    bounds = sparse.hstack([senses, sparse.csr_array((4 * n, 1))]).tocsr()
    x = inside = np.r_[np.ones(n), np.zeros(2 * n + 1)]
    strength = smoothing or 0.0
    for attempt in range(_PASSES):
        design = _design(library, x[:-1], speed, values, errors, attempt == 0)
        design[:, -1] *= free
        data = solver.normal_equations(design, np.zeros(len(design), np.float32))[0]
        if smoothing is None and attempt < 2:
            strength = _cross_validated(data, prior, right, rough, len(design))
        # χ² is solved to 1% of its own scatter, and less well in the first, rough, pass.
        gap = np.sqrt(2 * len(design)) * (0.005 if attempt else 0.1)
        x = solver.nonnegative(
            data + prior + strength**2 * rough, right, gap, x + 0.03 * inside, bounds
        )
        speed *= np.exp(np.clip(x[-1], -0.2, 0.2))
        if attempt and abs(x[-1]) < _SETTLED:
            break
    else:
        warn(
            f"the mass-to-light ratio was still changing by {2 * abs(x[-1]):.1%} a pass",
            ConvergenceWarning,
        )
    return Solution(x[:-1], float(speed), strength)
