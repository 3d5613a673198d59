"""Least squares with weights that are not negative, for `match` and for the fits to galaxies.

SciPy's `nnls` frees one weight at a time, and takes no bounds on sums of weights.
An interior-point method needs a dozen Cholesky factorisations whatever their
number, and its answer changes smoothly with the problem. This is Mehrotra's (1992), with
Gondzio's (1996) corrections.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dsymv, dsyrk

from triaxial.support.arrays import Array

_MOST_STEPS = 60
_CORRECTIONS = 3  # of one step; each costs a fifteenth of a factorisation


def _longest(values: Array, step: Array) -> float:
    """Return the share of `step` that keeps `values` positive, at most 1."""
    return 1 / max(1.0, float(np.max(-step / values)) / 0.995)


def normal_equations(design: Array, goal: Array) -> tuple[Array, Array]:
    """Return AᵀA and Aᵀy.

    NumPy and SciPy each bring a BLAS with threads of its own, and they slow each other badly if
    used by turns. So all the large products here are SciPy's.
    """
    upper = dsyrk(1.0, design.T)
    whole = upper + upper.T
    whole.flat[:: len(whole) + 1] /= 2
    return np.ascontiguousarray(whole), np.einsum("nk,n->k", design, goal)


def nonnegative(normal: Array, right: Array, gap: float, start: Array, bounds: Any = None) -> Array:
    """Minimise ½ x·`normal`·x - `right`·x, to within `gap`, from a `start` at which all weights are positive.

    The weights are x itself or, given a sparse matrix, `bounds` @ x.
    """
    bounds = sparse.eye_array(len(right), format="csr") if bounds is None else bounds
    x, w, matrix = start, bounds @ start, np.empty_like(normal)
    pressing = bounds @ (dsymv(1.0, normal.T, x) - right) / abs(bounds).sum(axis=0).max()
    slack, infeasible = np.maximum(pressing, 0) + 100 * gap / (len(w) * w), 1.0
    for _ in range(_MOST_STEPS):
        if w @ slack < gap and infeasible < 1e-3:
            return x
        matrix[...], barrier = normal, (bounds.T @ sparse.diags_array(slack / w) @ bounds).tocoo()
        matrix[barrier.coords] += barrier.data
        factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        downhill = right - dsymv(1.0, normal.T, x)
        dw = bounds @ cho_solve(factor, downhill, check_finite=False)
        ds = -slack * (1 + dw / w)
        reached = (w + _longest(w, dw) * dw) @ (slack + _longest(slack, ds) * ds)
        aim = (max((reached / (w @ slack)) ** 3 * (w @ slack), 0.1 * gap) / len(w) - dw * ds) / w
        length = 0.0
        for _ in range(_CORRECTIONS + 1):
            tried = cho_solve(factor, downhill + bounds.T @ aim, check_finite=False)
            moved = bounds @ tried
            eased = aim - slack * (1 + moved / w)
            if (reach := min(_longest(w, moved), _longest(slack, eased))) <= length:
                break
            dx, dw, ds, length = tried, moved, eased, reach
            if length > 0.9:
                break
            # Aim to even out the products that would cut short a somewhat longer step.
            longer = min(1.5 * length + 0.1, 1)
            products = (w + longer * dw) * (slack + longer * ds)
            middle = max(products.mean(), 0.1 * gap / len(w))
            aim = (
                aim
                + np.maximum(np.clip(products, 0.1 * middle, 10 * middle) - products, -10 * middle)
                / w
            )
        x, w, slack = x + length * dx, w + length * dw, slack + length * ds
        infeasible *= 1 - length
    raise RuntimeError(f"the solver for the weights did not converge in {_MOST_STEPS} steps")
