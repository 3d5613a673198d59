"""The residuals of the kinematics, made linear in the weights and in the scale of velocity.

Each model profile is first expanded about the observed V and σ, and its h1 and h2 are fitted to zero,
with errors dV/(√2 σ) and dσ/(√2 σ). Noise in V and σ biases that fit, so later passes expand about the
model's own V and σ, and are Gauss-Newton steps on χ² itself.
"""

from collections.abc import Iterator

import numpy as np

from triaxial.fit.losvds import Losvds
from triaxial.observe import hermite
from triaxial.support.arrays import Array

#: The factor on the scale of velocity in the central difference that gives the residuals' slope.
_STRETCH = 1.005
#: The bins whose rows are made at once, which bounds the working memory.
_BINS_AT_ONCE = 1024


def observed(k: Array, transforms: Array, errors: Array) -> Array:
    """Fit to each transform the quantities that were measured, which have finite `errors`."""
    found = np.zeros(errors.shape)
    counts = np.isfinite(errors).sum(axis=1)
    for count in np.unique(counts):
        bins = counts == count
        found[bins, :count] = hermite.fit(k, transforms[bins], count).T
    return found


def blocks(
    terms: Losvds,
    x: Array,
    speed: float,
    values: Array,
    errors: Array,
    *,
    about_data: bool,
    free_speed: bool,
) -> Iterator[tuple[Array, Array]]:
    """Yield the rows of A and y, for which A·unknowns - y is each residual over its error.

    Profiles are expanded about the data's V and σ, or else about those of the weights `x`. The last
    column is the residuals' change with ln `speed` at those weights, or 0 if that is held.
    """
    transforms = terms.of(x)
    unknowns = terms.rotating.shape[1] + terms.rotating.sum() + 1
    for start in range(0, len(values), _BINS_AT_ONCE):
        bins = slice(start, start + _BINS_AT_ONCE)
        rows, slope, goal = _linearised(
            terms.k / speed, transforms[bins], values[bins], errors[bins], about_data
        )
        matrix = np.empty((*goal.shape, unknowns))
        terms.fill_responses(rows, bins, out=matrix[..., :-1])
        matrix[..., -1] = slope if free_speed else 0.0
        measured = np.isfinite(errors[bins])
        yield matrix[measured], goal[measured]


def _linearised(
    k: Array, transforms: Array, values: Array, errors: Array, about_data: bool
) -> tuple[Array, Array, Array]:
    """Return the rows that act on each bin's transform, their slope with ln speed, and their goal."""
    about = values if about_data else observed(k, transforms, errors)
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
        series = _applied(projectors, transforms)
        about_h = series[:, 1:] / series[:, :1]
        strength = series[:, :1]
    goal = (values - about) / errors

    def residual_rows(projectors: Array) -> Array:
        """Return the rows that take a transform to the change of h, over its error.

        A brighter profile of the same shape gives no change, so dimming a bin cannot hide its residuals.
        """
        rows = projectors[:, 1:] - about_h[..., None] * projectors[:, :1]
        return rows / (strength * h_errors)[..., None]

    rows = residual_rows(projectors)
    faster = residual_rows(hermite.projectors(k / _STRETCH, velocity, sigma, highest))
    slower = residual_rows(hermite.projectors(k / (1 / _STRETCH), velocity, sigma, highest))
    slope = _applied(faster - slower, transforms) / (2 * np.log(_STRETCH))
    return rows, slope, goal


def _applied(rows: Array, transforms: Array) -> Array:
    """Return Re Σ_k row* transform, for `rows` (bin, row, frequency) and each bin's transform."""
    return np.einsum("bmk,bk->bm", rows.conj(), transforms).real
